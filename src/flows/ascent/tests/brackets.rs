//! The bracket against identities and the two-dimensional solver.

use super::{PE, bracket, flows_in_shells, layers, local_maximum, lower_bound, random_flows};
use crate::flows::ascent::control::optimiser::{Optimiser, Stopping};
use crate::flows::ascent::control::second_order::Verdict;
use crate::flows::ascent::discretisation::flow::Flow;
use crate::flows::ascent::discretisation::grid::{Grid, Shells};
use crate::flows::ascent::discretisation::sectors::{XI, ZETA};
use crate::flows::ascent::discretisation::space::ModalSpace;
use crate::flows::ascent::functional::certificate::{CORNERS, Certificate, OMITTED};
use crate::flows::ascent::functional::lower_bound::LowerBound;
use crate::flows::ascent::preconditioner::balance::Scaling;
use crate::flows::ascent::starts::initial::CeilingRolls;
use crate::flows::ascent::starts::pattern::Pattern;
use crate::flows::ascent::starts::tiling::Tiling;
use crate::flows::extrusion::extrude;
use crate::flows::planar::branch::Branch;
use crate::flows::planar::state::flow::Flow as PlanarFlow;
use crate::flows::planar::state::grid as planar;
use crate::flows::summary::Summary;
use crate::problem::geometry::Geometry;
use crate::problem::parameters::{Strength, Width};
use crate::problem::physics::{Problem, Thermal, Walls};
use crate::problem::request::{Request, Span};
use crate::runtime::lanes::numbers;
use crate::runtime::team::Team;
use std::f64::consts::PI;

const UNLIKE: Problem =
    Problem::NO_SLIP.with_walls(Walls::Slip(1e-9), Walls::NoSlip).with_thermal(Thermal::Isothermal, Thermal::Biot(1e9));

fn assert_same(first: Certificate, second: Certificate) {
    let room = 1e-11 * (first.sides[0].abs() + first.sides[1]);
    assert!((0..2).all(|side| (first.sides[side] - second.sides[side]).abs() < room), "{first:?} {second:?}");
}

#[test]
fn a_flow_has_one_bracket_in_every_class_and_turned_and_repeated() {
    for flow in random_flows() {
        let own = bracket(&flow, PE);
        assert_same(own, bracket(&flow.on(flow.grid.least_symmetric()), PE));
        let even = flow.on(Grid { harmonics: [6, 6], ..flow.grid });
        if flow.grid.facts().is_length {
            assert_same(bracket(&even, PE), bracket(&even.turned(), PE));
        }
        assert_eq!(flow.on(flow.grid.least_symmetric()).symmetry(1e-9), flow.grid.symmetry);

        let mut thrice = Flow::at_rest(Grid { harmonics: [6, 18], ..flow.grid }, [flow.k[0], flow.k[1] / 3.0]);
        for ((field, sector, [m, n]), column) in flow.columns() {
            thrice.add(
                field,
                sector,
                [m, 3 * n],
                numbers(column).map(|value| if field == ZETA { value / 3.0 } else { value }),
            );
        }
        assert_same(bracket(&even, PE), bracket(&thrice, PE));
        assert_same(bracket(&even, PE), bracket(&thrice.one_copy(1, 1e-9).unwrap(), PE));
        assert!(flow.one_copy(0, 1e-9).is_none() && thrice.one_copy(0, 1e-9).is_none());
    }
}

#[test]
fn the_bracket_is_the_lower_side_on_the_doubled_grid_in_any_groups_of_rows() {
    for flow in random_flows().chain(flows_in_shells().step_by(5)) {
        let whole = bracket(&flow, PE);
        let (mut function, point) = lower_bound(&flow.on(flow.grid.doubled()));
        assert!((function.value(&point, None) / whole.sides[0] - 1.0).abs() < 1e-11, "{:?}", flow.grid);
        for groups in [2, 3, 16] {
            assert_eq!(format!("{:?}", Certificate::in_groups(&flow, PE, groups).unwrap()), format!("{whole:?}"));
        }
    }
}

