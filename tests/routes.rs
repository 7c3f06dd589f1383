//! One question has one answer, however it is reached.

use wall2wall::{Branch, Error, Problem, Request, Solution, Strength, Width, solve, theory};

fn request(problem: Problem, width: Width) -> Request {
    let mut request = Request::new(problem);
    request.width = width;
    request
}

fn nu(solution: Result<Solution, Error>) -> f64 {
    solution.unwrap().summary().nu
}

#[track_caller]
fn assert_same(found: f64, expected: f64) {
    assert!((found / expected - 1.0).abs() <= 2e-9, "{found} is not {expected}");
}

/// The flow at the last of these Péclet numbers, by way of the others.
fn by_way_of(request: &Request, stops: impl IntoIterator<Item = f64>) -> Result<Solution, Error> {
    let mut branch = Branch::new(request.clone())?;
    stops.into_iter().map(|pe| branch.reach(Strength::Pe(pe), &())).last().unwrap()
}

#[test]
fn wide_cells_stay_on_the_branch_of_the_weak_flow() {
    let table = csv::ReaderBuilder::new().comment(Some(b'#')).from_reader(&include_bytes!("data/wide-cells.csv")[..]);
    let rows: Vec<(String, f64, f64, f64)> = table.into_deserialize().collect::<Result<_, _>>().unwrap();
    assert!(rows.len() > 6);
    for (problem, gamma, pe, expected) in rows {
        let problem = if problem == "no-slip" { Problem::NO_SLIP } else { Problem::STRESS_FREE };
        let request = request(problem, Width::Fixed(gamma));
        assert_same(nu(solve(request.clone(), Strength::Pe(pe))), expected);
        let sweep = (0..).map(|point| 10_f64.powf(f64::from(point) / 4.0)).take_while(|&stop| stop < pe);
        assert_same(nu(by_way_of(&request, sweep.chain([pe]))), expected);
    }
}

#[test]
fn every_route_ends_on_one_flow_or_on_none() {
    let mut rng = fastrand::Rng::with_seed(3);
    let mut answers = 0;
    for case in 0..24 {
        let problem = [Problem::STRESS_FREE, Problem::NO_SLIP][case % 2];
        let pe = 10_f64.powf(1.3 + 2.2 * rng.f64());
        let best = solve(Request::new(problem), Strength::Pe(pe)).unwrap();
        let gamma = best.summary().gamma * 10_f64.powf((case as f64 + rng.f64()) / 24.0);
        let request = request(problem, Width::Fixed(gamma));
        let points = |count: i32, ratio: f64| (0..=count).rev().map(move |below| pe / ratio.powi(below));
        let routes = [
            by_way_of(&request, points(4, 3.1)),
            by_way_of(&request, points(16, 1.07)),
            by_way_of(&request, [1.4 * pe, pe]),
            Branch::from_solution(&best, request.clone()).unwrap().reach(Strength::Pe(pe), &()),
        ];
        let direct = solve(request, Strength::Pe(pe));
        answers += usize::from(direct.is_ok());
        for (index, route) in routes.iter().enumerate() {
            match (route, &direct) {
                (Ok(route), Ok(direct)) => {
                    assert_same(route.summary().nu, direct.summary().nu);
                    assert_eq!(route.summary().folds, direct.summary().folds);
                }
                (Err(Error::NotConverged(_)), Err(Error::NotConverged(_))) => {}
                _ => panic!(
                    "{problem}, Γ = {gamma}, Pe = {pe}: route {index} and a direct solve differ in having an answer"
                ),
            }
        }
    }
    assert!(answers >= 20, "only {answers} cases have an answer");
}

#[test]
fn where_folds_overlap_the_first_flow_is_the_answer_from_either_side() {
    // The branch has three flows at this Pe. The value is that of benches/peers/galerkin.py, stepping up to it.
    let request = request(Problem::STRESS_FREE, Width::Fixed(0.66));
    let beyond = solve(request.clone(), Strength::Pe(1e4)).unwrap();
    assert_eq!(beyond.summary().folds, 2);
    let from_beyond = Branch::from_solution(&beyond, request.clone()).unwrap().reach(Strength::Pe(3e3), &());
    for solution in [from_beyond, by_way_of(&request, [1e4, 3e3]), by_way_of(&request, [3e3])] {
        assert_same(nu(solution), 23.5028751333);
    }
}

