//! Many branches on threads or MPI ranks, in a folder that survives being stopped at any moment.

pub mod analysis;
pub mod folder;
pub mod plan;
pub mod run;
pub mod summary;
