//! A flow that the user brings: from its samples to an incompressible velocity, and the heat that it carries.

pub mod balance;
pub mod budget;
pub mod confirmation;
pub mod evaluation;
pub mod fields;
pub mod heat;
pub mod interpolation;
pub mod preconditioner;
pub mod reading;
pub mod statistics;
pub mod thermal_units;
pub mod time_means;
pub mod velocity;

#[cfg(test)]
mod tests;
