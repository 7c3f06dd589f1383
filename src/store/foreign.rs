//! The arrays of any HDF5 or NetCDF-4 file, with what it says of their axes.

use crate::import::variables::{Dimension, Loader, Variable};
use crate::report::fault::Fault;
use crate::report::misfit::Misfit;
use crate::store::h5;
use crate::store::packing::unpack;
use crate::store::parts;
use crate::store::slabs::read_part;
use hdf5::types::{FixedAscii, FixedUnicode, TypeDescriptor, VarLenArray, VarLenAscii, VarLenUnicode};
use hdf5::{Dataset, File, Group, ObjectReference1, ReferencedObject};
use hdf5_sys::h5t::{H5T_class_t, H5Tget_class};
use std::path::Path;
use std::sync::{Arc, OnceLock};

/// Groups are searched this deep, which also ends a loop of links.
const MAX_DEPTH: usize = 4;

/// How NetCDF-4 marks a dimension that has no coordinates.
const NO_COORDINATES: &str = "This is a netCDF dimension but not a netCDF variable";

/// The texts of an attribute, in any of HDF5's four kinds of string.
fn texts(dataset: &Dataset, name: &str) -> Vec<String> {
    fn read<T: hdf5::H5Type + AsRef<[u8]>>(attribute: &hdf5::Attribute) -> hdf5::Result<Vec<String>> {
        Ok(attribute.read_raw::<T>()?.iter().map(|text| String::from_utf8_lossy(text.as_ref()).into()).collect())
    }
    let texts = dataset.attr(name).and_then(|attribute| match attribute.dtype()?.to_descriptor()? {
        TypeDescriptor::VarLenAscii => read::<Labels<VarLenAscii>>(&attribute),
        TypeDescriptor::VarLenUnicode => read::<Labels<VarLenUnicode>>(&attribute),
        TypeDescriptor::FixedAscii(_) => read::<FixedAscii<256>>(&attribute),
        _ => read::<FixedUnicode<256>>(&attribute),
    });
    texts.unwrap_or_default()
}

/// A string of variable length, which is a null pointer where an axis has no label.
#[derive(hdf5::H5Type)]
#[repr(transparent)]
struct Labels<T: hdf5::H5Type>(T);

macro_rules! bytes_of {
    ($($kind:ty),*) => {$(
        impl AsRef<[u8]> for Labels<$kind> {
            fn as_ref(&self) -> &[u8] {
                if self.0.as_ptr().is_null() { &[] } else { self.0.as_bytes() }
            }
        }
    )*};
}
bytes_of!(VarLenAscii, VarLenUnicode);

fn path_of(dataset: &Dataset) -> String {
    dataset.name().trim_start_matches('/').into()
}

fn has_values(dataset: &Dataset) -> bool {
    !texts(dataset, "NAME").iter().any(|name| name.starts_with(NO_COORDINATES))
}

fn dimensions(file: &File, dataset: &Dataset) -> Vec<Dimension> {
    let labels = texts(dataset, "DIMENSION_LABELS");
    let lists = dataset.attr("DIMENSION_LIST").and_then(|list| list.read_raw::<VarLenArray<ObjectReference1>>());
    let lists = lists.unwrap_or_default();
    let is_scale = texts(dataset, "CLASS") == ["DIMENSION_SCALE"];
    let of_axis = |axis: usize| {
        let attached = lists.get(axis).into_iter().flat_map(|list| list.iter());
        let attached = attached.filter_map(|reference| match file.dereference(reference) {
            Ok(ReferencedObject::Dataset(scale)) => Some(scale),
            _ => None,
        });
        let scales: Vec<Dataset> = attached.chain((is_scale && axis == 0).then(|| dataset.clone())).collect();
        let label = labels.get(axis).filter(|label| !label.is_empty()).cloned().or(scales.first().map(path_of));
        Dimension { label, scales: scales.iter().filter(|scale| has_values(scale)).map(path_of).collect() }
    };
    (0..dataset.ndim()).map(of_axis).collect()
}

/// Whether its values are no real numbers, or Dedalus has marked them as spectral. The crate knows no half precision.
fn holds_coefficients(dataset: &Dataset) -> bool {
    // SAFETY: the library's lock is held, and `kind` is open.
    let class = dataset.dtype().map(|kind| hdf5::sync::sync(|| unsafe { H5Tget_class(kind.id()) }));
    let in_grid_space = dataset.attr("grid_space").and_then(|flags| flags.read_raw::<bool>()).unwrap_or_default();
    in_grid_space.contains(&false) || !matches!(class, Ok(H5T_class_t::H5T_FLOAT | H5T_class_t::H5T_INTEGER))
}

