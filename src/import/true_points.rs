//! The points of an axis as the user states them, where the stored coordinates are wrong.

use crate::import::names::Names;
use crate::report::fault::Fault;
use crate::report::parse::parse_number;
use crate::spectral::general::heights::Rule;

/// Some points, from −1 to 1.
type Spacing = fn(usize) -> Vec<f64>;

const SPACINGS: [(&str, Spacing); 7] = [
    ("periodic", |count| (0..count).map(|at| (2 * at) as f64 / count as f64 - 1.0).collect()),
    ("uniform", |count| (0..count).map(|at| (2 * at) as f64 / (count - 1) as f64 - 1.0).collect()),
    ("centres", |count| (0..count).map(|at| (2 * at + 1) as f64 / count as f64 - 1.0).collect()),
    ("chebyshev-gauss", |count| Rule::ChebyshevGauss.points(count)),
    ("chebyshev-lobatto", |count| Rule::ChebyshevLobatto.points(count)),
    ("legendre-gauss", |count| Rule::LegendreGauss.points(count)),
    ("legendre-lobatto", |count| Rule::LegendreLobatto.points(count)),
];

#[derive(Clone, Debug)]
pub struct TruePoints {
    pub axis: String,
    spacing: Spacing,
    /// The ends of the domain, unless they are the first and the last stored coordinate.
    ends: Option<[f64; 2]>,
}

impl TruePoints {
    /// From a list of `AXIS=SPACING` and `AXIS=SPACING:FIRST:LAST`.
    pub fn parse(text: &str) -> Result<Vec<Self>, Fault> {
        let parse = |item: &str| {
            let (axis, rest) = item.split_once('=').filter(|(axis, _)| ["x", "y", "z"].contains(&axis.trim()))?;
            let (name, ends) = match Vec::from_iter(rest.split(':'))[..] {
                [name, first, last] => (name, Some([parse_number(first).ok()?, parse_number(last).ok()?])),
                _ => (rest, None),
            };
            let &(_, spacing) = SPACINGS.iter().find(|(own, _)| *own == name.trim().replace('_', "-"))?;
            Some(Self { axis: axis.trim().into(), spacing, ends })
        };
        let expected = "a list of points: write it as x=periodic,z=chebyshev-gauss:0:1, with the names in the help";
        let all = text.to_lowercase().split(',').map(parse).collect::<Option<_>>();
        all.ok_or(Fault::Misspelt { text: text.into(), expected })
    }

    /// Whether these are for the axis with this role, which y may have taken.
    pub fn is_for(&self, role: &str, names: &Names) -> bool {
        self.axis == role || names.fit(role, &self.axis).is_some()
    }

    pub fn instead_of(&self, stored: &[f64]) -> Vec<f64> {
        let [first, last] = self.ends.unwrap_or([stored[0], stored[stored.len() - 1]]);
        (self.spacing)(stored.len()).iter().map(|y| first + 0.5 * (last - first) * (y + 1.0)).collect()
    }
}
