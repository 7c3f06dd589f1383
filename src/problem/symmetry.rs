//! The symmetries that a three-dimensional flow may keep beside its mirrors in x = 0 and y = 0.

use crate::report::fault::Fault;
use std::fmt;

/// Both include a shift by half a period in x and in y.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Symmetry {
    /// The shifted flow is the flow reflected in z = ½.
    pub midplane: bool,
    /// The shifted flow is the flow run backward.
    pub alternation: bool,
}

impl Symmetry {
    pub const FULL: Self = Self { midplane: true, alternation: true };
    pub const MIRRORS: Self = Self { midplane: false, alternation: false };
    pub const NAMED: [(&str, Self); 4] = [
        ("full", Self::FULL),
        ("midplane", Self { midplane: true, alternation: false }),
        ("alternation", Self { midplane: false, alternation: true }),
        ("mirrors", Self::MIRRORS),
    ];

    pub fn parse(text: &str) -> Result<Self, Fault> {
        let named = Self::NAMED.into_iter().find(|(name, _)| name.eq_ignore_ascii_case(text.trim()));
        let expected = "a symmetry: give full, midplane, alternation or mirrors";
        named.map(|(_, symmetry)| symmetry).ok_or_else(|| Fault::Misspelt { text: text.into(), expected })
    }

    /// What both keep.
    pub fn shared(self, other: Self) -> Self {
        Self { midplane: self.midplane && other.midplane, alternation: self.alternation && other.alternation }
    }
}

impl fmt::Display for Symmetry {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(Self::NAMED.iter().find(|(_, symmetry)| symmetry == self).map_or("", |(name, _)| name))
    }
}
