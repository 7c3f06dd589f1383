//! Fields with no symmetry: complex Fourier series along the walls and in time, and Legendre series across the layer.

pub mod advection;
pub mod diffusion;
pub mod heights;
pub mod plane;
pub mod poisson;
pub mod series;
