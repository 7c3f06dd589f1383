//! Multistart optimisation of 3D and time-periodic flows. Every start ascends to a rough accuracy, and only the best go
//! on to each finer one.
//!
//! Each start's work depends only on the plan and on the results of earlier stages. So the answer is the same on any
//! number of threads or ranks, and after any number of interruptions.

pub mod finish;
pub mod plan;
pub mod ranking;
pub mod records;
pub mod screening;
pub mod seeds;
pub mod subcells;
