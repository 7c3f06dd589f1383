//! The lower bound on Nu − 1 as a functional of the flow, ξ and the widths, with its gradient and its Hessian:
//!
//! ```text
//! N = ⟨wξ⟩ − ⟨|∇ξ|²⟩/4 − ⟨|∇η|²⟩/4        −Δη = −u·∇ξ        u scaled to Pe
//! ```
//!
//! In any other layer the first term is weighted by the flux at rest, and the norms include the walls' terms, which the
//! modes of z hold.
//!
//! A *point* holds the amplitudes of the modes of W, ζ and Ξ, scaled so that the quadratic terms of N − μPe²/2 have about
//! the identity as their Hessian, and after them the changes of ln kₓ and ln k_y. A change of the widths stretches the
//! flow: kₓu, k_y v and w keep their values at each X and Y. In a time-periodic flow ω stands for k_y.

use crate::flows::ascent::discretisation::change_of_basis::{ToFunctions, ToModes};
use crate::flows::ascent::discretisation::flow::{Flow, shares};
use crate::flows::ascent::discretisation::rotation::Rotations;
use crate::flows::ascent::discretisation::sectors::{FieldKind, W, XI, ZETA};
use crate::flows::ascent::discretisation::space::ModalSpace;
use crate::flows::ascent::functional::advection::Advection;
use crate::flows::ascent::functional::evaluation::Integrals;
use crate::flows::ascent::functional::maps::{Form, Maps, write_scales};
use crate::flows::ascent::functional::products::{Input, Product};
use crate::runtime::kernels::Scratch;
use crate::runtime::lanes::{Lanes, Real, zeros};
use crate::runtime::vectors::Vectors;
use rayon::prelude::*;

pub struct LowerBound<T: Real> {
    pub space: ModalSpace,
    pub pe: f64,
    /// The vector operations on points, whose last entry holds the widths.
    pub vectors: Vectors,
    /// The factors from a point to the amplitudes. They follow the rotations, if there are any.
    pub scales: Vec<Lanes<T>>,
    pub rotations: Option<Rotations<T>>,
    /// The factor on a flow's velocity in the state. w and ξ share a complex transform, in which the smaller would have the
    /// rounding errors of the larger.
    velocity_factor: f64,
    /// The change of ln k for a unit of a point, which is zero for a width that is held.
    pub width_scales: [f64; 2],
    /// At the last point: kₓu, k_y v, w and ξ before the factor [`Integrals::size`], W′ likewise, and η.
    pub state: Vec<Lanes<T>>,
    slope: Vec<Lanes<T>>,
    pub eta: Vec<Lanes<T>>,
    pub integrals: Integrals,
    pub maps: Maps<T>,
    advection: Advection<T>,
    /// Scratch space for a row of Galerkin loads and for a rotated row, and each row's contribution to the integrals.
    loads: Scratch<[Vec<Lanes<T>>; 2]>,
    forms: Vec<[Form; 2]>,
    responses: Vec<(f64, Form)>,
}

impl<T: Real> LowerBound<T> {
    /// The functional restricted to the harmonics below `free`, and the point of `flow` scaled to `pe`.
    pub fn new(space: ModalSpace, flow: &Flow, pe: f64, is_free: [bool; 2], free: [usize; 2]) -> (Self, Vec<Lanes<T>>) {
        let grid = space.grid;
        let rows = grid.rows();
        let ragged = space.ragged(grid.fields().len());
        let mut scales = zeros::<T>(ragged.total());
        let of_row = |(index, scales)| write_scales(&space, free, flow.k, 1.0, rows.at(index), scales);
        ragged.split(&mut scales).enumerate().for_each(of_row);
        let fields = |count: usize| zeros(space.ragged(count).total());
        let mut function = Self {
            pe,
            vectors: Vectors::new(ragged.clone()),
            scales,
            rotations: None,
            velocity_factor: 1.0,
            width_scales: [0.0; 2],
            state: fields(grid.components()),
            slope: fields(1),
            eta: fields(1),
            integrals: Integrals::default(),
            maps: Maps::new(&space, flow.k),
            advection: Advection::new(&space),
            loads: Scratch::new(|| {
                [grid.components(), grid.fields().len()].map(|count| zeros(count * space.layout.longest()))
            }),
            forms: vec![Default::default(); rows.held()],
            responses: vec![Default::default(); rows.held()],
            space,
        };
        let mut point = function.point_of(flow);
        // At a local maximum μPe² = ⟨|∇ξ|²⟩/2, and elsewhere that is still positive.
        let Integrals { size, xi, .. } = function.measure(&point);
        let balance = flow.balancing_factor() / size;
        function.velocity_factor = balance;
        let root_mu = (xi.value / 2.0).sqrt() / pe;
        ragged.split(&mut point).zip(ragged.split(&mut function.scales)).for_each(|(point, scales)| {
            let velocity = grid.start_of_xi(point.len());
            for (amplitude, scale) in point.iter_mut().zip(scales).take(velocity) {
                *amplitude = *amplitude * T::of(root_mu * size);
                *scale = *scale * T::of(balance / root_mu);
            }
        });
        let unit = 1.0 / function.vectors.norm(&point);
        function.width_scales = is_free.map(|is_free| if is_free { unit } else { 0.0 });
        (function, point)
    }

