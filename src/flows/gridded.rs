//! The values of a flow at the points of a grid.

/// A flow on a grid of points. Each field is a flat array with the axes of its file: `[z, x]`, `[z, y, x]` in three
/// dimensions, and `[t, z, x]` for a time-periodic flow. An axis or a field that the flow does not have is empty.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Fields {
    /// Uniform over one period, without the point 2Γ.
    pub x: Vec<f64>,
    /// Likewise in y.
    pub y: Vec<f64>,
    /// Likewise in time.
    pub t: Vec<f64>,
    /// Chebyshev–Lobatto points, ascending from 0 to 1.
    pub z: Vec<f64>,
    /// The stream function of a two-dimensional flow: u = ψ_z and w = −ψₓ.
    pub psi: Vec<f64>,
    /// The temperature less the conduction profile.
    pub theta: Vec<f64>,
    /// The adjoint of θ.
    pub phi: Vec<f64>,
    /// θ plus that profile, which is 1 − z where the walls do the heating.
    pub temperature: Vec<f64>,
    /// The velocity along x.
    pub u: Vec<f64>,
    /// That along y.
    pub v: Vec<f64>,
    /// That along z.
    pub w: Vec<f64>,
}
