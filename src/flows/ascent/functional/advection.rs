//! The derivatives of the advective term ⟨ξ u·∇η⟩, the only term of the lower bound that is not quadratic.
//!
//! A *state* holds kₓu, k_y v, w and ξ, as functions of X = kₓx and Y = k_y y, so the term is independent of the
//! widths. The evaluation is pseudospectral: a matrix takes the modes to planes of constant z, and Gauss quadrature
//! projects the products back. The planes are processed in batches, with one all-to-all in each direction.

use crate::flows::ascent::discretisation::layout::Segment;
use crate::flows::ascent::discretisation::sectors::FieldKind;
use crate::flows::ascent::discretisation::space::{ModalSpace, padded, product};
use crate::flows::ascent::functional::periodic_planes as periodic;
use crate::flows::ascent::functional::planes::{Block, COMPONENTS, ETA_SLOPE, Tables, Workspace, terms};
use crate::flows::ascent::functional::products::{Input, Kept, Product, Quad};
use crate::flows::ascent::functional::transposition::{Shape, Slot, Transposition};
use crate::problem::geometry::ThirdAxis;
use crate::runtime::instructions::{InstructionSet, Instructions, with_instructions};
use crate::runtime::kernels::Scratch;
use crate::runtime::lanes::{Lanes, Real, WIDTH};
use crate::runtime::matrix::Matrix;
use crate::runtime::rows::Rows;
use crate::spectral::legendre::{at_heights, derivative};
use faer::Mat;
use rayon::prelude::*;
use std::ops::Range;

/// A batch gives each thread about this many bytes, and each message at least this many. Ranks wait for one another at
/// each batch, and a larger one takes memory.
const BYTES_PER_THREAD: usize = 1 << 21;
const BYTES_PER_MESSAGE: usize = 1 << 14;

pub struct Advection<T: Real> {
    /// The spaces of the state, of η and of the products.
    spaces: [ModalSpace; 3],
    /// From the modes of the inputs to the planes, and from those to the modes of the products.
    values: Tables<T>,
    loads: Tables<T>,
    /// Of the planes.
    heights: Vec<f64>,
    weights: Vec<f64>,
    blocks: Vec<Block<T>>,
    batches: Vec<Transposition>,
    buffer: Vec<Slot<T>>,
    /// The values retained on the lines of each batch, or one set that all batches reuse.
    kept: Vec<Vec<Kept<T>>>,
    /// The rows of the last products, and their Fourier coefficients by block, local row and m.
    wanted: Range<usize>,
    means: Vec<Vec<Quad<T>>>,
    scratch: Scratch<Workspace<T>>,
}

/// Groups consecutive blocks of planes into batches, identically on all ranks.
fn batches(rows: Rows, shapes: &[Shape], slot: usize) -> Vec<Transposition> {
    let ranks = rows.team.size;
    let threads = rows.team.leader_value(rayon::current_num_threads());
    let most = ranks * (threads * BYTES_PER_THREAD).max(ranks * BYTES_PER_MESSAGE);
    let mut batches = Vec::new();
    let [mut first, mut bytes] = [0; 2];
    for (block, shape) in shapes.iter().enumerate() {
        bytes += shape.rows * shape.lines * shape.parts * slot;
        if bytes >= most || block + 1 == shapes.len() {
            batches.push(Transposition::new(rows, shapes, first..block + 1));
            [first, bytes] = [block + 1, 0];
        }
    }
    batches
}

impl<T: Real> Advection<T> {
    /// For repeated evaluations on one grid. The last state is retained at every collocation point.
    pub fn new(space: &ModalSpace) -> Self {
        Self::between([space; 3], space.grid.padding(), None)
    }

