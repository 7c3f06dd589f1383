//! What can be asked: the problem, the parameters of a flow, and the resolution.

pub mod conduction;
pub mod geometry;
pub mod laws;
pub mod names;
pub mod parameters;
pub mod physics;
pub mod request;
pub mod symmetry;
