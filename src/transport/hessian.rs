//! The Hessian of Nu in one class of disturbances, and its leading eigenvalues.
//!
//! Let ξ and η follow ψ. At fixed Pe a disturbance then changes Nu by −(μ/2)⟨δψ A K δψ⟩, where K is what is left of
//! Newton's Jacobian when δξ and δη are eliminated. K is symmetric in the product ⟨· A ·⟩, and the eigenvalues reported
//! are those of −K. Lanczos finds them as the largest of (K + σ)⁻¹, which is one solve with the Jacobian at (1 + σ)μ.

use super::disturbance::{Class, Disturbance};
use super::equations::gradient_sizes;
use super::integrals::operator_weights;
use super::response::Response;
use super::twin::Twin;
use super::{Flow, Grid};
use crate::Problem;
use crate::kernel::{add_scaled, dot, for_columns, norm, scale};
use crate::solver::{Failure, Lanczos, Linear, Operator, Ritz, Work};
use crate::spectral::{Quadrature, Space, add_transposed_derivative, differentiate};

/// Lanczos takes at least enough steps to bring out an eigenvector that the start hardly holds.
const LEAST_STEPS: usize = 8;
/// In a cluster an eigenvalue gains digits slowly. After this many steps its sign will do, and its error is reported.
const PATIENT_STEPS: usize = 30;
const MOST_STEPS: usize = 150;

/// The twin is trusted about eigenvalues above this. Lanczos soon finds those below, as outliers of (K + σ)⁻¹.
const PLAIN: f64 = 0.5;

/// Each factor by which σ grows until K + σ is positive.
const WIDER: f64 = 4.0;
const MOST_SHIFTS: usize = 40;

/// The product ⟨f A g⟩ on the space of δψ.
pub struct Metric {
    problem: Problem,
    space: Space,
    k: f64,
    /// For a column, and for its derivative.
    quadratures: [Quadrature; 2],
}

impl Metric {
    pub fn new(problem: Problem, space: Space, k: f64) -> Self {
        Self { problem, space, k, quadratures: [space.z, space.z.derived()].map(Quadrature::new) }
    }

    /// The covector of ⟨f A ·⟩.
    pub fn weigh(&self, field: &[f64]) -> Vec<f64> {
        let (z, mut covector) = (self.space.z, vec![0.0; field.len()]);
        for_columns(&mut covector, z.count, |index, out| {
            let weights = operator_weights(self.problem, self.space.wavenumber(index, self.k));
            let [plain, slope, curvature] = weights.map(|weight| weight * self.space.mean_square(index));
            let (column, [mut mass, mut stiffness, mut derivative]) =
                (&field[index * z.count..][..z.count], [(); 3].map(|()| vec![0.0; z.count]));
            self.quadratures[0].moments(column, &mut mass, &mut stiffness);
            out.iter_mut().zip(&mass).zip(&stiffness).for_each(|((out, m), s)| *out = plain * m + slope * s);
            if curvature != 0.0 {
                differentiate(z, column, &mut derivative);
                self.quadratures[1].moments(&derivative, &mut mass, &mut stiffness);
                scale(&mut stiffness, curvature);
                add_transposed_derivative(z, &mut stiffness, out);
            }
        });
        covector
    }
}

/// Newton's Jacobian at (1 + σ)μ, without its border.
struct Shifted {
    response: Response,
    twin: Twin,
}

impl Operator for Shifted {
    fn apply(&mut self, v: &[f64], out: &mut [f64]) {
        self.response.jacobian(v, out);
    }

    fn precondition(&mut self, v: &mut [f64]) {
        self.twin.apply(v);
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
}

/// The leading eigenvalues of one class, descending, with the direction of the first.
pub struct Leading {
    pub eigenvalues: Vec<Eigenvalue>,
    pub direction: Disturbance,
    /// The eigenvalue that the translation was found to have, where it is in this class. It is exactly 0.
    pub drift: f64,
}

pub struct Hessian<'a> {
    flow: &'a Flow,
    grid: Grid,
    class: Class,
    metric: Metric,
    shifted: Shifted,
    shift: f64,
    linear: Linear,
    /// The relative residual of each solve.
    tolerance: f64,
    work: &'a mut Work,
    interrupted: &'a (dyn Fn() -> bool + Sync),
}

