//! Initial conditions: arrangements of the marginal rolls of the ceiling, the background-method bound on all flows.

use crate::flows::ascent::discretisation::sectors::Sector;
use crate::flows::ascent::starts::tiling::{MAX_COPIES, Tiling};
use crate::problem::geometry::ThirdAxis;
use crate::report::fault::Fault;

/// How the rolls are laid out.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Pattern {
    /// Along the two axes in turn, the widest with its wavenumber along this one.
    Crossed(usize),
    /// Crossed, and turning in opposite senses at the two walls.
    TwoRows,
    /// Each along both axes.
    Square,
    /// In time: the widest stands still, and the finer ones are waves whose harmonics in x have this parity.
    Waves(usize),
    /// At random harmonics of about their wavenumbers, in a cell of a random shape, from this seed.
    Random(u64),
}

impl Pattern {
    const NAMED: [(&str, Self); 6] = [
        ("crossed", Self::Crossed(0)),
        ("square", Self::Square),
        ("crossed-y", Self::Crossed(1)),
        ("two-rows", Self::TwoRows),
        ("antiphase", Self::Waves(0)),
        ("in-phase", Self::Waves(1)),
    ];

    /// The patterns that have names, for time-periodic or for three-dimensional flows.
    pub fn named(axis: ThirdAxis) -> impl Iterator<Item = Self> {
        Self::NAMED.into_iter().map(|(_, pattern)| pattern).filter(move |pattern| pattern.suits(axis))
    }

    fn suits(self, axis: ThirdAxis) -> bool {
        match axis {
            ThirdAxis::Y => !matches!(self, Self::Waves(_)),
            ThirdAxis::Time => matches!(self, Self::Waves(_) | Self::Random(_)),
        }
    }

    /// A name, or "random" with its seed.
    fn parse(name: &str) -> Option<Self> {
        let named = Self::NAMED.into_iter().find(|(own, _)| *own == name).map(|(_, pattern)| pattern);
        named.or_else(|| name.strip_prefix("random")?.parse().ok().map(Self::Random))
    }

    fn name(self) -> String {
        match self {
            Self::Random(seed) => format!("random{seed}"),
            _ => Self::NAMED.iter().filter(|(_, own)| *own == self).map(|(name, _)| *name).collect(),
        }
    }
}

/// A pattern in a cell or in a part of it. It is named like `2x1-random7-y`: its copies along the two axes unless there
/// is one, the pattern, and `-y` if it is turned.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct TiledPattern {
    pub pattern: Pattern,
    pub tiling: Tiling,
}

/// The name of a start of this kind.
pub fn tiled_name(kind: &str, tiling: Tiling) -> String {
    let copies =
        if tiling.copies() == [1, 1] { String::new() } else { format!("{}x{}-", tiling.copies_x, tiling.copies_y) };
    match kind.strip_suffix("-y") {
        _ if !tiling.is_turned() => format!("{copies}{kind}"),
        Some(turned_back) => format!("{copies}{turned_back}"),
        None => format!("{copies}{kind}-y"),
    }
}

impl TiledPattern {
    pub fn parse(text: &str) -> Result<Self, Fault> {
        let name = text.trim().to_lowercase();
        let count = |text: &str| text.parse().ok().filter(|count| (1..=MAX_COPIES).contains(count));
        let prefix = name.split_once('-').and_then(|(prefix, rest)| {
            let (in_x, across) = prefix.split_once('x')?;
            Some(([count(in_x)?, count(across)?], rest))
        });
        let (copies, kind) = prefix.unwrap_or(([1, 1], &name));
        let turned = || Some((Pattern::parse(kind.strip_suffix("-y")?)?, true));
        let found = Pattern::parse(kind).map(|pattern| (pattern, false)).or_else(turned);
        let expected = "a start: give crossed, crossed-y, square or two-rows in 3D, antiphase or in-phase for a time-periodic flow, or a random one such as random7";
        let (pattern, is_turned) = found.ok_or_else(|| Fault::Misspelt { text: text.into(), expected })?;
        Ok(Self { pattern, tiling: Tiling::new(copies, is_turned) })
    }

    pub fn suits(self, axis: ThirdAxis) -> bool {
        self.pattern.suits(axis) && (axis.facts().is_length || !self.tiling.is_turned())
    }

    pub fn name(self) -> String {
        tiled_name(&self.pattern.name(), self.tiling)
    }
}

/// One roll at one harmonic, with its share of the roll's amplitude.
pub struct Placement {
    pub roll: usize,
    pub harmonic: [usize; 2],
    pub sector: Sector,
    pub size: f64,
    /// Whether w changes its sign at the midplane.
    pub is_odd: bool,
}

/// The generation and the wavenumber of each roll, by generation.
pub type Hierarchy<'a> = &'a [(usize, f64)];
