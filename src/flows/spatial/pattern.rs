//! The ways to lay out the ceiling's rolls as a start.

use crate::flows::spatial::grid::Sector;
use crate::report::fault::Fault;

/// How the rolls are laid out.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Pattern {
    /// Along the two axes in turn, the widest with its wavenumber along this one.
    Crossed(usize),
    /// Each along both axes.
    Square,
    /// In time: the widest stands still, and the finer ones are waves whose harmonics in x have this parity.
    Waves(usize),
    /// At random harmonics of about their wavenumbers, in a cell of a random shape, from this seed.
    Random(u64),
}

impl Pattern {
    const NAMED: [(&str, Self); 5] = [
        ("crossed", Self::Crossed(0)),
        ("square", Self::Square),
        ("crossed-y", Self::Crossed(1)),
        ("antiphase", Self::Waves(0)),
        ("in-phase", Self::Waves(1)),
    ];

    /// Those with names of their own, for time-periodic flows or for three-dimensional ones.
    pub fn named(is_periodic: bool) -> impl Iterator<Item = Self> {
        Self::NAMED.into_iter().map(|(_, pattern)| pattern).filter(move |pattern| pattern.suits(is_periodic))
    }

    pub fn suits(self, is_periodic: bool) -> bool {
        matches!(self, Self::Random(_)) || matches!(self, Self::Waves(_)) == is_periodic
    }

    /// A name, or "random" with its seed.
    pub fn parse(text: &str) -> Result<Self, Fault> {
        let name = text.trim().to_lowercase();
        let named = Self::NAMED.into_iter().find(|(own, _)| *own == name).map(|(_, pattern)| pattern);
        let random = || name.strip_prefix("random")?.parse().ok().map(Self::Random);
        let expected = "a start: give crossed, crossed-y or square in 3D, antiphase or in-phase in time, or a random one such as random7";
        named.or_else(random).ok_or_else(|| Fault::Misspelt { text: text.into(), expected })
    }

    pub fn name(self) -> String {
        match self {
            Self::Random(seed) => format!("random{seed}"),
            _ => Self::NAMED.iter().filter(|(_, own)| *own == self).map(|(name, _)| *name).collect(),
        }
    }
}

/// One roll at one harmonic, with its share of the roll's amplitude.
pub struct Placement {
    pub roll: usize,
    pub harmonic: [usize; 2],
    pub sector: Sector,
    pub size: f64,
}
