//! Products of fields on eight planes of constant z: from harmonics to points by FFT, and back. Lines in y are
//! multiplied as they are made, while they are in the cache.

use crate::flows::spatial::grid::{Grid, Profile};
use crate::runtime::kernels::Scratch;
use crate::runtime::lanes::{Lanes, Matrix, Real, WIDTH, vectorised, zeros};
use crate::spectral::waves::{Line, Pair, Waves, smooth_size};
use rayon::prelude::*;

/// The fields of a state.
pub const COMPONENTS: [Profile; 4] = [Profile::Horizontal, Profile::Horizontal, Profile::Vertical, Profile::Scalar];

/// A thread takes lines with at least this many points together.
const GRAIN: usize = 256;

/// A horizontal vector, in sin·cos and cos·sin, and two scalars in cos·cos.
#[derive(Clone, Copy)]
pub struct Quad<T: Real> {
    pub vector: Pair<T>,
    pub scalars: Pair<T>,
}

/// Whether the input is the fields themselves, or a change of those that were last given.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Input {
    Fields,
    Change,
    /// Any η, for the transpose of the map from a change of the state to η's source.
    Probe,
}

/// What a pass makes: ξu from a state, or ξ∇G and u·∇G from η.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Product {
    Flux,
    Force,
}

/// What is kept of one line in y: the state, ∇G, and the change of the state.
struct Kept<T: Real> {
    state: Vec<Quad<T>>,
    gradient: Vec<Quad<T>>,
    change: Vec<Quad<T>>,
    /// The line's products, by harmonic n.
    products: Vec<Quad<T>>,
}

pub struct Workspace<T: Real> {
    lines: [Line<T>; 2],
    amplitudes: Vec<[Lanes<T>; 4]>,
    pub profiles: Vec<Lanes<T>>,
}

impl<T: Real> Workspace<T> {
    pub fn new(grid: &Grid, blocks: &[Block<T>]) -> Self {
        let longest = blocks.iter().map(|block| block.lines.len().max(block.in_y.points())).max().unwrap_or(0);
        Self {
            lines: [Line::new(longest), Line::new(longest)],
            amplitudes: vec![[Lanes::zero(); 4]; grid.harmonics[0]],
            profiles: zeros(4 * WIDTH * blocks.len()),
        }
    }
}

/// Eight planes.
pub struct Block<T: Real> {
    pub harmonics: [usize; 2],
    /// For whole and for half frequencies. Where the flow alternates, x needs half its points, and m goes in twos.
    in_x: [Waves<T>; 2],
    in_y: Waves<T>,
    /// By n: the values along x, and after a pass the sums for each m.
    rows: Vec<Quad<T>>,
    lines: Vec<Kept<T>>,
}

/// The matrices of one sector: for the components of a state, then η and η_z.
pub struct Tables<T: Real> {
    pub values: [Matrix<T>; 6],
    pub loads: [Matrix<T>; 6],
}

pub const ETA: usize = 4;
pub const ETA_SLOPE: usize = 5;

/// The step in m along a line in x.
fn step(grid: &Grid) -> usize {
    1 + usize::from(grid.symmetry.alternation)
}

impl<T: Real> Block<T> {
    pub fn new(grid: &Grid, harmonics: [usize; 2], padding: f64) -> Self {
        let points =
            |count: usize, step: usize| smooth_size(((padding * (count - 1) as f64) as usize + 1).div_ceil(step));
        let in_x = [false, true]
            .map(|is_half| Waves::new(harmonics[0] / step(grid), is_half, points(harmonics[0], step(grid))));
        let in_y = Waves::new(harmonics[1], false, points(harmonics[1], 1));
        let quads = |count: usize| vec![Quad { vector: Pair::zero(), scalars: Pair::zero() }; count];
        let line = |_| Kept {
            state: quads(in_y.points()),
            products: quads(harmonics[1]),
            gradient: quads(0),
            change: quads(0),
        };
        Self {
            harmonics,
            rows: quads(harmonics[1] * in_x[0].points()),
            lines: (0..in_x[0].points()).map(line).collect(),
            in_x,
            in_y,
        }
    }

    /// Makes room for what [`Input::Change`] needs.
    pub fn allow_changes(&mut self) {
        for kept in &mut self.lines {
            kept.gradient.clone_from(&kept.state);
            kept.change.clone_from(&kept.state);
        }
    }

