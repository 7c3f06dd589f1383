//! What the commands that run on many threads or ranks share.

use crate::cli::context::{Context, defer_to_first_copy};
use crate::cli::error::CommandError;
use crate::report::fault::Fault;
use crate::runtime::stop::Stop;
use crate::runtime::task::Assignment;
use crate::runtime::workers::Workers;

/// Assembles the workers, lets all but the leader do `task`s by part and number, and has the leader `lead`. Returns the exit code.
pub fn with_workers(
    context: &Context,
    assignment: &Assignment,
    time_limit: Option<std::time::Duration>,
    task: &(dyn Fn(&Stop, usize, usize) -> Result<(), Fault> + Sync),
    lead: &dyn Fn(&Stop, &Workers) -> Result<(), CommandError>,
) -> u8 {
    let mut stop = context.stop(time_limit, assignment.out.is_some());
    let workers = match Workers::assemble(context.threads, assignment) {
        Ok(workers) => workers,
        Err(error) => return refuse(context, error.into()),
    };
    if let Some(code) = workers.follow(&stop, &|part, index| task(&stop, part, index)) {
        return code;
    }
    stop.heed_slurm();
    context.terminal.note(&format!("running on {} × {} (ranks × threads)", workers.size, workers.threads));
    if workers.size == 1 && workers.most_at_once < workers.threads.min(assignment.memory.len()) {
        context.terminal.say(&format!("the memory holds only {} of the tasks at once", workers.most_at_once));
    }
    let code = context.conclude(lead(&stop, &workers));
    workers.dismiss(code);
    code
}

/// Reports bad input, which other copies may have met too.
pub fn refuse(context: &Context, error: CommandError) -> u8 {
    defer_to_first_copy();
    context.conclude(Err(error))
}
