//! Identities that hold for any flow, on random ones with no symmetry.

use crate::flows::ascent::functional::certificate::Certificate;
use crate::flows::given::evaluation::{Evaluation, EvaluationState};
use crate::flows::given::fields::harmonics_of;
use crate::flows::given::heat::{Bracket, HeatIteration, Temperatures};
use crate::flows::given::statistics::MeanWithError;
use crate::flows::given::velocity::Velocity;
use crate::problem::geometry::Geometry;
use crate::problem::physics::Problem;
use crate::problem::physics::Thermal::FixedFlux;
use crate::problem::request::Request;
use crate::spectral::general::advection::Advection;
use crate::spectral::general::diffusion::Diffusion;
use crate::spectral::general::heights::{Heights, Rule};
use crate::spectral::general::poisson::expand;
use crate::spectral::general::series::{Cell, Harmonics, Series};
use ndarray::Array3;
use rustfft::num_complex::Complex64;

/// A real field whose terms fall with the degree.
fn field(rng: &mut fastrand::Rng, geometry: Geometry, in_x: usize, rows: usize) -> Series {
    let shape = (rows, 2 * in_x - 1, if geometry == Geometry::Steady2d { 1 } else { 3 });
    harmonics_of(Array3::from_shape_fn(shape, |(j, ..)| (rng.f64() - 0.5) / (1 + j * j) as f64).view())
}

fn any_velocity(rng: &mut fastrand::Rng, geometry: Geometry) -> Velocity {
    let cell = Cell { k: [2.0 + 3.0 * rng.f64(), 2.0 + 9.0 * rng.f64()], geometry };
    Velocity { cell, components: (0..2 + usize::from(geometry.has_y())).map(|_| field(rng, geometry, 3, 7)).collect() }
}

fn flow(rng: &mut fastrand::Rng, geometry: Geometry, problem: Problem, speed: f64) -> Velocity {
    let mut flow = any_velocity(rng, geometry).admissible(problem);
    let factor = speed / flow.energy().sqrt();
    flow.components.iter_mut().for_each(|component| component.scale(factor));
    flow
}

fn evaluate(problem: Problem, flow: Velocity) -> Evaluation {
    let mut state = EvaluationState::new(&flow);
    Evaluation::new(Request { tol: 1e-7, ..Request::of(problem, flow.cell.geometry) }, flow, &mut state, &mut |_, _| {
        Ok(())
    })
    .unwrap()
}

fn layers() -> impl Iterator<Item = Problem> {
    Problem::samples().chain([Problem::Energy.with_thermal(FixedFlux, FixedFlux)])
}

fn cases() -> impl Iterator<Item = (Geometry, Problem)> {
    Geometry::ALL.into_iter().flat_map(|geometry| layers().map(move |problem| (geometry, problem)))
}

#[test]
fn diffusion_between_any_walls_is_its_form_and_is_inverted() {
    let rng = &mut fastrand::Rng::with_seed(9);
    let cell = Cell { k: [3.0, 5.0], geometry: Geometry::Steady3d };
    for basis in layers().map(Problem::thermal_basis) {
        let mut own = field(rng, Geometry::Steady3d, 4, 9);
        basis.mask(&mut own);
        let series = basis.expand(&own);
        let on_walls = basis.biot.into_iter().zip(series.wall_squares()).filter(|(biot, _)| biot.is_finite());
        let form = series.gradient_square(&cell) + on_walls.map(|(biot, square)| biot * square).sum::<f64>();
        let real = Diffusion::new(basis, own.harmonics, 9, |harmonic| cell.wavenumber_squared(harmonic));
        assert!((real.apply(&own).dot(&own) / form - 1.0).abs() < 1e-13);
        let complex =
            Diffusion::new(basis, own.harmonics, 9, |[m, n]| Complex64::new((m * m) as f64, 700.0 * n as f64));
        for again in [real.solve(real.apply(&own)), complex.solve(complex.apply(&own)), basis.amplitudes(&series)] {
            assert!(again.plus(-1.0, &own).square() < 1e-27);
        }
    }
}

#[test]
fn calculus_holds() {
    let rng = &mut fastrand::Rng::with_seed(1);
    let own = field(rng, Geometry::Steady3d, 4, 9);
    let series = expand(&own);
    // ⟨(z − ½) f′⟩ = −⟨f⟩ for an f that vanishes on the walls.
    let means = series.slope().times_line([0.7, 1.0]).plus(1.0, &series);
    assert!(means.row(0).iter().all(|mean| mean.norm() < 1e-14));
    assert!(
        series.wall_squares().iter().all(|&own| own < 1e-30)
            && series.slope().integral().plus(-1.0, &series).square() < 1e-28
    );
}

