//! Turns guesses into solutions.

use crate::flows::planar::equations::point::Point;
use crate::flows::planar::newton::condition::Condition;
use crate::flows::planar::newton::convection::ConvectionEquations;
use crate::flows::planar::newton::sensitivities::Sensitivities;
use crate::flows::planar::newton::step_control::{StepControl, tightened};
use crate::flows::planar::newton::system::Equations;
use crate::flows::planar::state::flow::Flow;
use crate::report::facts::Breakdown;
use crate::solver::krylov::KrylovSolver;
use crate::solver::newton::{Correction, NewtonSettings};
use crate::solver::tangent::{Parametrised, Tangent};
use crate::solver::work::Work;
use crate::spectral::advection::Dealiasing;

/// The equations on one grid, the solver for their linearisation, and the count of its work.
pub type Linearisation<'a> = (&'a mut Equations, &'a mut KrylovSolver, &'a mut Work);

/// Keeps the workspaces of the last grid, and of no other.
pub struct Corrector<'a> {
    kept: Option<(Equations, KrylovSolver)>,
    kept_convection: Option<(ConvectionEquations, KrylovSolver)>,
    pub work: Work,
    pub control: StepControl,
    pub interrupted: &'a (dyn Fn() -> bool + Sync),
}

impl<'a> Corrector<'a> {
    pub fn new(control: StepControl, work: Work, interrupted: &'a (dyn Fn() -> bool + Sync)) -> Self {
        Self { kept: None, kept_convection: None, work, control, interrupted }
    }

    pub fn set_control(&mut self, control: StepControl) {
        self.kept.take_if(|_| control != self.control);
        self.control = control;
    }

    /// Frees the workspaces.
    pub fn release(&mut self) {
        (self.kept, self.kept_convection) = (None, None);
    }

    /// The equations on the grid of `flow` with no damping, a workspace to solve them in, and the count of work.
    pub fn equations(&mut self, flow: &Flow, free_k: bool, condition: Condition) -> Linearisation<'_> {
        self.prepare(flow, free_k, condition, Dealiasing::Full)
    }

    fn prepare(
        &mut self,
        flow: &Flow,
        free_k: bool,
        condition: Condition,
        dealiasing: Dealiasing,
    ) -> Linearisation<'_> {
        self.kept.take_if(|(kept, _)| !kept.suits(flow, free_k, dealiasing));
        let length = flow.grid.size() + 1 + usize::from(free_k);
        let build = || Equations::new(flow, free_k, condition.clone(), self.control, dealiasing);
        let (equations, krylov) = self.kept.get_or_insert_with(|| rayon::join(build, || KrylovSolver::new(length)));
        equations.condition = condition;
        equations.damping = 0.0;
        equations.k = flow.k;
        (equations, krylov, &mut self.work)
    }

    /// The same for a convection roll, whose width is no unknown of Newton's method.
    fn convection(&mut self, flow: &Flow, condition: Condition, dealiasing: Dealiasing) -> Sensitivities<'_> {
        self.kept_convection.take_if(|(kept, _)| !kept.suits(flow, dealiasing));
        let build = || ConvectionEquations::new(flow, condition.clone(), dealiasing);
        let workspace = || KrylovSolver::new(flow.grid.size() + 1);
        let (equations, krylov) = self.kept_convection.get_or_insert_with(|| rayon::join(build, workspace));
        (equations.condition, equations.k) = (condition, flow.k);
        Sensitivities { equations, krylov, work: &mut self.work, interrupted: self.interrupted }
    }

    /// Whether the last convection roll's determinant has lost the sign that it has from the onset to the first singular point.
    pub fn has_jumped(&self) -> bool {
        self.kept_convection.as_ref().is_some_and(|(equations, _)| !equations.preconditioner_is_reversing())
    }

    /// The solution near `guess`, and the relative error that the guess had.
    pub fn correct(
        &mut self,
        guess: Flow,
        free_k: bool,
        condition: Condition,
        settings: NewtonSettings,
    ) -> Result<(Point, f64), Breakdown> {
        let interrupted = self.interrupted;
        if guess.problem.is_buoyant() {
            let settings = tightened(settings, &guess);
            let mut own = self.convection(&guess, condition, Dealiasing::Full);
            let mut x = own.equations.pack(&guess);
            let first_error = own.krylov.newton(own.equations, &mut x, settings, own.work, interrupted)?;
            let point = own.equations.point(guess, &x);
            return Ok((own.complete(point, free_k, settings)?, first_error));
        }
        let (equations, krylov, work) = self.equations(&guess, free_k, condition);
        let mut x = equations.pack(&guess);
        let first_error = krylov.newton(equations, &mut x, settings, work, interrupted)?;
        Ok((equations.point(guess, &x), first_error))
    }

    /// Likewise, with its tangent, which is found with the preconditioner of the solve.
    pub fn correct_with_tangent(
        &mut self,
        guess: Flow,
        free_k: bool,
        condition: Condition,
        settings: NewtonSettings,
    ) -> Result<(Tangent<Point>, f64), Breakdown> {
        let interrupted = self.interrupted;
        if guess.problem.is_buoyant() {
            let settings = tightened(settings, &guess);
            let Sensitivities { equations, krylov, work, .. } = self.convection(&guess, condition, Dealiasing::Full);
            let mut x = equations.pack(&guess);
            let first_error = krylov.newton(equations, &mut x, settings, work, interrupted)?;
            let point = equations.point(guess, &x);
            let mut tangent = krylov.tangent(equations, (point, &x), settings, work, interrupted)?;
            tangent.point.solved_exponent = Some(2.0 - tangent.slopes[1] / tangent.slopes[0]);
            return Ok((tangent, first_error));
        }
        let (point, first_error) = self.correct(guess, free_k, condition.clone(), settings)?;
        let (equations, krylov, work) = self.equations(&point.flow, free_k, condition);
        let state = equations.pack(&point.flow);
        Ok((krylov.tangent(equations, (point, &state), settings, work, interrupted)?, first_error))
    }

    /// As [`Corrector::correct`], but for a flow that its grid resolves. Goes on from `resumed`, and tells `record` of each step.
    pub fn correct_in_steps<E: From<Breakdown>>(
        &mut self,
        guess: Flow,
        free_k: bool,
        condition: Condition,
        settings: NewtonSettings,
        resumed: Option<Correction>,
        record: &mut dyn FnMut(&Correction, Work) -> Result<(), E>,
    ) -> Result<Point, E> {
        let interrupted = self.interrupted;
        if guess.problem.is_buoyant() {
            let settings = tightened(settings, &guess);
            let mut own = self.convection(&guess, condition, Dealiasing::OfResolved);
            let start = (own.equations.pack(&guess), resumed);
            let state = own.krylov.resumable_newton(own.equations, start, settings, own.work, interrupted, record)?;
            let point = own.equations.point(guess, &state);
            return Ok(own.complete(point, free_k, settings)?);
        }
        let (equations, krylov, work) = self.prepare(&guess, free_k, condition, Dealiasing::OfResolved);
        let state = equations.pack(&guess);
        let state = krylov.resumable_newton(equations, (state, resumed), settings, work, interrupted, record)?;
        Ok(equations.point(guess, &state))
    }
}