    /// The point of a flow of this Pe on this grid, projected onto its shells.
    pub fn point_of(&self, flow: &Flow) -> Vec<Lanes<T>> {
        let (to_modes, ragged) = (ToModes::new(flow, &self.space), &self.vectors.ragged);
        let mut point = zeros::<T>(ragged.total() + 1);
        ragged.split(&mut point).enumerate().for_each(|(index, point)| {
            let (modes, scales) = (to_modes.row(ragged.rows.at(index)), &self.scales[ragged.place(index)]);
            let velocity = self.space.grid.start_of_xi(point.len());
            for (at, ((slot, mode), scale)) in point.iter_mut().zip(modes).zip(scales).enumerate() {
                let mode = mode * if at < velocity { self.velocity_factor } else { 1.0 };
                *slot = Lanes::new(std::array::from_fn(|lane| {
                    if scale[lane].double() > 0.0 { T::of(mode[lane] / scale[lane].double()) } else { T::of(0.0) }
                }));
            }
        });
        self.rotations.iter().for_each(|rotations| rotations.to_point(&mut point));
        point
    }

    /// The flow at `point`, scaled to Pe.
    pub fn flow(&mut self, point: &[Lanes<T>]) -> Flow {
        let Integrals { k, size, .. } = self.measure(point);
        let grid = self.space.grid;
        let (to_functions, of_state) = (ToFunctions::new(&self.space), self.space.ragged(grid.components()));
        let mut coefficients = zeros(grid.length());
        coefficients.par_chunks_mut(grid.row_length()).enumerate().for_each(|(index, row)| {
            let (n, state) = (grid.rows().at(index), &self.state[of_state.place(index)]);
            let length = self.space.layout.length(n);
            let mut modes = zeros::<f64>(grid.fields().len() * length);
            self.maps.for_columns(FieldKind::Scalar, n, |_, harmonic @ [m, n], place| {
                let [alpha, beta] = shares(k, harmonic);
                for at in place {
                    let component = |index: usize| state[index * length + at].cast::<f64>();
                    modes[W * length + at] = component(grid.components() - 2) * size;
                    modes[grid.slot(XI) * length + at] = component(grid.components() - 1);
                    if grid.facts().is_length {
                        modes[ZETA * length + at] =
                            (component(0) * (beta * n as f64) - component(1) * (alpha * m as f64)) * size;
                    }
                }
            });
            to_functions.row(n, &modes, row);
        });
        Flow { grid, coefficients: coefficients.into(), k }
    }

    /// The changes of ln kₓ and ln k_y at `point`.
    pub fn stretch(&self, point: &[Lanes<T>]) -> [f64; 2] {
        std::array::from_fn(|axis| self.width_scales[axis] * point[point.len() - 1][axis].double())
    }

    /// Makes the state of a point, or of a change.
    fn expand(&mut self, point: &[Lanes<T>], k: [f64; 2]) {
        let Self { maps, space, vectors, state, slope, scales, rotations, loads, forms, .. } = self;
        let (of_state, ragged) = (space.ragged(maps.grid.components()), &vectors.ragged);
        let outputs = of_state.split(state).zip(space.layout.field.split(slope));
        outputs.zip(forms).enumerate().for_each(|(index, ((state, slope), forms))| {
            let [point, scales] = [point, scales].map(|vector| &vector[ragged.place(index)]);
            loads.with(|[weighted, rotated]| {
                rotations.iter().for_each(|rotations| rotations.amplitudes(index, point, weighted, rotated));
                let amplitudes = if rotations.is_some() { &rotated[..point.len()] } else { point };
                *forms = maps.state_of((ragged.rows.at(index), k), [amplitudes, scales], state, slope);
            });
        });
    }

