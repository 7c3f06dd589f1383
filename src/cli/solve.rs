//! `wall2wall solve`.

use super::args::{Output, Solve, no_strength};
use super::{Context, terminal};
use crate::store::checkpoint::{self, Identity, Keeper};
use crate::store::solution::{self, Content, Header, kind};
use crate::store::{atomic, record, xdmf};
use crate::sweep::stop::Stop;
use crate::transport::{Family, estimate};
use crate::{Branch, Error, Observer, Problem, Progress, Request, Solution, Strength, Summary, Width};
use std::path::Path;

/// Beside the output: the last good step of an unfinished solve, and a flow whose grid was too coarse.
const CHECKPOINT: &str = ".checkpoint";
const UNRESOLVED: &str = ".unresolved";

/// Between no-slip walls, flows that branch near the walls carry more than the best roll from this Pe on.
const BRANCHING: f64 = 1.46e5;

/// Two cells carry more than one that is this much wider than the best.
const TOO_WIDE: f64 = 1.6;

struct Follower<'a> {
    context: &'a Context,
    keeper: Option<Keeper<'a>>,
    stop: &'a Stop,
    /// About the unknowns of the last grid.
    final_size: f64,
}

impl Observer for Follower<'_> {
    fn stepped(&self, progress: &Progress, branch: &Branch) -> Result<(), Error> {
        self.context.terminal.progress("", progress, ((progress.nx * progress.nz) as f64 / self.final_size).sqrt());
        self.keeper.as_ref().map_or(Ok(()), |keeper| keeper.stepped(progress, branch))
    }

    fn should_stop(&self) -> bool {
        self.stop.is_due()
    }
}

impl Output {
    /// The file to write, once it is known that it may and can be written.
    pub fn file(&self) -> Result<Option<&Path>, Error> {
        let Some(path) = &self.out else { return Ok(None) };
        xdmf::check_name(path)?;
        let sidecar = xdmf::beside(path);
        let taken = [(path, path.is_file()), (&sidecar, xdmf::is_foreign(&sidecar))]
            .into_iter()
            .find(|&(_, taken)| taken && !self.force);
        if let Some((taken, _)) = taken {
            return Err(Error::Input(format!(
                "{} already exists: choose another --out, or replace it with --force",
                taken.display()
            )));
        }
        atomic::probe(path).and_then(|()| atomic::probe(&sidecar)).map(|()| Some(path.as_path()))
    }
}

/// Where a solve starts.
enum Start {
    Rest,
    Flow(Box<Solution>),
    Checkpoint(Box<Branch>),
}

impl Start {
    fn read(from: Option<&Path>) -> Result<Self, Error> {
        Ok(match from {
            None => Self::Rest,
            Some(path) if Header::read(path)?.text("kind") == kind::CHECKPOINT => {
                Self::Checkpoint(checkpoint::read(path)?.0.into())
            }
            Some(path) => Self::Flow(solution::read(path, &[kind::SOLUTION, kind::UNRESOLVED])?.into()),
        })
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
                let fingerprint = branch.route.trail.iter().map(|trail| trail.current.flow.fingerprint()).collect();
                [fingerprint, "checkpoint with pe = NaN, nu = NaN".into()]
            }
        }
    }

    fn branch(self, request: Request) -> Result<Branch, Error> {
        match self {
            Self::Rest => Branch::new(request),
            Self::Flow(solution) => Branch::from_solution(&solution, request),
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
) -> Result<Branch, Error> {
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
        Ok(_) => Err(Error::Input(format!(
            "{} is left from another solve: go on from it with --from, choose another --out, or replace it with --force",
            path.display()
        ))),
        Err(error) => Err(Error::Input(format!("{error}. --force starts afresh without it"))),
    }
}

/// Points to `search`, where a better flow than this roll is known.
fn better_flow(solution: &Solution) -> Option<String> {
    let (problem, at) = (solution.problem(), solution.summary);
    let better = match solution.family {
        Family::Found => return None,
        _ if at.gamma > TOO_WIDE * estimate(problem, Width::Optimal, at.pe).1 => {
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

pub fn run(context: &Context, args: &Solve) -> Result<(), Error> {
    let mut stop = Stop::new(context.start, args.running.time_limit, args.output.out.is_some());
    let start = Start::read(args.from.as_deref())?;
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
    let keeper = saved.as_deref().map(|saved| Keeper::new(saved, identity, &stop));
    let follower = Follower { context, keeper, stop: &stop, final_size: (last_grid.nx() * last_grid.nz()) as f64 };
    let reached = branch.reach(strength, &follower);

    let seconds = context.start.elapsed().as_secs_f64();
    let content = |solution, gridded| Content::of(solution, gridded, &context.command, seconds);
    let solution = match (&reached, follower.keeper.zip(saved.as_deref()), &unresolved) {
        (Ok(solution), ..) => solution,
        (Err(Error::Unresolved { estimate, .. }), Some((_, saved)), Some(path)) => {
            content(estimate, false).write(path).and_then(|()| atomic::remove(saved))?;
            context.terminal.say(&format!("the unresolved flow is kept in {}, for --from", path.display()));
            return reached.map(drop);
        }
        (Err(error @ (Error::Stopped | Error::NotConverged(_))), Some((keeper, saved)), _)
            if branch.route.trail.is_some() =>
        {
            keeper.store(&branch)?;
            let advice = if let Error::Stopped = error { "the same command resumes" } else { "--from takes it" };
            context.terminal.say(&format!("the last good step is kept in {}: {advice}", saved.display()));
            return reached.map(drop);
        }
        _ => return reached.map(drop),
    };

    let mut text = terminal::describe(solution);
    let advice = better_flow(solution);
    text.extend(advice.iter().map(|advice| format!("{advice}\n")));
    if let Some(out) = out {
        // Again, in case another run has taken the name meanwhile.
        args.output.file()?;
        content(solution, !args.running.state_only).overwrite(out)?;
        saved.iter().chain(&unresolved).try_for_each(|path| atomic::remove(path))?;
        text += &format!("stored in {}\n", out.display());
    }
    let mut values = record::of_solution(solution);
    values.extend([("seconds".into(), context.start.elapsed().as_secs_f64().into()), ("status".into(), "ok".into())]);
    values.extend(advice.map(|advice| ("advice".into(), advice.into())));
    context.terminal.result(values, &text)
}
