//! The exact rescaling between one row of cells and m, for energy and for stress-free walls.
//!
//! Each of the m rows is the one-row flow at (Pe/m^order, mΓ), shrunk by m. It has the same Nu; ψ keeps its size,
//! and ξ and η shrink with the row.

use crate::problem::parameters::{Strength, Width};
use crate::problem::physics::Problem;

/// Copies of one row, on top of each other.
#[derive(Clone, Copy, Debug)]
pub struct Stack {
    pub copies: usize,
    order: i32,
}

impl Stack {
    pub fn new(problem: Problem, copies: usize) -> Self {
        Self { copies, order: problem.order() }
    }

    /// The stack's Pe over one row's.
    pub fn pe_ratio(self) -> f64 {
        (self.copies as f64).powi(self.order)
    }

    pub fn row_width(self, width: Width) -> Width {
        match width {
            Width::Fixed(gamma) => Width::Fixed(gamma * self.copies as f64),
            Width::Optimal => width,
        }
    }

    pub fn row_strength(self, strength: Strength) -> Strength {
        match strength {
            Strength::Pe(pe) => Strength::Pe(pe / self.pe_ratio()),
            Strength::Ra(ra) => Strength::Ra(ra / self.pe_ratio().powi(2)),
            Strength::Mu(mu) => Strength::Mu(mu * self.pe_ratio().powi(2)),
        }
    }

    /// For a height in the stack: the height in its row, and the factors on that row's ψ, ξ and η.
    pub fn place(self, z: f64) -> (f64, [f64; 3]) {
        let m = self.copies as f64;
        let row = (m * z).floor().min(m - 1.0);
        let sign = if row % 2.0 == 0.0 { 1.0 } else { -1.0 };
        (m * z - row, [sign, sign / m, 1.0 / m])
    }
}
