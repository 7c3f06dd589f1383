//! The optimisers against reference values.

use super::{PE, bracket, local_maximum, random_flows};
use crate::flows::ascent::control::iteration::Goal;
use crate::flows::ascent::control::optimiser::{Optimiser, Stopping};
use crate::flows::ascent::control::second_order::Verdict;
use crate::flows::ascent::discretisation::flow::Flow;
use crate::flows::ascent::discretisation::grid::Grid;
use crate::flows::ascent::discretisation::space::ModalSpace;
use crate::flows::ascent::functional::lower_bound::LowerBound;
use crate::flows::ascent::preconditioner::balance::Scaling;
use crate::flows::ascent::starts::pattern::Pattern;
use crate::problem::geometry::{Geometry, ThirdAxis};
use crate::problem::parameters::Width;
use crate::problem::physics::Problem;
use crate::problem::request::{Request, Span};
use crate::runtime::cores;
use crate::runtime::tests::ALLOCATIONS;
use crate::solver::nonlinear_cg::NonlinearCg;

#[test]
fn each_class_of_symmetry_climbs_to_the_reference_cell() {
    for &(_, symmetry) in ThirdAxis::Y.classes() {
        let cell = Request::of(Problem::NO_SLIP, Geometry::Steady3d);
        let span = Span { width: Width::Fixed(0.715), symmetry, ..cell.span };
        let request = Request { width: Width::Fixed(0.715), span, ..cell };
        let found = bracket(&local_maximum(&request, 200.0, Pattern::Square).flow, 200.0);
        // From tests/data/three-dimensions.csv.
        assert!((found.lower / 2.658_344_116 - 1.0).abs() < 1e-6, "{symmetry}: {found:?}");
    }
}

#[test]
fn steps_in_rotated_coordinates_reach_the_reference_cell_in_each_class() {
    let cell = Request::of(Problem::NO_SLIP, Geometry::Steady3d);
    let span = Span { width: Width::Fixed(0.715), ..cell.span };
    let request = Request { width: Width::Fixed(0.715), span, ..cell };
    let weaker = local_maximum(&request, 170.0, Pattern::Square).flow;
    for &(_, symmetry) in ThirdAxis::Y.classes() {
        let flow = weaker.on(Grid { symmetry, harmonics: [12, 12], degree: 33, ..weaker.grid });
        let mut optimiser = Optimiser::<f32>::new(&flow, 200.0, [false; 2], Scaling::PrincipalAxes).unwrap();
        assert!(optimiser.ascend(Stopping { gain: 1e-8, ..Stopping::after(600) }, &|_| Ok(())).unwrap());
        // From tests/data/three-dimensions.csv.
        assert!((bracket(&optimiser.flow(), 200.0).lower / 2.658_344_116 - 1.0).abs() < 1e-6, "{symmetry}");
        assert!(matches!(optimiser.test_second_order(1e-6, 0, &|_| Ok(())).unwrap(), Verdict::Maximum(_)));
    }
}

#[test]
fn single_precision_is_refused_for_a_fine_accuracy_and_for_underflow_but_not_for_a_strong_flow() {
    let request = Request { tol: 0.3, ..Request::of(Problem::NO_SLIP, Geometry::Steady3d) };
    let can_resolve = |flow: &Flow, pe: f64, accuracy: f64| {
        Optimiser::<f32>::new(flow, pe, [true; 2], Scaling::Modes).unwrap().can_resolve(accuracy)
    };
    let mut ascent = local_maximum(&request, 3e3, Pattern::Crossed(0));
    let goal = Goal { request: &request, pe: 6e4, accuracy: 3e-3, tests_second_order: false, is_screening: false };
    while !ascent.has_reached(goal) {
        assert!(ascent.iterate(goal, &|_| Ok(())).is_ok());
    }
    // The squared rounding error scatters from 1e-8 to 1e-7, and the first needs 1e-6.
    assert!(can_resolve(&ascent.flow, 6e4, 1e-5) && !can_resolve(&ascent.flow, 6e4, 1e-8));
    ascent.flow.scale(1.0, 1e-25);
    assert!(!can_resolve(&ascent.flow, 1e-20, 1e-3));
}

#[test]
fn a_proximal_term_holds_a_flow_back_and_leaves_it_unconverged_while_its_own_gradient_is_large() {
    let request = Request::of(Problem::NO_SLIP, Geometry::Steady3d);
    let flow = local_maximum(&request, 170.0, Pattern::Square).flow;
    let [free, held] = [0.0, 0.1].map(|accuracy| {
        let mut optimiser = Optimiser::<f64>::new(&flow, 200.0, [true; 2], Scaling::Modes).unwrap();
        optimiser.hold_near(accuracy);
        let stopping = Stopping { gain: 1e-10, squared_gradient: 1e-9, ..Stopping::after(600) };
        (optimiser.ascend(stopping, &|_| Ok(())).unwrap(), bracket(&optimiser.flow(), 200.0).lower)
    });
    assert!(free.0 && !held.0 && bracket(&flow, 200.0).lower < held.1 && held.1 < free.1);
}

#[test]
fn steps_allocate_nothing() {
    let flow = random_flows().next().unwrap();
    cores::pool(1).unwrap().install(|| {
        let mut optimiser = Optimiser::<f32>::new(&flow, PE, [true; 2], Scaling::Modes).unwrap();
        let (function, point) =
            LowerBound::<f32>::new(ModalSpace::new(flow.grid).unwrap(), &flow, PE, [true; 2], flow.grid.harmonics);
        let mut ascent = NonlinearCg::new(function.vectors, point, &mut optimiser);
        let [before, first] = [ALLOCATIONS.get() as f64, ascent.value];
        assert!((0..10).all(|_| ascent.step(&mut optimiser)));
        assert!(ALLOCATIONS.get() as f64 == before && ascent.value > first);
    });
}
