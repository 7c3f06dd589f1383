//! The public calls: a typed specification and a typed result for each operation, and the public error.

pub mod advice;
pub mod array;
pub mod atlas;
pub mod audit;
pub mod branch;
pub mod ceilings;
pub mod choices;
pub mod derived;
pub mod error;
pub mod evaluate;
pub mod extract;
pub mod forecast;
pub mod input;
pub mod observer;
pub mod predict;
pub mod request;
pub mod search;
pub mod solution;
pub mod solve;
pub mod source;
pub mod specifications;
pub mod status;
pub mod sweep;
pub mod time_means;
pub mod verify;
