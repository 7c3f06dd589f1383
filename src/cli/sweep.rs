//! `wall2wall sweep`.

use crate::cli::advice;
use crate::cli::context::Context;
use crate::cli::dry_run;
use crate::cli::error::CommandError;
use crate::cli::options::{Dimensions, Output, Physics, Ranges, Resolution, Running, no_strength, other_mode};
use crate::cli::parallel::{refuse, with_workers};
use crate::cli::remedy::explain;
use crate::cli::status;
use crate::cli::values::{self, List, MOST_SWEEP_POINTS, TimePeriod, Widths};
use crate::flows::any::AnySolution;
use crate::flows::multistart::plan;
use crate::flows::multistart::records::Position;
use crate::flows::planar::branch::Branch;
use crate::flows::summary::{Progress, Summary};
use crate::problem::geometry::Method;
use crate::problem::parameters::{Mode, Strength};
use crate::report::fault::Fault;
use crate::report::numbers::{rounded, short};
use crate::runtime::launch::Launch;
use crate::runtime::stop::Stop;
use crate::runtime::task::Assignment;
use crate::runtime::team::Team;
use crate::runtime::workers::Workers;
use crate::store::any::read_resolved;
use crate::sweep::folder::SweepFolder;
use crate::sweep::plan::{BranchOrigin, BranchSpec, SweepPlan};
use crate::sweep::run::{Sweep, SweepObserver};
use clap::Args;
use std::ops::RangeInclusive;
use std::path::PathBuf;
use std::sync::atomic::{AtomicUsize, Ordering};

pub const SWEEP_EXAMPLES: &str = "Examples:
  wall2wall sweep --constraint enstrophy --gamma 0.1,0.2,0.5,optimal --pe 1:1e5 --per-decade 4 --out run
  wall2wall sweep --constraint enstrophy --pe 1e2:1e4 --dim 3 --out cells
  wall2wall sweep --config jobs/enstrophy.toml --dry-run
  mpirun wall2wall sweep --config jobs/enstrophy.toml --time-limit 3:50:00";

#[derive(Args)]
pub struct SweepOptions {
    #[command(flatten)]
    pub physics: Physics,
    #[command(flatten)]
    pub ranges: Ranges,
    /// Multipliers, instead of Pe
    #[arg(long, group = "strength", value_parser = values::ranges, allow_hyphen_values = true)]
    pub mu: Option<List<RangeInclusive<f64>>>,
    /// Cell widths, a branch for each: numbers, "optimal", and ranges such as 0.1:2, or 0.1:2:20 for 20 widths
    /// [default: optimal]
    #[arg(long, value_parser = values::list::<Widths>, allow_hyphen_values = true)]
    pub gamma: Option<List<Widths>>,
    #[command(flatten)]
    pub dimensions: Dimensions,
    /// Half periods in y of 3D flows, a branch for each with each width [default: optimal]
    #[arg(long, help_heading = "Problem", value_parser = values::list::<Widths>, allow_hyphen_values = true)]
    pub gamma_y: Option<List<Widths>>,
    /// Periods in time, a branch for each with each width; "optimal" may be one [default: steady flows]
    #[arg(long, help_heading = "Problem", value_parser = values::list::<TimePeriod>, allow_hyphen_values = true)]
    pub time_period: Option<List<TimePeriod>>,
    /// Modes, a branch for each with each width [default: 1]
    #[arg(long, value_parser = values::list::<Mode>, allow_negative_numbers = true)]
    pub mode: Option<List<Mode>>,
    /// Start the branches from this stored flow; what is not given is as in the file
    #[arg(long, value_name = "FILE")]
    pub from: Option<PathBuf>,
    #[command(flatten)]
    pub resolution: Resolution,
    #[command(flatten)]
    pub output: Output,
    #[command(flatten)]
    pub running: Running,
    /// Print the branches with their grids, memory and disk, and compute nothing
    #[arg(long)]
    pub dry_run: bool,
}

struct Log<'a> {
    context: &'a Context,
    stored: AtomicUsize,
    points: usize,
}

impl Log<'_> {
    fn share(&self) -> f64 {
        self.stored.load(Ordering::Relaxed) as f64 / self.points as f64
    }
}

impl SweepObserver for Log<'_> {
    fn explain(&self, fault: &Fault) -> String {
        explain(fault)
    }

    fn stepped(&self, spec: &BranchSpec, progress: &Progress) {
        self.context.terminal.progress(&format!("{}: ", spec.name()), progress, self.share());
    }

    fn climbed(&self, spec: &BranchSpec, position: &Position) {
        self.context.terminal.position(&format!("{}: ", spec.name()), position, self.share());
    }

    fn stored(&self, spec: &BranchSpec, at: &Summary) {
        self.stored.fetch_add(1, Ordering::Relaxed);
        let name = spec.name();
        self.context.terminal.note(&format!(
            "{name}: stored Pe {}  Nu {}  grid {}",
            short(at.pe),
            rounded(at.nu, 9),
            at.points()
        ));
    }
}

