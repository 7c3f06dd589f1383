//! A flow's unknowns, its grid, and how fine that grid must be.

pub mod buoyant;
pub mod closed_form;
pub mod fields;
pub mod flow;
pub mod footprint;
pub mod forecast;
pub mod grid;
pub mod layer;
pub mod resolution;
pub mod scales;
pub mod stack;
