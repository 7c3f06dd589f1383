//! The lower side of the bracket as a function of the flow, ξ and the widths, with its gradient and its Hessian:
//!
//! ```text
//! N = ⟨wξ⟩ − ⟨|∇ξ|²⟩/4 − ⟨|∇η|²⟩/4        −Δη = −u·∇ξ        u scaled to Pe
//! ```
//!
//! A *point* holds the amplitudes of the modes of W, ζ and Ξ, scaled so that the quadratic terms of N − μPe²/2 have about
//! the identity as their Hessian, and after them the changes of ln kₓ and ln k_y. A change of the widths stretches the
//! flow: kₓu, k_y v and w keep their values at each X and Y.

use crate::flows::spatial::advection::Advection;
use crate::flows::spatial::flow::{Flow, shares, wavenumber_squared};
use crate::flows::spatial::grid::{FIELDS, Profile, W, XI, ZETA, mean_square};
use crate::flows::spatial::maps::{Form, Maps, scales};
use crate::flows::spatial::planes::{COMPONENTS, Input};
use crate::flows::spatial::space::Space;
use crate::runtime::lanes::{Lanes, Matrix, Real, dot, vectorised, zeros};
use crate::spectral::legendre::Basis;
use faer::Mat;
use rayon::prelude::*;

/// What was found at the last point.
#[derive(Clone, Copy, Debug, Default)]
pub struct Integrals {
    pub k: [f64; 2],
    /// The factor that takes the point's velocity to Pe.
    pub size: f64,
    pub mu: f64,
    /// ⟨wξ⟩.
    pub flux: f64,
    /// Pe² before that factor, ⟨|∇ξ|²⟩ and ⟨|∇η|²⟩.
    pub cost: Form,
    pub xi: Form,
    pub eta: Form,
}

impl Integrals {
    pub fn value(&self) -> f64 {
        self.flux - self.xi.value / 4.0 - self.eta.value / 4.0
    }
}

#[derive(Clone, Copy)]
pub enum Purpose {
    /// Products leave no aliasing, and the flow has only its free harmonics.
    Ascent,
    /// The same with every harmonic.
    Evaluation,
    /// The flow fills only the lower half of the grid, whose own points then hold every product.
    Bracket,
}

pub struct LowerSide<T: Real> {
    pub space: Space,
    pub pe: f64,
    pub scales: Vec<Lanes<T>>,
    /// The change of ln k for a unit of a point, which is zero for a width that is held.
    pub width_scales: [f64; 2],
    /// At the last point: kₓu, k_y v, w and ξ before the factor [`Integrals::size`], W′ likewise, and η.
    pub state: Vec<Lanes<T>>,
    slope: Vec<Lanes<T>>,
    pub eta: Vec<Lanes<T>>,
    pub integrals: Integrals,
    maps: Maps<T>,
    advection: Advection<T>,
    loads: Vec<Lanes<T>>,
    forms: Vec<[Form; 2]>,
}

