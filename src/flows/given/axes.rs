//! What the points of samples mean: the periods that they cover, and where the walls are.

use crate::flows::given::samples::{AXES, Samples, T, Y, Z};
use crate::report::misfit::Misfit;
use crate::report::numbers::{rounded, short};
use crate::runtime::memory;
use crate::spectral::general::heights::{Heights, Rule};
use ndarray::{Axis, Slice};
use rustfft::FftPlanner;
use rustfft::num_complex::Complex64;
use std::f64::consts::TAU;

/// Coordinates may have been kept in single precision, or written with six digits.
const COORDINATE_ERROR: f64 = 3e-6;

/// Four points hold one wave, and show that there is no other. Five heights hold a flow between no-slip walls.
const LEAST_POINTS: usize = 4;
const LEAST_HEIGHTS: usize = 5;

/// What the matrices of the fit take at most.
const BYTES_PER_HEIGHT_SQUARED: f64 = 200.0;

/// Times are a period if their mismatch is below this fraction of what varies in time.
const PERIODIC: f64 = 0.05;

/// A run has converged to a steady flow if it changes by less than this over the last tenth of its times. The last two
/// alone would differ by as little in any run that is sampled finely enough.
const CONVERGED: f64 = 1e-4;

/// A discontinuity between the ends of a period stands this far above what the same stencil finds elsewhere. Fewer points
/// than the second number cannot show that.
const PROMINENCE: f64 = 5.0;
const LEAST_FOR_A_SEAM: usize = 12;

/// The jumps in the value, and in the first and second derivatives per step, between the middle two of eight points. The
/// first is the sixth difference. The others compare the cubics through the four points on either side.
const JUMPS: [[f64; 8]; 3] = [
    [0.1, -0.6, 1.5, -2.0, 1.5, -0.6, 0.1, 0.0],
    [23. / 24., -93. / 24., 141. / 24., -71. / 24., -71. / 24., 141. / 24., -93. / 24., 23. / 24.],
    [1.5, -5.5, 6.5, -2.5, 2.5, -6.5, 5.5, -1.5],
];

/// What varies by less than this is steady. It is the rounding of double precision, with a margin.
const STEADY: f64 = 1e-12;

/// The layers that are recognised when the outermost points lie within one gap of their walls.
const USUAL_WALLS: [[f64; 2]; 5] = [[0.0, 1.0], [-1.0, 1.0], [-0.5, 0.5], [-1.0, 0.0], [0.0, 2.0]];

/// The harmonics of `count` points that are trusted. The rest must be small.
pub fn trusted_harmonics(count: usize) -> usize {
    (2 * count / 5 + 1).min(count / 2).max(1)
}

