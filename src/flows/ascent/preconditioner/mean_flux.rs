//! The preconditioner: the inverse of I + JᵀJ by the Woodbury identity (Hager, 1989), projected onto constant Pe.
//!
//! The stiffest directions of the lower bound change the mean heat flux F(z), the mean of wξ over a plane and in time.
//! The mean of η responds with η′ = F − ⟨F⟩, which costs ⟨η′²⟩/4. J takes a change of a point to the modes of η′/√2. It
//! needs no horizontal transform, and only the columns that carry some of the flux.

use crate::flows::ascent::discretisation::grid::{Grid, mean_square};
use crate::flows::ascent::discretisation::layout::{Segment, ShellRole};
use crate::flows::ascent::discretisation::sectors::{FieldKind, Sector, W, XI};
use crate::flows::ascent::discretisation::space::{ModalSpace, padded, product};
use crate::flows::ascent::functional::lower_bound::LowerBound;
use crate::runtime::cores;
use crate::runtime::instructions::with_instructions;
use crate::runtime::lanes::{Lanes, Real, WIDTH, numbers, zeros};
use crate::runtime::matrix::Matrix;
use crate::runtime::vectors::{Vectors, combine};
use crate::spectral::legendre::{at_heights, derivative};
use faer::linalg::matmul::matmul;
use faer::linalg::solvers::Solve;
use faer::{Accum, Mat, MatMut, MatRef, Par, Side};
use pulp::bytemuck::{cast_slice, cast_slice_mut};
use rayon::prelude::*;
use std::sync::Arc;

/// The columns that a thread takes at a time.
const GROUP: usize = 16;

/// A column that adds less than this to the Hessian is left out. About a hundred columns remain.
const MIN_STIFFNESS: f64 = 0.1;

/// JᵀJ is overstated by this many rounding errors.
const ROUNDING_GUARD: f64 = 16.0;

/// The modes of W or of Ξ in one sector and one shell, at the planes.
#[derive(Clone)]
struct Table {
    depth: usize,
    at_planes: Mat<f64>,
    values: Matrix<f64>,
    transposed: Matrix<f64>,
    /// The largest value of each mode.
    largest: Vec<f64>,
}

/// What the preconditioner needs of a space, whatever the flow.
pub struct FluxTables {
    tables: Arc<[Table]>,
    /// From F at the planes to the modes of η′/√2.
    to_modes: Mat<f64>,
}

impl FluxTables {
    pub fn new(space: &ModalSpace) -> Self {
        let grid = space.grid;
        let (heights, weights) = space.planes((2.0 * grid.padding() * grid.degree as f64) as usize);
        let blocks = heights.len() / WIDTH;
        let polynomials = at_heights(grid.degree, &heights);
        let of_kind = |profile: FieldKind| {
            space.by_bases(|bases, depth| {
                let at_planes = product(polynomials.as_ref(), space.basis(profile, bases).series.as_ref());
                let [values, transposed] =
                    [padded(at_planes.as_ref(), blocks, depth), padded(at_planes.transpose(), depth, blocks)];
                let largest = at_planes.col_iter().map(|mode| mode.norm_max()).collect();
                Table { depth, values, transposed, at_planes, largest }
            })
        };
        let has_mean = |sector: Sector| {
            sector.first(FieldKind::Response, 0) == 0 && sector.sines.is_none_or(|sines| sines == [false, true])
        };
        let mut rows = Vec::new();
        for sector in (0..grid.sectors().len()).filter(|&sector| has_mean(grid.sectors()[sector])) {
            let basis = space.full_basis(FieldKind::Response, sector, ShellRole::Mean);
            let slopes = product(polynomials.as_ref(), derivative(&basis.series).as_ref());
            for (mode, slope) in basis.slopes.iter().enumerate() {
                let row = (0..heights.len()).map(|z| weights[z] * slopes[(z, mode)] / (2.0 * slope).sqrt());
                rows.push(row.collect::<Vec<_>>());
            }
        }
        Self {
            tables: [FieldKind::Vertical, FieldKind::Scalar].into_iter().flat_map(of_kind).collect(),
            to_modes: Mat::from_fn(rows.len(), heights.len(), |mode, z| rows[mode][z]),
        }
    }
}

/// The rotation of a band, with the factors that follow it in a group's columns, and scratch space for them.
struct GroupRotation {
    axes: Arc<Mat<f64>>,
    scales: Vec<Lanes<f64>>,
    columns: Vec<Lanes<f64>>,
}

