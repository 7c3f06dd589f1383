//! The initial flow of an ascent, and the subcell that it is computed in.

pub mod initial;
pub mod pattern;
pub mod periodic;
pub mod steady3d;
pub mod tiling;
