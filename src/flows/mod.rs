//! The flows, a folder for each kind, and the numbers that every kind answers with.

pub mod any;
pub mod ascent;
pub mod check;
pub mod extrusion;
pub mod given;
pub mod gridded;
pub mod multistart;
pub mod planar;
pub mod summary;
pub mod symmetrised;
