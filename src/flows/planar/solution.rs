//! An answer: a steady two-dimensional flow with its numbers.

use crate::flows::gridded::Fields;
use crate::flows::planar::equations::certificate::Certificate;
use crate::flows::planar::equations::exact_integrals::ExactIntegrals;
use crate::flows::planar::state::flow::Flow;
use crate::flows::planar::state::grid::{ETA, XI};
use crate::flows::planar::state::resolution::Spectra;
use crate::flows::summary::{Family, Summary};
use crate::problem::request::Request;
use crate::report::facts::Underresolution;
use crate::report::fault::Fault;
use crate::solver::work::Work;
use std::sync::Arc;

/// A stationary flow with its error bar.
#[derive(Clone, Debug)]
pub struct Solution {
    pub request: Request,
    pub flow: Flow,
    pub summary: Summary,
    pub work: Work,
    /// False for the estimate in [`crate::Error::Unresolved`], which must not be stored as a result.
    pub resolved: bool,
    pub family: Family,
}

/// A converged flow, on a grid that resolves it or not.
pub enum Answer {
    Resolved(Solution),
    Unresolved { underresolution: Box<Underresolution>, estimate: Solution },
}

impl Answer {
    pub fn resolved(self) -> Result<Solution, Fault> {
        match self {
            Self::Resolved(solution) => Ok(solution),
            Self::Unresolved { underresolution, estimate } => {
                Err(Fault::Unresolved(underresolution, Arc::new(estimate)))
            }
        }
    }
}

impl Solution {
    /// The request that this answers, with the grid free to adapt again.
    pub fn request(&self) -> Request {
        self.request.unfixed()
    }

    /// The fields over one period, on enough points to lose nothing.
    pub fn fields(&self) -> Fields {
        self.flow.sample(self.summary.nx, self.summary.nz)
    }
}

impl Summary {
    pub(crate) fn new(flow: &Flow, certificate: &Certificate, request: &Request, rows: usize, widening: f64) -> Self {
        let Certificate { pe, nu_minus_one, lower, upper, residual, .. } = *certificate;
        let [nx, nz] = request.points(flow.grid);
        let is_buoyant = flow.problem.is_buoyant();
        let mu = if is_buoyant {
            (2.0 - certificate.rise_of_ra) / certificate.ra()
        } else {
            certificate.sensitivity() * flow.mu
        };
        let summary = Self {
            pe,
            gamma: flow.gamma(),
            nu: 1.0 + nu_minus_one,
            nu_lower: (1.0 + (lower - widening)).next_down().max(1.0),
            nu_upper: (1.0 + (upper + widening)).next_up(),
            mu,
            ra: pe * pe / nu_minus_one,
            exponent: mu * pe * pe / nu_minus_one,
            nx,
            nz,
            nu_minus_one,
            residual,
            tail: Spectra::of(flow).tails().into_iter().fold(0.0, f64::max),
            rows,
            folds: 0,
            crossings: 0,
            widening,
            gamma_y: None,
            time_period: None,
            nt: None,
            ny: None,
            mean_temperature: None,
            bottom_fraction: None,
            nu_error: is_buoyant.then_some(upper - nu_minus_one + widening + f64::EPSILON),
            reynolds: flow.problem.prandtl().map(|prandtl| ExactIntegrals::new(flow).kinetic_energy().sqrt() / prandtl),
            ceiling_share: None,
            roll_share: None,
        };
        summary.in_layer(flow.problem, || {
            let integrals = ExactIntegrals::new(flow);
            0.5 * (integrals.advected(XI, [1.0, 0.0]) + integrals.advected(ETA, [1.0, 0.0]))
        })
    }
}