#[test]
fn the_brackets_of_one_flow_overlap_whatever_xi_is() {
    let flow = local_maximum(&Request::of(Problem::STRESS_FREE, Geometry::Steady3d), 300.0, Pattern::Square).flow;
    let narrow = bracket(&flow, 300.0);
    for seed in 0..6 {
        let mut random = fastrand::Rng::with_seed(seed);
        let mut other = flow.clone();
        for (field, sector, [m, n]) in flow.grid.all_columns().filter(|(field, ..)| *field == XI) {
            other.add(field, sector, [m, n], (0..9).map(|_| (random.f64() - 0.5) * 0.1_f64.powi(2 + seed as i32 / 2)));
        }
        let wide = bracket(&other, 300.0);
        assert!(wide.lower < narrow.lower && narrow.upper < wide.upper, "{wide:?}");
    }
}

#[test]
fn a_flow_that_does_not_vary_in_y_has_the_nu_of_the_planar_solver() {
    for (problem, pe) in Problem::ALL.into_iter().zip([60.0, 700.0, 900.0]) {
        let planar = Request { width: Width::Fixed(0.6), ..Request::new(problem) };
        let roll = Branch::from_rest(planar).unwrap().advance(Strength::Pe(pe), &()).unwrap().resolved().unwrap();
        let flow = extrude(Some(&roll.flow), &Request::of(problem, Geometry::Steady3d), Team::ALONE).unwrap();
        let found = bracket(&flow, pe);
        let expected = roll.summary.nu_minus_one;
        assert!((found.pe / pe - 1.0).abs() < 1e-9 && found.width() < 1e-8, "{found:?}");
        assert!((found.lower / expected - 1.0).abs() < 1e-8, "{found:?} {expected}");
        // It is stationary, and a saddle among three-dimensional flows.
        let mut narrow = flow.clone();
        narrow.k[1] *= 2.0;
        for scaling in [Scaling::Modes, Scaling::PrincipalAxes] {
            let mut optimiser = Optimiser::<f64>::new(&narrow, pe, [false; 2], scaling).unwrap();
            assert_eq!(optimiser.test_second_order(1e-6, 0, &|_| Ok(())).unwrap(), Verdict::Saddle);
        }
    }
}

#[test]
fn the_roll_of_any_layer_has_the_numbers_of_the_planar_solver_in_every_class() {
    for problem in layers() {
        let pe = if problem.is_viscous() { 300.0 } else { 15.0 };
        let planar = Request { width: Width::Fixed(0.6), ..Request::new(problem) };
        let roll = Branch::from_rest(planar).unwrap().advance(Strength::Pe(pe), &()).unwrap().resolved().unwrap();
        for geometry in [Geometry::Steady3d, Geometry::Periodic2d] {
            let flow = extrude(Some(&roll.flow), &Request::of(problem, geometry), Team::ALONE).unwrap();
            for grid in [flow.grid, flow.grid.least_symmetric()] {
                let certificate = bracket(&flow.on(grid), pe);
                let (found, own) = (Summary::of_ascent(&flow, &certificate, grid.points()), roll.summary);
                let ratios = [found.pe / own.pe, found.nu_minus_one / own.nu_minus_one, found.mu / own.mu];
                assert!(
                    ratios.iter().all(|ratio| (ratio - 1.0).abs() < 1e-6) && certificate.width() < 1e-8,
                    "{grid:?}"
                );
                assert!((found.bottom_fraction.unwrap_or(0.0) - own.bottom_fraction.unwrap_or(0.0)).abs() < 1e-7);
            }
        }
    }
}

#[test]
fn a_flow_has_the_same_bracket_between_walls_that_hardly_differ() {
    for flow in random_flows()
        .filter(|flow| flow.grid.problem == Problem::NO_SLIP && flow.grid.symmetry.within(UNLIKE) == flow.grid.symmetry)
    {
        let [own, other] = [bracket(&flow, PE), bracket(&flow.between_walls_of(UNLIKE), PE)];
        assert!((0..2).all(|side| (own.sides[side] / other.sides[side] - 1.0).abs() < 1e-5), "{own:?} {other:?}");
    }
}

