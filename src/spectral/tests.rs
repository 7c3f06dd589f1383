//! Each fast operation against plain sums of the series at points.

use crate::flows::planar::optimality::disturbance::Class;
use crate::flows::planar::state::grid::{Axis, Grid, Midplane, Parities};
use crate::runtime::instructions::{Plain, with_instructions};
use crate::runtime::kernels::dot;
use crate::runtime::lanes::Lanes;
use crate::spectral::advection::{Advection, Dealiasing};
use crate::spectral::basis::Basis;
use crate::spectral::elliptic::{Elliptic, EllipticOperator};
use crate::spectral::legendre::{at_heights, derivative, gauss_rule, means};
use crate::spectral::nodes::{Nodes, Staggering};
use crate::spectral::polynomials::Polynomials;
use crate::spectral::quadrature::Quadrature;
use crate::spectral::sample::{evaluate, interpolate, lobatto_points, sample};
use crate::spectral::space::{Modes, Space, Wave, differentiate, split, split_mut};
use crate::spectral::stretch::Stretchable;
use crate::spectral::walls::{WallProjection, WallTerms};
use crate::spectral::waves::{Pair, WaveBuffer, Waves};
use std::f64::consts::PI;

fn grids() -> impl Iterator<Item = Grid> {
    let symmetries =
        [(true, Axis::Edge), (false, Axis::Edge), (false, Axis::Centre)].into_iter().flat_map(|(alternating, axis)| {
            [Midplane::Even, Midplane::Odd, Midplane::Free].map(|midplane| Parities {
                alternating,
                midplane,
                axis,
                ..Parities::ROLL
            })
        });
    symmetries
        .flat_map(|symmetry| [(2, 6), (6, 10), (8, 14)].map(|(harmonics, degree)| Grid { symmetry, harmonics, degree }))
}

fn random(seed: u64, count: usize) -> Vec<f64> {
    let mut rng = fastrand::Rng::with_seed(seed);
    (0..count).map(|_| 2.0 * rng.f64() - 1.0).collect()
}

/// Tⱼ(1 − 2z) and its first four z-derivatives, by the three-term recurrence.
fn chebyshev(j: usize, z: f64) -> [f64; 5] {
    let y = 1.0 - 2.0 * z;
    let mut before = [y, -2.0, 0.0, 0.0, 0.0];
    let mut now = [1.0, 0.0, 0.0, 0.0, 0.0];
    for _ in 0..j {
        let next = std::array::from_fn(|d| {
            2.0 * y * now[d] - before[d] - if d > 0 { 4.0 * d as f64 * now[d - 1] } else { 0.0 }
        });
        before = now;
        now = next;
    }
    now
}

fn column_at(modes: Modes, column: &[f64], z: f64) -> [f64; 5] {
    std::array::from_fn(|d| modes.iter().zip(column).map(|(j, c)| c * chebyshev(j, z)[d]).sum())
}

/// f, fₓ and f_z.
fn field_at(space: Space, field: &[f64], k: f64, x: f64, z: f64) -> [f64; 3] {
    field.chunks(space.z.count).enumerate().fold([0.0; 3], |sums, (index, column)| {
        let q = space.wavenumber(index, k);
        let (sin, cos) = (q * x).sin_cos();
        let (wave, slope) = if space.wave == Wave::Sine { (sin, q * cos) } else { (cos, -q * sin) };
        let profile = column_at(space.z, column, z);
        [sums[0] + wave * profile[0], sums[1] + slope * profile[0], sums[2] + wave * profile[1]]
    })
}

#[track_caller]
fn assert_close(found: &[f64], expected: &[f64], tolerance: f64) {
    let scale = expected.iter().fold(1.0_f64, |scale, value| scale.max(value.abs()));
    assert_eq!(found.len(), expected.len());
    assert!(found.iter().zip(expected).all(|(a, b)| (a - b).abs() <= tolerance * scale), "{found:?}\n{expected:?}");
}

