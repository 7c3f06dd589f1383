//! The search for the best flow at one Pe: climb from many starts, examine the distinct summits, and finish the best.
//!
//! Each task depends only on the plan and on the tasks before it, so the result is the same on any number of threads or
//! ranks, and after any number of stops.

mod ledger;
mod rounds;
mod starts;
mod tasks;

pub use ledger::Ledger;
pub use rounds::{Findings, Peak};
pub use starts::{Ladder, Plan, Start};
pub use tasks::{Search, Watcher};
