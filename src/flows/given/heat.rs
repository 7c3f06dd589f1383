//! The heat that a given flow carries. With C = ∂/∂t + u·∇ and D = −Δ,
//!
//! ```text
//! (D − C D⁻¹ C) ξ = 2Gw       D η = −C ξ
//! ```
//!
//! The first operator is positive, so conjugate gradients apply. For any ξ and η that vanish on the isothermal walls,
//!
//! ```text
//! ⟨Gwξ⟩ − ⟨ξ Dξ⟩/4 − ⟨Cξ D⁻¹Cξ⟩/4   ≤   N   ≤   ⟨η Dη⟩/4 + ⟨(Cη − 2Gw) D⁻¹(Cη − 2Gw)⟩/4
//! ```
//!
//! and the two bounds differ by a quarter of the squares of the two residuals, in D⁻¹. `problem::conduction` defines G and N.

use crate::flows::given::preconditioner::AdvectionPreconditioner;
use crate::flows::given::velocity::Velocity;
use crate::problem::physics::Problem;
use crate::report::fault::Fault;
use crate::runtime::memory;
use crate::spectral::general::advection::{Advection, Size};
use crate::spectral::general::diffusion::{Diffusion, ThermalBasis};
use crate::spectral::general::series::{Harmonics, Series};
use rustfft::num_complex::Complex64;

/// With diffusion as the preconditioner the iterations are about five times the largest stream function, so this many
/// take hours.
const MAX_ITERATIONS: usize = 1_000_000;

/// Under internal heating a relative error of N is Nu times larger in Nu − 1. Beyond this factor rounding prevails.
const MAX_MAGNIFICATION: f64 = 1e3;

impl Problem {
    pub(crate) fn thermal_basis(self) -> ThermalBasis {
        ThermalBasis { biot: self.biot(), of_mean: self.biot_of_mean() }
    }

    /// The change of N that errors are relative to: at the present rate it would double Nu − 1.
    fn scale_of_errors(self, transport: f64) -> f64 {
        let nu = if self.is_heated_within() { 1.0 + self.nu_minus_one_at(transport) } else { 1.0 };
        (transport / nu.min(MAX_MAGNIFICATION)).max(f64::MIN_POSITIVE)
    }
}

/// Amplitudes of ξ and η, of one size.
#[derive(Clone, Debug)]
pub struct Temperatures {
    pub xi: Series,
    pub eta: Series,
}

/// The equations for amplitudes of one size, tested on the same size or a larger one.
struct HeatEquations {
    basis: ThermalBasis,
    advection: Advection,
    diffusion: Diffusion<f64>,
    /// The loads of 2Gw.
    source: Series,
}

impl HeatEquations {
    fn new(problem: Problem, velocity: &Velocity, from: Size, to @ (harmonics, rows): Size) -> Self {
        let (basis, carried) = (problem.thermal_basis(), velocity.w().times_line(problem.conductive_line()));
        let mut source = basis.loads(&carried.resized(harmonics, rows + 2), None, rows);
        source.scale(2.0);
        Self {
            basis,
            advection: Advection::new(velocity.cell, &velocity.components, from, to),
            diffusion: Diffusion::new(basis, harmonics, rows, |harmonic| velocity.cell.wavenumber_squared(harmonic)),
            source,
        }
    }

    fn eta(&self, xi: &Series) -> Series {
        let mut eta = self.diffusion.solve(self.advection.apply(self.basis, xi));
        eta.scale(-1.0);
        eta
    }

    fn apply(&self, xi: &Series) -> Series {
        self.diffusion.apply(xi).plus(1.0, &self.advection.apply(self.basis, &self.eta(xi)))
    }
}

/// Conjugate gradients for ξ between two steps, with minimal residual smoothing (Zhou & Walker, 1994).
pub struct HeatIteration {
    /// The iterate and its residual, the direction, and the smoothed iterate and its residual.
    pub vectors: [Series; 5],
    /// The last squared residual in the preconditioner's metric, the smoothed one in D⁻¹, and what that adds to the
    /// bracket relative to Nu − 1.
    pub numbers: [f64; 3],
    pub count: usize,
}

impl HeatIteration {
    /// On the grid of this guess.
    pub fn new(xi: Series) -> Self {
        let mut vectors = std::array::from_fn(|_| Series::zero(xi.harmonics, 0));
        vectors[0] = xi;
        Self { vectors, numbers: [f64::INFINITY; 3], count: 0 }
    }

    pub fn size(&self) -> Size {
        (self.vectors[0].harmonics, self.vectors[0].rows())
    }

    pub fn algebraic_error(&self) -> f64 {
        self.numbers[2]
    }
}

impl Temperatures {
    pub fn size(&self) -> Size {
        (self.xi.harmonics, self.xi.rows())
    }

    /// As Legendre series.
    pub fn theta_and_phi(&self, problem: Problem) -> [Series; 2] {
        [1.0, -1.0].map(|sign| {
            let mut sum = self.xi.clone().plus(sign, &self.eta);
            sum.scale(0.5);
            problem.thermal_basis().expand(&sum)
        })
    }

