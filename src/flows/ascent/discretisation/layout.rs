//! Where the amplitudes of the modes of z are stored, when each column has only as many as its shell keeps.
//!
//! A *shell* is all columns with one depth, which is the number of lanes that their modes fill. The depth falls as the
//! wavenumber rises, so a sector of a row is a few *segments*, each a run of columns in one shell.

use crate::flows::ascent::discretisation::grid::{Grid, Shells};
use crate::flows::ascent::discretisation::sectors::{FieldKind, Sector};
use crate::runtime::lanes::WIDTH;
use crate::runtime::ragged::Ragged;
use std::f64::consts::FRAC_2_PI;
use std::ops::Range;

/// The functions that a column keeps beyond the Gauss points within its extent.
const SPARE_FUNCTIONS: f64 = 2.0;

const SAMPLED_ROWS: usize = 64;

/// Which functions of z the temperatures have in a shell.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum ShellRole {
    Waves,
    /// The first column of row 0, where the mean has other conditions than the waves.
    Mean,
    /// The harmonic m = 0 of an oscillation between two fixed-flux walls. Heat is conserved, so it lacks the constant.
    Uniform,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Shell {
    pub role: ShellRole,
    pub depth: usize,
}

/// The least depth of a shell from `least` on: 1 to 8, and then four in each octave.
fn shell_depth(least: usize) -> usize {
    least.next_multiple_of((least.next_power_of_two() / 8).max(1))
}

impl Grid {
    /// The depth of the columns (m, n) and (m + 1, n), for even m. It is 0 outside the disc.
    ///
    /// Stored brackets depend on this rule, so it must not change. It has only operations that round alike everywhere.
    fn depth_at(&self, harmonic: [usize; 2]) -> usize {
        if !self.is_in_disc(self.harmonics, harmonic) {
            return 0;
        }
        let height = self.shells.extent / self.relative_square(self.harmonics, harmonic).min(1.0);
        if height >= Shells::FULL.extent {
            return usize::MAX;
        }
        // Within a height h lie degree · (2/π) arcsin √h Gauss points.
        let points = self.degree as f64 * FRAC_2_PI * height.sqrt() * (1.0 + 0.22 * height);
        shell_depth((self.parities() as f64 * (points + SPARE_FUNCTIONS) / WIDTH as f64).ceil() as usize)
    }

    /// That of the first column of row n, if it is not for waves alone.
    fn first_role(&self, n: usize) -> Option<ShellRole> {
        match n {
            0 => (self.problem.biot() != self.problem.biot_of_mean()).then_some(ShellRole::Mean),
            _ => (self.facts().has_rate && self.problem.has_fixed_fluxes()).then_some(ShellRole::Uniform),
        }
    }

    /// Each shell in a sector of row n, with its columns. `full` is [`Grid::depth`].
    pub fn runs(&self, n: usize, full: usize) -> Vec<(Shell, Range<usize>)> {
        let depth = |column: usize| self.depth_at([2 * column, n]).min(full);
        let mut runs = Vec::from_iter(self.first_role(n).map(|role| (Shell { role, depth: full }, 0..1)));
        let mut first = runs.len();
        while first < self.columns() && depth(first) > 0 {
            let [mut last, mut end] = [first, self.columns()];
            while last + 1 < end {
                let middle = last.midpoint(end);
                *(if depth(middle) == depth(first) { &mut last } else { &mut end }) = middle;
            }
            runs.push((Shell { role: ShellRole::Waves, depth: depth(first) }, first..end));
            first = end;
        }
        runs
    }

    /// About the unknowns that the shells keep, from a sample of the rows.
    pub fn unknowns_in_shells(&self) -> f64 {
        let (full, stride) = (self.depth(), self.harmonics[1].div_ceil(SAMPLED_ROWS));
        let rows = (stride / 2..self.harmonics[1]).step_by(stride);
        let factor =
            (WIDTH * self.fields().len() * self.sectors().len() * self.harmonics[1]) as f64 / rows.len() as f64;
        factor
            * rows
                .flat_map(|n| self.runs(n, full))
                .map(|(shell, columns)| (shell.depth * columns.len()) as f64)
                .sum::<f64>()
    }
}

