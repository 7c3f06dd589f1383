//! The incompressible flow that carries the most heat between two walls, with an error bar.
//!
//! Fluid lies between a hot wall at z = 0 and a cold one at z = 1. Among the steady flows of strength Pe with cells of
//! width Γ, this crate finds those at which the Nusselt number Nu is stationary, and encloses the Nu of each in a bracket.
//!
//! ```
//! use wall2wall::{Problem, Request, Strength};
//!
//! let solution = wall2wall::solve(Request::new(Problem::NO_SLIP), Strength::Pe(100.0))?;
//! let best = solution.summary();
//! assert!(best.nu_lower <= best.nu && best.nu <= best.nu_upper);
//! assert!((best.nu - 2.527358401).abs() < 1e-8 && (best.gamma - 0.86127).abs() < 1e-5);
//! # Ok::<(), wall2wall::Error>(())
//! ```
//!
//! A [`Branch`] goes on from one strength to the next, and reports to an [`Observer`]. [`Solution::write`] stores a
//! flow in HDF5, and [`theory`] has the closed forms. An `Ok` is always converged and resolved.
//!
//! The library never prints and never exits. It computes on the current rayon pool, and its results do not depend on
//! the number of threads.

#[doc(hidden)]
pub mod cli;
mod error;
mod kernel;
mod problem;
mod search;
mod solver;
mod spectral;
mod store;
mod sweep;
pub mod theory;
mod transport;

pub use error::Error;
pub use problem::{Mode, Problem, Strength, Walls, Width};
pub use solver::Work;

#[doc(hidden)]
pub use transport::probe::Probe;
pub use transport::{Branch, Fields, Observer, Progress, Request, Solution, Summary};

/// One flow, followed from the weak one.
pub fn solve(request: Request, strength: Strength) -> Result<Solution, Error> {
    Branch::new(request)?.reach(strength, &())
}
