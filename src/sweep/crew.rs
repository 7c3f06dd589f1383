//! Hands tasks to whichever worker is free: the threads of this process, or MPI ranks.

use super::cores;
use super::launch::Launch;
use super::stop::Stop;
use crate::Error;
use crate::transport::memory;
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

/// What the workers are assembled for. Every rank has read it for itself.
pub struct Assignment {
    /// Where the results go.
    pub out: Option<std::path::PathBuf>,
    /// Text that differs wherever the work does.
    pub signature: String,
    /// About the peak memory of each task that may run beside others, in bytes.
    pub memory: Vec<f64>,
}

impl Assignment {
    /// About the peak memory of this many tasks at once.
    pub fn memory_of(&self, count: usize) -> f64 {
        let mut needs = self.memory.clone();
        needs.sort_by(|a, b| b.total_cmp(a));
        needs.iter().take(count).sum()
    }
}

/// The workers.
pub struct Crew {
    /// This process's threads, and the most tasks that they take at once.
    pub threads: usize,
    pub most_at_once: usize,
    /// The number of processes.
    pub size: usize,
    #[cfg(feature = "mpi")]
    ranks: Option<super::ranks::Ranks>,
}

impl Crew {
    /// Joins the other ranks, if a launcher has started any. `threads` is capped at this process's share of the cores.
    pub fn assemble(threads: Option<usize>, assignment: &Assignment) -> Result<Self, Error> {
        let capped = |share: usize| threads.unwrap_or(share).min(share);
        let launch = Launch::detect();
        #[cfg(feature = "mpi")]
        if let Some(ranks) = super::ranks::Ranks::connect(launch, assignment)? {
            // With other ranks about, a rank's threads share one task.
            return Ok(Self { threads: capped(ranks.cores), most_at_once: 1, size: ranks.size(), ranks: Some(ranks) });
        }
        if launch.has_others() {
            return Err(Error::Input(format!(
                "{}, but this wall2wall was built without MPI: install it with --features mpi, or start one copy, which uses threads",
                launch.describe()
            )));
        }
        let threads = capped(cores::allowed());
        Ok(Self {
            threads,
            most_at_once: (1..=threads).rfind(|&count| memory::fits(assignment.memory_of(count))).unwrap_or(1),
            size: 1,
            #[cfg(feature = "mpi")]
            ranks: None,
        })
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
        let workers = self.most_at_once.min(tasks.len());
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
