//! The kernels of a solve, on the final grid of the best stress-free roll at Pe = 1e6, on one thread.

use criterion::Criterion;
use wall2wall::{Probe, Problem, Request, Strength};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    rayon::ThreadPoolBuilder::new().num_threads(1).use_current_thread().build_global()?;
    let mut probe = Probe::new(&wall2wall::solve(Request::new(Problem::STRESS_FREE), Strength::Pe(1e6))?);
    let mut criterion = Criterion::default().sample_size(20).configure_from_args();
    criterion.bench_function("jacobian product", |bench| bench.iter(|| probe.product()));
    criterion.bench_function("its bare transforms", |bench| bench.iter(|| probe.bare_transforms()));
    criterion.bench_function("residual and border", |bench| bench.iter(|| probe.linearise()));
    criterion.bench_function("preconditioner: apply", |bench| bench.iter(|| probe.precondition()));
    criterion.bench_function("preconditioner: factor", |bench| bench.iter(|| probe.factor()));
    criterion.final_summary();
    Ok(())
}
