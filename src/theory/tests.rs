//! The closed forms against published constants, each other, and values computed in 40 digits.

use crate::problem::parameters::{Mode, Strength, Width};
use crate::problem::physics::Problem;
use crate::problem::request::Request;
use crate::theory::catalogue::{self, Theory};
use crate::theory::prediction::Prediction;
use std::f64::consts::PI;

fn theory(problem: Problem, rows: usize, width: Width, strength: Strength) -> Theory {
    catalogue::predict(&Request { width, mode: Mode::new(rows).unwrap(), ..Request::new(problem) }, strength).unwrap()
}

#[track_caller]
fn assert_near(found: f64, expected: f64, tolerance: f64) {
    assert!((found / expected - 1.0).abs() <= tolerance, "{found} is not {expected}");
}

#[test]
fn the_onsets_are_the_classical_ones() {
    let onset = |problem, rows| theory(problem, rows, Width::Optimal, Strength::Pe(1.0)).weak;
    assert_near(onset(Problem::Energy, 1).ra_c.unwrap(), 4.0 * PI * PI, 1e-14);
    assert_near(onset(Problem::STRESS_FREE, 1).ra_c.unwrap(), 6.75 * PI.powi(4), 1e-14);
    assert_near(onset(Problem::NO_SLIP, 1).ra_c.unwrap(), 1707.7617771, 1e-10);
    assert_near(PI / onset(Problem::NO_SLIP, 1).gamma.unwrap(), 3.11632355, 1e-8);
    // Chandrasekhar's odd mode.
    assert_near(onset(Problem::NO_SLIP, 2).ra_c.unwrap(), 17610.39, 1e-6);
}

#[test]
fn the_exact_solution_has_eleven_digits_from_weak_to_strong() {
    let table = csv::ReaderBuilder::new()
        .comment(Some(b'#'))
        .from_reader(&include_bytes!("../../tests/data/exact-energy.csv")[..]);
    let rows: Vec<(usize, String, f64, f64, f64, f64)> = table.into_deserialize().collect::<Result<_, _>>().unwrap();
    assert!(rows.len() > 100);
    for (rows, width, pe, gamma, nu_minus_one, mu) in rows {
        let exact = theory(Problem::Energy, rows, width.parse().unwrap(), Strength::Pe(pe)).exact.unwrap();
        assert_near(exact.nu_minus_one, nu_minus_one, 1e-12);
        assert_near(exact.gamma.unwrap(), gamma, 1e-11);
        assert_near(exact.mu.unwrap(), mu, 1e-11);
    }
}

#[test]
fn each_strength_names_the_same_flow() {
    let mut rng = fastrand::Rng::with_seed(1);
    for _ in 0..20 {
        let rows = rng.usize(1..4);
        let pe = 10_f64.powf(2.0 + 6.0 * rng.f64());
        let width = if rng.bool() { Width::Optimal } else { Width::Fixed(0.3 + rng.f64()) };
        let forms: [fn(Theory) -> Option<Prediction>; 3] = [|all| all.exact, |all| all.composite, |all| all.scaling];
        for form in forms {
            let by = |strength| form(theory(Problem::Energy, rows, width, strength)).unwrap();
            let first = by(Strength::Pe(pe));
            assert_near(by(Strength::Ra(first.ra)).pe, pe, 1e-5);
            assert_near(by(Strength::Mu(first.mu.unwrap())).pe, pe, 1e-5);
        }
    }
}

#[test]
fn the_laws_have_the_papers_constants() {
    let laws = |problem, width| theory(problem, 1, width, Strength::Pe(1e4)).scaling.unwrap().laws;
    let published = [
        (0.1875, 1.0),
        (0.0352, 1.0),
        (3.8476, -0.5),
        (8.89, -0.5),
        (0.68 / 0.5, 0.5),
        (0.2175, 0.58),
        (0.1152, 5.0 / 12.0),
    ];
    let ours = [
        &laws(Problem::Energy, Width::Optimal)[..],
        &laws(Problem::Energy, Width::Fixed(0.5))[1..],
        &laws(Problem::STRESS_FREE, Width::Optimal)[..2],
    ]
    .concat();
    for (law, (prefactor, exponent)) in ours.iter().zip(published) {
        assert_near(law.prefactor.unwrap(), prefactor, 1.3e-3);
        assert_near(law.exponent, exponent, 1e-12);
    }
    assert_near(
        theory(Problem::Energy, 1, Width::Optimal, Strength::Pe(1e10)).exact.unwrap().sigma.unwrap(),
        8.885766,
        1e-7,
    );
}

#[test]
fn a_prediction_that_says_it_holds_does() {
    let widths = [0.03, 0.2, 1.0, 3.0].map(Width::Fixed).into_iter().chain([Width::Optimal]);
    let mut holding = [0; 3];
    for (rows, width, step) in widths.flat_map(|width| (0..200).map(move |case| (1 + case % 2, width, case / 2))) {
        let all = theory(Problem::Energy, rows, width, Strength::Pe(10_f64.powf(0.1 * f64::from(step as u8) - 1.0)));
        let exact = all.exact.unwrap().nu_minus_one;
        assert!(exact < all.bound.unwrap().nu_minus_one);
        for (count, (prediction, tolerance)) in
            holding.iter_mut().zip([(all.weak, 0.06), (all.composite.unwrap(), 0.01), (all.scaling.unwrap(), 0.05)])
        {
            if prediction.valid {
                assert_near(prediction.nu_minus_one, exact, tolerance);
                *count += 1;
            }
        }
    }
    assert!(holding.iter().all(|&count| count > 50), "{holding:?}");
}

#[test]
fn below_the_onset_the_fluid_is_at_rest() {
    let all = theory(Problem::Energy, 1, Width::Optimal, Strength::Ra(39.0));
    assert_eq!([all.weak.nu, all.exact.unwrap().nu], [1.0; 2]);
}
