//! The work that threads or ranks share, and how one task of it ends.

use crate::report::fault::Fault;
use serde::{Deserialize, Serialize};
use std::panic::{AssertUnwindSafe, catch_unwind};

/// How a task ended. Its results are in files.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum TaskOutcome {
    Done,
    Failed(String),
    Stopped,
    Unwritable { path: String, reason: String },
}

impl TaskOutcome {
    /// Runs a task. A panic becomes a failure, so that no other worker waits for it.
    pub fn of(task: impl FnOnce() -> Result<(), Fault>) -> Self {
        match catch_unwind(AssertUnwindSafe(task)) {
            Ok(Ok(())) => Self::Done,
            Ok(Err(Fault::Stopped)) => Self::Stopped,
            Ok(Err(Fault::Unwritable { path, reason })) => {
                Self::Unwritable { path: path.display().to_string(), reason }
            }
            Ok(Err(error)) => Self::Failed(error.to_string()),
            Err(_) => Self::Failed("an internal error, which is worth reporting".into()),
        }
    }

    /// Whether the other workers should stop too.
    pub fn ends_all(&self) -> bool {
        matches!(self, Self::Stopped | Self::Unwritable { .. })
    }
}

/// Runs the task with this number.
pub type TaskBody<'a> = &'a (dyn Fn(usize) -> Result<(), Fault> + Sync);

/// A description of the work, which each rank derives from its own input.
pub struct Assignment {
    /// Where the results go.
    pub out: Option<std::path::PathBuf>,
    /// Identifies the work, so that ranks can compare it.
    #[cfg_attr(not(feature = "mpi"), expect(dead_code, reason = "only ranks compare their work"))]
    pub signature: String,
    /// About the peak memory of each task that may run beside others, in bytes.
    pub memory: Vec<f64>,
    /// The parts of the work, which are done one after another and each number their tasks from 0.
    pub parts: usize,
}

impl Assignment {
    /// About the peak memory of this many tasks at once.
    pub fn memory_of(&self, count: usize) -> f64 {
        let mut needs = self.memory.clone();
        needs.sort_by(|a, b| b.total_cmp(a));
        needs.iter().take(count).sum()
    }
}

/// Collects the failed tasks. A stop or a failed write is returned as the error instead.
pub fn failures_among(outcomes: Vec<(usize, TaskOutcome)>) -> Result<Vec<(usize, String)>, Fault> {
    let mut failures = Vec::new();
    let mut stopped = false;
    for (index, outcome) in outcomes {
        match outcome {
            TaskOutcome::Done => {}
            TaskOutcome::Failed(reason) => failures.push((index, reason)),
            TaskOutcome::Stopped => stopped = true,
            TaskOutcome::Unwritable { path, reason } => return Err(Fault::write(path, reason)),
        }
    }
    failures.sort();
    if stopped { Err(Fault::Stopped) } else { Ok(failures) }
}