#[test]
fn brackets_on_the_doubled_grid_are_the_pointwise_products() {
    for grid in grids() {
        let inputs = grid.spaces();
        let outputs = grid.doubled().spaces();
        let k = 1.7;
        let fields = random(1, grid.size());
        let mut out = vec![f64::NAN; grid.doubled().size()];
        Advection::new(inputs, outputs, Dealiasing::Full).evaluate(&fields, k, &mut out);
        for (x, z) in [(0.3, 0.2), (1.1, 0.93), (2.9, 0.5)] {
            let [a, b, c] = std::array::from_fn(|f| field_at(inputs[f], split(&inputs, &fields)[f], k, x, z));
            let found: [f64; 3] = std::array::from_fn(|f| field_at(outputs[f], split(&outputs, &out)[f], k, x, z)[0]);
            assert_close(&found, &[(b, c), (a, c), (a, b)].map(|(a, b)| a[1] * b[2] - a[2] * b[1]), 1e-11);
        }
    }
}

#[test]
fn less_padding_leaves_aliases_far_below_the_tails_of_a_resolved_flow() {
    const TAIL: f64 = 1e-6;
    for grid in grids().map(|grid| Grid { harmonics: 120, degree: 160, ..grid }) {
        let spaces = grid.spaces();
        let mut fields = random(5, grid.size());
        for (space, field) in spaces.iter().zip(split_mut(&spaces, &mut fields)) {
            let modes = space.x.iter().flat_map(|n| space.z.iter().map(move |j| n as f64 / 120.0 + j as f64 / 160.0));
            field.iter_mut().zip(modes).for_each(|(c, share)| *c *= TAIL.powf(share));
        }
        let [full, less] = [Dealiasing::Full, Dealiasing::OfResolved].map(|dealiasing| {
            let mut out = vec![f64::NAN; grid.size()];
            Advection::new(spaces, spaces, dealiasing).evaluate(&fields, 0.8, &mut out);
            out
        });
        assert_ne!(less, full);
        assert_close(&less, &full, TAIL);
    }
}

#[test]
fn brackets_on_their_own_grid_are_free_of_aliases_and_linearise_exactly() {
    for grid in grids() {
        let spaces = grid.spaces();
        let doubled = grid.doubled().spaces();
        let truncated = |fields: &[f64]| {
            let mut whole = vec![0.0; grid.doubled().size()];
            let mut cut = vec![0.0; grid.size()];
            Advection::new(spaces, doubled, Dealiasing::Full).evaluate(fields, 0.8, &mut whole);
            split_mut(&spaces, &mut cut)
                .into_iter()
                .enumerate()
                .for_each(|(f, cut)| doubled[f].resample(split(&doubled, &whole)[f], spaces[f], cut));
            cut
        };
        let base = random(2, grid.size());
        let change = random(3, grid.size());
        let mut out = vec![f64::NAN; grid.size()];
        let mut advection = Advection::new(spaces, spaces, Dealiasing::Full);
        advection.evaluate(&base, 0.8, &mut out);
        assert_close(&out, &truncated(&base), 1e-13);
        // A central difference of a quadratic is exact.
        let [ahead, behind] =
            [1.0, -1.0].map(|sign| truncated(&base.iter().zip(&change).map(|(b, c)| b + sign * c).collect::<Vec<_>>()));
        advection.linearised(&change, &mut out);
        assert_close(&out, &ahead.iter().zip(behind).map(|(a, b)| 0.5 * (a - b)).collect::<Vec<_>>(), 1e-13);
    }
}

#[test]
fn brackets_about_a_base_of_another_symmetry_are_the_pointwise_products() {
    for (grid, class) in grids()
        .flat_map(|grid| Class::all(grid.symmetry).map(move |class| (grid, class)))
        .filter(|(grid, _)| grid.harmonics == 6)
    {
        let base = grid.spaces();
        let few = class.spaces(grid);
        let spaces = class.spaces(grid.doubled());
        let k = 1.3;
        let fields = random(9, grid.size());
        let change = random(10, few.iter().map(|space| space.size()).sum());
        let mut padded = vec![0.0; spaces.iter().map(|space| space.size()).sum()];
        split_mut(&spaces, &mut padded)
            .into_iter()
            .enumerate()
            .for_each(|(f, to)| few[f].resample(split(&few, &change)[f], spaces[f], to));
        let mut out = vec![f64::NAN; padded.len()];
        Advection::about(base, &fields, k, spaces).linearised(&padded, &mut out);
        let at = |spaces: [Space; 3], fields: &[f64]| {
            [0, 1, 2].map(|f| field_at(spaces[f], split(&spaces, fields)[f], k, 0.7, 0.21))
        };
        let u = at(base, &fields);
        let v = at(few, &change);
        let bracket = |a: [f64; 3], b: [f64; 3]| a[1] * b[2] - a[2] * b[1];
        let expected = [(1, 2), (0, 2), (0, 1)].map(|(a, b)| bracket(u[a], v[b]) + bracket(v[a], u[b]));
        assert_close(&at(spaces, &out).map(|value| value[0]), &expected, 1e-11);
    }
}

