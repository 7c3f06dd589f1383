//! One operation on MPI ranks: the first speaks for all, and an error on any ends them all with its message.

use crate::report::fault::Fault;
use crate::report::numbers::digest;
use crate::run::runner::{Conclude, Outcome, Runner};
use crate::runtime::cores;
use crate::runtime::team::Team;
use crate::runtime::world::World;
use std::collections::BTreeSet;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::Path;
use std::sync::atomic::Ordering;
use std::time::Duration;

/// A rank that has failed waits this long for the others to hear of it. Then it ends them. One that has only heard of
/// a failure waits longer, so that the other speaks first.
const FAILURE_TIMEOUT: Duration = Duration::from_secs(20);

/// What a rank does with its command.
enum Role {
    /// It shares one flow with all the others.
    Shares,
    WorksAlone,
    /// An earlier rank has the same command, which is done once.
    Idles,
}

/// Ranks work alone if any of them cannot share its work, or if each has its own command and its own file to write.
fn role(team: Team, command: &str, (out, can_share): (Option<&Path>, bool)) -> Role {
    let gathered = |own: u64| team.deliver(vec![vec![own]; team.size]);
    let is_distinct = |own: u64| BTreeSet::from_iter(gathered(own)).len() == team.size;
    let out = out.map_or(team.rank as u64, |out| digest(std::path::absolute(out).ok()));
    let are_separate = team.any(!can_share) || (is_distinct(digest(command)) && is_distinct(out));
    if !are_separate {
        return Role::Shares;
    }
    let work = digest((command, std::env::current_dir().ok()));
    if gathered(work)[..team.rank].contains(&work) { Role::Idles } else { Role::WorksAlone }
}

/// Runs `work`, which writes `out`. `can_share` says whether it can use several ranks.
pub fn run<T: Send>(
    runner: &Runner,
    world: World,
    conclude: Conclude<T>,
    (out, can_share): (Option<&Path>, bool),
    work: impl FnOnce(Team) -> Result<Outcome<T>, Fault> + Send,
) -> u8 {
    let team = world.team;
    match role(team, &runner.command, (out, can_share)) {
        Role::Shares => {}
        Role::Idles => return 0,
        Role::WorksAlone => {
            drop(world);
            return conclude(runner.threaded(|| work(Team::ALONE)));
        }
    }
    runner.is_silent.store(!team.leads(), Ordering::Relaxed);
    let threads = runner.threads.unwrap_or(usize::MAX).min(world.cores);
    let outcome = catch_unwind(AssertUnwindSafe(|| {
        let place = out.map(|out| std::path::absolute(out).ok());
        team.first_to_differ(place).map_or(Ok(()), |rank| Err(Fault::RankWritesElsewhere { rank }))?;
        runner.announce([team.size, threads], world.allows_threads);
        team.agree(cores::pool_with_this_thread(threads))?.install(|| work(team))
    }));
    let Ok(outcome) = outcome else { world.abort(3) };
    let report = |outcome| {
        if runner.is_silent.swap(false, Ordering::Relaxed) {
            runner.warn("wall2wall: on rank {}:", team.rank);
        }
        conclude(outcome)
    };
    // Another rank's failure may have passed through HDF5 as text.
    let is_at_fault = outcome.as_ref().is_err_and(|fault| !fault.to_string().contains(&Fault::Elsewhere.to_string()));
    let patience = if outcome.is_ok() { Duration::MAX } else { FAILURE_TIMEOUT * if is_at_fault { 1 } else { 6 } };
    if !world.meet(patience) {
        world.abort(report(outcome));
    }
    let first = team.first(is_at_fault).or_else(|| team.first(outcome.is_err())).unwrap_or(0);
    let mut code = [if team.rank == first { report(outcome) } else { 0 }];
    team.broadcast(first, &mut code);
    code[0]
}
