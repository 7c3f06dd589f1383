//! The wall-to-wall equations, and the tracing of their solutions.
//!
//! With A = −Δ (energy) or Δ² (enstrophy), D = −Δ, G = η − 2z and J(a, b) = aₓ b_z − a_z bₓ:
//!
//! ```text
//! 2μ Aψ = −J(ξ, G)        Dξ = J(ψ, G)        Dη = J(ψ, ξ)
//! ```

mod arclength;
mod audit;
mod branch;
mod care;
mod certificate;
mod climb;
pub mod closed_form;
mod corrector;

mod disturbance;
mod equations;
mod flow;
mod forecast;
mod grid;
mod hessian;
mod integrals;
pub mod memory;
mod metric;
mod near_onset;
pub mod probe;
mod refine;
mod request;
mod resolution;
mod response;
mod route;
mod rows;
mod second_order;
mod seed;
mod solution;
mod start;
mod tangent;
#[cfg(test)]
mod tests;
mod trail;
mod twin;
mod walk;

pub use arclength::{Arclength, Node};
pub use audit::Check;
pub use branch::{Branch, Observer, Progress};
pub use care::Care;
pub use climb::Climb;
pub use corrector::Correction;
pub use corrector::Corrector;
pub use disturbance::{Class, Disturbance, Kick};
pub use flow::Flow;
pub use forecast::estimate;
pub use grid::{Axis, Grid, Midplane, Symmetry};
pub use hessian::{Eigenvalue, Leading, Wanted};
pub use refine::Refinement;
pub use request::Request;
pub use route::{Route, Stage};
pub use second_order::{Curvature, Examiner, Scope};
pub use seed::Cascade;
pub use solution::{Family, Fields, Solution, Summary};
pub use tangent::Tangent;
pub use trail::{Passed, Point, Trail};
