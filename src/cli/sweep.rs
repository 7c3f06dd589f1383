//! `wall2wall sweep`.

use super::args::{self, no_strength};
use super::terminal::{columns, row};
use super::workers::{refuse, with_crew};
use super::{Context, status, values};
use crate::problem::{rounded, short};
use crate::sweep::crew::{Assignment, Crew};
use crate::sweep::launch::Launch;
use crate::sweep::stop::Stop;
use crate::sweep::{Folder, Line, Origin, Plan, Sweep, Watcher};
use crate::transport::memory::{self, gibibytes};
use crate::{Branch, Error, Progress, Solution, Strength};
use serde_json::json;
use std::sync::atomic::{AtomicUsize, Ordering};

/// Bytes in a file: at the least, for each coefficient, and for each point of the nine gridded arrays.
const FILE_BYTES: [f64; 3] = [3e4, 8.0, 72.0];

struct Log<'a> {
    context: &'a Context,
    stored: AtomicUsize,
    points: usize,
}

impl Watcher for Log<'_> {
    fn stepped(&self, line: &Line, progress: &Progress) {
        self.context.terminal.progress(
            &format!("{}: ", line.name()),
            progress,
            self.stored.load(Ordering::Relaxed) as f64 / self.points as f64,
        );
    }

    fn stored(&self, line: &Line, solution: &Solution) {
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

fn plan(args: &args::Sweep) -> Result<Plan, Error> {
    let stored = args.from.as_ref().map(Solution::read).transpose()?;
    let request = args.resolution.apply(args.physics.request(stored.as_ref().map(Solution::request))?);
    let kinds = [(&args.pe, Strength::Pe(0.0)), (&args.ra, Strength::Ra(0.0)), (&args.mu, Strength::Mu(0.0))];
    let (ranges, kind) =
        kinds.into_iter().find_map(|(ranges, kind)| Some((&ranges.as_ref()?.0, kind))).ok_or_else(no_strength)?;
    ranges.iter().flat_map(|range| [range.start(), range.end()]).try_for_each(|&end| kind.with(end).check())?;
    let widths = args.gamma.clone().map_or(vec![request.width], |list| list.0);
    let modes = args.mode.clone().map_or(vec![request.mode.clone()], |list| list.0);
    let spread = ranges.iter().flat_map(|range| values::spread(range, args.per_decade));
    let points: Vec<Strength> = spread.map(|value| kind.with(value)).take(values::MOST_POINTS + 1).collect();
    if points.len() * widths.len() * modes.len() > values::MOST_POINTS {
        return Err(Error::Input(format!(
            "a sweep holds at most {} points: lower --per-decade, or split it",
            values::MOST_POINTS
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
    let plan = Plan::new(&Line { request, points, origin }, &widths, &modes, stored)?;
    if let Some(stored) = &plan.stored {
        plan.lines.iter().try_for_each(|line| {
            Branch { request: stored.request(), ..Branch::new(line.request.clone())? }
                .answering(line.request.clone())
                .map(drop)
        })?;
    }
    Ok(plan)
}

fn dry_run(context: &Context, plan: &Plan, gridded: bool) -> Result<(), Error> {
    let (mut rows, mut branches) =
        (vec![row([&"branch", &"points", &"last grid", &"memory", &"disk", &"share of the work"])], Vec::new());
    let cost = |line: &Line| line.points.iter().map(|&point| line.cost(point)).sum::<f64>();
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
    let ask = (memory::MARGIN * most / 2_f64.powi(20) / 100.0).ceil() * 100.0;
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

pub fn run(context: &Context, args: &args::Sweep) -> u8 {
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
    let lead = |stop: &Stop, crew: &Crew| {
        if plan.at_rest > 0 {
            context.terminal.say(&format!(
                "{} points lie below the onset of their branch, where Nu = 1, and are left out",
                plan.at_rest
            ));
        }
        let outcome = sweep.lead(crew, stop, may_replace(args.output.force));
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
    let describe = |line: &Line| {
        let fingerprint = line.origin.as_ref().map(|origin| &origin.fingerprint);
        format!("{} {:?} {:?} {fingerprint:?}", line.name(), line.request, line.points)
    };
    let assignment = Assignment {
        out: Some(folder.path.clone()),
        signature: plan.lines.iter().map(describe).collect(),
        memory: plan.lines.iter().map(Line::memory).collect(),
    };
    with_crew(context, &assignment, args.running.time_limit, &|stop, index| sweep.trace(stop, index), &lead)
}
