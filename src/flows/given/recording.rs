//! The snapshots of a flow, which may lie in many files.
//!
//! Files that hold different fields at the same times are pooled into one *segment*, and the segments are joined along
//! time. A file with no field, such as that of a grid, belongs to every segment.

use crate::flows::given::assembly::Interpretation;
use crate::flows::given::conventions::Conventions;
use crate::flows::given::names::{Names, base};
use crate::flows::given::samples::{Samples, T};
use crate::flows::given::variables::{Variable, admit};
use crate::report::misfit::Misfit;
use ndarray::{Axis, Slice};

/// The roles of the fields. The temperature alone makes no segment.
const FIELDS: [&str; 6] = ["temperature", "psi", "u", "v", "w", "velocity"];

/// A segment: the places of its files among all, and the fields and the first time that they have.
struct FileGroup {
    files: Vec<usize>,
    roles: u32,
    start: Option<f64>,
}

impl FileGroup {
    fn of_file(place: usize, variables: &[Variable], names: &Names) -> Self {
        let has =
            |role: &str| variables.iter().any(|field| field.rank() > 1 && names.fit_variable(role, field).is_some());
        let is_time =
            |own: &&Variable| own.rank() < 2 && base(&own.path) != "T" && names.fit_variable("t", own).is_some();
        Self {
            files: vec![place],
            roles: (0..).zip(FIELDS).map(|(bit, role)| u32::from(has(role)) << bit).sum(),
            start: variables.iter().filter(is_time).find_map(|time| time.load(&[]).ok()?.first().copied()),
        }
    }

    fn can_pool(&self, other: &Self) -> bool {
        self.roles & other.roles == 0 && self.start.zip(other.start).is_none_or(|(own, other)| own == other)
    }
}

/// The files of each segment.
fn segments(files: &[Vec<Variable>], names: &Names) -> Vec<Vec<usize>> {
    let (mut segments, mut shared) = (Vec::<FileGroup>::new(), Vec::new());
    for (place, variables) in files.iter().enumerate().filter(|_| files.len() > 1) {
        let own = FileGroup::of_file(place, variables, names);
        match segments.iter_mut().find(|segment| segment.can_pool(&own)) {
            _ if own.roles == 0 => shared.push(place),
            Some(segment) => {
                segment.files.push(place);
                (segment.roles, segment.start) = (segment.roles | own.roles, segment.start.or(own.start));
            }
            None => segments.push(own),
        }
    }
    segments.retain(|segment| segment.roles > 1);
    match segments.is_empty() {
        true => vec![(0..files.len()).collect()],
        false => segments.into_iter().map(|segment| [&segment.files[..], &shared].concat()).collect(),
    }
}

#[derive(Clone, Copy)]
pub struct Moment {
    /// Its place in the order of the input, if no time is stated.
    pub time: f64,
    segment: usize,
    index: usize,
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
    current: (usize, Vec<Interpretation>),
    notes: Vec<String>,
}

impl<'a> Recording<'a> {
    pub fn new(files: &'a [Vec<Variable>], conventions: &'a Conventions) -> Result<Self, Misfit> {
        let segments = segments(files, &conventions.names);
        let (moments, interpretations, notes) = Default::default();
        let current = (usize::MAX, Vec::new());
        let mut recording =
            Self { files, conventions, segments, moments, has_times: true, interpretations, current, notes };
        recording.list_moments()?;
        recording.drop_unwritten()?;
        Ok(recording)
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
        if self.current.0 != segment {
            let variables =
                Vec::from_iter(self.segments[segment].iter().flat_map(|&file| self.files[file].iter().cloned()));
            let all =
                Interpretation::all(&variables, self.conventions).map_err(|misfit| self.located(segment, misfit))?;
            self.current = (segment, all);
        }
        Ok(&self.current.1)
    }

