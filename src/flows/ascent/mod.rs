//! Steady 3D and time-periodic 2D flows, found by maximising the lower bound of the bracket, which is the two-sided
//! variational bound on one flow's Nu. Time takes the place of y in the second kind. docs/methods/ascent.md and
//! docs/methods/time-periodic.md have the method.

pub mod advection;
pub mod audit;
pub mod balance;
pub mod bands;
pub mod bases;
pub mod certificate;
pub mod change_of_basis;
pub mod convergence;
pub mod decision;
pub mod embedding;
pub mod evaluation;
pub mod fields;
pub mod flow;
pub mod forecast;
pub mod grid;
pub mod iteration;
pub mod layout;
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
pub mod response;
pub mod rotation;
pub mod second_order;
pub mod solution;
pub mod space;
pub mod starts;
pub mod state;
pub mod steady3d;
pub mod strategy;
#[cfg(test)]
mod tests;
pub mod tiling;
pub mod transposition;
