//! The Hessian of Nu in one class of disturbances, and its leading eigenvalues.
//!
//! Let ξ and η follow ψ. At fixed Pe a disturbance then changes Nu by −(μ/2)⟨δψ A K δψ⟩, where K is what is left of
//! Newton's Jacobian when δξ and δη are eliminated. K is symmetric in the product ⟨· A ·⟩, and the eigenvalues reported
//! are those of −K. Lanczos finds them as the largest of (K + σ)⁻¹, which is one solve with the Jacobian at (1 + σ)μ.
//! This is the shift-and-invert method (Ericsson & Ruhe, 1980).

use crate::flows::planar::equations::fixed_point::{FixedPointMap, Stiffening};
use crate::flows::planar::optimality::disturbance::{Class, Disturbance};
use crate::flows::planar::optimality::metric::Metric;
use crate::flows::planar::preconditioner::finite_difference::FiniteDifferencePreconditioner;
use crate::flows::planar::state::flow::Flow;
use crate::flows::planar::state::grid::{Grid, PSI};
use crate::flows::planar::state::scales::gradient_sizes;
use crate::report::facts::Breakdown;
use crate::runtime::kernels::{add_scaled, dot, for_columns, norm, scale};
use crate::solver::krylov::{KrylovSolver, Operator};
use crate::solver::lanczos::{Lanczos, Ritz};
use crate::solver::work::Work;

/// Enough steps to amplify some thousand times an eigenvector that stands out by a quarter of the spectrum's width.
const MIN_STEPS: usize = 9;

/// In a cluster an eigenvalue gains digits slowly. After this many steps its sign will do, and its error is reported.
const PATIENT_STEPS: usize = 30;
const MAX_STEPS: usize = 150;

/// Lanczos may stop early at a positive eigenvalue with this relative error. That leaves room for the flow's own
/// truncation error, which `Curvature::rises` adds before it decides the sign.
const EARLY_STOP_ERROR: f64 = 0.08;

/// The first σ, which is raised by `SHIFT_WINDOW` until the preconditioner sees no eigenvalue above it.
const FIRST_SHIFT: f64 = 0.5;

/// At one σ, an eigenvalue stands out if it lies within this factor of σ, on either side. So σ falls by the square of
/// this from one run to the next, and no positive eigenvalue slips between two.
const SHIFT_WINDOW: f64 = 4.0;
const MIN_SHIFT: f64 = 1e-9;
const MAX_SHIFTS: usize = 40;

/// A solve gains nothing past this, for rounding.
const MIN_TOLERANCE: f64 = 1e-11;

/// A true residual that stops falling within this factor of its tolerance has met rounding.
const ROUNDING: f64 = 100.0;

/// Each factorisation serves ten solves or more, so it leaves out less of the flow than those of Newton's method do.
const NEGLECT: f64 = 0.3;

/// Newton's Jacobian at (1 + σ)μ, without its border.
struct Shifted {
    response: FixedPointMap,
    preconditioner: FiniteDifferencePreconditioner,
}

impl Operator for Shifted {
    fn apply(&mut self, v: &[f64], out: &mut [f64]) {
        self.response.jacobian(v, out);
    }

    fn precondition(&mut self, v: &mut [f64]) {
        self.preconditioner.apply(v);
    }
}

/// An eigenvalue of −K, and about its error.
#[derive(Clone, Copy, Debug)]
pub struct Eigenvalue {
    pub value: f64,
    pub error: f64,
    pub class: Class,
}

/// Which eigenvalues to find.
#[derive(Clone, Copy)]
pub struct Wanted {
    /// At most this many, and beyond the first only those above `floor`.
    pub count: usize,
    pub floor: f64,
    /// Their relative error.
    pub accuracy: f64,
    /// Any eigenvalue that is surely positive will do for the first.
    pub takes_any_rising: bool,
}

impl Wanted {
    /// At most three digits; and of a single eigenvalue that is negative, only as many as come with its sign.
    pub fn on_large_grid(self) -> Self {
        if self.count == 1 {
            Self { floor: 0.0, accuracy: 1e-2, ..self }
        } else {
            Self { accuracy: self.accuracy.max(1e-3), ..self }
        }
    }
}

