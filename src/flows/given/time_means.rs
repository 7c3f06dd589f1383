//! The time means of a simulation, whose snapshots are read one at a time.
//!
//! With the difference ΔT between the temperatures of the lower wall and the upper one, and the deviation θ from conduction,
//! a statistically steady flow has
//!
//! ```text
//! Nu − 1 = ⟨wT⟩ / ΔT = ⟨|∇θ|²⟩ / ΔT²
//! ```
//!
//! Only the first depends on the unit of the velocity, so the second checks the diffusivity.

use crate::flows::given::assembly::Interpretation;
use crate::flows::given::conventions::Conventions;
use crate::flows::given::reading::{Changes, Reading, only_reading};
use crate::flows::given::recording::{Moment, Recording};
use crate::flows::given::sample_grid::SampleGrid;
use crate::flows::given::samples::Samples;
use crate::flows::given::statistics::{MeanWithError, weights};
use crate::flows::given::variables::Variable;
use crate::report::misfit::Misfit;
use crate::spectral::general::series::{Cell, Series};

/// The temperature on a wall may vary by this fraction of ΔT, which leaves room for its extrapolation from the centres of
/// cells. With a fixed heat flux it varies by more.
const ISOTHERMAL: f64 = 0.1;

/// A ΔT below this fraction of the temperature's root mean square deviation is taken for zero.
const LEAST_DIFFERENCE: f64 = 0.1;

/// The periods and the depths of two files agree to this fraction.
const SAME_CELL: f64 = 1e-4;

/// Those of one snapshot, in the unit of the file's temperature.
#[derive(Clone, Copy, Default)]
struct ThermalMeans {
    /// ⟨wT⟩.
    flux: f64,
    /// ⟨|∇θ|²⟩.
    dissipation: f64,
    difference: f64,
    /// The variance along the walls, and that in the whole layer.
    variances: [f64; 2],
}

impl ThermalMeans {
    fn new(temperature: &Series, w: &Series, cell: &Cell) -> Self {
        let mean = temperature.harmonics.column([0, 0]).expect("every series has a mean");
        let mut varying = temperature.clone();
        varying.values[mean] = 0.0.into();
        let [even, odd] = varying.on_wall().map(|part| part[mean].re);
        Self {
            flux: w.mean_product(&varying.resized(w.harmonics, w.rows())),
            dissipation: varying.gradient_square(cell) - 4.0 * odd * odd,
            difference: -2.0 * odd,
            variances: [varying.wall_square() - even * even - odd * odd, varying.square()],
        }
    }

    fn check(&self, name: &str, given: Option<f64>) -> Result<(), Misfit> {
        let [on_walls, inside] = self.variances.map(|variance| variance.max(0.0).sqrt());
        let share = on_walls / given.unwrap_or(self.difference).abs();
        match given {
            None if self.difference.abs() <= LEAST_DIFFERENCE * inside => {
                Err(Misfit::NoTemperatureDifference { name: name.into() })
            }
            _ if share > ISOTHERMAL => Err(Misfit::NotIsothermal { name: name.into(), share }),
            _ => Ok(()),
        }
    }
}

/// What is kept of a snapshot. One at rest has only zeros.
#[derive(Clone, Copy, Default)]
struct SnapshotMeans {
    pe: f64,
    changes: Changes,
    thermal: Option<ThermalMeans>,
}

/// Reads snapshots, with the grid of the one before where that serves.
struct SnapshotReader {
    grid: SampleGrid,
    cell: Cell,
    temperature: Option<String>,
    notes: Vec<String>,
}

impl SnapshotReader {
    fn measure(grid: &SampleGrid, samples: &Samples, reading: &Reading, conventions: &Conventions) -> SnapshotMeans {
        let Reading { velocity, changes, .. } = reading;
        let thermal = samples.temperature.as_ref().zip(grid.layer.of_temperature.as_ref()).map(|(field, heights)| {
            ThermalMeans::new(&heights.fit(&grid.planes(field, 1.0)), velocity.w(), &velocity.cell)
        });
        SnapshotMeans { pe: velocity.pe(conventions.problem), changes: *changes, thermal }
    }

