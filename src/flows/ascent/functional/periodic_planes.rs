//! Time-periodic fields on eight planes, by the transforms of sines and cosines that three dimensions use.
//!
//! A series with both is C + S at a point and C − S at its mirror image. So each field takes a whole slot, with its
//! four kinds of wave: the sines and the cosines in x of the cosine in t, and then those of the sine in t.

use crate::flows::ascent::discretisation::layout::Segment;
use crate::flows::ascent::discretisation::sectors::{FieldKind, Sector};
use crate::flows::ascent::functional::planes::{Block, ETA, ETA_SLOPE, Tables, Workspace};
use crate::flows::ascent::functional::products::{Input, Kept, Product, Quad};
use crate::flows::ascent::functional::transposition::{Line, Strip};
use crate::runtime::instructions::{InstructionSet, inlined};
use crate::runtime::lanes::{Lanes, Real};
use crate::spectral::waves::Pair;
use std::ops::Range;

/// As [`crate::flows::ascent::functional::planes::terms`]. The components are those along x and z, and then ξ.
pub fn terms(is_state: bool) -> &'static [[usize; 3]] {
    if is_state { &[[0, 0, 0], [2, 1, 1], [3, 2, 2]] } else { &[[ETA, 0, 0], [ETA_SLOPE, 0, 1]] }
}

/// Which of the four products of sines and cosines a component of the state, or of ∇η, has in a sector.
#[inline(always)]
fn wave(sector: Sector, is_state: bool, component: usize) -> usize {
    2 * usize::from(sector.has_sines(1) == is_state) + usize::from(sector.has_sines(0) == (component == 0))
}

/// Whether the state, or η, has nothing in this sector of row n: temporal harmonic 0 has no sine.
#[inline(always)]
pub fn is_empty(sector: Sector, is_state: bool, n: usize) -> bool {
    n == 0 && sector.sines.is_some_and(|[_, in_t]| in_t == is_state)
}

/// η_X for a unit of η.
#[inline(always)]
fn slope<T: Real>(sector: Sector, m: usize) -> T {
    T::of(if sector.has_sines(0) { m as f64 } else { -(m as f64) })
}

/// A component among a vector and the scalars, as [`Kept::multiply`] has them.
#[inline(always)]
fn component_of<'a, T: Real>(vector: &'a mut Pair<T>, scalars: &'a mut Pair<T>, component: usize) -> &'a mut Lanes<T> {
    match component {
        0 => &mut vector.re,
        1 => &mut scalars.re,
        _ => &mut scalars.im,
    }
}

/// As [`Block::synthesise`].
#[inline(always)]
pub fn synthesise<T: Real>(
    simd: impl InstructionSet,
    block: &Block<T>,
    (segments, tables): (&[Segment], &Tables<T>),
    (is_state, row): (bool, &[Lanes<T>]),
    mut strip: Strip<T>,
    Workspace { lines: [of_cosine, of_sine], amplitudes, .. }: &mut Workspace<T>,
) {
    let count = block.harmonics[0];
    let length = segments.last().map_or(0, |last| last.place().end);
    for &[table, field, component] in terms(is_state) {
        let amplitudes = &mut amplitudes[..count];
        amplitudes.fill([Lanes::zero(); 4]);
        for segment @ &Segment { sector, .. } in segments {
            if is_empty(sector, is_state, strip.n) {
                continue;
            }
            let first = sector.first(FieldKind::Scalar, strip.n) + 2 * segment.columns.start;
            let wave = wave(sector, is_state, component);
            tables[table][segment.bases].rows_times(
                simd,
                strip.block,
                &row[field * length..][segment.place_before(count / 2)],
                segment.depth,
                inlined!(|column, value| {
                    let m = first + 2 * column;
                    amplitudes[m][wave] += if table == ETA { value * slope::<T>(sector, m) } else { value };
                }),
            );
        }
        for (half, line) in [&mut *of_cosine, &mut *of_sine].into_iter().enumerate() {
            block.in_x[0].synthesise::<true>(
                simd,
                line,
                inlined!(|m| Pair { re: amplitudes[m][2 * half], im: amplitudes[m][2 * half + 1] }),
            );
        }
        strip.write(component, of_cosine.values(), of_sine.values());
    }
}

