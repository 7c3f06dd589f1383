//! From the weak flow along a branch to a resolved answer.

pub mod failure;
pub mod family;
pub mod history;
pub mod natural;
pub mod near_onset;
pub mod predictor;
pub mod refine;
pub mod solves;
pub mod two_grids;
pub mod weak_flow;
