//! How near the solver is to its limit on one thread: the share of a Jacobian product that is bare rustfft, and the
//! cost of a whole solve in such products. Each time is the median of several, taken in turn.

use std::time::Instant;
use wall2wall::{Probe, Problem, Request, Strength};

const ROUNDS: usize = 5;

fn median(times: impl Iterator<Item = f64>) -> f64 {
    let mut times: Vec<f64> = times.collect();
    times.sort_by(f64::total_cmp);
    times[times.len() / 2]
}

fn seconds(repeats: usize, mut work: impl FnMut()) -> f64 {
    let once = |_| {
        let start = Instant::now();
        work();
        start.elapsed().as_secs_f64()
    };
    median((0..repeats).map(once))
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
        let rounds = [(); ROUNDS].map(|()| {
            [
                seconds(9, || probe.product()),
                seconds(9, || probe.bare_transforms()),
                seconds(9, || probe.precondition()),
                seconds(1, || probe.factor()),
                seconds(1, || drop(solve())),
            ]
        });
        let times: [f64; 5] = std::array::from_fn(|i| median(rounds.iter().map(|round| round[i])));
        let [_, share, precondition, factor, whole] = times.map(|time| time / times[0]);
        let unknowns = probe.unknowns();
        let milliseconds = 1e3 * times[0];
        let percent = 100.0 * share;
        println!(
            "| {name} | 1e6 | {unknowns} | {milliseconds:.2} ms | {percent:.0} % | {precondition:.1} products | {factor:.0} products | {whole:.0} products |"
        );
    }
    Ok(())
}
