//! The boundary to the HDF5 library: file images, attributes as JSON values, and dimension scales.

use crate::report::facts::Defect;
use crate::report::fault::Fault;
use crate::runtime::gate::HDF5;
use crate::runtime::team::{Elsewhere, Team};
use crate::store::atomic::{Draft, FileTarget};
use crate::store::migration;
use hdf5::types::{TypeDescriptor, VarLenArray, VarLenUnicode};
use hdf5::{Dataset, File, FileBuilder, Group, Location, ObjectReference1};
use serde_json::{Map, Value};

use std::path::Path;
use std::sync::atomic::{AtomicUsize, Ordering};

pub const FORMAT: &str = "wall2wall";

/// Whether a record is that of a three-dimensional flow, or of one that was allowed to depend on time.
pub fn has_third_axis(attributes: &Attributes) -> bool {
    attributes.get("dim") == Some(&3.into())
        || attributes.get("period").is_some_and(Value::is_string) && attributes.contains_key("symmetry")
}

/// The format version of 3D and time-periodic flows. Readers of version 1 refuse it.
pub const THIRD_AXIS_FORMAT: u64 = 2;

/// That of any other layer than the three standard ones. Readers of versions 1 and 2 refuse it.
pub const LAYER_FORMAT: u64 = 3;

pub fn format_version(attributes: &Attributes) -> u64 {
    version_for(attributes, has_third_axis(attributes))
}

/// The earliest version that can hold a record's layer, and a third axis if it has one.
pub fn version_for(record: &Attributes, has_third_axis: bool) -> u64 {
    match migration::has_new_layer(record) {
        true => LAYER_FORMAT,
        false if has_third_axis => THIRD_AXIS_FORMAT,
        false => 1,
    }
}

pub type Attributes = Map<String, Value>;

/// The version of the HDF5 library, unless it is built to be thread-safe.
pub fn unsafe_library_version() -> Option<(u8, u8, u8)> {
    HDF5.pass(|| (!hdf5::is_library_threadsafe()).then(hdf5::library_version))
}

/// An open HDF5 object that outlives one pass of the gate. It is used, and closed, behind the gate.
pub struct Handle<T>(Option<T>);

impl<T> Handle<T> {
    pub fn new(object: T) -> Self {
        Self(Some(object))
    }

    pub fn with<R>(&self, work: impl FnOnce(&T) -> R) -> R {
        HDF5.pass(|| work(self.0.as_ref().expect("only dropping a handle empties it")))
    }
}

impl<T> Drop for Handle<T> {
    fn drop(&mut self) {
        HDF5.pass(|| self.0 = None);
    }
}

/// Why a call failed: in the system's words if it gave an error number, and otherwise in HDF5's most specific ones.
pub fn cause(error: hdf5::Error) -> String {
    let reports: Vec<String> =
        error.stack().iter().flat_map(|frames| frames.iter()).map(|at| at.desc().into()).collect();
    let number = reports.iter().find_map(|report| report.split_once("errno = ")?.1.split(',').next()?.parse().ok());
    let of_system = number.map(|number| std::io::Error::from_raw_os_error(number).to_string());
    of_system.or(reports.last().cloned()).unwrap_or_else(|| error.to_string())
}

/// For files on the disk. Ours are replaced whole and never changed in place, so they need no lock.
pub fn unlocked() -> FileBuilder {
    #[cfg(hdf5_optional_locks)]
    return File::with_options().with_fapl(|access| access.file_locking(false)).clone();
    #[cfg(not(hdf5_optional_locks))]
    File::with_options()
}

/// A file in memory grows by this many bytes at a time.
const INCREMENT: usize = 1 << 20;

/// HDF5 tells open files apart by name, even those that never touch a disk.
fn name_in_memory() -> String {
    static COUNT: AtomicUsize = AtomicUsize::new(0);
    format!("/dev/null/{}", COUNT.fetch_add(1, Ordering::Relaxed))
}

/// A new file that never touches a disk.
pub fn in_memory() -> hdf5::Result<File> {
    File::with_options().with_fapl(|access| access.core_options(INCREMENT, false)).create(name_in_memory())
}

