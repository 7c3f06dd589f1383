//! Which parts of a given cell the starts are computed in.

use crate::flows::ascent::discretisation::grid::Grid;
use crate::flows::ascent::starts::periodic::frequency;
use crate::flows::ascent::starts::tiling::Tiling;
use crate::flows::planar::state::forecast::{best_roll_width, roll_counts};
use crate::problem::geometry::ThirdAxis;
use crate::problem::parameters::Width;
use crate::problem::physics::Problem;
use crate::problem::request::Request;
use crate::theory::onset::Onset;
use std::collections::BTreeSet;
use std::f64::consts::TAU;

/// An axis of a subcell fits the widest roll if it has the first fraction of that roll's width, and the next roll if it
/// has the second.
const MIN_FOR_WIDEST_ROLL: f64 = 0.6;
const MIN_FOR_NEXT_ROLL: f64 = 0.2;

/// A period is halved while it stays within these multiples of the best one. A longer period has multiples of its
/// frequency near the best in any case.
const HALVED_PERIODS: [f64; 2] = [0.4, 3.0];

/// A cell that holds more of the widest rolls than this along an axis is left to its subcells. Its own starts would be
/// copies of theirs, slightly detuned, at a cost that grows faster than the area.
const MAX_ROLLS: f64 = 12.0;

/// An even number of copies quadruples the unknowns of the final ascent. It is tried up to this many unknowns.
const MAX_UNKNOWNS: f64 = 5e6;

/// The counts that divide a width. They include twice those of half the width, so a doubled cell tries the same subcells.
fn counts(width: f64, best: f64, narrowest: f64) -> BTreeSet<usize> {
    let nearest = [(width / best).floor(), (width / best).ceil()].map(|count| count.max(1.0) as usize);
    let fitting = nearest.into_iter().filter(|&count| width / count as f64 >= MIN_FOR_WIDEST_ROLL * best);
    let of_half = if width / 2.0 >= narrowest { counts(width / 2.0, best, narrowest) } else { BTreeSet::new() };
    fitting.chain([1]).chain(of_half.into_iter().map(|count| 2 * count)).collect()
}

/// Whether the answer may consist of this many copies.
fn is_allowed(request: &Request, pe: f64, [in_x, across]: [usize; 2]) -> bool {
    let span = request.span;
    let symmetry = request.axis().class_of_even_copies(span.symmetry);
    let are_odd = in_x % 2 == 1 && (across % 2 == 1 || !request.axis().facts().is_length);
    let fits = || Grid { symmetry, ..Grid::forecast(request, pe) }.unknowns() <= MAX_UNKNOWNS;
    are_odd || ((symmetry == span.symmetry || !span.is_class_given) && fits())
}

/// The width of the widest roll in the best flows. In a strong flow it no longer shrinks as the optimal 2D roll does.
fn widest_roll(request: &Request, pe: f64) -> f64 {
    let least = match request.axis() {
        ThirdAxis::Y => 0.65,
        ThirdAxis::Time => 0.5,
    };
    best_roll_width(request.problem, pe).max(least)
}

/// Whether a subcell is too wide for starts of its own.
pub fn is_too_wide(request: &Request, pe: f64, tiling: Tiling) -> bool {
    let widths = tiling.cell(request).spatial_widths();
    widths.filter_map(Width::fixed).any(|width| width > MAX_ROLLS * widest_roll(request, pe))
}

/// The subcells for the starts that are made of the ceiling's rolls. The first is the whole cell.
pub fn for_patterns(request: &Request, pe: f64) -> Vec<Tiling> {
    let is_length = request.axis().facts().is_length;
    let best = widest_roll(request, pe);
    // The fraction of that down to which a width is halved.
    let narrowest = if is_length { MIN_FOR_NEXT_ROLL } else { MIN_FOR_WIDEST_ROLL };
    let [in_x, across] = [0, 1].map(|axis| match request.widths()[axis] {
        Width::Optimal => BTreeSet::from([1]),
        Width::Fixed(period) if !is_length && axis == 1 => {
            let half = 0.5 * period * frequency(request.problem, pe) / TAU;
            (1..=1 + usize::from((HALVED_PERIODS[0]..HALVED_PERIODS[1]).contains(&half))).collect()
        }
        Width::Fixed(width) => counts(width, best, best * narrowest),
    });
    let mut subcells: Vec<(Tiling, [Width; 2])> = Vec::new();
    for copies in in_x.iter().flat_map(|&in_x| across.iter().map(move |&across| [in_x, across])) {
        // A free width takes the widest roll unless the fixed one can.
        let widths = Tiling::new(copies, false).cell(request).widths();
        let [x, y] = widths.map(|width| width.fixed().unwrap_or(MIN_FOR_WIDEST_ROLL * best));
        let tiling = Tiling::new(copies, is_length && y > x);
        let widths = tiling.oriented(widths);
        let is_useful = !is_length || x.max(y) >= MIN_FOR_WIDEST_ROLL * best;
        let is_new = subcells.iter().all(|(_, known)| *known != widths);
        if copies == [1, 1] || (is_useful && is_new && is_allowed(request, pe, copies)) {
            subcells.push((tiling, widths));
        }
    }
    subcells.into_iter().map(|(tiling, _)| tiling).collect()
}

/// The numbers of rolls in a width: as in the nearest standard layer, and scaled as the width of this layer's weak flow is.
fn counts_of_rolls(problem: Problem, pe: f64, width: f64) -> BTreeSet<usize> {
    let onset = |own: Problem| if own.has_fixed_fluxes() { 0.0 } else { Onset::new(own, 1, Width::Optimal).k };
    let ratios = [1.0, onset(problem) / onset(problem.nearest_standard())];
    ratios.into_iter().flat_map(|ratio| roll_counts(problem, pe, ratio * width)).collect()
}

/// The rows of two-dimensional rolls that suit the cell, along either axis, but for the single roll along x.
pub fn for_rolls(request: &Request, pe: f64) -> Vec<Tiling> {
    let is_one_problem = !request.axis().facts().is_length || request.widths()[0] == request.widths()[1];
    let mut rows = Vec::new();
    for axis in 0..if is_one_problem { 1 } else { 2 } {
        let counts = request.widths()[axis]
            .fixed()
            .map_or(BTreeSet::from([1]), |width| counts_of_rolls(request.problem, pe, width));
        let row = |count: usize| Tiling::new([0, 1].map(|own| if own == axis { count } else { 1 }), axis == 1);
        rows.extend(counts.into_iter().map(row));
    }
    rows.retain(|row| *row != Tiling::WHOLE && is_allowed(request, pe, row.copies()));
    rows
}
