//! The ceiling: a bound on Nu for every flow, steady or not, in two dimensions or three.
//!
//! For any profile V(z) whose mean is 1,
//!
//! ```text
//! Nu ≤ ⟨V²⟩ + Pe² max_k λ_k,        λ_k = max ⟨w V ξ⟩² / (a_k(w) d_k(ξ))  over w(z) and ξ(z),
//! ```
//!
//! between isothermal walls that do the heating. In general N ≤ D(η)/4 + Pe² max λ_k, with V = G − η′/2 for any η(z).
//! Here a_k(w) is the Pe² of a roll with the vertical velocity w and the wavenumber k, and d_k(ξ) = ⟨ξ′² + k²ξ²⟩, each
//! with its walls' terms. This is the background method (Doering & Constantin, 1996). The best V comes from its dual
//! (Howard, 1963; Busse, 1969).

pub mod bound;
pub mod dual;
pub mod forms;
mod generations;
pub mod path;
pub mod profile;
pub mod rolls;
pub mod scales;
pub mod scan;
pub mod spectrum;
#[cfg(test)]
mod tests;
