//! A user's flow as a start for the solver, whose flows have symmetries: it is moved to where it has the most of them,
//! and the rest of it is dropped.

use crate::flows::ascent::discretisation::flow::Flow;
use crate::flows::ascent::discretisation::grid::{Grid, mean_square};
use crate::flows::ascent::discretisation::sectors::{FIELDS, W, XI, ZETA};
use crate::flows::given::evaluation::Evaluation;
use crate::flows::given::velocity::Velocity;
use crate::flows::planar::state::flow::Flow as PlanarFlow;
use crate::flows::planar::state::grid::{self as planar, Axis, Midplane};
use crate::problem::geometry::Geometry;
use crate::problem::request::Request;
use crate::report::fault::Fault;
use crate::report::numbers::fingerprint;
use crate::runtime::team::Team;
use crate::spectral::general::heights::combine_rows;
use crate::spectral::general::series::{Harmonics, Series, extent};
use crate::spectral::legendre::at_heights;
use crate::spectral::polynomials::{Fits, Polynomials};
use crate::spectral::space::Wave;
use faer::Mat;
use rustfft::num_complex::Complex64;
use std::f64::consts::PI;

/// A start holds the flow and its ξ to within this fraction.
const TRUNCATION: f64 = 1e-3;

/// A symmetry is imposed if it costs no more than this fraction of the square.
const ASYMMETRY: f64 = 1e-6;

/// A start that keeps less than this fraction of ⟨w²⟩ is another flow.
const MIN_KEPT: f64 = 0.05;

/// A start, and the fraction of the flow's ⟨w²⟩ that it has kept.
pub struct Symmetrised<F> {
    pub flow: F,
    pub kept: f64,
}

/// The phases at which w is most like its image, and the fraction of ⟨w²⟩ that the mean of the two has there. `image`
/// gives the sign of a degree and the harmonic that a harmonic is reflected to.
fn best_phases(w: &Series, image: impl Fn(usize, [isize; 2]) -> (f64, [isize; 2])) -> ([f64; 2], f64) {
    const SCAN: usize = 48;
    const MAX_TERMS: usize = 400;
    let term = |harmonic @ [m, n]: [isize; 2]| {
        let products = (0..w.rows()).map(|j| {
            let (sign, other) = image(j, harmonic);
            w.at(j, harmonic) * w.at(j, other).conj() * sign / (2 * j + 1) as f64
        });
        let (_, other) = image(0, harmonic);
        ([m - other[0], n - other[1]], products.sum::<Complex64>() * if m > 0 { 2.0 } else { 1.0 })
    };
    let mut terms: Vec<([isize; 2], Complex64)> = w.harmonics.iter().map(term).collect();
    terms.sort_by(|a, b| b.1.norm_sqr().total_cmp(&a.1.norm_sqr()));
    terms.truncate(MAX_TERMS);
    let likeness = |[x, y]: [f64; 2]| -> f64 {
        terms.iter().map(|([m, n], term)| (term * Complex64::cis(*m as f64 * x + *n as f64 * y)).re).sum()
    };
    // Among equals the first is kept.
    let best = |trials: &mut dyn Iterator<Item = [f64; 2]>| {
        let scored = trials.map(|phases| (phases, likeness(phases)));
        scored.reduce(|best, trial| if trial.1 > best.1 { trial } else { best }).unwrap_or_default()
    };
    let mut step = PI / SCAN as f64;
    let mut found = best(&mut (0..SCAN * SCAN).map(|at| [at / SCAN, at % SCAN].map(|index| step * index as f64)));
    while step > 1e-8 {
        let [x, y] = found.0;
        let near =
            best(&mut [0.0, 1.0, -1.0].iter().flat_map(|a| [0.0, 1.0, -1.0].map(|b| [x + a * step, y + b * step])));
        step *= if near.1 > found.1 + 1e-12 * found.1.abs() { 1.0 } else { 0.5 };
        found = near;
    }
    (found.0, 0.5 + 0.5 * found.1 / w.square())
}

