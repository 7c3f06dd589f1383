//! Flows that branch toward the walls, as starts for an ascent.

use crate::flows::planar::equations::exact_integrals::ExactIntegrals;
use crate::flows::planar::equations::fixed_point::FixedPointMap;
use crate::flows::planar::equations::point::Point;
use crate::flows::planar::newton::step_control::StepControl;
use crate::flows::planar::state::flow::Flow;
use crate::flows::planar::state::forecast::estimate;
use crate::flows::planar::state::grid::{Axis, ETA, Grid, Midplane, PSI, Parities, XI};
use crate::flows::planar::state::resolution::Spectra;
use crate::problem::parameters::{Strength, Width};
use crate::problem::physics::Problem;
use crate::problem::request::Request;
use crate::runtime::kernels::{add_scaled, for_columns, scale};
use crate::spectral::advection::Dealiasing;
use crate::spectral::sample::{evaluate, interpolate, lobatto_points};
use crate::spectral::stretch::Stretchable;

/// Harmonic 1 in the bulk, handing over to finer and finer ones of the same speed toward each wall.
#[derive(Clone, Debug, PartialEq)]
pub struct BranchingStart {
    /// The harmonic of each level, from 1.
    pub harmonics: Vec<usize>,
    /// A factor on the depths of the hand-overs.
    pub depth: f64,
    pub axis: Axis,
    /// Whether w changes its sign with the conductive flux, which gives an internally heated layer two rows of cells.
    pub has_two_rows: bool,
}

impl BranchingStart {
    fn finest(&self) -> f64 {
        self.harmonics.last().map_or(1.0, |&n| n as f64)
    }

    /// About its best Γ over the roll's: the bulk gains from wider cells, and the walls from finer ones.
    pub fn widening(&self) -> f64 {
        self.finest().powf(0.2)
    }

    /// The depth, in cell widths, at which a level ends: within half its own width of the wall, and the last one sooner.
    fn end(&self, level: usize) -> f64 {
        let share = if level + 1 == self.harmonics.len() { 0.2 } else { 0.4 };
        self.depth * share / self.harmonics[level] as f64
    }

    /// Its ψ in cells of width `gamma`, with ξ of the same shape.
    pub fn flow(&self, problem: Problem, pe: f64, gamma: f64) -> Flow {
        // The fraction of the final roll's modes, in each direction, that its coarse grid has.
        const COARSE_FRACTION: f64 = 0.45;
        let symmetry = Parities {
            alternating: self.axis == Axis::Edge && self.harmonics.iter().all(|n| n % 2 == 1),
            axis: self.axis,
            ..Parities::new(problem, if self.has_two_rows { Midplane::Odd } else { Midplane::Even })
        };
        let width = Width::Fixed(gamma.min(estimate(problem, Width::Optimal, pe).gamma));
        let roll = Request { width, ..Request::new(problem) }.forecast(Strength::Pe(pe));
        let modes = [
            (COARSE_FRACTION * roll.harmonics as f64).max(4.0 * self.finest()),
            (COARSE_FRACTION * roll.degree as f64).max(32.0),
        ];
        let grid = Grid { symmetry, harmonics: 4, degree: 0 }.holding(modes);
        let mut flow = Flow::at_rest(problem, grid, 1.0, std::f64::consts::PI / gamma);
        let [psi, xi, _] = grid.spaces();
        let points = lobatto_points(grid.degree + 1);
        // z (1 − z) is the depth next to either wall, and is smooth between them.
        let above = |level: usize, z: f64| (z * (1.0 - z) / (self.end(level) * gamma.min(0.5))).tanh().powi(2);
        for (level, &n) in self.harmonics.iter().enumerate() {
            let left = |z: f64| level.checked_sub(1).map_or(1.0, |coarser| (1.0 - above(coarser, z).powi(2)).sqrt());
            let turn = |z: f64| if self.has_two_rows { (4.0 * problem.conductive_flux(z)).tanh() } else { 1.0 };
            let values: Vec<f64> = points.iter().map(|&z| above(level, z) * left(z) * turn(z)).collect();
            // Half a cell further on, the same odd harmonics alternate in sign.
            let sign = if self.axis == Axis::Centre && n / 2 % 2 == 1 { -1.0 } else { 1.0 };
            // The flux wξ takes the place of the conductive one.
            let of_xi =
                Vec::from_iter(values.iter().zip(&points).map(|(value, &z)| value * problem.conductive_flux(z)));
            let sign_of_xi = if self.axis == Axis::Edge { -1.0 } else { sign };
            for (f, space, factor, values) in [(PSI, psi, sign / n as f64, values), (XI, xi, sign_of_xi, of_xi)] {
                let mut column = vec![0.0; space.z.count];
                interpolate(space.z, &values, &mut column);
                let start = space.x.index_of(n).unwrap_or(0) * column.len();
                add_scaled(&mut flow.fields_mut()[f][start..][..column.len()], factor, &column);
            }
        }
        flow.fitted(pe)
    }
}

