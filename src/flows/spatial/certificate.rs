//! The bracket of a flow's Nu, and what its grid lacks, from the grid that holds every product of two of its fields.
//!
//! With η taken on the flow's own grid, the lower side N there, and r the gradient of N on the doubled grid,
//!
//! ```text
//! N − ⟨|∇η_rest|²⟩/4   ≤   Nu − 1   ≤   N + |r_ξ|²/2
//! ```
//!
//! where η_rest is what the doubled grid adds to η. So losses that an ascent has hidden beyond the last mode are counted.

use crate::flows::spatial::flow::{Flow, wavenumber_squared};
use crate::flows::spatial::grid::{FIELDS, Profile, XI, mean_square};
use crate::flows::spatial::lower_side::{Integrals, LowerSide, Purpose};
use crate::flows::spatial::maps::scales;
use crate::flows::spatial::space::{Space, padded, product};
use crate::report::fault::Fault;
use crate::runtime::lanes::{Lanes, Matrix, Real, dot_inline, zeros};
use faer::Mat;
use rayon::prelude::*;

#[derive(Clone, Copy, Debug)]
pub struct Certificate {
    /// The Pe of the coefficients as they are. All else is for the flow scaled to the Pe that was asked for.
    pub pe: f64,
    /// The bracket of Nu − 1.
    pub lower: f64,
    pub upper: f64,
    pub integrals: Integrals,
    /// About the share of Nu − 1 that more harmonics in x, more in y and a higher degree would gain.
    pub lacks: [f64; 3],
    /// Half the square of the gradient on the flow's own grid, over Nu − 1.
    pub unsettled: f64,
    /// d ln(Nu − 1)/d ln k along x and y.
    pub width_slopes: [f64; 2],
}

/// A column's modes on the fine grid from those on the coarse one.
fn prolongation(coarse: &Space, fine: &Space, profile: Profile, sector: usize) -> Mat<f64> {
    let to_functions = &coarse.basis(profile, sector).to_functions;
    product(fine.basis(profile, sector).to_modes.subcols(0, to_functions.nrows()), to_functions.as_ref())
}

/// Which of [`Certificate::lacks`] a harmonic of the doubled grid counts toward, on a grid with these harmonics.
fn direction([in_x, in_y]: [usize; 2], [m, n]: [usize; 2]) -> usize {
    if m < in_x && n < in_y { 2 } else { usize::from((2 * n + 1) * in_x > (2 * m + 1) * in_y) }
}

fn add<const N: usize>(total: [f64; N], part: [f64; N]) -> [f64; N] {
    std::array::from_fn(|index| total[index] + part[index])
}

/// Replaces η by its Galerkin projection on the coarse grid. Returns ⟨|∇η|²⟩ of what is taken away, by direction.
fn cut_eta<T: Real>(function: &mut LowerSide<T>, coarse: &Space) -> [f64; 3] {
    let fine = &function.space;
    let grid = fine.grid;
    let [depth, coarse_depth] = [grid.depth(), coarse.grid.depth()];
    let matrices: Vec<[Matrix<f64>; 2]> = fine.by_sector(|sector| {
        let matrix = prolongation(coarse, fine, Profile::Response, sector);
        [padded(matrix.transpose(), coarse_depth, depth), padded(matrix.as_ref(), depth, coarse_depth)]
    });
    let [slopes, coarse_slopes] = [fine, coarse].map(|space| space.slopes::<f64>(Profile::Response));
    let k = function.integrals.k;
    let of_part = |(index, part): (usize, &mut [Lanes<T>])| {
        let [n, sector] = [index / matrices.len(), index % matrices.len()];
        let harmonic = |column: usize| [2 * column + grid.sectors()[sector].first(Profile::Response, n), n];
        let q2 = |column: usize| wavenumber_squared(k, harmonic(column));
        let kept = if n < coarse.grid.harmonics[1] { coarse.grid.columns() } else { 0 };
        let load = |(at, eta): (usize, &Lanes<T>)| eta.cast::<f64>() * (slopes[sector][at % depth] + q2(at / depth));
        let loads: Vec<_> = part[..kept * depth].iter().enumerate().map(load).collect();
        let mut modes = zeros(kept * coarse_depth);
        matrices[sector][0].apply(&loads, &mut modes);
        for (at, mode) in modes.iter_mut().enumerate() {
            *mode = *mode / (coarse_slopes[sector][at % coarse_depth] + q2(at / coarse_depth));
        }
        let mut cut = zeros(part.len());
        matrices[sector][1].apply(&modes, &mut cut);
        let mut lost = [0.0; 3];
        for (column, (eta, cut)) in part.chunks_mut(depth).zip(cut.chunks(depth)).enumerate() {
            let mut sum = Lanes::zero();
            for ((eta, &cut), &slope) in eta.iter_mut().zip(cut).zip(&slopes[sector]) {
                let rest = eta.cast::<f64>() - cut;
                sum += rest * rest * (slope + q2(column));
                *eta = cut.cast();
            }
            lost[direction(coarse.grid.harmonics, harmonic(column))] += mean_square(harmonic(column)[0], n) * sum.sum();
        }
        lost
    };
    let parts: Vec<_> = function.eta.par_chunks_mut(grid.part(0, 0).len()).enumerate().map(of_part).collect();
    parts.into_iter().fold([0.0; 3], add)
}

