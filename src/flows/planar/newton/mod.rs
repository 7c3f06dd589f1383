//! The equations as a system for Newton's method, and its solution from a guess.

pub mod corrector;
pub mod step_control;
pub mod system;
