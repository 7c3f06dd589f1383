//! The preconditioner (L_h − N′_h)⁻¹ L_h: the Jacobian by second-order differences (Orszag, 1980).
//!
//! The equations make this functional stationary:
//!
//! ```text
//! Φ = μ⟨ψ Aψ⟩ + ⟨ξ Dξ⟩/2 − ⟨η Dη⟩/2 + ⟨H J(ψ, ξ)⟩
//! ```
//!
//! L_h − N′_h is the Hessian of Φ by differences in z, with ψ and ξ on the Lobatto nodes and η on the Gauss
//! nodes between them. So it is symmetric, and close to quasi-definite. In x it keeps the harmonics, and couples them
//! only through those of the base flow that matter at each height.
//!
//! Advection is some Péclet number times stronger than diffusion, and nearly cancels on a disturbance that is constant
//! along the streamlines. There a small error in the advection is a large one in the Jacobian. So the mesh is refined, and
//! less of the base flow is left out, as that number grows.

use crate::flows::planar::equations::fixed_point::Stiffening;
use crate::flows::planar::preconditioner::base::BaseField;
use crate::flows::planar::preconditioner::coupling::Coupling;
use crate::flows::planar::preconditioner::layout::UnknownLayout;
use crate::flows::planar::preconditioner::mesh::{self, Band, Mesh};
use crate::flows::planar::preconditioner::selection::{CELLS, Selection};
use crate::flows::planar::state::grid::{ETA, Grid, PSI, XI};
use crate::problem::physics::Problem;
use crate::runtime::kernels::{filled, for_columns, for_pieces, norm};
use crate::solver::entries::Triplets;
use crate::solver::ldl::Ldl;
use crate::spectral::nodes::{Nodes, Staggering};
use crate::spectral::space::{Space, split, split_mut};
use crate::spectral::walls::{WallProjection, WallTerms};
use rayon::prelude::*;
use std::f64::consts::PI;

/// The error that the mesh is chosen for. At three times this, the last solves between stress-free walls at Pe = 2e8 take
/// four times the iterations.
const MESH_PECLET: f64 = 9.0;

pub struct FiniteDifferencePreconditioner {
    /// Of the base flow, and of its changes.
    base: [Space; 3],
    spaces: [Space; 3],
    problem: Problem,
    neglect: f64,
    /// The last that was used, for its plans.
    nodes: Option<StaggeredNodes>,
    factored: Option<Factored>,
}

/// The scaled matrix, as [`Ldl::new`] takes it, with the count of each field's nodes and what [`Factored`] keeps.
pub struct Assembled {
    pub places: Vec<[u32; 2]>,
    pub parts: Vec<Triplets>,
    nodes: [usize; 3],
    layout: UnknownLayout,
    operator: Vec<Band>,
    scales: Vec<f64>,
}

struct Factored {
    layout: UnknownLayout,
    ldl: Ldl,
    /// The rows of L_h, by unknown.
    operator: Vec<Band>,
    /// The scaling that gives each unknown a diagonal of ±1.
    scales: Vec<f64>,
    /// By field, column and node.
    values: [Vec<f64>; 3],
    loads: Vec<f64>,
}

/// ψ and ξ lie on Lobatto nodes, and η on the Gauss nodes between them.
struct StaggeredNodes {
    mesh: Mesh,
    fields: [Nodes; 3],
    /// What the coefficients are made to meet. The preconditioner leaves the slope of ψ to the Jacobian.
    projections: [WallProjection; 3],
}

impl StaggeredNodes {
    fn new(problem: Problem, spaces: [Space; 3], intervals: usize) -> Self {
        let placement = |f: usize| if f == ETA { Staggering::Gauss } else { Staggering::Lobatto };
        let fields = [PSI, XI, ETA].map(|f| Nodes::new(spaces[f].z, intervals, placement(f)));
        let walls = |f: usize| if f == PSI { WallTerms::VANISHING } else { problem.wall_terms()[f] };
        let mesh = Mesh::new(problem, intervals, [PSI, XI].map(|f| fields[f].count()), spaces[ETA].z);
        Self { mesh, fields, projections: [PSI, XI, ETA].map(|f| WallProjection::new(spaces[f], walls(f))) }
    }

