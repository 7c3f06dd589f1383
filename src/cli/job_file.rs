//! Job files: TOML with the options' names as keys.
//!
//! Each setting becomes the option that it names, so that a file and a command line are read by one parser.

use crate::cli::error::CommandError;
use crate::cli::values;
use clap::parser::ValueSource;
use clap::{Arg, ArgMatches, Command};
use std::ffi::OsString;
use std::path::Path;
use toml::de::{DeTable, DeValue};

/// A job file is a few lines. This keeps a mistaken path, such as a device or a solution, from being read whole.
const LONGEST: u64 = 1 << 22;

const STRENGTHS: [&str; 3] = ["pe", "ra", "mu"];

/// The text of a file in UTF-8 or UTF-16, with or without a byte-order mark, with any line ends.
fn decode(bytes: &[u8]) -> Result<String, &'static str> {
    let wide = |bytes: &[u8], unit: fn([u8; 2]) -> u16| {
        String::from_utf16(&bytes.as_chunks::<2>().0.iter().map(|&pair| unit(pair)).collect::<Vec<_>>())
            .map_err(|_| "it is not text")
    };
    let text = match bytes {
        [0xff, 0xfe, ..] | [_, 0, ..] => wide(bytes, u16::from_le_bytes)?,
        [0xfe, 0xff, ..] | [0, _, ..] => wide(bytes, u16::from_be_bytes)?,
        // A legacy code page does no harm in a comment. In a value it is refused below.
        _ => String::from_utf8_lossy(bytes).into_owned(),
    };
    if text.contains('\0') {
        return Err("it is not text");
    }
    Ok(text
        .trim_start_matches('\u{feff}')
        .trim_end_matches('\u{1a}')
        .replace("\r\n", "\n")
        .replace('\r', "\n")
        .replace('\u{a0}', " "))
}

/// Quotes a value that TOML refuses bare but that has one meaning, such as `1d4`, `1:1e5`, `True` or `no-slip`.
fn quote_bare(line: &str) -> Option<String> {
    let (key, value) = line.split_once('=')?;
    let value = value.split('#').next()?.trim();
    let listed = value.strip_prefix('[').and_then(|value| value.strip_suffix(']'));
    let value = listed.map_or(value.to_string(), |items| items.trim().trim_end_matches(',').replace(['"', '\''], ""));
    // A bare comma may be a decimal one.
    let is_plain =
        |c: char| c.is_ascii_alphanumeric() || "+-._:/".contains(c) || (listed.is_some() && ", ".contains(c));
    (!value.is_empty() && value.chars().all(is_plain)).then(|| format!("{key}= \"{value}\""))
}

fn line_at(text: &str, offset: usize) -> usize {
    1 + text.bytes().take(offset).filter(|&byte| byte == b'\n').count()
}

fn flatten(value: &DeValue) -> Option<String> {
    Some(match value {
        DeValue::String(text) => text.to_string(),
        DeValue::Integer(integer) => {
            i64::from_str_radix(integer.as_str(), integer.radix()).map_or(integer.as_str().into(), |n| n.to_string())
        }
        DeValue::Float(float) => float.as_str().into(),
        DeValue::Boolean(flag) => flag.to_string(),
        DeValue::Datetime(time) => time.to_string(),
        DeValue::Array(items) => {
            items.iter().map(|item| flatten(item.get_ref())).collect::<Option<Vec<_>>>()?.join(",")
        }
        DeValue::Table(_) => return None,
    })
}

/// A line, with its key and its value.
type Setting = (usize, String, String);

/// The settings in order, or the line at fault and the reason.
fn settings(text: &str) -> Result<Vec<Setting>, (usize, String)> {
    let mend = |line: &str| if DeTable::parse(line).is_ok() { None } else { quote_bare(line) };
    let text = text.lines().map(|line| mend(line).unwrap_or(line.into())).collect::<Vec<_>>().join("\n");
    let table = DeTable::parse(&text).map_err(|error| {
        let line = line_at(&text, error.span().map_or(0, |span| span.start));
        (
            line,
            format!(
                "{}. Write key = value, with a decimal point in numbers, straight quotes around text, and lists in [ ]",
                error.message()
            ),
        )
    })?;
    let mut settings = Vec::new();
    for (key, value) in table.get_ref() {
        let line = line_at(&text, key.span().start);
        let key = key.get_ref().to_string();
        let value = flatten(value.get_ref())
            .ok_or((line, format!("a job file has no sections: remove [{key}] and keep its keys")))?;
        if value.contains(char::REPLACEMENT_CHARACTER) {
            return Err((line, "this value is in an unknown encoding: save the file as UTF-8".into()));
        }
        settings.push((line, key, value));
    }
    settings.sort();
    Ok(settings)
}