impl<T: Real> LowerSide<T> {
    /// The function around `flow`, and the point of that flow scaled to `pe`.
    pub fn new(space: Space, flow: &Flow, pe: f64, is_free: [bool; 2], purpose: Purpose) -> (Self, Vec<Lanes<T>>) {
        let grid = space.grid;
        let (padding, free) = match purpose {
            Purpose::Ascent => (1.5, grid.free_harmonics()),
            Purpose::Evaluation => (1.5, grid.harmonics),
            Purpose::Bracket => (1.0, grid.harmonics),
        };
        let maps = Maps::new(&space, flow.k);
        let fields = |count: usize| zeros(count * grid.field_length() * grid.harmonics[1]);
        let mut function = Self {
            pe,
            scales: scales(&space, free, flow.k, 1.0),
            width_scales: [0.0; 2],
            state: fields(COMPONENTS.len()),
            slope: fields(1),
            eta: fields(1),
            integrals: Integrals::default(),
            maps,
            advection: Advection::new(&space, padding),
            loads: fields(COMPONENTS.len()),
            forms: vec![Default::default(); grid.harmonics[1]],
            space,
        };
        let mut point = zeros(grid.length() + 1);
        let modes = function.changed(&flow.coefficients, |basis| &basis.to_modes);
        for ((slot, mode), scale) in point.iter_mut().zip(modes).zip(&function.scales) {
            *slot = Lanes::new(std::array::from_fn(|lane| {
                if scale[lane].double() > 0.0 { T::of(mode[lane] / scale[lane].double()) } else { T::of(0.0) }
            }));
        }
        // At a summit μPe² = ⟨|∇ξ|²⟩/2, and elsewhere that is still positive.
        let [cost, xi] = function.expand(&point, flow.k);
        let root_mu = (xi.value / 2.0).sqrt() / pe;
        let length = grid.field_length();
        for (point, scales) in
            point.chunks_mut(FIELDS.len() * length).zip(function.scales.chunks_mut(FIELDS.len() * length))
        {
            for (amplitude, scale) in point.iter_mut().zip(scales).take(XI * length) {
                *amplitude = *amplitude * T::of(root_mu * pe / cost.value.sqrt());
                *scale = *scale * T::of(1.0 / root_mu);
            }
        }
        function.integrals.size = pe / cost.value.sqrt();
        function.width_scales = is_free.map(|is_free| if is_free { 1.0 / dot(&point, &point).sqrt() } else { 0.0 });
        (function, point)
    }

    /// Fields of a flow between their modes and the functions that do not depend on the degree.
    fn changed(&self, fields: &[Lanes<f64>], matrix: impl Fn(&Basis) -> &Mat<f64>) -> Vec<Lanes<f64>> {
        let grid = self.space.grid;
        let matrices =
            FIELDS.map(|profile| self.space.square::<f64>(|sector| matrix(self.space.basis(profile, sector)).clone()));
        let matrices: Vec<&Matrix<f64>> = matrices.iter().flatten().collect();
        let mut changed = zeros(grid.length());
        let length = grid.part(0, 0).len();
        let parts = changed.par_chunks_mut(length).zip(fields.par_chunks(length)).enumerate();
        parts.for_each(|(index, (changed, part))| matrices[index % matrices.len()].apply(part, changed));
        changed
    }

    /// The flow at `point`, scaled to Pe.
    pub fn flow(&mut self, point: &[Lanes<T>]) -> Flow {
        let grid = self.space.grid;
        let k = self.wavenumbers(point);
        let size = self.pe / self.expand(point, k)[0].value.sqrt();
        let length = grid.field_length();
        let mut modes = zeros::<f64>(grid.length());
        for (n, (modes, state)) in
            modes.chunks_mut(FIELDS.len() * length).zip(self.state.chunks(COMPONENTS.len() * length)).enumerate()
        {
            self.maps.for_columns(Profile::Scalar, n, |_, harmonic @ [m, n], place| {
                let [alpha, beta] = shares(k, harmonic);
                for at in place {
                    let [u, v, w, xi] = std::array::from_fn(|field| state[field * length + at].cast::<f64>());
                    modes[W * length + at] = w * size;
                    modes[ZETA * length + at] = (u * (beta * n as f64) - v * (alpha * m as f64)) * size;
                    modes[XI * length + at] = xi;
                }
            });
        }
        Flow { grid, coefficients: self.changed(&modes, |basis| &basis.to_functions), k }
    }

    /// The changes of ln kₓ and ln k_y at `point`.
    pub fn stretch(&self, point: &[Lanes<T>]) -> [f64; 2] {
        std::array::from_fn(|axis| self.width_scales[axis] * point[point.len() - 1][axis].double())
    }

