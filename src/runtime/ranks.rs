//! The MPI side of a set of workers.
//!
//! On every rank the main thread only passes messages, sleeping between polls, while other threads compute. So the
//! leader works like any other rank, and a rank with nothing to do takes no core.

use crate::report::fault::Fault;
use crate::report::numbers::digest;
use crate::runtime::cores;
use crate::runtime::launch::Launch;
use crate::runtime::memory;
use crate::runtime::stop::Stop;
use crate::runtime::task::{Assignment, TaskBody, TaskOutcome};
use crate::runtime::world::World;
use mpi::traits::{Communicator, CommunicatorCollectives, Destination, MatchedReceiveVec, Source};
use serde::{Deserialize, Serialize, de::DeserializeOwned};
use std::sync::mpsc;
use std::time::Duration;

/// Far shorter than a task, and long enough that polling costs under 1 % of a core.
const POLL: Duration = Duration::from_millis(4);

#[derive(Serialize, Deserialize)]
enum Order {
    Do(usize),
    /// The time is up: stop once some work is stored.
    Expire,
    Stop,
    Exit(u8),
}

pub struct Ranks(pub World);

/// Checks that all ranks have read the same work, and that each node has the memory for it. Collective.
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
        let Some(world) = World::join(launch)? else { return Ok(None) };
        check(&world.universe.world(), assignment, world.on_node)?;
        Ok(Some(Self(world)))
    }

    fn send(&self, rank: i32, message: &impl Serialize) {
        self.0.universe.world().process_at_rank(rank).send(&serde_json::to_vec(message).unwrap_or_default()[..]);
    }

    /// A message that has arrived, and its sender.
    fn poll<T: DeserializeOwned>(&self) -> Option<(i32, T)> {
        let world = self.0.universe.world();
        let message = world.any_process().immediate_matched_probe()?;
        let (bytes, status) = message.matched_receive_vec::<u8>();
        // Every rank runs this same program, so a message that does not parse means that one does not.
        Some((status.source_rank(), serde_json::from_slice(&bytes).unwrap_or_else(|_| world.abort(1))))
    }

    pub fn follow(&self, threads: usize, stop: &Stop, task: TaskBody) -> u8 {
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
        let others = 1..self.0.universe.world().size();
        let assign = |rank: i32| usize::from(next().inspect(|&index| self.send(rank, &Order::Do(index))).is_some());
        let mut busy = others.clone().map(assign).sum::<usize>();
        let mut working = true;
        let mut has_sent_stop = false;
        let mut has_expired = false;
        while working || busy > 0 {
            while let Some((rank, (index, outcome))) = self.poll::<(usize, TaskOutcome)>() {
                if outcome.ends_all() {
                    stop.raise();
                }
                if let TaskOutcome::Done = outcome {
                    stop.note_progress();
                }
                outcomes.push((index, outcome));
                busy = busy - 1 + assign(rank);
            }
            if stop.is_overdue() && !has_expired {
                others.clone().for_each(|rank| self.send(rank, &Order::Expire));
                has_expired = true;
            }
            if stop.is_due() && !has_sent_stop {
                others.clone().for_each(|rank| self.send(rank, &Order::Stop));
                has_sent_stop = true;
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
        (1..self.0.universe.world().size()).for_each(|rank| self.send(rank, &Order::Exit(code)));
    }
}
