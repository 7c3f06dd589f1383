//! Fourier–Chebyshev fields on a periodic layer: transforms, products, elliptic solves and quadrature.
//!
//! A field is Σ c[n, j] · (sin or cos)(n k x) · Tⱼ(1 − 2z). With z = sin²(θ/2), Tⱼ(1 − 2z) = cos jθ, so both
//! directions are trigonometric series and share one transform, [`transform::TrigTransform`].
//! Coefficients are stored a harmonic at a time: a *column* holds one n and every j.

pub mod advection;
pub mod basis;
pub mod elements;
pub mod elliptic;
pub mod general;
pub mod lattice;
pub mod legendre;
pub mod lifting;
pub mod nodes;
pub mod polynomials;
pub mod probe;
pub mod quadrature;
pub mod reduced;
pub mod sample;
pub mod space;
pub mod stretch;
#[cfg(test)]
mod tests;
pub mod transform;
pub mod walls;
pub mod waves;
