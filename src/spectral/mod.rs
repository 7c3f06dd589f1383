//! Fourier–Chebyshev fields on a periodic layer: transforms, products, elliptic solves and quadrature.
//!
//! A field is Σ c[n, j] · (sin or cos)(n k x) · Tⱼ(1 − 2z). With z = sin²(θ/2), Tⱼ(1 − 2z) = cos jθ, so both
//! directions are trigonometric series and share one transform, [`circle::Circle`].
//! Coefficients are stored a harmonic at a time: a *column* holds one n and every j.

mod brackets;
mod circle;
mod elliptic;
mod nodes;
mod quadrature;
mod sample;
mod space;
mod stretch;
#[cfg(test)]
mod tests;

pub use brackets::Brackets;
pub use circle::fast_size;
pub use elliptic::{Elliptic, Operator};
pub use nodes::{Nodes, Placement};
pub use quadrature::Quadrature;
pub use sample::{evaluate, interpolate, lobatto_points, sample};
pub use space::{Modes, Space, Wave, add_transposed_derivative, differentiate, split, split_mut};
pub use stretch::Stretchable;
