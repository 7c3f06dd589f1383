//! The arrays of another program, as samples of a flow: their roles, axes, units, records and points.

pub mod arrangement;
pub mod assembly;
pub mod clock;
pub mod conventions;
pub mod coordinates;
pub mod halo;
pub mod layer;
pub mod names;
pub mod periods;
pub mod recording;
pub mod sample_grid;
pub mod samples;
pub mod segments;
pub mod selection;
pub mod staggering;
pub mod suggestions;
pub mod true_points;
pub mod units;
pub mod variables;
