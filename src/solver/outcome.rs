//! Why a solver gave up, and what its work has cost.

/// Why Newton gave up.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Failure {
    #[error("Newton's method diverged")]
    Diverged,
    #[error("Newton's method stopped improving")]
    Stagnated,
    #[error("GMRES did not converge")]
    Krylov,
    #[error("the preconditioner is singular")]
    Singular,
    #[error("it was told to stop")]
    Interrupted,
}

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
