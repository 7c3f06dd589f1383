//! The coefficients of a flow: their symmetry, their storage, and the bases that they refer to.

pub mod bands;
pub mod bases;
pub mod change_of_basis;
pub mod embedding;
pub mod flow;
pub mod grid;
pub mod layout;
mod other_walls;
pub mod rotation;
pub mod sectors;
pub mod space;
