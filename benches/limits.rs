//! How near the solver is to its limit on one thread: the share of a Jacobian product that is bare rustfft, and the
//! cost of a whole solve in such products. Each time is the least of several, taken in turn.

use std::time::Instant;
use wall2wall::{Probe, Problem, Request, Strength};

const ROUNDS: usize = 5;

fn seconds(repeats: usize, mut work: impl FnMut()) -> f64 {
    let once = |_| {
        let start = Instant::now();
        work();
        start.elapsed().as_secs_f64()
    };
    (0..repeats).map(once).fold(f64::INFINITY, f64::min)
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    rayon::ThreadPoolBuilder::new().num_threads(1).use_current_thread().build_global()?;
    println!(
        "| walls | Pe | unknowns | product | rustfft's share | preconditioner | factorisation | whole solve |\n|{}",
        "---|".repeat(8)
    );
    for (name, problem) in [("stress-free", Problem::STRESS_FREE), ("no-slip", Problem::NO_SLIP)] {
        let solve = || wall2wall::solve(Request::new(problem), Strength::Pe(1e6));
        let mut probe = Probe::new(&solve()?);
        let mut best = [f64::INFINITY; 5];
        for _ in 0..ROUNDS {
            let times = [
                seconds(10, || probe.product()),
                seconds(10, || probe.bare_transforms()),
                seconds(10, || probe.precondition()),
                seconds(1, || probe.factor()),
                seconds(1, || drop(solve())),
            ];
            best = std::array::from_fn(|i| best[i].min(times[i]));
        }
        let [_, share, precondition, factor, whole] = best.map(|time| time / best[0]);
        let unknowns = probe.unknowns();
        let milliseconds = 1e3 * best[0];
        let percent = 100.0 * share;
        println!(
            "| {name} | 1e6 | {unknowns} | {milliseconds:.2} ms | {percent:.0} % | {precondition:.1} products | {factor:.0} products | {whole:.0} products |"
        );
    }
    Ok(())
}
