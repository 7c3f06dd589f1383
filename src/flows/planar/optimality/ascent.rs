//! Ascent to a local maximum of Nu at fixed Pe, on coarse grids.
//!
//! The method is pseudo-transient continuation (Kelley & Keyes, 1998). Each step is an implicit step along the gradient
//! of the bracket's lower bound, in the metrics of A and D. That is a Newton step with damping on ψ, ξ and k. The
//! damping falls as the steps shorten, until they are Newton's own. Unlike explicit steps, these do not grow in number
//! with Pe.

use crate::flows::planar::continuation::failure::SolveFailure;
use crate::flows::planar::equations::point::Point;
use crate::flows::planar::newton::corrector::Corrector;
use crate::flows::planar::newton::step_control::StepControl;
use crate::flows::planar::optimality::disturbance::EscapeDirection;
use crate::flows::planar::state::flow::Flow;
use crate::flows::planar::state::footprint;
use crate::flows::planar::state::grid::Grid;
use crate::flows::planar::state::resolution::{Spectra, Tolerance};
use crate::problem::parameters::Strength;
use crate::problem::request::Request;
use crate::report::facts::{Breakdown, Obstacle};
use crate::report::fault::Fault;
use crate::runtime::kernels::{add_scaled, norm};
use crate::solver::newton::System;
use crate::solver::work::Work;
use serde::{Deserialize, Serialize};

/// An ascent takes 40 to 150 steps, so one that takes more is given up. Above `HIGH_DEGREE`, which comes at about
/// Pe = 3e7, the maxima are flatter and twice as many steps are allowed.
const MAX_STEPS: usize = 160;
const HIGH_DEGREE: usize = 1200;

/// The damping is set for steps of this relative length. One of several times that is taken again with more damping.
const AIMED_LENGTH: f64 = 0.3;
const MAX_LENGTH_RATIO: f64 = 2.5;

/// The factor on a damping that proved too small.
const DAMPING_GROWTH: f64 = 3.0;

/// A damping that proved too small is not tried again at once: the floor that it sets falls by this in each step,
/// and faster above 1, where it comes from the roughness of the start.
const FLOOR_DECAY: f64 = 0.8;
const LARGE_FLOOR_DECAY: f64 = 0.5;

/// After a step this long, the damping must outweigh every upward curvature that the preconditioner shows. Nearer to
/// a maximum the preconditioner shows some that are not there.
const CHECKED_LENGTH: f64 = 0.15;

/// Newton's method is tried after a step this short with a damping this small, and then not again for some steps.
const CONVERGED_LENGTH: f64 = 0.05;
const CONVERGED_DAMPING: f64 = 0.02;
const PAUSE: usize = 8;

/// The factors are kept until a solve takes more iterations than this.
const REFACTOR_ITERATIONS: usize = 14;

/// The tails at which a grid grows. On a coarser grid the ascent would exploit under-resolution.
const TAILS: Tolerance = Tolerance { field: 2e-3, gradient: 2e-2 };

/// At fixed energy the plumes on the way are as thin as the boundary layer, and the preconditioner couples all their
/// harmonics.
const LARGEST_ENERGY_GRID: usize = 60_000;

/// The numbers that steer an ascent.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct AscentControl {
    #[serde(rename = "drag")]
    damping: f64,
    /// The least damping that may be tried.
    floor: f64,
    /// The relative length of the last step.
    length: f64,
    pub steps: usize,
    /// The first step after which Newton's method may be tried.
    patient_until: usize,
    /// A factor on the tails at which the grid grows.
    tails: f64,
}

impl AscentControl {
    const START: Self = Self { damping: 100.0, floor: 0.0, length: 1.0, steps: 0, patient_until: 0, tails: 1.0 };
}

#[derive(Clone, Debug)]
pub struct PseudoTransient {
    pub flow: Flow,
    pub control: AscentControl,
}

/// Is told of each step from which an ascent can be resumed exactly, with an estimate of its Nu − 1.
pub type AscentObserver<'a> = &'a dyn Fn(&PseudoTransient, f64, Work) -> Result<(), Fault>;

impl PseudoTransient {
    /// From any flow. It need not solve the equations.
    pub fn new(flow: Flow) -> Self {
        Self { flow, control: AscentControl::START }
    }

    /// From a saddle, pushed along a direction of improvement or, for a negative `side`, against it.
    pub fn from_saddle(saddle: &Flow, escape: &EscapeDirection, side: f64) -> Self {
        let mut flow = saddle.on(escape.change.grid);
        add_scaled(&mut flow.coefficients, side, &escape.change.coefficients);
        // With less damping than the eigenvalue, the steps would lead back to the saddle.
        let damping = 2.0 * escape.eigenvalue.min(escape.eigenvalue.sqrt());
        Self { flow, control: AscentControl { damping, floor: damping, patient_until: PAUSE, ..AscentControl::START } }
    }

    /// The same ascent, to be continued on grids with a tenth of the tails.
    pub fn finer(self) -> Self {
        let control =
            AscentControl { damping: 0.1, floor: 0.0, steps: 0, patient_until: PAUSE, tails: 0.1, ..self.control };
        Self { control, ..self }
    }

    pub fn is_finer(&self) -> bool {
        self.control.tails < 1.0
    }

