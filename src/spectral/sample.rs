//! Fields on plain, ordered points: for files, for starts, and for closed forms.

use crate::runtime::kernels::{Scratch, for_columns};
use crate::spectral::space::{Modes, Space, Wave};
use crate::spectral::transform::FftPlan;
use faer::Mat;
use rustfft::num_complex::Complex64;
use std::f64::consts::PI;

/// `count` Chebyshev–Lobatto points, ascending from 0 to 1.
pub fn lobatto_points(count: usize) -> Vec<f64> {
    let from_wall = |i: usize| (PI * i as f64 / (2 * (count - 1)) as f64).sin().powi(2);
    let point = |i: usize| match (2 * i).cmp(&(count - 1)) {
        std::cmp::Ordering::Less => from_wall(i),
        std::cmp::Ordering::Equal => 0.5,
        std::cmp::Ordering::Greater => 1.0 - from_wall(count - 1 - i),
    };
    (0..count).map(point).collect()
}

/// `count` even points over the period of the wavenumber `k`, from 0 and without the end.
pub fn period_points(k: f64, count: usize) -> Vec<f64> {
    (0..count).map(|at| std::f64::consts::TAU / k * at as f64 / count as f64).collect()
}

/// The field as `[z, x]` on `nz` Lobatto points and `nx` points over one period. Exact for any sizes.
pub fn sample(space: Space, field: &[f64], nx: usize, nz: usize) -> Vec<f64> {
    let series = |plan: &FftPlan,
                  out: &mut [f64],
                  work: &mut [Vec<Complex64>; 2],
                  terms: &mut dyn Iterator<Item = (usize, f64)>,
                  wave| {
        let [row, scratch] = work;
        row.fill(Complex64::ZERO);
        terms.for_each(|(mode, c)| row[mode % plan.points()].re += c);
        plan.synthesise(row, scratch);
        out.iter_mut().zip(row).for_each(|(out, sum)| *out = if wave == Wave::Sine { sum.im } else { sum.re });
    };
    let workspace = |plan: &FftPlan| Scratch::new(|| [vec![Complex64::ZERO; plan.points()], plan.scratch()]);

    let plan = FftPlan::new(2 * (nz - 1));
    let mut profiles = vec![0.0; space.x.count * nz];
    let scratch = workspace(&plan);
    for_columns(&mut profiles, nz, |column, out| {
        let mut terms = space.z.iter().zip(field[column * space.z.count..].iter().copied());
        scratch.with(|work| series(&plan, out, work, &mut terms, Wave::Cosine));
    });

    let plan = FftPlan::new(nx);
    let mut values = vec![0.0; nx * nz];
    let scratch = workspace(&plan);
    for_columns(&mut values, nx, |row, out| {
        let mut terms = space.x.iter().zip(profiles[row..].iter().step_by(nz).copied());
        scratch.with(|work| series(&plan, out, work, &mut terms, space.wave));
    });
    values
}

/// The coefficients, in the degrees `z`, of the polynomial through `values` on Lobatto points.
pub fn interpolate(z: Modes, values: &[f64], column: &mut [f64]) {
    let intervals = values.len() - 1;
    let plan = FftPlan::new(2 * intervals);
    let mut row: Vec<_> = (0..2 * intervals).map(|l| Complex64::from(values[l.min(2 * intervals - l)])).collect();
    plan.analyse(&mut row, &mut plan.scratch());
    for (c, j) in column.iter_mut().zip(z.iter()) {
        let ends = if j == 0 || j == intervals { 2.0 } else { 1.0 };
        *c = if j <= intervals { row[j].re / (ends * intervals as f64) } else { 0.0 };
    }
}

/// The polynomials Tⱼ(1 − 2z) of these degrees, with a row for each height.
pub fn chebyshev_at(degrees: Modes, heights: &[f64]) -> Mat<f64> {
    let angles = Vec::from_iter(heights.iter().map(|&height| angle(height)));
    Mat::from_fn(heights.len(), degrees.count, |row, column| (degrees.at(column) as f64 * angles[row]).cos())
}

/// The θ with cos θ = 1 − 2z, which keeps its digits at the walls.
fn angle(height: f64) -> f64 {
    2.0 * height.sqrt().atan2((1.0 - height).sqrt())
}

/// The weights of the barycentric formula (Berrut & Trefethen, 2004), with a row for each point. `distance` gives the
/// denominator of a point and a node.
fn barycentric(points: usize, nodes: usize, distance: impl Fn(usize, usize) -> f64) -> Mat<f64> {
    let mut weights =
        Mat::from_fn(points, nodes, |point, node| (if node % 2 == 0 { 1.0 } else { -1.0 }) / distance(point, node));
    for mut row in weights.row_iter_mut() {
        let hit = row.as_ref().iter().position(|weight| weight.abs() > 1e100);
        let sum = row.as_ref().sum();
        let normalised = |node: usize, weight: f64| hit.map_or(weight / sum, |hit| f64::from(hit == node));
        row.as_mut().iter_mut().enumerate().for_each(|(node, weight)| *weight = normalised(node, *weight));
    }
    weights
}

/// The matrix that interpolates from `count` Lobatto points to these heights.
pub fn lobatto_weights_at(count: usize, heights: &[f64]) -> Mat<f64> {
    let nodes = lobatto_points(count);
    let ends = |node: usize| if node == 0 || node == count - 1 { 2.0 } else { 1.0 };
    barycentric(heights.len(), count, |point, node| ends(node) * (heights[point] - nodes[node]))
}

/// The matrix that interpolates trigonometrically from `count` even points over a period to these points.
pub fn periodic_weights_at(count: usize, period: f64, points: &[f64]) -> Mat<f64> {
    barycentric(points.len(), count, |point, node| {
        let half_angle = PI * ((points[point] / period).rem_euclid(1.0) - node as f64 / count as f64);
        if count % 2 == 1 { half_angle.sin() } else { half_angle.tan() }
    })
}

/// One column at any height, in O(nz).
pub fn evaluate(z: Modes, column: &[f64], height: f64) -> f64 {
    let theta = angle(height);
    // Horner's rule on the unit circle keeps its digits at the walls, where Clenshaw's loses nz².
    let turn = Complex64::cis(theta * z.step as f64);
    let sum = column.iter().rev().fold(Complex64::ZERO, |sum, c| sum * turn + c);
    (sum * Complex64::cis(theta * z.first as f64)).re
}
