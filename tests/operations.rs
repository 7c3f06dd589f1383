//! The typed operations, as a user of the library calls them.

use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, Ordering};
use wall2wall::job::{FailureKind, Job, Operation};
use wall2wall::{
    Array, Atlas, Error, Evaluate, Expand, Extract, Faces, Geometry, Inspect, Observer, Problem, RunState, Search,
    Solve, Strength, Sweep, Symmetry, Tabulate, Verify, Width,
};

/// Keeps the lines of progress and the notes, and asks for a stop after the first line if it is impatient.
#[derive(Default)]
struct Listener {
    is_impatient: bool,
    has_heard: AtomicBool,
    lines: Mutex<Vec<(String, f64)>>,
}

impl Observer for Listener {
    fn progressed(&self, text: &str, done: f64) {
        self.lines.lock().unwrap().push((text.into(), done));
        self.has_heard.store(true, Ordering::Relaxed);
    }

    fn should_stop(&self) -> bool {
        self.is_impatient && self.has_heard.load(Ordering::Relaxed)
    }
}

#[test]
fn a_three_dimensional_search_that_is_stopped_resumes_to_the_digits_of_the_named_options() {
    let folder = tempfile::tempdir().unwrap();
    let file = folder.path().join("best.h5");
    let search = Search::new(Problem::STRESS_FREE, 260.0).geometry(Geometry::Steady3d).starts(1).tol(1e-2).out(&file);
    let stopped = search.run(&Listener { is_impatient: true, ..Listener::default() });
    assert!(matches!(stopped, Err(Error::Stopped)) && !file.exists());
    assert_eq!(Inspect::new(&file).run().unwrap().state, RunState::Stopped);

    let listener = Listener::default();
    let found = search.run(&listener).unwrap();
    assert_eq!(Inspect::new(&file).run().unwrap().state, RunState::Finished);
    let lines = listener.lines.into_inner().unwrap();
    assert!(lines.iter().any(|(text, _)| text.contains(", stage ")));
    assert!(lines.iter().all(|(text, done)| !text.contains("Nu -") && (0.0..=1.0).contains(done)));

    let job = Job::new(Operation::Search).problem(Problem::STRESS_FREE).set("pe", 260).set("dim", 3);
    let named = job.set("starts", 1).set("tol", 1e-2).run().unwrap().summary().unwrap();
    assert_eq!([found.best.nu_lower, found.best.nu_upper], [named.nu_lower, named.nu_upper]);
    assert!(found.roll_nu.unwrap() < found.best.nu_lower && found.best.nu_upper < found.ceiling.unwrap());
    assert!(matches!(search.run(&()), Err(Error::Input(text)) if text.contains("already exists")));
}

#[test]
fn a_sweep_is_expanded_verified_and_tabulated() {
    let folder = tempfile::tempdir().unwrap();
    let sweep = Sweep::new(Problem::Energy, [59.4, 161.3].map(Strength::Pe), folder.path());
    let sweep = sweep.gammas([Width::Fixed(1.0), Width::Optimal]).state_only(true);
    assert_eq!(sweep.forecast().unwrap().len(), 2);
    let points = sweep.run(&()).unwrap();
    // Hassanzadeh, Chini & Doering give Nu = 9.7 and 20.7 for this width.
    assert!((points[0].summary.nu - 9.7).abs() < 0.1 && (points[1].summary.nu - 20.7).abs() < 0.1);
    assert!(points.len() == 4 && points[3].summary.nu_lower > points[1].summary.nu_upper);
    assert_eq!([0; 2].map(|_| Expand::new(folder.path()).run(&()).unwrap()), [4, 0]);
    assert_eq!(Verify::new(folder.path()).run(&()).unwrap().len(), 4);
    let tables = Tabulate::new(folder.path()).run().unwrap();
    assert_eq!(std::fs::read_to_string(&tables[0]).unwrap().lines().count(), 3);
}

