//! The advective part of the preconditioner: the Hessian of ⟨H J(ψ, ξ)⟩ on the staggered mesh.
//!
//! A cell gives Σ H ψ_s ξ_t (σ_t X − σ_s Y)/2, where s and t run over its lower (σ = −1) and upper (σ = 1) nodes, and
//! X = ⟨ψₓ ξ η⟩ and Y = ⟨ψ ξₓ η⟩ are the means over x of the three harmonics.

use crate::flows::planar::preconditioner::base::BaseField;
use crate::flows::planar::preconditioner::mesh::Mesh;
use crate::flows::planar::preconditioner::selection::Selection;
use crate::flows::planar::state::grid::{ETA, PSI, XI};
use crate::spectral::space::Wave;

pub struct Coupling<'a> {
    selection: &'a Selection,
    /// ψ, ξ and H.
    base: &'a [BaseField; 3],
    k: f64,
    mesh: &'a Mesh,
    /// The fraction of a node's ψξ H_z that goes to each neighbour.
    spread: f64,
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

impl<'a> Coupling<'a> {
    pub fn new(mesh: &'a Mesh, selection: &'a Selection, base: &'a [BaseField; 3], k: f64) -> Self {
        // The flow along a wall meets ξ as its mean over a cell, and so does not damp a zigzag from node to node. At
        // fixed energy no viscosity does either, and in the higher harmonics zigzags would pass for rising directions.
        // With an eighth, H_z meets the means over the cells too.
        let spread = if !mesh.problem.is_viscous() && selection.layout.spaces[PSI].x.count > 1 { 0.125 } else { 0.0 };
        Self { selection, base, k, mesh, spread }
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
        let layout = &self.selection.layout;
        let spaces = layout.spaces;
        let reaches = &self.selection.bands[cell][base];
        let x = spaces[second].x;
        let field = &self.base[base];
        let ends: Vec<(f64, f64)> = (0..reaches.len())
            .map(|harmonic| field.space.x.index_of(harmonic).map_or((0.0, 0.0), |column| field.ends(column, cell)))
            .collect();
        // The columns that have an unknown on or beside this cell.
        let columns = [PSI, XI, ETA].map(|f| {
            let nearby = [cell.wrapping_sub(1), cell, cell + 1];
            layout.columns[f].partition_point(|column| nearby.iter().any(|&node| column.unknown(node).is_some()))
        });
        let mut band = reaches.len() - 1;
        let mut waves = spaces.map(|space| space.wave);
        waves[base] = field.space.wave;
        let signs = [PSI, XI].map(|f| signs(waves, f));
        for (i, r) in spaces[first].x.iter().enumerate().take(columns[first]) {
            while reaches[band] < r {
                band -= 1;
            }
            let low = r.saturating_sub(band + x.first).div_ceil(x.step);
            let high = ((r + band + x.step - x.first) / x.step).min(columns[second]);
            for j in low..high {
                let s = x.at(j);
                if reaches[r.abs_diff(s)] < s {
                    break;
                }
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
                if r + s <= band && r.min(s) > 0 && reaches[r + s] >= s {
                    add(r + s);
                }
                take(i, j, sums);
            }
        }
    }

    /// For a node of ξ on a wall: the node that it is tied to, and the factor.
    fn tied(&self, column: usize, node: usize) -> Option<(usize, f64)> {
        let layout = &self.selection.layout;
        let [bottom, top] = self.mesh.ties(XI, layout.spaces[XI].x.at(column));
        match node {
            usize::MAX => Some((0, bottom)),
            _ => (self.mesh.is_whole && node == layout.nodes[XI]).then(|| (node - 1, top)),
        }
    }

    /// Calls `add(row, column, value)` for the entries of one cell and of its upper node.
    pub fn assemble(&self, cell: usize, add: &mut impl FnMut(usize, usize, f64)) {
        let layout = &self.selection.layout;
        let nodes = layout.nodes;
        let is_near_wall = cell == 0 || cell + 2 >= nodes[ETA];
        let mut join = |[f, i, m]: [usize; 3], [g, j, n]: [usize; 3], value: f64| {
            let (m, n, value) = match (is_near_wall, f, g) {
                (true, XI, _) => self.tied(i, m).map_or((m, n, value), |(m, tie)| (m, n, tie * value)),
                (true, _, XI) => self.tied(j, n).map_or((m, n, value), |(n, tie)| (m, n, tie * value)),
                _ => (m, n, value),
            };
            if let (Some(row), Some(column), true) =
                (layout.columns[f][i].unknown(m), layout.columns[g][j].unknown(n), value != 0.0)
            {
                add(row, column, value);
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
