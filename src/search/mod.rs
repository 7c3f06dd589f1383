//! The search for the best flow at one Pe: ascend from many starts, test the second-order condition at the distinct
//! stationary flows, and resolve the best.
//!
//! Each task depends only on the plan and on the tasks before it. So the result is the same on any number of threads or
//! ranks, and after any number of stops.

pub mod across;
pub mod findings;
pub mod folder;
pub mod from;
pub mod generations;
pub mod planned;
pub mod stages;
pub mod starts;
pub mod status;
pub mod store;
pub mod tasks;
#[cfg(test)]
mod tests;
