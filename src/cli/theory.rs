//! `wall2wall theory`.

use super::Context;
use super::args::{Theory, no_strength};
use super::terminal::{columns, row};
use crate::problem::{rounded, short};
use crate::store::record::{self, named};
use crate::store::solution::{Content, kind};
use crate::theory::{self, Prediction};
use crate::transport::closed_form;
use crate::{Error, Request};
use std::path::Path;

fn store(
    context: &Context,
    request: &Request,
    name: &str,
    prediction: Option<&Prediction>,
    path: &Path,
) -> Result<(), Error> {
    let prediction = prediction.ok_or_else(|| {
        Error::Input(format!("there is no {name} solution at {}: give --fields weak", request.problem))
    })?;
    let flow = closed_form::flow(request, prediction)?;
    let flow = flow.ok_or_else(|| {
        Error::Input(
            "below the onset the fluid is at rest, and there are no fields to store: ask for a stronger flow".into(),
        )
    })?;
    let [nx, nz] = request.points(flow.grid);
    let mut attributes = record::of_request(request);
    attributes.extend(named(prediction));
    attributes.extend([
        ("theory".into(), name.into()),
        ("nx".into(), nx.into()),
        ("nz".into(), nz.into()),
        ("command".into(), context.command.clone().into()),
    ]);
    Content { kind: kind::THEORY, attributes, fields: Some(flow.sample(nx, nz)), state: Some(&flow) }.overwrite(path)
}

pub fn run(context: &Context, args: &Theory) -> Result<(), Error> {
    let request = args.resolution.apply(args.case.shape(args.mode.as_ref(), args.physics.request(None)?));
    let theory = theory::predict(&request, args.case.strength().ok_or_else(no_strength)?)?;
    let all =
        [("weak", Some(&theory.weak)), ("exact", theory.exact.as_ref()), ("composite", theory.composite.as_ref())];
    let all = [&all[..], &[("scaling", theory.scaling.as_ref()), ("bound", theory.bound.as_ref())]].concat();

    let (mut rows, mut laws) = (vec![row([&"", &"Nu", &"Pe", &"Γ", &"μ", &"holds here", &"range"])], String::new());
    for (name, prediction) in all.iter().filter_map(|&(name, prediction)| Some((name, prediction?))) {
        let [gamma, mu] = [prediction.gamma, prediction.mu].map(|value| value.map(short).unwrap_or_default());
        let holds = if prediction.valid { "yes" } else { "no" };
        rows.push(row([
            &name,
            &rounded(prediction.nu, 12),
            &short(prediction.pe),
            &gamma,
            &mu,
            &holds,
            &prediction.validity,
        ]));
        for law in &prediction.laws {
            let factor = law.prefactor.map_or("∝".into(), |prefactor| format!("= {}", short(prefactor)));
            laws += &format!("{name}: {} {factor} {}^{}\n", law.quantity, law.variable, rounded(law.exponent, 4));
        }
    }
    let mut text = format!("{}, mode {}\n{}{laws}", request.problem, request.mode, columns(&rows));
    if let Some(path) = args.output.file()? {
        let name = args.fields.unwrap_or(if theory.exact.is_some() { "exact" } else { "weak" });
        store(
            context,
            &request,
            name,
            all.iter().find(|(other, _)| *other == name).and_then(|&(_, prediction)| prediction),
            path,
        )?;
        text += &format!("the {name} fields are stored in {}\n", path.display());
    }
    context.terminal.result(named(&theory), &text)
}
