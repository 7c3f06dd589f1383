//! The MPI ranks that share one solve, and their collectives. With one rank each of these does nothing.
//!
//! Every rank runs the same code and takes the same branches, so all make the same calls in the same order. Only the
//! thread that started MPI may make them, and never from inside a parallel loop. Sums are exact, so no result depends
//! on the number of ranks.
//!
//! Ranks may have different processors, on which `exp`, `powf` and faer differ in the last digit. A value that comes from
//! those and steers the iteration must therefore be the leader's, by [`Team::leader_value`].

use crate::report::facts::{Points, Shortage};
use crate::report::fault::Fault;
use crate::report::numbers::digest;
use crate::runtime::memory;
#[cfg(feature = "mpi")]
use mpi::{
    collective::SystemOperation,
    datatype::{Partition, PartitionMut},
    topology::SimpleCommunicator,
    traits::{Communicator, CommunicatorCollectives, Root},
};
use pulp::bytemuck::{Pod, cast_slice, cast_slice_mut};
use serde::{Serialize, de::DeserializeOwned};
use std::hash::Hash;
use std::ops::Range;
use std::path::Path;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Team {
    pub rank: usize,
    pub size: usize,
    /// The bytes that the rank with the least memory may use. None for this process's own limit.
    pub memory: Option<f64>,
}

#[derive(Clone, Copy)]
enum Reduction {
    Sum,
    Largest,
}

/// Where the message to or from each rank lies in a buffer, in words of eight bytes.
#[derive(Clone, Default)]
#[cfg_attr(not(feature = "mpi"), expect(dead_code, reason = "only MPI reads them"))]
pub struct Messages {
    counts: Vec<i32>,
    starts: Vec<i32>,
}

impl Messages {
    /// From the places in a buffer of `V`. MPI counts in 32 bits, up to 16 GiB: a rank with so large a buffer needs a
    /// terabyte.
    pub fn of<V>(places: impl IntoIterator<Item = Range<usize>>) -> Self {
        let words = |count: usize| i32::try_from(count * size_of::<V>() / 8).expect("a buffer for MPI is under 16 GiB");
        let (counts, starts) = places.into_iter().map(|place| (words(place.len()), words(place.start))).unzip();
        Self { counts, starts }
    }

    /// From the lengths of messages that follow one another.
    fn in_turn<V>(lengths: impl IntoIterator<Item = usize>) -> Self {
        Self::of::<V>(lengths.into_iter().scan(0, |end, length| Some(std::mem::replace(end, *end + length)..*end)))
    }
}

#[cfg_attr(not(feature = "mpi"), expect(unused_variables, reason = "without MPI there is one rank"))]
impl Team {
    fn reduce(self, values: &mut [f64], reduction: Reduction) {
        #[cfg(feature = "mpi")]
        if self.size > 1 {
            let operation = match reduction {
                Reduction::Sum => SystemOperation::sum(),
                Reduction::Largest => SystemOperation::max(),
            };
            let own = values.to_vec();
            SimpleCommunicator::world().all_reduce_into(&own[..], values, operation);
        }
    }

    /// Gives all ranks the values of `root`.
    pub fn broadcast<V: Pod>(self, root: usize, values: &mut [V]) {
        #[cfg(feature = "mpi")]
        if self.size > 1 {
            SimpleCommunicator::world().process_at_rank(root as i32).broadcast_into(cast_slice_mut::<V, u8>(values));
        }
    }

    fn all_to_all(self, (from, sent): (&[u64], &Messages), (to, received): (&mut [u64], &Messages)) {
        #[cfg(feature = "mpi")]
        if self.size > 1 {
            SimpleCommunicator::world().all_to_all_varcount_into(
                &Partition::new(from, &sent.counts[..], &sent.starts[..]),
                &mut PartitionMut::new(to, &received.counts[..], &received.starts[..]),
            );
        }
    }
}

impl Team {
    pub const ALONE: Self = Self { rank: 0, size: 1, memory: None };

    /// The first rank prints and writes for all.
    pub fn leads(self) -> bool {
        self.rank == 0
    }

    /// The shortage, if not every rank can have `needed` bytes for a grid of these points.
    pub fn shortage(self, needed: f64, points: Points) -> Option<Shortage> {
        Shortage::of(points, needed, self.memory.unwrap_or_else(memory::available))
    }

    /// Sends a message to each rank, and receives one from each.
    pub fn exchange<V: Pod>(self, (from, sent): (&[V], &Messages), (to, received): (&mut [V], &Messages)) {
        // Even an empty buffer can be cast to words only if its type is aligned like them.
        const { assert!(align_of::<V>() >= align_of::<u64>()) };
        self.all_to_all((cast_slice(from), sent), (cast_slice_mut(to), received));
    }

