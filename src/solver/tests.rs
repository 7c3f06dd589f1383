//! The solvers against dense algebra and known roots.

use crate::report::facts::{Breakdown, Obstacle};
use crate::runtime::kernels::{add_scaled, norm};
use crate::solver::arclength::{Arclength, Closure, Continuable, Passed, Target};
use crate::solver::entries::Triplets;
use crate::solver::gmres::Gmres;
use crate::solver::krylov::{KrylovSolver, Operator};
use crate::solver::lanczos::Lanczos;
use crate::solver::ldl::Ldl;
use crate::solver::newton::{NewtonSettings, System};
use crate::solver::stencil::{Boundaries, GridNode, Stencil, StencilFactors};
use crate::solver::tangent::{Measures, Parametrised, Tangent};
use crate::solver::work::Work;
use faer::Mat;
use faer::linalg::solvers::Solve;

fn dense_solution(matrix: &Mat<f64>, b: &[f64]) -> Vec<f64> {
    matrix.partial_piv_lu().solve(faer::ColRef::from_slice(b)).iter().copied().collect()
}

fn distance(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| (a - b).abs()).fold(0.0, f64::max)
        / b.iter().fold(0.0_f64, |most, b| most.max(b.abs()))
}

#[test]
fn gmres_solves_a_nonsymmetric_system_and_knows_its_residual() {
    let n = 40;
    let mut rng = fastrand::Rng::with_seed(1);
    let matrix = Mat::from_fn(n, n, |i, j| f64::from(u8::from(i == j)) + 0.2 * (rng.f64() - 0.5));
    let b: Vec<f64> = (0..n).map(|_| rng.f64()).collect();
    let multiply = |v: &[f64], out: &mut [f64]| {
        out.iter_mut().enumerate().for_each(|(i, out)| *out = (0..n).map(|j| matrix[(i, j)] * v[j]).sum());
        true
    };
    let mut gmres = Gmres::new(n, n);
    for target in [1e-3, 1e-12] {
        let mut x = b.clone();
        let mut residual = vec![0.0; n];
        let outcome = gmres.solve(multiply, &mut x, |_| target);
        multiply(&x, &mut residual);
        add_scaled(&mut residual, -1.0, &b);
        assert!(outcome.residual <= target && (norm(&residual) - outcome.residual).abs() < 1e-13);
        assert!(distance(&x, &dense_solution(&matrix, &b)) < 10.0 * target);
    }
}

/// A matrix with no preconditioner.
struct Dense(Mat<f64>);

impl Operator for Dense {
    fn apply(&mut self, v: &[f64], out: &mut [f64]) {
        out.iter_mut()
            .enumerate()
            .for_each(|(i, out)| *out = v.iter().enumerate().map(|(j, v)| self.0[(i, j)] * v).sum());
    }

    fn precondition(&mut self, _: &mut [f64]) {}
}

#[test]
fn recycling_spares_later_solves_the_outlying_eigenvalues() {
    let (n, outliers) = (300, 22);
    let mut rng = fastrand::Rng::with_seed(6);
    let eigenvalue = |i: usize| if i < outliers { (-0.8_f64).powi(i as i32 + 1) } else { 1.0 };
    let mut matrix = Dense(Mat::from_fn(n, n, |i, j| if i == j { eigenvalue(i) } else { 1e-3 * (rng.f64() - 0.5) }));
    let mut krylov = KrylovSolver::new(n);
    krylov.sizes.fill(1.0);
    let iterations = [true, true, false, false].map(|recycles| {
        let b: Vec<f64> = (0..n).map(|_| rng.f64() - 0.5).collect();
        krylov.vector.copy_from_slice(&b);
        let outcome = krylov.solve(&mut matrix, |_| 1e-9, &mut Work::default(), &|| false).unwrap();
        assert!(distance(&krylov.vector, &dense_solution(&matrix.0, &b)) < 1e-7);
        if recycles {
            krylov.recycle()
        } else {
            krylov.forget()
        }
        outcome.iterations
    });
    let [first, second, third, forgotten] = iterations;
    assert!(first.min(forgotten) > outliers && 2 * second.max(third) < first, "{iterations:?}");
}

