//! A flow with its ξ. In three dimensions, with X = kₓx, Y = k_y y and q² = m²kₓ² + n²k_y², harmonic (m, n) is
//!
//! ```text
//! w = W cos mX cos nY        kₓ u = (−m α W′ + n ζ) sin mX cos nY         α = kₓ²/q²
//! ξ = Ξ cos mX cos nY        k_y v = (−n β W′ − m ζ) cos mX sin nY        β = k_y²/q²
//! ```
//!
//! This is incompressible whatever W(z) and ζ(z) are. The vertical vorticity is ζ q²/(kₓ k_y) sin mX sin nY.
//!
//! A time-periodic flow has the phase Y = ωt, and sines as well as cosines along both axes. It has no ζ, and kₓu is
//! [`along_of_slope`] times W′, with the other wave in x.
//!
//! Methods that concern the whole flow are collective: all of its ranks must call them together.

use crate::flows::ascent::discretisation::grid::{Column, Grid};
use crate::flows::ascent::discretisation::sectors::{FIELDS, Sector, W, XI, ZETA};
use crate::problem::parameters::Width;
use crate::problem::request::Request;
use crate::problem::symmetry::Symmetry;
use crate::report::numbers::{EMPTY_HASH, hashed};
use crate::runtime::instructions::with_instructions;
use crate::runtime::lanes::{Lanes, WIDTH, dot_inline, numbers, zeros};
use pulp::bytemuck::{cast_slice, cast_slice_mut};
use rayon::prelude::*;
use std::f64::consts::PI;
use std::sync::Arc;

#[derive(Clone, Debug)]
pub struct Flow {
    pub grid: Grid,
    /// This rank's rows of W, ζ and Ξ, in the functions of z that do not depend on the degree. Copies of a flow share
    /// them until one changes.
    pub coefficients: Arc<Vec<Lanes<f64>>>,
    /// kₓ, and k_y or ω.
    pub k: [f64; 2],
}

/// q² of a harmonic.
#[inline(always)]
pub fn wavenumber_squared(k: [f64; 2], [m, n]: [usize; 2]) -> f64 {
    (m as f64 * k[0]).powi(2) + (n as f64 * k[1]).powi(2)
}

/// α and β of a harmonic.
#[inline(always)]
pub fn shares(k: [f64; 2], harmonic: [usize; 2]) -> [f64; 2] {
    let q2 = wavenumber_squared(k, harmonic);
    if q2 > 0.0 { [k[0] * k[0] / q2, k[1] * k[1] / q2] } else { [0.0; 2] }
}

/// kₓu for a unit of W′ in a time-periodic flow. For m = 0, where w vanishes, W is the mean of kₓψ.
#[inline(always)]
pub fn along_of_slope(sector: Sector, m: usize) -> f64 {
    (if sector.has_sines(0) { 1.0 } else { -1.0 }) / m.max(1) as f64
}

/// Whether a column's coefficients are a velocity times the cell's wavenumber along an axis.
fn holds_wavenumber(grid: Grid, field: usize, axis: usize, [m, _]: [usize; 2]) -> bool {
    field == ZETA || (!grid.facts().has_mirrors && (field, axis, m) == (W, 0, 0))
}

impl Flow {
    pub fn at_rest(grid: Grid, k: [f64; 2]) -> Self {
        Self { grid, coefficients: zeros(grid.length()).into(), k }
    }

    /// Half the period along each axis.
    pub fn gamma(&self) -> [f64; 2] {
        self.k.map(|k| PI / k)
    }

    /// The approximate factor by which a narrow cell reduces ξ in a weak flow of given Pe. It is 1 for usual widths.
    pub fn weakening(&self) -> f64 {
        // Twice the wavenumber of the widest roll in the best flows.
        const TYPICAL_WAVENUMBER: f64 = 16.0;
        let least = if self.grid.facts().is_length { self.k[0].min(self.k[1]) } else { self.k[0] };
        (TYPICAL_WAVENUMBER / least).min(1.0).powi(self.grid.problem.order() + 1)
    }

    /// The power of two that brings w to the size of ξ. The two share a complex transform, so each has the rounding
    /// errors of the larger, and in a strong flow or a narrow cell w exceeds ξ by orders of magnitude.
    pub fn balancing_factor(&self) -> f64 {
        let [w, xi] = [W, XI].map(|field| self.squares(|(own, ..)| own == field));
        let exponent = self.grid.team.leader_value((0.5 * (xi / w).log2()).round());
        if exponent.is_finite() { 2_f64.powi(exponent as i32) } else { 1.0 }
    }

    /// Each column with its field, its sector and its harmonic.
    pub fn columns(&self) -> impl Iterator<Item = (Column, &[Lanes<f64>])> {
        self.grid.all_columns().zip(self.coefficients.chunks(self.grid.depth()))
    }

