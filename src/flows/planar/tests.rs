//! The equations against differences, identities and closed forms.

use crate::flows::planar::branch::Branch;
use crate::flows::planar::continuation::history::History;
use crate::flows::planar::continuation::natural::{Endpoint, NaturalContinuation};
use crate::flows::planar::continuation::weak_flow::first_point;
use crate::flows::planar::equations::certificate::Certificate;
use crate::flows::planar::equations::point::Point;
use crate::flows::planar::newton::corrector::Corrector;
use crate::flows::planar::newton::step_control::StepControl;
use crate::flows::planar::newton::system::Equations;
use crate::flows::planar::optimality::disturbance::Class;
use crate::flows::planar::optimality::hessian::Wanted;
use crate::flows::planar::optimality::second_order::{ClassMonitor, Curvature, Extent, Scope};
use crate::flows::planar::solution::Solution;
use crate::flows::planar::state::flow::Flow;
use crate::flows::planar::state::grid::{Axis, Grid, Parities};
use crate::flows::planar::state::resolution::Spectra;
use crate::problem::parameters::{Mode, Strength, Width};
use crate::problem::physics::Problem;
use crate::problem::request::Request;
use crate::report::fault::Fault;
use crate::runtime::cores;
use crate::runtime::kernels::{add_scaled, norm};
use crate::runtime::tests::ALLOCATIONS;
use crate::solver::gmres::Gmres;
use crate::solver::krylov::{KrylovSolver, Operator};
use crate::solver::newton::System;
use crate::solver::tangent::Parametrised;
use crate::solver::work::Work;
use crate::spectral::advection::Dealiasing;

const CENTRED: Parities = Parities { alternating: false, axis: Axis::Centre, ..Parities::ROLL };

fn in_layer(problem: Problem, Parities { alternating, midplane, axis, .. }: Parities) -> Parities {
    Parities { alternating, axis, ..Parities::new(problem, midplane) }
}

fn solved(problem: Problem, width: Width, pe: f64) -> Solution {
    solve(Request { width, ..Request::new(problem) }, Strength::Pe(pe)).unwrap()
}

fn solve(request: Request, strength: Strength) -> Result<Solution, Fault> {
    Branch::from_rest(request)?.advance(strength, &())?.resolved()
}

/// The solution of the discrete equations on the guess's own grid.
fn corrected(guess: Flow, pe: f64) -> Point {
    let mut corrector = Corrector::new(StepControl::Careful, Work::default(), &|| false);
    let mut point =
        corrector.correct(guess, false, Strength::Pe(pe).into(), StepControl::Careful.newton(1e-11)).unwrap().0;
    point.flow.meet_walls();
    point
}

/// A smooth random change of a state, which breaks every symmetry that the grid allows.
fn disturbance(flow: &Flow, seed: u64) -> Flow {
    let mut rng = fastrand::Rng::with_seed(seed);
    let mut change = flow.clone();
    let sizes = flow.fields().map(norm);
    for ((field, space), size) in change.fields_mut().into_iter().zip(flow.grid.spaces()).zip(sizes) {
        field.iter_mut().enumerate().for_each(|(i, c)| {
            *c = size * (rng.f64() - 0.5) * 0.7_f64.powi((i / space.z.count + i % space.z.count) as i32)
        });
    }
    change.add_rest(1.0);
    change.meet_walls();
    change.add_rest(-1.0);
    change
}

