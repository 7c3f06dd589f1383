//! The linear parts of the lower bound for one row, dispatched by geometry.

use crate::flows::ascent::functional::maps::{Form, Maps, Row};
use crate::flows::ascent::functional::periodic_maps as periodic;
use crate::problem::geometry::ThirdAxis;
use crate::runtime::instructions::with_instructions;
use crate::runtime::lanes::{Lanes, Real};

impl<T: Real> Maps<T> {
    /// Writes a row of the state and of W′ from that of a point and of its scales. Returns its Pe² and ⟨|∇ξ|²⟩.
    pub fn state_of(
        &self,
        row: Row,
        inputs: [&[Lanes<T>]; 2],
        state: &mut [Lanes<T>],
        slope: &mut [Lanes<T>],
    ) -> [Form; 2] {
        match self.grid.axis {
            ThirdAxis::Time => with_instructions!(|simd| periodic::expand(simd, self, row, inputs, state, slope)),
            ThirdAxis::Y => with_instructions!(|simd| self.expand(simd, row, inputs, state, slope)),
        }
    }

    /// Replaces a row of the loads of u·∇ξ by η, for the velocity of `state` times `size`. Returns its ⟨|∇η|²⟩.
    pub fn response_to(&self, row: Row, size: f64, state: &[Lanes<T>], eta: &mut [Lanes<T>]) -> Form {
        match self.grid.axis {
            ThirdAxis::Time => with_instructions!(|simd| periodic::solve(simd, self, row, size, state, eta)),
            ThirdAxis::Y => with_instructions!(|simd| self.solve(simd, row, size, eta)),
        }
    }

    /// Writes a row of the gradient of a ⟨ξ CG⟩ + b Pe²/2 + c ⟨|∇ξ|²⟩/2, for the velocity times `size`. The inputs are
    /// the state, W′, the scales and η, and `loads` is the gradient of ⟨ξ u·∇G⟩.
    pub fn gradient_of(
        &self,
        row: Row,
        ([a, b, c], size): ([f64; 3], f64),
        inputs @ [state, slope, scales, _]: [&[Lanes<T>]; 4],
        loads: &mut [Lanes<T>],
        gradient: &mut [Lanes<T>],
    ) {
        let [of_force, of_cost] = [a * size, b * size * size];
        match self.grid.axis {
            ThirdAxis::Time => {
                with_instructions!(|simd| periodic::collect(
                    simd,
                    self,
                    row,
                    [of_force, of_cost, c, a],
                    inputs,
                    loads,
                    gradient
                ))
            }
            ThirdAxis::Y => {
                with_instructions!(|simd| self.collect(
                    simd,
                    row,
                    [of_force, of_cost, c],
                    [state, slope, scales],
                    loads,
                    gradient
                ))
            }
        }
    }
}
