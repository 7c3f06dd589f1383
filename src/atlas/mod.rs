//! The atlas: for each problem and across Pe, the best flow of each kind that is found, and the ceiling.

pub mod best_known;
pub mod continuation;
pub mod folder;
pub mod run;
pub mod series;
pub mod table;
