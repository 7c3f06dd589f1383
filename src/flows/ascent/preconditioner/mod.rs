//! Approximate inverses of the Hessian of the lower bound.

pub mod balance;
pub mod mean_flux;
