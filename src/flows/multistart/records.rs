//! The record of each start's progress, and the interface to whatever stores it.

use crate::flows::ascent::control::iteration::Ascent;
use crate::flows::ascent::control::monitor::{Activity, Snapshot};
use crate::report::facts::Points;
use crate::report::fault::Fault;
use crate::report::numbers::rounded;
use crate::runtime::cores;
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;
use std::fmt;
use std::sync::{Arc, Mutex, MutexGuard};

/// Where a start stood at the end of a stage.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub struct StageResult {
    pub pe: f64,
    pub nu_minus_one: f64,
    /// Zero along an axis on which the flow does not vary.
    pub gamma: [f64; 2],
    /// The sectors of its symmetry class, to which its cost is proportional.
    pub sectors: usize,
    /// The root mean square wavenumbers of ξ, which tell flows apart where the widths are given.
    pub wavenumbers: [f64; 2],
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct StartHistory {
    /// By stage.
    #[serde(rename = "marks")]
    pub results: BTreeMap<usize, StageResult>,
    pub failure: Option<String>,
    pub evaluations: usize,
    pub hessian_products: usize,
}

impl StartHistory {
    pub fn is_through(&self, stage: usize) -> bool {
        self.failure.is_some() || self.results.contains_key(&stage)
    }
}

#[derive(Clone, Debug, Default)]
pub struct Entry {
    pub status: StartHistory,
    pub ascent: Option<Arc<Ascent>>,
}

/// Where a start is now.
pub struct Position<'a> {
    pub start: &'a str,
    /// Its stage from 0, and the number of stages with the last one, in which the best flow is finished.
    pub stage: [usize; 2],
    pub pe: f64,
    pub points: Points,
    pub activity: Activity,
}

impl Position<'_> {
    /// About the fraction of the whole work that is done. The last stage takes half, and its test half of that.
    pub fn fraction_done(&self) -> f64 {
        let [stage, stages] = self.stage;
        match self.activity {
            Activity::SecondOrderTest { done, .. } if stage + 1 == stages => 0.75 + 0.25 * done,
            _ => 0.5 * stage as f64 / (stages - 1) as f64,
        }
    }
}

impl fmt::Display for Position<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { start, stage: [stage, stages], pe, points, activity } = *self;
        write!(f, "{start}, stage {} of {stages}: Pe {}  grid {points}  {activity}", stage + 1, rounded(pe, 4))
    }
}

/// Stores the entries and receives progress. Where ranks share the flows, each call is collective.
pub trait Records: Sync {
    fn entry(&self, start: usize) -> Entry;

    fn status(&self, start: usize) -> StartHistory;

    /// Called after each outer iteration, from which the start can go on.
    fn enter(&self, start: usize, entry: Entry) -> Result<(), Fault>;

    /// Called for a start whose flow is needed no more.
    fn release(&self, start: usize);

    /// Called at every step. A fault ends the work.
    fn stepped(&self, position: &Position) -> Result<(), Fault>;

    /// Whether this rank knows of a reason to stop, for work that it does alone.
    fn should_stop(&self) -> bool;

    /// Called now and then inside an outer iteration, which can go on from there.
    fn offer(&self, start: usize, snapshot: &Snapshot) -> Result<(), Fault>;

    /// Overwrites the snapshot with a stored one of the same outer iteration. False if there is none.
    fn recall(&self, start: usize, snapshot: &mut Snapshot) -> Result<bool, Fault>;
}

/// Entries in memory.
#[derive(Default)]
pub struct Entries(Mutex<BTreeMap<usize, Entry>>);

impl Entries {
    pub fn held(&self) -> MutexGuard<'_, BTreeMap<usize, Entry>> {
        cores::held(&self.0)
    }

    /// The ascent that has come furthest.
    pub fn leader(&self) -> Option<Arc<Ascent>> {
        let progress = |entry: &Entry| {
            let stage = entry.status.results.last_key_value().map(|(&stage, _)| stage);
            (stage, entry.ascent.as_ref().map(|ascent| ascent.state.lower_bound()))
        };
        let entries = self.held();
        let alive = entries.values().filter(|entry| entry.ascent.is_some());
        alive.max_by(|a, b| progress(a).partial_cmp(&progress(b)).unwrap_or(std::cmp::Ordering::Equal))?.ascent.clone()
    }

    pub fn entry(&self, start: usize) -> Entry {
        self.held().get(&start).cloned().unwrap_or_default()
    }
}
