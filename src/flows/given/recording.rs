//! The snapshots of a run, in one file or many: those that were written whole, and that no restart has abandoned.

use crate::flows::given::assembly::Interpretation;
use crate::flows::given::clock::{spliced, tolerance};
use crate::flows::given::conventions::Conventions;
use crate::flows::given::samples::{SampledField, Samples, T};
use crate::flows::given::segments::segments;
use crate::flows::given::variables::{Variable, admit};
use crate::report::misfit::Misfit;
use ndarray::Axis;
use std::collections::HashMap;

/// A prescribed flow may pass through rest. Its square then falls by at least this factor in the step before.
const SLOWING: f64 = 0.64;

#[derive(Clone)]
pub struct Moment {
    /// Its place in the order of the input, if no time is stated.
    pub time: f64,
    segment: usize,
    /// Of each field.
    records: Vec<usize>,
}

/// One field in one record.
#[derive(Clone, Copy)]
struct FieldSize {
    square: f64,
    /// The fraction of its values that are not finite.
    missing: f64,
}

pub struct Recording<'a> {
    files: &'a [Vec<Variable>],
    conventions: &'a Conventions,
    segments: Vec<Vec<usize>>,
    /// In ascending order.
    pub moments: Vec<Moment>,
    pub has_times: bool,
    /// The ways to read the segment of the last moment.
    pub interpretations: Vec<Interpretation>,
    /// The segment that was read last, with the ways to read it.
    current: Option<(usize, Vec<Interpretation>)>,
    sizes: HashMap<usize, Option<Vec<FieldSize>>>,
    pub notes: Vec<String>,
}

impl<'a> Recording<'a> {
    pub fn new(files: &'a [Vec<Variable>], conventions: &'a Conventions) -> Result<Self, Misfit> {
        let (segments, lacking) = segments(files, conventions)?;
        let notes = Vec::from_iter((segments.len() > 1).then(|| format!("joined {} parts along time", segments.len())));
        let (moments, has_times, interpretations, current, sizes) = Default::default();
        let mut recording =
            Self { files, conventions, segments, moments, has_times, interpretations, current, sizes, notes };
        recording.note_left_out(lacking, "part", "in which a field is missing");
        recording.list_moments()?;
        recording.check_end()?;
        recording.interpretations = recording.ways_to_read(recording.moments[recording.last()].segment)?.to_vec();
        Ok(recording)
    }

    pub fn last(&self) -> usize {
        self.moments.len() - 1
    }

    pub fn note_left_out(&mut self, count: usize, what: &str, why: &str) {
        let plural = if count > 1 { "s" } else { "" };
        self.notes.extend((count > 0).then(|| format!("left out {count} {what}{plural} {why}")));
    }

    /// Names the file, where there are several segments.
    fn located(&self, segment: usize, misfit: Misfit) -> Misfit {
        match self.files[self.segments[segment][0]].first() {
            Some(variable) if self.segments.len() > 1 => {
                Misfit::InFile { file: variable.file.to_string(), misfit: misfit.into() }
            }
            _ => misfit,
        }
    }

    fn ways_to_read(&mut self, segment: usize) -> Result<&[Interpretation], Misfit> {
        let current = self.current.take().filter(|(own, _)| *own == segment).map(|(_, all)| Ok(all));
        let all = current.unwrap_or_else(|| {
            let variables = self.segments[segment].iter().flat_map(|&file| self.files[file].iter().cloned());
            Interpretation::all(&Vec::from_iter(variables), self.conventions)
                .map_err(|misfit| self.located(segment, misfit))
        })?;
        Ok(&self.current.insert((segment, all)).1)
    }

    fn list_moments(&mut self) -> Result<(), Misfit> {
        let mut all = Vec::new();
        for segment in 0..self.segments.len() {
            all.extend(
                self.ways_to_read(segment)?[0].records().into_iter().map(|(time, records)| (time, segment, records)),
            );
        }
        self.has_times = all.iter().any(|(time, ..)| time.is_some());
        let (mut listed, mut incomplete) = (Vec::new(), Vec::new());
        for (place, (time, segment, records)) in all.into_iter().enumerate() {
            match (if self.has_times { time } else { Some(place as f64) }, records) {
                (None, _) => return Err(self.located(segment, Misfit::NoTimes)),
                (Some(time), Some(records)) if time.is_finite() => listed.push(Moment { time, segment, records }),
                (Some(time), _) => incomplete.push(time),
            }
        }
        let times = Vec::from_iter(listed.iter().map(|moment| moment.time));
        let tolerance = tolerance(&times);
        let pieces = Vec::from_iter(listed.chunk_by(|a, b| a.segment == b.segment && a.time < b.time));
        self.moments = spliced(&pieces, |moment| moment.time, tolerance);
        // A file may lie in two segments, each of which has the partners of some of its records.
        incomplete.retain(|time| !times.contains(time));
        self.note_left_out(incomplete.len(), "snapshot", "whose time or one of whose fields is missing");
        self.note_left_out(times.len() - self.moments.len(), "snapshot", "that a restart has abandoned or repeated");
        let Some(&Moment { time: point, .. }) = self.moments.first() else {
            return Err(if incomplete.is_empty() {
                Misfit::NoSnapshot { asked: 0, count: 0 }
            } else {
                Misfit::NoCommonTime
            });
        };
        let beginnings = times.iter().filter(|&time| (time - point).abs() <= tolerance).count();
        match beginnings > 1 && 2 * self.moments.len() <= times.len() {
            true => Err(Misfit::RepeatedPoint { axis: "t", point }),
            false => Ok(()),
        }
    }

