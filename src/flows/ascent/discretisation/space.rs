//! A grid with the modes of its fields across the layer.

use crate::flows::ascent::discretisation::bases::{self, Bases};
use crate::flows::ascent::discretisation::grid::Grid;
use crate::flows::ascent::discretisation::layout::{Shell, ShellLayout, ShellRole};
use crate::flows::ascent::discretisation::sectors::{FieldKind, Sector};
use crate::report::facts::{Breakdown, Obstacle};
use crate::report::fault::Fault;
use crate::runtime::cores::held;
use crate::runtime::gate::CACHES;
use crate::runtime::lanes::{Lanes, Real, WIDTH, from_fn};
use crate::runtime::matrix::Matrix;
use crate::runtime::ragged::Ragged;
use crate::spectral::basis::Basis;
use crate::spectral::legendre::gauss_rule;
use faer::Mat;
use std::collections::BTreeMap;
use std::sync::{Arc, Mutex};

/// Gauss rules are cached, since each is needed many times.
fn shared_rule(count: usize) -> Arc<[(f64, f64)]> {
    type Rules = BTreeMap<usize, Arc<[(f64, f64)]>>;
    static KEPT: Mutex<Rules> = Mutex::new(BTreeMap::new());
    CACHES.pass(|| held(&KEPT).entry(count).or_insert_with(|| gauss_rule(count).into()).clone())
}

#[derive(Clone)]
pub struct ModalSpace {
    pub grid: Grid,
    pub layout: Arc<ShellLayout>,
    /// By sector and then by shell.
    bases: Vec<Bases>,
}

/// A matrix for columns of `inner` lanes and products of `outer`, filled up with zeros.
pub fn padded<T: Real>(matrix: faer::MatRef<f64>, outer: usize, inner: usize) -> Matrix<T> {
    let is_inside = |row: usize, column: usize| row < matrix.nrows() && column < matrix.ncols();
    Matrix::new(outer, inner, |row, column| if is_inside(row, column) { matrix[(row, column)] } else { 0.0 })
}

/// `first` times `second`, to the same digits on any number of threads.
pub fn product(first: faer::MatRef<f64>, second: faer::MatRef<f64>) -> Mat<f64> {
    let mut product = Mat::zeros(first.nrows(), second.ncols());
    faer::linalg::matmul::matmul(&mut product, faer::Accum::Replace, first, second, 1.0, faer::Par::Seq);
    product
}

impl ModalSpace {
    pub fn new(grid: Grid) -> Result<Self, Fault> {
        let layout = Arc::new(ShellLayout::new(&grid));
        let of_sector = |&sector| layout.shells.iter().map(move |&shell| bases::of_shell(&grid, sector, shell));
        let bases = grid.sectors().iter().flat_map(of_sector).collect::<Option<_>>();
        let failure =
            Fault::Unfinished { what: "the basis across the layer", obstacle: Obstacle::Solver(Breakdown::Singular) };
        Ok(Self { grid, bases: bases.ok_or(failure)?, layout })
    }

    /// The modes of a field among the bases with this index, which a segment gives.
    pub fn basis(&self, profile: FieldKind, bases: usize) -> &Basis {
        &self.bases[bases][profile as usize]
    }

    /// The shell of the bases with this index, and the index of their sector.
    pub fn shell(&self, bases: usize) -> (Shell, usize) {
        let shells = &self.layout.shells;
        (shells[bases % shells.len()], bases / shells.len())
    }

    /// The modes of a field with this role in the sector with this index, at the full depth.
    pub fn full_basis(&self, profile: FieldKind, sector: usize, role: ShellRole) -> &Basis {
        self.basis(profile, self.layout.bases(sector, Shell { role, depth: self.grid.depth() }))
    }

    /// The rows of this many fields.
    pub fn ragged(&self, fields: usize) -> Ragged {
        self.layout.field.times(fields)
    }

    /// One value for each index of bases, from that index and its depth. Sectors of one parity in z share their values.
    pub fn by_bases<V: Clone>(&self, value: impl Fn(usize, usize) -> V) -> Vec<V> {
        let mut known = BTreeMap::new();
        let of_bases = |bases: usize| {
            let (shell, sector) = self.shell(bases);
            let Sector { class, parity, .. } = self.grid.sectors()[sector];
            // The class decides which field has the mean.
            let key = (shell, parity, (shell.role == ShellRole::Mean).then_some(class));
            known.entry(key).or_insert_with(|| value(bases, shell.depth)).clone()
        };
        (0..self.bases.len()).map(of_bases).collect()
    }

    /// ⟨f′²⟩ of the modes with the walls' terms, by the index of their bases. The padding after the last mode is 1,
    /// so that it can be a divisor.
    pub fn slopes<T: Real>(&self, profile: FieldKind) -> Vec<Vec<Lanes<T>>> {
        self.by_bases(|bases, depth| {
            from_fn(depth, |mode| self.basis(profile, bases).slopes.get(mode).copied().unwrap_or(1.0))
        })
    }

    /// Heights and weights that average polynomials up to `degree` exactly, eight at a time, from the walls inward.
    /// With the midplane symmetry every mean is that of an even function, and the lower half serves.
    pub fn planes(&self, degree: usize) -> (Vec<f64>, Vec<f64>) {
        let half = (degree + 1).div_ceil(4).next_multiple_of(WIDTH);
        let sides: &[f64] = if self.grid.symmetry.has_midplane() { &[1.0] } else { &[1.0, -1.0] };
        let rule = shared_rule(2 * half);
        let blocks = rule[..half].chunks(WIDTH).flat_map(|block| sides.iter().map(move |side| (block, side)));
        let planes = blocks.flat_map(|(block, side)| {
            block.iter().map(move |(y, weight)| (0.5 + 0.5 * side * y, weight / sides.len() as f64))
        });
        planes.unzip()
    }
}
