//! The terms of a steady two-dimensional flow, from its Fourier–Chebyshev coefficients.

use crate::extract::synthesis::{PHI, Synthesis, THETA, U, V_OR_PSI, VERTICAL, waves};
use crate::flows::planar::state::flow::Flow;
use crate::spectral::sample::chebyshev_at;
use crate::spectral::space::{Space, Wave, differentiate, split};
use faer::{Mat, MatRef};

/// A field as `[x, z]`.
fn section(space: Space, coefficients: &[f64], k: f64, [x, _, heights]: [&[f64]; 3]) -> Mat<f64> {
    let coefficients = MatRef::from_row_major_slice(coefficients, space.x.count, space.z.count);
    let profiles = coefficients * chebyshev_at(space.z, heights).transpose();
    waves(x, k, &Vec::from_iter(space.x.iter()), space.wave == Wave::Sine) * profiles
}

pub fn add_terms(flow: &Flow, sum: &mut Synthesis) {
    let spaces @ [of_psi, of_xi, of_eta] = flow.grid.spaces();
    let coefficients = flow.problem.with_eta(&spaces, &flow.coefficients);
    let [psi, xi, eta] = split(&spaces, &coefficients);
    let (mut u, mut w) = (psi.to_vec(), psi.to_vec());
    let sign = if of_psi.wave == Wave::Sine { -1.0 } else { 1.0 };
    for (index, (u, w)) in u.chunks_mut(of_psi.z.count).zip(w.chunks_mut(of_psi.z.count)).enumerate() {
        differentiate(of_psi.z, w, u);
        w.iter_mut().for_each(|coefficient| *coefficient *= sign * of_psi.wavenumber(index, flow.k));
    }
    let terms: [(Space, &[f64], &[_]); 5] = [
        (of_psi, psi, &[(V_OR_PSI, 1.0)]),
        (Space { z: of_psi.z.derived(), ..of_psi }, &u, &[(U, 1.0)]),
        (Space { wave: of_psi.wave.other(), ..of_psi }, &w, &[(VERTICAL, 1.0)]),
        (of_xi, xi, &[(THETA, 0.5), (PHI, 0.5)]),
        (of_eta, eta, &[(THETA, 0.5), (PHI, -0.5)]),
    ];
    for (space, coefficients, targets) in terms {
        let section = section(space, coefficients, flow.k, sum.axes);
        targets.iter().for_each(|&target| sum.add(target, &[1.0], section.as_ref()));
    }
}
