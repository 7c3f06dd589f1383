//! Which coordinate belongs to which axis of an array.

use crate::flows::given::conventions::Conventions;
use crate::flows::given::names::base;
use crate::flows::given::samples::{AXES, T, Z};
use crate::flows::given::variables::{Dimension, Variable};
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
    conventions: &'a Conventions,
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

    /// Whether an axis of `count` values may have a coordinate of `points`. On a staggered grid it may have one more.
    fn has_room(&self, axis: usize, points: usize, count: usize) -> bool {
        let Conventions { faces, names, .. } = self.conventions;
        let is_staggered = axis != T && (faces.is_some() || (axis == Z && names.is_named("zw")));
        points == count || (is_staggered && points + 1 == count)
    }

    /// The points of an axis, if this dimension of `field` can be that axis. With `is_positional`, a coordinate that has
    /// as many dimensions as the field must vary along the same one. A mesh always must.
    pub fn along(
        &self,
        field: &Variable,
        (dimension, Dimension { label, scales }): (usize, &Dimension),
        axis: usize,
        is_positional: bool,
    ) -> Result<Option<Coordinate>, Misfit> {
        let Conventions { names, order, is_series, .. } = self.conventions;
        let (role, count) = (AXES[axis], field.shape[dimension]);
        let is_exact = |name: &String| names.fit(role, name).is_some() || (order.is_some() && name == role);
        let suits = |name: &String| is_exact(name) || names.fits_axis(role, name);
        let is_labelled = label.as_ref().is_some_and(suits);
        let attached = scales.iter().find(|scale| suits(scale)).or(scales.first().filter(|_| is_labelled));
        let is_attached = |variable: &Variable| Some(&variable.path) == attached && variable.file == field.file;
        let has_attached = self.variables.iter().any(is_attached);
        let mut found = Vec::new();
        for (variable, read) in self.variables.iter().zip(&self.read) {
            let is_named = is_exact(&variable.path) || names.fit_variable(role, variable).is_some();
            let is_temperature = *is_series && variable.rank() > 1 && base(&variable.path) == "T";
            let is_candidate = match has_attached {
                true => is_attached(variable),
                false => (is_named || suits(&variable.path)) && !is_temperature,
            };
            if !is_candidate || !variable.shape.iter().any(|&points| self.has_room(axis, points, count)) {
                continue;
            }
            let Some(Coordinate { dimension: own, points }) = read.get_or_init(|| as_coordinate(variable)) else {
                continue;
            };
            let shares_label = label.is_some() && *label == variable.dimensions[*own].label;
            let is_placed = variable.shape.len() == field.shape.len() && (is_positional || variable.rank() > 1);
            let is_this = match label {
                _ if has_attached || shares_label => true,
                Some(label) => is_named && is_exact(label),
                None => is_named && scales.is_empty() && (!is_placed || *own == dimension),
            };
            if is_this && self.has_room(axis, points.len(), count) {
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
        match points.iter().filter(|point| !point.is_finite()).count() {
            count if count > 0 && axis != T => Err(Misfit::NotFinite { name: first.path.clone(), count }),
            _ => Ok(Some(Coordinate { dimension, points: points.clone() })),
        }
    }

    /// The time of a field that has no axis for it: a single number, from its own file if that has one.
    pub fn single_time(&self, field: &Variable) -> Option<f64> {
        let names = &self.conventions.names;
        let numbers = self.variables.iter().filter(|variable| variable.rank() == 0 && base(&variable.path) != "T");
        let ranked =
            numbers.filter_map(|number| Some(((number.file != field.file, names.fit_variable("t", number)?), number)));
        let (_, time) = ranked.min_by_key(|(rank, _)| *rank)?;
        time.load(&[]).ok()?.first().copied().filter(|time| time.is_finite())
    }
}