    fn wavenumbers(&self, point: &[Lanes<T>]) -> [f64; 2] {
        std::array::from_fn(|axis| self.maps.k[axis] * self.stretch(point)[axis].exp())
    }

    fn total(&self) -> [Form; 2] {
        self.forms.iter().fold(Default::default(), |[a, b], [c, d]| [a.plus(c), b.plus(d)])
    }

    fn expand(&mut self, point: &[Lanes<T>], k: [f64; 2]) -> [Form; 2] {
        let Self { maps, state, slope, scales, forms, .. } = self;
        let length = maps.grid.field_length();
        let inputs = point.par_chunks(FIELDS.len() * length).zip(scales.par_chunks(FIELDS.len() * length));
        let outputs = state.par_chunks_mut(COMPONENTS.len() * length).zip(slope.par_chunks_mut(length));
        inputs.zip(outputs).zip(forms).enumerate().for_each(|(n, (((point, scales), (state, slope)), forms))| {
            *forms = vectorised(
                #[inline(always)]
                || maps.expand(n, k, [point, scales], state, slope),
            );
        });
        self.total()
    }

    /// Makes η, or its change, from the state. Returns ⟨wξ⟩ before the factor `size`, and ⟨|∇η|²⟩.
    fn respond(&mut self, kind: Input) -> (f64, Form) {
        let Self { maps, advection, state, eta, forms, integrals: Integrals { k, size, .. }, .. } = self;
        let flux = advection.flux(kind, state, eta);
        eta.par_chunks_mut(maps.grid.field_length()).zip(forms).enumerate().for_each(|(n, (eta, forms))| {
            forms[0] = vectorised(
                #[inline(always)]
                || maps.solve(n, *k, *size, eta),
            );
        });
        (flux, self.total()[0])
    }

    /// `factors` are as for [`Maps::collect`], but for fields that are scaled to Pe.
    fn collect(&mut self, [a, b, c]: [f64; 3], gradient: &mut [Lanes<T>]) {
        let Self { maps, state, slope, scales, loads, integrals: Integrals { k, size, .. }, .. } = self;
        let factors = [a * *size, b * *size * *size, c];
        let length = maps.grid.field_length();
        let of_state = COMPONENTS.len() * length;
        let of_point = FIELDS.len() * length;
        let inputs = state.par_chunks(of_state).zip(slope.par_chunks(length)).zip(scales.par_chunks(of_point));
        let outputs = loads.par_chunks_mut(of_state).zip(gradient.par_chunks_mut(of_point));
        inputs.zip(outputs).enumerate().for_each(|(n, (((state, slope), scales), (loads, gradient)))| {
            vectorised(
                #[inline(always)]
                || maps.collect(n, *k, factors, [state, slope, scales], loads, gradient),
            );
        });
    }

    fn set_width_slopes(&self, slope: impl Fn(usize) -> f64, gradient: &mut [Lanes<T>]) {
        let scaled = |axis: usize| self.width_scales.get(axis).map_or(0.0, |scale| scale * slope(axis));
        gradient[gradient.len() - 1] = Lanes::new(std::array::from_fn(|axis| T::of(scaled(axis))));
    }

    /// N at `point`. With `held`, its size and μ stand in for those of the point.
    pub fn value(&mut self, point: &[Lanes<T>], held: Option<Integrals>) -> f64 {
        let k = self.wavenumbers(point);
        let [cost, xi] = self.expand(point, k);
        let size = held.map_or(self.pe / cost.value.sqrt(), |held| held.size);
        self.integrals = Integrals { k, size, cost, xi, ..self.integrals };
        let (flux, eta) = self.respond(Input::Fields);
        let mu = held.map_or((size * flux - eta.value / 2.0) / self.pe.powi(2), |held| held.mu);
        self.integrals = Integrals { flux: size * flux, eta, mu, ..self.integrals };
        self.integrals.value()
    }

