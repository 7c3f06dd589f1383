//! The velocity that samples interpolate, in the units of the layer, and an estimate of its error.
//!
//! The discrete continuity equation of a staggered grid says that the fluxes through the faces of each cell sum to zero. So a
//! value is read as the mean over its face. Along a periodic axis of n points, that mean multiplies harmonic m by
//! sinc(πm/n). Across the layer, the running sums of u Δz are the integral of u at the faces, where w is known too. If both
//! are interpolated alike, the divergence is the interpolant of the discrete one, and vanishes with it.

use crate::flows::given::fields::harmonics_of;
use crate::flows::given::velocity::Velocity;
use crate::import::conventions::Conventions;
use crate::import::periods::trusted_harmonics;
use crate::import::sample_grid::SampleGrid;
use crate::import::samples::{HALF_ROUNDING, SampledField, Samples, T, X, Y, Z};
use crate::problem::geometry::Geometry;
use crate::report::misfit::Misfit;
use crate::spectral::general::advection::Size;
use crate::spectral::general::heights::Heights;
use crate::spectral::general::series::{Cell, Harmonics, Series};
use ndarray::Axis;
use std::f64::consts::{PI, TAU};

/// The end of a spectrum is rounding if it is below this fraction, which single precision leaves with a margin, and if
/// its square is within the second number of that of the upper half. Some terms are kept in any case.
const ROUNDING: f64 = 2e-6;
const FLOOR: f64 = 6.0;
const MIN_KEPT: usize = 8;

/// The size of some fields without the level floor that `rounding` leaves in a spectrum, and the fraction that this
/// drops. Derivatives would magnify that floor, by the cube of the points for the enstrophy of a stream function.
fn above_rounding(fields: &[Series], rounding: f64) -> (Size, f64) {
    let spectra: Vec<[Vec<f64>; 3]> = fields.iter().map(Series::spectra).collect();
    let mut dropped = 0.0;
    let [in_x, across, rows] = [0, 1, 2].map(|axis| {
        let count = spectra.iter().map(|of_field| of_field[axis].len()).max().unwrap_or(1);
        let rest = |from: usize| spectra.iter().flat_map(|of_field| of_field[axis].iter().skip(from)).sum::<f64>();
        let floor = (FLOOR * rest(count / 2)).min(rounding.powi(2) * rest(0));
        let kept = (MIN_KEPT..count / 3).find(|&kept| rest(kept) <= floor).unwrap_or(count);
        dropped += rest(kept) / rest(0);
        kept
    });
    ((Harmonics([in_x, across]), rows), dropped.sqrt())
}

/// The harmonics of a field from those of its means over the cells, along each axis that has a count of cells.
fn from_cell_means(planes: &Series, cells: [Option<usize>; 2]) -> Series {
    let factor = |harmonic: isize, cells: Option<usize>| match cells {
        Some(count) if harmonic != 0 => {
            let angle = PI * harmonic as f64 / count as f64;
            angle / angle.sin()
        }
        _ => 1.0,
    };
    planes.times(|[m, n]| (factor(m, cells[0]) * factor(n, cells[1])).into())
}

/// The integral from the lower wall up to each face, of a field that has its mean over each cell as a row.
fn integral_to_faces(means: &Series, faces: &Heights) -> Series {
    let mut sums = Series::zero(means.harmonics, means.rows() + 1);
    let width = means.harmonics.count();
    for (at, mean) in means.values.iter().enumerate() {
        let thickness = 0.5 * (faces.points[at / width + 1] - faces.points[at / width]);
        sums.values[at + width] = sums.values[at] + mean * thickness;
    }
    sums
}

/// A field with a row of harmonics for each height.
struct FieldPlanes<'a> {
    planes: Series,
    heights: &'a Heights,
    /// Whether it is the integral over z of the field that is meant.
    is_integral: bool,
}

/// The series of the components of a velocity, or of ψ.
struct FittedVelocity<'a> {
    profiles: Vec<FieldPlanes<'a>>,
    series: Vec<Series>,
    size: Size,
    /// The fraction that was dropped as rounding.
    rounding: f64,
    velocity: Velocity,
}

impl<'a> FittedVelocity<'a> {
    fn new(cell: Cell, profiles: Vec<FieldPlanes<'a>>, rounding: f64) -> Self {
        let series = Vec::from_iter(profiles.iter().map(|profile| profile.heights.fit(&profile.planes)));
        let (size, rounding) = above_rounding(&series, rounding);
        Self { velocity: Self::as_velocity(cell, &profiles, &series, size), profiles, series, size, rounding }
    }

    fn as_velocity(cell: Cell, profiles: &[FieldPlanes], series: &[Series], (harmonics, rows): Size) -> Velocity {
        let meant = |(profile, series): (&FieldPlanes, &Series)| {
            let series = series.resized(harmonics, rows);
            if profile.is_integral { series.slope() } else { series }
        };
        let components = Vec::from_iter(profiles.iter().zip(series).map(meant));
        match &components[..] {
            [psi] => Velocity::of_stream_function(cell, psi),
            _ => Velocity { cell, components },
        }
    }

    /// The part of the velocity in the finest scales of samples with these counts along the two periods.
    fn finest(&self, counts: [usize; 2]) -> Velocity {
        let of_field = |(profile, series): (&FieldPlanes, &Series)| profile.heights.rough_fit(&profile.planes, series);
        let rough = Vec::from_iter(self.profiles.iter().zip(&self.series).map(of_field));
        let rough = Self::as_velocity(self.velocity.cell, &self.profiles, &rough, self.size);
        self.velocity.plus(-1.0, &rough.resized((Harmonics(counts.map(trusted_harmonics)), self.size.1)))
    }
}

