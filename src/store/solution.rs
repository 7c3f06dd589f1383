//! A solution file: root attributes, the fields on a grid, and the solver's state. docs/files.md has the layout.

use crate::flows::planar::solution::Solution;
use crate::flows::planar::state::fields::Fields;
use crate::flows::planar::state::flow::Flow;
use crate::flows::planar::state::footprint;
use crate::flows::planar::state::grid::Grid;
use crate::flows::summary::Summary;
use crate::problem::parameters::Mode;
use crate::problem::request::MOST_POINTS;
use crate::report::facts::Defect;
use crate::report::fault::Fault;
use crate::store::atomic;
use crate::store::h5::{self, Attributes, StoredFile};
use crate::store::layout::{FIELDS, VELOCITY, kind};
use crate::store::record;
use crate::store::state;
use crate::store::xdmf;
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
    let shape = [fields.z.len(), fields.x.len()];
    let axes = [
        (("z", "height"), &shape[..1], &fields.z[..]),
        (("x", "distance along the walls"), &shape[1..], &fields.x[..]),
    ];
    let gridded = FIELDS.into_iter().zip(fields.all()).map(|(names, values)| (names, &shape[..], values));
    for ((name, long_name), shape, values) in axes.into_iter().chain(gridded) {
        let dataset = h5::write_array(file, name, shape, values)?;
        h5::set(&dataset, "long_name", &long_name.into())?;
    }
    h5::attach_scales(file, &FIELDS.map(|(name, _)| (name, &["z", "x"][..])))?;
    h5::write_array(file, VELOCITY, &[1, shape[0], shape[1], 3], &fields.velocity()).map(drop)
}

/// What one file holds.
pub struct Content<'a> {
    pub kind: &'a str,
    pub attributes: Attributes,
    pub fields: Option<Fields>,
    pub state: Option<&'a Flow>,
}

impl<'a> Content<'a> {
    /// A solution, with the command that made it and the time that it took.
    pub fn of(solution: &'a Solution, gridded: bool, command: &str, seconds: f64) -> Self {
        let mut attributes = record::of_solution(solution);
        attributes.extend([("seconds".into(), seconds.into()), ("command".into(), command.into())]);
        Self {
            kind: if solution.resolved { kind::SOLUTION } else { kind::UNRESOLVED },
            attributes,
            fields: gridded.then(|| solution.fields()),
            state: Some(&solution.flow),
        }
    }

    /// As [`Content::write`], but an XDMF file of the user's own is replaced too.
    pub fn overwrite(self, path: &Path) -> Result<(), Fault> {
        let shape = self.fields.as_ref().map(|fields| (fields.x.len(), fields.z.len()));
        self.write(path)?;
        let sidecar = xdmf::beside(path);
        let Some((nx, nz)) = shape.filter(|_| xdmf::is_foreign(&sidecar)) else { return Ok(()) };
        atomic::remove(&sidecar).and_then(|()| xdmf::write_single(path, nx, nz))
    }

    /// Stores it, with an XDMF file beside it if it has fields and the user has none there.
    pub fn write(self, path: &Path) -> Result<(), Fault> {
        // The XDMF file comes first, so that a finished solution is never without it.
        let sidecar = xdmf::beside(path);
        let is_new = self.fields.is_some() && sidecar.symlink_metadata().is_err();
        if let Some(fields) = self.fields.as_ref().filter(|_| !path.exists()) {
            xdmf::write_single(path, fields.x.len(), fields.z.len())?;
        }
        let shape = self.fields.as_ref().map(|fields| (fields.x.len(), fields.z.len()));
        let stored = h5::create(path, self.kind, |file| {
            h5::set_all(file, &self.attributes)?;
            self.fields.map_or(Ok(()), |fields| write_fields(file, &fields))?;
            self.state.map_or(Ok(()), |flow| state::write(file, "spectral", flow).map(drop))
        });
        match (stored, shape) {
            (Ok(()), Some((nx, nz))) => xdmf::write_single(path, nx, nz),
            (Ok(()), None) => xdmf::remove_own(&sidecar),
            (Err(error), _) if is_new => atomic::remove(&sidecar).and(Err(error)),
            (Err(error), _) => Err(error),
        }
    }
}

/// A file's root attributes, and whether it has gridded fields.
pub struct Header {
    pub attributes: Attributes,
    pub gridded: bool,
}

impl Header {
    pub fn read(path: &Path) -> Result<Self, Fault> {
        let stored = StoredFile::open(path)?;
        Ok(Self { gridded: is_gridded(&stored), attributes: stored.attributes })
    }

    pub fn number(&self, name: &str) -> f64 {
        self.attributes.get(name).and_then(|value| value.as_f64()).unwrap_or(f64::NAN)
    }
}

pub fn is_gridded(stored: &StoredFile) -> bool {
    FIELDS.iter().any(|(name, _)| stored.has(name))
}

/// The flow in a file of one of these kinds.
pub fn read(stored: &StoredFile, kinds: &[&str]) -> Result<Solution, Fault> {
    let kind = stored.kind();
    if !kinds.contains(&kind) {
        return Err(Fault::Unreadable { path: stored.path.clone(), defect: Defect::OtherKind(kind.into()) });
    }
    stored.read(|file, attributes| {
        let request = record::request(attributes)?;
        let flow = state::read(&file.group("spectral").map_err(|_| "/spectral is missing")?, request.problem)?;
        let solution = Solution {
            summary: h5::parse(attributes)?,
            work: h5::parse(attributes)?,
            request,
            flow,
            resolved: kind == kind::SOLUTION,
            family: h5::parse::<record::FamilyAttribute>(attributes)?.flow,
        };
        let Summary { nx, nz, rows, .. } = solution.summary;
        let holds = Grid::harmonics_on(nx) >= solution.flow.grid.harmonics && nz >= solution.flow.grid.degree + 2;
        let fits = nx.max(nz) <= MOST_POINTS;
        if holds && fits && Mode::parse(&rows.to_string()).is_ok() {
            Ok(solution)
        } else {
            Err("its nx, nz or rows do not fit its state".into())
        }
    })
}

/// The gridded fields of a solution's file, and its velocity array.
pub fn read_fields(stored: &StoredFile, nx: usize, nz: usize) -> Result<(Fields, Vec<f64>), Fault> {
    stored.read(|file, _| {
        let [psi, theta, phi, temperature, u, w] = FIELDS.map(|(name, _)| h5::read_array(file, name, &[nz, nx]));
        let x = h5::read_array(file, "x", &[nx])?;
        let z = h5::read_array(file, "z", &[nz])?;
        let fields = Fields { x, z, psi: psi?, theta: theta?, phi: phi?, temperature: temperature?, u: u?, w: w? };
        Ok((fields, h5::read_array(file, VELOCITY, &[1, nz, nx, 3])?))
    })
}

/// Adds the gridded fields to a file that holds only the state. False if it had them.
pub fn expand(path: &Path) -> Result<bool, Fault> {
    let stored = StoredFile::open(path)?;
    let solution = read(&stored, &[kind::SOLUTION])?;
    if is_gridded(&stored) {
        return xdmf::write_single(path, solution.summary.nx, solution.summary.nz).map(|()| false);
    }
    let Summary { nx, nz, .. } = solution.summary;
    footprint::check_points(nx, nz)?;
    h5::amend(path, |file| write_fields(file, &solution.fields()))?;
    xdmf::write_single(path, nx, nz).map(|()| true)
}

/// The resolved flow in a file.
pub fn read_resolved(path: &Path) -> Result<Solution, Fault> {
    read(&StoredFile::open(path)?, &[kind::SOLUTION])
}
