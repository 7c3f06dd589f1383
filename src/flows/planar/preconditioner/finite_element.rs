//! The preconditioner of a convection roll, (L_h − N′_h)⁻¹ L: its Jacobian on bilinear elements (Deville & Mund, 1985).
//!
//! The mesh is finer than the series, since the elements do not advect a wave of two nodes. The loads are those of θ and of
//! Ω = −Δψ, and ψ is recovered from the new Ω by a spectral solve. The elements' own ψ would leave an error of second order in
//! Ω, which advection magnifies.

use crate::flows::planar::preconditioner::bilinear::{CellMesh, ElementMatrix, STREAM, THETA, VORTICITY};
use crate::flows::planar::state::grid::{ETA, Grid, PSI, XI};
use crate::problem::physics::Problem;
use crate::runtime::kernels::{add_scaled, filled, for_columns, norm};
use crate::solver::stencil::{Boundaries, Stencil, StencilFactors};
use crate::spectral::elliptic::Elliptic;
use crate::spectral::lattice::{CellTransform, NodeSlots};
use crate::spectral::nodes::Nodes;
use crate::spectral::space::{split, split_mut};
use crate::spectral::walls::WallProjection;
use rustfft::num_complex::Complex64;

/// The least nodes for each mode, in x and in z: on a grid whose cost is the factorisation, and on one whose cost is GMRES.
const OVERSAMPLING: [[f64; 2]; 2] = [[1.0, 1.3], [1.4, 1.3]];

/// With fewer harmonics than this a solve takes under ten iterations, and a factorisation costs as much as thirty.
const MANY_HARMONICS: usize = 120;

/// Whether a rougher preconditioner would cost more iterations than it saves. In a porous layer it always does.
pub fn is_delicate(problem: Problem, grid: Grid) -> bool {
    grid.harmonics >= MANY_HARMONICS || !problem.is_viscous()
}

/// Which fields respond.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Responding {
    Temperature,
    All,
}

pub struct FiniteElementPreconditioner {
    problem: Problem,
    grid: Grid,
    intervals: [usize; 2],
    slots: NodeSlots,
    transform: CellTransform,
    /// A⁻¹, where the loads are those of Ω.
    inverse: Option<Elliptic>,
    projections: [WallProjection; 3],
    factored: Option<FactoredElements>,
    /// ψ or Ω, and θ.
    sines: Vec<f64>,
    theta: Vec<f64>,
    terms: Vec<Complex64>,
    values: Vec<f64>,
}

struct FactoredElements {
    mesh: CellMesh,
    sizes: [f64; 3],
    factors: StencilFactors,
    /// The mean temperature of a wall is fixed even where the rest is not. For each such wall: its row of nodes, and the response
    /// to a uniform flux that raises its mean by 1 and leaves that of the walls before it.
    fluxes: Vec<(usize, Vec<f64>)>,
    is_reversing: bool,
}

/// The mean of θ along a row of nodes.
fn mean_of_row(values: &[f64], row: usize, intervals: usize, unknowns: usize) -> f64 {
    let own = values[row * (intervals + 1) * unknowns..].iter().step_by(unknowns).take(intervals + 1).enumerate();
    own.map(|(at, value)| if at % intervals == 0 { 0.5 * value } else { *value }).sum::<f64>() / intervals as f64
}

impl FactoredElements {
    /// Replaces loads by the solution.
    fn solve(&mut self, values: &mut [f64], unknowns: usize) {
        let [nx, _] = self.mesh.intervals;
        for row in values.chunks_exact_mut((nx + 1) * unknowns) {
            // A node on a side has half its elements.
            [0, nx].into_iter().for_each(|x| row[x * unknowns + THETA] *= 0.5);
        }
        self.factors.solve(values, false);
        for (row, response) in &self.fluxes {
            add_scaled(values, -mean_of_row(values, *row, nx, unknowns), response);
        }
    }
}

impl FiniteElementPreconditioner {
    pub fn new(problem: Problem, grid: Grid, responding: Responding) -> Self {
        let [in_x, in_z] = OVERSAMPLING[usize::from(is_delicate(problem, grid))];
        let intervals = [Nodes::intervals(grid.harmonics, in_x), Nodes::intervals(grid.degree + 2, in_z)];
        let count = if responding == Responding::All { 1 + problem.order() as usize } else { 1 };
        let slots = NodeSlots { sines: (count > 1).then_some(count - 1), cosines: THETA, count };
        let transform = CellTransform::new(intervals, grid.harmonics, grid.has_half_turn());
        let (spaces, walls, size) = (grid.spaces(), problem.wall_terms(), grid.temperature_space().size());
        Self {
            problem,
            grid,
            intervals,
            slots,
            values: filled(0.0, count * transform.nodes()),
            transform,
            inverse: (count == 3).then(|| Elliptic::between(spaces[PSI], walls[PSI])),
            projections: [PSI, XI, ETA].map(|f| WallProjection::new(spaces[f], walls[f])),
            factored: None,
            sines: filled(0.0, spaces[PSI].size()),
            theta: filled(0.0, size),
            terms: filled(Complex64::ZERO, size),
        }
    }

    /// Writes one harmonic of a field of sines and of θ, each times its factor.
    fn terms(grid: Grid, [sines, theta]: [(&[f64], f64); 2], harmonic: usize, column: &mut [Complex64]) {
        let own = &theta.0[harmonic * (grid.degree + 2)..][..grid.degree + 2];
        column.iter_mut().zip(own).for_each(|(term, own)| term.im = theta.1 * own);
        if harmonic > 0 {
            let own = &sines.0[(harmonic - 1) * (grid.degree + 1)..][..grid.degree + 1];
            column.iter_mut().zip(own).for_each(|(term, own)| term.re = sines.1 * own);
        }
    }

