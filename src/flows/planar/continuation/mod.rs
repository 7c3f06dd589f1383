//! From the weak flow along a branch to a resolved answer.

pub mod arclength;
pub mod failure;
pub mod history;
pub mod natural;
pub mod near_onset;
pub mod predictor;
pub mod refine;
pub mod route;
pub mod tangent;
pub mod weak_flow;
