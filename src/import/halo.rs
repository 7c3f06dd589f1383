//! Halo cells: the copies beyond the ends of a periodic axis, and the cells beyond the walls.

use crate::import::conventions::Conventions;
use crate::import::layer::is_usual_layer;
use crate::import::samples::{AXES, COORDINATE_ERROR, Samples, X, Y, Z};
use crate::report::misfit::Misfit;
use crate::report::numbers::short;
use ndarray::Axis;

/// The widest halo that is recognised, in cells at each end.
const MAX_HALO: usize = 8;

/// An axis keeps at least this many points inside its halo.
const MIN_INTERIOR: usize = 4;

/// A copy differs from its original by less than this fraction of what neighbours differ by.
const COPY: f64 = 1e-4;

/// The squared flux through a wall is below this fraction of that through the next plane.
const IMPERMEABLE: f64 = 1e-12;

#[derive(Clone, Copy)]
pub struct Halo {
    /// The points that are dropped before and after each of z, x and y.
    widths: [[usize; 2]; 3],
    /// Any points beyond these heights are dropped too.
    pub walls: Option<[f64; 2]>,
}

/// The number of points at the end of a periodic axis that repeat those at its start, if it is two or more.
fn overlap(samples: &Samples, axis: usize) -> Option<usize> {
    let count = samples.flow().map(|field| field.axes[axis].len()).min()?;
    let repeats = |overlap: usize| {
        let allowed = COPY * (0..overlap).map(|at| samples.difference(axis, [at, at + 1])).fold(0.0, f64::max);
        let is_copy = |pair: [usize; 2]| samples.difference(axis, pair) <= allowed;
        // Several whole periods repeat as well, but then the two ends join.
        (0..overlap).all(|at| is_copy([at, count - overlap + at])) && !is_copy([0, overlap]) && !is_copy([0, count - 1])
    };
    (2..=(2 * MAX_HALO + 1).min(count.saturating_sub(MIN_INTERIOR))).find(|&overlap| repeats(overlap))
}

/// The number of planes beyond each wall, if nothing flows through an inner plane near each end of z.
fn planes_beyond_walls(samples: &Samples) -> Option<[usize; 2]> {
    let z = samples.points(Z);
    let last = z.len() - 1;
    let beyond = |plane: &dyn Fn(usize) -> usize| {
        let flux = |at: usize| samples.flux_square(plane(at));
        let is_wall = |&at: &usize| flux(at) <= IMPERMEABLE * flux(at + 1) && flux(at + 1) > 0.0;
        // The outermost, since a flow with several rows of cells has such planes between them too.
        (0..=MAX_HALO.min(last.saturating_sub(MIN_INTERIOR) / 2)).find(is_wall).filter(|&at| at > 0)
    };
    beyond(&|at| at).zip(beyond(&|at| last - at)).map(Into::into).filter(|_| !is_usual_layer([z[0], z[last]]))
}

/// Whether this many planes at both ends of an axis were never filled.
fn is_blank(samples: &Samples, axis: usize, width: usize) -> bool {
    samples.arrays().all(|array| {
        let count = array.len_of(Axis(axis));
        let mut planes =
            (0..count).filter(|at| *at < width || at + width >= count).map(|at| array.index_axis(Axis(axis), at));
        planes.all(|plane| plane.iter().all(|&value| value == 0.0 || value.is_nan()))
    })
}

impl Halo {
    pub fn of(samples: &Samples, conventions: &Conventions) -> Self {
        let is_present = |axis: usize| samples.points(axis).len() > 1;
        if let Some(width) = conventions.halo {
            return Self {
                widths: [Z, X, Y].map(|axis| [width * usize::from(is_present(axis)); 2]),
                walls: conventions.walls,
            };
        }
        let overlaps = [X, Y].map(|axis| overlap(samples, axis));
        let is_of_finite_differences = overlaps != [None; 2] || samples.is_staggered_in_z();
        let beyond = is_of_finite_differences.then(|| planes_beyond_walls(samples)).flatten();
        let [in_x, in_y] = [X, Y].map(|axis| match (overlaps[axis - X], beyond) {
            (Some(overlap), _) => [overlap / 2, overlap.div_ceil(2)],
            (None, Some([width, _])) if is_present(axis) && is_blank(samples, axis, width) => [width; 2],
            _ => [0; 2],
        });
        let z = samples.points(Z);
        let found = beyond.map(|[below, above]| [z[below], z[z.len() - 1 - above]]);
        Self { widths: [[0; 2], in_x, in_y], walls: conventions.walls.or(found) }
    }

    pub fn remove(&self, samples: &mut Samples) -> Result<(), Misfit> {
        let before = [X, Y, Z].map(|axis| (axis, samples.points(axis).len()));
        for field in samples.fields_mut() {
            for (axis, [first, last]) in self.widths.into_iter().enumerate().filter(|(_, widths)| *widths != [0; 2]) {
                let count = field.axes[axis].len().saturating_sub(first.saturating_add(last));
                if count < MIN_INTERIOR {
                    return Err(Misfit::FewPoints { axis: AXES[axis], count, least: MIN_INTERIOR });
                }
                field.keep(axis, first..first + count);
            }
            let Some([bottom, top]) = self.walls else { continue };
            let z = &field.axes[Z];
            let slack = COORDINATE_ERROR * (top - bottom).max(bottom.abs()).max(top.abs());
            let inside = z.partition_point(|&z| z < bottom - slack)..z.partition_point(|&z| z <= top + slack);
            if inside.start.max(z.len() - inside.end) > MAX_HALO || inside.len() < MIN_INTERIOR.min(z.len()) {
                return Err(Misfit::OtherWalls { low: z[0], high: z[z.len() - 1] });
            }
            field.keep(Z, inside);
        }
        for (axis, count) in before {
            let points = samples.points(axis);
            if points.len() < count {
                let [dropped, name] = [(count - points.len()).to_string(), AXES[axis].into()];
                let [first, last] = [points[0], points[points.len() - 1]].map(short);
                samples
                    .notes
                    .push(format!("left out {dropped} halo points in {name}, which then runs from {first} to {last}"));
            }
        }
        Ok(())
    }
}
