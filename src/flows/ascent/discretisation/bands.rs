//! Bands: the sets of columns whose modes share one rotation in the coordinates of a point.
//!
//! A band has the columns of one field, shell and parity that lie on one side of the grid's diagonal. The deepest shell
//! spans many octaves of the wavenumber, so it is also divided into rings, each with twice the area of the one before.

use crate::flows::ascent::discretisation::grid::Grid;
use crate::flows::ascent::discretisation::layout::Shell;
use crate::flows::ascent::discretisation::sectors::FIELDS;
use crate::flows::ascent::discretisation::space::ModalSpace;
use std::collections::BTreeMap;
use std::ops::Range;

/// The area of the innermost ring, as ρ² times the number of harmonics.
const INNERMOST: f64 = 16.0;

#[derive(Clone, Copy)]
pub struct ColumnBand {
    /// The lanes of a column, and the modes among their entries.
    pub depth: usize,
    pub modes: usize,
}

/// Neighbouring columns of one band.
pub struct ColumnRun {
    pub band: usize,
    /// In a row of a point.
    pub place: Range<usize>,
}

pub struct ColumnBands {
    /// The same on all ranks.
    pub all: Vec<ColumnBand>,
    /// By own row, in the order of storage.
    pub runs: Vec<Vec<ColumnRun>>,
}

/// Where in the plane of harmonics a band lies.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct BandPosition {
    shell: Shell,
    ring: Option<u32>,
    is_nearer_to_x: bool,
}

/// The runs of columns in a sector of row n, by their position and their number.
fn positions(space: &ModalSpace, n: usize) -> Vec<(BandPosition, usize)> {
    let (grid @ Grid { harmonics: [in_x, in_y], .. }, full) = (space.grid, space.grid.depth());
    let position = |shell: Shell, m: usize| {
        let area = grid.relative_square(grid.harmonics, [m, n]) * (in_x * in_y) as f64;
        let ring = ((area / INNERMOST) as usize).checked_ilog2().map_or(0, |octave| octave + 1);
        BandPosition { shell, ring: (shell.depth == full).then_some(ring), is_nearer_to_x: m * in_y > n * in_x }
    };
    let of_shell = |(shell, columns): (Shell, Range<usize>)| columns.map(move |column| position(shell, 2 * column));
    let columns: Vec<BandPosition> = grid.runs(n, full).into_iter().flat_map(of_shell).collect();
    columns.chunk_by(PartialEq::eq).map(|run| (run[0], run.len())).collect()
}

impl ColumnBands {
    pub fn new(space: &ModalSpace) -> Self {
        let grid = space.grid;
        let mut indices = BTreeMap::new();
        let mut bands = Self { all: Vec::new(), runs: Vec::new() };
        // Every rank goes through all rows, so that all number the bands alike.
        for n in 0..grid.harmonics[1] {
            let positions = positions(space, n);
            let mut runs: Vec<ColumnRun> = Vec::new();
            for &field in grid.fields() {
                for (index, sector) in grid.sectors_of(n).iter().enumerate() {
                    for &(position @ BandPosition { shell, .. }, columns) in &positions {
                        let band = *indices.entry((field, sector.parity, position)).or_insert_with(|| {
                            bands.all.push(ColumnBand {
                                depth: shell.depth,
                                modes: space.basis(FIELDS[field], space.layout.bases(index, shell)).slopes.len(),
                            });
                            bands.all.len() - 1
                        });
                        let start = runs.last().map_or(0, |last| last.place.end);
                        runs.push(ColumnRun { band, place: start..start + columns * shell.depth });
                    }
                }
            }
            bands.runs.extend(grid.rows().index(n).map(|_| runs));
        }
        bands
    }

    /// The band of the column at this place in the own row with this index.
    pub fn at(&self, index: usize, place: usize) -> usize {
        let runs = &self.runs[index];
        runs[runs.partition_point(|run| run.place.end <= place)].band
    }
}
