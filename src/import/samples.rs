//! A user's flow at its points, on named axes.

use crate::report::misfit::Misfit;
use ndarray::{Array4, Axis};
use std::ops::Range;

/// The axes of samples, and their places.
pub const AXES: [&str; 4] = ["z", "x", "y", "t"];
pub const Z: usize = 0;
pub const X: usize = 1;
pub const Y: usize = 2;
pub const T: usize = 3;

/// Coordinates may have been kept in single precision, or written with six digits.
pub const COORDINATE_ERROR: f64 = 3e-6;

/// The rounding of half precision, with a margin.
pub const HALF_ROUNDING: f64 = 1e-3;

/// The last bit of a double-precision number that one of half precision has too.
const LAST_HALF_BIT: u64 = 1 << 42;

/// One field at its own points, which differ from those of the others on a staggered grid. An axis that it lacks has one.
#[derive(Clone)]
pub struct SampledField {
    pub name: String,
    pub axes: [Vec<f64>; 4],
    pub values: Array4<f64>,
}

pub struct Samples {
    /// u, v if y has several points, and w. Empty if there is only ψ.
    pub velocity: Vec<SampledField>,
    pub psi: Option<SampledField>,
    pub temperature: Option<SampledField>,
    /// What was read, in words.
    pub notes: Vec<String>,
}

impl SampledField {
    /// Keeps these points of an axis.
    pub fn select(&mut self, axis: usize, indices: &[usize]) {
        if indices.iter().copied().ne(0..self.values.len_of(Axis(axis))) {
            self.values = self.values.select(Axis(axis), indices);
        }
        self.axes[axis] = indices.iter().map(|&index| self.axes[axis][index]).collect();
    }

    pub fn keep(&mut self, axis: usize, range: Range<usize>) {
        self.values.slice_axis_inplace(Axis(axis), range.clone().into());
        self.axes[axis] = self.axes[axis][range].to_vec();
    }

    /// Puts the points of each spatial axis into ascending order.
    pub fn sort(&mut self) -> Result<(), Misfit> {
        for axis in [Z, X, Y] {
            let points = &self.axes[axis];
            let mut order: Vec<usize> = (0..points.len()).collect();
            order.sort_by(|&a, &b| points[a].total_cmp(&points[b]));
            if let Some(pair) = order.windows(2).find(|pair| points[pair[0]] == points[pair[1]]) {
                return Err(Misfit::RepeatedPoint { axis: AXES[axis], point: points[pair[0]] });
            }
            self.select(axis, &order);
        }
        Ok(())
    }

    pub fn is_constant(&self) -> bool {
        self.values.iter().all(|value| Some(value) == self.values.first())
    }

    pub fn square(&self) -> f64 {
        self.values.fold(0.0, |sum, value| sum + if value.is_nan() { 0.0 } else { value * value })
    }
}

impl Samples {
    /// The fields that the flow is made from.
    pub fn flow(&self) -> impl Iterator<Item = &SampledField> + Clone {
        self.velocity.iter().chain(self.psi.iter().filter(|_| self.velocity.is_empty()))
    }

    pub fn arrays(&self) -> impl Iterator<Item = &Array4<f64>> {
        self.flow().map(|field| &field.values)
    }

    pub fn fields(&self) -> impl Iterator<Item = &SampledField> {
        self.velocity.iter().chain(&self.psi).chain(&self.temperature)
    }

    pub fn fields_mut(&mut self) -> impl Iterator<Item = &mut SampledField> {
        self.velocity.iter_mut().chain(&mut self.psi).chain(&mut self.temperature)
    }

    /// The spatial coordinates of each field.
    pub fn coordinates(&self) -> Vec<Vec<Vec<f64>>> {
        self.fields().map(|field| field.axes[..T].to_vec()).collect()
    }

    /// w, or else ψ.
    pub fn vertical(&self) -> &SampledField {
        self.flow().last().expect("samples have a velocity or a stream function")
    }

    /// Those of w, or else of ψ.
    pub fn points(&self, axis: usize) -> &[f64] {
        &self.vertical().axes[axis]
    }

    /// The direction of each component of the velocity.
    pub fn directions(&self) -> &'static [usize] {
        [&[][..], &[], &[X, Z], &[X, Y, Z]][self.velocity.len()]
    }

    /// Keeps these points of an axis in every field.
    pub fn keep(&mut self, axis: usize, range: Range<usize>) {
        self.fields_mut().for_each(|field| field.keep(axis, range.clone()));
    }

    /// The summed squares of what lies at one index of an axis.
    pub fn square_at(&self, axis: usize, index: usize) -> f64 {
        self.arrays().map(|array| array.index_axis(Axis(axis), index).fold(0.0, |sum, value| sum + value * value)).sum()
    }

    /// The root of the summed squares of the difference between two indices of an axis.
    pub fn difference(&self, axis: usize, [first, second]: [usize; 2]) -> f64 {
        let squares = self.arrays().flat_map(|array| {
            let [first, second] = [first, second].map(|index| array.index_axis(Axis(axis), index));
            first.into_iter().zip(second).map(|(a, b)| (a - b).powi(2))
        });
        squares.sum::<f64>().sqrt()
    }

    /// The summed squares of what passes through the plane at one index of z. Of ψ only the change along x counts.
    pub fn flux_square(&self, height: usize) -> f64 {
        let plane = self.vertical().values.index_axis(Axis(Z), height);
        let of_lane = |lane: ndarray::ArrayView1<f64>| {
            let origin = if self.velocity.is_empty() { lane[0] } else { 0.0 };
            lane.fold(0.0, |sum, value| sum + if (value - origin).is_nan() { 0.0 } else { (value - origin).powi(2) })
        };
        plane.lanes(Axis(0)).into_iter().map(of_lane).sum()
    }

    pub fn is_at_rest(&self) -> bool {
        self.arrays().flatten().all(|&value| value == 0.0)
    }

    /// Whether the flow has the eleven bits of half precision, in whatever type it is stored now.
    pub fn has_half_precision(&self) -> bool {
        let bits = || self.arrays().flatten().map(|value| value.to_bits());
        bits().all(|bits| bits % LAST_HALF_BIT == 0) && bits().any(|bits| bits & LAST_HALF_BIT != 0)
    }

    /// The relative error that these coordinates may have.
    pub fn coordinate_error(&self, points: &[f64]) -> f64 {
        let is_half = points.iter().all(|point| point.to_bits() % LAST_HALF_BIT == 0) && self.has_half_precision();
        if is_half { HALF_ROUNDING } else { COORDINATE_ERROR }
    }

    pub fn check_finite(&self) -> Result<(), Misfit> {
        self.fields().try_for_each(|field| match field.values.iter().filter(|value| !value.is_finite()).count() {
            0 => Ok(()),
            count => Err(Misfit::NotFinite { name: field.name.clone(), count }),
        })
    }
}
