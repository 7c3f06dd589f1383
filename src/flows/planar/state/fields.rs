//! A flow on a grid of points, as it is shown and stored.

use crate::flows::gridded::Fields;
use crate::flows::planar::state::flow::Flow;
use crate::flows::planar::state::grid::PSI;
use crate::spectral::sample::{lobatto_points, sample};
use crate::spectral::space::{Space, Wave, differentiate, split};

impl Flow {
    pub(crate) fn sample(&self, nx: usize, nz: usize) -> Fields {
        let (problem, spaces) = (self.problem, self.grid.spaces());
        let mut fields = Fields::sample(spaces, &problem.with_eta(&spaces, &self.coefficients), self.k, [nx, nz]);
        for (row, &z) in fields.temperature.chunks_mut(nx).zip(&fields.z) {
            let at_rest = problem.conductive_temperature(z);
            row.iter_mut().for_each(|value| *value += at_rest);
        }
        fields
    }
}

impl Fields {
    /// From the coefficients of ψ, ξ and η. The temperature is θ alone.
    pub(crate) fn sample(spaces: [Space; 3], coefficients: &[f64], k: f64, [nx, nz]: [usize; 2]) -> Self {
        let fields = split(&spaces, coefficients);
        let [psi, mut theta, mut phi] = std::array::from_fn(|f| sample(spaces[f], fields[f], nx, nz));
        let sign = if spaces[PSI].wave == Wave::Sine { -1.0 } else { 1.0 };
        for (xi, eta) in theta.iter_mut().zip(&mut phi) {
            (*xi, *eta) = (0.5 * (*xi + *eta), 0.5 * (*xi - *eta));
        }
        let space = spaces[PSI];
        let z = lobatto_points(nz);
        let mut u = fields[PSI].to_vec();
        let mut w = fields[PSI].to_vec();
        for (index, (u, w)) in u.chunks_mut(space.z.count).zip(w.chunks_mut(space.z.count)).enumerate() {
            differentiate(space.z, w, u);
            w.iter_mut().for_each(|c| *c *= sign * space.wavenumber(index, k));
        }
        Self {
            x: (0..nx).map(|i| 2.0 * (std::f64::consts::PI / k) * i as f64 / nx as f64).collect(),
            temperature: theta.clone(),
            u: sample(Space { z: space.z.derived(), ..space }, &u, nx, nz),
            w: sample(Space { wave: space.wave.other(), ..space }, &w, nx, nz),
            z,
            psi,
            theta,
            phi,
            y: Vec::new(),
            t: Vec::new(),
            v: Vec::new(),
        }
    }
}
