//! `wall2wall solve`.

use crate::cli::context::Context;
use crate::cli::error::CommandError;
use crate::cli::options::{Case, Output, Physics, Resolution, Running, no_strength};
use crate::cli::remedy::explain;
use crate::cli::terminal;
use crate::flows::planar::branch::{Branch, Monitor};
use crate::flows::planar::solution::{Answer, Solution};
use crate::flows::planar::state::forecast::estimate;
use crate::flows::summary::{Family, Progress, Summary};
use crate::problem::parameters::{Mode, Strength, Width};
use crate::problem::physics::Problem;
use crate::problem::request::Request;
use crate::report::fault::{Fault, FaultKind};
use crate::runtime::stop::Stop;
use crate::store::atomic;
use crate::store::checkpoint::{self, Checkpointer, Identity};
use crate::store::h5::StoredFile;
use crate::store::layout::kind;
use crate::store::record;
use crate::store::solution::{self, Content};
use clap::Args;
use std::path::Path;
use std::path::PathBuf;

pub const SOLVE_EXAMPLES: &str = "Examples:
  wall2wall solve --constraint enstrophy --pe 1e4
  wall2wall solve --constraint energy --pe 1320.5 --gamma 1 --out flow.h5
  wall2wall solve --constraint enstrophy --walls no-slip --ra 1e6 --json
  wall2wall solve --from flow.h5 --pe 1e5 --out stronger.h5";

#[derive(Args)]
pub struct SolveOptions {
    #[command(flatten)]
    pub physics: Physics,
    #[command(flatten)]
    pub case: Case,
    /// The weak flow to start from: its rows of cells, or a sum such as 1+2 [default: 1]
    #[arg(long, allow_negative_numbers = true)]
    pub mode: Option<Mode>,
    /// Continue this stored flow; what is not given is as in the file
    #[arg(long, value_name = "FILE")]
    pub from: Option<PathBuf>,
    #[command(flatten)]
    pub resolution: Resolution,
    #[command(flatten)]
    pub output: Output,
    #[command(flatten)]
    pub running: Running,
}

/// Beside the output: the last good step of an unfinished solve, and a flow whose grid was too coarse.
const CHECKPOINT: &str = ".checkpoint";
const UNRESOLVED: &str = ".unresolved";

/// Between no-slip walls, flows that branch near the walls carry more than the best roll from this Pe on.
const BRANCHING: f64 = 1.46e5;

/// Two cells carry more than one that is this much wider than the best.
const TOO_WIDE: f64 = 1.6;

struct SolveMonitor<'a> {
    context: &'a Context,
    checkpointer: Option<Checkpointer<'a>>,
    stop: &'a Stop,
    /// About the unknowns of the last grid.
    final_size: f64,
}

impl Monitor for SolveMonitor<'_> {
    fn stepped(&self, progress: &Progress, branch: &Branch) -> Result<(), Fault> {
        self.context.terminal.progress("", progress, ((progress.nx * progress.nz) as f64 / self.final_size).sqrt());
        self.checkpointer.as_ref().map_or(Ok(()), |checkpointer| checkpointer.stepped(progress, branch))
    }

    fn should_stop(&self) -> bool {
        self.stop.is_due()
    }
}

/// Where a solve starts.
enum Source {
    Rest,
    Flow(Box<Solution>),
    Checkpoint(Box<Branch>),
}

impl Source {
    fn read(from: Option<&Path>) -> Result<Self, CommandError> {
        let Some(stored) = from.map(StoredFile::open).transpose()? else { return Ok(Self::Rest) };
        if stored.kind() == kind::CHECKPOINT {
            return Ok(Self::Checkpoint(checkpoint::read_from(&stored)?.0.into()));
        }
        Ok(Self::Flow(solution::read(&stored, &[kind::SOLUTION, kind::UNRESOLVED])?.into()))
    }

    /// The stored request and strength.
    fn stored(&self) -> Option<(Request, Strength)> {
        match self {
            Self::Rest => None,
            Self::Flow(solution) => Some((solution.request(), Strength::Pe(solution.summary.pe))),
            Self::Checkpoint(branch) => Some((branch.request.clone(), Strength::Pe(branch.progress()?.pe))),
        }
    }

    /// What a checkpoint calls this start: now, and in the first release.
    fn names(&self) -> [String; 2] {
        match self {
            Self::Rest => Default::default(),
            Self::Flow(solution) => {
                let kind = if solution.resolved { kind::SOLUTION } else { kind::UNRESOLVED };
                let Summary { pe, nu, .. } = solution.summary;
                [solution.flow.fingerprint(), format!("{kind} with pe = {pe}, nu = {nu}")]
            }
            Self::Checkpoint(branch) => {
                let fingerprint =
                    branch.route.history.iter().map(|history| history.current.flow.fingerprint()).collect();
                [fingerprint, "checkpoint with pe = NaN, nu = NaN".into()]
            }
        }
    }

    fn branch(self, request: Request) -> Result<Branch, Fault> {
        match self {
            Self::Rest => Branch::from_rest(request),
            Self::Flow(solution) => Branch::from_stored(&solution, request),
            Self::Checkpoint(branch) => branch.branching_off(request),
        }
    }
}

