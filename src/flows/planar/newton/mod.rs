//! The equations as a system for Newton's method, and its solution from a guess.

pub mod adjoint;
pub mod condition;
pub mod convection;
pub mod corrector;
pub mod sensitivities;
pub mod step_control;
pub mod system;