/// Replaces each of `columns` by `matrix` times it.
fn rotate(matrix: MatRef<f64>, columns: &mut [Lanes<f64>], scratch: &mut [Lanes<f64>]) {
    scratch.copy_from_slice(columns);
    let [rows, count] = [matrix.nrows(), WIDTH * columns.len() / matrix.nrows()];
    let products = MatMut::from_column_major_slice_mut(cast_slice_mut(columns), rows, count);
    matmul(
        products,
        Accum::Replace,
        matrix,
        MatRef::from_column_major_slice(cast_slice::<_, f64>(scratch), rows, count),
        1.0,
        Par::Seq,
    );
}

impl GroupRotation {
    /// From the weighted coordinates of the columns to their amplitudes.
    fn forward(&mut self, modes: &mut [Lanes<f64>]) {
        rotate(Mat::as_ref(&self.axes), modes, &mut self.columns);
        modes.iter_mut().zip(&self.scales).for_each(|(mode, &scale)| *mode = *mode * scale);
    }

    /// The transpose.
    fn backward(&mut self, modes: &mut [Lanes<f64>]) {
        modes.iter_mut().zip(&self.scales).for_each(|(mode, &scale)| *mode = *mode * scale);
        rotate(self.axes.transpose(), modes, &mut self.columns);
    }
}

/// Some columns of one table and one band, in one row.
struct ColumnGroup {
    table: usize,
    /// Where each lies in a point.
    places: Vec<usize>,
    /// The factors on their coordinates, and the rotation that follows, if the point has one.
    scales: Vec<Lanes<f64>>,
    rotation: Option<GroupRotation>,
    /// The change of F for a unit change of the column's value at each plane.
    partners: Vec<Lanes<f64>>,
    modes: Vec<Lanes<f64>>,
    values: Vec<Lanes<f64>>,
    flux: Vec<Lanes<f64>>,
}

pub struct MeanFlux<T: Real> {
    /// For W and then for Ξ, by the index of the bases.
    tables: Arc<[Table]>,
    vectors: Vectors,
    /// This rank's groups, and the number on all ranks.
    groups: Vec<ColumnGroup>,
    count: usize,
    /// The capacitance term of the Woodbury identity: from a change of F to the planes' weights in the correction.
    middle: Matrix<f64>,
    flux: Vec<Lanes<f64>>,
    weights: Vec<Lanes<f64>>,
    /// The gradient of Pe², and the preconditioned gradient, normalised so that their inner product is 1.
    normal: Vec<Lanes<T>>,
    conormal: Vec<Lanes<T>>,
    /// The grid, if only ξ is to change.
    frozen: Option<Grid>,
}

impl ColumnGroup {
    /// The Gram matrix of the planes' rows of this group's part of J.
    fn gram(&self, table: &Table) -> Vec<f64> {
        let [planes, modes] = [table.at_planes.nrows(), table.at_planes.ncols()];
        let partners: Vec<f64> = numbers(&self.partners).collect();
        let scales: Vec<f64> = numbers(&self.scales).collect();
        let room = scales.len() / self.places.len();
        let of_rotated = |column: usize, GroupRotation { axes, scales, .. }: &GroupRotation| {
            let scales: &[f64] = &cast_slice(scales)[column * room..];
            let scaled = Mat::from_fn(modes, modes, |mode, axis| scales[mode] * axes[(mode, axis)]);
            product(table.at_planes.as_ref(), scaled.as_ref())
        };
        let of_columns =
            |rotation| (0..self.places.len()).map(|column| of_rotated(column, rotation)).collect::<Vec<_>>();
        let rotated = self.rotation.as_ref().map(of_columns);
        let mut rows = Mat::zeros(planes, modes * self.places.len());
        for (index, mut slots) in rows.col_iter_mut().enumerate() {
            let [column, mode] = [index / modes, index % modes];
            let scale = scales[column * room + mode];
            let at_planes = rotated.as_ref().map_or(&table.at_planes, |rotated| &rotated[column]);
            let factors = at_planes.col_as_slice(mode).iter().zip(&partners[column * planes..]);
            slots.as_mut().iter_mut().zip(factors).for_each(|(slot, (value, partner))| *slot = scale * value * partner);
        }
        product(rows.as_ref(), rows.transpose()).col_iter().flat_map(|column| column.iter().copied()).collect()
    }
}

