//! The solver, through the public library, against values from outside it.

use wall2wall::{Branch, Error, Mode, Problem, Request, Solution, Strength, Summary, Width, solve, theory};

const PROBLEMS: [Problem; 3] = [Problem::Energy, Problem::STRESS_FREE, Problem::NO_SLIP];

fn request(problem: Problem, width: Width, mode: &str) -> Request {
    let mut request = Request::new(problem);
    request.width = width;
    request.mode = mode.parse().unwrap();
    request
}

fn at(problem: Problem, width: Width, pe: f64) -> Summary {
    *solve(request(problem, width, "1"), Strength::Pe(pe)).unwrap().summary()
}

#[track_caller]
fn assert_near(found: f64, expected: f64, tolerance: f64) {
    assert!((found / expected - 1.0).abs() <= tolerance, "{found} is not {expected} to {tolerance}");
}

#[test]
fn every_reference_roll_is_met_with_few_iterations() {
    let tables = [&include_bytes!("data/reference-values.csv")[..], include_bytes!("data/off-optimum.csv")];
    let rows = tables
        .into_iter()
        .flat_map(|table| csv::ReaderBuilder::new().comment(Some(b'#')).from_reader(table).into_deserialize());
    let rows: Vec<(String, String, f64, String, f64, f64, f64)> = rows.collect::<Result<_, _>>().unwrap();
    assert!(rows.len() > 45);
    for (problem, _, pe, width, gamma, nu, mu) in rows.into_iter().filter(|row| row.1 == "roll") {
        let problem = PROBLEMS[["energy", "stress-free", "no-slip"].iter().position(|name| *name == problem).unwrap()];
        let width = if width == "fixed" { Width::Fixed(gamma) } else { Width::Optimal };
        let solution = solve(request(problem, width, "1"), Strength::Pe(pe)).unwrap();
        let found = solution.summary();
        assert_near(found.nu, nu, 2e-9);
        assert_near(found.gamma, gamma, 1e-5);
        assert_near(found.mu, mu, 1e-5);
        assert!(
            found.nu_lower <= found.nu && found.nu <= found.nu_upper && found.nu_upper - found.nu_lower < 1.01e-9 * nu
        );
        assert!(solution.work().gmres_longest <= 40, "{problem} at {pe}: {:?}", solution.work());
        assert!(found.nu < theory::predict(&solution.request(), Strength::Pe(pe)).unwrap().bound.unwrap().nu);
    }
}

#[test]
fn the_energy_solution_is_the_exact_one_and_lies_in_the_bracket() {
    let mut rng = fastrand::Rng::with_seed(7);
    let mut cases = vec![
        (1, Width::Optimal, 1e8),
        (1, Width::Optimal, 7e7),
        (1, Width::Optimal, 3e7),
        (1, Width::Optimal, 1e-6),
        (1, Width::Fixed(1e-5), 1e5),
        (1, Width::Fixed(1e3), 1e7),
    ];
    for _ in 0..60 {
        let rows = [1, 1, 2, 3, 5][rng.usize(..5)];
        let width = if rng.u8(..4) == 0 { Width::Optimal } else { Width::Fixed(10_f64.powf(5.0 * rng.f64() - 3.5)) };
        cases.push((rows, width, 10_f64.powf(rng.f64() * if rows == 1 { 8.0 } else { 6.0 } - 2.0)));
    }
    for (rows, width, pe) in cases {
        let request = request(Problem::Energy, width, &rows.to_string());
        let exact = theory::predict(&request, Strength::Pe(pe)).unwrap().exact.unwrap();
        let found = *solve(request, Strength::Pe(pe))
            .unwrap_or_else(|error| panic!("{rows}, {width}, {pe}: {error}"))
            .summary();
        assert_near(found.nu_minus_one, exact.nu_minus_one, 2e-9);
        assert_near(found.mu, exact.mu.unwrap(), 1e-5);
        assert_near(found.gamma, exact.gamma.unwrap(), 1e-5);
        assert!(found.nu_lower <= exact.nu && exact.nu <= found.nu_upper, "{found:?} misses {}", exact.nu);
    }
}

