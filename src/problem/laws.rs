//! What is known of particular layers: their closed forms, and the laws that were fitted to their computed flows.
//!
//! No result rests on a fitted law. The laws choose starts, grids and steps, and forecast sizes.

use crate::problem::physics::Problem;

/// The layers whose optimal rolls are known beyond the weak flow.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum KnownRoll {
    /// In elliptic functions, with one harmonic in x.
    Exact,
    /// By the paper's fits between stress-free walls.
    Scaling,
}

/// The laws of the steady 2D roll. A pair is the factor and the power of Pe, unless it is for x and z.
pub struct RollLaws {
    /// Of a strong flow at its best Γ.
    pub nu_minus_one: (f64, f64),
    pub best_width: (f64, f64),
    /// The best Γ at any Pe: that of a weak flow, and the Pe, the sharpness and the power of the bend.
    pub width_fit: [f64; 4],
    /// The Pe/k at which the roll of a narrow cell ends at a fold.
    pub fold: f64,
    /// The size of ψ from which its boundary layers amplify errors.
    pub amplifies_from: f64,
    /// The power of Γ in Nu − 1, in a cell that is wider than the best.
    pub widening: f64,
    /// The power of Nu in the inverse thickness of the layers that a prediction stretches.
    pub thinning: f64,
    /// The harmonics for each thickness of a plume, and the degree over the root of the thinnest layer.
    pub modes: [f64; 2],
    /// The powers of Pe in the modes that are needed in x and z.
    pub growth: [f64; 2],
    /// Spectra flatten slightly as they fall, so an extrapolated stretch is lengthened by these factors, in x and z.
    pub flattening: [f64; 2],
    /// The least nodes of the preconditioner for each degree. Averaging between staggered nodes hides horizontal advection
    /// from the mesh's own top modes, which matters where the fluid slides along the walls.
    pub oversampling: f64,
    /// From these Pe on, flows that branch near the walls, and 3D flows, carry more. docs/results/atlas.md has them.
    pub branching_from: f64,
    pub spatial_from: f64,
}

/// The laws of 3D and time-periodic flows.
pub struct AscentLaws {
    /// The tenths of the harmonics that are optimised.
    pub free_tenths: usize,
    /// The optimal period at a Pe, that Pe, the power of Pe in the frequency, and the multiple of that Pe at which it ends.
    pub period: [f64; 4],
    /// Above these Pe, in 3D and in time, the starts begin there and are continued, which is much faster and as good.
    pub highest_starts: [f64; 2],
}

pub struct Laws {
    pub known_roll: Option<KnownRoll>,
    pub roll: RollLaws,
    pub ascent: AscentLaws,
    /// Past this Pe the maximum principle is the ceiling. At fixed energy the profile's layers thin exponentially with Pe, and
    /// from Pe = 420 or so it proves less.
    pub last_profile: f64,
    /// The ceiling is not computed past this Pe, nor past the Ra that the function gives for the last Pe that is allowed.
    pub last_ceiling: (f64, fn(f64) -> f64),
}

const ENERGY: Laws = Laws {
    known_roll: Some(KnownRoll::Exact),
    roll: RollLaws {
        nu_minus_one: (0.1875, 1.0),
        best_width: (3.85, -0.5),
        width_fit: [1.015, 13.8, 1.73, 0.498],
        fold: f64::INFINITY,
        amplifies_from: f64::INFINITY,
        widening: -0.6,
        thinning: 1.0,
        modes: [0.0, 17.0],
        growth: [0.0, 0.5],
        flattening: [1.2, 1.05],
        oversampling: 1.5,
        branching_from: f64::INFINITY,
        spatial_from: 18.0,
    },
    ascent: AscentLaws { free_tenths: 8, period: [3e-3, 60.0, 1.6, 2.5], highest_starts: [120.0, 70.0] },
    last_profile: 2e3,
    last_ceiling: (f64::INFINITY, |_| f64::INFINITY),
};

const STRESS_FREE: Laws = Laws {
    known_roll: Some(KnownRoll::Scaling),
    roll: RollLaws {
        nu_minus_one: (0.234, 0.58),
        best_width: (5.8, -0.344),
        width_fit: [1.412, 54.1, 4.19, 0.339],
        widening: -0.17,
        thinning: 0.6,
        modes: [4.4, 19.0],
        growth: [0.25, 0.3],
        oversampling: 1.25,
        spatial_from: 80.0,
        ..ENERGY.roll
    },
    ascent: AscentLaws { free_tenths: 9, period: [3.6e-3, 1e3, 1.25, 10.0], highest_starts: [1e4, 4e3] },
    last_profile: f64::INFINITY,
    // The ceiling is 0.1445 Pe^(2/3).
    last_ceiling: (f64::INFINITY, |pe| pe.powf(4.0 / 3.0) / 0.1445),
};

