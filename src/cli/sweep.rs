//! `wall2wall sweep`.

use crate::api::error::Error;
use crate::cli::context::Context;
use crate::cli::options::{Output, Physics, Resolution, Running, no_strength};
use crate::cli::parallel::{refuse, with_workers};
use crate::cli::status;
use crate::cli::terminal::{columns, row};
use crate::cli::values::{self, List, MOST_SWEEP_POINTS};
use crate::flows::planar::branch::Branch;
use crate::flows::planar::solution::Solution;
use crate::flows::planar::state::footprint;
use crate::flows::summary::Progress;
use crate::problem::parameters::{Mode, Strength, Width};
use crate::report::numbers::{gibibytes, rounded, short};
use crate::runtime::launch::Launch;
use crate::runtime::stop::Stop;
use crate::runtime::task::Assignment;
use crate::runtime::workers::Workers;
use crate::sweep::folder::Folder;
use crate::sweep::plan::{BranchSpec, Origin, SweepPlan};
use crate::sweep::run::{Sweep, SweepObserver};
use clap::Args;
use serde_json::json;
use std::ops::RangeInclusive;
use std::path::PathBuf;
use std::sync::atomic::{AtomicUsize, Ordering};

pub const SWEEP_EXAMPLES: &str = "Examples:
  wall2wall sweep --constraint enstrophy --gamma 0.1,0.2,0.5,optimal --pe 1:1e5 --per-decade 4 --out run
  wall2wall sweep --config jobs/enstrophy.toml --dry-run
  mpirun wall2wall sweep --config jobs/enstrophy.toml --time-limit 3:50:00";

#[derive(Args)]
pub struct SweepOptions {
    #[command(flatten)]
    pub physics: Physics,
    /// Péclet numbers: a list such as 10,59.4, or a range such as 1:1e5 with both ends included
    #[arg(long, group = "strength", value_parser = values::ranges, allow_hyphen_values = true)]
    pub pe: Option<List<RangeInclusive<f64>>>,
    /// Rayleigh numbers, instead of Pe; those below a branch's onset are left out
    #[arg(long, group = "strength", value_parser = values::ranges, allow_hyphen_values = true)]
    pub ra: Option<List<RangeInclusive<f64>>>,
    /// Multipliers, instead of Pe
    #[arg(long, group = "strength", value_parser = values::ranges, allow_hyphen_values = true)]
    pub mu: Option<List<RangeInclusive<f64>>>,
    /// Points in each decade of a range
    #[arg(long, value_name = "N", default_value = "4", value_parser = values::positive, allow_negative_numbers = true)]
    pub per_decade: usize,
    /// Cell widths, a branch for each; "optimal" may be one [default: optimal]
    #[arg(long, value_parser = values::list::<Width>, allow_hyphen_values = true)]
    pub gamma: Option<List<Width>>,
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

/// Bytes in a file: at the least, for each coefficient, and for each point of the nine gridded arrays.
const FILE_BYTES: [f64; 3] = [3e4, 8.0, 72.0];

struct Log<'a> {
    context: &'a Context,
    stored: AtomicUsize,
    points: usize,
}

impl SweepObserver for Log<'_> {
    fn stepped(&self, line: &BranchSpec, progress: &Progress) {
        self.context.terminal.progress(
            &format!("{}: ", line.name()),
            progress,
            self.stored.load(Ordering::Relaxed) as f64 / self.points as f64,
        );
    }

    fn stored(&self, line: &BranchSpec, solution: &Solution) {
        self.stored.fetch_add(1, Ordering::Relaxed);
        let (name, at) = (line.name(), solution.summary);
        self.context.terminal.note(&format!(
            "{name}: stored Pe {}  Nu {}  grid {} × {}",
            short(at.pe),
            rounded(at.nu, 9),
            at.nx,
            at.nz
        ));
    }
}

fn plan(args: &SweepOptions) -> Result<SweepPlan, Error> {
    let stored = args.from.as_ref().map(Solution::read).transpose()?;
    let request = args.resolution.apply(args.physics.request(stored.as_ref().map(Solution::request))?);
    let kinds = [(&args.pe, Strength::Pe(0.0)), (&args.ra, Strength::Ra(0.0)), (&args.mu, Strength::Mu(0.0))];
    let (ranges, kind) =
        kinds.into_iter().find_map(|(ranges, kind)| Some((&ranges.as_ref()?.0, kind))).ok_or_else(no_strength)?;
    ranges.iter().flat_map(|range| [range.start(), range.end()]).try_for_each(|&end| kind.with(end).check())?;
    let widths = args.gamma.clone().map_or(vec![request.width], |list| list.0);
    let modes = args.mode.clone().map_or(vec![request.mode.clone()], |list| list.0);
    let spread = ranges.iter().flat_map(|range| values::spread(range, args.per_decade));
    let points: Vec<Strength> = spread.map(|value| kind.with(value)).take(MOST_SWEEP_POINTS + 1).collect();
    if points.len() * widths.len() * modes.len() > MOST_SWEEP_POINTS {
        return Err(Error::Input(format!(
            "a sweep holds at most {} points: lower --per-decade, or split it",
            MOST_SWEEP_POINTS
        )));
    }
    let origin = args.from.as_ref().zip(stored.as_ref()).map(|(path, stored)| {
        let origin =
            Origin { path: path.canonicalize().unwrap_or(path.clone()), fingerprint: Some(stored.flow.fingerprint()) };
        match &args.output.out {
            Some(out) if !args.output.force => Folder { path: out.clone() }.recognise(origin),
            _ => origin,
        }
    });
    let plan = SweepPlan::new(&BranchSpec { request, points, origin }, &widths, &modes, stored)?;
    if let Some(stored) = &plan.stored {
        plan.lines.iter().try_for_each(|line| {
            Branch { request: stored.request(), ..Branch::new(line.request.clone())? }
                .answering(line.request.clone())
                .map(drop)
        })?;
    }
    Ok(plan)
}

