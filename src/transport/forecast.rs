//! The grid that a request will come to, known before any work: for refusals, dry runs and the order of a sweep.
//!
//! These are fits to measured runs, and good to about a third in each direction.

use super::{Grid, Request, Symmetry};
use crate::theory::onset::Onset;
use crate::theory::roots::bisect;
use crate::{Problem, Strength, Width};
use std::f64::consts::PI;

/// About Nu − 1 and Γ of one row of cells.
pub fn estimate(problem: Problem, width: Width, pe: f64) -> (f64, f64) {
    let (best, narrowing) = match problem {
        Problem::Energy => (0.1875 * pe, 3.85 * pe.powf(-0.5)),
        Problem::STRESS_FREE => (0.234 * pe.powf(0.58), 5.8 * pe.powf(-0.344)),
        Problem::NO_SLIP => (0.19 * pe.powf(0.543), 5.4 * pe.powf(-0.37)),
    };
    let gamma = if let Width::Fixed(gamma) = width { gamma } else { narrowing.min(1.2) };
    let (k, wider) = (PI / gamma, (gamma / narrowing).max(1.0));
    let wide = best * wider.powf(if problem == Problem::Energy { -0.6 } else { -0.17 });
    (1.0 / (1.0 / wide + Onset::at(problem, 1, k).ra / (pe * pe)), gamma)
}

impl Request {
    /// About the Pe of one row at `strength`.
    fn row_pe(&self, width: Width, strength: Strength) -> f64 {
        let ra = match strength {
            Strength::Pe(pe) => return pe,
            Strength::Ra(ra) => ra,
            Strength::Mu(mu) => 1.0 / mu,
        };
        bisect(0.0, 40.0, |ln_pe| (2.0 * ln_pe).exp() / estimate(self.problem, width, ln_pe.exp()).0 - ra).exp()
    }

    pub(crate) fn forecast(&self, strength: Strength) -> Grid {
        let rows = self.mode.terms()[0];
        let stack = crate::theory::rescaling::Stack::new(self.problem, rows);
        let width = stack.row_width(self.width);
        let (excess, gamma) = estimate(self.problem, width, self.row_pe(width, stack.row_strength(strength)));
        // A harmonic for each thickness of a plume, and in z the root of the thinnest layer.
        let (per_plume, per_root) = match self.problem {
            Problem::Energy => (0.0, 17.0),
            Problem::STRESS_FREE => (4.4, 19.0),
            Problem::NO_SLIP => (11.0, 25.0),
        };
        let layers = (1.0 + excess).max(0.3 * PI / gamma * excess.min(1.0));
        // Layers between rows lie where Chebyshev points are sparsest.
        let degree = if rows == 1 { per_root * layers.sqrt() } else { 13.0 * rows as f64 * layers };
        let harmonics = if self.problem == Problem::Energy { 2.0 } else { 8.0 + per_plume * excess * gamma };
        let accuracy = self.tol.ln() / Self::DEFAULT_TOL.ln();
        let size = |modes: f64| ((accuracy * modes).min(Grid::MOST_POINTS as f64) as usize).next_multiple_of(2);
        let harmonics = if self.problem == Problem::Energy { 2 } else { size(harmonics).max(4) };
        self.fixing(Grid { symmetry: Symmetry::of_rows(&[rows]), harmonics, degree: size(degree).max(24) })
    }

    /// About the peak memory of a solve at `strength` that stores its result, in bytes.
    pub(crate) fn memory(&self, strength: Strength) -> f64 {
        let grid = self.forecast(strength);
        let [nx, nz] = self.points(grid);
        grid.memory().max(super::memory::of_points(nx, nz))
    }

    /// The points on which a flow on `grid` is reported and stored.
    pub(crate) fn points(&self, grid: Grid) -> [usize; 2] {
        // The energy flow has one harmonic. It is still shown on this many points, so that its picture is smooth.
        const LEAST_SHOWN: usize = 32;
        [self.nx.unwrap_or(grid.nx().max(LEAST_SHOWN)), self.nz.unwrap_or(grid.nz())]
    }
}