#[test]
fn the_sparse_factors_solve_quasi_definite_lattices() {
    for (seed, width, height, reach) in [(1, 1, 1, 1), (2, 1, 200, 1), (3, 23, 17, 1), (4, 30, 20, 4), (5, 12, 12, 0)] {
        let n = width * height;
        let mut rng = fastrand::Rng::with_seed(seed);
        let places: Vec<[u32; 2]> = (0..n).map(|i| [(i % width) as u32, (i / width) as u32]).collect();
        let mut entries = Triplets::new((n, n));
        let mut matrix = Mat::zeros(n, n);
        for (i, j) in (0..n).flat_map(|i| (0..=i).map(move |j| (i, j))) {
            if places[i][0].abs_diff(places[j][0]) <= reach && places[i][1].abs_diff(places[j][1]) <= reach.min(1) {
                let value = if i == j { [1.0, -1.0][i % 2] } else { (rng.f64() - 0.5) * [0.05, 3.0][(i + j) % 2] };
                entries.add_triplet(i, j, value);
                matrix[(i, j)] = value;
                matrix[(j, i)] = value;
            }
        }
        let b: Vec<f64> = (0..n).map(|_| rng.f64()).collect();
        let mut x = b.clone();
        Ldl::new(&places, vec![entries]).unwrap().solve(&mut x);
        assert!(distance(&x, &dense_solution(&matrix, &b)) < 1e-4, "seed {seed}");
    }
}

#[test]
fn a_singular_matrix_has_no_factors() {
    let mut entries = Triplets::new((2, 2));
    [(0, 0), (1, 0), (1, 1)].into_iter().for_each(|(i, j)| entries.add_triplet(i, j, 1.0));
    assert!(Ldl::new(&[[0, 0], [1, 0]], vec![entries]).is_none());
}

/// x² = square.
struct Root {
    square: f64,
    slope: f64,
}

impl System for Root {
    fn sizes(&self, _: &[f64], sizes: &mut [f64]) {
        sizes.fill(1.0);
    }

    fn linearise(&mut self, x: &[f64], residual: &mut [f64]) {
        self.slope = 2.0 * x[0];
        residual[0] = x[0] * x[0] - self.square;
    }

    fn prepare(&mut self, _: &[f64]) -> bool {
        true
    }
}

impl Operator for Root {
    fn apply(&mut self, v: &[f64], out: &mut [f64]) {
        out[0] = self.slope * v[0];
    }

    fn precondition(&mut self, _: &mut [f64]) {}
}

#[test]
fn newton_finds_a_root_or_names_its_failure() {
    let solve = |square: f64, interrupted: bool| {
        let mut x = [1.2];
        let settings = NewtonSettings {
            tolerance: 1e-14,
            acceptable: 1e-14,
            forcing: 0.05,
            stale: 15,
            longest: 0.7,
            damped: false,
        };
        KrylovSolver::new(1)
            .newton(&mut Root { square, slope: 0.0 }, &mut x, settings, &mut Work::default(), &|| interrupted)
            .map(|_| x[0])
    };
    assert!((solve(2.0, false).unwrap() - std::f64::consts::SQRT_2).abs() < 1e-14);
    assert_eq!([solve(-0.1, false), solve(f64::NAN, false)], [Err(Breakdown::Diverged); 2]);
    assert_eq!(solve(2.0, true), Err(Breakdown::Interrupted));
}

#[test]
fn lanczos_finds_both_ends_of_a_known_spectrum_in_a_weighted_product() {
    // A diagonal operator is symmetric in any diagonal product.
    let values: Vec<f64> = [-3.0, 7.0, 5.0].into_iter().chain((0..200).map(|i| f64::from(i) / 200.0)).collect();
    let weigh = |v: &[f64]| v.iter().zip(1..).map(|(v, i)| v * f64::from(i)).collect();
    let mut lanczos = Lanczos::new(vec![1.0; values.len()], weigh);
    for _ in 0..16 {
        lanczos.extend(lanczos.last().iter().zip(&values).map(|(v, value)| v * value).collect(), weigh);
    }
    let estimates = lanczos.estimates().unwrap();
    for (estimate, value) in [0, 14, 15].map(|i| &estimates[i]).into_iter().zip([-3.0, 5.0, 7.0]) {
        assert!((estimate.value - value).abs() < 1e-12 && estimate.residual < 1e-8, "{estimate:?}");
    }
    assert!((lanczos.vector(&estimates[15])[1].abs() - 0.5_f64.sqrt()).abs() < 1e-9);
}

#[test]
fn the_pivots_count_the_negative_eigenvalues() {
    // The second difference less s has the eigenvalues 2 − 2 cos(πj/(n + 1)) − s.
    for shift in [-0.1, 0.037, 1.3] {
        let n = 300;
        let mut entries = Triplets::new((300, 300));
        (0..n).for_each(|i| entries.add_triplet(i, i, 2.0 - shift));
        (1..n).for_each(|i| entries.add_triplet(i, i - 1, -1.0));
        let places: Vec<[u32; 2]> = (0..n as u32).map(|i| [i, 0]).collect();
        let below = (1..=n).filter(|&j| 2.0 - 2.0 * (std::f64::consts::PI * j as f64 / 301.0).cos() < shift).count();
        assert_eq!(Ldl::new(&places, vec![entries]).unwrap().negatives(), below);
    }
}

