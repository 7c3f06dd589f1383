//! The arrays of a flow that lies in memory.

use crate::import::variables::{Dimension, Variable};
use crate::report::misfit::Misfit;
use ndarray::{ArrayD, ArrayViewD, Axis};
use std::sync::Arc;

/// A named array with named axes, as in a NetCDF file: a coordinate, a component of the velocity, or ψ.
#[derive(Clone)]
pub struct Array(pub(crate) Variable);

impl Array {
    /// `axes` gives the name and the length of each, from the slowest to the fastest in `values`.
    pub fn new(name: &str, axes: &[(&str, usize)], values: Vec<f64>) -> Self {
        let shape: Vec<usize> = axes.iter().map(|&(_, length)| length).collect();
        Self::lazy(name, axes, move |slab| {
            let Some([axis, index]) = slab else { return Ok(values.clone()) };
            let array = ArrayViewD::from_shape(shape.clone(), &values).map_err(|error| error.to_string())?;
            Ok(array.index_axis(Axis(axis), index).iter().copied().collect())
        })
    }

    /// An array that is read only if it is needed. `load` gives all its values, or for `Some([axis, index])` those
    /// at that index of that axis. An axis with an empty name has none.
    pub fn lazy(
        name: &str,
        axes: &[(&str, usize)],
        load: impl Fn(Option<[usize; 2]>) -> Result<Vec<f64>, String> + Send + Sync + 'static,
    ) -> Self {
        let dimension = |&(label, _): &(&str, usize)| Dimension {
            label: (!label.is_empty()).then(|| label.into()),
            scales: Vec::new(),
        };
        let (own, shape) = (name.to_string(), Vec::from_iter(axes.iter().map(|&(_, length)| length)));
        let whole = shape.clone();
        // `load` takes one index, so it gets that of the longest axis, and the others are applied to what it gives.
        let loader = move |indices: &[[usize; 2]]| {
            let unreadable = |reason| Misfit::Unreadable { name: own.clone(), reason };
            let slab = indices.iter().copied().max_by_key(|&[axis, _]| whole[axis]);
            let mut shape = whole.clone();
            slab.inspect(|&[axis, _]| shape[axis] = 1);
            let array = ArrayD::from_shape_vec(shape, load(slab).map_err(unreadable)?);
            let mut array = array.map_err(|_| unreadable("its values do not fill its shape".into()))?;
            indices
                .iter()
                .filter(|&&own| Some(own) != slab)
                .for_each(|&[axis, index]| array.collapse_axis(Axis(axis), index));
            Ok(if indices.len() > 1 { array.iter().copied().collect() } else { array.into_raw_vec_and_offset().0 })
        };
        let dimensions = axes.iter().map(dimension).collect();
        Self(Variable { file: "".into(), path: name.into(), shape, dimensions, units: None, loader: Arc::new(loader) })
    }

    /// Its unit, as the attribute `units` of a NetCDF file has it: `"m s-1"`, or `"hours since 2000-01-01"`.
    pub fn units(self, units: &str) -> Self {
        Self(Variable { units: Some(units.into()), ..self.0 })
    }

    /// Successive arrays that have the same source are read as if they lay in one file of that name.
    pub fn source(self, name: &str) -> Self {
        Self(Variable { file: name.into(), ..self.0 })
    }
}
