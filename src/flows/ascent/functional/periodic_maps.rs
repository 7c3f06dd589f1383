//! The linear parts of the lower bound of a time-periodic flow, for one temporal harmonic. With C = ∂/∂t + u·∇,
//!
//! ```text
//! N = ⟨wξ⟩ − ⟨|∇ξ|²⟩/4 − ⟨|∇η|²⟩/4        Δη = Cξ
//! ```
//!
//! Where ξ has a cosine in time η has a sine, and conversely, so ∂/∂t maps each column of one to that of the other.

use crate::flows::ascent::discretisation::flow::along_of_slope;
use crate::flows::ascent::discretisation::grid::mean_square;
use crate::flows::ascent::discretisation::sectors::{FieldKind, Sector};
use crate::flows::ascent::functional::maps::{Form, Maps, Row, squares};
use crate::runtime::instructions::{InstructionSet, inlined};
use crate::runtime::lanes::{Lanes, Real, dot_inline};

/// The factor from a coefficient of η to that of η_t in temporal harmonic n.
#[inline(always)]
fn rate(sector: Sector, n: usize, omega: f64) -> f64 {
    n as f64 * if sector.has_sines(1) { -omega } else { omega }
}

/// A row of a state as kₓu, w and ξ.
#[inline(always)]
fn thirds<T>(row: &mut [T]) -> [&mut [T]; 3] {
    let (u, rest) = row.split_at_mut(row.len() / 3);
    let (w, xi) = rest.split_at_mut(u.len());
    [u, w, xi]
}

/// As [`Maps::expand`].
#[inline(always)]
pub fn expand<T: Real>(
    simd: impl InstructionSet,
    maps: &Maps<T>,
    (n, [k, _]): Row,
    [point, scales]: [&[Lanes<T>]; 2],
    state: &mut [Lanes<T>],
    slope: &mut [Lanes<T>],
) -> [Form; 2] {
    for (value, (&amplitude, &scale)) in state[slope.len()..].iter_mut().zip(point.iter().zip(scales)) {
        *value = (amplitude.on(simd) * scale).stored();
    }
    let [u, w, xi] = thirds(state);
    maps.differentiate(n, w, slope);
    let [mut cost, mut diffusion] = [Form::default(); 2];

    maps.for_columns(
        FieldKind::Scalar,
        n,
        inlined!(|segment, harmonic @ [m, n], place| {
            let factor = T::of(along_of_slope(segment.sector, m));
            for at in place.clone() {
                u[at] = (slope[at].on(simd) * factor).stored();
            }
            let mean = mean_square(m, n);
            let slopes = &maps.horizontal[segment.bases];
            let [along, shear] = squares(simd, &u[place.clone()], slopes).map(|sum| mean * sum / (k * k));
            let [w, w_slope] = [&w[place.clone()], &slope[place.clone()]];
            let [upward, stretching] = if m > 0 {
                [mean * dot_inline(simd, w, w), mean * dot_inline(simd, w_slope, w_slope)]
            } else {
                [0.0; 2]
            };
            if !maps.grid.problem.is_viscous() {
                cost.value += along + upward;
                cost.slopes[0] -= 2.0 * along;
            } else {
                cost.add_diffusion([k, 0.0], harmonic, along + upward, shear + stretching);
                cost.slopes[0] -= 2.0 * ((m as f64 * k).powi(2) * along + shear);
            }
            let [plain, steep] = squares(simd, &xi[place], &maps.scalar[segment.bases]);
            diffusion.add_diffusion([k, 0.0], harmonic, mean * plain, mean * steep);
        }),
    );
    [cost, diffusion]
}

