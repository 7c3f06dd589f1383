//! The advective part of the preconditioner: the Hessian of ⟨G J(ψ, ξ)⟩ on the staggered mesh.
//!
//! A cell gives Σ G ψ_s ξ_t (σ_t X − σ_s Y)/2, where s and t run over its lower (σ = −1) and upper (σ = 1) nodes, and
//! X = ⟨ψₓ ξ η⟩ and Y = ⟨ψ ξₓ η⟩ are the means over x of the three harmonics.

use crate::flows::planar::preconditioner::layout::Layout;
use crate::flows::planar::preconditioner::mesh::Mesh;
use crate::flows::planar::state::grid::{ETA, PSI, XI};
use crate::problem::physics::Problem;
use crate::spectral::nodes::Nodes;
use crate::spectral::space::{Space, Wave};

/// Harmonics of the base ψ, ξ and G are left out where their gradients are below this share of the largest at that
/// height. A quarter of these saves a fifth of the iterations, and doubles the cost of each.
const NEGLECTED: [f64; 3] = [0.05, 0.1, 0.1];

/// The harmonics of ψ up to this one always take part.
const ALWAYS: usize = 9;

pub struct Coupling {
    pub layout: Layout,
    /// ψ, ξ and G.
    base: [NodalField; 3],
    /// By cell and base field: the highest harmonic that is kept.
    bands: Vec<[usize; 3]>,
    k: f64,
    /// The share of a node's ψξ G_z that goes to each neighbour.
    spread: f64,
}

/// A base field by column and node.
pub struct NodalField {
    space: Space,
    nodes: usize,
    values: Vec<f64>,
}

impl NodalField {
    pub fn new(space: Space, field: &[f64], nodes: &Nodes) -> Self {
        let mut values = vec![0.0; nodes.count() * space.x.count];
        nodes.values(field, &mut values);
        // A flow that repeats within its period has empty columns, and the transform's rounding would couple through them.
        for (values, column) in values.chunks_mut(nodes.count()).zip(field.chunks(space.z.count)) {
            if column.iter().all(|&c| c == 0.0) {
                values.fill(0.0);
            }
        }
        Self { space, nodes: nodes.count(), values }
    }
}

/// The mean of three waves, with wave `derived` differentiated, for each case of one harmonic being the others' sum.
fn signs(mut waves: [Wave; 3], derived: usize) -> [f64; 3] {
    let quarter = if waves[derived] == Wave::Sine { 0.25 } else { -0.25 };
    waves[derived] = waves[derived].other();
    waves.map(|wave| if wave == Wave::Cosine && waves.contains(&Wave::Sine) { -quarter } else { quarter })
}

/// The means X and Y for harmonics a of ψ, b of ξ and c of η, over k.
#[inline(always)]
fn means([a, b, c]: [usize; 3], signs: &[[f64; 3]; 2]) -> (f64, f64) {
    let cases = [a == b + c, b == a + c, c == a + b].map(|holds| f64::from(u8::from(holds)));
    let [x, y] = signs.map(|signs| signs[0] * cases[0] + signs[1] * cases[1] + signs[2] * cases[2]);
    (a as f64 * x, b as f64 * y)
}

impl Coupling {
    pub fn new(
        mesh: &Mesh,
        spaces: [Space; 3],
        nodes: [usize; 3],
        base: [NodalField; 3],
        mu: f64,
        k: f64,
        neglect: f64,
    ) -> Self {
        let layout = Layout { spaces, nodes, columns: spaces.map(|space| space.x.count) };
        // The flow along a wall meets ξ as its mean over a cell, and so does not damp a zigzag from node to node. At
        // fixed energy no viscosity does either, and in the higher harmonics zigzags would pass for rising directions.
        // With an eighth, G_z meets the means over the cells too.
        let spread = if mesh.problem == Problem::Energy && spaces[PSI].x.count > 1 { 0.125 } else { 0.0 };
        let mut coupling = Self { layout, base, bands: Vec::new(), k, spread };
        let mut strengths = Vec::new();
        let mut bands = Vec::new();
        for cell in 0..nodes[ETA] {
            // A base gradient along x meets perturbations that vary on this length in z, and one along z on 1/k in x.
            let length = mesh.depths[cell].min(1.0 / k);
            bands.push(std::array::from_fn(|f| {
                strengths.clear();
                let x = coupling.base[f].space.x;
                strengths.extend(x.iter().enumerate().map(|(column, harmonic)| {
                    let (low, high) = coupling.ends(f, column, cell);
                    0.5 * harmonic as f64 * (low + high).abs() / length + (high - low).abs() / mesh.widths[cell]
                }));
                let largest = strengths.iter().copied().fold(0.0, f64::max);
                let last = |share: f64| strengths.iter().rposition(|&strength| strength > share * largest).unwrap_or(0);
                x.at(last(neglect * NEGLECTED[f]))
            }));
        }
        // A harmonic of ψ answers a unit temperature gradient in full up to about this wavenumber. At fixed energy the
        // boundary layer's gradient outweighs that at any wavenumber.
        let reach =
            if mesh.problem == Problem::Energy { f64::INFINITY } else { (2.0 * mu * neglect * neglect).powf(-0.25) };
        let last = (reach / k).max(ALWAYS as f64);
        coupling.layout.columns[PSI] = spaces[PSI].x.iter().filter(|&harmonic| harmonic as f64 <= last).count();
        coupling.bands = bands;
        coupling
    }

