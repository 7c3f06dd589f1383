//! Hands tasks to whichever worker is free: the threads of this process, or MPI ranks.

use crate::report::fault::Fault;
use crate::runtime::cores;
use crate::runtime::launch::Launch;
use crate::runtime::memory;
use crate::runtime::stop::Stop;
use crate::runtime::task::{Assignment, TaskBody, TaskOutcome, failures_among};
use std::collections::VecDeque;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Mutex, mpsc};
use std::time::Duration;

/// How often the leader's thread wakes with nothing to report.
const TICK: Duration = Duration::from_millis(200);

/// How the tasks that run at once get this process's threads.
#[derive(Clone, Copy)]
pub enum Threads {
    /// Each has a pool of its own, as [`cores::awake`] needs.
    Divided,
    /// A thread that has no task left helps with the others.
    Shared,
}

/// The threads of this process, and the other MPI ranks if there are any.
pub struct Workers {
    /// This process's threads, and the most tasks that they take at once.
    pub threads: usize,
    pub max_concurrent: usize,
    /// The number of processes.
    pub size: usize,
    /// Whether MPI allows more than one thread.
    pub allows_threads: bool,
    /// The current part of the assignment, and the number of parts.
    part: AtomicUsize,
    parts: usize,
    #[cfg(feature = "mpi")]
    ranks: Option<crate::runtime::ranks::Ranks>,
}

impl Workers {
    /// Joins the other ranks, if a launcher has started any. `threads` is capped at this process's share of the cores.
    pub fn assemble(threads: Option<usize>, assignment: &Assignment) -> Result<Self, Fault> {
        let capped = |share: usize| threads.unwrap_or(share).min(share);
        let parts = assignment.parts;
        let launch = Launch::detect();
        #[cfg(feature = "mpi")]
        if let Some(ranks) = crate::runtime::ranks::Ranks::connect(launch, assignment)? {
            // With other ranks about, a rank's threads share one task.
            let (threads, size, allows_threads) = (capped(ranks.0.cores), ranks.0.team.size, ranks.0.allows_threads);
            return Ok(Self {
                threads,
                max_concurrent: 1,
                size,
                allows_threads,
                part: 0.into(),
                parts,
                ranks: Some(ranks),
            });
        }
        if launch.has_others() {
            return Err(Fault::BuiltWithoutMpi { copies: launch.copies });
        }
        let threads = capped(cores::allowed());
        Ok(Self {
            threads,
            max_concurrent: (1..=threads).rfind(|&count| memory::fits(assignment.memory_of(count))).unwrap_or(1),
            size: 1,
            allows_threads: true,
            part: 0.into(),
            parts,
            #[cfg(feature = "mpi")]
            ranks: None,
        })
    }

    /// On the leader: the tasks from now on belong to this part.
    pub fn begin_part(&self, part: usize) {
        self.part.store(part, Ordering::Relaxed);
    }

    /// On all ranks but the first: runs each assigned `task(part, number)`. Returns the exit code that the first rank sends.
    pub fn follow(&self, stop: &Stop, task: &(dyn Fn(usize, usize) -> Result<(), Fault> + Sync)) -> Option<u8> {
        let parts = self.parts;
        #[cfg(feature = "mpi")]
        return self
            .ranks
            .as_ref()
            .filter(|ranks| !ranks.0.team.leads())
            .map(|ranks| ranks.follow(self.threads, stop, &|index| task(index % parts, index / parts)));
        #[cfg(not(feature = "mpi"))]
        {
            let _ = (stop, task, parts);
            None
        }
    }

    /// On the first rank: distributes `tasks` in order, calling `tick` periodically. Those not begun before a stop count as
    /// stopped.
    pub fn lead(
        &self,
        tasks: &[usize],
        threads: Threads,
        stop: &Stop,
        task: TaskBody,
        tick: &mut dyn FnMut(),
    ) -> Result<Vec<(usize, TaskOutcome)>, Fault> {
        let [part, parts] = [self.part.load(Ordering::Relaxed), self.parts];
        let queue = Mutex::new(VecDeque::from_iter(tasks.iter().map(|task| task * parts + part)));
        let next = || queue.lock().ok().filter(|_| !stop.is_due())?.pop_front();
        let count = self.max_concurrent.min(tasks.len());
        let (pool_count, at_once) = match threads {
            Threads::Divided => (count, 1),
            Threads::Shared => (count.min(1), count),
        };
        let pools = (0..pool_count).map(|pool| cores::pool((self.threads + pool) / pool_count));
        let pools = pools.collect::<Result<Vec<_>, _>>()?;
        let (sender, receiver) = mpsc::channel();
        let mut outcomes = Vec::new();
        std::thread::scope(|scope| {
            for pool in &pools {
                let sender = sender.clone();
                let next = &next;
                let take_tasks = move || {
                    while let Some(index) = next() {
                        let outcome = TaskOutcome::of(|| task(index / parts));
                        if outcome.ends_all() {
                            stop.raise();
                        }
                        sender.send((index, outcome)).ok();
                    }
                };
                scope.spawn(move || pool.install(|| cores::on_each(at_once, take_tasks)));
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
        outcomes.extend(queue.into_inner().into_iter().flatten().map(|index| (index, TaskOutcome::Stopped)));
        Ok(outcomes.into_iter().map(|(index, outcome)| (index / parts, outcome)).collect())
    }

    /// As [`Workers::lead`], for tasks of which none may fail.
    pub fn complete(&self, tasks: &[usize], threads: Threads, stop: &Stop, task: TaskBody) -> Result<(), Fault> {
        let failures = failures_among(self.lead(tasks, threads, stop, task, &mut || {})?)?;
        failures.into_iter().next().map_or(Ok(()), |(_, reason)| Err(Fault::Reported(reason)))
    }

    /// On the leader, last of all: lets the other ranks exit with `code`.
    pub fn dismiss(&self, code: u8) {
        #[cfg(feature = "mpi")]
        self.ranks.as_ref().inspect(|ranks| ranks.dismiss(code));
        let _ = code;
    }
}