/// As [`Maps::solve`], with the row of the state whose ξ changes in time. The second slope is 2⟨η ξ_t⟩.
#[inline(always)]
pub fn solve<T: Real>(
    simd: impl InstructionSet,
    maps: &Maps<T>,
    (n, [k, omega]): Row,
    size: f64,
    state: &[Lanes<T>],
    eta: &mut [Lanes<T>],
) -> Form {
    let xi = &state[2 * eta.len()..];

    let mut form = Form::default();
    maps.for_columns(
        FieldKind::Response,
        n,
        inlined!(|segment, harmonic @ [m, n], place| {
            let mean = mean_square(m, n);
            let rate = rate(segment.sector, n, omega);
            let q2 = T::of((m as f64 * k).powi(2));
            let (eta, xi) = (&mut eta[place.clone()], &xi[place]);
            for (value, (&xi, &slope)) in eta.iter_mut().zip(xi.iter().zip(&maps.response[segment.bases])) {
                *value = ((value.on(simd) * T::of(size / mean)).plus(T::of(rate), xi) / (slope.on(simd) + q2)).stored();
            }
            let [plain, steep] = squares(simd, eta, &maps.response[segment.bases]);
            form.add_diffusion([k, 0.0], harmonic, mean * plain, mean * steep);
            form.slopes[1] -= 2.0 * mean * rate * dot_inline(simd, eta, xi);
        }),
    );
    form
}

/// As [`Maps::collect`], with the factor of ⟨ξ η_t⟩ last.
#[inline(always)]
pub fn collect<T: Real>(
    simd: impl InstructionSet,
    maps: &Maps<T>,
    (n, [k, omega]): Row,
    [a, b, c, d]: [f64; 4],
    [state, slope, scales, eta]: [&[Lanes<T>]; 4],
    loads: &mut [Lanes<T>],
    gradient: &mut [Lanes<T>],
) {
    let length = slope.len();
    let [of_u, of_w, of_xi] = thirds(loads);
    let [u, w, xi] = std::array::from_fn(|field| &state[field * length..][..length]);
    let shear = f64::from(maps.grid.problem.is_viscous());

    maps.for_columns(
        FieldKind::Scalar,
        n,
        inlined!(|segment, [m, n], place| {
            let mean = mean_square(m, n);
            let q2 = (m as f64 * k).powi(2);
            let plain = if shear > 0.0 { q2 } else { 1.0 };
            let of_upward = if m > 0 { b * mean } else { 0.0 };
            let factor = T::of(along_of_slope(segment.sector, m));
            let rate = T::of(d * mean * rate(segment.sector, n, omega));
            for (at, (&horizontal, &scalar)) in
                place.zip(maps.horizontal[segment.bases].iter().zip(&maps.scalar[segment.bases]))
            {
                let weight = horizontal.on(simd) * T::of(shear) + T::of(plain);
                let along = of_u[at].on(simd) * T::of(a) + weight * u[at] * T::of(b * mean / (k * k));
                let diffusion = (scalar.on(simd) + T::of(q2)) * xi[at] * T::of(c * mean);
                of_u[at] = (along * factor).plus(T::of(shear * of_upward), slope[at]).stored();
                of_w[at] = (of_w[at].on(simd) * T::of(a)).plus(T::of(plain * of_upward), w[at]).stored();
                of_xi[at] = (of_xi[at].on(simd) * T::of(a) + diffusion).plus(rate, eta[at]).stored();
            }
        }),
    );
    maps.add_loads_of_slope(n, of_u, of_w);
    for (slot, (&load, &scale)) in gradient.iter_mut().zip(loads[length..].iter().zip(scales)) {
        *slot = (load.on(simd) * scale).stored();
    }
}

/// What row n of the state adds to minus the second derivative of N in ln ω, through ξ_t alone.
pub fn stiffness_of_frequency<T: Real>(maps: &Maps<T>, (n, [k, omega]): Row, state: &[Lanes<T>]) -> f64 {
    let xi = &state[2 * maps.layout.length(n)..];
    let mut sum = 0.0;
    maps.for_columns(FieldKind::Scalar, n, |segment, [m, n], place| {
        for (&xi, &slope) in xi[place].iter().zip(&maps.scalar[segment.bases]) {
            sum += mean_square(m, n) * (xi * xi / (slope + T::of((m as f64 * k).powi(2)))).sum();
        }
    });
    0.5 * sum * (n as f64 * omega).powi(2)
}
