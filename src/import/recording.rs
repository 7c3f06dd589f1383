//! The snapshots of a run, in one file or many: those that were written whole, and that no restart has abandoned.

use crate::import::assembly::Interpretation;
use crate::import::clock::{spliced, step_and_tolerance};
use crate::import::conventions::Conventions;
use crate::import::samples::{SampledField, Samples, T};
use crate::import::segments::segments;
use crate::import::variables::{Variable, admit};
use crate::report::misfit::Misfit;
use ndarray::Axis;
use std::cell::OnceCell;

/// A prescribed flow may pass through rest. Its square then falls by at least this factor in the step before.
const SLOWING_RATIO: f64 = 0.64;

#[derive(Clone)]
pub struct Moment {
    /// Its place in the order of the input, if no time is stated.
    pub time: f64,
    segment: usize,
    /// For each field: its record, and for that the summed squares unless it is constant, and the fraction that is not finite.
    records: Vec<usize>,
    sizes: OnceCell<Vec<[f64; 2]>>,
}

#[derive(Default)]
pub struct Recording {
    /// The ways to read each segment.
    segments: Vec<Vec<Interpretation>>,
    /// In ascending order.
    pub moments: Vec<Moment>,
    pub has_times: bool,
    pub notes: Vec<String>,
}

impl Recording {
    pub fn new(files: &[Vec<Variable>], conventions: &Conventions) -> Result<Self, Misfit> {
        let (mut recording, (segments, lacking)) = (Self::default(), segments(files, conventions));
        for segment in &segments {
            let variables = Vec::from_iter(segment.iter().flat_map(|&file| files[file].iter().cloned()));
            recording.segments.push(Interpretation::all(&variables, conventions).map_err(
                |misfit| match segments.len() {
                    1 => misfit,
                    _ => Misfit::InFile { file: variables[0].file.to_string(), misfit: misfit.into() },
                },
            )?);
        }
        recording.notes.extend((segments.len() > 1).then(|| format!("joined {} parts along time", segments.len())));
        recording.note_left_out(lacking, "part", "in which a field is missing");
        recording.list_moments()?;
        recording.trim_end(conventions.snapshot.is_none_or(|asked| asked < 0))?;
        Ok(recording)
    }

    pub fn last(&self) -> usize {
        self.moments.len() - 1
    }

    /// The ways to read the last moment.
    pub fn interpretations(&self) -> &[Interpretation] {
        &self.segments[self.moments[self.last()].segment]
    }

    fn note_left_out(&mut self, count: usize, what: &str, why: &str) {
        let plural = if count > 1 { "s" } else { "" };
        self.notes.extend((count > 0).then(|| format!("left out {count} {what}{plural} {why}")));
    }

    fn list_moments(&mut self) -> Result<(), Misfit> {
        let all = Vec::from_iter(self.segments.iter().map(|ways| ways[0].records()));
        self.has_times = all.iter().flatten().any(|(time, _)| time.is_some());
        let (mut listed, mut incomplete) = (Vec::new(), Vec::new());
        for (segment, (time, records)) in (0..).zip(all).flat_map(|(at, own)| std::iter::repeat(at).zip(own)) {
            let place = (!self.has_times).then_some((listed.len() + incomplete.len()) as f64);
            match (time.or(place).ok_or(Misfit::NoTimes)?, records) {
                (time, Some(records)) if time.is_finite() => {
                    listed.push(Moment { time, segment, records, sizes: OnceCell::new() })
                }
                (time, _) => incomplete.push(time),
            }
        }
        let times = Vec::from_iter(listed.iter().map(|moment| moment.time));
        let [step, tolerance] = step_and_tolerance(&times);
        // Files may be listed in any order, so one continues another only if no step lies between them.
        let gap = |a: &Moment, b: &Moment| if a.segment == b.segment { f64::INFINITY } else { 1.75 * step };
        let pieces = Vec::from_iter(listed.chunk_by(|a, b| a.time + tolerance < b.time && b.time - a.time < gap(a, b)));
        self.moments = spliced(&pieces, |moment| moment.time, tolerance);
        // A file may lie in two segments, each of which has the partners of some of its records.
        incomplete.retain(|time| !times.contains(time));
        self.note_left_out(incomplete.len(), "snapshot", "whose time or one of whose fields is missing");
        self.note_left_out(times.len() - self.moments.len(), "snapshot", "that a restart has abandoned or repeated");
        let point = self.moments.first().ok_or(Misfit::NoCommonTime)?.time;
        let is_twice = times.iter().filter(|&&time| time == point).count() > 1 && 2 * self.moments.len() <= times.len();
        if is_twice { Err(Misfit::RepeatedPoint { axis: "t", point }) } else { Ok(()) }
    }

