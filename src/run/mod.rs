//! The one runner: it owns threads and ranks, stopping, progress, checkpoints and result folders for every operation.
//!
//! Its policy, which docs/how-to/resuming.md states for users:
//!
//! 1. A result is finished exactly when its file exists. It is replaced only on request, and a damaged one is an error.
//!    The file that a run starts from is not replaced before the run has finished.
//! 2. A checkpoint with the task's own identity is resumed, and leads to the digits of an uninterrupted run.
//! 3. Unfinished work of another identity is refused at a path that the user named, unless that may be replaced. Inside
//!    a folder that the run has claimed it is only out of date, and is overwritten. A task's own is never replaced.
//! 4. A damaged checkpoint is renamed, with a warning, and its work is done again. One that is inaccessible, or is of a
//!    newer release, is an error.
//! 5. A stop or a failure to converge stores the checkpoint. It is removed only after the result has been stored.
//! 6. A part that fails does not keep the others from running. A stop or a failed write ends them all.

pub mod ascent_task;
pub mod branch_task;
pub mod checkpointer;
pub mod comparison;
pub mod folder;
pub mod launch;
pub mod output;
#[cfg(feature = "mpi")]
pub mod ranks;
pub mod remedy;
pub mod runner;