/// Fills a new file, and marks it as ours and of this `kind`.
pub fn fill_and_mark(file: &File, kind: &str, fill: impl FnOnce(&File) -> hdf5::Result<()>) -> hdf5::Result<()> {
    let marks = [("format", FORMAT.into()), ("kind", kind.into())];
    marks.iter().try_for_each(|(name, value)| set(file, name, value))?;
    set(file, "program_version", &env!("CARGO_PKG_VERSION").into())?;
    fill(file)?;
    set(file, "format_version", &format_version(&attributes(file)?).into())
}

/// Builds a file of this `kind` in memory, and stores it atomically.
pub fn create<'a>(
    to: impl Into<FileTarget<'a>>,
    kind: &str,
    fill: impl FnOnce(&File) -> hdf5::Result<()>,
) -> Result<(), Fault> {
    let to @ FileTarget { path, .. } = to.into();
    let build = || in_memory().and_then(|file| fill_and_mark(&file, kind, fill).and_then(|()| image(&file)));
    let bytes = HDF5.pass(|| build().map_err(|error| Fault::write(path, error)))?;
    let draft = Draft::holding(path, &bytes).map_err(|error| Fault::write(path, error))?;
    commit(draft, to)
}

/// Checks that a draft can be opened, and renames it to its target.
pub fn commit(draft: Draft, to: FileTarget) -> Result<(), Fault> {
    let unreadable = |fault| Fault::write(to.path, format!("what HDF5 wrote does not open again ({fault})"));
    StoredFile::open(draft.file.path()).map_err(unreadable)?;
    draft.commit(to)
}

/// Opens any HDF5 file to read.
pub fn open(path: &Path) -> Result<Handle<File>, Fault> {
    let refuse = |defect: Defect| Fault::Unreadable { path: path.into(), defect };
    let inaccessible = |error: std::io::Error| refuse(Defect::Inaccessible(error.to_string()));
    if !std::fs::metadata(path).map_err(inaccessible)?.is_file() {
        return Err(refuse(Defect::NotAFile));
    }
    // With the first driver HDF5 does not confuse the file with one that the caller holds open in another mode. But that
    // driver erases the reason for a failure, which the default one then gives.
    let open = || unlocked().with_fapl(|access| access.stdio()).open(path).or_else(|_| unlocked().open(path));
    let opened = HDF5.pass(|| open().map(Handle::new).map_err(cause));
    opened.or_else(|reason| {
        std::fs::File::open(path).map_err(inaccessible)?;
        Err(refuse(match reason {
            reason if reason.contains("signature not found") => Defect::NotHdf5,
            reason if reason.contains("lock") && !reason.contains("block") => Defect::Locked(reason),
            reason if reason.contains("already open for write") => Defect::BeingWritten,
            reason if reason.contains("truncated") => Defect::Damaged(format!("truncated, or as HDF5 says: {reason}")),
            reason => Defect::Damaged(reason),
        }))
    })
}

fn image(file: &File) -> hdf5::Result<Vec<u8>> {
    use hdf5_sys::h5f::H5Fget_file_image;
    file.flush()?;
    hdf5::sync::sync(|| {
        // SAFETY: the handle is open and the library's lock is held. A null buffer asks for the size alone.
        let size = unsafe { H5Fget_file_image(file.id(), std::ptr::null_mut(), 0) };
        let mut bytes = vec![0_u8; usize::try_from(size).map_err(|_| "HDF5 gave no image of the file")?];
        // SAFETY: as above, and the buffer has the length that is passed with it.
        let copied = unsafe { H5Fget_file_image(file.id(), bytes.as_mut_ptr().cast(), bytes.len()) };
        if copied == size { Ok(bytes) } else { Err("HDF5 gave no image of the file".into()) }
    })
}

/// One of our files, open to read.
pub struct StoredFile {
    pub path: std::path::PathBuf,
    file: Handle<File>,
    pub attributes: Attributes,
    /// The ranks that read it together, each its own rows.
    pub team: Team,
}

impl Elsewhere for hdf5::Error {
    fn elsewhere() -> Self {
        Fault::Elsewhere.to_string().into()
    }
}

