//! `wall2wall solve`.

use crate::cli::advice;
use crate::cli::context::Context;
use crate::cli::dry_run;
use crate::cli::error::CommandError;
use crate::cli::options::{Case, Cell, Output, Physics, Resolution, Running, no_strength, other_mode};
use crate::cli::outcome::Outcome;
use crate::cli::terminal;
use crate::cli::together::{Unconnected, is_spatial, together};
use crate::cli::values;
use crate::flows::any::AnySolution;
use crate::flows::ascent::iteration::Ascent;
use crate::flows::ascent::pattern::TiledPattern;
use crate::flows::multistart::finish::Finish;
use crate::flows::multistart::plan::{Breadth, Origin, Plan};
use crate::flows::multistart::records::Position;
use crate::flows::planar::branch::{Branch, Monitor};
use crate::flows::planar::solution::Answer;
use crate::flows::summary::{Progress, Summary};
use crate::problem::parameters::{Mode, Strength, Width};
use crate::problem::request::Request;
use crate::report::facts::Defect;
use crate::report::fault::Fault;
use crate::runtime::launch::Launch;
use crate::runtime::stop::Stop;
use crate::runtime::team::Team;
use crate::store::any;
use crate::store::checkpoint::{self, Checkpointer, Identity};
use crate::store::content::Content;
use crate::store::entries::{self, Checkpoint};
use crate::store::h5::StoredFile;
use crate::store::layout::kind;
use crate::store::record;
use crate::store::snapshot;
use clap::Args;
use std::path::{Path, PathBuf};
use std::time::Duration;

pub const SOLVE_EXAMPLES: &str = "Examples:
  wall2wall solve --constraint enstrophy --pe 1e4
  wall2wall solve --constraint energy --pe 1320.5 --gamma 1 --out flow.h5
  wall2wall solve --constraint enstrophy --walls no-slip --ra 1e6 --json
  wall2wall solve --constraint enstrophy --walls no-slip --pe 1e4 --dim 3 --out cells.h5
  mpirun wall2wall solve --constraint enstrophy --pe 1e5 --dim 3 --tol 1e-2 --out cells.h5
  wall2wall solve --constraint enstrophy --walls no-slip --pe 1e3 --time-period optimal --out waves.h5
  wall2wall solve --from flow.h5 --pe 1e5 --out stronger.h5";

/// A file of this many points takes so long to write that a run whose time is up leaves it to the next.
const LARGE_FILE: f64 = 3e7;

#[derive(Args)]
pub struct SolveOptions {
    #[command(flatten)]
    pub physics: Physics,
    #[command(flatten)]
    pub case: Case,
    #[command(flatten)]
    pub cell: Cell,
    /// The weak flow to start from: its rows of cells, or a sum such as 1+2 [default: 1]
    #[arg(long, allow_negative_numbers = true)]
    pub mode: Option<Mode>,
    /// Continue this stored flow; what is not given is as in the file
    #[arg(long, value_name = "FILE")]
    pub from: Option<PathBuf>,
    /// Climb from this start alone: in 3D crossed, crossed-y or square, in time antiphase or in-phase, or randomN,
    /// or in a given cell copies of one, such as 2x1-crossed
    /// [default: the best of several]
    #[arg(long, value_name = "NAME", conflicts_with = "from", value_parser = TiledPattern::parse)]
    pub start: Option<TiledPattern>,
    #[command(flatten)]
    pub resolution: Resolution,
    #[command(flatten)]
    pub output: Output,
    #[command(flatten)]
    pub running: Running,
    /// In 3D or in time, store the work at least this often, even inside a long round [default: 2m]
    #[arg(long, value_name = "TIME", help_heading = "Running", value_parser = values::duration, allow_negative_numbers = true)]
    pub checkpoint_every: Option<Duration>,
    /// Print the grid, the memory for each rank, the disk and the useful number of ranks, and compute nothing
    #[arg(long, help_heading = "Running")]
    pub dry_run: bool,
}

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
    Flow(Box<AnySolution>),
    Checkpoint(Box<Branch>),
    /// The ascent that had come furthest in a three-dimensional checkpoint.
    Ascent(Request, Box<Ascent>),
}

