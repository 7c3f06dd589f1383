//! From a user's arrays to samples on named axes. Where the arrays leave the order of their axes or of their components
//! open, there is an [`Interpretation`] for each order.

use crate::flows::given::arrangement::Arrangement;
use crate::flows::given::conventions::{Conventions, Faces};
use crate::flows::given::coordinates::{Coordinate, Coordinates, as_coordinate};
use crate::flows::given::names::Names;
use crate::flows::given::samples::{SampledField, Samples, T, X, Y, Z};
use crate::flows::given::selection::selected;
use crate::flows::given::variables::{Variable, listed};
use crate::report::misfit::Misfit;
use std::sync::Arc;

/// A third component counts as zero if its square is below this fraction of the others'.
const NEGLIGIBLE_SQUARE: f64 = 1e-14;

/// The arrays of a flow.
struct FlowArrays<'a> {
    /// u and w, or one array with all components, or none.
    velocity: Vec<&'a Variable>,
    v: Option<&'a Variable>,
    psi: Option<&'a Variable>,
}

impl<'a> FlowArrays<'a> {
    fn find(variables: &'a [Variable], names: &Names) -> Result<Self, Misfit> {
        let has_psi = names.is_named("psi");
        let has_velocity = ["u", "v", "w", "velocity"].iter().any(|role| names.is_named(role));
        let find = |role, is_wanted: bool, u| if is_wanted { names.find(role, variables, u) } else { Ok(None) };
        let psi = find("psi", has_psi || !has_velocity, None)?;
        let wanted = has_velocity || !has_psi;
        let u = find("u", wanted, None)?;
        let velocity = match (u, find("w", wanted && !names.is_named("velocity"), u)?) {
            (Some(u), Some(w)) if u.rank() <= w.rank() => vec![u, w],
            _ => {
                let is_vector = |array: &&Variable| array.rank() > 2 && array.shape.iter().any(|&n| n == 2 || n == 3);
                find("velocity", wanted, None)?.or(u).filter(is_vector).into_iter().collect()
            }
        };
        if velocity.is_empty() && psi.is_none() {
            return Err(Misfit::NoFlow { found: listed(variables) });
        }
        Ok(Self { v: find("v", velocity.len() != 1 && wanted, u)?, velocity, psi })
    }

    fn first(&self) -> &'a Variable {
        self.velocity.first().copied().or(self.psi).expect("a flow has a velocity or a stream function")
    }
}

/// One way to read the arrays.
#[derive(Clone)]
pub struct Interpretation {
    /// Those of the components, of one array with all of them, or of ψ.
    flow: Vec<Arrangement>,
    /// Whether the components in one array have the order of its axes, as in Dedalus, and not that of x, y and z.
    has_components_as_stored: bool,
    is_velocity: bool,
    /// The v of a 2D flow, which must be zero unless it is ignored.
    third: Option<Arrangement>,
    ignores_third: bool,
    /// ψ beside a velocity.
    psi: Option<Arrangement>,
    temperature: Option<Arrangement>,
    faces: (Option<Faces>, Option<Arc<[f64]>>),
    single_time: Option<f64>,
    exchange_note: Option<String>,
    /// Whether the arrays have a temperature, even if it is not read.
    pub has_temperature: bool,
}

impl Interpretation {
    /// Every way to read some arrays.
    pub fn all(variables: &[Variable], conventions: &Conventions) -> Result<Vec<Self>, Misfit> {
        let conventions =
            &Conventions { names: conventions.names.clone().for_plane_of(variables), ..conventions.clone() };
        let names = &conventions.names;
        let variables = &selected(variables, FlowArrays::find(variables, names)?.first(), conventions)?;
        let arrays @ FlowArrays { velocity, v, psi } = &FlowArrays::find(variables, names)?;
        let coordinates = &Coordinates::new(variables, conventions);
        let temperature = names.find("temperature", variables, None);
        let has_temperature = !matches!(temperature, Ok(None));
        let temperature = if conventions.is_series { temperature? } else { None };
        let heights =
            names.find("zw", variables, None)?.map(|heights| as_coordinate(heights).ok_or(Misfit::UnknownFaces));
        let faces = (conventions.faces, heights.transpose()?.map(|heights| heights.points));
        let complete = |first: Arrangement| {
            let companion = |variable: &Variable| first.of_companion(variable, coordinates);
            let is_spatial = first.axes[Y].is_some();
            let others = match (velocity.get(1), v) {
                (Some(w), Some(v)) if is_spatial => vec![companion(v)?, companion(w)?],
                _ if is_spatial && velocity.len() != 1 => {
                    return Err(Misfit::NoThirdComponent { found: listed(variables) });
                }
                (w, _) => w.map(|w| companion(w)).into_iter().collect::<Result<_, _>>()?,
            };
            Ok(Self {
                has_components_as_stored: false,
                is_velocity: !velocity.is_empty(),
                third: v.filter(|_| !is_spatial).and_then(|v| companion(v).ok()),
                ignores_third: names.given("v") == Some(""),
                psi: psi.filter(|_| !is_spatial && !velocity.is_empty()).and_then(|psi| companion(psi).ok()),
                temperature: temperature.map(companion).transpose()?,
                faces: faces.clone(),
                single_time: coordinates.single_time(&first.variable),
                exchange_note: names.exchange_note(),
                has_temperature,
                flow: [vec![first], others].concat(),
            })
        };
        let mut outcomes = Vec::from_iter(
            Arrangement::complete(arrays.first(), coordinates, velocity.len() == 1)?.into_iter().map(complete),
        );
        if outcomes.iter().all(Result::is_err) {
            return outcomes.swap_remove(0).map(|_| Vec::new());
        }
        let both_orders = |own: Self| {
            let is_open = own.flow[0].components.is_some() && !own.spatial_dimensions().is_sorted();
            [is_open.then(|| Self { has_components_as_stored: true, ..own.clone() }), Some(own)]
        };
        Ok(outcomes.into_iter().flatten().flat_map(both_orders).flatten().collect())
    }

