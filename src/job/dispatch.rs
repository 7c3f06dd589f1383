//! From resolved options to the typed operation, and from its result to a report.

use crate::api::specifications::{
    Atlas, Ceilings, Evaluate, Expand, Extract, Inspect, Predict, Search, Solve, Sweep, Tabulate, Verify,
};
use crate::job::options::Operation;
use crate::job::report::Report;
use crate::job::resolution::Resolved;
use crate::job::text::checks;
use crate::job::text::evaluations;
use crate::job::text::extracts;
use crate::job::text::findings;
use crate::job::text::flows;
use crate::job::text::forecasts;
use crate::job::text::layout::Described;
use crate::job::text::statuses;
use crate::job::text::theories;
use crate::report::fault::Fault;
use crate::run::runner::{Conclude, Ending, Runner};
use crate::runtime::instructions::Instructions;
use crate::runtime::launch::Launch;
use std::time::Duration;

/// Runs the operation, and has `conclude` deliver its report. Returns the exit code.
pub fn dispatch(resolved: &Resolved, runner: &Runner, conclude: Conclude<Report>) -> u8 {
    let Resolved { operation, settings, .. } = resolved;
    // An answer ends with its time and its status, and says where it is stored.
    let (has_status, is_stored) = match operation {
        Operation::Solve
        | Operation::Search
        | Operation::Atlas
        | Operation::Ceiling
        | Operation::Evaluate
        | Operation::Extract => (!resolved.has("dry-run"), true),
        Operation::Verify => (true, false),
        Operation::Sweep | Operation::Theory | Operation::Status | Operation::Tables | Operation::Expand => {
            (false, false)
        }
    };
    let deliver = |ending: Result<Ending<Described>, Fault>| {
        conclude(ending.map(|((mut values, mut text), fault)| {
            if has_status {
                let status = fault.as_ref().map_or("ok", |_| if is_stored { "not converged" } else { "contradicted" });
                values.extend([("seconds".into(), runner.seconds().into()), ("status".into(), status.into())]);
                let out = settings.output.out.as_ref().filter(|_| is_stored);
                text.extend(out.map(|out| format!("stored in {}\n", out.display())));
            }
            (Report { values: values.into(), text }, fault)
        }))
    };
    Instructions::asked().and_then(|_| launch(resolved, runner, &deliver)).unwrap_or_else(|fault| {
        defer_to_first_copy(|rank| runner.warn("wall2wall: on rank {}:", rank));
        conclude(Err(fault))
    })
}

/// Under a launcher all copies mostly meet the same bad input. The first reports it, and its exit has the others killed
/// while they wait here. A copy that outlives the wait may be the only one at fault, and goes on to `announce` its rank.
pub fn defer_to_first_copy(announce: impl FnOnce(usize)) {
    let launch = Launch::detect();
    if launch.is_later_copy() {
        std::thread::sleep(Duration::from_secs(4));
        announce(launch.rank);
    }
}

fn launch(resolved: &Resolved, runner: &Runner, deliver: Conclude<Described>) -> Result<u8, Fault> {
    fn through<T>(
        deliver: Conclude<Described>,
        describe: impl Fn(T) -> Described + Sync,
    ) -> impl Fn(Result<Ending<T>, Fault>) -> u8 + Sync {
        move |ending| deliver(ending.map(|(output, fault)| (describe(output), fault)))
    }
    let (it, spelling) = (resolved.settings.clone(), runner.spelling);
    let settings = &resolved.settings;
    match resolved.operation {
        _ if resolved.has("dry-run") && Launch::detect().is_later_copy() => Ok(0),
        Operation::Solve if resolved.has("dry-run") => {
            Ok(deliver(runner.threaded(|| Ok((forecasts::of_solve(&Solve(it).estimate()?), None)))))
        }
        Operation::Sweep if resolved.has("dry-run") => {
            Ok(deliver(runner.threaded(|| Ok((forecasts::of_sweep(&Sweep(it).estimate()?), None)))))
        }
        Operation::Solve => Solve(it).launch(runner, &through(deliver, |solved| flows::of_solve(&solved, spelling))),
        Operation::Sweep => {
            Sweep(it).launch(runner, &through(deliver, |(status, _)| statuses::describe(&status, spelling)))
        }
        Operation::Search if it.distinct_strengths(usize::MAX).is_ok_and(|all| all.len() > 1) => {
            Search(it).launch_across(runner, &through(deliver, findings::of_searches))
        }
        Operation::Search => Search(it).launch(runner, &through(deliver, |found| findings::of_search(found, spelling))),
        Operation::Atlas => Atlas(it).launch(runner, &through(deliver, findings::of_atlas)),
        Operation::Ceiling => {
            runner.alone(deliver, || Ok(theories::of_ceilings(settings.problem(None)?, &Ceilings(it).compute(runner)?)))
        }
        Operation::Theory => runner
            .alone(deliver, || Predict(it).compute(runner).and_then(|theory| theories::of_theory(settings, &theory))),
        Operation::Evaluate if it.series => {
            runner.alone(deliver, || Evaluate(it).average(runner).map(evaluations::of_time_means))
        }
        Operation::Evaluate => runner.alone(deliver, || Evaluate(it).compute(runner).map(evaluations::of_flow)),
        Operation::Verify if it.input().is_dir() => {
            Verify(it).launch_on_folder(runner, &through(deliver, checks::of_folder))
        }
        Operation::Verify => {
            Verify(it).launch(runner, &through(deliver, |verified| checks::of_flow(verified, settings)))
        }
        Operation::Status => runner.alone(deliver, || Ok(statuses::describe(&Inspect(it).read()?, spelling))),
        Operation::Tables => {
            runner.alone(deliver, || Tabulate(it).write().map(|tables| statuses::of_tables(runner, tables)))
        }
        Operation::Expand => Expand(it).launch(runner, &through(deliver, statuses::of_expansion)),
        Operation::Extract => runner.alone(deliver, || Extract(it).compute(runner).map(extracts::of_box)),
    }
}
