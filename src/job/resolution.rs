//! From options by name, and those of their job file, to the specification of an operation.

use crate::api::specifications::{
    Atlas, Ceilings, Evaluate, Expand, Extract, Inspect, Predict, Search, Solve, Sweep, Tabulate, Verify,
};
use crate::import::variables::Variable;
use crate::job::file::{self, on_line};
use crate::job::options::{EXCLUSIVE, NamedOption, Operation, PREREQUISITES, Specification};
use crate::job::values::Given;
use crate::report::fault::Fault;
use crate::report::parse::letters;
use std::ffi::OsString;
use std::path::{Path, PathBuf};

/// What an operation reads, which no option names.
#[derive(Clone, Default)]
pub struct Inputs {
    pub paths: Vec<PathBuf>,
    pub arrays: Option<Vec<Variable>>,
}

/// An operation whose options have all been read and checked.
pub struct Resolved {
    pub operation: Operation,
    pub specification: Specification,
    /// The options that are set, including those that concern the front end alone.
    choices: Vec<Choice>,
}

type Choice = (&'static NamedOption, OsString);

fn value_of<'a>(choices: &'a [Choice], name: &str) -> Option<Given<'a>> {
    choices.iter().find(|(option, _)| option.name == name).map(|(_, value)| Given::new(value))
}

fn count_of(choices: &[Choice], name: &str) -> Option<usize> {
    value_of(choices, name)?.count(1).ok()?
}

/// The specification before any option is applied.
fn initial(operation: Operation, Inputs { paths: inputs, arrays }: Inputs, per_decade: Option<usize>) -> Specification {
    let input = inputs.first().cloned().unwrap_or_default();
    match operation {
        Operation::Solve => Specification::Solve(Solve::unset()),
        Operation::Search => Specification::Search(Search::unset()),
        Operation::Sweep => Specification::Sweep(Sweep::unset()),
        Operation::Ceiling => Specification::Ceiling(Ceilings::unset()),
        Operation::Evaluate => Specification::Evaluate(Evaluate { inputs, arrays, ..Evaluate::unset() }),
        Operation::Theory => Specification::Theory(Predict::unset()),
        Operation::Verify => Specification::Verify(Verify::new(input)),
        Operation::Status => Specification::Status(Inspect::new(input)),
        Operation::Expand => Specification::Expand(Expand { inputs, ..Expand::unset() }),
        Operation::Atlas => Specification::Atlas(Atlas { per_decade, ..Atlas::unset() }),
        Operation::Tables => Specification::Tables(Tabulate::new(input)),
        Operation::Extract => Specification::Extract(Extract { input, ..Extract::unset() }),
    }
}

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

fn are_exclusive(first: &str, second: &str) -> bool {
    first == second || EXCLUSIVE.iter().any(|rivals| rivals.contains(&first) && rivals.contains(&second))
}

/// The options of a job file that those `given` directly do not override. Every line is checked.
fn from_file(operation: Operation, path: &Path, given: &[Choice]) -> Result<Vec<Choice>, Fault> {
    let mut all: Vec<(usize, Choice)> = Vec::new();
    for (line, key, value) in file::read(path)? {
        let read = option(operation, &key).and_then(|option| {
            if option.name == "config" {
                return Err(Fault::invalid("a job file cannot name another: copy that one's lines here"));
            }
            let set = (option.set)(&mut initial(operation, Inputs::default(), None), Given::new(value.as_ref()));
            set.map_err(|fault| fault.within("{}", format!("{} = {value:?}", option.name)))?;
            let rival = all.iter().find(|(_, (other, _))| are_exclusive(option.name, other.name));
            let Some((earlier, (other, _))) = rival else { return Ok(option) };
            Err(Fault::invalid_about(&key, format!("{{}} conflicts with {} on line {earlier}: keep one", other.name)))
        });
        all.push((line, (read.map_err(|fault| on_line(path, line, fault))?, value.into())));
    }
    // One strength replaces another. The other rivals are left to be refused.
    let overrides =
        |name: &str, own: &str| name == own || (EXCLUSIVE[0].contains(&name) && EXCLUSIVE[0].contains(&own));
    let is_energy = value_of(given, "constraint").is_some_and(|value| value.choice(&[("energy", ())]).is_ok());
    let is_kept = |(own, _): &Choice| {
        let is_irrelevant = own.name == "walls" && is_energy;
        !is_irrelevant && !given.iter().any(|(option, _)| overrides(option.name, own.name))
    };
    Ok(all.into_iter().map(|(_, choice)| choice).filter(is_kept).collect())
}

impl Resolved {
    pub fn new(operation: Operation, named: &[(String, OsString)], inputs: Inputs) -> Result<Self, Fault> {
        let known = |(key, value): &(String, OsString)| Ok((option(operation, key)?, value.clone()));
        let mut choices = named.iter().map(known).collect::<Result<Vec<Choice>, Fault>>()?;
        if let Some(path) = value_of(&choices, "config").and_then(|given| given.path().ok()?) {
            choices.extend(from_file(operation, &path, &choices)?);
        }
        let (per_decade, count) = (count_of(&choices, "per-decade"), inputs.paths.len() + inputs.arrays.iter().len());
        let mut specification = initial(operation, inputs, per_decade);
        for (option, value) in &choices {
            let set = (option.set)(&mut specification, Given { value, per_decade });
            set.map_err(|fault| fault.within(format!("`{}` cannot be {{}}", option.name), format!("{value:?}")))?;
        }
        choices
            .retain(|(option, value)| !option.value.is_empty() || Given::new(value).flag().is_ok_and(|is_set| is_set));
        let names: Vec<&str> = choices.iter().map(|(option, _)| option.name).collect();
        for (index, name) in names.iter().enumerate() {
            if let Some(rival) = names[..index].iter().find(|other| are_exclusive(name, other)) {
                return Err(Fault::invalid(format!("`{rival}` cannot be used with `{name}`: keep one")));
            }
            let lacks = |(own, needy, needed): &&(Operation, &[&str], &str)| {
                *own == operation && needy.contains(name) && !names.contains(needed)
            };
            if let Some((.., needed)) = PREREQUISITES.iter().find(lacks) {
                return Err(Fault::invalid(format!("`{name}` needs `{needed}`: add that, or leave it out")));
            }
        }
        match (operation.has_input(), count == 0) {
            (true, true) => Err(Fault::invalid_about(operation.name(), "{} reads a file or a folder: give its path")),
            (false, false) => Err(Fault::invalid_about(operation.name(), "{} reads no input: leave it out")),
            _ if count > 1 && !operation.has_several_inputs() => {
                Err(Fault::invalid_about(operation.name(), "{} reads one file or folder: give only that"))
            }
            _ => Ok(Self { operation, specification, choices }),
        }
    }

    pub fn has(&self, flag: &str) -> bool {
        value_of(&self.choices, flag).is_some()
    }

    pub fn threads(&self) -> Option<usize> {
        count_of(&self.choices, "threads")
    }

    pub fn out(&self) -> Option<PathBuf> {
        value_of(&self.choices, "out").map(|given| given.value.into())
    }
}
