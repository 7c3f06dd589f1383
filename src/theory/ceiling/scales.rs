//! The scales of the best flows in any layer, as the ceiling's marginal rolls show them.
//!
//! The rolls are found roughly, and without a proof, at each doubling of Pe. Between those the scales are interpolated.
//! Beyond the last, the finest roll shrinks with the boundary layers, and Nu − 1 keeps its power of Pe.

use crate::problem::parameters::Strength;
use crate::problem::physics::Problem;
use crate::report::fault::Fault;
use crate::runtime::cores::{self, held};
use crate::runtime::gate::CACHES;
use crate::theory::ceiling::path::{CeilingPath, a_priori};
use std::f64::consts::PI;
use std::sync::Mutex;

/// The rolls are followed until Nu − 1, or its equivalent under internal heating, exceeds this, which takes about a tenth of a second.
const SELF_SIMILAR_TRANSPORT: f64 = 100.0;

/// The long waves of poor conductors have finer scales in their profiles across the layer.
const MIN_FINEST: f64 = 2.0;

#[derive(Clone, Copy, Debug)]
pub struct FlowScales {
    /// Of the ceiling.
    nu_minus_one: f64,
    /// Half the inverse thickness of the thinnest thermal boundary layer, which between like heated walls is Nu.
    pub sharpness: f64,
    /// The wavenumbers of the widest roll, of the next if there is one, and of the finest.
    pub widest: f64,
    pub second: f64,
    pub finest: f64,
}

/// Up to `count` paths, which stand at Pe = 1, 2, 4 and so on. Those of the last layer are cached.
fn doublings(problem: Problem, count: usize) -> Result<Vec<CeilingPath>, Fault> {
    static KEPT: Mutex<Vec<CeilingPath>> = Mutex::new(Vec::new());
    let mut paths = CACHES.pass(|| held(&KEPT).clone());
    paths.retain(|path| path.rolls().0.problem == problem);
    let is_short = |paths: &[CeilingPath]| {
        paths.len() < count
            && paths
                .last()
                .is_none_or(|last| problem.equivalent_nu(last.rolls().1.nu_minus_one) < 1.0 + SELF_SIMILAR_TRANSPORT)
    };
    if is_short(&paths) {
        cores::alone(|| {
            while is_short(&paths) && 2_f64.powi(paths.len() as i32) <= problem.laws().last_profile {
                let mut path = paths.last().cloned().map_or_else(|| CeilingPath::new(problem), Ok)?;
                path.pass(Strength::Pe(2_f64.powi(paths.len() as i32)))?;
                paths.push(path);
            }
            Ok::<_, Fault>(())
        })?;
        CACHES.pass(|| held(&KEPT).clone_from(&paths));
    }
    paths.truncate(count);
    Ok(paths)
}

/// A path that stands at `pe`.
pub fn path_to(problem: Problem, pe: f64) -> Result<CeilingPath, Fault> {
    let mut path = doublings(problem, pe.log2() as usize + 1)?.pop().ok_or(Fault::Lost("the ceiling's rolls"))?;
    cores::alone(|| path.pass(Strength::Pe(pe)))?;
    Ok(path)
}

impl FlowScales {
    fn of_path(path: &CeilingPath) -> Self {
        let (rolls, transport) = path.rolls();
        let generations = rolls.generations(transport);
        let wavenumbers = || generations.iter().map(|(generation, roll)| (*generation, roll.k));
        let widest = wavenumbers().next().map_or(PI, |(_, k)| k);
        let second = wavenumbers().find(|&(generation, _)| generation > 0).map_or(widest, |(_, k)| k);
        let finest = wavenumbers().map(|(_, k)| k).fold(MIN_FINEST, f64::max);
        // Under internal heating the whole fall of the temperature lies in one layer.
        let sharpness = transport.sharpness() * if rolls.problem.is_heated_within() { 0.5 } else { 1.0 };
        Self { nu_minus_one: transport.nu_minus_one, sharpness, widest, second: second.max(MIN_FINEST), finest }
    }

    pub fn new(problem: Problem, pe: f64) -> Self {
        let place = pe.log2().max(0.0);
        let known = doublings(problem, place as usize + 2).unwrap_or_default();
        // A layer whose ceiling fails has no starts either, and its solve reports that.
        let Some([below, above]) = known.last_chunk().map(|paths| paths.each_ref().map(Self::of_path)) else {
            return Self { nu_minus_one: 0.0, sharpness: 1.0, widest: PI, second: PI, finest: PI };
        };
        let share = place - (known.len() - 2) as f64;
        let between = |below: f64, above: f64| below * (above / below).powf(share);
        let [nu_minus_one, sharpness] =
            [between(below.nu_minus_one, above.nu_minus_one), between(below.sharpness, above.sharpness)];
        let [below_k, above_k] = [below, above].map(|own| [own.widest, own.second, own.finest]);
        let [widest, second, finest] = match share > 1.0 {
            true => [above.widest, above.second, above.finest * sharpness / above.sharpness],
            false => std::array::from_fn(|roll| between(below_k[roll], above_k[roll])),
        };
        // The maximum principle may prove less than the profile.
        let least = nu_minus_one.min(a_priori(problem, Strength::Pe(pe)));
        Self {
            nu_minus_one: least,
            sharpness: sharpness * (1.0 + least) / (1.0 + nu_minus_one),
            widest,
            second,
            finest,
        }
    }

    /// The wavenumber over which the spectrum of a flow decays. A flow's finest rolls lie between the ceiling's and its
    /// boundary layer.
    pub fn decay_wavenumber(&self) -> f64 {
        (self.finest * self.sharpness).sqrt().max(self.widest)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_scales_are_those_of_the_proved_ceiling_in_any_order_of_asking() {
        for (problem, pe) in [(Problem::NO_SLIP, 7e2), (Problem::STRESS_FREE, 3e5), (Problem::Energy, 90.0)] {
            let proved = CeilingPath::new(problem).unwrap().at(Strength::Pe(pe)).unwrap();
            let first = FlowScales::new(problem, pe);
            let ratios = [
                first.nu_minus_one / proved.ceiling_minus_one,
                first.widest / proved.wavenumbers[0],
                first.finest / proved.wavenumbers.last().unwrap(),
            ];
            assert!(ratios.iter().all(|ratio| (ratio - 1.0).abs() < 0.15), "{problem}: {ratios:?}");
            FlowScales::new(problem, 1e9);
            assert_eq!(FlowScales::new(problem, pe).finest, first.finest);
        }
    }

    #[test]
    fn every_layer_has_scales_that_grow_and_obey_the_maximum_principle() {
        for problem in Problem::samples() {
            let [weak, strong] = [1e-6, 300.0].map(|pe| FlowScales::new(problem, pe));
            assert!(weak.nu_minus_one < strong.nu_minus_one && weak.sharpness < strong.sharpness, "{problem}");
            assert!(0.0 < strong.widest && strong.widest <= strong.finest, "{problem}");
        }
        assert_eq!(FlowScales::new(Problem::Energy, 1e4).nu_minus_one, 5e3);
    }
}
