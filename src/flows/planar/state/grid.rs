//! The symmetry and the resolution of a flow, which together fix the spaces of ψ, ξ and η.

use crate::problem::physics::Problem;
use crate::spectral::space::{Modes, Space, Wave};
use serde::{Deserialize, Serialize};

/// The places of ψ, ξ and η in every array that has an entry for each field.
pub const PSI: usize = 0;
pub const XI: usize = 1;
pub const ETA: usize = 2;

/// How ψ behaves under reflection in z = ½. In the first two cases ξ does the same and η is odd, or under internal heating ξ
/// does the opposite and η is even.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Midplane {
    Even,
    Odd,
    Free,
}

/// The reflection in x = 0 that every flow has, and that removes its free translation. η is in cosines for both.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Axis {
    /// x = 0 is a mirror between two cells: ψ is in sines, and ξ in cosines.
    #[default]
    Edge,
    /// x = 0 runs through a cell, whose mirror image is itself run backward: ψ is in cosines, and ξ in sines.
    Centre,
}

/// A flow that alternates has both kinds of reflection, half a cell apart.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Parities {
    /// ψ and ξ hold odd harmonics only, and η even ones.
    pub alternating: bool,
    pub midplane: Midplane,
    pub axis: Axis,
    pub is_heated_within: bool,
    /// The other symmetries are those of the temperatures alone, and ψ holds every harmonic and degree. See `buoyant.rs`.
    pub is_buoyant: bool,
}

impl Parities {
    /// One row of cells, on a quarter of a cell.
    pub const ROLL: Self = Self {
        alternating: true,
        midplane: Midplane::Even,
        axis: Axis::Edge,
        is_heated_within: false,
        is_buoyant: false,
    };
    /// A whole cell between mirror planes.
    #[cfg(test)]
    pub const MIRROR: Self = Self { alternating: false, midplane: Midplane::Free, ..Self::ROLL };

    /// Those of a roll, with this parity if the layer allows one.
    pub fn new(problem: Problem, midplane: Midplane) -> Self {
        let midplane = if problem.is_symmetric() { midplane } else { Midplane::Free };
        Self { midplane, is_heated_within: problem.is_heated_within(), is_buoyant: problem.is_buoyant(), ..Self::ROLL }
    }

    /// The most symmetry that a sum of weak flows with these numbers of rows has.
    pub fn of_rows(problem: Problem, rows: &[usize]) -> Self {
        let midplane = match rows.iter().filter(|&rows| rows % 2 == 1).count() {
            0 => Midplane::Odd,
            odd if odd == rows.len() => Midplane::Even,
            _ => Midplane::Free,
        };
        Self::new(problem, midplane)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Grid {
    pub symmetry: Parities,
    /// Harmonics lie below this even number.
    pub harmonics: usize,
    /// ψ and ξ have this even degree in z, and η one more.
    pub degree: usize,
}

impl Grid {
    /// The harmonics that `nx` points over a period hold.
    pub fn harmonics_on(nx: usize) -> usize {
        nx.div_ceil(2) / 2 * 2
    }

    /// The degree that `nz` points across the layer hold.
    pub fn degree_on(nz: usize) -> usize {
        (nz - 2) / 2 * 2
    }

    /// Whether this is a grid for the energy problem's rolls, which have exactly one harmonic. It never needs more,
    /// and the certificate's finer grid would show it if it did.
    pub fn is_single(self) -> bool {
        self.harmonics == 2
    }

    /// Points over a period that lose nothing.
    pub fn nx(self) -> usize {
        2 * self.harmonics
    }

    /// Points across the layer that lose nothing, with one in the middle.
    pub fn nz(self) -> usize {
        self.degree + 3
    }

    /// The spaces of ψ, ξ and η.
    pub fn spaces(self) -> [Space; 3] {
        let last = self.harmonics - 1;
        let x = |wave: Wave, first| match self.symmetry.alternating {
            true => Modes::up_to(first, 2, last),
            false => Modes::up_to(usize::from(wave == Wave::Sine), 1, last),
        };
        let flip = usize::from(self.symmetry.is_heated_within);
        let (firsts, step) = match self.symmetry.midplane {
            Midplane::Free => ([0; 3], 1),
            Midplane::Even => ([0, flip, 1 ^ flip], 2),
            Midplane::Odd => ([1, 1 ^ flip, 1 ^ flip], 2),
        };
        let [z, z_xi, z_eta] =
            [PSI, XI, ETA].map(|f| Modes::up_to(firsts[f], step, self.degree + usize::from(f == ETA)));
        let wave = if self.symmetry.axis == Axis::Edge { Wave::Sine } else { Wave::Cosine };
        let whole = Space { wave, x: Modes::up_to(1, 1, last), z: Modes::up_to(0, 1, self.degree) };
        [
            if self.symmetry.is_buoyant { whole } else { Space { wave, x: x(wave, 1), z } },
            Space { wave: wave.other(), x: x(wave.other(), 1), z: z_xi },
            Space { wave: Wave::Cosine, x: x(Wave::Cosine, 0), z: z_eta },
        ]
    }

    /// The number of coefficients in the three fields.
    pub fn size(self) -> usize {
        self.spaces().iter().map(|space| space.size()).sum()
    }

    /// With each size computed from this grid's and the other's.
    pub fn combined(self, other: Self, size: impl Fn(usize, usize) -> usize) -> Self {
        Self { harmonics: size(self.harmonics, other.harmonics), degree: size(self.degree, other.degree), ..self }
    }

    /// The grid that holds every product of two fields of this one.
    pub fn doubled(self) -> Self {
        Self { harmonics: 2 * self.harmonics, degree: 2 * self.degree + 2, ..self }
    }
}