    fn of(&self, field: usize) -> &Nodes {
        &self.fields[field]
    }
}

impl FiniteDifferencePreconditioner {
    /// For changes in `spaces` of a flow on `grid`. `neglect` scales the fraction of that flow that is left out.
    pub fn new(problem: Problem, grid: Grid, spaces: [Space; 3], neglect: f64) -> Self {
        Self { base: grid.spaces(), spaces, problem, neglect, nodes: None, factored: None }
    }

    /// The intervals of the mesh, for a flow whose ψ has the size `peclet`.
    fn intervals(&self, peclet: f64, k: f64) -> usize {
        let degree = self.base[ETA].z.last();
        let is_exact_roll = self.problem.has_exact_roll() && self.spaces[PSI].x.count == 1;
        let least = if is_exact_roll { 1.0 } else { self.problem.laws().roll.oversampling };
        // Where the flow turns, at the height 1/k, the differences err by this over the square of the oversampling.
        let grid_peclet = PI * peclet * k.sqrt() / degree as f64;
        // In a wide cell the bulk couples many harmonics, and a finer mesh costs more than it saves.
        let most = (0.2 * k.sqrt()).clamp(1.6, 4.0);
        Nodes::intervals(degree, (grid_peclet / MESH_PECLET).sqrt().min(most).max(least))
    }

    /// Builds the matrix at a state.
    pub fn assemble(&mut self, coefficients: &[f64], mu: f64, k: f64, stiffer: Stiffening) -> Assembled {
        // The rules that go by this number were measured at fixed enstrophy, and serve only there.
        let peclet = if self.problem.is_viscous() { norm(split(&self.base, coefficients)[PSI]) } else { 1.0 };
        let intervals = self.intervals(peclet, k);
        self.nodes.take_if(|kept| kept.mesh.intervals != intervals);
        let staggered = &*self.nodes.get_or_insert_with(|| StaggeredNodes::new(self.problem, self.spaces, intervals));
        let mesh = &staggered.mesh;
        let nodes = [PSI, XI, ETA].map(|f| staggered.of(f).count());
        let fields = self.problem.with_conduction(&self.base, coefficients);
        let other =
            (self.base[PSI].z != self.spaces[PSI].z).then(|| StaggeredNodes::new(self.problem, self.base, intervals));
        let base = std::array::from_fn(|f| {
            BaseField::new(
                f,
                self.base[f],
                split(&self.base, &fields)[f],
                other.as_ref().unwrap_or(staggered).of(f),
                mesh,
            )
        });
        let selection = Selection::new(mesh, self.spaces, nodes, &base, [mu, k, peclet], self.neglect);
        let layout = &selection.layout;
        let size = layout.size;
        let signs = [2.0 * mu * stiffer.psi, stiffer.xi, -1.0];
        let mut operator = filled([0.0; 3], size);
        let mut scales = filled(0.0, size);
        layout.for_columns(&mut operator, |f, column, rows| {
            let space = self.spaces[f];
            let factor = signs[f] * space.mean_square(column.index);
            for (run, start) in column.runs() {
                let rows = &mut rows[start..][..run.len()];
                mesh.operator(
                    f,
                    (space.x.at(column.index), space.wavenumber(column.index, k)),
                    factor,
                    run.start,
                    rows,
                );
            }
        });
        for_pieces(&mut scales, |start, scales| {
            scales.iter_mut().zip(&operator[start..]).for_each(|(scale, row)| *scale = 1.0 / row[0].abs().sqrt());
        });

        let coupling = Coupling::new(mesh, &selection, &base, k);
        let assemble = |first: usize| {
            let cells = first..nodes[ETA].min(first + CELLS);
            let mut entries = Triplets::new((size, size));
            let mut add = |row: usize, column: usize, value: f64| {
                entries.add_triplet(row, column, value * scales[row] * scales[column])
            };
            for column in layout.columns.iter().flatten() {
                for row in cells.clone().filter_map(|node| column.unknown(node)) {
                    let band = operator[row].iter().enumerate().filter(|&(_, &value)| value != 0.0);
                    band.for_each(|(distance, &value)| add(row + distance, row, value));
                }
            }
            cells.for_each(|cell| coupling.assemble(cell, &mut add));
            entries
        };
        let parts: Vec<Triplets> = (0..nodes[ETA]).into_par_iter().step_by(CELLS).map(assemble).collect();
        drop(base);

        let mut places = filled([0; 2], size);
        layout.for_columns(&mut places, |f, column, places| {
            let harmonic = self.spaces[f].x.at(column.index) as u32;
            for (place, node) in places.iter_mut().zip(column.runs().flat_map(|(run, _)| run)) {
                *place = [harmonic, (2 * node + usize::from(f != ETA)) as u32];
            }
        });
        Assembled { places, parts, layout: selection.layout, nodes, operator, scales }
    }

