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
//! flow in HDF5, and [`theory`] has the closed forms and the ceiling on Nu for all flows. An `Ok` is always converged
//! and resolved.
//!
//! These calls compute steady two-dimensional flows. A [`job::Job`] runs any operation of the program: three-dimensional
//! and time-periodic flows, searches, sweeps, and the evaluation of a flow of your own.
//!
//! The library never prints and never exits. It computes on the current rayon pool, but for a job, and its results do
//! not depend on the number of threads.

mod api;
mod atlas;
#[doc(hidden)]
pub mod cli;
mod flows;
mod problem;
mod report;
mod runtime;
mod search;
mod solver;
mod spectral;
mod store;
mod sweep;

pub mod job {
    //! Any operation of the program, run inside your own process.
    //!
    //! A [`Job`] takes the options of the command line under their own names, and its [`Report`] has the keys of `--json`.
    //! The manual describes both. The Python package is built on this module.
    //!
    //! ```
    //! use wall2wall::Problem;
    //! use wall2wall::job::{Job, Operation};
    //!
    //! let job = Job::new(Operation::Solve).problem(Problem::NO_SLIP).set("pe", 200).set("dim", 3);
    //! let cells = job.run()?.summary().expect("a solve answers with a flow");
    //! let ceiling = Job::new(Operation::Ceiling).problem(Problem::NO_SLIP).set("pe", 200).run()?;
    //! assert!(cells.gamma_y.is_some() && Some(cells.nu_upper) < ceiling.number("ceiling"));
    //! # Ok::<(), wall2wall::job::Failure>(())
    //! ```
    //!
    //! A flow of your own is measured from a file, or from [`Array`]s. In this weak roll Nu − 1 is Pe²/4π²:
    //!
    //! ```
    //! use std::f64::consts::PI;
    //! use wall2wall::Problem;
    //! use wall2wall::job::{Array, Job, Operation};
    //!
    //! let x: Vec<f64> = (0..8).map(|i| f64::from(i) / 4.0).collect();
    //! let z: Vec<f64> = (0..=32).map(|i| f64::from(i) / 32.0).collect();
    //! let psi = z.iter().flat_map(|z| x.iter().map(move |x| (PI * x).sin() * (PI * z).sin())).collect();
    //! let arrays = [
    //!     Array::new("psi", &[("z", 33), ("x", 8)], psi),
    //!     Array::new("x", &[("x", 8)], x),
    //!     Array::new("z", &[("z", 33)], z),
    //! ];
    //! let report = Job::new(Operation::Evaluate).arrays(arrays).problem(Problem::Energy).set("pe", 1e-3).run()?;
    //! assert!((report.number("nu_minus_one").unwrap() * 4e6 * PI * PI - 1.0).abs() < 1e-6);
    //! # Ok::<(), wall2wall::job::Failure>(())
    //! ```
    //!
    //! A job runs on threads of its own, as many as the option `threads` allows. It uses no MPI, sets no signal handler
    //! and prints nothing: [`Job::start`] gives its progress, and stops it.

    mod array;
    mod builder;
    mod report;
    mod running;

    pub use array::Array;
    pub use builder::{Job, Operation};
    pub use report::{Failure, FailureKind, Report};
    pub use running::{Running, Update};
}

pub mod theory {
    //! The [`ceiling`](fn@ceiling) on Nu for all flows, and the closed forms: weak flows, a-priori bounds, and the
    //! composite, exact and limiting solutions.
    //!
    //! The closed forms are those of Hassanzadeh, Chini & Doering (2014), with the exact energy solution and no-slip
    //! walls added.
    //!
    //! ```
    //! use wall2wall::{Problem, Request, Strength, theory};
    //!
    //! let theory = theory::predict(&Request::new(Problem::Energy), Strength::Pe(1e6))?;
    //! let exact = theory.exact.expect("the energy problem has an exact solution");
    //! assert!((exact.nu - (3e6 + 7.0) / 16.0).abs() < 1e-5);
    //! # Ok::<(), wall2wall::Error>(())
    //! ```

    pub(crate) mod catalogue;
    pub(crate) mod ceiling;
    pub(crate) mod composite;
    pub(crate) mod elliptic;
    pub(crate) mod exact;
    pub(crate) mod onset;
    pub(crate) mod prediction;
    pub(crate) mod rescaling;
    pub(crate) mod roots;
    pub(crate) mod scaling;
    #[cfg(test)]
    mod tests;
    pub(crate) mod weak;

    pub use crate::api::request::{ceiling, predict};
    pub use catalogue::Theory;
    pub use ceiling::bound::{Ceiling, Proof};
    pub use prediction::{Interior, Law, Prediction};
    pub use scaling::interior;
}

pub use api::branch::{Observer, solve};
pub use api::error::Error;
#[doc(hidden)]
pub use flows::ascent::probe::round_cost;
pub use flows::planar::branch::Branch;
#[doc(hidden)]
pub use flows::planar::probe::Probe;
pub use flows::planar::solution::Solution;
pub use flows::planar::state::fields::Fields;
pub use flows::summary::{Progress, Summary};
pub use problem::parameters::{Mode, Strength, Width};
pub use problem::physics::{Problem, Walls};
pub use problem::request::Request;
#[doc(hidden)]
pub use runtime::gate;
pub use solver::work::Work;
#[doc(hidden)]
pub use spectral::probe::transform_probes;
#[doc(hidden)]
pub use store::h5::unsafe_library_version;