#[test]
fn the_jacobian_is_the_derivative_of_the_residual_border_included() {
    for (problem, strength) in Problem::samples()
        .zip([Strength::Mu(1e-3), Strength::Pe(90.0), Strength::Ra(1e4)].into_iter().chain([Strength::Pe(90.0); 4]))
    {
        for symmetry in [Parities::ROLL, Parities::MIRROR, CENTRED] {
            let mut flow = solved(problem, Width::Optimal, 100.0).flow.on(Grid {
                symmetry: in_layer(problem, symmetry),
                harmonics: 10,
                degree: 24,
            });
            let offset = disturbance(&flow, 1);
            let change = disturbance(&flow, 2);
            add_scaled(&mut flow.coefficients, 0.01, &offset.coefficients);
            let mut equations = Equations::new(&flow, true, strength.into(), StepControl::Fast, Dealiasing::Full);
            let x = equations.pack(&flow);
            let v = [&change.coefficients[..], &[0.7, -0.4]].concat();
            let mut residual_at = |step: f64| {
                let mut moved = x.clone();
                let mut residual = x.clone();
                add_scaled(&mut moved, step, &v);
                equations.linearise(&moved, &mut residual);
                residual
            };
            let ahead = residual_at(1e-7);
            let behind = residual_at(-1e-7);
            let mut product = residual_at(0.0);
            equations.apply(&v, &mut product);
            for (i, ((ahead, behind), product)) in ahead.iter().zip(behind).zip(&product).enumerate() {
                assert!(
                    ((ahead - behind) / 2e-7 - product).abs() < 1e-6 * (1.0 + product.abs()),
                    "{problem}, {symmetry:?}, row {i}"
                );
            }
        }
    }
}

#[test]
fn either_reflection_alone_returns_to_the_roll_from_a_start_without_its_symmetry() {
    for (problem, symmetry) in
        Problem::ALL.into_iter().flat_map(|problem| [(problem, Parities::MIRROR), (problem, CENTRED)])
    {
        let roll = solved(problem, Width::Fixed(0.6), 200.0);
        let mut guess = roll.flow.on(Grid { symmetry, harmonics: roll.flow.grid.harmonics.max(8), ..roll.flow.grid });
        let change = disturbance(&guess, 3);
        add_scaled(&mut guess.coefficients, 1e-4, &change.coefficients);
        let mut mirror = corrected(guess, 200.0).flow;
        assert!((Certificate::of(&mirror).nu_minus_one / roll.summary.nu_minus_one - 1.0).abs() < 1e-9, "{problem}");
        let size = norm(&mirror.coefficients);
        let padded = roll.flow.on(mirror.grid);
        add_scaled(&mut mirror.coefficients, -1.0, &padded.coefficients);
        assert!(norm(&mirror.coefficients) < 1e-6 * size, "{problem}");
    }
}

#[test]
fn the_identities_hold() {
    for problem in Problem::samples() {
        let pe = if problem.is_viscous() || problem.is_standard() { 300.0 } else { 20.0 };
        let gamma = 0.5;
        let h = 1e-4_f64;
        let ln_excess = |pe, gamma| solved(problem, Width::Fixed(gamma), pe).summary.nu_minus_one.ln();
        let middle = solved(problem, Width::Fixed(gamma), pe);
        let certificate = Certificate::of(&middle.flow);
        let point = Point::measure(middle.flow.clone());
        assert!(
            certificate.fluxes.iter().all(|flux| (flux / certificate.nu_minus_one - 1.0).abs() < 1e-6),
            "{certificate:?}"
        );
        let exponent = (ln_excess(pe * h.exp(), gamma) - ln_excess(pe / h.exp(), gamma)) / (2.0 * h);
        assert!((exponent - middle.summary.exponent).abs() < 1e-6, "{problem}");
        let width_slope = (ln_excess(pe, gamma / h.exp()) - ln_excess(pe, gamma * h.exp())) / (2.0 * h);
        assert!((width_slope - point.width_slope()).abs() < 1e-6, "{problem}");
    }
}

#[test]
fn the_error_falls_exponentially_and_the_bracket_always_encloses_the_flow() {
    let request = Request { width: Width::Fixed(1.0), ..Request::new(Problem::Energy) };
    let exact = |pe| crate::theory::predict(&request, Strength::Pe(pe)).unwrap().exact.unwrap().nu_minus_one;
    let fine = solved(Problem::Energy, request.width, 1000.0).flow;
    let errors = [24, 48, 72, 96].map(|degree| {
        let certificate = Certificate::of(&corrected(fine.on(Grid { degree, ..fine.grid }), 1000.0).flow);
        assert!(
            certificate.lower <= exact(certificate.pe) && exact(certificate.pe) <= certificate.upper,
            "{certificate:?}"
        );
        certificate.width()
    });
    assert!(errors.windows(2).all(|pair| pair[1] < pair[0] / 100.0), "{errors:?}");
}

