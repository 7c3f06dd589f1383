//! Hands tasks to whichever worker is free: the threads of this process, or MPI ranks.

use super::cores::{self, variable};
use super::stop::Stop;
use crate::Error;
use serde::{Deserialize, Serialize};
use std::collections::VecDeque;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::{Mutex, mpsc};
use std::time::Duration;

/// How often the leader's thread wakes with nothing to report.
const TICK: Duration = Duration::from_millis(200);

/// How a task ended. Its results are in files.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Outcome {
    Done,
    Failed(String),
    Stopped,
    Unwritable { path: String, reason: String },
}

impl Outcome {
    /// Runs a task. A panic becomes a failure, so that no other worker waits for it.
    pub(super) fn of(task: impl FnOnce() -> Result<(), Error>) -> Self {
        match catch_unwind(AssertUnwindSafe(task)) {
            Ok(Ok(())) => Self::Done,
            Ok(Err(Error::Stopped)) => Self::Stopped,
            Ok(Err(Error::Write { path, reason })) => Self::Unwritable { path: path.display().to_string(), reason },
            Ok(Err(error)) => Self::Failed(error.to_string()),
            Err(_) => Self::Failed("an internal error, which is worth reporting".into()),
        }
    }

    /// Whether the other workers should stop too.
    pub(super) fn ends_all(&self) -> bool {
        matches!(self, Self::Stopped | Self::Unwritable { .. })
    }
}

/// What a worker does with the number of a task.
pub type Task<'a> = &'a (dyn Fn(usize) -> Result<(), Error> + Sync);

/// The workers.
pub struct Crew {
    /// This process's threads.
    pub threads: usize,
    #[cfg(feature = "mpi")]
    ranks: Option<super::ranks::Ranks>,
}

/// How many copies of this process a launcher has started. A batch script's own SLURM variables do not count.
pub fn launched() -> usize {
    ["OMPI_COMM_WORLD_SIZE", "PMI_SIZE", "SLURM_STEP_NUM_TASKS"].into_iter().find_map(variable).unwrap_or(1)
}

/// Whether a launcher has started this process as other than the first.
pub fn is_later_copy() -> bool {
    launched() > 1
        && ["OMPI_COMM_WORLD_RANK", "PMI_RANK", "SLURM_PROCID"]
            .into_iter()
            .find_map(variable)
            .is_some_and(|rank| rank > 0)
}

impl Crew {
    /// Joins the other ranks, if a launcher has started any. `threads` is capped at this process's share of the cores.
    pub fn assemble(threads: Option<usize>) -> Result<Self, Error> {
        let capped = |share: usize| threads.unwrap_or(share).min(share);
        #[cfg(feature = "mpi")]
        {
            let ranks = (launched() > 1).then(|| super::ranks::Ranks::connect(launched())).transpose()?;
            Ok(Self { threads: capped(ranks.as_ref().map_or_else(cores::allowed, |ranks| ranks.cores)), ranks })
        }
        #[cfg(not(feature = "mpi"))]
        match launched() {
            0 | 1 => Ok(Self { threads: capped(cores::allowed()) }),
            copies => Err(Error::Input(format!(
                "a launcher started {copies} copies, but this wall2wall was built without MPI: install it with --features mpi, or start one copy, which uses threads"
            ))),
        }
    }

    /// The number of processes.
    pub fn size(&self) -> usize {
        launched().max(1)
    }

    /// On every rank but the first: does the tasks that the leader hands out, and returns the exit code that it names.
    pub fn follow(&self, stop: &Stop, task: Task) -> Option<u8> {
        #[cfg(feature = "mpi")]
        return self.ranks.as_ref().filter(|ranks| !ranks.leads()).map(|ranks| ranks.follow(self.threads, stop, task));
        #[cfg(not(feature = "mpi"))]
        {
            let _ = (stop, task);
            None
        }
    }

    /// On the leader: has `tasks` done in their order, and calls `tick` now and then and after each. Tasks that were
    /// not begun before a stop count as stopped.
    pub fn lead(
        &self,
        tasks: &[usize],
        stop: &Stop,
        task: Task,
        tick: &mut dyn FnMut(),
    ) -> Result<Vec<(usize, Outcome)>, Error> {
        let queue = Mutex::new(VecDeque::from(tasks.to_vec()));
        let next = || queue.lock().ok().filter(|_| !stop.is_due())?.pop_front();
        // With other ranks about, a rank's threads share one task. Alone, they take a task each.
        let workers = if self.size() > 1 { 1 } else { self.threads.min(tasks.len()) };
        let pools =
            (0..workers).map(|worker| cores::pool((self.threads + worker) / workers)).collect::<Result<Vec<_>, _>>()?;
        let (sender, receiver) = mpsc::channel();
        let mut outcomes = Vec::new();
        std::thread::scope(|scope| {
            for pool in &pools {
                let (sender, next) = (sender.clone(), &next);
                scope.spawn(move || {
                    while let Some(index) = next() {
                        let outcome = Outcome::of(|| pool.install(|| task(index)));
                        if outcome.ends_all() {
                            stop.raise();
                        }
                        sender.send((index, outcome)).ok();
                    }
                });
            }
            drop(sender);
            #[cfg(feature = "mpi")]
            if let Some(ranks) = &self.ranks {
                return ranks.lead(&next, stop, &receiver, &mut outcomes, tick);
            }
            loop {
                match receiver.recv_timeout(TICK) {
                    Err(mpsc::RecvTimeoutError::Disconnected) => break,
                    received => outcomes.extend(received),
                }
                tick();
            }
        });
        outcomes.extend(queue.into_inner().into_iter().flatten().map(|index| (index, Outcome::Stopped)));
        Ok(outcomes)
    }

    /// On the leader, last of all: lets the other ranks exit with `code`.
    pub fn dismiss(&self, code: u8) {
        #[cfg(feature = "mpi")]
        self.ranks.as_ref().inspect(|ranks| ranks.dismiss(code));
        let _ = code;
    }
}

/// The failures among the outcomes, unless a file could not be written or the work was stopped.
pub fn failures(outcomes: Vec<(usize, Outcome)>) -> Result<Vec<(usize, String)>, Error> {
    let (mut failures, mut stopped) = (Vec::new(), false);
    for (index, outcome) in outcomes {
        match outcome {
            Outcome::Done => {}
            Outcome::Failed(reason) => failures.push((index, reason)),
            Outcome::Stopped => stopped = true,
            Outcome::Unwritable { path, reason } => return Err(Error::write(path, reason)),
        }
    }
    failures.sort();
    if stopped { Err(Error::Stopped) } else { Ok(failures) }
}
