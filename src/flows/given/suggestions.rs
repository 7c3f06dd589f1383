//! The names and the order of axes with which refused arrays can be read. Each is tried before it is suggested.
//!
//! Nothing else is ever suggested: an option that loosens a check or leaves out data could turn a refusal into a wrong number.

use crate::flows::given::conventions::Conventions;
use crate::flows::given::names::{DIRECTIONS, base};
use crate::flows::given::variables::Variable;
use crate::report::misfit::{Misfit, Suggestion};
use std::collections::{BTreeMap, BTreeSet};

/// Only this many fields and coordinates are tried, and this many readings offered.
const MAX_CANDIDATES: usize = 8;
const MAX_OFFERS: usize = 3;

/// A refusal must be quick, so the trials are limited in their number, and in the values of the largest array times that.
const MAX_TRIALS: usize = 2000;
const MAX_VALUES: f64 = 2e8;

fn options(Conventions { names, order, .. }: &Conventions) -> Suggestion {
    let names = Some(names.to_string()).filter(|text| !text.is_empty()).map(|text| ("names", text));
    names.into_iter().chain(order.as_ref().map(|order| ("axes", order.join(",")))).collect()
}

/// The names by which the arrays that pass `is_wanted` can be given. An array that several files have under one name gets
/// the part of its file's name that is not a number.
fn names_of(files: &[Vec<Variable>], is_wanted: impl Fn(&Variable) -> bool) -> Vec<String> {
    let mut parts = BTreeMap::<&str, BTreeSet<&str>>::new();
    for Variable { file, path, .. } in files.iter().flatten().filter(|variable| is_wanted(variable)) {
        let stem = base(file).split('.').next().unwrap_or_default();
        parts.entry(path).or_default().insert(stem.trim_matches(|letter: char| !letter.is_alphabetic()));
    }
    let spelt = |(path, parts): (&str, BTreeSet<&str>)| match parts.len() {
        1 => vec![path.to_string()],
        _ => parts.iter().map(|part| format!("{part}:{path}")).collect(),
    };
    parts.into_iter().flat_map(spelt).filter(|name| !name.contains(',')).take(MAX_CANDIDATES).collect()
}

/// The conventions that could remove `misfit`.
fn amendments(own: &Conventions, misfit: &Misfit, [fields, coordinates]: &[Vec<String>; 2]) -> Vec<Conventions> {
    let named = |pairs: &[(&'static str, &str)]| {
        let names = pairs.iter().fold(own.names.clone(), |names, (role, name)| names.with(role, name));
        Conventions { names, ..own.clone() }
    };
    let is_free = |name: &&String| {
        !own.names.mentions(name) && ["x", "y", "z", "t"].iter().all(|role| own.names.fit(role, name).is_none())
    };
    let each = |role, names: &[String]| Vec::from_iter(names.iter().filter(is_free).map(|name| named(&[(role, name)])));
    let ordered =
        |order: &String| Conventions { order: Some(order.split(',').map(Into::into).collect()), ..own.clone() };
    match misfit {
        // No array is tried as ψ, for which any smooth field that is constant on the walls would pass.
        Misfit::NoFlow { .. } => {
            let pairs = fields.iter().flat_map(|u| fields.iter().filter(move |w| *w != u).map(move |w| (u, w)));
            each("velocity", fields).into_iter().chain(pairs.map(|(u, w)| named(&[("u", u), ("w", w)]))).collect()
        }
        Misfit::TwoNames { role, first, second } => vec![named(&[(role, first)]), named(&[(role, second)])],
        Misfit::TwoOrders { orders } => orders.iter().map(ordered).collect(),
        Misfit::NoArray { role: "zw", .. } | Misfit::UnknownFaces => each("zw", coordinates),
        Misfit::NoArray { role: role @ ("u" | "v" | "w" | "velocity"), .. } => each(role, fields),
        Misfit::NoThirdComponent { .. } => each("v", fields),
        Misfit::NoCoordinate { axis, shape, .. } => {
            let labels =
                Vec::from_iter(coordinates.iter().filter(|name| *axis == "z" && shape.contains(*name)).cloned());
            [each(axis, coordinates), each("zw", &labels)].concat()
        }
        Misfit::ExtraAxis { order, .. } => {
            let as_time = (own.is_series || own.snapshot.is_some()) && order.matches('t').count() == 1;
            let roles = ["z", "x", "y", "t"].into_iter().filter(|role| own.names.given(role).is_none());
            roles.flat_map(|role| each(role, coordinates)).chain(as_time.then(|| ordered(order))).collect()
        }
        // The walls may lie across another axis.
        Misfit::Uneven { axis } | Misfit::NotPeriodic { axis, .. } | Misfit::Kink { axis }
            if own.names == Default::default() =>
        {
            let exchanged =
                |[axis, along]: &[&'static str; 2]| named(&[("z", axis), (axis, "z"), ("w", along), (along, "w")]);
            let in_plane = (*axis == "x").then(|| named(&[("z", "x"), ("x", "y"), ("w", "u"), ("u", "v")]));
            DIRECTIONS.iter().filter(|[own, _]| own == axis).map(exchanged).chain(in_plane).collect()
        }
        _ => Vec::new(),
    }
}

/// The sets of options with which `read` succeeds after all. One amendment may only lead to the next refusal, so they are
/// searched in depth.
pub fn suggestions(
    files: &[Vec<Variable>],
    given: &Conventions,
    misfit: &Misfit,
    read: impl Fn(&Conventions) -> Result<(), Misfit>,
) -> Vec<Suggestion> {
    let is_coordinate = |variable: &Variable| variable.rank() == 1 && variable.shape.iter().any(|&count| count > 3);
    let candidates = [names_of(files, |variable| variable.rank() > 1), names_of(files, is_coordinate)];
    let sizes = files.iter().flatten().map(|own| own.shape.iter().map(|&count| count as f64).product());
    let trials = ((MAX_VALUES / sizes.fold(1.0, f64::max)) as usize).clamp(MAX_CANDIDATES, MAX_TRIALS);
    let after = |own: &Conventions, misfit: &Misfit| {
        let refusal = misfit.cause().to_string();
        amendments(own, misfit.cause(), &candidates).into_iter().rev().map(move |amended| (amended, refusal.clone()))
    };
    let (mut open, mut tried, mut found) =
        (Vec::from_iter(after(given, misfit)), BTreeSet::from([options(given)]), Vec::new());
    while let Some((own, before)) = open.pop().filter(|_| tried.len() <= trials && found.len() < MAX_OFFERS) {
        match tried.insert(options(&own)).then(|| read(&own)) {
            Some(Ok(())) => {
                found.push(options(&own).into_iter().filter(|option| !options(given).contains(option)).collect())
            }
            // A name that leaves the refusal as it was is the wrong one.
            Some(Err(misfit)) if misfit.cause().to_string() != before => open.extend(after(&own, &misfit)),
            _ => {}
        }
    }
    found
}
