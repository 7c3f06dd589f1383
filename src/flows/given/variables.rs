//! A user's arrays, and how they are found by name.

use crate::report::fault::Fault;
use crate::report::misfit::Misfit;
use std::sync::Arc;

/// Reads an array in row-major order: all of it, or what has one index along one axis, given as `[axis, index]`.
pub type Loader = Arc<dyn Fn(Option<[usize; 2]>) -> Result<Vec<f64>, Misfit> + Send + Sync>;

/// What is known of one axis of an array.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Dimension {
    pub label: Option<String>,
    /// The paths of the arrays that are attached to it as coordinates.
    pub scales: Vec<String>,
}

#[derive(Clone)]
pub struct Variable {
    /// Without a leading slash.
    pub path: String,
    pub shape: Vec<usize>,
    pub dimensions: Vec<Dimension>,
    pub loader: Loader,
}

impl Variable {
    pub fn load(&self, slab: Option<[usize; 2]>) -> Result<Vec<f64>, Misfit> {
        let values = (self.loader)(slab)?;
        if values.len() != self.shape.iter().product::<usize>() / slab.map_or(1, |[axis, _]| self.shape[axis]) {
            return Err(Misfit::Unreadable {
                name: self.path.clone(),
                reason: "its values do not fill its shape".into(),
            });
        }
        match values.iter().filter(|value| !value.is_finite()).count() {
            0 => Ok(values),
            count => Err(Misfit::NotFinite { name: self.path.clone(), count }),
        }
    }
}

/// What an array may stand for, with the names that it has by default.
const ROLES: [(&str, &[&str]); 9] = [
    ("t", &["t", "time", "sim_time"]),
    ("x", &["x"]),
    ("y", &["y"]),
    ("z", &["z"]),
    ("psi", &["psi", "ψ", "streamfunction", "stream_function"]),
    ("u", &["u", "ux", "u_x"]),
    ("v", &["v", "uy", "u_y"]),
    ("w", &["w", "uz", "u_z"]),
    ("velocity", &["velocity", "u"]),
];

/// The names that the user has given, by role. An empty one says that there is no such array.
#[derive(Clone, Debug, Default)]
pub struct Names(Vec<(&'static str, String)>);

impl std::str::FromStr for Names {
    type Err = Fault;

    fn from_str(text: &str) -> Result<Self, Fault> {
        let pair = |pair: &str| {
            let (role, name) = pair.split_once('=')?;
            let (role, _) = ROLES.iter().find(|(own, _)| own.eq_ignore_ascii_case(role.trim()))?;
            Some((*role, name.trim().trim_start_matches('/').to_string()))
        };
        let expected = "a list of names: write it as z=height,psi=sf, for any of x, y, z, t, psi, u, v, w and velocity";
        let pairs = text.split(',').map(pair).collect::<Option<_>>();
        pairs.map(Self).ok_or(Fault::Misspelt { text: text.into(), expected })
    }
}

/// The last part of a path. Dedalus adds a hash to the name of a coordinate.
fn base(path: &str) -> &str {
    let name = path.rsplit('/').next().unwrap_or(path);
    name.split_once("_hash_").map_or(name, |(name, _)| name)
}

impl Names {
    pub fn given(&self, role: &str) -> Option<&str> {
        self.0.iter().rfind(|(own, _)| *own == role).map(|(_, name)| name.as_str())
    }

    /// How well a path or a label suits a role: 0 in the very letters, and 1 in another case.
    pub fn fit(&self, role: &str, path: &str) -> Option<usize> {
        let fit = |name: &str| {
            let found = if name.contains('/') { path } else { base(path) };
            (!name.is_empty() && found.to_lowercase() == name.to_lowercase()).then_some(usize::from(found != name))
        };
        if let Some(name) = self.given(role) {
            return fit(name);
        }
        let is_taken = self.0.iter().any(|(_, name)| fit(name).is_some());
        let defaults = ROLES.iter().filter(|(own, _)| *own == role && !is_taken).flat_map(|(_, names)| *names);
        defaults.filter_map(|name| fit(name)).min()
    }

    /// The array for a role: the one nearest to the root, and then the one whose name fits best.
    pub fn find<'a>(&self, role: &str, variables: &'a [Variable]) -> Result<Option<&'a Variable>, Misfit> {
        let rank = |variable: &'a Variable| {
            Some(((variable.path.matches('/').count(), self.fit(role, &variable.path)?), variable))
        };
        let mut ranked: Vec<_> =
            variables.iter().filter(|variable| !variable.shape.is_empty()).filter_map(rank).collect();
        ranked.sort_by_key(|&(rank, _)| rank);
        match (&ranked[..], self.given(role)) {
            ([(best, first), (next, second), ..], _) if best == next => {
                Err(Misfit::TwoNames { role: role.into(), first: first.path.clone(), second: second.path.clone() })
            }
            ([], Some(name)) if !name.is_empty() => Err(missing(&format!("array {name}"), variables)),
            _ => Ok(ranked.first().map(|&(_, variable)| variable)),
        }
    }
}

pub fn missing(wanted: &str, variables: &[Variable]) -> Misfit {
    const LISTED: usize = 24;
    let mut names: Vec<&str> = variables.iter().take(LISTED).map(|variable| variable.path.as_str()).collect();
    names.extend((variables.len() > LISTED).then_some("more"));
    Misfit::Missing {
        wanted: wanted.into(),
        found: if names.is_empty() { "groups or nothing".into() } else { names.join(", ") },
    }
}