pub struct Interpolant {
    pub velocity: Velocity,
    /// The relative error that the sampling may cause.
    pub sampling: f64,
    /// Whether the values of a staggered grid were read as the means over its faces.
    pub is_of_face_means: Option<bool>,
}

impl SampleGrid {
    fn cell(&self, diffusivity: f64) -> Cell {
        let ((in_x, in_y, in_time), depth) = (self.periods, self.depth());
        let (geometry, unit) = match (in_y, in_time) {
            (Some(_), _) => (Geometry::Steady3d, depth),
            (_, Some(_)) => (Geometry::Periodic2d, depth * depth / diffusivity),
            _ => (Geometry::Steady2d, 1.0),
        };
        Cell {
            k: [TAU * depth / in_x.length, in_y.or(in_time).map_or(1.0, |period| TAU * unit / period.length)],
            geometry,
        }
    }

    /// The harmonics of a field at each of its heights, times a factor.
    pub fn planes(&self, field: &SampledField, factor: f64) -> Series {
        let (in_x, in_y, in_time) = self.periods;
        let [across, idle] = if in_time.is_some() { [T, Y] } else { [Y, T] };
        let phases = [(X, Some(in_x)), (across, in_y.or(in_time))]
            .map(|(axis, period)| period.map_or(0.0, |period| -TAU * field.axes[axis][0] / period.length));
        let mut planes = harmonics_of(field.values.index_axis(Axis(idle), 0)).shifted(phases);
        planes.scale(factor);
        planes
    }

    /// The components as the means over the faces of a staggered grid, from their values at points.
    fn as_face_means<'a>(&'a self, samples: &Samples, at_points: &[FieldPlanes]) -> Vec<FieldPlanes<'a>> {
        let heights = &self.layer.heights;
        let component = |(profile, &direction): (&FieldPlanes, &usize)| {
            let cells = [X, Y].map(|axis| {
                (axis != direction && samples.is_staggered_along(axis)).then(|| samples.points(axis).len())
            });
            let planes = from_cell_means(&profile.planes, cells);
            let is_integral = direction != Z && self.layer.centres.is_some();
            FieldPlanes {
                planes: if is_integral { integral_to_faces(&planes, heights) } else { planes },
                heights,
                is_integral,
            }
        };
        at_points.iter().zip(samples.directions()).map(component).collect()
    }

    pub fn interpolate(&self, samples: &Samples, conventions: &Conventions) -> Result<Interpolant, Misfit> {
        let Conventions { problem, kappa: diffusivity, limit, .. } = *conventions;
        let cell = self.cell(diffusivity);
        let factor = if samples.velocity.is_empty() { 1.0 } else { self.depth() } / diffusivity;
        let last = samples.flow().count() - 1;
        let at_points = |(place, field): (usize, &SampledField)| {
            let heights = self.layer.centres.as_ref().filter(|_| place < last).unwrap_or(&self.layer.heights);
            FieldPlanes { planes: self.planes(field, factor), heights, is_integral: false }
        };
        let is_half = samples.has_half_precision();
        let rounding = if is_half { HALF_ROUNDING } else { ROUNDING };
        let mut fit = FittedVelocity::new(cell, samples.flow().enumerate().map(at_points).collect(), rounding);
        let [energy, pe] = [fit.velocity.energy(), fit.velocity.pe(problem)];
        if !(pe > 0.0 && pe.is_finite()) {
            return Err(Misfit::AtRest);
        }
        if let Some(psi) = samples.psi.as_ref().filter(|_| !samples.velocity.is_empty()) {
            let other =
                Velocity::of_stream_function(cell, &self.layer.heights.fit(&self.planes(psi, 1.0 / diffusivity)));
            let [sum, difference] = [1.0, -1.0].map(|sign| fit.velocity.plus(sign, &other).energy());
            let share = (sum.min(difference) / energy).sqrt();
            if share > limit {
                return Err(Misfit::TwoFlows {
                    stream: psi.name.clone(),
                    velocity: samples.velocity[0].name.clone(),
                    share,
                });
            }
        }

        let (in_x, in_y, in_time) = self.periods;
        let mut errors = vec![in_x.mismatch, in_y.or(in_time).map_or(0.0, |period| period.mismatch)];
        errors.extend(is_half.then_some(HALF_ROUNDING));
        let mut is_of_face_means = None;
        if self.layer.centres.is_some() || [X, Y].into_iter().any(|axis| samples.is_staggered_along(axis)) {
            // The two readings differ by the truncation error of a second-order scheme. Nu − 1 grows at most like the square
            // of the velocity, which doubles it.
            let of_means = FittedVelocity::new(cell, self.as_face_means(samples, &fit.profiles), rounding);
            errors.push(2.0 * (fit.velocity.plus(-1.0, &of_means.velocity).energy() / energy).sqrt());
            errors.push((of_means.velocity.pe(problem) / pe - 1.0).abs());
            if *is_of_face_means.insert(of_means.velocity.divergence_square() <= fit.velocity.divergence_square()) {
                fit = of_means;
            }
        }
        let finest = fit.finest([samples.points(X).len(), samples.points(Y).len() * samples.points(T).len()]);
        // On a wall that hardly slips, the finest scales cancel the others. They cannot add more friction than there is.
        let cancelled = (finest.friction(problem) - fit.velocity.friction(problem)).max(0.0);
        errors.extend([
            (finest.energy() / energy).sqrt(),
            (finest.pe(problem) / pe).powi(2) - cancelled / (pe * pe),
            fit.rounding,
        ]);
        Ok(Interpolant { velocity: fit.velocity, sampling: errors.into_iter().fold(0.0, f64::max), is_of_face_means })
    }
}