impl Flow {
    /// This flow's pattern at another Pe and Γ: squeezed toward the walls as the best cells narrow.
    pub fn continued(&self, from: f64, pe: f64, width: Width) -> Self {
        let [before, after] = [from, pe].map(|pe| estimate(self.problem, Width::Optimal, pe));
        let squeeze = before.gamma / after.gamma;
        let thinning = (1.0 + after.nu_minus_one) / (1.0 + before.nu_minus_one);
        let k = if let Width::Fixed(gamma) = width { std::f64::consts::PI / gamma } else { self.k * squeeze };
        let [harmonic, degree] = Spectra::of(self).needed(StepControl::Fast.tails());
        let symmetry = self.grid.symmetry;
        let grid = Grid { symmetry, harmonics: 4, degree: 0 }
            .holding([harmonic * thinning * self.k / k, degree * thinning.sqrt()]);
        let mut flow = Self::at_rest(self.problem, grid, 1.0, k);
        for (f, field) in flow.fields_mut().into_iter().enumerate().take(2) {
            let shape = Stretchable::new(self.grid.spaces()[f], self.fields()[f], self.problem.wall_terms()[f]);
            field.copy_from_slice(&shape.squeezed(squeeze, grid.spaces()[f]));
        }
        flow.fitted(pe)
    }

    /// This flow's pattern between other walls, as a start for an ascent.
    pub fn between(&self, problem: Problem, pe: f64) -> Self {
        let Parities { alternating, midplane, axis, .. } = self.grid.symmetry;
        let grid = Grid { symmetry: Parities { alternating, axis, ..Parities::new(problem, midplane) }, ..self.grid };
        let grid = Grid { harmonics: grid.harmonics.max(8), ..grid };
        let mut flow = Self { problem, mu: 1.0, ..self.padded(grid) };
        // A wall that now holds a field at zero takes it there within a boundary layer, and not within the top modes.
        let depth = 0.5 / problem.thinning(Point::measure(self.clone()).nu_minus_one);
        let points = lobatto_points(grid.degree + 1);
        for (f, field) in flow.fields_mut().into_iter().enumerate().take(2) {
            let [old, new] = [self.problem, problem].map(|problem| problem.wall_terms()[f].weights);
            let factor = |wall: usize, distance: f64| {
                let holding = |weight: f64| 1.0 / (1.0 + 1.0 / (weight * depth));
                1.0 - (holding(new[wall]) - holding(old[wall])).max(0.0) * (-distance / depth).exp()
            };
            let z = grid.spaces()[f].z;
            for_columns(field, z.count, |_, column| {
                let value = |&height: &f64| evaluate(z, column, height) * factor(0, height) * factor(1, 1.0 - height);
                let values = Vec::from_iter(points.iter().map(value));
                interpolate(z, &values, column);
            });
        }
        flow.fitted(pe)
    }

    /// These shapes of ψ and ξ, with ψ at `pe` and ξ of the size that carries the most.
    fn fitted(self, pe: f64) -> Self {
        let problem = self.problem;
        let grid = self.grid;
        let mut flow = self;
        flow.meet_walls();
        // The bracket's lower bound is linear in ψ and ξ, less a square in ξ and one in both.
        let unit = ExactIntegrals::new(&flow).energy(PSI).sqrt();
        scale(flow.fields_mut()[PSI], pe / unit);
        let mut called_for = flow.clone();
        let mut map = FixedPointMap::new(problem, grid, grid, Dealiasing::Full);
        map.evaluate(&flow.coefficients, 1.0, flow.k, &mut called_for.coefficients);
        flow.fields_mut()[ETA].copy_from_slice(called_for.fields()[ETA]);
        flow.add_rest(-1.0);
        let integrals = ExactIntegrals::new(&flow);
        let half_flux = integrals.w_xi() / 2.0;
        let squares = (integrals.energy(XI) + integrals.energy(ETA)) / 4.0;
        flow.fields_mut().into_iter().skip(1).for_each(|field| scale(field, half_flux / squares));
        flow.add_rest(1.0);
        flow.mu = (Point::measure(flow.clone()).pe / pe).powi(2);
        flow
    }
}
