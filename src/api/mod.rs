//! The library's public calls, which turn each fault into the public error.

pub mod error;
