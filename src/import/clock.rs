//! Which records belong to the same time, and which a restart has abandoned.

use crate::import::coordinates::are_of_one_run;
use crate::import::samples::COORDINATE_ERROR;

/// The first and the last of some times, unless none is finite.
pub fn span(times: impl IntoIterator<Item = f64>) -> Option<[f64; 2]> {
    let finite = times.into_iter().filter(|time| time.is_finite());
    finite.map(|time| [time; 2]).reduce(|[first, last], [time, _]| [first.min(time), last.max(time)])
}

/// The mean step of some times, and the difference up to which another time equals one of them, which is their rounding.
pub fn step_and_tolerance(times: &[f64]) -> [f64; 2] {
    let [first, last] = span(times.iter().copied()).unwrap_or_default();
    let step = if last > first { (last - first) / (times.len() - 1) as f64 } else { f64::INFINITY };
    [step, (COORDINATE_ERROR * first.abs().max(last.abs())).min(0.25 * step)]
}

/// For each record of one field, the record of another that has its time. Only those of one clock are paired by index.
pub fn paired(own: &[Option<f64>], other: &[Option<f64>]) -> Vec<Option<usize>> {
    let stated = |times: &[Option<f64>]| Vec::from_iter(times.iter().flatten().copied());
    let (times, others) = (stated(own), stated(other));
    let [_, tolerance] = step_and_tolerance(&times);
    let shares_clock = match times.is_empty() || others.is_empty() {
        true => are_of_one_run(own.len(), other.len()),
        false => !times.iter().zip(&others).any(|(a, b)| (a - b).abs() > tolerance),
    };
    let partner = |(at, time): (usize, &Option<f64>)| match shares_clock {
        true => (at < other.len()).then_some(at),
        false => time.and_then(|time| others.iter().rposition(|other| (other - time).abs() <= tolerance)),
    };
    own.iter().enumerate().map(partner).collect()
}

/// The one history that some pieces of a run make, each of which ascends in time. A piece replaces an earlier listed one that
/// it covers, and whatever the pieces that began before it have from its own beginning on.
pub fn spliced<R: Clone>(pieces: &[&[R]], time: impl Fn(&R) -> f64, tolerance: f64) -> Vec<R> {
    let ends = Vec::from_iter(pieces.iter().map(|piece| [time(&piece[0]), time(&piece[piece.len() - 1])]));
    let covers = |later: &[f64; 2], own: [f64; 2]| later[0] <= own[0] + tolerance && own[1] <= later[1] + tolerance;
    let mut order =
        Vec::from_iter((0..ends.len()).filter(|&at| !ends[at + 1..].iter().any(|later| covers(later, ends[at]))));
    order.sort_by(|&a, &b| ends[a][0].total_cmp(&ends[b][0]));
    order.into_iter().fold(Vec::new(), |mut history, at| {
        history.truncate(history.partition_point(|record| time(record) < ends[at][0] - tolerance));
        history.extend_from_slice(pieces[at]);
        history
    })
}
