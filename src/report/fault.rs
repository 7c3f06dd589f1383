//! The reasons for which there is no answer, with their facts as data.
//!
//! A fault's text gives the cause. `run::remedy` adds what to do about it.

use crate::report::facts::{Breakdown, Conflict, Defect, Obstacle, Place, Purpose, Shortage, Underresolution};
use crate::report::misfit::{Misfit, Suggestion};
#[cfg(feature = "mpi")]
use crate::report::numbers::gibibytes;
use crate::report::numbers::{rounded, short};
use crate::report::spelling::Spelling;
use std::fmt::Display;
use std::path::PathBuf;

/// An under-resolved flow, whose type this layer does not know.
pub type UnresolvedFlow = std::sync::Arc<dyn std::any::Any + Send + Sync>;

#[derive(Clone, Debug, thiserror::Error)]
pub enum Fault {
    // What was asked for.
    /// A template of `report::spelling`, as "cause: remedy", and the user's text in it.
    #[error("{}", Spelling::Rust.render(template, subject))]
    Invalid { template: String, subject: String },
    /// A fault, prefixed by a template that says where it occurred.
    #[error("{}: {fault}", Spelling::Rust.render(template, subject))]
    Within { template: String, subject: String, fault: Box<Fault> },
    #[error("{name} = {} is out of range: give a number from {} to {}", short(*value), short(*low), short(*high))]
    OutOfRange { name: &'static str, value: f64, low: f64, high: f64 },
    #[error("{text:?} is not {expected}")]
    Misspelt { text: String, expected: &'static str },
    #[error("that strength lies outside pe = {low:e} to {high:e}: ask for one inside")]
    BeyondPeLimits { low: f64, high: f64 },
    #[error(
        "at {name} = {} the fluid is at rest and Nu = 1, short of the onset: for mode {rows} and gamma = {gamma}, give {name} {} {}",
        short(*value), if *name == "ra" { "above" } else { "below" }, rounded(*onset, 10)
    )]
    AtRest { name: &'static str, value: f64, onset: f64, rows: usize, gamma: String },
    #[error("a cell of width {} is too narrow to compute this flow to this tolerance: give a width of at least {}", short(*gamma), short(*least))]
    TooNarrow { gamma: f64, least: f64 },
    #[error("the sum {mode} is a starting guess and has no closed form: give one mode")]
    NoClosedForm { mode: String },
    #[error("the ceiling has no form in mu: give Pe or Ra")]
    NoCeilingInMu,
    #[error("the stored flow is {stored}, and cannot be continued as {asked}")]
    OtherBranch { stored: String, asked: String },

    #[error("three-dimensional and time-periodic flows are compared at one Pe")]
    NeedsPe,

    // The machine.
    #[error("{shortage}")]
    Memory { shortage: Shortage, purpose: Purpose },
    #[error("cannot start {count} threads ({reason})")]
    Threads { count: usize, reason: String },
    #[error("{}, but this wall2wall was built without MPI", started(*copies))]
    BuiltWithoutMpi { copies: Option<usize> },
    #[cfg(feature = "mpi")]
    #[error("{} but did not connect them as MPI ranks", started(*copies))]
    Unconnected { copies: Option<usize> },
    #[cfg(feature = "mpi")]
    #[error("rank {rank} would write to another place than rank 0, from another working folder")]
    RankWritesElsewhere { rank: usize },
    #[error("another rank has failed")]
    Elsewhere,
    #[error("rank {rank} has read other options or files than rank 0")]
    RankReadsOther { rank: usize },
    #[cfg(feature = "mpi")]
    #[error(
        "the {ranks} ranks on the node of rank {rank} need about {} of memory together, and there are {}",
        gibibytes(*needed), gibibytes(*available)
    )]
    NodeMemory { rank: usize, ranks: usize, needed: f64, available: f64 },

    // Files.
    #[error("cannot read {}: {defect}", path.display())]
    Unreadable { path: PathBuf, defect: Defect },
    #[error("cannot take {source_name} for a flow: {misfit}")]
    Unusable { source_name: String, misfit: Box<Misfit>, suggestions: Vec<Suggestion> },
    #[error("that flow has almost no component in the solver's symmetry class")]
    NoSymmetricPart,
    #[error("cannot write {}: {reason}", path.display())]
    Unwritable { path: PathBuf, reason: String },
    #[error("{} already exists, since another run has stored it meanwhile. This result is kept as {}", path.display(), kept.display())]
    Taken { path: PathBuf, kept: PathBuf },
    #[error("ParaView could not open {path:?}: choose a file name in UTF-8, with no colon or control character")]
    UnusableName { path: PathBuf },
    #[error("{} {conflict}", path.display())]
    Occupied { path: PathBuf, conflict: Conflict },
    #[error("{} is not a sweep's folder (sweep.json: {reason})", path.display())]
    NotASweep { path: PathBuf, reason: String },
    #[error("{} has no finished point yet", path.display())]
    EmptySweep { path: PathBuf },
    /// A finished point of a sweep cannot be read.
    #[error("{0}")]
    BadPoint(Box<Fault>),

    // The computation.
    #[error("not converged: past {}, {obstacle}", last.as_ref().map_or("the weak flow".into(), |last| last.to_string()))]
    BranchEnds { obstacle: Obstacle, last: Option<Box<Place>>, has_fixed_grid: bool },
    #[error("{what} {}", did_not_end(obstacle))]
    Unfinished { what: &'static str, obstacle: Obstacle },
    #[error("not resolved: {0}")]
    Unresolved(Box<Underresolution>, UnresolvedFlow),
    #[error("not converged: {name} = {value} is too close to the onset to distinguish the flow from rest")]
    TooNearOnset { name: &'static str, value: f64 },
    #[error("{file} has Nu = {stored}, where this branch has {found}: an earlier release stored another flow there")]
    OtherFlowStored { file: String, stored: f64, found: f64 },
    #[error("{0} could not be computed or read")]
    Lost(&'static str),
    /// A task's failure, as the message of the worker that ran it.
    #[error("{0}")]
    Reported(String),
    #[error("the best flow, from the start {start} with Nu ≈ {}, could not be finished: {reason}", rounded(*nu, 6))]
    BestUnfinished { start: String, nu: f64, reason: String },
    #[error("stopped before the end")]
    Stopped,
}

/// The classes of fault that the public error and the exit codes tell apart.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum FaultKind {
    Input,
    Write,
    NotConverged,
    Unresolved,
    Stopped,
}

impl FaultKind {
    /// The program's exit code, and the `status` of its JSON.
    pub fn status(self) -> (u8, &'static str) {
        match self {
            Self::Write => (1, "unwritable"),
            Self::Input => (2, "bad input"),
            Self::NotConverged => (3, "not converged"),
            Self::Unresolved => (3, "not resolved"),
            Self::Stopped => (75, "stopped"),
        }
    }

    /// Whether a computation was tried, and gave no answer to trust.
    pub fn is_untrusted(self) -> bool {
        matches!(self, Self::NotConverged | Self::Unresolved)
    }
}

fn started(copies: Option<usize>) -> String {
    format!("a launcher started {} copies", copies.map_or("several".into(), |copies| copies.to_string()))
}

fn did_not_end(obstacle: &Obstacle) -> String {
    match obstacle {
        Obstacle::Solver(Breakdown::Stagnated) => "did not converge".into(),
        obstacle => format!("failed: {obstacle}"),
    }
}

impl Fault {
    pub fn invalid(template: impl Into<String>) -> Self {
        Self::invalid_about("", template)
    }

    pub fn invalid_about(subject: impl Display, template: impl Into<String>) -> Self {
        Self::Invalid { template: template.into(), subject: subject.to_string() }
    }

    pub fn within(self, template: impl Into<String>, subject: impl Display) -> Self {
        Self::Within { template: template.into(), subject: subject.to_string(), fault: self.into() }
    }

    pub fn write(path: impl Into<PathBuf>, reason: impl ToString) -> Self {
        Self::Unwritable { path: path.into(), reason: reason.to_string() }
    }

    pub fn kind(&self) -> FaultKind {
        match self {
            Self::Unwritable { .. } => FaultKind::Write,
            Self::Within { fault, .. } => fault.kind(),
            Self::Unresolved(..) => FaultKind::Unresolved,
            Self::Stopped => FaultKind::Stopped,
            Self::BranchEnds { .. }
            | Self::Unfinished { .. }
            | Self::TooNearOnset { .. }
            | Self::OtherFlowStored { .. }
            | Self::Lost(_)
            | Self::Reported(_)
            | Self::BestUnfinished { .. } => FaultKind::NotConverged,
            _ => FaultKind::Input,
        }
    }

    /// Whether it ends a whole sweep or search, and not one branch or start alone.
    pub fn ends_all(&self) -> bool {
        matches!(self, Self::Stopped | Self::Unwritable { .. } | Self::Elsewhere)
    }
}
