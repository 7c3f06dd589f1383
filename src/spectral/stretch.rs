//! Squeezes a field toward the walls: f(z) becomes f(z′), where tan θ′ = √σ tan θ.
//!
//! Next to a wall z′ = σz, so a boundary layer becomes σ times thinner. The result is good to about 1e-5, for guesses.

use crate::runtime::kernels::for_columns;
use crate::spectral::nodes::{Nodes, Staggering};
use crate::spectral::space::Space;
use crate::spectral::walls::WallTerms;
use std::f64::consts::PI;

/// Cubic interpolation on a grid this much finer misses only the top modes, by 5 %.
const OVERSAMPLING: f64 = 2.5;

/// A field on fine nodes, ready to be squeezed by any factor.
pub struct Stretchable {
    space: Space,
    intervals: usize,
    count: usize,
    values: Vec<f64>,
    /// By column, the coefficients of T₀ and T₁ in the line through the walls' values. Squeezing leaves that as it is.
    lines: Vec<[f64; 2]>,
}

impl Stretchable {
    pub fn new(space: Space, field: &[f64], walls: WallTerms) -> Self {
        let intervals = Nodes::intervals(space.z.last(), OVERSAMPLING);
        let nodes = Nodes::new(space.z, intervals, Staggering::Lobatto);
        let (mut values, mut field) = (vec![0.0; space.x.count * nodes.count()], field.to_vec());
        let take_line = |column: &mut [f64]| {
            [0, 1].map(|parity| {
                let Some(first) = space.z.index_of(parity).filter(|_| !walls.vanishes()) else { return 0.0 };
                let sum: f64 = column[first..].iter().step_by(space.z.stride()).sum();
                column[first] -= sum;
                sum
            })
        };
        let lines = field.chunks_mut(space.z.count).map(take_line).collect();
        nodes.values(&field, &mut values);
        Self { space, intervals, count: nodes.count(), values, lines }
    }

    /// The nodes and weights of the cubic at θ. Weights carry the sign of any reflection.
    fn stencil(&self, theta: f64) -> [(usize, f64); 4] {
        let at = theta * self.intervals as f64 / PI;
        let t = at - at.floor();
        let weights = [
            -t * (t - 1.0) * (t - 2.0) / 6.0,
            (t * t - 1.0) * (t - 2.0) / 2.0,
            -t * (t + 1.0) * (t - 2.0) / 2.0,
            t * (t * t - 1.0) / 6.0,
        ];
        std::array::from_fn(|d| {
            let index = (at as usize + d).abs_diff(1);
            let index = index.min(2 * self.intervals - index);
            let mirrored = self.space.z.step == 2 && 2 * index > self.intervals;
            let sign = if mirrored && self.space.z.first == 1 { -1.0 } else { 1.0 };
            let node = if mirrored { self.intervals - index } else { index }.wrapping_sub(1);
            if node < self.count { (node, sign * weights[d]) } else { (0, 0.0) }
        })
    }

    /// The squeezed field in `target`, a space of the same symmetry. A uniform gradient in the bulk is kept as it is.
    pub fn squeezed(&self, sigma: f64, target: Space) -> Vec<f64> {
        // Where the bulk's gradient is read: y = 1 − 2z.
        const BULK: f64 = 0.25;
        let intervals = Nodes::intervals(target.z.last(), 1.0);
        let nodes = Nodes::new(target.z, intervals, Staggering::Lobatto);
        let map = |node: usize| {
            let (sin, cos) = (PI * (node + 1) as f64 / intervals as f64).sin_cos();
            let theta = (sigma.sqrt() * sin).atan2(cos);
            (self.stencil(theta), theta.cos() - cos)
        };
        let places: Vec<_> = (0..nodes.count()).map(map).collect();
        let mut values = vec![0.0; target.x.count * nodes.count()];
        for_columns(&mut values, nodes.count(), |column, values| {
            let Some(given) = self.values.get(column * self.count..(column + 1) * self.count) else { return };
            let at =
                |stencil: &[(usize, f64); 4]| stencil.iter().map(|&(node, weight)| weight * given[node]).sum::<f64>();
            let slope = (at(&self.stencil(BULK.acos())) - at(&self.stencil((-BULK).acos()))) / (2.0 * BULK);
            values.iter_mut().zip(&places).for_each(|(value, (stencil, moved))| *value = at(stencil) - slope * moved);
        });
        let mut out = vec![0.0; target.size()];
        nodes.coefficients(&values, &mut out, |index, _, column| {
            target.z.vanish_on_walls(column);
            for (degree, term) in self.lines.get(index).into_iter().flatten().enumerate() {
                target.z.index_of(degree).inspect(|&at| column[at] += term);
            }
        });
        out
    }
}
