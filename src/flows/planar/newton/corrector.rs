//! Turns guesses into solutions.

use crate::flows::planar::equations::point::Point;
use crate::flows::planar::newton::step_control::StepControl;
use crate::flows::planar::newton::system::{Condition, Equations};
use crate::flows::planar::state::flow::Flow;
use crate::report::facts::Breakdown;
use crate::solver::krylov::KrylovSolver;
use crate::solver::newton::{Correction, NewtonSettings};
use crate::solver::work::Work;
use crate::spectral::advection::Dealiasing;

/// The equations on one grid, the solver for their linearisation, and the count of its work.
pub type Linearisation<'a> = (&'a mut Equations, &'a mut KrylovSolver, &'a mut Work);

/// Keeps the workspaces of the last grid, and of no other.
pub struct Corrector<'a> {
    kept: Option<(Equations, KrylovSolver)>,
    pub work: Work,
    pub control: StepControl,
    pub interrupted: &'a (dyn Fn() -> bool + Sync),
}

impl<'a> Corrector<'a> {
    pub fn new(control: StepControl, work: Work, interrupted: &'a (dyn Fn() -> bool + Sync)) -> Self {
        Self { kept: None, work, control, interrupted }
    }

    pub fn set_control(&mut self, control: StepControl) {
        self.kept.take_if(|_| control != self.control);
        self.control = control;
    }

    /// Frees the workspaces.
    pub fn release(&mut self) {
        self.kept = None;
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

    /// The solution near `guess`, and the relative error that the guess had.
    pub fn correct(
        &mut self,
        guess: Flow,
        free_k: bool,
        condition: Condition,
        settings: NewtonSettings,
    ) -> Result<(Point, f64), Breakdown> {
        let interrupted = self.interrupted;
        let (equations, krylov, work) = self.equations(&guess, free_k, condition);
        let mut x = equations.pack(&guess);
        let first_error = krylov.newton(equations, &mut x, settings, work, interrupted)?;
        Ok((equations.point(guess, &x), first_error))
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
        let (equations, krylov, work) = self.prepare(&guess, free_k, condition, Dealiasing::OfResolved);
        let state = equations.pack(&guess);
        let state = krylov.resumable_newton(equations, (state, resumed), settings, work, interrupted, record)?;
        Ok(equations.point(guess, &state))
    }
}
