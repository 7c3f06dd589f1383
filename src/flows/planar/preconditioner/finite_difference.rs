//! The preconditioner (L_h − N′_h)⁻¹ L_h: the Jacobian by second-order differences, after Orszag (1980).
//!
//! The equations make this functional stationary:
//!
//! ```text
//! Φ = μ⟨ψ Aψ⟩ + ⟨ξ Dξ⟩/2 − ⟨η Dη⟩/2 + ⟨G J(ψ, ξ)⟩
//! ```
//!
//! L_h − N′_h is the Hessian of Φ by differences in z, with ψ and ξ on the Lobatto nodes and η on the Gauss
//! nodes between them. So it is symmetric, and close to quasi-definite. In x it keeps the harmonics, and couples them
//! only through those of the base flow that matter at each height.

use crate::flows::planar::equations::fixed_point::{Stiffening, with_conduction};
use crate::flows::planar::preconditioner::coupling::{Coupling, NodalField};
use crate::flows::planar::preconditioner::layout::Layout;
use crate::flows::planar::preconditioner::mesh::{self, Band, Mesh};
use crate::flows::planar::state::grid::{ETA, Grid, PSI, XI};
use crate::problem::physics::Problem;
use crate::runtime::kernels::{filled, for_columns, for_pieces};
use crate::solver::entries::Entries;
use crate::solver::ldl::Ldl;
use crate::spectral::nodes::{Nodes, Placement};
use crate::spectral::space::{Space, split, split_mut};
use rayon::prelude::*;

/// Cells that one thread assembles at a time.
const CELLS: usize = 32;

pub struct FiniteDifferencePreconditioner {
    /// Of the base flow, and of its changes.
    base: [Space; 3],
    spaces: [Space; 3],
    intervals: usize,
    nodes: StaggeredNodes,
    mesh: Mesh,
    neglect: f64,

    factored: Option<Factored>,
}

struct Factored {
    layout: Layout,
    ldl: Ldl,
    /// The rows of L_h, by unknown.
    operator: Vec<Band>,
    /// What gives each unknown a diagonal of ±1.
    scales: Vec<f64>,
    values: Vec<f64>,
    loads: Vec<f64>,
}

/// ψ and ξ lie on Lobatto nodes, and η on the Gauss nodes between them.
struct StaggeredNodes {
    lobatto: Nodes,
    gauss: Nodes,
}

impl StaggeredNodes {
    fn new(spaces: [Space; 3], intervals: usize) -> Self {
        Self {
            lobatto: Nodes::new(spaces[PSI].z, intervals, Placement::Lobatto),
            gauss: Nodes::new(spaces[ETA].z, intervals, Placement::Gauss),
        }
    }

    fn of(&self, field: usize) -> &Nodes {
        if field == ETA { &self.gauss } else { &self.lobatto }
    }
}

impl FiniteDifferencePreconditioner {
    /// For changes in `spaces` of a flow on `grid`. `neglect` scales the share of that flow that is left out.
    pub fn new(problem: Problem, grid: Grid, spaces: [Space; 3], neglect: f64) -> Self {
        // Averaging between staggered nodes hides horizontal advection from the top modes in z. On a mesh finer than the
        // grid no mode is hidden: stress-free solves at Pe = 1e7 take 16 iterations instead of 80.
        let oversampling = match problem {
            Problem::Energy if spaces[PSI].x.count == 1 => 1.0,
            Problem::Energy => 1.5,
            Problem::NO_SLIP => (0.5 + grid.degree as f64 / 2000.0).clamp(1.1, 1.5),
            Problem::STRESS_FREE => (1.15 + grid.degree as f64 / 3000.0).clamp(1.25, 1.6),
        };
        let intervals = Nodes::intervals(grid.degree + 1, oversampling);
        let nodes = StaggeredNodes::new(spaces, intervals);
        let mesh = Mesh::new(problem, intervals, nodes.lobatto.count(), spaces[ETA].z);
        Self { base: grid.spaces(), spaces, intervals, nodes, mesh, neglect, factored: None }
    }

