//! What the equations of optimal flows and of convection share: the measures of strength, and the condition on one of them.

use crate::flows::planar::equations::integrals::{Integrals, Logs};
use crate::flows::planar::state::grid::{Grid, PSI};
use crate::problem::parameters::Strength;
use crate::runtime::kernels::{dot, for_columns};
use crate::solver::border::Border;
use crate::solver::tangent::Measures;
use crate::spectral::space::split_mut;

/// The equation that fixes the strength: a sum of logarithms, and perhaps a linear form, has a given value.
#[derive(Clone)]
pub struct Condition {
    pub logs: Logs,
    pub ln_mu: f64,
    /// Weights on the state vector, for pseudo-arclength.
    pub along: Vec<f64>,
    pub target: f64,
}

impl Condition {
    /// The plane through the state `through`, with this normal.
    pub fn plane(normal: Vec<f64>, through: &[f64]) -> Self {
        Self { logs: [0.0; 4], ln_mu: 0.0, target: dot(&normal, through), along: normal }
    }

    /// Writes its row of the border at the state `x`, whose integrals were the last to be evaluated, and returns its residual.
    pub fn linearise(&self, (integrals, logs): (&Integrals, Logs), mu: f64, x: &[f64], border: &mut Border) -> f64 {
        let Border { rows, corner, .. } = border;
        corner[0] = [self.ln_mu, integrals.gradient(self.logs, &mut rows[0])];
        rows[0].iter_mut().chain(&mut corner[0]).zip(&self.along).for_each(|(entry, along)| *entry += along);
        dot(&self.logs, &logs) + self.ln_mu * mu.ln() + dot(&self.along, x) - self.target
    }
}

impl From<Strength> for Condition {
    fn from(strength: Strength) -> Self {
        let (logs, ln_mu) = match strength {
            Strength::Pe(_) => ([0.5, 0.0, 0.0, 0.0], -0.5),
            Strength::Ra(_) => ([1.0, -1.0, 0.0, 0.0], -1.0),
            Strength::Mu(_) => ([0.0; 4], 1.0),
        };
        Self { logs, ln_mu, along: Vec::new(), target: strength.value().ln() }
    }
}

/// The changes in the logarithms of Pe, Ra and μ for a `change` of the last state whose integrals were evaluated.
pub fn strength_slopes(integrals: &Integrals, grid: Grid, change: &[f64]) -> Measures {
    Strength::KINDS.map(|kind| {
        let Condition { logs, ln_mu, .. } = kind.into();
        let mut gradient = vec![0.0; grid.size()];
        let by_ln_k = integrals.gradient(logs, &mut gradient);
        gradient.extend([ln_mu, by_ln_k]);
        dot(change, &gradient)
    })
}

/// Writes a seeded change of ψ that is smooth in z, as the singular directions are.
pub fn smooth_load(grid: Grid, load: &mut [f64]) {
    let spaces = grid.spaces();
    load.fill(0.0);
    let [psi, ..] = split_mut(&spaces, load);
    for_columns(psi, spaces[PSI].z.count, |harmonic, column| {
        let mut rng = fastrand::Rng::with_seed(harmonic as u64);
        for (degree, entry) in column.iter_mut().enumerate() {
            *entry = (rng.f64() - 0.5) / ((1 + harmonic) * (1 + degree)) as f64;
        }
    });
}
