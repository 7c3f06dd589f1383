//! Which part of the Jacobian's advection the preconditioner keeps, height by height.
//!
//! A harmonic of the base flow with the velocities u and w advects a disturbance of the wavenumbers (K, q) at the rate
//! uK + wq, and diffusion damps it at K² + q². Where the ratio is small for every q, the Jacobian is near the identity,
//! and the preconditioner has no unknown. So in the bulk it has only the low harmonics.

use crate::flows::planar::preconditioner::base::BaseField;
use crate::flows::planar::preconditioner::layout::UnknownLayout;
use crate::flows::planar::preconditioner::mesh::Mesh;
use crate::flows::planar::state::grid::{ETA, PSI, XI};
use crate::spectral::space::Space;
use rayon::prelude::*;
use std::f64::consts::PI;

/// A disturbance has no unknown where the whole flow advects it at less than the first of these times the rate of its
/// diffusion. That is a bound over x and over all degrees, so a smaller one saves few iterations. One harmonic of the
/// flow is left out below the second.
const WEAK_FLOW: f64 = 1.0;
const WEAK_HARMONIC: f64 = 0.5;

/// Harmonics of the base ψ, ξ and H are left out where their gradients are below a fraction of the largest at that
/// height. The fraction is this over the Péclet number, and at most the next. With a fixed share the matrix gains
/// spurious positive eigenvalues, more with each decade of Pe.
const NEGLECTED: [f64; 3] = [3.0, 8.0, 8.0];
const MAX_NEGLECTED: [f64; 3] = [0.05, 0.1, 0.1];

/// The harmonics of ψ up to the first of these always take part, and up to the second from the next Péclet number on.
const KEPT_HARMONICS: [usize; 2] = [5, 9];
const STRONG_PECLET: f64 = 200.0;

/// Cells that one thread takes at a time.
pub const CELLS: usize = 32;

pub struct Selection {
    pub layout: UnknownLayout,
    /// By cell and base field.
    pub bands: Vec<[Coupled; 3]>,
}

/// For each harmonic of a base field that is kept, the highest harmonic of a disturbance that it acts on. These fall.
pub type Coupled = Vec<usize>;

/// The base flow in one cell of the mesh.
struct MeshCell<'a> {
    mesh: &'a Mesh,
    index: usize,
    k: f64,
    /// The highest degree of a disturbance.
    degree: usize,
}

impl MeshCell<'_> {
    /// By column, the sizes of a field's derivatives along z and along x. For ψ those are u and w.
    fn gradients(&self, field: &BaseField) -> Vec<[f64; 2]> {
        let gradient = |(column, harmonic): (usize, usize)| {
            let (low, high) = field.ends(column, self.index);
            [(high - low).abs() / self.mesh.widths[self.index], 0.5 * self.k * harmonic as f64 * (low + high).abs()]
        };
        field.space.x.iter().enumerate().map(gradient).collect()
    }

    /// The last column whose gradient is above `share` of the largest.
    fn last_above(&self, gradients: &[[f64; 2]], share: f64) -> usize {
        // A gradient along x meets disturbances that vary on this length in z, and one along z on 1/k in x.
        let length = self.mesh.depths[self.index].min(1.0 / self.k);
        let strength = |[along_z, along_x]: &[f64; 2]| along_z + along_x / (self.k * length);
        let least = share * gradients.iter().map(strength).fold(0.0, f64::max);
        gradients.iter().rposition(|gradient| strength(gradient) > least).unwrap_or(0)
    }

    /// The highest harmonic that a velocity advects at `ratio` times the rate of its diffusion.
    fn advected(&self, [u, w]: [f64; 2], ratio: f64) -> usize {
        let highest_q = PI * self.degree as f64 / self.mesh.intervals as f64 / self.mesh.widths[self.index];
        let at_any_q = (0.5 * w + u) / ratio;
        let at_highest_q = (u + (u * u + 4.0 * ratio * w * highest_q).sqrt()) / (2.0 * ratio);
        (at_any_q.min(at_highest_q) / self.k) as usize
    }

    /// The bands of the three fields, and the highest harmonic that the flow advects.
    fn select(&self, base: &[BaseField; 3], peclet: f64, neglect: f64) -> ([Coupled; 3], usize) {
        let gradients = base.each_ref().map(|field| self.gradients(field));
        let mut bands = [PSI, XI, ETA].map(|f| {
            let share = neglect * (NEGLECTED[f] / peclet).min(MAX_NEGLECTED[f]);
            vec![usize::MAX; base[f].space.x.at(self.last_above(&gradients[f], share)) + 1]
        });
        let mut most = 0;
        for (harmonic, reach) in bands[PSI].iter_mut().enumerate().skip(2).rev() {
            let column = base[PSI].space.x.index_of(harmonic);
            most = column.map_or(0, |column| self.advected(gradients[PSI][column], WEAK_HARMONIC * neglect)).max(most);
            *reach = most;
        }
        let velocity = gradients[PSI].iter().fold([0.0; 2], |sum, [u, w]| [sum[0] + u, sum[1] + w]);
        (bands, self.advected(velocity, WEAK_FLOW))
    }
}

impl Selection {
    /// For disturbances in `spaces`, of a flow whose ψ has the size `peclet`. `neglect` scales what is left out.
    pub fn new(
        mesh: &Mesh,
        spaces: [Space; 3],
        nodes: [usize; 3],
        base: &[BaseField; 3],
        [mu, k, peclet]: [f64; 3],
        neglect: f64,
    ) -> Self {
        let degree = spaces[ETA].z.last();
        let cells = (0..nodes[ETA]).into_par_iter().with_min_len(CELLS);
        let (bands, mut reaches): (Vec<_>, Vec<_>) =
            cells.map(|index| MeshCell { mesh, index, k, degree }.select(base, peclet, neglect)).unzip();
        // From here on by the distance from the nearer wall, and for all cells that are at least that far.
        if spaces[ETA].z.step == 1 {
            let upper = reaches.split_off(reaches.len() / 2);
            reaches.iter_mut().zip(upper.iter().rev()).for_each(|(lower, &upper)| *lower = upper.max(*lower));
        }
        (1..reaches.len()).rev().for_each(|cell| reaches[cell - 1] = reaches[cell - 1].max(reaches[cell]));

        // A harmonic of ψ responds to a unit temperature gradient in full up to about this wavenumber. At fixed energy
        // the boundary layer's gradient outweighs that at any wavenumber.
        // Under internal heating the temperatures are in another unit, in which H is small.
        let mu = if mesh.problem.is_heated_within() { mu / base[ETA].largest().powi(2) } else { mu };
        let answering =
            if mesh.problem.is_viscous() { (2.0 * mu * neglect * neglect).powf(-0.25) } else { f64::INFINITY };
        let last_of_psi = ((answering / k) as usize).max(KEPT_HARMONICS[usize::from(peclet >= STRONG_PECLET)]);
        let depth = |f: usize, harmonic: usize| match f {
            PSI if harmonic > last_of_psi => 0,
            _ if harmonic.saturating_sub(1) <= last_of_psi => usize::MAX,
            _ => match reaches.partition_point(|&reach| reach >= harmonic) {
                0 => 0,
                cells => cells.max(2),
            },
        };
        Self { layout: UnknownLayout::new(spaces, nodes, depth), bands }
    }
}
