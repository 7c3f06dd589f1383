//! A flow on a grid of points, as it is shown and stored, one plane at a time.
//!
//! Each rank evaluates its rows at the height of a plane. Rank 0 gathers them, and transforms along both axes.

use crate::flows::ascent::discretisation::flow::{Flow, along_of_slope, shares};
use crate::flows::ascent::discretisation::grid::Grid;
use crate::flows::ascent::discretisation::sectors::{FieldKind, Sector, W, XI, ZETA};
use crate::flows::ascent::discretisation::space::{padded, product};
use crate::flows::ascent::functional::response::Response;
use crate::report::facts::Points;

use crate::runtime::instructions::{InstructionSet, inlined, with_instructions};
use crate::runtime::lanes::{Lanes, WIDTH};
use crate::runtime::matrix::Matrix;
use crate::spectral::legendre::{at_heights, derivative};
use crate::spectral::polynomials::Polynomials;
use crate::spectral::sample::{lobatto_points, period_points};
use faer::Mat;
use rayon::prelude::*;
use rustfft::num_complex::Complex64;
use rustfft::{Fft, FftPlanner};
use std::ops::Range;
use std::sync::Arc;

/// The amplitudes of a wave: those of u, v or ψ, w, θ and φ.
const AMPLITUDES: usize = 5;

/// u, v, w, θ, φ and the temperature, each as `[y, x]`. A time-periodic flow has ψ for v, and t for y.
pub type Plane = [Vec<f64>; 6];

/// The series that the fields are made of: W, ζ, Ξ, W′ and η. Each is a kind of field, or if marked its slope in z.
pub const SERIES: [(FieldKind, bool); 5] = [
    (FieldKind::Vertical, false),
    (FieldKind::Horizontal, false),
    (FieldKind::Scalar, false),
    (FieldKind::Vertical, true),
    (FieldKind::Response, false),
];

/// What each of [`SERIES`] adds to: two amplitudes, with the kind of wave and a factor. The first bit of a
/// kind stands for a sine in x, and the second for one in t.
#[inline(always)]
pub fn terms(k: [f64; 2], sector: Sector, harmonic @ [m, n]: [usize; 2]) -> [[(usize, usize, f64); 2]; 5] {
    let own = usize::from(sector.has_sines(0)) + 2 * usize::from(sector.has_sines(1));
    let [xi, eta] = [[(3, own, 0.5), (4, own, 0.5)], [(3, own ^ 2, 0.5), (4, own ^ 2, -0.5)]];
    const NOTHING: (usize, usize, f64) = (0, 0, 0.0);
    if sector.sines.is_some() {
        let along = along_of_slope(sector, m) / k[0];
        return [[(2, own, 1.0), (1, own ^ 1, along)], [NOTHING; 2], xi, [(0, own ^ 1, along), NOTHING], eta];
    }
    let [alpha, beta] = shares(k, harmonic);
    let [m, n] = [m as f64, n as f64];
    let of_slope = [(0, 0, -m * alpha / k[0]), (1, 0, -n * beta / k[1])];
    [[(2, 0, 1.0), NOTHING], [(0, 0, n / k[0]), (1, 0, -m / k[1])], xi, of_slope, eta]
}

/// A table for each space of polynomials that one of [`SERIES`] has on a grid.
pub struct SeriesTables<M> {
    grid: Grid,
    tables: Vec<((Polynomials, bool), M)>,
}

impl<M> SeriesTables<M> {
    /// `table` is given the Legendre series of the functions, or of their slopes.
    pub fn new(grid: Grid, table: impl Fn(&Mat<f64>) -> M) -> Self {
        let mut tables: Vec<((Polynomials, bool), M)> = Vec::new();
        for (&sector, (kind, is_slope)) in grid.sectors().iter().flat_map(|sector| SERIES.map(|own| (sector, own))) {
            for own in [grid.polynomials(kind, sector), grid.polynomials_at(kind, sector, [0, 0])] {
                if tables.iter().all(|(key, _)| *key != (own, is_slope)) {
                    let series = own.series();
                    tables.push(((own, is_slope), table(&if is_slope { derivative(&series) } else { series })));
                }
            }
        }
        Self { grid, tables }
    }

