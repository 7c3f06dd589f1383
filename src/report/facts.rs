//! The facts that a fault carries.

use crate::report::numbers::{gibibytes, rounded, short};
use std::fmt;

/// Why a solver gave up.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Breakdown {
    #[error("Newton's method diverged")]
    Diverged,
    #[error("Newton's method stagnated")]
    Stagnated,
    #[error("GMRES did not converge")]
    Krylov,
    #[error("the preconditioner is singular")]
    Singular,
    #[error("Newton's method ended on another branch")]
    Jumped,
    #[error("it was interrupted")]
    Interrupted,
}

/// The points of a grid. A two-dimensional one has none in y, and a steady one none in time.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Points {
    pub nx: usize,
    pub ny: Option<usize>,
    pub nt: Option<usize>,
    pub nz: usize,
}

impl Points {
    pub fn planar(nx: usize, nz: usize) -> Self {
        Self { nx, ny: None, nt: None, nz }
    }

    /// The number of points in y or in time, with its name.
    pub fn across(self) -> Option<(&'static str, usize)> {
        self.ny.map(|ny| ("ny", ny)).or(self.nt.map(|nt| ("nt", nt)))
    }

    pub fn count(self) -> f64 {
        self.nx as f64 * self.ny.or(self.nt).unwrap_or(1) as f64 * self.nz as f64
    }
}

impl fmt::Display for Points {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let across = self.across().map_or(String::new(), |(_, count)| format!("{count} × "));
        write!(f, "{} × {across}{}", self.nx, self.nz)
    }
}

/// A grid that does not fit into the memory.
#[derive(Clone, Copy, Debug, thiserror::Error)]
#[error("a grid of {points} needs about {} of memory, and there are {}", gibibytes(*needed), gibibytes(*available))]
pub struct Shortage {
    pub points: Points,
    /// In bytes.
    pub needed: f64,
    pub available: f64,
}

impl Shortage {
    /// None if what is needed is available.
    pub fn of(points: Points, needed: f64, available: f64) -> Option<Self> {
        if needed <= available { None } else { Some(Self { points, needed, available }) }
    }
}

/// The last good point of a branch.
#[derive(Clone, Copy, Debug, thiserror::Error)]
#[error("{} = {}, gamma = {}, Nu ≈ {}", strength.0, short(strength.1), short(*gamma), rounded(*nu, 4))]
pub struct Place {
    /// Its name and its value.
    pub strength: (&'static str, f64),
    pub gamma: f64,
    pub nu: f64,
}

/// The grid that a flow needs, and the sizes that the request has fixed.
#[derive(Clone, Copy, Debug)]
pub struct GridNeeded {
    pub points: Points,
    /// In x, in y or the time, and in z.
    pub fixed: [Option<usize>; 3],
}

impl fmt::Display for GridNeeded {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Points { nx, nz, .. } = self.points;
        let across = self.points.across().map_or(String::new(), |(name, count)| format!(", {name} = {count}"));
        write!(f, "it needs about nx = {nx}{across} and nz = {nz}")
    }
}

/// The estimate of a flow's truncation error.
#[derive(Clone, Copy, Debug)]
pub enum Truncation {
    /// The spectral tails in x and in z.
    Tails([f64; 2]),
    /// The fraction of Nu − 1 that a finer grid would gain.
    Gain(f64),
}

/// Why a converged flow does not count as resolved.
#[derive(Clone, Copy, Debug)]
pub struct Underresolution {
    pub truncation: Truncation,
    /// The most truncation that is allowed.
    pub tol: f64,
    /// The width of the bracket, and the most that is allowed.
    pub width: f64,
    pub widest: f64,
    pub grid: GridNeeded,
    /// Why the grid was not refined, if memory was the reason.
    pub shortage: Option<Shortage>,
}

impl fmt::Display for Underresolution {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.truncation {
            Truncation::Tails(tails) => {
                let [in_x, in_z] = tails.map(|tail| rounded(tail, 2));
                write!(f, "the spectral tails are {in_x} in x and {in_z} in z")?;
            }
            Truncation::Gain(gain) => write!(f, "the truncation error is {} of Nu − 1", rounded(gain, 2))?,
        }
        let [tol, width, widest] = [self.tol, self.width, self.widest].map(|value| rounded(value, 2));
        write!(f, " ({tol} allowed), and the bracket is {width} wide ({widest} allowed); ")?;
        match self.shortage {
            Some(shortage) => write!(f, "{shortage}"),
            None => write!(f, "{}", self.grid),
        }
    }
}

/// The obstacle that ended a branch, an ascent or a second-order test.
#[derive(Clone, Copy, Debug, thiserror::Error)]
pub enum Obstacle {
    #[error("{0}")]
    Solver(Breakdown),
    #[error("the branch turns back at a fold, and was not seen to return")]
    Fold,
    #[error("the roll ends at a fold, where its branch turns back")]
    FirstFold,
    #[error("another branch comes too close to distinguish the two")]
    Singular,
    #[error("the grid is too coarse to resolve the flow: {0}")]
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
    #[error("it is not an HDF5 file, or it is truncated")]
    NotHdf5,
    #[error("HDF5 cannot lock it ({0})")]
    Locked(String),
    #[error("it is marked as open for writing by another program")]
    BeingWritten,
    #[error("it is an HDF5 file of another program")]
    Foreign,
    #[error("it is damaged ({0})")]
    Damaged(String),
    #[error("its format version {found} is newer than this program's {known}")]
    Newer { found: u64, known: u64 },
    #[error("it is marked as {0:?}, not as a solution")]
    OtherKind(String),
    #[error("it holds a three-dimensional or time-periodic flow")]
    Spatial,
}

/// Why a folder cannot take a run's work.
#[derive(Clone, Debug, thiserror::Error)]
pub enum Conflict {
    #[error("is in use by another run")]
    InUse,
    #[error("is a file, and many flows need a folder")]
    IsAFile,
    #[error("holds results but no sweep.json")]
    UnknownResults,
    #[error("holds another problem, whose {setting} is {held}, not {asked}")]
    OtherProblem { setting: String, held: String, asked: String },
    #[error("holds a branch {branch} that started from another flow of that name")]
    OtherOrigin { branch: String },
    #[error("is left from another search")]
    OtherSearch,
    #[error("holds results but no atlas.json that this version reads")]
    UnknownAtlas,
    #[error("holds an atlas whose {setting} is {held}, not {asked}")]
    OtherAtlas { setting: String, held: String, asked: String },
}

/// What memory was wanted for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Purpose {
    Solve,
    SolveOnFixedGrid,
    SolveOnFixedVolume,
    SolveInFixedCell,
    Hessian,
    /// The bracket or the gridded fields of a three-dimensional flow.
    Evaluation,
    GriddedFields,
    Extract,
}
