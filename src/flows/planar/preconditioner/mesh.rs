//! The linear part of the preconditioner: A and D by second-order differences, as symmetric bands.
//!
//! Cell c lies between Lobatto nodes c − 1 and c and holds Gauss node c. A node that does not exist, on a wall or on
//! the midplane of an odd field, has the value zero.

use crate::flows::planar::equations::integrals::operator_weights;
use crate::flows::planar::state::grid::{ETA, PSI};
use crate::problem::physics::Problem;
use crate::spectral::space::Modes;
use std::f64::consts::PI;

/// A row of a symmetric matrix: its diagonal and the two entries to the right.
pub type Band = [f64; 3];

pub struct Mesh {
    pub problem: Problem,
    pub intervals: usize,
    pub widths: Vec<f64>,
    /// From each cell's Gauss node to the nearer wall.
    pub depths: Vec<f64>,
    /// By Lobatto node: the rows of ⟨f²⟩, ⟨f_z²⟩ and ⟨f_zz²⟩.
    lobatto: Vec<[Band; 3]>,
    gauss: Vec<[Band; 3]>,
}

impl Mesh {
    /// `nodes` Lobatto nodes among `intervals`: over the lower half of the layer if `eta`, η's degrees, has one parity.
    pub fn new(problem: Problem, intervals: usize, nodes: usize, eta: Modes) -> Self {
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

        // A node's weight is the gap between its Gauss nodes, so that a uniform gradient of G is exact. The bulk of
        // a narrow cell is marginal to within (π/k)², and any error there would swamp that.
        let mut lobatto: Vec<[Band; 3]> = (0..nodes)
            .map(|i| {
                let inverse = widths.get(i + 1).map_or(0.0, |width| 1.0 / width);
                [[gap(i + 1), 0.0, 0.0], [1.0 / widths[i] + inverse, next(i, nodes, -inverse), 0.0], [0.0; 3]]
            })
            .collect();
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
        if problem.is_clamped() {
            // On the wall f_zz = 2 f₀/h², over half a cell.
            let wall = 2.0 / widths[0].powi(3);
            lobatto[0][2][0] += wall;
            if whole {
                lobatto[nodes - 1][2][0] += wall;
            }
        }
        Self { problem, intervals, widths, depths, lobatto, gauss }
    }

    /// The rows of `factor` times the operator of field `f` at the wavenumber `q`, on the nodes from `first` on and no others.
    pub fn operator(&self, f: usize, q: f64, factor: f64, first: usize, rows: &mut [Band]) {
        let [w0, w1, w2] =
            operator_weights(if f == PSI { self.problem.order() } else { 1 }, q).map(|weight| factor * weight);
        let bands = if f == ETA { &self.gauss } else { &self.lobatto };
        for (row, [mass, stiffness, bending]) in rows.iter_mut().zip(&bands[first..]) {
            *row = std::array::from_fn(|d| w0 * mass[d] + w1 * stiffness[d] + w2 * bending[d]);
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
