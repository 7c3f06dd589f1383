//! One evaluation of a flow's integrals and of its η, in little more memory than the flow itself takes.
//!
//! The products may be taken on a larger grid than the flow's. No field of that grid is stored: each row of it is used
//! as it is made. Where memory is short, the transforms are repeated for one group of rows after another.

use crate::flows::ascent::advection::Advection;
use crate::flows::ascent::flow::Flow;
use crate::flows::ascent::grid::Grid;
use crate::flows::ascent::maps::{Form, Maps};
use crate::flows::ascent::products::{Input, Product};
use crate::flows::ascent::space::{ChangeOfBasis, ModalSpace};
use crate::report::fault::Fault;
use crate::runtime::lanes::{Lanes, Real, WIDTH, zeros};
use crate::runtime::rows::Rows;
use rayon::prelude::*;
use std::ops::Range;

/// The terms of the lower bound.
#[derive(Clone, Copy, Debug, Default)]
pub struct Integrals {
    pub k: [f64; 2],
    /// The factor that takes the velocity to Pe.
    pub size: f64,
    pub mu: f64,
    /// ⟨wξ⟩.
    pub flux: f64,
    /// Pe² before that factor, ⟨|∇ξ|²⟩ and ⟨|∇η|²⟩.
    pub cost: Form,
    pub xi: Form,
    pub eta: Form,
    /// ⟨η ξ_t⟩.
    pub rate: f64,
}

impl Integrals {
    /// With Pe² and ⟨|∇ξ|²⟩ from each own row's part in them.
    pub fn of_state(rows: Rows, forms: &[[Form; 2]], k: [f64; 2], pe: f64) -> Self {
        let [a, b, c, d, e, f] = rows.sum(forms.iter().map(|forms| pulp::bytemuck::cast(forms.map(Form::numbers))));
        Self { k, size: pe / a.sqrt(), cost: Form::of([a, b, c]), xi: Form::of([d, e, f]), ..Self::default() }
    }

    /// Adds ⟨wξ⟩, ⟨|∇η|²⟩ and μ, from each own row's part in the first two. The first excludes the factor `size`.
    pub fn add_response(&mut self, grid: &Grid, terms: &[(f64, Form)], pe: f64) {
        let [flux, eta @ ..] =
            grid.rows().sum(terms.iter().map(|(flux, eta)| [*flux, eta.value, eta.slopes[0], eta.slopes[1]]));
        self.flux = self.size * flux;
        self.eta = Form::of(eta);
        self.rate = if grid.facts().has_rate { self.eta.slopes[1] / 2.0 } else { 0.0 };
        self.mu = (self.flux - self.eta.value / 2.0 - self.rate / 2.0) / (pe * pe);
    }

    pub fn value(&self) -> f64 {
        self.flux - self.xi.value / 4.0 - self.eta.value / 4.0
    }

    /// The derivatives of N − μPe²/2 in ln kₓ, and in ln k_y or ln ω.
    pub fn width_slopes(&self) -> [f64; 2] {
        let Self { size, mu, cost, xi, eta, .. } = self;
        [0, 1].map(|axis| (eta.slopes[axis] - xi.slopes[axis]) / 4.0 - mu * size * size * cost.slopes[axis] / 2.0)
    }
}

/// Makes the rows of a flow's state on a grid that holds it.
struct Expansion<'a, T: Real> {
    flow: &'a Flow,
    to_modes: ChangeOfBasis,
    maps: Maps<T>,
    ones: Vec<Lanes<T>>,
}

impl<'a, T: Real> Expansion<'a, T> {
    fn new(flow: &'a Flow, space: &ModalSpace) -> Self {
        let to_modes = ChangeOfBasis::new(flow.grid, space, |basis| &basis.to_modes);
        let ones = vec![Lanes::new([T::of(1.0); WIDTH]); space.grid.row_length()];
        Self { flow, to_modes, maps: Maps::new(space, flow.k), ones }
    }

    /// Writes row n of the state. Returns that of W′, and the row's Pe² and ⟨|∇ξ|²⟩.
    fn row(&self, n: usize, state: &mut [Lanes<T>]) -> (Vec<Lanes<T>>, [Form; 2]) {
        let mut slope = zeros(self.maps.grid.field_length());
        let Some(index) = self.flow.grid.rows().index(n) else {
            state.fill(Lanes::zero());
            return (slope, Default::default());
        };
        let mut modes = zeros(self.ones.len());
        self.to_modes.apply(self.flow.row(index), &mut modes);
        let modes: Vec<Lanes<T>> = modes.into_iter().map(Lanes::cast).collect();
        let forms = self.maps.state_of((n, self.flow.k), [&modes, &self.ones], state, &mut slope);
        (slope, forms)
    }
}

pub struct StreamedEvaluation<'a, T: Real> {
    /// The flow's own space, and that of the products.
    pub spaces: [ModalSpace; 2],
    pub integrals: Integrals,
    /// To the second space.
    expansion: Expansion<'a, T>,
    pe: f64,
    state: Vec<Lanes<T>>,
    advection: Advection<T>,
    groups: Vec<Range<usize>>,
}

