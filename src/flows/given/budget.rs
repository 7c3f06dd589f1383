//! The terms of the heat budget of one snapshot, from its own temperature T and with θ its deviation from conduction:
//!
//! ```text
//! ⟨wT⟩        ⟨|∇θ|²⟩        and at each height the means of wT and of −∂θ/∂z
//! ```
//!
//! The temperatures of the walls are extrapolated. At a distance d from an isothermal wall the mean temperature is
//! a + b d + O(dᵖ), with p = 3, or 4 if the wall is no-slip, since the advected flux vanishes like dᵖ⁻¹. A polynomial that
//! lacks the powers between is much more accurate in a thin boundary layer than a general one.

use crate::flows::given::velocity::Velocity;
use crate::import::periods::trusted_harmonics;
use crate::problem::physics::{Problem, Thermal};
use crate::spectral::general::heights::{Heights, combine_rows};
use crate::spectral::general::series::{Harmonics, Series};
use crate::spectral::legendre::at_heights;
use crate::spectral::sample::lobatto_points;
use faer::Mat;
use faer::linalg::solvers::DenseSolveCore;
use rustfft::num_complex::Complex64;

/// The profiles are taken at this many Chebyshev–Lobatto points.
pub const LEVELS: usize = 33;

/// The points that each extrapolation uses. The first is kept, and the others show its error.
pub const STENCILS: [usize; 6] = [5, 3, 4, 6, 7, 8];

/// In the unit of the file's temperature.
#[derive(Clone, Copy)]
pub struct Budget {
    pub flux: f64,
    pub dissipation: f64,
    pub advected: [f64; LEVELS],
    pub conducted: [f64; LEVELS],
}

impl Budget {
    pub const OF_REST: Self = Self { flux: 0.0, dissipation: 0.0, advected: [0.0; LEVELS], conducted: [0.0; LEVELS] };

    /// `polynomials` has a row for each level.
    fn new(mut theta: Series, velocity: &Velocity, polynomials: &Mat<f64>) -> Self {
        let (mean, w) = (mean_column(&theta), velocity.w());
        theta.values[mean] = Complex64::ZERO;
        let [_, odd] = theta.on_wall().map(|part| part[mean]);
        theta.values[theta.harmonics.count() + mean] -= odd;
        let at_levels = |series: &Series| combine_rows(polynomials.subcols(0, series.rows()), series);
        let shared = theta.resized(w.harmonics, theta.rows());
        let [of_theta, of_w, slope] =
            [&shared, w, &theta.resized(Harmonics([1, 1]), theta.rows()).slope()].map(at_levels);
        Self {
            flux: w.mean_product(&shared),
            dissipation: theta.gradient_square(&velocity.cell),
            advected: std::array::from_fn(|level| w.harmonics.dot(of_w.row(level), of_theta.row(level))),
            conducted: std::array::from_fn(|level| -slope.values[level].re),
        }
    }
}

fn mean_column(series: &Series) -> usize {
    series.harmonics.column([0, 0]).expect("every series has a mean")
}

/// What is kept of the temperature of a snapshot.
#[derive(Clone, Copy)]
pub struct ThermalMeans {
    /// From all of the samples, and without their finest scales.
    pub budgets: [Budget; 2],
    /// The temperature of the lower wall less that of the upper one, by each of the [`STENCILS`].
    pub differences: [f64; STENCILS.len()],
    /// Its root mean square variation along the walls, beyond the error of the extrapolation.
    pub variation: f64,
    /// ⟨w²⟩² / ⟨|∇w|²⟩, which is about Nu − 1 while that is small.
    pub forcing: f64,
}

/// The heights of a temperature.
pub struct ThermalGrid {
    /// For each wall, from the values to those on that wall, with a row for each stencil.
    extrapolations: [Mat<f64>; 2],
    /// Whether each wall is added to the heights. One polynomial through Gauss points needs none.
    adds_wall: [bool; 2],
    heights: Heights,
}

impl ThermalGrid {
    pub fn new(heights: &Heights, problem: Problem) -> Self {
        let Thermal::Isothermal = problem.wall().thermal;
        let (count, lowest) = (heights.points.len(), if problem.is_clamped() { 4 } else { 3 });
        let nearest = |wall: usize, at: usize| if wall == 0 { at } else { count - 1 - at };
        let distance = |wall: usize, at: usize| 1.0 + [1.0, -1.0][wall] * heights.points[nearest(wall, at)];
        let extrapolation = |wall: usize| {
            let mut factors = Mat::zeros(STENCILS.len(), count);
            for (row, size) in STENCILS.map(|size| size.min(count)).into_iter().enumerate() {
                let power = |term: usize| if term < 2 { term } else { term - 2 + lowest } as i32;
                let powers = Mat::from_fn(size, size, |at, term| {
                    (distance(wall, at) / distance(wall, size - 1)).powi(power(term))
                });
                let inverse = powers.partial_piv_lu().inverse();
                (0..size).for_each(|at| factors[(row, nearest(wall, at))] = inverse[(0, at)]);
            }
            factors
        };
        let adds_wall = [0, 1].map(|wall| heights.rule.is_none() && distance(wall, 0) > 0.1 * distance(wall, 1));
        let points = [&[-1.0][..adds_wall[0].into()], &heights.points, &[1.0][..adds_wall[1].into()]].concat();
        let heights = if heights.rule.is_some() { heights.clone() } else { Heights::of_points(points) };
        Self { extrapolations: [0, 1].map(extrapolation), adds_wall, heights }
    }

    /// Of a temperature that has a row of harmonics for each height, and these counts of points along the walls.
    pub fn measure(&self, mut planes: Series, counts: [usize; 2], velocity: &Velocity) -> ThermalMeans {
        let (harmonics, mean, w) = (planes.harmonics, mean_column(&planes), velocity.w());
        let walls = self.extrapolations.each_ref().map(|factors| combine_rows(factors.as_ref(), &planes));
        let mut variances = 0.0;
        let [below, above] = [0, 1].map(|wall| {
            let mut varying = walls[wall].times(|harmonic| f64::from(harmonic != [0, 0]).into());
            let product = |a: usize, b: usize| harmonics.dot(varying.row(a), varying.row(b));
            let errors =
                (1..STENCILS.len()).map(|other| product(0, 0) - 2.0 * product(0, other) + product(other, other));
            let variation = product(0, 0).sqrt() - 2.0 * errors.fold(0.0, f64::max).sqrt();
            variances += 0.5 * variation.max(0.0).powi(2);
            varying.scale(f64::from(variation > 0.0));
            varying.values[mean] = walls[wall].values[mean];
            varying.row(0).repeat(self.adds_wall[wall].into())
        });
        planes.values = [below, planes.values, above].concat();
        let fit = self.heights.fit(&planes);
        let rough = self.heights.rough_fit(&planes, &fit);
        let rough = rough.resized(Harmonics(counts.map(trusted_harmonics)), rough.rows());
        let polynomials = at_heights(fit.rows().max(w.rows()), &lobatto_points(LEVELS));
        ThermalMeans {
            budgets: [fit, rough].map(|series| Budget::new(series, velocity, &polynomials)),
            differences: std::array::from_fn(|row| (walls[0].row(row)[mean] - walls[1].row(row)[mean]).re),
            variation: variances.sqrt(),
            forcing: w.square().powi(2) / w.gradient_square(&velocity.cell).max(f64::MIN_POSITIVE),
        }
    }
}