impl Source {
    fn read(from: Option<&Path>, team: Team) -> Result<Self, Fault> {
        let Some(stored) = from.map(|path| StoredFile::open_on(path, team)).transpose()? else { return Ok(Self::Rest) };
        match (stored.kind() == kind::CHECKPOINT, stored.is_spatial()) {
            (false, _) => Ok(Self::Flow(any::read(&stored, &[kind::SOLUTION, kind::UNRESOLVED])?.into())),
            (true, false) => Ok(Self::Checkpoint(checkpoint::read_from(&stored)?.0.into())),
            (true, true) => {
                let Checkpoint { request, entries, .. } = Checkpoint::read(&stored)?;
                let empty =
                    Fault::Unreadable { path: stored.path.clone(), defect: Defect::Damaged("it holds no flow".into()) };
                Ok(Self::Ascent(request, Ascent::clone(&*entries.leader().ok_or(empty)?).assembled().into()))
            }
        }
    }

    /// The stored request and Pe.
    fn stored(&self) -> Option<(Request, f64)> {
        match self {
            Self::Rest => None,
            Self::Flow(solution) => Some((solution.request(), solution.summary().pe)),
            Self::Checkpoint(branch) => Some((branch.request.clone(), branch.progress()?.pe)),
            Self::Ascent(request, ascent) => Some((request.clone(), ascent.state.pe)),
        }
    }

    /// The branch from here, and what a checkpoint calls its start: now, and in the first release.
    fn branch(self, request: Request) -> Result<(Branch, [String; 2]), Fault> {
        if let Self::Checkpoint(branch) = self {
            let fingerprint = branch.route.history.iter().map(|history| history.current.flow.fingerprint()).collect();
            return Ok((branch.branching_off(request)?, [fingerprint, "checkpoint with pe = NaN, nu = NaN".into()]));
        }
        let Some(solution) = (if let Self::Flow(solution) = &self { solution.planar() } else { None }) else {
            return Ok((Branch::from_rest(request)?, Default::default()));
        };
        let kind = if solution.resolved { kind::SOLUTION } else { kind::UNRESOLVED };
        let Summary { pe, nu, .. } = solution.summary;
        let names = [solution.flow.fingerprint(), format!("{kind} with pe = {pe}, nu = {nu}")];
        Ok((Branch::from_stored(solution, request)?, names))
    }

    /// The start of a three-dimensional solve.
    fn origin(self, request: &Request, team: Team) -> Result<Option<Origin>, CommandError> {
        match self {
            Self::Rest => Ok(None),
            Self::Flow(solution) => Ok(Some(Origin::of(&solution, request, team)?)),
            Self::Ascent(_, ascent) => {
                let fingerprint = ascent.flow.fingerprint();
                Ok(Some(Origin { ascent: Ascent::new(ascent.flow, ascent.state.pe), fingerprint }))
            }
            Self::Checkpoint(_) => Err(CommandError::input(
                "the checkpoint of a steady two-dimensional solve cannot start this one: finish it first, without --dim 3 or --time-period"
                    .into(),
            )),
        }
    }
}