    /// One step, with new factors if `fresh`. Returns about Nu − 1, and whether the factors are still good.
    fn step(
        &mut self,
        corrector: &mut Corrector,
        free_k: bool,
        pe: f64,
        mut fresh: bool,
    ) -> Result<(f64, bool), Breakdown> {
        const MAX_DAMPING: f64 = 1e12;
        let interrupted = corrector.interrupted;
        let control = &mut self.control;
        let (equations, krylov, work) = corrector.equations(&self.flow, free_k, Strength::Pe(pe).into());
        let mut x = equations.pack(&self.flow);
        let mut refused = 0;
        equations.sizes(&x, &mut krylov.sizes);
        while control.damping < MAX_DAMPING {
            equations.damping = control.damping;
            equations.linearise(&x, &mut krylov.vector);
            if fresh {
                // An ascent resumes only at new factors.
                krylov.forget();
            }
            work.factorisations += usize::from(fresh);
            if !fresh || (equations.prepare(&x) && (control.length < CHECKED_LENGTH || equations.is_concave())) {
                let error = krylov.estimate(equations);
                let outcome = krylov.solve(equations, |length| 0.05 * length.min(6.0 * error), work, interrupted)?;
                krylov.recycle();
                control.length = norm(&krylov.vector);
                if !control.length.is_finite() {
                    break;
                }
                // The damping does not act on η. So a second step that is too long is scaled down and taken.
                if control.length < MAX_LENGTH_RATIO * AIMED_LENGTH || refused == 1 {
                    krylov.add_to(&mut x, -(2.0 * AIMED_LENGTH / control.length).min(1.0));
                    let point = equations.point(self.flow.clone(), &x);
                    self.flow = point.flow;
                    return Ok((point.nu_minus_one, outcome.iterations <= REFACTOR_ITERATIONS));
                }
                refused += 1;
            }
            control.floor = 2.0 * control.damping;
            control.damping *= DAMPING_GROWTH;
            fresh = true;
        }
        Err(Breakdown::Diverged)
    }

    /// Moves to a grid that suits the flow's tails. False if it is on one.
    fn regrid(&mut self, pe: f64) -> Result<bool, SolveFailure> {
        let spectra = Spectra::of(&self.flow);
        let grid = self.flow.grid;
        let tails = TAILS.times(self.control.tails);
        let needed = spectra.needed(tails);
        let tail_ratios = spectra.tail_ratios(tails);
        let has = [grid.harmonics as f64 - 1.0, grid.degree as f64];
        // The tails fluctuate during the ascent, so the grid changes only for a large excess or surplus.
        let wanted = grid.holding([0, 1].map(|d| match needed[d] / has[d] {
            ratio if tail_ratios[d] > 2.0 => has[d] * ratio.min(1.5),
            ratio if ratio < 0.7 && self.control.damping < 1.0 => 1.1 * needed[d],
            _ => has[d],
        }));
        // Loose solves leave noise in the top degrees, which would make the degree grow without end.
        // No maximum needs a much higher degree than the roll does.
        let roll = Request::new(self.flow.problem).forecast(Strength::Pe(pe)).degree;
        let most = grid.degree.max(HIGH_DEGREE).max((1.3 * roll as f64 / self.control.tails.powf(0.2)) as usize);
        let wanted = if wanted.degree > most { Grid { degree: grid.degree, ..wanted } } else { wanted };
        let gains_harmonics = wanted.harmonics > grid.harmonics;
        if !self.flow.problem.is_viscous() && gains_harmonics && wanted.size() > LARGEST_ENERGY_GRID {
            return Err(Obstacle::ThinPlumes(grid.harmonics).into());
        }
        if let Some(refusal) = footprint::refusal(self.flow.problem, wanted) {
            return Err(Obstacle::Memory(refusal).into());
        }
        self.flow = self.flow.on(wanted);
        Ok(wanted != grid)
    }

    /// The stationary flow that the ascent ends on. Only the Hessian can tell whether it is a maximum.
    pub fn finish(
        &mut self,
        corrector: &mut Corrector,
        free_k: bool,
        pe: f64,
        record: AscentObserver,
    ) -> Result<Point, SolveFailure> {
        let mut fresh = true;
        while self.control.steps < MAX_STEPS * (1 + usize::from(self.flow.grid.degree > HIGH_DEGREE)) {
            let (nu_minus_one, keeps_factors) = self.step(corrector, free_k, pe, fresh)?;
            fresh = self.regrid(pe)? || !keeps_factors;
            let control = &mut self.control;
            control.steps += 1;
            control.floor = control.floor * if control.floor > 1.0 { LARGE_FLOOR_DECAY } else { FLOOR_DECAY };
            let is_converged = control.length < CONVERGED_LENGTH && control.damping < CONVERGED_DAMPING;
            if is_converged && control.steps >= control.patient_until {
                let settings = StepControl::Careful.newton(1e-4);
                match corrector.correct(self.flow.clone(), free_k, Strength::Pe(pe).into(), settings) {
                    Ok((point, _)) if Spectra::of(&point.flow).tail_ratios(TAILS).iter().all(|&ratio| ratio <= 2.0) => {
                        return Ok(point);
                    }
                    Err(Breakdown::Interrupted) => return Err(Breakdown::Interrupted.into()),
                    _ => (control.patient_until, fresh) = (control.steps + PAUSE, true),
                }
            }
            control.damping =
                (control.damping * (control.length / AIMED_LENGTH).clamp(0.3, 2.0)).max(control.floor).max(1e-5);
            if fresh {
                record(self, nu_minus_one, corrector.work).map_err(SolveFailure::Caller)?;
            }
        }
        Err(Breakdown::Stagnated.into())
    }
}
