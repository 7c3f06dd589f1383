//! Whether a flow is a local maximum of Nu, and the ascent to one.

pub mod ascent;
pub mod branching_start;
pub mod disturbance;
pub mod hessian;
pub mod metric;
pub mod second_order;
