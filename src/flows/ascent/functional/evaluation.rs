//! One evaluation of a flow's integrals and of its η, in little more memory than the flow itself takes.
//!
//! The products may be taken on a larger grid than the flow's. No field of that grid is stored: each row of it is used
//! as it is made. Where memory is short, the transforms are repeated for one group of rows after another.

use crate::flows::ascent::discretisation::change_of_basis::ToModes;
use crate::flows::ascent::discretisation::flow::Flow;
use crate::flows::ascent::discretisation::grid::Grid;
use crate::flows::ascent::discretisation::space::ModalSpace;
use crate::flows::ascent::functional::advection::Advection;
use crate::flows::ascent::functional::maps::{Form, Maps};
use crate::flows::ascent::functional::products::{Input, Product};
use crate::runtime::kernels::Scratch;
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
    /// ⟨wξ⟩, weighted by the flux at rest.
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
    to_modes: ToModes<'a>,
    maps: Maps<T>,
    ones: Vec<Lanes<T>>,
    /// The factor on the velocity.
    factor: f64,
}

impl<'a, T: Real> Expansion<'a, T> {
    fn new(flow: &'a Flow, factor: f64, space: &ModalSpace) -> Self {
        let ones = vec![Lanes::new([T::of(1.0); WIDTH]); space.grid.fields().len() * space.layout.longest()];
        Self { flow, to_modes: ToModes::new(flow, space), maps: Maps::new(space, flow.k), ones, factor }
    }

    /// Writes row n of the state. Returns that of W′, and the row's Pe² and ⟨|∇ξ|²⟩.
    fn row(&self, n: usize, state: &mut [Lanes<T>]) -> (Vec<Lanes<T>>, [Form; 2]) {
        let mut slope = zeros(self.maps.layout.length(n));
        if n >= self.flow.grid.harmonics[1] {
            state.fill(Lanes::zero());
            return (slope, Default::default());
        }
        let mut modes: Vec<Lanes<T>> = self.to_modes.row(n).into_iter().map(Lanes::cast).collect();
        let velocity = self.flow.grid.start_of_xi(modes.len());
        modes[..velocity].iter_mut().for_each(|lanes| *lanes = *lanes * T::of(self.factor));
        let forms = self.maps.state_of((n, self.flow.k), [&modes, &self.ones], state, &mut slope);
        (slope, forms)
    }
}

pub struct StreamedEvaluation<'a, T: Real> {
    pub integrals: Integrals,
    /// On the rank with row 0: ⟨wξ⟩ and ⟨wη⟩ before the factor [`Integrals::size`].
    fluxes: [f64; 2],
    /// The space of η, and that of the products.
    spaces: [ModalSpace; 2],
    /// To the second of those.
    expansion: Expansion<'a, T>,
    pe: f64,
    state: Vec<Lanes<T>>,
    advection: Advection<T>,
    groups: Vec<Range<usize>>,
}

