//! A flow between other walls, as a start there.

use crate::flows::ascent::discretisation::flow::Flow;
use crate::flows::ascent::discretisation::grid::Grid;
use crate::flows::ascent::discretisation::sectors::{FIELDS, Sector};
use crate::problem::physics::Problem;
use crate::runtime::lanes::numbers;
use crate::spectral::polynomials::Fits;

impl Flow {
    /// The nearest flow that meets the conditions of `problem`, with the symmetries that it allows.
    pub fn between_walls_of(&self, problem: Problem) -> Self {
        if problem == self.grid.problem {
            return self.clone();
        }
        let grid = Grid { problem, symmetry: self.grid.symmetry.within(problem), ..self.grid };
        let (mut flow, mut fits) = (Self::at_rest(grid, self.k), Fits::default());
        for ((field, own, harmonic @ [_, n]), column) in self.columns() {
            let overlaps = |other: &&Sector| {
                Sector { parity: own.parity, ..**other } == own
                    && other.parity.zip(own.parity).is_none_or(|(a, b)| a == b)
            };
            for &sector in grid.sectors_of(n).iter().filter(overlaps) {
                let [from, to] = [(&self.grid, own), (&grid, sector)]
                    .map(|(grid, sector)| grid.polynomials_at(FIELDS[field], sector, harmonic));
                let rows = fits.between(from, to).row_iter();
                flow.add(
                    field,
                    sector,
                    harmonic,
                    rows.map(|row| row.iter().zip(numbers(column)).map(|(a, b)| a * b).sum()),
                );
            }
        }
        flow
    }
}
