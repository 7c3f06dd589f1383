//! Sparse approximations of the Jacobian: by finite differences in z for an optimal flow, and by finite elements for convection.

pub mod base;
pub mod bilinear;
pub mod coupling;
pub mod finite_difference;
pub mod finite_element;
pub mod layout;
pub mod mesh;
pub mod selection;
