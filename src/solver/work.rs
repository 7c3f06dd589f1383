//! What the solvers' work has cost.

/// Counts of the work done.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
#[non_exhaustive]
pub struct Work {
    /// Newton steps, which is also the number of GMRES solves.
    pub newton_iterations: usize,
    /// GMRES iterations, in all solves together.
    pub gmres_iterations: usize,
    /// GMRES iterations in the longest solve.
    pub gmres_longest: usize,
    /// Factorisations of the preconditioner.
    pub factorisations: usize,
}
