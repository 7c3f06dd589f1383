//! The ceiling, against reference values, published limits and the flows that it must bound.

use wall2wall::theory::{Ceiling, Proof, ceiling, predict};
use wall2wall::{Error, Problem, Request, Strength, solve};

const PROBLEMS: [Problem; 3] = [Problem::Energy, Problem::STRESS_FREE, Problem::NO_SLIP];

fn named(name: &str) -> Problem {
    PROBLEMS[["energy", "stress-free", "no-slip"].iter().position(|known| *known == name).unwrap()]
}

/// The ceiling, whose two sides must be close.
fn at(problem: Problem, strength: Strength) -> Ceiling {
    let found = ceiling(problem, strength).unwrap_or_else(|error| panic!("{problem}, {strength}: {error}"));
    if let Some((lower, upper)) = found.profile_lower.zip(found.profile_upper) {
        assert!(lower <= upper && upper < lower * (1.0 + 1e-7) && found.ceiling <= upper, "{found:?}");
    }
    found
}

fn rows<Row: serde::de::DeserializeOwned>(table: &[u8]) -> Vec<Row> {
    csv::ReaderBuilder::new().comment(Some(b'#')).from_reader(table).into_deserialize().map(Result::unwrap).collect()
}

#[test]
fn it_is_the_reference_value_and_never_below_it() {
    let rows: Vec<(String, f64, f64)> = rows(include_bytes!("data/ceilings.csv"));
    assert!(rows.len() > 10);
    for (problem, pe, expected) in rows {
        let found = at(named(&problem), Strength::Pe(pe)).ceiling;
        assert!((expected - 1e-10..expected * (1.0 + 1e-8)).contains(&found), "{problem} at {pe}: {found}");
    }
}

#[test]
fn no_known_flow_lies_above_it() {
    for table in [&include_bytes!("data/reference-values.csv")[..], include_bytes!("data/off-optimum.csv")] {
        let rows: Vec<(String, String, f64, String, f64, f64, f64)> = rows(table);
        for (problem, _, pe, _, _, nu, _) in rows {
            // The table's values are rounded to 12 digits.
            assert!(nu * (1.0 - 1e-11) < at(named(&problem), Strength::Pe(pe)).ceiling, "{problem} at {pe}");
        }
    }
}

#[test]
fn at_seeded_strengths_it_bounds_the_roll_and_ra_names_the_same_ceiling() {
    let mut rng = fastrand::Rng::with_seed(4);
    for problem in PROBLEMS.into_iter().cycle().take(18) {
        let pe = 10_f64.powf(if problem == Problem::Energy { 4.0 } else { 6.0 } * rng.f64() - 1.0);
        let by_pe = at(problem, Strength::Pe(pe));
        assert!(solve(Request::new(problem), Strength::Pe(pe)).unwrap().summary().nu_lower <= by_pe.ceiling);
        let by_ra = at(problem, Strength::Ra(by_pe.ra));
        assert!((by_ra.ceiling / by_pe.ceiling - 1.0).abs() < 1e-7, "{by_pe:?} and {by_ra:?}");
    }
}

#[test]
fn it_tends_to_the_weak_flow_and_to_the_published_limits() {
    let pi = std::f64::consts::PI;
    for (problem, onset) in PROBLEMS.into_iter().zip([4.0 * pi * pi, 27.0 * pi.powi(4) / 4.0, 1707.7617771]) {
        for pe in [1e-6, 1e-4] {
            let ratio = at(problem, Strength::Pe(pe)).ceiling_minus_one * onset / (pe * pe);
            assert!((ratio - 1.0).abs() < 1e-8, "{problem} at {pe}: {ratio}");
        }
        assert_eq!(at(problem, Strength::Ra(0.999 * onset)).ceiling, 1.0);
        assert!(at(problem, Strength::Ra(onset * (1.0 + 1e-9))).ceiling < 1.0 + 1e-7);
    }
    // Plasting & Kerswell (2003), and Ding & Kerswell (2020), to the digits that they give.
    for (problem, prefactor, last_digit) in [(Problem::NO_SLIP, 0.02634, 1e-5), (Problem::STRESS_FREE, 0.055, 1e-3)] {
        let found = at(problem, Strength::Ra(1e11)).ceiling_minus_one / 1e11_f64.sqrt();
        assert!((found - prefactor).abs() <= last_digit, "{problem}: {found}");
    }
}

#[test]
fn the_energy_roll_attains_it_until_a_second_wavenumber_comes() {
    let above_roll = |pe| {
        let roll = predict(&Request::new(Problem::Energy), Strength::Pe(pe)).unwrap().exact.unwrap();
        let found = at(Problem::Energy, Strength::Pe(pe));
        (found.ceiling / roll.nu - 1.0, found.wavenumbers.len())
    };
    for pe in [0.1, 5.0, 13.0, 17.74] {
        assert!(matches!(above_roll(pe), (0.0..1e-8, 1)), "{pe}: {:?}", above_roll(pe));
    }
    assert!(matches!(above_roll(17.8), (1e-7.., 2)));
}

#[test]
fn at_large_energy_the_maximum_principle_takes_over() {
    for pe in [1e3, 1e12] {
        let found = at(Problem::Energy, Strength::Pe(pe));
        assert_eq!((found.ceiling, found.proved_by), (1.0 + pe / 2.0, Proof::MaximumPrinciple));
    }
    assert!(matches!(ceiling(Problem::Energy, Strength::Mu(1e-3)), Err(Error::Input(_))));
}

/// A fifth wavenumber has just set in there, and its roll is easily lost.
#[test]
fn the_ceiling_is_found_between_its_neighbours_at_the_birth_of_a_roll() {
    let [below, at, above] =
        [59120.08, 59120.08578, 59120.09].map(|pe| ceiling(Problem::NO_SLIP, Strength::Pe(pe)).unwrap().ceiling);
    assert!(below < at && at < above);
}