    /// Adds amplitudes to a column, as far as the grid has room for them.
    pub fn add(&mut self, field: usize, sector: Sector, harmonic: [usize; 2], amplitudes: impl Iterator<Item = f64>) {
        let Some(place) = self.grid.column(field, sector, harmonic) else { return };
        let count = self.grid.count(FIELDS[field], sector);
        let slots = Arc::make_mut(&mut self.coefficients)[place].iter_mut().flat_map(|lanes| &mut **lanes);
        slots.zip(amplitudes).take(count).for_each(|(slot, amplitude)| *slot += amplitude);
    }

    /// This rank's row in this place.
    pub fn row(&self, index: usize) -> &[Lanes<f64>] {
        &self.coefficients[index * self.grid.row_length()..][..self.grid.row_length()]
    }

    /// The flow zero-padded or truncated to another grid.
    pub fn on(&self, grid: Grid) -> Self {
        let own = self.grid;
        if (Grid { reach: own.reach, shells: own.shells, ..grid }) == own {
            return Self { grid, ..self.clone() };
        }
        let mut coefficients = zeros(grid.length());
        let [from, to] = [own.depth(), grid.depth()];
        let rows = coefficients.par_chunks_mut(grid.row_length()).zip(self.coefficients.par_chunks(own.row_length()));
        rows.enumerate().for_each(|(index, (row, given))| {
            let n = grid.rows().at(index);
            for (old, &sector) in own.sectors_of(n).iter().enumerate() {
                let Some(new) = grid.sectors_of(n).iter().position(|&other| other == sector) else { continue };
                for (slot, &field) in grid.fields().iter().enumerate() {
                    let count = grid.count(FIELDS[field], sector).min(WIDTH * from);
                    for (column, given) in
                        row[grid.part(slot, new)].chunks_mut(to).zip(given[own.part(slot, old)].chunks(from))
                    {
                        cast_slice_mut::<_, f64>(column)[..count].copy_from_slice(&cast_slice(given)[..count]);
                    }
                }
            }
        });
        Self { grid, coefficients: coefficients.into(), k: self.k }
    }

    /// The flow on `grid` whose columns are these, at the harmonics and with the factors that `place` gives.
    fn moved(&self, grid: Grid, k: [f64; 2], place: impl Fn(Column) -> Option<([usize; 2], f64)>) -> Self {
        // Each column travels after a lane that says where it goes.
        let mut parcels = vec![Vec::new(); grid.team.size];
        for (own @ (field, sector, _), column) in self.columns() {
            let Some(([m, n], factor)) = place(own) else { continue };
            let sector = Sector { class: (m + n) % 2, ..sector };
            let Some(sector) = grid.sectors_of(n).iter().position(|&other| other == sector) else { continue };
            let parcel = &mut parcels[grid.rows().owner(n)];
            parcel.push(Lanes::new([field, sector, m, n, 0, 0, 0, 0].map(|index| index as f64)));
            parcel.extend(column.iter().map(|&lanes| lanes * factor));
        }
        let mut flow = Self::at_rest(grid, k);
        for column in grid.team.deliver(parcels).chunks(1 + self.grid.depth()) {
            let [field, sector, m, n, ..] = column[0].map(|index| index as usize);
            flow.add(field, grid.sectors_of(n)[sector], [m, n], numbers(&column[1..]));
        }
        flow
    }

    /// The derivative of a time-periodic flow in X or in Y, projected onto its symmetry class.
    pub fn derivative(&self, axis: usize) -> Self {
        let mut flow = Self::at_rest(self.grid, self.k);
        for ((field, sector, harmonic), column) in self.columns() {
            let sines = sector.sines.map(|sines| [0, 1].map(|own| sines[own] != (own == axis)));
            let factor = harmonic[axis] as f64 * if sector.has_sines(axis) { 1.0 } else { -1.0 };
            flow.add(field, Sector { sines, ..sector }, harmonic, numbers(column).map(|amplitude| factor * amplitude));
        }
        flow
    }

    /// The same flow with x and y exchanged.
    pub fn turned(&self) -> Self {
        let [in_x, in_y] = self.grid.harmonics;
        let grid = Grid { harmonics: [in_y.next_multiple_of(2), in_x], ..self.grid };
        self.moved(grid, [self.k[1], self.k[0]], |(field, _, [m, n])| {
            Some(([n, m], if field == ZETA { -1.0 } else { 1.0 }))
        })
    }

    /// The sum of the squares of the coefficients, over the columns that `counts`.
    pub fn squares(&self, counts: impl Fn(Column) -> bool) -> f64 {
        self.weighted_squares(|column| f64::from(u8::from(counts(column))))
    }

    fn weighted_squares(&self, weight: impl Fn(Column) -> f64) -> f64 {
        let of_row = |(index, n): (usize, usize)| {
            let columns = self.grid.columns_of(n).zip(self.row(index).chunks(self.grid.depth()));
            let square = |column| with_instructions!(|simd| dot_inline(simd, column, column));
            let weighted =
                columns.map(|(column, values)| (weight(column), values)).filter(|&(weight, _)| weight != 0.0);
            [weighted.map(|(weight, values)| weight * square(values)).sum()]
        };
        self.grid.rows().sum(self.grid.rows().own().enumerate().map(of_row))[0]
    }

