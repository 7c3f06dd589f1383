//! Starting and ending MPI, and each rank's share of its node.

use crate::report::fault::Fault;
use crate::runtime::cgroup::ControlGroups;
use crate::runtime::cores;
use crate::runtime::launch::{Launch, has_open_mpi};
use crate::runtime::memory;
use crate::runtime::team::Team;
use mpi::Threading;
use mpi::environment::Universe;
use mpi::topology::SimpleCommunicator;
use mpi::traits::{Communicator, CommunicatorCollectives};
use std::time::{Duration, Instant};

/// The most cores of one node that affinity masks are compared over.
const MAX_CORES: usize = 4096;

/// The most nested CPU quotas that are divided among ranks.
const MAX_QUOTAS: usize = 16;

const POLL: Duration = Duration::from_millis(1);

pub struct World {
    /// For [`World::meet`] alone, so that it matches no collective of the work. It must be freed before MPI ends.
    ending: SimpleCommunicator,
    pub universe: Universe,
    pub team: Team,
    /// The ranks on this node, and this rank's share of its cores.
    pub on_node: usize,
    pub cores: usize,
    /// Whether MPI allows threads beside the one that calls it. If not, `cores` is 1.
    pub allows_threads: bool,
}

/// For each core, 1 if this process may run on it. `status` is Linux's /proc/self/status. Without it, as on macOS, no
/// process is pinned, and it may run on each of `cores`.
fn affinity(status: &str, cores: usize) -> Vec<u8> {
    let all = format!("0-{}", cores - 1);
    let list = status.lines().find_map(|line| line.strip_prefix("Cpus_allowed_list:")).unwrap_or(&all);
    let mut mask = vec![0; MAX_CORES];
    for range in list.trim().split(',') {
        let (first, last) = range.split_once('-').unwrap_or((range, range));
        if let (Ok(first), Ok(last)) = (first.parse::<usize>(), last.parse::<usize>()) {
            mask.iter_mut().take(last + 1).skip(first).for_each(|core| *core = 1);
        }
    }
    mask
}

/// This rank's share of the cores in its affinity mask, among the ranks of its node whose masks overlap with it.
fn share_of_cores(node: &SimpleCommunicator) -> usize {
    let own = affinity(&std::fs::read_to_string("/proc/self/status").unwrap_or_default(), cores::allowed());
    let mut masks = vec![0_u8; MAX_CORES * node.size() as usize];
    node.all_gather_into(&own[..], &mut masks[..]);
    let rivals = masks.chunks(MAX_CORES).filter(|mask| mask.iter().zip(&own).any(|(a, b)| a & b == 1)).count();
    own.iter().filter(|&&core| core == 1).count() / rivals.max(1)
}

/// This rank's share of the tightest control-group CPU quota.
fn share_of_quotas(node: &SimpleCommunicator) -> usize {
    let quotas = ControlGroups::own().quotas();
    let own: [u64; MAX_QUOTAS] = std::array::from_fn(|at| quotas.get(at).map_or(0, |quota| quota.group));
    let mut groups = vec![0_u64; MAX_QUOTAS * node.size() as usize];
    node.all_gather_into(&own[..], &mut groups[..]);
    let members = |group: u64| groups.iter().filter(|&&other| other == group).count().max(1);
    quotas.iter().map(|quota| quota.cores as usize / members(quota.group)).min().unwrap_or(usize::MAX)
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
        let Some((universe, granted)) = mpi::initialize_with_threading(Threading::Funneled) else { return alone() };
        let world = universe.world();
        let size = world.size() as usize;
        if size == 1 || launch.copies.is_some_and(|copies| copies != size) {
            return alone();
        }
        let node = world.split_shared(0);
        let on_node = node.size() as usize;
        let shared = share_of_cores(&node).min(share_of_quotas(&node));
        let of_job = cores::variable("SLURM_CPUS_ON_NODE").map_or(usize::MAX, |cores| cores / on_node);
        let allows_threads = granted >= Threading::Funneled;
        let cores = if allows_threads { shared.min(of_job).min(cores::allowed()).max(1) } else { 1 };

        let mut team = Team { rank: world.rank() as usize, size, memory: None };
        team.memory = Some(-team.largest(-memory::available().min(memory::shared() / on_node as f64)));
        Ok(Some(Self { ending: world.duplicate(), universe, team, on_node, cores, allows_threads }))
    }

    /// A barrier with a timeout. Returns false if that expires.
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

#[cfg(test)]
mod tests {
    use super::affinity;

    #[test]
    fn a_process_without_an_affinity_mask_may_use_every_core() {
        assert_eq!(affinity("Name:\twall2wall\nCpus_allowed_list:\t1,3-4\n", 3)[..6], [0, 1, 0, 1, 1, 0]);
        assert_eq!(affinity("", 3)[..6], [1, 1, 1, 0, 0, 0]);
    }
}
