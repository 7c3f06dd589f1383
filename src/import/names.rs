//! How a user's arrays are found by name.

use crate::import::variables::{Variable, listed};
use crate::report::fault::Fault;
use crate::report::misfit::Misfit;
use std::fmt;

/// What an array may stand for, with the names that it has by default, in the order of preference. The names of u, v and
/// w at one place in their lists belong together.
const ROLES: [(&str, &[&str]); 11] = [
    ("t", &["t", "time", "sim_time"]),
    ("x", &["x"]),
    ("y", &["y"]),
    ("z", &["z"]),
    ("zw", &[]),
    ("psi", &["psi", "ψ", "streamfunction", "stream_function"]),
    ("u", &["u", "ux", "u_x", "vx", "v_x"]),
    ("v", &["v", "uy", "u_y", "vy", "v_y"]),
    ("w", &["w", "uz", "u_z", "vz", "v_z"]),
    ("velocity", &["velocity", "u"]),
    ("temperature", &["T", "temperature", "b", "buoyancy"]),
];

/// The roles of the arrays that a flow is made from.
pub const FLOW: [&str; 5] = ["psi", "u", "v", "w", "velocity"];

/// Each axis with the component along it.
const DIRECTIONS: [[&str; 2]; 3] = [["x", "u"], ["y", "v"], ["z", "w"]];

/// The label of a staggered axis is that of the axis with at most this many more letters, as in xC, zw or Xp1, and then
/// perhaps an underscore and anything, as in x_caa.
const LONGEST_SUFFIX: usize = 2;

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Names {
    /// The names that the user has given, by role. An empty one says that there is no such array.
    given: Vec<(&'static str, String)>,
    /// The direction that exchanges its default names with y.
    exchanged: Option<[&'static str; 2]>,
}

impl fmt::Display for Names {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&Vec::from_iter(self.given.iter().map(|(role, name)| format!("{role}={name}"))).join(","))
    }
}

/// The last part of a path. Dedalus adds a hash to the name of a coordinate.
pub fn base(path: &str) -> &str {
    let name = path.rsplit('/').next().unwrap_or(path);
    name.split_once("_hash_").map_or(name, |(name, _)| name)
}

/// 0 if a path has this name in the very letters, and 1 if in another case.
fn likeness(name: &str, path: &str) -> Option<usize> {
    let found = if name.contains('/') { path } else { base(path) };
    (!name.is_empty() && found.to_lowercase() == name.to_lowercase()).then_some(usize::from(found != name))
}

fn has_prefix(name: &str, label: &str) -> bool {
    let label = base(label).to_lowercase();
    let suffix = label.strip_prefix(&name.to_lowercase()).filter(|_| !name.is_empty());
    suffix.is_some_and(|suffix| suffix.chars().take_while(|&letter| letter != '_').count() <= LONGEST_SUFFIX)
}

impl Names {
    /// Roles may have any letter case, so T is the time, unless a temperature is read.
    pub fn of(pairs: &[(String, String)], reads_temperature: bool) -> Result<Self, Fault> {
        pairs.iter().try_fold(Self::default(), |names, (text, name)| {
            let role = if reads_temperature && text.trim() == "T" { "temperature" } else { text.trim() };
            let expected = "a role: give any of x, y, z, zw, t, psi, u, v, w, velocity and temperature";
            let known = ROLES.iter().find(|(own, _)| own.eq_ignore_ascii_case(role));
            let (role, _) = known.ok_or(Fault::Misspelt { text: text.clone(), expected })?;
            Ok(names.with(role, name.trim().trim_start_matches('/')))
        })
    }

    pub fn with(mut self, role: &'static str, name: &str) -> Self {
        self.given.retain(|(own, _)| *own != role);
        self.given.push((role, name.into()));
        self.given.sort_by_key(|(role, _)| ROLES.iter().position(|(own, _)| own == role));
        self
    }

    pub fn given(&self, role: &str) -> Option<&str> {
        self.given.iter().find(|(own, _)| *own == role).map(|(_, name)| name.as_str())
    }

    /// Whether the user has said that there is an array for this role.
    pub fn is_named(&self, role: &str) -> bool {
        self.given(role).is_some_and(|name| !name.is_empty())
    }

    /// Whether the user has given an array a role under this very name.
    pub fn mentions(&self, name: &str) -> bool {
        self.given.iter().any(|(_, own)| own == name)
    }

    pub fn has_temperature(&self, files: &[Vec<Variable>]) -> bool {
        files.iter().flatten().any(|own| own.rank() > 1 && self.fit_variable("temperature", own).is_some())
    }

    /// Whether an array is a clock: a list of times, or a single one.
    pub fn is_time(&self, variable: &Variable) -> bool {
        variable.rank() < 2 && base(&variable.path) != "T" && self.fit_variable("t", variable).is_some()
    }

