//! The vector instruction sets, as pulp's tokens: a token exists only if this processor has its instructions.
//!
//! Each set computes eight numbers at a time with the same operations in the same order, so AVX-512, AVX2 and NEON give
//! the same digits. [`Plain`] rounds a multiply-add twice, since a fused one is very slow without hardware.

use crate::report::fault::Fault;
use pulp::bytemuck::cast;
use std::fmt::Debug;
use std::sync::atomic::{AtomicUsize, Ordering};

/// The environment variable that chooses an instruction set, in the place of the widest.
pub const VARIABLE: &str = "WALL2WALL_VECTORS";

/// The operations on three operands a, b and c: a + b, a − b, a b, a/b, c + a b and c − a b.
pub const ADD: u8 = 0;
pub const SUBTRACT: u8 = 1;
pub const MULTIPLY: u8 = 2;
pub const DIVIDE: u8 = 3;
pub const ADD_PRODUCT: u8 = 4;
pub const SUBTRACT_PRODUCT: u8 = 5;

pub trait InstructionSet: Copy + Debug + Send + Sync {
    /// Whether one register holds eight doubles.
    const IS_WIDE: bool = false;
    /// Calls `work`, compiled for these instructions. The bound makes a closure a `FnOnce` alone. Any other would be
    /// called through a shim that is compiled without them, and each operation would then be a call.
    fn run<R>(self, work: impl FnOnce() -> R) -> R;
    fn on_singles<const OPERATION: u8>(self, operands: [[f32; 8]; 3]) -> [f32; 8];
    fn on_doubles<const OPERATION: u8>(self, operands: [[f64; 8]; 3]) -> [f64; 8];
}

/// No particular instructions: loops over the lanes, which run on every processor.
#[derive(Clone, Copy, Debug)]
pub struct Plain;

macro_rules! by_loop {
    ($method:ident, $real:ty) => {
        #[inline(always)]
        fn $method<const OPERATION: u8>(self, [mut a, b, c]: [[$real; 8]; 3]) -> [$real; 8] {
            for lane in 0..8 {
                a[lane] = match OPERATION {
                    ADD => a[lane] + b[lane],
                    SUBTRACT => a[lane] - b[lane],
                    MULTIPLY => a[lane] * b[lane],
                    DIVIDE => a[lane] / b[lane],
                    ADD_PRODUCT => c[lane] + a[lane] * b[lane],
                    _ => c[lane] - a[lane] * b[lane],
                };
            }
            a
        }
    };
}

impl InstructionSet for Plain {
    /// Keeps this rarely used code out of the caller.
    #[inline(never)]
    fn run<R>(self, work: impl FnOnce() -> R) -> R {
        work()
    }

    by_loop!(on_singles, f32);
    by_loop!(on_doubles, f64);
}

macro_rules! by_token {
    () => {
        #[inline(always)]
        fn run<R>(self, work: impl FnOnce() -> R) -> R {
            self.vectorize(work)
        }
    };
}

/// Implements a method on the registers with these indices, by a token's methods for the six operations.
macro_rules! by_registers {
    ($method:ident, $real:ty, $registers:ty, [$($at:literal)*], $add:ident $sub:ident $mul:ident $div:ident $plus:ident $minus:ident) => {
        #[inline(always)]
        fn $method<const OPERATION: u8>(self, [a, b, c]: [[$real; 8]; 3]) -> [$real; 8] {
            let [a, b, c]: [$registers; 3] = [cast(a), cast(b), cast(c)];
            cast([$(match OPERATION {
                ADD => self.$add(a[$at], b[$at]),
                SUBTRACT => self.$sub(a[$at], b[$at]),
                MULTIPLY => self.$mul(a[$at], b[$at]),
                DIVIDE => self.$div(a[$at], b[$at]),
                ADD_PRODUCT => self.$plus(a[$at], b[$at], c[$at]),
                _ => self.$minus(a[$at], b[$at], c[$at]),
            }),*])
        }
    };
}

#[cfg(target_arch = "x86_64")]
impl InstructionSet for pulp::x86::V3 {
    by_token!();
    by_registers!(on_singles, f32, [pulp::f32x8; 1], [0], add_f32x8 sub_f32x8 mul_f32x8 div_f32x8 mul_add_f32x8 negate_mul_add_f32x8);
    by_registers!(on_doubles, f64, [pulp::f64x4; 2], [0 1], add_f64x4 sub_f64x4 mul_f64x4 div_f64x4 mul_add_f64x4 negate_mul_add_f64x4);
}

/// Eight singles fill half of a register, so they gain only from there being twice as many registers.
#[cfg(target_arch = "x86_64")]
impl InstructionSet for pulp::x86::V4 {
    const IS_WIDE: bool = true;
    by_token!();
    by_registers!(on_singles, f32, [pulp::f32x8; 1], [0], add_f32x8 sub_f32x8 mul_f32x8 div_f32x8 mul_add_f32x8 negate_mul_add_f32x8);
    by_registers!(on_doubles, f64, [pulp::f64x8; 1], [0], add_f64x8 sub_f64x8 mul_f64x8 div_f64x8 mul_add_f64x8 negate_mul_add_f64x8);
}

