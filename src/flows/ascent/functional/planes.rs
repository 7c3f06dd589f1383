//! Fields on eight planes of constant z: from harmonics to points by FFT, and back. Lines in y are multiplied as they
//! are made, while they are in the cache.

use crate::flows::ascent::discretisation::grid::Grid;
use crate::flows::ascent::discretisation::layout::Segment;
use crate::flows::ascent::discretisation::sectors::FieldKind;
use crate::flows::ascent::functional::products::{Input, Kept, Product, Quad};
use crate::flows::ascent::functional::transposition::{self, Shape, Strip};
use crate::problem::symmetry::Symmetry;
use crate::runtime::instructions::{InstructionSet, inlined};
use crate::runtime::lanes::{Lanes, Real, WIDTH, zeros};
use crate::runtime::matrix::Matrix;
use crate::spectral::waves::{Pair, WaveBuffer, Waves, smooth_size};
use std::ops::Range;

/// The fields of a state in three dimensions.
pub const COMPONENTS: [FieldKind; 4] =
    [FieldKind::Horizontal, FieldKind::Horizontal, FieldKind::Vertical, FieldKind::Scalar];

/// The matrices for the components of a state, then for η and η_z, each by the index of its bases.
pub type Tables<T> = [Vec<Matrix<T>>; 6];
pub const ETA: usize = 4;
pub const ETA_SLOPE: usize = 5;

/// The kind of field, and for each matrix applied to it: [index in [`Tables`], input field, component on the planes].
pub fn terms(is_state: bool) -> (FieldKind, &'static [[usize; 3]]) {
    match is_state {
        true => (FieldKind::Scalar, &[[0, 0, 0], [1, 1, 1], [2, 2, 2], [3, 3, 3]]),
        false => (FieldKind::Response, &[[ETA, 0, 0], [ETA_SLOPE, 0, 2]]),
    }
}

pub struct Workspace<T: Real> {
    pub lines: [WaveBuffer<T>; 2],
    pub amplitudes: Vec<[Lanes<T>; 4]>,
    /// The vector and the scalars along a line in time.
    pub values: [Vec<Pair<T>>; 2],
    pub profiles: Vec<Lanes<T>>,
}

impl<T: Real> Workspace<T> {
    pub fn new(blocks: &[Block<T>]) -> Self {
        let longest = blocks.iter().map(|block| block.shape().lines.max(block.points_in_y())).max().unwrap_or(0);
        Self {
            lines: [WaveBuffer::new(longest), WaveBuffer::new(longest)],
            amplitudes: vec![[Lanes::zero(); 4]; blocks.iter().map(Block::count).max().unwrap_or(0)],
            values: [0; 2].map(|_| vec![Pair::zero(); longest]),
            profiles: zeros(4 * WIDTH * blocks.len()),
        }
    }
}

/// The transforms of eight planes.
pub struct Block<T: Real> {
    pub harmonics: [usize; 2],
    /// The step in m along a strip. Where the flow alternates, x needs half its points, and m goes in twos.
    step: usize,
    /// The slots of a value, and the mirror images that each point of the transforms stands for.
    parts: usize,
    pub images: usize,
    /// Twice the flux at rest.
    pub source: Lanes<T>,
    /// For whole and for half frequencies.
    pub in_x: [Waves<T>; 2],
    pub in_y: Waves<T>,
}

impl<T: Real> Block<T> {
    pub fn new(grid: &Grid, heights: &[f64], padding: f64) -> Self {
        let harmonics = grid.harmonics_at(heights[0].min(1.0 - heights[0]));
        let source = Lanes::new(std::array::from_fn(|plane| T::of(2.0 * grid.problem.conductive_flux(heights[plane]))));
        let step = 1 + usize::from(grid.symmetry.alternates());
        let [parts, images] = match grid.symmetry {
            Symmetry::Full | Symmetry::Midplane | Symmetry::Alternation | Symmetry::Mirrors => [1, 1],
            // The mirror in x gives −x from +x.
            Symmetry::Antiphase | Symmetry::InPhase | Symmetry::Standing => [grid.components(), 2],
            Symmetry::Inversion | Symmetry::None => [grid.components(), 4],
        };
        let points =
            |count: usize, step: usize| smooth_size(((padding * (count - 1) as f64) as usize + 1).div_ceil(step));
        let in_x = [false, true].map(|is_half| Waves::new(harmonics[0] / step, is_half, points(harmonics[0], step)));
        Self {
            harmonics,
            step,
            parts,
            images,
            source,
            in_x,
            in_y: Waves::new(harmonics[1], false, points(harmonics[1], 1)),
        }
    }

    pub fn shape(&self) -> Shape {
        Shape { rows: self.harmonics[1], lines: self.in_x[0].points(), parts: self.parts }
    }