fn plan(args: &SweepOptions) -> Result<SweepPlan, CommandError> {
    let stored = args.from.as_deref().map(read_resolved).transpose()?;
    let request = args.physics.request(stored.as_ref().map(AnySolution::request))?;
    let spread = |list: &List<Widths>| list.spread(args.ranges.per_decade, MOST_SWEEP_POINTS + 1);
    let widths_y = args.gamma_y.as_ref().map(spread);
    let gamma_y = widths_y.as_ref().and_then(|widths| widths.first().copied());
    let period = args.time_period.as_ref().and_then(|list| list.0.first().copied());
    let other_mode = other_mode(args.mode.iter().flat_map(|list| &list.0));
    let request = args.resolution.apply(args.dimensions.apply(request, (gamma_y, period), other_mode)?);
    let periods = args.time_period.as_ref().map(|list| list.0.iter().map(|period| period.0).collect());
    let widths_y = widths_y.or(periods).unwrap_or(vec![request.widths()[1]]);
    let (List(ranges), kind) =
        args.ranges.given().or(args.mu.as_ref().zip(Some(Strength::Mu(0.0)))).ok_or_else(no_strength)?;
    let widths = args.gamma.as_ref().map_or(vec![request.width], spread);
    let modes = args.mode.clone().map_or(vec![request.mode.clone()], |list| list.0);
    let points = values::strengths(ranges, kind, args.ranges.per_decade, MOST_SWEEP_POINTS + 1)?;
    if [points.len(), widths.len(), widths_y.len(), modes.len()].into_iter().fold(1, usize::saturating_mul)
        > MOST_SWEEP_POINTS
    {
        return Err(CommandError::input(format!(
            "a sweep holds at most {} points: lower --per-decade, or split it",
            MOST_SWEEP_POINTS
        )));
    }
    let origin = args.from.as_ref().zip(stored.as_ref()).map(|(path, stored)| {
        let origin =
            BranchOrigin { path: path.canonicalize().unwrap_or(path.clone()), fingerprint: Some(stored.fingerprint()) };
        match &args.output.out {
            Some(out) if !args.output.force => SweepFolder { path: out.clone() }.recognise(origin),
            _ => origin,
        }
    });
    let plan = SweepPlan::new(&BranchSpec { request, points, origin }, [&widths, &widths_y], &modes, stored)?;
    if let Some(stored) = &plan.stored {
        plan.specs.iter().try_for_each(|spec| match spec.request.geometry.method() {
            Method::Ascent => plan::Origin::of(stored, &spec.request, Team::ALONE).map(drop),
            Method::Newton => Branch { request: stored.request(), ..Branch::from_rest(spec.request.clone())? }
                .answering(spec.request.clone())
                .map(drop),
        })?;
    }
    Ok(plan)
}

pub fn run(context: &Context, args: &SweepOptions) -> u8 {
    let gridded = !args.running.state_only;
    let (plan, folder) = match (plan(args), &args.output.out) {
        (Err(error), _) => return refuse(context, error),
        (Ok(_), _) if args.dry_run && Launch::detect().is_later_copy() => return 0,
        (Ok(plan), _) if args.dry_run => return context.conclude(dry_run::of_sweep(context, &plan, gridded)),
        (Ok(plan), Some(path)) => (plan, SweepFolder { path: path.clone() }),
        (Ok(_), None) => return refuse(context, CommandError::input("a sweep needs a folder: add --out".into())),
    };
    if let Err(error) = plan.check_memory() {
        return refuse(context, error.into());
    }
    let log = Log { context, stored: 0.into(), points: plan.specs.iter().map(|spec| spec.points.len()).sum() };
    let sweep = Sweep { plan: &plan, folder: &folder, gridded, command: &context.command, observer: &log };
    let lead = |stop: &Stop, workers: &Workers| {
        if plan.at_rest > 0 {
            context.terminal.say(&format!(
                "{} points lie below the onset of their branch, where Nu = 1, and are left out",
                plan.at_rest
            ));
        }
        let strongest =
            plan.specs.iter().filter(|spec| spec.request.geometry.third_axis().is_none()).filter_map(|spec| {
                let pe = spec.request.pe_at(1, *spec.points.last()?);
                advice::third_dimension(spec.request.problem, pe)
            });
        strongest.take(1).for_each(|advice| context.terminal.note(&advice));
        let outcome = sweep.lead(workers, stop, args.output.may_replace());
        if let Ok(_) | Err(Fault::Stopped) = outcome {
            status::report(context, &folder, &plan.specs, false)?;
        }
        let line = |(index, reason): &(usize, String)| format!("\n  {}: {reason}", plan.specs[*index].name());
        match &outcome?[..] {
            [] => Ok(()),
            failed => Err(CommandError::not_converged(format!(
                "{} of {} branches failed:{}",
                failed.len(),
                plan.specs.len(),
                failed.iter().map(line).collect::<String>()
            ))),
        }
    };
    let describe = |spec: &BranchSpec| {
        let fingerprint = spec.origin.as_ref().map(|origin| &origin.fingerprint);
        format!("{} {:?} {:?} {fingerprint:?}", spec.name(), spec.request, spec.points)
    };
    let assignment = Assignment {
        out: Some(folder.path.clone()),
        signature: plan.specs.iter().map(describe).collect(),
        memory: plan.specs.iter().map(BranchSpec::memory).collect(),
        parts: 1,
    };
    with_workers(context, &assignment, args.running.time_limit, &|stop, _, index| sweep.work(stop, index), &lead)
}