    /// Builds and factors the matrix at a state. False if it is singular.
    pub fn factor(&mut self, coefficients: &[f64], mu: f64, k: f64, stiffer: Stiffening) -> bool {
        self.factored = None;
        let nodes = [PSI, XI, ETA].map(|f| self.nodes.of(f).count());
        let fields = with_conduction(&self.base, coefficients);
        let other = (self.base[PSI].z != self.spaces[PSI].z).then(|| StaggeredNodes::new(self.base, self.intervals));
        let base = std::array::from_fn(|f| {
            NodalField::new(self.base[f], split(&self.base, &fields)[f], other.as_ref().unwrap_or(&self.nodes).of(f))
        });
        let coupling = Coupling::new(&self.mesh, self.spaces, nodes, base, mu, k, self.neglect);
        let layout = coupling.layout;

        let size = layout.start(3);
        let mut operator = filled([0.0; 3], size);
        let mut scales = filled(0.0, size);
        for (f, sign) in [2.0 * mu * stiffer.psi, stiffer.xi, -1.0].into_iter().enumerate() {
            let space = self.spaces[f];
            for_columns(&mut operator[layout.range(f)], nodes[f], |column, rows| {
                self.mesh.operator(f, space.wavenumber(column, k), sign * space.mean_square(column), rows);
            });
        }
        for_pieces(&mut scales, |start, scales| {
            scales.iter_mut().zip(&operator[start..]).for_each(|(scale, row)| *scale = 1.0 / row[0].abs().sqrt());
        });

        let assemble = |first: usize| {
            let cells = first..nodes[ETA].min(first + CELLS);
            let mut entries =
                Entries::with_capacity((size, size), 8 * cells.len() * layout.columns.iter().sum::<usize>());
            let mut add = |row: usize, column: usize, value: f64| {
                entries.add_triplet(row, column, value * scales[row] * scales[column])
            };
            for (f, count) in nodes.into_iter().enumerate() {
                for start in layout.range(f).step_by(count) {
                    for (row, band) in
                        operator.iter().enumerate().take(start + cells.end.min(count)).skip(start + cells.start)
                    {
                        let band = band.iter().enumerate().filter(|&(_, &value)| value != 0.0);
                        band.for_each(|(distance, &value)| add(row + distance, row, value));
                    }
                }
            }
            cells.for_each(|cell| coupling.assemble(cell, &mut add));
            entries
        };
        let parts: Vec<Entries> = (0..nodes[ETA]).into_par_iter().step_by(CELLS).map(assemble).collect();

        let mut places = Vec::with_capacity(size);
        for (f, count) in nodes.into_iter().enumerate() {
            for harmonic in self.spaces[f].x.iter().take(layout.columns[f]) {
                places.extend((0..count).map(|node| [harmonic as u32, (2 * node + usize::from(f != ETA)) as u32]));
            }
        }
        let values = filled(0.0, size);
        let loads = filled(0.0, size);
        self.factored = Ldl::new(&places, parts).map(|ldl| Factored { layout, ldl, operator, scales, values, loads });
        self.factored.is_some()
    }

    /// The directions of ψ in which the discrete Nu − μPe²/2 curves upward.
    /// Each unknown of η gives one more negative pivot.
    pub fn rising_directions(&self) -> usize {
        let count = |Factored { layout, ldl, .. }: &Factored| ldl.negatives().saturating_sub(layout.range(ETA).len());
        self.factored.as_ref().map_or(usize::MAX, count)
    }

    /// Applies the last factors, in place. Allocates nothing.
    pub fn apply(&mut self, coefficients: &mut [f64]) {
        let Some(Factored { layout, ldl, operator, scales, values, loads }) = &mut self.factored else { return };
        let mut fields = split_mut(&self.spaces, coefficients);
        for (f, field) in fields.iter().enumerate() {
            let range = layout.range(f);
            let count = layout.nodes[f];
            self.nodes.of(f).values(field, &mut values[range.clone()]);
            for_columns(&mut loads[range.clone()], count, |column, loads| {
                let start = range.start + column * count;
                mesh::multiply(
                    &operator[start..][..count],
                    &values[start..][..count],
                    &scales[start..][..count],
                    loads,
                );
            });
        }
        ldl.solve(loads);
        for_pieces(loads, |start, loads| {
            loads.iter_mut().zip(&scales[start..]).for_each(|(load, scale)| *load *= scale)
        });
        for (f, field) in fields.iter_mut().enumerate() {
            self.nodes
                .of(f)
                .coefficients(&loads[layout.range(f)], &mut field[..layout.columns[f] * self.spaces[f].z.count]);
        }
    }
}