    /// For a state on the first space, η on the second, and products on the third with `padding` points for each of its
    /// modes. With `most_rows` it keeps no state, and makes at most so many rows of products at a time.
    pub fn between(spaces @ [state, eta, products]: [&ModalSpace; 3], padding: f64, most_rows: Option<usize>) -> Self {
        let grid = products.grid;
        let (heights, weights) = products.planes((2.0 * padding * grid.degree as f64) as usize);
        let count = heights.len() / WIDTH;
        let polynomials = at_heights(grid.degree, &heights);
        let at_planes = |space: &ModalSpace, table: usize, bases: usize| {
            let series = &space.basis(*COMPONENTS.get(table).unwrap_or(&FieldKind::Response), bases).series;
            let series = if table == ETA_SLOPE { &derivative(series) } else { series };
            product(polynomials.subcols(0, series.nrows()), series.as_ref())
        };
        let value = |table: usize| {
            let space = if table < COMPONENTS.len() { state } else { eta };
            space.by_bases(|bases, depth| padded(at_planes(space, table, bases).as_ref(), count, depth))
        };
        let load = |table: usize| {
            products.by_bases(|bases, depth| {
                let values = at_planes(products, table, bases);
                let weighted = Mat::from_fn(values.ncols(), values.nrows(), |mode, z| weights[z] * values[(z, mode)]);
                padded(weighted.as_ref(), depth, count)
            })
        };
        // u and v have the same modes.
        let tables = |of: &dyn Fn(usize) -> Vec<Matrix<T>>| {
            let horizontal = of(0);
            std::array::from_fn(|table| if table < 2 { horizontal.clone() } else { of(table) })
        };
        let (values, loads) = rayon::join(|| tables(&value), || tables(&load));

        let blocks: Vec<Block<T>> =
            heights.par_chunks(WIDTH).map(|heights| Block::new(&grid, heights, padding)).collect();
        let rows = grid.rows();
        let batches = batches(rows, &blocks.iter().map(Block::shape).collect::<Vec<_>>(), size_of::<Slot<T>>());
        let lines = |batch: &Transposition| batch.line_blocks().map(|at| Kept::new(blocks[at].points_in_y())).collect();
        let width = most_rows.map_or(rows.held(), |most| most.div_ceil(rows.team.size).min(rows.held()));
        let means = (0..count * width).into_par_iter().map(|at| {
            let block = &blocks[at / width];
            vec![Quad::zero(); if rows.at(at % width) < block.harmonics[1] { block.count() } else { 0 }]
        });
        Self {
            spaces: spaces.map(ModalSpace::clone),
            values,
            loads,
            heights,
            weights,
            buffer: vec![[Lanes::zero(); 4]; batches.iter().map(|batch| batch.length).max().unwrap_or(0)],
            kept: match most_rows {
                None => batches.par_iter().map(lines).collect(),
                Some(_) => {
                    let most = batches.iter().map(|batch| batch.line_blocks().len()).max().unwrap_or(0);
                    vec![(0..most).map(|_| Kept::new(0)).collect()]
                }
            },
            wanted: 0..rows.count,
            means: means.collect(),
            scratch: Scratch::new(|| Workspace::new(&blocks)),
            blocks,
            batches,
        }
    }

    /// The bytes of one field of products on all planes. All but a rank's own share of them cross in each all-to-all.
    pub fn bytes_in_transit(&self) -> usize {
        self.blocks.iter().map(|block| block.shape().rows * block.shape().lines * size_of::<Slot<T>>()).sum()
    }

    /// Allocates the storage for [`Input::Change`]. The fields must then be evaluated again.
    pub fn allow_changes(&mut self) {
        self.kept.par_iter_mut().flatten().for_each(Kept::allow_changes);
    }

