//! Inverses of D = −Δ and of D², a harmonic at a time, in O(nz).
//!
//! These are Chebyshev–Galerkin solves in the bases of Shen (1995).
//! Galerkin's condition says that the residual has no
//! ultraspherical C¹ (for D²: C²) coefficient below the size of the basis. Cutting the series there and *then*
//! converting it on to C² (or C⁴) gives a banded system with the Galerkin solution. Each parity of j is a chain of its own.

use crate::runtime::kernels::{Scratch, filled, for_columns};
use crate::spectral::space::{Modes, Space, differentiate};
use sprs::{CsMat, TriMat};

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

/// The factors of one operator for every harmonic of a space.
pub struct Elliptic {
    space: Space,
    operator: EllipticOperator,
    bands: Bands,
    k: f64,
    scratch: Scratch<[Vec<f64>; 2]>,
}

enum Bands {
    Second(Banded<1, 3, 4>),
    Fourth(Banded<2, 5, 7>),
}

impl Elliptic {
    pub fn new(space: Space, operator: EllipticOperator) -> Self {
        let bands = match operator {
            EllipticOperator::Clamped => Bands::Fourth(Banded::new(space)),
            _ => Bands::Second(Banded::new(space)),
        };
        let scratch = Scratch::new(|| [vec![0.0; space.z.count], vec![0.0; space.z.count]]);
        Self { space, operator, bands, k: f64::NAN, scratch }
    }

    /// Factors for the wavenumber `k` of harmonic 1.
    pub fn set_wavenumber(&mut self, k: f64) {
        if k != self.k {
            self.k = k;
            match &mut self.bands {
                Bands::Second(bands) => bands.factor(self.space, k),
                Bands::Fourth(bands) => bands.factor(self.space, k),
            }
        }
    }

    fn solve_once(&self, index: usize, column: &mut [f64]) {
        match &self.bands {
            Bands::Second(bands) => bands.solve(self.space.z, index, column),
            Bands::Fourth(bands) => bands.solve(self.space.z, index, column),
        }
    }

    /// Replaces one column by the solution that has it as its source.
    pub fn solve_column(&self, index: usize, column: &mut [f64]) {
        self.solve_once(index, column);
        if self.operator == EllipticOperator::Hinged {
            self.solve_once(index, column);
        }
    }

    /// Replaces a solution by k ∂/∂k of it, at a fixed source.
    pub fn wavenumber_derivative(&self, solution: &mut [f64]) {
        let z = self.space.z;
        for_columns(solution, z.count, |index, column| {
            let q2 = self.space.wavenumber(index, self.k).powi(2);
            if self.operator == EllipticOperator::Clamped {
                self.scratch.with(|[first, second]| {
                    differentiate(z, column, first);
                    differentiate(z.derived(), first, second);
                    column.iter_mut().zip(second).for_each(|(c, second)| *c = q2 * *c - *second);
                });
            }
            let factor = if self.operator == EllipticOperator::Poisson { -2.0 * q2 } else { -4.0 * q2 };
            column.iter_mut().for_each(|c| *c *= factor);
            self.solve_once(index, column);
        });
    }
}

/// D^ORDER, with `SOURCE` = 2 `ORDER` + 1 diagonals on the source and `WIDTH` = 3 `ORDER` + 1 on the unknowns.
/// A row's diagonals start `ORDER` places left of the main one.
struct Banded<const ORDER: usize, const SOURCE: usize, const WIDTH: usize> {
    /// Basis function i is Σ stencil[i][d] T(jᵢ + 2d).
    stencil: Vec<[f64; 3]>,
    source: Vec<[f64; SOURCE]>,
    /// The operator's rows, as coefficients of q⁰, q² and q⁴.
    powers: Vec<[[f64; WIDTH]; 3]>,
    /// By harmonic and row: L over the pivot, the inverse pivot, then U, where the matrix is U L.
    factors: Vec<[f64; WIDTH]>,
}

/// A matrix from its diagonals, each given by its distance to the right and its entry in a row.
fn diagonals(rows: usize, columns: usize, entries: &[(usize, &dyn Fn(usize) -> f64)]) -> CsMat<f64> {
    let mut matrix = TriMat::new((rows, columns));
    for row in 0..rows {
        for (distance, entry) in entries.iter().filter(|(distance, _)| row + distance < columns) {
            matrix.add_triplet(row, row + distance, entry(row));
        }
    }
    matrix.to_csr()
}

/// The rows of a band matrix whose diagonals lie `stride` apart and start `left` of the main one.
fn band<const WIDTH: usize>(matrix: &CsMat<f64>, stride: usize, left: usize) -> Vec<[f64; WIDTH]> {
    let mut rows = vec![[0.0; WIDTH]; matrix.rows()];
    for (&value, (row, column)) in matrix {
        rows[row][(column + left * stride - row) / stride] = value;
    }
    rows
}

