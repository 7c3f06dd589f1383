//! The three ways to run an operation: on threads, on ranks that share one flow, and on workers that share tasks.
//!
//! Each hands the outcome to a [`Conclude`] on one rank, while MPI still holds the others: a launcher kills all ranks
//! as soon as one exits with an error. Each returns the exit code, or a fault that was met before any rank was joined.

use crate::report::fault::Fault;
#[cfg(feature = "mpi")]
use crate::run::ranks;
use crate::run::runner::{Conclude, Outcome, Runner};
use crate::runtime::cores;
use crate::runtime::launch::Launch;
use crate::runtime::task::Assignment;
use crate::runtime::team::Team;
use crate::runtime::workers::Workers;
#[cfg(feature = "mpi")]
use crate::runtime::world::World;
use crate::store::h5::StoredFile;
use std::path::Path;
use std::time::Duration;

/// The behaviour of copies that a launcher has started without connecting them through MPI.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Unconnected {
    Refuse,
    WorkAlone,
}

/// Whether a file holds a flow that ranks can share.
pub fn is_shared_by_ranks(path: &Path) -> bool {
    StoredFile::open(path).is_ok_and(|stored| stored.has_third_axis())
}

impl Runner<'_> {
    /// Runs `work` on this process's threads.
    pub fn threaded<R: Send>(&self, work: impl FnOnce() -> Result<R, Fault> + Send) -> Result<R, Fault> {
        cores::pool(self.threads.unwrap_or(usize::MAX).clamp(1, cores::allowed()))?.install(work)
    }

    /// Says how the work is spread.
    pub fn announce(&self, [ranks, threads]: [usize; 2], allows_threads: bool) {
        self.note(format!("running on {ranks} × {threads} (ranks × threads)"));
        if !allows_threads {
            self.warn(
                "the MPI library grants only {}, so each rank computes on one thread: start a rank for each core",
                "MPI_THREAD_SINGLE",
            );
        }
    }

    /// Runs an operation that uses neither ranks nor workers.
    pub fn alone<T: Send>(
        &self,
        end: Conclude<T>,
        work: impl FnOnce() -> Result<T, Fault> + Send,
    ) -> Result<u8, Fault> {
        self.together(end, (None, None), |_| Ok((work()?, None)))
    }

    /// Runs `work`, which writes `out`, on all ranks. With no rule for `unconnected` copies it cannot use ranks, and of
    /// those that have the same command only the first runs it.
    pub fn together<T: Send>(
        &self,
        conclude: Conclude<T>,
        (out, unconnected): (Option<&Path>, Option<Unconnected>),
        work: impl FnOnce(Team) -> Result<Outcome<T>, Fault> + Send,
    ) -> Result<u8, Fault> {
        let launch = Launch::detect();
        #[cfg(feature = "mpi")]
        let fault = match (unconnected.is_some() || launch.is_task()).then(|| World::join(launch)).transpose() {
            Ok(Some(Some(world))) => return Ok(ranks::run(self, world, conclude, (out, unconnected.is_some()), work)),
            joined => joined.err(),
        };
        #[cfg(not(feature = "mpi"))]
        let (fault, _) = (launch.has_others().then_some(Fault::BuiltWithoutMpi { copies: launch.copies }), out);
        fault.filter(|_| unconnected == Some(Unconnected::Refuse)).map_or(Ok(()), Err)?;
        if launch.is_later_copy() && launch.are_copies_alike() {
            return Ok(0);
        }
        Ok(conclude(self.threaded(|| work(Team::ALONE))))
    }

    /// Starts the workers. The first rank runs `lead`, and the others run each `task(part, number)` that it assigns.
    pub fn with_workers<T>(
        &self,
        conclude: Conclude<T>,
        (assignment, time_limit): (Assignment, Option<Duration>),
        task: &(dyn Fn(usize, usize) -> Result<(), Fault> + Sync),
        lead: impl FnOnce(&Workers) -> Result<Outcome<T>, Fault>,
    ) -> Result<u8, Fault> {
        self.stop.arm(self.start, time_limit, assignment.out.is_some());
        let workers = Workers::assemble(self.threads.map(|threads| threads.max(1)), &assignment)?;
        if let Some(code) = workers.follow(&self.stop, task) {
            return Ok(code);
        }
        self.stop.watch_slurm_limit();
        self.announce([workers.size, workers.threads], workers.allows_threads);
        if workers.size == 1 && workers.max_concurrent < workers.threads.min(assignment.memory.len()) {
            self.warn("the memory suffices for only {} of the tasks at once", workers.max_concurrent);
        }
        let code = conclude(lead(&workers));
        workers.dismiss(code);
        Ok(code)
    }
}
