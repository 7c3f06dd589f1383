//! How well a grid resolves a flow, and which grid would.
//!
//! A *tail* is the largest coefficient in the last sixteenth of a spectrum, relative to the largest of that field.
//! A thin layer has small coefficients even when it is unresolved, so the same is asked of the spectra times the mode
//! number, which stand for the gradients.

use crate::flows::planar::state::flow::Flow;
use crate::flows::planar::state::grid::{Grid, PSI};
use crate::runtime::kernels::norm;
use crate::spectral::space::{Modes, Space, split};
use crate::spectral::transform::fast_size;

/// The fraction of a spectrum that counts as its tail.
const WINDOW: usize = 16;

/// No one refinement grows a direction by more than this: so far out, the extrapolation is a guess.
const MAX_GROWTH: f64 = 4.0;

/// Those of `RollLaws::flattening` for fields of any kind.
const FLATTENING: [f64; 2] = [1.2, 1.05];

/// Aliasing flattens the end of a spectrum into a plateau. Coefficients this far above the tail are free of it.
const PLATEAU: f64 = 3.0;

/// A spectrum that has fallen to this fraction of the tolerance is cut there: even a plateau would stay within it.
const CUTOFF_RATIO: f64 = 3e-3;

/// A harmonic below this fraction of ψ is rounding noise.
const NEGLIGIBLE: f64 = 1e-8;

/// A flow that amplifies its truncation error has no larger tails than these, and this many modes in each direction for
/// each unit of ψ.
const AMPLIFIED_TAIL: f64 = 2e-5;
const AMPLIFIED_MODES: f64 = 3.0;

const MIN_HARMONICS: usize = 4;
const MIN_DEGREE: usize = 16;

/// The tails asked of the fields and of their gradients.
#[derive(Clone, Copy, Debug)]
pub struct Tolerance {
    pub field: f64,
    pub gradient: f64,
}

impl Tolerance {
    pub fn times(self, factor: f64) -> Self {
        Self { field: self.field * factor, gradient: self.gradient * factor }
    }
}

/// For each mode, the largest relative coefficient from there on.
struct TailEnvelope {
    modes: Modes,
    values: Vec<f64>,
    /// The fewest modes in the tail: enough not to be fooled by one that happens to vanish.
    least: usize,
    flattening: f64,
}

impl TailEnvelope {
    fn new(modes: Modes, mut values: Vec<f64>, least: usize, flattening: f64) -> Self {
        (1..values.len()).rev().for_each(|i| values[i - 1] = values[i - 1].max(values[i]));
        let largest = values[0];
        values.iter_mut().for_each(|value| *value /= largest);
        Self { modes, values, least, flattening }
    }

    fn window(&self) -> usize {
        (self.values.len() / WINDOW).max(self.least).min(self.values.len() - 1)
    }

    fn tail(&self) -> f64 {
        self.values[self.values.len() - self.window()]
    }

    /// The last mode of a grid whose tail would be `tolerance`.
    fn needed(&self, tolerance: f64) -> f64 {
        let end = self.values.len() - self.window();
        // The top modes pile up into a plateau, which falls with the grid as fast as the spectrum does below it.
        let tail = self.values[end].max(f64::MIN_POSITIVE);
        let clean = self.values.iter().rposition(|&value| value > PLATEAU * tail).map_or(end, |i| i + 1);
        let rate = (self.values[clean / 2] / self.values[clean].max(tail)).ln() / (clean - clean / 2) as f64;
        let further = (tail / tolerance).ln() / rate * if tail > tolerance { self.flattening } else { 1.0 };
        // A plateau of rounding says nothing, so a spectrum that is long past the tolerance is cut there.
        let spent = self.values.iter().position(|&value| value <= CUTOFF_RATIO * tolerance);
        let spent = spent.map_or(MAX_GROWTH * end as f64, |i| i as f64);
        let start = (end as f64 + further).min(spent).max(1.0).ceil();
        let count = start + (start / (WINDOW - 1) as f64).max(self.least as f64);
        self.modes.first as f64 + (count - 1.0) * self.modes.step as f64
    }
}

