//! Steady convection, against an independent code, published values and its own definition.

use wall2wall::Convection::{Darcy, RayleighBenard};
use wall2wall::{Branch, Problem, Request, Strength, Summary, Thermal, Walls, Width, solve};

const POROUS: Problem = Problem::Energy.with_convection(Darcy);

fn no_slip(prandtl: f64) -> Problem {
    Problem::NO_SLIP.with_convection(RayleighBenard(prandtl))
}

fn stress_free(prandtl: f64) -> Problem {
    Problem::STRESS_FREE.with_convection(RayleighBenard(prandtl))
}

fn request(problem: Problem, width: Width) -> Request {
    let mut request = Request::new(problem);
    request.width = width;
    request
}

#[track_caller]
fn roll(problem: Problem, width: Width, strength: Strength) -> Summary {
    let solution = solve(request(problem, width), strength);
    *solution.unwrap_or_else(|error| panic!("{problem}, {width}, {strength:?}: {error}")).summary()
}

#[track_caller]
fn assert_digits(found: f64, text: &str, last_units: f64) {
    let unit = 0.1_f64.powi(text.split_once('.').map_or(0, |(_, decimals)| decimals.len() as i32));
    assert!((found - text.parse::<f64>().unwrap()).abs() <= last_units * unit, "{found} is not {text}");
}

#[track_caller]
fn assert_same(one: &Summary, other: &Summary) {
    assert!((one.nu - other.nu).abs() <= one.nu_error.unwrap() + other.nu_error.unwrap(), "{one:?} is not {other:?}");
}

/// The same roll at a fixed width, from a stronger one that was asked for by its Pe.
fn by_another_route(problem: Problem, found: &Summary) -> Summary {
    let mut branch = Branch::new(request(problem, Width::Fixed(found.gamma))).unwrap();
    branch.reach(Strength::Pe(1.2 * found.pe), &()).unwrap();
    *branch.reach(Strength::Ra(found.ra), &()).unwrap().summary()
}

#[test]
fn every_reference_roll_is_met_by_two_routes() {
    let table = csv::ReaderBuilder::new().comment(Some(b'#')).from_reader(&include_bytes!("data/convection.csv")[..]);
    let rows: Vec<[String; 8]> = table.into_deserialize().collect::<Result<_, _>>().unwrap();
    assert_eq!(rows.len(), 12);
    for [_, walls, prandtl, ra, width, gamma, nu, pe] in rows {
        let problem = match walls.as_str() {
            "" => POROUS,
            "no-slip" => no_slip(prandtl.parse().unwrap()),
            _ => stress_free(prandtl.parse().unwrap()),
        };
        let width = if width == "fixed" { Width::Fixed(gamma.parse().unwrap()) } else { Width::Optimal };
        let found = roll(problem, width, Strength::Ra(ra.parse().unwrap()));
        assert_digits(found.nu, &nu, 5.0);
        assert!(found.nu_error.unwrap() < 1e-7 * found.nu);
        assert!(found.ceiling_share.unwrap() < found.roll_share.unwrap() && found.roll_share.unwrap() < 1.0);
        if width == Width::Optimal {
            assert_digits(found.gamma, &gamma, 5.0);
        } else {
            assert_digits(found.pe, &pe, 5.0);
        }
        assert_same(&found, &by_another_route(problem, &found));
    }
}

/// Of Blankenbach et al. (1989), and of Wen, Goluskin & Doering (2022). The benchmark has their stronger ones.
#[test]
fn the_published_rolls_are_met() {
    let (square, ra) = (Width::Fixed(1.0), [2e3, 3e3, 5e3, 1e4, 1e6, 1e7, 1e8]);
    let of_wen = ["1.212037", "1.663162", "2.111714", "2.648664", "8.896615", "15.34493", "27.50669"];
    for (problem, width, ra, nu) in [
        (stress_free(f64::INFINITY), square, &[1e4, 1e5, 1e6][..], &["4.884409", "10.534095", "21.972465"][..]),
        (no_slip(1.0), square, &ra, &of_wen),
        (no_slip(1.0), Width::Optimal, &ra[4..], &["10.39171", "20.64616", "41.48855"]),
    ] {
        let mut branch = Branch::new(request(problem, width)).unwrap();
        for (&ra, nu) in ra.iter().zip(nu) {
            // Blankenbach's last value is stated to ±2e-5.
            let units = if *nu == "21.972465" { 20.0 } else { 1.0 };
            assert_digits(branch.reach(Strength::Ra(ra), &()).unwrap().summary().nu, nu, units);
        }
    }
    // Caltagirone (1975), to 0.3 %.
    for (ra, nu) in [(100.0, 2.651), (200.0, 3.813), (300.0, 4.523)] {
        assert!((roll(POROUS, square, Strength::Ra(ra)).nu / nu - 1.0).abs() < 3e-3);
    }
}

