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
//! A job runs on threads of its own, as many as the option `threads` allows. It uses no MPI, sets no signal handler and
//! prints nothing: [`Job::start`] gives its progress, and stops it.

mod array;
mod builder;
mod report;
mod running;

pub use array::Array;
pub use builder::{Job, Operation};
pub use report::{Failure, FailureKind, Report};
pub use running::{Running, Update};