#[test]
fn an_atlas_and_searches_across_pe_find_the_roll_where_the_flow_is_weak() {
    let folder = tempfile::tempdir().unwrap();
    let pes = [3.0, 6.0];
    let atlas = Atlas::new(folder.path().join("atlas")).problem(Problem::NO_SLIP).pes(pes).starts(0);
    let entries = atlas.kinds([Geometry::Steady2d, Geometry::Steady3d]).run(&()).unwrap();
    let searched = Search::new(Problem::NO_SLIP, 1.0).starts(0).run_across(&pes, &()).unwrap();
    assert_eq!(entries.len() + searched.len(), 6);
    for summary in entries.iter().map(|entry| &entry.summary).chain(&searched) {
        // Ra = Pe²/(Nu − 1) tends to the critical Rayleigh number between no-slip walls.
        assert!((1707.76..1740.0).contains(&summary.ra), "{summary:?}");
    }
}

#[test]
fn bad_settings_are_refused_in_the_words_of_the_library() {
    let solve = || Solve::new(Problem::NO_SLIP, Strength::Pe(10.0));
    for (solve, cause) in [
        (solve().tol(f64::NAN), "tol"),
        (solve().gamma(Width::Fixed(-1.0)), "out of range"),
        (solve().gamma_y(Width::Optimal), "Geometry::Steady3d"),
        (solve().geometry(Geometry::Steady3d).time_period(Width::Optimal), "time_period"),
        (solve().geometry(Geometry::Periodic2d).symmetry(Symmetry::Full), "antiphase"),
        (solve().geometry(Geometry::Steady3d).nx(0), "out of range"),
        (solve().from("missing.h5"), "missing.h5"),
        (solve().nt(8), "`.time_period(Width::Optimal)`"),
        (Solve::new(Problem::NO_SLIP, Strength::Ra(1e4)).geometry(Geometry::Steady3d), "Give `Strength::Pe`"),
    ] {
        let Err(Error::Input(text)) = solve.run(&()) else { panic!("{cause} was not refused") };
        assert!(text.contains(cause) && !text.contains("--"), "{text}");
    }
}

/// Far from the walls the flux is the mean of w T, and next to them it is conducted.
#[test]
fn every_geometry_gives_fields_that_carry_its_heat() {
    let solve = || Solve::new(Problem::NO_SLIP, Strength::Pe(700.0)).tol(1e-2);
    for solve in [solve(), solve().geometry(Geometry::Steady3d), solve().time_period(Width::Optimal)] {
        let solved = solve.run(&()).unwrap();
        let (at, fields) = (solved.summary(), solved.solution().unwrap().fields());
        assert_eq!([fields.y.len(), fields.t.len()], [at.ny, at.nt].map(|count| count.unwrap_or(0)));
        assert_eq!([fields.v.is_empty(), fields.psi.is_empty()], [at.ny.is_none(), at.ny.is_some()]);
        let level = at.nx * at.ny.unwrap_or(1);
        let mean = |values: &[f64], height: usize| {
            let planes = values.chunks(level).skip(height).step_by(at.nz);
            planes.flatten().sum::<f64>() * at.nz as f64 / values.len() as f64
        };
        let flux = Vec::from_iter(fields.w.iter().zip(&fields.temperature).map(|(w, temperature)| w * temperature));
        let conducted = |height: usize| {
            let [below, above] = [height, height + 1].map(|height| mean(&fields.temperature, height));
            (below - above) / (fields.z[height + 1] - fields.z[height])
        };
        for height in [0, at.nz / 2] {
            assert!(((mean(&flux, height) + conducted(height)) / at.nu - 1.0).abs() < 0.02, "{at:?} at {height}");
        }
    }
}

#[test]
fn a_grid_that_is_too_coarse_is_unresolved_on_every_route() {
    let (problem, pe) = (Problem::NO_SLIP, Strength::Pe(700.0));
    let mut request = wall2wall::Request::new(problem);
    request.nz = Some(21);
    for error in [
        wall2wall::solve(request, pe).err(),
        Solve::new(problem, pe).nz(21).run(&()).err(),
        Solve::new(problem, pe).geometry(Geometry::Steady3d).nx(12).ny(12).nz(21).run(&()).err(),
    ] {
        let Some(Error::Unresolved { estimate, reason }) = error else { panic!("{error:?}") };
        assert!(estimate.summary().nz == 21 && reason.contains("`nz`"), "{reason}");
    }
}

