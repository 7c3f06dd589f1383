//! Eight numbers that are computed side by side, in single or double precision.
//!
//! On x86-64 the arithmetic is written with AVX2 and FMA, since the compiler does not find those instructions reliably.
//! Whoever computes with [`Lanes`] must first call [`check_processor`]. Outside [`vectorised`] each operation is a
//! call.

use crate::report::fault::Fault;
use pulp::bytemuck::{Pod, Zeroable, cast, cast_mut, cast_ref};
#[cfg(target_arch = "x86_64")]
use std::arch::x86_64::*;
use std::fmt::Debug;
use std::ops::{Add, AddAssign, Deref, DerefMut, Div, Mul, Sub};

pub const WIDTH: usize = 8;

/// Whether this processor can compute with [`Lanes`].
fn is_supported() -> bool {
    #[cfg(target_arch = "x86_64")]
    return is_x86_feature_detected!("avx2") && is_x86_feature_detected!("fma");
    #[cfg(not(target_arch = "x86_64"))]
    true
}

pub fn check_processor() -> Result<(), Fault> {
    if is_supported() { Ok(()) } else { Err(Fault::OldProcessor) }
}

/// Evaluates an expression with the arithmetic of [`Lanes`] inlined into it, as far as it is inlined itself.
macro_rules! vectorised {
    ($work:expr) => {
        $crate::runtime::lanes::with_features($crate::runtime::kernels::inlined!(|| $work))
    };
}
pub(crate) use vectorised;

#[inline(always)]
pub fn with_features<R>(work: impl FnOnce() -> R) -> R {
    #[cfg_attr(target_arch = "x86_64", target_feature(enable = "avx2,fma"))]
    unsafe fn run<R>(work: impl FnOnce() -> R) -> R {
        work()
    }
    assert!(is_supported());
    // SAFETY: the processor has these instructions.
    unsafe { run(work) }
}

/// `f32` or `f64`.
pub trait Real:
    Pod + Debug + Send + Sync + Add<Output = Self> + Sub<Output = Self> + Mul<Output = Self> + Div<Output = Self>
{
    /// Eight of them.
    type Vector: Pod + Debug + Send + Sync;
    const EPSILON: f64;
    fn of(value: f64) -> Self;
    fn double(self) -> f64;
    /// Lane by lane: a + b, a − b, a b, a/b, or for `p` and `m` c + a b and c − a b.
    fn operate<const OPERATOR: char>(operands: [Self::Vector; 3]) -> Self::Vector;
}

macro_rules! real {
    ($real:ty, $vector:ty, [$add:ident, $sub:ident, $mul:ident, $div:ident, $plus:ident, $minus:ident]) => {
        impl Real for $real {
            #[cfg(target_arch = "x86_64")]
            type Vector = $vector;
            #[cfg(not(target_arch = "x86_64"))]
            type Vector = [$real; WIDTH];
            const EPSILON: f64 = <$real>::EPSILON as f64;

            #[inline(always)]
            fn of(value: f64) -> Self {
                value as Self
            }

            #[inline(always)]
            fn double(self) -> f64 {
                self as f64
            }

            #[inline(always)]
            fn operate<const OPERATOR: char>([mut a, b, c]: [Self::Vector; 3]) -> Self::Vector {
                for at in 0..a.len() {
                    #[cfg(target_arch = "x86_64")]
                    // SAFETY: the caller has called `check_processor`, as this module requires.
                    let result = unsafe {
                        match OPERATOR {
                            '+' => $add(a[at], b[at]),
                            '-' => $sub(a[at], b[at]),
                            '*' => $mul(a[at], b[at]),
                            '/' => $div(a[at], b[at]),
                            'p' => $plus(a[at], b[at], c[at]),
                            _ => $minus(a[at], b[at], c[at]),
                        }
                    };
                    #[cfg(not(target_arch = "x86_64"))]
                    let result = match OPERATOR {
                        '+' => a[at] + b[at],
                        '-' => a[at] - b[at],
                        '*' => a[at] * b[at],
                        '/' => a[at] / b[at],
                        'p' => a[at].mul_add(b[at], c[at]),
                        _ => (-a[at]).mul_add(b[at], c[at]),
                    };
                    a[at] = result;
                }
                a
            }
        }
    };
}

real!(
    f32,
    [__m256; 1],
    [_mm256_add_ps, _mm256_sub_ps, _mm256_mul_ps, _mm256_div_ps, _mm256_fmadd_ps, _mm256_fnmadd_ps]
);
real!(
    f64,
    [__m256d; 2],
    [_mm256_add_pd, _mm256_sub_pd, _mm256_mul_pd, _mm256_div_pd, _mm256_fmadd_pd, _mm256_fnmadd_pd]
);

