//! Which harmonics and degrees a flow holds, and where each is stored.
//!
//! A *column* is one harmonic (m, n) with the functions of one parity in z. A *sector* is all columns with one parity of
//! m + n and one in z. Each symmetry halves the number of sectors, from four to one. A *row* is all that has one n: its
//! fields one after another, each a sector at a time, each sector by rising m. Each rank holds only its own rows.
//!
//! In a time-periodic flow n is the temporal harmonic. Sines as well as cosines occur along both axes, which makes
//! sixteen sectors, and which of them a symmetry leaves depends on the parity of n.

use crate::problem::geometry::{AxisFacts, ThirdAxis};
use crate::problem::physics::{Problem, Walls};
use crate::problem::symmetry::Symmetry;
use crate::report::facts::Points;
use crate::runtime::lanes::WIDTH;
use crate::runtime::rows::Rows;
use crate::runtime::team::Team;
use crate::spectral::legendre::Conditions;
use std::ops::Range;

/// The collocation points per mode that remove aliasing from quadratic products.
pub const EXACT_PADDING: f64 = 1.5;
const INEXACT_PADDING: f64 = 1.15;

/// The functions of z that a field is made of.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum FieldKind {
    /// Of w.
    Vertical,
    /// Of u, v, w_z and the vertical vorticity.
    Horizontal,
    /// Of ξ.
    Scalar,
    /// Of η: the same functions, in the other sectors or with the other wave in time.
    Response,
}

/// The fields of a flow: w, the vertical vorticity, and ξ. A two-dimensional flow has no vertical vorticity.
pub const FIELDS: [FieldKind; 3] = [FieldKind::Vertical, FieldKind::Horizontal, FieldKind::Scalar];
pub const W: usize = 0;
pub const ZETA: usize = 1;
pub const XI: usize = 2;

impl FieldKind {
    pub fn conditions(self, problem: Problem) -> Conditions {
        // `Request::check_optimisable` admits only the standard layers here.
        let [vertical, horizontal]: [&'static [usize]; 2] = match problem.walls[0] {
            _ if !problem.is_viscous() => [&[0], &[]],
            Walls::StressFree | Walls::Slip(_) => [&[0, 2], &[1]],
            Walls::NoSlip => [&[0, 1], &[0]],
        };
        Conditions(match self {
            Self::Vertical => vertical,
            Self::Horizontal => horizontal,
            Self::Scalar | Self::Response => &[0],
        })
    }

    /// Its highest degree on a grid of `degree`. With no condition to meet, it needs no more than w_z has.
    pub fn degree(self, problem: Problem, degree: usize) -> usize {
        degree - usize::from(self.conditions(problem).0.is_empty())
    }
}

/// A column's field, its sector and its harmonic.
pub type Column = (usize, Sector, [usize; 2]);

/// The parities of m + n and of the degree, as w and ξ have them.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Sector {
    pub class: usize,
    pub parity: usize,
    /// In a time-periodic flow, whether they have sines in x, and in t.
    pub sines: Option<[bool; 2]>,
}

impl Sector {
    pub const fn spatial(class: usize, parity: usize) -> Self {
        Self { class, parity, sines: None }
    }

    /// Whether this field lies in the other sector than ξ.
    #[inline(always)]
    fn is_other(self, profile: FieldKind) -> bool {
        profile == FieldKind::Response && self.sines.is_none()
    }

    /// The parity in z of a field.
    pub fn parity_of(self, profile: FieldKind) -> usize {
        self.parity ^ usize::from(profile == FieldKind::Horizontal || self.is_other(profile))
    }

    /// The least m in row n.
    #[inline(always)]
    pub fn first(self, profile: FieldKind, n: usize) -> usize {
        (self.class + n + usize::from(self.is_other(profile))) % 2
    }

    /// Whether w and ξ have sines along an axis. u has the other wave in x, and η in t.
    #[inline(always)]
    pub fn has_sines(self, axis: usize) -> bool {
        self.sines.is_some_and(|sines| sines[axis])
    }

