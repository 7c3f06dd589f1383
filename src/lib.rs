#![doc = include_str!("../docs/reference/rust.md")]

mod api;
mod atlas;
#[doc(hidden)]
pub mod cli;
mod extract;
mod flows;
mod import;
pub mod job;
mod problem;
mod report;
mod run;
mod runtime;
mod search;
mod solver;
mod spectral;
mod store;
mod sweep;

pub mod theory {
    //! The [`ceiling`](fn@ceiling) on Nu for all flows, and the closed forms: weak flows, a priori bounds, and the
    //! composite, exact and limiting solutions.
    //!
    //! The closed forms are those of the paper (Hassanzadeh, Chini & Doering, 2014), with the exact energy solution and
    //! no-slip walls added.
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
    pub(crate) mod weak_mode;

    pub use crate::api::request::{ceiling, predict};
    pub use catalogue::Theory;
    pub use ceiling::bound::{Ceiling, Proof};
    pub use prediction::{Interior, Law, Prediction};
    pub use scaling::interior;
}

pub use api::array::Array;
pub use api::audit::Verified;
pub use api::branch::solve;
pub use api::error::Error;
pub use api::evaluate::Evaluated;
pub use api::forecast::Forecast;
pub use api::observer::Observer;
pub use api::solve::Solved;
pub use api::specifications::{
    Atlas, Ceilings, ClosedForm, Evaluate, Expand, Extract, Inspect, Predict, Search, Solve, Sweep, Tabulate, Verify,
};
pub use api::status::Status;
pub use api::sweep::SweepPoint;
pub use api::time_means::TimeMeans;
pub use atlas::table::AtlasEntry;
pub use flows::any::Solution;
#[doc(hidden)]
pub use flows::ascent::probe::round_cost;
pub use flows::gridded::Fields;
pub use flows::planar::branch::Branch;
#[doc(hidden)]
pub use flows::planar::probe::Probe;
pub use flows::summary::{Progress, Summary};
pub use import::conventions::Faces;
pub use problem::geometry::Geometry;
pub use problem::parameters::{Mode, Strength, Width};
pub use problem::physics::{Convection, Heating, Problem, Thermal, Walls};
pub use problem::request::Request;
pub use problem::symmetry::Symmetry;
pub use run::folder::RunState;
#[doc(hidden)]
pub use runtime::gate;
pub use search::findings::{Findings, ListedFlow};
#[doc(hidden)]
pub use solver::ldl::Ldl;
pub use solver::work::Work;
#[doc(hidden)]
pub use spectral::probe::transform_probes;
#[doc(hidden)]
pub use store::h5::unsafe_library_version;
