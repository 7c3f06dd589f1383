//! The terms of the heat budget of one snapshot, from its own temperature T.
//!
//! The temperatures of the walls are extrapolated. At a distance d from an isothermal wall that heats the layer, the mean
//! temperature is a + b d + O(dᵖ), with p = 3, or 4 if the wall is no-slip, since the advected flux vanishes like dᵖ⁻¹. A
//! polynomial that lacks the powers between is much more accurate in a thin boundary layer than a general one.

use crate::flows::given::velocity::Velocity;
use crate::import::periods::trusted_harmonics;
use crate::problem::physics::Problem;
use crate::runtime::kernels::dot;
use crate::spectral::general::heights::{Heights, combine_rows};
use crate::spectral::general::series::{Harmonics, Series};
use crate::spectral::legendre::at_heights;
use crate::spectral::sample::lobatto_points;
use faer::Mat;
use faer::linalg::solvers::DenseSolveCore;
use std::array::from_fn;

/// The profiles are taken at this many Chebyshev–Lobatto points.
pub const LEVELS: usize = 33;

/// The points that each extrapolation uses. The first is kept, and the others show its error.
pub const STENCILS: [usize; 6] = [5, 3, 4, 6, 7, 8];

/// In the unit of the file's temperature. Where the walls do the heating, θ is T less the line through their mean
/// temperatures. Under internal heating it is T less the mean of those two, in which each counts by its Biot number.
#[derive(Clone, Copy)]
pub struct Budget {
    /// The lower wall's mean temperature less the upper one's, or under internal heating ⟨θ⟩.
    pub difference: f64,
    /// ⟨GwT⟩ and ⟨wT⟩.
    pub flux: f64,
    pub upward_flux: f64,
    /// D(θ).
    pub dissipation: f64,
    /// The means of wT and of −∂θ/∂z at each level.
    pub advected: [f64; LEVELS],
    pub conducted: [f64; LEVELS],
}

impl Budget {
    /// Of a layer at rest, with this unit of the temperature.
    pub fn of_rest(problem: Problem, unit: f64) -> Self {
        let zero = Self::combined(&[]);
        if !problem.is_heated_within() {
            return Self { difference: unit, ..zero };
        }
        let (difference, levels) = (unit * problem.excess_at_rest(), lobatto_points(LEVELS));
        let conducted = from_fn(|level| unit * problem.conductive_flux(levels[level]));
        Self { difference, dissipation: unit * difference, conducted, ..zero }
    }

    /// A sum with weights.
    pub fn combined(terms: &[(f64, &Self)]) -> Self {
        let sum = |term: &dyn Fn(&Self) -> f64| terms.iter().map(|(weight, own)| weight * term(own)).sum::<f64>();
        Self {
            difference: sum(&|own| own.difference),
            flux: sum(&|own| own.flux),
            upward_flux: sum(&|own| own.upward_flux),
            dissipation: sum(&|own| own.dissipation),
            advected: from_fn(|level| sum(&|own| own.advected[level])),
            conducted: from_fn(|level| sum(&|own| own.conducted[level])),
        }
    }