    /// Makes the state of a point, and returns the integrals that need no η.
    fn measure(&mut self, point: &[Lanes<T>]) -> Integrals {
        let k = std::array::from_fn(|axis| self.maps.k[axis] * self.stretch(point)[axis].exp());
        let k = self.space.grid.team.leader_value(k);
        self.expand(point, k);
        Integrals::of_state(self.space.grid.rows(), &self.forms, k, self.pe)
    }

    /// Makes η, or its change, from the state.
    fn respond(&mut self, kind: Input) {
        let Self { maps, advection, state, eta, responses, integrals: Integrals { k, size, .. }, .. } = self;
        advection.flux(kind, state);
        let of_state = maps.layout.field.times(maps.grid.components());
        maps.layout.field.split(eta).zip(responses).enumerate().for_each(|(index, (eta, response))| {
            let n = maps.grid.rows().at(index);
            advection.load(Product::Flux, n, eta);
            let form = maps.response_to((n, *k), *size, &state[of_state.place(index)], eta);
            *response = (advection.heat(n), form);
        });
    }

    /// Assembles a gradient with the `factors` of [`Maps::gradient_of`]. Without `force` it omits the advective term.
    pub fn collect(&mut self, force: Option<Input>, factors: [f64; 3], gradient: &mut [Lanes<T>]) {
        let Self { maps, advection, state, slope, eta, scales, rotations, loads, integrals, .. } = self;
        let Integrals { k, size, .. } = *integrals;
        force.inspect(|&kind| advection.force(kind, eta, None));
        let grid = maps.grid;
        let field = &maps.layout.field;
        let [of_state, of_point] = [grid.components(), grid.fields().len()].map(|count| field.times(count));
        of_point.split(gradient).enumerate().for_each(|(index, gradient)| {
            let n = grid.rows().at(index);
            let (state, scales) = (&state[of_state.place(index)], &scales[of_point.place(index)]);
            loads.with(|[loads, rotated]| {
                let loads = &mut loads[..state.len()];
                match force {
                    Some(_) => advection.load(Product::Force, n, loads),
                    None => loads.fill(Lanes::zero()),
                }
                let inputs = [state, &slope[field.place(index)], scales, &eta[field.place(index)]];
                let in_amplitudes = if rotations.is_some() { &mut rotated[..gradient.len()] } else { &mut *gradient };
                maps.gradient_of((n, k), (factors, size), inputs, loads, in_amplitudes);
                rotations.iter().for_each(|rotations| rotations.gradient(index, rotated, gradient));
            });
        });
    }

    fn set_width_slopes(&self, slope: impl Fn(usize) -> f64, gradient: &mut [Lanes<T>]) {
        let scaled = |axis: usize| self.width_scales.get(axis).map_or(0.0, |scale| scale * slope(axis));
        gradient[gradient.len() - 1] = Lanes::new(std::array::from_fn(|axis| T::of(scaled(axis))));
    }

    /// N at `point`. If `held` is given, its velocity scale and μ replace those of the point.
    pub fn value(&mut self, point: &[Lanes<T>], held: Option<Integrals>) -> f64 {
        self.integrals = self.measure(point);
        held.inspect(|held| self.integrals.size = held.size);
        self.respond(Input::Fields);
        self.integrals.add_response(&self.space.grid, &self.responses, self.pe);
        held.inspect(|held| self.integrals.mu = held.mu);
        self.integrals.value()
    }

    /// The gradient at the last point. At a fixed velocity scale it is also that of the Lagrangian N − μPe²/2.
    pub fn gradient(&mut self, gradient: &mut [Lanes<T>]) {
        self.collect(Some(Input::Fields), [-0.5, -self.integrals.mu, -0.5], gradient);
        self.set_width_slopes(|axis| self.integrals.width_slopes()[axis], gradient);
    }

    /// The gradient of Pe²/2 at the last point.
    pub fn normal(&mut self, normal: &mut [Lanes<T>]) {
        let Integrals { size, cost, .. } = self.integrals;
        self.collect(None, [0.0, 1.0, 0.0], normal);
        self.set_width_slopes(|axis| size * size * cost.slopes[axis] / 2.0, normal);
    }

    /// Allocates the storage for [`LowerBound::curvature`]. The value and the gradient must then be evaluated again.
    pub fn allow_curvature(&mut self) {
        self.advection.allow_changes();
    }

    /// Minus the Hessian of N − μPe²/2 in the fields alone, times `change`. It overwrites the state and η.
    pub fn curvature(&mut self, change: &[Lanes<T>], image: &mut [Lanes<T>]) {
        self.expand(change, self.integrals.k);
        self.respond(Input::Change);
        self.collect(Some(Input::Change), [0.5, self.integrals.mu, 0.5], image);
        image[image.len() - 1] = Lanes::zero();
    }
}