    /// The runs of columns that share a table, for the series with this index in a sector of row n.
    pub fn runs(&self, series: usize, sector: Sector, n: usize) -> impl Iterator<Item = (Range<usize>, &M)> {
        let (grid, (kind, is_slope)) = (&self.grid, SERIES[series]);
        let [first, rest] =
            [grid.polynomials_at(kind, sector, [sector.first(kind, n), n]), grid.polynomials(kind, sector)];
        let split = usize::from(first != rest);
        let runs = [(0..split, first), (split..grid.columns(), rest)].into_iter().filter(|(run, _)| !run.is_empty());
        runs.filter_map(move |(run, own)| Some((run, &self.tables.iter().find(|(key, _)| *key == (own, is_slope))?.1)))
    }
}

pub struct Fields<'a> {
    /// x, and y or t, are uniform over a period without its end, and z has Chebyshev–Lobatto points.
    pub axes: [Vec<f64>; 3],
    flow: &'a Flow,
    eta: &'a Response,
    /// The flow's functions at the heights, and by the index of their bases the modes of η.
    tables: SeriesTables<Matrix<f64>>,
    eta_tables: Vec<Matrix<f64>>,
    transforms: [Arc<dyn Fft<f64>>; 2],
}

impl<'a> Fields<'a> {
    pub fn new(flow: &'a Flow, eta: &'a Response, Points { nx, ny, nt, nz }: Points) -> Self {
        let (grid, space) = (flow.grid, &eta.space);
        let z = lobatto_points(nz);
        let polynomials = at_heights(grid.degree, &z);
        let table = |series: &Mat<f64>, depth: usize| {
            let values = product(polynomials.subcols(0, series.nrows()), series.as_ref());
            padded(values.as_ref(), nz.div_ceil(WIDTH), depth)
        };
        let tables = SeriesTables::new(grid, |series| table(series, grid.depth()));
        let eta_tables = space.by_bases(|bases, depth| table(&space.basis(FieldKind::Response, bases).series, depth));
        let counts = [nx, ny.or(nt).unwrap_or(1)];
        let [x, y] = [0, 1].map(|axis| period_points(flow.k[axis], counts[axis]));
        let transforms = counts.map(|count| FftPlanner::new().plan_fft_inverse(count));
        Self { axes: [x, y, z], flow, eta, tables, eta_tables, transforms }
    }

    /// The number of combinations of sine and cosine that each harmonic has.
    fn waves(&self) -> usize {
        if self.flow.grid.facts().has_mirrors { 1 } else { 4 }
    }

    /// The amplitudes of an own row by m and the kind of wave, at eight heights.
    #[inline(always)]
    fn amplitudes(&self, simd: impl InstructionSet, index: usize, block: usize) -> Vec<[Lanes<f64>; AMPLITUDES]> {
        let Flow { grid, k, .. } = *self.flow;
        let n = grid.rows().at(index);
        let (row, eta) = (self.flow.row(index), &self.eta.modes[self.eta.space.layout.field.place(index)]);
        let (waves, depth) = (self.waves(), grid.depth());
        let mut amplitudes = vec![[Lanes::zero(); AMPLITUDES]; waves * grid.harmonics[0]];
        let of_flow = grid.sectors_of(n).iter().enumerate().flat_map(|(at, &sector)| {
            [W, ZETA, XI, W].into_iter().enumerate().flat_map(move |(source, field)| {
                let part = &row[grid.part(grid.slot(field), at)];
                self.tables.runs(source, sector, n).map(move |(run, table)| {
                    let first = sector.first(FieldKind::Scalar, n) + 2 * run.start;
                    (source, sector, first, table, &part[run.start * depth..run.end * depth], depth)
                })
            })
        });
        let of_eta = self.eta.space.layout.segments(n).iter().map(|segment| {
            let first = segment.sector.first(FieldKind::Response, n) + 2 * segment.columns.start;
            (
                AMPLITUDES - 1,
                segment.sector,
                first,
                &self.eta_tables[segment.bases],
                &eta[segment.place()],
                segment.depth,
            )
        });
        for (source, sector, first, table, columns, depth) in of_flow.chain(of_eta) {
            table.rows_times(
                simd,
                block,
                columns,
                depth,
                inlined!(|column, value| {
                    let m = first + 2 * column;
                    for (field, wave, factor) in terms(k, sector, [m, n])[source] {
                        amplitudes[m * waves + wave % waves][field] += value * factor;
                    }
                }),
            );
        }
        amplitudes
    }

