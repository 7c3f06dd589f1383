//! The adjoint temperature φ of a convection roll, which its bracket and its file need. −φ is the θ of the reversed flow.

use crate::flows::planar::equations::buoyancy::BuoyantMap;
use crate::flows::planar::preconditioner::finite_element::{FiniteElementPreconditioner, Responding};
use crate::flows::planar::state::flow::Flow;
use crate::flows::planar::state::footprint;
use crate::flows::planar::state::grid::{PSI, XI};
use crate::flows::planar::state::resolution::{Spectra, Tolerance};
use crate::flows::planar::state::scales::state_sizes;
use crate::report::facts::Breakdown;
use crate::runtime::kernels::scale;
use crate::solver::krylov::{KrylovSolver, Operator};
use crate::solver::newton::{NewtonSettings, System};
use crate::solver::work::Work;
use crate::spectral::advection::Dealiasing;

/// The heat equation of a given flow. Its unknowns are all the coefficients, of which those of ψ never change.
struct HeatEquation<'a> {
    flow: &'a Flow,
    map: BuoyantMap,
    preconditioner: FiniteElementPreconditioner,
}

impl Operator for HeatEquation<'_> {
    fn apply(&mut self, v: &[f64], out: &mut [f64]) {
        self.map.jacobian(v, out);
        out[..self.flow.fields()[PSI].len()].fill(0.0);
    }

    fn precondition(&mut self, v: &mut [f64]) {
        self.preconditioner.apply(v);
    }
}

impl System for HeatEquation<'_> {
    fn sizes(&self, x: &[f64], sizes: &mut [f64]) {
        state_sizes(self.flow.grid, x, sizes);
    }

    fn linearise(&mut self, x: &[f64], residual: &mut [f64]) {
        self.map.residual(x, 0.0, self.flow.k, residual);
        residual[..self.flow.fields()[PSI].len()].fill(0.0);
    }

    fn prepare(&mut self, x: &[f64]) -> bool {
        self.preconditioner.factor(x, 0.0, self.flow.k);
        true
    }
}

/// The answer for a converged `roll`, on a grid on which φ has these `tails` too. It can need a finer one than θ,
/// unless that is not allowed.
pub fn with_adjoint(
    roll: &Flow,
    tails: Tolerance,
    may_refine: bool,
    work: &mut Work,
    interrupted: &dyn Fn() -> bool,
) -> Result<Flow, Breakdown> {
    const MAX_GRIDS: usize = 6;
    // Aliasing flattens the first spectra, so they ask for far too much.
    const MAX_GROWTH: f64 = 1.6;
    // The reversed flow is nearly the roll, moved by one cell.
    let mut reversed = roll.clone();
    [PSI, XI].into_iter().for_each(|f| scale(reversed.fields_mut()[f], -1.0));
    for count in 1..=MAX_GRIDS {
        solve_temperature(&mut reversed, tails.field.min(1e-4), work, interrupted)?;
        let (spectra, grid) = (Spectra::of(&reversed), reversed.grid);
        let limited = |needed: usize, own: usize| needed.min((MAX_GROWTH * own as f64) as usize).max(own);
        let finer = grid.holding(spectra.needed(tails.times(0.5))).combined(grid, limited);
        let finer = grid.holding([finer.harmonics - 1, finer.degree].map(|own| own as f64));
        let is_resolved = spectra.tail_ratios(tails).iter().all(|&ratio| ratio <= 1.0);
        if is_resolved || !may_refine || count == MAX_GRIDS || footprint::refusal(roll.problem.layer(), finer).is_some()
        {
            break;
        }
        reversed = reversed.padded(finer);
    }
    Ok(roll.padded(reversed.grid).with_adjoint(&reversed))
}

/// Replaces the temperature of a flow by its own, to a relative `tolerance`.
fn solve_temperature(
    flow: &mut Flow,
    tolerance: f64,
    work: &mut Work,
    interrupted: &dyn Fn() -> bool,
) -> Result<(), Breakdown> {
    let roll = &flow.clone();
    let map = BuoyantMap::new(roll.problem.layer(), roll.grid, Dealiasing::OfResolved);
    let preconditioner = FiniteElementPreconditioner::new(roll.problem, roll.grid, Responding::Temperature);
    let settings = NewtonSettings {
        tolerance,
        acceptable: 10.0 * tolerance,
        forcing: 1e-3,
        stale: usize::MAX,
        longest: f64::INFINITY,
        damped: false,
    };
    let mut equation = HeatEquation { flow: roll, map, preconditioner };
    KrylovSolver::new(roll.grid.size())
        .newton(&mut equation, &mut flow.coefficients, settings, work, interrupted)
        .map(drop)
}
