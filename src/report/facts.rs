//! The facts that a fault carries.

use crate::report::numbers::{gibibytes, rounded, short};
use std::fmt;

/// Why a solver gave up.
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

/// A grid that does not fit into the memory.
#[derive(Clone, Copy, Debug, thiserror::Error)]
#[error("a grid of {nx} × {nz} needs about {} of memory, and there are {}", gibibytes(*needed), gibibytes(*available))]
pub struct Shortage {
    pub nx: usize,
    pub nz: usize,
    /// In bytes.
    pub needed: f64,
    pub available: f64,
}

/// The last good point of a branch.
#[derive(Clone, Copy, Debug, thiserror::Error)]
#[error("pe = {}, gamma = {}, Nu ≈ {}", short(*pe), short(*gamma), rounded(*nu, 4))]
pub struct Place {
    pub pe: f64,
    pub gamma: f64,
    pub nu: f64,
}

/// The grid that a flow needs, and the sizes that the request has fixed.
#[derive(Clone, Copy, Debug)]
pub struct GridNeeded {
    pub nx: usize,
    pub nz: usize,
    pub fixed_nx: Option<usize>,
    pub fixed_nz: Option<usize>,
}

impl fmt::Display for GridNeeded {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "it needs about nx = {} and nz = {}", self.nx, self.nz)
    }
}

/// What a converged flow lacks to count as resolved.
#[derive(Clone, Copy, Debug)]
pub struct Shortcoming {
    /// The spectral tails in x and in z, and the most that is allowed.
    pub tails: [f64; 2],
    pub tol: f64,
    /// The width of the bracket, and the most that is allowed.
    pub width: f64,
    pub widest: f64,
    pub grid: GridNeeded,
    /// Why the grid was not refined, if memory was the reason.
    pub shortage: Option<Shortage>,
}

impl fmt::Display for Shortcoming {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let [in_x, in_z] = self.tails.map(|tail| rounded(tail, 2));
        let [tol, width, widest] = [self.tol, self.width, self.widest].map(|value| rounded(value, 2));
        write!(f, "the spectral tails are {in_x} in x and {in_z} in z ({tol} allowed), ")?;
        write!(f, "and the bracket is {width} wide ({widest} allowed); ")?;
        match self.shortage {
            Some(shortage) => write!(f, "{shortage}"),
            None => write!(f, "{}", self.grid),
        }
    }
}

/// What a branch, an ascent or an examination could not get past.
#[derive(Clone, Copy, Debug, thiserror::Error)]
pub enum Obstacle {
    #[error("{0}")]
    Solver(Failure),
    #[error("the branch folds back, and was not seen to return")]
    Fold,
    #[error("another branch comes too close to tell the two apart")]
    Singular,
    #[error("the grid is too coarse to hold the flow: {0}")]
    Coarse(GridNeeded),
    #[error("{0}")]
    Memory(Shortage),
    #[error("its plumes need more than {0} harmonics")]
    ThinPlumes(usize),
}

/// Why a stored file cannot be used.
#[derive(Clone, Debug, thiserror::Error)]
pub enum Defect {
    /// What the system said.
    #[error("{0}")]
    Inaccessible(String),
    #[error("it is not a file")]
    NotAFile,
    #[error("it is not an HDF5 file, or it is cut short")]
    NotHdf5,
    #[error("it is an HDF5 file of another program")]
    Foreign,
    #[error("it is damaged ({0})")]
    Damaged(String),
    #[error("its format version {found} is newer than this program's {known}")]
    Newer { found: u64, known: u64 },
    #[error("it is marked as {0:?}, not as a solution")]
    OtherKind(String),
}

/// Why a folder cannot take a run's work.
#[derive(Clone, Debug, thiserror::Error)]
pub enum Conflict {
    #[error("is in use by another run")]
    InUse,
    #[error("is a file, and a sweep needs a folder")]
    IsAFile,
    #[error("holds results but no sweep.json")]
    UnknownResults,
    #[error("holds another problem, whose {setting} is {held}, not {asked}")]
    OtherProblem { setting: String, held: String, asked: String },
    #[error("holds a branch {branch} that started from another flow of that name")]
    OtherOrigin { branch: String },
    #[error("is left from another search")]
    OtherSearch,
}

/// What memory was wanted for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Purpose {
    Solve,
    SolveOnFixedGrid,
    Hessian,
    GriddedFields,
}