impl StoredFile {
    pub fn open(path: &Path) -> Result<Self, Fault> {
        let refuse = |defect: Defect| Fault::Unreadable { path: path.into(), defect };
        let file = open(path)?;
        let attributes = file.with(|file| match get(file, "format").ok().flatten() {
            Some(format) if format == FORMAT => attributes(file).map_err(|error| Defect::Damaged(error.to_string())),
            _ => Err(Defect::Foreign),
        });
        let attributes = attributes.map_err(refuse)?;
        let known = format_version(&attributes);
        match attributes.get("format_version").and_then(Value::as_u64) {
            Some(found) if found == known => Ok(Self { path: path.into(), file, attributes, team: Team::ALONE }),
            Some(found) if found > known => Err(refuse(Defect::Newer { found, known })),
            _ => Err(refuse(Defect::Damaged("it has no format version that fits it".into()))),
        }
    }

    /// Opens it on all ranks, which must see the same file.
    pub fn open_on(path: &Path, team: Team) -> Result<Self, Fault> {
        let stored = team.agree(Self::open(path))?;
        team.check_identical(&stored.attributes)?;
        Ok(Self { team, ..stored })
    }

    /// The `kind` attribute.
    pub fn kind(&self) -> &str {
        self.attributes.get("kind").and_then(Value::as_str).unwrap_or_default()
    }

    /// Whether its flow is one of `flows::ascent`.
    pub fn has_third_axis(&self) -> bool {
        has_third_axis(&self.attributes)
    }

    /// Refuses a file that is not of one of these kinds.
    pub fn check_kind(&self, kinds: &[&str]) -> Result<(), Fault> {
        let other = || Fault::Unreadable { path: self.path.clone(), defect: Defect::OtherKind(self.kind().into()) };
        if kinds.contains(&self.kind()) { Ok(()) } else { Err(other()) }
    }

    pub fn has(&self, name: &str) -> bool {
        self.file.with(|file| file.link_exists(name))
    }

    /// Calls `take` with the file and its root attributes, and reports its failure as damage. Collective.
    pub fn read<T>(&self, take: impl FnOnce(&File, &Attributes) -> hdf5::Result<T>) -> Result<T, Fault> {
        let damaged = |error: hdf5::Error| Defect::Damaged(error.to_string());
        let taken = self.file.with(|file| take(file, &self.attributes).map_err(damaged));
        self.team.agree(taken.map_err(|defect| Fault::Unreadable { path: self.path.clone(), defect }))
    }
}

/// Writes one attribute. A null is left out, and true and false become 1 and 0.
pub fn set(place: &Location, name: &str, value: &Value) -> hdf5::Result<()> {
    let integer = value.as_i64().or(value.as_bool().map(i64::from));
    match (integer, value.as_f64(), value.as_str()) {
        (Some(integer), ..) => place.new_attr::<i64>().create(name)?.write_scalar(&integer),
        (_, Some(number), _) => place.new_attr::<f64>().create(name)?.write_scalar(&number),
        (.., Some(text)) => {
            let text: VarLenUnicode = text.parse().map_err(|_| "text holds a null character")?;
            place.new_attr::<VarLenUnicode>().create(name)?.write_scalar(&text)
        }
        _ => Ok(()),
    }
}

pub fn set_all(place: &Location, attributes: &Attributes) -> hdf5::Result<()> {
    attributes.iter().try_for_each(|(name, value)| set(place, name, value))
}

/// One attribute, if it is a single number or text.
fn get(place: &Location, name: &str) -> hdf5::Result<Option<Value>> {
    let attribute = place.attr(name)?;
    if !attribute.is_scalar() {
        return Ok(None);
    }
    Ok(match attribute.dtype()?.to_descriptor() {
        Ok(TypeDescriptor::Integer(_) | TypeDescriptor::Unsigned(_)) => Some(attribute.read_scalar::<i64>()?.into()),
        Ok(TypeDescriptor::Float(_)) => Some(attribute.read_scalar::<f64>()?.into()),
        Ok(TypeDescriptor::VarLenUnicode) => {
            Some(String::from_utf8_lossy(attribute.read_scalar::<VarLenUnicode>()?.as_bytes()).into())
        }
        _ => None,
    })
}