    /// A base field at two neighbouring nodes: for ψ and ξ those that bound the cell, for G its own and the next.
    #[inline(always)]
    fn ends(&self, f: usize, column: usize, cell: usize) -> (f64, f64) {
        let NodalField { nodes, values, .. } = &self.base[f];
        let values = &values[column * nodes..][..*nodes];
        let at = |node: usize| values.get(node).copied().unwrap_or(0.0);
        if f != ETA { (at(cell.wrapping_sub(1)), at(cell)) } else { (at(cell), at(cell + 1)) }
    }

    /// Calls `take(column of first, column of second, sums)` for each pair that the third field's band couples.
    /// `term(harmonics in field order, the base's ends)` gives what one base harmonic adds to the sums.
    #[inline(always)]
    fn pairs<const N: usize>(
        &self,
        cell: usize,
        [first, second, base]: [usize; 3],
        term: impl Fn((f64, f64), (f64, f64)) -> [f64; N],
        mut take: impl FnMut(usize, usize, [f64; N]),
    ) {
        let Layout { spaces, columns, .. } = self.layout;
        let band = self.bands[cell][base];
        let x = spaces[second].x;
        let ends: Vec<(f64, f64)> = (0..=band)
            .map(|harmonic| {
                self.base[base].space.x.index_of(harmonic).map_or((0.0, 0.0), |column| self.ends(base, column, cell))
            })
            .collect();
        let mut waves = spaces.map(|space| space.wave);
        waves[base] = self.base[base].space.wave;
        let signs = [PSI, XI].map(|f| signs(waves, f));
        for (i, r) in spaces[first].x.iter().enumerate().take(columns[first]) {
            let low = r.saturating_sub(band + x.first).div_ceil(x.step);
            let high = ((r + band + x.step - x.first) / x.step).min(columns[second]);
            for j in low..high {
                let s = x.at(j);
                let mut sums = [0.0; N];
                let mut add = |p: usize| {
                    let mut harmonics = [0; 3];
                    harmonics[first] = r;
                    harmonics[second] = s;
                    harmonics[base] = p;
                    let values = term(means(harmonics, &signs), ends[p]);
                    sums.iter_mut().zip(values).for_each(|(sum, value)| *sum += 0.5 * self.k * value);
                };
                add(r.abs_diff(s));
                if r + s <= band && r.min(s) > 0 {
                    add(r + s);
                }
                take(i, j, sums);
            }
        }
    }

    /// Calls `add(row, column, value)` for the entries of one cell and of its upper node.
    pub fn assemble(&self, cell: usize, add: &mut impl FnMut(usize, usize, f64)) {
        let starts = [PSI, XI, ETA].map(|f| self.layout.start(f));
        let nodes = self.layout.nodes;
        let mut join = |[f, i, m]: [usize; 3], [g, j, n]: [usize; 3], value: f64| {
            if m < nodes[f] && n < nodes[g] && value != 0.0 {
                add(starts[f] + i * nodes[f] + m, starts[g] + j * nodes[g] + n, value);
            }
        };
        let below = cell.wrapping_sub(1);
        let above = cell;
        let with_xi = |(x, y): (f64, f64), (low, high): (f64, f64)| {
            [-1.0, 1.0].map(|side| side * x * (low + high) - y * (high - low))
        };
        let with_psi = |(x, y): (f64, f64), (low, high): (f64, f64)| {
            [-1.0, 1.0].map(|side| x * (high - low) - side * y * (low + high))
        };
        self.pairs(cell, [XI, ETA, PSI], with_xi, |i, j, [low, high]| {
            join([XI, i, below], [ETA, j, cell], low);
            join([XI, i, above], [ETA, j, cell], high);
        });
        self.pairs(cell, [PSI, ETA, XI], with_psi, |i, j, [low, high]| {
            join([PSI, i, below], [ETA, j, cell], low);
            join([PSI, i, above], [ETA, j, cell], high);
        });
        // A node's two cells nearly cancel, so its entry is taken whole, with one band.
        let between = |(x, y): (f64, f64), (own, next): (f64, f64)| [(x - y) * (own - next), (x + y) * own];
        self.pairs(cell, [PSI, XI, ETA], between, |i, j, [same, across]| {
            let side = self.spread * same;
            let has_next = cell + 1 < nodes[ETA];
            join([PSI, i, above], [XI, j, above], same - side * if has_next { 2.0 } else { 1.0 });
            join([PSI, i, below], [XI, j, above], side + across);
            join([PSI, i, above], [XI, j, below], side - across);
            if side != 0.0 {
                join([PSI, i, below], [XI, j, below], -side);
            }
            if side != 0.0 && has_next {
                join([PSI, i, above + 1], [XI, j, above], side);
                join([PSI, i, above], [XI, j, above + 1], side);
                join([PSI, i, above + 1], [XI, j, above + 1], -side);
            }
        });
    }
}
