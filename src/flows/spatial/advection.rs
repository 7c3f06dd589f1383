//! The derivatives of ⟨ξ u·∇η⟩, which is all that is not quadratic in the lower side, and does not depend on the widths.
//!
//! A *state* holds kₓu, k_y v, w and ξ, and X and Y are the coordinates. Fields go from their modes to planes of
//! constant z by a matrix, and the products come back by Gauss's rule.

use crate::flows::spatial::grid::{Grid, Profile};
use crate::flows::spatial::planes::{
    Block, COMPONENTS, ETA, ETA_SLOPE, Input, Product, Quad, Shared, Tables, Workspace,
};
use crate::flows::spatial::space::{Space, padded, product};
use crate::runtime::kernels::Scratch;
use crate::runtime::lanes::{Lanes, Real, WIDTH, from_fn, vectorised};
use crate::spectral::legendre::{at_heights, derivative};
use faer::Mat;
use rayon::prelude::*;

pub struct Advection<T: Real> {
    grid: Grid,
    tables: Vec<Tables<T>>,
    weights: Vec<Lanes<T>>,
    blocks: Vec<Block<T>>,
    scratch: Scratch<Workspace<T>>,
}

impl<T: Real> Advection<T> {
    /// `padding` is the points for each mode: 3/2, or 1 if the upper half of every input is empty.
    pub fn new(space: &Space, padding: f64) -> Self {
        let grid = space.grid;
        let (heights, weights) = space.planes((2.0 * padding * grid.degree as f64) as usize);
        let count = heights.len() / WIDTH;
        let polynomials = at_heights(grid.degree, &heights);
        let tables = space.by_sector(|sector| {
            let at_planes: [Mat<f64>; 6] = std::array::from_fn(|table| {
                let series = &space.basis(*COMPONENTS.get(table).unwrap_or(&Profile::Response), sector).series;
                let series = if table == ETA_SLOPE { &derivative(series) } else { series };
                product(polynomials.subcols(0, series.nrows()), series.as_ref())
            });
            let load = |values: &Mat<f64>| {
                Mat::from_fn(values.ncols(), values.nrows(), |mode, z| weights[z] * values[(z, mode)])
            };
            Tables {
                values: at_planes.each_ref().map(|values| padded(values.as_ref(), count, grid.depth())),
                loads: at_planes.each_ref().map(|values| padded(load(values).as_ref(), grid.depth(), count)),
            }
        });
        let block = |heights: &[f64]| Block::new(&grid, grid.harmonics_at(heights[0].min(1.0 - heights[0])), padding);
        let blocks: Vec<Block<T>> = heights.par_chunks(WIDTH).map(block).collect();
        let scratch = Scratch::new(|| Workspace::new(&grid, &blocks));
        Self { grid, tables, weights: from_fn(count, |plane| weights[plane]), blocks, scratch }
    }

    /// Makes room for what [`Input::Change`] needs. The fields must then be given anew.
    pub fn allow_changes(&mut self) {
        self.blocks.iter_mut().for_each(Block::allow_changes);
    }

    /// One pass over the planes, and then the means of its products times each mode, into `loads`.
    fn run(&mut self, product: Product, kind: Input, input: &[Lanes<T>], loads: &mut [Lanes<T>]) {
        let Self { grid, tables, blocks, scratch, .. } = self;
        let shared = Shared { grid, tables, scratch };
        blocks
            .par_iter_mut()
            .enumerate()
            .with_max_len(1)
            .for_each(|(index, block)| block.pass(index, &shared, product, kind, input));
        loads.par_chunks_mut(loads.len() / grid.harmonics[1]).enumerate().for_each(|(n, loads)| {
            loads.fill(Lanes::zero());
            scratch.with(|Workspace { profiles, .. }| {
                vectorised(
                    #[inline(always)]
                    || Self::load_row(&shared, blocks, product, n, profiles, loads),
                )
            });
        });
    }

    #[inline(always)]
    fn load_row(
        shared: &Shared<T>,
        blocks: &[Block<T>],
        product: Product,
        n: usize,
        profiles: &mut [Lanes<T>],
        loads: &mut [Lanes<T>],
    ) {
        let Shared { grid, tables, .. } = *shared;
        let count = blocks.len();
        let depth = grid.depth();
        // Each is a table, the field that gets the result, and the profile that it is applied to.
        let (profile, terms): (_, &[[usize; 3]]) = match product {
            Product::Flux => (Profile::Response, &[[ETA, 0, 0], [ETA_SLOPE, 0, 2]]),
            Product::Force => (Profile::Scalar, &[[0, 0, 0], [1, 1, 1], [2, 2, 2], [3, 3, 3]]),
        };
        for (index, (sector, tables)) in grid.sectors().iter().zip(tables).enumerate() {
            for start in (0..grid.columns()).step_by(WIDTH) {
                let columns = WIDTH.min(grid.columns() - start);
                let first = 2 * start + sector.first(profile, n);
                // Blocks come by falling number of harmonics.
                let used =
                    blocks.iter().take_while(|block| first < block.harmonics[0] && n < block.harmonics[1]).count();
                for (at, block) in blocks[..used].iter().enumerate() {
                    for column in 0..columns {
                        let m = first + 2 * column;
                        let Quad { vector, scalars } = block.means(grid, [m, n]);
                        let slot = |profile: usize| (profile * WIDTH + column) * count + at;
                        if product == Product::Flux {
                            profiles[slot(0)] = vector.re * T::of(-(m as f64)) - vector.im * T::of(n as f64);
                        } else {
                            profiles[slot(0)] = vector.re;
                            profiles[slot(1)] = vector.im;
                            profiles[slot(3)] = scalars.im;
                        }
                        profiles[slot(2)] = scalars.re;
                    }
                }
                for &[table, field, profile] in terms {
                    let loads = &mut loads[grid.part(field, index)][start * depth..];
                    tables.loads[table].add_products(
                        &profiles[profile * WIDTH * count..][..columns * count],
                        used,
                        loads,
                    );
                }
            }
        }
    }

    /// Writes ⟨ξ u·∇φ⟩ for each mode φ of η, and returns ⟨wξ⟩.
    pub fn flux(&mut self, kind: Input, state: &[Lanes<T>], loads: &mut [Lanes<T>]) -> f64 {
        self.run(Product::Flux, kind, state, loads);
        let of_block =
            |(block, &weights): (&Block<T>, &Lanes<T>)| (block.means(&self.grid, [0, 0]).scalars.re * weights).sum();
        self.blocks.iter().zip(&self.weights).map(of_block).sum::<f64>()
    }

    /// Writes the derivative of ⟨ξ u·∇G⟩ in each coefficient of the state, where G = η − 2z.
    pub fn force(&mut self, kind: Input, eta: &[Lanes<T>], loads: &mut [Lanes<T>]) {
        self.run(Product::Force, kind, eta, loads);
    }
}
