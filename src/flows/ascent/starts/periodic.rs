//! Where the ceiling's rolls go in a time-periodic start: the widest stands still, and the finer ones are waves.

use crate::flows::ascent::discretisation::grid::Grid;
use crate::flows::ascent::discretisation::sectors::Sector;
use crate::flows::ascent::starts::pattern::{Hierarchy, Pattern, Placement};
use crate::problem::parameters::Width;
use crate::problem::physics::Problem;
use crate::problem::request::Request;
use crate::problem::symmetry::Symmetry;
use crate::runtime::team::Team;
use std::f64::consts::{PI, TAU};

/// A random start's widest roll has the ceiling's wavenumber times a factor within these. The best flows have 1 to 1.7.
const NARROWING: [f64; 2] = [0.9, 1.8];

/// An estimate of the optimal ω, fitted to the flows that were found. The waves drift with the widest roll.
pub fn frequency(problem: Problem, pe: f64) -> f64 {
    let [period, at_pe, power, bend] = problem.laws().ascent.period;
    // Beyond `bend` the period follows the turnover time of the widest roll; in a weak flow, the diffusion time.
    let ratio: f64 = pe / at_pe;
    (TAU / period * ratio.min(bend).powf(power) * (ratio / bend).max(1.0)).max(20.0)
}

/// The symmetry class of a start. Random starts cycle through three classes, of which only the last admits an even
/// number of rolls. `widest` is the wavenumber of the widest roll.
pub fn class(pattern: Pattern, request: &Request, widest: f64) -> Symmetry {
    let fits_two = matches!(request.width, Width::Fixed(gamma) if NARROWING[1] * widest * gamma > 1.5 * PI);
    let index = match pattern {
        Pattern::Waves(parity) => parity,
        Pattern::Random(seed) if !fits_two => (seed % 3) as usize,
        _ => 2,
    };
    // Without the reflection in z, the first two differ by a shift in time alone.
    match request.problem.is_symmetric() {
        true => [Symmetry::Antiphase, Symmetry::InPhase, Symmetry::Inversion][index],
        false => [Symmetry::Standing, Symmetry::Standing, Symmetry::None][index],
    }
}

/// kₓ and ω, and the places of the rolls.
pub fn layout(request: &Request, pe: f64, rolls: Hierarchy, pattern: Pattern) -> ([f64; 2], Vec<Placement>) {
    let mut random = fastrand::Rng::with_seed(if let Pattern::Random(seed) = pattern { seed } else { 0 });
    let mut spread = |low: f64, high: f64| match pattern {
        Pattern::Random(_) => low * (high / low).powf(random.f64()),
        _ => 1.0,
    };
    let widest = rolls[0].1 * spread(NARROWING[0], NARROWING[1]);
    let k = request.allowed([widest, frequency(request.problem, pe) * spread(0.7, 1.5)]);
    let grid = Grid::empty(request, Team::ALONE);
    let temporal_harmonics = request.fixed_points()[1].map_or(usize::MAX, |points| points.div_ceil(2));
    let mut placements = Vec::new();
    // Places a roll near the wavenumber q, in a sector of temporal harmonic n that `suits` accepts.
    let mut place = |roll: usize, (q, n): (f64, usize), size: f64, choice: usize, suits: &dyn Fn(Sector) -> bool| {
        let n = n.min(temporal_harmonics - 1);
        let sectors: Vec<Sector> =
            grid.sectors_of(n).iter().copied().filter(|&sector| n > 0 || !sector.has_sines(1)).collect();
        let suited: Vec<Sector> = sectors.iter().copied().filter(|&sector| suits(sector)).collect();
        let sectors = if suited.is_empty() { sectors } else { suited };
        let sector = sectors[choice % sectors.len()];
        let first = 2 - (sector.class + n) % 2;
        let m = first + 2 * ((q / k[0] - first as f64) / 2.0).round().max(0.0) as usize;
        placements.push(Placement { roll, harmonic: [m, n], sector, size, is_odd: sector.parity == Some(1) });
    };
    // Where both walls cool the layer, every second random start has two rows of cells if its class allows them.
    let has_two_rows = matches!(pattern, Pattern::Random(seed) if seed % 2 == 1 && request.problem.cools_on_both_sides())
        && grid.sectors().iter().any(|sector| sector.parity == Some(1) && sector.sines == Some([true, false]));
    for (roll, &(_, q)) in rolls.iter().enumerate().filter(|(_, (generation, _))| *generation == 0) {
        // In a wide cell several of the widest fit.
        let count = (widest * (q / rolls[0].1) / k[0]).round().max(1.0);
        place(roll, (count * k[0], 0), 1.0, 0, &|sector| {
            let has_parity = (sector.parity == Some(1)) == has_two_rows;
            sector.class == count as usize % 2 && has_parity && sector.sines == Some([has_two_rows, false])
        });
    }
    // Steady flows form an invariant subspace, so a single roll needs a wave to leave it.
    let alone = [(0, (0, 2.5 * rolls[0].1), 0.3)];
    let finer: Vec<_> =
        rolls.iter().enumerate().filter(|(_, own)| own.0 > 0).map(|(roll, &own)| (roll, own, 1.0)).collect();
    for &(roll, (generation, q), size) in if finer.is_empty() { &alone[..] } else { &finer[..] } {
        if let Pattern::Waves(parity) = pattern {
            place(roll, (q, 1), size, 0, &|sector| {
                sector.class == 1 - parity && sector.parity != Some(1) && sector.has_sines(0)
            });
            continue;
        }
        let temporal_harmonic = 1 + random.usize(..generation.max(1));
        let share = random.f64().sqrt();
        for share in [share, 1.0 - share] {
            let q = q * 1.35_f64.powf(2.0 * random.f64() - 1.0);
            let sign = if random.bool() { 1.0 } else { -1.0 };
            place(roll, (q, temporal_harmonic), sign * size * share.sqrt(), random.usize(..16), &|_| true);
        }
    }
    (k, placements)
}
