//! Sine and cosine series on Gauss points, two at a time by one complex FFT, for eight planes side by side.
//!
//! The points and the slots are those of [`crate::spectral::transform`]. Here a number is a [`Lanes`], so that no vector
//! instruction shuffles, whatever the length. The FFT is Stockham's self-sorting one.

use crate::runtime::instructions::{InstructionSet, Instructions, Plain, inlined, with_instructions};
use crate::runtime::lanes::{Lanes, Real};
use std::f64::consts::PI;
use std::ops::{Add, Mul, Sub};

/// Two real series, as one complex number.
#[derive(Clone, Copy)]
pub struct Pair<T: Real, S = Plain> {
    pub re: Lanes<T, S>,
    pub im: Lanes<T, S>,
}

impl<T: Real, S: InstructionSet> Add for Pair<T, S> {
    type Output = Self;

    #[inline(always)]
    fn add(self, other: Self) -> Self {
        Self { re: self.re + other.re, im: self.im + other.im }
    }
}

impl<T: Real, S: InstructionSet> Sub for Pair<T, S> {
    type Output = Self;

    #[inline(always)]
    fn sub(self, other: Self) -> Self {
        Self { re: self.re - other.re, im: self.im - other.im }
    }
}

impl<T: Real, S: InstructionSet> Mul<T> for Pair<T, S> {
    type Output = Self;

    #[inline(always)]
    fn mul(self, factor: T) -> Self {
        Self { re: self.re * factor, im: self.im * factor }
    }
}

impl<T: Real> Pair<T> {
    #[inline(always)]
    pub fn zero() -> Self {
        Self { re: Lanes::zero(), im: Lanes::zero() }
    }
}

impl<T: Real, S: InstructionSet> Pair<T, S> {
    #[inline(always)]
    pub fn on<R: Copy>(self, simd: R) -> Pair<T, R> {
        Pair { re: self.re.on(simd), im: self.im.on(simd) }
    }

    #[inline(always)]
    pub fn stored(self) -> Pair<T> {
        self.on(Plain)
    }

    #[inline(always)]
    pub fn swapped(self) -> Self {
        Self { re: self.im, im: self.re }
    }

    #[inline(always)]
    fn turned(self, [cos, sin]: [T; 2]) -> Self {
        Self { re: (self.re * cos).minus(sin, self.im), im: (self.im * cos).plus(sin, self.re) }
    }

    #[inline(always)]
    fn turned_back(self, [cos, sin]: [T; 2]) -> Self {
        Self { re: (self.re * cos).plus(sin, self.im), im: (self.im * cos).minus(sin, self.re) }
    }

    /// self + i other, and self − i other.
    #[inline(always)]
    fn with_i_times(self, other: Self) -> [Self; 2] {
        [
            Self { re: self.re - other.im, im: self.im + other.re },
            Self { re: self.re + other.im, im: self.im - other.re },
        ]
    }
}

/// The least size from `least` on that is made of 2s, 3s and 5s.
pub fn smooth_size(least: usize) -> usize {
    (least.max(1)..).find(|&size| radices(size).iter().product::<usize>() == size).unwrap_or(least)
}

fn radices(mut size: usize) -> Vec<usize> {
    let mut radices = Vec::new();
    for radix in [2, 3, 5] {
        while size.is_multiple_of(radix) {
            size /= radix;
            match radices.last_mut() {
                Some(last @ 2) if radix == 2 => *last = 4,
                _ => radices.push(radix),
            }
        }
    }
    // The last pass has no twiddles, so the widest radix goes there.
    radices.sort_unstable();
    radices
}

fn cis<T: Real>(size: f64, angle: f64) -> [T; 2] {
    [T::of(size * angle.cos()), T::of(size * angle.sin())]
}