/// The leading eigenvalues of one class, descending, with the direction of the first.
#[derive(Clone, Debug)]
pub struct Leading {
    pub eigenvalues: Vec<Eigenvalue>,
    pub direction: Disturbance,
}

pub struct Hessian<'a> {
    flow: &'a Flow,
    grid: Grid,
    class: Class,
    metric: Metric,
    shifted: Shifted,
    shift: f64,
    krylov: KrylovSolver,
    /// An eigenvalue was seen above half of this, so σ stays above it.
    least_shift: f64,
    /// The largest factor by which a solve at this σ has missed its tolerance, and at least 1.
    shortfall: f64,
    work: Work,
    interrupted: &'a (dyn Fn() -> bool + Sync),
}

impl<'a> Hessian<'a> {
    /// About `flow`, for disturbances on `grid`, which has the flow's symmetry and degree.
    pub fn new(flow: &'a Flow, grid: Grid, class: Class, interrupted: &'a (dyn Fn() -> bool + Sync)) -> Self {
        let spaces = class.spaces(grid);
        let mut krylov = KrylovSolver::new(spaces.iter().map(|space| space.size()).sum());
        gradient_sizes(&flow.grid.spaces(), &flow.coefficients, &spaces, &mut krylov.sizes);
        let preconditioner = FiniteDifferencePreconditioner::new(flow.problem, flow.grid, spaces, NEGLECT);
        let metric = Metric::new(flow.problem, spaces[PSI], flow.k);
        let shifted = Shifted { response: FixedPointMap::about(flow, spaces), preconditioner };
        Self {
            flow,
            grid,
            class,
            metric,
            shifted,
            shift: 0.0,
            least_shift: MIN_SHIFT,
            shortfall: 1.0,
            krylov,
            work: Work::default(),
            interrupted,
        }
    }

    /// Sets σ, and returns whether the preconditioner of K + σ is positive.
    fn set_shift(&mut self, shift: f64) -> bool {
        let Shifted { response, preconditioner } = &mut self.shifted;
        self.shift = shift;
        response.stiffer = Stiffening { psi: 1.0 + shift, xi: 1.0 };
        self.shortfall = 1.0;
        self.krylov.forget();
        self.work.factorisations += 1;
        preconditioner.factor(&self.flow.coefficients, self.flow.mu, self.flow.k, response.stiffer)
            && preconditioner.rising_directions() == 0
    }

    /// (K + σ)⁻¹ `psi`, followed by its δξ and δη.
    fn solve(&mut self, psi: &[f64], tolerance: f64) -> Result<Vec<f64>, Breakdown> {
        const MAX_RESTARTS: usize = 6;
        let mut x = vec![0.0; self.krylov.sizes.len()];
        let mut length = 0.0_f64;
        let share = 1.0 / (1.0 + self.shift);
        self.krylov.vector.fill(0.0);
        add_scaled(&mut self.krylov.vector[..psi.len()], share, psi);
        let mut error = self.krylov.estimate(&mut self.shifted);
        for _ in 0..MAX_RESTARTS {
            let target = |step: f64| tolerance * step.max(length);
            self.krylov.solve(&mut self.shifted, target, &mut self.work, self.interrupted)?;
            self.krylov.recycle();
            self.krylov.add_to(&mut x, 1.0);
            length = length.max(norm(&self.krylov.vector));
            let residual = &mut self.krylov.vector;
            self.shifted.apply(&x, residual);
            scale(residual, -1.0);
            add_scaled(&mut residual[..psi.len()], share, psi);
            let residual_of_psi = residual[..psi.len()].to_vec();
            // The true residual decides, never GMRES's estimate of it.
            let before = std::mem::replace(&mut error, self.krylov.estimate(&mut self.shifted));
            let shortfall = error / (tolerance * length);
            if shortfall <= 1.0 || (error > 0.5 * before && shortfall <= ROUNDING) {
                self.shortfall = self.shortfall.max(shortfall);
                // This makes δψ an exact solution of its own equation, so that GMRES's roughness stays out of the metric.
                add_scaled(&mut x[..psi.len()], 1.0, &residual_of_psi);
                return Ok(x);
            }
        }
        Err(Breakdown::Krylov)
    }