#[test]
fn a_shift_by_a_quarter_period_keeps_the_values() {
    let grid = Grid { symmetry: Parities::ROLL, harmonics: 10, degree: 8 };
    let centred =
        Grid { symmetry: Parities { alternating: false, axis: Axis::Centre, ..grid.symmetry }, ..grid }.spaces();
    let breaking = Class { mirror: true, alternation: true, midplane: false }.spaces(grid);
    for (from, to) in [grid.spaces(), breaking].into_iter().flat_map(|spaces| spaces.into_iter().zip(centred)) {
        let field = random(11, from.size());
        let mut moved = vec![f64::NAN; to.size()];
        from.resample_shifted(&field, to, &mut moved);
        assert_close(&field_at(to, &moved, 1.0, 0.4, 0.3), &field_at(from, &field, 1.0, 0.4 + PI / 2.0, 0.3), 1e-13);
    }
}

#[test]
fn elliptic_solves_meet_the_walls_and_galerkins_condition() {
    for (space, (operator, order)) in grids().flat_map(|grid| {
        [(EllipticOperator::Poisson, 1), (EllipticOperator::Clamped, 2)].map(|kind| (grid.spaces()[1], kind))
    }) {
        let source = random(4, space.size());
        let mut solution = source.clone();
        Elliptic::new(space, operator).solve(2.5, &mut solution, |_, _| ());
        for (index, (column, source)) in
            solution.chunks_mut(space.z.count).zip(source.chunks(space.z.count)).enumerate()
        {
            [0.0, 1.0]
                .into_iter()
                .for_each(|wall| assert_close(&column_at(space.z, column, wall)[..order], &vec![0.0; order], 1e-14));
            let q2 = space.wavenumber(index, 2.5).powi(2);
            for j in 0..=space.z.last() - 2 * order {
                let weighted = |i: usize| {
                    let z = (PI * (i as f64 + 0.5) / 128.0).sin().powi(2);
                    let f = column_at(space.z, column, z);
                    let applied = if order == 1 { q2 * f[0] - f[2] } else { q2 * q2 * f[0] - 2.0 * q2 * f[2] + f[4] };
                    (applied - column_at(space.z, source, z)[0])
                        * (4.0 * z * (1.0 - z)).powi(order as i32)
                        * chebyshev(j, z)[0]
                        / 64.0
                };
                assert_close(&[(0..64).map(weighted).sum()], &[0.0], 1e-12);
            }
        }
    }
}

#[test]
fn rounding_in_the_solves_does_not_grow_with_the_degree() {
    for (degree, operator, order) in [
        (64, EllipticOperator::Poisson, 1),
        (200_000, EllipticOperator::Poisson, 1),
        (200_000, EllipticOperator::Hinged, 2),
    ] {
        let space = Space { wave: Wave::Sine, x: Modes::up_to(1, 2, 1), z: Modes::up_to(0, 2, degree) };
        let mut column = vec![0.0; space.size()];
        interpolate(
            space.z,
            &lobatto_points(degree + 1).iter().map(|z| (PI * z).sin()).collect::<Vec<_>>(),
            &mut column,
        );
        Elliptic::new(space, operator).solve(30.0, &mut column, |_, _| ());
        assert_close(&[evaluate(space.z, &column, 0.3) * (PI * PI + 900.0).powi(order)], &[(0.3 * PI).sin()], 1e-12);
    }
}