    /// From a snapshot that must itself pass every check.
    fn new(mut samples: Samples, conventions: &Conventions) -> Result<(Self, SnapshotMeans), Misfit> {
        let grid = SampleGrid::of(&mut samples, true, conventions)?;
        let reading = Reading::of_samples(&grid, &samples, conventions)?;
        reading.changes.check(conventions)?;
        let means = Self::measure(&grid, &samples, &reading, conventions);
        let temperature = samples.temperature.map(|field| field.name);
        if let Some((thermal, name)) = means.thermal.zip(temperature.as_ref()) {
            thermal.check(name, conventions.temperature_difference)?;
        }
        Ok((Self { grid, cell: reading.velocity.cell, temperature, notes: reading.notes }, means))
    }

    fn read(&mut self, mut samples: Samples, conventions: &Conventions) -> Result<SnapshotMeans, Misfit> {
        if samples.is_at_rest() {
            return Ok(SnapshotMeans::default());
        }
        if self.grid.serves(&samples) {
            self.grid.adopt(&mut samples)?;
            let reading = Reading::of_samples(&self.grid, &samples, conventions)?;
            return Ok(Self::measure(&self.grid, &samples, &reading, conventions));
        }
        // A run may change its resolution at a restart.
        let (other, means) = Self::new(samples, conventions)?;
        let sizes = |own: &Self| [own.grid.depth(), own.cell.k[0], own.cell.k[1]];
        let is_same = sizes(self).iter().zip(sizes(&other)).all(|(own, other)| (own / other - 1.0).abs() < SAME_CELL);
        if !is_same || self.temperature.is_some() != other.temperature.is_some() {
            return Err(Misfit::OtherGrid);
        }
        self.grid = other.grid;
        Ok(means)
    }
}

/// The heat flux of a simulation.
#[derive(Clone, Debug)]
pub struct SimulatedFlux {
    /// Of 1 + ⟨wT⟩/ΔT, which `history` has for each snapshot.
    pub nu: MeanWithError,
    pub history: Vec<f64>,
    /// The mean of 1 + ⟨|∇θ|²⟩/ΔT².
    pub nu_dissipation: f64,
    pub temperature_difference: f64,
}

#[derive(Clone, Debug)]
pub struct SimulationMeans {
    /// In the arrays' own unit, or the numbers of the snapshots if they have no times.
    pub times: Vec<f64>,
    pub pe_history: Vec<f64>,
    pub pe_square: MeanWithError,
    pub flux: Option<SimulatedFlux>,
    pub cell: Cell,
    /// Root mean squares over the snapshots, which count by their Pe².
    pub changes: Changes,
    pub notes: Vec<String>,
}

fn mean_changes(all: &[SnapshotMeans], weights: &[f64], depth: f64) -> Changes {
    let mean = |share: fn(&Changes) -> f64| {
        let sum = |term: &dyn Fn(&Changes) -> f64| {
            all.iter().zip(weights).map(|(own, weight)| weight * (own.pe * term(&own.changes)).powi(2)).sum::<f64>()
        };
        (sum(&share) / sum(&|_| 1.0).max(f64::MIN_POSITIVE)).sqrt()
    };
    Changes {
        moved: mean(|own| own.moved),
        pe_change: mean(|own| own.pe_change),
        divergence: mean(|own| own.divergence),
        wall_flux: mean(|own| own.wall_flux),
        slip: mean(|own| own.slip),
        sampling: mean(|own| own.sampling),
        depth,
    }
}

