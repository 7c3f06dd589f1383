//! The layer: what Pe measures, the conditions on each wall, and where the heat comes from.
//!
//! Other code asks a [`Problem`] for these facts, and matches them without a wildcard where it imposes them.

use std::fmt;

/// What the fluid does at the walls, where Pe measures enstrophy.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Walls {
    /// ψ = ψ_zz = 0.
    StressFree,
    /// ψ = ψ_z = 0.
    NoSlip,
}

/// The norm of the velocity that Pe is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Constraint {
    /// Pe² = ⟨|u|²⟩.
    Energy,
    /// Pe² = ⟨|∇u|²⟩.
    Enstrophy,
}

/// The condition on the velocity along a wall. Nothing flows through one.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum VelocityCondition {
    /// None, as the energy allows.
    Inviscid,
    StressFree,
    NoSlip,
}

/// The condition on the temperature at a wall.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Thermal {
    Isothermal,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Heating {
    /// The lower wall is hot, and the upper one cold.
    Walls,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Wall {
    pub velocity: VelocityCondition,
    pub thermal: Thermal,
}

/// A layer of fluid between two walls, with the norm of its velocity that Pe measures.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Problem {
    pub(crate) constraint: Constraint,
    /// The lower one and the upper one.
    sides: [Wall; 2],
    pub(crate) heating: Heating,
}

#[expect(non_upper_case_globals, non_snake_case, reason = "the manual names the problems like the variants of an enum")]
impl Problem {
    /// Fixed energy, Pe² = ⟨|u|²⟩, between isothermal walls.
    pub const Energy: Self = Self::between(Constraint::Energy, VelocityCondition::Inviscid);
    /// Fixed enstrophy between stress-free walls.
    pub const STRESS_FREE: Self = Self::Enstrophy(Walls::StressFree);
    /// Fixed enstrophy between no-slip walls.
    pub const NO_SLIP: Self = Self::Enstrophy(Walls::NoSlip);
    pub(crate) const ALL: [Self; 3] = [Self::Energy, Self::STRESS_FREE, Self::NO_SLIP];

    /// Fixed enstrophy, Pe² = ⟨|∇u|²⟩, between isothermal walls.
    pub const fn Enstrophy(walls: Walls) -> Self {
        let velocity = match walls {
            Walls::StressFree => VelocityCondition::StressFree,
            Walls::NoSlip => VelocityCondition::NoSlip,
        };
        Self::between(Constraint::Enstrophy, velocity)
    }

    const fn between(constraint: Constraint, velocity: VelocityCondition) -> Self {
        Self { constraint, sides: [Wall { velocity, thermal: Thermal::Isothermal }; 2], heating: Heating::Walls }
    }

    /// The conditions that both walls have. Whatever asks for them relies on the symmetry about the midplane.
    pub(crate) fn wall(self) -> Wall {
        self.sides[0]
    }

    /// Whether the basis must make the whole velocity vanish on the walls. Every other condition is a natural one.
    pub(crate) fn is_clamped(self) -> bool {
        match self.wall().velocity {
            VelocityCondition::NoSlip => true,
            VelocityCondition::Inviscid | VelocityCondition::StressFree => false,
        }
    }

    /// Whether a flow continues to its mirror image beyond each wall, so that sines in z solve the linear problem and
    /// rows of cells can be stacked.
    pub(crate) fn has_mirror_walls(self) -> bool {
        let Heating::Walls = self.heating;
        self.sides.iter().all(|&Wall { velocity, thermal: Thermal::Isothermal }| match velocity {
            VelocityCondition::Inviscid | VelocityCondition::StressFree => true,
            VelocityCondition::NoSlip => false,
        })
    }

    /// Whether Pe measures the gradient of the velocity.
    pub(crate) fn is_viscous(self) -> bool {
        self.constraint == Constraint::Enstrophy
    }

    /// The power of the Laplacian in Pe² = ⟨ψ (−Δ)^order ψ⟩.
    pub(crate) fn order(self) -> i32 {
        1 + i32::from(self.is_viscous())
    }

    /// The value of the option `walls`.
    pub(crate) fn walls(self) -> Option<Walls> {
        match self.wall().velocity {
            VelocityCondition::Inviscid => None,
            VelocityCondition::StressFree => Some(Walls::StressFree),
            VelocityCondition::NoSlip => Some(Walls::NoSlip),
        }
    }

    /// The name of the constraint in files.
    pub(crate) fn constraint_name(self) -> &'static str {
        if self.is_viscous() { "enstrophy" } else { "energy" }
    }

    /// The name of the walls in files.
    pub(crate) fn walls_name(self) -> Option<&'static str> {
        self.walls().map(|walls| match walls {
            Walls::StressFree => "stress-free",
            Walls::NoSlip => "no-slip",
        })
    }
}

impl fmt::Display for Problem {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "fixed {}", self.constraint_name())?;
        self.walls_name().map_or(Ok(()), |walls| write!(f, ", {walls} walls"))
    }
}