    /// Builds and factors it. False if it is singular.
    pub fn factor(&mut self, coefficients: &[f64], mu: f64, k: f64, stiffer: Stiffening) -> bool {
        self.factored = None;
        let Assembled { places, parts, layout, nodes, operator, scales } = self.assemble(coefficients, mu, k, stiffer);
        self.factored = Ldl::new(&places, parts).map(|ldl| {
            let values = [PSI, XI, ETA].map(|f| filled(0.0, layout.columns[f].len() * nodes[f]));
            Factored { loads: filled(0.0, layout.size), layout, ldl, operator, scales, values }
        });
        self.factored.is_some()
    }

    /// The directions of ψ in which the discrete Nu − μPe²/2 curves upward.
    /// Each unknown of η gives one more negative pivot.
    pub fn rising_directions(&self) -> usize {
        let count = |Factored { layout, ldl, .. }: &Factored| ldl.negatives().saturating_sub(layout.count(ETA));
        self.factored.as_ref().map_or(usize::MAX, count)
    }

    /// Applies the last factors, in place. Allocates nothing.
    pub fn apply(&mut self, coefficients: &mut [f64]) {
        let Some(Factored { layout, ldl, operator, scales, values, loads }) = &mut self.factored else { return };
        let Some(nodes) = &self.nodes else { return };
        let fields = split_mut(&self.spaces, coefficients);
        for (f, values) in values.iter_mut().enumerate() {
            nodes.of(f).values(fields[f], values);
        }
        layout.for_columns(loads, |f, column, loads| {
            let values = &values[f][column.index * layout.nodes[f]..];
            for (run, start) in column.runs() {
                let first = column.unknowns.start + start;
                mesh::multiply(&operator[first..][..run.len()], &values[run], &scales[first..], &mut loads[start..]);
            }
        });
        ldl.solve(loads);
        for (f, values) in values.iter_mut().enumerate() {
            for_columns(values, layout.nodes[f], |index, values| {
                let column = &layout.columns[f][index];
                for (run, start) in column.runs() {
                    let first = column.unknowns.start + start;
                    let solution = loads[first..].iter().zip(&scales[first..]);
                    values[run].iter_mut().zip(solution).for_each(|(value, (load, scale))| *value = load * scale);
                }
            });
            let (space, is_tied) = (self.spaces[f], f == XI && !self.problem.wall_terms()[XI].vanishes());
            let field = &mut fields[f][..layout.columns[f].len() * space.z.count];
            nodes.of(f).coefficients(values, field, |index, values, column| {
                if is_tied {
                    nodes.of(f).add_wall_values(nodes.mesh.ties(f, space.x.at(index)), values, column);
                }
                nodes.projections[f].apply_to_column(index, column);
            });
        }
    }
}