impl<T: Real> MeanFlux<T> {
    /// At the point where `function` was last evaluated. Where the flow `is_frozen`, only ξ changes.
    pub fn new(function: &mut LowerBound<T>, constants: &FluxTables, is_frozen: bool) -> Self {
        let FluxTables { tables, to_modes } = constants;
        let space = &function.space;
        let grid = space.grid;
        let planes = to_modes.ncols();
        let blocks = planes / WIDTH;
        let (of_state, of_point) = (space.ragged(grid.components()), &function.vectors.ragged);

        let groups_of = |(row, side, segment): (usize, usize, &Segment)| -> Vec<ColumnGroup> {
            let Segment { sector, depth, ref columns, .. } = *segment;
            let n = grid.rows().at(row);
            let length = space.layout.length(n);
            // W's partner is Ξ, the last component of a state, and Ξ's is w, the one before.
            let state = &function.state[of_state.place(row)][(grid.components() - 1 - side) * length..];
            let is_partner = |other: &&Segment| {
                other.columns == *columns && Sector { parity: sector.parity, ..other.sector } == sector
            };
            let partners: Vec<&Segment> = space.layout.segments(n).iter().filter(is_partner).collect();
            let table = side * tables.len() / 2 + segment.bases;
            let of_partner = |other: &Segment| &tables[(1 - side) * tables.len() / 2 + other.bases];
            let start = of_point.place(row).start + grid.slot([W, XI][side]) * length;
            let stiff =
                segment.harmonics(FieldKind::Scalar, n).zip(columns.clone()).filter_map(|(([m, _], place), column)| {
                    let factor = function.integrals.size * mean_square(m, n);
                    let scales = &function.scales[start..][place.clone()];
                    // Stiffness is about F's change, squared, for the smoothest change of the column.
                    let softness = numbers(scales).map(|scale| scale * scale).fold(0.0, f64::max);
                    let is_stiff = |largest: f64| (largest * factor).powi(2) * softness > MIN_STIFFNESS;
                    // Most columns are ruled out by a bound on their values.
                    let bound = |other: &&Segment| -> f64 {
                        let modes = numbers(&state[other.place_of(column)]).zip(&of_partner(other).largest);
                        modes.map(|(mode, largest)| mode.abs() * largest).sum()
                    };
                    is_stiff(partners.iter().map(bound).sum()).then_some(())?;
                    let mut values = zeros::<f64>(blocks);
                    for other in &partners {
                        let modes: Vec<_> = state[other.place_of(column)].iter().map(|lanes| lanes.cast()).collect();
                        of_partner(other).values.add_products(&modes, depth, &mut values);
                    }
                    is_stiff(numbers(&values).map(f64::abs).fold(0.0, f64::max))
                        .then(|| (start + place.start, values.iter().map(|&value| value * factor).collect::<Vec<_>>()))
                });
            let rotations = function.rotations.as_ref();
            let band = |at: usize| rotations.map(|rotations| rotations.bands.at(row, at - of_point.place(row).start));
            let group = |columns: &[(usize, Vec<Lanes<f64>>)]| {
                let part_of = |vector: &[Lanes<T>]| {
                    columns.iter().flat_map(|(at, _)| &vector[*at..][..depth]).map(|x| x.cast()).collect()
                };
                ColumnGroup {
                    table,
                    places: columns.iter().map(|(place, _)| *place).collect(),
                    scales: part_of(rotations.map_or(&function.scales, |rotations| &rotations.weights)),
                    rotation: rotations.zip(band(columns[0].0)).map(|(rotations, band)| GroupRotation {
                        axes: rotations.axes[band].clone(),
                        scales: part_of(&function.scales),
                        columns: zeros(columns.len() * depth),
                    }),
                    partners: columns.iter().flat_map(|(_, partner)| partner).copied().collect(),
                    modes: zeros(columns.len() * depth),
                    values: zeros(columns.len() * blocks),
                    flux: zeros(blocks),
                }
            };
            let stiff: Vec<_> = stiff.collect();
            stiff.chunk_by(|a, b| band(a.0) == band(b.0)).flat_map(|band| band.chunks(GROUP)).map(group).collect()
        };
        let of_row = |row: usize| {
            let segments = space.layout.segments(grid.rows().at(row));
            let sides = usize::from(is_frozen)..2;
            sides.flat_map(move |side| segments.iter().map(move |segment| (row, side, segment))).flat_map(groups_of)
        };
        let groups: Vec<ColumnGroup> = (0..grid.rows().held()).into_par_iter().flat_map_iter(of_row).collect();
        let mut count = [groups.len() as f64];
        grid.team.add_exact(&mut count);
        let count = count[0] as usize;

        let parts: Vec<Vec<f64>> = groups.par_iter().map(|group| group.gram(&tables[group.table])).collect();
        let mut gram = vec![0.0; planes * planes];
        grid.team.add(parts.iter().map(Vec::as_slice), count, &mut gram);
        let gram = MatRef::from_column_major_slice(&gram, planes, planes);
        let modes = to_modes.nrows();
        let middle = cores::alone(|| {
            // The factor keeps the correction from cancelling the stiffest directions to below the rounding error.
            let inner = to_modes * gram * to_modes.transpose() * (1.0 + ROUNDING_GUARD * T::EPSILON)
                + Mat::<f64>::identity(modes, modes);
            inner.llt(Side::Lower).map_or(Mat::zeros(0, 0), |factors| to_modes.transpose() * factors.solve(to_modes))
        });

        let mut inverse = Self {
            tables: tables.clone(),
            vectors: function.vectors.clone(),
            groups,
            count,
            middle: padded(middle.as_ref(), blocks, blocks),
            flux: zeros(blocks),
            weights: zeros(blocks),
            normal: Vec::new(),
            conormal: Vec::new(),
            frozen: is_frozen.then_some(grid),
        };
        if is_frozen {
            return inverse;
        }
        let mut normal = zeros(function.scales.len() + 1);
        function.normal(&mut normal);
        let unit = T::of(1.0 / grid.team.largest(numbers(&normal).map(f64::abs).fold(0.0, f64::max)));
        normal.iter_mut().for_each(|lanes| *lanes = *lanes * unit);
        let mut conormal = normal.clone();
        inverse.invert(&mut conormal);
        let own = 1.0 / inverse.vectors.dot(&conormal, &normal);
        combine(&mut conormal, own, 0.0, &normal);
        Self { normal, conormal, ..inverse }
    }