#[test]
fn moments_are_the_integrals() {
    for z in grids().flat_map(|grid| [grid.spaces()[0].z, grid.spaces()[2].z]) {
        let fine = Modes { count: 2 * z.count, ..z };
        let mut column = random(5, z.count);
        column.resize(fine.count, 0.0);
        let mut mass = vec![0.0; fine.count];
        let mut stiffness = vec![0.0; fine.count];
        Quadrature::for_padded(fine).moments(&column, &mut mass, &mut stiffness);
        // ∫ Tᵢ Tⱼ dz has a closed form, and the derivatives are series again.
        let mean = |n: usize| if n % 2 == 1 { 0.0 } else { 1.0 / (1.0 - (n * n) as f64) };
        let product = |modes: Modes, a: &[f64], b: &[f64]| -> f64 {
            modes
                .iter()
                .zip(a)
                .flat_map(|(i, a)| {
                    modes.iter().zip(b).map(move |(j, b)| 0.5 * a * b * (mean(i + j) + mean(i.abs_diff(j))))
                })
                .sum()
        };
        let mut other = random(6, z.count);
        other.resize(fine.count, 0.0);
        let [slope, other_slope] = [&column, &other].map(|column| {
            let mut slope = vec![0.0; fine.count];
            differentiate(fine, column, &mut slope);
            assert_close(&[column_at(fine.derived(), &slope, 0.37)[0]], &[column_at(fine, column, 0.37)[1]], 1e-12);
            slope
        });
        let expected = [product(fine, &column, &other), product(fine.derived(), &slope, &other_slope)];
        assert_close(&[dot(&mass, &other), dot(&stiffness, &other)], &expected, 1e-12);
        assert_close(
            &Quadrature::for_padded(fine).squares(&column),
            &[product(fine, &column, &column), product(fine.derived(), &slope, &slope)],
            1e-12,
        );
    }
}

#[test]
fn nodal_values_are_the_series_and_transform_back() {
    for (space, placement) in
        grids().flat_map(|grid| [(grid.spaces()[0], Staggering::Lobatto), (grid.spaces()[2], Staggering::Gauss)])
    {
        let intervals = Nodes::intervals(space.z.last(), 1.3);
        let nodes = Nodes::new(space.z, intervals, placement);
        let mut field = random(7, space.size());
        WallProjection::new(space, WallTerms::VANISHING).apply(&mut field);
        let mut values = vec![f64::NAN; nodes.count() * space.x.count];
        let mut back = vec![f64::NAN; space.size()];
        nodes.values(&field, &mut values);
        let shift = if placement == Staggering::Gauss { 0.5 } else { 1.0 };
        let at = |column, node: usize| {
            column_at(space.z, column, (0.5 * PI * (node as f64 + shift) / intervals as f64).sin().powi(2))[0]
        };
        assert_close(
            &values,
            &field
                .chunks(space.z.count)
                .flat_map(|column| (0..nodes.count()).map(move |node| at(column, node)))
                .collect::<Vec<_>>(),
            1e-13,
        );
        nodes.coefficients(&values, &mut back, |_, _, _| ());
        assert_close(&back, &field, 1e-13);
    }
}

#[test]
fn samples_are_the_series_on_any_points() {
    for (space, (nx, nz)) in grids().flat_map(Grid::spaces).zip([(9, 8), (16, 17), (21, 30)].into_iter().cycle()) {
        let field = random(8, space.size());
        let row = |z: f64| {
            (0..nx).map(|i| field_at(space, &field, 1.0, 2.0 * PI * i as f64 / nx as f64, z)[0]).collect::<Vec<_>>()
        };
        assert_close(
            &sample(space, &field, nx, nz),
            &lobatto_points(nz).into_iter().flat_map(row).collect::<Vec<_>>(),
            1e-13,
        );
    }
}

#[test]
fn squeezing_thins_a_wall_layer_by_its_factor() {
    let space = Space { wave: Wave::Sine, x: Modes::up_to(1, 2, 1), z: Modes::up_to(0, 2, 400) };
    let layer = |z: f64| (500.0 * z).tanh() * (500.0 * (1.0 - z)).tanh();
    let mut column = vec![0.0; space.size()];
    interpolate(space.z, &lobatto_points(401).into_iter().map(layer).collect::<Vec<_>>(), &mut column);
    let squeezed = Stretchable::new(space, &column, WallTerms::VANISHING).squeezed(2.0, space);
    assert_close(&[5e-4, 0.3].map(|z| evaluate(space.z, &squeezed, z)), &[layer(1e-3), 1.0], 2e-3);
}

