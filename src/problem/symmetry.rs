//! The symmetry classes of three-dimensional and time-periodic flows.

use crate::problem::geometry::{Geometry, ThirdAxis};
use crate::problem::physics::Problem;
use crate::report::fault::Fault;
use std::fmt;

/// The symmetries that a flow is required to keep. Every 3D flow also has mirror planes at x = 0 and y = 0.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Symmetry {
    /// In 3D: both of the next two.
    Full,
    /// In 3D: a shift by half a period in x and in y reflects the flow in z = ½.
    Midplane,
    /// In 3D: that shift reverses the flow.
    Alternation,
    /// In 3D: the mirror planes alone.
    Mirrors,
    /// In time: the mirror image in x is the flow half a period later, and so is the image in z = ½ shifted by Γ.
    Antiphase,
    /// In time: the same, but the shifted image in z = ½ is the flow at the same time.
    InPhase,
    /// In time: what [`Symmetry::Antiphase`] has without the reflection in z. The mirror image in x is the flow half a
    /// period later, and a shift by Γ is the flow run backward.
    Standing,
    /// In time: reflecting x, z and t together changes nothing. Antiphase and in-phase flows have this.
    Inversion,
    /// In time: no symmetry.
    None,
}

impl ThirdAxis {
    /// Its classes with their names, from the most symmetric to the least.
    pub fn classes(self) -> &'static [(&'static str, Symmetry)] {
        use Symmetry::{Alternation, Antiphase, Full, InPhase, Inversion, Midplane, Mirrors, Standing};
        match self {
            Self::Y => &[("full", Full), ("midplane", Midplane), ("alternation", Alternation), ("mirrors", Mirrors)],
            Self::Time => &[
                ("antiphase", Antiphase),
                ("in-phase", InPhase),
                ("standing", Standing),
                ("inversion", Inversion),
                ("none", Symmetry::None),
            ],
        }
    }

    /// Those that a layer allows.
    pub fn classes_in(self, problem: Problem) -> impl Iterator<Item = Symmetry> {
        self.classes()
            .iter()
            .map(|&(_, symmetry)| symmetry)
            .filter(move |&symmetry| symmetry.within(problem) == symmetry)
    }

    pub fn has_class(self, symmetry: Symmetry) -> bool {
        self.classes().iter().any(|&(_, own)| own == symmetry)
    }

    pub fn least_symmetry(self) -> Symmetry {
        match self {
            Self::Y => Symmetry::Mirrors,
            Self::Time => Symmetry::None,
        }
    }

    /// What an even number of copies of a flow keeps. The other symmetries include a shift by half the period.
    pub fn class_of_even_copies(self, symmetry: Symmetry) -> Symmetry {
        symmetry.shared(match self {
            Self::Y => Symmetry::Mirrors,
            Self::Time => Symmetry::Inversion,
        })
    }
}

impl Symmetry {
    pub(crate) fn named() -> impl Iterator<Item = (&'static str, Self)> {
        Geometry::ALL.into_iter().rev().filter_map(Geometry::third_axis).flat_map(ThirdAxis::classes).copied()
    }

    pub(crate) fn parse(text: &str) -> Result<Self, Fault> {
        let named = Self::named().find(|(name, _)| name.eq_ignore_ascii_case(text.trim()));
        let expected = "a symmetry: give full, midplane, alternation or mirrors in 3D, and antiphase, in-phase, standing, inversion or none for a time-periodic flow";
        named.map(|(_, symmetry)| symmetry).ok_or_else(|| Fault::Misspelt { text: text.into(), expected })
    }

    /// The 3D class with these two symmetries.
    pub(crate) fn in_3d(midplane: bool, alternation: bool) -> Self {
        [[Self::Mirrors, Self::Alternation], [Self::Midplane, Self::Full]][usize::from(midplane)]
            [usize::from(alternation)]
    }

    /// Whether it maps one half of the layer to the other.
    pub(crate) fn has_midplane(self) -> bool {
        !matches!(self, Self::Alternation | Self::Mirrors | Self::Standing | Self::None)
    }

    pub(crate) fn alternates(self) -> bool {
        matches!(self, Self::Full | Self::Alternation)
    }

    /// The symmetries that two classes of one geometry have in common.
    pub(crate) fn shared(self, other: Self) -> Self {
        match self {
            Self::Full | Self::Midplane | Self::Alternation | Self::Mirrors => {
                Self::in_3d(self.has_midplane() && other.has_midplane(), self.alternates() && other.alternates())
            }
            _ if self == other => self,
            _ if self.has_midplane() && other.has_midplane() => Self::Inversion,
            Self::Antiphase | Self::Standing if matches!(other, Self::Antiphase | Self::Standing) => Self::Standing,
            Self::Antiphase | Self::InPhase | Self::Standing | Self::Inversion | Self::None => Self::None,
        }
    }

    /// Those of its symmetries that a layer allows. Only like walls allow a reflection in z.
    pub(crate) fn within(self, problem: Problem) -> Self {
        match problem.is_symmetric() {
            true => self,
            false if ThirdAxis::Y.has_class(self) => self.shared(Self::Alternation),
            false => self.shared(Self::Standing),
        }
    }
}

impl fmt::Display for Symmetry {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(Self::named().find(|(_, symmetry)| symmetry == self).map_or("", |(name, _)| name))
    }
}
