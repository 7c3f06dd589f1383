//! The lower bound and its bases against differences and identities.

use super::{flows_in_shells, lower_bound, random_flows};
use crate::flows::ascent::discretisation::bases;
use crate::flows::ascent::discretisation::grid::{Grid, Shells};
use crate::flows::ascent::discretisation::layout::{Shell, ShellLayout, ShellRole};
use crate::flows::ascent::functional::lower_bound::LowerBound;
use crate::flows::ascent::preconditioner::balance::Scaling;
use crate::problem::geometry::Geometry;
use crate::problem::physics::{Problem, Thermal, Walls};
use crate::problem::request::Request;
use crate::problem::symmetry::Symmetry;
use crate::runtime::lanes::{Lanes, WIDTH, from_fn, numbers, zeros};
use crate::runtime::team::Team;
use crate::runtime::vectors::combine;
use crate::spectral::legendre::{derivative, means};

/// The functionals of all the shared flows, and of the steady ones in rotated coordinates too, with their points.
fn functionals() -> impl Iterator<Item = (LowerBound<f64>, Vec<Lanes<f64>>)> {
    let rotated = flows_in_shells().filter(|flow| flow.grid.facts().is_length).map(|flow| {
        let (mut function, mut point) = lower_bound(&flow);
        let before = function.value(&point, None);
        function.balance(&mut point, Scaling::PrincipalAxes);
        for point in [&point, &function.point_of(&flow)] {
            assert!((function.value(point, None) / before - 1.0).abs() < 1e-10, "{:?}", flow.grid);
        }
        (function, point)
    });
    random_flows().chain(flows_in_shells()).map(|flow| lower_bound(&flow)).chain(rotated)
}

/// A random change of the fields, and of the widths by `of_widths`.
fn change(function: &LowerBound<f64>, of_widths: f64) -> Vec<Lanes<f64>> {
    let mut random = fastrand::Rng::with_seed(7);
    from_fn(function.scales.len() + 1, |at| match function.scales.get(at / WIDTH) {
        Some(scales) if scales[at % WIDTH] > 0.0 => 0.01 * (random.f64() - 0.5),
        Some(_) => 0.0,
        None => of_widths * [0.3, -0.2].get(at % WIDTH).unwrap_or(&0.0),
    })
}

fn moved(point: &[Lanes<f64>], step: f64, change: &[Lanes<f64>]) -> Vec<Lanes<f64>> {
    let mut point = point.to_vec();
    combine(&mut point, 1.0, step, change);
    point
}

fn dot(a: &[Lanes<f64>], b: &[Lanes<f64>]) -> f64 {
    numbers(a).zip(numbers(b)).map(|(a, b)| a * b).sum()
}

#[test]
fn the_gradient_is_that_of_differences() {
    for (mut function, point) in functionals() {
        let grid = function.space.grid;
        let mut gradient = zeros(point.len());
        function.value(&point, None);
        function.gradient(&mut gradient);
        for change in [0.0, 1.0].map(|of_widths| change(&function, of_widths)) {
            let [behind, ahead] = [-1e-5, 1e-5].map(|step| function.value(&moved(&point, step, &change), None));
            let error = (ahead - behind) / 2e-5 - dot(&gradient, &change);
            assert!(error.abs() < 1e-7 * (dot(&gradient, &gradient) * dot(&change, &change)).sqrt(), "{grid:?}");
        }
    }
}

#[test]
fn the_hessian_is_that_of_differences() {
    for (mut function, point) in functionals() {
        let grid = function.space.grid;
        let change = change(&function, 0.0);
        function.allow_curvature();
        function.value(&point, None);
        let held = function.integrals;
        let [behind, ahead, _] = [-1e-4, 1e-4, 0.0].map(|step| {
            let mut gradient = zeros(point.len());
            function.value(&moved(&point, step, &change), Some(held));
            function.gradient(&mut gradient);
            gradient
        });
        let mut image = zeros(point.len());
        function.curvature(&change, &mut image);
        let error = moved(&moved(&image, 0.5e4, &ahead), -0.5e4, &behind);
        let fields = &error[..point.len() - 1];
        assert!(dot(fields, fields) < 1e-14 * dot(&image, &image), "{grid:?}");
    }
}

#[test]
fn a_periodic_flow_without_symmetry_does_not_change_along_its_shifts() {
    for flow in random_flows().filter(|flow| flow.grid.symmetry == Symmetry::None) {
        let (mut function, point) = lower_bound(&flow);
        let mut gradient = zeros(point.len());
        function.value(&point, None);
        function.gradient(&mut gradient);
        let flow = function.flow(&point);
        for shift in [0, 1].map(|axis| function.point_of(&flow.derivative(axis))) {
            assert!(dot(&gradient, &shift).powi(2) < 1e-22 * dot(&gradient, &gradient) * dot(&shift, &shift));
        }
    }
}

#[test]
fn the_sample_of_rows_counts_the_unknowns_of_the_shells() {
    for flow in random_flows() {
        let grid = Grid { harmonics: [400, 300], degree: 257, shells: Shells::for_start(800.0), ..flow.grid };
        let stored = (WIDTH * grid.fields().len() * ShellLayout::new(&grid).field.total()) as f64;
        assert!((grid.unknowns_in_shells() / stored - 1.0).abs() < 0.03 && stored < 0.3 * grid.unknowns());
    }
}

#[test]
fn every_shell_of_a_fine_grid_has_bases_and_that_of_u_holds_the_slopes_of_w() {
    let unlike = Problem::NO_SLIP.with_walls(Walls::Slip(1e-9), Walls::StressFree);
    let unlike = [unlike, Problem::Energy.with_thermal(Thermal::FixedFlux, Thermal::Biot(1e9))].map(|own| (own, 177));
    for (problem, degree) in Problem::ALL.into_iter().flat_map(|problem| [(problem, 177), (problem, 273)]).chain(unlike)
    {
        let empty = Grid::empty(&Request::of(problem, Geometry::Steady3d), Team::ALONE);
        let grid = Grid { degree, symmetry: Symmetry::Alternation, ..empty };
        for (&sector, depth) in
            grid.sectors().iter().flat_map(|sector| (1..grid.depth()).map(move |depth| (sector, depth)))
        {
            let [of_w, of_u, ..] = bases::of_shell(&grid, sector, Shell { role: ShellRole::Waves, depth }).unwrap();
            let projections = means(&of_u.series, &derivative(&of_w.series));
            for (projection, whole) in projections.col_iter().zip(&of_w.slopes) {
                assert!((projection.squared_norm_l2() / whole - 1.0).abs() < 1e-7, "{problem} {degree} {depth}");
            }
        }
    }
}