#[test]
fn a_wide_roll_leads_back_to_the_best_one() {
    for (problem, gamma, pe) in [(Problem::NO_SLIP, 2.0, 1e3), (Problem::STRESS_FREE, 0.66, 5e3)] {
        let wide = solve(request(problem, Width::Fixed(gamma)), Strength::Pe(pe)).unwrap();
        let best = Branch::from_solution(&wide, Request::new(problem)).unwrap().reach(Strength::Pe(pe), &());
        assert_same(nu(best), nu(solve(Request::new(problem), Strength::Pe(pe))));
    }
}

#[test]
fn a_branch_that_meets_others_says_so() {
    // At Γ = 3.4 harmonic 5 resonates in a flow so weak that the gap spans some 1e-5 in Pe. At Γ = 3 none does.
    let crossings = |gamma| {
        solve(request(Problem::STRESS_FREE, Width::Fixed(gamma)), Strength::Pe(10.0)).unwrap().summary().crossings
    };
    assert_eq!([crossings(3.0), crossings(3.4)], [0, 1]);
}

#[test]
fn the_bracket_covers_the_ra_or_mu_that_was_asked_for() {
    let mut rng = fastrand::Rng::with_seed(5);
    for case in 0..40 {
        let width = if case % 4 < 2 { Width::Optimal } else { Width::Fixed(10_f64.powf(2.0 * rng.f64() - 1.5)) };
        let mut request = request(Problem::Energy, width);
        request.tol = 10_f64.powi(-rng.i32(2..9));
        let onset = theory::predict(&request, Strength::Pe(1.0)).unwrap().weak.ra_c.unwrap();
        let ra = onset * (1.0 + 10_f64.powf(11.0 * rng.f64() - 8.0));
        let strength = if case % 2 == 0 { Strength::Ra(ra) } else { Strength::Mu(2.0 / ra) };
        let exact = theory::predict(&request, strength).unwrap().exact.unwrap().nu;
        let found = *solve(request.clone(), strength).unwrap().summary();
        assert!(
            found.nu_lower <= exact && exact <= found.nu_upper,
            "{request:?}, {strength}: {found:?} misses {exact}"
        );
        assert!(found.nu_upper - found.nu_lower < 0.1 * request.tol * exact, "{request:?}, {strength}: {found:?}");
    }
    for problem in [Problem::STRESS_FREE, Problem::NO_SLIP] {
        for mu in [1e-4, 1e-7] {
            let [loose, tight] = [1e-3, 1e-10].map(|tol| {
                let mut request = Request::new(problem);
                request.tol = tol;
                *solve(request, Strength::Mu(mu)).unwrap().summary()
            });
            assert!(loose.nu_lower <= tight.nu && tight.nu <= loose.nu_upper, "{loose:?} misses {}", tight.nu);
        }
    }
}

#[test]
fn just_past_the_onset_the_flow_is_the_weak_one() {
    for problem in [Problem::Energy, Problem::STRESS_FREE, Problem::NO_SLIP] {
        for width in [Width::Optimal, Width::Fixed(0.3), Width::Fixed(2.55)] {
            let request = request(problem, width);
            let onset = theory::predict(&request, Strength::Pe(1.0)).unwrap().weak.ra_c.unwrap();
            for ra in [1.0 + 1e-8, 1.0 + 1e-6].map(|ratio| ratio * onset) {
                for strength in [Strength::Ra(ra), Strength::Mu(2.0 / ra)] {
                    let weak = theory::predict(&request, strength).unwrap().weak.nu_minus_one;
                    let found = solve(request.clone(), strength).unwrap().summary().nu_minus_one;
                    assert!((found / weak - 1.0).abs() < 1e-3, "{problem}, {width}, {strength}: {found} is not {weak}");
                }
            }
        }
    }
}
