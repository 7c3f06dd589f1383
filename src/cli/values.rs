//! The spellings of the options' values.

use crate::cli::error::CommandError;
use crate::problem::parameters::Strength;
use crate::problem::physics::Walls;
use crate::report::fault::Fault;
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
