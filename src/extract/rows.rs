//! The terms of a three-dimensional or time-periodic flow, from the rows of its state.

use crate::extract::synthesis::{Synthesis, U, V_OR_PSI, waves};
use crate::flows::ascent::discretisation::grid::Grid;
use crate::flows::ascent::discretisation::sectors::{FieldKind, Sector};
use crate::flows::ascent::fields::{SERIES, SeriesTables, terms};
use crate::spectral::legendre::at_heights;
use faer::{Mat, MatRef};

/// Whether a field has sines in x, and in y or the time, for the kind of wave that [`terms`] names.
fn sines(sector: Sector, field: usize, wave: usize) -> [bool; 2] {
    if sector.sines.is_some() { [wave & 1 == 1, wave & 2 == 2] } else { [field == U, field == V_OR_PSI] }
}

/// `row` gives the stored coefficients of a kind of field with the harmonic n, as `[sector, m/2, function of z]`.
pub fn add_terms(
    (grid, k): (Grid, [f64; 2]),
    row: impl Fn(FieldKind, usize) -> hdf5::Result<Vec<f64>>,
    sum: &mut Synthesis,
) -> hdf5::Result<()> {
    let [x, across, heights] = sum.axes;
    let polynomials = at_heights(grid.degree, heights);
    let tables =
        SeriesTables::new(grid, |series| series.transpose() * polynomials.subcols(0, series.nrows()).transpose());
    let harmonics = [0, 1].map(|first| Vec::from_iter((first..grid.harmonics[0]).step_by(2)));
    let in_x = harmonics.each_ref().map(|harmonics| [false, true].map(|is_sine| waves(x, k[0], harmonics, is_sine)));
    let functions = grid.functions();
    let is_stored =
        |&(_, (kind, _)): &(usize, (FieldKind, bool))| kind != FieldKind::Horizontal || grid.facts().is_length;
    for n in 0..grid.harmonics[1] {
        let in_y = [false, true].map(|is_sine| waves(across, k[1], &[n], is_sine));
        for (source, (kind, _)) in SERIES.into_iter().enumerate().filter(is_stored) {
            let row = row(kind, n)?;
            for (&sector, coefficients) in grid.sectors_of(n).iter().zip(row.chunks(grid.columns() * functions)) {
                let first = sector.first(kind, n);
                let coefficients = MatRef::from_row_major_slice(coefficients, grid.columns(), functions);
                let mut profiles = Mat::zeros(grid.columns(), heights.len());
                for (run, table) in tables.runs(source, sector, n) {
                    let own = coefficients.submatrix(run.start, 0, run.len(), table.nrows());
                    profiles.subrows_mut(run.start, run.len()).copy_from(own * table);
                }
                let targets = Vec::from_iter(harmonics[first].iter().map(|&m| terms(k, sector, [m, n])[source]));
                for target in (0..2).filter(|&target| targets.iter().any(|both| both[target].2 != 0.0)) {
                    let (field, wave, _) = targets[0][target];
                    let [along_x, along_y] = sines(sector, field, wave).map(usize::from);
                    let scaled =
                        Mat::from_fn(grid.columns(), heights.len(), |m, z| targets[m][target].2 * profiles[(m, z)]);
                    sum.add((field, 1.0), in_y[along_y].col_as_slice(0), (&in_x[first][along_x] * scaled).as_ref());
                }
            }
        }
    }
    Ok(())
}
