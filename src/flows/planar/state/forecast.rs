//! The grid that a request will come to, known before any work: for refusals, dry runs and the order of a sweep.
//!
//! These are fits to measured runs, and good to about a third in each direction.

use crate::flows::planar::state::footprint;
use crate::flows::planar::state::grid::{Grid, Parities};
use crate::problem::parameters::{Strength, Width};
use crate::problem::physics::Problem;
use crate::problem::request::{MAX_POINTS, Request};
use crate::theory::onset::Onset;
use crate::theory::rescaling::Stack;
use crate::theory::roots::bisect;
use std::f64::consts::{PI, SQRT_2};
use std::ops::RangeInclusive;

/// A cell counts as wide from this factor over the best width. Its harmonics first resonate at about 1.7.
const WIDE_RATIO: f64 = 1.25;

/// About the best Γ of a weak flow.
const WIDEST_BEST: f64 = 1.2;

/// A convection roll's width over that which would be at its onset. Nu has no maximum below about 1.8.
const NARROW_CONVECTION: f64 = 1.6;

/// A walk over the width begins below this share of the Pe of the fold.
const SHARE_OF_FOLD: f64 = 0.55;

/// There Ra − k² is this multiple of k, in a porous layer.
const POROUS_EXCESS: f64 = 50.0;

/// Internal heating narrows the best cell by a factor between 0.57 and 1.
const INTERNAL_NARROWING: f64 = 0.7;

/// The best Γ of the roll, within 3 % up to Pe = 1e6: a fit that joins the width at the onset to the power law.
/// [`estimate`] keeps the plain power law, since the starts of stored searches are named by it.
pub fn best_roll_width(problem: Problem, pe: f64) -> f64 {
    let [weak, bend, sharpness, power] = problem.laws().roll.width_fit;
    weak * (1.0 + (pe / bend).powf(sharpness)).powf(-power / sharpness)
}

/// The numbers of rolls in the width `gamma` among which the best lies. Nu − 1 is quadratic about the best Γ, so where
/// the fit's error exceeds a roll, it costs less than a thousandth.
pub fn roll_counts(problem: Problem, pe: f64, gamma: f64) -> RangeInclusive<usize> {
    let fitting = gamma / best_roll_width(problem, pe);
    let slack = (0.03 * fitting - 0.3).clamp(0.0, 2.0);
    (fitting - slack).floor().max(1.0) as usize..=(fitting + slack).ceil().max(1.0) as usize
}

/// The Pe from which a cell is so wide that other branches come near the roll's. The energy roll has no harmonics, and
/// no other branch comes near it.
pub fn wide_from(problem: Problem, rows: usize, width: Width) -> f64 {
    let stack = Stack::new(problem, rows);
    let (widest, factor, power) = narrowest_law(problem);
    match stack.row_width(width) {
        _ if problem.has_exact_roll() => f64::INFINITY,
        // The harmonics of a convection roll resonate only near the onset.
        Width::Fixed(gamma) if problem.is_buoyant() => {
            let best = (PI / Onset::new(problem, 1, Width::Optimal).k).min(SQRT_2);
            if gamma > WIDE_RATIO * best { 0.0 } else { f64::INFINITY }
        }
        Width::Fixed(gamma) if gamma > WIDE_RATIO * widest => 0.0,
        Width::Fixed(gamma) => stack.pe_ratio() * (gamma / WIDE_RATIO / factor).powf(1.0 / power),
        _ => f64::INFINITY,
    }
}

/// The best Γ of a weak flow, and the factor and the power of Pe in that of a strong one. A layer that has no fit of its own
/// takes the narrowest that it could have.
fn narrowest_law(problem: Problem) -> (f64, f64, f64) {
    let like = if problem.is_standard() || problem.friction() == [0.0; 2] { problem } else { Problem::NO_SLIP };
    let (factor, power) = like.laws().roll.best_width;
    let share = if problem.is_heated_within() { INTERNAL_NARROWING } else { 1.0 };
    (share * WIDEST_BEST, share * factor, power)
}

/// A little below the narrowest best width of a convection roll at `strength`, whose Pe is about `pe`.
pub fn narrow_convection(problem: Problem, strength: Strength, pe: f64) -> f64 {
    let (ra, least_k) = match strength {
        Strength::Ra(ra) if problem.is_viscous() => (ra, 0.0),
        Strength::Ra(ra) => (ra, ra.sqrt().hypot(0.5 * POROUS_EXCESS) - 0.5 * POROUS_EXCESS),
        _ => (
            pe * pe / estimate(problem, Width::Optimal, pe).nu_minus_one,
            pe / (SHARE_OF_FOLD * problem.laws().roll.fold),
        ),
    };
    PI / least_k.max(ra.powf(0.5 / f64::from(problem.order())) / NARROW_CONVECTION)
}

/// A width near that law's, at which the cell is not wide.
pub fn narrow_width(problem: Problem, pe: f64) -> f64 {
    let (widest, factor, power) = narrowest_law(problem);
    (factor * pe.powf(power)).min(widest)
}

/// A rough figure for one row of cells.
pub struct Estimate {
    pub nu_minus_one: f64,
    pub gamma: f64,
}

pub fn estimate(problem: Problem, width: Width, pe: f64) -> Estimate {
    let laws = &problem.laws().roll;
    let [best, narrowing] = [laws.nu_minus_one, laws.best_width].map(|(factor, power)| factor * pe.powf(power));
    let narrowing = narrowing.min(PI * laws.fold / pe);
    let gamma = if let Width::Fixed(gamma) = width { gamma } else { narrowing.min(WIDEST_BEST) };
    let k = PI / gamma;
    let wider = (gamma / narrowing).max(1.0);
    let wide = best * wider.powf(laws.widening);
    Estimate { nu_minus_one: 1.0 / (1.0 / wide + Onset::at(problem.nearest_standard(), 1, k).ra / (pe * pe)), gamma }
}

