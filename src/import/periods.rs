//! The periods that samples cover, along the walls and in time.

use crate::import::samples::{AXES, COORDINATE_ERROR, Samples, T, Y};
use crate::report::misfit::{Aperiodicity, Misfit};
use crate::report::numbers::{rounded, short};
use ndarray::Axis;
use rustfft::FftPlanner;
use rustfft::num_complex::Complex64;
use std::f64::consts::TAU;

/// Four points hold one wave, and show that there is no other.
const MIN_POINTS: usize = 4;

/// Times are a period if their mismatch is below this fraction of what varies in time.
const PERIODIC: f64 = 0.05;

/// A run has converged to a steady flow if it changes by less than this over the last tenth of its times. The last two
/// alone would differ by as little in any run that is sampled finely enough.
const CONVERGED_CHANGE: f64 = 1e-4;

/// A discontinuity between the ends of a period stands this far above what the same stencil finds elsewhere. Fewer points
/// than the second number cannot show that.
const PROMINENCE: f64 = 5.0;
const MIN_FOR_A_SEAM: usize = 12;

/// The jumps in the value, and in the first and second derivatives per step, between the middle two of eight points. The
/// first is the sixth difference. The others compare the cubics through the four points on either side.
const JUMPS: [[f64; 8]; 3] = [
    [0.1, -0.6, 1.5, -2.0, 1.5, -0.6, 0.1, 0.0],
    [23. / 24., -93. / 24., 141. / 24., -71. / 24., -71. / 24., 141. / 24., -93. / 24., 23. / 24.],
    [1.5, -5.5, 6.5, -2.5, 2.5, -6.5, 5.5, -1.5],
];

/// A field that varies by less than this is steady. It is the rounding of double precision, with a margin.
const STEADY_CHANGE: f64 = 1e-12;

/// The harmonics of `count` points that are trusted. The rest must be small.
pub fn trusted_harmonics(count: usize) -> usize {
    (2 * count / 5 + 1).min(count / 2).max(1)
}

/// One period of an axis.
#[derive(Clone, Copy, Debug)]
pub struct SampledPeriod {
    count: usize,
    pub length: f64,
    /// How far the samples are from a smooth periodic flow, as a fraction of their root mean square.
    pub mismatch: f64,
}

/// The first `count` points of an axis, taken as one period.
struct Trial {
    count: usize,
    mismatch: f64,
    /// The fraction that varies along the axis.
    varying: f64,
    /// The jump of a derivative between the ends, over that derivative's root mean square, up to 1. Unlike the spectral
    /// tail that it causes, this does not shrink as the points get closer.
    kink: f64,
}

impl Trial {
    fn new(samples: &Samples, axis: usize, count: usize) -> Self {
        // The velocity must have a continuous slope, and so a stream function a continuous curvature.
        let orders = if samples.velocity.is_empty() && axis != T { 3 } else { 2 };
        let fft = FftPlanner::new().plan_fft_forward(count);
        let mut scratch = vec![Complex64::ZERO; fft.get_inplace_scratch_len()];
        let mut spectrum = vec![0.0; count / 2 + 1];
        let mut jumps = vec![vec![0.0; count]; orders];
        let mut line = Vec::new();
        for lane in samples.arrays().flat_map(|array| array.lanes(Axis(axis))) {
            line.clear();
            line.extend(lane.iter().take(count).cycle().take(count + JUMPS[0].len()).map(Complex64::from));
            for (jumps, stencil) in jumps.iter_mut().zip(JUMPS) {
                for (jump, window) in jumps.iter_mut().zip(line.windows(stencil.len())) {
                    *jump += window.iter().zip(stencil).map(|(value, factor)| value.re * factor).sum::<f64>().powi(2);
                }
            }
            fft.process_with_scratch(&mut line[..count], &mut scratch);
            (0..count).for_each(|m| spectrum[m.min(count - m)] += line[m].norm_sqr() / (count * count) as f64);
        }
        let total = spectrum.iter().sum::<f64>().max(f64::MIN_POSITIVE);
        let share = |square: f64| (square / total).sqrt();
        let largest = |jumps: &[f64]| share(jumps.iter().copied().fold(0.0, f64::max));
        let at_seam = |order: usize| {
            let Some(clear) = count.checked_sub(if order == 0 { 6 } else { 7 }).filter(|_| count >= MIN_FOR_A_SEAM)
            else {
                return 0.0;
            };
            let (inner, crossing) = jumps[order].split_at(clear);
            // Off its middle, the stencil of a derivative also answers to a jump in the value.
            let seam = largest(if order == 0 { crossing } else { &crossing[3..4] });
            if seam > PROMINENCE * largest(inner) { seam } else { 0.0 }
        };
        let derivative = |order: usize| {
            let factor = |m: usize| (TAU * m as f64 / count as f64).powi(2 * order as i32);
            share(spectrum.iter().enumerate().map(|(m, square)| square * factor(m)).sum())
        };
        let varying = share(spectrum[1..].iter().sum());
        let kinks = (1..orders).filter(|_| varying > STEADY_CHANGE).map(|order| at_seam(order) / derivative(order));
        let tail = share(spectrum[trusted_harmonics(count)..].iter().sum());
        Self { count, mismatch: tail.max(at_seam(0)), varying, kink: kinks.fold(0.0, f64::max).min(1.0) }
    }

    /// How far the samples are from a smooth periodic flow in either way, as a fraction of their root mean square.
    fn defect(&self) -> f64 {
        self.mismatch.max(self.kink * self.varying)
    }