/// The option that a key names.
fn option<'a>(command: &'a Command, key: &str) -> Result<&'a Arg, String> {
    let name = key.trim().to_lowercase().replace(['_', ' '], "-");
    let options = || {
        command
            .get_arguments()
            .filter(|arg| arg.get_long().is_some_and(|long| !["config", "help", "version"].contains(&long)))
    };
    let long = |arg: &Arg| arg.get_long().unwrap_or_default().to_string();
    options().find(|arg| long(arg).replace('-', "") == name.replace('-', "")).ok_or_else(|| {
        let nearest = options()
            .map(long)
            .max_by(|a, b| strsim::jaro_winkler(a, &name).total_cmp(&strsim::jaro_winkler(b, &name)));
        format!("{key:?} is not an option of {}: did you mean {:?}?", command.get_name(), nearest.unwrap_or_default())
    })
}

/// A setting as a word of the command line, if it makes one.
fn word(command: &Command, arg: &Arg, value: &str) -> Result<Option<String>, String> {
    let long = arg.get_long().unwrap_or_default();
    if !arg.get_action().takes_values() {
        let flag = values::choice(value, &[("true", true), ("false", false)])
            .map_err(|error| format!("{long} = {value:?}: {error}"))?;
        return Ok(flag.then(|| format!("--{long}")));
    }
    let word = format!("--{long}={value}");
    match command.clone().try_get_matches_from([command.get_name(), &word]) {
        Err(error) if error.kind() != clap::error::ErrorKind::MissingRequiredArgument => {
            let reason = std::error::Error::source(&error).map_or("give a value".into(), ToString::to_string);
            Err(format!("{long} = {value:?}: {reason}"))
        }
        _ => Ok(Some(word)),
    }
}

/// The word of the command line, if any, for one setting.
pub fn setting(command: &Command, key: &str, value: &str) -> Result<Option<String>, String> {
    word(command, option(command, key)?, value)
}

/// The options in a job file that the command line, parsed as `given`, does not override.
pub fn options(path: &Path, command: &Command, given: &ArgMatches) -> Result<Vec<OsString>, CommandError> {
    use std::io::Read;
    let unreadable = |reason: String| {
        CommandError::input(format!("cannot read the job file {}: {reason}. Give a TOML file", path.display()))
    };
    let at =
        |(line, reason): (usize, String)| CommandError::input(format!("{}, line {line}: {reason}", path.display()));
    let mut bytes = Vec::new();
    std::fs::File::open(path)
        .and_then(|file| file.take(LONGEST).read_to_end(&mut bytes))
        .map_err(|error| unreadable(error.to_string()))?;
    let text = if bytes.len() as u64 == LONGEST { Err("it is too long") } else { decode(&bytes) };
    let text = text.map_err(|reason| unreadable(reason.into()))?;

    let is_given =
        |id: &str| given.ids().any(|known| known == id) && given.value_source(id) == Some(ValueSource::CommandLine);
    let wants_energy = given.get_one("constraint") == Some(&values::Constraint::Energy);
    let mut seen = Vec::new();
    let mut words = Vec::new();
    for (line, key, value) in settings(&text).map_err(at)? {
        let arg = option(command, &key).map_err(|reason| at((line, reason)))?;
        let id = arg.get_id().as_str();
        let word = word(command, arg, &value).map_err(|reason| at((line, reason)))?;
        let rivals: &[&str] = if STRENGTHS.contains(&id) { &STRENGTHS } else { &[id] };
        if let Some((earlier, other)) = seen.iter().find(|(_, other)| rivals.contains(other)) {
            return Err(at((line, format!("{key} conflicts with {other} on line {earlier}: keep one"))));
        }
        seen.push((line, id));
        if !(rivals.iter().any(|id| is_given(id)) || (id == "walls" && wants_energy)) {
            words.extend(word.map(OsString::from));
        }
    }
    Ok(words)
}
