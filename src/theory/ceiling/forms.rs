//! The quadratic forms a_k(w) and d_k(ξ), and the conditions on w and ξ.

use crate::problem::physics::{Heating, Problem, Thermal, VelocityCondition};
use crate::solver::skyline::Skyline;
use crate::spectral::elements::{Elements, Jet};

/// The symmetry of w and ξ about z = ½.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Parity {
    Even,
    Odd,
}

/// Σ factor · k^power · ⟨(f⁽ⁿ⁾)²⟩, with a factor and a power for each derivative n.
#[derive(Clone, Copy)]
pub struct QuadraticForm([(f64, i32); 3]);

impl QuadraticForm {
    /// d_k.
    pub const DIFFUSION: Self = Self([(1.0, 2), (1.0, 0), (0.0, 0)]);

    /// a_k. Incompressibility makes the horizontal velocity at least |w′|/k, and any more of it only adds to Pe².
    pub fn cost(problem: Problem) -> Self {
        match problem.wall().velocity {
            VelocityCondition::Inviscid => Self([(1.0, 0), (1.0, -2), (0.0, 0)]),
            VelocityCondition::StressFree | VelocityCondition::NoSlip => Self([(1.0, 2), (2.0, 0), (1.0, -2)]),
        }
    }

    /// The weight of each derivative at `k`, differentiated this many times by ln k.
    pub fn weights(self, k: f64, times: i32) -> [f64; 3] {
        self.0.map(|(factor, power)| factor * f64::from(power).powi(times) * k.powi(power))
    }

    /// The form of a function, differentiated this many times by ln k.
    pub fn of(self, elements: &Elements, jet: &Jet, k: f64, times: i32) -> f64 {
        self.weights(k, times).iter().zip(jet).map(|(weight, values)| weight * elements.mean(values, values)).sum()
    }

    /// The most that the second derivative of its logarithm by ln k can be. That derivative is a variance of the powers.
    pub fn largest_curvature(self) -> f64 {
        let powers = self.0.into_iter().filter(|&(factor, _)| factor != 0.0).map(|(_, power)| power);
        let range = powers.clone().max().unwrap_or(0) - powers.min().unwrap_or(0);
        f64::from(range * range) / 4.0
    }
}

/// The unknowns of some rolls in one vector: for each coefficient in turn, that of w and of ξ of each roll.
#[derive(Clone, Copy)]
pub struct Numbering {
    pub rolls: usize,
}

impl Numbering {
    pub fn w(self, roll: usize, coefficient: usize) -> usize {
        2 * (coefficient * self.rolls + roll)
    }

    pub fn xi(self, roll: usize, coefficient: usize) -> usize {
        self.w(roll, coefficient) + 1
    }

    pub fn size(self, elements: &Elements) -> usize {
        self.w(0, elements.size())
    }

    /// A zero matrix that can couple all the unknowns of an element.
    pub fn matrix(self, elements: &Elements) -> Skyline {
        Skyline::new((0..self.size(elements)).map(|row| self.w(0, elements.first_neighbour(row / (2 * self.rolls)))))
    }

    /// The coefficients of one roll's w and ξ.
    pub fn gather(self, vector: &[f64], roll: usize) -> [Vec<f64>; 2] {
        [self.w(roll, 0), self.xi(roll, 0)]
            .map(|first| vector[first..].iter().step_by(2 * self.rolls).copied().collect())
    }

    pub fn scatter(self, vector: &mut [f64], roll: usize, [w, xi]: [&[f64]; 2]) {
        for (coefficient, (w, xi)) in w.iter().zip(xi).enumerate() {
            vector[self.w(roll, coefficient)] = *w;
            vector[self.xi(roll, coefficient)] = *xi;
        }
    }

    /// The unknowns that the wall and the midplane hold at zero.
    pub fn fixed(self, elements: &Elements, problem: Problem, parity: Parity) -> Vec<usize> {
        let (Thermal::Isothermal, Heating::Walls) = (problem.wall().thermal, problem.heating);
        let at_midplane = elements.size() - if parity == Parity::Even { 1 } else { 2 };
        let of_roll = |roll| {
            let slope_at_wall = problem.is_clamped().then_some(self.w(roll, 1));
            [0, at_midplane].into_iter().flat_map(move |at| [self.w(roll, at), self.xi(roll, at)]).chain(slope_at_wall)
        };
        (0..self.rolls).flat_map(of_roll).collect()
    }
}