/// It opens the file again for each read, since a run may have more files than a process can hold open.
fn loader(path: Arc<Path>, name: String) -> Loader {
    let parts = OnceLock::new();
    Arc::new(move |indices| {
        let unreadable = |reason: &dyn ToString| Misfit::Unreadable { name: name.clone(), reason: reason.to_string() };
        h5::open(&path).map_err(|fault| unreadable(&fault))?.with(|file| {
            let dataset = parts::open(file, &name).map_err(|error| unreadable(&error))?;
            if holds_coefficients(&dataset) {
                return Err(Misfit::Coefficients { name: name.clone() });
            }
            let checked = parts.get_or_init(|| parts::check(&dataset)).clone();
            checked.map_err(|reason| Misfit::Incomplete { name: name.clone(), reason })?;
            let values = if indices.is_empty() { dataset.read_raw() } else { read_part(&dataset, indices) };
            let mut values = values.map_err(|error| unreadable(&error))?;
            let is_unsigned = texts(&dataset, "_Unsigned").iter().any(|text| text.eq_ignore_ascii_case("true"));
            unpack(&dataset, is_unsigned, &mut values);
            Ok(values)
        })
    })
}

/// Visits each dataset by its path, down to some depth. A link that leads nowhere has none.
fn visit(group: &Group, depth: usize, visitor: &mut impl FnMut(String, Option<Dataset>)) {
    for name in group.member_names().unwrap_or_default() {
        let path = format!("{}/{name}", group.name()).trim_start_matches('/').into();
        match group.group(&name) {
            // MATLAB keeps the elements of its cell arrays in #refs#.
            Ok(_) if depth == 0 || name.starts_with('#') => {}
            Ok(inner) => visit(&inner, depth - 1, visitor),
            Err(_) => visitor(path, parts::open(group, &name).ok()),
        }
    }
}

/// The arrays of a file that the user knows by a `name`, and the single numbers among its attributes, such as a time.
pub fn listing(file: &File, [opened, name]: [&Path; 2], depth: usize) -> Vec<Variable> {
    let opened: Arc<Path> = std::path::absolute(opened).unwrap_or(opened.into()).into();
    let (name, mut variables) = (Arc::<str>::from(name.to_string_lossy()), Vec::new());
    visit(file, depth, &mut |path, dataset| {
        let Some(dataset) = dataset.filter(has_values) else { return };
        let (shape, dimensions, units) = (dataset.shape(), dimensions(file, &dataset), texts(&dataset, "units").pop());
        let loader = loader(opened.clone(), path.clone());
        variables.push(Variable { file: name.clone(), path, shape, dimensions, units, loader });
    });
    for path in file.attr_names().unwrap_or_default() {
        let single = file.attr(&path).ok().filter(|attribute| attribute.size() == 1);
        let Some(values) = single.and_then(|attribute| attribute.read_raw::<f64>().ok()) else { continue };
        let loader = Arc::new(move |_: &[[usize; 2]]| Ok(values.clone()));
        let (shape, dimensions, units) = Default::default();
        variables.push(Variable { file: name.clone(), path, shape, dimensions, units, loader });
    }
    variables
}

/// Every array of another program's file.
///
/// HDF5 looks for the files that it refers to beside the name by which it is opened. Those of a symbolic link usually
/// lie beside its target, but beside the link where each file is linked into a store of contents.
pub fn variables(path: &Path) -> Result<Vec<Variable>, Fault> {
    let unreachable = |path: &&Path| {
        let mut count = 0;
        let mut add = |_, own: Option<Dataset>| count += usize::from(own.is_none_or(|own| parts::check(&own).is_err()));
        h5::open(path).iter().for_each(|handle| handle.with(|file| visit(file, MAX_DEPTH, &mut add)));
        count
    };
    let target = path.canonicalize().ok().filter(|_| path.is_symlink());
    let best = target.as_deref().and_then(|target| [target, path].into_iter().min_by_key(unreachable)).unwrap_or(path);
    Ok(h5::open(best)?.with(|file| listing(file, [best, path], MAX_DEPTH)))
}