/// Every plain attribute. Others, such as a user may have added, are passed over.
pub fn attributes(place: &Location) -> hdf5::Result<Attributes> {
    let mut all = Attributes::new();
    for name in place.attr_names()? {
        all.extend(get(place, &name)?.map(|value| (name, value)));
    }
    Ok(all)
}

/// Deserialises attributes, of this release or an earlier one.
pub fn parse<T: serde::de::DeserializeOwned>(attributes: &Attributes) -> hdf5::Result<T> {
    serde_json::from_value(migration::completed(attributes.clone()).into()).map_err(|error| error.to_string().into())
}

pub fn write_array(group: &Group, name: &str, shape: &[usize], values: &[f64]) -> hdf5::Result<Dataset> {
    let dataset = group.new_dataset::<f64>().shape(shape).create(name)?;
    dataset.write_raw(values)?;
    Ok(dataset)
}

/// The shape is checked first, so a damaged size allocates nothing.
pub fn dataset(group: &Group, name: &str, shape: &[usize]) -> hdf5::Result<Dataset> {
    let dataset = group.dataset(name).map_err(|_| format!("{name} is missing"))?;
    if dataset.shape() != shape {
        return Err(format!("{name} has the shape {:?}, not {shape:?}", dataset.shape()).into());
    }
    Ok(dataset)
}

pub fn read_array(group: &Group, name: &str, shape: &[usize]) -> hdf5::Result<Vec<f64>> {
    dataset(group, name, shape)?.read_raw()
}

#[derive(hdf5::H5Type)]
#[repr(C)]
struct BackReference {
    dataset: ObjectReference1,
    dimension: i32,
}

/// Attaches datasets as the scales of others. Each field is named with the scale of each of its axes.
pub fn attach_scales(file: &File, fields: &[(&str, &[&str])]) -> hdf5::Result<()> {
    let mut users = std::collections::BTreeMap::<&str, Vec<BackReference>>::new();
    for &(field, scales) in fields {
        let mut axes = Vec::new();
        for (dimension, scale) in (0..).zip(scales) {
            users.entry(scale).or_default().push(BackReference { dataset: file.reference(field)?, dimension });
            axes.push(VarLenArray::from_slice(&[file.reference::<ObjectReference1>(scale)?]));
        }
        let list = file.dataset(field)?.new_attr::<VarLenArray<ObjectReference1>>().shape(axes.len());
        list.create("DIMENSION_LIST")?.write_raw(&axes)?;
    }
    for (name, users) in users {
        let scale = file.dataset(name)?;
        set_terminated(&scale, c"CLASS", "DIMENSION_SCALE")?;
        set_terminated(&scale, c"NAME", name)?;
        scale.new_attr::<BackReference>().shape(users.len()).create("REFERENCE_LIST")?.write_raw(&users)?;
    }
    Ok(())
}

/// Readers accept a scale only if its marks are null-terminated strings of fixed length, which the crate cannot write.
fn set_terminated(place: &Location, name: &std::ffi::CStr, text: &str) -> hdf5::Result<()> {
    use hdf5_sys::{h5a, h5p::H5P_DEFAULT, h5s, h5t};
    let text = [text.as_bytes(), &[0]].concat();
    // SAFETY: the library's lock is held, `place` is open, and the type is as long as `text`. HDF5 refuses the
    // handle of a failed call, so any failure shows in the write's status. Each handle is closed once.
    let status = hdf5::sync::sync(|| unsafe {
        let kind = h5t::H5Tcopy(*hdf5::globals::H5T_C_S1);
        let space = h5s::H5Screate(h5s::H5S_SCALAR);
        h5t::H5Tset_size(kind, text.len());
        let attribute = h5a::H5Acreate2(place.id(), name.as_ptr(), kind, space, H5P_DEFAULT, H5P_DEFAULT);
        let status = h5a::H5Awrite(attribute, kind, text.as_ptr().cast());
        h5a::H5Aclose(attribute);
        h5s::H5Sclose(space);
        h5t::H5Tclose(kind);
        status
    });
    if status < 0 { Err("HDF5 refused a dimension scale".into()) } else { Ok(()) }
}
