//! `wall2wall search`: at one Pe, or at several in turn. Each of those is the search that it would be alone.

use crate::cli::context::Context;
use crate::cli::error::CommandError;
use crate::cli::options::Output;
use crate::cli::parallel::{refuse, with_workers};
use crate::cli::search::{AnySearch, Planned, SearchOptions};
use crate::cli::search_from::Stored;
use crate::cli::search_leader::Leader;
use crate::cli::terminal::{columns, row};
use crate::flows::multistart::records::Position;
use crate::problem::parameters::Strength;
use crate::report::fault::{Fault, FaultKind};
use crate::report::numbers::{rounded, short};
use crate::runtime::launch::Launch;
use crate::runtime::stop::Stop;
use crate::runtime::task::Assignment;
use crate::runtime::workers::Workers;
use crate::search::status::write_list;
use crate::store::content::Header;
use crate::store::h5::Attributes;
use crate::store::lock::Lock;
use crate::sweep::folder::SweepFolder;
use crate::sweep::plan::BranchSpec;
use crate::sweep::summary;
use serde_json::Value;
use std::path::Path;

/// The attribute by which a finished file in a folder is known for that of a search.
const SIGNATURE: &str = "search";

fn plans(args: &SearchOptions) -> Result<Vec<Planned>, CommandError> {
    let stored = args.from.as_deref().map(Stored::read).transpose()?;
    let given = args.peclets.or(None)?;
    let strengths = given.or(stored.as_ref().map(|stored| vec![Strength::Pe(stored.summary().pe)]));
    let Some(strengths) = strengths.filter(|_| args.ra.is_none() && args.mu.is_none()) else {
        return Err(CommandError::input("a search compares flows of one Pe: give --pe, not --ra or --mu".into()));
    };
    let plan = |&strength: &Strength| {
        let name = (strengths.len() > 1).then(|| BranchSpec::file_name(strength));
        let out = args.output.out.as_ref().map(|out| name.map_or(out.clone(), |name| out.join(name)));
        Planned::new(args, stored.as_ref(), strength.value(), Output { out, force: args.output.force, config: None })
    };
    let plans = strengths.iter().map(plan).collect::<Result<_, _>>()?;
    if args.output.out.is_none() && Launch::detect().has_others() {
        return Err(CommandError::input("ranks share their work through files beside the result: add --out".into()));
    }
    Ok(plans)
}

/// The numbers of a search that an earlier run has finished, unless they are to be replaced.
fn finished(planned: &Planned) -> Option<Attributes> {
    let header = Header::read(planned.output.out.as_deref().filter(|_| !planned.output.may_replace())?).ok()?;
    let mut values = header.attributes;
    (values.shift_remove(SIGNATURE)? == planned.signature()).then_some(values)
}

/// Takes the folder, once it is known that every result may be written there.
fn claim(folder: &Path, plans: &[Planned], stop: &Stop) -> Result<Lock, CommandError> {
    if (SweepFolder { path: folder.into() }).specs().is_ok() {
        return Err(CommandError::input(format!("{} holds a sweep: choose another --out", folder.display())));
    }
    let lock = Lock::acquire(folder, stop.raiser())?;
    plans
        .iter()
        .filter(|planned| finished(planned).is_none())
        .try_for_each(|planned| planned.output.file().map(drop))?;
    let names: Vec<String> = plans.iter().map(|planned| BranchSpec::file_name(Strength::Pe(planned.pe))).collect();
    write_list(folder, &names)?;
    Ok(lock)
}

/// The row of a finished search in the folder's summary.
fn summary_row(folder: &Path, planned: &Planned) -> Result<Vec<Value>, Fault> {
    let name = BranchSpec::file_name(Strength::Pe(planned.pe));
    Ok(summary::row("search", &name, &Header::read(&folder.join(&name))?))
}

