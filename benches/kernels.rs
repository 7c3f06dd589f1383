//! The kernels of a solve, on the final grid of the best stress-free roll at Pe = 1e6, on one thread. Then the
//! transforms of three-dimensional flows.

use criterion::Criterion;
use wall2wall::{Probe, Problem, Request, Strength, transform_probes};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    rayon::ThreadPoolBuilder::new().num_threads(1).use_current_thread().build_global()?;
    let mut probe = Probe::new(&wall2wall::solve(Request::new(Problem::STRESS_FREE), Strength::Pe(1e6))?);
    let mut criterion = Criterion::default().sample_size(20).configure_from_args();
    criterion.bench_function("jacobian product", |bench| bench.iter(|| probe.product()));
    criterion.bench_function("its bare transforms", |bench| bench.iter(|| probe.bare_transforms()));
    criterion.bench_function("residual and border", |bench| bench.iter(|| probe.linearise()));
    criterion.bench_function("preconditioner: apply", |bench| bench.iter(|| probe.precondition()));
    criterion.bench_function("preconditioner: factor", |bench| bench.iter(|| probe.factor()));
    for count in [20, 40, 64, 160] {
        for (name, mut probe) in ["FFT on lanes", "matrix", "bare rustfft"].into_iter().zip(transform_probes(count)) {
            criterion.bench_function(&format!("16 series of {count} terms: {name}"), |bench| bench.iter(&mut probe));
        }
    }
    criterion.final_summary();
    Ok(())
}
