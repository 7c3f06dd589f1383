//! Rows that are dealt to the ranks in turn: row n belongs to rank n mod N.
//!
//! So a row stays with its rank when rows are added or cut, and low rows, which take the most work, are spread evenly.

use crate::runtime::team::Team;
use pulp::bytemuck::Pod;
use std::ops::Range;

#[derive(Clone, Copy, Debug)]
pub struct Rows {
    pub team: Team,
    /// On all ranks together.
    pub count: usize,
}

impl Rows {
    pub fn owner(self, n: usize) -> usize {
        n % self.team.size
    }

    /// The same distribution, seen from another rank.
    pub fn of(self, rank: usize) -> Self {
        Self { team: Team { rank, ..self.team }, ..self }
    }

    /// How many of the rows before `n` this rank holds.
    pub fn before(self, n: usize) -> usize {
        (n + self.team.size - 1 - self.team.rank) / self.team.size
    }

    /// How many this rank holds, which may be none.
    pub fn held(self) -> usize {
        self.before(self.count)
    }

    /// The global number of a local row.
    pub fn at(self, index: usize) -> usize {
        self.team.rank + index * self.team.size
    }

    /// The local index of row `n`, if this rank holds it.
    pub fn index(self, n: usize) -> Option<usize> {
        (n < self.count && self.owner(n) == self.team.rank).then(|| n / self.team.size)
    }

    pub fn own(self) -> impl Iterator<Item = usize> {
        (0..self.held()).map(move |index| self.at(index))
    }

    /// The sum over all rows, in their order, from the terms of this rank's.
    pub fn sum<const K: usize>(self, own: impl IntoIterator<Item = [f64; K]>) -> [f64; K] {
        let add = |sum: [f64; K], term: [f64; K]| std::array::from_fn(|at| sum[at] + term[at]);
        if self.team.size == 1 {
            return own.into_iter().fold([0.0; K], add);
        }
        let mut all = vec![[0.0; K]; self.count];
        self.own().zip(own).for_each(|(n, term)| all[n] = term);
        self.team.add_exact(all.as_flattened_mut());
        all.into_iter().fold([0.0; K], add)
    }

    /// Gathers the rows `wanted` on the first rank. `append` adds a local row's values, of which row n has `length(n)`.
    pub fn gather<V: Pod>(
        self,
        wanted: Range<usize>,
        length: impl Fn(usize) -> usize,
        append: impl Fn(usize, &mut Vec<V>),
    ) -> Vec<V> {
        let mut parcels = vec![Vec::new(); self.team.size];
        (self.before(wanted.start)..self.before(wanted.end)).for_each(|index| append(index, &mut parcels[0]));
        let received = self.team.deliver(parcels);
        if self.team.size == 1 || !self.team.leads() {
            return received;
        }
        let mut rest = &received[..];
        let mut order: Vec<usize> = wanted.collect();
        order.sort_by_key(|&n| self.owner(n));
        let mut rows: Vec<_> =
            order.into_iter().map(|n| (n, rest.split_off(..length(n)).unwrap_or_default())).collect();
        rows.sort_by_key(|&(n, _)| n);
        rows.into_iter().flat_map(|(_, row)| row).copied().collect()
    }
}