    /// Goes on with an iteration until the residual adds no more than the fraction `accuracy` of Nu − 1 to the bracket.
    /// `stepped` is told that fraction after each step, and if it ends the work the iteration can be resumed.
    pub fn solve(
        problem: Problem,
        velocity: &Velocity,
        iteration: &mut HeatIteration,
        accuracy: f64,
        stepped: &mut dyn FnMut(f64) -> Result<(), Fault>,
    ) -> Result<Self, Fault> {
        let size @ (harmonics, rows) = iteration.size();
        let equations = HeatEquations::new(problem, velocity, size, size);
        let HeatEquations { basis, ref diffusion, ref source, .. } = equations;
        // For a fluid at rest the operator is (D − ∂/∂t) D⁻¹ (D + ∂/∂t).
        let cell = velocity.cell;
        let with_rate = |sign: f64| {
            Diffusion::new(basis, harmonics, rows, |at| {
                Complex64::new(cell.wavenumber_squared(at), sign * cell.frequency(at))
            })
        };
        let in_time = cell.geometry.has_time().then(|| [1.0, -1.0].map(with_rate));

        let has_room = memory::fits(2.0 * AdvectionPreconditioner::bytes(size));
        let mut advective = has_room.then(|| AdvectionPreconditioner::new(basis, velocity, size)).flatten();

        let HeatIteration { vectors: [xi, residual, direction, smoothed, least], numbers, count } = iteration;
        let [last_square, least_square, gap] = numbers;
        if *count == 0 {
            *residual = source.clone().plus(-1.0, &equations.apply(xi));
            (*direction, *smoothed, *least) = (Series::zero(harmonics, rows), xi.clone(), residual.clone());
        }
        while *count < MAX_ITERATIONS {
            let diffused = diffusion.solve(residual.clone());
            let [own, mixed] = [&*residual, &*least].map(|loads| loads.dot(&diffused));
            let share = if *count == 0 { 1.0 } else { (*least_square - mixed) / (*least_square - 2.0 * mixed + own) };
            *least_square = if *count == 0 { own } else { *least_square - share * (*least_square - mixed) };
            for (mean, new) in [(&mut *smoothed, &*xi), (&mut *least, &*residual)] {
                mean.values.iter_mut().zip(&new.values).for_each(|(mean, new)| *mean += (new - *mean) * share);
            }
            *gap = 0.25 * *least_square / problem.scale_of_errors(0.25 * smoothed.dot(source).abs());
            if *gap <= accuracy || gap.is_nan() {
                break;
            }
            let preconditioned = match (&mut advective, &in_time) {
                (Some(inverse), _) => inverse.solve(residual),
                (_, Some([forward, backward])) => forward.solve(diffusion.apply(&backward.solve(residual.clone()))),
                _ => diffused,
            };
            let square = residual.dot(&preconditioned);
            *direction = preconditioned.plus(square / *last_square, direction);
            *last_square = square;
            let image = equations.apply(direction);
            let length = square / direction.dot(&image);
            xi.add(length, direction);
            residual.add(-length, &image);
            *count += 1;
            stepped(*gap)?;
        }
        Ok(Self { eta: equations.eta(smoothed), xi: smoothed.clone() })
    }
}

/// The bracket of N.
#[derive(Clone, Copy, Debug)]
pub struct Bracket {
    pub lower: f64,
    pub upper: f64,
    /// ⟨ξ Dξ⟩/2, which is dN/d ln Pe as the flow is sped up.
    pub slope: f64,
    /// What the residuals add to its width: beyond the harmonics along each axis, and within them.
    pub parts: [f64; 3],
    /// What errors are relative to.
    pub scale: f64,
}

impl Bracket {
    /// The grid that holds every product of a velocity and a temperature of these sizes, and a higher degree in any case.
    pub fn grid(of_flow: Size, (harmonics, rows): Size) -> Size {
        (Harmonics([0, 1].map(|axis| harmonics.0[axis] + of_flow.0.0[axis] - 1)), rows + of_flow.1.max(rows))
    }

    pub fn new(problem: Problem, velocity: &Velocity, temperatures: &Temperatures) -> Self {
        let own = temperatures.size();
        let fine @ (harmonics, rows) = Self::grid(velocity.size(), own);
        let HeatEquations { basis, advection, diffusion, source } = HeatEquations::new(problem, velocity, own, fine);
        let [in_x, across] = own.0.0.map(|count| count as isize);
        let direction = |[m, n]: [isize; 2]| match m < in_x && n.abs() < across {
            true => 2,
            false => usize::from((2 * n.abs() + 1) * in_x > (2 * m + 1) * across),
        };
        let mut parts = [0.0; 3];
        // For the equation D f + g = 0: ⟨f Df⟩ and ⟨g D⁻¹g⟩.
        let mut squares = |field: &Series, forcing: Series| {
            let field = field.resized(harmonics, rows);
            let diffused = diffusion.apply(&field);
            let response = diffusion.solve(forcing.clone());
            let squares = [field.dot(&diffused), forcing.dot(&response)];
            let [error, residual] = [field.plus(1.0, &response), diffused.plus(1.0, &forcing)];
            for ((harmonic, error), residual) in harmonics.iter().cycle().zip(&error.values).zip(&residual.values) {
                parts[direction(harmonic)] += (error * residual.conj()).re * if harmonic[0] > 0 { 0.5 } else { 0.25 };
            }
            squares
        };
        let Temperatures { xi, eta } = temperatures;
        let [of_eta, advected_xi] = squares(eta, advection.apply(basis, xi));
        let [of_xi, advected_eta] = squares(xi, advection.apply(basis, eta).plus(-1.0, &source));
        let flux = 0.5 * source.resized(own.0, own.1).dot(xi);
        let [lower, upper] = [flux - 0.25 * (of_xi + advected_xi), 0.25 * (of_eta + advected_eta)];
        // On a coarse grid the lower bound may be negative.
        let scale = problem.scale_of_errors(lower.max(0.01 * upper));
        Self { lower, upper, slope: 0.5 * of_xi, parts, scale }
    }

    /// Over Nu − 1.
    pub fn width(&self) -> f64 {
        (self.upper - self.lower).abs() / self.scale
    }
}
