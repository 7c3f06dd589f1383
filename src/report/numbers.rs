//! Numbers as text: reading them, and rounding them for a message.

use crate::api::error::Error;

/// Reads a number as C, Python or Fortran writes it.
pub(crate) fn parse_number(text: &str) -> Result<f64, Error> {
    let number = text.trim().replace(['d', 'D'], "e").parse::<f64>().ok().filter(|number| number.is_finite());
    number.ok_or_else(|| Error::Input(format!("{text:?} is not a finite number: write it as 10000, 1e4 or 1d4")))
}

/// A number to `digits` significant digits, without trailing zeros.
pub(crate) fn rounded(value: f64, digits: usize) -> String {
    let value: f64 = format!("{value:.*e}", digits - 1).parse().unwrap_or(value);
    if value == 0.0 || (1e-3..1e5).contains(&value.abs()) { format!("{value}") } else { format!("{value:e}") }
}

/// A number for a message.
pub(crate) fn short(value: f64) -> String {
    rounded(value, 6)
}

/// Bytes, for a message.
pub fn gibibytes(bytes: f64) -> String {
    format!("{} GiB", rounded(bytes / 2_f64.powi(30), 3))
}