    /// The values of `count` lines along an axis. `term` gives a line's cosine and sine of a harmonic.
    fn synthesise(&self, axis: usize, count: usize, term: impl Fn(usize, usize) -> [f64; 2] + Sync) -> Vec<f64> {
        let transform = &self.transforms[axis];
        let points = transform.len();
        let mut values = vec![0.0; count * points];
        let room = || [points, transform.get_inplace_scratch_len()].map(|length| vec![Complex64::ZERO; length]);
        // Two lines are the real and the imaginary part of one transform.
        values.par_chunks_mut(2 * points).enumerate().for_each_init(room, |[line, scratch], (pair, values)| {
            line.fill(Complex64::ZERO);
            for m in 0..self.flow.grid.harmonics[axis] {
                let [first, second] = [term(2 * pair, m), term((2 * pair + 1).min(count - 1), m)];
                let [cosine, sine] = [0, 1].map(|wave| 0.5 * Complex64::new(first[wave], second[wave]));
                line[m % points] += cosine - sine * Complex64::I;
                line[(points - m % points) % points] += cosine + sine * Complex64::I;
            }
            transform.process_with_scratch(line, scratch);
            let (first, second) = values.split_at_mut(points);
            first.iter_mut().zip(&*line).for_each(|(value, both)| *value = both.re);
            second.iter_mut().zip(&*line).for_each(|(value, both)| *value = both.im);
        });
        values
    }

    /// From the amplitudes by n, m and the kind of wave.
    fn plane(&self, z: f64, amplitudes: &[[f64; AMPLITUDES]]) -> Plane {
        let in_x = self.flow.grid.harmonics[0];
        let ny = self.axes[1].len();
        let as_wave = |is_sine: bool, value: f64| if is_sine { [0.0, value] } else { [value, 0.0] };
        let [u, v, w, theta, phi] = std::array::from_fn(|field| {
            if !self.flow.grid.facts().has_mirrors {
                let term = |line: usize, n: usize| {
                    [0, 2].map(|in_t| amplitudes[(n * in_x + line / 2) * 4 + line % 2 + in_t][field])
                };
                let along_t = self.synthesise(1, 2 * in_x, term);
                return self.synthesise(0, ny, |t, m| [0, 1].map(|wave| along_t[(2 * m + wave) * ny + t]));
            }
            let along_y = self.synthesise(1, in_x, |m, n| as_wave(field == 1, amplitudes[n * in_x + m][field]));
            self.synthesise(0, ny, |y, m| as_wave(field == 0, along_y[m * ny + y]))
        });
        let at_rest = self.flow.grid.problem.conductive_temperature(z);
        let temperature = theta.iter().map(|theta| at_rest + theta).collect();
        [u, v, w, theta, phi, temperature]
    }

    /// Calls `take` on all ranks with the index of each height, and on the leader with that plane.
    pub fn for_planes<E>(&self, mut take: impl FnMut(usize, Option<Plane>) -> Result<(), E>) -> Result<(), E> {
        let grid = self.flow.grid;
        let rows = grid.rows();
        for (block, heights) in self.axes[2].chunks(WIDTH).enumerate() {
            let of_row = |index: usize| with_instructions!(|simd| self.amplitudes(simd, index, block));
            let own: Vec<_> = (0..rows.held()).into_par_iter().map(of_row).collect();
            for (lane, &z) in heights.iter().enumerate() {
                let amplitudes = rows.gather(
                    0..rows.count,
                    |_| self.waves() * grid.harmonics[0],
                    |index, parcel| {
                        parcel.extend(own[index].iter().map(|amplitudes| amplitudes.map(|lanes| lanes[lane])));
                    },
                );
                take(block * WIDTH + lane, rows.team.leads().then(|| self.plane(z, &amplitudes)))?;
            }
        }
        Ok(())
    }
}
