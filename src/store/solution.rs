//! A solution file: root attributes, the fields on a grid, and the solver's state. docs/files.md has the layout.

use crate::api::error::Error;
use crate::flows::planar::solution::Solution;
use crate::flows::planar::state::fields::Fields;
use crate::flows::planar::state::flow::Flow;
use crate::flows::planar::state::footprint::{self};
use crate::flows::planar::state::grid::Grid;
use crate::flows::summary::Summary;
use crate::problem::parameters::Mode;
use crate::problem::request::MOST_POINTS;
use crate::store::atomic;
use crate::store::h5::{self, Attributes};
use crate::store::layout::{FIELDS, VELOCITY, kind};
use crate::store::record::{self};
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
    h5::attach_scales(file, &["z", "x"], &FIELDS.map(|(name, _)| name))?;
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
    pub fn overwrite(self, path: &Path) -> Result<(), Error> {
        let shape = self.fields.as_ref().map(|fields| (fields.x.len(), fields.z.len()));
        self.write(path)?;
        let sidecar = xdmf::beside(path);
        let Some((nx, nz)) = shape.filter(|_| xdmf::is_foreign(&sidecar)) else { return Ok(()) };
        atomic::remove(&sidecar).and_then(|()| xdmf::write_single(path, nx, nz))
    }

    /// Stores it, with an XDMF file beside it if it has fields and the user has none there.
    pub fn write(self, path: &Path) -> Result<(), Error> {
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
    pub fn read(path: &Path) -> Result<Self, Error> {
        let gridded = |file: &File| FIELDS.iter().any(|(name, _)| file.link_exists(name));
        h5::open(path, |file, attributes| Ok(Self { attributes, gridded: gridded(file) }))
    }

    pub fn text(&self, name: &str) -> &str {
        self.attributes.get(name).and_then(|value| value.as_str()).unwrap_or_default()
    }

    pub fn number(&self, name: &str) -> f64 {
        self.attributes.get(name).and_then(|value| value.as_f64()).unwrap_or(f64::NAN)
    }
}

/// The flow in a file of one of these kinds.
pub fn read(path: &Path, kinds: &[&str]) -> Result<Solution, Error> {
    h5::open(path, |file, attributes| {
        let kind = attributes.get("kind").and_then(|kind| kind.as_str()).unwrap_or_default();
        if !kinds.contains(&kind) {
            let advice = "Give a file that solve or sweep finished";
            return Ok(Err(Error::Input(format!(
                "{} is marked as {kind:?}, not as a solution. {advice}",
                path.display()
            ))));
        }
        let request = record::request(&attributes)?;
        let flow = state::read(&file.group("spectral").map_err(|_| "/spectral is missing")?, request.problem)?;
        let solution = Solution {
            summary: h5::parse(&attributes)?,
            work: h5::parse(&attributes)?,
            request,
            flow,
            resolved: kind == kind::SOLUTION,
            family: h5::parse::<record::FamilyAttribute>(&attributes)?.flow,
        };
        let Summary { nx, nz, rows, .. } = solution.summary;
        let holds = Grid::harmonics_on(nx) >= solution.flow.grid.harmonics && nz >= solution.flow.grid.degree + 2;
        let fits = nx.max(nz) <= MOST_POINTS;
        if holds && fits && Mode::new(rows).is_ok() {
            Ok(Ok(solution))
        } else {
            Err("its nx, nz or rows do not fit its state".into())
        }
    })?
}

/// The gridded fields of a solution's file, and its velocity array.
pub fn read_fields(path: &Path, nx: usize, nz: usize) -> Result<(Fields, Vec<f64>), Error> {
    h5::open(path, |file, _| {
        let [psi, theta, phi, temperature, u, w] = FIELDS.map(|(name, _)| h5::read_array(file, name, &[nz, nx]));
        let (x, z) = (h5::read_array(file, "x", &[nx])?, h5::read_array(file, "z", &[nz])?);
        let fields = Fields { x, z, psi: psi?, theta: theta?, phi: phi?, temperature: temperature?, u: u?, w: w? };
        Ok((fields, h5::read_array(file, VELOCITY, &[1, nz, nx, 3])?))
    })
}

/// Adds the gridded fields to a file that holds only the state. False if it had them.
pub fn expand(path: &Path) -> Result<bool, Error> {
    let (solution, Header { gridded, .. }) = (Solution::read(path)?, Header::read(path)?);
    if gridded {
        return xdmf::write_single(path, solution.summary.nx, solution.summary.nz).map(|()| false);
    }
    let Summary { nx, nz, .. } = solution.summary;
    if let Some(shortage) = footprint::shortage(footprint::of_points(nx, nz), [nx, nz]) {
        return Err(Error::Input(format!("{shortage}: expand {} where there is more", path.display())));
    }
    h5::amend(path, |file| write_fields(file, &solution.fields()))?;
    xdmf::write_single(path, nx, nz).map(|()| true)
}

impl Solution {
    /// Stores the flow in HDF5, with an XDMF file for ParaView beside it. An existing HDF5 file is replaced,
    /// atomically. An XDMF file that this library did not write is left as it is.
    pub fn write(&self, path: impl AsRef<Path>) -> Result<(), Error> {
        xdmf::check_name(path.as_ref())?;
        let mut content = Content::of(self, true, "wall2wall::Solution::write", 0.0);
        content.attributes.remove("seconds");
        content.write(path.as_ref())
    }

    /// Reads a stored flow. Its numbers are taken as the file has them; `wall2wall verify` checks them.
    pub fn read(path: impl AsRef<Path>) -> Result<Self, Error> {
        read(path.as_ref(), &[kind::SOLUTION])
    }
}