    /// The amplitudes on this block's planes of the harmonics in row n, whose coefficients are `input`.
    #[inline(always)]
    fn amplitudes(
        grid: &Grid,
        tables: &[Tables<T>],
        [block, n]: [usize; 2],
        product: Product,
        input: &[Lanes<T>],
        amplitudes: &mut [[Lanes<T>; 4]],
    ) {
        let depth = grid.depth();
        let length = amplitudes.len() * step(grid) / 2 * depth;
        let spread = 2 / step(grid);
        amplitudes.fill([Lanes::zero(); 4]);
        for (index, (sector, tables)) in grid.sectors().iter().zip(tables).enumerate() {
            // Each is a table, the field that it is applied to, and the slot for the result.
            let (profile, terms): (_, &[[usize; 3]]) = match product {
                Product::Flux => (Profile::Scalar, &[[0, 0, 0], [1, 1, 1], [2, 2, 2], [3, 3, 3]]),
                Product::Force => (Profile::Response, &[[ETA, 0, 0], [ETA_SLOPE, 0, 2]]),
            };
            let first = sector.first(profile, n) / step(grid);
            for &[table, field, slot] in terms {
                let columns = &input[grid.part(field, index)][..length];
                tables.values[table].rows_times(
                    block,
                    columns,
                    depth,
                    #[inline(always)]
                    |column, value| amplitudes[first + spread * column][slot] += value,
                );
            }
        }
        if product == Product::Force {
            let first = n % step(grid);
            for (index, amplitude) in amplitudes.iter_mut().enumerate() {
                amplitude[1] = amplitude[0] * T::of(-(n as f64));
                amplitude[0] = amplitude[0] * T::of(-((first + step(grid) * index) as f64));
            }
        }
    }

    pub fn pass(&mut self, index: usize, shared: &Shared<T>, product: Product, kind: Input, input: &[Lanes<T>]) {
        let Shared { grid, tables, scratch } = *shared;
        let Self { harmonics, in_x, in_y, rows, lines } = self;
        let points = lines.len();
        // A state has odd m + n and η even, and each makes the other's.
        let waves = |n: usize, is_state: bool| &in_x[(n + usize::from(is_state)) % step(grid)];
        let inputs = input.par_chunks(input.len() / grid.harmonics[1]);
        rows.par_chunks_mut(points).zip(inputs).enumerate().with_min_len(GRAIN.div_ceil(points)).for_each(
            |(n, (row, input))| {
                scratch.with(|Workspace { lines: [vector, scalars], amplitudes, .. }| {
                    vectorised(
                        #[inline(always)]
                        || {
                            let amplitudes = &mut amplitudes[..harmonics[0] / step(grid)];
                            Self::amplitudes(grid, tables, [index, n], product, input, amplitudes);
                            let waves = waves(n, product == Product::Flux);
                            waves.synthesise::<true>(
                                vector,
                                #[inline(always)]
                                |at| Pair { re: amplitudes[at][0], im: amplitudes[at][1] },
                            );
                            waves.synthesise::<false>(
                                scalars,
                                #[inline(always)]
                                |at| Pair { re: amplitudes[at][2], im: amplitudes[at][3] },
                            );
                            for (quad, (vector, scalars)) in
                                row.iter_mut().zip(vector.values().iter().zip(scalars.values()))
                            {
                                *quad = Quad { vector: *vector, scalars: *scalars };
                            }
                        },
                    );
                });
            },
        );
        lines.par_iter_mut().enumerate().with_min_len(GRAIN.div_ceil(in_y.points())).for_each(|(x, kept)| {
            scratch.with(|Workspace { lines: [vector, scalars], .. }| {
                vectorised(
                    #[inline(always)]
                    || {
                        // In y it is the second component that has the sines.
                        in_y.synthesise::<true>(
                            vector,
                            #[inline(always)]
                            |n| rows[n * points + x].vector.swapped(),
                        );
                        in_y.synthesise::<false>(
                            scalars,
                            #[inline(always)]
                            |n| rows[n * points + x].scalars,
                        );
                        kept.multiply(product, kind, vector.values(), scalars.values());
                        in_y.analyse::<true>(
                            vector,
                            #[inline(always)]
                            |n, sums| kept.products[n].vector = sums.swapped(),
                        );
                        in_y.analyse::<false>(
                            scalars,
                            #[inline(always)]
                            |n, sums| kept.products[n].scalars = sums,
                        );
                    },
                );
            });
        });
        rows.par_chunks_mut(points).enumerate().with_min_len(GRAIN.div_ceil(points)).for_each(|(n, row)| {
            scratch.with(|Workspace { lines: [vector, scalars], .. }| {
                vectorised(
                    #[inline(always)]
                    || {
                        for (kept, (vector, scalars)) in
                            lines.iter().zip(vector.values().iter_mut().zip(scalars.values()))
                        {
                            Quad { vector: *vector, scalars: *scalars } = kept.products[n];
                        }
                        let waves = waves(n, product == Product::Force);
                        waves.analyse::<true>(
                            vector,
                            #[inline(always)]
                            |at, sums| row[at].vector = sums,
                        );
                        waves.analyse::<false>(
                            scalars,
                            #[inline(always)]
                            |at, sums| row[at].scalars = sums,
                        );
                    },
                );
            });
        });
    }

