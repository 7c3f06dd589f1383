//! The way to the flow that is asked for: which steps are taken, and where an ascent takes their place.

pub mod destination;
pub mod route;
pub mod two_sides;
pub mod widths;