const NO_SLIP: Laws = Laws {
    known_roll: None,
    roll: RollLaws {
        nu_minus_one: (0.19, 0.543),
        best_width: (5.4, -0.37),
        width_fit: [1.013, 86.4, 1.88, 0.367],
        modes: [11.0, 25.0],
        flattening: [1.05, 1.0],
        oversampling: 1.0,
        branching_from: 1.46e5,
        ..STRESS_FREE.roll
    },
    ascent: AscentLaws { period: [6.7e-3, 1e3, 1.25, 10.0], ..STRESS_FREE.ascent },
    // Newton's method is not seen to end past this Pe, and this Ra is just below the one there.
    last_ceiling: (1e11, |_| 5e15),
    ..STRESS_FREE
};

/// The laws of another layer, from those of the standard one that is most like it. They promise nothing: there is no
/// closed form, and no Pe from which better flows are known.
const fn borrowed(laws: Laws) -> Laws {
    let roll = RollLaws { branching_from: f64::INFINITY, spatial_from: f64::INFINITY, ..laws.roll };
    Laws { known_roll: None, roll, last_ceiling: (1e9, |_| 1e13), ..laws }
}

const OTHER_STRESS_FREE: Laws = borrowed(STRESS_FREE);
const OTHER_NO_SLIP: Laws = borrowed(NO_SLIP);
/// Its rolls have many harmonics, and past the last profile no maximum principle takes over.
const OTHER_ENERGY: Laws = Laws {
    roll: RollLaws { modes: [4.4, 17.0], growth: [0.5, 0.5], ..borrowed(ENERGY).roll },
    last_ceiling: (ENERGY.last_profile, |_| 4e3),
    ..borrowed(ENERGY)
};

/// The spectra of convection steepen in x. In z the coarser of its two last grids must be resolved too.
const CONVECTION_FLATTENING: [f64; 2] = [0.8, 1.4];

/// The laws of convection rolls at a Prandtl number of 1.
const POROUS: Laws = Laws {
    roll: RollLaws {
        nu_minus_one: (0.247, 0.75),
        best_width: (5.4, -0.625),
        fold: 13.5,
        amplifies_from: 12.0,
        thinning: 0.0,
        modes: [14.0, 40.0],
        ..OTHER_ENERGY.roll
    },
    ..OTHER_ENERGY
};
const STRESS_FREE_CONVECTION: Laws = Laws {
    roll: RollLaws {
        nu_minus_one: (0.375, 0.5),
        best_width: (0.95, 0.0),
        modes: [7.0, 25.0],
        flattening: CONVECTION_FLATTENING,
        ..OTHER_STRESS_FREE.roll
    },
    ..OTHER_STRESS_FREE
};
const NO_SLIP_CONVECTION: Laws = Laws {
    roll: RollLaws {
        nu_minus_one: (0.189, 0.484),
        best_width: (5.4, -0.305),
        widening: -0.26,
        modes: [17.0, 36.0],
        flattening: CONVECTION_FLATTENING,
        ..OTHER_NO_SLIP.roll
    },
    ..OTHER_NO_SLIP
};

impl Problem {
    /// The standard layer whose flows are most like this one's.
    pub(crate) fn nearest_standard(self) -> Self {
        match (self.is_viscous(), self.is_clamped()) {
            (false, _) => Self::Energy,
            (true, [true, true]) => Self::NO_SLIP,
            (true, _) => Self::STRESS_FREE,
        }
    }

    pub(crate) fn laws(self) -> &'static Laws {
        let [standard, other, convection] = match (self.is_viscous(), self.is_clamped()) {
            (false, _) => [&ENERGY, &OTHER_ENERGY, &POROUS],
            (true, [true, true]) => [&NO_SLIP, &OTHER_NO_SLIP, &NO_SLIP_CONVECTION],
            (true, _) => [&STRESS_FREE, &OTHER_STRESS_FREE, &STRESS_FREE_CONVECTION],
        };
        match (self.is_standard(), self.is_buoyant()) {
            (true, _) => standard,
            (false, false) => other,
            (false, true) => convection,
        }
    }

    /// Whether its roll is known exactly, and so has a single harmonic in x.
    pub(crate) fn has_exact_roll(self) -> bool {
        self.laws().known_roll == Some(KnownRoll::Exact)
    }
}