#[test]
fn a_stencil_and_its_transpose_are_solved_on_grids_of_any_shape() {
    let rng = &mut fastrand::Rng::with_seed(11);
    for [nx, nz] in [[3, 1], [4, 7], [5, 90], [64, 2], [37, 23], [150, 140]] {
        let entries: Vec<f64> =
            (0..9 * nx * nz).map(|at| rng.f64() - 0.5 + if at % 9 == 4 { 3.0 } else { 0.0 }).collect();
        let entry = &|[x, z]: GridNode, [along, up]: [isize; 2]| {
            [[entries[9 * (z * nx + x) + (3 * along + up + 4) as usize]; 3]; 3]
        };
        let mut factors =
            StencilFactors::new(Stencil { grid: [nx, nz], unknowns: 1, boundaries: Boundaries::Periodic, entry });
        let exact: Vec<f64> = (0..nx * nz).map(|_| rng.f64()).collect();
        for is_transposed in [false, true] {
            let mut b = vec![0.0; nx * nz];
            for (row, offset) in (0..nx * nz).flat_map(|row| (0..9).map(move |offset| (row, offset))) {
                let [x, z, along, up] = [row % nx, row / nx, offset / 3, offset % 3];
                if (1..=nz).contains(&(z + up)) {
                    let column = (z + up - 1) * nx + (x + nx + along - 1) % nx;
                    let [to, from] = if is_transposed { [column, row] } else { [row, column] };
                    b[to] += entries[9 * row + offset] * exact[from];
                }
            }
            factors.solve(&mut b, is_transposed);
            assert!(b.iter().zip(&exact).all(|(found, exact)| (found - exact).abs() < 1e-6), "{nx} × {nz}");
        }
    }
}

#[test]
fn a_closed_stencil_has_the_solution_and_the_determinant_of_its_dense_matrix() {
    const SIGNS: [f64; 3] = [-1.0, 1.0, 1.0];
    let rng = &mut fastrand::Rng::with_seed(12);
    for (grid @ [nx, nz], unknowns) in [([3, 5], 3), ([9, 5], 2), ([7, 13], 3), ([15, 11], 1), ([5, 9], 2)] {
        let (size, last) = (unknowns * nx * nz, nx * nz - 1);
        let image = |at: usize| (unknowns * (last - at / unknowns) + at % unknowns, SIGNS[at % unknowns]);
        let is_near = |row: usize, column: usize| {
            let [one, other] = [row, column].map(|at| [at / unknowns % nx, at / unknowns / nx]);
            one.iter().zip(other).all(|(one, other)| one.abs_diff(other) <= 1)
        };
        let random = Mat::from_fn(size, size, |row, column| match row == column {
            true => {
                if rng.bool() {
                    6.0
                } else {
                    -6.0
                }
            }
            false => f64::from(is_near(row, column)) * (rng.f64() - 0.5),
        });
        // The half turn leaves it unchanged.
        let matrix = Mat::from_fn(size, size, |row, column| {
            let [(other_row, one), (other_column, other)] = [row, column].map(image);
            if (row, column) <= (other_row, other_column)
                && (row != other_row || column != other_column || one == other)
            {
                random[(row, column)]
            } else {
                f64::from((row, column) != (other_row, other_column)) * one * other * random[(other_row, other_column)]
            }
        });
        let entry = &|[x, z]: GridNode, [along, up]: [isize; 2]| {
            let (row, column) = (z * nx + x, z.wrapping_add_signed(up) * nx + x.wrapping_add_signed(along));
            [0, 1, 2]
                .map(|i| [0, 1, 2].map(|j| matrix[(unknowns * row + i % unknowns, unknowns * column + j % unknowns)]))
        };
        let load: Vec<f64> = (0..size).map(|_| rng.f64()).collect();
        let load: Vec<f64> = (0..size).map(|at| load[at] + image(at).1 * load[image(at).0]).collect();
        let exact = dense_solution(&matrix, &load);
        for (boundaries, rows) in [(Boundaries::Closed, nz), (Boundaries::HalfTurn(SIGNS), nz / 2 + 1)] {
            let mut factors = StencilFactors::new(Stencil { grid, unknowns, boundaries, entry });
            let mut b = load[..unknowns * nx * rows].to_vec();
            factors.solve(&mut b, false);
            assert!(b.iter().zip(&exact).all(|(found, exact)| (found - exact).abs() < 1e-6), "{grid:?}, {rows} rows");
            assert!(rows < nz || factors.has_negative_determinant() == (matrix.determinant() < 0.0));
        }
    }
}

/// The curve y = x³ − x, which folds twice in its measure eʸ.
struct Cubic;

#[derive(Debug)]
struct Ended;

impl From<Breakdown> for Ended {
    fn from(_: Breakdown) -> Self {
        Self
    }
}