impl<'a, T: Real> StreamedEvaluation<'a, T> {
    /// For `flow` scaled to `pe`, with the spaces of its state, of η and of the products. Those have `padding` points
    /// for each mode, and their rows are taken in this many groups. The state's velocity is the flow's times `factor`.
    pub fn new(
        (flow, factor, pe): (&'a Flow, f64, f64),
        spaces @ [of_state, of_eta, products]: [&ModalSpace; 3],
        padding: f64,
        groups: usize,
    ) -> Self {
        let own = Expansion::new(flow, factor, of_state);
        let rows = flow.grid.rows();
        let ragged = of_state.ragged(flow.grid.components());
        let mut state = zeros(ragged.total());
        let of_row = |(index, state)| own.row(rows.at(index), state).1;
        let forms: Vec<_> = ragged.split(&mut state).enumerate().map(of_row).collect();
        let count = products.grid.harmonics[1];
        let most = count.div_ceil(groups).next_multiple_of(rows.team.size);
        Self {
            integrals: Integrals::of_state(rows, &forms, flow.k, pe),
            fluxes: [0.0; 2],
            expansion: Expansion::new(flow, factor, products),
            pe,
            state,
            advection: Advection::between(spaces, padding, Some(most)),
            groups: (0..count).step_by(most).map(|first| first..count.min(first + most)).collect(),
            spaces: [of_eta.clone(), products.clone()],
        }
    }

    /// Solves for η and completes the integrals. `project(n, row)` takes a row of η from the space of the products to
    /// its own, and adds a result. Returns all of η, and those results.
    pub fn respond<R: Send>(
        &mut self,
        project: impl Fn(usize, &[Lanes<f64>]) -> (Vec<Lanes<f64>>, R) + Sync,
    ) -> (Vec<Lanes<T>>, Vec<R>) {
        let Self { spaces: [own, products], integrals, fluxes, expansion, state, advection, groups, .. } = self;
        let grid = products.grid;
        let rows = grid.rows();
        let mut eta = Vec::with_capacity(own.layout.field.total());
        let (mut terms, mut results) = (Vec::new(), Vec::new());
        for group in groups {
            advection.want(group.clone());
            advection.flux(Input::Fields, state);
            if group.start == 0 && rows.team.leads() {
                fluxes[0] = advection.mean(Product::Flux, 0, |_| 1.0);
            }
            let of_row = |index: usize| {
                let n = rows.at(index);
                let mut row = zeros(products.layout.length(n));
                advection.load(Product::Flux, n, &mut row);
                let mut state = zeros(if grid.facts().has_rate { grid.components() * row.len() } else { 0 });
                if grid.facts().has_rate {
                    expansion.row(n, &mut state);
                }
                let form = expansion.maps.response_to((n, integrals.k), integrals.size, &state, &mut row);
                ((advection.heat(n), form), project(n, &Vec::from_iter(row.into_iter().map(Lanes::cast))))
            };
            let parts: Vec<_> =
                (rows.before(group.start)..rows.before(group.end)).into_par_iter().map(of_row).collect();
            for (term, (row, result)) in parts {
                eta.extend(row.into_iter().map(Lanes::cast::<T>));
                terms.push(term);
                results.push(result);
            }
        }
        integrals.add_response(&grid, &terms, self.pe);
        (eta, results)
    }

    /// The results of `take(n, loads)` for each row of the gradient of N − μPe²/2 in the modes of the products.
    /// `to_products` prolongs row n of η to those.
    pub fn gradient<R: Send>(
        &mut self,
        (eta, mu): (&[Lanes<T>], f64),
        to_products: impl Fn(usize, &[Lanes<f64>]) -> Vec<Lanes<f64>> + Sync,
        take: impl Fn(usize, &[Lanes<T>]) -> R + Sync,
    ) -> Vec<R> {
        let Self { spaces: [own, products], integrals, fluxes, expansion, state, advection, groups, .. } = self;
        let grid = products.grid;
        let rows = grid.rows();
        let factors = ([-0.5, -mu, -0.5], integrals.size);
        let counts = [grid.components(), grid.components(), grid.fields().len()];
        let scratch = Scratch::new(|| counts.map(|count| zeros(count * products.layout.longest())));
        let mut results = Vec::new();
        for group in groups {
            advection.want(group.clone());
            advection.force(Input::Fields, eta, Some(state));
            if group.start == 0 && rows.team.leads() {
                fluxes[1] = -advection.mean(Product::Force, 0, |z| z);
            }
            let of_row = |index: usize, [state, loads, gradient]: &mut [Vec<Lanes<T>>; 3]| {
                let n = rows.at(index);
                let length = products.layout.length(n);
                let [state, loads] = [state, loads].map(|row| &mut row[..counts[0] * length]);
                let gradient = &mut gradient[..counts[2] * length];
                let (slope, _) = expansion.row(n, state);
                advection.load(Product::Force, n, loads);
                let mut prolonged = Vec::new();
                if grid.facts().has_rate {
                    let row = if n < own.grid.harmonics[1] { &eta[own.layout.field.place(index)] } else { &[] };
                    let row = Vec::from_iter(row.iter().map(|lanes| lanes.cast()));
                    prolonged.extend(to_products(n, &row).into_iter().map(Lanes::cast));
                }
                let inputs = [state, &slope[..], &expansion.ones, &prolonged];
                expansion.maps.gradient_of((n, integrals.k), factors, inputs, loads, gradient);
                take(n, gradient)
            };
            let places = (rows.before(group.start)..rows.before(group.end)).into_par_iter();
            results.par_extend(places.map(|index| scratch.with(|scratch| of_row(index, scratch))));
        }
        results
    }

    /// ⟨wT⟩ under internal heating, after the gradient. The midplane symmetry makes it zero. Collective.
    pub fn upward_flux(&self) -> f64 {
        let grid = self.spaces[0].grid;
        let flux = 0.5 * self.integrals.size * grid.team.leader_value(self.fluxes).iter().sum::<f64>();
        if grid.symmetry.has_midplane() { 0.0 } else { flux }
    }
}