/// The factor of cos mX or sin mX times cos nY or sin nY, by degree.
fn profile(series: &Series, [m, n]: [usize; 2], sines: [bool; 2]) -> impl Iterator<Item = f64> {
    let of_axis = |harmonic: usize, is_sine: bool| match (harmonic as isize, is_sine) {
        (0, _) => vec![(0, Complex64::from(if is_sine { 0.0 } else { 1.0 }))],
        (own, false) => vec![(own, Complex64::ONE), (-own, Complex64::ONE)],
        (own, true) => vec![(own, Complex64::I), (-own, -Complex64::I)],
    };
    let [in_x, across] = [of_axis(m, sines[0]), of_axis(n, sines[1])];
    (0..series.rows()).map(move |j| {
        in_x.iter().flat_map(|(m, a)| across.iter().map(move |(n, b)| (series.at(j, [*m, *n]) * a * b).re)).sum()
    })
}

impl Evaluation {
    pub fn fingerprint(&self) -> String {
        fingerprint([self.summary.pe, self.summary.gamma, self.summary.nu_lower, self.summary.nu_upper].into_iter())
    }

    /// The velocity and ξ, moved to these phases and cut to one size.
    fn moved(&self, phases: [f64; 2]) -> (Velocity, Series) {
        let xi = self.request.problem.thermal_basis().expand(&self.temperatures.xi);
        let [of_flow, of_xi] = [extent(&self.velocity.components, TRUNCATION), extent([&xi], TRUNCATION)];
        let [in_x, across, rows] = [0, 1, 2].map(|axis| of_flow[axis].max(of_xi[axis]));
        let cut = |series: &Series| series.resized(Harmonics([in_x, across]), rows).shifted(phases);
        (self.velocity.map(cut), cut(&xi))
    }

    fn start<F>(&self, flow: F, kept: f64) -> Result<Symmetrised<F>, Fault> {
        let is_flow = kept >= MIN_KEPT && self.summary.nu_minus_one > 0.0;
        if is_flow { Ok(Symmetrised { flow, kept: kept.min(1.0) }) } else { Err(Fault::NoSymmetricPart) }
    }

    /// Of a steady two-dimensional flow: ψ and ξ, with a reflection in x = 0.
    pub fn planar_start(&self) -> Result<Symmetrised<PlanarFlow>, Fault> {
        let [edge, centre] = [1.0, -1.0].map(|sign| best_phases(self.velocity.w(), |_, [m, n]| (sign, [-m, n])));
        let (axis, (phases, kept)) =
            if centre.1 > edge.1 + ASYMMETRY { (Axis::Centre, centre) } else { (Axis::Edge, edge) };
        let (velocity, xi) = self.moved(phases);
        let [in_x, _, degrees] = velocity.w().spectra();
        let is_absent = |spectrum: &[f64], parity: usize| {
            spectrum.iter().skip(parity).step_by(2).sum::<f64>() < ASYMMETRY * spectrum.iter().sum::<f64>()
        };
        let alternating = is_absent(&in_x, 0);
        let midplane = match [1, 0].map(|parity| alternating && is_absent(&degrees, parity)) {
            [true, _] => Midplane::Even,
            [_, true] => Midplane::Odd,
            _ => Midplane::Free,
        };
        let symmetry = planar::Parities { alternating, axis, ..planar::Parities::new(self.request.problem, midplane) };
        let [harmonics, degree] = [in_x.len().max(4), degrees.len().max(16)].map(|size| size.next_multiple_of(2));
        let grid = planar::Grid { symmetry, harmonics, degree };
        let mut flow = PlanarFlow::at_rest(self.request.problem, grid, 1.0, velocity.cell.k[0]);

        // From Legendre's polynomials to T_j(1 − 2z), by way of Chebyshev's points.
        let angles: Vec<f64> = (0..=degree).map(|at| PI * (at as f64 + 0.5) / (degree + 1) as f64).collect();
        let heights: Vec<f64> = angles.iter().map(|angle| (0.5 * angle).sin().powi(2)).collect();
        let weight = |j: usize| (if j == 0 { 1.0 } else { 2.0 }) / angles.len() as f64;
        let cosines = Mat::from_fn(angles.len(), angles.len(), |j, at| weight(j) * (j as f64 * angles[at]).cos());
        for (field, series) in [(planar::PSI, velocity.components[0].integral()), (planar::XI, xi)] {
            let values = combine_rows(at_heights(series.rows() - 1, &heights).as_ref(), &series);
            let series = combine_rows(cosines.as_ref(), &values);
            let space = grid.spaces()[field];
            for (m, column) in space.x.iter().zip(flow.fields_mut()[field].chunks_mut(space.z.count)) {
                let all: Vec<f64> = profile(&series, [m, 0], [space.wave == Wave::Sine, false]).collect();
                column.iter_mut().zip(space.z.iter()).for_each(|(value, j)| *value = all[j]);
            }
        }
        flow.add_rest(1.0);
        flow.meet_walls();
        self.start(flow, kept)
    }