    /// Takes an input to the points of one batch, and the rows `wanted` of its products back to their means.
    fn pass(&mut self, batch: usize, product: Product, kind: Input, input: &[Lanes<T>], wanted: &Range<usize>) {
        let Self { spaces, values, blocks, batches, buffer, kept, means, scratch, .. } = self;
        let last = kept.len() - 1;
        let (kept, batch) = (&mut kept[batch.min(last)], &batches[batch]);
        let is_state = product == Product::Flux;
        let space @ ModalSpace { grid, layout, .. } = &spaces[usize::from(!is_state)];
        let ragged = space.ragged(if is_state { grid.components() } else { 1 });
        let given = 0..grid.harmonics[1];
        let set = Instructions::suited_to::<T>;
        batch.for_strips(buffer, &given, &mut vec![(); batch.blocks.len() * grid.rows().held()], |strip, ()| {
            let (row, segments) = (&input[ragged.place(strip.index)], layout.segments(strip.n));
            let block = &blocks[strip.block];
            scratch.with(|workspace| match grid.axis {
                ThirdAxis::Time => {
                    with_instructions!(set(), |simd| periodic::synthesise(
                        simd,
                        block,
                        (segments, values),
                        (is_state, row),
                        strip,
                        workspace
                    ))
                }
                ThirdAxis::Y => {
                    with_instructions!(set(), |simd| block.synthesise(
                        simd,
                        (segments, values),
                        is_state,
                        row,
                        strip,
                        workspace
                    ))
                }
            });
        });
        batch.exchange(buffer, &given, false);
        batch.for_lines(buffer, kept, |line, kept| {
            let (block, rows) = (&blocks[line.block], (given.end, wanted));
            scratch.with(|workspace| match grid.axis {
                ThirdAxis::Time => {
                    with_instructions!(set(), |simd| periodic::multiply(
                        simd,
                        block,
                        (product, kind),
                        rows,
                        (line, kept),
                        workspace
                    ))
                }
                ThirdAxis::Y => {
                    with_instructions!(set(), |simd| block.multiply(simd, (product, kind), rows, line, kept, workspace))
                }
            });
        });
        batch.exchange(buffer, wanted, true);
        let width = means.len() / blocks.len();
        let means = &mut means[batch.blocks.start * width..batch.blocks.end * width];
        batch.for_strips(buffer, wanted, means, |strip, means| {
            let block = &blocks[strip.block];
            scratch.with(|workspace| match grid.axis {
                ThirdAxis::Time => {
                    with_instructions!(set(), |simd| periodic::analyse(simd, block, product, (strip, means), workspace))
                }
                ThirdAxis::Y => with_instructions!(set(), |simd| block.analyse(simd, product, strip, means, workspace)),
            });
        });
    }

    /// Chooses the rows of the next products.
    pub fn want(&mut self, rows: Range<usize>) {
        self.wanted = rows;
    }

    /// Makes the products ξu of a state.
    pub fn flux(&mut self, kind: Input, state: &[Lanes<T>]) {
        let wanted = self.wanted.clone();
        (0..self.batches.len()).for_each(|batch| self.pass(batch, Product::Flux, kind, state, &wanted));
    }

    /// Makes the products ξ∇G and u·∇G, where G is η minus twice the integral of the flux at rest. Where the last state
    /// is not kept, it must be given again.
    pub fn force(&mut self, kind: Input, eta: &[Lanes<T>], state: Option<&[Lanes<T>]>) {
        let wanted = self.wanted.clone();
        for batch in 0..self.batches.len() {
            state.inspect(|state| self.pass(batch, Product::Flux, Input::Fields, state, &(0..0)));
            self.pass(batch, Product::Force, kind, eta, &wanted);
        }
    }

    /// The means of a row's last products on each block, by m.
    #[inline(always)]
    fn means_of(&self, n: usize) -> impl Iterator<Item = (&Block<T>, &Vec<Quad<T>>)> {
        let rows = self.spaces[2].grid.rows();
        let first = rows.before(n) - rows.before(self.wanted.start);
        self.blocks.iter().zip(self.means[first..].iter().step_by(self.means.len() / self.blocks.len()))
    }

