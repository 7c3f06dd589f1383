//! The file of a two-dimensional solution: root attributes, the fields on a grid, and the solver's state.
//! docs/reference/files.md has the layout.

use crate::flows::gridded::Fields;
use crate::flows::planar::solution::Solution;
use crate::flows::planar::state::flow::Flow;
use crate::flows::planar::state::footprint;
use crate::flows::planar::state::grid::Grid;
use crate::flows::summary::Summary;
use crate::problem::parameters::Mode;
use crate::problem::request::MAX_POINTS;
use crate::report::facts::{Defect, Points};
use crate::report::fault::Fault;
use crate::store::content::{Content, create_gridded};
use crate::store::h5::{self, Attributes, StoredFile};
use crate::store::layout::{FIELDS, VELOCITY, kind};
use crate::store::record;
use crate::store::slabs;
use crate::store::state;
use hdf5::File;
use std::path::Path;

impl Fields {
    /// The fields in the order of [`FIELDS`].
    pub(crate) fn all(&self) -> [&[f64]; 6] {
        [&self.psi, &self.theta, &self.phi, &self.temperature, &self.u, &self.w]
    }

    pub(crate) fn velocity(&self) -> Vec<f64> {
        self.u.iter().zip(&self.w).flat_map(|(&u, &w)| [u, w, 0.0]).collect()
    }
}

fn write_fields(file: &File, fields: &Fields) -> hdf5::Result<()> {
    let axes = [(("z", "height"), &fields.z[..]), (("x", "distance along the walls"), &fields.x[..])];
    let datasets = create_gridded(file, &axes, FIELDS)?;
    datasets.iter().zip(fields.all()).try_for_each(|(dataset, values)| dataset.write_raw(values))?;
    h5::write_array(file, VELOCITY, &[1, fields.z.len(), fields.x.len(), 3], &fields.velocity()).map(drop)
}

impl<'a> Content<'a> {
    /// A two-dimensional flow, or what looks like one.
    pub fn planar(kind: &'a str, attributes: Attributes, fields: Option<Fields>, state: Option<&'a Flow>) -> Self {
        let points = fields.as_ref().map(|fields| Points::planar(fields.x.len(), fields.z.len()));
        let fill = move |file: &File| {
            fields.map_or(Ok(()), |fields| write_fields(file, &fields))?;
            state.map_or(Ok(()), |flow| state::write(file, "spectral", flow).map(drop))
        };
        Self { kind, attributes, points, fill: Box::new(fill), team: None }
    }

    /// A solution, with the command that made it and the time that it took.
    pub fn of(solution: &'a Solution, gridded: bool, command: &str, seconds: f64) -> Self {
        let kind = if solution.resolved { kind::SOLUTION } else { kind::UNRESOLVED };
        let fields = gridded.then(|| solution.fields());
        Self::planar(kind, record::of_solution(solution), fields, Some(&solution.flow)).made_by(command, seconds)
    }
}

/// The flow in a file of one of these kinds.
pub fn read(stored: &StoredFile, kinds: &[&str]) -> Result<Solution, Fault> {
    stored.check_kind(kinds)?;
    if stored.has_third_axis() {
        return Err(Fault::Unreadable { path: stored.path.clone(), defect: Defect::Spatial });
    }
    stored.read(|file, attributes| {
        let request = record::request(attributes)?;
        let flow = state::read(&file.group("spectral").map_err(|_| "/spectral is missing")?, request.problem)?;
        let solution = Solution {
            summary: h5::parse(attributes)?,
            work: h5::parse(attributes)?,
            request,
            flow,
            resolved: stored.kind() == kind::SOLUTION,
            family: h5::parse::<record::FamilyAttribute>(attributes)?.flow,
        };
        let Summary { nx, nz, rows, .. } = solution.summary;
        let holds = Grid::harmonics_on(nx) >= solution.flow.grid.harmonics && nz >= solution.flow.grid.degree + 2;
        let fits = holds && nx.max(nz) <= MAX_POINTS && Mode::with_rows(rows).is_ok();
        if fits { Ok(solution) } else { Err("its nx, nz or rows do not fit its state".into()) }
    })
}

/// The gridded fields of a solution's file, and its velocity array.
pub fn read_fields(stored: &StoredFile, nx: usize, nz: usize) -> Result<(Fields, Vec<f64>), Fault> {
    stored.read(|file, _| {
        let [psi, theta, phi, temperature, u, w] = FIELDS.map(|(name, _)| h5::read_array(file, name, &[nz, nx]));
        let x = h5::read_array(file, "x", &[nx])?;
        let z = h5::read_array(file, "z", &[nz])?;
        let [y, t, v] = Default::default();
        let fields =
            Fields { x, y, t, z, v, psi: psi?, theta: theta?, phi: phi?, temperature: temperature?, u: u?, w: w? };
        Ok((fields, h5::read_array(file, VELOCITY, &[1, nz, nx, 3])?))
    })
}

/// Adds the gridded fields to the file of `solution`.
pub fn add_fields(stored: &StoredFile, solution: &Solution) -> Result<(), Fault> {
    footprint::check_points(solution.summary.nx, solution.summary.nz)?;
    slabs::amend(stored, |file| write_fields(file, &solution.fields()))
}

/// The resolved flow in a file.
pub fn read_resolved(path: &Path) -> Result<Solution, Fault> {
    read(&StoredFile::open(path)?, &[kind::SOLUTION])
}
