//! A flow's bracket of Nu and its truncation error, from the doubled grid, on which quadratic products are exact.
//!
//! Let N be the lower bound with η truncated to the flow's own shells, and r its gradient on the doubled grid. Then
//!
//! ```text
//! N − ⟨|∇η_rest|²⟩/4   ≤   Nu − 1   ≤   N + |r_ξ|²/2
//! ```
//!
//! where η_rest is the part of η beyond them. So an ascent gains nothing by exploiting under-resolution. Under internal
//! heating the two sides enclose the fall of the mean temperature, from which Nu follows.

use crate::flows::ascent::discretisation::embedding::Embedding;
use crate::flows::ascent::discretisation::flow::Flow;
use crate::flows::ascent::discretisation::grid::{Grid, Shells};
use crate::flows::ascent::discretisation::sectors::{FIELDS, FieldKind, XI};
use crate::flows::ascent::discretisation::space::ModalSpace;
use crate::flows::ascent::functional::evaluation::{Integrals, StreamedEvaluation};
use crate::flows::ascent::functional::maps::write_scales;
use crate::report::fault::Fault;
use crate::runtime::instructions::{InstructionSet, with_instructions};
use crate::runtime::lanes::{Lanes, Real, zeros};

/// Where a truncation error lies: beyond the harmonics in x, beyond those in y or in time, beyond the degree, in the
/// corners outside the disc, and in the polynomials that the shells leave out.
pub type TruncationErrors = [f64; 5];
pub const DEGREE: usize = 2;
pub const CORNERS: usize = 3;
pub const OMITTED: usize = 4;

#[derive(Clone, Copy, Debug, Default)]
pub struct Certificate {
    /// The Pe of the coefficients as they are. All else is for the flow scaled to the Pe that was asked for.
    pub pe: f64,
    /// The bracket of Nu − 1.
    pub lower: f64,
    pub upper: f64,
    /// That of the functional.
    pub sides: [f64; 2],
    pub integrals: Integrals,
    /// ⟨wT⟩ under internal heating.
    pub upward_flux: f64,
    /// The estimated relative gain in Nu − 1 from each kind of refinement.
    pub truncation_errors: TruncationErrors,
    /// The same for the lower bound alone. It is smaller in a time-periodic flow, where ∂/∂t damps high harmonics.
    pub lower_truncation_errors: TruncationErrors,
    /// Half the squared gradient norm in the flow's own shells, relative to Nu − 1.
    pub squared_gradient: f64,
    /// d ln(Nu − 1)/d ln k along each axis.
    pub width_slopes: [f64; 2],
}

/// Which truncation error a harmonic of a finer grid counts toward, for the disc of `grid` in these harmonics.
fn direction(grid: &Grid, harmonics @ [in_x, in_y]: [usize; 2], harmonic @ [m, n]: [usize; 2]) -> usize {
    match m < in_x && n < in_y {
        true if grid.is_in_disc(harmonics, harmonic) => DEGREE,
        true => CORNERS,
        false => usize::from((2 * n + 1) * in_x > (2 * m + 1) * in_y),
    }
}

/// Σ (aᵢ bᵢ)².
#[inline(always)]
fn scaled_square(simd: impl InstructionSet, a: &[Lanes<f64>], b: &[Lanes<f64>]) -> f64 {
    let mut sum = Lanes::zero().on(simd);
    for (a, &b) in a.iter().zip(b) {
        let product = a.on(simd) * b;
        sum += product * product;
    }
    sum.sum()
}