/// As [`Block::multiply`].
#[inline(always)]
pub fn multiply<T: Real>(
    simd: impl InstructionSet,
    block: &Block<T>,
    (product, kind): (Product, Input),
    (given, wanted): (usize, &Range<usize>),
    (mut line, kept): (Line<T>, &mut Kept<T>),
    Workspace { lines: [in_time, _], values: [vector, scalars], .. }: &mut Workspace<T>,
) {
    let points = block.in_y.points();
    let is_state = product == Product::Flux;
    let signs = &[T::of(1.0), T::of(-1.0)][..block.images / 2];
    for component in 0..terms(is_state).len() {
        let sides = vector.chunks_mut(2 * points).zip(scalars.chunks_mut(2 * points));
        for (&sign, (vector, scalars)) in signs.iter().zip(sides) {
            block.in_y.synthesise::<true>(
                simd,
                in_time,
                inlined!(|n| {
                    let Quad { vector: cosine, scalars: sine } =
                        if n < given { line.get(n, component) } else { Quad::zero() };
                    let [sine, cosine] = [sine.on(simd), cosine.on(simd)];
                    Pair { re: sine.im.plus(sign, sine.re), im: cosine.im.plus(sign, cosine.re) }.stored()
                }),
            );
            for (at, value) in in_time.values()[..points].iter().enumerate() {
                let value = value.on(simd);
                *component_of(&mut vector[at], &mut scalars[at], component) = (value.im + value.re).stored();
                *component_of(&mut vector[points + at], &mut scalars[points + at], component) =
                    (value.im - value.re).stored();
            }
        }
    }
    kept.multiply(simd, product, kind, block.source, &mut vector[..block.points_in_y()], scalars);
    for component in 0..if wanted.is_empty() { 0 } else { terms(!is_state).len() } {
        for (side, (vector, scalars)) in
            vector.chunks_mut(2 * points).zip(scalars.chunks_mut(2 * points)).take(signs.len()).enumerate()
        {
            for (at, value) in in_time.values()[..points].iter_mut().enumerate() {
                let ahead = component_of(&mut vector[at], &mut scalars[at], component).on(simd);
                let behind = *component_of(&mut vector[points + at], &mut scalars[points + at], component);
                *value = Pair { re: ahead - behind, im: ahead + behind }.stored();
            }
            block.in_y.analyse::<true>(
                simd,
                in_time,
                inlined!(|n, Pair { re: sine, im: cosine }| {
                    let first = if side == 0 { Quad::zero() } else { line.get(n, component) };
                    let sign = signs[side];
                    let added = inlined!(|sum: Pair<T>, value| Pair {
                        re: sum.re.on(simd).plus(sign, value),
                        im: sum.im.on(simd) + value
                    }
                    .stored());
                    line.set(n, component, 0, added(first.vector, cosine));
                    line.set(n, component, 1, added(first.scalars, sine));
                }),
            );
        }
    }
}

/// As [`Block::analyse`]. The means come by component and m.
#[inline(always)]
pub fn analyse<T: Real>(
    simd: impl InstructionSet,
    block: &Block<T>,
    product: Product,
    (strip, means): (Strip<T>, &mut [Quad<T>]),
    Workspace { lines: [of_cosine, of_sine], .. }: &mut Workspace<T>,
) {
    let waves = &block.in_x[0];
    let weight = T::of(1.0 / (waves.points() * block.points_in_y()) as f64);
    for (component, means) in
        means.chunks_mut(block.harmonics[0]).take(terms(product == Product::Force).len()).enumerate()
    {
        strip.read(component, of_cosine.values(), of_sine.values());
        waves.analyse::<true>(simd, of_cosine, inlined!(|m, sums| means[m].vector = (sums.on(simd) * weight).stored()));
        waves.analyse::<true>(simd, of_sine, inlined!(|m, sums| means[m].scalars = (sums.on(simd) * weight).stored()));
    }
}

/// What the table of a component is applied to, for harmonic m of a sector.
#[inline(always)]
pub fn profile<T: Real>(
    simd: impl InstructionSet,
    means: &[Quad<T>],
    is_state: bool,
    sector: Sector,
    [m, component]: [usize; 2],
) -> Lanes<T> {
    let count = means.len() / terms(true).len();
    if m >= count {
        return Lanes::zero();
    }
    let Quad { vector, scalars } = &means[component * count + m];
    let mean = *[&vector.re, &vector.im, &scalars.re, &scalars.im][wave(sector, is_state, component)];
    if !is_state && component == 0 { (mean.on(simd) * slope::<T>(sector, m)).stored() } else { mean }
}
