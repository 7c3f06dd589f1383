//! What the user has said of the arrays.

use crate::import::names::Names;
use crate::import::true_points::TruePoints;
use crate::problem::physics::Problem;
use crate::report::fault::Fault;

/// The faces of its cell on which each component of a staggered velocity lies, where the arrays do not say.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Faces {
    /// Face i precedes the centre of cell i, as in AFiD and Oceananigans.
    Lower,
    /// Face i follows the centre of cell i.
    Upper,
}

impl Faces {
    pub(crate) const NAMED: [(&str, Self); 2] = [("lower", Self::Lower), ("upper", Self::Upper)];
}

#[derive(Clone, Debug)]
pub struct Conventions {
    pub problem: Problem,
    pub names: Names,
    /// The labels of the arrays' axes, from the slowest to the fastest.
    pub order: Option<Vec<String>>,
    /// One index of each extra axis, which is given by its label or its number.
    pub selection: Vec<(String, i64)>,
    pub true_points: Vec<TruePoints>,
    pub faces: Option<Faces>,
    /// The cells beyond each end of each spatial axis.
    pub halo: Option<usize>,
    pub walls: Option<[f64; 2]>,
    /// One time, counted from 0, or from the end if it is negative.
    pub snapshot: Option<i64>,
    /// Whether time means are asked for, from this time on and with this difference between the walls' temperatures.
    pub is_series: bool,
    pub since: Option<f64>,
    pub temperature_difference: Option<f64>,
    /// As the user has given it, in the units of z and t, and in words.
    pub diffusivity: f64,
    pub kappa: f64,
    pub described_diffusivity: String,
    /// The largest fraction by which the samples may miss an admissible flow.
    pub limit: f64,
}

/// The order of the axes, from their letters.
pub fn axis_order(text: &str) -> Result<Vec<String>, Fault> {
    let letters = text.to_lowercase().replace([',', ' '], "");
    let is_order = letters.chars().all(|letter| "xyztc".contains(letter) && letters.matches(letter).count() == 1);
    let expected = "an order of axes: give x, z and any of y, t and c, once each";
    is_order.then(|| letters.chars().map(String::from).collect()).ok_or(Fault::Misspelt { text: text.into(), expected })
}

/// The place among `count` of an index that is counted from 0, or from the end if it is negative.
pub fn counted(index: i64, count: usize) -> Option<usize> {
    usize::try_from(if index < 0 { index + count as i64 } else { index }).ok().filter(|&index| index < count)
}
