//! The box that is asked for, and its points.

use crate::report::facts::Points;
use crate::report::fault::Fault;
use crate::report::numbers::{gibibytes, short};
use crate::store::layout::BYTES_PER_GRID_POINT;
use std::f64::consts::PI;
use std::ops::RangeInclusive;

/// The axes that a box may have, in the order of [`Region::ranges`].
pub const AXIS_NAMES: [&str; 4] = ["x", "y", "z", "t"];
const Z: usize = 2;

/// The points along one axis: the most, and the fewest that are chosen for a range.
const MAX_ALONG_AXIS: usize = 1_000_000;
const MIN_DEFAULT_POINTS: usize = 33;

/// A larger file is written only if its points are given.
const MAX_CHOSEN_BYTES: f64 = 8.0 * (1 << 30) as f64;

/// Further than this many periods from the origin, rounding would spoil the phases of the harmonics.
const MAX_PERIODS: f64 = 1e4;

/// Nearer to a wall than this times 1/Nu, the fields vary no faster than they do there.
const INNER_LAYER: f64 = 0.25;

#[derive(Clone, Debug, Default)]
pub struct Region {
    /// An axis without a range is whole.
    pub ranges: [Option<RangeInclusive<f64>>; 4],
    /// For the axes that the flow has, or for those of them that are not a single value. Empty to resolve the flow.
    pub counts: Vec<usize>,
}

/// What the box depends on in a stored flow.
#[derive(Clone, Copy)]
pub struct StoredCell {
    /// Along x, and along y or the time.
    pub periods: [f64; 2],
    pub points: Points,
    pub nu: f64,
}

impl StoredCell {
    /// The whole extent of an axis and the stored points along it, if the flow has that axis.
    fn axis(&self, axis: usize) -> Option<(f64, usize)> {
        let Points { nx, ny, nt, nz } = self.points;
        let [along, across] = self.periods;
        [Some((along, nx)), ny.map(|ny| (across, ny)), Some((1.0, nz)), nt.map(|nt| (across, nt))][axis]
    }
}

/// One axis of the box, as an index of [`AXIS_NAMES`] with its ends and the number of points that resolve the flow.
struct Edge {
    axis: usize,
    ends: [f64; 2],
    resolving: usize,
}

impl Edge {
    fn new(
        axis: usize,
        range: Option<&RangeInclusive<f64>>,
        (whole, stored): (f64, usize),
        nu: f64,
    ) -> Result<Self, Fault> {
        let ends @ [low, high] = range.map_or([0.0, whole], |range| [*range.start(), *range.end()]);
        let (least, most) = if axis == Z { (0.0, 1.0) } else { (-MAX_PERIODS * whole, MAX_PERIODS * whole) };
        if !(least <= low && low <= high && high <= most) {
            let (name, [least, most]) = (AXIS_NAMES[axis], [least, most].map(short));
            return Err(Fault::invalid(format!(
                "`{name}` is out of range: give a value or a rising range between {least} and {most}"
            )));
        }
        // In z, the least spacing of the stored Chebyshev points within the box.
        let distance = low.min(1.0 - high).max(INNER_LAYER / nu).min(0.5);
        let spacing = if axis == Z { PI * (distance * (1.0 - distance)).sqrt() } else { whole } / stored as f64;
        // The allowance keeps rounding from adding a point to a whole period.
        let intervals = ((high - low) / spacing - 1e-6).ceil().min(1e15) as usize;
        Ok(Self { axis, ends, resolving: if low == high { 1 } else { MIN_DEFAULT_POINTS.max(intervals + 1) } })
    }

    fn is_plane(&self) -> bool {
        self.ends[0] == self.ends[1]
    }

    fn points(&self, count: usize) -> Result<Vec<f64>, Fault> {
        let (name, [low, high]) = (AXIS_NAMES[self.axis], self.ends);
        let at = |index: usize| {
            if index + 1 == count { high } else { low + (high - low) * index as f64 / (count - 1) as f64 }
        };
        Err(Fault::invalid(match (self.is_plane(), count) {
            (true, 1) | (false, 2..=MAX_ALONG_AXIS) => return Ok((0..count).map(at).collect()),
            (true, _) => format!(
                "`{name}` is a single value, so it has one point, not {count}: change `points`, or give a range"
            ),
            (false, _) => format!(
                "a range in {name} takes from 2 to {MAX_ALONG_AXIS} points, not {count}: give other `points`, or a single `{name}`"
            ),
        }))
    }
}

/// The points of a box.
pub struct Lattice {
    /// Along x, along y or the time, and along z. The second is a single 0 for a steady 2D flow.
    pub axes: [Vec<f64>; 3],
    pub points: Points,
}

impl Region {
    fn counts(&self, edges: &[Edge]) -> Result<Vec<usize>, Fault> {
        let ranges = edges.iter().filter(|edge| !edge.is_plane()).count();
        let mut given = self.counts.iter().copied();
        match self.counts.len() {
            0 => {
                let bytes = BYTES_PER_GRID_POINT * edges.iter().map(|edge| edge.resolving as f64).product::<f64>();
                if bytes <= MAX_CHOSEN_BYTES {
                    return Ok(edges.iter().map(|edge| edge.resolving).collect());
                }
                let counts = Vec::from_iter(edges.iter().map(|edge| edge.resolving.to_string())).join(" × ");
                let cause = format!("resolving this box takes {counts} points and {}", gibibytes(bytes));
                Err(Fault::invalid(format!("{cause}: narrow it with `x` or `z`, or give `points`")))
            }
            length if length == edges.len() => Ok(given.collect()),
            length if length == ranges => {
                Ok(edges.iter().map(|edge| if edge.is_plane() { 1 } else { given.next().unwrap_or(0) }).collect())
            }
            length => {
                let names = Vec::from_iter(edges.iter().map(|edge| AXIS_NAMES[edge.axis])).join(", ");
                Err(Fault::invalid(format!(
                    "this flow has {} axes, and `points` has {length}: give a count for each of {names}",
                    edges.len()
                )))
            }
        }
    }

    pub fn lattice(&self, cell: &StoredCell) -> Result<Lattice, Fault> {
        let mut edges = Vec::new();
        for (axis, (range, name)) in self.ranges.iter().zip(AXIS_NAMES).enumerate() {
            match (cell.axis(axis), range) {
                (Some(stored), _) => edges.push(Edge::new(axis, range.as_ref(), stored, cell.nu)?),
                (None, Some(_)) => {
                    return Err(Fault::invalid(format!("this flow does not depend on {name}: leave out `{name}`")));
                }
                (None, None) => {}
            }
        }
        let counts = self.counts(&edges)?;
        let mut axes = [None, None, None, None];
        for (edge, &count) in edges.iter().zip(&counts) {
            axes[edge.axis] = Some(edge.points(count)?);
        }
        let [nx, ny, nz, nt] = axes.each_ref().map(|axis| axis.as_ref().map(Vec::len));
        let [x, y, z, t] = axes;
        Ok(Lattice {
            axes: [x, y.or(t), z].map(|axis| axis.unwrap_or(vec![0.0])),
            points: Points { nx: nx.unwrap_or(1), ny, nt, nz: nz.unwrap_or(1) },
        })
    }
}
