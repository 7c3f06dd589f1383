//! The names and the order of axes with which refused arrays can be read. Each is tried before it is suggested.
//!
//! Nothing else is ever suggested: an option that loosens a check or leaves out data could turn a refusal into a wrong number.

use crate::import::conventions::Conventions;
use crate::import::variables::Variable;
use crate::report::misfit::{Misfit, Suggestion};
use std::collections::BTreeSet;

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

/// The conventions that could remove `misfit`.
fn amendments(own: &Conventions, misfit: &Misfit, [fields, coordinates]: &[Vec<&str>; 2]) -> Vec<Conventions> {
    let named = |pairs: &[(&'static str, &str)]| {
        let names = pairs.iter().fold(own.names.clone(), |names, (role, name)| names.with(role, name));
        Conventions { names, ..own.clone() }
    };
    let is_axis = |name: &str| ["x", "y", "z", "t"].iter().any(|role| own.names.fit(role, name).is_some());
    let is_free = |name: &&&str| !own.names.mentions(name) && !is_axis(name);
    let each = |role, names: &[&str]| Vec::from_iter(names.iter().filter(is_free).map(|name| named(&[(role, name)])));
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
        Misfit::NoThirdComponent { .. } => each("v", fields),
        Misfit::NoCoordinate { axis, .. } => each(axis, coordinates),
        Misfit::ExtraAxis { order, .. } => {
            // Only the user's request for times tells them from the members of an ensemble.
            let is_time = (own.is_series || own.snapshot.is_some()) && order.matches('t').count() == 1;
            let roles = ["z", "x", "y"].into_iter().chain(is_time.then_some("t"));
            let named = roles.filter(|role| own.names.given(role).is_none()).flat_map(|role| each(role, coordinates));
            named.chain(is_time.then(|| ordered(order))).collect()
        }
        // The walls may lie across another axis.
        Misfit::Uneven { axis } | Misfit::NotPeriodic { axis, .. } if own.names == Default::default() => match *axis {
            "x" => vec![
                named(&[("z", "x"), ("x", "z"), ("w", "u"), ("u", "w")]),
                named(&[("z", "x"), ("x", "y"), ("w", "u"), ("u", "v")]),
            ],
            _ => vec![named(&[("z", "y"), ("y", "z"), ("w", "v"), ("v", "w")])],
        },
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
    let candidates = [2..usize::MAX, 1..2].map(|ranks| {
        let arrays = files.iter().flatten().filter(|own| ranks.contains(&own.rank()) && !own.path.contains(','));
        BTreeSet::from_iter(arrays.map(|own| own.path.as_str())).into_iter().take(MAX_CANDIDATES).collect()
    });
    let sizes = files.iter().flatten().map(|own| own.shape.iter().map(|&count| count as f64).product());
    let trials = ((MAX_VALUES / sizes.fold(1.0, f64::max)) as usize).clamp(MAX_CANDIDATES, MAX_TRIALS);
    let after = |own: &Conventions, misfit: &Misfit| {
        let refusal = misfit.cause().to_string();
        amendments(own, misfit.cause(), &candidates).into_iter().rev().map(move |amended| (amended, refusal.clone()))
    };
    let (mut open, mut found) = (Vec::from_iter(after(given, misfit)), Vec::new());
    let (mut tried, is_new) = (BTreeSet::from([options(given)]), |option: &_| !options(given).contains(option));
    while let Some((own, before)) = open.pop().filter(|_| tried.len() <= trials && found.len() < MAX_OFFERS) {
        match tried.insert(options(&own)).then(|| read(&own)) {
            Some(Ok(())) => found.push(options(&own).into_iter().filter(is_new).collect()),
            // A name that leaves the refusal as it was is the wrong one.
            Some(Err(misfit)) if misfit.cause().to_string() != before => open.extend(after(&own, &misfit)),
            _ => {}
        }
    }
    found
}
