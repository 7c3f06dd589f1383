//! The solver's own state in an HDF5 group: each field's coefficients as `[harmonic, degree]`, with μ and k.

use crate::flows::planar::state::flow::Flow;
use crate::flows::planar::state::grid::{Axis, Grid, Midplane, Parities};
use crate::problem::physics::Problem;
use crate::problem::request::MAX_POINTS;
use crate::runtime::kernels::norm;
use crate::store::h5;
use crate::store::record::named;
use hdf5::Group;
use serde::{Deserialize, Serialize};

/// The datasets. Those with another meaning have other names, so that no reader can take one kind for the other.
fn names(Parities { axis, is_heated_within, .. }: Parities) -> [&'static str; 3] {
    let [psi, xi] = if axis == Axis::Edge { ["psi", "xi"] } else { ["psi_cosines", "xi_sines"] };
    [psi, xi, if is_heated_within { "h" } else { "eta" }]
}

#[derive(Serialize, Deserialize)]
struct StateAttributes {
    harmonics: usize,
    degree: usize,
    alternating: u8,
    midplane: Midplane,

    axis: Axis,
    mu: f64,
    k: f64,
}

pub fn write(parent: &Group, name: &str, flow: &Flow) -> hdf5::Result<Group> {
    let group = parent.create_group(name)?;
    let Grid { symmetry, harmonics, degree } = flow.grid;
    let Parities { alternating, midplane, axis, .. } = symmetry;
    let header =
        StateAttributes { harmonics, degree, alternating: alternating.into(), midplane, axis, mu: flow.mu, k: flow.k };
    h5::set_all(&group, &named(&header))?;
    for ((name, space), field) in names(symmetry).into_iter().zip(flow.grid.spaces()).zip(flow.fields()) {
        let dataset = h5::write_array(&group, name, &[space.x.count, space.z.count], field)?;
        let modes = [
            ("first_harmonic", space.x.first),
            ("harmonic_step", space.x.step),
            ("first_degree", space.z.first),
            ("degree_step", space.z.step),
        ];
        modes.into_iter().try_for_each(|(name, value)| h5::set(&dataset, name, &value.into()))?;
    }
    Ok(group)
}

/// The grid, μ and k.
pub fn read_shape(group: &Group, problem: Problem) -> hdf5::Result<(Grid, f64, f64)> {
    let StateAttributes { harmonics, degree, alternating, midplane, axis, mu, k } = h5::parse(&h5::attributes(group)?)?;
    let is_size = |size: usize, least: usize| size.is_multiple_of(2) && (least..=MAX_POINTS).contains(&size);
    let gamma = std::f64::consts::PI / k;
    if !(is_size(harmonics, 2) && is_size(degree, 6) && mu > 0.0 && (1e-9..1e6).contains(&gamma)) {
        return Err("its state has an impossible size, μ or k".into());
    }
    let alternating = alternating != 0 && axis == Axis::Edge;
    if midplane != Midplane::Free && !problem.is_symmetric() {
        return Err("its state has a parity that its walls do not allow".into());
    }
    let grid = Grid { symmetry: Parities { alternating, axis, ..Parities::new(problem, midplane) }, harmonics, degree };
    Ok((grid, mu, k))
}

pub fn read(group: &Group, problem: Problem) -> hdf5::Result<Flow> {
    let (grid, mu, k) = read_shape(group, problem)?;
    let mut coefficients = Vec::new();
    for (name, space) in names(grid.symmetry).into_iter().zip(grid.spaces()) {
        let field = h5::read_array(group, name, &[space.x.count, space.z.count])?;
        if !norm(&field).is_normal() {
            return Err(format!("the coefficients of {name} are zero or not finite").into());
        }
        coefficients.extend(field);
    }
    Ok(Flow { problem, grid, coefficients, mu, k })
}