fn describe(answers: &[Attributes]) -> String {
    let line = |values: &Attributes| {
        let number = |name: &str, digits| {
            values.get(name).and_then(Value::as_f64).map_or(String::new(), |value| rounded(value, digits))
        };
        let start = values.get("start").and_then(Value::as_str).unwrap_or_default();
        row([
            &number("pe", 6),
            &number("nu", 7),
            &number("gamma", 4),
            &number("roll_nu", 7),
            &number("ceiling_share", 4),
            &start,
        ])
    };
    let header = row([&"Pe", &"Nu", &"Γ", &"the roll's Nu", &"share of the ceiling", &"start"]);
    columns(&std::iter::once(header).chain(answers.iter().map(line)).collect::<Vec<_>>())
}

/// A search that fails does not keep the later ones from running.
fn lead_all(
    context: &Context,
    folder: Option<&Path>,
    plans: &[Planned],
    stop: &Stop,
    lead: impl Fn(usize, Attributes) -> Result<(Attributes, String), CommandError>,
) -> Result<(), CommandError> {
    let _lock = folder.map(|folder| claim(folder, plans, stop)).transpose()?;
    let mut answers = Vec::new();
    let mut rows = Vec::new();
    let mut failures = String::new();
    for (part, planned) in plans.iter().enumerate() {
        context.terminal.note(&format!("search {} of {}, at Pe = {}", part + 1, plans.len(), short(planned.pe)));
        let results = Attributes::from_iter([(SIGNATURE.into(), planned.signature().into())]);
        match finished(planned).map_or_else(|| lead(part, results).map(|(values, _)| values), Ok) {
            Ok(values) => answers.push(values),
            Err(error) if matches!(error.kind, FaultKind::NotConverged | FaultKind::Unresolved) => {
                failures += &format!("\n  Pe = {}: {error}", short(planned.pe));
                continue;
            }
            Err(error) => return Err(error),
        }
        if let Some(folder) = folder {
            rows.push(summary_row(folder, planned)?);
            summary::write_rows(folder, &rows)?;
        }
    }
    let failed = plans.len() - answers.len();
    let stored = folder.map_or(String::new(), |folder| format!("stored in {}\n", folder.display()));
    let text = describe(&answers) + &stored;
    let values = Attributes::from_iter([("searches".into(), answers.into_iter().map(Value::Object).collect())]);
    context.answer(values, if failures.is_empty() { "ok" } else { "not converged" }, &text)?;
    match failed {
        0 => Ok(()),
        _ => Err(CommandError::not_converged(format!("{failed} of {} searches failed:{failures}", plans.len()))),
    }
}

pub fn run(context: &Context, args: &SearchOptions) -> u8 {
    let plans = match context.threaded(|| plans(args)) {
        Ok(plans) => plans,
        Err(error) => return refuse(context, error),
    };
    let show = |position: &Position| context.terminal.position("", position, position.fraction_done());
    let searches: Vec<AnySearch> = plans.iter().map(|planned| planned.open(&show)).collect();
    let assignment = Assignment {
        out: args.output.out.clone(),
        signature: plans.iter().map(Planned::signature).collect(),
        memory: plans.last().map(Planned::memory).unwrap_or_default(),
        parts: plans.len(),
    };
    let lead = |stop: &Stop, workers: &Workers| {
        let lead_one = |part: usize, results: Attributes| {
            workers.begin_part(part);
            let gridded = !args.running.state_only;
            Leader {
                context,
                gridded,
                keep: args.keep,
                planned: &plans[part],
                search: &searches[part],
                stop,
                workers,
                results,
            }
            .lead()
        };
        match plans.len() {
            1 => lead_one(0, Attributes::new()).and_then(|(values, text)| context.answer(values, "ok", &text)),
            _ => lead_all(context, args.output.out.as_deref(), &plans, stop, lead_one),
        }
    };
    let work = |stop: &Stop, part: usize, task: usize| searches[part].work(context, stop, task);
    with_workers(context, &assignment, args.running.time_limit, &work, &lead)
}