#[test]
fn any_heights_give_back_a_polynomial() {
    let uneven = Heights::of_points((0..21).map(|i| (0.19 * f64::from(i) - 2.0).tanh()).collect());
    for heights in Rule::ALL.map(|rule| Heights::of_rule(rule, 9)).into_iter().chain([uneven]) {
        // P₃ + P₀.
        let values = heights.points.iter().map(|y| (2.5 * y * y * y - 1.5 * y + 1.0).into()).collect();
        let series = heights.fit(&Series { harmonics: Harmonics([1, 1]), values });
        for (j, value) in series.values.iter().enumerate() {
            assert!((value.re - f64::from(j == 0 || j == 3)).abs() < 1e-11, "{heights:?}");
        }
    }
}

#[test]
fn the_nearest_flow_is_admissible_and_stays() {
    let rng = &mut fastrand::Rng::with_seed(2);
    for (geometry, problem) in cases() {
        let any = any_velocity(rng, geometry);
        let flow = any.admissible(problem);
        assert!(flow.divergence_square() < 1e-26 && flow.w().wall_squares().iter().all(|&own| own < 1e-28));
        assert_eq!(flow.slip_squares().map(|own| own < 1e-28), problem.is_clamped());
        assert!(flow.admissible(problem).plus(-1.0, &flow).energy() < 1e-27 && flow.energy() > 1e-5);
        // Pythagoras.
        let rest = flow.plus(-1.0, &any).energy();
        assert!(problem.is_clamped().contains(&true) || (flow.energy() + rest - any.energy()).abs() < 1e-14);
    }
}

#[test]
fn advection_is_skew_and_has_no_aliasing() {
    let rng = &mut fastrand::Rng::with_seed(3);
    for (geometry, problem) in cases() {
        let (flow, basis) = (flow(rng, geometry, problem, 1.0), problem.thermal_basis());
        let [mut f, mut g] = [0; 2].map(|_| field(rng, geometry, 5, 11));
        [&mut f, &mut g].into_iter().for_each(|own| basis.mask(own));
        let size = (f.harmonics, f.rows());
        let [own, fine] =
            [size, Bracket::grid(flow.size(), size)].map(|to| Advection::new(flow.cell, &flow.components, size, to));
        let product = own.apply(basis, &f).dot(&g);
        assert!(product.abs() > 1e-5 && (product + own.apply(basis, &g).dot(&f)).abs() < 1e-14);
        assert!(fine.apply(basis, &f).resized(size.0, size.1).plus(-1.0, &own.apply(basis, &f)).square() < 1e-28);
    }
}

#[test]
fn a_coarse_bracket_holds_the_fine_one_and_is_as_wide_as_its_residuals() {
    let rng = &mut fastrand::Rng::with_seed(4);
    for (geometry, problem) in cases().filter(|(_, problem)| !problem.is_standard() || problem.has_mirror_walls()) {
        let flow = flow(rng, geometry, problem, 15.0);
        let guess = Series::zero(flow.size().0, 6);
        let coarse = Bracket::new(
            problem,
            &flow,
            &Temperatures::solve(problem, &flow, &mut HeatIteration::new(guess), 1e-2, &mut |_| Ok(())).unwrap(),
        );
        let fine = evaluate(problem, flow).summary;
        let [lower, upper] = [coarse.lower, coarse.upper].map(|own| 1.0 + problem.nu_minus_one_at(own));
        assert!(lower < fine.nu_lower && fine.nu_upper < upper && coarse.width() > 1e-4);
        assert!((coarse.parts.iter().sum::<f64>() / (coarse.upper - coarse.lower) - 1.0).abs() < 1e-9);
        assert!(fine.nu_upper - fine.nu_lower < 1.01e-9 * fine.nu_minus_one);
    }
}

#[test]
fn a_drift_along_the_walls_changes_nothing() {
    let rng = &mut fastrand::Rng::with_seed(5);
    let steady = flow(rng, Geometry::Steady2d, Problem::Energy, 12.0);
    // The same flow seen from a frame that moves at the speed c: harmonic m has the temporal harmonic −m.
    let (Harmonics([count, _]), rows) = steady.size();
    let (harmonics, speed) = (Harmonics([count, count]), 7.0);
    let mut drifting = steady.map(|series| {
        let of_row = |j: usize| harmonics.iter().map(move |[m, n]| series.at(j, [m, m + n]));
        Series { harmonics, values: (0..rows).flat_map(of_row).collect() }
    });
    drifting.cell = Cell { k: [steady.cell.k[0], speed * steady.cell.k[0]], geometry: Geometry::Periodic2d };
    drifting.components[0].values[harmonics.column([0, 0]).unwrap()] += speed;
    for problem in layers() {
        let [first, second] = [&steady, &drifting].map(|flow| evaluate(problem, flow.clone()).summary.nu_minus_one);
        assert!(first > 0.01 && (first / second - 1.0).abs() < 2e-9, "{problem} {first} {second}");
    }
}

