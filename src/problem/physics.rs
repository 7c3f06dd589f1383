//! The layer: what Pe measures, the conditions on each wall, and where the heat comes from.
//!
//! The solvers see a wall as two weights, in the norm of the velocity and in the form of diffusion:
//!
//! ```text
//! A(u) = ⟨|∇u|²⟩ + Σ ⟨|u|²⟩_wall/ℓ        D(ξ) = ⟨|∇ξ|²⟩ + Σ Bi ⟨ξ²⟩_wall
//! ```
//!
//! An infinite weight makes the field vanish on that wall. Every pair of values lists the lower wall first.

use crate::problem::parameters::{Strength, within};
use crate::report::fault::Fault;
use std::ops::RangeInclusive;

/// Beyond these a wall is as good as one of the two limits.
const SLIP_LIMITS: RangeInclusive<f64> = 1e-9..=1e6;
const BIOT_LIMITS: RangeInclusive<f64> = 1e-3..=1e9;

/// Liquid metals have 0.004 or more.
const MIN_PRANDTL: f64 = 1e-3;

/// What the fluid does at a wall, where Pe measures enstrophy.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Walls {
    /// ψ = ψ_zz = 0.
    StressFree,
    /// ψ = ψ_z = 0.
    NoSlip,
    /// Navier's condition with this slip length, in units of the depth: u = ℓ ∂u/∂n.
    Slip(f64),
}

/// The condition on the temperature at a wall.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Thermal {
    /// A perfect conductor.
    Isothermal,
    /// The heat flux is uniform. Under internal heating it is zero.
    FixedFlux,
    /// An imperfect conductor with this Biot number: ∂θ/∂n = Bi θ, with n into the fluid.
    Biot(f64),
}

/// The momentum equation of a flow that buoyancy drives.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Convection {
    /// Darcy's law, in a porous layer. It goes with fixed energy.
    Darcy,
    /// The Boussinesq equations at this Prandtl number, which may be infinite. They go with fixed enstrophy.
    RayleighBenard(f64),
}

// NaN is refused before any use.
impl Eq for Convection {}
impl Eq for Walls {}
impl Eq for Thermal {}

/// Where the heat comes from.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Heating {
    /// The lower wall is hot, and the upper one cold.
    Walls,
    /// A uniform source of strength 1, with the surroundings at the temperature 0.
    Internal,
}

/// The norm of the velocity that Pe is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Constraint {
    /// Pe² = ⟨|u|²⟩.
    Energy,
    /// Pe² = A(u).
    Enstrophy,
}

/// A layer of fluid between two walls, with the norm of its velocity that Pe measures.
///
/// ```
/// use wall2wall::{Heating, Problem, Thermal, Walls};
///
/// let layer = Problem::NO_SLIP.with_walls(Walls::NoSlip, Walls::Slip(0.1));
/// let layer = layer.with_thermal(Thermal::FixedFlux, Thermal::Isothermal).with_heating(Heating::Internal);
/// assert_eq!(layer.to_string(), "fixed enstrophy, no-slip/slip=0.1 walls, fixed-flux/isothermal, internal heating");
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Problem {
    pub(crate) constraint: Constraint,
    /// At fixed energy the fluid slides freely, which is recorded as stress-free.
    pub(crate) walls: [Walls; 2],
    pub(crate) thermal: [Thermal; 2],
    pub(crate) heating: Heating,
    /// None where the flow is free to be optimal.
    pub(crate) convection: Option<Convection>,
}

#[expect(non_upper_case_globals, non_snake_case, reason = "the manual names the problems like the variants of an enum")]
impl Problem {
    /// Fixed energy, Pe² = ⟨|u|²⟩, between isothermal walls.
    pub const Energy: Self = Self { constraint: Constraint::Energy, ..Self::STRESS_FREE };
    /// Fixed enstrophy between stress-free walls.
    pub const STRESS_FREE: Self = Self::Enstrophy(Walls::StressFree);
    /// Fixed enstrophy between no-slip walls.
    pub const NO_SLIP: Self = Self::Enstrophy(Walls::NoSlip);
    /// The standard layers.
    pub(crate) const ALL: [Self; 3] = [Self::Energy, Self::STRESS_FREE, Self::NO_SLIP];

    /// Fixed enstrophy, Pe² = ⟨|∇u|²⟩, between isothermal walls.
    pub const fn Enstrophy(walls: Walls) -> Self {
        Self {
            constraint: Constraint::Enstrophy,
            walls: [walls; 2],
            thermal: [Thermal::Isothermal; 2],
            heating: Heating::Walls,
            convection: None,
        }
    }

