//! The lower bound on Nu with its derivatives, and the bracket.

pub mod advection;
pub mod certificate;
pub mod evaluation;
pub mod linear;
pub mod lower_bound;
pub mod maps;
pub mod periodic_maps;
pub mod periodic_planes;
pub mod planes;
pub mod products;
pub mod response;
pub mod steady3d_maps;
pub mod transposition;