/// Nu − 1 = 2(1 − Ra_c/Ra) to first order, by weakly nonlinear theory.
#[test]
fn a_weak_roll_has_the_classical_slope() {
    let pi = std::f64::consts::PI;
    for (problem, onset) in [(stress_free(0.3), 6.75 * pi.powi(4)), (POROUS, 4.0 * pi * pi)] {
        for excess in [1e-7, 1e-4, 3e-3] {
            let found = roll(problem, Width::Optimal, Strength::Ra(onset * (1.0 + excess)));
            let miss = (found.nu_minus_one - 2.0 * excess).abs();
            assert!(miss < 3.0 * excess * excess + found.nu_error.unwrap(), "{problem}: {found:?}");
        }
    }
}

#[test]
fn in_any_layer_the_error_is_covered_and_the_exponent_is_the_slope() {
    let rng = &mut fastrand::Rng::with_seed(5);
    for _ in 0..12 {
        let mut spread = |low: f64, high: f64| low * (high / low).powf(rng.f64());
        let [slip, biot, prandtl, gamma, pe] =
            [(1e-3, 1.0), (0.3, 30.0), (0.03, 30.0), (0.4, 1.1), (3.0, 600.0)].map(|(low, high)| spread(low, high));
        let walls = [(); 2].map(|()| [Walls::NoSlip, Walls::StressFree, Walls::Slip(slip)][rng.usize(..3)]);
        let bottom = [Thermal::Isothermal, Thermal::FixedFlux, Thermal::Biot(biot)][rng.usize(..3)];
        let (layer, pe) = match rng.usize(..4) {
            0 => (POROUS, pe.sqrt()),
            _ => (no_slip(prandtl).with_walls(walls[0], walls[1]), pe),
        };
        let problem = layer.with_thermal(bottom, Thermal::Isothermal);
        let width = if rng.bool() { Width::Optimal } else { Width::Fixed(gamma) };
        let at = |tol: f64, strength: Strength| {
            let mut request = request(problem, width);
            request.tol = tol;
            *solve(request, strength).unwrap_or_else(|error| panic!("{problem}, {width}, {pe}: {error}")).summary()
        };
        let exact = at(1e-8, Strength::Pe(pe));
        for tol in [1e-2, 1e-5] {
            assert_same(&exact, &at(tol, Strength::Ra(exact.ra)));
        }
        let [below, above] = [-1e-2_f64, 1e-2].map(|step| at(1e-5, Strength::Pe(pe * step.exp())).nu_minus_one);
        assert!(((above / below).ln() / 2e-2 - exact.exponent).abs() < 2e-4, "{problem}, {width}: {exact:?}");
    }
}

#[test]
fn no_fixed_width_carries_more_than_the_best() {
    // Each has its two maxima near the last two widths, or one that is very flat or very sharp.
    for (problem, ra, others) in [
        (no_slip(7.0), 1e7, &[0.1, 0.35][..]),
        (no_slip(20.0), 1e7, &[0.1, 0.34]),
        (no_slip(10.0), 1e9, &[0.032, 0.135]),
        (no_slip(1.0), 4e8, &[0.115, 0.125, 0.135, 0.145]),
        (POROUS, 2e4, &[0.035]),
    ] {
        let best = roll(problem, Width::Optimal, Strength::Ra(ra));
        for &gamma in others.iter().chain(&[0.9998, 1.0002].map(|factor| factor * best.gamma)) {
            let other = roll(problem, Width::Fixed(gamma), Strength::Ra(ra));
            assert!(other.nu_lower <= best.nu_upper, "{problem}: {other:?} exceeds {best:?}");
        }
    }
}

/// A continuation that takes no care ends on a flow of several rows, whose Nu is 10.55.
#[test]
fn a_narrow_cell_keeps_its_one_row() {
    assert_digits(roll(no_slip(f64::INFINITY), Width::Fixed(0.105), Strength::Ra(1e7)).nu, "18.80", 0.5);
}

/// The independent code stops there too. Beyond the fold lie rolls that look the same.
#[test]
fn a_porous_roll_ends_at_its_fold() {
    for ra in [2.4e4, 2.6e4, 3e4] {
        let message = solve(request(POROUS, Width::Fixed(0.035)), Strength::Ra(ra)).unwrap_err().to_string();
        assert!(message.contains("ends at a fold") && message.contains("ra = 23"), "{message}");
    }
}
