//! `wall2wall theory`.

use crate::cli::context::Context;
use crate::cli::error::CommandError;
use crate::cli::options::{Case, Output, Physics, Resolution, no_strength};
use crate::cli::terminal::{columns, row};
use crate::cli::values;
use crate::flows::planar::state::closed_form;
use crate::problem::parameters::Mode;
use crate::problem::request::Request;
use crate::report::numbers::{rounded, short};
use crate::store::content::Content;
use crate::store::layout::kind;
use crate::store::record::{self, named};
use crate::theory::catalogue;
use crate::theory::prediction::Prediction;
use clap::Args;
use std::path::Path;

pub const THEORY_EXAMPLES: &str = "Examples:
  wall2wall theory --constraint energy --pe 1e3 --gamma 1
  wall2wall theory --constraint enstrophy --ra 1e8 --json
  wall2wall theory --constraint energy --pe 100 --fields composite --out tanh.h5";

#[derive(Args)]
pub struct TheoryOptions {
    #[command(flatten)]
    pub physics: Physics,
    #[command(flatten)]
    pub case: Case,
    /// The rows of cells [default: 1]
    #[arg(long, allow_negative_numbers = true)]
    pub mode: Option<Mode>,
    #[command(flatten)]
    pub resolution: Resolution,
    #[command(flatten)]
    pub output: Output,
    /// Whose fields --out stores [default: exact for energy, weak for enstrophy]
    #[arg(long, value_name = "weak|composite|exact", requires = "out",
        value_parser = |text: &str| values::choice(text, &["weak", "composite", "exact"].map(|name| (name, name))))]
    pub fields: Option<&'static str>,
}

fn store(
    context: &Context,
    request: &Request,
    name: &str,
    prediction: Option<&Prediction>,
    path: &Path,
) -> Result<(), CommandError> {
    let prediction = prediction.ok_or_else(|| {
        CommandError::input(format!("there is no {name} solution at {}: give --fields weak", request.problem))
    })?;
    let flow = closed_form::flow(request, prediction)?;
    let flow = flow.ok_or_else(|| {
        CommandError::input(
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
    Content::planar(kind::THEORY, attributes, Some(flow.sample(nx, nz)), Some(&flow)).overwrite(path)?;
    Ok(())
}

pub fn run(context: &Context, args: &TheoryOptions) -> Result<(), CommandError> {
    let request = args.resolution.apply(args.case.shape(args.mode.as_ref(), args.physics.request(None)?));
    let theory = catalogue::predict(&request, args.case.strength().ok_or_else(no_strength)?)?;
    let all =
        [("weak", Some(&theory.weak)), ("exact", theory.exact.as_ref()), ("composite", theory.composite.as_ref())];
    let all = [&all[..], &[("scaling", theory.scaling.as_ref()), ("bound", theory.bound.as_ref())]].concat();

    let mut rows = vec![row([&"", &"Nu", &"Pe", &"Γ", &"μ", &"holds here", &"range"])];
    let mut laws = String::new();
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