    /// With these conditions on the velocity. They apply to fixed enstrophy only.
    #[must_use]
    pub const fn with_walls(self, bottom: Walls, top: Walls) -> Self {
        Self { walls: [bottom, top], ..self }
    }

    /// With these conditions on the temperature.
    #[must_use]
    pub const fn with_thermal(self, bottom: Thermal, top: Thermal) -> Self {
        Self { thermal: [bottom, top], ..self }
    }

    /// With this source of heat.
    #[must_use]
    pub const fn with_heating(self, heating: Heating) -> Self {
        Self { heating, ..self }
    }

    /// Asks for the steady roll that buoyancy drives in this layer, instead of an optimal flow.
    ///
    /// ```
    /// use wall2wall::{Convection, Problem, Request, Strength, Width};
    ///
    /// let mut request = Request::new(Problem::STRESS_FREE.with_convection(Convection::RayleighBenard(f64::INFINITY)));
    /// request.width = Width::Fixed(1.0);
    /// assert!((wall2wall::solve(request, Strength::Ra(1e4))?.summary().nu - 4.884409).abs() < 1e-6);
    /// # Ok::<(), wall2wall::Error>(())
    /// ```
    #[must_use]
    pub const fn with_convection(self, convection: Convection) -> Self {
        Self { convection: Some(convection), ..self }
    }

    /// The same layer, with any flow in it.
    pub(crate) const fn layer(self) -> Self {
        Self { convection: None, ..self }
    }

    /// Refuses convection, for an operation that knows optimal flows alone.
    pub(crate) fn refuse_convection(self) -> Result<(), Fault> {
        let refusal = "only `solve()` and `sweep()` compute convection: ask for optimal flows, or `evaluate()` the roll and start from that";
        if self.is_buoyant() { Err(Fault::invalid(refusal)) } else { Ok(()) }
    }

    pub(crate) fn is_buoyant(self) -> bool {
        self.convection.is_some()
    }

    pub(crate) fn prandtl(self) -> Option<f64> {
        if let Some(Convection::RayleighBenard(prandtl)) = self.convection { Some(prandtl) } else { None }
    }

    /// 1/Pr, which weighs the advection of momentum.
    pub(crate) fn inertia(self) -> f64 {
        self.prandtl().map_or(0.0, f64::recip)
    }

    /// Under internal heating no convection has the budget Pe² = Ra (Nu − 1), and a convection roll has no multiplier.
    pub(crate) fn check_strength(self, strength: Strength) -> Result<(), Fault> {
        let refusal = match strength {
            Strength::Ra(_) | Strength::Mu(_) if self.is_heated_within() => {
                "internally heated flows are compared at one Pe: give `pe`, not `ra` or `mu`"
            }
            Strength::Mu(_) if self.is_buoyant() => "`mu` belongs to optimal flows: give convection `ra` or `pe`",
            _ => return strength.check(),
        };
        Err(Fault::invalid(refusal))
    }

    fn check_convection(self) -> Result<(), Fault> {
        let refusal = match (self.convection, self.is_viscous()) {
            (None, _) => return Ok(()),
            _ if self.is_heated_within() => {
                "`convection` is computed only where the walls do the heating: leave out `heating`"
            }
            (Some(Convection::Darcy), false) => return Ok(()),
            (Some(Convection::Darcy), true) => {
                "convection at fixed enstrophy needs a Prandtl number: add `prandtl`, which may be inf"
            }
            (Some(Convection::RayleighBenard(_)), false) => {
                "a porous layer has no Prandtl number: leave out `prandtl` for energy"
            }
            (Some(Convection::RayleighBenard(prandtl)), true) => {
                return within("prandtl", prandtl, MIN_PRANDTL..=f64::INFINITY);
            }
        };
        Err(Fault::invalid(refusal))
    }

    /// Checks that the problem is well posed, and its numbers in range.
    pub(crate) fn check(self) -> Result<(), Fault> {
        self.walls.iter().try_for_each(|wall| wall.check())?;
        self.thermal.iter().try_for_each(|wall| wall.check())?;
        self.check_convection()?;
        if !self.is_viscous() && self.friction() != [0.0; 2] {
            return Err(Fault::invalid("`walls` applies to enstrophy only: leave it out for energy"));
        }
        if self.is_heated_within() && self.has_fixed_fluxes() {
            let cause = "with internal heating and no conducting wall the heat cannot leave";
            return Err(Fault::invalid(format!(
                "{cause}: give `thermal` an isothermal wall, or one with a Biot number"
            )));
        }
        Ok(())
    }

    /// The weights 1/ℓ of the walls in A.
    pub(crate) fn friction(self) -> [f64; 2] {
        self.walls.map(|wall| match wall {
            Walls::StressFree => 0.0,
            Walls::NoSlip => f64::INFINITY,
            Walls::Slip(length) => 1.0 / length,
        })
    }