    fn sizes<'a>(&self, moment: &'a Moment) -> &'a [[f64; 2]] {
        let size = |loaded: Result<Vec<SampledField>, _>| match loaded {
            Ok(components) => {
                let values = || components.iter().flat_map(|field| &field.values);
                let missing = values().filter(|value| !value.is_finite()).count() as f64 / values().count() as f64;
                [components.iter().filter(|own| !own.is_constant()).map(SampledField::square).sum(), missing]
            }
            Err(misfit) => [if matches!(misfit, Misfit::Unwritten { .. }) { 0.0 } else { f64::NAN }, 0.0],
        };
        let fields = self.segments[moment.segment][0].fields().zip(&moment.records);
        moment.sizes.get_or_init(|| fields.map(|(field, &record)| size(field.load(record))).collect())
    }

    /// Whether a record was allocated and never written: a field has at once become constant, as zeros and fill values are.
    fn is_unwritten(&self, at: usize) -> bool {
        self.sizes(&self.moments[at]).iter().enumerate().any(|(field, &[own, missing])| {
            let square = |at: usize| self.sizes(&self.moments[at]).get(field).map_or(0.0, |size| size[0]);
            let is_abrupt =
                |last: usize| last + 1 < at || last == 0 || square(last) >= SLOWING_RATIO * square(last - 1);
            own == 0.0 && missing < 1.0 && (0..at).rfind(|&before| square(before) > 0.0).is_some_and(is_abrupt)
        })
    }

    /// Leaves out what a killed run has not written. If its end `is_needed`, it refuses a run that has blown up.
    fn trim_end(&mut self, is_needed: bool) -> Result<(), Misfit> {
        let count = self.moments.len();
        // NaN may be the fill value. It is taken for that only where the last record lacks some fields and has the others.
        let has = |missing: f64| self.sizes(&self.moments[count - 1]).iter().any(|size| size[1] == missing);
        let whole = count - usize::from(count > 1 && has(1.0) && has(0.0));
        self.moments.truncate((1..whole).rfind(|&at| !self.is_unwritten(at)).unwrap_or(0) + 1);
        self.note_left_out(count - self.moments.len(), "snapshot", "at the end with an unwritten field");
        // Halo cells may be NaN from the start.
        let missing = |moment: &Moment| self.sizes(moment).iter().map(|size| size[1]).sum::<f64>();
        let is_sound = |moment: &Moment| missing(moment) == 0.0 || missing(moment) <= missing(&self.moments[0]);
        match is_needed && !is_sound(&self.moments[self.last()]) {
            true => Err(Misfit::Diverged { time: self.moments[self.moments.partition_point(is_sound)].time }),
            false => Ok(()),
        }
    }

    /// One of the moments, read as `like` reads the last.
    pub fn snapshot(&self, like: &Interpretation, at: usize) -> Result<Samples, Misfit> {
        let all = &self.segments[self.moments[at].segment];
        let nearest =
            all.iter().min_by_key(|own| own.distance(like)).filter(|own| all.len() == 1 || own.distance(like) < 2);
        let samples = nearest.ok_or(Misfit::OtherGrid)?.samples(&self.moments[at].records)?;
        let blank = samples.fields().find(|field| field.is_constant());
        match blank {
            Some(field) if self.is_unwritten(at) => Err(Misfit::Unwritten { name: field.name.clone() }),
            _ => Ok(samples),
        }
    }

    /// All snapshots together.
    pub fn whole(&self, like: &Interpretation) -> Result<Samples, Misfit> {
        let mut whole = self.snapshot(like, self.last())?;
        admit((whole.vertical().values.len() * self.moments.len()) as f64)?;
        let part = |at: usize| {
            let own = self.snapshot(like, at).map_err(|misfit| misfit.at(self.moments[at].time))?;
            if own.coordinates() == whole.coordinates() { Ok(own) } else { Err(Misfit::OtherGrid) }
        };
        let parts = (0..self.moments.len()).map(part).collect::<Result<Vec<_>, _>>()?;
        for (place, field) in whole.fields_mut().enumerate() {
            let views = Vec::from_iter(parts.iter().filter_map(|part| Some(part.fields().nth(place)?.values.view())));
            field.values = ndarray::concatenate(Axis(T), &views).expect("the grids are the same");
            field.axes[T] = self.moments.iter().map(|moment| moment.time).collect();
        }
        Ok(whole)
    }
}
