//! The flows, a folder for each kind, and the numbers that every kind answers with.

pub mod check;
pub mod planar;
pub mod summary;
