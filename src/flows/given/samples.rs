//! A user's flow at its points, on named axes.

use ndarray::{Array4, Axis};

/// The axes of samples, and their places.
pub const AXES: [&str; 4] = ["z", "x", "y", "t"];
pub const Z: usize = 0;
pub const X: usize = 1;
pub const Y: usize = 2;
pub const T: usize = 3;

/// A flow at points that ascend along each axis. An axis that it lacks has one point.
pub struct Samples {
    pub axes: [Vec<f64>; 4],
    /// u, v if y has several points, and w. Empty if there is only ψ.
    pub velocity: Vec<Array4<f64>>,
    /// With its name.
    pub psi: Option<(String, Array4<f64>)>,
    /// What was read, in words.
    pub notes: Vec<String>,
}

impl Samples {
    pub fn arrays(&self) -> impl Iterator<Item = &Array4<f64>> {
        self.velocity.iter().chain(self.psi.iter().filter(|_| self.velocity.is_empty()).map(|(_, psi)| psi))
    }

    /// Keeps these points of an axis.
    pub fn select(&mut self, axis: usize, indices: &[usize]) {
        if indices.iter().copied().ne(0..self.axes[axis].len()) {
            self.axes[axis] = indices.iter().map(|&index| self.axes[axis][index]).collect();
            let arrays = self.velocity.iter_mut().chain(self.psi.iter_mut().map(|(_, psi)| psi));
            arrays.for_each(|array| *array = array.select(Axis(axis), indices));
        }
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
}
