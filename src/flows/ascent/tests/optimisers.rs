//! The optimisers against reference values.

use super::{PE, bracket, local_maximum, random_flows};
use crate::flows::ascent::control::optimiser::Optimiser;
use crate::flows::ascent::control::second_order::Verdict;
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
use crate::solver::lbfgs::Lbfgs;

#[test]
fn each_class_of_symmetry_climbs_to_the_reference_cell() {
    for (_, symmetry) in ThirdAxis::Y.classes() {
        let cell = Request::of(Problem::NO_SLIP, Geometry::Steady3d);
        let span = Span { width: Width::Fixed(0.715), symmetry, ..cell.span };
        let request = Request { width: Width::Fixed(0.715), span, ..cell };
        let found = bracket(&local_maximum(&request, 200.0, Pattern::Square).flow, 200.0);
        // From tests/data/three-dimensions.csv.
        assert!((found.lower / 2.658_344_116 - 1.0).abs() < 1e-6, "{symmetry}: {found:?}");
    }
}

#[test]
fn the_heavy_ball_method_in_rotated_coordinates_reaches_the_reference_cell_in_each_class() {
    let cell = Request::of(Problem::NO_SLIP, Geometry::Steady3d);
    let span = Span { width: Width::Fixed(0.715), ..cell.span };
    let request = Request { width: Width::Fixed(0.715), span, ..cell };
    let weaker = local_maximum(&request, 170.0, Pattern::Square).flow;
    for (_, symmetry) in ThirdAxis::Y.classes() {
        let flow = weaker.on(Grid { symmetry, harmonics: [12, 12], degree: 33, ..weaker.grid });
        let mut optimiser = Optimiser::<f32>::new(&flow, 200.0, [false; 2], Scaling::PrincipalAxes).unwrap();
        assert!(optimiser.ascend_with_momentum(600, 1e-8, None, &|_| Ok(())).unwrap());
        // From tests/data/three-dimensions.csv.
        assert!((bracket(&optimiser.flow(), 200.0).lower / 2.658_344_116 - 1.0).abs() < 1e-6, "{symmetry}");
        assert!(matches!(optimiser.test_second_order(1e-6, false, &|_| Ok(())).unwrap(), Verdict::Maximum(_)));
    }
}

#[test]
fn steps_allocate_nothing() {
    let flow = random_flows().next().unwrap();
    cores::pool(1).unwrap().install(|| {
        let mut optimiser = Optimiser::<f32>::new(&flow, PE, [true; 2], Scaling::Modes).unwrap();
        let (function, point) =
            LowerBound::<f32>::new(ModalSpace::new(flow.grid).unwrap(), &flow, PE, [true; 2], flow.grid.harmonics);
        let mut ascent = Lbfgs::new(function.vectors, point, &mut optimiser);
        let [before, first] = [ALLOCATIONS.get() as f64, ascent.value];
        assert!((0..10).all(|_| ascent.step(&mut optimiser)));
        assert!(ALLOCATIONS.get() as f64 == before && ascent.value > first);
    });
}