    /// The weights Bi of the walls in D.
    pub(crate) fn biot(self) -> [f64; 2] {
        self.thermal.map(|wall| match wall {
            Thermal::Isothermal => f64::INFINITY,
            Thermal::FixedFlux => 0.0,
            Thermal::Biot(number) => number,
        })
    }

    /// The same for the mean over the horizontal and over time. Where the walls do the heating, Nu is measured by
    /// their mean temperatures, which can therefore be held fixed.
    pub(crate) fn biot_of_mean(self) -> [f64; 2] {
        if self.is_heated_within() { self.biot() } else { [f64::INFINITY; 2] }
    }

    pub(crate) fn is_heated_within(self) -> bool {
        match self.heating {
            Heating::Walls => false,
            Heating::Internal => true,
        }
    }

    /// Whether the heat of an internal source leaves through both walls, each of which then has cells of its own.
    pub(crate) fn cools_on_both_sides(self) -> bool {
        self.is_heated_within() && !self.biot().contains(&0.0)
    }

    pub(crate) fn has_two_unlike_sides(self) -> bool {
        self.cools_on_both_sides() && !self.is_symmetric()
    }

    /// The least Biot number of a wall that heat passes through. A plume leaves a poor conductor as a narrow spike.
    pub(crate) fn poorest_conductor(self) -> f64 {
        self.biot().into_iter().filter(|&biot| biot > 0.0 || !self.is_heated_within()).fold(f64::INFINITY, f64::min)
    }

    /// Whether neither wall conducts. The longest waves are then the first to carry heat.
    pub(crate) fn has_fixed_fluxes(self) -> bool {
        self.biot() == [0.0; 2]
    }

    /// Whether both walls are isothermal and do the heating, so that the temperature lies between theirs.
    pub(crate) fn has_maximum_principle(self) -> bool {
        !self.is_heated_within() && self.biot() == [f64::INFINITY; 2]
    }

    /// Whether the two walls are alike, so that flows can have a parity about the midplane.
    pub(crate) fn is_symmetric(self) -> bool {
        [self.friction(), self.biot()].iter().all(|[bottom, top]| bottom == top)
    }

    /// Whether a flow continues to its mirror image beyond each wall, so that sines in z solve the linear problem and
    /// rows of cells can be stacked.
    pub(crate) fn has_mirror_walls(self) -> bool {
        self.has_maximum_principle() && self.friction() == [0.0; 2]
    }

    /// Whether it is one of the three layers that have closed forms, fitted laws and an atlas.
    pub(crate) fn is_standard(self) -> bool {
        Self::ALL.contains(&self)
    }

    /// A Prandtl number counts with the walls.
    pub(crate) fn differs_in_walls_at_most(self, other: Self) -> bool {
        (self.constraint, self.heating, self.is_buoyant()) == (other.constraint, other.heating, other.is_buoyant())
    }

    /// Whether the velocity vanishes on each wall.
    pub(crate) fn is_clamped(self) -> [bool; 2] {
        self.friction().map(f64::is_infinite)
    }

    /// Whether Pe measures the gradient of the velocity.
    pub(crate) fn is_viscous(self) -> bool {
        self.constraint == Constraint::Enstrophy
    }

    /// The power of the Laplacian in Pe² = ⟨ψ (−Δ)^order ψ⟩.
    pub(crate) fn order(self) -> i32 {
        1 + i32::from(self.is_viscous())
    }
}

impl Walls {
    pub(crate) fn check(self) -> Result<(), Fault> {
        if let Self::Slip(length) = self { within("slip", length, SLIP_LIMITS) } else { Ok(()) }
    }
}

impl Thermal {
    pub(crate) fn check(self) -> Result<(), Fault> {
        if let Self::Biot(number) = self { within("biot", number, BIOT_LIMITS) } else { Ok(()) }
    }
}

#[cfg(test)]
impl Problem {
    /// The standard layers, and others that have every kind of wall on each side.
    pub(crate) fn samples() -> impl Iterator<Item = Self> {
        use {Thermal::*, Walls::*};
        let others = [
            Self::NO_SLIP.with_walls(NoSlip, Slip(0.1)).with_thermal(FixedFlux, Isothermal),
            Self::Enstrophy(Slip(0.01)).with_thermal(Biot(5.0), Biot(5.0)),
            Self::NO_SLIP
                .with_walls(StressFree, NoSlip)
                .with_thermal(Biot(3.0), FixedFlux)
                .with_heating(Heating::Internal),
            Self::Energy.with_heating(Heating::Internal),
        ];
        Self::ALL.into_iter().chain(others)
    }
}