#[test]
fn typed_lists_are_never_read_as_text() {
    let ladder = |levels: &[usize]| Search::new(Problem::NO_SLIP, 10.0).ladders(&[levels]).run(&());
    assert!([&[][..], &[2, 3], &[1, 1]].iter().all(|levels| matches!(ladder(levels), Err(Error::Input(_)))));
    let x = Vec::from_iter((0..8).map(|i| f64::from(i) / 4.0));
    let z = Vec::from_iter((0..=32).map(|i| f64::from(i) / 32.0));
    let wave = |at: &f64| (std::f64::consts::PI * at).sin();
    let psi = z.iter().flat_map(|z| x.iter().map(move |x| wave(x) * wave(z))).collect();
    let arrays = [
        Array::new("a=b,c", &[("z", 33), ("x", 8)], psi),
        Array::new("x", &[("x", 8)], x),
        Array::new("z", &[("z", 33)], z),
    ];
    let roll = Evaluate::arrays(Problem::Energy, arrays).names(&[("psi", "a=b,c")]).run(&()).unwrap();
    assert!((roll.summary.pe * 2_f64.sqrt() / std::f64::consts::PI - 1.0).abs() < 1e-6);
}

#[test]
fn a_failure_of_a_job_has_its_parts() {
    let failure = Job::new(Operation::Solve).problem(Problem::Energy).set("pe", 10).set("ny", 16).run().unwrap_err();
    assert_eq!((failure.kind, &failure.options[..]), (FailureKind::Input, &["ny".into(), "dim".into()][..]));
    assert_eq!(failure.message, format!("{}: {}", failure.cause, failure.remedy.unwrap()));
}

/// The roll ψ = a sin πx sin πz has Pe = aπ/√2 at fixed energy. Here a² has the mean 5/2 over the last two times.
#[test]
fn the_time_means_of_staggered_arrays_are_typed() {
    use std::f64::consts::PI;
    const CELLS: usize = 32;
    let at = |index: usize| index as f64 / CELLS as f64;
    let psi = |i: usize, j: usize| (PI * at(i)).sin() * (PI * at(j)).sin() * CELLS as f64;
    let field = |name: &str, flux: &dyn Fn(usize, usize) -> f64| {
        let snapshot = |a: f64| (0..2 * CELLS * CELLS).map(move |k| a * flux(k % (2 * CELLS), k / (2 * CELLS)));
        Array::new(
            name,
            &[("t", 3), ("z", CELLS), ("x", 2 * CELLS)],
            [9.0, 1.0, 2.0].into_iter().flat_map(snapshot).collect(),
        )
    };
    let centres = |name: &str, count: usize| {
        Array::new(name, &[(name, count)], (0..count).map(|i| at(2 * i + 1) / 2.0).collect())
    };
    let arrays = [
        field("u", &|i, j| psi(i, j + 1) - psi(i, j)),
        field("w", &|i, j| psi(i, j) - psi(i + 1, j)),
        centres("x", 2 * CELLS),
        centres("z", CELLS),
        Array::new("t", &[("t", 3)], vec![0.0, 1.0, 3.0]),
    ];
    let means = Evaluate::arrays(Problem::Energy, arrays).staggered(Faces::Lower).since(0.5).series(&()).unwrap();
    assert!(
        (means.pe / (PI * 1.25_f64.sqrt()) - 1.0).abs() < 1e-7 && means.snapshots == 2 && means.nu_simulated.is_none()
    );
}

#[test]
fn an_extract_has_the_points_that_were_asked_for() {
    let folder = tempfile::tempdir().unwrap();
    let [flow, out] = ["flow.h5", "wall.h5"].map(|name| folder.path().join(name));
    Solve::new(Problem::NO_SLIP, Strength::Pe(100.0)).state_only(true).out(&flow).run(&()).unwrap();
    let extract = Extract::new(&flow, &out).x(0.0..=0.5).z(0.1..=0.1);
    assert_eq!(extract.clone().points(&[7]).run(&()).unwrap(), [7, 1]);
    assert!(out.with_extension("xmf").exists() && extract.run(&()).is_err());
    assert!(extract.force(true).z(0.5..=0.1).run(&()).is_err());
}
