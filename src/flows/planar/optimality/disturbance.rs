//! Disturbances of a flow, by the symmetries that they break.
//!
//! A flow has up to three reflections, and the Hessian commutes with each. So every disturbance is a sum of up to eight
//! that either keep or reverse each reflection, and each such class is a problem of its own, as small as the flow's.

use crate::flows::gridded::Fields;
use crate::flows::planar::state::flow::Flow;
use crate::flows::planar::state::grid::{Axis, ETA, Grid, Midplane, Parities};
use crate::flows::planar::state::scales::gradient_sizes;
use crate::runtime::kernels::{norm, scale};
use crate::spectral::space::{Modes, Space, Wave, split};

/// Which of a flow's symmetries a disturbance breaks.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Class {
    /// It has ψ in the other wave: in cosines, where the flow has sines.
    pub mirror: bool,
    /// It has ψ in even harmonics.
    pub alternation: bool,
    /// It has the other parity about z = ½.
    pub midplane: bool,
}

impl Class {
    /// The symmetries that it breaks, in words.
    pub fn breaks(self) -> String {
        if self == Self::OWN { "no symmetry".into() } else { self.broken().join(", ") }
    }

    /// The line of progress of a test that begins this class.
    pub fn progress(self, done: f64) -> String {
        format!("second-order test, {:.0} % done: disturbances that break {}", 100.0 * done, self.breaks())
    }

    pub const OWN: Self = Self { mirror: false, alternation: false, midplane: false };
    /// That of the flow's own translation.
    pub const SLIDING: Self = Self { mirror: true, ..Self::OWN };

    /// Whether it holds a sliding of the pattern at each wall, together or apart, which costs next to nothing.
    pub fn slides(self) -> bool {
        self.mirror && !self.alternation
    }

    /// Every class about a flow of this symmetry. Those that break the mirror hold the soft bendings, and come first.
    pub fn all(symmetry: Parities) -> impl Iterator<Item = Self> {
        let classes =
            (0..8).map(|bits| Self { mirror: bits & 4 == 0, alternation: bits & 2 != 0, midplane: bits & 1 != 0 });
        classes.filter(move |class| {
            (symmetry.alternating || !class.alternation) && (symmetry.midplane != Midplane::Free || !class.midplane)
        })
    }

    /// The spaces of δψ, δξ and δη, as fine as `grid`, which must have more than one harmonic.
    pub fn spaces(self, grid: Grid) -> [Space; 3] {
        let own = grid.spaces();
        std::array::from_fn(|f| {
            let Space { wave, x, z } = own[f];
            let wave = if self.mirror { wave.other() } else { wave };
            let first = (x.first + usize::from(self.alternation)) % x.step;
            let first = if first == 0 && wave == Wave::Sine { x.step } else { first };
            Space {
                wave,
                x: Modes::up_to(first, x.step, grid.harmonics - 1),
                z: Modes::up_to(z.first ^ usize::from(self.midplane), z.step, grid.degree + usize::from(f == ETA)),
            }
        })
    }

    /// The names of the symmetries that it breaks.
    pub fn broken(self) -> Vec<&'static str> {
        let names = [("mirror", self.mirror), ("alternation", self.alternation), ("midplane", self.midplane)];
        names.into_iter().filter(|&(_, broken)| broken).map(|(name, _)| name).collect()
    }
}

/// A change of ψ, with the changes of ξ and η that it brings.
#[derive(Clone, Debug)]
pub struct Disturbance {
    pub class: Class,
    pub grid: Grid,
    pub coefficients: Vec<f64>,
}

impl Disturbance {
    pub fn spaces(&self) -> [Space; 3] {
        self.class.spaces(self.grid)
    }

    /// The fields over one period of a flow with the wavenumber `k`. The temperature is its change, θ.
    pub fn sample(&self, k: f64, [nx, nz]: [usize; 2]) -> Fields {
        Fields::sample(self.spaces(), &self.coefficients, k, [nx, nz])
    }

    /// A push of `flow` in this direction. None if that leaves no reflection in x, which a flow must have.
    pub fn escape(&self, flow: &Flow, eigenvalue: f64) -> Option<EscapeDirection> {
        // The largest change of a field's gradient, relative to that gradient: clear of the saddle, and still near linear.
        const SIZE: f64 = 0.2;
        let own @ Parities { alternating, midplane, axis, .. } = flow.grid.symmetry;
        let class = self.class;
        let symmetry = Parities {
            alternating: alternating && !class.alternation,
            midplane: if class.midplane { Midplane::Free } else { midplane },
            axis: if class.mirror { class.alternation.then_some(Axis::Centre)? } else { axis },
            ..own
        };
        let grid = Grid { symmetry, ..self.grid };
        let mut change = Flow::at_rest(flow.problem, grid, flow.mu, flow.k);
        let spaces = self.spaces();
        let mut sizes = self.coefficients.clone();
        for (f, field) in change.fields_mut().into_iter().enumerate() {
            let copy = if class.mirror { Space::resample_shifted } else { Space::resample };
            copy(spaces[f], split(&spaces, &self.coefficients)[f], grid.spaces()[f], field);
        }
        gradient_sizes(&flow.grid.spaces(), &flow.coefficients, &spaces, &mut sizes);
        sizes.iter_mut().zip(&self.coefficients).for_each(|(size, c)| *size = c / *size);
        scale(&mut change.coefficients, SIZE / split(&spaces, &sizes).map(norm).into_iter().fold(0.0, f64::max));
        Some(EscapeDirection { change, eigenvalue })
    }
}

/// A change that leads away from a saddle, in the symmetry that it leaves.
#[derive(Clone, Debug)]
pub struct EscapeDirection {
    pub change: Flow,
    pub eigenvalue: f64,
}