#[cfg(target_arch = "aarch64")]
impl InstructionSet for pulp::aarch64::Neon {
    by_token!();
    by_registers!(on_singles, f32, [pulp::f32x4; 2], [0 1], add_f32x4 sub_f32x4 mul_f32x4 div_f32x4 mul_add_f32x4 negate_mul_add_f32x4);
    by_registers!(on_doubles, f64, [pulp::f64x2; 4], [0 1 2 3], add_f64x2 sub_f64x2 mul_f64x2 div_f64x2 mul_add_f64x2 negate_mul_add_f64x2);
}

/// One of the instruction sets of this processor.
#[derive(Clone, Copy, Debug)]
pub enum Instructions {
    #[cfg(target_arch = "x86_64")]
    Avx512(pulp::x86::V4),
    #[cfg(target_arch = "x86_64")]
    Avx2(pulp::x86::V3),
    #[cfg(target_arch = "aarch64")]
    Neon(pulp::aarch64::Neon),
    Plain,
}

/// From the widest to the narrowest.
const NAMES: [&str; 4] = ["avx512", "avx2", "neon", "plain"];

impl Instructions {
    /// The set with this index in [`NAMES`], if the processor has it.
    #[inline(always)]
    fn at(index: usize) -> Option<Self> {
        match index {
            #[cfg(target_arch = "x86_64")]
            0 => pulp::x86::V4::try_new().map(Self::Avx512),
            #[cfg(target_arch = "x86_64")]
            1 => pulp::x86::V3::try_new().map(Self::Avx2),
            #[cfg(target_arch = "aarch64")]
            2 => pulp::aarch64::Neon::try_new().map(Self::Neon),
            3 => Some(Self::Plain),
            _ => None,
        }
    }

    /// Every set of this processor with its name, the widest first.
    pub fn available() -> impl Iterator<Item = (&'static str, Self)> {
        NAMES.into_iter().enumerate().filter_map(|(index, name)| Some((name, Self::at(index)?)))
    }

    /// AVX2, if this set includes it.
    #[cfg(target_arch = "x86_64")]
    #[inline(always)]
    pub fn avx2(self) -> Option<pulp::x86::V3> {
        match self {
            Self::Avx512(simd) => Some(*simd),
            Self::Avx2(simd) => Some(simd),
            Self::Plain => None,
        }
    }

    /// The name of the set that [`VARIABLE`] asks for, or else of the widest.
    pub fn asked() -> Result<&'static str, Fault> {
        let asked = std::env::var_os(VARIABLE).unwrap_or_default().to_string_lossy().trim().to_lowercase();
        let names: Vec<&str> = Self::available().map(|(name, _)| name).collect();
        let remedy = || format!("set it to one of {}, or unset it", names.join(", "));
        let refusal = || Fault::invalid_about(&asked, format!("this processor has no {VARIABLE}={{}}: {}", remedy()));
        names.iter().copied().find(|&name| asked.is_empty() || name == asked).ok_or_else(refusal)
    }

    /// The set that the kernels use. The choice is kept without a lock, since Python may fork at any time.
    #[inline(always)]
    pub fn chosen() -> Self {
        static INDEX: AtomicUsize = AtomicUsize::new(usize::MAX);
        #[cold]
        fn choose() -> Instructions {
            let name = Instructions::asked().ok();
            let is_chosen =
                |&index: &usize| name.map_or(Instructions::at(index).is_some(), |name| name == NAMES[index]);
            let index = (0..NAMES.len()).find(is_chosen).unwrap_or(NAMES.len() - 1);
            INDEX.store(index, Ordering::Relaxed);
            Instructions::at(index).unwrap_or(Instructions::Plain)
        }
        Self::at(INDEX.load(Ordering::Relaxed)).unwrap_or_else(choose)
    }

    /// The chosen set, but AVX2 in the place of AVX-512 if `T` is of single precision. The transforms use this: their
    /// eight singles fill only half of a wide register, and on Intel's processors AVX-512 slows them.
    #[inline(always)]
    pub fn suited_to<T>() -> Self {
        match Self::chosen() {
            #[cfg(target_arch = "x86_64")]
            Self::Avx512(simd) if size_of::<T>() == size_of::<f32>() => Self::Avx2(*simd),
            chosen => chosen,
        }
    }
}

/// A closure that is always inlined, so that it is compiled for the vectors of its caller.
macro_rules! inlined {
    ($closure:expr) => {{
        #[inline(always)]
        $closure
    }};
}
pub(crate) use inlined;

/// Evaluates `|simd| expression` with the token of the chosen set, or of a given one. The expression is compiled once
/// for each set, and only what is inlined into it is.
macro_rules! with_instructions {
    (|$simd:ident| $work:expr) => {
        $crate::runtime::instructions::with_instructions!(
            $crate::runtime::instructions::Instructions::chosen(),
            |$simd| $work
        )
    };
    ($set:expr, |$simd:ident| $work:expr) => {{
        use $crate::runtime::instructions as sets;
        match $set {
            #[cfg(target_arch = "x86_64")]
            sets::Instructions::Avx512($simd) => sets::InstructionSet::run($simd, sets::inlined!(|| $work)),
            #[cfg(target_arch = "x86_64")]
            sets::Instructions::Avx2($simd) => sets::InstructionSet::run($simd, sets::inlined!(|| $work)),
            #[cfg(target_arch = "aarch64")]
            sets::Instructions::Neon($simd) => sets::InstructionSet::run($simd, sets::inlined!(|| $work)),
            sets::Instructions::Plain => {
                let $simd = sets::Plain;
                sets::InstructionSet::run($simd, sets::inlined!(|| $work))
            }
        }
    }};
}
pub(crate) use with_instructions;