    /// The one direction in this class that is excluded from the test: a change of Pe, or a translation.
    fn excluded(&self) -> Option<Vec<f64>> {
        let own = self.flow.grid.spaces()[PSI];
        let space = self.metric.space;
        let mut psi = [Class::OWN, Class::SLIDING].contains(&self.class).then(|| vec![0.0; space.size()])?;
        own.resample(self.flow.fields()[PSI], space, &mut psi);
        if self.class == Class::SLIDING {
            for_columns(&mut psi, space.z.count, |index, column| scale(column, space.x.at(index) as f64));
        }
        Some(psi)
    }

    /// A seeded δψ that meets the wall conditions, with about as much in each harmonic.
    fn random(&self) -> Vec<f64> {
        let space = self.metric.space;
        let mut rng = fastrand::Rng::with_seed(1);
        let mut psi: Vec<f64> = (0..space.size()).map(|_| rng.f64() - 0.5).collect();
        self.shifted.response.inverses[PSI].solve(self.flow.k, &mut psi, |index, column| {
            let wavenumber = space.wavenumber(index, self.flow.k) + std::f64::consts::PI;
            scale(column, wavenumber.powi(self.flow.problem.order()));
        });
        psi
    }

    /// −K's eigenvalue for an estimate of one of (K + σ)⁻¹, from solves to `tolerance`.
    fn eigenvalue(&self, estimate: &Ritz, tolerance: f64) -> Eigenvalue {
        let distance = 1.0 / estimate.value;
        // The preconditioner misses how small the smallest eigenvalues are. So a solve errs by its tolerance in K, not
        // in K⁻¹.
        let error = estimate.error * distance * distance + 2.0 * self.shortfall * tolerance * distance.max(1.0);
        Eigenvalue { value: self.shift - distance, error, class: self.class }
    }

    /// A σ that the estimates call for instead of this one.
    fn better_shift(&mut self, estimates: &[Ritz], tolerance: f64) -> Option<f64> {
        let lowest = estimates.first()?;
        let top = estimates.last()?;
        if lowest.value < -10.0 * tolerance * top.value.abs() / self.shift.min(1.0) {
            self.least_shift = (2.0 * self.eigenvalue(lowest, 0.0).value).min(SHIFT_WINDOW * self.shift);
            return Some(self.least_shift);
        }
        // An eigenvalue far nearer to 0 than σ is has few correct digits, and may mask others unless its Ritz vector
        // has converged.
        let first = self.eigenvalue(top, 0.0).value;
        let nearness = if top.residual < 1e-3 * top.value { 1e3 } else { SHIFT_WINDOW };
        self.lower_shift(first).filter(|_| estimates.len() >= MIN_STEPS && nearness * first.abs() < self.shift)
    }

    /// The next σ down that stays above the eigenvalue `first`, if it is much lower.
    fn lower_shift(&self, first: f64) -> Option<f64> {
        Some((self.shift / SHIFT_WINDOW.powi(2)).max(2.0 * first).max(self.least_shift))
            .filter(|&next| next < 0.6 * self.shift)
    }

    /// The wanted eigenvalues, if the estimates have all come to them.
    fn converged(&self, estimates: &[Ritz], wanted: Wanted, tolerance: f64) -> Option<Vec<Eigenvalue>> {
        // An estimate never lies above the first eigenvalue, so a positive one needs no least number of steps.
        let first = self.eigenvalue(estimates.last()?, tolerance);
        if wanted.takes_any_rising && first.error < EARLY_STOP_ERROR * first.value {
            return Some(vec![first]);
        }
        (estimates.len() >= MIN_STEPS.max(wanted.count + 2)).then_some(())?;
        let mut eigenvalues = Vec::new();
        let allowed = if estimates.len() < PATIENT_STEPS { wanted.accuracy } else { 0.05 };
        for estimate in estimates.iter().rev().take(wanted.count) {
            let eigenvalue = self.eigenvalue(estimate, tolerance);
            // Once its Ritz vector has converged, an eigenvalue that cannot reach the floor is of no further interest.
            let at_most = self.shift - 1.0 / (estimate.value + estimate.residual);
            if at_most < wanted.floor && estimate.residual < 0.03 * estimate.value {
                eigenvalues.extend(eigenvalues.is_empty().then_some(eigenvalue));
                break;
            }
            (self.eigenvalue(estimate, 0.0).error <= allowed * eigenvalue.value.abs().max(1e-3 * self.shift))
                .then_some(())?;
            eigenvalues.push(eigenvalue);
        }
        Some(eigenvalues)
    }

