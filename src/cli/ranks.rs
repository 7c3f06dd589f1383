//! One command on MPI ranks: the first speaks for all, and an error on any ends them all with its message.

use crate::cli::context::{Context, Work};
use crate::cli::error::CommandError;
use crate::cli::terminal::Terminal;
use crate::report::fault::Fault;
use crate::runtime::cores;
use crate::runtime::lanes;
use crate::runtime::team::{Team, digest};
use crate::runtime::world::World;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::Path;
use std::time::Duration;

/// A rank that has failed waits this long for the others to hear of it. Then it ends them. One that has only heard of
/// a failure waits longer, so that the other speaks first.
const PATIENCE: Duration = Duration::from_secs(20);

/// Whether each rank was given a command of its own, and no two of them one file to write.
fn are_separate(team: Team, command: &str, out: Option<&Path>) -> bool {
    let is_distinct = |own: u64| {
        let mut all = team.deliver(vec![vec![own]; team.size]);
        all.sort_unstable();
        all.windows(2).all(|pair| pair[0] != pair[1])
    };
    let out = out.map_or(team.rank as u64, |out| digest(std::path::absolute(out).ok()));
    is_distinct(digest(command)) && is_distinct(out)
}

pub fn run(context: &Context, world: &World, out: Option<&Path>, work: Work) -> u8 {
    let team = world.team;
    if are_separate(team, &context.command, out) {
        return context.alone(work);
    }
    let mute = Context { start: context.start, ..Context::new(Terminal::mute(), context.command.clone()) };
    let own = if team.leads() { context } else { &mute };
    let threads = context.threads.unwrap_or(usize::MAX).min(world.cores);
    let outcome = catch_unwind(AssertUnwindSafe(|| -> Result<(), CommandError> {
        team.agree(lanes::check_processor())?;
        let place = out.map(|out| std::path::absolute(out).ok());
        team.first_to_differ(place).map_or(Ok(()), |rank| Err(Fault::RankWritesElsewhere { rank }))?;
        own.terminal.note(&format!("running on {} × {threads} (ranks × threads)", team.size));
        team.agree(cores::pool_with_this_thread(threads))?.install(|| work(own, team))
    }));
    let Ok(outcome) = outcome else { world.abort(3) };

    let report = |outcome| {
        if !team.leads() {
            context.terminal.say(&format!("wall2wall: on rank {}:", team.rank));
        }
        context.conclude(outcome)
    };
    let is_at_fault = outcome.as_ref().is_err_and(|error| !error.is_from_elsewhere());
    let patience = match outcome {
        Ok(()) => Duration::MAX,
        Err(_) => PATIENCE * if is_at_fault { 1 } else { 6 },
    };
    if !world.meet(patience) {
        world.abort(report(outcome));
    }
    let Some(first) = team.first(is_at_fault).or_else(|| team.first(outcome.is_err())) else { return 0 };
    let mut code = [if team.rank == first { report(outcome) } else { 0 }];
    team.broadcast(first, &mut code);
    code[0]
}