#[test]
fn the_fields_are_the_closed_forms() {
    let cases = [
        (Problem::Energy, "1", 20.0),
        (Problem::Energy, "2", 500.0),
        (Problem::STRESS_FREE, "3", 1e-5),
        (Problem::NO_SLIP, "1", 1e-5),
        (Problem::NO_SLIP, "2", 1e-5),
    ];
    for (problem, mode, pe) in cases {
        let request = request(problem, Width::Fixed(0.7), mode);
        let all = theory::predict(&request, Strength::Pe(pe)).unwrap();
        let form = all.exact.unwrap_or(all.weak);
        let fields = solve(request, Strength::Pe(pe)).unwrap().fields();
        for (f, field) in [&fields.psi, &fields.theta, &fields.phi].into_iter().enumerate() {
            let size = field.iter().fold(0.0_f64, |size, value| size.max(value.abs()));
            for (i, value) in field.iter().enumerate() {
                let expected = form.fields_at(fields.x[i % fields.x.len()], fields.z[i / fields.x.len()]).unwrap()[f];
                assert!((value - expected).abs() < 2e-6 * size, "{problem}, mode {mode}, field {f}");
            }
        }
    }
}

#[test]
fn weak_flows_tend_to_the_theory_at_second_order() {
    for (problem, mode) in PROBLEMS.into_iter().flat_map(|problem| [(problem, "1"), (problem, "2")]) {
        let request = request(problem, Width::Fixed(0.8), mode);
        let error = |strength| {
            let found = solve(request.clone(), strength).unwrap().summary().nu_minus_one;
            found / theory::predict(&request, strength).unwrap().weak.nu_minus_one - 1.0
        };
        assert_near(error(Strength::Pe(0.2)) / error(Strength::Pe(0.1)), 4.0, 0.01);
        let onset = theory::predict(&request, Strength::Pe(1.0)).unwrap().weak.ra_c.unwrap();
        assert!(error(Strength::Ra(1.001 * onset)).abs() < 3e-3, "{problem}, mode {mode}");
    }
}

#[test]
fn strong_energy_flows_tend_to_the_scaling_laws_at_their_rates() {
    for (width, rate) in [(Width::Fixed(1.0), 2.0 / 3.0), (Width::Optimal, 1.0)] {
        let law = |pe| {
            theory::predict(&request(Problem::Energy, width, "1"), Strength::Pe(pe))
                .unwrap()
                .scaling
                .unwrap()
                .nu_minus_one
        };
        let error = |pe| at(Problem::Energy, width, pe).nu_minus_one / law(pe) - 1.0;
        assert_near((error(1e4) / error(1e5)).log10(), rate, 0.01);
    }
}

#[test]
fn the_bulk_of_a_narrow_enstrophy_cell_is_the_interior_solution() {
    for problem in [Problem::STRESS_FREE, Problem::NO_SLIP] {
        let solution = solve(request(problem, Width::Fixed(0.02), "1"), Strength::Pe(1e5)).unwrap();
        let fields = solution.fields();
        let interior = theory::interior(problem, 0.02, solution.summary().mu);
        let nx = fields.x.len();
        let row = fields.z.len() * 12 / 25;
        let size = fields.psi[row * nx + nx / 4];
        // Means along x, since the wall layers' higher harmonics reach far into the bulk, at a small amplitude.
        let mean = |value: &dyn Fn(usize, f64) -> f64| {
            (row * nx..).zip(&fields.x).map(|(i, x)| value(i, std::f64::consts::PI * x / 0.02)).sum::<f64>() / nx as f64
        };
        let xi = |i: usize| (fields.theta[i] + fields.phi[i]) / (size * interior.xi_over_psi);
        let misses =
            [mean(&|i, kx| (fields.psi[i] / size - kx.sin()).powi(2)), mean(&|i, kx| (xi(i) + kx.cos()).powi(2))];
        assert!(misses.iter().all(|miss| miss.sqrt() < 1e-2), "{misses:?}");
        assert_near(mean(&|i, kx| xi(i) * kx.cos()), -0.5, 1e-4);
        assert_near(mean(&|i, _| fields.theta[i] - fields.phi[i]), interior.eta_slope * (fields.z[row] - 0.5), 1e-4);
    }
}