/// How often a flow repeats itself within its period. Its spectrum has gaps this wide, which a tail must span.
fn copies(flow: &Flow) -> usize {
    let space = flow.grid.spaces()[PSI];
    let least = NEGLIGIBLE * flow.peclet();
    let columns = space.x.iter().zip(flow.fields()[PSI].chunks(space.z.count));
    let mut present = columns.filter(|&(harmonic, column)| harmonic > 0 && norm(column) > least);
    let lowest = present.next().map_or(1, |(harmonic, _)| harmonic);
    // Rolls at fixed energy have exactly one harmonic, which is no tail.
    if flow.problem.has_exact_roll() && present.next().is_none() { 1 } else { lowest }
}

/// The spectra of a flow.
pub struct Spectra {
    /// By direction (x, z), then of each field and of its gradient.
    envelopes: [Vec<[TailEnvelope; 2]>; 2],
    /// The size of ψ, if it amplifies errors.
    amplified: Option<f64>,
}

impl Spectra {
    pub fn of(flow: &Flow) -> Self {
        let flattening = flow.problem.laws().roll.flattening;
        let with_vorticity = flow.problem.is_buoyant().then(|| flow.with_vorticity());
        let coefficients = with_vorticity.as_ref().unwrap_or(&flow.coefficients);
        Self {
            amplified: flow.amplifies().then(|| flow.peclet()),
            ..Self::new(flow.grid.spaces(), coefficients, flattening, copies(flow))
        }
    }

    pub fn of_fields(spaces: [Space; 3], coefficients: &[f64]) -> Self {
        Self::new(spaces, coefficients, FLATTENING, 1)
    }

    fn new(spaces: [Space; 3], coefficients: &[f64], [in_x, in_z]: [f64; 2], copies: usize) -> Self {
        let mut directions = [Vec::new(), Vec::new()];
        for (space, field) in spaces.into_iter().zip(split(&spaces, coefficients)) {
            let axes = [(space.x, copies * space.x.stride(), in_x), (space.z, 2 * space.z.stride(), in_z)];
            for ((envelopes, (modes, least, flattening)), spectrum) in
                directions.iter_mut().zip(axes).zip(space.spectra(field))
            {
                if modes.count == 1 || spectrum.iter().all(|&c| c == 0.0) {
                    continue;
                }
                let gradient = spectrum.iter().zip(modes.iter()).map(|(c, mode)| c * mode.max(1) as f64).collect();
                envelopes.push([spectrum, gradient].map(|values| TailEnvelope::new(modes, values, least, flattening)));
            }
        }
        Self { envelopes: directions, amplified: None }
    }

    /// The tails of the fields, in x and in z.
    pub fn tails(&self) -> [f64; 2] {
        self.envelopes.each_ref().map(|fields| fields.iter().map(|[field, _]| field.tail()).fold(0.0, f64::max))
    }

    /// By what factor the tails exceed `tolerance`, in x and in z.
    pub fn tail_ratios(&self, tolerance: Tolerance) -> [f64; 2] {
        let of = |[field, gradient]: &[TailEnvelope; 2]| {
            (field.tail() / tolerance.field).max(gradient.tail() / tolerance.gradient)
        };
        self.envelopes.each_ref().map(|fields| fields.iter().map(of).fold(0.0, f64::max))
    }

    /// The highest harmonic and the degree that would meet `tolerance`.
    pub fn needed(&self, tolerance: Tolerance) -> [f64; 2] {
        let tolerance = tolerance.times(self.amplified.map_or(1.0, |_| (AMPLIFIED_TAIL / tolerance.field).min(1.0)));
        let of = |[field, gradient]: &[TailEnvelope; 2]| {
            field.needed(tolerance.field).max(gradient.needed(tolerance.gradient))
        };
        let [harmonic, degree] = self.envelopes.each_ref().map(|fields| fields.iter().map(of).fold(0.0, f64::max));
        [harmonic, degree].map(|needed| needed.max(AMPLIFIED_MODES * self.amplified.unwrap_or(0.0)))
    }
}

impl Grid {
    /// The least grid of this symmetry that holds the given harmonic and degree, and whose transforms are fast.
    pub fn holding(self, [harmonic, degree]: [f64; 2]) -> Self {
        let harmonics = ((harmonic + 1.0).ceil() as usize).next_multiple_of(2).max(MIN_HARMONICS);
        let harmonics = if self.is_single() { self.harmonics } else { harmonics };
        // In z both the nodes and the 3/2 grid are transformed, so the degree itself is kept smooth.
        let degree = 2 * fast_size(((degree / 2.0).ceil() as usize).max(MIN_DEGREE / 2));
        Self { harmonics, degree, ..self }
    }
}
