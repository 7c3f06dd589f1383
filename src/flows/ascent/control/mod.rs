//! The steps on one grid, and the choice of the next grid, phase and precision.

pub mod acceptance;
pub mod continuation;
pub mod convergence;
pub mod decision;
pub mod forecast;
pub mod iteration;
pub mod monitor;
pub mod optimiser;
pub mod resolution;
pub mod second_order;
pub mod state;
