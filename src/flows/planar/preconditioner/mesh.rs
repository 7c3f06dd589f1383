//! The linear part of the preconditioner: A and D by second-order differences, as symmetric bands.
//!
//! Cell c lies between Lobatto nodes c − 1 and c and holds Gauss node c. A node that does not exist, on a wall or on
//! the midplane of an odd field, has the value zero. Where ξ need not vanish on a wall, its value there is tied to that at
//! the nearest node, as the wall's condition has it for a line between the two.

use crate::flows::planar::state::grid::{ETA, PSI};
use crate::problem::physics::Problem;
use crate::spectral::space::Modes;
use crate::spectral::walls::operator_weights;
use std::f64::consts::PI;

/// The differences do not conserve heat exactly, and poor conductors would magnify that error in the mean temperature. So the
/// mean loses heat in the bulk too, up to this total rate.
const MIN_LOSS_OF_MEAN: f64 = 5.0;

/// A row of a symmetric matrix: its diagonal and the two entries to the right.
pub type Band = [f64; 3];

pub struct Mesh {
    pub problem: Problem,
    pub intervals: usize,
    pub widths: Vec<f64>,
    /// From each cell's Gauss node to the nearer wall.
    pub depths: Vec<f64>,
    /// Whether it spans the whole layer, and not the lower half.
    pub is_whole: bool,
    /// By field and node: the rows of ⟨f²⟩, ⟨f_z²⟩ and ⟨f_zz²⟩, for temperatures that vanish on the walls.
    rows: [Vec<[Band; 3]>; 3],
}

impl Mesh {
    /// With these numbers of Lobatto nodes for ψ and ξ among `intervals`: over the lower half of the layer if `eta`, η's
    /// degrees, has one parity.
    pub fn new(problem: Problem, intervals: usize, [nodes, nodes_of_xi]: [usize; 2], eta: Modes) -> Self {
        let whole = eta.step == 1;
        let angle = PI / intervals as f64;
        let cells = if whole { intervals } else { intervals / 2 };
        // Differences of z = sin²(θ/2), in a form that keeps its digits at the walls.
        let folded = |at: f64| angle * at.min(intervals as f64 - at);
        let span = |centre: f64| folded(centre).sin() * (0.5 * angle).sin();
        let widths: Vec<f64> = (0..cells).map(|c| span(c as f64 + 0.5)).collect();
        let depths: Vec<f64> = (0..cells).map(|c| (0.5 * folded(c as f64 + 0.5)).sin().powi(2)).collect();

        let gap = |node: usize| match node {
            _ if node == 0 || node == intervals => depths[0],
            _ if node == cells => 0.5 * span(node as f64),
            _ => span(node as f64),
        };
        let next = |i: usize, count: usize, value: f64| if i + 1 < count { value } else { 0.0 };
        // An even η has no slope across the midplane.
        let above = |c: usize| if c + 1 == cells && !whole && eta.first == 0 { 0.0 } else { 1.0 / gap(c + 1) };
        let stiffness = |c: usize| [1.0 / gap(c) + above(c), next(c, cells, -1.0 / gap(c + 1)), 0.0];
        let gauss = (0..cells).map(|c| [[widths[c], 0.0, 0.0], stiffness(c), [0.0; 3]]).collect();

        // A node's weight is the gap between its Gauss nodes, so that a uniform gradient of H is exact. The bulk of
        // a narrow cell is marginal to within (π/k)², and any error there would swamp that.
        let [mut lobatto, of_xi] = [nodes, nodes_of_xi].map(|nodes| {
            let row = |i: usize| {
                let inverse = widths.get(i + 1).map_or(0.0, |width| 1.0 / width);
                [[gap(i + 1), 0.0, 0.0], [1.0 / widths[i] + inverse, next(i, nodes, -inverse), 0.0], [0.0; 3]]
            };
            Vec::from_iter((0..nodes).map(row))
        });
        // ⟨f_zz²⟩ is Σ (K f)²/m over the nodes.
        for i in 0..nodes {
            let [mass, ..] = lobatto[i][0];
            let [centre, above, _] = lobatto[i][1];
            if let Some(before) = i.checked_sub(1) {
                let below = lobatto[before][1][1];
                for (entry, other) in lobatto[before][2].iter_mut().zip([below, centre, above]) {
                    *entry += below * other / mass;
                }
            }
            lobatto[i][2][0] += centre * centre / mass;
            lobatto[i][2][1] += centre * above / mass;
            if i + 1 < nodes {
                lobatto[i + 1][2][0] += above * above / mass;
            }
        }
        // On a no-slip wall f_zz = 2 f₀/h², over half a cell. A slip length acts in series with that.
        for (node, friction) in [0, nodes - 1].into_iter().zip(problem.friction()).take(1 + usize::from(whole)) {
            lobatto[node][2][0] += 2.0 / (widths[0].powi(3) + 2.0 * widths[0].powi(2) / friction);
        }
        Self { problem, intervals, widths, depths, is_whole: whole, rows: [lobatto, of_xi, gauss] }
    }

    /// The distance from a wall to the nearest node of a temperature.
    fn first_gap(&self, f: usize) -> f64 {
        if f == ETA { self.depths[0] } else { self.widths[0] }
    }

    /// The value of a harmonic of a field on each wall, over that at the nearest node.
    pub fn ties(&self, f: usize, harmonic: usize) -> [f64; 2] {
        let biot = if harmonic == 0 { self.problem.biot_of_mean() } else { self.problem.biot() };
        biot.map(|biot| if f == PSI { 0.0 } else { 1.0 / (1.0 + biot * self.first_gap(f)) })
    }

    /// The rows of `factor` times the operator of a harmonic of field `f`, with the wavenumber `q`, on the nodes from
    /// `first` on and no others.
    pub fn operator(&self, f: usize, (harmonic, q): (usize, f64), factor: f64, first: usize, rows: &mut [Band]) {
        let [w0, w1, w2] =
            operator_weights(if f == PSI { self.problem.order() } else { 1 }, q).map(|weight| factor * weight);
        let loss = (MIN_LOSS_OF_MEAN - self.problem.biot_of_mean().iter().sum::<f64>()).max(0.0);
        let (bands, w0) = (&self.rows[f], if harmonic == 0 && f != PSI { factor * loss } else { w0 });
        for (row, [mass, stiffness, bending]) in rows.iter_mut().zip(&bands[first..]) {
            *row = std::array::from_fn(|d| w0 * mass[d] + w1 * stiffness[d] + w2 * bending[d]);
        }
        let ends = [(first == 0, 0), (self.is_whole && first + rows.len() == bands.len(), rows.len() - 1)];
        for ((_, row), tie) in ends.into_iter().zip(self.ties(f, harmonic)).filter(|((is_at_wall, _), _)| *is_at_wall) {
            rows[row][0] -= w1 * tie / self.first_gap(f);
        }
        rows.iter_mut().rev().zip(1..3).for_each(|(row, inside)| row[inside..].fill(0.0));
    }
}

/// out = scales · (rows × values).
pub fn multiply(rows: &[Band], values: &[f64], scales: &[f64], out: &mut [f64]) {
    let mut carried = [0.0; 2];
    let mut window = [0.0, values[0], values[1]];
    let later = values[2..].iter().chain(&[0.0; 2]);
    for ((([centre, first, second], scale), out), &next) in rows.iter().zip(scales).zip(out).zip(later) {
        window = [window[1], window[2], next];
        *out = scale * (carried[0] + centre * window[0] + first * window[1] + second * window[2]);
        carried = [carried[1] + first * window[0], second * window[0]];
    }
}
