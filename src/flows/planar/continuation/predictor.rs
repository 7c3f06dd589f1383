//! The guess for the next point of a branch, from the last one or two.

use crate::flows::planar::equations::point::Point;
use crate::flows::planar::state::flow::Flow;
use crate::flows::planar::state::grid::Grid;
use crate::runtime::kernels::{add_scaled, norm};
use crate::spectral::stretch::Stretchable;
use rayon::prelude::*;

impl Point {
    /// The flow `t` times the last step further on: a secant on the fields' shapes, and power laws for their sizes.
    ///
    /// The shapes are first squeezed toward the walls as the boundary layers thin, which allows far longer steps.
    pub fn extrapolate(&self, previous: &Point, t: f64, grid: Grid) -> Flow {
        let now = &self.flow;
        let old = &previous.flow;
        let power = |now: f64, before: f64| now * (now / before).powf(t);
        let mut flow = Flow::at_rest(now.problem, grid, power(now.mu, old.mu), power(now.k, old.k));
        // The energy flow has one layer, which thins as 1/Nu. Enstrophy flows follow the cell's width more closely.
        let power_of_nu = now.problem.laws().roll.thinning;
        let thinning = now.problem.thinning(self.nu_minus_one) / now.problem.thinning(previous.nu_minus_one);
        flow.fields_mut().into_par_iter().enumerate().for_each(|(f, field)| {
            let ends = [now, old].map(|flow| (flow.grid.spaces()[f], flow.fields()[f]));
            let sigma = thinning.powf(power_of_nu);
            let target = grid.spaces()[f];
            let [ahead, behind] = [(ends[0], t), (ends[1], 1.0 + t)].map(|((space, field), steps)| {
                Stretchable::new(space, field, now.problem.wall_terms()[f]).squeezed(sigma.powf(steps), target)
            });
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
        flow.strengthen(ratio, self.nu_minus_one, self.exponent());
        flow
    }
}