#[derive(Clone, Copy, Debug)]
#[repr(transparent)]
pub struct Lanes<T: Real>(T::Vector);

// SAFETY: it is nothing but its one field, which is `Pod`.
unsafe impl<T: Real> Zeroable for Lanes<T> {}
// SAFETY: as above.
unsafe impl<T: Real> Pod for Lanes<T> {}

impl<T: Real> Deref for Lanes<T> {
    type Target = [T; WIDTH];

    #[inline(always)]
    fn deref(&self) -> &[T; WIDTH] {
        cast_ref(&self.0)
    }
}

impl<T: Real> DerefMut for Lanes<T> {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut [T; WIDTH] {
        cast_mut(&mut self.0)
    }
}

macro_rules! lane_by_lane {
    ($operator:ident, $method:ident, $sign:literal) => {
        impl<T: Real> $operator for Lanes<T> {
            type Output = Self;

            #[inline(always)]
            fn $method(self, other: Self) -> Self {
                Self(T::operate::<$sign>([self.0, other.0, other.0]))
            }
        }

        impl<T: Real> $operator<T> for Lanes<T> {
            type Output = Self;

            #[inline(always)]
            fn $method(self, other: T) -> Self {
                self.$method(Self::new([other; WIDTH]))
            }
        }
    };
}

lane_by_lane!(Add, add, '+');
lane_by_lane!(Sub, sub, '-');
lane_by_lane!(Mul, mul, '*');
lane_by_lane!(Div, div, '/');

impl<T: Real> AddAssign for Lanes<T> {
    #[inline(always)]
    fn add_assign(&mut self, other: Self) {
        *self = *self + other;
    }
}

impl<T: Real> Lanes<T> {
    #[inline(always)]
    pub fn new(numbers: [T; WIDTH]) -> Self {
        Self(cast(numbers))
    }

    #[inline(always)]
    pub fn zero() -> Self {
        Self::new([T::of(0.0); WIDTH])
    }

    /// self + factor · other, rounded once.
    #[inline(always)]
    pub fn plus(self, factor: T, other: Self) -> Self {
        Self(T::operate::<'p'>([Self::new([factor; WIDTH]).0, other.0, self.0]))
    }

    /// self − factor · other, rounded once.
    #[inline(always)]
    pub fn minus(self, factor: T, other: Self) -> Self {
        Self(T::operate::<'m'>([Self::new([factor; WIDTH]).0, other.0, self.0]))
    }

    #[inline(always)]
    pub fn sum(self) -> f64 {
        let [a, b, c, d, e, f, g, h] = *self;
        ((a + e) + (c + g)).double() + ((b + f) + (d + h)).double()
    }

    #[inline(always)]
    pub fn cast<U: Real>(self) -> Lanes<U> {
        let mut numbers = [U::of(0.0); WIDTH];
        for lane in 0..WIDTH {
            numbers[lane] = U::of(self[lane].double());
        }
        Lanes::new(numbers)
    }
}

pub fn zeros<T: Real>(length: usize) -> Vec<Lanes<T>> {
    vec![Lanes::zero(); length]
}

/// `length` lanes that hold `number(0)`, `number(1)`, and so on.
pub fn from_fn<T: Real>(length: usize, mut number: impl FnMut(usize) -> f64) -> Vec<Lanes<T>> {
    (0..length).map(|at| Lanes::new(std::array::from_fn(|lane| T::of(number(WIDTH * at + lane))))).collect()
}

pub fn numbers<T: Real>(vector: &[Lanes<T>]) -> impl Iterator<Item = f64> {
    vector.iter().flat_map(|lanes| **lanes).map(T::double)
}

/// Σ aᵢ bᵢ, to be inlined into vectorised code. Short runs are summed in `T`, and their sums in double precision.
#[inline(always)]
pub fn dot_inline<T: Real>(a: &[Lanes<T>], b: &[Lanes<T>]) -> f64 {
    const RUN: usize = 64;
    let mut total = 0.0;
    for (a, b) in a.chunks(RUN).zip(b.chunks(RUN)) {
        let mut sums = [Lanes::zero(); 2];
        for (a, b) in a.iter().zip(b) {
            sums = [sums[1], sums[0] + *a * *b];
        }
        total += (sums[0] + sums[1]).sum();
    }
    total
}