    /// A 2D flow may lie in any two of x, y and z. Then the first runs along the walls, and the second across the layer.
    pub fn for_plane_of(mut self, variables: &[Variable]) -> Self {
        let has = |role: &str| {
            let is_axis = |variable: &Variable| {
                let labels = variable.long_axes().filter_map(|axis| variable.dimensions[axis].label.as_ref());
                variable.rank() > 0 && labels.chain([&variable.path]).any(|name| self.fits_axis(role, name))
            };
            self.given(role).is_some() || variables.iter().any(is_axis)
        };
        self.exchanged = match ["x", "y", "z"].map(has) {
            _ if self.given("y").is_some() => None,
            [true, true, false] => Some(DIRECTIONS[2]),
            [false, true, true] => Some(DIRECTIONS[0]),
            _ => None,
        };
        self
    }

    /// The axis whose place y has taken.
    pub fn replaced_by_y(&self) -> Option<&'static str> {
        self.exchanged.map(|[axis, _]| axis)
    }

    fn defaults(&self, role: &str) -> &'static [&'static str] {
        let pairs = self.exchanged.into_iter().flatten().zip(DIRECTIONS[1]);
        let mut exchanges = pairs.flat_map(|(first, second)| [(first, second), (second, first)]);
        let role = exchanges.find(|(own, _)| *own == role).map_or(role, |(_, other)| other);
        ROLES.iter().find(|(own, _)| *own == role).map_or(&[], |(_, names)| names)
    }

    /// How well a path or a label suits a role: its [`likeness`] to a name, and that name's place among the defaults.
    pub fn fit(&self, role: &str, path: &str) -> Option<[usize; 2]> {
        if let Some(name) = self.given(role) {
            return Some([likeness(name, path)?, 0]);
        }
        let is_taken = self.given.iter().any(|(_, name)| likeness(name, path).is_some());
        let defaults = self.defaults(role).iter().enumerate().filter(|_| !is_taken);
        defaults.filter_map(|(place, name)| Some([likeness(name, path)?, place])).min()
    }

    /// Likewise for an array. The name PART:NAME means NAME in those files whose own names contain PART.
    pub fn fit_variable(&self, role: &str, Variable { file, path, .. }: &Variable) -> Option<[usize; 2]> {
        self.fit(role, path).or_else(|| {
            let (part, name) = self.given(role)?.rsplit_once(':')?;
            let file = if part.contains('/') { file } else { base(file) };
            Some([likeness(name.trim_start_matches('/'), path).filter(|_| file.contains(part))?, 0])
        })
    }

    /// Whether a label is that of an axis, on any of the points of a staggered grid.
    pub fn fits_axis(&self, role: &str, label: &str) -> bool {
        let is_given_to = |role: &str| self.given(role).is_some_and(|name| has_prefix(name, label));
        let is_by_default = || {
            let is_taken = self.given.iter().any(|(role, _)| is_given_to(role));
            self.given(role).is_none() && !is_taken && self.defaults(role).iter().any(|name| has_prefix(name, label))
        };
        let is_exactly_another = || ["x", "y", "z", "t"].iter().any(|other| self.fit(other, label).is_some());
        self.fit(role, label).is_some()
            || (role == "z" && self.fit("zw", label).is_some())
            || (role != "t" && !is_exactly_another() && (is_given_to(role) || is_by_default()))
    }

    /// The array for a role: the one nearest to the root, and then the one whose name fits best. A component is sought
    /// first among the names that go with that of `u`, since uz beside w is a derivative.
    pub fn find<'a>(
        &self,
        role: &'static str,
        variables: &'a [Variable],
        u: Option<&Variable>,
    ) -> Result<Option<&'a Variable>, Misfit> {
        let family = u.and_then(|u| self.fit_variable("u", u)).map(|[_, place]| place);
        let rank = |variable: &'a Variable| {
            let [case, place] = self.fit_variable(role, variable)?;
            let is_field = variable.rank() > 1 && (base(&variable.path) != "t" || self.given(role).is_some());
            let is_possible = !variable.shape.is_empty() && (role != "temperature" || is_field);
            is_possible.then(|| ((variable.path.matches('/').count(), Some(place) != family, case, place), variable))
        };
        let mut ranked: Vec<_> = variables.iter().filter_map(rank).collect();
        ranked.sort_by_key(|&(rank, _)| rank);
        match (&ranked[..], self.given(role)) {
            ([(best, first), (next, second), ..], _) if best == next => {
                Err(Misfit::TwoNames { role, first: first.path.clone(), second: second.path.clone() })
            }
            ([], Some(name)) if !name.is_empty() => {
                Err(Misfit::NoArray { role, name: name.into(), found: listed(variables) })
            }
            _ => Ok(ranked.first().map(|&(_, variable)| variable)),
        }
    }
}