#[test]
fn lane_transforms_are_the_sums_of_their_waves() {
    for (points, is_half) in
        [1, 2, 3, 5, 8, 30, 48, 100].into_iter().flat_map(|points| [(points, false), (points, true)])
    {
        let waves = Waves::<f64>::new(points, is_half, points);
        let [sines, cosines] = [1, 2].map(|seed| random(seed, points));
        let pair = |at: usize| Pair { re: Lanes::new([sines[at]; 8]), im: Lanes::new([cosines[at]; 8]) };
        let angle = |index: usize, l: usize| {
            (index as f64 + if is_half { 0.5 } else { 0.0 }) * 2.0 * PI * (l as f64 + 0.25) / points as f64
        };
        let check = |found: Pair<f64>, angle: &dyn Fn(usize) -> f64| {
            let sum = |factors: &[f64], wave: fn(f64) -> f64| {
                (0..points).map(|at| factors[at] * wave(angle(at))).sum::<f64>()
            };
            assert!(
                (found.re[3] - sum(&sines, f64::sin)).abs() < 1e-11
                    && (found.im[7] - sum(&cosines, f64::cos)).abs() < 1e-11
            );
        };
        let mut line = WaveBuffer::new(points);
        with_instructions!(|simd| waves.synthesise::<true>(simd, &mut line, pair));
        for (l, value) in line.values().iter_mut().enumerate() {
            check(std::mem::replace(value, pair(l)), &|index| angle(index, l));
        }
        waves.analyse::<true>(Plain, &mut line, |index, sums| check(sums, &|l| angle(index, l)));
    }
}

fn clamped(order: usize, degree: usize, parity: usize) -> Basis {
    Basis::new(Polynomials { order, weights: Some([f64::INFINITY; 2]), parity: Some(parity), degree }).unwrap()
}

#[test]
fn the_modes_between_unlike_walls_are_those_of_a_cooled_slab_and_of_a_propped_beam() {
    let first = |order, weights| {
        Basis::new(Polynomials { order, weights: Some(weights), parity: None, degree: 65 }).unwrap().stiffness()[0]
    };
    for [bottom, top] in [[0.0, 1.0], [1e-3, 30.0], [7.0, 1e9], [1e9, 0.0]] {
        // The mode is cos(λz − a), with tan a = Bi/λ on each wall.
        let root = first(1, [bottom, top]).sqrt();
        assert!(((bottom / root).atan() + (top / root).atan() - root).abs() < 1e-10, "{bottom} {top}");
    }
    // The first root of tan λ = tanh λ.
    for weights in [[f64::INFINITY, 0.0], [0.0, 1e12]] {
        assert!((first(2, weights).powf(0.25) - 3.926_602_312_047_919).abs() < 1e-8);
    }
}

#[test]
fn the_modes_across_the_layer_are_those_of_a_string_and_of_a_clamped_beam() {
    let least = |values: &[f64]| values.iter().copied().fold(f64::INFINITY, f64::min);
    for parity in 0..2 {
        let string = clamped(1, 33, parity);
        assert!((least(&string.slopes) / (PI * (1 + parity) as f64).powi(2) - 1.0).abs() < 1e-11);
        // The first two roots of cos λ cosh λ = 1.
        let beam = clamped(2, 33, parity);
        assert!(
            (least(&beam.curvatures).powf(0.25) - [4.730_040_744_862_704, 7.853_204_624_095_838][parity]).abs() < 1e-8
        );
        let walls = at_heights(33, &[0.0, 1.0]);
        assert!((&walls * &beam.series).norm_max() < 1e-11 && (&walls * derivative(&beam.series)).norm_max() < 1e-8);
    }
    assert!((gauss_rule(5).iter().map(|(x, weight)| weight * x.powi(8)).sum::<f64>() - 2.0 / 9.0).abs() < 1e-15);
}

#[test]
fn the_modes_of_a_high_degree_are_orthonormal_and_those_of_a_clamped_beam() {
    let beam = clamped(2, 401, 0);
    let products = means(&beam.series, &beam.series) - faer::Mat::<f64>::identity(beam.slopes.len(), beam.slopes.len());
    assert!(products.norm_max() < 1e-11);
    // The first root of cos k cosh k = 1.
    assert!((beam.curvatures[0] / 4.730_040_744_862_704_f64.powi(4) - 1.0).abs() < 1e-6);
}