/// `fresh`, or the same branch further on if an earlier run has left a checkpoint.
fn resume(
    context: &Context,
    fresh: Branch,
    path: &Path,
    origins: &[String],
    target: &Option<String>,
    force: bool,
) -> Result<Branch, CommandError> {
    if !path.exists() {
        return Ok(fresh);
    }
    let is_same = |saved: &Branch, identity: &Identity| {
        // The first release did not store the target.
        let has_target = identity.target.is_none() || identity.target == *target;
        saved.request.is_same_branch(&fresh.request) && origins.contains(&identity.origin) && has_target
    };
    match checkpoint::read(path) {
        Ok((saved, identity)) if is_same(&saved, &identity) => {
            context.terminal.note(&format!("resuming from {}", path.display()));
            Ok(fresh.resumed(saved))
        }
        _ if force => Ok(fresh),
        Ok(_) => Err(CommandError::input(format!(
            "{} is left from another solve: go on from it with --from, choose another --out, or replace it with --force",
            path.display()
        ))),
        Err(error) => Err(CommandError::input(format!("{}. --force starts afresh without it", explain(&error)))),
    }
}

/// Points to `search`, where a better flow than this roll is known.
fn better_flow(solution: &Solution) -> Option<String> {
    let problem = solution.problem();
    let at = solution.summary;
    let better = match solution.family {
        Family::Found => return None,
        _ if at.gamma > TOO_WIDE * estimate(problem, Width::Optimal, at.pe).gamma => {
            "several narrower cells in this width carry"
        }
        _ if at.rows > 1 && solution.request.width == Width::Optimal => "one row of cells carries",
        _ if problem == Problem::NO_SLIP && at.pe >= BRANCHING && solution.request.width == Width::Optimal => {
            "flows that branch near the walls carry"
        }
        _ if problem == Problem::NO_SLIP && at.pe >= BRANCHING => {
            "at their best width, flows that branch near the walls carry"
        }
        _ => return None,
    };
    Some(format!("solve follows the roll, and {better} more: `wall2wall search` finds the best flow that it can"))
}

pub fn run(context: &Context, args: &SolveOptions) -> Result<(), CommandError> {
    let mut stop = Stop::new(context.start, args.running.time_limit, args.output.out.is_some());
    let start = Source::read(args.from.as_deref())?;
    let (stored, stored_strength) = start.stored().unzip();
    let request = args.resolution.apply(args.case.shape(args.mode.as_ref(), args.physics.request(stored)?));
    let strength = args.case.strength().or(stored_strength).ok_or_else(no_strength)?;
    let origins = start.names();
    let mut branch = start.branch(request)?;
    branch.admit(strength)?;

    let out = args.output.file()?;
    let target = Some(format!("{} = {:e}", strength.name(), strength.value()));
    let (saved, unresolved) =
        out.map(|out| (atomic::suffixed(out, CHECKPOINT), atomic::suffixed(out, UNRESOLVED))).unzip();
    if let Some(saved) = saved.as_deref().filter(|&saved| Some(saved) != args.from.as_deref()) {
        branch = resume(context, branch, saved, &origins, &target, args.output.force)?;
    }
    stop.heed_slurm();
    let last_grid = branch.request.forecast(strength);
    let identity = Identity { origin: origins[0].clone(), target };
    let checkpointer = saved.as_deref().map(|saved| Checkpointer::new(saved, identity, &stop));
    let monitor =
        SolveMonitor { context, checkpointer, stop: &stop, final_size: (last_grid.nx() * last_grid.nz()) as f64 };
    let reached = branch.advance(strength, &monitor);

    let seconds = context.start.elapsed().as_secs_f64();
    let solution = match reached {
        Ok(Answer::Resolved(solution)) => solution,
        Ok(Answer::Unresolved { shortcoming, estimate }) => {
            if let Some((saved, path)) = saved.as_ref().zip(unresolved.as_ref()) {
                Content::of(&estimate, false, &context.command, seconds).write(path)?;
                atomic::remove(saved)?;
                context.terminal.say(&format!("the unresolved flow is kept in {}, for --from", path.display()));
            }
            return Err(CommandError {
                estimate: Some(estimate.into()),
                ..Fault::Unresolved(shortcoming.into()).into()
            });
        }
        Err(fault) => {
            let is_kept =
                matches!(fault.kind(), FaultKind::Stopped | FaultKind::NotConverged) && branch.progress().is_some();
            if let Some((checkpointer, saved)) = monitor.checkpointer.zip(saved.as_ref()).filter(|_| is_kept) {
                checkpointer.store(&branch)?;
                let advice = if let Fault::Stopped = fault { "the same command resumes" } else { "--from takes it" };
                context.terminal.say(&format!("the last good step is kept in {}: {advice}", saved.display()));
            }
            return Err(fault.into());
        }
    };

    let mut text = terminal::describe(&solution);
    let advice = better_flow(&solution);
    text.extend(advice.iter().map(|advice| format!("{advice}\n")));
    if let Some(out) = out {
        // Again, in case another run has taken the name meanwhile.
        args.output.file()?;
        Content::of(&solution, !args.running.state_only, &context.command, seconds).overwrite(out)?;
        saved.iter().chain(&unresolved).try_for_each(|path| atomic::remove(path))?;
        text += &format!("stored in {}\n", out.display());
    }
    let mut values = record::of_solution(&solution);
    values.extend(advice.map(|advice| ("advice".into(), advice.into())));
    context.answer(values, "ok", &text)
}
