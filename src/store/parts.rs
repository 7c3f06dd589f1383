//! Whether all parts of a virtual dataset are there. HDF5 itself reads a missing part as zeros, and reports no error.

use crate::store::atomic::folder_of;
use crate::store::h5;
use hdf5::dataset::Layout;
use hdf5::plist::dataset_access::VirtualView;
use hdf5::plist::{DatasetAccess, DatasetCreate};
use hdf5::{Dataset, Dataspace, Group};
use hdf5_sys::{h5d, h5p};
use std::ffi::{CString, c_char};
use std::path::{Path, PathBuf};

/// A part may itself be virtual, down to this depth.
const MAX_DEPTH: usize = 4;

/// The places at which HDF5 looks for the file `name` that the file `own` refers to, in its order.
fn candidates(own: &Path, name: &Path) -> Vec<PathBuf> {
    let folder = folder_of(own);
    let relative = if name.is_absolute() { name.file_name().map_or(name, Path::new) } else { name };
    let prefixes = std::env::var("HDF5_VDS_PREFIX").unwrap_or_default().replace("${ORIGIN}", &folder.to_string_lossy());
    let folders = prefixes.split(':').filter(|prefix| !prefix.is_empty()).map(Path::new).chain([folder, Path::new("")]);
    name.is_absolute().then(|| name.into()).into_iter().chain(folders.map(|folder| folder.join(relative))).collect()
}

/// One mapping of a virtual dataset.
struct Part {
    file: String,
    dataset: String,
    /// The number of values that it supplies. None for one with no stated end.
    count: Option<usize>,
}

/// The crate's own list of mappings fails on the selections that h5py writes.
fn parts(creation: &DatasetCreate) -> hdf5::Result<Vec<Part>> {
    let id = creation.id();
    let text = |get: &dyn Fn(*mut c_char, usize) -> isize| -> hdf5::Result<String> {
        let length = usize::try_from(get(std::ptr::null_mut(), 0)).map_err(|_| "a part has no name")?;
        let mut bytes = vec![0_u8; length + 1];
        get(bytes.as_mut_ptr().cast(), bytes.len());
        Ok(String::from_utf8_lossy(&bytes[..length]).into())
    };
    // SAFETY: the library's lock is held and `creation` is open. `text` passes a null buffer, or one of the length given
    // with it. The handle of each dataspace has no other owner, and `from_id` refuses that of a failed call.
    hdf5::sync::sync(|| unsafe {
        let mut count = 0;
        h5p::H5Pget_virtual_count(id, &mut count);
        let part = |index: usize| {
            let space: Dataspace = hdf5::from_id(h5p::H5Pget_virtual_vspace(id, index))?;
            Ok(Part {
                file: text(&|name, size| h5p::H5Pget_virtual_filename(id, index, name, size))?,
                dataset: text(&|name, size| h5p::H5Pget_virtual_dsetname(id, index, name, size))?,
                count: usize::try_from(hdf5_sys::h5s::H5Sget_select_npoints(space.id())).ok(),
            })
        };
        (0..count).map(part).collect()
    })
}

fn check_part(dataset: &Dataset, part: &Part, depth: usize) -> Result<(), String> {
    // %b numbers a series of files, which ends at the first that is missing.
    if part.count == Some(0) || part.file.contains("%b") || part.dataset.contains("%b") {
        return Ok(());
    }
    let own = PathBuf::from(dataset.filename());
    let name = part.file.replace("%%", "%");
    let path = match name.as_str() {
        "." => own,
        name => {
            let found = candidates(&own, name.as_ref()).into_iter().find(|path| path.is_file());
            found.ok_or_else(|| format!("the file {name} is missing"))?
        }
    };
    let source = h5::open(&path).map_err(|fault| fault.to_string())?.with(|file| {
        let source = file.dataset(&part.dataset.replace("%%", "%"));
        let source = source.map_err(|_| format!("{name} has no dataset {}", part.dataset))?;
        check_within(&source, depth - 1).map(|()| source.size())
    })?;
    match part.count {
        Some(count) if source < count => Err(format!("{name} holds {source} of the {count} values that it should")),
        _ => Ok(()),
    }
}

fn check_within(dataset: &Dataset, depth: usize) -> Result<(), String> {
    let Some(creation) = dataset.dcpl().ok().filter(|creation| creation.layout() == Layout::Virtual) else {
        return Ok(());
    };
    if depth == 0 {
        return Err(format!("its parts are nested more than {MAX_DEPTH} deep"));
    }
    let parts = parts(&creation).map_err(|error| format!("its parts cannot be listed ({error})"))?;
    parts.iter().try_for_each(|part| check_part(dataset, part, depth))?;
    match parts.iter().map(|part| part.count).sum::<Option<usize>>() {
        Some(count) if count < dataset.size() => {
            Err(format!("its parts cover {count} of its {} values", dataset.size()))
        }
        _ => Ok(()),
    }
}

/// Fails with the cause if a dataset is virtual, and some of its values are stored nowhere.
pub fn check(dataset: &Dataset) -> Result<(), String> {
    check_within(dataset, MAX_DEPTH)
}

/// Opens a dataset. A virtual one with an unlimited axis ends with its shortest part, where HDF5 would go on with zeros.
pub fn open(group: &Group, name: &str) -> hdf5::Result<Dataset> {
    let access = DatasetAccess::build().virtual_view(VirtualView::FirstMissing).finish()?;
    let text = CString::new(name).map_err(|error| error.to_string())?;
    // SAFETY: the library's lock is held, `group` and `access` are open, and `from_id` refuses the handle of a failed call.
    let dataset: Dataset =
        hdf5::sync::sync(|| unsafe { hdf5::from_id(h5d::H5Dopen2(group.id(), text.as_ptr(), access.id())) })?;
    if dataset.size() > 0 || check(&dataset).is_ok() {
        return Ok(dataset);
    }
    // A missing part leaves no record in that view, and so no read that would name it.
    drop(dataset);
    group.dataset(name)
}
