//! Turns guesses into solutions.

use super::equations::{Condition, Equations};
use super::{Care, Flow, Point};
use crate::solver::{Failure, Linear, Settings, Work};

/// Keeps the workspaces of the last grid, and of no other.
pub struct Corrector<'a> {
    kept: Option<(Equations, Linear)>,
    pub work: Work,
    pub care: Care,
    pub interrupted: &'a (dyn Fn() -> bool + Sync),
}

impl<'a> Corrector<'a> {
    pub fn new(care: Care, work: Work, interrupted: &'a (dyn Fn() -> bool + Sync)) -> Self {
        Self { kept: None, work, care, interrupted }
    }

    /// Frees the workspaces.
    pub fn release(&mut self) {
        self.kept = None;
    }

    /// The equations on the grid of `flow` with no drag, a workspace to solve them in, and the count of work.
    pub fn equations(
        &mut self,
        flow: &Flow,
        free_k: bool,
        condition: Condition,
    ) -> (&mut Equations, &mut Linear, &mut Work) {
        self.kept.take_if(|(kept, _)| !kept.suits(flow, free_k));
        let length = flow.grid.size() + 1 + usize::from(free_k);
        let fresh =
            || rayon::join(|| Equations::new(flow, free_k, condition.clone(), self.care), || Linear::new(length));
        let (equations, linear) = self.kept.get_or_insert_with(fresh);
        (equations.condition, equations.drag, equations.k) = (condition, 0.0, flow.k);
        (equations, linear, &mut self.work)
    }

    /// The solution near `guess`, and the relative error that the guess had.
    pub fn correct(
        &mut self,
        guess: Flow,
        free_k: bool,
        condition: Condition,
        settings: Settings,
    ) -> Result<(Point, f64), Failure> {
        let interrupted = self.interrupted;
        let (equations, linear, work) = self.equations(&guess, free_k, condition);
        let mut x = equations.pack(&guess);
        let first_error = linear.newton(equations, &mut x, settings, work, interrupted)?;
        Ok((equations.point(guess, &x), first_error))
    }
}
