//! What can be asked: the problem, the cell's width, the strength of the stirring and the mode.

use crate::Error;
use std::{fmt, ops::RangeInclusive, str::FromStr};

/// The Péclet numbers that are accepted. Memory usually ends a run before the upper limit does.
pub const PE_LIMITS: RangeInclusive<f64> = 1e-6..=1e12;
/// The cell widths that are accepted.
pub const GAMMA_LIMITS: RangeInclusive<f64> = 1e-6..=1e3;
const RA_LIMITS: RangeInclusive<f64> = 1.0..=1e27;
const MU_LIMITS: RangeInclusive<f64> = 1e-27..=1.0;
const MOST_ROWS: usize = 32;

/// What the fluid does at the walls, where Pe measures enstrophy.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Walls {
    /// ψ = ψ_zz = 0.
    StressFree,
    /// ψ = ψ_z = 0.
    NoSlip,
}

/// What Pe measures.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Problem {
    /// Pe² = ⟨|∇ψ|²⟩.
    Energy,
    /// Pe² = ⟨(Δψ)²⟩.
    Enstrophy(Walls),
}

impl Problem {
    /// Fixed enstrophy between stress-free walls.
    pub const STRESS_FREE: Self = Self::Enstrophy(Walls::StressFree);
    /// Fixed enstrophy between no-slip walls.
    pub const NO_SLIP: Self = Self::Enstrophy(Walls::NoSlip);
    pub(crate) const ALL: [Self; 3] = [Self::Energy, Self::STRESS_FREE, Self::NO_SLIP];

    /// The constraint's name in files.
    pub(crate) fn constraint(self) -> &'static str {
        if self == Self::Energy { "energy" } else { "enstrophy" }
    }

    /// The walls' name in files.
    pub(crate) fn walls(self) -> Option<&'static str> {
        match self {
            Self::Energy => None,
            Self::STRESS_FREE => Some("stress-free"),
            Self::NO_SLIP => Some("no-slip"),
        }
    }

    /// The power of the Laplacian in Pe² = ⟨ψ (−Δ)^order ψ⟩.
    pub(crate) fn order(self) -> i32 {
        if self == Self::Energy { 1 } else { 2 }
    }
}

impl fmt::Display for Problem {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "fixed {}", self.constraint())?;
        self.walls().map_or(Ok(()), |walls| write!(f, ", {walls} walls"))
    }
}

/// The width Γ of one cell. The period is 2Γ.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Width {
    /// This Γ.
    Fixed(f64),
    /// The Γ that carries the most heat at each Pe.
    Optimal,
}

impl Width {
    pub(crate) fn check(self) -> Result<(), Error> {
        match self {
            Self::Fixed(gamma) => within("gamma", gamma, GAMMA_LIMITS),
            Self::Optimal => Ok(()),
        }
    }
}

impl fmt::Display for Width {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Fixed(gamma) => write!(f, "{gamma}"),
            Self::Optimal => f.write_str("optimal"),
        }
    }
}

impl FromStr for Width {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        if text.trim().eq_ignore_ascii_case("optimal") {
            return Ok(Self::Optimal);
        }
        let unknown =
            |_| Error::Input(format!("{text:?} is not a cell width: give a number such as 0.5, or \"optimal\""));
        let width = Self::Fixed(parse_number(text).map_err(unknown)?);
        width.check().map(|()| width)
    }
}

/// How hard the fluid is stirred.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Strength {
    /// The Péclet number.
    Pe(f64),
    /// The Rayleigh number of a convection with the same budget: Pe² = Ra (Nu − 1).
    Ra(f64),
    /// The multiplier of the constraint: dNu/dPe = μ Pe.
    Mu(f64),
}

impl Strength {
    /// One strength of each kind.
    pub(crate) const KINDS: [Self; 3] = [Self::Pe(1.0), Self::Ra(1.0), Self::Mu(1.0)];

    /// The place of its kind in [`Strength::KINDS`].
    pub(crate) fn index(self) -> usize {
        match self {
            Self::Pe(_) => 0,
            Self::Ra(_) => 1,
            Self::Mu(_) => 2,
        }
    }

    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Pe(_) => "pe",
            Self::Ra(_) => "ra",
            Self::Mu(_) => "mu",
        }
    }

    pub(crate) fn value(self) -> f64 {
        let (Self::Pe(value) | Self::Ra(value) | Self::Mu(value)) = self;
        value
    }

    /// The same kind of strength with another value.
    pub(crate) fn with(self, value: f64) -> Self {
        match self {
            Self::Pe(_) => Self::Pe(value),
            Self::Ra(_) => Self::Ra(value),
            Self::Mu(_) => Self::Mu(value),
        }
    }

    pub(crate) fn check(self) -> Result<(), Error> {
        let limits = match self {
            Self::Pe(_) => PE_LIMITS,
            Self::Ra(_) => RA_LIMITS,
            Self::Mu(_) => MU_LIMITS,
        };
        within(self.name(), self.value(), limits)
    }
}

impl fmt::Display for Strength {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} = {}", self.name(), short(self.value()))
    }
}

/// The weak flow that a branch starts from: a number of rows of cells, or a sum of such flows.
///
/// ```
/// let sum: wall2wall::Mode = "1+2".parse()?;
/// assert_eq!(sum.to_string(), "1+2");
/// # Ok::<(), wall2wall::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Mode(Vec<usize>);

impl Mode {
    /// `rows` rows of cells, from 1 to 32.
    pub fn new(rows: usize) -> Result<Self, Error> {
        rows.to_string().parse()
    }

    /// The terms, ascending.
    pub(crate) fn terms(&self) -> &[usize] {
        &self.0
    }
}

impl Default for Mode {
    fn default() -> Self {
        Self(vec![1])
    }
}

impl fmt::Display for Mode {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0.iter().map(usize::to_string).collect::<Vec<_>>().join("+"))
    }
}

impl FromStr for Mode {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        let term = |term: &str| term.trim().parse().ok().filter(|rows| (1..=MOST_ROWS).contains(rows));
        let mut terms: Vec<usize> = text.split('+').map(term).collect::<Option<_>>().ok_or_else(|| {
            Error::Input(format!(
                "{text:?} is not a mode: give a whole number from 1 to {MOST_ROWS}, or a sum such as 1+2"
            ))
        })?;
        terms.sort_unstable();
        terms.dedup();
        Ok(Self(terms))
    }
}

/// Refuses a value outside its limits, NaN included.
pub(crate) fn within(name: &str, value: f64, limits: RangeInclusive<f64>) -> Result<(), Error> {
    if limits.contains(&value) {
        return Ok(());
    }
    let [value, low, high] = [value, *limits.start(), *limits.end()].map(short);
    Err(Error::Input(format!("{name} = {value} is out of range: give a number from {low} to {high}")))
}

/// Reads a number as C, Python or Fortran writes it.
pub(crate) fn parse_number(text: &str) -> Result<f64, Error> {
    let number = text.trim().replace(['d', 'D'], "e").parse::<f64>().ok().filter(|number| number.is_finite());
    number.ok_or_else(|| Error::Input(format!("{text:?} is not a finite number: write it as 10000, 1e4 or 1d4")))
}

/// A number to `digits` significant digits, without trailing zeros.
pub(crate) fn rounded(value: f64, digits: usize) -> String {
    let value: f64 = format!("{value:.*e}", digits - 1).parse().unwrap_or(value);
    if value == 0.0 || (1e-3..1e5).contains(&value.abs()) { format!("{value}") } else { format!("{value:e}") }
}

/// A number for a message.
pub(crate) fn short(value: f64) -> String {
    rounded(value, 6)
}
