//! The arrays of any HDF5 or NetCDF-4 file, with what it says of their axes.

use crate::flows::given::variables::{Dimension, Variable};
use crate::store::slabs::read_slab;
use hdf5::types::{FixedAscii, FixedUnicode, TypeDescriptor, VarLenArray, VarLenAscii, VarLenUnicode};
use hdf5::{Dataset, File, Group, ObjectReference1, ReferencedObject};
use std::sync::Arc;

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

fn collect(file: &File, group: &Group, depth: usize, found: &mut Vec<Variable>) {
    // A broken link is passed over.
    for name in group.member_names().unwrap_or_default() {
        match (group.dataset(&name), group.group(&name)) {
            (Ok(dataset), _) if has_values(&dataset) => found.push(Variable {
                path: format!("{}/{name}", group.name()).trim_start_matches('/').into(),
                shape: dataset.shape(),
                dimensions: dimensions(file, &dataset),
                loader: Arc::new(move |slab| load(&dataset, slab).map_err(|error| error.to_string())),
            }),
            (_, Ok(inner)) if depth > 0 => collect(file, &inner, depth - 1, found),
            _ => {}
        }
    }
}

/// Every array, or for one of our own files those at its root.
pub fn variables(file: &File, is_own: bool) -> Vec<Variable> {
    let mut found = Vec::new();
    collect(file, file, if is_own { 0 } else { DEEPEST }, &mut found);
    found
}