    /// The sizes of θ, ψ and Ω, and on every node T, ψ and Ω over those.
    fn base(&mut self, coefficients: &[f64], k: f64) -> ([f64; 3], Vec<[f64; 3]>) {
        let (grid, [psi, xi, eta]) = (self.grid, split(&self.grid.spaces(), coefficients));
        let (theta, mut omega) = (&mut self.theta, psi.to_vec());
        grid.join_temperature([xi, eta], theta);
        grid.spaces()[PSI].diffuse(k, &mut omega);
        let sizes = [&theta[..], psi, &omega].map(|field| norm(field).max(1e-20));
        theta[1] += 0.5;
        let mut whole = CellTransform::new(self.intervals, grid.harmonics, false);
        let [mut base, mut other] = [(); 2].map(|()| filled([0.0; 3], whole.nodes()));
        let passes = [(STREAM, psi, 1.0 / sizes[THETA], &mut base), (VORTICITY, &omega[..], 0.0, &mut other)];
        for (slot, sines, of_theta, values) in passes {
            let fields = [(sines, 1.0 / sizes[slot]), (&theta[..], of_theta)];
            whole.synthesise(
                |harmonic, column| Self::terms(grid, fields, harmonic, column),
                |_, profile, kept| kept.copy_from_slice(profile),
                NodeSlots { sines: Some(slot), cosines: THETA, count: 3 },
                values.as_flattened_mut(),
            );
        }
        base.iter_mut().zip(other).for_each(|(own, other)| own[VORTICITY] = other[VORTICITY]);
        (sizes, base)
    }

    /// Builds and factors the matrix at a state.
    pub fn factor(&mut self, coefficients: &[f64], ra: f64, k: f64) {
        self.factored = None;
        self.inverse.iter_mut().for_each(|inverse| inverse.prepare(k));
        let ((sizes, base), unknowns, [nx, nz]) = (self.base(coefficients, k), self.slots.count, self.intervals);
        let mesh = CellMesh::new(self.problem, self.intervals, k);
        let matrix = ElementMatrix { mesh: &mesh, unknowns, ra, sizes, base: &base };
        let is_half = self.grid.has_half_turn();
        let boundaries = if is_half { Boundaries::HalfTurn([-1.0, 1.0, 1.0]) } else { Boundaries::Closed };
        let entry = &|node, offsets| matrix.entry(node, offsets);
        let factors = StencilFactors::new(Stencil { grid: [nx + 1, nz + 1], unknowns, boundaries, entry });
        let is_reversing = factors.has_negative_determinant();
        let mut factored = FactoredElements { mesh, sizes, factors, fluxes: Vec::new(), is_reversing };
        let walls = [0, nz].into_iter().zip(self.problem.biot()).take(2 - usize::from(is_half));
        for (row, _) in walls.filter(|(_, biot)| biot.is_finite()) {
            let mut response = filled(0.0, self.values.len());
            let loads = response[row * (nx + 1) * unknowns..].iter_mut().step_by(unknowns);
            loads.take(nx + 1).for_each(|load| *load = 1.0);
            factored.solve(&mut response, unknowns);
            let mean = mean_of_row(&response, row, nx, unknowns);
            response.iter_mut().for_each(|value| *value /= mean);
            factored.is_reversing ^= mean < 0.0;
            factored.fluxes.push((row, response));
        }
        self.factored = Some(factored);
    }

    /// Whether the determinant of the last factors is negative.
    pub fn is_reversing(&self) -> bool {
        self.factored.as_ref().is_some_and(|factored| factored.is_reversing)
    }

    /// Applies the last factors, in place.
    pub fn apply(&mut self, coefficients: &mut [f64]) {
        let Self { grid, slots, transform, inverse, projections, factored, sines, theta, terms, values, .. } = self;
        let Some(factored) = factored else { return };
        let (grid, spaces, k) = (*grid, grid.spaces(), factored.mesh.k);
        let [psi, xi, eta] = split_mut(&spaces, coefficients);
        grid.join_temperature([xi, eta], theta);
        sines.copy_from_slice(psi);
        inverse.iter().for_each(|_| spaces[PSI].diffuse(k, sines));
        let [of_sines, of_theta] = [slots.count - 1, THETA].map(|slot| factored.sizes[slot]);
        let fields = [(&sines[..], f64::from(slots.sines.is_some()) / of_sines), (&theta[..], 1.0 / of_theta)];
        transform.synthesise(
            |harmonic, column| Self::terms(grid, fields, harmonic, column),
            |harmonic, profile, loads| factored.mesh.load(harmonic, profile, loads),
            *slots,
            values,
        );
        factored.solve(values, slots.count);
        transform.analyse(values, *slots, grid.degree + 2, terms);
        for_columns(theta, grid.degree + 2, |harmonic, column| {
            let own = &terms[harmonic * (grid.degree + 2)..];
            column.iter_mut().zip(own).for_each(|(term, own)| *term = of_theta * own.im);
        });
        grid.split_temperature(theta, [xi, eta]);
        projections[XI].apply(xi);
        projections[ETA].apply(eta);
        if slots.sines.is_none() {
            return;
        }
        for_columns(sines, grid.degree + 1, |index, column| {
            let own = &terms[(index + 1) * (grid.degree + 2)..];
            column.iter_mut().zip(own).for_each(|(change, own)| *change = of_sines * own.re - *change);
        });
        if let Some(inverse) = inverse {
            spaces[PSI].diffuse(k, sines);
            inverse.solve(k, sines, |_, _| ());
        } else {
            projections[PSI].apply(sines);
        }
        add_scaled(psi, 1.0, sines);
        grid.impose_half_turn(psi);
    }
}
