//! Starting and ending MPI, and each rank's share of its node.

use crate::report::fault::Fault;
use crate::runtime::cores;
use crate::runtime::launch::{Launch, has_open_mpi};
use crate::runtime::memory;
use crate::runtime::team::Team;
use mpi::environment::Universe;
use mpi::topology::SimpleCommunicator;
use mpi::traits::{Communicator, CommunicatorCollectives};
use std::time::{Duration, Instant};

/// The most cores of one node that affinity masks are compared over.
const MOST_CORES: usize = 4096;

const POLL: Duration = Duration::from_millis(1);

pub struct World {
    /// For [`World::meet`] alone, so that it matches no collective of the work. It must be freed before MPI ends.
    ending: SimpleCommunicator,
    pub universe: Universe,
    pub team: Team,
    /// The ranks on this node, and this rank's share of its cores.
    pub on_node: usize,
    pub cores: usize,
}

/// For each core, 1 if this process may run on it.
fn affinity() -> Vec<u8> {
    let status = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
    let list = status.lines().find_map(|line| line.strip_prefix("Cpus_allowed_list:")).unwrap_or_default();
    let mut mask = vec![0; MOST_CORES];
    for range in list.trim().split(',') {
        let (first, last) = range.split_once('-').unwrap_or((range, range));
        if let (Ok(first), Ok(last)) = (first.parse::<usize>(), last.parse::<usize>()) {
            mask.iter_mut().take(last + 1).skip(first).for_each(|core| *core = 1);
        }
    }
    mask
}

impl World {
    /// Joins the processes that a launcher has started. None if this is the only one.
    pub fn join(launch: Launch) -> Result<Option<Self>, Fault> {
        let alone = || {
            if launch.has_others() { Err(Fault::Unconnected { copies: launch.copies }) } else { Ok(None) }
        };
        // Without these, MPI_Init would abort instead of returning.
        let wires: &[&str] =
            if has_open_mpi() { &["PMIX_NAMESPACE"] } else { &["PMIX_NAMESPACE", "PMI_RANK", "PMI_ID"] };
        if launch.is_alone() || wires.iter().all(|name| std::env::var_os(name).is_none()) {
            return alone();
        }
        let Some((universe, _)) = mpi::initialize_with_threading(mpi::Threading::Funneled) else { return alone() };
        let world = universe.world();
        let size = world.size() as usize;
        if size == 1 || launch.copies.is_some_and(|copies| copies != size) {
            return alone();
        }
        let node = world.split_shared(0);
        let on_node = node.size() as usize;
        let own = affinity();
        let mut masks = vec![0_u8; MOST_CORES * on_node];
        node.all_gather_into(&own[..], &mut masks[..]);
        let rivals = masks.chunks(MOST_CORES).filter(|mask| mask.iter().zip(&own).any(|(a, b)| a & b == 1)).count();
        let shared = own.iter().filter(|&&core| core == 1).count() / rivals.max(1);
        let of_job = cores::variable("SLURM_CPUS_ON_NODE").map_or(usize::MAX, |cores| cores / on_node);
        let cores = shared.min(of_job).min(cores::allowed()).max(1);

        let mut team = Team { rank: world.rank() as usize, size, memory: None };
        team.memory = Some(-team.largest(-memory::available().min(memory::shared() / on_node as f64)));
        Ok(Some(Self { ending: world.duplicate(), universe, team, on_node, cores }))
    }

    /// Waits until all ranks have come here. False if they have not within `patience`.
    pub fn meet(&self, patience: Duration) -> bool {
        let start = Instant::now();
        let mut barrier = self.ending.immediate_barrier();
        while let Err(pending) = barrier.test() {
            if start.elapsed() > patience {
                // A request that is dropped before its end panics.
                std::mem::forget(pending);
                return false;
            }
            barrier = pending;
            std::thread::sleep(POLL);
        }
        true
    }

    /// Ends all ranks at once.
    pub fn abort(&self, code: u8) -> ! {
        self.universe.world().abort(code.into())
    }
}
