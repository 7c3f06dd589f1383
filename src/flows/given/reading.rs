//! From a user's arrays to an admissible velocity in the units of the layer, with an account of what was changed.

use crate::flows::given::interpolation::Interpolant;
use crate::flows::given::velocity::Velocity;
use crate::import::assembly::Interpretation;
use crate::import::conventions::{Conventions, counted};
use crate::import::recording::Recording;
use crate::import::sample_grid::SampleGrid;
use crate::import::samples::Samples;
use crate::import::variables::Variable;
use crate::problem::physics::Problem;
use crate::report::misfit::Misfit;
use crate::report::numbers::short;
use serde::Serialize;

/// A flow that slips by less than this is worth comparing with those between no-slip walls.
const NO_SLIP: f64 = 1e-3;

/// A divergence below this fraction of the change in the projection is not the cause of that change.
const SOLENOIDAL: f64 = 0.01;

/// How far the samples were from an admissible flow. The errors are fractions of a root mean square.
#[derive(Clone, Copy, Debug, Default, Serialize)]
pub struct Changes {
    /// The relative change of the velocity by the projection, and that of Pe.
    pub moved: f64,
    pub pe_change: f64,
    /// Over the velocity's gradient.
    pub divergence: f64,
    /// The speeds through the walls and along them.
    pub wall_flux: f64,
    pub slip: f64,
    /// The share of the finest sampled scales in the velocity or in Pe², or the error of a staggered grid.
    pub sampling: f64,
    /// How far the stored temperature is from its heat balance, beyond its scatter and relative to Nu − 1.
    pub imbalance: Option<f64>,
    /// In the arrays' own units.
    pub depth: f64,
    pub diffusivity: f64,
}

impl Changes {
    /// About the relative amount by which the flow that was sampled may differ from the admissible one.
    pub fn largest(&self) -> f64 {
        self.of_samples().max(self.imbalance.unwrap_or(0.0))
    }

    pub fn of_samples(&self) -> f64 {
        self.moved.max(self.pe_change).max(self.sampling)
    }

    pub fn check(&self, &Conventions { problem, limit, .. }: &Conventions) -> Result<(), Misfit> {
        let change = self.moved.max(self.pe_change);
        match *self {
            Self { sampling, .. } if sampling > limit => Err(Misfit::Rough(sampling)),
            Self { wall_flux, .. } if wall_flux > limit => Err(Misfit::ThroughWalls(wall_flux)),
            Self { slip, .. } if problem.is_clamped().contains(&true) && slip > limit => Err(Misfit::Slips(slip)),
            // Then the change comes from the walls, whose conditions a coarse grid meets only roughly.
            Self { divergence, .. } if change > limit && divergence < SOLENOIDAL * change => Err(Misfit::Rough(change)),
            Self { divergence, .. } if change > limit => Err(Misfit::Compressible { divergence, change }),
            _ => Ok(()),
        }
    }
}

pub struct Reading {
    pub velocity: Velocity,
    pub changes: Changes,
    /// What was read and how, in words.
    pub notes: Vec<String>,
    /// Its time, if it seems to be one snapshot of a run that is not known to be steady.
    pub frozen_at: Option<f64>,
}

/// Of the orders that the arrays leave open, exactly one must be read without a misfit. Returns that with its result.
pub fn only_reading<R>(
    recording: &Recording,
    read: impl Fn(&Interpretation) -> Result<R, Misfit>,
) -> Result<(&Interpretation, R), Misfit> {
    let mut outcomes = Vec::from_iter(recording.interpretations().iter().map(|own| Ok((own, read(own)?))));
    // The order that fails last is the likeliest to be the one meant.
    outcomes.sort_by_key(|outcome| match outcome {
        Ok(_) => 0,
        Err(Misfit::Slips(_)) => 1,
        Err(Misfit::Compressible { .. } | Misfit::ThroughWalls(_) | Misfit::Rough(_)) => 2,
        Err(_) => 3,
    });
    let orders = Vec::from_iter(outcomes.iter().flatten().map(|(own, _)| own.order(true).join(",")));
    if orders.len() > 1 { Err(Misfit::TwoOrders { orders }) } else { outcomes.swap_remove(0) }
}

