//! Checks the stored numbers of a steady 2D solution against those recomputed from its coefficients.

use crate::flows::check::{Check, ROUNDING_TOL, relative};
use crate::flows::planar::equations::certificate::{Certificate, identities};
use crate::flows::planar::equations::point::Point;
use crate::flows::planar::newton::corrector::Corrector;
use crate::flows::planar::newton::step_control::StepControl;
use crate::flows::planar::solution::Solution;
use crate::flows::planar::state::resolution::Spectra;
use crate::flows::summary::Summary;
use crate::problem::parameters::{Strength, Width};
use crate::solver::work::Work;

impl Solution {
    /// The recomputed numbers, and their comparisons with the stored ones and with exact identities.
    pub(crate) fn audit(&self) -> (Summary, Vec<Check>) {
        let stored = &self.summary;
        let (mut certificate, is_buoyant) = (Certificate::of(&self.flow), self.flow.problem.is_buoyant());
        let (exponent, width_slope) = self.slopes();
        certificate.rise_of_ra = exponent.map_or(certificate.rise_of_ra, |exponent| 2.0 - exponent);
        let found = Summary::new(&self.flow, &certificate, &self.request, stored.rows, stored.widening.max(0.0));
        let mut found =
            Summary { nx: stored.nx, nz: stored.nz, folds: stored.folds, crossings: stored.crossings, ..found };
        let widest = self.request.widest_bracket();
        // The bracket is quadratic in the fields' error. The residual and the identities are at worst linear in it.
        let linear = widest.sqrt();
        let estimate = ROUNDING_TOL + certificate.width().min(widest);
        let is_internal = self.request.problem.is_heated_within();
        // At the sharp maximum of a flow that amplifies, the exponent changes by 0.01 within the error of the width.
        let solved =
            is_buoyant.then(|| if self.flow.amplifies() { 0.03 / stored.exponent.abs() } else { 10.0 * linear });
        let numbers = [
            ("pe", stored.pe, found.pe, ROUNDING_TOL),
            ("gamma", stored.gamma, found.gamma, ROUNDING_TOL),
            ("mu", stored.mu, found.mu, solved.unwrap_or(if is_internal { 2.0 * estimate } else { ROUNDING_TOL })),
            ("nu", stored.nu, found.nu, estimate),
            ("nu_minus_one", stored.nu_minus_one, found.nu_minus_one, estimate),
            match stored.mean_temperature.zip(found.mean_temperature) {
                Some((stored, found)) => ("mean_temperature", stored, found, estimate),
                None => ("ra", stored.ra, found.ra, estimate),
            },
            ("exponent", stored.exponent, found.exponent, solved.unwrap_or(estimate)),
        ];
        let as_stored =
            |(name, own, found, allowed)| Check::new(format!("{name} is as stored"), relative(own, found), allowed);
        let mut checks = Vec::from(numbers.map(as_stored));
        checks.extend(stored.check_bottom_fraction(&found));
        if is_buoyant {
            found.place(self.flow.problem, &()).ok();
            let optional = [
                ("nu_error", stored.nu_error.map(|error| stored.nu + error), Some(stored.nu_upper)),
                ("reynolds", stored.reynolds, found.reynolds.filter(|&found| found > 0.0)),
                ("ceiling_share", stored.ceiling_share, found.ceiling_share),
                ("roll_share", stored.roll_share, found.roll_share),
            ];
            let known = optional.into_iter().zip([ROUNDING_TOL, ROUNDING_TOL, linear, linear]);
            checks.extend(
                known.filter_map(|((name, own, found), allowed)| Some(as_stored((name, own?, found?, allowed)))),
            );
        }
        if let Width::Fixed(gamma) = self.request.width {
            checks.push(Check::new("gamma is the width asked for", relative(gamma, found.gamma), ROUNDING_TOL));
        }
        // The stored bracket may be wider than this one, but neither narrower nor wider than the tolerance.
        let room = 0.1 * (found.nu_upper - found.nu_lower - 2.0 * found.widening) / found.nu + 1e-12;
        let outside = (stored.nu_lower - found.nu_lower).max(found.nu_upper - stored.nu_upper).max(0.0);
        let stored_width = (stored.nu_upper - stored.nu_lower - 2.0 * found.widening) / found.nu - 4.0 * f64::EPSILON;
        let mut walls = self.flow.clone();
        walls.meet_walls();
        let at_walls =
            walls.fields().into_iter().zip(self.flow.fields()).map(|(a, b)| Check::of_arrays("", a, b).difference);
        // These tails ignore the gaps in the spectrum of copies, since not every stored flow has allowed for them.
        let [in_x, in_z] = Spectra::of_fields(self.flow.grid.spaces(), &self.flow.coefficients).tails();
        checks.extend([
            Check::new("the stored bracket holds", outside / found.nu, room),
            Check::new("the bracket is narrow", certificate.width().max(stored_width), 1.01 * widest),
            Check::new("the spectral tails are within tol", in_x.max(in_z), self.request.tol),
            Check::new("the wall conditions hold", at_walls.fold(0.0, f64::max), 1e-13),
        ]);

        checks.push(Check::new("the equations hold", certificate.residual, 10.0 * linear));
        for ((name, factor), flux) in
            identities(self.request.problem).into_iter().zip([1.0, 1.0, 30.0, 30.0]).zip(certificate.fluxes)
        {
            let difference = relative(flux, certificate.nu_minus_one);
            checks.push(Check::new(format!("Nu - 1 is {name}"), difference, factor * linear));
        }
        let budget = if is_buoyant { "Pe^2 is Ra (Nu - 1)" } else { "mu Pe^2 is <w xi> - <|grad eta|^2>/2" };
        checks.push(Check::new(budget, relative(certificate.mu, self.flow.mu), linear));
        if self.request.width == Width::Optimal {
            checks.push(Check::new("dNu/dGamma is zero", width_slope.abs(), linear));
        }
        (found, checks)
    }

    /// The exponent of a convection roll, and the slope of Nu over the width. For convection that is the root of the share that
    /// the nearest maximum gains, since it can be very sharp. Both are NaN if they cannot be solved for.
    fn slopes(&self) -> (Option<f64>, f64) {
        if !self.flow.problem.is_buoyant() {
            return (None, Point::measure(self.flow.clone()).width_residual);
        }
        let mut corrector = Corrector::new(StepControl::Careful, Work::default(), &|| false);
        let settings = corrector.control.newton(0.1 * self.request.widest_bracket());
        let is_free = self.request.width == Width::Optimal;
        // Near the onset Ra hardly changes along the branch, and near a fold Pe.
        let held =
            if self.summary.exponent > 1.9 { Strength::Pe(self.summary.pe) } else { Strength::Ra(self.summary.ra) };
        match corrector.correct(self.flow.without_adjoint(), is_free, held.into(), settings) {
            Ok((point, _)) => (point.solved_exponent, relative(point.nu_minus_one, self.summary.nu_minus_one).sqrt()),
            Err(_) => (Some(f64::NAN), f64::NAN),
        }
    }
}
