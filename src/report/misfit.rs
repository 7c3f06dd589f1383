//! Why a user's own arrays cannot be taken for a flow.

use crate::report::numbers::{gibibytes, rounded, short};

fn percent(share: &f64) -> String {
    format!("{} %", rounded(100.0 * share, 2))
}

/// Options with their values, with which refused arrays can be read. A flag has an empty value.
pub type Suggestion = Vec<(&'static str, String)>;

/// Why some times cannot be taken for a period.
#[derive(Clone, Copy, Debug, thiserror::Error)]
pub enum Aperiodicity {
    #[error("are those of a 3D flow, which must be steady")]
    Spatial,
    #[error("are not stated")]
    Untimed,
    #[error("are not evenly spaced, as those of a period must be: their steps range from {} to {}", short(.0[0]), short(.0[1]))]
    Uneven([f64; 2]),
    #[error("are not one evenly sampled period")]
    Open,
}

/// The diffusivity that would balance a temperature.
#[derive(Clone, Copy, Debug)]
pub enum DiffusivityFit {
    /// With the factor by which it is uncertain.
    Diffusivity { value: f64, factor: f64 },
    /// With the relative residual that the best one leaves in the profile of the flux, if that is too large.
    Impossible { unevenness: Option<f64> },
}

impl std::fmt::Display for DiffusivityFit {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match *self {
            Self::Diffusivity { value, factor } if factor < 1.01 => {
                write!(
                    f,
                    "A diffusivity of {} would fit",
                    rounded(value, ((1.0 - (factor - 1.0).log10()) as usize).clamp(3, 6))
                )
            }
            Self::Diffusivity { value, factor } => {
                write!(
                    f,
                    "A diffusivity of {} would fit, to within a factor of {}",
                    rounded(value, 3),
                    rounded(factor, 3)
                )
            }
            Self::Impossible { unevenness: Some(unevenness) } => {
                write!(f, "No diffusivity fits: the flux would still vary with the height, by {}", percent(&unevenness))
            }
            Self::Impossible { unevenness: None } => write!(f, "No other diffusivity clearly fits"),
        }
    }
}

#[derive(Clone, Debug, thiserror::Error)]
pub enum Misfit {
    // The place.
    #[error("in {file}, {misfit}")]
    InFile { file: String, misfit: Box<Misfit> },
    #[error("at t = {}, {misfit}", short(*time))]
    AtTime { time: f64, misfit: Box<Misfit> },

    // The file and its names.
    #[error("it is not an HDF5 or NetCDF-4 file, or it is truncated")]
    NotHdf5,
    #[error("it holds only the solver's state")]
    StateOnly,
    #[error("it has no psi, nor u and w, only {found}")]
    NoFlow { found: String },
    #[error("it has no array {name} to be {role}, only {found}")]
    NoArray { role: &'static str, name: String, found: String },
    #[error("a flow with an axis y needs u, v and w, and it has only {found}")]
    NoThirdComponent { found: String },
    #[error("both {first} and {second} could be {role}")]
    TwoNames { role: &'static str, first: String, second: String },
    #[error("{name} cannot be read: {reason}")]
    Unreadable { name: String, reason: String },
    #[error("{name} holds spectral coefficients or other values that are not real numbers on a grid")]
    Coefficients { name: String },
    #[error("{name}, {shape}, is a list of nodes, and not an array over a grid")]
    NodeList { name: String, shape: String },
    #[error("{name} has the unit {units:?}, which is unknown, or counts from another date than the other times")]
    OtherUnit { name: String, units: String },
    #[error("{name} is a virtual dataset, whose values lie in other files, and {reason}")]
    Incomplete { name: String, reason: String },
    #[error(
        "{name} has {count} values that are missing or not finite, which includes fill values and those outside its valid range"
    )]
    NotFinite { name: String, count: usize },
    #[error("its arrays need about {} of memory, and there are {}", gibibytes(*needed), gibibytes(*available))]
    TooLarge { needed: f64, available: f64 },

