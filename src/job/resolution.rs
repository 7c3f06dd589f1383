//! From options by name, and those of their job file, to the settings of an operation.

use crate::api::settings::Settings;
use crate::job::file::{self, on_line};
use crate::job::options::{NEEDS, NamedOption, Operation, RIVALS};
use crate::job::values::{Given, letters};
use crate::problem::physics::Constraint;
use crate::report::fault::Fault;
use std::ffi::OsString;
use std::path::Path;

/// An operation whose options have all been read and checked.
pub struct Resolved {
    pub operation: Operation,
    pub settings: Settings,
    /// The flags that are set, including those that concern the front end alone.
    flags: Vec<&'static str>,
}

type Choice = (&'static NamedOption, OsString);

/// The option that a key names, in any letter case and with any separator between its words.
fn option(operation: Operation, key: &str) -> Result<&'static NamedOption, Fault> {
    let wanted = letters(key.trim());
    operation.options().find(|option| letters(option.name) == wanted).ok_or_else(|| {
        let likeness = |option: &&NamedOption| strsim::jaro_winkler(&letters(option.name), &wanted);
        let nearest =
            operation.options().max_by(|a, b| likeness(a).total_cmp(&likeness(b))).map_or("", |option| option.name);
        let template = format!("{{}} is not an option of {}: did you mean {nearest:?}?", operation.name());
        Fault::invalid_about(format!("{key:?}"), template)
    })
}

fn are_rivals(first: &str, second: &str) -> bool {
    first == second || RIVALS.iter().any(|rivals| rivals.contains(&first) && rivals.contains(&second))
}

/// The options of a job file that those `given` directly do not override. Every line is checked.
fn from_file(operation: Operation, path: &Path, given: &[Choice], direct: &Settings) -> Result<Vec<Choice>, Fault> {
    let mut all: Vec<(usize, Choice)> = Vec::new();
    for (line, key, value) in file::read(path)? {
        let read = option(operation, &key).and_then(|option| {
            if option.name == "config" {
                return Err(Fault::invalid("a job file cannot name another: copy that one's lines here"));
            }
            let set = (option.set)(&mut Settings::default(), Given(value.as_ref()));
            set.map_err(|fault| fault.within("{}", format!("{} = {value:?}", option.name)))?;
            let rival = all.iter().find(|(_, (other, _))| are_rivals(option.name, other.name));
            let Some((earlier, (other, _))) = rival else { return Ok(option) };
            Err(Fault::invalid_about(&key, format!("{{}} conflicts with {} on line {earlier}: keep one", other.name)))
        });
        all.push((line, (read.map_err(|fault| on_line(path, line, fault))?, value.into())));
    }
    // One strength replaces another. The other rivals are left to be refused.
    let overrides = |name: &str, own: &str| name == own || (RIVALS[0].contains(&name) && RIVALS[0].contains(&own));
    let is_kept = |(own, _): &Choice| {
        let is_moot = own.name == "walls" && direct.constraint == Some(Constraint::Energy);
        !is_moot && !given.iter().any(|(option, _)| overrides(option.name, own.name))
    };
    Ok(all.into_iter().map(|(_, choice)| choice).filter(is_kept).collect())
}

fn apply(choices: &[Choice], mut settings: Settings) -> Result<Settings, Fault> {
    // The ranges are spread as they are read.
    let (first, others): (Vec<_>, Vec<_>) = choices.iter().partition(|(option, _)| option.name == "per-decade");
    for (option, value) in first.into_iter().chain(others) {
        let set = (option.set)(&mut settings, Given(value));
        set.map_err(|fault| fault.within(format!("`{}` cannot be {{}}", option.name), format!("{value:?}")))?;
    }
    Ok(settings)
}

impl Resolved {
    /// `base` has what is not named by an option: the inputs.
    pub fn new(operation: Operation, named: &[(String, OsString)], base: Settings) -> Result<Self, Fault> {
        let known = |(key, value): &(String, OsString)| Ok((option(operation, key)?, value.clone()));
        let mut choices = named.iter().map(known).collect::<Result<Vec<Choice>, Fault>>()?;
        if let Some((_, path)) = choices.iter().find(|(option, _)| option.name == "config") {
            choices.extend(from_file(operation, path.as_ref(), &choices, &apply(&choices, Settings::default())?)?);
        }
        let settings = apply(&choices, base)?;
        choices.retain(|(option, value)| !option.value.is_empty() || Given(value).flag().is_ok_and(|is_set| is_set));
        let names: Vec<&str> = choices.iter().map(|(option, _)| option.name).collect();
        for (index, name) in names.iter().enumerate() {
            if let Some(rival) = names[..index].iter().find(|other| are_rivals(name, other)) {
                return Err(Fault::invalid(format!("`{rival}` cannot be used with `{name}`: keep one")));
            }
            let lacks = |(own, needy, needed): &&(Operation, &[&str], &str)| {
                *own == operation && needy.contains(name) && !names.contains(needed)
            };
            if let Some((.., needed)) = NEEDS.iter().find(lacks) {
                return Err(Fault::invalid(format!("`{name}` needs `{needed}`: add that, or leave it out")));
            }
        }
        match (operation.has_input(), settings.inputs.is_empty()) {
            (true, true) => Err(Fault::invalid_about(operation.name(), "{} reads a file or a folder: give its path")),
            (false, false) => Err(Fault::invalid_about(operation.name(), "{} reads no input: leave it out")),
            _ if settings.inputs.len() > 1 && !operation.has_several_inputs() => {
                Err(Fault::invalid_about(operation.name(), "{} reads one file or folder: give only that"))
            }
            _ => Ok(Self { operation, settings, flags: names }),
        }
    }

    pub fn has(&self, flag: &str) -> bool {
        self.flags.contains(&flag)
    }
}
