//! The three equations, their integrals, and the bracket on Nu.

pub mod buoyancy;
pub mod certificate;
pub mod exact_integrals;
pub mod fixed_point;
pub mod integrals;
pub mod point;