impl<'a, T: Real> StreamedEvaluation<'a, T> {
    /// For `flow` scaled to `pe`, with products on `grid` and `padding` points for each of its modes. Its rows are
    /// taken in this many groups.
    pub fn new(flow: &'a Flow, pe: f64, (grid, padding): (Grid, f64), groups: usize) -> Result<Self, Fault> {
        let spaces = [ModalSpace::new(flow.grid)?, ModalSpace::new(Grid { reach: Grid::EXACT, ..grid })?];
        let own = Expansion::new(flow, &spaces[0]);
        let rows = flow.grid.rows();
        let length = flow.grid.components() * flow.grid.field_length();
        let mut state = zeros(rows.held() * length);
        let of_row = |(index, state)| own.row(rows.at(index), state).1;
        let forms: Vec<_> = state.par_chunks_mut(length).enumerate().map(of_row).collect();
        let count = grid.harmonics[1];
        let most = count.div_ceil(groups).next_multiple_of(rows.team.size);
        Ok(Self {
            integrals: Integrals::of_state(rows, &forms, flow.k, pe),
            expansion: Expansion::new(flow, &spaces[1]),
            pe,
            state,
            advection: Advection::between(spaces.each_ref(), padding, Some(most)),
            groups: (0..count).step_by(most).map(|first| first..count.min(first + most)).collect(),
            spaces,
        })
    }

    /// Solves for η and completes the integrals. Returns η on the flow's grid, and the results of `keep(n, row of η on
    /// the products' grid, row to write)`. The row to write is empty beyond the flow's grid.
    pub fn respond<R: Send>(
        &mut self,
        keep: impl Fn(usize, &[Lanes<T>], &mut [Lanes<T>]) -> R + Sync,
    ) -> (Vec<Lanes<T>>, Vec<R>) {
        let Self { spaces, integrals, expansion, state, advection, groups, .. } = self;
        let [own, grid] = spaces.each_ref().map(|space| space.grid);
        let rows = grid.rows();
        let mut eta = zeros(own.rows().held() * own.field_length());
        let mut kept: Vec<&mut [Lanes<T>]> = eta.chunks_mut(own.field_length()).collect();
        kept.resize_with(rows.held(), Default::default);
        let mut parts = Vec::new();
        for group in groups {
            advection.want(group.clone());
            advection.flux(Input::Fields, state);
            let places = rows.before(group.start)..rows.before(group.end);
            parts.par_extend(kept[places.clone()].par_iter_mut().zip(places).map(|(kept, index)| {
                let n = rows.at(index);
                let mut row = zeros(grid.field_length());
                advection.load(Product::Flux, n, &mut row);
                let mut state = zeros(if grid.facts().has_rate { grid.components() * row.len() } else { 0 });
                if grid.facts().has_rate {
                    expansion.row(n, &mut state);
                }
                let form = expansion.maps.response_to((n, integrals.k), integrals.size, &state, &mut row);
                ((advection.heat(n), form), keep(n, &row, kept))
            }));
        }
        let (terms, results): (Vec<_>, Vec<R>) = parts.into_iter().unzip();
        integrals.add_response(&grid, &terms, self.pe);
        (eta, results)
    }

    /// The results of `take(n, gradient, scales)` for each row of the gradient of N − μPe²/2 on the products' grid.
    /// `to_products` prolongs a row of η to that grid, and `scales` writes a row of the gradient's scale factors.
    pub fn gradient<R: Send>(
        &mut self,
        (eta, mu): (&[Lanes<T>], f64),
        to_products: impl Fn(&[Lanes<T>]) -> Vec<Lanes<T>> + Sync,
        scales: impl Fn(usize, &mut [Lanes<T>]) + Sync,
        take: impl Fn(usize, &[Lanes<T>], &[Lanes<T>]) -> R + Sync,
    ) -> Vec<R> {
        let Self { spaces: [own, _], integrals, expansion, state, advection, groups, .. } = self;
        let grid = expansion.maps.grid;
        let rows = grid.rows();
        let factors = ([-0.5, -mu, -0.5], integrals.size);
        let scratch = || {
            [grid.components() * grid.field_length(), grid.row_length()].map(|length| [zeros(length), zeros(length)])
        };
        let mut results = Vec::new();
        for group in groups {
            advection.want(group.clone());
            advection.force(Input::Fields, eta, Some(state));
            let places = (rows.before(group.start)..rows.before(group.end)).into_par_iter();
            results.par_extend(places.map_init(scratch, |[[state, loads], [row_scales, gradient]], index| {
                let n = rows.at(index);
                let (slope, _) = expansion.row(n, state);
                scales(n, row_scales);
                advection.load(Product::Force, n, loads);
                let own_row = eta.chunks(own.grid.field_length()).nth(index).unwrap_or_default();
                let eta = if grid.facts().has_rate { to_products(own_row) } else { Vec::new() };
                expansion.maps.gradient_of(
                    (n, integrals.k),
                    factors,
                    [state, &slope, row_scales, &eta],
                    loads,
                    gradient,
                );
                take(n, gradient, row_scales)
            }));
        }
        results
    }
}
