//! The predictor of continuation in Pe.

use crate::flows::ascent::control::iteration::{Ascent, Goal, Halt};
use crate::flows::ascent::control::state::{AscentState, COARSE_ACCURACY, Precision};
use crate::flows::ascent::discretisation::grid::{Grid, Shells};
use crate::flows::ascent::starts::periodic::frequency;
use crate::theory::ceiling::scales::FlowScales;

/// The largest factor on Pe in one step. A start that begins at a lower Pe arrives in one.
const PE_STEP: f64 = 1.6;

/// Time-periodic branches end at a fold, which lies below this Nu − 1. Toward it the steps are shorter, or they would
/// land in the roll's basin, and more accurate, since the truncation error of a rough grid moves the fold.
const NEAR_FOLD: f64 = 10.0;
const PE_STEP_NEAR_FOLD: f64 = 1.04;
const ACCURACY_NEAR_FOLD: f64 = 3e-5;

impl Ascent {
    /// Predicts the flow at the next Pe on the way to the goal, and its grid by the scales of the ceiling. The cell is not
    /// narrowed ahead of the flow: a new generation of rolls may need a wider one, and would then be missed.
    pub(super) fn continue_in_pe(&mut self, Goal { request, pe: target, is_screening, .. }: Goal) -> Result<(), Halt> {
        let AscentState { pe, level, nu_minus_one, .. } = self.state;
        let distance = (target / pe).ln();
        let has_rate = self.flow.grid.facts().has_rate;
        let nu = request.problem.equivalent_nu(nu_minus_one);
        let is_weak_wave = has_rate && nu < 1.0 + NEAR_FOLD && self.flow.uniform_axis(level).is_none();
        let (longest, level) = match is_weak_wave && distance < 0.0 {
            true => (PE_STEP_NEAR_FOLD, ACCURACY_NEAR_FOLD.max(request.widest_bracket())),
            false if is_screening => (f64::INFINITY, COARSE_ACCURACY),
            false => (PE_STEP, COARSE_ACCURACY),
        };
        let steps = (distance.abs() / longest.ln()).ceil();
        let next = if steps > 1.0 { pe * (distance / steps).exp() } else { target };
        let next = self.flow.grid.team.leader_value(next);
        // A stored flow, or one from the 2D solver, may have no shells yet.
        let Grid { shells, .. } = self.flow.grid;
        let shells = if shells == Shells::FULL { Shells::for_start(nu) } else { shells };
        let scales = [pe, next].map(|pe| FlowScales::new(request.problem, pe));
        let [before, after] = scales.map(|own| own.decay_wavenumber());
        // Nu grows no faster than about Pe, though the finest rolls may. Shells that follow those need a far higher degree.
        let factors = [after / before, (after / before).min((next / pe).max(1.0))];
        self.move_to(Grid { shells, ..self.flow.grid }.strengthened(factors, request))?;
        // ξ grows like Pe in a weak flow, and hardly at all in a strong one. Under internal heating it falls with the temperature.
        let cooling = if request.problem.is_heated_within() { scales[0].sharpness / scales[1].sharpness } else { 1.0 };
        self.flow.scale(next / pe, cooling * (next / pe).powf(1.0 / request.problem.thinning(nu_minus_one).powi(2)));
        if has_rate {
            self.flow.k[1] *= frequency(request.problem, next) / frequency(request.problem, pe);
            // The widths are held until ξ suits the new Pe.
            self.state.truncation_error_x = 1.0;
            self.flow.k = if next == target { request.allowed(self.flow.k) } else { self.flow.k };
        }
        self.state =
            AscentState { pe: next, level, lower: None, precision: Precision::Single, ..self.state.restarted() };
        Ok(())
    }
}
