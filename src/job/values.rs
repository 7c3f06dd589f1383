//! The spellings of the options' values.

use crate::api::choices::spread;
use crate::api::sweep::MAX_SWEEP_POINTS;
use crate::import::names::Names;
use crate::problem::parameters::{Strength, Width};
use crate::report::fault::Fault;
use crate::report::numbers::rounded;
use crate::report::parse::{letters, parse_number};
use crate::runtime::stop::parse_duration;
use crate::search::starts::check_ladder;
use std::ffi::OsStr;
use std::ops::RangeInclusive;
use std::path::PathBuf;
use std::time::Duration;

/// An option's value, as the user has written it.
#[derive(Clone, Copy)]
pub struct Given<'a> {
    pub value: &'a OsStr,
    /// The spacing of the points in a range.
    pub per_decade: Option<usize>,
}

fn count(text: &str, least: usize) -> Result<usize, Fault> {
    let number =
        parse_number(text).ok().filter(|number| number.fract() == 0.0 && (least as f64..=1e15).contains(number));
    number.map(|number| number as usize).ok_or_else(|| Fault::invalid(format!("give a whole number from {least}")))
}

/// `LOW:HIGH`, or one number as both. Either end may come first.
pub fn range(text: &str) -> Result<RangeInclusive<f64>, Fault> {
    let (first, last) = text.split_once(':').unwrap_or((text, text));
    let [first, last] = [parse_number(first)?, parse_number(last)?];
    Ok(first.min(last)..=first.max(last))
}

/// One of `names`, in any letter case and with any separator between its words.
pub fn choice<T: Copy>(text: &str, names: &[(&str, T)]) -> Result<T, Fault> {
    let found = names.iter().find(|(name, _)| letters(name) == letters(text)).map(|&(_, value)| value);
    found.ok_or_else(|| {
        Fault::invalid(format!("give {}", names.iter().map(|(name, _)| *name).collect::<Vec<_>>().join(" or ")))
    })
}

/// Harmonics that are written as 1-3-9.
pub fn ladder(text: &str) -> Result<Vec<usize>, Fault> {
    let levels: Vec<usize> = text.split('-').map(|level| level.trim().parse().unwrap_or(0)).collect();
    let expected = "a ladder: give harmonics that rise from 1 to at most 1000, such as 1-3-9";
    check_ladder(&levels).map(|()| levels).map_err(|_| Fault::Misspelt { text: text.into(), expected })
}

/// `ROLE=NAME`.
pub fn named_array(text: &str) -> Result<(String, String), Fault> {
    let expected = "a role with its name: write it as z=height";
    let (role, name) = text.split_once('=').ok_or(Fault::Misspelt { text: text.into(), expected })?;
    let pair = (role.into(), name.into());
    Names::of(std::slice::from_ref(&pair), false).map(|_| pair)
}

/// `AXIS=INDEX`.
pub fn selected_index(text: &str) -> Result<(String, i64), Fault> {
    let pair = text.rsplit_once('=').filter(|(axis, _)| !axis.trim().is_empty()).and_then(|(axis, index)| {
        Some((axis.trim().into(), if index.trim() == "last" { -1 } else { index.trim().parse().ok()? }))
    });
    let expected = "a selection: write it as trajectory=2, or with the axis numbered from 0 as 0=2";
    pair.ok_or(Fault::Misspelt { text: text.into(), expected })
}

/// One width, or a range of them with perhaps their number. They name folders, so those inside a range are rounded to
/// four digits where that keeps them apart.
fn widths(text: &str, per_decade: Option<usize>) -> Result<Vec<Width>, Fault> {
    let (ends, count) = match text.rsplit_once(':') {
        None => return Ok(vec![Width::parse(text)?]),
        Some((ends, number)) if ends.contains(':') => (ends, Some(count(number, 2)?)),
        Some(_) => (text, None),
    };
    let (low, high) = range(ends)?.into_inner();
    Width::Fixed(low).check().and(Width::Fixed(high).check())?;
    let exact: Vec<f64> = match count {
        None => spread(&(low..=high), per_decade).take(MAX_SWEEP_POINTS + 1).collect(),
        Some(count) => {
            let at = |i: usize| low * (high / low).powf(i as f64 / (count - 1) as f64);
            (0..count - 1).map(at).take(MAX_SWEEP_POINTS).chain([high]).collect()
        }
    };
    let digits = if exact.get(1).is_some_and(|second| second / low > 1.01) { 4 } else { 12 };
    let tidy = |width: f64| {
        if width == low || width == high { width } else { rounded(width, digits).parse().unwrap_or(width) }
    };
    Ok(exact.into_iter().map(tidy).map(Width::Fixed).collect())
}

