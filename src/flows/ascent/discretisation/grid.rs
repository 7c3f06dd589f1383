//! Which harmonics and degrees a flow holds, and where each is stored.
//!
//! A *column* is one harmonic (m, n) with the functions of z of one [`Sector`]. A *row* is all that has one n: its fields one
//! after another, each a sector at a time, each sector by rising m. Each rank holds only its own rows.

use crate::flows::ascent::discretisation::sectors::{FIELDS, FieldKind, Sector, W, XI, ZETA};
use crate::problem::geometry::{AxisFacts, ThirdAxis};
use crate::problem::physics::Problem;
use crate::problem::symmetry::Symmetry;
use crate::report::facts::Points;
use crate::runtime::lanes::WIDTH;
use crate::runtime::rows::Rows;
use crate::runtime::team::Team;
use crate::spectral::polynomials::Polynomials;
use std::ops::Range;

/// The collocation points per mode that remove aliasing from quadratic products.
pub const EXACT_PADDING: f64 = 1.5;
const INEXACT_PADDING: f64 = 1.15;

/// A column's field, its sector and its harmonic.
pub type Column = (usize, Sector, [usize; 2]);

/// How much of a grid the ascent uses. The harmonic (m, n) has the relative wavenumber ρ, which is 1 at the ends of the
/// grid's axes.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Shells {
    /// Harmonics of larger ρ are left out. It is at least 1, so that no row is empty.
    pub radius: f64,
    /// A harmonic keeps the polynomials that lie within `extent`/ρ² of a wall. From ½ on it keeps all.
    pub extent: f64,
}

impl Shells {
    pub const FULL: Self = Self { radius: 1.5, extent: 0.5 };
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Grid {
    pub problem: Problem,
    pub axis: ThirdAxis,
    pub symmetry: Symmetry,
    /// m and n lie below these. The first is even.
    pub harmonics: [usize; 2],
    /// The highest degree in z, which is odd.
    pub degree: usize,
    /// Further than this from a wall, products are taken with fewer harmonics. From ½ on they are exact.
    pub reach: f64,
    pub shells: Shells,
    pub team: Team,
}

/// The mean of the square of cos mx cos ny.
pub fn mean_square(m: usize, n: usize) -> f64 {
    (if m == 0 { 1.0 } else { 0.5 }) * (if n == 0 { 1.0 } else { 0.5 })
}

impl Grid {
    /// With the leader's sizes, which another kind of processor could have rounded differently.
    pub fn agreed(self) -> Self {
        let [in_x, in_y, degree] = self.team.leader_value([self.harmonics[0], self.harmonics[1], self.degree]);
        let [reach, radius, extent] = self.team.leader_value([self.reach, self.shells.radius, self.shells.extent]);
        Self { harmonics: [in_x, in_y], degree, reach, shells: Shells { radius, extent }, ..self }
    }

    pub const EXACT: f64 = 0.5;

    #[inline(always)]
    pub fn facts(&self) -> AxisFacts {
        self.axis.facts()
    }

    pub fn least_symmetric(&self) -> Self {
        Self { symmetry: self.axis.least_symmetry(), ..*self }
    }

    /// The fewest harmonics along the two axes, and the least degree, that the solver chooses.
    pub fn least(&self) -> [usize; 3] {
        [6, if self.facts().is_length { 6 } else { 3 }, 17]
    }

    /// The components of `k` that enter the Laplacian, which a frequency does not.
    #[inline(always)]
    pub fn in_space(&self, k: [f64; 2]) -> [f64; 2] {
        if self.facts().is_length { k } else { [k[0], 0.0] }
    }

    /// The fields of a flow in the order of storage, as places in [`FIELDS`].
    pub fn fields(&self) -> &'static [usize] {
        match self.axis {
            ThirdAxis::Y => &[W, ZETA, XI],
            ThirdAxis::Time => &[W, XI],
        }
    }

    /// Where a field stands in that order.
    pub fn slot(&self, field: usize) -> usize {
        field.min(self.fields().len() - 1)
    }

    /// Where ξ begins, after the velocity, in a row of this length that holds all fields.
    pub fn start_of_xi(&self, length: usize) -> usize {
        length - length / self.fields().len()
    }

