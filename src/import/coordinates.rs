//! Which coordinate belongs to which axis of an array.

use crate::import::conventions::Conventions;
use crate::import::names::base;
use crate::import::samples::{AXES, T, Z};
use crate::import::variables::{Dimension, Variable};
use crate::report::misfit::Misfit;
use ndarray::{ArrayD, Axis};
use std::cell::OnceCell;
use std::sync::Arc;

/// The points of one axis of an array.
#[derive(Clone)]
pub struct Coordinate {
    pub dimension: usize,
    /// Empty for a time that has only a label. An unwritten time is NaN.
    pub points: Arc<[f64]>,
}

/// Whether two counts of records are as close as those of a run that was killed while it wrote them.
pub fn are_of_one_run(first: usize, second: usize) -> bool {
    first.abs_diff(second) <= (first.max(second) / 3).max(1)
}

/// The one dimension along which an array varies, with its values.
fn varying(array: &ArrayD<f64>) -> Option<Coordinate> {
    (0..array.ndim()).filter(|&axis| array.shape()[axis] > 1).find_map(|dimension| {
        let mut lanes = array.lanes(Axis(dimension)).into_iter();
        let first = lanes.next()?;
        (first.iter().any(|value| *value != first[0]) && lanes.all(|lane| lane == first))
            .then(|| Coordinate { dimension, points: first.iter().copied().collect() })
    })
}

/// An array as a coordinate. It may be a mesh, or have idle dimensions.
pub fn as_coordinate(variable: &Variable) -> Option<Coordinate> {
    // One slab tells most fields from a mesh, such as a temperature that is called T.
    if let Some(axis) = variable.long_axes().next().filter(|_| variable.rank() > 2) {
        let slab = variable.load(&[[axis, variable.shape[axis].checked_sub(1)?]]).ok()?;
        (varying(&slab).is_some() || slab.iter().all(|value| Some(value) == slab.first())).then_some(())?;
    }
    varying(&variable.load(&[]).ok()?)
}

/// The arrays among which coordinates are sought. Each is read at most once.
pub struct Coordinates<'a> {
    variables: &'a [Variable],
    pub conventions: &'a Conventions,
    read: Vec<OnceCell<Option<Coordinate>>>,
}

impl<'a> Coordinates<'a> {
    pub fn new(variables: &'a [Variable], conventions: &'a Conventions) -> Self {
        Self { variables, conventions, read: vec![OnceCell::new(); variables.len()] }
    }

    /// The dimensions of an array, with the labels that the user has given. Those may leave out the axes of length 1,
    /// and a scalar field has no axis of components.
    pub fn dimensions(&self, variable: &Variable) -> Option<Vec<Dimension>> {
        let Some(order) = &self.conventions.order else { return Some(variable.dimensions.clone()) };
        let of_scalar = Vec::from_iter(order.iter().filter(|label| *label != "c").cloned());
        let all = [Vec::from_iter(0..variable.shape.len()), variable.long_axes().collect()];
        let mut pairs = [order, &of_scalar].into_iter().flat_map(|labels| all.iter().map(move |axes| (labels, axes)));
        let (labels, axes) = pairs.find(|(labels, axes)| labels.len() == axes.len())?;
        let mut dimensions = vec![Dimension::default(); variable.shape.len()];
        axes.iter().zip(labels).for_each(|(&axis, label)| dimensions[axis].label = Some(label.clone()));
        Some(dimensions)
    }

    /// The points of an axis, if this dimension of `field` can be that axis. With `is_strict`, a coordinate that has
    /// as many dimensions as the field must vary along the same one, as a mesh always must, and an unnamed axis of time
    /// must have a record for each time.
    pub fn along(
        &self,
        field: &Variable,
        (dimension, Dimension { label, scales }): (usize, &Dimension),
        axis: usize,
        is_strict: bool,
    ) -> Result<Option<Coordinate>, Misfit> {
        let Conventions { names, order, true_points, faces, is_series, .. } = self.conventions;
        let (role, count) = (AXES[axis], field.shape[dimension]);
        let is_exact = |name: &String| names.fit(role, name).is_some() || (order.is_some() && name == role);
        let suits = |name: &String| is_exact(name) || names.fits_axis(role, name);
        let is_labelled = label.as_ref().is_some_and(suits);
        let attached = scales.iter().find(|scale| suits(scale)).or(scales.first().filter(|_| is_labelled));
        let is_attached = |variable: &Variable| Some(&variable.path) == attached && variable.file == field.file;
        let has_attached = self.variables.iter().any(is_attached);
        let has_room = |&points: &usize| match axis {
            _ if points == count => true,
            T => is_labelled || has_attached || (!is_strict && are_of_one_run(points, count)),
            // A staggered grid has one more face than centres.
            _ => points + 1 == count && (faces.is_some() || (axis == Z && names.is_named("zw"))),
        };
        let mut found = Vec::new();
        for (variable, read) in self.variables.iter().zip(&self.read) {
            let is_named = is_exact(&variable.path) || names.fit_variable(role, variable).is_some();
            let is_temperature = *is_series && variable.rank() > 1 && base(&variable.path) == "T";
            let is_candidate = match has_attached {
                true => is_attached(variable),
                false => (is_named || suits(&variable.path)) && !is_temperature,
            };
            if !is_candidate || !variable.shape.iter().any(has_room) {
                continue;
            }
            let Some(Coordinate { dimension: own, points }) = read.get_or_init(|| as_coordinate(variable)) else {
                continue;
            };
            let shares_label = label.is_some() && *label == variable.dimensions[*own].label;
            let is_placed = variable.shape.len() == field.shape.len() && (is_strict || variable.rank() > 1);
            let is_this = match label {
                _ if has_attached || shares_label => true,
                Some(label) => is_named && is_exact(label),
                None => is_named && scales.is_empty() && (!is_placed || *own == dimension),
            };
            if is_this && has_room(&points.len()) {
                found.push(((!shares_label, variable.file != field.file), variable, points));
            }
        }
        found.sort_by_key(|(rank, variable, _)| (*rank, variable.path.matches('/').count()));
        let Some(&(best, first, points)) = found.first() else {
            return Ok((axis == T && is_labelled).then(|| Coordinate { dimension, points: Arc::new([]) }));
        };
        let bits = |points: &[f64]| Vec::from_iter(points.iter().map(|point| (point + 0.0).to_bits()));
        if let Some((_, other, _)) = found.iter().find(|(rank, _, own)| *rank == best && bits(own) != bits(points)) {
            return Err(Misfit::TwoNames { role, first: first.path.clone(), second: other.path.clone() });
        }
        let stated = true_points.iter().rfind(|own| own.is_for(role, names));
        let points = stated.map_or(points.clone(), |own| own.instead_of(points).into());
        match points.iter().filter(|point| !point.is_finite()).count() {
            count if count > 0 && axis != T => Err(Misfit::NotFinite { name: first.path.clone(), count }),
            _ => Ok(Some(Coordinate { dimension, points })),
        }
    }

    /// The time of a field that has no axis for it: a single number, or the first of a list if the field has just one
    /// record. That of its own file comes first.
    pub fn single_time(&self, field: &Variable) -> Option<f64> {
        let names = &self.conventions.names;
        let is_own = |time: &&Variable| names.is_time(time) && (time.rank() == 0 || field.shape[0] == 1);
        let rank = |time: &&Variable| (time.file != field.file, names.fit_variable("t", time));
        let time = self.variables.iter().filter(is_own).min_by_key(rank)?;
        time.load(&[]).ok()?.first().copied().filter(|time| time.is_finite())
    }
}
