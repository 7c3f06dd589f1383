//! The last points of a branch, and the guess that they give for the next.

use super::{Flow, Grid};
use crate::kernel::{add_scaled, norm};
use crate::spectral::Stretchable;
use crate::{Strength, Width};
use rayon::prelude::*;

/// A solution on the way, with its integrals.
#[derive(Clone, Debug, PartialEq)]
pub struct Point {
    pub flow: Flow,
    pub pe: f64,
    /// Nu − 1.
    pub excess: f64,
    /// The gain from a narrower cell, and ln(gain/cost).
    pub gain: f64,
    pub tilt: f64,
}

impl Point {
    /// d ln(Nu − 1)/d ln Pe, from dNu/dPe = μ Pe.
    pub fn exponent(&self) -> f64 {
        self.flow.mu * self.pe * self.pe / self.excess
    }

    /// ∂ ln(Nu − 1)/∂ ln k at fixed Pe.
    pub fn width_slope(&self) -> f64 {
        -self.gain * (-self.tilt).exp_m1() / self.excess
    }

    /// This point's value of the same kind as `strength`.
    pub fn strength(&self, strength: Strength) -> f64 {
        match strength {
            Strength::Pe(_) => self.pe,
            Strength::Ra(_) => self.pe * self.pe / self.excess,
            Strength::Mu(_) => self.flow.mu,
        }
    }

    /// Whether Nu has changed from `self` to `next` as the slopes at the two say. If not, they lie on different branches.
    pub fn leads_to(&self, next: &Self) -> bool {
        // Room for the error of the coarse grids, and for the trapezoidal rule's, which grows with the slopes' change.
        const COARSE: f64 = 5e-3;
        const SMOOTH: f64 = 0.01;
        const CURVED: f64 = 0.25;
        let legs = [
            (next.pe / self.pe, self.exponent(), next.exponent()),
            (next.flow.k / self.flow.k, self.width_slope(), next.width_slope()),
        ];
        let (mut miss, mut room) = ((next.excess / self.excess).ln(), COARSE);
        for (ratio, first, second) in legs {
            miss -= ratio.ln() * 0.5 * (first + second);
            room += ratio.ln().abs() * (SMOOTH + CURVED * (second - first).abs());
        }
        miss.abs() <= room
    }
}

/// What a branch has gone through.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
pub struct Passed {
    pub folds: usize,
    /// Points at which another branch crosses it, or comes within about a thousandth in Pe of doing so.
    #[serde(default)]
    pub crossings: usize,
}

/// Where a branch stands.
#[derive(Clone, Debug, PartialEq)]
pub struct Trail {
    pub current: Point,
    pub previous: Option<Point>,
    /// The length of the next step, in ln Pe or ln k.
    pub step: f64,
    /// Whether `current` is at its best Γ.
    pub optimal: bool,
    pub passed: Passed,
    /// The value of the strength that `current` was solved at, where a leg ended.
    pub landed: Option<f64>,
}

impl Trail {
    /// Short, since there is no secant yet.
    const FIRST_STEP: f64 = 0.25;

    pub fn starting_at(current: Point, optimal: bool) -> Self {
        Self { current, previous: None, step: Self::FIRST_STEP, optimal, passed: Passed::default(), landed: None }
    }

    pub fn has_width(&self, width: Width) -> bool {
        match width {
            Width::Fixed(gamma) => (self.current.flow.k * gamma / std::f64::consts::PI - 1.0).abs() < 1e-14,
            Width::Optimal => self.optimal,
        }
    }

    /// Whether `current` was solved at this very strength.
    pub fn has_landed(&self, strength: Strength) -> bool {
        // Only the value is kept. Another kind of strength is told by being far from it.
        let is_of_this_kind = (self.current.strength(strength) / strength.value() - 1.0).abs() < 1e-4;
        self.landed == Some(strength.value()) && is_of_this_kind
    }

    pub fn advance(&mut self, next: Point) {
        self.landed = None;
        self.previous = Some(std::mem::replace(&mut self.current, next));
    }
}

impl Point {
    /// The flow `t` times the last step further on: a secant on the fields' shapes, and power laws for their sizes.
    ///
    /// The shapes are first squeezed toward the walls as the boundary layers thin, which allows far longer steps.
    pub fn extrapolate(&self, previous: &Point, t: f64, grid: Grid) -> Flow {
        let (now, old) = (&self.flow, &previous.flow);
        let power = |now: f64, before: f64| now * (now / before).powf(t);
        let mut flow = Flow::at_rest(now.problem, grid, power(now.mu, old.mu), power(now.k, old.k));
        // The energy flow has one layer, which thins as 1/Nu. Enstrophy flows follow the cell's width more closely.
        let power_of_nu = if now.problem == crate::Problem::Energy { 1.0 } else { 0.6 };
        let thinning = (1.0 + self.excess) / (1.0 + previous.excess);
        flow.fields_mut().into_par_iter().enumerate().for_each(|(f, field)| {
            let ends = [now, old].map(|flow| (flow.grid.spaces()[f], flow.fields()[f]));
            let (sigma, target) = (thinning.powf(power_of_nu), grid.spaces()[f]);
            let [ahead, behind] = [(ends[0], t), (ends[1], 1.0 + t)]
                .map(|((space, field), steps)| Stretchable::new(space, field).squeezed(sigma.powf(steps), target));
            let sizes = [norm(&ahead), norm(&behind)];
            let size = power(sizes[0], sizes[1]);
            add_scaled(field, (1.0 + t) * size / sizes[0], &ahead);
            add_scaled(field, -t * size / sizes[1], &behind);
        });
        flow.meet_walls();
        flow
    }

    /// The current shapes at a Pe larger by `ratio`, sized by the local exponent.
    pub fn rescale(&self, ratio: f64, grid: Grid) -> Flow {
        let mut flow = self.flow.on(grid);
        flow.strengthen(ratio, self.exponent());
        flow
    }
}