    fn list_moments(&mut self) -> Result<(), Misfit> {
        let mut all = Vec::new();
        for segment in 0..self.segments.len() {
            let times = self.ways_to_read(segment)?[0].times();
            all.extend(times.into_iter().enumerate().map(|(index, time)| (time, segment, index)));
        }
        self.has_times = all.iter().any(|(time, ..)| time.is_some());
        for (place, &(time, segment, index)) in all.iter().enumerate() {
            let time = if self.has_times { time } else { Some(place as f64) };
            self.moments.push(Moment {
                time: time.ok_or_else(|| self.located(segment, Misfit::NoTimes))?,
                segment,
                index,
            });
        }
        self.moments.retain(|moment| moment.time.is_finite());
        let written = self.moments.len();
        self.note_left_out(all.len() - written, "whose time was never written");
        // Where a restarted run overlaps the one before, the later snapshot counts.
        self.moments.reverse();
        self.moments.sort_by(|a, b| a.time.total_cmp(&b.time));
        let repeated = self.moments.windows(2).find(|pair| pair[0].time == pair[1].time).map(|pair| pair[0].time);
        self.moments.dedup_by_key(|moment| moment.time);
        self.note_left_out(written - self.moments.len(), "whose time occurs again");
        match repeated {
            Some(point) if 2 * self.moments.len() <= written => Err(Misfit::RepeatedPoint { axis: "t", point }),
            _ => Ok(()),
        }
    }

    fn note_left_out(&mut self, count: usize, which: &str) {
        if count > 0 {
            self.notes.push(format!("left out {count} snapshot{} {which}", if count > 1 { "s" } else { "" }));
        }
    }

    /// A run that was interrupted may have begun its last records without writing their fields.
    fn drop_unwritten(&mut self) -> Result<(), Misfit> {
        let count = self.moments.len();
        loop {
            let &last = self.moments.last().ok_or(Misfit::NoSnapshot { asked: 0, count: 0 })?;
            self.interpretations = self.ways_to_read(last.segment)?.to_vec();
            let is_unwritten =
                |samples: Samples| samples.fields().any(|field| field.values.iter().all(|value| value.is_nan()));
            if self.moments.len() == 1 || !self.interpretations[0].samples(Some(last.index)).is_ok_and(is_unwritten) {
                self.note_left_out(count - self.moments.len(), "at the end with an unwritten field");
                return Ok(());
            }
            self.moments.pop();
        }
    }

    /// One snapshot of a segment or all of them, read as `like` reads the last segment.
    fn load(&mut self, like: &Interpretation, segment: usize, index: Option<usize>) -> Result<Samples, Misfit> {
        let all = self.ways_to_read(segment)?;
        let nearest =
            all.iter().min_by_key(|own| own.distance(like)).filter(|own| all.len() == 1 || own.distance(like) < 2);
        let samples = nearest.ok_or(Misfit::OtherGrid).and_then(|own| own.samples(index));
        let mut samples = samples.map_err(|misfit| self.located(segment, misfit))?;
        let joined = (self.segments.len() > 1).then(|| format!("joined {} files along time", self.files.len()));
        samples.notes.extend(joined.into_iter().chain(self.notes.iter().cloned()));
        Ok(samples)
    }

    pub fn snapshot(&mut self, like: &Interpretation, moment: Moment) -> Result<Samples, Misfit> {
        self.load(like, moment.segment, Some(moment.index))
    }

    /// All snapshots together.
    pub fn whole(&mut self, like: &Interpretation) -> Result<Samples, Misfit> {
        admit(like.snapshot_size() * self.moments.len() as f64)?;
        let mut parts =
            (0..self.segments.len()).map(|segment| self.load(like, segment, None)).collect::<Result<Vec<_>, _>>()?;
        let grid = |part: &Samples| Vec::from_iter(part.fields().map(|field| field.axes[..T].to_vec()));
        if let Some(segment) = parts.iter().position(|part| grid(part) != grid(&parts[0])) {
            return Err(self.located(segment, Misfit::OtherGrid));
        }
        let join = |field: usize| {
            let snapshot = |&Moment { segment, index, .. }: &Moment| {
                Some(parts[segment].fields().nth(field)?.values.slice_axis(Axis(T), Slice::from(index..=index)))
            };
            let views: Vec<_> = self.moments.iter().filter_map(snapshot).collect();
            ndarray::concatenate(Axis(T), &views).expect("the grids are the same")
        };
        let joined = Vec::from_iter((0..parts[0].fields().count()).map(join));
        let mut whole = parts.swap_remove(0);
        for (field, values) in whole.fields_mut().zip(joined) {
            (field.values, field.axes[T]) = (values, self.moments.iter().map(|moment| moment.time).collect());
        }
        Ok(whole)
    }
}