#[test]
fn no_slip_rolls_meet_souza_tobasco_and_doering() {
    for (pe, excess, period) in
        [(1e2, 1.51, 1.72), (1e3, 7.39, 0.823), (1e4, 27.8, 0.358), (1e5, 98.8, 0.152), (2.5e5, 162.0, 0.108)]
    {
        let found = at(Problem::NO_SLIP, Width::Optimal, pe);
        assert_near(found.nu_minus_one, excess, 0.03);
        assert_near(2.0 * found.gamma, period, 0.03);
    }
}

#[test]
fn published_convection_rolls_carry_less_than_the_optimum() {
    let blankenbach = [(1e4, 4.884409), (1e5, 10.534095), (1e6, 21.972465)].map(|roll| (Problem::STRESS_FREE, roll));
    let wen = [(2000.0, 1.212037), (5000.0, 2.111714), (1e4, 2.648664)].map(|roll| (Problem::NO_SLIP, roll));
    for (problem, (ra, nu)) in blankenbach.into_iter().chain(wen) {
        let best = at(problem, Width::Fixed(1.0), f64::sqrt(ra * (nu - 1.0)));
        assert!(nu < best.nu_lower && best.nu_upper < 1.3 * nu, "{nu} against {}", best.nu);
    }
}

#[test]
fn no_other_mode_beats_one_row_and_a_sum_ends_on_one_of_its_terms() {
    for (problem, width) in
        PROBLEMS.into_iter().flat_map(|problem| [(problem, Width::Optimal), (problem, Width::Fixed(0.4))])
    {
        let of = |mode: &str| *solve(request(problem, width, mode), Strength::Pe(600.0)).unwrap().summary();
        let rows = ["1", "2", "3"].map(of);
        assert!(rows[0].nu_lower > rows[1].nu_upper && rows[1].nu_lower > rows[2].nu_upper);
        for (mode, terms) in [("1+2", [1, 2]), ("2+3", [2, 3]), ("1+3", [1, 3])] {
            let sum = of(mode);
            assert!(terms.contains(&sum.rows), "{problem}, {width}: {mode} gave {}", sum.rows);
            assert_near(sum.nu, rows[sum.rows - 1].nu, 2e-9);
        }
    }
}

#[test]
fn ra_and_mu_name_the_same_flows_as_pe() {
    for (problem, pe) in PROBLEMS.into_iter().flat_map(|problem| [(problem, 3.0), (problem, 4000.0)]) {
        for width in [Width::Optimal, Width::Fixed(0.3)] {
            let by_pe = at(problem, width, pe);
            let by = |strength| *solve(request(problem, width, "1"), strength).unwrap().summary();
            let by_ra = by(Strength::Ra(by_pe.ra));
            let by_mu = by(Strength::Mu(by_pe.mu));
            assert_near(by_ra.ra, by_pe.ra, 1e-11);
            assert_near(by_ra.nu, by_pe.nu, 2e-9);
            assert_near(by_mu.nu, by_pe.nu, 1e-6);
        }
    }
}

#[test]
fn a_flow_continues_up_down_and_across_to_what_a_fresh_solve_gives() {
    let legs = [
        (Width::Optimal, 2e4),
        (Width::Fixed(0.1), 2e4),
        (Width::Fixed(0.9), 30.0),
        (Width::Optimal, 500.0),
        (Width::Optimal, 1e-2),
    ];
    for (problem, mode) in PROBLEMS.into_iter().map(|problem| (problem, "1")).chain([(Problem::STRESS_FREE, "2")]) {
        let mut last: Solution = solve(request(problem, Width::Optimal, mode), Strength::Pe(1e3)).unwrap();
        for (width, pe) in legs {
            let request = request(problem, width, mode);
            last = Branch::from_solution(&last, request.clone()).unwrap().reach(Strength::Pe(pe), &()).unwrap();
            assert_near(
                last.summary().nu_minus_one,
                solve(request, Strength::Pe(pe)).unwrap().summary().nu_minus_one,
                2e-9,
            );
        }
    }
}

