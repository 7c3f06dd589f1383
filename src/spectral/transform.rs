//! Trigonometric series on the points φₗ = 2π (l + shift)/N of a circle, by one complex FFT.
//!
//! The series runs over frequencies f = mode/step, which are whole or half numbers:
//!
//! g(φₗ) = Σ (plus_f e^{ifφₗ} + minus_f e^{−ifφₗ}).
//!
//! With a shift of ¼ the points are the N Gauss points of (0, π), every other one reflected. So this is a cosine
//! and a sine transform at once, of types II to IV, and products can be taken without putting the points in order.

use crate::runtime::gate::CACHES;
use crate::spectral::space::Modes;
use rustfft::{Fft, FftPlanner, num_complex::Complex64};
use std::f64::consts::PI;
use std::sync::{Arc, LazyLock, Mutex};

/// The shift that gives Gauss points.
pub const GAUSS: f64 = 0.25;

/// The least size from `least` on that rustfft does quickly: a multiple of 4 made of 2s and 3s and at most one 5 or 7.
pub fn fast_size(least: usize) -> usize {
    let is_fast = |&size: &usize| {
        let mut rest = size >> size.trailing_zeros();
        while rest % 3 == 0 {
            rest /= 3;
        }
        rest <= 7
    };
    (least.max(1).next_multiple_of(4)..).step_by(4).find(is_fast).unwrap_or(least)
}

/// The FFTs of one size. Transforms of that size share them.
#[derive(Clone)]
pub struct FftPlan {
    forward: Arc<dyn Fft<f64>>,
    inverse: Arc<dyn Fft<f64>>,
}

impl FftPlan {
    /// Short plans cost more to make than to keep, and are shared. Long ones end with their grid.
    pub fn new(points: usize) -> Self {
        const MAX_SHARED_LENGTH: usize = 512;
        static SHARED: LazyLock<Mutex<FftPlanner<f64>>> = LazyLock::new(|| FftPlanner::new().into());
        let plan = |planner: &mut FftPlanner<f64>| Self {
            forward: planner.plan_fft_forward(points),
            inverse: planner.plan_fft_inverse(points),
        };
        let shared = || CACHES.pass(|| SHARED.lock().ok().map(|mut shared| plan(&mut shared)));
        (points <= MAX_SHARED_LENGTH).then(shared).flatten().unwrap_or_else(|| plan(&mut FftPlanner::new()))
    }

    pub fn points(&self) -> usize {
        self.forward.len()
    }

    pub fn scratch(&self) -> Vec<Complex64> {
        vec![Complex64::ZERO; self.forward.get_inplace_scratch_len().max(self.inverse.get_inplace_scratch_len())]
    }

    /// From loaded rows to values, short of [`TrigTransform::turn`].
    pub fn synthesise(&self, rows: &mut [Complex64], scratch: &mut [Complex64]) {
        self.inverse.process_with_scratch(rows, scratch);
    }

    /// From values, already turned back, to rows for [`TrigTransform::unload`].
    pub fn analyse(&self, rows: &mut [Complex64], scratch: &mut [Complex64]) {
        self.forward.process_with_scratch(rows, scratch);
    }
}

/// One set of modes on one set of points. It needs more points than its highest frequency.
pub struct TrigTransform {
    points: usize,
    /// The FFT slots of +f and −f are `offset + index` and `points − gap − index`.
    offset: usize,
    gap: usize,
    /// e^{if·2π·shift/N}.
    twiddles: Vec<Complex64>,
    /// e^{iπl/N} for half frequencies.
    turns: Option<Vec<Complex64>>,
}

impl TrigTransform {
    pub fn new(modes: Modes, points: usize, shift: f64) -> Self {
        let offset = modes.first / modes.step;
        let half = modes.first % modes.step;
        assert!(offset + modes.count <= points, "a transform needs more points than its highest frequency");
        let angle = 2.0 * PI * shift / (points * modes.step) as f64;
        Self {
            points,
            offset,
            gap: offset + half,
            twiddles: modes.iter().map(|mode| Complex64::cis(angle * mode as f64)).collect(),
            turns: (half == 1).then(|| (0..points).map(|l| Complex64::cis(PI * l as f64 / points as f64)).collect()),
        }
    }

    /// What the FFT's value at point `l` must be multiplied by.
    pub fn turn_at(&self, l: usize) -> Complex64 {
        self.turns.as_ref().map_or(Complex64::ONE, |turns| turns[l])
    }

    /// Completes a synthesis.
    #[inline(always)]
    pub fn turn(&self, row: &mut [Complex64]) {
        if let Some(turns) = &self.turns {
            row.iter_mut().zip(turns).for_each(|(value, turn)| *value *= turn);
        }
    }

    /// Prepares an analysis.
    #[inline(always)]
    pub fn turn_back(&self, row: &mut [Complex64]) {
        if let Some(turns) = &self.turns {
            row.iter_mut().zip(turns).for_each(|(value, turn)| *value *= turn.conj());
        }
    }

