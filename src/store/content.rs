//! A file with fields, of any kind of flow, and the XDMF file that goes with it.

use crate::report::facts::Points;
use crate::report::fault::Fault;
use crate::store::atomic;
use crate::store::h5::{self, Attributes, StoredFile};
use crate::store::layout::FIELDS;
use crate::store::xdmf;
use hdf5::File;
use std::path::Path;

/// A dataset's name and its long name.
type Names<'a> = (&'a str, &'a str);

/// Writes axes, from the slowest to the fastest, and fields that have them as their scales.
pub fn write_gridded(
    file: &File,
    axes: &[(Names, &[f64])],
    names: [Names; 6],
    fields: [&[f64]; 6],
) -> hdf5::Result<()> {
    let shape: Vec<usize> = axes.iter().map(|(_, values)| values.len()).collect();
    let of_axes = axes.iter().zip(shape.chunks(1)).map(|(&(names, values), shape)| (names, shape, values));
    let of_fields = names.into_iter().zip(fields).map(|(names, values)| (names, &shape[..], values));
    for ((name, long_name), shape, values) in of_axes.chain(of_fields) {
        let dataset = h5::write_array(file, name, shape, values)?;
        h5::set(&dataset, "long_name", &long_name.into())?;
    }
    let scales: Vec<&str> = axes.iter().map(|((name, _), _)| *name).collect();
    h5::attach_scales(file, &names.map(|(name, _)| (name, &scales[..])))
}

/// Writes a file's datasets.
pub type Fill<'a> = Box<dyn FnOnce(&File) -> hdf5::Result<()> + 'a>;

/// What one file holds.
pub struct Content<'a> {
    pub kind: &'a str,
    pub attributes: Attributes,
    /// Those of its gridded fields, if it has any.
    pub points: Option<Points>,
    pub fill: Fill<'a>,
}

impl Content<'_> {
    pub fn made_by(mut self, command: &str, seconds: f64) -> Self {
        self.attributes.extend([("seconds".into(), seconds.into()), ("command".into(), command.into())]);
        self
    }

    /// As [`Content::write`], but an XDMF file of the user's own is replaced too.
    pub fn overwrite(self, path: &Path) -> Result<(), Fault> {
        let points = self.points;
        self.write(path)?;
        let sidecar = xdmf::beside(path);
        let Some(points) = points.filter(|_| xdmf::is_foreign(&sidecar)) else { return Ok(()) };
        atomic::remove(&sidecar).and_then(|()| xdmf::write_single(path, points))
    }

    /// Stores it, with an XDMF file beside it if it has fields and the user has none there.
    pub fn write(self, path: &Path) -> Result<(), Fault> {
        // The XDMF file comes first, so that a finished solution is never without it.
        let sidecar = xdmf::beside(path);
        let is_new = self.points.is_some() && sidecar.symlink_metadata().is_err();
        if let Some(points) = self.points.filter(|_| !path.exists()) {
            xdmf::write_single(path, points)?;
        }
        let stored = h5::create(path, self.kind, |file| {
            h5::set_all(file, &self.attributes)?;
            (self.fill)(file)
        });
        match (stored, self.points) {
            (Ok(()), Some(points)) => xdmf::write_single(path, points),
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

    pub fn points(&self) -> Points {
        let [nx, ny, nz] = ["nx", "ny", "nz"].map(|name| self.number(name) as usize);
        Points { nx, ny: (ny > 0).then_some(ny), nz }
    }

    pub fn number(&self, name: &str) -> f64 {
        self.attributes.get(name).and_then(|value| value.as_f64()).unwrap_or(f64::NAN)
    }
}

pub fn is_gridded(stored: &StoredFile) -> bool {
    FIELDS.iter().any(|(name, _)| stored.has(name))
}
