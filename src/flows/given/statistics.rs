//! The time mean of a correlated signal that is sampled at uneven times, and its standard error.
//!
//! The mean is that of the trapezoidal rule. For its error, the piecewise linear signal is averaged over n equal
//! intervals. With the autocovariance c(k) of those averages,
//!
//! ```text
//! variance of the mean = (c(0) + 2 c(1) + … + 2 c(M)) / n
//! ```
//!
//! The sum ends before the first pair of successive terms that is not positive (Geyer, 1992). Subtracting the estimated
//! mean lowers each c(k) by about that variance, which the factor 1 + (2M + 1)/n restores (Wolff, 2004).

/// A signal that varies by less than this fraction is steady.
pub const STEADY: f64 = 1e-6;

/// A truncation must lower the variance of the mean by the first factor, and one of more than half the signal by the second
/// beyond that. Without them the rule would also cut the quietest stretch out of a short stationary signal.
const MIN_GAINS: [f64; 2] = [2.0, 4.0];

/// The most values of a signal that [`transient`] leaves out.
pub fn longest_transient(count: usize) -> usize {
    (3 * count / 4).min(count.saturating_sub(2))
}

/// The length of the initial transient by the marginal standard error rule (White, 1997): leaving out that many values
/// minimises the variance of the rest over their number.
pub fn transient(values: &[f64]) -> usize {
    let (last, mut sums) = (values[values.len() - 1], [0.0; 2]);
    let mut variances = Vec::from_iter(values.iter().rev().zip(1..).map(|(value, count)| {
        sums = [sums[0] + (value - last), sums[1] + (value - last).powi(2)];
        let count = f64::from(count);
        // The variance of a few values is too often small by chance.
        let variance = (sums[1] / count - (sums[0] / count).powi(2)) * (1.0 + 20.0 / (count * count));
        (variance + (STEADY * last).powi(2)) / count
    }));
    variances.reverse();
    let longest = longest_transient(values.len());
    let half = longest.min(values.len() / 2);
    let [early, late] =
        [half, longest].map(|most| (0..=most).min_by(|&a, &b| variances[a].total_cmp(&variances[b])).unwrap_or(0));
    let gains = |length: usize, over: usize, gain: f64| gain * variances[length] < variances[over];
    let kept = if gains(early, 0, MIN_GAINS[0]) { early } else { 0 };
    let is_trend = [early, late] == [half, longest] && gains(late, 0, MIN_GAINS[0]);
    if is_trend || gains(late, kept, MIN_GAINS[1]) { late } else { kept }
}

/// The relative change of a signal from its first value to its last, if a trend makes most of its variance.
pub fn drift(values: &[f64]) -> Option<f64> {
    let mean = |part: &[f64]| part.iter().sum::<f64>() / part.len() as f64;
    let (middle, [first, second]) = (mean(values), <[_; 2]>::from(values.split_at(values.len() / 2)).map(mean));
    let variance = mean(&Vec::from_iter(values.iter().map(|value| (value - middle).powi(2))));
    ((second - first).powi(2) > 2.0 * variance).then(|| ((values[values.len() - 1] - values[0]) / middle).abs())
}

/// The weights of the trapezoidal rule at ascending times. They sum to 1.
pub fn weights(times: &[f64]) -> Vec<f64> {
    let last = times.len() - 1;
    let weight = |at: usize| 0.5 * (times[last.min(at + 1)] - times[at.saturating_sub(1)]) / (times[last] - times[0]);
    if last == 0 { vec![1.0] } else { (0..=last).map(weight).collect() }
}

/// The means of the piecewise linear signal over as many equal intervals as the times have gaps.
fn interval_means(times: &[f64], values: &[f64]) -> Vec<f64> {
    let count = times.len() - 1;
    let step = (times[count] - times[0]) / count as f64;
    let (mut gap, mut before_gap) = (0, 0.0);
    let integral_to = |edge: usize| {
        let time = times[0] + step * edge as f64;
        while gap + 1 < count && times[gap + 1] < time {
            before_gap += 0.5 * (values[gap] + values[gap + 1]) * (times[gap + 1] - times[gap]);
            gap += 1;
        }
        let [elapsed, slope] = [time - times[gap], (values[gap + 1] - values[gap]) / (times[gap + 1] - times[gap])];
        before_gap + elapsed * (values[gap] + 0.5 * slope * elapsed)
    };
    Vec::from_iter((0..=count).map(integral_to)).windows(2).map(|ends| (ends[1] - ends[0]) / step).collect()
}

#[derive(Clone, Copy, Debug)]
pub struct MeanWithError {
    pub mean: f64,
    /// None for a single sample.
    pub error: Option<f64>,
    /// The number of independent samples that would give that error.
    pub independent: f64,
}

impl MeanWithError {
    pub fn is_steady(&self) -> bool {
        self.error.is_some_and(|error| error <= STEADY * self.mean.abs())
    }

    pub fn of(times: &[f64], values: &[f64]) -> Self {
        let weights = weights(times);
        let mean = weights.iter().zip(values).map(|(weight, value)| weight * value).sum();
        if times.len() == 1 {
            return Self { mean, error: None, independent: 1.0 };
        }
        let deviations = Vec::from_iter(values.iter().map(|value| value - mean));
        let averages = interval_means(times, &deviations);
        let count = averages.len();
        let covariance = |lag: usize| {
            averages.iter().zip(&averages[lag.min(count)..]).map(|(a, b)| a * b).sum::<f64>() / count as f64
        };
        let pairs = Vec::from_iter(
            (0..count).map(|pair| covariance(2 * pair) + covariance(2 * pair + 1)).take_while(|&sum| sum > 0.0),
        );
        let bias = 1.0 + (4.0 * pairs.len() as f64 - 1.0) / count as f64;
        let of_correlated = (2.0 * pairs.iter().sum::<f64>() - covariance(0)) * bias / count as f64;
        // A short signal can seem anticorrelated, so the error is at least that of independent samples.
        let concentration = weights.iter().map(|weight| weight * weight).sum::<f64>();
        let spread = weights.iter().zip(&deviations).map(|(weight, own)| weight * own * own).sum::<f64>()
            / (1.0 - concentration);
        let variance = of_correlated.max(spread * concentration);
        let independent = if variance > 0.0 { (spread / variance).max(1.0) } else { 1.0 / concentration };
        Self { mean, error: Some(variance.abs().sqrt()), independent }
    }
}
