//! Job files: TOML with the options' names as keys.
//!
//! Each value is read as text, exactly as on the command line.

use crate::report::fault::Fault;
use std::path::Path;
use toml::de::{DeTable, DeValue};

/// A job file is a few lines. This keeps a mistaken path, such as a device or a solution, from being read whole.
const MAX_BYTES: u64 = 1 << 22;

/// The text of a file in UTF-8, or in UTF-16 with a byte-order mark, with any line ends.
fn decode(bytes: &[u8]) -> Result<String, &'static str> {
    // A legacy code page does no harm in a comment. In a value it is refused below.
    let (text, ..) = encoding_rs::UTF_8.decode(bytes);
    if text.contains('\0') {
        return Err("it is not text in UTF-8, nor in UTF-16 with a byte-order mark");
    }
    let text = text.trim_end_matches('\u{1a}');
    Ok(text.replace("\r\n", "\n").replace('\r', "\n").replace('\u{a0}', " "))
}

/// Quotes a value that TOML refuses bare but that has one meaning, such as `1d4`, `1:1e5`, `True` or `no-slip`.
fn quote_bare(line: &str) -> Option<String> {
    let (key, value) = line.split_once('=')?;
    let value = value.split('#').next()?.trim();
    let listed = value.strip_prefix('[').and_then(|value| value.strip_suffix(']'));
    let value = listed.map_or(value.to_string(), |items| items.trim().trim_end_matches(',').replace(['"', '\''], ""));
    // A bare comma may be a decimal one.
    let is_plain =
        |c: char| c.is_ascii_alphanumeric() || "+-._:/=".contains(c) || (listed.is_some() && ", ".contains(c));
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
pub type FileLine = (usize, String, String);

/// The settings in order, or the line at fault and the reason.
fn settings(text: &str) -> Result<Vec<FileLine>, (usize, String)> {
    let repair = |line: &str| if DeTable::parse(line).is_ok() { None } else { quote_bare(line) };
    let text = text.lines().map(|line| repair(line).unwrap_or(line.into())).collect::<Vec<_>>().join("\n");
    let table = DeTable::parse(&text).map_err(|error| {
        let line = line_at(&text, error.span().map_or(0, |span| span.start));
        let remedy =
            "Write key = value, with a decimal point in numbers, straight quotes around text, and lists in [ ]";
        (line, format!("{}. {remedy}", error.message()))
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

/// A fault on one line of a job file.
pub fn on_line(path: &Path, line: usize, fault: Fault) -> Fault {
    fault.within("{}", format!("{}, line {line}", path.display()))
}

pub fn read(path: &Path) -> Result<Vec<FileLine>, Fault> {
    use std::io::Read;
    let mut bytes = Vec::new();
    let read = std::fs::File::open(path).and_then(|file| file.take(MAX_BYTES).read_to_end(&mut bytes));
    let text = read.map_err(|error| error.to_string()).and_then(|length| match length as u64 {
        MAX_BYTES => Err("it is too long".into()),
        _ => decode(&bytes).map_err(String::from),
    });
    let unreadable = |reason| {
        Fault::invalid_about(format!("{} ({reason})", path.display()), "cannot read the job file {}: give a TOML file")
    };
    settings(&text.map_err(unreadable)?)
        .map_err(|(line, reason)| on_line(path, line, Fault::invalid_about(reason, "{}")))
}
