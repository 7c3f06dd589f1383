//! The meaning of each dimension of one array: an axis with its points, or the components of the velocity.

use crate::import::conventions::Conventions;
use crate::import::coordinates::{Coordinate, Coordinates};
use crate::import::samples::{AXES, SampledField, T, X, Y, Z};
use crate::import::variables::Variable;
use crate::report::misfit::Misfit;
use ndarray::{Array5, Axis};

/// The orders of more axes than this are not tried.
const MAX_AXES: usize = 8;

#[derive(Clone)]
pub struct Arrangement {
    pub variable: Variable,
    /// For each of [`AXES`].
    pub axes: [Option<Coordinate>; 4],
    pub components: Option<usize>,
    /// The time of an array that has no time axis.
    single_time: Option<f64>,
    /// The dimensions that nothing explains.
    extra: Vec<usize>,
}

impl Arrangement {
    /// Every way to explain the dimensions, or some of them.
    fn all(variable: &Variable, coordinates: &Coordinates, is_vector: bool, strict: bool) -> Result<Vec<Self>, Misfit> {
        let dimensions = coordinates.dimensions(variable).filter(|_| variable.rank() <= MAX_AXES);
        let dimensions = dimensions
            .ok_or_else(|| Misfit::OtherAxes { name: variable.path.clone(), shape: variable.described_shape() })?;
        let ((axes, components, extra), single_time) = (Default::default(), coordinates.single_time(variable));
        let mut all = vec![Self { variable: variable.clone(), axes, components, single_time, extra }];
        for dimension in variable.long_axes() {
            let mut longer = Vec::new();
            for axis in 0..AXES.len() {
                let found = coordinates.along(variable, (dimension, &dimensions[dimension]), axis, strict)?;
                for partial in all.iter().filter(|partial| found.is_some() && partial.axes[axis].is_none()) {
                    let axes = std::array::from_fn(|own| if own == axis { &found } else { &partial.axes[own] }.clone());
                    longer.push(Self { axes, ..partial.clone() });
                }
            }
            let is_named = !longer.is_empty() && dimensions[dimension].label.is_some();
            let may_hold_components = is_vector && (2..=3).contains(&variable.shape[dimension]) && !is_named;
            let free = all.iter().filter(|partial| may_hold_components && partial.components.is_none());
            longer.extend(free.map(|partial| Self { components: Some(dimension), ..partial.clone() }));
            all.iter_mut().for_each(|partial| partial.extra.push(dimension));
            all.extend(longer);
        }
        Ok(all)
    }

    /// The arrangements that explain every dimension, or else the reason why the nearest one fails.
    pub fn complete(variable: &Variable, coordinates: &Coordinates, is_vector: bool) -> Result<Vec<Self>, Misfit> {
        let shortcomings = |own: &Self| {
            let spatial = [X, Y, Z].iter().filter(|&&axis| own.axes[axis].is_some()).count();
            let lacks_components = is_vector && own.components.is_none_or(|at| variable.shape[at] < spatial);
            ([X, Z].iter().filter(|&&axis| own.axes[axis].is_none()).count(), lacks_components, own.extra.len())
        };
        let is_complete = |own: &Self| shortcomings(own) == (0, false, 0);
        let mut all = Self::all(variable, coordinates, is_vector, true)?;
        if !all.iter().any(is_complete) {
            // MATLAB stores a vector as a matrix of one row or one column, whichever axis it belongs to.
            all = Self::all(variable, coordinates, is_vector, false)?;
        }
        all.sort_by_key(|own| (shortcomings(own), own.extra.clone()));
        let (nearest, name, shape) = (&all[0], variable.path.clone(), variable.described_shape());
        let has = |axis: usize, at: usize| all.iter().any(|own| own.dimension(axis) == Some(at));
        let is_list = variable.shape.iter().filter(|&&count| count > 3).count() < 2
            || variable.long_axes().any(|at| has(X, at) && has(Z, at));
        let first_value = || variable.load(&Vec::from_iter((0..variable.shape.len()).map(|axis| [axis, 0])));
        let Conventions { true_points, names, .. } = coordinates.conventions;
        let roles = || [X, Y, Z].into_iter().filter(|&axis| nearest.axes[axis].is_some()).map(|axis| AXES[axis]);
        let unused = true_points.iter().find(|stated| !roles().any(|role| stated.is_for(role, names)));
        match (shortcomings(nearest), nearest.extra.first()) {
            ((1.., ..), _) if matches!(first_value(), Err(Misfit::Coefficients { .. })) => {
                Err(Misfit::Coefficients { name })
            }
            ((1.., ..), _) if is_list => Err(Misfit::NodeList { name, shape }),
            ((1.., ..), _) => {
                Err(Misfit::NoCoordinate { name, shape, axis: AXES[if nearest.axes[X].is_none() { X } else { Z }] })
            }
            ((_, true, _), _) => Err(Misfit::NoComponents { name, shape }),
            (_, Some(&dimension)) => {
                let axis = variable.dimensions[dimension].label.clone().unwrap_or(dimension.to_string());
                Err(Misfit::ExtraAxis { name, shape, axis, order: nearest.order(&["t", "t"]).join(",") })
            }
            _ => match unused {
                Some(stated) => Err(Misfit::NoAxis { name, shape, axis: stated.axis.clone() }),
                None => Ok(all.into_iter().filter(is_complete).collect()),
            },
        }
    }

