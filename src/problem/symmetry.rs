//! The symmetries that a three-dimensional or a time-periodic flow may keep.

use crate::report::fault::Fault;
use std::fmt;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Symmetry {
    /// Beside the mirrors in x = 0 and y = 0. Both include a shift by half a period in x and in y. The shifted flow is
    /// then the flow reflected in z = ½, or the flow run backward.
    Spatial {
        midplane: bool,
        alternation: bool,
    },
    Periodic(Reflections),
}

/// Those of a time-periodic flow. Each class has the ones after it, but for the first two.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Reflections {
    /// The mirror image in x is the flow half a period later. So is the image in z = ½, shifted by Γ.
    Antiphase,
    /// The same, but the shifted image in z = ½ is the flow at the same time.
    InPhase,
    /// Reflecting x, z and t together changes nothing.
    Inversion,
    None,
}

impl Symmetry {
    pub const FULL: Self = Self::Spatial { midplane: true, alternation: true };
    pub const MIRRORS: Self = Self::Spatial { midplane: false, alternation: false };
    pub const INVERSION: Self = Self::Periodic(Reflections::Inversion);
    pub const NONE: Self = Self::Periodic(Reflections::None);

    /// Of each kind from the most symmetric down.
    pub const SPATIAL: [(&str, Self); 4] = [
        ("full", Self::FULL),
        ("midplane", Self::Spatial { midplane: true, alternation: false }),
        ("alternation", Self::Spatial { midplane: false, alternation: true }),
        ("mirrors", Self::MIRRORS),
    ];
    pub const PERIODIC: [(&str, Self); 4] = [
        ("antiphase", Self::Periodic(Reflections::Antiphase)),
        ("in-phase", Self::Periodic(Reflections::InPhase)),
        ("inversion", Self::INVERSION),
        ("none", Self::NONE),
    ];

    pub fn parse(text: &str) -> Result<Self, Fault> {
        let named =
            Self::SPATIAL.into_iter().chain(Self::PERIODIC).find(|(name, _)| name.eq_ignore_ascii_case(text.trim()));
        let expected = "a symmetry: give full, midplane, alternation or mirrors in 3D, and antiphase, in-phase, inversion or none in time";
        named.map(|(_, symmetry)| symmetry).ok_or_else(|| Fault::Misspelt { text: text.into(), expected })
    }

    #[inline(always)]
    pub fn is_periodic(self) -> bool {
        matches!(self, Self::Periodic(_))
    }

    /// The classes of its kind.
    pub fn kin(self) -> [Self; 4] {
        if self.is_periodic() { Self::PERIODIC } else { Self::SPATIAL }.map(|(_, symmetry)| symmetry)
    }

    /// The one of them with the fewest symmetries.
    pub fn least(self) -> Self {
        self.kin()[3]
    }

    /// What an even number of copies of a flow keeps. The other symmetries include a shift by half the period.
    pub fn of_even_copies(self) -> Self {
        self.shared(if self.is_periodic() { Self::INVERSION } else { Self::MIRRORS })
    }

    /// Whether it takes one half of the layer to the other.
    pub fn has_midplane(self) -> bool {
        matches!(self, Self::Spatial { midplane: true, .. }) || (self.is_periodic() && self != Self::NONE)
    }

    pub fn alternates(self) -> bool {
        matches!(self, Self::Spatial { alternation: true, .. })
    }

    /// What both keep. They are of one kind.
    pub fn shared(self, other: Self) -> Self {
        match self {
            Self::Spatial { midplane, alternation } => Self::Spatial {
                midplane: midplane && other.has_midplane(),
                alternation: alternation && other.alternates(),
            },
            _ if self == other => self,
            _ if self == Self::NONE || other == Self::NONE => Self::NONE,
            _ => Self::INVERSION,
        }
    }
}

impl fmt::Display for Symmetry {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let named = Self::SPATIAL.iter().chain(&Self::PERIODIC).find(|(_, symmetry)| symmetry == self);
        f.write_str(named.map_or("", |(name, _)| name))
    }
}
