//! Messages that name settings and operations, which each front end spells in its own way.
//!
//! A template writes a setting as `` `tol` `` or `` `dim=3` ``, and an operation as `` `search()` ``. A user's own text
//! is never part of a template: it replaces `{}` after the spelling.

use std::fmt::Display;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Spelling {
    CommandLine,
    Python,
    Rust,
}

/// The name and the value in what stands between backticks, if that is a setting.
fn setting(quoted: &str) -> Option<(&str, Option<&str>)> {
    let (name, value) = quoted.split_once('=').map_or((quoted, None), |(name, value)| (name, Some(value)));
    name.chars().all(|c| c.is_ascii_lowercase() || "-_".contains(c)).then_some((name, value))
}

/// The names of the settings in a template, with underscores.
pub fn settings_in(template: &str) -> impl Iterator<Item = String> {
    template.split('`').skip(1).step_by(2).filter_map(setting).map(|(name, _)| name.replace('-', "_"))
}

/// The call that gives a Rust specification a setting with this value.
fn rust_call(name: &str, value: &str) -> String {
    let variant: String = value.split('-').map(capitalised).collect();
    let pair = |(role, name)| format!("({role:?}, {name:?})");
    let call = match name {
        "dim" => format!("geometry(Geometry::Steady{value}d)"),
        "time-period" => format!("time_period(Width::{variant})"),
        "symmetry" => format!("symmetry(Symmetry::{variant})"),
        "fields" => format!("fields(ClosedForm::{variant})"),
        "snapshot" if value == "last" => "snapshot(-1)".into(),
        "names" => {
            let pairs = value.split(',').filter_map(|pair| pair.split_once('='));
            format!("names(&[{}])", Vec::from_iter(pairs.map(pair)).join(", "))
        }
        _ => format!("{}({value:?})", name.replace('-', "_")),
    };
    format!("`.{call}`")
}

fn capitalised(word: &str) -> String {
    word.char_indices().map(|(at, letter)| if at == 0 { letter.to_ascii_uppercase() } else { letter }).collect()
}

impl Spelling {
    pub fn keyword(self, name: &str) -> String {
        match self {
            Self::CommandLine => format!("--{}", name.replace('_', "-")),
            Self::Python if name == "from" => "from_".into(),
            Self::Python | Self::Rust => name.replace('-', "_"),
        }
    }

    /// `has_strengths` says that the message contrasts kinds of strength, which in Rust are not methods.
    fn quoted(self, text: &str, has_strengths: bool) -> String {
        match (self, text.strip_suffix("()"), setting(text)) {
            (Self::CommandLine, Some(operation), _) => format!("`wall2wall {operation}`"),
            (Self::Python, Some(operation), _) => format!("`wall2wall.{operation}`"),
            (Self::Rust, Some(operation), _) => format!("`{}`", capitalised(operation)),
            (_, _, None) => format!("`{text}`"),
            (_, _, Some((name, Some(value)))) => self.assignment(name, value),
            (Self::CommandLine, _, Some((name, None))) => self.keyword(name),
            (Self::Rust, _, Some(("pe" | "ra" | "mu", _))) if has_strengths => {
                format!("`Strength::{}`", capitalised(text))
            }
            (Self::Rust, _, Some(("per-decade", _))) => "the number of strengths".into(),
            (_, _, Some((name, None))) => format!("`{}`", self.keyword(name)),
        }
    }

    /// A setting with a value, which may be a user's own text.
    pub fn assignment(self, name: &str, value: &str) -> String {
        let keyword = self.keyword(name);
        let is_plain = value.chars().all(|c| c.is_alphanumeric() || ",=:/._+-".contains(c));
        match self {
            Self::CommandLine if is_plain => format!("{keyword} {value}"),
            Self::CommandLine => format!("{keyword} {}", shlex::try_quote(value).unwrap_or_default()),
            Self::Python if value.parse::<f64>().is_ok() => format!("`{keyword}={value}`"),
            Self::Python => format!("`{keyword}={value:?}`"),
            Self::Rust => rust_call(name, value),
        }
    }

    pub fn render(self, template: &str, subject: impl Display) -> String {
        let has_strengths = template.contains("`ra`");
        let part =
            |(index, part): (usize, &str)| if index % 2 == 1 { self.quoted(part, has_strengths) } else { part.into() };
        let text: String = template.split('`').enumerate().map(part).collect();
        let text = if self == Self::CommandLine { text } else { text.replace("same command", "same call") };
        text.replacen("{}", &subject.to_string(), 1)
    }
}