    fn invert(&mut self, vector: &mut [Lanes<T>]) {
        let Self { tables, vectors, groups, count, middle, flux, weights, .. } = self;
        groups.par_iter_mut().for_each(|group| {
            let ColumnGroup { table, places, scales, rotation, partners, modes, values, flux } = group;
            let depth = tables[*table].depth;
            with_instructions!(|simd| {
                for (modes, (scales, &place)) in modes.chunks_mut(depth).zip(scales.chunks(depth).zip(&*places)) {
                    for (mode, (&scale, amplitude)) in modes.iter_mut().zip(scales.iter().zip(&vector[place..])) {
                        *mode = (amplitude.on(simd).cast() * scale).stored();
                    }
                }
                rotation.iter_mut().for_each(|rotation| rotation.forward(modes));
                tables[*table].values.apply(modes, values);
                flux.fill(Lanes::zero());
                for (values, partners) in values.chunks(flux.len()).zip(partners.chunks(flux.len())) {
                    for (flux, (&value, &partner)) in flux.iter_mut().zip(values.iter().zip(partners)) {
                        *flux += value.on(simd) * partner;
                    }
                }
            });
        });
        vectors.ragged.rows.team.add(groups.iter().map(|group| cast_slice(&group.flux)), *count, cast_slice_mut(flux));
        middle.apply(flux, weights);
        groups.par_iter_mut().for_each(|ColumnGroup { table, rotation, partners, modes, values, .. }| {
            with_instructions!(|simd| {
                for (values, partners) in values.chunks_mut(weights.len()).zip(partners.chunks(weights.len())) {
                    for (value, (&weight, &partner)) in values.iter_mut().zip(weights.iter().zip(partners)) {
                        *value = (weight.on(simd) * partner).stored();
                    }
                }
                tables[*table].transposed.apply(values, modes);
            });
            rotation.iter_mut().for_each(|rotation| rotation.backward(modes));
        });
        with_instructions!(|simd| {
            for ColumnGroup { table, places, scales, modes, .. } in &*groups {
                let depth = tables[*table].depth;
                for (modes, (scales, &place)) in modes.chunks(depth).zip(scales.chunks(depth).zip(places)) {
                    for (amplitude, (&mode, &scale)) in vector[place..].iter_mut().zip(modes.iter().zip(scales)) {
                        *amplitude = (amplitude.on(simd).cast() - mode.on(simd) * scale).cast().stored();
                    }
                }
            }
        });
    }

    pub fn apply(&mut self, vector: &mut [Lanes<T>]) {
        self.invert(vector);
        if let Some(grid) = self.frozen {
            let ragged = &self.vectors.ragged;
            ragged.places().for_each(|row| vector[row.start..][..grid.start_of_xi(row.len())].fill(Lanes::zero()));
            return vector[ragged.total()..].fill(Lanes::zero());
        }
        let across = self.vectors.dot(&self.normal, vector);
        combine(vector, 1.0, -across, &self.conormal);
    }
}
