//! The linear parts of the lower bound of a three-dimensional flow, for one row of harmonics: u and v from W and ζ, the
//! quadratic forms, and Poisson's equation.

use crate::flows::ascent::discretisation::flow::{shares, wavenumber_squared};
use crate::flows::ascent::discretisation::grid::mean_square;
use crate::flows::ascent::discretisation::sectors::{FieldKind, W, XI, ZETA};
use crate::flows::ascent::functional::maps::{Form, Maps, Row, squares};
use crate::runtime::instructions::{InstructionSet, inlined};
use crate::runtime::lanes::{Lanes, Real};

/// A row of a state, as its four fields, each of which is a run of columns.
#[inline(always)]
fn quarters<T>(row: &mut [T]) -> [&mut [T]; 4] {
    let (first, second) = row.split_at_mut(row.len() / 2);
    let ((u, v), (w, xi)) = (first.split_at_mut(first.len() / 2), second.split_at_mut(second.len() / 2));
    [u, v, w, xi]
}

impl<T: Real> Maps<T> {
    /// Writes row n of the state and of W′. Returns the row's Pe² and ⟨|∇ξ|²⟩ at the wavenumbers `k`.
    #[inline(always)]
    pub fn expand(
        &self,
        simd: impl InstructionSet,
        (n, k): Row,
        [point, scales]: [&[Lanes<T>]; 2],
        state: &mut [Lanes<T>],
        slope: &mut [Lanes<T>],
    ) -> [Form; 2] {
        let length = slope.len();
        let [u, v, w, xi] = quarters(state);
        for (field, values) in [(W, &mut *w), (ZETA, &mut *v), (XI, &mut *xi)] {
            let factors = point[field * length..].iter().zip(&scales[field * length..]);
            for (value, (&amplitude, &scale)) in values.iter_mut().zip(factors) {
                *value = (amplitude.on(simd) * scale).stored();
            }
        }
        self.differentiate(n, w, slope);
        let mut cost = Form::default();
        let mut diffusion = Form::default();
        let per_k2 = k.map(|k| 1.0 / (k * k));
        self.for_columns(
            FieldKind::Scalar,
            n,
            inlined!(|segment, harmonic @ [m, n], place| {
                let [alpha, beta] = shares(self.k, harmonic);
                let [m, n] = [m as f64, n as f64];
                for at in place.clone() {
                    let [zeta, slope] = [v[at].on(simd), slope[at].on(simd)];
                    u[at] = (zeta * T::of(n) - slope * T::of(m * alpha)).stored();
                    v[at] = (zeta * T::of(-m) - slope * T::of(n * beta)).stored();
                }
                let mean = mean_square(harmonic[0], harmonic[1]);
                let slopes = &self.horizontal[segment.bases];
                let of_u = squares(simd, &u[place.clone()], slopes);
                let of_v = squares(simd, &v[place.clone()], slopes);
                let along = [mean * of_u[0] * per_k2[0], mean * of_v[0] * per_k2[1]];
                let energy = along[0] + along[1] + mean * squares(simd, &w[place.clone()], slopes)[0];
                let along = if !self.grid.problem.is_viscous() {
                    cost.value += energy;
                    along
                } else {
                    let shear = [mean * of_u[1] * per_k2[0], mean * of_v[1] * per_k2[1]];
                    let stretching = mean * squares(simd, &slope[place.clone()], slopes)[0];
                    cost.add_diffusion(k, harmonic, energy, shear[0] + shear[1] + stretching);
                    let q2 = wavenumber_squared(k, harmonic);
                    [q2 * along[0] + shear[0], q2 * along[1] + shear[1]]
                };
                cost.slopes = [cost.slopes[0] - 2.0 * along[0], cost.slopes[1] - 2.0 * along[1]];
                let [plain, steep] = squares(simd, &xi[place], &self.scalar[segment.bases]);
                diffusion.add_diffusion(k, harmonic, mean * plain, mean * steep);
            }),
        );
        [cost, diffusion]
    }