/// One period of an axis.
#[derive(Clone, Copy, Debug)]
pub struct SampledPeriod {
    pub start: f64,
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
            let Some(clear) = count.checked_sub(if order == 0 { 6 } else { 7 }).filter(|_| count >= LEAST_FOR_A_SEAM)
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
        let kinks = (1..orders).filter(|_| varying > STEADY).map(|order| at_seam(order) / derivative(order));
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
        let points = &samples.axes[axis];
        let count = points.len();
        if count < LEAST_POINTS {
            return Err(Misfit::FewPoints { axis: AXES[axis], count, least: LEAST_POINTS });
        }
        let step = (points[count - 1] - points[0]) / (count - 1) as f64;
        let allowed =
            (1e-4 * step).max(COORDINATE_ERROR * points[0].abs().max(points[count - 1].abs())).min(0.02 * step);
        if (0..count).any(|index| (points[index] - points[0] - step * index as f64).abs() > allowed) {
            return Err(Misfit::Uneven { axis: AXES[axis] });
        }
        let whole = Self::new(samples, axis, count);
        let from_first = |index: usize| samples.difference(axis, [0, index]);
        let has_like_ends = from_first(count - 1) < 0.5 * from_first(1).max(from_first(count - 2));
        let may_repeat = count > LEAST_POINTS && whole.varying > STEADY && has_like_ends;
        let shorter = may_repeat.then(|| Self::new(samples, axis, count - 1));
        let is_smoother = |own: &Self, other: &Self| other.mismatch > (2.0 * own.mismatch).max(STEADY);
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
    fn adopt(&mut self, axis: usize, trial: Trial) -> SampledPeriod {
        let (count, mismatch) = (trial.count, trial.defect());
        let points = &self.axes[axis];
        let start = points[0];
        let length = (points[points.len() - 1] - start) / (points.len() - 1) as f64 * count as f64;
        let end = if count < points.len() { ", whose end is repeated" } else { "" };
        self.notes.push(format!("{} has {count} points over a period of {}{end}", AXES[axis], short(length)));
        self.select(axis, &Vec::from_iter(0..count));
        SampledPeriod { start, length, mismatch }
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
    pub fn period_in_time(&mut self, limit: f64) -> Result<Option<SampledPeriod>, Misfit> {
        let count = self.axes[T].len();
        if count == 1 {
            return Ok(None);
        }
        let is_spatial = self.axes[Y].len() > 1;
        let is_period =
            |trial: &Trial| trial.varying > STEADY && trial.defect() < limit.min(PERIODIC.max(limit) * trial.varying);
        if let Some(trial) = (!is_spatial).then(|| Trial::best(self, T).ok()).flatten().filter(is_period) {
            return Ok(Some(self.adopt(T, trial)));
        }
        let changes = (1..=count.div_ceil(10)).map(|back| self.difference(T, [count - 1 - back, count - 1]));
        let change = changes.fold(0.0, f64::max) / self.square_at(T, count - 1).sqrt();
        if change > CONVERGED {
            return Err(Misfit::NotAPeriod { count, change, is_spatial });
        }
        let change = rounded(change, 2);
        self.notes.push(format!(
            "took the last of {count} times as a steady flow: it differs from those just before by {change}"
        ));
        self.select(T, &[count - 1]);
        Ok(None)
    }

    /// Whether nothing passes through the plane at one end of z, as against the next one.
    fn is_wall(&self, [end, next]: [usize; 2]) -> bool {
        let flux = |index: usize| {
            let Some(array) = self.arrays().last() else { return 0.0 };
            let plane = array.slice_axis(Axis(Z), Slice::from(index..=index));
            // Of ψ only the change along x counts.
            let origin = |lane: &ndarray::ArrayView1<f64>| if self.velocity.is_empty() { lane[0] } else { 0.0 };
            plane
                .lanes(Axis(1))
                .into_iter()
                .map(|lane| lane.fold(0.0, |sum, value| sum + (value - origin(&lane)).powi(2)))
                .sum()
        };
        flux(end) <= 1e-4 * flux(next)
    }

    /// The walls' places where the points follow no rule.
    fn guess_walls(&self) -> Result<[f64; 2], Misfit> {
        let z = &self.axes[Z];
        let last = z.len() - 1;
        let [low, high] = [z[0], z[last]];
        let ends = [self.is_wall([0, 1]), self.is_wall([last, last - 1])];
        let slack = COORDINATE_ERROR * (high - low);
        let steps = [z[1] - low, high - z[last - 1]];
        // A flow may die out before it reaches a wall, so equal gaps at both ends count for more than that test.
        let is_near = |walls: &[f64; 2]| {
            let gaps = [low - walls[0], walls[1] - high];
            let reach = |end: usize| if ends[end] && (gaps[0] - gaps[1]).abs() > slack { 0.0 } else { steps[end] };
            (0..2).all(|end| (-slack..=reach(end) + slack).contains(&gaps[end]))
        };
        // The points may also keep the same distance from both walls, with the lower one at 0.
        let candidates = USUAL_WALLS.into_iter().chain((low > slack).then_some([0.0, low + high]));
        let found = candidates.into_iter().find(is_near).or((ends == [true; 2]).then_some([low, high]));
        found.ok_or(Misfit::UnknownWalls { low, high })
    }

    /// The walls' places, unless they are `given`, and the heights between them.
    pub fn layer(&mut self, given: Option<[f64; 2]>) -> Result<([f64; 2], Heights), Misfit> {
        let z = &self.axes[Z];
        let count = z.len();
        if count < LEAST_HEIGHTS {
            return Err(Misfit::FewPoints { axis: AXES[Z], count, least: LEAST_HEIGHTS });
        }
        let needed = BYTES_PER_HEIGHT_SQUARED * (count as f64).powi(2);
        if !memory::fits(needed) {
            return Err(Misfit::TooLarge { needed, available: memory::available() });
        }
        let [low, high] = [z[0], z[count - 1]];
        let slack = COORDINATE_ERROR * (high - low).max(low.abs()).max(high.abs());
        let is_same = |a: [f64; 2], b: [f64; 2]| (a[0] - b[0]).abs().max((a[1] - b[1]).abs()) <= slack;
        let of_rule = |rule: Rule| {
            let heights = Heights::of_rule(rule, count);
            let [middle, half] = [0.5 * (low + high), 0.5 * (high - low) / heights.points[count - 1]];
            let fits = z.iter().zip(&heights.points).all(|(z, y)| (z - middle - half * y).abs() <= slack);
            let walls = [middle - half, middle + half];
            let usual = || USUAL_WALLS.into_iter().find(|&usual| is_same(usual, walls));
            (fits && given.is_none_or(|given| is_same(given, walls)))
                .then(|| (given.or_else(usual).unwrap_or(walls), heights))
        };
        let (walls, heights) = match Rule::ALL.into_iter().find_map(of_rule) {
            Some(found) => found,
            None => {
                let walls @ [bottom, top] = given.map_or_else(|| self.guess_walls(), Ok)?;
                let gaps = [(low - bottom, z[1] - low), (top - high, high - z[count - 2])];
                if !gaps.iter().all(|(gap, next)| (-slack..=next + slack).contains(gap)) {
                    return Err(Misfit::OtherWalls { low, high });
                }
                // Even steps are taken without the rounding of the coordinates.
                let even: Vec<f64> = (0..count).map(|at| low + (high - low) * at as f64 / (count - 1) as f64).collect();
                let z = if z.iter().zip(&even).all(|(z, even)| (z - even).abs() <= slack) { &even } else { z };
                let points = z.iter().map(|z| (2.0 * (z - bottom) / (top - bottom) - 1.0).clamp(-1.0, 1.0)).collect();
                (walls, Heights { points, rule: None })
            }
        };
        let kind = heights.rule.map_or(String::new(), |rule| format!(" {}", rule.name()));
        let [low, high] = walls.map(short);
        self.notes.push(format!("z has {count}{kind} points between walls at {low} and {high}"));
        Ok((walls, heights))
    }
}
