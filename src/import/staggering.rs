//! Staggered grids, on which each component lies on the faces of the cells that are normal to it (Harlow & Welch, 1965).

use crate::import::conventions::Faces;
use crate::import::samples::{AXES, SampledField, Samples, X, Y, Z};
use crate::report::misfit::Misfit;
use ndarray::{Axis, Slice};

/// Points count as evenly spaced, or as half a step apart, to within this fraction of a step.
const STEP_ERROR: f64 = 0.02;

/// All faces of the cells that have these evenly spaced centres.
fn even_faces(centres: &[f64]) -> Option<Vec<f64>> {
    let step = (centres[centres.len() - 1] - centres[0]) / (centres.len() - 1) as f64;
    let at = |index: f64| centres[0] + step * index;
    let is_even =
        centres.iter().zip(0..).all(|(centre, index)| (centre - at(f64::from(index))).abs() < STEP_ERROR * step.abs());
    is_even.then(|| (0..=centres.len()).map(|index| at(index as f64 - 0.5)).collect())
}

impl SampledField {
    /// Gives it these faces as its points. If it has fewer values, those are of the faces on one `side`.
    fn put_on(&mut self, axis: usize, faces: &[f64], side: Option<Faces>) -> Result<(), Misfit> {
        let count = self.values.len_of(Axis(axis));
        self.axes[axis] = match (faces.len().checked_sub(count), side) {
            (Some(1), Some(Faces::Upper)) => faces[1..].into(),
            (Some(0 | 1), _) => faces[..count].into(),
            _ => return Err(Misfit::OtherPoints { first: self.name.clone(), second: "the faces in zw".into() }),
        };
        Ok(())
    }

    /// Drops the value by which an array at the centres is padded to the size of one on the faces.
    fn drop_padding(&mut self, side: Option<Faces>) {
        for axis in [Z, X, Y] {
            let count = self.axes[axis].len();
            let first = if side == Some(Faces::Upper) { self.values.len_of(Axis(axis)) - count } else { 0 };
            self.values.slice_axis_inplace(Axis(axis), Slice::from(first..first + count));
        }
    }

    /// Whether it has a value for each face in z, and is uniform on the first and the last, as a temperature is on walls.
    fn spans_walls(&self) -> bool {
        let count = self.values.len_of(Axis(Z));
        let is_uniform = |height: usize| {
            let plane = self.values.index_axis(Axis(Z), height);
            plane.iter().all(|value| Some(value) == plane.first())
        };
        count > self.axes[Z].len() && is_uniform(0) && is_uniform(count - 1)
    }
}

impl Samples {
    /// Moves each component that has the coordinates of the centres to its faces: along every axis if their `side` is
    /// given, and across the layer if their `heights` are.
    pub fn place_on_faces(&mut self, side: Option<Faces>, heights: Option<&[f64]>) -> Result<(), Misfit> {
        let directions = self.directions();
        let shared = |axis: usize| self.velocity.iter().all(|field| field.axes[axis] == self.velocity[0].axes[axis]);
        let is_shared = [Z, X, Y].map(shared);
        for (component, &axis) in self.velocity.iter_mut().zip(directions).filter(|(_, axis)| is_shared[**axis]) {
            let faces = match heights.filter(|_| axis == Z) {
                Some(heights) => heights.to_vec(),
                None if side.is_none() => continue,
                None if axis == Z => even_faces(&component.axes[Z]).ok_or(Misfit::UnknownFaces)?,
                None => even_faces(&component.axes[axis]).ok_or(Misfit::Uneven { axis: AXES[axis] })?,
            };
            component.put_on(axis, &faces, side)?;
            if let Some(temperature) = self.temperature.as_mut().filter(|field| axis == Z && field.spans_walls()) {
                temperature.put_on(Z, &faces, side)?;
            }
        }
        self.fields_mut().for_each(|field| field.drop_padding(side));
        Ok(())
    }

    /// Whether the component along a periodic axis lies half a step from w.
    pub fn is_staggered_along(&self, axis: usize) -> bool {
        let Some(normal) = self.directions().iter().position(|&own| own == axis) else { return false };
        let (faces, centres) = (&self.velocity[normal].axes[axis], self.points(axis));
        (((faces[0] - centres[0]) / (centres[1] - centres[0])).abs() - 0.5).abs() < STEP_ERROR
    }

    /// The mean square over both walls of the slip that a second-order scheme sees: the average of the first cell and of
    /// its mirror image in the wall, to which a cubic extrapolates. The true slip of its solution is of second order.
    pub fn discrete_slip_squares(&self, walls: [f64; 2]) -> [f64; 2] {
        let at_wall = |field: &SampledField, end: usize| {
            let z = &field.axes[Z];
            let nearest = [0, 1, 2, 3].map(|at| if end == 0 { at } else { z.len() - 1 - at });
            let image = 2.0 * walls[end] - z[nearest[0]];
            let mut sum = field.values.index_axis(Axis(Z), nearest[0]).to_owned();
            for own in nearest {
                let others = nearest.iter().filter(|&&other| other != own);
                let factor = others.map(|&other| (image - z[other]) / (z[own] - z[other])).product();
                sum.scaled_add(factor, &field.values.index_axis(Axis(Z), own));
            }
            sum.fold(0.0, |squares, value| squares + 0.25 * value * value) / sum.len() as f64
        };
        [0, 1].map(|end| self.velocity.iter().rev().skip(1).map(|field| at_wall(field, end)).sum())
    }

    /// Whether w has other heights than u.
    pub fn is_staggered_in_z(&self) -> bool {
        let Some(u) = self.velocity.first() else { return false };
        let (centres, faces) = (&u.axes[Z], self.points(Z));
        let gap = |at: usize| (faces[at.max(1)] - faces[at.max(1) - 1]).abs();
        centres.len() != faces.len()
            || (0..faces.len()).any(|at| (centres[at] - faces[at]).abs() > STEP_ERROR * gap(at))
    }
}