    /// The means of the products times the waves of a harmonic. Zero where the block does not have it.
    #[inline(always)]
    pub fn means(&self, grid: &Grid, [m, n]: [usize; 2]) -> Quad<T> {
        if m >= self.harmonics[0] || n >= self.harmonics[1] {
            return Quad { vector: Pair::zero(), scalars: Pair::zero() };
        }
        let Quad { vector, scalars } = self.rows[n * self.lines.len() + (m >> (step(grid) - 1))];
        let weight = T::of(1.0) / T::of((self.lines.len() * self.in_y.points()) as f64);
        Quad { vector: vector * weight, scalars: scalars * weight }
    }
}

/// ξ of `scalar` times the velocity of `carrier`, or times its ∇G.
#[inline(always)]
fn carried<T: Real>(scalar: &Quad<T>, carrier: &Quad<T>) -> Quad<T> {
    let xi = scalar.scalars.im;
    Quad {
        vector: Pair { re: carrier.vector.re * xi, im: carrier.vector.im * xi },
        scalars: Pair { re: carrier.scalars.re * xi, im: Lanes::zero() },
    }
}

/// ξ∇G and u·∇G.
#[inline(always)]
fn forced<T: Real>(state: &Quad<T>, gradient: &Quad<T>) -> Quad<T> {
    let mut force = carried(state, gradient);
    force.scalars.im = state.vector.re * gradient.vector.re
        + state.vector.im * gradient.vector.im
        + state.scalars.re * gradient.scalars.re;
    force
}

impl<T: Real> Kept<T> {
    /// Replaces the values of a line by the products.
    #[inline(always)]
    fn multiply(&mut self, product: Product, kind: Input, vector: &mut [Pair<T>], scalars: &mut [Pair<T>]) {
        let add = |a: Quad<T>, b: Quad<T>| Quad { vector: a.vector + b.vector, scalars: a.scalars + b.scalars };
        for (y, (state, (vector, scalars))) in self.state.iter_mut().zip(vector.iter_mut().zip(scalars)).enumerate() {
            let mut given = Quad { vector: *vector, scalars: *scalars };
            Quad { vector: *vector, scalars: *scalars } = match (product, kind) {
                (Product::Flux, Input::Fields | Input::Probe) => {
                    *state = given;
                    carried(&given, &given)
                }
                (Product::Force, Input::Fields) => {
                    given.scalars.re = given.scalars.re - T::of(2.0);
                    if let Some(gradient) = self.gradient.get_mut(y) {
                        *gradient = given;
                    }
                    forced(state, &given)
                }
                (Product::Force, Input::Probe) => forced(state, &given),
                (Product::Flux, Input::Change) => {
                    self.change[y] = given;
                    add(carried(state, &given), carried(&given, state))
                }
                (Product::Force, Input::Change) => {
                    add(forced(state, &given), forced(&self.change[y], &self.gradient[y]))
                }
            };
        }
    }
}

pub struct Shared<'a, T: Real> {
    pub grid: &'a Grid,
    pub tables: &'a [Tables<T>],
    pub scratch: &'a Scratch<Workspace<T>>,
}