impl Reading {
    /// Of samples that `grid` has cut down. Its changes are not yet checked.
    pub fn of_samples(grid: &SampleGrid, samples: &Samples, conventions: &Conventions) -> Result<Self, Misfit> {
        let Conventions { problem, kappa, diffusivity, ref described_diffusivity, .. } = *conventions;
        let Interpolant { velocity: sampled, sampling, is_of_face_means } = grid.interpolate(samples, conventions)?;
        let velocity = sampled.admissible(problem);
        let (energy, depth) = (sampled.energy(), grid.depth());
        let share = |square: f64| (square / energy).sqrt();
        // The slip counts on the no-slip walls, or on both if there is none.
        let is_counted = |wall: &usize| problem.is_clamped()[*wall] || !problem.is_clamped()[1 - wall];
        let mean = |squares: [f64; 2]| {
            (0..2).filter(is_counted).map(|wall| squares[wall]).sum::<f64>() / (0..2).filter(is_counted).count() as f64
        };
        let of_scheme = |_| mean(samples.discrete_slip_squares(grid.layer.walls)) * (depth / kappa).powi(2);
        let slip_square = mean(sampled.slip_squares());
        let changes = Changes {
            moved: share(sampled.plus(-1.0, &velocity).energy()),
            pe_change: (velocity.pe(problem) / sampled.pe(problem) - 1.0).abs(),
            divergence: (sampled.divergence_square() / sampled.enstrophy().max(f64::MIN_POSITIVE)).sqrt(),
            wall_flux: share(sampled.w().wall_squares().iter().sum::<f64>() / 2.0),
            slip: share(grid.layer.centres.as_ref().map_or(slip_square, of_scheme).min(slip_square)),
            sampling,
            imbalance: None,
            depth,
            diffusivity,
        };
        let mut notes = samples.notes.clone();
        notes.extend(is_of_face_means.map(|is_of_means| {
            let meaning = if is_of_means { "the means over the faces of its cells" } else { "those at its points" };
            format!("the grid is staggered, and the values are more nearly divergence-free as {meaning}")
        }));
        if problem.is_viscous() && problem.friction() == [0.0; 2] && changes.slip < NO_SLIP {
            notes.push("the velocity vanishes on the walls, so the lower ceiling of no-slip walls holds too".into());
        }
        notes.push(format!("assumed a diffusivity of {described_diffusivity} in a layer of depth {}", short(depth)));
        Ok(Self { velocity, changes, notes, frozen_at: None })
    }

    pub fn new(files: &[Vec<Variable>], conventions: &Conventions) -> Result<Self, Misfit> {
        let recording @ Recording { moments, has_times, notes, .. } = &Recording::new(files, conventions)?;
        let count = moments.len();
        let asked = conventions.snapshot.map(|asked| counted(asked, count).ok_or(Misfit::NoSnapshot { asked, count }));
        let single = asked.transpose()?.or((count == 1).then_some(0));
        let (_, mut reading) = only_reading(recording, |like| {
            let mut samples = single.map_or_else(|| recording.whole(like), |at| recording.snapshot(like, at))?;
            let grid = SampleGrid::of(&mut samples, *has_times, conventions)?;
            let reading = Self::of_samples(&grid, &samples, conventions)?;
            reading.changes.check(conventions).map(|()| reading)
        })?;
        let chosen = single.filter(|_| count > 1).map(|index| {
            let time = if *has_times { format!(", at t = {},", moments[index].time) } else { String::new() };
            format!("took snapshot {index}{time} as a steady flow")
        });
        reading.notes.splice(..0, notes.iter().cloned().chain(chosen));
        let is_of_a_run = count > 1 || *has_times || conventions.names.has_temperature(files);
        Ok(Self { frozen_at: single.filter(|_| is_of_a_run).map(|at| moments[at].time), ..reading })
    }

    pub fn rescale(&mut self, problem: Problem, pe: f64) {
        let factor = pe / self.velocity.pe(problem);
        self.velocity.components.iter_mut().for_each(|component| component.scale(factor));
        let period = if self.velocity.cell.geometry.has_time() { ", and the period is kept" } else { "" };
        self.notes.push(format!("the velocity is multiplied by {}, to reach that Pe{period}", short(factor)));
    }
}
