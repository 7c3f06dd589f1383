//! Inverses of D = −Δ and of D², a harmonic at a time, in O(nz).
//!
//! These are Chebyshev–Galerkin solves in bases that meet the wall conditions (Shen, 1995). Galerkin's condition says
//! that the residual has no ultraspherical C¹ (for D²: C²) coefficient below the size of the basis. Cutting the series
//! there and *then* converting it on to C² (or C⁴) gives a banded system with the Galerkin solution. Each parity of j
//! is a chain of its own.

use crate::runtime::kernels::{Scratch, for_columns, vectorised};
use crate::spectral::lifting::Lifting;
use crate::spectral::space::{Modes, Space, differentiate};
use crate::spectral::walls::WallTerms;
use std::array::from_fn;

/// Harmonics are solved side by side, since a recurrence in z cannot be vectorised. Factoring them again each time then
/// costs no more than fetching stored factors would.
const SIDE_BY_SIDE: usize = 4;

/// One number for each of those harmonics.
type Batch = [f64; SIDE_BY_SIDE];

/// An operator with its wall conditions.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum EllipticOperator {
    /// D, with f = 0.
    Poisson,
    /// D², with f = f_zz = 0.
    Hinged,
    /// D², with f = f_z = 0.
    Clamped,
}

/// One operator for every harmonic of a space.
pub struct Elliptic {
    space: Space,
    operator: EllipticOperator,
    bands: Bands,
    lifting: Option<Lifting>,
    scratch: Scratch<EllipticScratch>,
}

enum Bands {
    Second(Banded<1, 3, 4>),
    Fourth(Banded<2, 5, 7>),
}

struct EllipticScratch {
    values: Vec<Batch>,
    /// By row: L over the pivot, the inverse pivot, then U, where the matrix is U L.
    factors: Vec<Batch>,
    derivatives: [Vec<f64>; 2],
}

impl Elliptic {
    pub fn new(space: Space, operator: EllipticOperator) -> Self {
        let (bands, width) = match operator {
            EllipticOperator::Clamped => (Bands::Fourth(Banded::new(space.z)), 7),
            _ => (Bands::Second(Banded::new(space.z)), 4),
        };
        let count = space.z.count;
        let scratch = Scratch::new(|| EllipticScratch {
            values: vec![Batch::default(); count],
            factors: vec![Batch::default(); width * count],
            derivatives: [vec![0.0; count], vec![0.0; count]],
        });
        Self { space, operator, bands, lifting: None, scratch }
    }

    /// The operator with any conditions. [`Elliptic::prepare`] must precede its solves.
    pub fn between(space: Space, walls: WallTerms) -> Self {
        let operator = match (walls.order, walls.weights) {
            (1, _) => EllipticOperator::Poisson,
            (_, [0.0, 0.0]) => EllipticOperator::Hinged,
            _ => EllipticOperator::Clamped,
        };
        let is_lifted = operator != EllipticOperator::Hinged && walls.weights != [f64::INFINITY; 2];
        Self { lifting: is_lifted.then(|| Lifting::new(space, walls)), ..Self::new(space, operator) }
    }

    /// Readies it for solves at this wavenumber.
    pub fn prepare(&mut self, k: f64) {
        let Some(mut lifting) = self.lifting.take() else { return };
        lifting.prepare(k, |field| self.solve(k, field, |_, _| ()));
        self.lifting = Some(lifting);
    }

    /// Replaces a field by the solution that has it as its source, where harmonic 1 has the wavenumber `k`. Calls
    /// `finish(index, column)` on each column while it is in cache.
    pub fn solve(&self, k: f64, field: &mut [f64], finish: impl Fn(usize, &mut [f64]) + Sync) {
        let count = self.space.z.count;
        let times = if self.operator == EllipticOperator::Hinged { 2 } else { 1 };
        for_columns(field, SIDE_BY_SIDE * count, |group, columns| {
            self.scratch.with(|work| self.solve_group(k, group, times, columns, work));
            columns.chunks_mut(count).zip(group * SIDE_BY_SIDE..).for_each(|(column, index)| finish(index, column));
        });
    }

    /// Replaces a solution by k ∂/∂k of it, at a fixed source.
    pub fn wavenumber_derivative(&self, k: f64, solution: &mut [f64]) {
        let z = self.space.z;
        for_columns(solution, SIDE_BY_SIDE * z.count, |group, columns| {
            self.scratch.with(|work| {
                for (column, index) in columns.chunks_mut(z.count).zip(group * SIDE_BY_SIDE..) {
                    let q2 = self.space.wavenumber(index, k).powi(2);
                    if self.operator == EllipticOperator::Clamped {
                        let [first, second] = &mut work.derivatives;
                        differentiate(z, column, first);
                        differentiate(z.derived(), first, second);
                        column.iter_mut().zip(second).for_each(|(c, second)| *c = q2 * *c - *second);
                    }
                    let factor = if self.operator == EllipticOperator::Poisson { -2.0 * q2 } else { -4.0 * q2 };
                    column.iter_mut().for_each(|c| *c *= factor);
                }
                self.solve_group(k, group, 1, columns, work);
            });
        });
    }

