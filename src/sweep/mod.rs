//! Many branches on threads or MPI ranks, in a folder that survives being stopped at any moment.

pub mod cores;
pub mod crew;
mod folder;
pub mod launch;
pub mod lock;
mod plan;
#[cfg(feature = "mpi")]
mod ranks;
mod run;
pub mod stop;
mod table;
pub mod tables;

pub use folder::{Folder, Standing};
pub use plan::{Line, Origin, Plan};
pub use run::{Sweep, Watcher};
pub use table::Table;
