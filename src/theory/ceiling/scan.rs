//! A bound on λ_k over every wavenumber, from its values at finitely many.
//!
//! **Between two wavenumbers.** With t = ln k, ln λ is the maximum over w and ξ of ln ⟨wVξ⟩² − ln a_k(w) − ln d_k(ξ).
//! Each of those has a second derivative in t of at least −c, with c = 5 for enstrophy and 2 for energy. So
//! ln λ + c t²/2 is convex, and between t₁ and t₂, ln λ exceeds its chord by at most c (t − t₁)(t₂ − t)/2.
//!
//! **Beyond the ends.** λ_k ≤ max V² / (a d), where a and d are the least that the forms can be for ⟨w²⟩ = ⟨ξ²⟩ = 1. With
//! n = 1 for energy and 2 for enstrophy, that is (k² + π²)ⁿ⁺¹/k² at least, which grows without end on both sides.
//!
//! **Where ξ need not vanish on the walls,** d is at least k², which serves for short waves. For long ones, d_k/k² falls as k
//! grows, and k² a_k grows by no more than (k² + π²)ⁿ does. So λ_k (k² + π²)ⁿ never falls, down to k = 0.

use crate::problem::physics::Problem;
use crate::report::facts::Breakdown;
use crate::theory::ceiling::forms::QuadraticForm;
use crate::theory::ceiling::rolls::{MIN_WAVENUMBER, Rolls};
use crate::theory::ceiling::spectrum::{Eigenmode, Spectrum};
use rayon::prelude::*;
use std::f64::consts::PI;

/// The spacing in ln k of the first samples, among the rolls' wavenumbers. Peaks of λ lie about 1 apart.
const SPACING: f64 = 0.25;

/// Intervals are halved until none can hold a λ that exceeds the largest sample by more than this fraction.
const SCAN_TOL: f64 = 2e-9;

/// From the widest interval to one of 1e-5, which meets the slack.
const MAX_HALVINGS: usize = 30;

/// The Lebesgue constant of 60 Gauss points is below this: V cannot exceed its largest value at them by more.
const LEBESGUE: f64 = 20.0;

/// The largest eigenvalues at ascending wavenumbers.
pub fn modes_at(spectrum: &Spectrum, wavenumbers: &[f64]) -> Result<Vec<Eigenmode>, Breakdown> {
    // Each is found from its neighbour, in runs that do not depend on the number of threads.
    const RUN_LENGTH: usize = 8;
    let run = |wavenumbers: &[f64]| {
        let mut modes: Vec<Eigenmode> = Vec::new();
        for &k in wavenumbers {
            modes.push(spectrum.at(k, modes.last())?);
        }
        Ok(modes)
    };
    Ok(wavenumbers.par_chunks(RUN_LENGTH).map(run).collect::<Result<Vec<_>, _>>()?.concat())
}

/// Wavenumbers from well below the rolls' to well above them, the rolls' own among them.
pub fn around(rolls: &Rolls) -> Vec<f64> {
    let own = rolls.wavenumbers();
    let [first, last] = [(own[0] / 3.0).max(MIN_WAVENUMBER), 8.0 * own[own.len() - 1].max(2.0)];
    let ends = [first].into_iter().chain(own.iter().copied()).chain([last]);
    let ends: Vec<f64> = ends.collect();
    let fill = |pair: &[f64]| {
        let (low, span) = (pair[0], (pair[1] / pair[0]).ln());
        let count = (span / SPACING).ceil() as usize;
        (0..count).map(move |index| low * (span * index as f64 / count as f64).exp())
    };
    ends.windows(2).flat_map(fill).collect()
}

pub fn highest(modes: &[Eigenmode]) -> &Eigenmode {
    modes.iter().fold(&modes[0], |best, mode| if mode.lambda > best.lambda { mode } else { best })
}

/// The most that λ can be between two samples, where the second derivative of ln λ is at least −`curvature`.
fn between(first: &Eigenmode, second: &Eigenmode, curvature: f64) -> f64 {
    let bulge = 0.5 * curvature * (second.k / first.k).ln().powi(2);
    let rise = (second.lambda / first.lambda).ln();
    let at = (0.5 + 0.5 * rise / bulge).clamp(0.0, 1.0);
    first.lambda * (at * rise + bulge * at * (1.0 - at)).exp()
}

/// The most that λ can be from the wavenumber `k` up to a sample.
fn below(problem: Problem, k: f64, sample: &Eigenmode) -> f64 {
    sample.lambda * ((sample.k * sample.k + PI * PI) / (k * k + PI * PI)).powi(problem.order())
}

/// `wavenumbers`, extended on both sides to where λ is surely below `floor`, or else down to the longest roll.
pub fn extended(problem: Problem, profile: &[f64], mut wavenumbers: Vec<f64>, floor: f64) -> Vec<f64> {
    let largest = LEBESGUE * profile.iter().fold(0.0_f64, |largest, value| largest.max(value.abs()));
    let vanishes = problem.biot() == [f64::INFINITY; 2];
    let at_most = |k: f64| match vanishes {
        true => (largest * k).powi(2) / (k * k + PI * PI).powi(problem.order() + 1),
        false => largest.powi(2) / (k * k + PI * PI).powi(problem.order()),
    };
    // The first bound has one peak, between these two wavenumbers.
    while wavenumbers[0] > 2.0 || (at_most(wavenumbers[0]) > floor && (vanishes || wavenumbers[0] > MIN_WAVENUMBER)) {
        wavenumbers.insert(0, if vanishes { wavenumbers[0] / 4.0 } else { (wavenumbers[0] / 4.0).max(MIN_WAVENUMBER) });
    }
    while let Some(&last) = wavenumbers.last().filter(|&&last| last < PI || at_most(last) > floor) {
        wavenumbers.push(2.0 * last);
    }
    wavenumbers
}

/// A number that λ_k exceeds nowhere up to the last of `modes`, which are those of [`extended`], and the highest sample.
/// No effort is spent on values below `floor`.
pub fn cover(
    problem: Problem,
    spectrum: &Spectrum,
    mut modes: Vec<Eigenmode>,
    floor: f64,
) -> Result<(f64, Eigenmode), Breakdown> {
    let curvature =
        QuadraticForm::cost(problem).largest_curvature() + QuadraticForm::diffusion(problem).largest_curvature();
    for _ in 0..MAX_HALVINGS {
        let bound = highest(&modes).lambda.max(floor) * (1.0 + SCAN_TOL);
        let open: Vec<&[Eigenmode]> = modes
            .windows(2)
            .filter(|pair| between(&pair[0], &pair[1], curvature).min(below(problem, pair[0].k, &pair[1])) > bound)
            .collect();
        if open.is_empty() {
            let longest = if modes[0].k <= MIN_WAVENUMBER { below(problem, 0.0, &modes[0]) } else { 0.0 };
            return Ok((bound.max(longest), highest(&modes).clone()));
        }
        let middles = open.par_iter().map(|pair| spectrum.at((pair[0].k * pair[1].k).sqrt(), Some(&pair[0])));
        let middles = middles.collect::<Result<Vec<_>, _>>()?;
        modes.extend(middles);
        modes.sort_by(|a, b| a.k.total_cmp(&b.k));
    }
    Err(Breakdown::Stagnated)
}
