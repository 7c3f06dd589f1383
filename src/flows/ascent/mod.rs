//! Flows with a third coordinate, found by ascent of the lower side of their bracket: steady three-dimensional ones,
//! and time-periodic ones with the time in the place of y. docs/three-dimensions.md and docs/periodic.md have the
//! method.

pub mod advection;
pub mod audit;
pub mod certificate;
pub mod decision;
pub mod evaluation;
pub mod fields;
pub mod flow;
pub mod forecast;
pub mod grid;
pub mod iteration;
pub mod linear;
pub mod lower_bound;
pub mod maps;
pub mod mean_flux;
pub mod monitor;
pub mod optimiser;
pub mod pattern;
pub mod periodic;
pub mod planes;
pub mod probe;
pub mod products;
pub mod resolution;
pub mod solution;
pub mod space;
pub mod starts;
pub mod state;
pub mod steady3d;
#[cfg(test)]
mod tests;
pub mod tiling;
pub mod transposition;
