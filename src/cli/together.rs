//! Running one command on all the ranks that a launcher has started.

use crate::cli::context::{Context, Work};
use crate::cli::parallel::refuse;
use crate::report::fault::Fault;
use crate::runtime::launch::Launch;
use crate::store::h5::StoredFile;
use std::path::Path;

/// What copies of a command do that MPI does not connect.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Unconnected {
    Refuse,
    WorkAlone,
}

pub fn is_spatial(path: &Path) -> bool {
    StoredFile::open(path).is_ok_and(|stored| stored.is_spatial())
}

/// Runs `work`, which writes `out`, on all ranks. Returns the exit code, which is the same on all.
pub fn together(context: &Context, out: Option<&Path>, unconnected: Unconnected, work: Work) -> u8 {
    let launch = Launch::detect();
    #[cfg(feature = "mpi")]
    let fault = match crate::runtime::world::World::join(launch) {
        Ok(Some(world)) => return crate::cli::ranks::run(context, &world, out, work),
        joined => joined.err(),
    };
    #[cfg(not(feature = "mpi"))]
    let (fault, _) = (launch.has_others().then_some(Fault::BuiltWithoutMpi { copies: launch.copies }), out);
    match fault.filter(|_: &Fault| unconnected == Unconnected::Refuse) {
        Some(fault) => refuse(context, fault.into()),
        None => context.alone(work),
    }
}
