//! Between the coefficients of a flow, whose functions of z do not depend on the grid, and the amplitudes of the modes.

use crate::flows::ascent::discretisation::flow::{Flow, wavenumber_squared};
use crate::flows::ascent::discretisation::grid::Grid;
use crate::flows::ascent::discretisation::layout::Segment;
use crate::flows::ascent::discretisation::sectors::{FIELDS, FieldKind};
use crate::flows::ascent::discretisation::space::{ModalSpace, padded};
use crate::runtime::instructions::with_instructions;
use crate::runtime::lanes::{Lanes, from_fn, zeros};
use crate::runtime::matrix::Matrix;
use std::ops::Range;

/// Where a row of a flow on `grid` has those columns of a segment that it has at all, for the field in this slot.
fn in_flow(grid: &Grid, slot: usize, segment: &Segment) -> Range<usize> {
    let [start, end] = [segment.columns.start, segment.columns.end].map(|column| column.min(grid.columns()));
    let part = grid.part(slot, segment.index).start;
    part + start * grid.depth()..part + end * grid.depth()
}

/// The matrices of one field in one shell.
#[derive(Clone)]
struct Projector {
    to_modes: Matrix<f64>,
    /// For a reduced basis: its remainder, and the stiffness of its modes.
    remainder: Option<(Matrix<f64>, Vec<Lanes<f64>>)>,
}

/// Takes a flow to a space whose grid holds it. Where a shell's basis does not, the projection is orthogonal in the
/// norm q²ᵖ⟨f²⟩ + ⟨(dᵖf/dzᵖ)²⟩, which is equivalent to that of Pe or of ∇ξ.
pub struct ToModes<'a> {
    flow: &'a Flow,
    space: ModalSpace,
    /// By field and the index of the bases.
    projectors: Vec<Vec<Projector>>,
}

impl<'a> ToModes<'a> {
    pub fn new(flow: &'a Flow, space: &ModalSpace) -> Self {
        let of_field = |&field: &usize| {
            space.by_bases(|bases, depth| {
                let basis = space.basis(FIELDS[field], bases);
                let matrix = |matrix: &faer::Mat<f64>| padded(matrix.as_ref(), depth, flow.grid.depth());
                let stiffness = basis.stiffness();
                let stiffness = || from_fn(depth, |mode| stiffness.get(mode).copied().unwrap_or(1.0));
                let remainder = basis.remainder.as_ref().map(|remainder| (matrix(remainder), stiffness()));
                Projector { to_modes: matrix(&basis.to_modes), remainder }
            })
        };
        Self { flow, space: space.clone(), projectors: flow.grid.fields().iter().map(of_field).collect() }
    }

    /// The modes of row n, which is this rank's and within the flow's grid.
    pub fn row(&self, n: usize) -> Vec<Lanes<f64>> {
        let Flow { grid, k, .. } = self.flow;
        let row = self.flow.row(grid.rows().before(n));
        let length = self.space.layout.length(n);
        let mut modes = zeros(self.projectors.len() * length);
        for (slot, (modes, projectors)) in modes.chunks_mut(length.max(1)).zip(&self.projectors).enumerate() {
            for segment in self.space.layout.segments(n) {
                let Projector { to_modes, remainder } = &projectors[segment.bases];
                let columns = &row[in_flow(grid, slot, segment)];
                to_modes.apply(columns, &mut modes[segment.place()]);
                let Some((remainder, stiffness)) = remainder else { continue };
                let power = grid.polynomials(FIELDS[grid.fields()[slot]], segment.sector).order as i32;
                let mut loads = zeros(segment.place().len());
                remainder.apply(columns, &mut loads);
                with_instructions!(|simd| {
                    for ((harmonic, place), loads) in
                        segment.harmonics(FieldKind::Scalar, n).zip(loads.chunks(segment.depth))
                    {
                        let weight = wavenumber_squared(grid.in_space(*k), harmonic).powi(power);
                        for (mode, (load, stiffness)) in modes[place].iter_mut().zip(loads.iter().zip(stiffness)) {
                            *mode += load.on(simd) / (stiffness.on(simd) + weight);
                        }
                    }
                });
            }
        }
        modes
    }
}

/// Takes the modes of a space to a flow on its grid.
pub struct ToFunctions<'a> {
    space: &'a ModalSpace,
    /// By field and the index of the bases.
    matrices: Vec<Vec<Matrix<f64>>>,
}

impl<'a> ToFunctions<'a> {
    pub fn new(space: &'a ModalSpace) -> Self {
        let of_field = |&field: &usize| {
            space.by_bases(|bases, depth| {
                padded(space.basis(FIELDS[field], bases).to_functions.as_ref(), space.grid.depth(), depth)
            })
        };
        Self { space, matrices: space.grid.fields().iter().map(of_field).collect() }
    }

    /// Writes the columns of row n that lie in the disc.
    pub fn row(&self, n: usize, modes: &[Lanes<f64>], row: &mut [Lanes<f64>]) {
        let ModalSpace { grid, layout, .. } = self.space;
        for (slot, (modes, matrices)) in modes.chunks(layout.length(n)).zip(&self.matrices).enumerate() {
            for segment in layout.segments(n) {
                matrices[segment.bases].apply(&modes[segment.place()], &mut row[in_flow(grid, slot, segment)]);
            }
        }
    }
}
