//! What the commands that run on many threads or ranks share.

use super::Context;
use crate::Error;
use crate::sweep::crew::{Assignment, Crew};
use crate::sweep::stop::Stop;

/// Assembles the workers, lets all but the leader do `task`s, and has the leader `lead`. Returns the exit code.
pub fn with_crew(
    context: &Context,
    assignment: &Assignment,
    time_limit: Option<std::time::Duration>,
    task: &(dyn Fn(&Stop, usize) -> Result<(), Error> + Sync),
    lead: &dyn Fn(&Stop, &Crew) -> Result<(), Error>,
) -> u8 {
    let mut stop = Stop::new(context.start, time_limit, assignment.out.is_some());
    let crew = match Crew::assemble(context.threads, assignment) {
        Ok(crew) => crew,
        Err(error) => return refuse(context, error),
    };
    if let Some(code) = crew.follow(&stop, &|index| task(&stop, index)) {
        return code;
    }
    stop.heed_slurm();
    context.terminal.note(&format!("running on {} × {} (ranks × threads)", crew.size, crew.threads));
    if crew.size == 1 && crew.most_at_once < crew.threads.min(assignment.memory.len()) {
        context.terminal.say(&format!("the memory holds only {} of the tasks at once", crew.most_at_once));
    }
    let code = context.conclude(lead(&stop, &crew));
    crew.dismiss(code);
    code
}

/// Reports bad input, which other copies may have met too.
pub fn refuse(context: &Context, error: Error) -> u8 {
    super::defer_to_first_copy();
    context.conclude(Err(error))
}