    /// The contribution of row n to the mean of `profile`(z) times wξ after [`Advection::flux`], or times u·∇G after
    /// [`Advection::force`]. In a class with the midplane symmetry that product must be even.
    pub fn mean(&self, product: Product, n: usize, profile: impl Fn(f64) -> f64) -> f64 {
        let grid = &self.spaces[2].grid;
        let has_mean = n == 0 && !(product == Product::Force && grid.symmetry.alternates());
        let part = |(at, (block, means)): (usize, (&Block<T>, &Vec<Quad<T>>))| {
            let scalar = match (grid.axis, product) {
                (ThirdAxis::Y, Product::Flux) => means[0].scalars.re,
                (ThirdAxis::Y, Product::Force) => means[0].scalars.im,
                (ThirdAxis::Time, Product::Flux) => means[block.harmonics[0]].vector.im,
                (ThirdAxis::Time, Product::Force) => means[2 * block.harmonics[0]].vector.im,
            };
            let weight = |plane: usize| T::of(self.weights[plane] * profile(self.heights[plane]));
            (scalar * Lanes::new(std::array::from_fn(|lane| weight(WIDTH * at + lane)))).sum()
        };
        self.means_of(n).filter(|_| has_mean).enumerate().map(part).sum()
    }

    /// That to the first term of the lower bound, in which the profile is the flux at rest.
    pub fn heat(&self, n: usize) -> f64 {
        self.mean(Product::Flux, n, |z| self.spaces[2].grid.problem.conductive_flux(z))
    }

    /// Writes row n of the last products' loads. Those of the flux are ⟨ξ u·∇φ⟩ for each mode φ of η. Those of the
    /// force are the derivatives of ⟨ξ u·∇G⟩ in each coefficient of the state.
    pub fn load(&self, product: Product, n: usize, loads: &mut [Lanes<T>]) {
        loads.fill(Lanes::zero());
        self.scratch.with(|Workspace { profiles, .. }| {
            with_instructions!(Instructions::suited_to::<T>(), |simd| self.add_loads(simd, product, n, profiles, loads))
        });
    }

    #[inline(always)]
    fn add_loads(
        &self,
        simd: impl InstructionSet,
        product: Product,
        n: usize,
        profiles: &mut [Lanes<T>],
        loads: &mut [Lanes<T>],
    ) {
        let ModalSpace { grid, layout, .. } = &self.spaces[2];
        let count = self.blocks.len();
        let length = layout.length(n);
        let is_state = product == Product::Force;
        let (profile, spatial) = terms(is_state);
        let terms = if grid.facts().has_mirrors { spatial } else { periodic::terms(is_state) };
        for segment @ &Segment { sector, .. } in layout.segments(n) {
            if periodic::is_empty(sector, is_state, n) {
                continue;
            }
            for start in segment.columns.clone().step_by(WIDTH) {
                let columns = WIDTH.min(segment.columns.end - start);
                let first = 2 * start + sector.first(profile, n);
                // Blocks are sorted by decreasing number of harmonics.
                let has_any = |block: &&Block<T>| first < block.harmonics[0] && n < block.harmonics[1];
                let used = self.blocks.iter().take_while(has_any).count();
                for (at, (block, means)) in self.means_of(n).take(used).enumerate() {
                    for column in 0..columns {
                        let m = first + 2 * column;
                        let slot = |component: usize| (component * WIDTH + column) * count + at;
                        if !grid.facts().has_mirrors {
                            for component in 0..terms.len() {
                                profiles[slot(component)] =
                                    periodic::profile(simd, means, is_state, sector, [m, component]);
                            }
                            continue;
                        }
                        let Quad { vector, scalars } = *means.get(block.place(m)).unwrap_or(&Quad::zero());
                        if product == Product::Flux {
                            let flux = vector.on(simd);
                            profiles[slot(0)] = (flux.re * T::of(-(m as f64)) - flux.im * T::of(n as f64)).stored();
                        } else {
                            profiles[slot(0)] = vector.re;
                            profiles[slot(1)] = vector.im;
                            profiles[slot(3)] = scalars.im;
                        }
                        profiles[slot(2)] = scalars.re;
                    }
                }
                for &[table, field, component] in terms {
                    let loads = &mut loads[field * length + segment.place_of(start).start..];
                    let profiles = &profiles[component * WIDTH * count..][..columns * count];
                    self.loads[table][segment.bases].add_products_inline(simd, profiles, used, loads);
                }
            }
        }
    }
}
