//! Which files belong together. Those that hold different fields at the same times are pooled into a *segment*. A file with
//! no field, such as that of a grid, belongs to every segment.

use crate::flows::given::clock::{span, tolerance};
use crate::flows::given::conventions::Conventions;
use crate::flows::given::names::Names;
use crate::flows::given::variables::Variable;
use crate::report::misfit::Misfit;

/// The roles of the fields, a bit for each. The next bit stands for a file that gives its time to others.
const FIELDS: [&str; 6] = ["temperature", "psi", "u", "v", "w", "velocity"];
const TEMPERATURE: u32 = 1;
const CLOCK: u32 = 1 << FIELDS.len();

/// The number of the step in a path such as `u/100` or `step_100/u`, and the path without it.
fn step_of(path: &str) -> Option<(f64, String)> {
    let mut parts = Vec::from_iter(path.split('/'));
    let number = |part: &str| {
        let (word, digits) = part.split_at(part.find(|letter: char| letter.is_ascii_digit())?);
        let word = word.trim_end_matches(['_', '-', '#', ' ', '=']).to_lowercase();
        digits.parse::<f64>().ok().filter(|_| ["", "step", "snapshot", "time", "t"].contains(&word.as_str()))
    };
    let (at, step) =
        parts.iter().enumerate().find_map(|(at, part)| Some((at, number(part)?))).filter(|_| parts.len() > 1)?;
    parts.remove(at);
    Some((step, parts.join("/")))
}

/// A file that has an array for each step, as a file for each step and one for the rest. Any other file stays as it is.
pub fn split_by_step(variables: Vec<Variable>, names: &Names) -> Vec<Vec<Variable>> {
    let mut steps =
        Vec::from_iter(variables.iter().filter(|own| own.rank() > 1).filter_map(|own| Some(step_of(&own.path)?.0)));
    steps.sort_by(f64::total_cmp);
    steps.dedup();
    if variables.iter().any(|own| names.mentions(&own.path) && step_of(&own.path).is_some()) {
        return vec![variables];
    }
    let mut files = vec![Vec::new(); 1 + steps.len()];
    for variable in variables {
        match step_of(&variable.path)
            .and_then(|(step, path)| Some((steps.binary_search_by(|own| own.total_cmp(&step)).ok()?, path)))
        {
            Some((at, path)) => {
                files[1 + at].push(Variable {
                    file: format!("{} (step {})", variable.file, steps[at]).into(),
                    path,
                    ..variable
                });
            }
            None => files[0].push(variable),
        }
    }
    files
}

/// Some files by their places among all, with the fields and the times that they have, and the digits in the first one's name.
#[derive(Clone)]
struct Segment {
    files: Vec<usize>,
    roles: u32,
    times: Vec<f64>,
    digits: String,
}

impl Segment {
    fn of_file(place: usize, variables: &[Variable], names: &Names) -> Self {
        let has =
            |role: &str| variables.iter().any(|field| field.rank() > 1 && names.fit_variable(role, field).is_some());
        let times = variables.iter().filter(|own| names.is_time(own)).find_map(|time| time.load(&[]).ok());
        Self {
            files: vec![place],
            roles: (0..).zip(FIELDS).map(|(bit, role)| u32::from(has(role)) << bit).sum(),
            times: times.into_iter().flatten().collect(),
            digits: variables
                .first()
                .map_or(String::new(), |own| own.file.chars().filter(char::is_ascii_digit).collect()),
        }
    }

    fn joined(&self, other: &Self) -> Self {
        let times = if self.times.is_empty() { &other.times } else { &self.times }.clone();
        Self { files: [&self.files[..], &other.files].concat(), roles: self.roles | other.roles, times, ..self.clone() }
    }
}

/// Pools some files that all have the same fields with the segments that lack those: by their times, or else by the numbers
/// in their names, or else in their order if they are equally many. At `most` so many files extend one segment.
fn pooled(segments: &[Segment], files: &[Segment], most: usize) -> Vec<Segment> {
    let tolerance = tolerance(&Vec::from_iter(files.iter().flat_map(|file| file.times.iter().copied())));
    let spans = Vec::from_iter(files.iter().map(|file| span(file.times.iter().copied())));
    let is_numbered = files.windows(2).all(|pair| pair[0].digits != pair[1].digits)
        && files.iter().any(|file| segments.iter().any(|own| own.digits == file.digits));
    let (mut pooled, mut unused) = (Vec::new(), Vec::from_iter(files.iter().map(Some)));
    for (place, own) in segments.iter().enumerate() {
        let (before, own_span) = (pooled.len(), span(own.times.iter().copied()));
        let belongs = |&at: &usize| match own_span.zip(spans[at]) {
            _ if own.roles & files[at].roles != 0 => false,
            Some((own, other)) => own[0] <= other[1] + tolerance && other[0] <= own[1] + tolerance,
            None if is_numbered => own.digits == files[at].digits,
            None => at == place && files.len() == segments.len(),
        };
        for at in (0..files.len()).filter(belongs).take(most) {
            pooled.push(own.joined(&files[at]));
            unused[at] = None;
        }
        pooled.extend((pooled.len() == before).then(|| own.clone()));
    }
    pooled.into_iter().chain(unused.into_iter().flatten().cloned()).collect()
}

/// The files of each segment that has all the fields, and the number of segments with a flow that lack one.
pub fn segments(files: &[Vec<Variable>], conventions: &Conventions) -> Result<(Vec<Vec<usize>>, usize), Misfit> {
    let of_file = |(place, variables): (usize, &Vec<Variable>)| Segment::of_file(place, variables, &conventions.names);
    let mut all = Vec::from_iter(files.iter().enumerate().map(of_file));
    let is_clock = |own: &Segment| !own.times.is_empty();
    if all.iter().filter(|own| is_clock(own)).count() > 1 && !all.iter().any(|own| own.roles != 0 && is_clock(own)) {
        all.iter_mut().filter(|own| is_clock(own)).for_each(|own| own.roles = CLOCK);
    }
    let optional = CLOCK | if conventions.is_series { 0 } else { TEMPERATURE };
    let needed = all.iter().fold(0, |roles, own| roles | own.roles) & !optional;
    if needed <= TEMPERATURE || files.len() == 1 {
        return Ok((vec![(0..files.len()).collect()], 0));
    }
    let shared = Vec::from_iter(all.extract_if(.., |own| own.roles == 0).map(|own| own.files[0]));
    all.sort_by_key(|own| std::cmp::Reverse(own.roles & !CLOCK));
    let mut segments = all.chunk_by(|a, b| a.roles == b.roles).fold(Vec::new(), |segments, files| {
        pooled(&segments, files, if files[0].roles & !optional == 0 { 1 } else { usize::MAX })
    });
    let lacking = segments
        .extract_if(.., |own| own.roles & needed != needed)
        .filter(|own| own.roles & !CLOCK > TEMPERATURE)
        .count();
    segments.sort_by_key(|own| own.files[0]);
    match segments.is_empty() {
        true => Err(Misfit::NoCommonTime),
        false => Ok((segments.into_iter().map(|own| [own.files, shared.clone()].concat()).collect(), lacking)),
    }
}