#[test]
fn wrong_temperatures_widen_the_bracket_but_never_leave_the_true_nu() {
    for (problem, seed) in Problem::samples().flat_map(|problem| (0..4).map(move |seed| (problem, seed))) {
        let right = solved(problem, Width::Optimal, 100.0);
        let mut wrong = right.flow.clone();
        let change = disturbance(&right.flow, seed);
        (1..3).for_each(|f| add_scaled(wrong.fields_mut()[f], 1e-4, change.fields()[f]));
        let certificate = Certificate::of(&wrong);
        let truth = right.summary.nu_minus_one;
        assert!(certificate.lower < truth && truth < certificate.upper && certificate.width() > 1e-9);
        assert!(right.request.underresolution(&wrong, &certificate).is_some());
    }
}

#[test]
fn several_rows_solved_on_the_whole_layer_obey_the_rescaling() {
    for (problem, rows, pe) in [
        (Problem::Energy, 2, 60.0),
        (Problem::Energy, 3, 40.0),
        (Problem::STRESS_FREE, 2, 500.0),
        (Problem::STRESS_FREE, 3, 900.0),
    ] {
        let stack = solve(
            Request { width: Width::Fixed(0.4), mode: Mode::new(rows).unwrap(), ..Request::new(problem) },
            Strength::Pe(pe),
        )
        .unwrap();
        // From the weak flow, with no use of the rescaling.
        let mut corrector = Corrector::new(StepControl::Careful, Work::default(), &|| false);
        let mut history =
            History::starting_at(first_point(&mut corrector, problem, &[rows], Width::Fixed(0.4), pe).unwrap(), false);
        NaturalContinuation { corrector: &mut corrector, record: &mut |_, _| Ok(()) }
            .step_to(&mut history, Endpoint::Strength(Strength::Pe(pe)))
            .unwrap();
        let whole = corrected(history.current.flow.on(stack.flow.grid), pe).nu_minus_one;
        let one = solved(problem, Width::Fixed(0.4 * rows as f64), pe / (rows as f64).powi(problem.order()))
            .summary
            .nu_minus_one;
        assert!(
            (whole / one - 1.0).abs() < 2e-9 && (stack.summary.nu_minus_one / one - 1.0).abs() < 2e-9,
            "{problem}, {rows} rows"
        );
    }
}

#[test]
fn the_forecast_is_within_a_factor_two_of_the_grid() {
    for (problem, pe) in Problem::ALL.into_iter().flat_map(|problem| [(problem, 1e2), (problem, 3e4)]) {
        for width in [Width::Optimal, Width::Fixed(0.03), Width::Fixed(0.4)] {
            let solution = solved(problem, width, pe);
            let ratio = solution.request.forecast(Strength::Pe(pe)).size() as f64 / solution.flow.grid.size() as f64;
            assert!((0.45..2.2).contains(&ratio), "{problem}, {width}, {pe}: {ratio}");
        }
    }
}

/// The energy roll is a local maximum, so no direction rises, however many harmonics it is given.
#[test]
fn the_preconditioner_takes_no_zigzag_for_a_rising_direction() {
    let roll = solved(Problem::Energy, Width::Fixed(1.0), 1320.5).flow;
    let flow = roll.on(Grid { harmonics: 134, ..roll.grid });
    let mut equations = Equations::new(&flow, false, Strength::Pe(1320.5).into(), StepControl::Fast, Dealiasing::Full);
    let x = equations.pack(&flow);
    equations.linearise(&x, &mut x.clone());
    assert!(equations.prepare(&x));
    assert_eq!(equations.rising_directions(), 0);
}

