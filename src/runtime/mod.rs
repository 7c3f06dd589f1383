//! Vector kernels, threads, MPI ranks, stopping and memory limits. Nothing here knows of the mathematics.

pub mod cores;
pub mod kernels;
pub mod lanes;
pub mod launch;
pub mod memory;
#[cfg(feature = "mpi")]
pub mod ranks;
pub mod stop;
pub mod task;
#[cfg(test)]
pub mod tests;
pub mod workers;
