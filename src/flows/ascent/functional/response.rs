//! η of a finished flow, which solves Δη = u·∇ξ + ξₜ with exact products. It lies in the flow's shells, as in the bracket.

use crate::flows::ascent::discretisation::embedding::Embedding;
use crate::flows::ascent::discretisation::flow::Flow;
use crate::flows::ascent::discretisation::grid::{EXACT_PADDING, Grid, Shells};
use crate::flows::ascent::discretisation::sectors::FieldKind;
use crate::flows::ascent::discretisation::space::{ModalSpace, padded};
use crate::flows::ascent::functional::evaluation::StreamedEvaluation;
use crate::report::fault::Fault;
use crate::runtime::lanes::{Lanes, WIDTH, numbers, zeros};
use crate::runtime::matrix::Matrix;

pub struct Response {
    /// The flow's shells, and the modes of this rank's rows in them.
    pub space: ModalSpace,
    pub modes: Vec<Lanes<f64>>,
    /// By the index of the bases: from the modes to the functions of z that do not depend on the grid.
    to_functions: Vec<Matrix<f64>>,
}

impl Response {
    /// Of the flow whose Pe is `pe`.
    pub fn new(flow: &Flow, pe: f64) -> Result<Self, Fault> {
        let grid = flow.grid;
        let space = ModalSpace::new(grid)?;
        let full = ModalSpace::new(Grid { reach: Grid::EXACT, shells: Shells::FULL, ..grid })?;
        let embedding = Embedding::new(FieldKind::Response, [&space, &full]);
        let (modes, _) =
            StreamedEvaluation::<f64>::new((flow, 1.0, pe), [&full, &space, &full], EXACT_PADDING, grid.groups())
                .respond(|n, eta| (embedding.projected((n, flow.k), eta, |_, _| {}), ()));
        let to_functions = space.by_bases(|bases, depth| {
            padded(space.basis(FieldKind::Response, bases).to_functions.as_ref(), Self::depth(&grid), depth)
        });
        Ok(Self { space, modes, to_functions })
    }

    /// Its relative rounding error, which is that of ξ in an unbalanced transform. Collective.
    pub fn rounding_error(flow: &Flow) -> f64 {
        f64::EPSILON / flow.balancing_factor()
    }

    fn depth(grid: &Grid) -> usize {
        grid.functions().div_ceil(WIDTH)
    }

    /// The coefficients of this rank's row in this place, as `[sector, m/2, function of z]`.
    pub fn row(&self, index: usize) -> Vec<f64> {
        let ModalSpace { grid, layout, .. } = &self.space;
        let (depth, modes) = (Self::depth(grid), &self.modes[layout.field.place(index)]);
        let mut row = zeros(grid.sectors().len() * grid.columns() * depth);
        for segment in layout.segments(grid.rows().at(index)) {
            let [start, end] = [segment.columns.start, segment.columns.end]
                .map(|column| (segment.index * grid.columns() + column) * depth);
            self.to_functions[segment.bases].apply(&modes[segment.place()], &mut row[start..end]);
        }
        row.chunks(depth).flat_map(|column| numbers(column).take(grid.functions())).collect()
    }
}
