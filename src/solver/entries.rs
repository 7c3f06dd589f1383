//! The entries of a sparse symmetric matrix.

/// Part of a symmetric matrix, as sprs assembles it. Each pair of unknowns stands in either triangle, and repeated entries add up.
pub type Triplets = sprs::TriMatI<f64, u32>;

/// Fill decays exponentially; below this it is dropped before it turns subnormal and slow.
const NEGLIGIBLE: f64 = 1e-30;

/// `value`, or zero if it is negligible.
#[inline(always)]
pub fn flush(value: f64) -> f64 {
    if value.abs() < NEGLIGIBLE { 0.0 } else { value }
}