    /// In three dimensions with mirrors in x = 0 and y = 0, or in time.
    pub fn ascent_start(&self, request: &Request) -> Result<Symmetrised<Flow>, Fault> {
        let w = self.velocity.w();
        let phases = match self.velocity.cell.geometry {
            Geometry::Periodic2d => best_phases(w, |j, [m, n]| (if j % 2 == 0 { 1.0 } else { -1.0 }, [-m, -n])).0,
            Geometry::Steady2d | Geometry::Steady3d => {
                [best_phases(w, |_, [m, n]| (1.0, [-m, n])).0[0], best_phases(w, |_, [m, n]| (1.0, [m, -n])).0[1]]
            }
        };
        let (velocity, xi) = self.moved(phases);
        let (Harmonics([in_x, across]), rows) = velocity.size();
        let grid = Grid::empty(request, Team::ALONE).least_symmetric();
        // An ascent leaves the last fifth of the harmonics empty.
        let grid = grid.resized([1.25 * in_x as f64, 1.25 * across as f64, rows as f64], request);
        grid.admit(request)?;
        let k = match velocity.cell.geometry {
            Geometry::Steady2d => [velocity.cell.k[0]; 2],
            Geometry::Periodic2d | Geometry::Steady3d => velocity.cell.k,
        };
        let mut flow = Flow::at_rest(grid, k);

        // ζ is kₓk_y/q² times the vertical vorticity. The mean of kₓψ takes the place of w's sine of m = 0.
        let cell = velocity.cell;
        let zeta = cell.geometry.has_y().then(|| {
            let vorticity = velocity.components[1].along(&cell, 0).plus(-1.0, &velocity.components[0].along(&cell, 1));
            vorticity
                .times(|harmonic| (k[0] * k[1] / cell.wavenumber_squared(harmonic).max(k[0].min(k[1]).powi(2))).into())
        });
        let mut psi = velocity.components[0].integral().resized(velocity.size().0, rows);
        psi.scale(k[0]);
        let mut fits = Fits::default();
        for (field, sector, harmonic) in grid.all_columns() {
            let sines = sector.sines.unwrap_or([field == ZETA; 2]);
            let (series, sines) = match (field, &zeta) {
                (W, _) if !grid.facts().has_mirrors && harmonic[0] == 0 => (&psi, [false, sines[1]]),
                (W, _) => (velocity.w(), sines),
                (XI, _) => (&xi, sines),
                (_, Some(zeta)) => (zeta, sines),
                (_, None) => continue,
            };
            let coefficients: Vec<f64> = profile(series, harmonic, sines).collect();
            let fit = fits.between(Polynomials::all(rows - 1), grid.polynomials_at(FIELDS[field], sector, harmonic));
            let amplitudes = fit.row_iter().map(|row| row.iter().zip(&coefficients).map(|(a, b)| a * b).sum());
            flow.add(field, sector, harmonic, amplitudes);
        }
        let symmetry = request.class_of(flow.symmetry(ASYMMETRY));
        let kept = kept_share(velocity.w(), Grid { symmetry, ..grid });
        self.start(flow.on(Grid { symmetry, ..grid }), kept)
    }
}

/// The fraction of ⟨w²⟩ that a grid's class of symmetry holds.
fn kept_share(w: &Series, grid: Grid) -> f64 {
    let columns = grid.all_columns().filter(|&(field, sector, harmonic)| field == W && sector.has(W, harmonic));
    let squares = columns.flat_map(|(_, sector, harmonic @ [m, n])| {
        let terms = profile(w, harmonic, sector.sines.unwrap_or_default()).enumerate();
        let terms = terms.filter(move |(j, _)| sector.parity.is_none_or(|parity| j % 2 == parity));
        terms.map(move |(j, value)| mean_square(m, n) * value * value / (2 * j + 1) as f64)
    });
    squares.sum::<f64>() / w.square()
}