#[test]
fn a_roll_about_its_centre_is_extruded_as_the_same_flow() {
    let roll = Branch::from_rest(Request::new(Problem::NO_SLIP)).unwrap().advance(Strength::Pe(500.0), &()).unwrap();
    let edge = roll.resolved().unwrap().flow;
    let symmetry = planar::Parities { alternating: false, axis: planar::Axis::Centre, ..edge.grid.symmetry };
    let mut centred =
        PlanarFlow { grid: planar::Grid { symmetry, ..edge.grid }, coefficients: Vec::new(), ..edge.clone() };
    // sin m(X + π/2) and cos m(X + π/2), for odd m.
    for (field, sign) in [(0, 1.0), (1, -1.0), (2, 0.0)] {
        let [from, to] = [&edge, &centred].map(|flow| flow.grid.spaces()[field]);
        for m in to.x.iter() {
            let column = from.x.index_of(m).map(|index| &edge.fields()[field][index * from.z.count..]);
            let factor = sign * (0.5 * PI * m as f64).sin();
            centred.coefficients.extend((0..to.z.count).map(|j| column.map_or(0.0, |column| factor * column[j])));
        }
    }
    let of = |flow, geometry| {
        bracket(&extrude(Some(flow), &Request::of(Problem::NO_SLIP, geometry), Team::ALONE).unwrap(), 500.0)
    };
    for (flow, geometry) in
        [(&centred, Geometry::Steady3d), (&edge, Geometry::Periodic2d), (&centred, Geometry::Periodic2d)]
    {
        assert_same(of(&edge, Geometry::Steady3d), of(flow, geometry));
    }
}

#[test]
fn a_coarse_grid_overstates_nu_and_the_bracket_does_not() {
    let request = Request::of(Problem::NO_SLIP, Geometry::Steady3d);
    let start =
        CeilingRolls::new(request.problem, 3e3).unwrap().start(&request, Team::ALONE, Pattern::Crossed(0)).unwrap();
    let mut optimiser = Optimiser::<f64>::new(
        &start.on(Grid { harmonics: [6, 3], degree: 17, ..start.grid }),
        3e3,
        [false; 2],
        Scaling::Modes,
    )
    .unwrap();
    optimiser.ascend(Stopping { least: 0, most: 400, gain: 1e-7, squared_gradient: 1e-7 }, &|_| Ok(())).unwrap();
    let flow = optimiser.flow();
    let (mut function, point) =
        LowerBound::<f64>::new(ModalSpace::new(flow.grid).unwrap(), &flow, 3e3, [false; 2], flow.grid.harmonics);
    let found = bracket(&flow, 3e3);
    assert!(
        function.value(&point, None) > 1.05 * found.lower && found.truncation_errors.iter().sum::<f64>() > 0.05,
        "{found:?}"
    );
}

#[test]
fn the_truncation_error_counts_what_the_shells_and_the_disc_leave_out() {
    let cell = Request::of(Problem::NO_SLIP, Geometry::Steady3d);
    let span = Span { width: Width::Fixed(0.251), ..cell.span };
    let best = local_maximum(&Request { width: Width::Fixed(0.694), span, ..cell }, 1e3, Pattern::Crossed(0)).flow;
    let few_functions = (OMITTED, best.grid.harmonics, Shells { extent: 0.01, ..Shells::FULL });
    for (kind, harmonics, shells) in [few_functions, (CORNERS, [12, 5], Shells { radius: 1.0, ..Shells::FULL })] {
        let [whole, part] = [Shells::FULL, shells].map(|shells| {
            let flow = best.on(Grid { harmonics, shells, reach: Grid::EXACT, ..best.grid });
            let mut optimiser = Optimiser::<f64>::new(&flow, 1e3, [false; 2], Scaling::Modes).unwrap();
            optimiser
                .ascend(Stopping { least: 0, most: 400, gain: 1e-9, squared_gradient: 1e-9 }, &|_| Ok(()))
                .unwrap();
            optimiser.flow()
        });
        for found in [bracket(&part, 1e3), Certificate::estimate::<f64>(&part, 1e3).unwrap()] {
            let (loss, estimate) = (1.0 - found.lower / bracket(&whole, 1e3).lower, found.truncation_errors[kind]);
            assert!(loss > 1e-7 && (0.4 * loss..4.0 * loss).contains(&estimate), "{loss} {found:?}");
        }
    }
}

#[test]
fn copies_side_by_side_and_a_turned_cell_have_the_bracket_of_one_flow() {
    for flow in random_flows() {
        let one = bracket(&flow, PE);
        let is_spatial = flow.grid.facts().is_length;
        for tiling in [Tiling::new([2, 1], false), Tiling::new([3, 1], false), Tiling::new([3, 2], is_spatial)] {
            let copies = bracket(&tiling.assemble(&flow), PE);
            let ratios = [copies.pe / one.pe, copies.sides[0] / one.sides[0]];
            assert!(ratios.iter().all(|ratio| (ratio - 1.0).abs() < 1e-10), "{tiling:?} {:?} {ratios:?}", flow.grid);
        }
    }
}