fn planar(
    context: &Context,
    args: &SolveOptions,
    mut stop: Stop,
    source: Source,
    request: Request,
    strength: Strength,
) -> Result<(), CommandError> {
    let (mut branch, origins) = source.branch(request)?;
    branch.admit(strength)?;
    let outcome = Outcome::new(context, &args.output, Team::ALONE)?;
    let target = Some(format!("{} = {:e}", strength.name(), strength.value()));
    let saved = outcome.resume(args.from.as_deref(), |path| {
        let stored = StoredFile::open(path)?;
        let saved = (!stored.is_spatial()).then(|| checkpoint::read_from(&stored)).transpose()?;
        Ok(saved.filter(|(saved, identity)| {
            // The first release did not store the target.
            let has_target = identity.target.is_none() || identity.target == target;
            saved.request.is_same_branch(&branch.request) && origins.contains(&identity.origin) && has_target
        }))
    })?;
    if let Some((saved, _)) = saved {
        branch = branch.resumed(saved);
    }
    stop.heed_slurm();
    let last_grid = branch.request.forecast(strength);
    let identity = Identity { origin: origins[0].clone(), target };
    let checkpointer = outcome.checkpoint.as_deref().map(|path| Checkpointer::new(path, identity, &stop));
    let monitor =
        SolveMonitor { context, checkpointer, stop: &stop, final_size: (last_grid.nx() * last_grid.nz()) as f64 };
    let reached = branch.advance(strength, &monitor);

    let seconds = context.start.elapsed().as_secs_f64();
    let solution = match reached {
        Ok(Answer::Resolved(solution)) => solution,
        Ok(Answer::Unresolved { underresolution, estimate }) => {
            return Err(outcome.unresolved(Content::of(&estimate, false, &context.command, seconds), *underresolution)?);
        }
        Err(fault) => {
            let store = || monitor.checkpointer.map_or(Ok(()), |checkpointer| checkpointer.store(&branch));
            return outcome.failed(fault, branch.progress().is_some(), store);
        }
    };
    let mut text = terminal::describe(&solution.request, &solution.summary, solution.family);
    let mut values = record::of_solution(&solution);
    advice::add(advice::better_flow(&solution), "advice", &mut values, &mut text);
    advice::add(advice::third_dimension(solution.problem(), solution.summary.pe), "advice_3d", &mut values, &mut text);
    text += &outcome.store(|| Ok(Content::of(&solution, !args.running.state_only, &context.command, seconds)))?;
    context.answer(values, "ok", &text)
}

fn spatial(context: &Context, args: &SolveOptions, mut stop: Stop, plan: &Plan) -> Result<(), CommandError> {
    let team = plan.team;
    let options = (args.running.state_only, args.output.force, args.checkpoint_every);
    team.check_same((plan.signature(), plan.request.tol.to_bits(), plan.request.fixed_points(), options))?;
    let mut outcome = Outcome::new(context, &args.output, team)?;
    let saved = outcome.resume(args.from.as_deref(), |path| Checkpoint::resume(path, plan))?;
    if team.leads() {
        stop.heed_slurm();
    }
    let path = outcome.checkpoint.clone();
    let interval = args.checkpoint_every.unwrap_or(snapshot::INTERVAL);
    let show = |position: &Position| context.terminal.position("", position, position.fraction_done());
    let checkpointer =
        entries::Checkpointer::new(plan, saved.unwrap_or_default(), (path.as_deref(), interval), &stop, &show);
    outcome.adopt(checkpointer.files())?;
    let Finish { solution, underresolution, roll } = match plan.run(&checkpointer) {
        Ok(finish) => finish,
        Err(fault) => return outcome.failed(fault, checkpointer.has_begun(), || checkpointer.store()),
    };
    let seconds = context.start.elapsed().as_secs_f64();
    let content = |gridded: bool| Content::of_ascent(&solution, gridded, &context.command, seconds);
    if let Some(underresolution) = underresolution {
        return Err(outcome.unresolved(content(false)?, underresolution)?);
    }
    let (of_roll, mut text) = terminal::describe_spatial(&solution, &roll);
    // If the fields do not fit, the same command with --state-only ends at once.
    checkpointer.store()?;
    if !args.running.state_only && solution.summary.points().count() > LARGE_FILE && team.any(stop.is_due()) {
        return outcome.failed(Fault::Stopped, true, || Ok(()));
    }
    text += &outcome.store(|| content(!args.running.state_only))?;
    context.answer(record::of_ascent(&solution).into_iter().chain(of_roll).collect(), "ok", &text)
}

