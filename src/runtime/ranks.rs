//! The MPI side of a set of workers.
//!
//! On every rank the main thread only passes messages, sleeping between polls, while other threads compute. So the
//! leader works like any other rank, and a rank with nothing to do takes no core.

use crate::report::fault::Fault;
use crate::runtime::cores;
use crate::runtime::launch::{Launch, has_open_mpi};
use crate::runtime::memory;
use crate::runtime::stop::Stop;
use crate::runtime::task::{Assignment, Task, TaskOutcome};
use mpi::environment::Universe;
use mpi::traits::{Communicator, CommunicatorCollectives, Destination, MatchedReceiveVec, Source};
use serde::{Deserialize, Serialize, de::DeserializeOwned};
use std::hash::{DefaultHasher, Hash, Hasher};
use std::sync::mpsc;
use std::time::Duration;

/// Far shorter than a task, and long enough that polling costs under 1 % of a core.
const POLL: Duration = Duration::from_millis(4);

/// The most cores of one node that affinity masks are compared over.
const MOST_CORES: usize = 4096;

#[derive(Serialize, Deserialize)]
enum Order {
    Do(usize),
    /// The time is up: stop once some work is stored.
    Expire,
    Stop,
    Exit(u8),
}

pub struct Ranks {
    universe: Universe,
    /// This rank's share of its node's cores.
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

fn digest(value: impl Hash) -> u64 {
    let mut hasher = DefaultHasher::new();
    value.hash(&mut hasher);
    hasher.finish()
}

/// Refuses, on every rank alike, work that the ranks have read differently or that a node cannot hold.
fn check(world: &impl Communicator, assignment: &Assignment, on_node: usize) -> Result<(), Fault> {
    let out = assignment.out.as_ref().map(|out| std::path::absolute(out).unwrap_or_else(|_| out.clone()));
    let own = [
        digest(&out),
        digest(&assignment.signature),
        on_node as u64,
        assignment.memory_of(on_node) as u64,
        memory::shared() as u64,
    ];
    let mut all = vec![0_u64; own.len() * world.size() as usize];
    world.all_gather_into(&own[..], &mut all[..]);
    for (rank, &[other_out, signature, on_node, needed, available]) in all.as_chunks().0.iter().enumerate() {
        return Err(if other_out != all[0] {
            Fault::RankWritesElsewhere { rank }
        } else if signature != all[1] {
            Fault::RankReadsOther { rank }
        } else if needed > available {
            Fault::NodeMemory { rank, ranks: on_node as usize, needed: needed as f64, available: available as f64 }
        } else {
            continue;
        });
    }
    Ok(())
}

impl Ranks {
    /// Joins the processes that a launcher has started. None if this is the only one.
    pub fn connect(launch: Launch, assignment: &Assignment) -> Result<Option<Self>, Fault> {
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
        if world.size() == 1 || launch.copies.is_some_and(|copies| copies != world.size() as usize) {
            return alone();
        }
        let node = world.split_shared(0);
        let own = affinity();
        let mut masks = vec![0_u8; MOST_CORES * node.size() as usize];
        node.all_gather_into(&own[..], &mut masks[..]);
        let rivals = masks.chunks(MOST_CORES).filter(|mask| mask.iter().zip(&own).any(|(a, b)| a & b == 1)).count();
        let shared = own.iter().filter(|&&core| core == 1).count() / rivals.max(1);
        let of_job = cores::variable("SLURM_CPUS_ON_NODE").map_or(usize::MAX, |cores| cores / node.size() as usize);
        check(&world, assignment, node.size() as usize)?;
        Ok(Some(Self { cores: shared.min(of_job).min(cores::allowed()).max(1), universe }))
    }

    pub fn size(&self) -> usize {
        self.universe.world().size() as usize
    }

    pub fn leads(&self) -> bool {
        self.universe.world().rank() == 0
    }

    fn send(&self, rank: i32, message: &impl Serialize) {
        self.universe.world().process_at_rank(rank).send(&serde_json::to_vec(message).unwrap_or_default()[..]);
    }

    /// A message that has arrived, and its sender.
    fn poll<T: DeserializeOwned>(&self) -> Option<(i32, T)> {
        let world = self.universe.world();
        let message = world.any_process().immediate_matched_probe()?;
        let (bytes, status) = message.matched_receive_vec::<u8>();
        // Every rank runs this same program, so a message that does not parse means that one does not.
        Some((status.source_rank(), serde_json::from_slice(&bytes).unwrap_or_else(|_| world.abort(1))))
    }

    pub fn follow(&self, threads: usize, stop: &Stop, task: Task) -> u8 {
        let (sender, finished) = mpsc::channel();
        std::thread::scope(|scope| {
            loop {
                match self.poll() {
                    Some((_, Order::Do(index))) => {
                        let sender = sender.clone();
                        scope.spawn(move || {
                            sender.send((index, TaskOutcome::of(|| cores::pool(threads)?.install(|| task(index)))))
                        });
                    }
                    Some((_, Order::Expire)) => stop.expire(),
                    Some((_, Order::Stop)) => stop.raise(),
                    Some((_, Order::Exit(code))) => return code,
                    None => finished.recv_timeout(POLL).into_iter().for_each(|report| self.send(0, &report)),
                }
            }
        })
    }

    /// Keeps the other ranks busy until they and this rank's own worker, which reports on `own`, have finished.
    pub fn lead(
        &self,
        next: &dyn Fn() -> Option<usize>,
        stop: &Stop,
        own: &mpsc::Receiver<(usize, TaskOutcome)>,
        outcomes: &mut Vec<(usize, TaskOutcome)>,
        tick: &mut dyn FnMut(),
    ) {
        let others = 1..self.universe.world().size();
        let employ = |rank: i32| usize::from(next().inspect(|&index| self.send(rank, &Order::Do(index))).is_some());
        let mut busy = others.clone().map(employ).sum::<usize>();
        let mut working = true;
        let mut told = false;
        let mut has_expired = false;
        while working || busy > 0 {
            while let Some((rank, (index, outcome))) = self.poll::<(usize, TaskOutcome)>() {
                if outcome.ends_all() {
                    stop.raise();
                }
                if let TaskOutcome::Done = outcome {
                    stop.note_gain();
                }
                outcomes.push((index, outcome));
                busy = busy - 1 + employ(rank);
            }
            if stop.is_overdue() && !has_expired {
                others.clone().for_each(|rank| self.send(rank, &Order::Expire));
                has_expired = true;
            }
            if stop.is_due() && !told {
                others.clone().for_each(|rank| self.send(rank, &Order::Stop));
                told = true;
            }
            match own.recv_timeout(POLL) {
                Err(mpsc::RecvTimeoutError::Disconnected) => {
                    working = false;
                    std::thread::sleep(POLL);
                }
                received => outcomes.extend(received),
            }
            tick();
        }
    }

    pub fn dismiss(&self, code: u8) {
        (1..self.universe.world().size()).for_each(|rank| self.send(rank, &Order::Exit(code)));
    }
}
