//! Steady 3D and time-periodic 2D flows, found by maximising the lower bound of the bracket, which is the two-sided
//! variational bound on one flow's Nu. Time takes the place of y in the second kind. docs/methods/ascent.md and
//! docs/methods/time-periodic.md have the method.

pub mod audit;
pub mod control;
pub mod discretisation;
pub mod fields;
pub mod functional;
pub mod preconditioner;
pub mod probe;
pub mod solution;
pub mod starts;

#[cfg(test)]
mod tests;
