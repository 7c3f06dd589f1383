//! An answer: its numbers, and its fields on a grid.

use super::certificate::Certificate;
use super::resolution::Spectra;
use super::{Flow, Request};
use crate::solver::Work;
use crate::spectral::{Space, Wave, differentiate, lobatto_points, sample, split};
use crate::{Problem, Strength, Width};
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
    /// Pe²/(Nu − 1).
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
    #[serde(default)]
    pub crossings: usize,
    /// What each side of the bracket includes so that it covers the Ra or μ that was asked for, not only this Pe.
    #[serde(default)]
    pub widening: f64,
}

impl Summary {
    pub(crate) fn new(flow: &Flow, certificate: &Certificate, request: &Request, rows: usize, widening: f64) -> Self {
        let Certificate { pe, excess, lower, upper, residual, .. } = *certificate;
        let [nx, nz] = request.points(flow.grid);
        Self {
            pe,
            gamma: flow.gamma(),
            nu: 1.0 + excess,
            nu_lower: (1.0 + (lower - widening)).next_down().max(1.0),
            nu_upper: (1.0 + (upper + widening)).next_up(),
            mu: flow.mu,
            ra: pe * pe / excess,
            exponent: flow.mu * pe * pe / excess,
            nx,
            nz,
            nu_minus_one: excess,
            residual,
            tail: Spectra::of(flow).tails().into_iter().fold(0.0, f64::max),
            rows,
            folds: 0,
            crossings: 0,
            widening,
        }
    }

    /// Gives back the very numbers that were asked for, where the computed ones differ from them by rounding alone.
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
}

/// A stationary flow with its error bar.
#[derive(Clone, Debug)]
pub struct Solution {
    pub(crate) request: Request,
    pub(crate) flow: Flow,
    pub(crate) summary: Summary,
    pub(crate) work: Work,
    /// False for the estimate in [`crate::Error::Unresolved`], which must not be stored as a result.
    pub(crate) resolved: bool,
    pub(crate) family: Family,
}

/// A flow on `nz` × `nx` points. Each field is stored by rows: `[z, x]`.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Fields {
    /// Uniform over one period, without the point 2Γ.
    pub x: Vec<f64>,
    /// Chebyshev–Lobatto points, ascending from 0 to 1.
    pub z: Vec<f64>,
    /// The stream function.
    pub psi: Vec<f64>,
    /// The temperature less the conduction profile 1 − z.
    pub theta: Vec<f64>,
    /// The adjoint of θ.
    pub phi: Vec<f64>,
    /// 1 − z + θ.
    pub temperature: Vec<f64>,
    /// ψ_z.
    pub u: Vec<f64>,
    /// −ψₓ.
    pub w: Vec<f64>,
}

impl Solution {
    /// What Pe measures.
    pub fn problem(&self) -> Problem {
        self.request.problem
    }

    /// Nu, its bracket and the other numbers.
    pub fn summary(&self) -> &Summary {
        &self.summary
    }

    /// What the branch had cost by this point.
    pub fn work(&self) -> Work {
        self.work
    }

    /// The request that this answers, with the grid free to adapt again.
    pub fn request(&self) -> Request {
        Request { nx: None, nz: None, ..self.request.clone() }
    }

    /// The fields over one period, on enough points to lose nothing.
    pub fn fields(&self) -> Fields {
        self.flow.sample(self.summary.nx, self.summary.nz)
    }
}

impl Flow {
    pub(crate) fn sample(&self, nx: usize, nz: usize) -> Fields {
        Fields::sample(self.grid.spaces(), &self.coefficients, self.k, [nx, nz])
    }
}

impl Fields {
    /// From the coefficients of ψ, ξ and η.
    pub(crate) fn sample(spaces: [Space; 3], coefficients: &[f64], k: f64, [nx, nz]: [usize; 2]) -> Self {
        let fields = split(&spaces, coefficients);
        let [psi, mut theta, mut phi] = std::array::from_fn(|f| sample(spaces[f], fields[f], nx, nz));
        let sign = if spaces[0].wave == Wave::Sine { -1.0 } else { 1.0 };
        for (xi, eta) in theta.iter_mut().zip(&mut phi) {
            (*xi, *eta) = (0.5 * (*xi + *eta), 0.5 * (*xi - *eta));
        }
        let (space, z) = (spaces[0], lobatto_points(nz));
        let (mut u, mut w) = (fields[0].to_vec(), fields[0].to_vec());
        for (index, (u, w)) in u.chunks_mut(space.z.count).zip(w.chunks_mut(space.z.count)).enumerate() {
            differentiate(space.z, w, u);
            w.iter_mut().for_each(|c| *c *= sign * space.wavenumber(index, k));
        }
        Self {
            x: (0..nx).map(|i| 2.0 * (std::f64::consts::PI / k) * i as f64 / nx as f64).collect(),
            temperature: theta.iter().enumerate().map(|(i, theta)| 1.0 - z[i / nx] + theta).collect(),
            u: sample(Space { z: space.z.derived(), ..space }, &u, nx, nz),
            w: sample(Space { wave: space.wave.other(), ..space }, &w, nx, nz),
            z,
            psi,
            theta,
            phi,
        }
    }
}
