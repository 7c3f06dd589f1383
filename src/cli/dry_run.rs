//! `--dry-run`: what a solve or a sweep will need.

use crate::cli::context::Context;
use crate::cli::error::CommandError;
use crate::cli::terminal::{columns, row};
use crate::flows::ascent::grid::Grid;
use crate::flows::planar::state::footprint;
use crate::problem::parameters::Strength;
use crate::problem::request::Request;
use crate::report::facts::Points;
use crate::report::fault::Fault;
use crate::report::numbers::gibibytes;
use crate::runtime::cores;
use crate::runtime::launch::Launch;
use crate::runtime::team::Team;
use crate::sweep::plan::{BranchSpec, SweepPlan};
use serde_json::json;

/// Bytes in a file: at the least, for each coefficient, and for each point of the nine gridded arrays.
const BYTES_PER_FILE: f64 = 3e4;
const BYTES_PER_COEFFICIENT: f64 = 8.0;
const BYTES_PER_GRID_POINT: f64 = 72.0;

/// For each unknown of a three-dimensional solve: its checkpoint and a round stored midway, each also while it is
/// replaced.
const BYTES_UNFINISHED: f64 = 400.0;

fn file_bytes((unknowns, points): (f64, Points), gridded: bool) -> f64 {
    BYTES_PER_FILE
        + BYTES_PER_COEFFICIENT * unknowns
        + if gridded { BYTES_PER_GRID_POINT * points.count() } else { 0.0 }
}

/// The memory to ask SLURM for, where about this much is needed.
fn to_ask(bytes: f64) -> String {
    format!("{}M", (footprint::MARGIN * bytes / 2_f64.powi(20) / 100.0).ceil() * 100.0)
}

pub fn of_solve(context: &Context, request: &Request, strength: Strength, gridded: bool) -> Result<(), CommandError> {
    request.check().and_then(|()| strength.check())?;
    let grid = match (request.geometry.third_axis(), strength) {
        (None, _) => None,
        (_, Strength::Pe(pe)) => Some(Grid::forecast(request, pe)),
        _ => return Err(Fault::NeedsPe.into()),
    };
    let spec = BranchSpec { request: request.clone(), points: vec![strength], origin: None };
    let size @ (unknowns, points) = spec.forecast(strength);
    let useful = grid.map_or(1, |grid| grid.useful_ranks());
    let memory =
        |size: usize| grid.map_or(spec.memory(), |grid| Grid { team: Team { size, ..Team::ALONE }, ..grid }.memory());
    let launched = Launch::detect().copies.filter(|&copies| copies > 1).or(cores::variable("SLURM_NTASKS"));
    let ranks = launched.filter(|_| grid.is_some()).unwrap_or(1).max(1);
    let mut counts: Vec<usize> = (0..).map(|power| 1 << power).take_while(|&count| count < useful).collect();
    counts.extend([useful, ranks]);
    counts.sort_unstable();
    counts.dedup();
    let file = file_bytes(size, gridded);
    let disk = file.max(if grid.is_some() { BYTES_UNFINISHED * unknowns } else { 0.0 });

    let mut rows = vec![row([&"ranks", &"memory for each", &"ask SLURM for"])];
    rows.extend(counts.iter().map(|&count| row([&count, &gibibytes(memory(count)), &to_ask(memory(count))])));
    let of_count = |&count: &usize| {
        let bytes = memory(count);
        json!({ "ranks": count, "memory_bytes": bytes.round(), "mem_per_cpu": to_ask(bytes) })
    };
    let head = columns(&[
        row([&"last grid", &format!("about {points}")]),
        row([&"disk", &format!("{} for the result, and up to {} while it runs", gibibytes(file), gibibytes(disk))]),
        row([
            &"useful ranks",
            &if grid.is_some() { format!("up to {useful}") } else { "1: a steady 2D solve uses threads alone".into() },
        ]),
    ]);
    let values = json!({
        "nx": points.nx, "ny": points.ny, "nt": points.nt, "nz": points.nz, "ranks": ranks, "useful_ranks": useful,
        "memory_bytes": memory(ranks).round(), "mem_per_cpu": to_ask(memory(ranks)),
        "file_bytes": file.round(), "disk_bytes": disk.round(),
        "by_ranks": counts.iter().map(of_count).collect::<Vec<_>>(),
    });
    context.terminal.result(values, &format!("{head}\n{}", columns(&rows)))
}

pub fn of_sweep(context: &Context, plan: &SweepPlan, gridded: bool) -> Result<(), CommandError> {
    let mut rows = vec![row([&"branch", &"points", &"last grid", &"memory", &"disk", &"share of the work"])];
    let mut branches = Vec::new();
    let cost = |spec: &BranchSpec| spec.points.iter().map(|&point| spec.cost(point)).sum::<f64>();
    let work = plan.specs.iter().map(cost).sum::<f64>();
    let mut most = 0.0_f64;
    let mut all_disk = 0.0;
    for (spec, last) in plan.specs.iter().filter_map(|spec| Some((spec, *spec.points.last()?))) {
        let file = |&point: &Strength| file_bytes(spec.forecast(point), gridded);
        let grid = spec.forecast(last).1;
        let memory = spec.memory();
        let name = spec.name();
        let disk = spec.points.iter().map(file).sum::<f64>();
        let share = cost(spec) / work;
        most = most.max(memory);
        all_disk += disk;
        rows.push(row([
            &name,
            &spec.points.len(),
            &grid,
            &gibibytes(memory),
            &gibibytes(disk),
            &format!("{:.1} %", 100.0 * share),
        ]));
        let points: Vec<f64> = spec.points.iter().map(|point| point.value()).collect();
        branches.push(json!({
            "branch": name, "points": points, "nx": grid.nx, "ny": grid.ny, "nt": grid.nt, "nz": grid.nz,
            "memory_bytes": memory.round(), "disk_bytes": disk.round(), "share": share,
        }));
    }
    let ask = to_ask(most);
    let advice = format!(
        "estimated: {} of disk, and {} of memory for each branch in hand\nwith a core for each, ask SLURM for --mem-per-cpu={ask}",
        gibibytes(all_disk),
        gibibytes(most)
    );
    context.terminal.result(
        json!({
            "branches": branches, "memory_bytes": most.round(), "disk_bytes": all_disk.round(),
            "mem_per_cpu": ask,
        }),
        &(columns(&rows) + &advice),
    )
}
