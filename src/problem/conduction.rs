//! The layer at rest, and Nu as a function of the functional N that the solvers maximise.
//!
//! At rest the upward flux is G(z): 1 where the walls do the heating, and then Nu = 1 + N. Under internal heating
//! G = z − z₀, and a flow lowers the mean temperature from T₀ to T₀ − N, so that Nu = T₀/(T₀ − N).
//!
//! No flow lowers it below T∞ = 1/(Bi₀ + Bi₁), the temperature of a perfectly mixed layer. The *excess* E = T₀ − T∞ − N
//! tends to zero in a strong flow, so it is computed in its own right, and not as that difference.

use crate::problem::physics::Problem;

impl Problem {
    /// The sum of the walls' thermal resistances 1/Bi to the mean flux.
    pub(crate) fn resistance(self) -> f64 {
        self.biot_of_mean().iter().map(|biot| 1.0 / biot).sum()
    }

    /// z₀, which is also the share of the heat that leaves through the lower wall at rest.
    pub(crate) fn hottest_height(self) -> f64 {
        let top = 1.0 / self.biot_of_mean()[1];
        if top.is_infinite() { 1.0 } else { (0.5 + top) / (1.0 + self.resistance()) }
    }

    /// G at a height.
    pub(crate) fn conductive_flux(self, z: f64) -> f64 {
        if self.is_heated_within() { z - self.hottest_height() } else { 1.0 }
    }

    /// G at the midplane, and its slope.
    pub(crate) fn conductive_line(self) -> [f64; 2] {
        [self.conductive_flux(0.5), f64::from(self.is_heated_within())]
    }

    /// The temperature at rest.
    pub(crate) fn conductive_temperature(self, z: f64) -> f64 {
        if !self.is_heated_within() {
            return 1.0 - z;
        }
        let ([bottom, top], hottest) = (self.biot(), self.hottest_height());
        let on_bottom = if bottom > 0.0 { hottest / bottom } else { 1.0 / top + 0.5 };
        on_bottom + z * (hottest - 0.5 * z)
    }

    /// T∞.
    pub(crate) fn mixed_temperature(self) -> f64 {
        1.0 / self.biot_of_mean().iter().sum::<f64>()
    }

    /// The excess at rest, T₀ − T∞, under internal heating.
    pub(crate) fn excess_at_rest(self) -> f64 {
        let mean_flux = self.conductive_flux(0.5);
        1.0 / 12.0 + mean_flux * mean_flux + self.over_resistance(mean_flux * mean_flux)
    }

    /// A term of the walls in the least diffusion of a mean profile. It is absent where that fixes the profile's mean.
    pub(crate) fn over_resistance(self, square: f64) -> f64 {
        if self.resistance() > 0.0 { square / self.resistance() } else { 0.0 }
    }

    /// T₀.
    pub(crate) fn mean_at_rest(self) -> f64 {
        self.excess_at_rest() + self.mixed_temperature()
    }

    /// Nu − 1 from N and from E, which only internal heating has.
    pub(crate) fn nu_minus_one(self, transport: f64, excess: f64) -> f64 {
        if self.is_heated_within() { transport / (self.mixed_temperature() + excess.max(0.0)) } else { transport }
    }

    /// Nu − 1 from N alone, which under internal heating loses a factor Nu of its precision.
    pub(crate) fn nu_minus_one_at(self, transport: f64) -> f64 {
        self.nu_minus_one(transport, (self.excess_at_rest() - transport).max(f64::EPSILON))
    }

    /// The share of the heat that leaves through the lower wall under internal heating, for this ⟨wT⟩.
    pub(crate) fn bottom_fraction(self, flux: f64) -> f64 {
        self.hottest_height() - flux / (1.0 + self.resistance())
    }

    /// dNu/dN.
    pub(crate) fn sensitivity(self, nu_minus_one: f64) -> f64 {
        if self.is_heated_within() { (1.0 + nu_minus_one).powi(2) / self.mean_at_rest() } else { 1.0 }
    }

    /// E over its value at rest, for this N, or 1 where the walls do the heating. An error in N that is this fraction of
    /// εN is at most ε of Nu − 1, and of the excess temperature.
    pub(crate) fn excess_share(self, transport: f64) -> f64 {
        if self.is_heated_within() { (1.0 - transport / self.excess_at_rest()).clamp(1e-9, 1.0) } else { 1.0 }
    }

    /// The Nu at which heating by the walls would make boundary layers as thin as the thinnest here.
    pub(crate) fn equivalent_nu(self, nu_minus_one: f64) -> f64 {
        let flux = self.hottest_height().max(1.0 - self.hottest_height());
        self.thinning(nu_minus_one) * if self.is_heated_within() { 0.5 * flux / self.excess_at_rest() } else { 1.0 }
    }

    /// The factor by which the boundary layers are thinner than at rest: Nu, or under internal heating that by which E has fallen.
    pub(crate) fn thinning(self, nu_minus_one: f64) -> f64 {
        let (nu, mixed) = (1.0 + nu_minus_one, self.mixed_temperature());
        if mixed > 0.0 { nu / (1.0 - nu_minus_one * mixed / self.excess_at_rest()).max(1e-9) } else { nu }
    }
}
