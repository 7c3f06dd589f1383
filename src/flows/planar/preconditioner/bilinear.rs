//! The linearised equations of convection on bilinear finite elements, for the unknowns θ, ψ and Ω = −Δψ:
//!
//! ```text
//! Dθ − J(ψ₀, θ) − J(ψ, T₀)        Dψ − Ω        DΩ − Ra θₓ − (J(ψ₀, Ω) + J(ψ, Ω₀))/Pr
//! ```
//!
//! A porous layer has Dψ − Ra θₓ in the place of the last two, and a given flow only the first. On these elements J is the
//! Jacobian of Arakawa (1966), which is of fourth order for a uniform velocity. Every integral is divided by the step in x.

use crate::problem::physics::Problem;
use crate::solver::stencil::{GridNode, NodeBlock};
use crate::spectral::sample::lobatto_points;
use rustfft::num_complex::Complex64;
use std::f64::consts::PI;

/// The places of the unknowns at a node.
pub const THETA: usize = 0;
pub const STREAM: usize = 1;
pub const VORTICITY: usize = 2;

/// A wall with a fixed flux conducts this much, or less in a wide cell, so that the mean temperature has a level.
const MIN_BIOT: f64 = 1e-2;

/// The mesh of one cell, and its diffusion.
pub struct CellMesh {
    pub problem: Problem,
    pub intervals: [usize; 2],
    pub k: f64,
    /// Between each height and the next.
    gaps: Vec<f64>,
    /// By height, the rows of ⟨f²⟩ and of ⟨f_z²⟩.
    rows: Vec<[[f64; 3]; 2]>,
    /// The entry of ⟨fₓ²⟩ between two nodes, with which the first harmonic is exact. The bulk of a narrow cell is marginal to
    /// within (π/k)², and any error there would swamp that.
    stiffness_x: f64,
}

impl CellMesh {
    pub fn new(problem: Problem, intervals @ [nx, nz]: [usize; 2], k: f64) -> Self {
        let heights = lobatto_points(nz + 1);
        let gap = |at: usize| heights[at.min(nz - 1 - at) + 1] - heights[at.min(nz - 1 - at)];
        let gaps: Vec<f64> = (0..nz).map(gap).collect();
        let row = |at: usize| {
            let [[below, stiff_below], [above, stiff_above]] =
                [at.wrapping_sub(1), at].map(|at| gaps.get(at).map_or([0.0; 2], |&gap| [gap, 1.0 / gap]));
            [[below / 6.0, (below + above) / 3.0, above / 6.0], [-stiff_below, stiff_below + stiff_above, -stiff_above]]
        };
        let phase = PI / nx as f64;
        let stiffness_x = k * k * (2.0 + phase.cos()) / 3.0 / (2.0 * (0.5 * phase).sin()).powi(2);
        Self { problem, intervals, k, rows: (0..=nz).map(row).collect(), gaps, stiffness_x }
    }

    /// Which wall a height lies on.
    pub fn wall(&self, height: usize) -> Option<usize> {
        [0, self.intervals[1]].iter().position(|&own| own == height)
    }

    /// The weight of a wall in D. That of an isothermal one is not used.
    fn biot(&self, height: usize) -> f64 {
        let biot = self.wall(height).map(|wall| self.problem.biot()[wall]).filter(|biot| biot.is_finite());
        biot.map_or(0.0, |biot| biot.max(MIN_BIOT * self.k.min(1.0).powi(2)))
    }

    /// What the equations of a height are divided by: about the diagonal of D.
    fn unit(&self, height: usize) -> f64 {
        let [mass, stiffness] = self.rows[height];
        stiffness[1] * 2.0 / 3.0 + 2.0 * self.stiffness_x * mass[1]
    }

    /// Whether an unknown is zero at a node.
    fn is_fixed(&self, [x, height]: GridNode, unknown: usize) -> bool {
        let wall = self.wall(height);
        match unknown {
            THETA => wall.is_some_and(|wall| self.problem.biot()[wall].is_infinite()),
            _ if x == 0 || x == self.intervals[0] => true,
            STREAM => wall.is_some(),
            _ => wall.is_some_and(|wall| self.problem.friction()[wall] == 0.0),
        }
    }

    /// Writes the loads of D f, for the profile of one harmonic of f. The imaginary part is a temperature.
    ///
    /// Where advection prevails, the solution is of fourth order only if the loads are those of the interpolant of D f. In x the
    /// harmonic gives them, and in z a correction of f that keeps the form conservative.
    pub fn load(&self, harmonic: usize, profile: &[Complex64], loads: &mut [Complex64]) {
        let mass_x = (2.0 + (PI * harmonic as f64 / self.intervals[0] as f64).cos()) / 3.0;
        let square = (self.k * harmonic as f64).powi(2);
        let corrected = |at: usize| match (self.gaps.get(at.wrapping_sub(1)), self.gaps.get(at)) {
            (Some(below), Some(above)) => {
                let bend = (profile[at + 1] - profile[at]) * *below - (profile[at] - profile[at - 1]) * *above;
                profile[at] + bend / (6.0 * (below + above))
            }
            _ => profile[at.min(self.intervals[1])],
        };
        let mut near = [Complex64::ZERO, Complex64::ZERO, corrected(0)];
        for (at, load) in loads.iter_mut().enumerate() {
            near = [near[1], near[2], corrected(at + 1)];
            let [mass, stiffness] = self.rows[at];
            let own = [at.saturating_sub(1), at, (at + 1).min(self.intervals[1])].map(|at| profile[at]);
            let term = |d: usize| square * mass[d] * own[d] + stiffness[d] * near[d];
            let unit = mass_x / self.unit(at);
            *load = unit * (term(0) + term(1) + term(2));
            if self.wall(at).is_some() {
                // A guess may have vorticity on a stress-free wall, and an error there must be passed on.
                let is_free = self.problem.is_viscous() && self.is_fixed([1, at], VORTICITY);
                let of_theta = load.im + unit * self.biot(at) * profile[at].im;
                load.re = if is_free { profile[at].re } else { 0.0 };
                load.im = if self.is_fixed([1, at], THETA) { 0.0 } else { of_theta };
            }
        }
    }
}

