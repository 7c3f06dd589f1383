//! The tangent to the solutions of a [`System`] that has a free parameter, and the sign of its Jacobian's determinant.
//!
//! One equation, the closure, fixes the parameter. The tangent t solves J t = e, where e is 1 in the closure's row and 0
//! elsewhere. With P the preconditioner, det J = det P⁻¹ · det PJ: the pivots of P give the first sign, and GMRES the second.

use crate::report::facts::Breakdown;
use crate::runtime::kernels::{norm, scale};
use crate::solver::krylov::KrylovSolver;
use crate::solver::newton::{NewtonSettings, System};
use crate::solver::work::Work;

/// Positive numbers, any of which can fix a solution. A fold is a turn of the first.
pub type Measures = [f64; 3];

/// A point of a branch with its tangent.
#[derive(Clone, Debug, PartialEq)]
pub struct Tangent<P> {
    pub point: P,
    /// The change of the state for a unit of arclength, divided by the sizes of the unknowns. Its length is 1.
    pub direction: Vec<f64>,
    /// The derivatives of the logarithms of the measures by the arclength.
    pub slopes: Measures,
    pub has_negative_determinant: bool,
    /// An approximate count of the Jacobian's eigenvalues of one sign.
    pub rising_directions: usize,
}

/// The further properties of a [`System`] with a free parameter, at the state of its last linearisation.
pub trait Parametrised: System {
    fn closure_row(&self) -> usize;

    /// The changes in the logarithms of the measures for a `change` of the state.
    fn slopes(&self, change: &[f64]) -> Measures;

    /// Writes a right-hand side with a component in every direction in which J can be singular.
    fn generic_load(&self, load: &mut [f64]);

    /// Whether det P is negative.
    fn preconditioner_is_reversing(&self) -> bool;

    /// See [`Tangent::rising_directions`].
    fn rising_directions(&self) -> usize;
}

impl KrylovSolver {
    /// The tangent at `point`, whose unknowns are `state`. It reuses the preconditioner of the solve that found that point,
    /// and is a hundred times as accurate as a step of that solve.
    pub fn tangent<P>(
        &mut self,
        system: &mut impl Parametrised,
        (point, state): (P, &[f64]),
        settings: NewtonSettings,
        work: &mut Work,
        interrupted: &dyn Fn() -> bool,
    ) -> Result<Tangent<P>, Breakdown> {
        let tolerance = 1e-2 * settings.forcing;
        let mut solve = |krylov: &mut Self, system: &mut _| {
            let start = krylov.estimate(system);
            let outcome = krylov.solve(system, |length| tolerance * length.min(start), work, interrupted)?;
            let is_solved = outcome.residual <= 10.0 * tolerance * start && norm(&krylov.vector).is_normal();
            if is_solved { Ok(outcome.has_negative_determinant) } else { Err(Breakdown::Krylov) }
        };
        system.sizes(state, &mut self.sizes);
        system.linearise(state, &mut self.vector);
        self.vector.fill(0.0);
        self.vector[system.closure_row()] = 1.0;
        solve(self, system)?;
        let length = norm(&self.vector);
        scale(&mut self.vector, 1.0 / length);
        let (direction, mut change) = (self.vector.clone(), vec![0.0; state.len()]);
        self.add_to(&mut change, 1.0);
        let slopes = system.slopes(&change);
        system.generic_load(&mut self.vector);
        let has_negative_determinant = solve(self, system)? != system.preconditioner_is_reversing();
        Ok(Tangent {
            point,
            direction,
            slopes,
            has_negative_determinant,
            rising_directions: system.rising_directions(),
        })
    }
}