/// With no symmetry asked for in time, the start is the whole flow, and the solver's own bracket must agree.
#[test]
fn a_start_in_time_has_the_pe_and_the_nu_of_its_flow() {
    let rng = &mut fastrand::Rng::with_seed(6);
    let mut flow = flow(rng, Geometry::Periodic2d, Problem::NO_SLIP, 6.0);
    // The solver's flows carry no fluid along the layer on the whole.
    let harmonics = flow.size().0;
    let means = flow.components[0].row(0).to_vec();
    for (column, _) in harmonics.iter().enumerate().filter(|(_, [m, _])| *m == 0) {
        flow.components[0].values[column] -= means[column];
        flow.components[0].values[2 * harmonics.count() + column] += means[column];
    }
    let given = evaluate(Problem::NO_SLIP, flow);
    let start = given.ascent_start(&given.request).unwrap();
    let found = Certificate::new(&start.flow, given.summary.pe).unwrap();
    assert!((start.kept - 1.0).abs() < 1e-12 && (found.pe / given.summary.pe - 1.0).abs() < 1e-9);
    assert!((found.lower / given.summary.nu_minus_one - 1.0).abs() < 1e-3);
}

/// Diffusion alone would take about five times the largest stream function, which is in the hundreds here.
#[test]
fn a_strong_flow_takes_few_iterations_for_a_narrow_bracket() {
    let rng = &mut fastrand::Rng::with_seed(7);
    for problem in layers() {
        // A strong mean shear would stop the transport.
        let cells = flow(rng, Geometry::Steady2d, problem, 1.0).map(|own| own.times(|[m, _]| f64::from(m != 0).into()));
        let factor = 1000.0 / cells.energy().sqrt();
        let flow = cells.map(|own| own.times(|_| factor.into()));
        let (mut iterations, guess) = (0, Series::zero(Harmonics([96, 1]), 96));
        let solved = Temperatures::solve(problem, &flow, &mut HeatIteration::new(guess), 1e-10, &mut |_| {
            iterations += 1;
            Ok(())
        });
        let bracket = Bracket::new(problem, &flow, &solved.unwrap());
        assert!(
            iterations < 50 && bracket.width() < 1e-3 && problem.nu_minus_one_at(bracket.lower) > 0.5,
            "{problem} {iterations} {bracket:?}"
        );
    }
}

#[test]
fn the_time_mean_of_a_line_is_exact_at_any_times() {
    let times = [1.0, 1.001, 1.5, 4.0, 4.1, 9.0];
    let MeanWithError { mean, independent, .. } = MeanWithError::of(&times, &times.map(|time| 3.0 * time - 2.0));
    assert!((mean - 13.0).abs() < 1e-13 && independent < 5.0);
}

/// An Ornstein–Uhlenbeck signal of mean 0 and correlation time 1. A normal error is within one standard error in 68 % of
/// all runs, and within two in 95 %.
#[test]
fn the_standard_error_covers_the_true_mean_as_often_as_it_should() {
    const RUNS: usize = 600;
    let rng = &mut fastrand::Rng::with_seed(8);
    let gaps: [fn(usize) -> f64; 4] =
        [|_| 0.1, |_| 5.0, |at| if at < 900 { 0.02 } else { 2.0 }, |at| if at % 10 == 0 { 2.0 } else { 0.01 }];
    for gap in gaps {
        let mut covered = [0; 2];
        for _ in 0..RUNS {
            let mut normal = || (0..12).map(|_| rng.f64()).sum::<f64>() - 6.0;
            let (mut times, mut values) = (vec![0.0], vec![normal()]);
            for at in 0..1000 {
                let memory = (-gap(at)).exp();
                times.push(times[at] + gap(at));
                values.push(memory * values[at] + (1.0 - memory * memory).sqrt() * normal());
            }
            let MeanWithError { mean, error, .. } = MeanWithError::of(&times, &values);
            (0..2).for_each(|at| covered[at] += usize::from(mean.abs() < (at + 1) as f64 * error.unwrap()));
        }
        let [one, two] = covered.map(|count| count as f64 / RUNS as f64);
        assert!((one - 0.68).abs() < 0.07 && (two - 0.95).abs() < 0.04, "{one} {two}");
    }
}
