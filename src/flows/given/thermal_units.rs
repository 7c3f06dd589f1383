//! From a heat budget in the unit of a file to Nu, and to the two sides of the balance that a steady run obeys.
//!
//! The time mean of the heat equation gives the advected flux a(z), which is the mean of wT, from the temperature alone:
//!
//! ```text
//! heating by the walls:   e(z) = D(θ) + ∂θ̄/∂z            in the unit ΔT of the difference between the walls
//! internal heating:       e(z) = z + ∂θ̄/∂z + constant     in the unit Q of the source, with e = 0 on the walls
//! ```
//!
//! Q is D(θ)/⟨θ⟩, which unlike the heat that leaves needs no slope at a wall.

use crate::flows::given::budget::{Budget, LEVELS};
use crate::problem::physics::Problem;
use std::f64::consts::PI;

#[derive(Clone, Copy, Debug)]
pub struct ThermalUnits {
    pub problem: Problem,
    /// The unit of the temperature, unless it fluctuates with the budget.
    pub fixed_unit: Option<f64>,
}

impl ThermalUnits {
    pub fn unit(self, budget: &Budget) -> f64 {
        let own =
            if self.problem.is_heated_within() { budget.dissipation / budget.difference } else { budget.difference };
        self.fixed_unit.unwrap_or(own)
    }

    /// The unit of the fluxes, in which they are about Nu − 1 in a weak flow.
    fn flux_unit(self, budget: &Budget) -> f64 {
        self.unit(budget) * if self.problem.is_heated_within() { self.problem.excess_at_rest() } else { 1.0 }
    }

    /// ⟨Ga⟩.
    pub fn advected(self, budget: &Budget) -> f64 {
        budget.flux / self.flux_unit(budget)
    }

    /// ⟨Ge⟩.
    pub fn required(self, budget: &Budget) -> f64 {
        match self.problem.is_heated_within() {
            true => 1.0 - budget.difference / self.flux_unit(budget),
            false => budget.dissipation / self.unit(budget).powi(2),
        }
    }

    /// a and e at a level.
    pub fn profiles(self, budget: &Budget, level: usize) -> [f64; 2] {
        let (unit, conducted) = (self.unit(budget), &budget.conducted);
        let total = match self.problem.is_heated_within() {
            true => {
                0.5 * (conducted[0] + conducted[LEVELS - 1] - unit * (PI * level as f64 / (LEVELS - 1) as f64).cos())
            }
            false => budget.dissipation / unit,
        };
        [budget.advected[level], total - conducted[level]].map(|flux| flux / self.flux_unit(budget))
    }

    /// The heat that passes through the walls, over that at rest.
    pub fn wall_flux(self, budget: &Budget) -> f64 {
        let [bottom, top] = [0, LEVELS - 1].map(|level| budget.conducted[level] / self.unit(budget));
        if self.problem.is_heated_within() { top - bottom } else { 1.0 + 0.5 * (bottom + top) }
    }

    fn nu_of_excess(self, excess: f64) -> f64 {
        self.problem.mean_at_rest() / (self.problem.mixed_temperature() + excess)
    }

    /// Nu by the advected flux, and by the dissipation.
    pub fn nu_by_both(self, budget: &Budget) -> [f64; 2] {
        let [advected, dissipated] = [self.advected(budget), budget.dissipation / self.unit(budget).powi(2)];
        match self.problem.is_heated_within() {
            true => [self.problem.excess_at_rest() * (1.0 - advected).max(0.0), dissipated]
                .map(|own| self.nu_of_excess(own)),
            false => [1.0 + advected, 1.0 + dissipated],
        }
    }

    /// Nu by its definition.
    pub fn nu(self, budget: &Budget) -> f64 {
        match self.problem.is_heated_within() {
            true => self.nu_of_excess(budget.difference / self.unit(budget)),
            false => 1.0 + self.advected(budget),
        }
    }
}