    /// The gradient at the last point. It is also that of N − μPe²/2, if the velocity is not scaled anew.
    pub fn gradient(&mut self, gradient: &mut [Lanes<T>]) {
        let Integrals { size, mu, cost, xi, eta, .. } = self.integrals;
        self.advection.force(Input::Fields, &self.eta, &mut self.loads);
        self.collect([-0.5, -mu, -0.5], gradient);
        self.set_width_slopes(
            |axis| (eta.slopes[axis] - xi.slopes[axis]) / 4.0 - mu * size * size * cost.slopes[axis] / 2.0,
            gradient,
        );
    }

    /// The gradient of Pe²/2 at the last point.
    pub fn normal(&mut self, normal: &mut [Lanes<T>]) {
        let Integrals { size, cost, .. } = self.integrals;
        self.collect([0.0, 1.0, 0.0], normal);
        self.set_width_slopes(|axis| size * size * cost.slopes[axis] / 2.0, normal);
    }

    /// Scales the unknowns of `point` further, by the diagonal that ⟨|∇η|²⟩/4 adds to the Hessian beside the mean flux.
    ///
    /// That term is JᵀJ, and the mean square of Jᵀ times random signs is its diagonal (Hutchinson, 1989). Returns
    /// the factors on the point.
    pub fn balance(&mut self, point: &mut [Lanes<T>], probes: usize) -> Vec<Lanes<T>> {
        self.value(point, None);
        let length = self.space.grid.field_length();
        let mut image = zeros(point.len());
        let mut squares = zeros::<T>(self.scales.len());
        for probe in 0..probes {
            let Self { maps, eta, integrals, .. } = self;
            eta.par_chunks_mut(length).enumerate().for_each(|(n, eta)| {
                let mut random = fastrand::Rng::with_seed((probe * maps.grid.harmonics[1] + n) as u64);
                maps.for_columns(Profile::Response, n, |sector, harmonic @ [m, n], place| {
                    let q2 = wavenumber_squared(integrals.k, harmonic);
                    let share = if q2 > 0.0 { 0.5 / (probes as f64 * mean_square(m, n)) } else { 0.0 };
                    for (values, slopes) in eta[place].iter_mut().zip(&maps.response[sector]) {
                        let signs = random.u8(..);
                        let size = |lane: usize| (share / (q2 + slopes[lane].double())).sqrt();
                        *values = Lanes::new(std::array::from_fn(|lane| {
                            T::of(size(lane) * (f64::from(signs >> lane & 1) * 2.0 - 1.0))
                        }));
                    }
                });
            });
            self.advection.force(Input::Probe, &self.eta, &mut self.loads);
            self.collect([1.0, 0.0, 0.0], &mut image);
            vectorised(
                #[inline(always)]
                || {
                    squares.iter_mut().zip(&image).for_each(
                        #[inline(always)]
                        |(sum, &value)| *sum += value * value,
                    )
                },
            );
        }
        for ((amplitudes, scales), squares) in point.iter_mut().zip(&mut self.scales).zip(&mut squares) {
            *squares = Lanes::new(squares.map(|square| T::of((1.0 + square.double()).sqrt())));
            *amplitudes = *amplitudes * *squares;
            *scales = *scales / *squares;
        }
        squares
    }

    /// Makes room for [`LowerSide::curvature`]. The point must then be evaluated anew, with its gradient.
    pub fn allow_curvature(&mut self) {
        self.advection.allow_changes();
    }

    /// Minus the Hessian of N − μPe²/2 in the fields alone, times `change`. It overwrites the state and η.
    pub fn curvature(&mut self, change: &[Lanes<T>], image: &mut [Lanes<T>]) {
        self.expand(change, self.integrals.k);
        self.respond(Input::Change);
        self.advection.force(Input::Change, &self.eta, &mut self.loads);
        self.collect([0.5, self.integrals.mu, 0.5], image);
        image[image.len() - 1] = Lanes::zero();
    }
}
