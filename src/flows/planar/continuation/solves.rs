//! What every refinement shares: its solves, which can be resumed, its tolerances, and its verdict.

use crate::flows::planar::continuation::failure::SolveFailure;
use crate::flows::planar::continuation::history::History;
use crate::flows::planar::equations::certificate::Certificate;
use crate::flows::planar::equations::point::Point;
use crate::flows::planar::newton::corrector::Corrector;
use crate::flows::planar::state::flow::Flow;
use crate::flows::planar::state::grid::Grid;
use crate::flows::planar::state::resolution::{Spectra, Tolerance};
use crate::problem::parameters::Strength;
use crate::problem::request::Request;
use crate::report::facts::{GridNeeded, Points, Truncation, Underresolution};
use crate::report::fault::Fault;
use crate::solver::newton::{Correction, NewtonSettings};
use crate::solver::work::Work;

/// Each refinement aims at the tolerance, so more than a few means that rounding is in the way.
pub const MAX_REFINEMENTS: usize = 8;

/// Grids are chosen for tails this much below the tolerance: a second refinement costs more than the margin does.
pub const TAIL_MARGIN: f64 = 0.5;

/// Rounding keeps Newton's method from any smaller error.
pub const MIN_TOLERANCE: f64 = 1e-12;

/// A converged flow with its certificate, and the reason if it is under-resolved.
pub struct Refined {
    pub flow: Flow,
    pub certificate: Certificate,
    pub underresolution: Option<Underresolution>,
    /// How far the branch's Nu may lie outside this flow's bracket: at the Ra or μ asked for, along a flat ridge, or by the
    /// error of a convection roll's grid.
    pub widening: f64,
}

/// How far a refinement has come. Its solves always follow in one order, so it resumes by taking them up in turn.
#[derive(Clone, Debug, PartialEq)]
pub struct Refinement {
    /// The strength and the resolution that it is for.
    pub purpose: String,
    pub finished: Vec<Point>,
    pub unfinished: Option<Correction>,
}

/// Is told of each step of a refinement, with the present flow and its grid.
pub type RefinementObserver<'a> = &'a mut dyn FnMut(&Refinement, &Point, Grid, Work) -> Result<(), Fault>;

/// The solves of one refinement.
pub struct Solves<'a, 'b> {
    pub corrector: &'a mut Corrector<'b>,
    pub strength: Strength,
    /// Whether Γ is the best one.
    pub free_k: bool,
    refinement: Refinement,
    /// How many have been asked for.
    count: usize,
    record: RefinementObserver<'a>,
}

impl<'a, 'b> Solves<'a, 'b> {
    /// From the last point of `history`. `resumed` is used if it was for the same flow.
    pub fn new(
        corrector: &'a mut Corrector<'b>,
        Request { width, tol, nx, nz, .. }: &Request,
        (history, strength): (&History, Strength),
        resumed: Option<Refinement>,
        record: RefinementObserver<'a>,
    ) -> Self {
        let control = corrector.control;
        let purpose =
            format!("{strength:?} {width} {tol} {nx:?} {nz:?} {control:?} from {}", history.current.nu_minus_one);
        let refinement = resumed.filter(|resumed| resumed.purpose == purpose);
        let refinement = refinement.unwrap_or(Refinement { purpose, finished: Vec::new(), unfinished: None });
        Self { corrector, strength, free_k: history.optimal, refinement, count: 0, record }
    }

    /// The solution on `grid` that is near `start`.
    pub fn next(&mut self, start: &Point, grid: Grid, settings: NewtonSettings) -> Result<Point, SolveFailure> {
        let Self { corrector, refinement, record, .. } = self;
        let known = refinement.finished.get(self.count).cloned();
        self.count += 1;
        match known {
            Some(point) if point.flow.grid == grid => return Ok(point),
            // With other memory to be had, the grids may differ from those of the run before.
            Some(_) => {
                refinement.finished.truncate(self.count - 1);
                refinement.unfinished = None;
            }
            None => {}
        }
        let resumed = refinement.unfinished.clone();
        let stepped = &mut |correction: &Correction, work| {
            refinement.unfinished = Some(correction.clone());
            record(refinement, start, grid, work).map_err(SolveFailure::Caller)
        };
        let condition = self.strength.into();
        let point =
            corrector.correct_in_steps(start.flow.on(grid), self.free_k, condition, settings, resumed, stepped)?;
        corrector.release();
        refinement.finished.push(point.clone());
        refinement.unfinished = None;
        record(refinement, &point, grid, corrector.work).map_err(SolveFailure::Caller)?;
        Ok(point)
    }
}

impl Request {
    /// The bracket is quadratic in the error of the gradients.
    pub(crate) fn tolerance(&self) -> Tolerance {
        Tolerance { field: self.tol, gradient: self.widest_bracket().sqrt() }
    }

    /// The tails that grids are chosen for. At a given μ, Nu is not stationary: it errs in proportion to the fields'
    /// error, not to its square.
    pub(crate) fn aim(&self, strength: Strength) -> Tolerance {
        let Tolerance { field, gradient } = self.tolerance();
        let Strength::Mu(_) = strength else { return self.tolerance() };
        Tolerance { field: (field / 100.0).max(1e-12), gradient: gradient / 100.0 }
    }

    /// `flow`, on no more modes than this request calls for.
    pub(crate) fn trimmed(&self, flow: &Flow) -> Flow {
        let needed = flow.grid.holding(Spectra::of(flow).needed(self.tolerance().times(TAIL_MARGIN)));
        flow.on(needed.combined(flow.grid, usize::min))
    }

    pub(crate) fn needing(&self, grid: Grid) -> GridNeeded {
        GridNeeded { points: Points::planar(grid.nx(), grid.nz()), fixed: self.fixed_points() }
    }

    /// Why a flow does not count as resolved, if it does not.
    pub(crate) fn underresolution(&self, flow: &Flow, certificate: &Certificate) -> Option<Underresolution> {
        let spectra = Spectra::of(flow);
        let width = certificate.width();
        let [in_x, in_z] = spectra.tails();
        if in_x.max(in_z) <= self.tol && width <= self.widest_bracket() && certificate.lower > 0.0 {
            return None;
        }
        let grid = self.needing(flow.grid.holding(spectra.needed(self.tolerance().times(TAIL_MARGIN))));
        let truncation = Truncation::Tails([in_x, in_z]);
        Some(Underresolution { truncation, tol: self.tol, width, widest: self.widest_bracket(), grid, shortage: None })
    }
}