    /// Those of x, of y if there is one, and of z.
    fn spatial_dimensions(&self) -> Vec<usize> {
        [X, Y, Z].iter().filter_map(|&axis| self.flow[0].dimension(axis)).collect()
    }

    /// The letters of the axes as they are stored, with or without the time.
    pub fn order(&self, with_time: bool) -> Vec<&'static str> {
        self.flow[0].order(if with_time { &["t"] } else { &[] })
    }

    /// How far it is from the reading of another file: 0 if the same, 1 if only the time has another place, and else 2.
    pub fn distance(&self, other: &Self) -> usize {
        let differs = |with_time| {
            self.order(with_time) != other.order(with_time)
                || self.has_components_as_stored != other.has_components_as_stored
        };
        usize::from(differs(true)) + usize::from(differs(false))
    }

    /// The time of each snapshot, where it is stated.
    pub fn times(&self) -> Vec<Option<f64>> {
        let first = &self.flow[0];
        first.axes[T].as_ref().map_or(vec![self.single_time], |Coordinate { dimension, points }| {
            (0..first.variable.shape[*dimension]).map(|index| points.get(index).copied()).collect()
        })
    }

    /// The number of values in one snapshot of the first array.
    pub fn snapshot_size(&self) -> f64 {
        self.flow[0].variable.shape.iter().map(|&count| count as f64).product::<f64>() / self.times().len() as f64
    }

    /// u, v if there is an axis y, and w, from all the components in one array.
    fn components(&self, mut all: Vec<SampledField>) -> Result<Vec<SampledField>, Misfit> {
        let spatial = self.spatial_dimensions();
        if all.len() > spatial.len() {
            let squares = Vec::from_iter(all.iter().map(SampledField::square));
            let is_zero = |&index: &usize| squares[index] <= NEGLIGIBLE_SQUARE * squares.iter().sum::<f64>();
            let ignored = self.ignores_third.then_some(if self.exchange_note.is_some() { 2 } else { 1 });
            let third = ignored.or([1, 2, 0].into_iter().find(is_zero));
            all.remove(
                third.ok_or_else(|| Misfit::ThirdComponent {
                    name: format!("the third component of {}", all[0].name),
                })?,
            );
        }
        let place = |own: &usize| spatial.iter().filter(|other| *other < own).count();
        Ok(if self.has_components_as_stored {
            spatial.iter().map(|own| all[place(own)].clone()).collect()
        } else {
            all
        })
    }

    /// One snapshot or all of them, on ascending axes. They may still have halo cells and missing values.
    pub fn samples(&self, snapshot: Option<usize>) -> Result<Samples, Misfit> {
        let load =
            |field: &Option<Arrangement>| field.as_ref().map(|field| Ok(field.load(snapshot)?.remove(0))).transpose();
        let mut flow = self.flow.iter().map(|field| field.load(snapshot)).collect::<Result<Vec<_>, _>>()?.concat();
        if self.flow[0].components.is_some() {
            flow = self.components(flow)?;
        }
        let least = NEGLIGIBLE_SQUARE * flow.iter().map(SampledField::square).sum::<f64>();
        if let Some(v) = load(&self.third)?.filter(|v: &SampledField| v.square() > least) {
            return Err(Misfit::ThirdComponent { name: v.name });
        }
        let names = Vec::from_iter(self.flow.iter().chain(&self.temperature).map(|field| field.variable.path.as_str()));
        let order = self.order(true).join(", ").replace('c', "component");
        let notes =
            self.exchange_note.iter().cloned().chain([format!("read {} as [{order}]", names.join(", "))]).collect();
        let (velocity, psi) = if self.is_velocity { (flow, load(&self.psi)?) } else { (Vec::new(), flow.pop()) };
        let mut samples = Samples { velocity, psi, temperature: load(&self.temperature)?, notes };
        samples.place_on_faces(self.faces.0, self.faces.1.as_deref())?;
        samples.fields_mut().try_for_each(SampledField::sort)?;
        // ψ is compared with the velocity only on the same points.
        let shares_points = |psi: &SampledField| samples.velocity.iter().all(|component| component.axes == psi.axes);
        samples.psi = samples.psi.take().filter(shares_points);
        Ok(samples)
    }
}
