//! One comparison of what a stored answer says with what is computed anew.

/// Numbers that were computed from these very coefficients agree to this, whatever the machine.
pub const SAME: f64 = 1e-11;

/// One comparison.
#[derive(Clone, Debug, serde::Serialize)]
pub struct Check {
    pub name: String,
    /// The relative difference found, and the most that is allowed.
    pub difference: f64,
    pub allowed: f64,
    pub passed: bool,
}

impl Check {
    pub fn new(name: impl Into<String>, difference: f64, allowed: f64) -> Self {
        Self { name: name.into(), difference, allowed, passed: difference <= allowed }
    }

    /// Two arrays, relative to the largest expected value.
    pub fn of_arrays(name: &str, found: &[f64], expected: &[f64]) -> Self {
        Self::of_arrays_beside(name, found, expected, expected)
    }

    /// Two arrays, relative to the largest value in `scale`.
    pub fn of_arrays_beside(name: &str, found: &[f64], expected: &[f64], scale: &[f64]) -> Self {
        let largest =
            |values: &mut dyn Iterator<Item = f64>| values.map(f64::abs).max_by(f64::total_cmp).unwrap_or(0.0);
        let difference = largest(&mut found.iter().zip(expected).map(|(a, b)| a - b));
        Self::new(format!("/{name} is that of /spectral"), difference / largest(&mut scale.iter().copied()), SAME)
    }
}