    /// An all-to-all exchange of vectors of any length. Returns the received ones, concatenated by rank.
    pub fn deliver<V: Pod>(self, mut parcels: Vec<Vec<V>>) -> Vec<V> {
        if self.size == 1 {
            return parcels.swap_remove(0);
        }
        let sent: Vec<usize> = parcels.iter().map(Vec::len).collect();
        let mut lengths = vec![0_usize; self.size];
        let single = Messages::in_turn::<usize>(vec![1; self.size]);
        self.exchange((&sent, &single), (&mut lengths, &single));
        let mut received = vec![V::zeroed(); lengths.iter().sum()];
        let outgoing: Vec<V> = parcels.into_iter().flatten().collect();
        self.exchange((&outgoing, &Messages::in_turn::<V>(sent)), (&mut received, &Messages::in_turn::<V>(lengths)));
        received
    }

    /// Adds up values whose sum is exact: whole numbers, or those that are zero on all ranks but one.
    pub fn add_exact(self, values: &mut [f64]) {
        self.reduce(values, Reduction::Sum);
    }

    /// The largest of the ranks' values. NaN counts as infinite.
    pub fn largest(self, value: f64) -> f64 {
        let mut values = [if value.is_nan() { f64::INFINITY } else { value }];
        self.reduce(&mut values, Reduction::Largest);
        values[0]
    }

    pub fn any(self, holds: bool) -> bool {
        self.largest(holds.into()) > 0.0
    }

    /// Writes the sum of all ranks' `parts`, which number `count` together.
    ///
    /// Each is first rounded to multiples of a unit in which the sum is exact in any order (Demmel & Nguyen, 2013).
    pub fn add<'a>(self, parts: impl Iterator<Item = &'a [f64]> + Clone, count: usize, sum: &mut [f64]) {
        const EXPONENT: u64 = 0x7ff << 52;
        let own = parts.clone().flatten().fold(0.0, |largest: f64, value| largest.max(value.abs()));
        let shift = 6.0 * f64::from_bits((self.largest(own) * count as f64).to_bits() & EXPONENT);
        sum.fill(0.0);
        for part in parts {
            sum.iter_mut().zip(part).for_each(|(sum, value)| *sum += (value + shift) - shift);
        }
        self.reduce(sum, Reduction::Sum);
    }

    /// The first rank for which this holds.
    pub fn first(self, holds: bool) -> Option<usize> {
        let rank = -self.largest(-(if holds { self.rank } else { self.size } as f64)) as usize;
        (rank < self.size).then_some(rank)
    }

    /// Broadcasts the first rank's value.
    pub fn leader_value<V: Pod>(self, value: V) -> V {
        let mut values = [value];
        self.broadcast(0, &mut values);
        values[0]
    }

    /// Whether the leader sees a file.
    pub fn sees(self, path: &Path) -> bool {
        self.any(self.leads() && path.exists())
    }

    /// The first rank whose value is not the leader's.
    pub fn first_to_differ(self, value: impl Hash) -> Option<usize> {
        let own = digest(value);
        self.first(own != self.leader_value(own))
    }

    /// Checks that all ranks have read the same value.
    pub fn check_identical(self, read: impl Hash) -> Result<(), Fault> {
        self.first_to_differ(read).map_or(Ok(()), |rank| Err(Fault::RankReadsOther { rank }))
    }

    /// Fails on all ranks if it has failed on any. Every step that may fail on one rank alone must pass through here.
    pub fn agree<V, E: Elsewhere>(self, outcome: Result<V, E>) -> Result<V, E> {
        if self.any(outcome.is_err()) { outcome.and(Err(E::elsewhere())) } else { outcome }
    }

    /// Runs `work` on the first rank, and propagates its failure to the others.
    pub fn on_leader<V: Default, E: Elsewhere>(self, work: impl FnOnce() -> Result<V, E>) -> Result<V, E> {
        self.agree(if self.leads() { work() } else { Ok(V::default()) })
    }

    /// Computes a small value on the first rank, and broadcasts it.
    pub fn shared<V: Serialize + DeserializeOwned>(self, value: impl FnOnce() -> V) -> Result<V, Fault> {
        let mut text = if self.leads() { serde_json::to_vec(&value()).unwrap_or_default() } else { Vec::new() };
        text.resize(self.leader_value(text.len()), 0);
        self.broadcast(0, &mut text);
        serde_json::from_slice(&text).map_err(|_| Fault::Lost("a number of the first rank"))
    }
}

/// An error type with a value that means "another rank has failed".
pub trait Elsewhere {
    fn elsewhere() -> Self;
}

impl Elsewhere for Fault {
    fn elsewhere() -> Self {
        Self::Elsewhere
    }
}