    pub fn dimension(&self, axis: usize) -> Option<usize> {
        Some(self.axes[axis].as_ref()?.dimension)
    }

    /// The letters of its dimensions as they are stored, with c for the components. `time` has the letter of the time and
    /// that of an extra axis, either of which may be left out.
    pub fn order(&self, time: &[&'static str]) -> Vec<&'static str> {
        let mut stored = Vec::from_iter([X, Y, Z].iter().filter_map(|&axis| Some((self.dimension(axis)?, AXES[axis]))));
        stored.extend(self.components.map(|dimension| (dimension, "c")));
        stored.extend(self.dimension(T).zip(time.first().copied()));
        stored.extend(self.extra.first().copied().zip(time.get(1).copied()));
        stored.sort_unstable();
        stored.into_iter().map(|(_, letter)| letter).collect()
    }

    /// The arrangement of another field of the same flow: with the same axes, and if that leaves a choice, in the same
    /// order.
    pub fn of_companion(&self, variable: &Variable, coordinates: &Coordinates) -> Result<Self, Misfit> {
        let has_same_axes = |other: &Self| other.axes[Y].is_some() == self.axes[Y].is_some();
        let order = Vec::from_iter(self.order(&["t"]).into_iter().filter(|letter| *letter != "c"));
        let all = Self::complete(variable, coordinates, false)?.into_iter().filter(has_same_axes);
        all.min_by_key(|other| other.order(&["t"]) != order)
            .ok_or_else(|| Misfit::OtherPoints { first: self.variable.path.clone(), second: variable.path.clone() })
    }

    /// The time of each record, if any is stated. One that was never written is NaN.
    pub fn times(&self) -> Vec<Option<f64>> {
        let Some(Coordinate { dimension, points }) = &self.axes[T] else { return vec![self.single_time] };
        let zeros = points.iter().rev().take_while(|&&time| time == 0.0).count();
        let written = &points[..points.len() - if points.is_sorted_by(|a, b| a > b) { 0 } else { zeros }];
        let time = |index: usize| (!points.is_empty()).then(|| written.get(index).copied().unwrap_or(f64::NAN));
        (0..self.variable.shape[*dimension]).map(time).collect()
    }

    /// One record as `[z, x, y, t]`, or each of its components so.
    pub fn load(&self, record: usize) -> Result<Vec<SampledField>, Misfit> {
        let mut array = self.variable.load(self.dimension(T).map(|dimension| [dimension, record]).as_slice())?;
        let mut new_axis = || {
            array.insert_axis_inplace(Axis(array.ndim()));
            array.ndim() - 1
        };
        let places = [self.components].into_iter().chain([Z, X, Y, T].map(|axis| self.dimension(axis)));
        let mut order = Vec::from_iter(places.map(|place| place.unwrap_or_else(&mut new_axis)));
        order.extend(Vec::from_iter((0..array.ndim()).filter(|dimension| !order.contains(dimension))));
        let mut array = array.permuted_axes(order);
        (5..array.ndim()).for_each(|_| array.index_axis_inplace(Axis(5), 0));
        let array: Array5<f64> = array.into_dimensionality().expect("its idle axes have been removed");
        let mut axes = self.axes.each_ref().map(|axis| axis.as_ref().map_or(vec![0.0], |axis| axis.points.to_vec()));
        axes[T] = vec![0.0];
        let name = &self.variable.path;
        let field = |values| SampledField { name: name.clone(), axes: axes.clone(), values };
        Ok(array.outer_iter().map(|values| field(values.to_owned())).collect())
    }
}
