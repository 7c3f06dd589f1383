//! A flow that the user brings: from named arrays to an incompressible velocity, and the heat that it carries.

pub mod assembly;
pub mod axes;
pub mod evaluation;
pub mod fields;
pub mod heat;
pub mod reading;
pub mod samples;
pub mod variables;
pub mod velocity;

#[cfg(test)]
mod tests;