/// Splits a gradient among three nested spaces: the flow's shells, its disc with every polynomial, and a finer grid.
struct Restriction<'a> {
    spaces: [&'a ModalSpace; 3],
    /// The wavenumbers and the multiplier at which the modes are scaled.
    k: [f64; 2],
    mu: f64,
    /// By field: the first space in the second, and the second in the third.
    embeddings: Vec<[Embedding<'a>; 2]>,
    /// By the index of the bases: ⟨f′²⟩ of ξ's modes on the finer grid.
    slopes: Vec<Vec<Lanes<f64>>>,
}

/// The places among the squared norms of a gradient, after the truncation errors: in the flow's own shells, of all of ξ,
/// the amounts by which ∂/∂t reduces the errors in x and in time, and what the shells omit of a time-periodic ξ.
const OWN: usize = 5;
const OF_XI: usize = 6;
const DAMPED: usize = 7;
const OMITTED_OF_XI: usize = 9;

impl<'a> Restriction<'a> {
    fn new(spaces @ [own, disc, fine]: [&'a ModalSpace; 3], k: [f64; 2], mu: f64) -> Self {
        let of_field = |&field: &usize| [[own, disc], [disc, fine]].map(|spaces| Embedding::new(FIELDS[field], spaces));
        let embeddings = fine.grid.fields().iter().map(of_field).collect();
        Self { spaces, k, mu, embeddings, slopes: fine.slopes(FieldKind::Scalar) }
    }

    /// The squared norms of row n of a gradient, from its loads on the finer grid.
    fn row(&self, n: usize, loads: &[Lanes<f64>]) -> [f64; 10] {
        let [own, disc, fine] = self.spaces;
        let free = own.grid.free_harmonics();
        let [own_scales, disc_scales, scales] =
            [(own, free), (disc, free), (fine, fine.grid.harmonics)].map(|(space, free)| {
                let mut scales = zeros::<f64>(self.embeddings.len() * space.layout.length(n));
                write_scales(space, free, self.k, self.mu, n, &mut scales);
                scales
            });
        let mut squares = [0.0; 10];
        for (slot, (&field, [inner, outer])) in fine.grid.fields().iter().zip(&self.embeddings).enumerate() {
            let length = fine.layout.length(n);
            let (loads, scales) = (&loads[slot * length..][..length], &scales[slot * length..]);
            with_instructions!(|simd| {
                for segment in fine.layout.segments(n) {
                    for (harmonic, place) in segment.harmonics(FieldKind::Scalar, n) {
                        let square = scaled_square(simd, &loads[place.clone()], &scales[place.clone()]);
                        let direction = direction(&own.grid, free, harmonic);
                        squares[direction] += square;
                        squares[OF_XI] += if field == XI { square } else { 0.0 };
                        if fine.grid.facts().has_rate && field == XI && direction < 2 {
                            let [q2, rate] = [(harmonic[0] as f64 * self.k[0]).powi(2), (n as f64 * self.k[1]).powi(2)];
                            for (at, slope) in place.zip(&self.slopes[segment.bases]) {
                                let (value, diffusion) = (loads[at].on(simd) * scales[at], slope.on(simd) + q2);
                                squares[DAMPED + direction] +=
                                    (value * value * rate / (diffusion * diffusion + rate)).sum();
                            }
                        }
                    }
                }
            });
            let square = |loads: &[Lanes<f64>], scales: &[Lanes<f64>]| {
                with_instructions!(|simd| scaled_square(simd, loads, &scales[slot * loads.len()..]))
            };
            let on_disc = outer.restricted(n, loads);
            let [in_disc, in_shells] =
                [square(&on_disc, &disc_scales), square(&inner.restricted(n, &on_disc), &own_scales)];
            squares[DEGREE] -= in_disc;
            squares[OMITTED] += in_disc - in_shells;
            squares[OWN] += in_shells;
            // Until the bracket is closed, the algebraic error of ξ dominates this part.
            if fine.grid.facts().has_rate && field == XI {
                squares[OMITTED_OF_XI] = in_disc - in_shells;
            }
        }
        squares
    }
}

impl Certificate {
    /// The rigorous bracket, from the full polynomial space with exact products.
    pub fn new(flow: &Flow, pe: f64) -> Result<Self, Fault> {
        Self::in_groups(flow, pe, flow.grid.groups())
    }

    /// The same result, bit for bit. More groups of rows need less memory and more time.
    pub fn in_groups(flow: &Flow, pe: f64, groups: usize) -> Result<Self, Fault> {
        let grids = [Grid { shells: Shells::FULL, ..flow.grid }, flow.grid.doubled()];
        Self::on::<f64>((flow, flow.balancing_factor(), pe), grids, groups)
    }

    /// An estimate at a fraction of the cost, which is enough to choose a grid by. The flow must lie in its shells. The
    /// finer grid is only half as fine again, and has fewer harmonics far from the walls.
    pub fn estimate<T: Real>(flow: &Flow, pe: f64) -> Result<Self, Fault> {
        let own = flow.grid;
        let [in_x, in_y] = own.harmonics.map(|count| if count > 1 { count + count.div_ceil(2) } else { 1 });
        let fine = Grid {
            harmonics: [in_x.next_multiple_of(2), in_y],
            degree: own.degree + own.degree.div_ceil(4) * 2,

            shells: Shells { radius: 1.0, ..Shells::FULL },
            ..own
        };
        Self::on::<T>((flow, flow.balancing_factor(), pe), [own, fine], 1)
    }

    /// With the flow's state on the first grid, and its products on the second. The velocity is transformed
    /// times `factor`.
    fn on<T: Real>(
        (flow, factor, pe): (&Flow, f64, f64),
        [of_state, grid]: [Grid; 2],
        groups: usize,
    ) -> Result<Self, Fault> {
        let shells = Shells { radius: flow.grid.shells.radius, ..Shells::FULL };
        let [own, disc, of_state, fine] =
            [flow.grid, Grid { shells, ..flow.grid }, of_state, grid].map(ModalSpace::new);
        let [own, disc, of_state, fine] = &[own?, disc?, of_state?, fine?];
        // The flow fills only the lower part of the finer grid, so products there need no further dealiasing.
        let mut evaluation = StreamedEvaluation::<T>::new((flow, factor, pe), [of_state, own, fine], 1.0, groups);
        let [inner, outer] = [[own, disc], [disc, fine]].map(|spaces| Embedding::new(FieldKind::Response, spaces));
        let (eta, lost) = evaluation.respond(|n, eta| {
            let mut lost = TruncationErrors::default();
            // A column of the layout holds two harmonics, and is in the disc if the even one is.
            let direction = |[m, n]: [usize; 2]| direction(&own.grid, own.grid.harmonics, [m & !1, n]);
            let on_disc = outer.projected((n, flow.k), eta, |harmonic, rest| lost[direction(harmonic)] += rest);
            (inner.projected((n, flow.k), &on_disc, |_, rest| lost[OMITTED] += rest), lost)
        });
        let lost = grid.rows().sum(lost);
        let rest: f64 = lost.iter().sum();
        let integrals = evaluation.integrals;
        let with_projection = Integrals { mu: integrals.mu + rest / (2.0 * pe * pe), ..integrals };

        // At a local maximum μPe² = ⟨|∇ξ|²⟩/2, and elsewhere that is still positive.
        let restriction =
            Restriction::new([own, disc, fine], flow.k, integrals.xi.value / (2.0 * integrals.cost.value));
        let squares = evaluation.gradient(
            (&eta, with_projection.mu),
            |n, eta| outer.prolonged(n, &inner.prolonged(n, eta)),
            |n, loads| restriction.row(n, &Vec::from_iter(loads.iter().map(|lanes| lanes.cast()))),
        );
        let [beyond @ .., own, of_xi, in_x, in_time, omitted] = grid.rows().sum(squares);
        let lower = integrals.value();
        let upper = lower + rest / 4.0 + of_xi / 2.0;
        // Far from a local maximum the lower bound may be negative.
        let scale = lower.max(0.01 * upper) * grid.problem.excess_share(lower);
        let shares = |damped: TruncationErrors| {
            std::array::from_fn(|at| (lost[at] / 4.0 + (beyond[at] - damped[at]).max(0.0) / 2.0) / scale)
        };
        Ok(Self {
            pe: pe / (factor * integrals.size),
            lower: grid.problem.nu_minus_one_at(lower),
            upper: grid.problem.nu_minus_one_at(upper),
            sides: [lower, upper],
            integrals,
            upward_flux: evaluation.upward_flux(),
            truncation_errors: shares([0.0; 5]),
            lower_truncation_errors: shares([in_x, in_time, 0.0, 0.0, omitted]),
            squared_gradient: own / 2.0 / scale,
            width_slopes: with_projection.width_slopes().map(|slope| slope / scale),
        })
    }

    /// The width of the bracket over Nu − 1.
    pub fn width(&self) -> f64 {
        (self.upper - self.lower) / self.lower.max(0.01 * self.upper)
    }
}
