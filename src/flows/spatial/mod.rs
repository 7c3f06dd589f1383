//! Steady three-dimensional flows, found by ascent of the lower side of their bracket. docs/three-dimensions.md has
//! the method.

pub mod advection;
pub mod ascent;
pub mod audit;
pub mod certificate;
pub mod climb;
pub mod evaluation;
pub mod fields;
pub mod flow;
pub mod forecast;
pub mod grid;
pub mod lower_side;
pub mod maps;
pub mod mean_flux;
pub mod planes;
pub mod probe;
pub mod products;
pub mod resolution;
pub mod solution;
pub mod space;
pub mod starts;
#[cfg(test)]
mod tests;
pub mod transposition;
pub mod watch;