    /// Applies the inverse of the banded matrix to the columns of one group, so many times.
    fn solve_group(&self, k: f64, group: usize, times: usize, columns: &mut [f64], work: &mut EllipticScratch) {
        let z = self.space.z;
        let last = columns.len() / z.count - 1;
        // A group that is not full repeats its last column.
        let lanes: [usize; SIDE_BY_SIDE] = from_fn(|lane| lane.min(last));
        let q2 = lanes.map(|lane| self.space.wavenumber(group * SIDE_BY_SIDE + lane, k).powi(2));
        let EllipticScratch { values, factors, .. } = work;
        let sources = lanes.map(|lane| &columns[lane * z.count..][..values.len()]);
        values.iter_mut().enumerate().for_each(|(i, values)| *values = from_fn(|lane| sources[lane][i]));
        let first = group * SIDE_BY_SIDE;
        let lifted = self.lifting.as_ref().map(|lifting| {
            (lifting, from_fn::<_, SIDE_BY_SIDE, _>(|lane| lifting.amplitudes(first + lanes[lane], sources[lane])))
        });
        match &self.bands {
            Bands::Second(bands) => bands.solve(q2, times, values, factors.as_chunks_mut().0),
            Bands::Fourth(bands) => bands.solve(q2, times, values, factors.as_chunks_mut().0),
        }
        for (lane, column) in (0..SIDE_BY_SIDE).zip(columns.chunks_mut(z.count)) {
            column.iter_mut().zip(&*values).for_each(|(c, values)| *c = values[lane]);
            lifted.inspect(|(lifting, amplitudes)| lifting.add(first + lane, amplitudes[lane], column));
        }
    }
}

/// D^ORDER, with `SOURCE` = 2 `ORDER` + 1 diagonals on the source and `WIDTH` = 3 `ORDER` + 1 on the unknowns.
/// A row's diagonals start `ORDER` places left of the main one.
struct Banded<const ORDER: usize, const SOURCE: usize, const WIDTH: usize> {
    stride: usize,
    /// Basis function i is Σ `stencil[i][d]` T(jᵢ + 2d).
    stencil: Vec<[f64; 3]>,
    source: Vec<[f64; SOURCE]>,
    /// The operator's rows, as coefficients of q⁰, q² and q⁴.
    powers: Vec<[[f64; WIDTH]; 3]>,
}

/// An upper triangular matrix by its rows. Their entries start on the diagonal, and lie a stride apart.
type Upper<const SOURCE: usize> = Vec<[f64; SOURCE]>;

/// The conversion from C^λ to C^(λ+1), cut to `rows`, times `matrix`. T is C⁰.
fn converted<const SOURCE: usize>(z: Modes, lambda: f64, rows: usize, matrix: &[[f64; SOURCE]]) -> Upper<SOURCE> {
    let row = |i: usize| {
        let j = z.at(i) as f64;
        let [own, next] = match lambda {
            0.0 => [if j == 0.0 { 1.0 } else { 0.5 }, -0.5],
            _ => [lambda / (lambda + j), -lambda / (lambda + j + 2.0)],
        };
        let below = matrix.get(i + z.stride()).unwrap_or(&[0.0; SOURCE]);
        from_fn(|d| own * matrix[i][d] + d.checked_sub(1).map_or(0.0, |d| next * below[d]))
    };
    (0..rows).map(row).collect()
}

/// a − b c, for each harmonic of a group.
#[inline(always)]
fn minus(a: Batch, b: Batch, c: Batch) -> Batch {
    from_fn(|lane| a[lane] - b[lane] * c[lane])
}

#[inline(always)]
fn times(a: Batch, b: Batch) -> Batch {
    from_fn(|lane| a[lane] * b[lane])
}