/// One pass of the FFT, with `butterfly` as the transform of length `RADIX`.
#[inline(always)]
fn pass<T: Real, S: InstructionSet, const RADIX: usize>(
    simd: S,
    from: &[Pair<T>],
    to: &mut [Pair<T>],
    stride: usize,
    roots: &[[T; 2]],
    butterfly: impl Fn([Pair<T, S>; RADIX]) -> [Pair<T, S>; RADIX],
) {
    let part = roots.len() / RADIX;
    let (from, to) = (&from[..RADIX * part], &mut to[..RADIX * part]);
    assert!(part > 0 && part.is_multiple_of(stride));
    let mut butterflies = inlined!(|start: usize, twiddles: Option<[[T; 2]; RADIX]>| {
        for at in start..start + stride {
            let mut terms = [Pair::zero().on(simd); RADIX];
            for (k, term) in terms.iter_mut().enumerate() {
                // SAFETY: `start` is a multiple of the stride below `part`, and so `at` is below `part`.
                *term = unsafe { from.get_unchecked(at + k * part) }.on(simd);
            }
            for (k, &sum) in butterfly(terms).iter().enumerate() {
                let turned = match twiddles {
                    Some(twiddles) if k > 0 => sum.turned(twiddles[k]),
                    _ => sum,
                };
                // SAFETY: likewise, the index is below RADIX (start + stride).
                *unsafe { to.get_unchecked_mut((RADIX - 1) * start + at + k * stride) } = turned.stored();
            }
        }
    });
    butterflies(0, None);
    for start in (stride..part).step_by(stride) {
        let mut twiddles = [roots[0]; RADIX];
        for (k, twiddle) in twiddles.iter_mut().enumerate() {
            *twiddle = roots[k * start];
        }
        butterflies(start, Some(twiddles));
    }
}

#[inline(always)]
fn butterfly_3<T: Real, S: InstructionSet>([a, b, c]: [Pair<T, S>; 3]) -> [Pair<T, S>; 3] {
    let sum = b + c;
    let [first, second] = (a - sum * T::of(0.5)).with_i_times((b - c) * T::of(0.75_f64.sqrt()));
    [a + sum, first, second]
}

#[inline(always)]
fn butterfly_4<T: Real, S: InstructionSet>([a, b, c, d]: [Pair<T, S>; 4]) -> [Pair<T, S>; 4] {
    let [first, third] = (a - c).with_i_times(b - d);
    [(a + c) + (b + d), first, (a + c) - (b + d), third]
}

#[inline(always)]
fn butterfly_5<T: Real, S: InstructionSet>([a, b, c, d, e]: [Pair<T, S>; 5]) -> [Pair<T, S>; 5] {
    let root_5 = 5_f64.sqrt();
    let sines = [T::of(((5.0 + root_5) / 8.0).sqrt()), T::of(((5.0 - root_5) / 8.0).sqrt())];
    let sum = (b + e) + (c + d);
    let mean = a - sum * T::of(0.25);
    let spread = ((b + e) - (c + d)) * T::of(root_5 / 4.0);
    let [first, fourth] = (mean + spread).with_i_times((b - e) * sines[0] + (c - d) * sines[1]);
    let [second, third] = (mean - spread).with_i_times((b - e) * sines[1] - (c - d) * sines[0]);
    [a + sum, first, second, third, fourth]
}

/// Room for one transform.
pub struct WaveBuffer<T: Real> {
    values: Vec<Pair<T>>,
    spare: Vec<Pair<T>>,
}

impl<T: Real> WaveBuffer<T> {
    pub fn new(points: usize) -> Self {
        Self { values: vec![Pair::zero(); points], spare: vec![Pair::zero(); points] }
    }

    #[inline(always)]
    pub fn values(&mut self) -> &mut [Pair<T>] {
        &mut self.values
    }
}

/// The frequencies 0, 1, 2, … or ½, 1½, 2½, … on the points 2π (l + ¼)/N.
pub struct Waves<T: Real> {
    radices: Vec<usize>,
    roots: Vec<[T; 2]>,
    /// ½ e^{ifπ/2N} for each frequency f.
    twiddles: Vec<[T; 2]>,
    /// e^{iπl/N}, for half frequencies.
    turns: Vec<[T; 2]>,
}