/// The fitted factors of the harmonics and of the degree, with what other layers add to them.
fn modes_per_layer(problem: Problem, nu_minus_one: f64) -> [f64; 2] {
    let [per_plume, per_root] = problem.laws().roll.modes;
    if problem.is_buoyant() {
        // Below a Prandtl number of 1 the vorticity has the thinner layers.
        let thinning = 1.0 + 0.5 * problem.inertia();
        return [per_plume * (thinning / 1.5).powf(0.4), per_root * (thinning / 1.5).powf(0.2)];
    }
    let has_spikes = |reach: f64| problem.poorest_conductor() < reach * nu_minus_one;
    let [of_plumes, of_source] = match problem.is_viscous() {
        true => [if has_spikes(10.0) { 2.0 } else { 1.0 }, 1.3],
        false => [if has_spikes(100.0) { 12.0 } else { 0.025 }, 2.0],
    };
    [of_plumes * per_plume, if problem.is_heated_within() { of_source * per_root } else { per_root }]
}

impl Request {
    /// About the Pe of one row at `strength`.
    fn row_pe(&self, width: Width, strength: Strength) -> f64 {
        let ra = match strength {
            Strength::Pe(pe) => return pe,
            Strength::Ra(ra) => ra,
            Strength::Mu(mu) => 1.0 / mu,
        };
        bisect(0.0, 40.0, |ln_pe| (2.0 * ln_pe).exp() / estimate(self.problem, width, ln_pe.exp()).nu_minus_one - ra)
            .exp()
    }

    /// About the Pe of this many rows at `strength`.
    pub(crate) fn pe_at(&self, rows: usize, strength: Strength) -> f64 {
        let stack = Stack::new(self.problem, rows);
        match strength {
            Strength::Pe(pe) => pe,
            _ => stack.pe_ratio() * self.row_pe(stack.row_width(self.width), stack.row_strength(strength)),
        }
    }

    /// Whether other branches may have come near the roll's on its way to `strength`.
    pub(crate) fn is_wide(&self, strength: Strength) -> bool {
        let rows = self.mode.fewest_rows();
        self.pe_at(rows, strength) > wide_from(self.problem, rows, self.width)
    }

    pub(crate) fn forecast(&self, strength: Strength) -> Grid {
        let rows = self.mode.fewest_rows();
        let stack = Stack::new(self.problem, rows);
        let width = stack.row_width(self.width);
        let Estimate { nu_minus_one, gamma } =
            estimate(self.problem, width, self.row_pe(width, stack.row_strength(strength)));
        let [per_plume, per_root] = modes_per_layer(self.problem, nu_minus_one);
        let layers = (1.0 + nu_minus_one).max(0.3 * PI / gamma * nu_minus_one.min(1.0));
        // Layers between rows lie where Chebyshev points are sparsest.
        let degree = if rows == 1 { per_root * layers.sqrt() } else { 13.0 * rows as f64 * layers };
        // Inertia rolls up thin layers of vorticity away from the walls.
        let degree = degree.max(1.2 * nu_minus_one * self.problem.inertia().min(1.0));
        let harmonics = 8.0 + per_plume * nu_minus_one * gamma;
        let accuracy = self.tol.ln() / Self::DEFAULT_TOL.ln();
        let size = |modes: f64| ((accuracy * modes).min(MAX_POINTS as f64) as usize).next_multiple_of(2);
        let harmonics = if self.problem.has_exact_roll() { 2 } else { size(harmonics).max(4) };
        self.fixing(Grid {
            symmetry: Parities::of_rows(self.problem, &[rows]),
            harmonics,
            degree: size(degree).max(24),
        })
    }

    /// About the peak memory of a solve at `strength` that stores its result, in bytes.
    pub(crate) fn memory(&self, strength: Strength) -> f64 {
        // At a given μ the grid is finer, and a still finer one checks it.
        const AT_GIVEN_MU: f64 = 2.5;
        // The grids on the way are about those of these tails.
        const COARSE_TOL: f64 = 1e-5;
        let grid = self.forecast(strength);
        let on_the_way = Self { tol: self.tol.min(COARSE_TOL), nx: None, nz: None, ..self.clone() }.forecast(strength);
        let mut unknowns = footprint::counted(self.problem, grid).max(footprint::counted(self.problem, on_the_way));
        if let Strength::Mu(_) = strength {
            unknowns *= AT_GIVEN_MU;
        }
        // In the bulk of a wide cell many harmonics matter, and the preconditioner couples them all.
        if let (Width::Fixed(gamma), true) = (self.width, self.is_wide(strength)) {
            unknowns *= 1.8 + 1.2 * gamma.min(20.0);
        }
        let [nx, nz] = self.points(grid);
        footprint::of_unknowns(unknowns).max(footprint::of_points(nx, nz))
    }

    /// The points on which a flow on `grid` is reported and stored.
    pub(crate) fn points(&self, grid: Grid) -> [usize; 2] {
        // The energy flow has one harmonic. It is still shown on this many points, so that its picture is smooth.
        const MIN_SAMPLED_NX: usize = 32;
        [self.nx.unwrap_or(grid.nx().max(MIN_SAMPLED_NX)), self.nz.unwrap_or(grid.nz())]
    }
    /// `grid`, with the sizes that the user has fixed.
    pub(crate) fn fixing(&self, grid: Grid) -> Grid {
        Grid {
            harmonics: self.nx.filter(|_| !grid.is_single()).map_or(grid.harmonics, Grid::harmonics_on),
            degree: self.nz.map_or(grid.degree, Grid::degree_on),
            ..grid
        }
    }
}
