//! The points of an axis as the user states them, where the stored coordinates are wrong.

use crate::flows::given::samples::{AXES, Samples, T};
use crate::report::fault::Fault;
use crate::report::misfit::Misfit;
use crate::report::parse::parse_number;
use crate::spectral::general::heights::Rule;

/// The place of each of some points, from 0 to 1.
type Spacing = fn(usize) -> Vec<f64>;

fn even(count: usize, offset: f64, gaps: usize) -> Vec<f64> {
    (0..count).map(|at| (at as f64 + offset) / gaps as f64).collect()
}

fn of_rule(rule: Rule, count: usize) -> Vec<f64> {
    rule.points(count).iter().map(|y| 0.5 * (y + 1.0)).collect()
}

const SPACINGS: [(&str, Spacing); 7] = [
    ("periodic", |count| even(count, 0.0, count)),
    ("uniform", |count| even(count, 0.0, count - 1)),
    ("centres", |count| even(count, 0.5, count)),
    ("chebyshev-gauss", |count| of_rule(Rule::ChebyshevGauss, count)),
    ("chebyshev-lobatto", |count| of_rule(Rule::ChebyshevLobatto, count)),
    ("legendre-gauss", |count| of_rule(Rule::LegendreGauss, count)),
    ("legendre-lobatto", |count| of_rule(Rule::LegendreLobatto, count)),
];

#[derive(Clone, Debug)]
pub struct TruePoints {
    axis: &'static str,
    spacing: Spacing,
    /// The ends of the domain, unless they are the first and the last stored coordinate.
    ends: Option<[f64; 2]>,
}

impl TruePoints {
    /// From a list of `AXIS=SPACING` and `AXIS=SPACING:FIRST:LAST`.
    pub fn parse(text: &str) -> Result<Vec<Self>, Fault> {
        let parse = |item: &str| {
            let (axis, rest) = item.split_once('=')?;
            let axis = AXES[..T].iter().find(|own| own.eq_ignore_ascii_case(axis.trim()))?;
            let mut parts = rest.split(':');
            let name = parts.next()?.trim().to_lowercase().replace(['_', ' '], "-").replace("centers", "centres");
            let ends = match parts.map(|end| parse_number(end).ok()).collect::<Option<Vec<_>>>()?[..] {
                [] => None,
                [first, last] if (last - first).is_normal() => Some([first, last]),
                _ => return None,
            };
            Some(Self { axis, spacing: SPACINGS.iter().find(|(own, _)| *own == name)?.1, ends })
        };
        let expected = "a list of points: write it as x=periodic,z=chebyshev-gauss:0:1, with periodic, uniform, centres, \
                        chebyshev-gauss, chebyshev-lobatto, legendre-gauss or legendre-lobatto";
        text.split(',').map(parse).collect::<Option<_>>().ok_or(Fault::Misspelt { text: text.into(), expected })
    }

    /// Replaces the stored coordinates.
    pub fn apply(&self, samples: &mut Samples, replaced_by_y: Option<&str>) -> Result<(), Misfit> {
        let name = replaced_by_y.filter(|_| self.axis == "y").unwrap_or(self.axis);
        let axis = AXES.iter().position(|own| *own == name).expect("it is one of them");
        for field in samples.fields_mut() {
            let [stored_first, .., stored_last] = field.axes[axis][..] else {
                return Err(Misfit::FewPoints { axis: self.axis, count: 1, least: 4 });
            };
            let [first, last] = self.ends.unwrap_or([stored_first, stored_last]);
            field.axes[axis] =
                (self.spacing)(field.axes[axis].len()).iter().map(|at| first + (last - first) * at).collect();
        }
        Ok(())
    }
}
