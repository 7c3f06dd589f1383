//! The best three-dimensional or time-periodic flow from several starts. All climb to a rough accuracy, and at each
//! finer one only the highest go on.
//!
//! What a start does depends only on the plan and on the heights that were noted before. So the result is the same on any
//! number of threads or ranks, and after any number of stops.

pub mod finish;
pub mod plan;
pub mod ranking;
pub mod records;
pub mod screening;
pub mod seeds;
pub mod subcells;
