//! Columns, and numbers that are rounded with care.

use crate::flows::summary::Summary;
use crate::report::numbers::rounded;
use crate::store::h5::Attributes;
use serde_json::Value;

/// The JSON and the text of a result.
pub type Described = (Attributes, String);

/// Rows of cells, with each column as wide as its widest.
pub fn columns(rows: &[Vec<String>]) -> String {
    let width = |column: usize| {
        rows.iter().filter_map(|row| row.get(column)).map(|cell| cell.chars().count()).max().unwrap_or(0)
    };
    let widths: Vec<usize> = (0..rows.iter().map(Vec::len).max().unwrap_or(0)).map(width).collect();
    let line = |row: &Vec<String>| {
        let padded: String = row.iter().zip(&widths).map(|(cell, &width)| format!("{cell:width$}  ")).collect();
        format!("{}\n", padded.trim_end())
    };
    rows.iter().map(line).collect()
}

/// One row for [`columns`].
pub fn row<const N: usize>(cells: [&dyn std::fmt::Display; N]) -> Vec<String> {
    cells.map(ToString::to_string).into()
}

/// Nu and its bracket, with as many digits as the bracket bears out.
pub fn bracket(summary: &Summary) -> (String, String) {
    let decimals = (-(summary.nu_upper - summary.nu_lower).log10()).ceil().clamp(0.0, 15.0) as usize;
    let unit = 10_f64.powi(-(decimals as i32));
    // Rounded outward, so that the printed bracket still holds.
    let lower = (summary.nu_lower / unit).floor() * unit;
    let upper = (summary.nu_upper / unit).ceil() * unit;
    (format!("{:.decimals$}", summary.nu), format!("[{lower:.decimals$}, {upper:.decimals$}]"))
}

/// A bound, rounded outward to ten digits.
pub fn outward(bound: f64, round: fn(f64) -> f64) -> String {
    let decimals = (9.0 - bound.log10().floor()).max(0.0);
    let unit = 10_f64.powf(decimals);
    format!("{:.*}", decimals as usize, round(bound * unit) / unit)
}

/// A header above its rows.
pub fn table(header: &[&str], rows: impl IntoIterator<Item = Vec<String>>) -> String {
    columns(&[header.iter().map(ToString::to_string).collect()].into_iter().chain(rows).collect::<Vec<_>>())
}

/// The number under a name, or nothing.
pub fn number_in(values: &Attributes, name: &str, digits: usize) -> String {
    values.get(name).and_then(Value::as_f64).map_or(String::new(), |value| rounded(value, digits))
}