    /// The fields of a state: the components of the velocity, and then ξ.
    pub fn components(&self) -> usize {
        self.fields().len() + 1
    }

    #[inline(always)]
    pub fn sectors_of(&self, n: usize) -> &'static [Sector] {
        Sector::of_row(self.symmetry, self.problem.is_symmetric(), n)
    }

    /// The sectors of row 0, which serve for anything that depends on z alone.
    #[inline(always)]
    pub fn sectors(&self) -> &'static [Sector] {
        self.sectors_of(0)
    }

    /// The parities in z that each sector holds.
    pub fn parities(&self) -> usize {
        2 - usize::from(self.problem.is_symmetric())
    }

    /// The unknowns, over those of a 3D flow with all symmetries.
    pub fn relative_size(&self) -> usize {
        self.sectors().len() * self.parities()
    }

    /// The functions of z of a field in a sector, at every harmonic but perhaps the mean.
    pub fn polynomials(&self, kind: FieldKind, sector: Sector) -> Polynomials {
        let problem = self.problem;
        let (order, weights) = match (kind, problem.is_viscous()) {
            (FieldKind::Vertical, true) => (2, Some(problem.friction())),
            (FieldKind::Vertical, false) => (1, Some([f64::INFINITY; 2])),
            (FieldKind::Horizontal, is_viscous) => (1, is_viscous.then(|| problem.friction())),
            (FieldKind::Scalar | FieldKind::Response, _) => (1, Some(problem.biot())),
        };
        // Under internal heating the flux at rest is odd, and so is wξ.
        let is_opposite = match kind {
            FieldKind::Vertical => false,
            FieldKind::Horizontal => true,
            FieldKind::Scalar | FieldKind::Response => sector.is_other(kind) != problem.is_heated_within(),
        };
        let parity = sector.parity.map(|parity| parity ^ usize::from(is_opposite));
        // With no condition to meet, u needs no higher degree than w_z has.
        Polynomials { order, weights, parity, degree: self.degree - usize::from(weights.is_none()) }
    }

    /// Those at one harmonic. The mean temperature may have other conditions, but has as many functions.
    pub fn polynomials_at(&self, kind: FieldKind, sector: Sector, harmonic: [usize; 2]) -> Polynomials {
        let own = self.polynomials(kind, sector);
        let is_mean_temperature = harmonic == [0, 0] && matches!(kind, FieldKind::Scalar | FieldKind::Response);
        if is_mean_temperature { Polynomials { weights: Some(self.problem.biot_of_mean()), ..own } } else { own }
    }

    /// The harmonics of the velocity and of ξ that are optimised; η keeps all. The highest would exploit
    /// under-resolution, since half of their interaction with the wide rolls is truncated, above all at fixed energy.
    pub fn free_harmonics(&self) -> [usize; 2] {
        let tenths = self.problem.laws().ascent.free_tenths;
        self.harmonics.map(|count| (count * tenths).div_ceil(10))
    }

    /// The functions in a column.
    pub fn count(&self, profile: FieldKind, sector: Sector) -> usize {
        self.polynomials(profile, sector).count()
    }

    /// The most that any column could have, which is the room for them in a file.
    pub fn functions(&self) -> usize {
        self.parities() * self.degree.div_ceil(2)
    }

    /// The storage of a column, in vectors of eight lanes.
    pub fn depth(&self) -> usize {
        // The first sector and the last have all the parities in z that occur.
        let ends = [self.sectors().first(), self.sectors().last()].into_iter().flatten();
        ends.flat_map(|&sector| FIELDS.map(|profile| self.count(profile, sector))).max().unwrap_or(0).div_ceil(WIDTH)
    }

    /// The columns of one sector in a row.
    pub fn columns(&self) -> usize {
        self.harmonics[0] / 2
    }

    /// The lanes of one field in a row.
    pub fn field_length(&self) -> usize {
        self.sectors().len() * self.columns() * self.depth()
    }

    pub fn rows(&self) -> Rows {
        Rows { team: self.team, count: self.harmonics[1] }
    }

    /// The lanes of a row of a flow.
    pub fn row_length(&self) -> usize {
        self.fields().len() * self.field_length()
    }

    /// The lanes of this rank's rows of a flow.
    pub fn length(&self) -> usize {
        self.row_length() * self.rows().held()
    }

    /// Where in a row the field in this slot keeps the sector with this index.
    pub fn part(&self, slot: usize, sector: usize) -> Range<usize> {
        let length = self.columns() * self.depth();
        let start = (slot * self.sectors().len() + sector) * length;
        start..start + length
    }

    /// Where in a flow the column (m, n) of a sector lies, if the grid has it on this rank.
    pub fn column(&self, field: usize, sector: Sector, [m, n]: [usize; 2]) -> Option<Range<usize>> {
        let index = self.sectors_of(n).iter().position(|&own| own == sector)?;
        let is_held = m < self.harmonics[0] && (m + n) % 2 == sector.class;
        let start =
            self.rows().index(n)? * self.row_length() + self.part(self.slot(field), index).start + m / 2 * self.depth();
        (is_held && sector.has(field, [m, n])).then(|| start..start + self.depth())
    }

    /// Every column of row n in the order of storage.
    pub fn columns_of(&self, n: usize) -> impl Iterator<Item = Column> + use<> {
        let sectors = self.sectors_of(n);
        let columns = self.columns();
        let of_sector = move |field: usize, sector: Sector| {
            (0..columns).map(move |index| (field, sector, [2 * index + sector.first(FieldKind::Scalar, n), n]))
        };
        self.fields().iter().flat_map(move |&field| sectors.iter().flat_map(move |&sector| of_sector(field, sector)))
    }

    /// The same for all of this rank's rows.
    pub fn all_columns(&self) -> impl Iterator<Item = Column> + use<> {
        let grid = *self;
        self.rows().own().flat_map(move |n| grid.columns_of(n))
    }

    /// The points per period along each axis, and in z, that sample the flow without loss. One lies at z = ½.
    pub fn points(&self) -> Points {
        let [ny, nt] = self.facts().geometry.in_y_or_time(2 * self.harmonics[1]);
        Points { nx: 2 * self.harmonics[0], ny, nt, nz: self.degree + 2 }
    }

    /// The grid that holds every product of two fields on this one.
    pub fn doubled(&self) -> Self {
        Self {
            harmonics: self.harmonics.map(|count| if count > 1 { 2 * count } else { 1 }),
            degree: 2 * self.degree + 1,
            reach: Self::EXACT,
            shells: Shells::FULL,
            ..*self
        }
    }

    /// The collocation points per mode in an ascent. Aliasing perturbs the gradient by products of the highest modes, so
    /// it costs less than the truncation does. Where the bracket shows otherwise, the products become exact.
    pub fn padding(&self) -> f64 {
        if self.reach < Self::EXACT { INEXACT_PADDING } else { EXACT_PADDING }
    }

    /// ρ² of a harmonic, among this many along each axis.
    pub fn relative_square(&self, harmonics: [usize; 2], harmonic: [usize; 2]) -> f64 {
        let [x, y] = [0, 1].map(|axis| harmonic[axis] as f64 / harmonics[axis] as f64);
        // A wave's frequency grows with its wavenumber, so a time-periodic flow fills the corners.
        if self.facts().is_length { x * x + y * y } else { (x * x).max(y * y) }
    }

    /// Whether a harmonic is inside the disc that lies in this many along each axis.
    pub fn is_in_disc(&self, harmonics: [usize; 2], harmonic: [usize; 2]) -> bool {
        let is_inside = harmonic[0] < harmonics[0] && harmonic[1] < harmonics[1];
        is_inside && self.relative_square(harmonics, harmonic) <= self.shells.radius * self.shells.radius
    }

    /// The harmonics that products have at this distance from the nearer wall.
    pub fn harmonics_at(&self, distance: f64) -> [usize; 2] {
        let share = (self.reach / distance).sqrt().min(1.0);
        let [in_x, in_y] = self.harmonics.map(|count| ((count as f64 * share).ceil() as usize).max(8).min(count));
        [in_x.next_multiple_of(2), if self.facts().is_length { in_y } else { self.harmonics[1] }]
    }
}