    pub fn points_in_y(&self) -> usize {
        self.images * self.in_y.points()
    }

    /// The amplitudes of a strip.
    pub fn count(&self) -> usize {
        self.parts * self.harmonics[0] / self.step
    }

    /// The place of m among them.
    #[inline(always)]
    pub fn place(&self, m: usize) -> usize {
        m >> (self.step - 1)
    }

    /// The transform in x for row n. With alternation, a state has odd m + n and η has even m + n.
    fn waves(&self, n: usize, is_state: bool) -> &Waves<T> {
        &self.in_x[(n + usize::from(is_state)) % self.step]
    }

    /// Fills a strip with the state, or with ∇η, from a row of modes with these segments.
    #[inline(always)]
    pub fn synthesise(
        &self,
        simd: impl InstructionSet,
        (segments, tables): (&[Segment], &Tables<T>),
        is_state: bool,
        row: &[Lanes<T>],
        mut strip: Strip<T>,
        Workspace { lines: [vector, scalars], amplitudes, .. }: &mut Workspace<T>,
    ) {
        let n = strip.n;
        let length = segments.last().map_or(0, |last| last.place().end);
        let spread = 2 / self.step;
        let amplitudes = &mut amplitudes[..self.count()];
        amplitudes.fill([Lanes::zero(); 4]);
        let (profile, terms) = terms(is_state);
        for segment in segments {
            let first = self.place(segment.sector.first(profile, n)) + spread * segment.columns.start;
            for &[table, field, component] in terms {
                tables[table][segment.bases].rows_times(
                    simd,
                    strip.block,
                    &row[field * length..][segment.place_before(self.harmonics[0] / 2)],
                    segment.depth,
                    inlined!(|column, value| amplitudes[first + spread * column][component] += value),
                );
            }
        }
        if !is_state {
            let first = n % self.step;
            for (index, amplitude) in amplitudes.iter_mut().enumerate() {
                let eta = amplitude[0].on(simd);
                amplitude[1] = (eta * T::of(-(n as f64))).stored();
                amplitude[0] = (eta * T::of(-((first + self.step * index) as f64))).stored();
            }
        }
        let waves = self.waves(n, is_state);
        waves.synthesise::<true>(simd, vector, inlined!(|at| Pair { re: amplitudes[at][0], im: amplitudes[at][1] }));
        waves.synthesise::<false>(simd, scalars, inlined!(|at| Pair { re: amplitudes[at][2], im: amplitudes[at][3] }));
        strip.write(0, vector.values(), scalars.values());
    }

    /// Takes a line's first `given` rows to the points in y, and writes the rows `wanted` of the products.
    #[inline(always)]
    pub fn multiply(
        &self,
        simd: impl InstructionSet,
        (product, kind): (Product, Input),
        (given, wanted): (usize, &Range<usize>),
        mut line: transposition::Line<T>,
        kept: &mut Kept<T>,
        Workspace { lines: [vector, scalars], .. }: &mut Workspace<T>,
    ) {
        // In y it is the second component that has the sines.
        self.in_y.synthesise::<true>(
            simd,
            vector,
            inlined!(|n| if n < given { line.get(n, 0).vector.swapped() } else { Pair::zero() }),
        );
        self.in_y.synthesise::<false>(
            simd,
            scalars,
            inlined!(|n| if n < given { line.get(n, 0).scalars } else { Pair::zero() }),
        );
        let points = self.points_in_y();
        kept.multiply(simd, product, kind, self.source, &mut vector.values()[..points], scalars.values());
        if wanted.is_empty() {
            return;
        }
        self.in_y.analyse::<true>(simd, vector, inlined!(|n, sums| line.set(n, 0, 0, sums.swapped())));
        self.in_y.analyse::<false>(simd, scalars, inlined!(|n, sums| line.set(n, 0, 1, sums)));
    }

    /// Writes the means over the planes of a strip's products times each wave.
    #[inline(always)]
    pub fn analyse(
        &self,
        simd: impl InstructionSet,
        product: Product,
        strip: Strip<T>,
        means: &mut [Quad<T>],
        Workspace { lines: [vector, scalars], .. }: &mut Workspace<T>,
    ) {
        strip.read(0, vector.values(), scalars.values());
        let waves = self.waves(strip.n, product == Product::Force);
        let weight = T::of(1.0 / (waves.points() * self.in_y.points()) as f64);
        waves.analyse::<true>(simd, vector, inlined!(|at, sums| means[at].vector = (sums.on(simd) * weight).stored()));
        waves.analyse::<false>(
            simd,
            scalars,
            inlined!(|at, sums| means[at].scalars = (sums.on(simd) * weight).stored()),
        );
    }
}
