//! The quadratic forms a_k(w) and d_k(ξ), and the conditions on w and ξ.

use crate::problem::physics::Problem;
use crate::solver::skyline::Skyline;
use crate::spectral::elements::{Elements, Jet};

/// The symmetry of w about z = ½, on elements that span half the layer. ξ has the same, or under internal heating the other.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Parity {
    Even,
    Odd,
}

/// Σ factor · k^power · ⟨(f⁽ⁿ⁾)²⟩, with a factor and a power for each derivative n, and the walls' terms.
#[derive(Clone, Copy)]
pub struct QuadraticForm {
    terms: [(f64, i32); 3],
    /// The walls weigh the square of the derivative of this order, 0 or 1, as the bulk weighs that of the next.
    order: usize,
    walls: [f64; 2],
}

impl QuadraticForm {
    /// d_k.
    pub fn diffusion(problem: Problem) -> Self {
        Self { terms: [(1.0, 2), (1.0, 0), (0.0, 0)], order: 0, walls: problem.biot() }
    }

    /// a_k. Incompressibility makes the horizontal velocity at least |w′|/k, and any more of it only adds to Pe².
    pub fn cost(problem: Problem) -> Self {
        let terms =
            if problem.is_viscous() { [(1.0, 2), (2.0, 0), (1.0, -2)] } else { [(1.0, 0), (1.0, -2), (0.0, 0)] };
        Self { terms, order: 1, walls: problem.friction() }
    }

    /// For each wall of finite weight: its coefficient, the place of that among a jet's ends, and its weight at `k`,
    /// differentiated this many times by ln k.
    pub fn wall_terms(self, elements: &Elements, k: f64, times: i32) -> impl Iterator<Item = (usize, usize, f64)> {
        let (is_whole, factor) = (elements.is_whole, self.weights(k, times)[self.order + 1]);
        let walls = [(0, 0), (elements.size() - 2, 2)].into_iter().zip(self.walls).take(1 + usize::from(is_whole));
        walls.filter(|(_, weight)| weight.is_normal()).map(move |((coefficient, end), weight)| {
            (coefficient + self.order, end + self.order, factor * weight * if is_whole { 1.0 } else { 2.0 })
        })
    }

    /// The weight of each derivative at `k`, differentiated this many times by ln k.
    pub fn weights(self, k: f64, times: i32) -> [f64; 3] {
        self.terms.map(|(factor, power)| factor * f64::from(power).powi(times) * k.powi(power))
    }

    /// The form of a function, differentiated this many times by ln k.
    pub fn of(self, elements: &Elements, jet: &Jet, k: f64, times: i32) -> f64 {
        let bulk =
            self.weights(k, times).into_iter().zip(jet).map(|(weight, values)| weight * elements.mean(values, values));
        bulk.chain(self.wall_terms(elements, k, times).map(|(_, end, weight)| weight * jet[3][end].powi(2))).sum()
    }

    /// The most that the second derivative of its logarithm by ln k can be. That derivative is a variance of the powers.
    pub fn largest_curvature(self) -> f64 {
        let powers = self.terms.into_iter().filter(|&(factor, _)| factor != 0.0).map(|(_, power)| power);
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
        let last = elements.size() - 2;
        let (mut of_w, mut of_xi) = (Vec::new(), Vec::new());
        for (wall, edge) in [0, last].into_iter().enumerate().take(1 + usize::from(elements.is_whole)) {
            of_w.extend([edge].into_iter().chain(problem.is_clamped()[wall].then_some(edge + 1)));
            of_xi.extend(problem.biot()[wall].is_infinite().then_some(edge));
        }
        if !elements.is_whole {
            of_w.push(last + usize::from(parity == Parity::Even));
            of_xi.push(last + usize::from((parity == Parity::Even) != problem.is_heated_within()));
        }
        let of_roll =
            |roll| of_w.iter().map(move |&at| self.w(roll, at)).chain(of_xi.iter().map(move |&at| self.xi(roll, at)));
        (0..self.rolls).flat_map(of_roll).collect()
    }
}
