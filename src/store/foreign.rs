//! The arrays of any HDF5 or NetCDF-4 file, with what it says of their axes.

use crate::flows::given::variables::{Dimension, Variable};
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
const DEEPEST: usize = 4;

/// How NetCDF-4 marks a dimension that has no coordinates.
const NO_COORDINATES: &str = "This is a netCDF dimension but not a netCDF variable";

/// The texts of an attribute, in any of HDF5's four kinds of string.
fn texts(dataset: &Dataset, name: &str) -> Option<Vec<String>> {
    fn read<T: hdf5::H5Type + AsRef<[u8]>>(attribute: &hdf5::Attribute) -> Option<Vec<String>> {
        Some(attribute.read_raw::<T>().ok()?.iter().map(|text| String::from_utf8_lossy(text.as_ref()).into()).collect())
    }
    let attribute = dataset.attr(name).ok()?;
    match attribute.dtype().ok()?.to_descriptor().ok()? {
        TypeDescriptor::VarLenAscii => read::<Labels<VarLenAscii>>(&attribute),
        TypeDescriptor::VarLenUnicode => read::<Labels<VarLenUnicode>>(&attribute),
        TypeDescriptor::FixedAscii(_) => read::<FixedAscii<256>>(&attribute),
        TypeDescriptor::FixedUnicode(_) => read::<FixedUnicode<256>>(&attribute),
        _ => None,
    }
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
    !texts(dataset, "NAME").unwrap_or_default().iter().any(|name| name.starts_with(NO_COORDINATES))
}

