//! Which files belong together. Those that hold different fields at the same times are pooled into a *segment*. A file with
//! no field, such as that of a grid, belongs to every segment.

use crate::import::clock::{span, step_and_tolerance};
use crate::import::conventions::Conventions;
use crate::import::names::{FLOW, Names};
use crate::import::variables::Variable;
use std::collections::BTreeMap;

/// A bit for each role. Those of the flow lie between these. A clock is a file that gives its time to others.
const TEMPERATURE: u32 = 1;
const CLOCK: u32 = 2 << FLOW.len();

/// The number of the step in a path such as `u/100` or `step_100/u`, and the path without it.
fn step_of(path: &str) -> Option<(f64, String)> {
    let mut parts = Vec::from_iter(path.split('/'));
    let number = |part: &str| {
        let (word, digits) = part.split_at(part.find(|letter: char| letter.is_ascii_digit())?);
        let is_step = word.is_empty() || ["step", "snap"].iter().any(|own| word.to_lowercase().starts_with(own));
        digits.parse().ok().filter(|_| is_step && path.contains('/'))
    };
    let (at, step) = parts.iter().enumerate().find_map(|(at, part)| Some((at, number(part)?)))?;
    parts.remove(at);
    Some((step, parts.join("/")))
}

/// A file that has an array for each step, as a file for each step and one for the rest, unless the user has named a step.
pub fn split_by_step(variables: Vec<Variable>, names: &Names) -> impl Iterator<Item = Vec<Variable>> + use<> {
    let is_split = !variables.iter().any(|own| names.mentions(&own.path) && step_of(&own.path).is_some());
    let mut files = BTreeMap::from([(None, Vec::new())]);
    for mut variable in variables {
        let found = step_of(&variable.path).filter(|_| is_split && variable.rank() != 1);
        if let Some((step, path)) = found.clone() {
            (variable.file, variable.path) = (format!("{} (step {step})", variable.file).into(), path);
        }
        files.entry(found.map(|(step, _)| step.to_bits())).or_default().push(variable);
    }
    files.into_values()
}

/// Some files by their places among all, with the fields and the times that they have, and the digits in the first one's name.
#[derive(Clone)]
struct FileGroup {
    files: Vec<usize>,
    roles: u32,
    times: Vec<f64>,
    digits: String,
}

impl FileGroup {
    fn of_file(place: usize, variables: &[Variable], names: &Names) -> Self {
        let has = |role| variables.iter().any(|field| field.rank() > 1 && names.fit_variable(role, field).is_some());
        let roles =
            (0..).zip(["temperature"].into_iter().chain(FLOW)).map(|(bit, role)| u32::from(has(role)) << bit).sum();
        let times = variables.iter().filter(|own| names.is_time(own)).find_map(|time| time.load(&[]).ok());
        let digits = variables.iter().take(1).flat_map(|own| own.file.matches(char::is_numeric)).collect();
        Self { files: vec![place], roles, times: times.into_iter().flatten().collect(), digits }
    }
}

/// Pools some files that all have the same fields with the segments that lack those: by their times, or else by the numbers
/// in their names, or else in their order if they are equally many. At `most` so many files extend one segment.
fn pooled(segments: &[FileGroup], files: &[FileGroup], most: usize) -> Vec<FileGroup> {
    let [_, tolerance] = step_and_tolerance(&Vec::from_iter(files.iter().flat_map(|file| file.times.clone())));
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
            let mut joined = FileGroup { roles: own.roles | files[at].roles, ..own.clone() };
            joined.files.extend(&files[at].files);
            pooled.push(joined);
            unused[at] = None;
        }
        pooled.extend((pooled.len() == before).then(|| own.clone()));
    }
    pooled.into_iter().chain(unused.into_iter().flatten().cloned()).collect()
}

/// The files of each segment that has all the fields, and the number of segments with a flow that lack one.
pub fn segments(files: &[Vec<Variable>], conventions: &Conventions) -> (Vec<Vec<usize>>, usize) {
    let of_file =
        |(place, variables): (usize, &Vec<Variable>)| FileGroup::of_file(place, variables, &conventions.names);
    let mut all = Vec::from_iter(files.iter().enumerate().map(of_file));
    let is_clock = |own: &FileGroup| !own.times.is_empty();
    if all.iter().filter(|own| is_clock(own)).count() > 1 && !all.iter().any(|own| own.roles != 0 && is_clock(own)) {
        all.iter_mut().filter(|own| is_clock(own)).for_each(|own| own.roles = CLOCK);
    }
    let optional = CLOCK | if conventions.is_series { 0 } else { TEMPERATURE };
    let needed = all.iter().fold(0, |roles, own| roles | own.roles) & !optional;
    if needed <= TEMPERATURE || files.len() == 1 {
        return (vec![(0..files.len()).collect()], 0);
    }
    let shared = Vec::from_iter(all.extract_if(.., |own| own.roles == 0).map(|own| own.files[0]));
    all.sort_by_key(|own| std::cmp::Reverse(own.roles & !CLOCK));
    let mut segments = all.chunk_by(|a, b| a.roles == b.roles).fold(Vec::new(), |segments, files| {
        pooled(&segments, files, if files[0].roles & !optional == 0 { 1 } else { usize::MAX })
    });
    let lacking = Vec::from_iter(segments.extract_if(.., |own| own.roles & needed != needed));
    segments.sort_by_key(|own| own.files[0]);
    let lacking = lacking.iter().filter(|own| own.roles & !CLOCK > TEMPERATURE).count();
    (segments.into_iter().map(|own| [own.files, shared.clone()].concat()).collect(), lacking)
}