    // The axes.
    #[error("the axes of {name}, {shape}, do not match coordinates: no array that is named as {axis} fits one of them")]
    NoCoordinate { name: String, shape: String, axis: &'static str },
    #[error("{name}, {shape}, has no axis that holds a component for each direction")]
    NoComponents { name: String, shape: String },
    /// `order` has the letters of the axes if the extra one is the time.
    #[error("{name}, {shape}, has the extra axis {axis}, which no coordinate x, y, z or t belongs to")]
    ExtraAxis { name: String, shape: String, axis: String, order: String },
    #[error("{name}, {shape}, has more axes or fewer than the order that is given, or than a flow can have")]
    OtherAxes { name: String, shape: String },
    #[error("{name}, {shape}, has no axis {axis}")]
    NoAxis { name: String, shape: String, axis: String },
    #[error("the axis {axis} has no index {asked}, but {count} in all")]
    NoIndex { axis: String, asked: i64, count: usize },
    #[error("{first} and {second} lie on different points, which are not the faces and the centres of one grid")]
    OtherPoints { first: String, second: String },
    #[error("the grid is staggered and stretched, and the heights of its faces are unknown")]
    UnknownFaces,
    #[error("the grid or the fields differ from those at other times")]
    OtherGrid,
    #[error("its arrays do not name their axes or components, and more than one order gives a flow")]
    TwoOrders { orders: Vec<String> },
    #[error("{name} is not zero, but the flow has no axis y")]
    ThirdComponent { name: String },
    #[error("{axis} has {count} points, and at least {least} are needed")]
    FewPoints { axis: &'static str, count: usize, least: usize },
    #[error("{axis} has the point {} twice", short(*point))]
    RepeatedPoint { axis: &'static str, point: f64 },
    #[error("the points in {axis} are not evenly spaced")]
    Uneven { axis: &'static str },
    #[error(
        "the flow is not periodic over the points in {axis}, or they are too few to resolve it: the mismatch is {}",
        percent(share)
    )]
    NotPeriodic { axis: &'static str, share: f64 },
    #[error(
        "the flow has a kink where the points in {axis} end, so they are not a whole period: a single cell looks like that"
    )]
    Kink { axis: &'static str },
    #[error("its {count} times {cause}. Nor has the flow become steady: the last ones differ by {}", percent(change))]
    NotAPeriod { count: usize, change: f64, cause: Aperiodicity },
    #[error(
        "no record has all of its fields: they have no time in common, or state none and differ in their numbers of records"
    )]
    NoCommonTime,
    #[error("a record of {name} was allocated but never written")]
    Unwritten { name: String },
    #[error("the run has blown up: it is NaN or infinite from t = {} on", short(*time))]
    Diverged { time: f64 },
    #[error("its initial transient has not ended: from t = {} on, Pe or the heat flux still changes by {}", short(*since), percent(change))]
    Unsettled { since: f64, change: f64 },
    #[error("no time is stated")]
    NoTimes,
    #[error("its last time is {}, before the mean is to begin", short(*last))]
    TooEarly { last: f64 },
    #[error("it has no snapshot {asked}, but {count} in all")]
    NoSnapshot { asked: i64, count: usize },
    #[error("z runs from {} to {}, and the flow passes through those planes, so the heights of the walls are unknown", short(*low), short(*high))]
    UnknownWalls { low: f64, high: f64, steps: [f64; 2] },
    #[error("z runs from {} to {}, which does not fill the layer between those walls", short(*low), short(*high))]
    OtherWalls { low: f64, high: f64 },

    // The flow.
    #[error("the fluid is at rest")]
    AtRest,
    #[error("{stream} and the velocity differ by {}, whichever sign is taken", percent(share))]
    TwoFlows { stream: String, velocity: String, share: f64 },
    #[error("the flow is under-resolved or noisy: the error of its sampling is about {} of it or of Pe²", percent(.0))]
    Rough(f64),
    #[error("the flow passes through the walls, at {} of its mean speed", percent(.0))]
    ThroughWalls(f64),
    #[error("the flow slips along the walls, at {} of its mean speed", percent(.0))]
    Slips(f64),
    #[error(
        "the flow is not incompressible: its divergence is {} of its gradient, and projecting it onto divergence-free fields changes it or its Pe by {}",
        percent(divergence),
        percent(change)
    )]
    Compressible { divergence: f64, change: f64 },

    // The temperature.
    #[error("{name} has the same mean on both walls, as a deviation from conduction has, so its scale is unknown")]
    NoTemperatureDifference { name: String },
    #[error("{name} passes too little heat through the walls to be the whole temperature of such a layer")]
    NotWhole { name: String },
    #[error(
        "{name} varies along the walls by {} of its difference across the layer, so they are not isothermal",
        percent(share)
    )]
    NotIsothermal { name: String, share: f64 },
    #[error(
        "{name} is under-resolved, as in a thin boundary layer: its samples leave Nu uncertain by {}",
        percent(share)
    )]
    RoughTemperature { name: String, share: f64 },
    #[error("{name} is the temperature of conduction, which this flow would have changed")]
    Conductive { name: String },
    /// `nu` is by the heat flux and by the thermal dissipation.
    #[error(
        "its temperature contradicts its velocity: with a diffusivity of {diffusivity}, the heat flux gives Nu = {} and the thermal dissipation {}. {fit}",
        short(nu[0]),
        short(nu[1])
    )]
    Unbalanced { diffusivity: String, nu: [f64; 2], fit: DiffusivityFit },
    #[error("with a diffusivity of {diffusivity}, its Nu of {} exceeds the ceiling of {}, as no long-time mean can", short(*nu), short(*ceiling))]
    AboveCeiling { diffusivity: String, nu: f64, ceiling: f64 },
}

impl Misfit {
    pub fn at(self, time: f64) -> Self {
        Self::AtTime { time, misfit: self.into() }
    }

    /// Without its place.
    pub fn cause(&self) -> &Self {
        match self {
            Self::InFile { misfit, .. } | Self::AtTime { misfit, .. } => misfit.cause(),
            _ => self,
        }
    }
}
