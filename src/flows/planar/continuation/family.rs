//! The steady 2D flows as a family for pseudo-arclength continuation, with the measures Pe, Ra and μ. A unit of arclength is
//! about a factor of 1.6 in Pe.

use crate::flows::planar::continuation::failure::SolveFailure;
use crate::flows::planar::continuation::weak_flow::LAST_RESONANT;
use crate::flows::planar::equations::point::Point;
use crate::flows::planar::newton::condition::Condition;
use crate::flows::planar::newton::corrector::Corrector;
use crate::flows::planar::state::flow::Flow;
use crate::flows::planar::state::footprint;
use crate::flows::planar::state::grid::Grid;
use crate::flows::planar::state::resolution::{Spectra, Tolerance};
use crate::flows::planar::state::scales::state_sizes;
use crate::problem::parameters::Strength;
use crate::report::facts::{Breakdown, Obstacle};
use crate::runtime::kernels::{add_scaled, dot, scale};
use crate::solver::arclength::{Closure, Continuable, Target};
use crate::solver::newton::NewtonSettings;
use crate::solver::tangent::{Measures, Tangent};
use crate::spectral::space::{split, split_mut};

/// The tails at which the grid grows.
const TAILS: Tolerance = Tolerance { field: 4e-4, gradient: 4e-3 };

pub struct FlowFamily<'a, 'b> {
    pub corrector: &'a mut Corrector<'b>,
    /// Whether Γ is the best one.
    pub free_k: bool,
}

/// The grid on which to step on from `flow`.
pub fn grid_for(flow: &Flow) -> Result<Grid, SolveFailure> {
    const GRID_MARGIN: f64 = 1.2;
    const MAX_EXCESS: f64 = 1.8;
    let [harmonic, degree] = Spectra::of(flow).needed(TAILS);
    // Harmonics above this one are linearly stable against the mean temperature gradient, and cannot resonate.
    let resonant = ((2.0 / flow.mu).powf(0.25) / flow.k).min(LAST_RESONANT.into());
    let size = |needed: f64, has: usize| match needed / has as f64 {
        share if !(1.0 / MAX_EXCESS..=1.0).contains(&share) => GRID_MARGIN * needed,
        _ => has as f64,
    };
    let Grid { harmonics, degree: own_degree, .. } = flow.grid;
    let grid = flow.grid.holding([size(harmonic.max(resonant), harmonics - 1), size(degree, own_degree)]);
    footprint::refusal(flow.problem, grid).map_or(Ok(grid), |refusal| Err(Obstacle::Memory(refusal).into()))
}

fn sizes_of(grid: Grid, state: &[f64]) -> Vec<f64> {
    let mut sizes = vec![0.0; state.len()];
    state_sizes(grid, state, &mut sizes);
    sizes
}

/// The plane through `flow` at right angles to `direction`, which is relative to the sizes of the unknowns.
fn plane(flow: &Flow, direction: &[f64]) -> Condition {
    let state = flow.state(direction.len() > flow.grid.size() + 1);
    let sizes = sizes_of(flow.grid, &state);
    Condition::plane(direction.iter().zip(sizes).map(|(entry, size)| entry / size).collect(), &state)
}

fn condition_at((measure, value): Target) -> Condition {
    Strength::KINDS[measure].with(value).into()
}

impl Continuable for FlowFamily<'_, '_> {
    type State = Flow;
    type Point = Point;
    type Grid = Grid;
    type Failure = SolveFailure;

    const SENSES: Measures = [1.0, 1.0, -1.0];

    fn state(point: &Point) -> &Flow {
        &point.flow
    }

    fn measures(point: &Point) -> Measures {
        Strength::KINDS.map(|kind| point.strength(kind))
    }

    fn landmarks(point: &Point) -> [f64; 2] {
        [point.flow.gamma(), 1.0 + point.nu_minus_one]
    }

    fn distance(from: &Flow, to: &Flow) -> f64 {
        let start = from.state(true);
        let end = to.state(true);
        let sizes = sizes_of(from.grid, &start);
        start.iter().zip(end).zip(sizes).map(|((start, end), size)| ((end - start) / size).powi(2)).sum::<f64>().sqrt()
    }

    fn grid(point: &Point) -> Grid {
        point.flow.grid
    }

    fn next_grid(point: &Point) -> Result<Grid, SolveFailure> {
        SolveFailure::check_pe(point.pe).and_then(|()| grid_for(&point.flow))
    }

    fn resampled(Tangent { point, direction, .. }: &Tangent<Point>, grid: Grid) -> (Flow, Vec<f64>) {
        let (fields, logarithms) = direction.split_at(point.flow.grid.size());
        let fields = Flow { coefficients: fields.to_vec(), ..point.flow.clone() };
        (point.flow.on(grid), [&fields.padded(grid).coefficients, logarithms].concat())
    }

    fn truncation(point: &Point) -> f64 {
        Spectra::of(&point.flow).tail_ratios(TAILS).into_iter().fold(1.0, f64::max)
    }

    fn solve(&mut self, guess: Flow, target: Target, settings: NewtonSettings) -> Result<Point, Breakdown> {
        Ok(self.corrector.correct(guess, self.free_k, condition_at(target), settings)?.0)
    }

    fn correct(
        &mut self,
        guess: Flow,
        closure: Closure,
        settings: NewtonSettings,
    ) -> Result<(Tangent<Point>, f64), Breakdown> {
        let condition = match closure {
            Closure::Plane(direction) => plane(&guess, direction),
            Closure::At(target) => condition_at(target),
        };
        self.corrector.correct_with_tangent(guess, self.free_k, condition, settings)
    }

    /// Each field's size follows a power law, and its shape a line.
    fn predict(tangent: &Tangent<Point>, length: f64) -> Flow {
        let flow = &tangent.point.flow;
        let spaces = flow.grid.spaces();
        let mut state = flow.state(tangent.direction.len() > flow.grid.size() + 1);
        let sizes = sizes_of(flow.grid, &state);
        let relative: Vec<f64> = state.iter().zip(&sizes).map(|(entry, size)| entry / size).collect();
        let mut next = relative.clone();
        add_scaled(&mut next, length, &tangent.direction);
        let fields = split(&spaces, &relative).into_iter().zip(split(&spaces, &tangent.direction));
        for ((field, change), next) in fields.zip(split_mut(&spaces, &mut next)) {
            let growth = length * dot(field, change) / dot(field, field);
            add_scaled(next, -growth, field);
            scale(next, growth.exp());
        }
        state.iter_mut().zip(next).zip(sizes).for_each(|((entry, next), size)| *entry = next * size);
        flow.clone().with_state(&state)
    }
}
