//! The kinds of flow, and the facts in which they differ.
//!
//! Code that depends on the kind either reads one of these facts or matches on the enum without a wildcard. So the
//! compiler refuses a new variant wherever it is not handled. `tests/layers.rs` forbids comparisons with a variant.

/// Which coordinates a flow depends on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Geometry {
    /// Steady and two-dimensional: x and z.
    Steady2d,
    /// Two-dimensional and periodic in time: x, z and t.
    Periodic2d,
    /// Steady and three-dimensional: x, y and z.
    Steady3d,
}

/// How the optimal flows of a geometry are computed.
#[derive(Clone, Copy)]
pub enum Method {
    /// Newton's method on the Euler–Lagrange equations, in `flows::planar`.
    Newton,
    /// Maximisation of the lower bound on Nu, in `flows::ascent`.
    Ascent,
}

impl Geometry {
    pub(crate) const ALL: [Self; 3] = [Self::Steady2d, Self::Periodic2d, Self::Steady3d];

    /// Its name in tables, folders and options, its adjective in messages, and its number of spatial dimensions.
    pub(crate) fn names(self) -> (&'static str, &'static str, usize) {
        match self {
            Self::Steady2d => ("2d", "steady two-dimensional", 2),
            Self::Periodic2d => ("periodic", "time-periodic", 2),
            Self::Steady3d => ("3d", "three-dimensional", 3),
        }
    }

    pub(crate) fn dim(self) -> usize {
        self.names().2
    }

    pub(crate) fn method(self) -> Method {
        match self {
            Self::Steady2d => Method::Newton,
            Self::Periodic2d | Self::Steady3d => Method::Ascent,
        }
    }

    pub(crate) fn third_axis(self) -> Option<ThirdAxis> {
        match self {
            Self::Steady2d => None,
            Self::Periodic2d => Some(ThirdAxis::Time),
            Self::Steady3d => Some(ThirdAxis::Y),
        }
    }

    /// `value` as that of y and as that of the time: in the place of the third axis, and None in the other.
    pub(crate) fn in_y_or_time<T>(self, value: T) -> [Option<T>; 2] {
        match self {
            Self::Steady2d => [None, None],
            Self::Periodic2d => [None, Some(value)],
            Self::Steady3d => [Some(value), None],
        }
    }

    pub(crate) fn has_y(self) -> bool {
        self.third_axis().is_some_and(|axis| axis.facts().is_length)
    }

    pub(crate) fn has_time(self) -> bool {
        self.third_axis().is_some_and(|axis| axis.facts().has_rate)
    }
}

/// The periodic coordinate that a flow has beside x and z.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ThirdAxis {
    Y,
    Time,
}

pub struct AxisFacts {
    pub geometry: Geometry,
    /// The names of its extent and of its number of points, in options and files.
    pub extent: &'static str,
    pub points: &'static str,
    /// It is a length like x: the fluid moves and heat diffuses along it, and the two may be exchanged. Otherwise a
    /// given extent is a period, which a flow may fill with any number of shorter periods.
    pub is_length: bool,
    /// The derivative along it joins u·∇ in the heat equation.
    pub has_rate: bool,
    /// Mirror planes across it and across x make every series one of sines alone or of cosines alone.
    pub has_mirrors: bool,
}

impl ThirdAxis {
    #[inline(always)]
    pub fn facts(self) -> AxisFacts {
        match self {
            Self::Y => AxisFacts {
                geometry: Geometry::Steady3d,
                extent: "gamma_y",
                points: "ny",
                is_length: true,
                has_rate: false,
                has_mirrors: true,
            },
            Self::Time => AxisFacts {
                geometry: Geometry::Periodic2d,
                extent: "time_period",
                points: "nt",
                is_length: false,
                has_rate: true,
                has_mirrors: false,
            },
        }
    }
}
