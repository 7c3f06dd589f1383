//! The parameters of a flow, with their limits: the cell's width, the strength of the stirring and the mode.

use crate::report::fault::Fault;
use crate::report::numbers::short;
use crate::report::parse::parse_number;
use std::{collections::BTreeSet, fmt, ops::RangeInclusive};

/// The Péclet numbers that are accepted. Memory usually ends a run before the upper limit does.
pub const PE_LIMITS: RangeInclusive<f64> = 1e-6..=1e12;
/// The cell widths that are accepted.
pub const GAMMA_LIMITS: RangeInclusive<f64> = 1e-6..=1e3;
const PERIOD_LIMITS: RangeInclusive<f64> = 1e-12..=1e3;
const RA_LIMITS: RangeInclusive<f64> = 1.0..=1e27;
const MU_LIMITS: RangeInclusive<f64> = 1e-27..=1.0;
const MAX_ROWS: usize = 32;
const MODES: &str = "a mode: give a whole number from 1 to 32, or a sum such as 1+2";

/// The width Γ of one cell. The period is 2Γ.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Width {
    /// This Γ.
    Fixed(f64),
    /// The Γ that carries the most heat at each Pe.
    Optimal,
}

impl Width {
    pub(crate) fn check(self) -> Result<(), Fault> {
        self.fixed().map_or(Ok(()), |gamma| within("gamma", gamma, GAMMA_LIMITS))
    }

    /// The same for a period in time, which is given or optimised as a width is.
    pub(crate) fn check_period(self) -> Result<(), Fault> {
        self.fixed().map_or(Ok(()), |period| within("time_period", period, PERIOD_LIMITS))
    }

    pub(crate) fn fixed(self) -> Option<f64> {
        if let Self::Fixed(value) = self { Some(value) } else { None }
    }

    /// The width of each of this many copies side by side.
    pub(crate) fn divided(self, copies: usize) -> Self {
        self.fixed().map_or(Self::Optimal, |whole| Self::Fixed(whole / copies as f64))
    }

    fn read(text: &str, expected: &'static str) -> Result<Self, Fault> {
        if text.trim().eq_ignore_ascii_case("optimal") {
            return Ok(Self::Optimal);
        }
        parse_number(text).map(Self::Fixed).map_err(|_| Fault::Misspelt { text: text.into(), expected })
    }

    pub(crate) fn parse(text: &str) -> Result<Self, Fault> {
        let width = Self::read(text, "a cell width: give a number such as 0.5, or \"optimal\"")?;
        width.check().map(|()| width)
    }

    pub(crate) fn parse_period(text: &str) -> Result<Self, Fault> {
        let period = Self::read(text, "a period: give a time such as 5e-3, or \"optimal\"")?;
        period.check_period().map(|()| period)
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

    pub(crate) fn check(self) -> Result<(), Fault> {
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
    /// The rows of a pure mode, or of the first term of a sum.
    pub(crate) fn fewest_rows(&self) -> usize {
        self.0[0]
    }

    /// The terms, ascending.
    pub(crate) fn terms(&self) -> &[usize] {
        &self.0
    }

    pub(crate) fn with_rows(rows: usize) -> Result<Self, Fault> {
        let is_known = (1..=MAX_ROWS).contains(&rows);
        is_known.then(|| Self(vec![rows])).ok_or(Fault::Misspelt { text: rows.to_string(), expected: MODES })
    }

    pub(crate) fn parse(text: &str) -> Result<Self, Fault> {
        let term = |term: &str| term.trim().parse().ok().filter(|rows| (1..=MAX_ROWS).contains(rows));
        let terms = text.split('+').map(term).collect::<Option<BTreeSet<usize>>>();
        terms.map(Vec::from_iter).map(Self).ok_or_else(|| Fault::Misspelt { text: text.into(), expected: MODES })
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

/// Refuses a value outside its limits, NaN included.
pub(crate) fn within(name: &'static str, value: f64, limits: RangeInclusive<f64>) -> Result<(), Fault> {
    if limits.contains(&value) {
        return Ok(());
    }
    Err(Fault::OutOfRange { name, value, low: *limits.start(), high: *limits.end() })
}
