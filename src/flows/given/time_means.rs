//! The time means of a simulation, whose snapshots are read one at a time, without its initial transient.

use crate::flows::given::balance::Balance;
use crate::flows::given::budget::{Budget, ThermalGrid, ThermalMeans};
use crate::flows::given::reading::{Changes, Reading, only_reading};
use crate::flows::given::statistics::{MeanWithError, drift, longest_transient, transient, weights};
use crate::flows::given::thermal_units::ThermalUnits;
use crate::import::conventions::Conventions;
use crate::import::recording::Recording;
use crate::import::sample_grid::SampleGrid;
use crate::import::samples::{Samples, X, Y};
use crate::report::misfit::Misfit;
use crate::report::numbers::short;
use crate::spectral::general::series::Cell;

/// The periods and the depths of two files agree to this fraction.
const SAME_CELL: f64 = 1e-4;

/// A run has not yet begun to convect while Pe is below this fraction of its mean over the last eighth of the snapshots.
const ONSET_PE_RATIO: f64 = 0.5;

/// Fewer snapshots than this cannot show a trend.
const MIN_FOR_A_TREND: usize = 16;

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
    thermal: Option<ThermalGrid>,
    cell: Cell,
    temperature: Option<String>,
    notes: Vec<String>,
}

impl SnapshotReader {
    fn measure(
        &self,
        samples: &Samples,
        Reading { velocity, changes, .. }: &Reading,
        conventions: &Conventions,
    ) -> SnapshotMeans {
        let thermal = samples.temperature.as_ref().zip(self.thermal.as_ref()).map(|(field, grid)| {
            grid.measure(self.grid.planes(field, 1.0), [X, Y].map(|axis| field.axes[axis].len()), velocity)
        });
        SnapshotMeans { pe: velocity.pe(conventions.problem), changes: *changes, thermal }
    }

    /// From a snapshot whose velocity must itself pass every check.
    fn new(mut samples: Samples, conventions: &Conventions) -> Result<(Self, SnapshotMeans), Misfit> {
        let grid = SampleGrid::of(&mut samples, true, conventions)?;
        let reading = Reading::of_samples(&grid, &samples, conventions)?;
        reading.changes.check(conventions)?;
        let thermal = grid.layer.of_temperature.as_ref().map(|heights| ThermalGrid::new(heights, conventions.problem));
        let temperature = samples.temperature.as_ref().map(|field| field.name.clone());
        let reader = Self { grid, thermal, cell: reading.velocity.cell, temperature, notes: reading.notes.clone() };
        let means = reader.measure(&samples, &reading, conventions);
        Ok((reader, means))
    }

    fn read(&mut self, mut samples: Samples, conventions: &Conventions) -> Result<SnapshotMeans, Misfit> {
        if samples.is_at_rest() {
            return Ok(SnapshotMeans::default());
        }
        if self.grid.serves(&samples) {
            self.grid.adopt(&mut samples)?;
            let reading = Reading::of_samples(&self.grid, &samples, conventions)?;
            return Ok(self.measure(&samples, &reading, conventions));
        }
        // A run may change its resolution at a restart.
        let (other, means) = Self::new(samples, conventions)?;
        let sizes = |own: &Self| [own.grid.depth(), own.cell.k[0], own.cell.k[1]];
        let is_same = sizes(self).iter().zip(sizes(&other)).all(|(own, other)| (own / other - 1.0).abs() < SAME_CELL);
        if !is_same || self.temperature.is_some() != other.temperature.is_some() {
            return Err(Misfit::OtherGrid);
        }
        (self.grid, self.thermal) = (other.grid, other.thermal);
        Ok(means)
    }
}

#[derive(Clone, Debug)]
pub struct SimulationMeans {
    /// Of every snapshot that was read: in the arrays' own unit, or their numbers if they have no times.
    pub times: Vec<f64>,
    pub pe_history: Vec<f64>,
    /// Empty without a temperature.
    pub nu_history: Vec<f64>,
    /// The number of snapshots before the means begin.
    pub transient: usize,
    /// The relative change over the means, if the transient lasts to the end.
    trend: Option<f64>,
    pub pe_square: MeanWithError,
    /// With the name of the temperature.
    pub balance: Option<(String, Balance)>,
    pub cell: Cell,
    /// Root mean squares over the snapshots, which count by their Pe².
    pub changes: Changes,
    pub notes: Vec<String>,
}

fn mean_changes(all: &[SnapshotMeans], weights: &[f64]) -> Changes {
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
        ..all.iter().rfind(|own| own.pe > 0.0).map_or(Changes::default(), |own| own.changes)
    }
}

/// The length of the initial transient of Pe and of the thermal signals, and their relative change after it if it does not end.
fn settling(pe: &[f64], [flux, difference]: [&[f64]; 2]) -> (usize, Option<f64>) {
    let late = &pe[pe.len() - pe.len().div_ceil(8)..];
    let dormant =
        pe.iter().take_while(|&&own| own * (late.len() as f64) < ONSET_PE_RATIO * late.iter().sum::<f64>()).count();
    let signals = [&pe[dormant..], &flux[dormant..], &difference[dormant..]];
    let (length, count) = (signals.map(transient).into_iter().max().unwrap_or(0), pe.len() - dormant);
    let is_endless = length == longest_transient(count) && count >= MIN_FOR_A_TREND;
    (
        dormant + length,
        signals.into_iter().filter(|_| is_endless).filter_map(|own| drift(&own[length..])).reduce(f64::max),
    )
}