impl<'a> Given<'a> {
    pub fn new(value: &'a OsStr) -> Self {
        Self { value, per_decade: None }
    }

    pub fn text(self) -> Result<&'a str, Fault> {
        self.value.to_str().ok_or_else(|| Fault::invalid("give text in UTF-8"))
    }

    pub fn path(self) -> Result<Option<PathBuf>, Fault> {
        if self.value.is_empty() { Err(Fault::invalid("give a path")) } else { Ok(Some(self.value.into())) }
    }

    pub fn parsed<T>(self, parse: impl Fn(&str) -> Result<T, Fault>) -> Result<Option<T>, Fault> {
        parse(self.text()?).map(Some)
    }

    /// The text itself, if `parse` accepts it.
    pub fn checked<T>(self, parse: impl Fn(&str) -> Result<T, Fault>) -> Result<Option<String>, Fault> {
        self.parsed(|text| parse(text).map(|_| text.into()))
    }

    /// Values between commas.
    pub fn list<T>(self, parse: impl Fn(&str) -> Result<T, Fault>) -> Result<Vec<T>, Fault> {
        self.text()?.split(',').map(parse).collect()
    }

    pub fn choice<T: Copy>(self, names: &[(&str, T)]) -> Result<Option<T>, Fault> {
        self.parsed(|text| choice(text, names))
    }

    pub fn flag(self) -> Result<bool, Fault> {
        choice(self.text()?, &[("true", true), ("false", false)])
    }

    pub fn count(self, least: usize) -> Result<Option<usize>, Fault> {
        self.parsed(|text| count(text, least))
    }

    pub fn counts(self) -> Result<Vec<usize>, Fault> {
        self.list(|text| count(text, 1))
    }

    pub fn dim(self) -> Result<Option<usize>, Fault> {
        let dim = count(self.text()?.trim().trim_end_matches(['d', 'D']), 2).ok();
        dim.filter(|&dim| dim <= 3).map(Some).ok_or_else(|| Fault::invalid("give 2 or 3"))
    }

    pub fn duration(self) -> Result<Option<Duration>, Fault> {
        let time = parse_duration(self.text()?).filter(|time| !time.is_zero());
        time.map(Some).ok_or_else(|| {
            Fault::invalid("give a time such as 90s, 20m, 4h, 3:50:00 or 1-12; a bare number is minutes")
        })
    }

    pub fn snapshot(self) -> Result<Option<i64>, Fault> {
        let index = self.choice(&[("first", 0), ("last", -1)]).ok().flatten().or(self.text()?.trim().parse().ok());
        index.map(Some).ok_or_else(|| Fault::invalid("give last, or a whole number"))
    }

    /// The strengths in some ranges, up to one more than any operation takes.
    pub fn strengths(self, kind: fn(f64) -> Strength) -> Result<Vec<Strength>, Fault> {
        let ranges = self.list(range)?;
        ranges.iter().flat_map(|range| [range.start(), range.end()]).try_for_each(|&end| kind(end).check())?;
        Ok(ranges
            .iter()
            .flat_map(|range| spread(range, self.per_decade))
            .map(kind)
            .take(MAX_SWEEP_POINTS + 1)
            .collect())
    }

    pub fn widths(self) -> Result<Vec<Width>, Fault> {
        let mut all = Vec::new();
        for item in self.text()?.split(',') {
            all.extend(widths(item, self.per_decade)?.into_iter().take(MAX_SWEEP_POINTS + 1 - all.len()));
        }
        Ok(all)
    }
}
