//! The parts of the proof, against closed forms and finer sampling.

use crate::problem::parameters::Strength;
use crate::problem::physics::Problem;
use crate::spectral::elements::Elements;
use crate::theory::ceiling::forms::{Parity, QuadraticForm};
use crate::theory::ceiling::path::CeilingPath;
use crate::theory::ceiling::profile::Profile;
use crate::theory::ceiling::scan::{cover, modes_at};
use crate::theory::ceiling::spectrum::Spectrum;
use crate::theory::onset::Onset;
use std::f64::consts::PI;

#[test]
fn for_conduction_lambda_is_the_inverse_of_the_onset_in_both_parities() {
    let elements = Elements::new(8, 14, false);
    let conduction = vec![1.0; elements.z.len()];
    for problem in Problem::ALL {
        for (parity, rows) in [(Parity::Even, 1), (Parity::Odd, 2)] {
            let spectrum = Spectrum::new(problem, &elements, &conduction, parity);
            for k in [0.01, 1.0, PI, 40.0] {
                let product = spectrum.at(k, None).unwrap().lambda * Onset::at(problem, rows, k).ra;
                assert!((product - 1.0).abs() < 1e-11, "{problem}, {parity:?}, {k}: {product}");
            }
        }
    }
}

#[test]
fn the_cover_finds_a_peak_that_lies_between_its_first_samples() {
    let elements = Elements::new(3, 12, false);
    let conduction = vec![1.0; elements.z.len()];
    for (problem, onset) in Problem::ALL.into_iter().zip([4.0 * PI * PI, 27.0 * PI.powi(4) / 4.0, 1707.7617771]) {
        let spectrum = Spectrum::new(problem, &elements, &conduction, Parity::Even);
        let modes = modes_at(&spectrum, &[0.01, 500.0]).unwrap();
        let (bound, _) = cover(problem, &spectrum, modes, 0.0).unwrap();
        assert!((1.0..1.0 + 3e-9).contains(&(bound * onset)), "{problem}: {}", bound * onset);
    }
}

#[test]
fn no_wavenumber_exceeds_the_proved_lambda_on_a_much_finer_grid() {
    let mut rng = fastrand::Rng::with_seed(2);
    for (problem, pe) in Problem::samples().zip([150.0, 7e4, 2e5, 3e3, 1e4, 3e3, 60.0]) {
        let Profile { rolls, values, lambda, .. } =
            CeilingPath::new(problem).unwrap().at(Strength::Pe(pe)).unwrap().profile.unwrap();
        let finer = Elements::new(rolls.elements.count() + 4, 26, rolls.elements.is_whole);
        let profile = finer.interpolate(&rolls.elements, &values);
        for parity in [Parity::Even, Parity::Odd] {
            let spectrum = Spectrum::new(problem, &finer, &profile, parity);
            // That of the roll itself, since the factorisation's own margin grows with the degree.
            let attained = |k: f64| {
                let [w, xi] = spectrum
                    .at(k, None)
                    .map(|mode| mode.roll())
                    .map(|roll| [finer.jet(&roll.w), finer.jet(&roll.xi)])
                    .unwrap();
                let flux = Vec::from_iter(w[0].iter().zip(&xi[0]).map(|(w, xi)| w * xi));
                let [cost, diffusion] = [QuadraticForm::cost(problem), QuadraticForm::diffusion(problem)];
                finer.mean(&flux, &profile).powi(2) / (cost.of(&finer, &w, k, 0) * diffusion.of(&finer, &xi, k, 0))
            };
            let anywhere: Vec<f64> = (0..30).map(|_| 10_f64.powf(8.0 * rng.f64() - 3.0)).collect();
            for k in anywhere.into_iter().chain(rolls.rolls.iter().map(|roll| roll.k)) {
                assert!(attained(k) <= lambda, "{problem}, {parity:?}, {k}");
            }
        }
    }
}

#[test]
fn a_layer_that_is_turned_over_has_the_same_generations() {
    use crate::problem::physics::Walls::{NoSlip, StressFree};
    let [upright, turned] = [[NoSlip, StressFree], [StressFree, NoSlip]].map(|[bottom, top]| {
        let mut path = CeilingPath::new(Problem::NO_SLIP.with_walls(bottom, top)).unwrap();
        path.pass(Strength::Pe(3e3)).unwrap();
        let (rolls, transport) = path.rolls();
        let all =
            Vec::from_iter(rolls.generations(transport).into_iter().map(|(generation, roll)| (generation, roll.k)));
        // Each marginal roll belongs to a wall, and the widest to both.
        assert!(all.len() == rolls.rolls.len() && all[0] == (0, rolls.rolls[0].k) && all[1].0 == 1, "{all:?}");
        all
    });
    let is_same =
        |(one, other): (&(usize, f64), &(usize, f64))| one.0 == other.0 && (one.1 / other.1 - 1.0).abs() < 1e-2;
    assert!(upright.len() == turned.len() && upright.iter().zip(&turned).all(is_same), "{upright:?}, {turned:?}");
}