/// The Jacobian on a mesh, with each unknown and its equation relative to a size.
pub struct ElementMatrix<'a> {
    pub mesh: &'a CellMesh,
    pub unknowns: usize,
    pub ra: f64,
    pub sizes: [f64; 3],
    /// T₀, ψ₀ and Ω₀ over those sizes, as `[z, x, unknown]` on the whole cell.
    pub base: &'a [[f64; 3]],
}

impl ElementMatrix<'_> {
    /// For each base field f, the entry of J(f, ·) between a node and its neighbour. Then the entries of ⟨f²⟩, ⟨fₓ²⟩ and
    /// ⟨f fₓ⟩ along x.
    fn integrals(&self, [x, z]: GridNode, [along, up]: [isize; 2]) -> ([f64; 3], [f64; 3]) {
        let [nx, nz] = self.mesh.intervals;
        let sides = |at: usize, last: usize, offset: isize| {
            [-1, 1].into_iter().filter(move |&side| side != -offset && if side < 0 { at > 0 } else { at < last })
        };
        let at =
            |along: isize, up: isize| self.base[z.wrapping_add_signed(up) * (nx + 1) + x.wrapping_add_signed(along)];
        let per_step = self.mesh.k * nx as f64 / PI;
        let (mut advection, mut in_x) = ([0.0; 3], [0.0; 3]);
        for side in sides(x, nx, along) {
            let half = 0.5 * per_step * side as f64;
            let own = if along == 0 { [1.0 / 3.0, 1.0, -half] } else { [1.0 / 6.0, -1.0, half] };
            in_x = std::array::from_fn(|i| in_x[i] + own[i]);
            for level in sides(z, nz, up) {
                let [own, beside, opposite, over] = [at(0, 0), at(side, 0), at(side, level), at(0, level)];
                for (f, sum) in advection.iter_mut().enumerate() {
                    let twelfths = match (along, up) {
                        (0, 0) => 2.0 * (over[f] - beside[f]),
                        (_, 0) => 2.0 * own[f] - over[f] - opposite[f],
                        (0, _) => beside[f] + opposite[f] - 2.0 * own[f],
                        _ => beside[f] - over[f],
                    };
                    *sum += twelfths * (side * level) as f64 * per_step / 12.0;
                }
            }
        }
        (advection, in_x)
    }

    pub fn entry(&self, node @ [_, height]: GridNode, offsets @ [_, up]: [isize; 2]) -> NodeBlock {
        let Self { mesh, unknowns, ra, sizes, .. } = *self;
        let (advection, [mass_x, stiffness_x, slope_x]) = self.integrals(node, offsets);
        let [mass_z, stiffness_z] = mesh.rows[height].map(|row| row[(up + 1) as usize]);
        let (mass, diffusion) = (mass_x * mass_z, mass_x * stiffness_z + mesh.stiffness_x * stiffness_x * mass_z);
        let on_wall = if up == 0 { mass_x } else { 0.0 };
        let [of_theta, of_psi, of_omega] = advection.map(|own| own * sizes[STREAM]);
        let buoyancy = |unknown: usize| -ra * slope_x * mass_z * sizes[THETA] / sizes[unknown];
        let (inertia, ratio) = (mesh.problem.inertia(), sizes[VORTICITY] / sizes[STREAM]);
        let mut block = [
            [diffusion + mesh.biot(height) * on_wall - of_psi, of_theta, 0.0],
            if unknowns == 2 { [buoyancy(STREAM), diffusion, 0.0] } else { [0.0, diffusion, -mass * ratio] },
            [buoyancy(VORTICITY), inertia * of_omega, diffusion - inertia * of_psi],
        ];
        let unit = 1.0 / mesh.unit(height);
        block.as_flattened_mut().iter_mut().for_each(|entry| *entry *= unit);
        if let Some(wall) = mesh.wall(height) {
            // The equation of ψ gives the vorticity on a wall, where the slip velocity is −Ω over the friction.
            let slip = mesh.problem.friction()[wall].recip();
            let unit = 1.5 / (mesh.rows[height][0][1] + slip);
            block[VORTICITY] = [0.0, -unit * diffusion / ratio, unit * (mass + slip * on_wall)];
        }
        for (unknown, row) in block.iter_mut().enumerate().filter(|&(unknown, _)| mesh.is_fixed(node, unknown)) {
            *row = [0.0; 3];
            row[unknown] = f64::from(offsets == [0, 0]);
        }
        block
    }
}