    /// Those of the fields at one of the moments. None if one has nothing but fill values.
    fn sizes(&mut self, at: usize) -> Result<Option<Vec<FieldSize>>, Misfit> {
        if !self.sizes.contains_key(&at) {
            let Moment { segment, records, .. } = self.moments[at].clone();
            let size = |components: Vec<SampledField>| {
                let values = || components.iter().flat_map(|field| &field.values);
                let missing = values().filter(|value| !value.is_finite()).count() as f64 / values().count() as f64;
                FieldSize { square: components.iter().map(SampledField::square).sum(), missing }
            };
            let fields = self.ways_to_read(segment)?[0].fields().zip(records);
            let sizes = match fields.map(|(field, record)| field.load(record).map(size)).collect() {
                Err(Misfit::Unwritten { .. }) => None,
                loaded => Some(loaded.map_err(|misfit| self.located(segment, misfit))?),
            };
            self.sizes.insert(at, sizes);
        }
        Ok(self.sizes[&at].clone())
    }

    /// Whether a record was allocated and never written: a field has fill values only, or has fallen to zero at once.
    fn is_unwritten(&mut self, at: usize) -> Result<bool, Misfit> {
        let Some(sizes) = self.sizes(at)? else { return Ok(true) };
        for field in (0..sizes.len()).filter(|&field| sizes[field].square == 0.0 && sizes[field].missing < 1.0) {
            let mut square =
                |at| self.sizes(at).ok().flatten().and_then(|all| Some(all.get(field)?.square)).unwrap_or(0.0);
            let Some(before) = (0..at).rfind(|&before| square(before) > 0.0) else { continue };
            if before + 1 < at || before == 0 || square(before) >= SLOWING * square(before - 1) {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// Leaves out what a killed run has not written, and refuses a run that has diverged.
    fn check_end(&mut self) -> Result<(), Misfit> {
        let count = self.moments.len();
        // NaN may be the fill value. It is taken for that only where the last record lacks some fields and has the others.
        let has = |sizes: &[FieldSize], missing: f64| sizes.iter().any(|size| size.missing == missing);
        if count > 1 && self.sizes(count - 1)?.is_some_and(|sizes| has(&sizes, 1.0) && has(&sizes, 0.0)) {
            self.moments.pop();
        }
        while self.last() > 0 && self.is_unwritten(self.last())? {
            self.moments.pop();
        }
        self.note_left_out(count - self.moments.len(), "snapshot", "at the end with an unwritten field");
        let (places, is_earlier) =
            (Vec::from_iter(0..=self.last()), self.conventions.snapshot.is_some_and(|at| at >= 0));
        let mut missing =
            |at| self.sizes(at).ok().flatten().into_iter().flatten().map(|size| size.missing).sum::<f64>();
        if is_earlier || missing(places.len() - 1) == 0.0 {
            return Ok(());
        }
        // Halo cells may be NaN from the start.
        let usual = missing(0);
        let first = places.partition_point(|&at| missing(at) <= usual);
        let clock = if self.has_times { "t =" } else { "snapshot" };
        self.moments.get(first).map_or(Ok(()), |moment| Err(Misfit::Diverged { clock, time: moment.time }))
    }

    /// One of the moments, read as `like` reads the last segment.
    pub fn snapshot(&mut self, like: &Interpretation, at: usize) -> Result<Samples, Misfit> {
        let Moment { segment, records, .. } = self.moments[at].clone();
        let all = self.ways_to_read(segment)?;
        let nearest =
            all.iter().min_by_key(|own| own.distance(like)).filter(|own| all.len() == 1 || own.distance(like) < 2);
        let samples = match nearest.ok_or(Misfit::OtherGrid).and_then(|own| own.samples(&records)) {
            Err(misfit @ Misfit::Unwritten { .. }) => return Err(misfit),
            samples => samples.map_err(|misfit| self.located(segment, misfit))?,
        };
        let blank = samples.fields().find(|field| field.values.iter().all(|&value| value == 0.0));
        match blank {
            Some(field) if self.is_unwritten(at)? => Err(Misfit::Unwritten { name: field.name.clone() }),
            _ => Ok(samples),
        }
    }

    /// All snapshots together.
    pub fn whole(&mut self, like: &Interpretation) -> Result<Samples, Misfit> {
        let mut whole = self.snapshot(like, self.last())?;
        admit((whole.vertical().values.len() * self.moments.len()) as f64)?;
        let mut parts = Vec::new();
        for at in 0..self.moments.len() {
            let part = self.snapshot(like, at).and_then(|part| match part.coordinates() == whole.coordinates() {
                true => Ok(part),
                false => Err(Misfit::OtherGrid),
            });
            parts.push(part.map_err(|misfit| Misfit::AtTime { time: self.moments[at].time, misfit: misfit.into() })?);
        }
        for (place, field) in whole.fields_mut().enumerate() {
            let views = Vec::from_iter(parts.iter().filter_map(|part| Some(part.fields().nth(place)?.values.view())));
            field.values = ndarray::concatenate(Axis(T), &views).expect("the grids are the same");
            field.axes[T] = self.moments.iter().map(|moment| moment.time).collect();
        }
        Ok(whole)
    }
}
