//! Checks the stored numbers of a 3D or time-periodic solution against those recomputed from its coefficients.

use crate::flows::ascent::control::monitor::AscentMonitor;
use crate::flows::ascent::control::optimiser::Optimiser;
use crate::flows::ascent::control::second_order::Verdict;
use crate::flows::ascent::functional::certificate::Certificate;
use crate::flows::ascent::functional::evaluation::Integrals;
use crate::flows::ascent::preconditioner::balance::Scaling;
use crate::flows::ascent::solution::Solution;
use crate::flows::check::{Check, ROUNDING_TOL, relative};
use crate::flows::summary::Summary;
use crate::problem::parameters::Width;
use crate::report::fault::Fault;

impl Solution {
    /// The recomputed numbers, and their comparisons with the stored ones and with exact identities.
    pub fn audit(&self) -> Result<(Summary, Vec<Check>), Fault> {
        let stored = &self.summary;
        self.flow.grid.admit_evaluation(stored.points())?;
        let mut certificate = Certificate::new(&self.flow, stored.pe)?;
        if relative(certificate.pe, stored.pe) > ROUNDING_TOL {
            certificate = Certificate::new(&self.flow, certificate.pe)?;
        }
        let mut found = Summary::of_ascent(&self.flow, &certificate, stored.points());
        // The stored error includes what the test of grid convergence has added to the estimate.
        found.tail = found.tail.max(stored.tail);
        let numbers = |of: &Summary| {
            let across = of.gamma_y.or(of.time_period).unwrap_or(1.0);
            let ra = of.mean_temperature.unwrap_or(of.ra);
            [of.pe, of.gamma, across, of.mu, of.nu, of.nu_minus_one, ra, of.exponent, of.nu_lower, of.nu_upper]
        };
        let (across, problem) = (self.flow.grid.facts().extent, self.request.problem);
        let [ra, transport] = if problem.is_heated_within() { ["mean_temperature", "N"] } else { ["ra", "Nu - 1"] };
        let names = ["pe", "gamma", across, "mu", "nu", "nu_minus_one", ra, "exponent", "nu_lower", "nu_upper"];
        let pairs = names.into_iter().zip(numbers(stored).into_iter().zip(numbers(&found)));
        let mut checks: Vec<Check> = pairs
            .map(|(name, (stored, found))| {
                Check::new(format!("{name} is as stored"), relative(stored, found), ROUNDING_TOL)
            })
            .collect();
        checks.extend(stored.check_bottom_fraction(&found));

        // The bracket is quadratic in the fields' error. The identities and the slopes are at worst linear in it.
        let widest = self.request.widest_bracket();
        let linear = widest.sqrt();
        let Integrals { flux, xi, eta, mu, rate, .. } = certificate.integrals;
        let functional = 0.5 * (certificate.sides[0] + certificate.sides[1]);
        let dissipation = relative((xi.value + eta.value) / 4.0, functional);
        let multiplier = relative((xi.value - rate) / 2.0, mu * found.pe.powi(2));
        let unsteady = if self.flow.grid.facts().has_rate { " - eta xi_t" } else { "" };
        checks.extend([
            Check::new("the bracket is narrow", certificate.width(), 1.01 * widest),
            Check::new("a finer grid would gain little", found.tail, 1.01 * widest),
            Check::new("the equations hold", found.residual, linear),
            Check::new(format!("{transport} is <w xi>/2"), relative(flux / 2.0, functional), linear),
            Check::new(format!("{transport} is <|grad xi|^2 + |grad eta|^2>/4"), dissipation, linear),
            Check::new(format!("mu Pe^2 is <|grad xi|^2{unsteady}>/2"), multiplier, 2.0 * linear),
        ]);
        let (allowed, axes) = (self.request.allowed(self.flow.k), 1 + usize::from(stored.points().across().is_some()));
        for (axis, name) in ["gamma", across].into_iter().enumerate().take(axes) {
            let [miss, slope] = [relative(allowed[axis], self.flow.k[axis]), certificate.width_slopes[axis].abs()];
            checks.push(match self.request.widths()[axis] {
                Width::Fixed(_) => Check::new(format!("{name} is the width asked for"), miss, ROUNDING_TOL),
                Width::Optimal => Check::new(format!("dNu/d{name} is zero"), slope, 3.0 * linear),
            });
        }
        Ok((found, checks))
    }

    /// Tests the second-order condition in the least symmetric class of this cell.
    pub fn test_second_order(&self, monitor: &dyn AscentMonitor) -> Result<Verdict, Fault> {
        let grid = self.flow.grid.least_symmetric();
        grid.admit(&self.request)?;
        let accuracy = self.request.widest_bracket();
        let is_free = self.flow.free_widths(&self.request, accuracy);
        let scaling = Scaling::of(&grid, false);
        Optimiser::<f64>::new(&self.flow.on(grid), self.summary.pe, is_free, scaling)?
            .test_second_order(accuracy, 0, monitor)
    }
}
