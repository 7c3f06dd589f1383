//! The options with which refused arrays can be read. Each is tried before it is suggested.
//!
//! Each cause of a refusal has some amendments. One may only lead to the next refusal, so they are searched in depth. Of
//! those that end in a flow, the one that the projection changes least is kept.

use crate::flows::given::conventions::{Conventions, Faces};
use crate::flows::given::layer::USUAL_WALLS;
use crate::flows::given::names::{DIRECTIONS, base};
use crate::flows::given::reading::Reading;
use crate::flows::given::time_means::SimulationMeans;
use crate::flows::given::variables::Variable;
use crate::problem::physics::Problem;
use crate::report::misfit::{Misfit, Suggestion};
use crate::report::numbers::{rounded, short};
use std::collections::{BTreeMap, BTreeSet};
use std::time::{Duration, Instant};

/// A refusal must be quick, so no trial begins after this time.
const PATIENCE: Duration = Duration::from_secs(10);

/// The most amendments in a row. Three components and four coordinates on a staggered grid take seven.
const DEEPEST: usize = 10;

/// Only this many fields, coordinates and widths of a halo are tried.
const MOST_CANDIDATES: usize = 8;

/// A trial of time means reads no more snapshots than this.
const MOST_SNAPSHOTS: usize = 64;

/// The limits that are suggested. A result that needs a larger one would mean little.
const LIMITS: [f64; 8] = [1e-6, 1e-4, 1e-3, 0.01, 0.02, 0.05, 0.1, 0.2];

/// A later reading replaces an earlier one if the projection changes it by less than this fraction as much. The search ends
/// at one that is changed by less than the second number.
const CLEARLY_LESS: f64 = 0.7;
const EXACT: f64 = 1e-4;

/// The options that say how arrays are read, as text.
fn options(conventions: &Conventions) -> Suggestion {
    let Conventions { problem, names, order, selection, faces, halo, walls, snapshot, .. } = conventions;
    let selection = Vec::from_iter(selection.iter().map(|(axis, index)| format!("{axis}={index}")));
    let all = [
        ("names", Some(names.to_string()).filter(|text| !text.is_empty())),
        ("axes", order.as_ref().map(|order| order.join(","))),
        ("select", Some(selection.join(",")).filter(|text| !text.is_empty())),
        ("staggered", Faces::NAMED.iter().find(|(_, own)| Some(*own) == *faces).map(|(name, _)| name.to_string())),
        ("halo", halo.map(|width| width.to_string())),
        ("layer", walls.map(|[low, high]| format!("{low}:{high}"))),
        ("walls", problem.walls().map(Into::into)),
        ("snapshot", snapshot.map(|index| if index == -1 { "last".into() } else { index.to_string() })),
        ("series", conventions.is_series.then(String::new)),
        ("temperature-difference", conventions.temperature_difference.map(short)),
        ("max-change", Some(short(conventions.limit))),
    ];
    all.into_iter().filter_map(|(name, value)| Some((name, value?))).collect()
}

/// The names by which the arrays that pass `is_wanted` can be given. An array that several files have under one name gets
/// the part of its file's name that is not a number.
fn names_of(files: &[Vec<Variable>], is_wanted: impl Fn(&Variable) -> bool) -> Vec<String> {
    let mut parts = BTreeMap::<&str, BTreeSet<&str>>::new();
    for Variable { file, path, .. } in files.iter().flatten().filter(|variable| is_wanted(variable)) {
        let stem = base(file).rsplit_once('.').map_or(base(file), |(stem, _)| stem);
        parts.entry(path).or_default().insert(stem.trim_matches(|letter: char| !letter.is_alphabetic()));
    }
    let spelt = |(path, parts): (&str, BTreeSet<&str>)| match parts.len() {
        1 => vec![path.to_string()],
        _ => parts.iter().map(|part| format!("{part}:{path}")).collect(),
    };
    parts.into_iter().flat_map(spelt).filter(|name| !name.contains(',')).take(MOST_CANDIDATES).collect()
}

struct AmendmentSearch<'a> {
    files: &'a [Vec<Variable>],
    fields: Vec<String>,
    coordinates: Vec<String>,
    tried: BTreeSet<Suggestion>,
    deadline: Instant,
    is_stopped: &'a dyn Fn() -> bool,
}

