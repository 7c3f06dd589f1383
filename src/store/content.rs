//! A file with fields, of any kind of flow, and the XDMF file that goes with it.

use crate::report::facts::Points;
use crate::report::fault::Fault;
use crate::runtime::team::Team;
use crate::store::atomic::{self, FileTarget};
use crate::store::h5::{self, Attributes, StoredFile};
use crate::store::layout::FIELDS;
use crate::store::slabs;
use crate::store::xdmf;
use hdf5::{Dataset, File};
use std::path::Path;

/// A dataset's name and its long name.
pub type DatasetNames<'a> = (&'a str, &'a str);

/// Writes axes, from the slowest to the fastest. Returns the datasets of fields that have them as their scales.
pub fn create_gridded(
    file: &File,
    axes: &[(DatasetNames, &[f64])],
    names: [DatasetNames; 6],
) -> hdf5::Result<Vec<Dataset>> {
    let shape: Vec<usize> = axes.iter().map(|(_, values)| values.len()).collect();
    let create = |(name, long_name): DatasetNames, shape: &[usize]| -> hdf5::Result<Dataset> {
        let dataset = file.new_dataset::<f64>().shape(shape).create(name)?;
        h5::set(&dataset, "long_name", &long_name.into()).map(|()| dataset)
    };
    axes.iter().try_for_each(|&(names, values)| create(names, &[values.len()])?.write_raw(values))?;
    let fields = names.into_iter().map(|names| create(names, &shape)).collect::<hdf5::Result<_>>()?;
    let scales: Vec<&str> = axes.iter().map(|((name, _), _)| *name).collect();
    h5::attach_scales(file, &names.map(|(name, _)| (name, &scales[..]))).map(|()| fields)
}

/// Writes a file's datasets.
pub type Fill<'a> = Box<dyn FnOnce(&File) -> hdf5::Result<()> + 'a>;

/// The attributes and the datasets of a file that is to be written.
pub struct Content<'a> {
    pub kind: &'a str,
    pub attributes: Attributes,
    /// The grid of its sampled fields, if it has any.
    pub points: Option<Points>,
    pub fill: Fill<'a>,
    /// The ranks that fill it together, on the disk. None for a file that is built in memory.
    pub team: Option<Team>,
}

/// The times of a file's gridded fields, if they depend on time.
fn times(attributes: &Attributes, points: Option<Points>) -> Vec<f64> {
    let number = |name: &str| attributes.get(name)?.as_f64();
    let Some(points @ Points { nt: Some(nt), .. }) = points else { return Vec::new() };
    let Some((first, last)) = number("t_min").zip(number("t_max")) else {
        return xdmf::phases(points, number("time_period"));
    };
    (0..nt).map(|index| first + (last - first) * index as f64 / (nt - 1).max(1) as f64).collect()
}

impl Content<'_> {
    pub fn made_by(mut self, command: &str, seconds: f64) -> Self {
        self.attributes.extend([("seconds".into(), seconds.into()), ("command".into(), command.into())]);
        self
    }

    /// As [`Content::write`], but where the file may be replaced, so is an XDMF file of the user's own.
    pub fn store(self, to @ FileTarget { path, may_replace }: FileTarget) -> Result<(), Fault> {
        let (points, team) = (self.points, self.team.unwrap_or(Team::ALONE));
        let times = times(&self.attributes, self.points);
        self.write(to)?;
        team.on_leader(|| {
            let sidecar = xdmf::beside(path);
            let Some(points) = points.filter(|_| may_replace && xdmf::is_foreign(&sidecar)) else { return Ok(()) };
            atomic::remove(&sidecar).and_then(|()| xdmf::write_single(path, points, &times))
        })
    }

    /// Stores it, with an XDMF file beside it if it has fields and the user has none there.
    pub fn write<'a>(self, to: impl Into<FileTarget<'a>>) -> Result<(), Fault> {
        let to @ FileTarget { path, .. } = to.into();
        let team = self.team.unwrap_or(Team::ALONE);
        let times = times(&self.attributes, self.points);
        // The XDMF file comes first, so that a finished solution is never without it.
        let sidecar = xdmf::beside(path);
        let is_new = team.on_leader::<_, Fault>(|| {
            let is_new = self.points.is_some() && sidecar.symlink_metadata().is_err();
            self.points.filter(|_| !path.exists()).map_or(Ok(()), |points| xdmf::write_single(path, points, &times))?;
            Ok(is_new)
        })?;
        let fill = |file: &File| h5::set_all(file, &self.attributes).and_then(|()| (self.fill)(file));
        let stored = match self.team {
            Some(team) => slabs::create(to, self.kind, team, fill),
            None => h5::create(to, self.kind, fill),
        };
        team.on_leader(|| match (stored, self.points) {
            (Ok(()), Some(points)) => xdmf::write_single(path, points, &times),
            (Ok(()), None) => xdmf::remove_own(&sidecar),
            (Err(error @ Fault::Taken { .. }), _) => describe(path).and(Err(error)),
            (Err(error), _) if is_new => atomic::remove(&sidecar).and(Err(error)),
            (Err(error), _) => Err(error),
        })
    }
}

/// Rewrites the XDMF file to match an HDF5 file that another run has stored.
fn describe(path: &Path) -> Result<(), Fault> {
    match Header::read(path).ok().filter(|header| header.gridded) {
        Some(header) => xdmf::write_single(path, header.points(), &times(&header.attributes, Some(header.points()))),
        None => xdmf::remove_own(&xdmf::beside(path)),
    }
}

/// A file's root attributes, and whether it has gridded fields.
pub struct Header {
    pub attributes: Attributes,
    pub gridded: bool,
}

impl Header {
    pub fn read(path: &Path) -> Result<Self, Fault> {
        StoredFile::open(path).map(|stored| Self::of(&stored))
    }

    pub fn of(stored: &StoredFile) -> Self {
        Self { gridded: is_gridded(stored), attributes: stored.attributes.clone() }
    }

    pub fn points(&self) -> Points {
        let [nx, ny, nt, nz] = ["nx", "ny", "nt", "nz"].map(|name| self.number(name) as usize);
        Points { nx, ny: (ny > 0).then_some(ny), nt: (nt > 0).then_some(nt), nz }
    }

    pub fn number(&self, name: &str) -> f64 {
        self.attributes.get(name).and_then(|value| value.as_f64()).unwrap_or(f64::NAN)
    }
}

pub fn is_gridded(stored: &StoredFile) -> bool {
    FIELDS.iter().any(|(name, _)| stored.has(name))
}
