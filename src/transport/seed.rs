//! Flows that branch toward the walls, to climb from.

use super::hessian::Metric;
use super::{Flow, Grid, Midplane, Point, Symmetry};
use crate::kernel::{add_scaled, dot, scale};
use crate::spectral::{interpolate, lobatto_points};

/// Harmonic 1 in the bulk, handing over to finer and finer ones of the same speed toward each wall.
#[derive(Clone, Debug, PartialEq)]
pub struct Cascade {
    /// The harmonic of each level, from 1.
    pub harmonics: Vec<usize>,
    /// A factor on the depths of the hand-overs.
    pub depth: f64,
}

impl Cascade {
    fn finest(&self) -> f64 {
        self.harmonics.last().map_or(1.0, |&n| n as f64)
    }

    /// About its best Γ over the roll's: the bulk gains from wider cells, and the walls from finer ones.
    pub fn widening(&self) -> f64 {
        self.finest().powf(crate::dev::knob("WIDEN", 0.2))
    }

    /// The depth, in cell widths, at which a level ends: within half its own width of the wall, and the last one sooner.
    fn end(&self, level: usize) -> f64 {
        let share = if level + 1 == self.harmonics.len() { 0.2 } else { 0.4 };
        self.depth * share / self.harmonics[level] as f64
    }

    /// Its ψ in cells of width `gamma`, with the strength of `roll` and rough temperatures.
    pub fn flow(&self, roll: &Point, gamma: f64) -> Flow {
        let symmetry = Symmetry { alternating: self.harmonics.iter().all(|n| n % 2 == 1), midplane: Midplane::Even };
        let harmonics = (roll.flow.grid.harmonics as f64).max(4.0 * self.finest());
        let grid =
            Grid { symmetry, harmonics: 4, degree: 0 }.holding([harmonics, roll.flow.grid.degree.max(32) as f64]);
        let mut flow = Flow::at_rest(roll.flow.problem, grid, roll.flow.mu, std::f64::consts::PI / gamma);
        let ([psi, xi, eta], points) = (grid.spaces(), lobatto_points(grid.degree + 1));
        // z (1 − z) is the depth next to either wall, and is smooth between them.
        let above = |level: usize, z: f64| (z * (1.0 - z) / (self.end(level) * gamma.min(0.5))).tanh().powi(2);
        for (level, &n) in self.harmonics.iter().enumerate() {
            let left = |z: f64| level.checked_sub(1).map_or(1.0, |coarser| (1.0 - above(coarser, z).powi(2)).sqrt());
            let values: Vec<f64> = points.iter().map(|&z| above(level, z) * left(z)).collect();
            let mut column = vec![0.0; psi.z.count];
            interpolate(psi.z, &values, &mut column);
            for (f, space, factor) in [(0, psi, 1.0 / n as f64), (1, xi, -1.0)] {
                let start = space.x.index_of(n).unwrap_or(0) * column.len();
                add_scaled(&mut flow.fields_mut()[f][start..][..column.len()], factor, &column);
            }
        }
        roll.flow.grid.spaces()[2].resample(roll.flow.fields()[2], eta, flow.fields_mut()[2]);
        flow.meet_walls();
        // Both ψ and ξ give a Pe, the second through μPe² = ⟨|∇ξ|²⟩/2.
        let of_psi = dot(&Metric::new(flow.problem, psi, flow.k).weigh(flow.fields()[0]), flow.fields()[0]).sqrt();
        let strengths = [of_psi, Point::measure(flow.clone()).pe];
        flow.fields_mut().into_iter().zip(strengths).for_each(|(field, pe)| scale(field, roll.pe / pe));
        flow
    }
}
