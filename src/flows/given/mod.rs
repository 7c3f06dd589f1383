//! A flow that the user brings: from named arrays to an incompressible velocity, and the heat that it carries.

pub mod arrangement;
pub mod assembly;
pub mod balance;
pub mod budget;
pub mod clock;
pub mod confirmation;
pub mod conventions;
pub mod coordinates;
pub mod evaluation;
pub mod fields;
pub mod halo;
pub mod heat;
pub mod interpolation;
pub mod layer;
pub mod names;
pub mod periods;
pub mod preconditioner;
pub mod reading;
pub mod recording;
pub mod sample_grid;
pub mod samples;
pub mod segments;
pub mod selection;
pub mod staggering;
pub mod statistics;
pub mod suggestions;
pub mod time_means;
pub mod true_points;
pub mod units;
pub mod variables;
pub mod velocity;

#[cfg(test)]
mod tests;
