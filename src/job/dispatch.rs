//! From resolved options to the typed operation, and from its result to a report.

use crate::api::choices::distinct;
use crate::job::options::{Operation, Specification};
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
use crate::run::runner::{Conclude, Outcome, Runner};
use crate::runtime::instructions::Instructions;
use crate::runtime::launch::Launch;
use std::time::Duration;

/// Runs the operation, and has `conclude` deliver its report. Returns the exit code.
pub fn dispatch(resolved: &Resolved, runner: &Runner, conclude: Conclude<Report>) -> u8 {
    // An answer ends with its time and its status, and says where it is stored.
    let (has_status, is_stored) = match resolved.operation {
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
    let deliver = |ending: Result<Outcome<Described>, Fault>| {
        conclude(ending.map(|((mut values, mut text), fault)| {
            if has_status {
                let status = fault.as_ref().map_or("ok", |_| if is_stored { "not converged" } else { "contradicted" });
                values.extend([("seconds".into(), runner.seconds().into()), ("status".into(), status.into())]);
                let out = resolved.out().filter(|_| is_stored);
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

/// Under a launcher, all copies usually meet the same bad input. Only the first reports it: the others wait here until its
/// exit has them killed. One that survives the wait may be the only one at fault, and announces its rank.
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
    ) -> impl Fn(Result<Outcome<T>, Fault>) -> u8 + Sync {
        move |ending| deliver(ending.map(|(output, fault)| (describe(output), fault)))
    }
    let spelling = runner.spelling;
    match &resolved.specification {
        _ if resolved.has("dry-run") && Launch::detect().is_later_copy() => Ok(0),
        Specification::Solve(it) if resolved.has("dry-run") => {
            Ok(deliver(runner.threaded(|| Ok((forecasts::of_solve(&it.estimate()?), None)))))
        }
        Specification::Sweep(it) if resolved.has("dry-run") => {
            Ok(deliver(runner.threaded(|| Ok((forecasts::of_sweep(&it.estimate()?), None)))))
        }
        Specification::Solve(it) => it.launch(runner, &through(deliver, |solved| flows::of_solve(&solved, spelling))),
        Specification::Sweep(it) => {
            it.launch(runner, &through(deliver, |(status, _)| statuses::describe(&status, spelling)))
        }
        Specification::Search(it) if distinct(&it.strengths, usize::MAX).is_ok_and(|all| all.len() > 1) => {
            it.launch_across(runner, &through(deliver, findings::of_searches))
        }
        Specification::Search(it) => it.launch(runner, &through(deliver, |found| findings::of_search(found, spelling))),
        Specification::Atlas(it) => it.launch(runner, &through(deliver, findings::of_atlas)),
        Specification::Ceiling(it) => {
            runner.alone(deliver, || Ok(theories::of_ceilings(it.problem.resolve(None)?, &it.compute(runner)?)))
        }
        Specification::Theory(it) => runner.alone(deliver, || theories::of_theory(it, &it.compute(runner)?)),
        Specification::Evaluate(it) if resolved.has("series") => {
            runner.alone(deliver, || it.average(runner).map(evaluations::of_time_means))
        }
        Specification::Evaluate(it) => runner.alone(deliver, || it.compute(runner).map(evaluations::of_flow)),
        Specification::Verify(it) if it.input.is_dir() => {
            it.launch_on_folder(runner, &through(deliver, checks::of_folder))
        }
        Specification::Verify(it) => it.launch(runner, &through(deliver, |verified| checks::of_flow(verified, it))),
        Specification::Status(it) => runner.alone(deliver, || Ok(statuses::describe(&it.read()?, spelling))),
        Specification::Tables(it) => runner.alone(deliver, || Ok(statuses::of_tables(runner, it.write()?))),
        Specification::Expand(it) => it.launch(runner, &through(deliver, statuses::of_expansion)),
        Specification::Extract(it) => runner.alone(deliver, || it.compute(runner).map(extracts::of_box)),
    }
}
