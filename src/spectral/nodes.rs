//! Between a field and its values on Chebyshev nodes inside the layer, of which there are more than it has modes.
//!
//! Nodes count from the wall z = 0. A field of one parity keeps only those up to the middle of the layer.

use crate::runtime::kernels::{Scratch, for_columns, vectorised};
use crate::spectral::space::Modes;
use crate::spectral::transform::{FftPlan, GAUSS, TrigTransform, fast_size};
use rustfft::num_complex::Complex64;

/// Where the nodes lie among N intervals of θ.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Staggering {
    /// θ = (i + 1) π/N. The field is taken to vanish on the walls, unless [`Nodes::add_wall_values`] gives its values there.
    Lobatto,
    /// θ = (i + ½) π/N.
    Gauss,
}

pub struct Nodes {
    z: Modes,
    plan: FftPlan,
    transform: TrigTransform,
    /// For each point of the circle, its node and the factor from that node's value to the FFT's.
    points: Vec<(u32, Complex64)>,
    /// For each node, a point of the circle and the factor from the FFT's value to the node's.
    nodes: Vec<(u32, Complex64)>,
    scratch: Scratch<[Vec<Complex64>; 2]>,
}

impl Nodes {
    /// A number of intervals that is fast, above `degree`, and at least `ratio` times it.
    pub fn intervals(degree: usize, ratio: f64) -> usize {
        2 * fast_size(((ratio * degree as f64) as usize).max(degree + 1).div_ceil(2))
    }

    pub fn new(z: Modes, intervals: usize, placement: Staggering) -> Self {
        let gauss = placement == Staggering::Gauss;
        let (size, shift) = if gauss { (intervals / z.step, GAUSS) } else { (2 * intervals / z.step, 0.0) };
        let count = if gauss { size } else { Modes::up_to(z.first, z.step, intervals).count - z.stride() };
        let plan = FftPlan::new(size);
        let transform = TrigTransform::new(z, size, shift);
        let mut nodes = vec![(0, Complex64::ZERO); count];
        let point = |l: usize| {
            // θ in units of π/2N, folded into the layer, then into its lower half.
            let angle = if gauss { 4 * l + 1 } else { 2 * l };
            let angle = angle.min(4 * intervals - angle);
            let mirrored = z.step == 2 && angle > intervals;
            let angle = if mirrored { 2 * intervals - angle } else { angle };
            let sign = if mirrored && z.first == 1 { -1.0 } else { 1.0 };
            match angle.checked_sub(1).map(|angle| angle / 2).filter(|&node| node < count) {
                Some(node) => {
                    nodes[node] = (l as u32, transform.turn_at(l) * sign * 0.5);
                    (node as u32, transform.turn_at(l).conj() * sign)
                }
                None => (0, Complex64::ZERO),
            }
        };
        let points = (0..size).map(point).collect();
        let scratch = Scratch::new(|| [vec![Complex64::ZERO; size], plan.scratch()]);
        Self { z, plan, transform, points, nodes, scratch }
    }

    pub fn count(&self) -> usize {
        self.nodes.len()
    }

    /// The values of as many columns of `field` as `values` has room for.
    pub fn values(&self, field: &[f64], values: &mut [f64]) {
        let length = self.z.count;
        let count = self.count();
        for_columns(values, 2 * count, |pair, values| {
            let (left, right) = values.split_at_mut(count);
            let first = &field[2 * pair * length..][..length];
            let second = if right.is_empty() { first } else { &field[(2 * pair + 1) * length..][..length] };
            self.scratch.with(|[row, scratch]| {
                vectorised!({
                    let both = |i: usize| Complex64::new(first[i], second[i]);
                    self.transform.load(row, both, both);
                    self.plan.synthesise(row, scratch);
                    let at = |&(l, factor): &(u32, Complex64)| row[l as usize] * factor;
                    left.iter_mut().zip(&self.nodes).for_each(|(value, node)| *value = at(node).re);
                    right.iter_mut().zip(&self.nodes).for_each(|(value, node)| *value = at(node).im);
                });
            });
        });
    }

    /// The series through `values`, cut to this field's degrees, for as many columns as `field` has room for. Calls
    /// `finish(index, its values, column)` on each, to impose the wall conditions.
    pub fn coefficients(&self, values: &[f64], field: &mut [f64], finish: impl Fn(usize, &[f64], &mut [f64]) + Sync) {
        let length = self.z.count;
        let count = self.count();
        for_columns(field, 2 * length, |pair, field| {
            let first = &values[2 * pair * count..][..count];
            let second = if field.len() == length { first } else { &values[(2 * pair + 1) * count..][..count] };
            self.scratch.with(|[row, scratch]| {
                vectorised!({
                    for (value, &(node, factor)) in row.iter_mut().zip(&self.points) {
                        *value = Complex64::new(first[node as usize], second[node as usize]) * factor;
                    }
                    self.plan.analyse(row, scratch);
                    self.transform.unload_pair(row, field);
                });
            });
            let columns = field.chunks_mut(length).zip([first, second]).zip(2 * pair..);
            columns.for_each(|((column, values), index)| finish(index, values, column));
        });
    }

    /// Changes a series through Lobatto nodes so that on each wall it has a factor times the value at the nearest node.
    pub fn add_wall_values(&self, factors: [f64; 2], values: &[f64], column: &mut [f64]) {
        let intervals = (self.plan.points() * self.z.step / 2) as f64;
        let bottom = factors[0] * values[0];
        let sums = match self.z.step {
            1 => [1.0, -1.0].map(|sign| bottom + sign * factors[1] * values[values.len() - 1]),
            _ => [2.0 * bottom; 2],
        };
        for (c, j) in column.iter_mut().zip(self.z.iter()) {
            *c += sums[j % 2] / intervals / if j == 0 { 2.0 } else { 1.0 };
        }
    }
}
