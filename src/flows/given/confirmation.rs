//! The check of a single flow's reading by the temperature that was stored with it.

use crate::flows::given::balance::Balance;
use crate::flows::given::reading::Reading;
use crate::flows::given::time_means::{SimulationMeans, chosen};
use crate::import::conventions::Conventions;
use crate::import::recording::Recording;
use crate::import::variables::Variable;
use crate::report::misfit::Misfit;
use crate::report::numbers::rounded;

/// The check must be quick, so it reads no more snapshots than this, nor more than two with this many coefficients in all.
const MAX_SNAPSHOTS: usize = 32;
const MAX_COEFFICIENTS: usize = 50_000_000;

/// If they are steady or have this many independent samples, a run's means overrule a snapshot that agrees only within its scatter.
const MIN_INDEPENDENT: f64 = 10.0;

/// The balance of the snapshot that is nearest to a frozen one, or of the whole run if none is frozen, or if that snapshot
/// is too unsteady to decide.
fn balance(files: &[Vec<Variable>], conventions: &Conventions, reading: &Reading) -> Result<Balance, Misfit> {
    let recording = &Recording::new(files, conventions)?;
    let most = (MAX_COEFFICIENTS / reading.velocity.w().values.len()).clamp(2, MAX_SNAPSHOTS);
    let (run, time) = (chosen(recording, None, most)?, reading.frozen_at);
    let distance = |at: usize, time: f64| (recording.moments[at].time - time).abs();
    let nearest =
        time.and_then(|time| (0..=recording.last()).min_by(|&a, &b| distance(a, time).total_cmp(&distance(b, time))));
    let balance = |places: &[usize]| {
        let means = SimulationMeans::new(recording, places, conventions, |_, _| Ok::<_, Misfit>(()))?;
        let (name, balance) = means.balance.ok_or(Misfit::NoCommonTime)?;
        balance.check_meaning(&name).map(|()| balance)
    };
    let Some(nearest) = nearest else { return balance(&run) };
    let own = balance(&[nearest])?;
    let agrees = own.check(conventions).is_ok();
    let is_decided = run.len() == 1 || (agrees && own.departures[0].scatter < conventions.limit);
    let overrules = |Balance { nu, .. }: &Balance| !agrees || nu.independent >= MIN_INDEPENDENT || nu.is_steady();
    Ok(if is_decided { None } else { balance(&run).ok() }.filter(overrules).unwrap_or(own))
}

impl Reading {
    /// Refuses the reading if its temperature contradicts it. A temperature that cannot be read is no contradiction.
    pub fn confirm(&mut self, files: &[Vec<Variable>], conventions: &Conventions) -> Result<(), Misfit> {
        if !conventions.names.has_temperature(files) {
            return Ok(());
        }
        let conventions = &Conventions { is_series: true, ..conventions.clone() };
        let note = match balance(files, conventions, self) {
            Ok(balance) => {
                balance.check(conventions)?;
                self.changes.imbalance = Some(balance.imbalance(true));
                let [size, scatter] =
                    [balance.departures[0].size, balance.departures[0].scatter].map(|own| rounded(own, 2));
                format!(
                    "the stored temperature agrees with that: its heat flux and its dissipation differ by {size}, with a scatter of {scatter}"
                )
            }
            Err(misfit @ Misfit::Diverged { .. }) => return Err(misfit),
            Err(misfit) => format!("the stored temperature cannot check that: {misfit}"),
        };
        self.notes.push(note);
        Ok(())
    }
}
