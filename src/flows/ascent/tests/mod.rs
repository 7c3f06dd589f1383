//! The flows that the tests of the ascent share.

mod brackets;
mod functional;
mod optimisers;

use crate::flows::ascent::control::iteration::{Ascent, Goal};
use crate::flows::ascent::discretisation::flow::Flow;
use crate::flows::ascent::discretisation::grid::{Grid, Shells};
use crate::flows::ascent::discretisation::layout::ShellLayout;
use crate::flows::ascent::discretisation::space::ModalSpace;
use crate::flows::ascent::functional::certificate::Certificate;
use crate::flows::ascent::functional::lower_bound::LowerBound;
use crate::flows::ascent::starts::initial::CeilingRolls;
use crate::flows::ascent::starts::pattern::Pattern;
use crate::problem::geometry::ThirdAxis;
use crate::problem::physics::Thermal::{Biot, FixedFlux};
use crate::problem::physics::{Heating, Problem};
use crate::problem::request::Request;
use crate::runtime::lanes::Lanes;
use crate::runtime::team::Team;

const PE: f64 = 40.0;

/// The sample layers, and like walls that conduct no heat or are cooled by a source.
fn layers() -> impl Iterator<Item = Problem> {
    let heated = Problem::NO_SLIP.with_thermal(Biot(2.0), Biot(2.0)).with_heating(Heating::Internal);
    Problem::samples().chain([Problem::Energy.with_thermal(FixedFlux, FixedFlux), heated])
}

/// A smooth flow with every harmonic, for each layer and each symmetry that it allows.
fn random_flows() -> impl Iterator<Item = Flow> {
    let classes = |problem| {
        let of_axis = move |axis: ThirdAxis| axis.classes_in(problem).map(move |symmetry| (problem, (axis, symmetry)));
        [ThirdAxis::Y, ThirdAxis::Time].into_iter().flat_map(of_axis)
    };
    let kinds = layers().flat_map(classes);
    kinds.zip(1..).map(|((problem, (axis, symmetry)), seed)| {
        let grid = Grid {
            problem,
            axis,
            symmetry,
            harmonics: [6, 5],
            degree: 13,
            reach: Grid::EXACT,
            shells: Shells::FULL,
            team: Team::ALONE,
        };
        let mut random = fastrand::Rng::with_seed(seed);
        let mut flow = Flow::at_rest(grid, [3.1, 4.7]);
        for (field, sector, [m, n]) in grid.all_columns() {
            flow.add(field, sector, [m, n], (0..7).map(|j| (random.f64() - 0.5) * 0.5_f64.powi((j + m + n) as i32)));
        }
        flow
    })
}

/// The same flows with finer structure added, in a disc of three or more shells.
fn flows_in_shells() -> impl Iterator<Item = Flow> {
    random_flows().zip(1..).map(|(smooth, seed)| {
        let grid = Grid { harmonics: [10, 7], degree: 49, shells: Shells { radius: 1.0, extent: 0.01 }, ..smooth.grid };
        assert!(ShellLayout::new(&grid).shells.len() >= 3);
        let mut random = fastrand::Rng::with_seed(seed);
        let mut flow = smooth.on(grid);
        for (field, sector, harmonic) in grid.all_columns() {
            flow.add(field, sector, harmonic, (0..16).map(|_| 1e-3 * (random.f64() - 0.5)));
        }
        let (mut function, point) = lower_bound(&flow);
        function.flow(&point)
    })
}

fn lower_bound(flow: &Flow) -> (LowerBound<f64>, Vec<Lanes<f64>>) {
    LowerBound::new(ModalSpace::new(flow.grid).unwrap(), flow, PE, [true; 2], flow.grid.harmonics)
}

fn bracket(flow: &Flow, pe: f64) -> Certificate {
    Certificate::new(flow, pe).unwrap()
}

fn local_maximum(request: &Request, pe: f64, pattern: Pattern) -> Ascent {
    let mut ascent =
        Ascent::new(CeilingRolls::new(request.problem, pe).unwrap().start(request, Team::ALONE, pattern).unwrap(), pe);
    let goal = Goal { request, pe, accuracy: request.widest_bracket(), tests_second_order: true, is_screening: false };
    while !ascent.has_reached(goal) {
        assert!(ascent.iterate(goal, &|_| Ok(())).is_ok());
    }
    ascent
}