impl<T: Real> Waves<T> {
    /// `points` is a [`smooth_size`], and no less than `count`.
    pub fn new(count: usize, is_half: bool, points: usize) -> Self {
        let step = 2.0 * PI / points as f64;
        let first = if is_half { 0.5 } else { 0.0 };
        Self {
            radices: radices(points),
            roots: (0..points).map(|l| cis(1.0, step * l as f64)).collect(),
            twiddles: (0..count).map(|index| cis(0.5, 0.25 * step * (first + index as f64))).collect(),
            turns: (0..points * usize::from(is_half)).map(|l| cis(1.0, 0.5 * step * l as f64)).collect(),
        }
    }

    pub fn points(&self) -> usize {
        self.roots.len()
    }

    /// Replaces the values gₗ by Σ gₗ e^{2πikl/N}.
    #[inline(never)]
    fn transform(&self, WaveBuffer { values, spare }: &mut WaveBuffer<T>) {
        with_instructions!(Instructions::suited_to::<T>(), |simd| {
            let mut stride = 1;
            for &radix in &self.radices {
                match radix {
                    2 => pass(
                        simd,
                        values,
                        spare,
                        stride,
                        &self.roots,
                        inlined!(|[a, b]: [Pair<T, _>; 2]| [a + b, a - b]),
                    ),
                    3 => pass(simd, values, spare, stride, &self.roots, inlined!(|terms| butterfly_3(terms))),
                    4 => pass(simd, values, spare, stride, &self.roots, inlined!(|terms| butterfly_4(terms))),
                    _ => pass(simd, values, spare, stride, &self.roots, inlined!(|terms| butterfly_5(terms))),
                }
                std::mem::swap(values, spare);
                stride *= radix;
            }
        });
    }

    /// The slot that lies `distance` below the first, around the circle.
    #[inline(always)]
    fn below(&self, distance: usize) -> usize {
        if distance == 0 { 0 } else { self.points() - distance }
    }

    /// Fills `line` with the values of two series. The first is in sines if `SINES`, and all else is in cosines.
    #[inline(always)]
    pub fn synthesise<const SINES: bool>(
        &self,
        simd: impl InstructionSet,
        line: &mut WaveBuffer<T>,
        coefficients: impl Fn(usize) -> Pair<T>,
    ) {
        let half = usize::from(!self.turns.is_empty());
        let slots = &mut line.values[..self.points()];
        // The parts of a frequency in its own slot and in the opposite one.
        let parts = inlined!(|index: usize| {
            let Some(&twiddle @ [cos, sin]) = self.twiddles.get(index) else { return [Pair::zero().on(simd); 2] };
            let both @ Pair { re, im } = coefficients(index).on(simd);
            match SINES {
                true => [
                    Pair { re: (re - im) * sin, im: (im - re) * cos },
                    Pair { re: (re + im) * sin, im: (re + im) * cos },
                ],
                false => [both.turned(twiddle), both.turned_back(twiddle)],
            }
        });
        for low in 0..=(self.points() - half) / 2 {
            let (high, [plus, minus]) = (self.below(low + half), parts(low));
            if high == low {
                slots[low] = (plus + minus).stored();
            } else {
                let [other_plus, other_minus] = parts(high);
                (slots[low], slots[high]) = ((plus + other_minus).stored(), (other_plus + minus).stored());
            }
        }
        self.transform(line);
        for (value, &turn) in line.values.iter_mut().zip(&self.turns) {
            *value = value.on(simd).turned(turn).stored();
        }
    }

    /// The transpose of [`Waves::synthesise`]: calls `take` with the sums of the values times each wave.
    #[inline(always)]
    pub fn analyse<const SINES: bool>(
        &self,
        simd: impl InstructionSet,
        line: &mut WaveBuffer<T>,
        mut take: impl FnMut(usize, Pair<T>),
    ) {
        let half = usize::from(!self.turns.is_empty());
        for (value, &turn) in line.values.iter_mut().zip(&self.turns) {
            *value = value.on(simd).turned_back(turn).stored();
        }
        self.transform(line);
        for (index, &twiddle) in self.twiddles.iter().enumerate() {
            let falling = line.values[self.below(index)].on(simd).turned_back(twiddle);
            let above = if index + half == self.points() { 0 } else { index + half };
            let rising = line.values[above].on(simd).turned(twiddle);
            let sum = rising + falling;
            take(index, if SINES { Pair { re: rising.im - falling.im, im: sum.im } } else { sum }.stored());
        }
    }
}