fn dry_run(context: &Context, plan: &SweepPlan, gridded: bool) -> Result<(), Error> {
    let (mut rows, mut branches) =
        (vec![row([&"branch", &"points", &"last grid", &"memory", &"disk", &"share of the work"])], Vec::new());
    let cost = |line: &BranchSpec| line.points.iter().map(|&point| line.cost(point)).sum::<f64>();
    let (work, mut most, mut all_disk) = (plan.lines.iter().map(cost).sum::<f64>(), 0.0_f64, 0.0);
    for (line, last) in plan.lines.iter().filter_map(|line| Some((line, *line.points.last()?))) {
        let file = |&point: &Strength| {
            let grid = line.request.forecast(point);
            let points = if gridded { line.request.points(grid).iter().product() } else { 0 };
            FILE_BYTES[0] + FILE_BYTES[1] * grid.size() as f64 + FILE_BYTES[2] * points as f64
        };
        let ([nx, nz], memory) = (line.request.points(line.request.forecast(last)), line.request.memory(last));
        let (name, disk, share) = (line.name(), line.points.iter().map(file).sum::<f64>(), cost(line) / work);
        (most, all_disk) = (most.max(memory), all_disk + disk);
        rows.push(row([
            &name,
            &line.points.len(),
            &format!("{nx} × {nz}"),
            &gibibytes(memory),
            &gibibytes(disk),
            &format!("{:.1} %", 100.0 * share),
        ]));
        let points: Vec<f64> = line.points.iter().map(|point| point.value()).collect();
        branches.push(json!({ "branch": name, "points": points, "nx": nx, "nz": nz, "memory_bytes": memory.round(), "disk_bytes": disk.round(), "share": share }));
    }
    let ask = (footprint::MARGIN * most / 2_f64.powi(20) / 100.0).ceil() * 100.0;
    let advice = format!(
        "estimated: {} of disk, and {} of memory for each branch in hand\nwith a core for each, ask SLURM for --mem-per-cpu={ask}M",
        gibibytes(all_disk),
        gibibytes(most)
    );
    context.terminal.result(
        json!({ "branches": branches, "memory_bytes": most.round(), "disk_bytes": all_disk.round(), "mem_per_cpu": format!("{ask}M") }),
        &(columns(&rows) + &advice),
    )
}

/// A requeued job must not throw away its own work.
fn may_replace(force: bool) -> bool {
    force && !std::env::var("SLURM_RESTART_COUNT").is_ok_and(|count| count != "0")
}

pub fn run(context: &Context, args: &SweepOptions) -> u8 {
    let gridded = !args.running.state_only;
    let (plan, folder) = match (plan(args), &args.output.out) {
        (Err(error), _) => return refuse(context, error),
        (Ok(_), _) if args.dry_run && Launch::detect().is_later_copy() => return 0,
        (Ok(plan), _) if args.dry_run => return context.conclude(dry_run(context, &plan, gridded)),
        (Ok(plan), Some(path)) => (plan, Folder { path: path.clone() }),
        (Ok(_), None) => return refuse(context, Error::Input("a sweep needs a folder: add --out".into())),
    };
    if let Err(error) = plan.check_memory() {
        return refuse(context, error);
    }
    let log = Log { context, stored: 0.into(), points: plan.lines.iter().map(|line| line.points.len()).sum() };
    let sweep = Sweep { plan: &plan, folder: &folder, gridded, command: &context.command, watcher: &log };
    let lead = |stop: &Stop, workers: &Workers| {
        if plan.at_rest > 0 {
            context.terminal.say(&format!(
                "{} points lie below the onset of their branch, where Nu = 1, and are left out",
                plan.at_rest
            ));
        }
        let outcome = sweep.lead(workers, stop, may_replace(args.output.force));
        if let Ok(_) | Err(Error::Stopped) = outcome {
            status::report(context, &folder, &plan.lines, false)?;
        }
        let line = |(index, reason): &(usize, String)| format!("\n  {}: {reason}", plan.lines[*index].name());
        match &outcome?[..] {
            [] => Ok(()),
            failed => Err(Error::NotConverged(format!(
                "{} of {} branches failed:{}",
                failed.len(),
                plan.lines.len(),
                failed.iter().map(line).collect::<String>()
            ))),
        }
    };
    let describe = |line: &BranchSpec| {
        let fingerprint = line.origin.as_ref().map(|origin| &origin.fingerprint);
        format!("{} {:?} {:?} {fingerprint:?}", line.name(), line.request, line.points)
    };
    let assignment = Assignment {
        out: Some(folder.path.clone()),
        signature: plan.lines.iter().map(describe).collect(),
        memory: plan.lines.iter().map(BranchSpec::memory).collect(),
    };
    with_workers(context, &assignment, args.running.time_limit, &|stop, index| sweep.trace(stop, index), &lead)
}