/// The squares of a gradient on the fine grid: by direction, then its part on the coarse grid, and its part in ξ.
fn split_gradient<T: Real>(function: &LowerSide<T>, gradient: &[Lanes<T>], coarse: &Space) -> [f64; 5] {
    let fine = &function.space;
    let grid = fine.grid;
    let [depth, coarse_depth] = [grid.depth(), coarse.grid.depth()];
    let restriction = |profile| {
        fine.by_sector(|sector| padded(prolongation(coarse, fine, profile, sector).transpose(), coarse_depth, depth))
    };
    let matrices: Vec<Matrix<f64>> = FIELDS.into_iter().flat_map(restriction).collect();
    let Integrals { k, xi, .. } = function.integrals;
    let coarse_scales = scales::<f64>(coarse, coarse.grid.free_harmonics(), k, xi.value / (2.0 * function.pe.powi(2)));
    let length = grid.part(0, 0).len();
    let of_part = |(index, part): (usize, &[Lanes<T>])| {
        let scales = &function.scales[index * length..];
        let [n, within] = [index / matrices.len(), index % matrices.len()];
        let first = grid.sectors()[within % grid.sectors().len()].first(Profile::Scalar, n);
        let mut squares = [0.0; 5];
        for (column, values) in part.chunks(depth).enumerate() {
            let square = dot_inline(values, values);
            squares[direction(coarse.grid.free_harmonics(), [2 * column + first, n])] += square;
            squares[4] += if within / grid.sectors().len() == XI { square } else { 0.0 };
        }
        if let Some(coarse_scales) = coarse_scales.chunks(coarse.grid.part(0, 0).len()).nth(index) {
            let unscaled = |(value, scale): (&Lanes<T>, &Lanes<T>)| {
                value.cast::<f64>() / (scale.cast::<f64>() + f64::MIN_POSITIVE)
            };
            let loads: Vec<_> = part.iter().zip(scales).take(coarse.grid.columns() * depth).map(unscaled).collect();
            let mut own = zeros(coarse_scales.len());
            matrices[within].apply(&loads, &mut own);
            own.iter_mut().zip(coarse_scales).for_each(|(load, &scale)| *load = *load * scale);
            squares[3] = dot_inline(&own, &own);
            squares[2] -= squares[3];
        }
        squares
    };
    let parts: Vec<_> = gradient[..grid.length()].par_chunks(length).enumerate().map(of_part).collect();
    parts.into_iter().fold([0.0; 5], add)
}

impl Certificate {
    /// Only double precision gives a bracket to report. Single precision is enough to choose a grid by.
    pub fn new<T: Real>(flow: &Flow, pe: f64) -> Result<Self, Fault> {
        let coarse = Space::new(flow.grid)?;
        let grid = flow.grid.doubled();
        let (mut function, point) =
            LowerSide::<T>::new(Space::new(grid)?, &flow.on(grid), pe, [true; 2], Purpose::Bracket);
        let own_pe = pe / function.integrals.size;
        let lower = function.value(&point, None);
        let integrals = function.integrals;
        let lost = cut_eta(&mut function, &coarse);
        let rest: f64 = lost.iter().sum();
        function.integrals.mu += rest / (2.0 * pe * pe);
        let mut gradient = point;
        function.gradient(&mut gradient);
        let [in_x, in_y, in_z, own, of_xi] = split_gradient(&function, &gradient, &coarse);
        let upper = lower + rest / 4.0 + of_xi / 2.0;
        // Far from a summit the lower side may be negative.
        let scale = lower.max(0.01 * upper);
        let widths = gradient[grid.length()];
        Ok(Self {
            pe: own_pe,
            lower,
            upper,
            integrals,
            lacks: std::array::from_fn(|axis| (lost[axis] / 4.0 + [in_x, in_y, in_z][axis].max(0.0) / 2.0) / scale),
            unsettled: own / 2.0 / scale,
            width_slopes: std::array::from_fn(|axis| widths[axis].double() / function.width_scales[axis] / scale),
        })
    }

    /// The width of the bracket over Nu − 1.
    pub fn width(&self) -> f64 {
        (self.upper - self.lower) / self.lower.max(0.01 * self.upper)
    }
}
