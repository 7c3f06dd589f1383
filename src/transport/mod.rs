//! The wall-to-wall equations, and the tracing of their solutions.
//!
//! With A = −Δ (energy) or Δ² (enstrophy), D = −Δ, G = η − 2z and J(a, b) = aₓ b_z − a_z bₓ:
//!
//! ```text
//! 2μ Aψ = −J(ξ, G)        Dξ = J(ψ, G)        Dη = J(ψ, ξ)
//! ```

mod audit;
mod branch;
mod care;
mod certificate;
pub mod closed_form;
mod equations;
mod flow;
mod forecast;
mod grid;
mod integrals;
pub mod memory;
pub mod probe;
mod refine;
mod request;
mod resolution;
mod rows;
mod solution;
mod start;
#[cfg(test)]
mod tests;
mod trail;
mod twin;
mod walk;

pub use audit::Check;
pub use branch::{Branch, Observer, Progress};
pub use care::Care;
pub use flow::Flow;
pub use grid::{Grid, Midplane, Symmetry};
pub use request::Request;
pub use solution::{Fields, Solution, Summary};
pub use trail::{Point, Trail};