fn dimensions(file: &File, dataset: &Dataset) -> Vec<Dimension> {
    let labels = texts(dataset, "DIMENSION_LABELS").unwrap_or_default();
    let lists = dataset.attr("DIMENSION_LIST").and_then(|list| list.read_raw::<VarLenArray<ObjectReference1>>());
    let lists = lists.unwrap_or_default();
    let is_scale = texts(dataset, "CLASS").is_some_and(|class| class == ["DIMENSION_SCALE"]);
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

/// Of any width, so also of half precision, which the crate has no descriptor for.
fn is_real(dataset: &Dataset) -> hdf5::Result<bool> {
    let kind = dataset.dtype()?;
    // SAFETY: the library's lock is held, and `kind` is open.
    let class = hdf5::sync::sync(|| unsafe { H5Tget_class(kind.id()) });
    Ok(matches!(class, H5T_class_t::H5T_FLOAT | H5T_class_t::H5T_INTEGER))
}

/// Whether it is complex, or Dedalus has marked it as spectral.
fn holds_coefficients(dataset: &Dataset) -> bool {
    let in_grid_space = dataset.attr("grid_space").and_then(|flags| flags.read_raw::<bool>());
    in_grid_space.is_ok_and(|flags| flags.contains(&false)) || is_real(dataset).is_ok_and(|is_real| !is_real)
}

/// Its values at some indices, unpacked as NetCDF's conventions say.
fn load(file: &File, dataset: &Dataset, indices: &[[usize; 2]]) -> hdf5::Result<Vec<f64>> {
    let mut values = if indices.is_empty() { dataset.read_raw()? } else { read_part(dataset, indices)? };
    let is_unsigned =
        texts(dataset, "_Unsigned").is_some_and(|texts| texts.iter().any(|text| text.eq_ignore_ascii_case("true")));
    unpack(dataset, is_unsigned, file.attr("_NCProperties").is_ok(), &mut values);
    Ok(values)
}

/// The arrays of a file.
struct Listing {
    path: Arc<Path>,
    name: Arc<str>,
    variables: Vec<Variable>,
    /// The links that lead nowhere, which are passed over, and the virtual datasets that lack a part.
    unreachable: usize,
}

impl Listing {
    /// The file is opened again for each read. A run may have more files than a process can hold open.
    fn add(&mut self, file: &File, path: String, dataset: &Dataset) {
        let (shape, dimensions) = (dataset.shape(), dimensions(file, dataset));
        let units = texts(dataset, "units").and_then(|mut texts| texts.pop());
        let (name, own, parts) = (path.clone(), self.path.clone(), OnceLock::new());
        let loader = move |indices: &[[usize; 2]]| {
            let unreadable = |reason: String| Misfit::Unreadable { name: name.clone(), reason };
            h5::open(&own).map_err(|fault| unreadable(fault.to_string()))?.with(|file| {
                let dataset = parts::open(file, &name).map_err(|error| unreadable(error.to_string()))?;
                if holds_coefficients(&dataset) {
                    return Err(Misfit::Coefficients { name: name.clone() });
                }
                let checked = parts.get_or_init(|| parts::check(&dataset)).clone();
                checked.map_err(|reason| Misfit::Incomplete { name: name.clone(), reason })?;
                load(file, &dataset, indices).map_err(|error| unreadable(error.to_string()))
            })
        };
        self.variables.push(Variable {
            file: self.name.clone(),
            path,
            shape,
            dimensions,
            units,
            loader: Arc::new(loader),
        });
    }

    /// The single numbers among the root's attributes, since the time of a snapshot may be one.
    fn add_attributes(&mut self, file: &File) {
        for path in file.attr_names().unwrap_or_default() {
            let single = file.attr(&path).ok().filter(|attribute| attribute.size() == 1);
            let Some(values) = single.and_then(|attribute| attribute.read_raw::<f64>().ok()) else { continue };
            let loader = Arc::new(move |_: &[[usize; 2]]| Ok(values.clone()));
            let (shape, dimensions, units) = Default::default();
            self.variables.push(Variable { file: self.name.clone(), path, shape, dimensions, units, loader });
        }
    }

    /// With `counts_parts` it also looks for the parts of every virtual dataset, which may be thousands of files.
    fn collect(&mut self, file: &File, group: &Group, depth: usize, counts_parts: bool) {
        for name in group.member_names().unwrap_or_default() {
            match (parts::open(group, &name), group.group(&name)) {
                (Ok(dataset), _) if has_values(&dataset) => {
                    self.unreachable += usize::from(counts_parts && parts::check(&dataset).is_err());
                    self.add(file, format!("{}/{name}", group.name()).trim_start_matches('/').into(), &dataset);
                }
                // MATLAB keeps the elements of its cell arrays in #refs#.
                (_, Ok(inner)) if depth > 0 && !name.starts_with('#') => {
                    self.collect(file, &inner, depth - 1, counts_parts)
                }
                (Err(_), Err(_)) => self.unreachable += 1,
                _ => {}
            }
        }
    }

    fn of(file: &File, path: &Path, depth: usize, counts_parts: bool) -> Self {
        let absolute = std::path::absolute(path).unwrap_or(path.into());
        let mut listing =
            Self { path: absolute.into(), name: path.to_string_lossy().into(), variables: Vec::new(), unreachable: 0 };
        listing.collect(file, file, depth, counts_parts);
        listing.add_attributes(file);
        listing
    }
}

/// The gridded fields of one of our own files.
pub fn own_variables(file: &File, path: &Path) -> Vec<Variable> {
    Listing::of(file, path, 0, false).variables
}

/// Every array of another program's file.
///
/// HDF5 looks for the files that it refers to beside the name by which it is opened. Those of a symbolic link usually
/// lie beside its target, but beside the link where each file is linked into a store of contents.
pub fn variables(path: &Path) -> Result<Vec<Variable>, Fault> {
    let target = path.canonicalize().ok().filter(|_| path.is_symlink());
    let list =
        |path: &Path| Ok::<_, Fault>(h5::open(path)?.with(|file| Listing::of(file, path, DEEPEST, target.is_some())));
    let Some(target) = &target else { return Ok(list(path)?.variables) };
    // One at a time, since HDF5 knows an open file by its first name.
    let unreachable = list(path)?.unreachable;
    let beside_target = Some(list(target)?).filter(|listing| listing.unreachable <= unreachable);
    let listing = beside_target.map_or_else(|| list(path), Ok)?;
    Ok(listing
        .variables
        .into_iter()
        .map(|variable| Variable { file: path.to_string_lossy().into(), ..variable })
        .collect())
}