fn mean_flux(times: &[f64], all: &[SnapshotMeans], name: &str, given: Option<f64>) -> Result<SimulatedFlux, Misfit> {
    let weights = weights(times);
    let moving = || all.iter().zip(&weights).filter_map(|(own, weight)| Some((own.thermal?, weight)));
    let mean = |term: fn(&ThermalMeans) -> f64| {
        moving().map(|(own, weight)| weight * term(&own)).sum::<f64>() / moving().map(|(_, weight)| weight).sum::<f64>()
    };
    let variances = [mean(|own| own.variances[0]), mean(|own| own.variances[1])];
    let means = ThermalMeans { difference: mean(|own| own.difference), variances, ..ThermalMeans::default() };
    means.check(name, given)?;
    let difference = given.unwrap_or(means.difference);
    let history = Vec::from_iter(all.iter().map(|own| 1.0 + own.thermal.map_or(0.0, |own| own.flux / difference)));
    let dissipation = moving().map(|(own, weight)| weight * own.dissipation).sum::<f64>();
    Ok(SimulatedFlux {
        nu: MeanWithError::of(times, &history),
        history,
        nu_dissipation: 1.0 + dissipation / difference.powi(2),
        temperature_difference: difference,
    })
}

impl SimulationMeans {
    /// From at `most` so many of the snapshots, evenly spread. `proceed` is told how many have been read, and of how many,
    /// and may end the reading.
    pub fn new<E: From<Misfit>>(
        files: &[Vec<Variable>],
        conventions: &Conventions,
        most: usize,
        mut proceed: impl FnMut(usize, usize) -> Result<(), E>,
    ) -> Result<Self, E> {
        let mut recording = Recording::new(files, conventions)?;
        let (since, last) =
            (conventions.since.unwrap_or(f64::MIN), recording.moments[recording.moments.len() - 1].time);
        if conventions.since.is_some() && !recording.has_times {
            return Err(Misfit::NoTimes.into());
        }
        // A time may have been rounded to single precision.
        let chosen = Vec::from_iter(
            recording.moments.iter().copied().filter(|own| own.time >= since || own.time == f64::from(since as f32)),
        );
        if chosen.is_empty() {
            return Err(Misfit::TooEarly { last }.into());
        }
        // The last come first, since a run begins at rest or with noise, from which nothing can be told of its grid.
        let moments = Vec::from_iter(chosen.iter().copied().rev().step_by(chosen.len().div_ceil(most)));
        let begin = |recording: &mut Recording, like: &Interpretation| {
            for (resting, &moment) in moments.iter().enumerate() {
                let samples = recording.snapshot(like, moment)?;
                if !samples.is_at_rest() {
                    let (reader, means) = SnapshotReader::new(samples, conventions)?;
                    return Ok((reader, [vec![SnapshotMeans::default(); resting], vec![means]].concat()));
                }
            }
            Err(Misfit::AtRest)
        };
        let (like, (mut reader, mut all)) =
            only_reading(recording.interpretations.clone(), |like| begin(&mut recording, like))?;
        for &moment @ Moment { time, .. } in &moments[all.len()..] {
            proceed(all.len(), moments.len())?;
            let means = recording.snapshot(&like, moment).and_then(|samples| reader.read(samples, conventions));
            all.push(means.map_err(|misfit| Misfit::AtTime { time, misfit: misfit.into() })?);
        }
        all.reverse();

        let times = Vec::from_iter(moments.iter().rev().map(|moment| moment.time));
        let changes = mean_changes(&all, &weights(&times), reader.grid.depth());
        changes.check(conventions)?;
        let flux = reader.temperature.map(|name| mean_flux(&times, &all, &name, conventions.temperature_difference));
        let untimed = (!recording.has_times && times.len() > 1)
            .then(|| "no times are stated, so the snapshots count as evenly spaced".into());
        Ok(Self {
            pe_square: MeanWithError::of(&times, &Vec::from_iter(all.iter().map(|own| own.pe * own.pe))),
            pe_history: all.iter().map(|own| own.pe).collect(),
            flux: flux.transpose()?,
            cell: reader.cell,
            notes: reader.notes.into_iter().chain(untimed).collect(),
            times,
            changes,
        })
    }
}
