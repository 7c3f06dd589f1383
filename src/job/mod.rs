//! Any operation by the names of the program's options, run inside your own process.
//!
//! A [`Job`] takes each option as text, and its [`Report`] has the keys of the program's JSON. The program and the Python
//! package are built on this module. A Rust program that knows its question when it is compiled is better served by the
//! typed operations, such as [`Solve`](crate::Solve).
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
//! A job runs on threads of its own, as many as the option `threads` allows. It uses no MPI, sets no signal handler
//! and prints nothing: [`Job::start`] gives its progress, and stops it.

pub(crate) mod builder;
pub(crate) mod dispatch;
pub(crate) mod file;
pub(crate) mod options;
pub(crate) mod report;
pub(crate) mod resolution;
pub(crate) mod running;
pub(crate) mod text;
pub(crate) mod values;

pub use crate::api::array::Array;
pub use builder::Job;
pub use options::Operation;
pub use report::{Failure, FailureKind, Report};
pub use running::{Running, Update};
