//! How near the solver is to its limit on one thread: the share of a Jacobian product that is bare rustfft, and the
//! cost of a whole solve in such products. Then its sparse factors beside faer's.
//! Each time is the median of several, taken in turn.

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::sparse::linalg::cholesky::{LdltRef, SymmetricOrdering, factorize_symbolic_cholesky};
use faer::sparse::{SparseColMatRef, SymbolicSparseColMatRef};
use faer::{Conj, MatMut, Par, Side};
use std::time::Instant;
use wall2wall::{Ldl, Probe, Problem, Request, Strength, Width};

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

/// The seconds that faer takes to order and factor the matrix, and to solve with it, and that sprs takes to compress it.
/// Also the solution.
fn by_faer(size: usize, parts: &[sprs::TriMatI<f64, u32>], load: &[f64]) -> ([f64; 3], Vec<f64>) {
    let mut lower = sprs::TriMatI::<f64, u32>::new((size, size));
    for (&value, (row, column)) in parts.iter().flat_map(|part| part.triplet_iter()) {
        lower.add_triplet(row.max(column) as usize, row.min(column) as usize, value);
    }
    let start = Instant::now();
    let (starts, rows, values) = lower.to_csc::<u32>().into_raw_storage();
    let compression = start.elapsed().as_secs_f64();
    let pattern = SymbolicSparseColMatRef::new_checked(size, size, &starts, None, &rows);
    let symbolic = factorize_symbolic_cholesky(pattern, Side::Lower, SymmetricOrdering::Amd, Default::default());
    let symbolic = symbolic.expect("there is memory for it");
    let scratch = symbolic.factorize_numeric_ldlt_scratch::<f64>(Par::Seq, Default::default());
    let mut memory = MemBuffer::new(scratch.or(symbolic.solve_in_place_scratch::<f64>(1, Par::Seq)));
    let (stack, mut factors) = (MemStack::new(&mut memory), vec![0.0; symbolic.len_val()]);
    let (matrix, (regularisation, parameters)) = (SparseColMatRef::new(pattern, &values), Default::default());
    symbolic
        .factorize_numeric_ldlt(&mut factors, matrix, Side::Lower, regularisation, Par::Seq, stack, parameters)
        .expect("no pivot vanishes");
    let (factorisation, mut solution) = (start.elapsed().as_secs_f64() - compression, load.to_vec());
    let solve = seconds(9, || {
        solution.copy_from_slice(load);
        let column = MatMut::from_column_major_slice_mut(&mut solution, size, 1);
        LdltRef::new(&symbolic, &factors).solve_in_place_with_conj(Conj::No, column, Par::Seq, stack);
    });
    ([factorisation, solve, compression], solution)
}

fn sparse_factors() -> Result<(), wall2wall::Error> {
    println!(
        "\n| flow | unknowns | faer's factorisation | faer's solve | compression by sprs | difference |\n|{}",
        "---|".repeat(6)
    );
    for (name, problem, width, pe) in [
        ("stress-free, Pe = 1e6", Problem::STRESS_FREE, Width::Optimal, 1e6),
        ("no-slip, Pe = 1e6", Problem::NO_SLIP, Width::Optimal, 1e6),
        ("stress-free, Pe = 1e4, Γ = 1", Problem::STRESS_FREE, Width::Fixed(1.0), 1e4),
    ] {
        let mut request = Request::new(problem);
        request.width = width;
        let mut probe = Probe::new(&wall2wall::solve(request, Strength::Pe(pe))?);
        let rounds = [(); ROUNDS].map(|()| {
            let (places, parts) = probe.sparse_matrix();
            let load = vec![1.0; places.len()];
            let ([factorisation, solve, compression], theirs) = by_faer(places.len(), &parts, &load);
            let start = Instant::now();
            let mut ldl = Ldl::new(&places, parts).expect("no pivot vanishes");
            let (own, mut ours) = (start.elapsed().as_secs_f64(), load.clone());
            let own_solve = seconds(9, || {
                ours.copy_from_slice(&load);
                ldl.solve(&mut ours);
            });
            let squares =
                ours.iter().zip(&theirs).fold([0.0; 2], |sums, (a, b)| [sums[0] + (a - b).powi(2), sums[1] + b * b]);
            [
                places.len() as f64,
                factorisation / own,
                solve / own_solve,
                compression / own,
                (squares[0] / squares[1]).sqrt(),
            ]
        });
        let [size, factorisation, solve, compression, difference] =
            std::array::from_fn(|i| median(rounds.iter().map(|round| round[i])));
        println!("| {name} | {size} | {factorisation:.1} | {solve:.1} | {compression:.1} | {difference:.0e} |");
    }
    Ok(())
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
    Ok(sparse_factors()?)
}