    /// Without the walls' share in `difference` and `dissipation`. `polynomials` has a row for each level.
    fn of_bulk(problem: Problem, mut theta: Series, velocity: &Velocity, polynomials: &Mat<f64>) -> Self {
        let (mean, w) = (mean_column(&theta), velocity.w());
        let difference = std::mem::take(&mut theta.values[mean]).re * f64::from(problem.is_heated_within());
        if !problem.is_heated_within() {
            let [_, odd] = theta.on_wall().map(|part| part[mean]);
            theta.values[theta.harmonics.count() + mean] -= odd;
        }
        let at_levels = |series: &Series| combine_rows(polynomials.subcols(0, series.rows()), series);
        let shared = theta.resized(w.harmonics, theta.rows());
        let [of_theta, of_w, slope] =
            [&shared, w, &theta.resized(Harmonics([1, 1]), theta.rows()).slope()].map(at_levels);
        Self {
            difference,
            flux: w.times_line(problem.conductive_line()).mean_product(&shared),
            upward_flux: w.mean_product(&shared),
            dissipation: theta.gradient_square(&velocity.cell),
            advected: from_fn(|level| w.harmonics.dot(of_w.row(level), of_theta.row(level))),
            conducted: from_fn(|level| -slope.values[level].re),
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
    /// What each of the [`STENCILS`] would add to `difference`.
    pub shifts: [f64; STENCILS.len()],
    /// The root mean square variation of the temperature over the isothermal walls, beyond the error of the extrapolation.
    pub variation: f64,
    /// ⟨w²⟩² / ⟨|∇w|²⟩, which is about Nu − 1 while that is small.
    pub forcing: f64,
}

/// The heights of a temperature.
pub struct ThermalGrid {
    problem: Problem,
    /// For each wall, from the values to those on that wall, with a row for each stencil.
    extrapolations: [Mat<f64>; 2],
    /// Whether each wall is added to the heights. One polynomial through Gauss points needs none.
    adds_wall: [bool; 2],
    heights: Heights,
}

impl ThermalGrid {
    pub fn new(heights: &Heights, problem: Problem) -> Self {
        let count = heights.points.len();
        let nearest = |wall: usize, at: usize| if wall == 0 { at } else { count - 1 - at };
        let distance = |wall: usize, at: usize| 1.0 + [1.0, -1.0][wall] * heights.points[nearest(wall, at)];
        let extrapolation = |wall: usize| {
            let is_flat = problem.biot()[wall].is_infinite() && !problem.is_heated_within();
            let lowest = if is_flat { 3 + usize::from(problem.is_clamped()[wall]) } else { 2 };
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
        Self { problem, extrapolations: [0, 1].map(extrapolation), adds_wall, heights }
    }

    /// The factors of the walls' mean temperatures in a budget's `difference`.
    fn wall_factors(&self) -> [f64; 2] {
        let [bottom, top] = self.problem.biot();
        let share = if bottom == top { 0.5 } else { 1.0 / (1.0 + top / bottom) };
        if self.problem.is_heated_within() { [-share, share - 1.0] } else { [1.0, -1.0] }
    }

    /// Of a temperature that has a row of harmonics for each height, and these counts of points along the walls.
    pub fn measure(&self, mut planes: Series, counts: [usize; 2], velocity: &Velocity) -> ThermalMeans {
        let (harmonics, mean, w) = (planes.harmonics, mean_column(&planes), velocity.w());
        let walls = self.extrapolations.each_ref().map(|factors| combine_rows(factors.as_ref(), &planes));
        let (problem, biot) = (self.problem, self.problem.biot());
        let mut variances = [0.0; 2];
        let [below, above] = [0, 1].map(|wall| {
            let mut varying = walls[wall].times(|harmonic| f64::from(harmonic != [0, 0]).into());
            let product = |a: usize, b: usize| harmonics.dot(varying.row(a), varying.row(b));
            let errors =
                (1..STENCILS.len()).map(|other| product(0, 0) - 2.0 * product(0, other) + product(other, other));
            let variation = product(0, 0).sqrt() - 2.0 * errors.fold(0.0, f64::max).sqrt();
            variances[wall] = variation.max(0.0).powi(2);
            varying.scale(f64::from(variation > 0.0 || biot[wall].is_finite()));
            varying.values[mean] = walls[wall].values[mean];
            varying.row(0).repeat(self.adds_wall[wall].into())
        });
        planes.values = [below, planes.values, above].concat();
        let fit = self.heights.fit(&planes);
        let rough = self.heights.rough_fit(&planes, &fit);
        let rough = rough.resized(Harmonics(counts.map(trusted_harmonics)), rough.rows());
        let polynomials = at_heights(fit.rows().max(w.rows()), &lobatto_points(LEVELS));
        let means = |stencil: usize| walls.each_ref().map(|wall| wall.row(stencil)[mean].re);
        // A combination of the walls' means, and what each stencil would add to it.
        let combination = |factors: [f64; 2]| {
            let all: [f64; STENCILS.len()] = from_fn(|stencil| dot(&means(stencil), &factors));
            (all[0], all.map(|other| other - all[0]))
        };
        let (difference, shifts) = combination(self.wall_factors());
        let (mut on_walls, mut variance) = (0.0, 0.0);
        for (biot, own) in biot.into_iter().zip(variances) {
            if biot.is_finite() { on_walls += biot * own } else { variance += 0.5 * own }
        }
        if problem.is_heated_within() {
            // The two walls' means differ as well, again beyond the error of the extrapolation.
            let (step, shifts) = combination([1.0, -1.0]);
            let square = (step.abs() - 2.0 * shifts.map(f64::abs).into_iter().fold(0.0, f64::max)).max(0.0).powi(2);
            if problem.resistance() > 0.0 {
                on_walls += square / problem.resistance()
            } else {
                variance += 0.25 * square
            }
        }
        let budget = |series: Series| {
            let bulk = Budget::of_bulk(problem, series, velocity, &polynomials);
            Budget { difference: bulk.difference + difference, dissipation: bulk.dissipation + on_walls, ..bulk }
        };
        ThermalMeans {
            budgets: [fit, rough].map(budget),
            shifts,
            variation: variance.sqrt(),
            forcing: w.square().powi(2) / w.gradient_square(&velocity.cell).max(f64::MIN_POSITIVE),
        }
    }
}
