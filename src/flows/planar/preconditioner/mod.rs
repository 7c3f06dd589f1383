//! A sparse approximation of the Jacobian, by finite differences in z.

pub mod base;
pub mod coupling;
pub mod finite_difference;
pub mod layout;
pub mod mesh;
pub mod selection;
