//! One field of a space inside a larger space, all of whose columns have the full basis of its degree.

use crate::flows::ascent::discretisation::flow::wavenumber_squared;
use crate::flows::ascent::discretisation::grid::mean_square;
use crate::flows::ascent::discretisation::layout::Segment;
use crate::flows::ascent::discretisation::sectors::FieldKind;
use crate::flows::ascent::discretisation::space::{ModalSpace, padded, product};
use crate::runtime::instructions::with_instructions;
use crate::runtime::lanes::{Lanes, zeros};
use crate::runtime::matrix::Matrix;
use std::ops::Range;

pub struct Embedding<'a> {
    profile: FieldKind,
    /// The smaller space, and the larger.
    spaces: [&'a ModalSpace; 2],
    /// By the index of the smaller space's bases: from the larger space's loads, and to its modes.
    matrices: Vec<[Matrix<f64>; 2]>,
    /// By space and the index of its bases: ⟨f′²⟩ of the modes.
    slopes: [Vec<Vec<Lanes<f64>>>; 2],
}

impl<'a> Embedding<'a> {
    pub fn new(profile: FieldKind, spaces @ [small, large]: [&'a ModalSpace; 2]) -> Self {
        let full = large.grid.depth();
        let matrices = small.by_bases(|bases, depth| {
            let to_functions = &small.basis(profile, bases).to_functions;
            let (shell, sector) = small.shell(bases);
            let to_modes = &large.full_basis(profile, sector, shell.role).to_modes;
            let matrix = product(to_modes.subcols(0, to_functions.nrows()), to_functions.as_ref());
            [padded(matrix.transpose(), depth, full), padded(matrix.as_ref(), full, depth)]
        });
        Self { profile, spaces, matrices, slopes: spaces.map(|space| space.slopes(profile)) }
    }

    /// Each segment of row n of the smaller space, with the one that holds it in the larger.
    fn pairs(&self, n: usize) -> impl Iterator<Item = (&Segment, &Segment)> {
        let [small, large] = self.spaces.map(|space| space.layout.segments(n));
        let start = |segment: &Segment| (segment.index, segment.columns.start);
        small.iter().map(move |own| (own, &large[large.partition_point(|whole| start(whole) <= start(own)) - 1]))
    }

    /// The same with the place of its columns there.
    fn segments(&self, n: usize) -> impl Iterator<Item = (&Segment, Range<usize>)> {
        self.pairs(n).map(|(segment, whole)| {
            (segment, whole.place_of(segment.columns.start).start..whole.place_before(segment.columns.end).end)
        })
    }

    /// The loads on row n of the smaller space, from those on the larger.
    pub fn restricted(&self, n: usize, loads: &[Lanes<f64>]) -> Vec<Lanes<f64>> {
        let mut restricted = zeros(self.spaces[0].layout.length(n));
        for (segment, place) in self.segments(n) {
            self.matrices[segment.bases][0].apply(&loads[place], &mut restricted[segment.place()]);
        }
        restricted
    }

    /// Row n of the modes in the larger space, from those in the smaller.
    pub fn prolonged(&self, n: usize, modes: &[Lanes<f64>]) -> Vec<Lanes<f64>> {
        let mut prolonged = zeros(self.spaces[1].layout.length(n));
        for (segment, place) in self.segments(n) {
            self.matrices[segment.bases][1].apply(&modes[segment.place()], &mut prolonged[place]);
        }
        prolonged
    }

    /// The Galerkin projection of row n onto the smaller space, for Poisson's equation at the wavenumbers `k`. It calls
    /// `take` with each harmonic and its part in ⟨|∇f|²⟩ of the rest.
    pub fn projected(
        &self,
        (n, k): (usize, [f64; 2]),
        modes: &[Lanes<f64>],
        mut take: impl FnMut([usize; 2], f64),
    ) -> Vec<Lanes<f64>> {
        let [small, large] = self.spaces.map(|space| space.layout.segments(n));
        let k = self.spaces[0].grid.in_space(k);
        let mut loads = zeros(if small.is_empty() { 0 } else { modes.len() });
        with_instructions!(|simd| {
            for (segment, whole) in self.pairs(n) {
                for ((harmonic, _), column) in segment.harmonics(self.profile, n).zip(segment.columns.clone()) {
                    for (at, slope) in whole.place_of(column).zip(&self.slopes[1][whole.bases]) {
                        loads[at] = ((slope.on(simd) + wavenumber_squared(k, harmonic)) * modes[at]).stored();
                    }
                }
            }
        });
        let mut projection = self.restricted(n, &loads);
        with_instructions!(|simd| {
            for segment in small {
                for (harmonic, place) in segment.harmonics(self.profile, n) {
                    for (mode, slope) in projection[place].iter_mut().zip(&self.slopes[0][segment.bases]) {
                        *mode = (mode.on(simd) / (slope.on(simd) + wavenumber_squared(k, harmonic))).stored();
                    }
                }
            }
        });
        let kept = self.prolonged(n, &projection);
        with_instructions!(|simd| {
            for segment in large {
                for (harmonic @ [m, _], place) in segment.harmonics(self.profile, n) {
                    let mut sum = Lanes::zero().on(simd);
                    for (at, slope) in place.zip(&self.slopes[1][segment.bases]) {
                        let rest = modes[at].on(simd) - kept[at];
                        sum += rest * rest * (slope.on(simd) + wavenumber_squared(k, harmonic));
                    }
                    take(harmonic, mean_square(m, n) * sum.sum());
                }
            }
        });
        projection
    }
}
