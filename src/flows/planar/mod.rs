//! Steady two-dimensional flows.
//!
//! With A = −Δ (energy) or Δ² (enstrophy), D = −Δ, H = η + 2T for the temperature T at rest, and
//! J(a, b) = aₓ b_z − a_z bₓ, Nu is stationary where
//!
//! ```text
//! 2μ Aψ = −J(ξ, H)        Dξ = J(ψ, H)        Dη = J(ψ, ξ)
//! ```
//!
//! A convection roll has a momentum equation in the place of the first, as `equations::buoyancy` states it.
//!
//! Each folder uses only those before it: `state`, `equations`, `preconditioner`, `newton`, `continuation`, `optimality`,
//! `routes`.

pub mod audit;
pub mod branch;
pub mod continuation;
pub mod equations;
pub mod newton;
pub mod optimality;
pub mod preconditioner;
pub mod probe;
pub mod routes;
pub mod solution;
pub mod state;
#[cfg(test)]
mod tests;