impl From<Obstacle> for Ended {
    fn from(_: Obstacle) -> Self {
        Self
    }
}

impl Continuable for Cubic {
    type State = [f64; 2];
    type Point = [f64; 2];
    type Grid = ();
    type Failure = Ended;
    const SENSES: Measures = [1.0; 3];

    fn state(point: &[f64; 2]) -> &[f64; 2] {
        point
    }
    fn measures(point: &[f64; 2]) -> Measures {
        [point[1].exp(); 3]
    }
    fn landmarks(point: &[f64; 2]) -> [f64; 2] {
        *point
    }
    fn distance(from: &[f64; 2], to: &[f64; 2]) -> f64 {
        (to[0] - from[0]).hypot(to[1] - from[1])
    }
    fn predict(tangent: &Tangent<[f64; 2]>, length: f64) -> [f64; 2] {
        [0, 1].map(|axis| tangent.point[axis] + length * tangent.direction[axis])
    }
    fn grid(_: &[f64; 2]) {}
    fn next_grid(_: &[f64; 2]) -> Result<(), Ended> {
        Ok(())
    }
    fn resampled(tangent: &Tangent<[f64; 2]>, (): ()) -> ([f64; 2], Vec<f64>) {
        (tangent.point, tangent.direction.clone())
    }
    fn truncation(_: &[f64; 2]) -> f64 {
        1.0
    }
    fn solve(&mut self, guess: [f64; 2], target: Target, settings: NewtonSettings) -> Result<[f64; 2], Breakdown> {
        Ok(self.correct(guess, Closure::At(target), settings)?.0.point)
    }
    fn correct(
        &mut self,
        guess: [f64; 2],
        closure: Closure,
        settings: NewtonSettings,
    ) -> Result<(Tangent<[f64; 2]>, f64), Breakdown> {
        let line = match closure {
            Closure::Plane(normal) => [normal[0], normal[1], normal[0] * guess[0] + normal[1] * guess[1]],
            Closure::At((_, value)) => [0.0, 1.0, value.ln()],
        };
        let (system, mut krylov, mut point) = (&mut CubicAndLine { line, slope: 0.0 }, KrylovSolver::new(2), guess);
        let settings = NewtonSettings { tolerance: 1e-12, ..settings };
        let error = krylov.newton(system, &mut point, settings, &mut Work::default(), &|| false)?;
        Ok((krylov.tangent(system, (point, &point), settings, &mut Work::default(), &|| false)?, error))
    }
}

/// x³ − x − y = 0, closed by a x + b y = c. There is no preconditioner.
struct CubicAndLine {
    line: [f64; 3],
    slope: f64,
}

impl Operator for CubicAndLine {
    fn apply(&mut self, v: &[f64], out: &mut [f64]) {
        out.copy_from_slice(&[self.slope * v[0] - v[1], self.line[0] * v[0] + self.line[1] * v[1]]);
    }
    fn precondition(&mut self, _: &mut [f64]) {}
}

impl System for CubicAndLine {
    fn sizes(&self, _: &[f64], sizes: &mut [f64]) {
        sizes.fill(1.0);
    }
    fn linearise(&mut self, point: &[f64], residual: &mut [f64]) {
        let ([a, b, c], x, y) = (self.line, point[0], point[1]);
        self.slope = 3.0 * x * x - 1.0;
        residual.copy_from_slice(&[x * x * x - x - y, a * x + b * y - c]);
    }
    fn prepare(&mut self, _: &[f64]) -> bool {
        true
    }
}

impl Parametrised for CubicAndLine {
    fn closure_row(&self) -> usize {
        1
    }
    fn slopes(&self, change: &[f64]) -> Measures {
        [change[1]; 3]
    }
    fn generic_load(&self, load: &mut [f64]) {
        load.copy_from_slice(&[0.6, 0.3]);
    }
    fn preconditioner_is_reversing(&self) -> bool {
        false
    }
    fn rising_directions(&self) -> usize {
        0
    }
}

#[test]
fn arclength_finds_the_first_solution_along_a_curve_and_counts_its_folds() {
    let start = [-2.0, -6.0];
    let mut branch = Arclength::new(&mut Cubic, &start, start, 1.0, Passed::default()).unwrap();
    // The first fold is at y = 2/√27 = 0.3849.
    for (y, x, folds) in [(0.0_f64, -1.0, 0), (0.384, -0.6, 0), (6.0, 2.0, 2)] {
        let (point, passed) = branch.reach(&mut Cubic, (0, y.exp()), &mut |_, _| Ok(())).unwrap();
        assert!((point[0] - x).abs() < 1e-9 && passed == Passed { folds, crossings: 0 }, "{point:?} {passed:?}");
    }
    assert!(branch.has_passed::<Cubic>((0, 1.0)) && !branch.has_passed::<Cubic>((0, 1e4)));
}
