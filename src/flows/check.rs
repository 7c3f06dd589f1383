//! One comparison of what a stored answer says with what is computed again.

/// Numbers that were computed from these very coefficients agree to this, whatever the machine.
pub const ROUNDING_TOL: f64 = 1e-11;

/// The size of the difference between two numbers, relative to the second.
pub fn relative(value: f64, reference: f64) -> f64 {
    (value / reference - 1.0).abs()
}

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
        let mut deviation = Deviation::default();
        deviation.add(found, expected);
        deviation.check(name)
    }
}

/// The largest difference between two arrays that come piece by piece, and the largest expected value.
#[derive(Clone, Copy, Default)]
pub struct Deviation {
    pub difference: f64,
    pub size: f64,
}

impl Deviation {
    pub fn add(&mut self, found: &[f64], expected: &[f64]) {
        // In this order NaN is the largest.
        let larger = |largest: f64, value: f64| std::cmp::max_by(largest, value.abs(), f64::total_cmp);
        self.difference = found.iter().zip(expected).map(|(a, b)| a - b).fold(self.difference, larger);
        self.size = expected.iter().copied().fold(self.size, larger);
    }

    pub fn check(self, name: &str) -> Check {
        Check::new(
            format!("/{name} is that of /spectral"),
            self.difference / self.size.max(f64::MIN_POSITIVE),
            ROUNDING_TOL,
        )
    }
}