    /// With or without the last point, whichever is smoother. That the two ends are equal would not tell: they also
    /// are for an even function at the centres of cells.
    fn best(samples: &Samples, axis: usize) -> Result<Self, Misfit> {
        let (count, step, allowed) = samples.even_steps(axis)?;
        let points = samples.points(axis);
        let whole = Self::new(samples, axis, count);
        let from_first = |index: usize| samples.difference(axis, [0, index]);
        let has_like_ends = from_first(count - 1) < 0.5 * from_first(1).max(from_first(count - 2));
        let may_repeat = count > MIN_POINTS && whole.varying > STEADY_CHANGE && has_like_ends;
        let shorter = may_repeat.then(|| Self::new(samples, axis, count - 1));
        let is_smoother = |own: &Self, other: &Self| other.mismatch > (2.0 * own.mismatch).max(STEADY_CHANGE);
        // Where the flow is at rest near the ends, or noisy, neither is. Then only equal ends off the centres of cells
        // tell.
        let is_centred = (points[0] - 0.5 * step).abs() <= allowed;
        let has_equal_ends = from_first(count - 1) <= 0.1 * from_first(1).min(from_first(count - 2)) && !is_centred;
        let repeats =
            |shorter: &Self| is_smoother(shorter, &whole) || (has_equal_ends && !is_smoother(&whole, shorter));
        Ok(shorter.filter(repeats).unwrap_or(whole))
    }
}

impl Samples {
    /// The points that every field has along an axis, their step, and the error that a coordinate may have. On a staggered
    /// grid one field may have a point more.
    fn even_steps(&self, axis: usize) -> Result<(usize, f64, f64), Misfit> {
        let count = self.fields().map(|field| field.axes[axis].len()).min().unwrap_or(0);
        if count < MIN_POINTS {
            return Err(Misfit::FewPoints { axis: AXES[axis], count, least: MIN_POINTS });
        }
        let own = self.points(axis);
        let [first, last] = [own[0], own[own.len() - 1]];
        let (step, error) = ((last - first) / (own.len() - 1) as f64, self.coordinate_error(own));
        let most = if error > COORDINATE_ERROR { 0.2 } else { 0.02 } * step;
        let allowed = (1e-4 * step).max(error * first.abs().max(last.abs())).min(most);
        let is_even = |points: &[f64]| {
            points.iter().zip(0..).all(|(point, at)| (point - points[0] - step * f64::from(at)).abs() <= allowed)
        };
        if !is_even(own) {
            return Err(Misfit::Uneven { axis: AXES[axis] });
        }
        match self.fields().find(|field| field.axes[axis].len() > count + 1 || !is_even(&field.axes[axis])) {
            Some(field) => {
                let other = self.fields().find(|other| other.axes[axis] != field.axes[axis]).unwrap_or(field);
                Err(Misfit::OtherPoints { first: field.name.clone(), second: other.name.clone() })
            }
            None => Ok((count, step, allowed)),
        }
    }

    fn adopt(&mut self, axis: usize, trial: Trial) -> SampledPeriod {
        let (count, mismatch) = (trial.count, trial.defect());
        let points = self.points(axis);
        let length = (points[points.len() - 1] - points[0]) / (points.len() - 1) as f64 * count as f64;
        let end = if count < points.len() { ", whose end is repeated" } else { "" };
        self.notes.push(format!("{} has {count} points over a period of {}{end}", AXES[axis], short(length)));
        self.keep(axis, 0..count);
        SampledPeriod { count, length, mismatch }
    }

    /// Keeps the points of a period that another snapshot has shown, and gives that the mismatch of this one.
    pub fn cut_to(&mut self, axis: usize, period: &mut SampledPeriod) {
        self.keep(axis, 0..period.count);
        period.mismatch = Trial::new(self, axis, period.count).defect();
    }

    /// The period along x or y. Drops an end point that repeats the first.
    pub fn period(&mut self, axis: usize, limit: f64) -> Result<SampledPeriod, Misfit> {
        match Trial::best(self, axis)? {
            trial if trial.mismatch > limit => Err(Misfit::NotPeriodic { axis: AXES[axis], share: trial.mismatch }),
            trial if trial.kink > limit => Err(Misfit::Kink { axis: AXES[axis] }),
            trial => Ok(self.adopt(axis, trial)),
        }
    }

    /// The period in time. Times that are no period but end on a steady flow are cut down to the last.
    pub fn period_in_time(&mut self, has_times: bool, limit: f64) -> Result<Option<SampledPeriod>, Misfit> {
        let count = self.points(T).len();
        if count == 1 {
            return Ok(None);
        }
        let is_period = |trial: &Trial| {
            trial.varying > STEADY_CHANGE && trial.defect() < limit.min(PERIODIC.max(limit) * trial.varying)
        };
        let cause = match (self.points(Y).len(), has_times) {
            (2.., _) => Aperiodicity::Spatial,
            (_, false) => Aperiodicity::Untimed,
            _ => match Trial::best(self, T) {
                Ok(trial) if is_period(&trial) => return Ok(Some(self.adopt(T, trial))),
                Err(Misfit::Uneven { .. }) => {
                    let steps = || self.points(T).windows(2).map(|pair| pair[1] - pair[0]);
                    Aperiodicity::Uneven([steps().fold(f64::MAX, f64::min), steps().fold(0.0, f64::max)])
                }
                _ => Aperiodicity::Open,
            },
        };
        let changes = (1..=count.div_ceil(10)).map(|back| self.difference(T, [count - 1 - back, count - 1]));
        let change = changes.fold(0.0, f64::max) / self.square_at(T, count - 1).sqrt();
        if change > CONVERGED_CHANGE {
            return Err(Misfit::NotAPeriod { count, change, cause });
        }
        let change = rounded(change, 2);
        self.notes.push(format!(
            "took the last of {count} times as a steady flow: it differs from those just before by {change}"
        ));
        self.keep(T, count - 1..count);
        Ok(None)
    }
}
