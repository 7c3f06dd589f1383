//! The fields of a flow, and the parts into which the symmetries divide them.
//!
//! A *sector* is all terms with one parity of m + n and, between like walls, one in z. In a time-periodic flow n is the
//! temporal harmonic, and a sector also has either sines or cosines along each axis. Each symmetry halves the sectors, and
//! which of them it leaves may depend on the parity of n.

use crate::problem::symmetry::Symmetry;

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

/// The parities of m + n and of the degree, as w has them. Between unlike walls a sector holds all degrees.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Sector {
    pub class: usize,
    pub parity: Option<usize>,
    /// In a time-periodic flow, whether w and ξ have sines in x, and in t.
    pub sines: Option<[bool; 2]>,
}

impl Sector {
    /// The sectors that a class has in row n. All rows have equally many, with the same parities in z.
    #[inline(always)]
    pub fn of_row(symmetry: Symmetry, has_parity: bool, n: usize) -> &'static [Sector] {
        const WITH_PARITY: [Sector; 5] = [
            Sector::spatial(0, Some(1)),
            Sector::spatial(1, Some(0)),
            Sector::spatial(1, Some(1)),
            Sector::spatial(0, Some(0)),
            Sector::spatial(0, Some(1)),
        ];
        const WITHOUT: [Sector; 2] = [Sector::spatial(1, None), Sector::spatial(0, None)];
        static PERIODIC: [[([Sector; 16], usize); 2]; 7] = [
            periodic_sectors(Symmetry::Antiphase, true),
            periodic_sectors(Symmetry::InPhase, true),
            periodic_sectors(Symmetry::Inversion, true),
            periodic_sectors(Symmetry::Standing, true),
            periodic_sectors(Symmetry::Standing, false),
            periodic_sectors(Symmetry::None, true),
            periodic_sectors(Symmetry::None, false),
        ];
        let periodic = |index: usize| {
            let (sectors, count) = &PERIODIC[index][n % 2];
            &sectors[..*count]
        };
        match (symmetry, has_parity) {
            (Symmetry::Full, _) => &WITH_PARITY[1..2],
            (Symmetry::Midplane, _) => &WITH_PARITY[..2],
            (Symmetry::Alternation, true) => &WITH_PARITY[1..3],
            (Symmetry::Alternation, false) => &WITHOUT[..1],
            (Symmetry::Mirrors, true) => &WITH_PARITY[1..],
            (Symmetry::Mirrors, false) => &WITHOUT,
            (Symmetry::Antiphase, _) => periodic(0),
            (Symmetry::InPhase, _) => periodic(1),
            (Symmetry::Inversion, _) => periodic(2),
            (Symmetry::Standing, _) => periodic(4 - usize::from(has_parity)),
            (Symmetry::None, _) => periodic(6 - usize::from(has_parity)),
        }
    }

    pub const fn spatial(class: usize, parity: Option<usize>) -> Self {
        Self { class, parity, sines: None }
    }

    /// Whether this field lies in the other sector than ξ.
    #[inline(always)]
    pub fn is_other(self, profile: FieldKind) -> bool {
        profile == FieldKind::Response && self.sines.is_none()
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
const fn periodic_sectors(symmetry: Symmetry, has_parity: bool) -> [([Sector; 16], usize); 2] {
    let mut tables = [([Sector::spatial(0, None); 16], 0); 2];
    let mut index = 0;
    while index < 32 {
        let [n, z, m, x, t] = [index >> 4, index >> 3 & 1, index >> 2 & 1, index >> 1 & 1, index & 1];
        // Each reflection symmetry requires one sum of parities to be even.
        let sums = match symmetry {
            Symmetry::Antiphase => (x + z + t) | (x + n) | (m + n + z + 1),
            Symmetry::InPhase => (x + z + t) | (x + n) | (m + z + 1),
            Symmetry::Standing => (x + n) | (m + t + 1),
            Symmetry::Inversion => x + z + t,
            _ => 0,
        };
        if sums % 2 == 0 && (has_parity || z == 0) {
            let (sectors, count) = &mut tables[n];
            sectors[*count] = Sector {
                class: (m + n) % 2,
                parity: if has_parity { Some(z) } else { None },
                sines: Some([x == 1, t == 1]),
            };
            *count += 1;
        }
        index += 1;
    }
    tables
}