impl<'a> Hessian<'a> {
    /// About `flow`, for disturbances on `grid`, which has the flow's symmetry and degree.
    pub fn new(
        flow: &'a Flow,
        grid: Grid,
        class: Class,
        work: &'a mut Work,
        interrupted: &'a (dyn Fn() -> bool + Sync),
    ) -> Self {
        let spaces = class.spaces(grid);
        let mut linear = Linear::new(spaces.iter().map(|space| space.size()).sum());
        gradient_sizes(&flow.grid.spaces(), &flow.coefficients, &spaces, &mut linear.sizes);
        let twin = Twin::new(flow.problem, flow.grid, spaces, crate::dev::knob("HNEG", 0.5));
        let (metric, shifted) =
            (Metric::new(flow.problem, spaces[0], flow.k), Shifted { response: Response::about(flow, spaces), twin });
        Self { flow, grid, class, metric, shifted, shift: 0.0, linear, tolerance: 0.0, work, interrupted }
    }

    /// Sets σ, and returns whether the twin of K + σ is positive.
    fn set_shift(&mut self, shift: f64) -> bool {
        let Shifted { response, twin } = &mut self.shifted;
        (self.shift, response.stiffer) = (shift, [1.0 + shift, 1.0]);
        self.work.factorisations += 1;
        twin.factor(&self.flow.coefficients, self.flow.mu, self.flow.k, response.stiffer)
            && twin.rising_directions() == 0
    }

    /// (K + σ)⁻¹ `psi`, followed by its δξ and δη.
    fn solve(&mut self, psi: &[f64]) -> Result<Vec<f64>, Failure> {
        // GMRES restarts this often, from the true residual.
        const MOST_ROUNDS: usize = 6;
        let (mut x, mut length, tolerance) = (vec![0.0; self.linear.sizes.len()], 0.0_f64, self.tolerance);
        for round in 0..=MOST_ROUNDS {
            let residual = &mut self.linear.vector;
            if round == 0 {
                residual.fill(0.0)
            } else {
                self.shifted.apply(&x, residual)
            }
            scale(residual, -1.0);
            add_scaled(&mut residual[..psi.len()], 1.0 / (1.0 + self.shift), psi);
            if length < 0.0 {
                // This makes δψ an exact solution of its own equation, so that GMRES's roughness stays out of the metric.
                add_scaled(&mut x[..psi.len()], 1.0, residual);
                return Ok(x);
            }
            self.linear.estimate(&mut self.shifted);
            let target = |step: f64| tolerance * step.max(length);
            let outcome = self.linear.solve(&mut self.shifted, target, self.work, self.interrupted)?;
            self.linear.add_to(&mut x, 1.0);
            length = length.max(norm(&self.linear.vector));
            if outcome.residual <= tolerance * length {
                length = -1.0;
            }
        }
        Err(Failure::Linear)
    }

    /// The one δψ of this class that is no disturbance: a change of Pe, or a translation.
    fn excluded(&self) -> Option<Vec<f64>> {
        let (own, space) = (self.flow.grid.spaces()[0], self.metric.space);
        let mut psi = [Class::OWN, Class::SLIDING].contains(&self.class).then(|| vec![0.0; space.size()])?;
        own.resample(self.flow.fields()[0], space, &mut psi);
        if self.class == Class::SLIDING {
            for_columns(&mut psi, space.z.count, |index, column| scale(column, space.x.at(index) as f64));
        }
        Some(psi)
    }

    /// A seeded δψ that meets the wall conditions, with about as much in each harmonic.
    fn random(&self) -> Vec<f64> {
        let (space, mut rng) = (self.metric.space, fastrand::Rng::with_seed(1));
        let mut psi: Vec<f64> = (0..space.size()).map(|_| rng.f64() - 0.5).collect();
        for_columns(&mut psi, space.z.count, |index, column| {
            self.shifted.response.inverses[0].solve_column(index, column);
            scale(
                column,
                (space.wavenumber(index, self.flow.k) + std::f64::consts::PI).powi(self.flow.problem.order()),
            );
        });
        psi
    }

    /// −K's eigenvalue for one of (K + σ)⁻¹.
    fn eigenvalue(&self, estimate: &Ritz) -> Eigenvalue {
        let value = self.shift - 1.0 / estimate.value;
        Eigenvalue {
            value,
            error: (estimate.error / estimate.value + self.tolerance) / estimate.value,
            class: self.class,
        }
    }

