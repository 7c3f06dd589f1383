//! Which harmonics and degrees a three-dimensional flow holds, and where each is stored.
//!
//! A *column* is one harmonic (m, n) with the functions of one parity in z. A *sector* is all columns with one parity of
//! m + n and one in z. Each symmetry halves the number of sectors, from four to one. A *row* is all that has one n: its
//! fields one after another, each a sector at a time, each sector by rising m. Each rank holds only its own rows.

use crate::problem::physics::Problem;
use crate::problem::symmetry::Symmetry;
use crate::report::facts::Points;
use crate::runtime::lanes::WIDTH;
use crate::runtime::rows::Rows;
use crate::runtime::team::Team;
use crate::spectral::legendre::Conditions;
use std::ops::Range;

/// The functions of z that a field is made of.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Profile {
    /// Of w.
    Vertical,
    /// Of u, v, w_z and the vertical vorticity.
    Horizontal,
    /// Of ξ.
    Scalar,
    /// Of η: the same functions, in the other sectors.
    Response,
}

/// The fields of a flow: w, the vertical vorticity, and ξ.
pub const FIELDS: [Profile; 3] = [Profile::Vertical, Profile::Horizontal, Profile::Scalar];
pub const W: usize = 0;
pub const ZETA: usize = 1;
pub const XI: usize = 2;

impl Profile {
    pub fn conditions(self, problem: Problem) -> Conditions {
        Conditions(match (self, problem) {
            (Self::Vertical, Problem::NO_SLIP) => &[0, 1],
            (Self::Vertical, Problem::STRESS_FREE) => &[0, 2],
            (Self::Horizontal, Problem::STRESS_FREE) => &[1],
            (Self::Horizontal, Problem::Energy) => &[],
            _ => &[0],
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
}

impl Sector {
    /// The parity in z of a field.
    pub fn parity_of(self, profile: Profile) -> usize {
        self.parity ^ usize::from(matches!(profile, Profile::Horizontal | Profile::Response))
    }

    /// The least m in row n.
    pub fn first(self, profile: Profile, n: usize) -> usize {
        (self.class + n + usize::from(profile == Profile::Response)) % 2
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Grid {
    pub problem: Problem,
    pub symmetry: Symmetry,
    /// m and n lie below these. The first is even.
    pub harmonics: [usize; 2],
    /// The highest degree in z, which is odd.
    pub degree: usize,
    /// Further than this from a wall, products are taken with fewer harmonics. From ½ on they are exact.
    pub reach: f64,
    pub team: Team,
}

/// The mean of the square of cos mx cos ny.
pub fn mean_square(m: usize, n: usize) -> f64 {
    (if m == 0 { 1.0 } else { 0.5 }) * (if n == 0 { 1.0 } else { 0.5 })
}

/// Whether a field has the harmonic (m, n). w has no mean, and the vertical vorticity is in sines.
pub fn has_harmonic(field: usize, m: usize, n: usize) -> bool {
    [m + n > 0, m * n > 0, true][field]
}

impl Grid {
    pub const EXACT: f64 = 0.5;

    /// The fewest harmonics in x and in y, and the least degree, that the solver chooses.
    pub const LEAST: [usize; 3] = [6, 6, 17];

    pub fn sectors(&self) -> &'static [Sector] {
        const ALL: [Sector; 5] = [
            Sector { class: 0, parity: 1 },
            Sector { class: 1, parity: 0 },
            Sector { class: 1, parity: 1 },
            Sector { class: 0, parity: 0 },
            Sector { class: 0, parity: 1 },
        ];
        match (self.symmetry.midplane, self.symmetry.alternation) {
            (true, true) => &ALL[1..2],
            (true, false) => &ALL[..2],
            (false, true) => &ALL[1..3],
            (false, false) => &ALL[1..],
        }
    }

    /// The harmonics that an ascent gives the flow and ξ, while η has all. The last ones would feel only half the
    /// shear of the wide rolls, and grow. At fixed energy no viscosity holds them back.
    pub fn free_harmonics(&self) -> [usize; 2] {
        let tenths = if self.problem == Problem::Energy { 8 } else { 9 };
        self.harmonics.map(|count| (count * tenths).div_ceil(10))
    }

    /// The functions in a column.
    pub fn count(&self, profile: Profile, sector: Sector) -> usize {
        profile.conditions(self.problem).count(profile.degree(self.problem, self.degree), sector.parity_of(profile))
    }

    /// The room for a column, in lanes.
    pub fn depth(&self) -> usize {
        let counts = self.sectors().iter().flat_map(|&sector| FIELDS.map(|profile| self.count(profile, sector)));
        counts.max().unwrap_or(0).div_ceil(WIDTH)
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
        FIELDS.len() * self.field_length()
    }

    /// The lanes of this rank's rows of a flow.
    pub fn length(&self) -> usize {
        self.row_length() * self.rows().held()
    }

    /// Where in a row a field keeps the sector with this index.
    pub fn part(&self, field: usize, sector: usize) -> Range<usize> {
        let length = self.columns() * self.depth();
        let start = (field * self.sectors().len() + sector) * length;
        start..start + length
    }

    /// Where in a flow the column (m, n) of a sector lies, if the grid has it on this rank.
    pub fn column(&self, field: usize, sector: Sector, [m, n]: [usize; 2]) -> Option<Range<usize>> {
        let index = self.sectors().iter().position(|&own| own == sector)?;
        let is_held = m < self.harmonics[0] && (m + n) % 2 == sector.class;
        let start = self.rows().index(n)? * self.row_length() + self.part(field, index).start + m / 2 * self.depth();
        (is_held && has_harmonic(field, m, n)).then(|| start..start + self.depth())
    }

    /// Every column of row n in the order of storage.
    pub fn columns_of(&self, n: usize) -> impl Iterator<Item = Column> + use<> {
        let sectors = self.sectors();
        let columns = self.columns();
        let of_sector = move |field: usize, sector: Sector| {
            (0..columns).map(move |index| (field, sector, [2 * index + sector.first(Profile::Scalar, n), n]))
        };
        (0..FIELDS.len()).flat_map(move |field| sectors.iter().flat_map(move |&sector| of_sector(field, sector)))
    }

    /// The same for all of this rank's rows.
    pub fn all_columns(&self) -> impl Iterator<Item = Column> + use<> {
        let grid = *self;
        self.rows().own().flat_map(move |n| grid.columns_of(n))
    }

    /// The points over a period in x and in y, and across the layer, that hold the flow whole. One lies at
    /// z = ½.
    pub fn points(&self) -> Points {
        Points { nx: 2 * self.harmonics[0], ny: Some(2 * self.harmonics[1]), nz: self.degree + 2 }
    }

    /// The grid that holds every product of two fields on this one.
    pub fn doubled(&self) -> Self {
        Self {
            harmonics: self.harmonics.map(|count| 2 * count),
            degree: 2 * self.degree + 1,
            reach: Self::EXACT,
            ..*self
        }
    }

    /// The harmonics that products have at this distance from the nearer wall.
    pub fn harmonics_at(&self, distance: f64) -> [usize; 2] {
        let share = (self.reach / distance).sqrt().min(1.0);
        let [in_x, in_y] = self.harmonics.map(|count| ((count as f64 * share).ceil() as usize).max(8).min(count));
        [in_x.next_multiple_of(2), in_y]
    }
}
