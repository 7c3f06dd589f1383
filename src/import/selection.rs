//! One index of each extra axis, such as that of the trajectories in an ensemble.

use crate::import::conventions::{Conventions, counted};
use crate::import::names::{Names, base};
use crate::import::variables::Variable;
use crate::report::misfit::Misfit;
use std::collections::BTreeMap;

fn labelled(variable: &Variable, label: &str) -> Option<usize> {
    let has_label = |own: &String| base(own).to_lowercase() == base(label).to_lowercase();
    variable.dimensions.iter().position(|dimension| dimension.label.as_ref().is_some_and(has_label))
}

/// The axis of `variable` that is this one of `first`. Without labels it has the same place, or the one before if `first`
/// has an axis of components. Of the coordinates only the time can have an extra axis.
fn same_axis(first: &Variable, axis: usize, variable: &Variable, names: &Names) -> Option<usize> {
    let has_length = |&own: &usize| variable.shape.get(own) == Some(&first.shape[axis]);
    if let Some(label) = &first.dimensions[axis].label {
        return labelled(variable, label).filter(has_length);
    }
    let is_field = variable.rank() + 1 >= first.rank().max(4);
    let is_time = variable.rank() == 2 && names.fit_variable("t", variable).is_some();
    let before = axis.checked_sub(1).filter(|_| variable.shape.len() + 1 == first.shape.len());
    [axis].into_iter().chain(before).find(has_length).filter(|_| is_field || is_time)
}

/// The arrays at the selected indices. Axes are numbered as in `first`.
pub fn selected(variables: &[Variable], first: &Variable, conventions: &Conventions) -> Result<Vec<Variable>, Misfit> {
    let mut parts = variables.to_vec();
    // Of two indices for one axis the later counts.
    for (name, index) in BTreeMap::from_iter(conventions.selection.iter().map(|(name, index)| (name, index))) {
        let axis = labelled(first, name).or(name.parse().ok()).filter(|&axis| axis < first.shape.len());
        let (array, shape) = (first.path.clone(), first.described_shape());
        let axis = axis.ok_or(Misfit::NoAxis { name: array, shape, axis: name.clone() })?;
        let count = first.shape[axis];
        let index = counted(*index, count).ok_or(Misfit::NoIndex { axis: name.clone(), asked: *index, count })?;
        for (part, whole) in parts.iter_mut().zip(variables) {
            if let Some(own) = same_axis(first, axis, whole, &conventions.names) {
                *part = part.at([own, index]);
            }
        }
    }
    Ok(parts)
}