/// What the options ask for, given the request and the Pe of the flow that they start from.
fn asked(args: &SolveOptions, stored: Option<(Request, f64)>) -> Result<(Request, Strength), CommandError> {
    let (stored, stored_pe) = stored.unzip();
    let request = args.cell.apply(args.physics.request(stored)?, other_mode(&args.mode))?;
    let request = args.resolution.apply(args.case.shape(args.mode.as_ref(), request));
    let strength = args.case.strength().or(stored_pe.map(Strength::Pe)).ok_or_else(no_strength)?;
    let spatial = [("--start", args.start.is_some()), ("--checkpoint-every", args.checkpoint_every.is_some())];
    let divides_free_width = |start: TiledPattern| {
        (0..2).any(|axis| start.tiling.copies()[axis] > 1 && request.widths()[axis] == Width::Optimal)
    };
    match spatial.into_iter().find(|&(_, is_given)| is_given && request.geometry.third_axis().is_none()) {
        Some((name, _)) => {
            Err(CommandError::input(format!("{name} is for three-dimensional or time-periodic flows: add --dim 3 or --time-period, or leave it out")))
        }
        None if args.start.is_some_and(|start| !start.suits(request.axis())) => Err(CommandError::input(
            "that start is for the other kind of flow: give crossed, crossed-y or square in 3D, and antiphase or in-phase in time".into(),
        )),
        None if args.start.is_some_and(divides_free_width) => Err(CommandError::input(
            "that start divides a given cell: give its --gamma, --gamma-y or --time-period as a number".into(),
        )),
        None => Ok((request, strength)),
    }
}

fn solve(context: &Context, args: &SolveOptions, stop: Stop, team: Team) -> Result<(), CommandError> {
    team.check_same(args.from.is_some())?;
    let source = Source::read(args.from.as_deref(), team)?;
    let (request, strength) = team.agree(asked(args, source.stored()))?;
    if request.geometry.third_axis().is_none() {
        return planar(context, args, stop, source, request, strength);
    }

    team.agree(Plan::admit(&request, team, strength))?;
    let origin = source.origin(&request, team)?;
    let breadth = if origin.is_some() { Breadth::CONTINUATION } else { Breadth { only: args.start, ..Breadth::SOLVE } };
    spatial(context, args, stop, &Plan::new(request, team, strength, origin, breadth)?)
}

/// A large flow is not read for this.
fn forecast(context: &Context, args: &SolveOptions) -> Result<(), CommandError> {
    let stored = match args.from.as_deref().map(StoredFile::open).transpose()? {
        Some(stored) if stored.is_spatial() => Some(stored.read(|_, attributes| {
            let pe = attributes.get("pe").and_then(|pe| pe.as_f64()).ok_or("it holds no flow")?;
            Ok((record::request(attributes)?, pe))
        })?),
        _ => Source::read(args.from.as_deref(), Team::ALONE)?.stored(),
    };
    let (request, strength) = asked(args, stored)?;
    dry_run::of_solve(context, &request, strength, !args.running.state_only)
}

pub fn run(context: &Context, args: &SolveOptions) -> u8 {
    if args.dry_run {
        return if Launch::detect().is_later_copy() { 0 } else { context.conclude(forecast(context, args)) };
    }
    let stop = context.stop(args.running.time_limit, args.output.out.is_some());
    let work = Box::new(|context: &Context, team| solve(context, args, stop, team));
    let is_asked = args.cell.dimensions.dim == Some(3) || args.cell.time_period.is_some();
    match is_asked || args.from.as_deref().is_some_and(is_spatial) {
        true => together(context, args.output.out.as_deref(), Unconnected::Refuse, work),
        false => context.alone(work),
    }
}
