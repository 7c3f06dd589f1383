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

impl Spelling {
    pub fn keyword(self, name: &str) -> String {
        match self {
            Self::CommandLine => format!("--{}", name.replace('_', "-")),
            Self::Python if name == "from" => "from_".into(),
            Self::Python | Self::Rust => name.replace('-', "_"),
        }
    }

    fn quoted(self, text: &str) -> String {
        match (self, text.strip_suffix("()"), setting(text)) {
            (Self::CommandLine, Some(operation), _) => format!("`wall2wall {operation}`"),
            (Self::Python, Some(operation), _) => format!("`wall2wall.{operation}`"),
            (Self::Rust, Some(operation), _) => format!("`{}{}`", operation[..1].to_uppercase(), &operation[1..]),
            (_, _, None) => format!("`{text}`"),
            (Self::CommandLine, _, Some((name, value))) => {
                self.keyword(name) + &value.map_or(String::new(), |value| format!(" {value}"))
            }
            (Self::Rust, _, Some(("dim", Some("3")))) => "`Geometry::Steady3d`".into(),
            (_, _, Some((name, None))) => format!("`{}`", self.keyword(name)),
            (_, _, Some((name, Some(value)))) if value.parse::<f64>().is_ok() => {
                format!("`{}={value}`", self.keyword(name))
            }
            (_, _, Some((name, Some(value)))) => format!("`{}={value:?}`", self.keyword(name)),
        }
    }

    /// A setting with a value that may be a user's own text. A flag has an empty one.
    pub fn assignment(self, name: &str, value: &str) -> String {
        let keyword = self.keyword(name);
        let is_plain = value.chars().all(|c| c.is_alphanumeric() || ",=:/._+-".contains(c));
        match self {
            Self::CommandLine if value.is_empty() => keyword,
            Self::CommandLine if is_plain => format!("{keyword} {value}"),
            Self::CommandLine => format!("{keyword} {}", shlex::try_quote(value).unwrap_or_default()),
            Self::Python if value.is_empty() => format!("`{keyword}=True`"),
            Self::Rust if value.is_empty() => format!("`{keyword}`"),
            _ if value.parse::<f64>().is_ok() => format!("`{keyword}={value}`"),
            _ => format!("`{keyword}={value:?}`"),
        }
    }

    pub fn render(self, template: &str, subject: impl Display) -> String {
        let part = |(index, part): (usize, &str)| if index % 2 == 1 { self.quoted(part) } else { part.into() };
        let text: String = template.split('`').enumerate().map(part).collect();
        let text = if self == Self::CommandLine { text } else { text.replace("same command", "same call") };
        text.replacen("{}", &subject.to_string(), 1)
    }
}
