//! The step sizes and tolerances with which a branch is followed.
//!
//! Most branches are smooth, and take long steps with loose solves. One that passes near others, or on which those have
//! failed, takes short steps with tight solves, at several times the cost. Most of the cost of a convection roll is one
//! factorisation for each step, so its fast steps are longer, and are solved more tightly.

use crate::flows::planar::state::flow::Flow;
use crate::flows::planar::state::resolution::Tolerance;
use crate::solver::newton::{LONGEST_STEP, NewtonSettings};
use serde::{Deserialize, Serialize};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum StepControl {
    #[serde(rename = "brisk")]
    Fast,
    Careful,
}

impl StepControl {
    fn choose<T>(self, fast: T, careful: T) -> T {
        if self == Self::Fast { fast } else { careful }
    }

    /// The tails on the way. The fast ones keep the branch's shape on about a seventh of the final unknowns.
    pub fn tails(self) -> Tolerance {
        self.choose(Tolerance { field: 1e-3, gradient: 1e-2 }, Tolerance { field: 1e-4, gradient: 1e-3 })
    }

    /// Newton's method to `tolerance`. A loose GMRES solve misses the error along an eigenvector whose eigenvalue is
    /// near zero, so the careful setting solves more tightly.
    pub fn newton(self, tolerance: f64) -> NewtonSettings {
        let acceptable = (30.0 * tolerance).clamp(1e-6, 2.0 * tolerance.max(1e-3));
        let (forcing, stale) = self.choose((0.05, 15), (1e-3, 0));
        NewtonSettings { tolerance, acceptable, forcing, stale, longest: LONGEST_STEP, damped: false }
    }

    /// A factor on the tails and the error of a point that only leads to the next. Strong advection magnifies both, and
    /// the next guess would be poor. In a weak flow the errors would show in Nu, and the next step would be refused.
    pub fn slack(self, flow: &Flow) -> f64 {
        const MILD_PECLET: std::ops::Range<f64> = 20.0..200.0;
        if MILD_PECLET.contains(&flow.peclet()) && !flow.problem.is_buoyant() { self.choose(2.5, 1.0) } else { 1.0 }
    }

    /// Newton's method on the way, to about the error of the grid. A fast step with a poor guess is given up at once:
    /// in a strong flow its next solve would take a hundred iterations, and fail.
    pub fn travel(self, flow: &Flow, slack: f64) -> NewtonSettings {
        let fast = if flow.problem.is_buoyant() { (LONGEST_STEP, 1e-3) } else { (0.4, 1e-2) };
        let (longest, tolerance) = self.choose(fast, (LONGEST_STEP, 1e-4));
        NewtonSettings { longest, ..self.newton(slack * tolerance) }
    }

    /// Steps are sized for a guess with this error, from which Newton's method needs two or three steps. Under strong
    /// advection the error grows so steeply with the step that a fast one would often overshoot.
    pub fn aimed_error(self, flow: &Flow) -> f64 {
        const STRONG_PECLET: f64 = 500.0;
        let [mild, strong] = if flow.problem.is_buoyant() { [0.25, 0.2] } else { [0.15, 0.08] };
        self.choose(if flow.peclet() < STRONG_PECLET { mild } else { strong }, 0.08)
    }

    /// The longest step in ln Pe.
    pub fn longest_step(self) -> f64 {
        self.choose(1.5, 0.5)
    }

    /// A step that fails even at this length is given up.
    pub fn shortest_step(self) -> f64 {
        self.choose(0.04, 4e-3)
    }

    /// A factor on the fraction of the base flow that the preconditioner leaves out. At a half it keeps every harmonic
    /// of ψ that can resonate.
    pub fn neglect(self) -> f64 {
        self.choose(1.0, 0.5)
    }
}

/// `settings`, or tighter ones if `flow` amplifies the errors that a residual hides.
pub fn tightened(settings: NewtonSettings, flow: &Flow) -> NewtonSettings {
    let NewtonSettings { tolerance, acceptable, forcing, .. } = settings;
    match flow.amplifies() {
        true => NewtonSettings {
            tolerance: tolerance.min(1e-7),
            acceptable: acceptable.min(1e-5),
            forcing: forcing.min(1e-5),
            ..settings
        },
        false => settings,
    }
}
