//! The check of a single flow's reading by the temperature that was stored with it.

use crate::flows::given::balance::Balance;
use crate::flows::given::conventions::Conventions;
use crate::flows::given::reading::Reading;
use crate::flows::given::recording::Recording;
use crate::flows::given::time_means::{SimulationMeans, chosen};
use crate::flows::given::variables::Variable;
use crate::report::misfit::Misfit;
use crate::report::numbers::rounded;

/// The check reads no more snapshots than this.
const MAX_SNAPSHOTS: usize = 32;

/// With this many independent samples, the means of a run overrule a snapshot that agrees only within its scatter.
const MIN_INDEPENDENT: f64 = 10.0;

/// The balance of the snapshot that is nearest to a `time`, or of the whole run if there is no such time, or if that snapshot
/// is too unsteady to decide.
fn balance(files: &[Vec<Variable>], conventions: &Conventions, time: Option<f64>) -> Result<Balance, Misfit> {
    let recording = &Recording::new(files, conventions)?;
    let run = chosen(recording, None, MAX_SNAPSHOTS)?;
    let distance = |at: usize, time: f64| (recording.moments[at].time - time).abs();
    let nearest =
        time.and_then(|time| (0..=recording.last()).min_by(|&a, &b| distance(a, time).total_cmp(&distance(b, time))));
    let balance = |places: &[usize]| {
        let means = SimulationMeans::new(recording, places, conventions, |_, _| Ok::<_, Misfit>(()))?;
        let (name, balance) = means.balance.ok_or(Misfit::NoCommonTime)?;
        match balance.has_scale() {
            true => Ok(balance),
            false => Err(Misfit::NoTemperatureDifference { name }),
        }
    };
    let Some(nearest) = nearest else { return balance(&run) };
    let own = balance(&[nearest])?;
    let agrees = own.check(conventions).is_ok();
    let is_sharp = |balance: &Balance| balance.departures[0].scatter < conventions.limit;
    let is_decided = run.len() == 1 || (agrees && is_sharp(&own));
    let of_run = if is_decided { None } else { balance(&run).ok() };
    Ok(of_run.filter(|run| !agrees || is_sharp(run) || run.nu.independent >= MIN_INDEPENDENT).unwrap_or(own))
}

impl Reading {
    /// Refuses the reading if its temperature contradicts it. A temperature that cannot be read is no contradiction.
    pub fn confirm(&mut self, files: &[Vec<Variable>], conventions: &Conventions) -> Result<(), Misfit> {
        if !conventions.names.has_temperature(files) {
            return Ok(());
        }
        let conventions = &Conventions { is_series: true, ..conventions.clone() };
        let note = match balance(files, conventions, self.frozen_at) {
            Ok(balance) => {
                balance.check(conventions)?;
                self.changes.imbalance = Some(balance.imbalance(true));
                let [size, scatter] =
                    [balance.departures[0].size, balance.departures[0].scatter].map(|own| rounded(own, 2));
                format!(
                    "the stored temperature agrees with that: its heat flux and its dissipation differ by {size}, with a scatter of {scatter}"
                )
            }
            Err(misfit) => format!("the stored temperature cannot check that: {misfit}"),
        };
        self.notes.push(note);
        Ok(())
    }
}