#[derive(Clone, Debug)]
pub struct Segment {
    /// The sector with its index, and the index of its bases in this shell.
    pub sector: Sector,
    pub index: usize,
    pub bases: usize,
    /// Column c has the harmonic m = 2c or 2c + 1.
    pub columns: Range<usize>,
    pub depth: usize,
    /// Where it begins in a row of one field.
    pub start: usize,
}

impl Segment {
    /// The place of its columns before `end`.
    #[inline(always)]
    pub fn place_before(&self, end: usize) -> Range<usize> {
        self.start..self.start + end.min(self.columns.end).saturating_sub(self.columns.start) * self.depth
    }

    #[inline(always)]
    pub fn place(&self) -> Range<usize> {
        self.place_before(self.columns.end)
    }

    #[inline(always)]
    pub fn place_of(&self, column: usize) -> Range<usize> {
        let start = self.start + (column - self.columns.start) * self.depth;
        start..start + self.depth
    }

    /// The harmonic and the place of each column of a field in row n.
    #[inline(always)]
    pub fn harmonics(&self, profile: FieldKind, n: usize) -> impl Iterator<Item = ([usize; 2], Range<usize>)> {
        let first = self.sector.first(profile, n);
        self.columns.clone().map(move |column| ([2 * column + first, n], self.place_of(column)))
    }
}

pub struct ShellLayout {
    /// Sorted.
    pub shells: Vec<Shell>,
    /// The rows of one field, in lanes.
    pub field: Ragged,
    /// The segments of each own row, by sector and rising m.
    segments: Vec<Vec<Segment>>,
}

fn index_of_bases(shells: &[Shell], sector: usize, shell: Shell) -> usize {
    sector * shells.len() + shells.partition_point(|&own| own < shell)
}

impl ShellLayout {
    pub fn new(grid: &Grid) -> Self {
        let full = grid.depth();
        let runs: Vec<_> = (0..grid.harmonics[1]).map(|n| grid.runs(n, full)).collect();
        let deepest = Shell { role: ShellRole::Waves, depth: full };
        let mut shells: Vec<Shell> = runs.iter().flatten().map(|&(shell, _)| shell).chain([deepest]).collect();
        shells.sort_unstable();
        shells.dedup();
        let of_row = |n: usize| {
            let mut segments: Vec<Segment> = Vec::new();
            for (index, &sector) in grid.sectors_of(n).iter().enumerate() {
                for (shell, columns) in runs[n].iter().cloned() {
                    let has_wave = shell.role == ShellRole::Uniform && sector.first(FieldKind::Scalar, n) > 0;
                    let bases = index_of_bases(&shells, index, if has_wave { deepest } else { shell });
                    let start = segments.last().map_or(0, |last| last.place().end);
                    segments.push(Segment { sector, index, bases, columns, depth: shell.depth, start });
                }
            }
            segments
        };
        let length = |n: usize| runs[n].iter().map(|(shell, columns)| shell.depth * columns.len()).sum::<usize>();
        let field = Ragged::new(grid.rows(), length).times(grid.sectors().len());
        Self { segments: grid.rows().own().map(of_row).collect(), field, shells }
    }

    /// The index of the bases of a shell in the sector with this index. Where the layout has no such role, that of the waves.
    pub fn bases(&self, sector: usize, shell: Shell) -> usize {
        let role = if self.shells.contains(&shell) { shell.role } else { ShellRole::Waves };
        index_of_bases(&self.shells, sector, Shell { role, ..shell })
    }

    /// The segments of row n, which is this rank's. A row beyond the grid has none.
    #[inline(always)]
    pub fn segments(&self, n: usize) -> &[Segment] {
        self.segments.get(n / self.field.rows.team.size).map_or(&[], Vec::as_slice)
    }

    /// The lanes of one field in that row.
    #[inline(always)]
    pub fn length(&self, n: usize) -> usize {
        self.segments(n).last().map_or(0, |last| last.place().end)
    }

    /// The lanes of one field in the longest row.
    pub fn longest(&self) -> usize {
        self.field.length_before(1)
    }
}