    /// Replaces row n of the loads of η's source, times `size`, by η. Returns the row's ⟨|∇η|²⟩.
    #[inline(always)]
    pub fn solve(&self, simd: impl InstructionSet, (n, k): Row, size: f64, eta: &mut [Lanes<T>]) -> Form {
        let mut form = Form::default();
        self.for_columns(
            FieldKind::Response,
            n,
            inlined!(|segment, harmonic @ [m, n], place| {
                let mean = mean_square(m, n);
                let q2 = T::of(wavenumber_squared(k, harmonic));
                for (value, &slope) in eta[place.clone()].iter_mut().zip(&self.response[segment.bases]) {
                    *value = (value.on(simd) * T::of(size / mean) / (slope.on(simd) + q2)).stored();
                }
                let [plain, steep] = squares(simd, &eta[place], &self.response[segment.bases]);
                form.add_diffusion(k, harmonic, mean * plain, mean * steep);
            }),
        );
        form
    }

    /// Writes row n of the gradient of a ⟨ξ u·∇G⟩ + b Pe²/2 + c ⟨|∇ξ|²⟩/2, where `loads` is that of the first term.
    #[inline(always)]
    pub fn collect(
        &self,
        simd: impl InstructionSet,
        (n, k): Row,
        [a, b, c]: [f64; 3],
        [state, slope, scales]: [&[Lanes<T>]; 3],
        loads: &mut [Lanes<T>],
        gradient: &mut [Lanes<T>],
    ) {
        let length = slope.len();
        let [of_u, of_v, of_w, of_xi] = quarters(loads);
        let [u, v, w, xi] = std::array::from_fn(|field| &state[field * length..][..length]);
        let is_energy = !self.grid.problem.is_viscous();
        let shear = T::of(if is_energy { 0.0 } else { 1.0 });
        let per_k2 = k.map(|k| 1.0 / (k * k));
        let a = T::of(a);
        self.for_columns(
            FieldKind::Scalar,
            n,
            inlined!(|segment, harmonic @ [m, n], place| {
                let [alpha, beta] = shares(self.k, harmonic);
                let mean = mean_square(m, n);
                let [m, n] = [m as f64, n as f64];
                let q2 = T::of(wavenumber_squared(k, harmonic));
                let plain = if is_energy { T::of(1.0) } else { q2 };
                let b = b * mean;
                for (at, (&horizontal, &scalar)) in
                    place.zip(self.horizontal[segment.bases].iter().zip(&self.scalar[segment.bases]))
                {
                    let weight = horizontal.on(simd) * shear + plain;
                    let along_x = of_u[at].on(simd) * a + weight * u[at] * T::of(b * per_k2[0]);
                    let along_y = of_v[at].on(simd) * a + weight * v[at] * T::of(b * per_k2[1]);
                    let stretching = slope[at].on(simd) * (shear * T::of(b));
                    of_u[at] = (stretching - along_x * T::of(m * alpha) - along_y * T::of(n * beta)).stored();
                    of_v[at] = (along_x * T::of(n) - along_y * T::of(m)).stored();
                    of_w[at] = (of_w[at].on(simd) * a + w[at].on(simd) * (plain * T::of(b))).stored();
                    of_xi[at] = (of_xi[at].on(simd) * a + (scalar.on(simd) + q2) * xi[at] * T::of(c * mean)).stored();
                }
            }),
        );
        self.add_loads_of_slope(n, of_u, of_w);
        for (field, loads) in [(W, of_w), (ZETA, of_v), (XI, of_xi)] {
            let terms = loads.iter().zip(&scales[field * length..]);
            for (slot, (&load, &scale)) in gradient[field * length..].iter_mut().zip(terms) {
                *slot = (load.on(simd) * scale).stored();
            }
        }
    }
}