impl AmendmentSearch<'_> {
    /// With other names for the fields or the coordinates that `misfit` is about.
    fn renamed(&self, own: &Conventions, misfit: &Misfit) -> Vec<Conventions> {
        let named = |pairs: &[(&'static str, &str)]| {
            let names = pairs.iter().fold(own.names.clone(), |names, (role, name)| names.with(role, name));
            Conventions { names, ..own.clone() }
        };
        let each = |role, names: &[String]| {
            Vec::from_iter(names.iter().filter(|name| !own.names.is_in_use(name)).map(|name| named(&[(role, name)])))
        };
        let Self { fields, coordinates, .. } = self;
        match misfit {
            Misfit::NoFlow { .. } => {
                let pairs = fields
                    .iter()
                    .flat_map(|u| fields.iter().filter(move |w| *w != u).map(move |w| named(&[("u", u), ("w", w)])));
                // Any smooth field that is constant on the walls would pass for ψ.
                let psi = each("psi", fields)
                    .into_iter()
                    .filter(|_| fields.len() == 1 && own.names.fit("temperature", &fields[0]).is_none());
                each("velocity", fields).into_iter().chain(pairs).chain(psi).collect()
            }
            Misfit::TwoNames { role, first, second } => vec![named(&[(role, first)]), named(&[(role, second)])],
            Misfit::NoArray { role: "zw", .. } | Misfit::UnknownFaces => each("zw", coordinates),
            Misfit::NoArray { role: "temperature", .. } | Misfit::NotIsothermal { .. } => {
                vec![named(&[("temperature", "")])]
            }
            Misfit::NoArray { role, .. } if *role != "psi" || fields.len() == 1 => each(role, fields),
            Misfit::NoThirdComponent { .. } => each("v", fields),
            Misfit::ThirdComponent { .. } => vec![named(&[("v", "")])],
            Misfit::TwoFlows { velocity, stream, .. } => vec![named(&[("u", velocity)]), named(&[("psi", stream)])],
            Misfit::NoCoordinate { axis, shape, .. } => {
                let labels =
                    Vec::from_iter(coordinates.iter().filter(|name| *axis == "z" && shape.contains(*name)).cloned());
                [each(axis, coordinates), each("zw", &labels)].concat()
            }
            Misfit::ExtraAxis { .. } => {
                let roles = ["z", "x", "y", "t"].into_iter().filter(|role| own.names.given(role).is_none());
                roles.flat_map(|role| each(role, coordinates)).collect()
            }
            // The walls may lie across another axis.
            Misfit::Uneven { axis } | Misfit::NotPeriodic { axis, .. } | Misfit::Kink { axis }
                if own.names.to_string().is_empty() =>
            {
                let exchanged =
                    |[axis, along]: &[&'static str; 2]| named(&[("z", axis), (axis, "z"), ("w", along), (along, "w")]);
                let in_plane = (*axis == "x").then(|| named(&[("z", "x"), ("x", "y"), ("w", "u"), ("u", "v")]));
                DIRECTIONS.iter().filter(|[own, _]| own == axis).map(exchanged).chain(in_plane).collect()
            }
            _ => Vec::new(),
        }
    }

    /// With another choice of the snapshot or of an extra axis.
    fn reselected(own: &Conventions, misfit: &Misfit) -> Vec<Conventions> {
        let at = |axis: &str, index: i64| {
            let others = own.selection.iter().filter(|(own, _)| own != axis).cloned();
            Conventions { selection: others.chain([(axis.into(), index)]).collect(), ..own.clone() }
        };
        let ordered =
            |order: &String| Conventions { order: Some(order.split(',').map(Into::into).collect()), ..own.clone() };
        let last = (!own.is_series).then(|| Conventions { snapshot: Some(-1), ..own.clone() });
        match misfit {
            Misfit::ExtraAxis { axis, order, .. } => {
                let as_time = (own.is_series || own.snapshot.is_some()) && order.matches('t').count() == 1;
                as_time.then(|| ordered(order)).into_iter().chain([at(axis, 0)]).collect()
            }
            Misfit::NoIndex { axis, count, .. } => vec![at(axis, *count as i64 - 1)],
            Misfit::TwoOrders { orders } => orders.iter().map(ordered).collect(),
            Misfit::NotAPeriod { .. } | Misfit::NoSnapshot { .. } | Misfit::TooLarge { .. } | Misfit::OtherGrid => {
                last.into_iter().collect()
            }
            Misfit::AtRest => {
                let next = own.selection.last().map(|(axis, index)| at(axis, index.saturating_add(1)));
                last.filter(|_| own.snapshot.is_some()).into_iter().chain(next).collect()
            }
            _ => Vec::new(),
        }
    }

    /// With another meaning of the grid, other walls, or a wider limit.
    fn regridded(own: &Conventions, misfit: &Misfit) -> Vec<Conventions> {
        let staggered = || {
            Faces::NAMED
                .map(|(_, faces)| Conventions { faces: Some(faces), ..own.clone() })
                .into_iter()
                .filter(|_| own.faces.is_none())
        };
        let halos = || {
            (1..=MOST_CANDIDATES)
                .map(|width| Conventions { halo: Some(width), ..own.clone() })
                .filter(|_| own.halo.is_none())
        };
        let between = |walls: [f64; 2]| Conventions {
            walls: Some(walls.map(|wall| rounded(wall, 9).parse().unwrap_or(wall))),
            ..own.clone()
        };
        let wider = |share: f64| {
            LIMITS.into_iter().find(|&limit| limit > share).map(|limit| Conventions { limit, ..own.clone() })
        };
        match *misfit {
            Misfit::NoCoordinate { .. } | Misfit::OtherPoints { .. } => staggered().collect(),
            Misfit::Compressible { change: share, .. } | Misfit::ThroughWalls(share) | Misfit::Rough(share) => {
                staggered().chain(wider(share)).collect()
            }
            Misfit::NotPeriodic { share, .. } => halos().chain(wider(share)).collect(),
            Misfit::Kink { .. } | Misfit::NotFinite { .. } => halos().collect(),
            Misfit::UnknownWalls { low, high, steps } => {
                let beyond = [0.5, 1.0, -0.5].map(|cells| [low - cells * steps[0], high + cells * steps[1]]);
                USUAL_WALLS.into_iter().chain(beyond).map(between).chain(halos()).chain(staggered()).collect()
            }
            Misfit::Slips(share) => {
                let free = (share > LIMITS[LIMITS.len() - 1])
                    .then(|| Conventions { problem: Problem::STRESS_FREE, ..own.clone() });
                free.into_iter().chain(wider(share)).collect()
            }
            Misfit::NoTemperatureDifference { .. } => {
                vec![Conventions { temperature_difference: Some(1.0), ..own.clone() }]
            }
            _ => Vec::new(),
        }
    }

    /// The change in the projection, or the refusal. None if it has been tried, or if there is no time for it.
    fn trial(&mut self, conventions: &Conventions) -> Option<Result<f64, Misfit>> {
        let may_begin =
            Instant::now() < self.deadline && !(self.is_stopped)() && self.tried.insert(options(conventions));
        may_begin.then(|| match conventions.is_series {
            true => {
                // Late in the search, only the last snapshot is tried.
                let most = if Instant::now() + PATIENCE / 2 < self.deadline { MOST_SNAPSHOTS } else { 1 };
                SimulationMeans::new(self.files, conventions, most, |_, _| Ok(()))
                    .map(|means| means.changes.of_projection())
            }
            false => Reading::new(self.files, conventions).map(|reading| reading.changes.of_projection()),
        })
    }

    /// The best reading that these conventions or their amendments give, with its change in the projection. A refusal that
    /// reads as `futile` is not amended.
    fn best_from(
        &mut self,
        conventions: Conventions,
        futile: Option<&str>,
        depth: usize,
    ) -> Option<(f64, Conventions)> {
        match self.trial(&conventions)? {
            Ok(change) => Some((change, conventions)),
            Err(misfit) if Some(misfit.cause().to_string().as_str()) == futile => None,
            Err(misfit) => self.best_after(&conventions, misfit.cause(), depth.checked_sub(1)?),
        }
    }

    fn best_after(&mut self, own: &Conventions, misfit: &Misfit, depth: usize) -> Option<(f64, Conventions)> {
        let mut best: Option<(f64, Conventions)> = None;
        for amended in [Self::reselected(own, misfit), self.renamed(own, misfit), Self::regridded(own, misfit)].concat()
        {
            let least = best.as_ref().map_or(f64::INFINITY, |(change, _)| *change);
            if least > EXACT {
                // A name that leaves the refusal as it was is the wrong one.
                let futile = (amended.names != own.names).then(|| misfit.to_string());
                best = self
                    .best_from(amended, futile.as_deref(), depth)
                    .filter(|(change, _)| *change < CLEARLY_LESS * least)
                    .or(best);
            }
        }
        best
    }
}

/// The sets of options with which the arrays are read after all. `may_average` allows time means beside a snapshot.
pub fn suggestions(
    files: &[Vec<Variable>],
    given: &Conventions,
    misfit: &Misfit,
    may_average: bool,
    is_stopped: &dyn Fn() -> bool,
) -> Vec<Suggestion> {
    let fields = names_of(files, |variable| variable.rank() > 1);
    let coordinates = names_of(files, |variable| variable.rank() == 1 && variable.shape.iter().any(|&count| count > 3));
    let (tried, deadline) = (BTreeSet::from([options(given)]), Instant::now() + PATIENCE);
    let mut search = AmendmentSearch { files, fields, coordinates, tried, deadline, is_stopped };
    let mut found = Vec::from_iter(search.best_after(given, misfit.cause(), DEEPEST).map(|(_, best)| best));
    match (found.first(), misfit.cause()) {
        (Some(frozen), _) if frozen.snapshot.is_some() && given.snapshot.is_none() && may_average => {
            let series = Conventions { snapshot: None, is_series: true, ..frozen.clone() };
            search.deadline = search.deadline.max(Instant::now() + PATIENCE / 4);
            found.extend(search.best_from(series, None, DEEPEST).map(|(_, best)| best));
        }
        // Neither order is the better one, so the user must choose.
        (Some(_), misfit @ Misfit::TwoOrders { .. }) => found = AmendmentSearch::reselected(given, misfit),
        _ => {}
    }
    let given = options(given);
    found.iter().map(|own| options(own).into_iter().filter(|option| !given.contains(option)).collect()).collect()
}