    /// The leading eigenvalues at this σ, or the σ to try next.
    fn leading_at_shift(&mut self, wanted: Wanted) -> Result<Result<Leading, f64>, Breakdown> {
        let size = self.metric.space.size();
        let mut start = self.random();
        // The eigenvalue of a sliding is so small that only a tight solve tells it from 0.
        let cleaner = if self.class.slides() && self.shift < FIRST_SHIFT / SHIFT_WINDOW { 0.1 } else { 1.0 };
        let tolerance = (wanted.accuracy * cleaner * self.shift.min(0.3)).max(MIN_TOLERANCE);
        // At right angles to b, the inverse is S − S b bᵀS/(bᵀS b). The translation is an eigenvector of S.
        let mut excluded = None;
        if let Some(b) = self.excluded() {
            let covector = self.metric.weigh(&b);
            let share = dot(&covector, &start) / dot(&covector, &b);
            add_scaled(&mut start, -share, &b);
            excluded = Some((covector, if self.class == Class::OWN { self.solve(&b, tolerance)? } else { b }));
        }
        let inverse = |hessian: &mut Self, psi: &[f64], tolerance: f64| {
            let mut x = hessian.solve(psi, tolerance)?;
            if let Some((covector, image)) = &excluded {
                let share = dot(covector, &x) / dot(covector, image);
                add_scaled(&mut x[..image.len()], -share, image);
            }
            Ok(x)
        };
        let mut lanczos = Lanczos::new(start, |v| self.metric.weigh(v));
        for _ in 0..MAX_STEPS {
            let mut image = inverse(self, lanczos.last(), tolerance)?;
            image.truncate(size);
            lanczos.extend(image, |v| self.metric.weigh(v));
            let estimates = lanczos.estimates().ok_or(Breakdown::Diverged)?;
            if let Some(shift) = self.better_shift(&estimates, tolerance) {
                return Ok(Err(shift));
            }
            let Some((mut eigenvalues, top)) = self.converged(&estimates, wanted, tolerance).zip(estimates.last())
            else {
                continue;
            };
            // One tight solve gives the direction its δξ and δη, and a small first eigenvalue its digits.
            let vector = lanczos.vector(top);
            let tight = (0.3 * wanted.accuracy * eigenvalues[0].value.abs()).clamp(MIN_TOLERANCE, tolerance);
            let mut coefficients = inverse(self, &vector, tight)?;
            let top = top.with_image(&vector, &coefficients[..size], |v| self.metric.weigh(v));
            eigenvalues[0] = self.eigenvalue(&top, tight);
            let Eigenvalue { value, error, .. } = eigenvalues[0];
            if let Some(lower) = self.lower_shift(value).filter(|_| error > 0.1 * value.abs()) {
                return Ok(Err(lower));
            }
            scale(&mut coefficients, 1.0 / top.value);
            let direction = Disturbance { class: self.class, grid: self.grid, coefficients };
            return Ok(Ok(Leading { eigenvalues, direction }));
        }
        Err(Breakdown::Stagnated)
    }

    /// The leading eigenvalues. The direction has ⟨δψ A δψ⟩ = 1.
    pub fn leading(mut self, wanted: Wanted) -> Result<Leading, Breakdown> {
        let mut shift = FIRST_SHIFT;
        let mut is_bounded = false;
        for _ in 0..MAX_SHIFTS {
            if (self.interrupted)() {
                return Err(Breakdown::Interrupted);
            }
            // The preconditioner leaves out part of the flow, and so has spurious positive eigenvalues. It only decides
            // the first σ.
            is_bounded |= self.set_shift(shift);
            if !is_bounded {
                shift *= SHIFT_WINDOW;
                continue;
            }
            match self.leading_at_shift(wanted)? {
                Ok(leading) => return Ok(leading),
                Err(next) => shift = next,
            }
        }
        Err(Breakdown::Singular)
    }
}
