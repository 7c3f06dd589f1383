//! The spellings of the options' values.

use crate::cli::error::CommandError;
use crate::problem::parameters::{Strength, Width};
use crate::problem::physics::Walls;
use crate::report::fault::Fault;
use crate::report::numbers::rounded;
use crate::report::parse::parse_number;
use crate::runtime::stop::parse_duration;
use std::ops::RangeInclusive;
use std::str::FromStr;
use std::time::Duration;

/// Far more than any study needs, and few enough to plan at once.
pub const MOST_SWEEP_POINTS: usize = 100_000;

/// One of `names`, in any letter case and with any separator between its words.
pub fn choice<T: Copy>(text: &str, names: &[(&str, T)]) -> Result<T, CommandError> {
    let letters = |text: &str| text.to_lowercase().replace(['-', '_', ' '], "");
    let found = names.iter().find(|(name, _)| letters(name) == letters(text)).map(|&(_, value)| value);
    found.ok_or_else(|| {
        CommandError::input(format!("give {}", names.iter().map(|(name, _)| *name).collect::<Vec<_>>().join(" or ")))
    })
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Constraint {
    Energy,
    Enstrophy,
}

pub fn constraint(text: &str) -> Result<Constraint, CommandError> {
    choice(text, &[("energy", Constraint::Energy), ("enstrophy", Constraint::Enstrophy)])
}

pub fn walls(text: &str) -> Result<Walls, CommandError> {
    choice(text, &[("stress-free", Walls::StressFree), ("no-slip", Walls::NoSlip), ("free-slip", Walls::StressFree)])
}

pub fn dim(text: &str) -> Result<usize, CommandError> {
    let count = count(text.trim().trim_end_matches(['d', 'D'])).ok();
    count.filter(|count| [2, 3].contains(count)).ok_or_else(|| CommandError::input("give 2 or 3".into()))
}

pub fn count(text: &str) -> Result<usize, CommandError> {
    let number = parse_number(text).ok().filter(|number| number.fract() == 0.0 && (0.0..=1e15).contains(number));
    number
        .map(|number| number as usize)
        .ok_or_else(|| CommandError::input("give a whole number that is not negative".into()))
}

pub fn positive(text: &str) -> Result<usize, CommandError> {
    count(text).ok().filter(|&count| count > 0).ok_or_else(|| CommandError::input("give a whole number from 1".into()))
}

pub fn up_to<const MOST: usize>(text: &str) -> Result<usize, CommandError> {
    positive(text)
        .ok()
        .filter(|&count| count <= MOST)
        .ok_or_else(|| CommandError::input(format!("give a whole number from 1 to {MOST}")))
}

pub fn duration(text: &str) -> Result<Duration, CommandError> {
    let time = parse_duration(text).filter(|time| !time.is_zero());
    time.ok_or_else(|| {
        CommandError::input("give a time such as 90s, 20m, 4h, 3:50:00 or 1-12; a bare number is minutes".into())
    })
}

/// `LOW:HIGH`, or one number as both. Either end may come first.
pub fn range(text: &str) -> Result<RangeInclusive<f64>, CommandError> {
    let (first, last) = text.split_once(':').unwrap_or((text, text));
    let first = parse_number(first)?;
    let last = parse_number(last)?;
    Ok(first.min(last)..=first.max(last))
}

/// Values between commas.
#[derive(Clone, Debug)]
pub struct List<T>(pub Vec<T>);

pub fn list<T: FromStr>(text: &str) -> Result<List<T>, T::Err> {
    text.split(',').map(str::parse).collect::<Result<_, _>>().map(List)
}

pub fn ranges(text: &str) -> Result<List<RangeInclusive<f64>>, CommandError> {
    text.split(',').map(range).collect::<Result<_, _>>().map(List)
}

/// The points of a range, counted from its low end, so that a longer range has the points of a shorter one.
fn spread(range: &RangeInclusive<f64>, per_decade: usize) -> impl Iterator<Item = f64> {
    let low = *range.start();
    let high = *range.end();
    let at = move |i: usize| {
        let value = low * 10_f64.powf(i as f64 / per_decade as f64);
        // Rounding takes the last bit off 10⁵ and its like.
        if i == 0 { low } else { format!("{value:.14e}").parse().unwrap_or(value) }
    };
    (0..).map(at).take_while(move |&value| value < high * (1.0 - 1e-9)).chain([high])
}

/// One width, or a range of them with perhaps their number.
#[derive(Clone, Debug)]
pub enum Widths {
    One(Width),
    Range(RangeInclusive<f64>, Option<usize>),
}

impl FromStr for Widths {
    type Err = CommandError;

    fn from_str(text: &str) -> Result<Self, CommandError> {
        let (ends, count) = match text.rsplit_once(':') {
            None => return Ok(Self::One(Width::parse(text)?)),
            Some((ends, count)) if ends.contains(':') => (ends, Some(up_to::<MOST_SWEEP_POINTS>(count)?)),
            Some(_) => (text, None),
        };
        let range = range(ends)?;
        [range.start(), range.end()].into_iter().try_for_each(|&end| Width::Fixed(end).check())?;
        match count {
            Some(1) => Err(CommandError::input("a range has both its ends: give at least 2 widths".into())),
            _ => Ok(Self::Range(range, count)),
        }
    }
}

impl List<Widths> {
    /// The first `most` widths. They name folders, so those inside a range are rounded to four digits where that keeps
    /// them apart.
    pub fn spread(&self, per_decade: usize, most: usize) -> Vec<Width> {
        let of_item = |item: &Widths| {
            let exact: Vec<f64> = match item {
                Widths::One(width) => return vec![*width],
                Widths::Range(range, None) => spread(range, per_decade).take(most).collect(),
                Widths::Range(range, Some(count)) => {
                    let inner =
                        |i: usize| range.start() * (range.end() / range.start()).powf(i as f64 / (count - 1) as f64);
                    (0..count - 1).map(inner).chain([*range.end()]).collect()
                }
            };
            let digits = if exact.get(1).is_some_and(|second| second / exact[0] > 1.01) { 4 } else { 12 };
            let tidy = |(index, &width): (usize, &f64)| match index == 0 || index + 1 == exact.len() {
                true => width,
                false => rounded(width, digits).parse().unwrap_or(width),
            };
            exact.iter().enumerate().map(tidy).map(Width::Fixed).collect()
        };
        self.0.iter().flat_map(of_item).take(most).collect()
    }
}

/// The first `most` strengths of this kind in some ranges.
pub fn strengths(
    ranges: &[RangeInclusive<f64>],
    kind: Strength,
    per_decade: usize,
    most: usize,
) -> Result<Vec<Strength>, Fault> {
    ranges.iter().flat_map(|range| [range.start(), range.end()]).try_for_each(|&end| kind.with(end).check())?;
    Ok(ranges.iter().flat_map(|range| spread(range, per_decade)).map(|value| kind.with(value)).take(most).collect())
}

#[derive(Clone, Copy, Debug)]
pub struct TimePeriod(pub Width);

impl FromStr for TimePeriod {
    type Err = Fault;
    fn from_str(text: &str) -> Result<Self, Fault> {
        Width::parse_period(text).map(Self)
    }
}
