//! The arrays of any HDF5 or NetCDF-4 file, with what it says of their axes.

use crate::flows::given::variables::{Dimension, Variable};
use crate::report::fault::Fault;
use crate::report::misfit::Misfit;
use crate::store::h5::{self, Handle};
use crate::store::parts;
use crate::store::slabs::read_slab;
use hdf5::types::{FixedAscii, FixedUnicode, TypeDescriptor, VarLenArray, VarLenAscii, VarLenUnicode};
use hdf5::{Dataset, File, Group, ObjectReference1, ReferencedObject};
use std::path::Path;
use std::sync::{Arc, OnceLock};

/// Groups are searched this deep, which also ends a loop of links.
const DEEPEST: usize = 4;

/// How NetCDF-4 marks a dimension that has no coordinates.
const NO_COORDINATES: &str = "This is a netCDF dimension but not a netCDF variable";

/// NetCDF fills what was never written with numbers above this, and need not say so.
const UNWRITTEN: f64 = 9.9e36;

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

fn numbers(dataset: &Dataset, name: &str) -> Vec<f64> {
    dataset.attr(name).and_then(|attribute| attribute.read_raw()).unwrap_or_default()
}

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

/// Its real values, unpacked as NetCDF's conventions say. Those that are marked as missing become NaN.
fn load(dataset: &Dataset, slab: Option<[usize; 2]>) -> hdf5::Result<Vec<f64>> {
    use TypeDescriptor::{Float, Integer, Unsigned};
    if !matches!(dataset.dtype()?.to_descriptor(), Ok(Float(_) | Integer(_) | Unsigned(_))) {
        return Err("its values are not real numbers".into());
    }
    let in_grid_space = dataset.attr("grid_space").and_then(|flags| flags.read_raw::<bool>());
    if in_grid_space.is_ok_and(|flags| flags.contains(&false)) {
        return Err("it holds Dedalus's coefficients, not values on the grid".into());
    }
    let mut values = slab.map_or_else(|| dataset.read_raw(), |[axis, index]| read_slab::<f64>(dataset, axis, index))?;
    let missing = [numbers(dataset, "_FillValue"), numbers(dataset, "missing_value")].concat();
    let [factor, offset] = [("scale_factor", 1.0), ("add_offset", 0.0)]
        .map(|(name, plain)| *numbers(dataset, name).first().unwrap_or(&plain));
    for value in &mut values {
        *value = if missing.contains(value) || *value > UNWRITTEN { f64::NAN } else { *value * factor + offset };
    }
    Ok(values)
}

/// The arrays of a file.
#[derive(Default)]
struct Listing {
    variables: Vec<Variable>,
    /// The links that lead nowhere, which are passed over, and the virtual datasets that lack a part.
    unreachable: usize,
}

impl Listing {
    fn add(&mut self, file: &File, path: String, dataset: Dataset) {
        let (shape, dimensions) = (dataset.shape(), dimensions(file, &dataset));
        let (name, dataset) = (path.clone(), Handle::new(dataset));
        let parts = OnceLock::new();
        let loader = move |slab| {
            dataset.with(|dataset| {
                let checked = parts.get_or_init(|| parts::check(dataset)).clone();
                checked.map_err(|reason| Misfit::Incomplete { name: name.clone(), reason })?;
                load(dataset, slab)
                    .map_err(|error| Misfit::Unreadable { name: name.clone(), reason: error.to_string() })
            })
        };
        self.variables.push(Variable { path, shape, dimensions, loader: Arc::new(loader) });
    }

    /// With `counts_parts` it also looks for the parts of every virtual dataset, which may be thousands of files.
    fn collect(&mut self, file: &File, group: &Group, depth: usize, counts_parts: bool) {
        for name in group.member_names().unwrap_or_default() {
            match (group.dataset(&name), group.group(&name)) {
                (Ok(dataset), _) if has_values(&dataset) => {
                    self.unreachable += usize::from(counts_parts && parts::check(&dataset).is_err());
                    self.add(file, format!("{}/{name}", group.name()).trim_start_matches('/').into(), dataset);
                }
                (_, Ok(inner)) if depth > 0 => self.collect(file, &inner, depth - 1, counts_parts),
                (Err(_), Err(_)) => self.unreachable += 1,
                _ => {}
            }
        }
    }

    fn of(file: &File, depth: usize, counts_parts: bool) -> Self {
        let mut listing = Self::default();
        listing.collect(file, file, depth, counts_parts);
        listing
    }
}

/// The gridded fields of one of our own files.
pub fn own_variables(file: &File) -> Vec<Variable> {
    Listing::of(file, 0, false).variables
}

/// Every array of another program's file.
///
/// HDF5 looks for the files that it refers to beside the name by which it is opened. Those of a symbolic link usually
/// lie beside its target, but beside the link where each file is linked into a store of contents.
pub fn variables(path: &Path) -> Result<Vec<Variable>, Fault> {
    let target = path.canonicalize().ok().filter(|_| path.is_symlink());
    let list = |path: &Path| Ok::<_, Fault>(h5::open(path)?.with(|file| Listing::of(file, DEEPEST, target.is_some())));
    let Some(target) = &target else { return Ok(list(path)?.variables) };
    // One at a time, since HDF5 knows an open file by its first name.
    let unreachable = list(path)?.unreachable;
    let beside_target = Some(list(target)?).filter(|listing| listing.unreachable <= unreachable);
    Ok(beside_target.map_or_else(|| list(path), Ok)?.variables)
}