/// The places of at `most` so many moments from the time `since` on, evenly spread and with the last one first.
pub fn chosen(recording: &Recording, since: Option<f64>, most: usize) -> Result<Vec<usize>, Misfit> {
    if since.is_some() && !recording.has_times {
        return Err(Misfit::NoTimes);
    }
    // A time may have been rounded to single precision.
    let is_early = |time: f64| since.is_some_and(|since| time < since && time != f64::from(since as f32));
    let places = recording.moments.partition_point(|own| is_early(own.time))..recording.moments.len();
    match places.len() {
        0 => Err(Misfit::TooEarly { last: recording.moments[recording.last()].time }),
        count => Ok(places.rev().step_by(count.div_ceil(most)).collect()),
    }
}

impl SimulationMeans {
    /// Of the moments at these places. The last comes first, since a run begins at rest or with noise, from which nothing can be
    /// told of its grid. `proceed` is told how many have been read, and of how many, and may end the reading.
    pub fn new<E: From<Misfit>>(
        recording: &Recording,
        places: &[usize],
        conventions: &Conventions,
        mut proceed: impl FnMut(usize, usize) -> Result<(), E>,
    ) -> Result<Self, E> {
        let (like, (first, (mut reader, of_first))) = only_reading(recording, |like| {
            for &at in places {
                match recording.snapshot(like, at) {
                    Ok(samples) if !samples.is_at_rest() => {
                        return Ok((at, SnapshotReader::new(samples, conventions)?));
                    }
                    Ok(_) | Err(Misfit::Unwritten { .. }) => {}
                    Err(misfit) => return Err(misfit),
                }
            }
            Err(Misfit::AtRest)
        })?;
        let (mut times, mut all) = (Vec::new(), Vec::new());
        for (done, &at) in places.iter().enumerate() {
            proceed(done, places.len())?;
            let time = recording.moments[at].time;
            let mut read = || recording.snapshot(like, at).and_then(|samples| reader.read(samples, conventions));
            match if at == first { Ok(of_first) } else { read() } {
                Err(Misfit::Unwritten { .. }) => continue,
                means => all.push(means.map_err(|misfit| misfit.at(time))?),
            }
            times.push(time);
        }
        times.reverse();
        all.reverse();

        let pe_history = Vec::from_iter(all.iter().map(|own| own.pe));
        let history = |term: fn(&Budget) -> f64| {
            Vec::from_iter(all.iter().map(|own| own.thermal.map_or(0.0, |own| term(&own.budgets[0]))))
        };
        let (problem, flux) = (conventions.problem, history(|own| own.flux));
        // Unless the walls hold it, the difference settles last of all.
        let difference = if problem.has_maximum_principle() { flux.clone() } else { history(|own| own.difference) };
        let (transient, trend) =
            if conventions.since.is_some() { (0, None) } else { settling(&pe_history, [&flux, &difference]) };
        let (kept_times, kept) = (&times[transient..], &all[transient..]);
        let mut changes = mean_changes(kept, &weights(kept_times));
        changes.check(conventions)?;
        let thermal = Vec::from_iter(kept.iter().map(|own| own.thermal));
        let balance = reader.temperature.map(|name| {
            let balance = Balance::of(kept_times, &thermal, conventions, changes.largest());
            changes.sampling = changes.sampling.max(balance.sampling);
            // One snapshot has no statistical error that would cover its scatter.
            changes.imbalance = Some(balance.imbalance(kept.len() > 1));
            (name, balance)
        });
        let units =
            balance.iter().map(|(_, own)| ThermalUnits { problem, fixed_unit: Some(own.temperature_difference) });
        let of_each =
            |units: ThermalUnits| all.iter().map(move |own| own.thermal.map_or(1.0, |own| units.nu(&own.budgets[0])));
        let nu_history = units.flat_map(of_each).collect();
        let mut notes = [reader.notes, recording.notes.clone()].concat();
        let unwritten = places.len() - times.len();
        notes.extend((unwritten > 0).then(|| format!("left out {unwritten} of the snapshots for an unwritten field")));
        if !recording.has_times && times.len() > 1 {
            notes.push("no times are stated, so the snapshots count as evenly spaced".into());
        }
        notes.extend((conventions.since.is_none() && times.len() > 1).then(|| match transient {
            0 => "found no initial transient".into(),
            count => format!(
                "left out the initial transient: {count} of {} snapshots, before t = {}",
                times.len(),
                short(kept_times[0])
            ),
        }));
        let pe_square = MeanWithError::of(kept_times, &Vec::from_iter(kept.iter().map(|own| own.pe * own.pe)));
        Ok(Self {
            times,
            pe_history,
            nu_history,
            transient,
            trend,
            pe_square,
            balance,
            cell: reader.cell,
            changes,
            notes,
        })
    }

    /// Checks that the means are those of a statistically steady run that was read rightly.
    pub fn check(&self, conventions: &Conventions) -> Result<(), Misfit> {
        if let Some(change) = self.trend.filter(|&change| change > conventions.limit) {
            return Err(Misfit::Unsettled { since: self.times[self.transient], change });
        }
        self.balance.iter().try_for_each(|(name, balance)| {
            balance.check_samples(name, conventions.limit).and(balance.check(conventions))
        })
    }
}
