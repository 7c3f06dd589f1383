//! Numbers, rounded for a message.

use std::hash::{DefaultHasher, Hash, Hasher};

/// The value of a number that a layer does not define. JSON has null for it, and files omit it.
pub fn undefined() -> f64 {
    f64::NAN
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

/// A short text that tells these numbers from others: their FNV-1a hash.
pub fn fingerprint(numbers: impl Iterator<Item = f64>) -> String {
    format!("{:016x}", hashed(EMPTY_HASH, numbers))
}

pub const EMPTY_HASH: u64 = 0xcbf2_9ce4_8422_2325;

/// The hash of a [`fingerprint`], after more numbers.
pub fn hashed(hash: u64, numbers: impl Iterator<Item = f64>) -> u64 {
    let mix = |hash: u64, byte: u8| (hash ^ u64::from(byte)).wrapping_mul(0x100_0000_01b3);
    numbers.flat_map(f64::to_le_bytes).fold(hash, mix)
}

/// A hash by which processes of one build compare a value. It is not stable enough to be stored.
pub fn digest(value: impl Hash) -> u64 {
    let mut hasher = DefaultHasher::new();
    value.hash(&mut hasher);
    hasher.finish()
}
