//! The three problems: what Pe measures, and what the fluid does at the walls.

use std::fmt;

/// What the fluid does at the walls, where Pe measures enstrophy.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Walls {
    /// ψ = ψ_zz = 0.
    StressFree,
    /// ψ = ψ_z = 0.
    NoSlip,
}

/// What Pe measures.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Problem {
    /// Pe² = ⟨|∇ψ|²⟩.
    Energy,
    /// Pe² = ⟨(Δψ)²⟩.
    Enstrophy(Walls),
}

impl Problem {
    /// Fixed enstrophy between stress-free walls.
    pub const STRESS_FREE: Self = Self::Enstrophy(Walls::StressFree);
    /// Fixed enstrophy between no-slip walls.
    pub const NO_SLIP: Self = Self::Enstrophy(Walls::NoSlip);
    pub(crate) const ALL: [Self; 3] = [Self::Energy, Self::STRESS_FREE, Self::NO_SLIP];

    /// The constraint's name in files.
    pub(crate) fn constraint(self) -> &'static str {
        if self == Self::Energy { "energy" } else { "enstrophy" }
    }

    /// The walls' name in files.
    pub(crate) fn walls(self) -> Option<&'static str> {
        match self {
            Self::Energy => None,
            Self::STRESS_FREE => Some("stress-free"),
            Self::NO_SLIP => Some("no-slip"),
        }
    }

    /// The power of the Laplacian in Pe² = ⟨ψ (−Δ)^order ψ⟩.
    pub(crate) fn order(self) -> i32 {
        if self == Self::Energy { 1 } else { 2 }
    }
}

impl fmt::Display for Problem {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "fixed {}", self.constraint())?;
        self.walls().map_or(Ok(()), |walls| write!(f, ", {walls} walls"))
    }
}