    /// 1 if the series has the frequency 0, whose two slots coincide.
    #[inline(always)]
    fn constants(&self) -> usize {
        usize::from(self.gap == 0)
    }

    /// Fills an FFT row from the amplitudes of e^{ifφ} and of e^{−ifφ}, which may be real or complex.
    #[inline(always)]
    pub fn load<A>(&self, row: &mut [Complex64], plus: impl Fn(usize) -> A, minus: impl Fn(usize) -> A)
    where
        Complex64: std::ops::Mul<A, Output = Complex64>,
    {
        let count = self.twiddles.len();
        let skip = self.constants();
        let twiddles = &self.twiddles[..count];
        row[..self.offset].fill(Complex64::ZERO);
        row[self.offset + count..].fill(Complex64::ZERO);
        // Plain ranges over slices of one length, so that no bounds check keeps the loops from being vectorised.
        let slots = &mut row[self.offset..][..count];
        (0..count).for_each(|index| slots[index] = twiddles[index] * plus(index));
        if skip == 1 {
            row[0] += Complex64::ONE * minus(0);
        }
        let slots = &mut row[self.points + 1 - self.gap - count..][..count - skip];
        for (index, slot) in (skip..count).zip(slots.iter_mut().rev()) {
            *slot += twiddles[index].conj() * minus(index);
        }
    }

    /// Calls `take(index, Σₗ gₗ cos fφₗ, Σₗ gₗ sin fφₗ)` for each mode, from an analysed row.
    #[inline(always)]
    pub fn unload(&self, row: &[Complex64], mut take: impl FnMut(usize, Complex64, Complex64)) {
        let count = self.twiddles.len();
        let skip = self.constants();
        if skip == 1 {
            take(0, row[0], Complex64::ZERO);
        }
        let plus = &row[self.offset + skip..][..count - skip];
        let minus = &row[self.points + 1 - self.gap - count..][..count - skip];
        for (index, ((plus, minus), twiddle)) in
            plus.iter().zip(minus.iter().rev()).zip(&self.twiddles[skip..]).enumerate()
        {
            let plus = plus * twiddle.conj();
            let minus = minus * twiddle;
            let difference = 0.5 * (plus - minus);
            take(index + skip, 0.5 * (plus + minus), Complex64::new(-difference.im, difference.re));
        }
    }

    /// Writes the cosine coefficients of the row's real part, and after them, if there is room, of its imaginary part.
    #[inline(always)]
    pub fn unload_pair(&self, row: &[Complex64], out: &mut [f64]) {
        let (left, right) = out.split_at_mut(self.twiddles.len());
        let weight = self.weight(1);
        if right.is_empty() {
            self.unload(row, |i, sum, _| left[i] = sum.re * weight);
        } else {
            let right = &mut right[..left.len()];
            self.unload(row, |i, sum, _| (left[i], right[i]) = (sum.re * weight, sum.im * weight));
        }
        if self.constants() == 1 {
            out.iter_mut().step_by(self.twiddles.len()).for_each(|constant| *constant *= 0.5);
        }
    }

    /// What turns a sum from [`TrigTransform::unload`] into the coefficient of that mode.
    #[inline(always)]
    pub fn weight(&self, index: usize) -> f64 {
        let once = 1.0 / self.points as f64;
        if index < self.constants() { once } else { 2.0 * once }
    }
}

/// A Chebyshev series on Gauss points: its transform, and the map from its angle to z.
pub struct ChebyshevColumn {
    pub transform: TrigTransform,
    pub degrees: Vec<f64>,
    step: usize,
}

impl ChebyshevColumn {
    pub fn new(z: Modes, points: usize) -> Self {
        let degrees = z.iter().map(|j| j as f64).collect();
        Self { transform: TrigTransform::new(z, points, GAUSS), degrees, step: z.step }
    }

    /// dθ/dz at point `l`.
    pub fn stretch(&self, l: usize) -> f64 {
        // Reduced in whole numbers, so that sin θ keeps its digits at the walls.
        let half_turn = 2 * self.transform.points * self.step;
        let side = (4 * l + 1) / half_turn;
        let rest = (4 * l + 1) % half_turn;
        let sine = (PI * rest.min(half_turn - rest) as f64 / half_turn as f64).sin();
        if side == 0 { 2.0 / sine } else { -2.0 / sine }
    }

    /// Fills `row` with f + i ∂f/∂θ at the points.
    #[inline(always)]
    pub fn synthesise(&self, plan: &FftPlan, column: &[f64], row: &mut [Complex64], scratch: &mut [Complex64]) {
        let degrees = &self.degrees[..self.transform.twiddles.len()];
        let column = &column[..self.transform.twiddles.len()];
        self.transform.load(row, |i| 0.5 * column[i] * (1.0 - degrees[i]), |i| 0.5 * column[i] * (1.0 + degrees[i]));
        plan.synthesise(row, scratch);
        self.transform.turn(row);
    }
}