impl<const ORDER: usize, const SOURCE: usize, const WIDTH: usize> Banded<ORDER, SOURCE, WIDTH> {
    fn new(space: Space) -> Self {
        let z = space.z;
        let stride = space.z.stride();
        let size = z.count - ORDER * stride;
        let j = |i: usize| z.at(i) as f64;
        let stencil: Vec<[f64; 3]> = (0..size)
            .map(|i| match ORDER {
                1 => [1.0, -1.0, 0.0],
                _ => [1.0, -2.0 * (j(i) + 2.0) / (j(i) + 3.0), (j(i) + 1.0) / (j(i) + 3.0)],
            })
            .collect();
        let basis = [
            (0, &(|i: usize| stencil[i][0]) as &dyn Fn(usize) -> f64),
            (stride, &|i| stencil[i][1]),
            (2 * stride, &|i| stencil[i][2]),
        ];
        let basis = diagonals(size, z.count, &basis[..=ORDER]).transpose_into().to_csr();

        // From C^λ to C^(λ+1), and the derivatives d^λ/dz^λ from T to C^λ.
        let convert = |lambda: f64, rows, columns| {
            diagonals(
                rows,
                columns,
                &[(0, &|i| lambda / (lambda + j(i))), (stride, &|i| -lambda / (lambda + j(i) + 2.0))],
            )
        };
        let to_first =
            |rows| diagonals(rows, z.count, &[(0, &|i| if z.at(i) == 0 { 1.0 } else { 0.5 }), (stride, &|_| -0.5)]);
        let minus_second = diagonals(size, z.count, &[(stride, &|i| -8.0 * (j(i) + 2.0))]);
        let (source, operators) = if ORDER == 1 {
            let source = &convert(1.0, size, size) * &to_first(size);
            (source.clone(), vec![minus_second, source])
        } else {
            let to_fourth = &convert(3.0, size, size) * &convert(2.0, size, size);
            let source = &to_fourth * &(&convert(1.0, size, z.count) * &to_first(z.count));
            let fourth = diagonals(size, z.count, &[(2 * stride, &|i| 768.0 * (j(i) + 4.0))]);
            (source.clone(), vec![fourth, (&to_fourth * &minus_second).map(|value| 2.0 * value), source])
        };
        let mut powers = vec![[[0.0; WIDTH]; 3]; size];
        for (power, operator) in operators.iter().enumerate() {
            let rows = band::<WIDTH>(&(operator * &basis), stride, ORDER);
            powers.iter_mut().zip(rows).for_each(|(powers, row)| powers[power] = row);
        }
        Self { source: band(&source, stride, 0), stencil, powers, factors: filled([0.0; WIDTH], size * space.x.count) }
    }

    /// Eliminates from the last row up. The conversions are upper triangular, so these pivots are those of the
    /// Galerkin matrix, which needs no exchanges.
    fn factor(&mut self, space: Space, k: f64) {
        let size = self.powers.len();
        let stride = space.z.stride();
        for_columns(&mut self.factors, size, |index, rows| {
            let q2 = space.wavenumber(index, k).powi(2);
            for (i, [p0, p1, p2]) in self.powers.iter().enumerate().rev() {
                let mut row: [f64; WIDTH] = std::array::from_fn(|d| p0[d] + q2 * (p1[d] + q2 * p2[d]));
                for d in (ORDER + 1..WIDTH).rev() {
                    if let Some(below) = rows.get(i + (d - ORDER) * stride) {
                        (0..ORDER).for_each(|l| row[d - ORDER + l] -= row[d] * below[l]);
                    }
                }
                let inverse = 1.0 / row[ORDER];
                rows[i] = row.map(|value| value * inverse);
                rows[i][ORDER] = inverse;
            }
        });
    }

    fn solve(&self, z: Modes, index: usize, column: &mut [f64]) {
        match z.stride() {
            1 => self.solve_chains::<1>(index, column),
            _ => self.solve_chains::<2>(index, column),
        }
    }

    /// The recurrences keep their last values in registers, since their latency is the whole cost.
    fn solve_chains<const STRIDE: usize>(&self, index: usize, column: &mut [f64]) {
        let size = self.powers.len();
        let factors = &self.factors[index * size..][..size];
        for start in 0..STRIDE {
            let chain = (start..size).step_by(STRIDE);
            let end = start + chain.len() * STRIDE;
            let mut given: [f64; SOURCE] = std::array::from_fn(|d| *column.get(end + d * STRIDE).unwrap_or(&0.0));
            let mut solved = [0.0; SOURCE];
            for i in chain.clone().rev() {
                given = std::array::from_fn(|d| if d == 0 { column[i] } else { given[d - 1] });
                let mut value = factors[i][ORDER]
                    * (1..SOURCE).fold(self.source[i][0] * given[0], |sum, d| sum + self.source[i][d] * given[d]);
                (1..SOURCE).rev().for_each(|d| value -= factors[i][ORDER + d] * solved[d - 1]);
                solved = std::array::from_fn(|d| if d == 0 { value } else { solved[d - 1] });
                column[i] = value;
            }
            let mut before = [0.0; ORDER];
            let mut carried = [0.0; 2];
            for i in chain {
                let value = (0..ORDER).fold(column[i], |value, l| value - factors[i][l] * before[l]);
                before = std::array::from_fn(|l| if l + 1 == ORDER { value } else { before[l + 1] });
                column[i] = value + carried[0];
                carried = [carried[1] + self.stencil[i][1] * value, self.stencil[i][2] * value];
            }
            (0..ORDER).for_each(|d| column[end + d * STRIDE] = carried[d]);
        }
    }
}