    /// The same for ξ, over the harmonics that `counts`.
    fn content(&self, counts: impl Fn([usize; 2]) -> bool) -> f64 {
        self.squares(|(field, _, harmonic)| field == XI && counts(harmonic))
    }

    /// The harmonic along an axis that holds most of ξ.
    pub fn strongest_harmonic(&self, axis: usize) -> usize {
        let contents = (1..self.grid.harmonics[axis]).map(|own| (own, self.content(|harmonic| harmonic[axis] == own)));
        contents.max_by(|a, b| a.1.total_cmp(&b.1)).map_or(0, |(harmonic, _)| harmonic)
    }

    /// The axis along which the flow is uniform, to within this fraction of the squared coefficients of ξ.
    pub fn uniform_axis(&self, share: f64) -> Option<usize> {
        let whole = self.content(|_| true);
        (0..2).find(|&axis| self.content(|harmonic| harmonic[axis] > 0) < share * whole)
    }

    /// Which widths are unknowns. The width of a uniform axis is not: it would make the Hessian singular.
    pub fn free_widths(&self, request: &Request, share: f64) -> [bool; 2] {
        let uniform = self.uniform_axis(share);
        [0, 1].map(|axis| request.widths()[axis] == Width::Optimal && uniform != Some(axis))
    }

    /// The most symmetric class that contains the flow, to within this fraction of the squared coefficients of ξ.
    pub fn symmetry(&self, share: f64) -> Symmetry {
        let whole = self.content(|_| true);
        let has =
            |&symmetry: &Symmetry| self.on(Grid { symmetry, ..self.grid }).content(|_| true) > (1.0 - share) * whole;
        self.grid.axis.classes_in(self.grid.problem).find(has).unwrap_or(self.grid.symmetry)
    }

    /// The flow reduced to its least period along an axis, if it repeats itself there to within this fraction of its
    /// variation. An odd number of copies has the symmetries of one, and any number has the inversion.
    pub fn one_copy(&self, axis: usize, share: f64) -> Option<Self> {
        let mut grid = self.grid;
        let varying = self.content(|harmonic| harmonic[axis] > 0);
        let is_repeated = |copies: &usize| {
            (copies % 2 == 1 || !grid.facts().has_mirrors)
                && self.content(|harmonic| harmonic[axis] % copies != 0) < share * varying
        };
        let copies = (2..grid.harmonics[axis].min(16)).rfind(is_repeated)?;
        if copies.is_multiple_of(2) {
            grid.symmetry = grid.axis.class_of_even_copies(grid.symmetry);
        }
        grid.harmonics[axis] = grid.harmonics[axis].div_ceil(copies).next_multiple_of(2).max(grid.least()[axis]);
        let mut k = self.k;
        k[axis] *= copies as f64;
        Some(self.moved(grid, k, |(field, _, mut harmonic)| {
            let is_kept = harmonic[axis].is_multiple_of(copies);
            harmonic[axis] /= copies;
            is_kept
                .then_some((harmonic, if holds_wavenumber(grid, field, axis, harmonic) { copies as f64 } else { 1.0 }))
        }))
    }

    /// This many copies side by side along an axis.
    pub fn repeated(&self, axis: usize, copies: usize) -> Self {
        let mut grid = self.grid;
        grid.harmonics[axis] *= copies;
        if copies.is_multiple_of(2) {
            grid.symmetry = grid.axis.class_of_even_copies(grid.symmetry);
        }
        let mut k = self.k;
        k[axis] /= copies as f64;
        self.moved(grid, k, |(field, _, mut harmonic)| {
            harmonic[axis] *= copies;
            Some((harmonic, if holds_wavenumber(grid, field, axis, harmonic) { 1.0 / copies as f64 } else { 1.0 }))
        })
    }

    /// For each axis, the root mean square wavenumber of the part of ξ that varies along it.
    pub fn mean_wavenumbers(&self) -> [f64; 2] {
        [0, 1].map(|axis| {
            let weight = |(field, _, harmonic): Column| if field == XI { (harmonic[axis] as f64).powi(2) } else { 0.0 };
            let varying = self.content(|harmonic| harmonic[axis] > 0).max(f64::MIN_POSITIVE);
            self.k[axis] * (self.weighted_squares(weight) / varying).sqrt()
        })
    }

    /// A hash that identifies this flow.
    pub fn fingerprint(&self) -> String {
        let rows = self.grid.rows();
        let mut hash = [EMPTY_HASH];
        for n in 0..rows.count {
            rows.index(n).inspect(|&index| hash[0] = hashed(hash[0], numbers(self.row(index))));
            rows.team.broadcast(rows.owner(n), &mut hash);
        }
        format!("{:016x}", hashed(hash[0], self.k.into_iter()))
    }

    /// Multiplies the velocity and ξ by these factors.
    pub fn scale(&mut self, of_velocity: f64, of_xi: f64) {
        let depth = self.grid.depth();
        for ((field, ..), column) in
            self.grid.all_columns().zip(Arc::make_mut(&mut self.coefficients).chunks_mut(depth))
        {
            column.iter_mut().for_each(|lanes| *lanes = *lanes * if field == XI { of_xi } else { of_velocity });
        }
    }
}