    /// Whether a field has the harmonic (m, n). w has no mean, and the vertical vorticity is in sines. In a
    /// time-periodic flow the mean of u takes the place of w's sine of m = 0.
    pub fn has(self, field: usize, [m, n]: [usize; 2]) -> bool {
        match self.sines {
            None => [m + n > 0, m * n > 0, true][field],
            Some([in_x, in_t]) => (m > 0 || in_x == (field == W)) && (n > 0 || !in_t),
        }
    }
}

/// The sectors that a class of time-periodic flows has in the rows of even and of odd n, by their parity in z. It fills
/// the table from the start, and returns their number with it.
const fn periodic_sectors(symmetry: Symmetry) -> [([Sector; 16], usize); 2] {
    let mut tables = [([Sector::spatial(0, 0); 16], 0); 2];
    let mut index = 0;
    while index < 32 {
        let [n, z, m, x, t] = [index >> 4, index >> 3 & 1, index >> 2 & 1, index >> 1 & 1, index & 1];
        // Each reflection symmetry requires one sum of parities to be even.
        let sums = match symmetry {
            Symmetry::Antiphase => (x + z + t) | (x + n) | (m + n + z + 1),
            Symmetry::InPhase => (x + z + t) | (x + n) | (m + z + 1),
            Symmetry::Inversion => x + z + t,
            _ => 0,
        };
        if sums % 2 == 0 {
            let (sectors, count) = &mut tables[n];
            sectors[*count] = Sector { class: (m + n) % 2, parity: z, sines: Some([x == 1, t == 1]) };
            *count += 1;
        }
        index += 1;
    }
    tables
}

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

    /// The sectors of row n. All rows have equally many, with the same parities in z.
    #[inline(always)]
    pub fn sectors_of(&self, n: usize) -> &'static [Sector] {
        const ALL: [Sector; 5] = [
            Sector::spatial(0, 1),
            Sector::spatial(1, 0),
            Sector::spatial(1, 1),
            Sector::spatial(0, 0),
            Sector::spatial(0, 1),
        ];
        static PERIODIC: [[([Sector; 16], usize); 2]; 4] = [
            periodic_sectors(Symmetry::Antiphase),
            periodic_sectors(Symmetry::InPhase),
            periodic_sectors(Symmetry::Inversion),
            periodic_sectors(Symmetry::None),
        ];
        let periodic = |index: usize| {
            let (sectors, count) = &PERIODIC[index][n % 2];
            &sectors[..*count]
        };
        match self.symmetry {
            Symmetry::Full => &ALL[1..2],
            Symmetry::Midplane => &ALL[..2],
            Symmetry::Alternation => &ALL[1..3],
            Symmetry::Mirrors => &ALL[1..],
            Symmetry::Antiphase => periodic(0),
            Symmetry::InPhase => periodic(1),
            Symmetry::Inversion => periodic(2),
            Symmetry::None => periodic(3),
        }
    }

    /// The sectors of row 0, which serve for anything that depends on z alone.
    #[inline(always)]
    pub fn sectors(&self) -> &'static [Sector] {
        self.sectors_of(0)
    }

    /// The harmonics of the velocity and of ξ that are optimised; η keeps all. The highest would exploit
    /// under-resolution, since half of their interaction with the wide rolls is truncated, above all at fixed energy.
    pub fn free_harmonics(&self) -> [usize; 2] {
        let tenths = self.problem.laws().ascent.free_tenths;
        self.harmonics.map(|count| (count * tenths).div_ceil(10))
    }

    /// The functions in a column.
    pub fn count(&self, profile: FieldKind, sector: Sector) -> usize {
        profile.conditions(self.problem).count(profile.degree(self.problem, self.degree), sector.parity_of(profile))
    }

    /// The storage of a column, in vectors of eight lanes.
    pub fn depth(&self) -> usize {
        let most = |parity| FIELDS.map(|profile| self.count(profile, Sector::spatial(0, parity))).into_iter().max();
        let has_odd = self.symmetry != Symmetry::Full;
        most(0).max(most(usize::from(has_odd))).unwrap_or(0).div_ceil(WIDTH)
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
