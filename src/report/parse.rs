//! Reading numbers and names.

use crate::report::fault::Fault;

/// Reads a number as C, Python or Fortran writes it.
pub(crate) fn parse_number(text: &str) -> Result<f64, Fault> {
    let number = text.trim().replace(['d', 'D'], "e").parse::<f64>().ok().filter(|number| number.is_finite());
    number.ok_or_else(|| Fault::Misspelt {
        text: text.into(),
        expected: "a finite number: write it as 10000, 1e4 or 1d4",
    })
}

/// Normalises a name for comparison, by removing letter case and separators.
pub fn letters(name: &str) -> String {
    name.to_lowercase().replace(['-', '_', ' '], "")
}