#[test]
fn every_tolerance_keeps_its_promise() {
    for (problem, nu) in PROBLEMS.into_iter().zip([187.938062687, 13.4902897473, 8.41029578107]) {
        for tol in [1e-2, 1e-4, 1e-9, 1e-12] {
            let mut request = Request::new(problem);
            request.tol = tol;
            let found = *solve(request, Strength::Pe(1e3))
                .unwrap_or_else(|error| panic!("{problem}, {tol}: {error}"))
                .summary();
            assert!(found.tail <= tol);
            assert_near(found.nu, nu, (tol / 100.0).max(1e-11));
        }
    }
}

#[test]
fn a_coarse_grid_is_never_an_answer() {
    for (nx, nz) in [(8, 8), (9, 200), (200, 11), (24, 40), (60, 64)] {
        let mut request = Request::new(Problem::STRESS_FREE);
        request.nx = Some(nx);
        request.nz = Some(nz);
        let error = solve(request, Strength::Pe(1e4)).unwrap_err();
        assert!(
            matches!(error, Error::Unresolved { .. } | Error::NotConverged(_))
                && error.to_string().contains("it needs about nx ="),
            "{error}"
        );
    }
}

#[test]
fn a_branch_goes_around_a_resonance_and_says_so() {
    // These widths all meet an S-shaped fold near Pe = 3000. Beyond it Nu is smooth in the width again.
    let found = [0.65, 0.66, 0.67].map(|gamma| at(Problem::STRESS_FREE, Width::Fixed(gamma), 9204.0));
    assert_near(found[1].nu, 0.5 * (found[0].nu + found[2].nu), 1e-4);
    assert!(found.iter().any(|summary| summary.folds == 2));
}

#[test]
fn an_unresolved_estimate_is_not_stored_as_a_solution() {
    let mut request = Request::new(Problem::STRESS_FREE);
    let folder = tempfile::tempdir().unwrap();
    request.nx = Some(40);
    let Err(Error::Unresolved { estimate, .. }) = solve(request, Strength::Pe(1e3)) else {
        panic!("40 points are too few")
    };
    estimate.write(folder.path().join("flow.h5")).unwrap();
    assert!(Solution::read(folder.path().join("flow.h5")).unwrap_err().to_string().contains("unresolved"));
}

#[test]
fn storing_needs_no_lock_and_keeps_the_user_s_own_xdmf_file() {
    let folder = tempfile::tempdir().unwrap();
    let [flow, sidecar] = ["flow.h5", "flow.xmf"].map(|name| folder.path().join(name));
    std::fs::write(&sidecar, "mine").unwrap();
    solve(Request::new(Problem::NO_SLIP), Strength::Pe(100.0)).unwrap().write(&flow).unwrap();
    assert_eq!(std::fs::read_to_string(sidecar).unwrap(), "mine");
    let holder = std::fs::File::open(&flow).unwrap();
    holder.lock().unwrap();
    assert_near(Solution::read(flow).unwrap().summary().nu, 2.52735840119, 2e-9);
}

#[test]
fn the_number_of_threads_changes_no_bit() {
    let on = |threads| {
        rayon::ThreadPoolBuilder::new()
            .num_threads(threads)
            .build()
            .unwrap()
            .install(|| at(Problem::NO_SLIP, Width::Optimal, 2e5))
    };
    assert_eq!(on(1), on(3));
}

#[test]
fn files_of_every_format_version_open_and_continue() {
    let stored = Solution::read(concat!(env!("CARGO_MANIFEST_DIR"), "/tests/data/format-1/no-slip.h5")).unwrap();
    assert_near(stored.summary().nu, 1.05626955458, 2e-9);
    let next = Branch::from_solution(&stored, stored.request()).unwrap().reach(Strength::Pe(100.0), &()).unwrap();
    assert_near(next.summary().nu, 2.52735840119, 2e-9);
    assert_eq!(next.request().mode, Mode::default());
}