/// The stress-free roll is a local maximum too. Over two decades of Pe the same solve must not even double its iterations.
#[test]
fn the_preconditioner_keeps_up_with_a_strong_flow() {
    let [mild, strong] = [1e6, 1e8].map(|pe| {
        let flow = solved(Problem::STRESS_FREE, Width::Optimal, pe).flow;
        let mut equations = Equations::new(&flow, false, Strength::Pe(pe).into(), StepControl::Fast, Dealiasing::Full);
        let x = equations.pack(&flow);
        equations.linearise(&x, &mut x.clone());
        assert!(equations.prepare(&x));
        assert_eq!(equations.rising_directions(), 0);
        let mut krylov = KrylovSolver::new(x.len());
        equations.sizes(&x, &mut krylov.sizes);
        // The tangent of the branch.
        krylov.vector[x.len() - 1] = 1.0;
        krylov.estimate(&mut equations);
        krylov.solve(&mut equations, |length| 1e-6 * length, &mut Work::default(), &|| false).unwrap().iterations
    });
    assert!(strong < 2 * mild, "{mild} and {strong} iterations");
}

#[test]
fn gmres_needs_few_iterations_and_allocates_nothing() {
    for problem in [Problem::STRESS_FREE, Problem::NO_SLIP] {
        let flow = solved(problem, Width::Optimal, 1e5).flow;
        cores::pool(1).unwrap().install(|| {
            let mut equations =
                Equations::new(&flow, true, Strength::Pe(1e5).into(), StepControl::Fast, Dealiasing::Full);
            let x = equations.pack(&flow);
            let mut b = [&disturbance(&flow, 4).coefficients[..], &[0.0; 2]].concat();
            let mut gmres = Gmres::new(x.len(), 100);
            equations.linearise(&x, &mut x.clone());
            assert!(equations.prepare(&x));
            equations.precondition(&mut b);
            let target = 1e-8 * norm(&b);
            let before = ALLOCATIONS.get();
            let product = |v: &[f64], out: &mut [f64]| {
                equations.apply(v, out);
                equations.precondition(out);
                true
            };
            let outcome = gmres.solve(product, &mut b, |_| target);
            assert_eq!(ALLOCATIONS.get(), before);
            assert!(outcome.residual <= target && outcome.iterations <= 40, "{outcome:?}");
        });
    }
}

#[test]
fn an_examination_that_takes_any_rising_direction_has_the_verdict_of_the_onsets() {
    struct Unwatched;
    impl ClassMonitor for Unwatched {
        fn should_stop(&self) -> bool {
            false
        }
        fn begun(&self, _: Class, _: f64) {}
    }
    let wanted = Wanted { count: 1, floor: 0.0, accuracy: 1e-2, takes_any_rising: true };
    let scope = Scope { periods: 1, nx: None, wanted, extent: Extent::UntilSaddle };
    // Two cells take over from one at Γ = √2. A weak flow's eigenvalues are Ra₁/Raₙ − 1.
    for gamma in [1.0, 1.41, 1.42, 3.0] {
        let onset = |cells: i32| (f64::from(cells) / gamma + gamma / f64::from(cells)).powi(2);
        let first = (2..9).map(|cells| onset(1) / onset(cells) - 1.0).fold(f64::MIN, f64::max);
        let flow = solved(Problem::Energy, Width::Fixed(gamma), 1e-3).flow;
        let found = Curvature::of(&flow, scope, &Unwatched).unwrap();
        assert_eq!(found.is_maximum(), Some(first < 0.0), "Γ = {gamma}");
        assert!(found.eigenvalues[0].value < first + 0.02 * first.abs(), "Γ = {gamma}");
    }
}

#[test]
fn copies_side_by_side_have_the_truncation_error_of_one() {
    let roll = solved(Problem::NO_SLIP, Width::Optimal, 300.0).flow;
    let coarse = roll.on(Grid { harmonics: 8, ..roll.grid });
    let [in_x, _] = Spectra::of(&coarse).tails();
    assert!(in_x > 1e-4);
    for copies in 2..=6 {
        assert!((Spectra::of(&coarse.repeated(copies)).tails()[0] / in_x - 1.0).abs() < 1e-12, "{copies} copies");
    }
}