    /// The leading eigenvalues at this σ, or a larger σ if one lies above it.
    fn leading_at_shift(&mut self, wanted: Wanted) -> Result<Result<Leading, f64>, Failure> {
        let (size, mut start, mut drift) = (self.metric.space.size(), self.random(), 0.0);
        // On the disturbances at right angles to b, the inverse is S − S b bᵀS/(bᵀS b).
        let mut excluded = None;
        if let Some(b) = self.excluded() {
            let (covector, image) = (self.metric.weigh(&b), self.solve(&b)?);
            let (square, overlap) = (dot(&covector, &b), dot(&covector, &start));
            add_scaled(&mut start, -overlap / square, &b);
            if self.class == Class::SLIDING {
                drift = self.shift - square / dot(&covector, &image);
            }
            excluded = Some((covector, image));
        }
        let inverse = |hessian: &mut Self, psi: &[f64]| {
            let mut x = hessian.solve(psi)?;
            if let Some((covector, image)) = &excluded {
                let share = dot(covector, &x) / dot(covector, image);
                add_scaled(&mut x, -share, image);
            }
            Ok(x)
        };
        let mut lanczos = Lanczos::new(start, |v| self.metric.weigh(v));
        for steps in 1..=MOST_STEPS {
            let mut image = inverse(self, lanczos.last())?;
            image.truncate(size);
            lanczos.extend(image, |v| self.metric.weigh(v));
            let estimates = lanczos.estimates().ok_or(Failure::Diverged)?;
            let (lowest, top) = (&estimates[0], &estimates[steps - 1]);
            if lowest.value < -10.0 * self.tolerance * top.value.abs() {
                return Ok(Err((2.0 * self.eigenvalue(lowest).value).min(PLAIN.max(WIDER * self.shift))));
            }
            let (mut eigenvalues, mut is_done) = (Vec::new(), steps >= LEAST_STEPS.max(wanted.count + 2));
            for estimate in estimates.iter().rev().take(wanted.count) {
                let eigenvalue = self.eigenvalue(estimate);
                // Once its vector has settled, an eigenvalue that cannot reach the floor is of no further interest.
                let at_most = self.shift - 1.0 / (estimate.value + estimate.residual);
                if at_most < wanted.floor && estimate.residual < 0.03 * estimate.value {
                    eigenvalues.extend(eigenvalues.is_empty().then_some(eigenvalue));
                    break;
                }
                let allowed = if steps < PATIENT_STEPS { wanted.accuracy } else { 0.05 };
                is_done &=
                    estimate.error / estimate.value.powi(2) <= allowed * eigenvalue.value.abs().max(1e-3 * self.shift);
                eigenvalues.push(eigenvalue);
            }
            if is_done {
                if std::env::var("TRACE").is_ok() {
                    eprintln!(
                        " class {:?} shift {:.1e} steps {steps} drift {drift:.1e} {:?} {:?}",
                        self.class.broken(),
                        self.shift,
                        eigenvalues.iter().map(|e| format!("{:.6e}", e.value)).collect::<Vec<_>>(),
                        self.work
                    );
                }
                let mut coefficients = inverse(self, &lanczos.vector(top))?;
                scale(&mut coefficients, 1.0 / top.value);
                return Ok(Ok(Leading {
                    eigenvalues,
                    direction: Disturbance { class: self.class, grid: self.grid, coefficients },
                    drift,
                }));
            }
        }
        Err(Failure::Stagnated)
    }

    /// The leading eigenvalues. The direction has ⟨δψ A δψ⟩ = 1.
    pub fn leading(mut self, wanted: Wanted) -> Result<Leading, Failure> {
        self.tolerance = 0.1 * wanted.accuracy;
        // Tall cells bend at a cost of about Γ², and a σ of that size tells those eigenvalues apart.
        let (small, mut shift) = (self.flow.gamma().powi(2).min(0.05), PLAIN);
        if self.set_shift(small) || self.set_shift(PLAIN) {
            shift = small;
        }
        for _ in 0..MOST_SHIFTS {
            if (self.interrupted)() {
                return Err(Failure::Interrupted);
            }
            let is_positive = shift == self.shift && shift < PLAIN || self.set_shift(shift);
            if !is_positive && shift >= PLAIN {
                shift *= WIDER;
                continue;
            }
            match self.leading_at_shift(wanted)? {
                Ok(leading) => return Ok(leading),
                Err(larger) => shift = larger,
            }
        }
        Err(Failure::Singular)
    }
}
