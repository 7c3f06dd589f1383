//! The library's public calls, which turn each fault into the public error.

pub mod error;

pub mod branch;
pub mod files;
pub mod request;
