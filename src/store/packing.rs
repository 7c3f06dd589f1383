//! NetCDF's conventions for packed and missing numbers.

use crate::import::variables::FILL;
use hdf5::Dataset;
use hdf5::types::TypeDescriptor;

fn numbers(dataset: &Dataset, name: &str) -> Vec<f64> {
    dataset.attr(name).and_then(|attribute| attribute.read_raw()).unwrap_or_default()
}

fn is_integer(descriptor: hdf5::Result<TypeDescriptor>) -> bool {
    matches!(descriptor, Ok(TypeDescriptor::Integer(_) | TypeDescriptor::Unsigned(_)))
}

/// Turns the values that were read from a dataset into those that it means. Fill values become [`FILL`], and invalid
/// ones NaN.
pub fn unpack(dataset: &Dataset, is_unsigned: bool, values: &mut [f64]) {
    let descriptor = dataset.dtype().and_then(|kind| kind.to_descriptor());
    let wrap = match &descriptor {
        Ok(signed @ TypeDescriptor::Integer(_)) if is_unsigned => 2_f64.powi(8 * signed.size() as i32),
        _ => 0.0,
    };
    let unwrapped = |value: f64| if value < 0.0 { value + wrap } else { value };
    let missing = ["_FillValue", "missing_value"].map(|name| numbers(dataset, name)).concat();
    let missing = Vec::from_iter(missing.into_iter().map(unwrapped));
    let [factor, offset] = [("scale_factor", 1.0), ("add_offset", 0.0)]
        .map(|(name, plain)| *numbers(dataset, name).first().unwrap_or(&plain));
    // A limit of packed integers that is itself no integer applies to the unpacked values.
    let is_packed = is_integer(descriptor);
    let limit = |end: usize, name: &str| {
        let (name, place) = if numbers(dataset, "valid_range").len() == 2 { ("valid_range", end) } else { (name, 0) };
        let limit = *numbers(dataset, name).get(place)?;
        let is_unpacked = is_packed && !is_integer(dataset.attr(name).and_then(|limit| limit.dtype()?.to_descriptor()));
        Some((if is_unpacked { limit } else { unwrapped(limit) }, is_unpacked))
    };
    let [least, most] = [limit(0, "valid_min"), limit(1, "valid_max")];
    for value in values {
        let stored = unwrapped(*value);
        let meant = stored * factor + offset;
        let excess = |(limit, is_unpacked): (f64, bool)| if is_unpacked { meant } else { stored } - limit;
        let is_invalid = least.is_some_and(|least| excess(least) < 0.0) || most.is_some_and(|most| excess(most) > 0.0);
        *value = match missing.contains(&stored) {
            true => FILL,
            false if is_invalid => f64::NAN,
            false => meant,
        };
    }
}
