//! The numbers of an answer, of any kind of flow.

use crate::flows::check::{Check, ROUNDING_TOL};
use crate::problem::parameters::{Strength, Width};
use crate::problem::physics::Problem;
use crate::report::facts::Points;
use crate::report::numbers::undefined;
use crate::solver::work::Work;
use serde::{Deserialize, Serialize};

/// The numbers of one flow.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Summary {
    /// The Péclet number.
    pub pe: f64,
    /// The width of one cell.
    pub gamma: f64,
    /// The Nusselt number.
    pub nu: f64,
    /// This flow carries at least this much.
    pub nu_lower: f64,
    /// This flow carries at most this much.
    pub nu_upper: f64,
    /// The multiplier: dNu/dPe = μ Pe.
    pub mu: f64,
    /// Pe²/(Nu − 1). NaN under internal heating.
    #[serde(default = "undefined")]
    pub ra: f64,
    /// d ln(Nu − 1)/d ln Pe along the branch.
    pub exponent: f64,
    /// Points over the full period.
    pub nx: usize,
    /// Points across the layer.
    pub nz: usize,
    /// Nu − 1, with the digits that `nu` loses in a weak flow.
    pub nu_minus_one: f64,
    /// The largest relative residual of the three equations, on a grid twice as fine.
    pub residual: f64,
    /// The largest relative spectral tail.
    pub tail: f64,
    /// The rows of cells in the weak flow that the branch grew from.
    pub rows: usize,
    /// The folds that the branch went around on the way. After any, it has other flows at some strengths.
    pub folds: usize,
    /// The points on the way at which another branch crosses this one, or comes within about a thousandth in
    /// Pe of doing so. The branch goes straight through them.
    pub crossings: usize,
    /// What each side of the bracket includes so that it covers the Ra or μ that was asked for, not only this Pe.
    pub widening: f64,
    /// Half the period in y of a three-dimensional flow.
    pub gamma_y: Option<f64>,
    /// Its points over that period.
    pub ny: Option<usize>,
    /// The least period of a flow that depends on time.
    pub time_period: Option<f64>,
    /// Its points over that period.
    pub nt: Option<usize>,
    /// Under internal heating: the mean temperature, with the source and the depth as the units.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub mean_temperature: Option<f64>,
    /// Likewise: the share of the heat that leaves through the lower wall.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub bottom_fraction: Option<f64>,
    /// Of a convection roll: the most by which `nu` is estimated to miss the exact roll's. The bracket is that far from `nu`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub nu_error: Option<f64>,
    /// Likewise, in a pure fluid: the root mean square of the velocity, over the Prandtl number.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub reynolds: Option<f64>,
    /// Likewise: `nu` over the ceiling at this Pe. None if that could not be computed.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub ceiling_share: Option<f64>,
    /// Likewise: `nu` over that of the optimal roll of this Pe, at the best width of its own.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub roll_share: Option<f64>,
}

impl Summary {
    /// Compares it with a recomputed one. None unless the layer is heated within.
    pub(crate) fn check_bottom_fraction(&self, found: &Self) -> Option<Check> {
        let difference = (found.bottom_fraction? - self.bottom_fraction.unwrap_or(f64::NAN)).abs();
        Some(Check::new("bottom_fraction is as stored", difference, ROUNDING_TOL))
    }

    /// From the two bounds on Nu − 1, and half the periods in x and in y or time. It has no residual and no tail yet.
    pub(crate) fn of_bracket(
        problem: Problem,
        pe: f64,
        [lower, upper]: [f64; 2],
        mu: f64,
        halves: [f64; 2],
        points: Points,
    ) -> Self {
        // The sums have some millions of terms.
        let rounding = 1e-13 * upper;
        let [lower, nu_minus_one, upper] =
            [lower - rounding, 0.5 * (lower + upper), upper + rounding].map(|own| problem.nu_minus_one_at(own));
        let ([gamma, across], mu) = (halves, mu * problem.sensitivity(nu_minus_one));
        Self {
            pe,
            gamma,
            nu: 1.0 + nu_minus_one,
            nu_lower: (1.0 + lower).next_down().max(1.0),
            nu_upper: (1.0 + upper).next_up(),
            mu,
            ra: pe * pe / nu_minus_one,
            exponent: mu * pe * pe / nu_minus_one,
            nx: points.nx,
            nz: points.nz,
            nu_minus_one,
            residual: 0.0,
            tail: 0.0,
            rows: 1,
            folds: 0,
            crossings: 0,
            widening: 0.0,
            gamma_y: points.ny.map(|_| across),
            ny: points.ny,
            time_period: points.nt.map(|_| 2.0 * across),
            nt: points.nt,
            mean_temperature: None,
            bottom_fraction: None,
            nu_error: None,
            reynolds: None,
            ceiling_share: None,
            roll_share: None,
        }
    }

    /// Adds what internal heating defines, and removes Ra. `flux` computes ⟨wT⟩.
    pub(crate) fn in_layer(self, problem: Problem, flux: impl FnOnce() -> f64) -> Self {
        if !problem.is_heated_within() {
            return self;
        }
        let bottom_fraction = Some(problem.bottom_fraction(flux()));
        Self { ra: f64::NAN, mean_temperature: Some(problem.mean_at_rest() / self.nu), bottom_fraction, ..self }
    }

    pub(crate) fn points(&self) -> Points {
        Points { nx: self.nx, ny: self.ny, nt: self.nt, nz: self.nz }
    }

    /// Restores the requested values, where the computed ones differ from them by rounding alone.
    pub(crate) fn echo(&mut self, strength: Strength, width: Width) {
        let snap = |value: &mut f64, asked: f64| {
            if (*value / asked - 1.0).abs() < 1e-13 {
                *value = asked;
            }
        };
        match strength {
            Strength::Pe(pe) => snap(&mut self.pe, pe),
            Strength::Ra(ra) => snap(&mut self.ra, ra),
            Strength::Mu(mu) => snap(&mut self.mu, mu),
        }
        if let Width::Fixed(gamma) = width {
            snap(&mut self.gamma, gamma);
        }
    }
}

/// Where a flow comes from.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Family {
    /// It grows from the weak flow.
    #[default]
    Roll,
    /// A search found it, or the flow that it was continued from.
    Found,
    /// Buoyancy drives it.
    Convection,
}

impl Family {
    pub fn grows_from_onset(self) -> bool {
        self != Self::Found
    }
}

/// Where a branch has got to.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Progress {
    /// The Péclet number.
    pub pe: f64,
    /// The width of one cell.
    pub gamma: f64,
    /// Nu, to about four digits while the grid is coarse.
    pub nu: f64,
    /// Points over the full period.
    pub nx: usize,
    /// Points across the layer.
    pub nz: usize,
    /// The work so far.
    pub work: Work,
}