impl<const ORDER: usize, const SOURCE: usize, const WIDTH: usize> Banded<ORDER, SOURCE, WIDTH> {
    fn new(z: Modes) -> Self {
        let stride = z.stride();
        let size = z.count - ORDER * stride;
        let j = |i: usize| z.at(i) as f64;
        let stencil: Vec<[f64; 3]> = (0..size)
            .map(|i| match ORDER {
                1 => [1.0, -1.0, 0.0],
                _ => [1.0, -2.0 * (j(i) + 2.0) / (j(i) + 3.0), (j(i) + 1.0) / (j(i) + 3.0)],
            })
            .collect();
        let diagonal = |rows: usize, distance: usize, entry: &dyn Fn(usize) -> f64| -> Upper<SOURCE> {
            (0..rows).map(|i| from_fn(|d| if d == distance { entry(i) } else { 0.0 })).collect()
        };
        let identity = diagonal(z.count, 0, &|_| 1.0);
        // The derivatives d^λ/dz^λ lead from T to C^λ.
        let minus_second = diagonal(size, 1, &|i| -8.0 * (j(i) + 2.0));
        let (source, operators) = if ORDER == 1 {
            let source = converted(z, 1.0, size, &converted(z, 0.0, size, &identity));
            (source.clone(), vec![(1.0, minus_second), (1.0, source)])
        } else {
            let to_fourth = |matrix: &[[f64; SOURCE]]| converted(z, 3.0, size, &converted(z, 2.0, size, matrix));
            let source = to_fourth(&converted(z, 1.0, size, &converted(z, 0.0, z.count, &identity)));
            let fourth = diagonal(size, 2, &|i| 768.0 * (j(i) + 4.0));
            (source.clone(), vec![(1.0, fourth), (2.0, to_fourth(&minus_second)), (1.0, source)])
        };
        let mut powers = vec![[[0.0; WIDTH]; 3]; size];
        for (power, (factor, operator)) in operators.iter().enumerate() {
            for (i, (powers, row)) in powers.iter_mut().zip(operator).enumerate() {
                for (d, entry) in powers[power].iter_mut().enumerate() {
                    let function = (i + d * stride).checked_sub(ORDER * stride).and_then(|index| stencil.get(index));
                    let terms = function.into_iter().flatten().zip(d..).skip(ORDER.saturating_sub(d));
                    *entry = factor * terms.filter_map(|(weight, at)| Some(weight * row.get(at - ORDER)?)).sum::<f64>();
                }
            }
        }
        Self { stride, source, stencil, powers }
    }

    /// Solves so many times, for the squares `q2` of a group's wavenumbers.
    fn solve(&self, q2: Batch, times: usize, values: &mut [Batch], factors: &mut [[Batch; WIDTH]]) {
        let factors = &mut factors[..self.powers.len()];
        vectorised!({
            self.factor(q2, factors);
            for _ in 0..times {
                for start in 0..self.stride {
                    self.solve_chain(start, factors, values);
                }
            }
        });
    }

    /// Eliminates from the last row up. The conversions are upper triangular, so these pivots are those of the
    /// Galerkin matrix, which needs no exchanges.
    #[inline(always)]
    fn factor(&self, q2: Batch, rows: &mut [[Batch; WIDTH]]) {
        for (i, [p0, p1, p2]) in self.powers.iter().enumerate().rev() {
            let mut row = [Batch::default(); WIDTH];
            for d in 0..WIDTH {
                row[d] = from_fn(|lane| p0[d] + q2[lane] * (p1[d] + q2[lane] * p2[d]));
            }
            for d in (ORDER + 1..WIDTH).rev() {
                if let Some(below) = rows.get(i + (d - ORDER) * self.stride) {
                    for l in 0..ORDER {
                        row[d - ORDER + l] = minus(row[d - ORDER + l], row[d], below[l]);
                    }
                }
            }
            let inverse = from_fn(|lane| 1.0 / row[ORDER][lane]);
            for d in 0..WIDTH {
                rows[i][d] = if d == ORDER { inverse } else { times(row[d], inverse) };
            }
        }
    }

    /// The recurrences keep their last values in registers.
    #[inline(always)]
    fn solve_chain(&self, start: usize, factors: &[[Batch; WIDTH]], column: &mut [Batch]) {
        const ZERO: Batch = [0.0; SIDE_BY_SIDE];
        let splat = |value: f64| [value; SIDE_BY_SIDE];
        let chain = (start..factors.len()).step_by(self.stride);
        let end = start + chain.len() * self.stride;
        let mut given: [Batch; SOURCE] = from_fn(|d| *column.get(end + d * self.stride).unwrap_or(&ZERO));
        let mut solved = [ZERO; SOURCE];
        for i in chain.clone().rev() {
            for d in (1..SOURCE).rev() {
                given[d] = given[d - 1];
                solved[d] = solved[d - 1];
            }
            given[0] = column[i];
            let mut value = times(splat(self.source[i][0]), given[0]);
            for (&entry, &given) in self.source[i].iter().zip(&given).skip(1) {
                value = minus(value, splat(-entry), given);
            }
            value = times(value, factors[i][ORDER]);
            for d in (1..SOURCE).rev() {
                value = minus(value, factors[i][ORDER + d], solved[d]);
            }
            solved[0] = value;
            column[i] = value;
        }
        let mut before = [ZERO; ORDER];
        let mut carried = [ZERO; 2];
        for i in chain {
            let mut value = column[i];
            for l in 0..ORDER {
                value = minus(value, factors[i][l], before[l]);
                before[l] = if l + 1 == ORDER { value } else { before[l + 1] };
            }
            column[i] = from_fn(|lane| value[lane] + carried[0][lane]);
            carried = [minus(carried[1], splat(-self.stencil[i][1]), value), times(splat(self.stencil[i][2]), value)];
        }
        (0..ORDER).for_each(|d| column[end + d * self.stride] = carried[d]);
    }
}
