//! From a user's arrays to samples on named axes. Where the arrays leave the order of their axes or of their components
//! open, there is an [`Interpretation`] for each order.

use crate::import::arrangement::Arrangement;
use crate::import::clock::paired;
use crate::import::conventions::{Conventions, Faces};
use crate::import::coordinates::{Coordinates, as_coordinate};
use crate::import::names::Names;
use crate::import::samples::{SampledField, Samples, X, Y, Z};
use crate::import::selection::selected;
use crate::import::variables::{Variable, listed};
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
            (Some(u), Some(w)) if u.rank() <= w.rank() || u.shape.len() == w.shape.len() => vec![u, w],
            _ => {
                let is_vector = |array: &&Variable| array.rank() > 1 && array.shape.iter().any(|&n| n == 2 || n == 3);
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
    replaced_by_y: Option<&'static str>,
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
        let temperature = if conventions.is_series { names.find("temperature", variables, None)? } else { None };
        let heights =
            names.find("zw", variables, None)?.map(|heights| as_coordinate(heights).ok_or(Misfit::UnknownFaces));
        let faces = (conventions.faces, heights.transpose()?.map(|heights| heights.points));
        let complete = |first: Arrangement| {
            let companion = |variable: &Variable| first.of_companion(variable, coordinates);
            let beside = |variable| companion(variable).ok().filter(|own| own.times().len() == first.times().len());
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
                third: v.filter(|_| !is_spatial).and_then(beside),
                ignores_third: names.given("v") == Some(""),
                psi: psi.filter(|_| !is_spatial && !velocity.is_empty()).and_then(beside),
                temperature: temperature.map(companion).transpose()?,
                faces: faces.clone(),
                replaced_by_y: names.replaced_by_y(),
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

    pub fn fields(&self) -> impl Iterator<Item = &Arrangement> {
        self.flow.iter().chain(&self.third).chain(&self.psi).chain(&self.temperature)
    }

    /// For each record of the first field: its time, and which record of each field has that time, if all have one.
    pub fn records(&self) -> Vec<(Option<f64>, Option<Vec<usize>>)> {
        let times = self.flow[0].times();
        let partners = Vec::from_iter(self.fields().map(|field| paired(&times, &field.times())));
        times.iter().enumerate().map(|(at, &time)| (time, partners.iter().map(|own| own[at]).collect())).collect()
    }

    /// u, v if there is an axis y, and w, from all the components in one array.
    fn components(&self, mut all: Vec<SampledField>) -> Result<Vec<SampledField>, Misfit> {
        let spatial = self.spatial_dimensions();
        if all.len() > spatial.len() {
            let squares = Vec::from_iter(all.iter().map(SampledField::square));
            let is_zero = |&index: &usize| squares[index] <= NEGLIGIBLE_SQUARE * squares.iter().sum::<f64>();
            let ignored = self.ignores_third.then_some(if self.replaced_by_y.is_some() { 2 } else { 1 });
            let name = format!("the third component of {}", all[0].name);
            all.remove(ignored.or([1, 2, 0].into_iter().find(is_zero)).ok_or(Misfit::ThirdComponent { name })?);
        }
        let stored = |own: &usize| all[spatial.iter().filter(|other| *other < own).count()].clone();
        Ok(if self.has_components_as_stored { spatial.iter().map(stored).collect() } else { all })
    }

    /// One of the [`Interpretation::records`], on ascending axes. It may still have halo cells and missing values.
    pub fn samples(&self, records: &[usize]) -> Result<Samples, Misfit> {
        let loaded = self.fields().zip(records).map(|(field, &record)| field.load(record));
        let mut flow = Vec::from_iter(loaded.collect::<Result<Vec<_>, _>>()?.into_iter().flatten());
        let [temperature, psi, third] =
            [&self.temperature, &self.psi, &self.third].map(|own| flow.pop_if(|_| own.is_some()));
        if self.flow[0].components.is_some() {
            flow = self.components(flow)?;
        }
        let least = NEGLIGIBLE_SQUARE * flow.iter().map(SampledField::square).sum::<f64>();
        if let Some(v) = third.filter(|v| v.square() > least) {
            return Err(Misfit::ThirdComponent { name: v.name });
        }
        let names = Vec::from_iter(self.flow.iter().chain(&self.temperature).map(|field| field.variable.path.as_str()));
        let order = self.order(true).join(", ").replace('c', "component");
        let exchange = self.replaced_by_y.map(|axis| format!("there is no {axis}, so y takes its place"));
        let notes = exchange.into_iter().chain([format!("read {} as [{order}]", names.join(", "))]).collect();
        let (velocity, psi) = if self.is_velocity { (flow, psi) } else { (Vec::new(), flow.pop()) };
        let mut samples = Samples { velocity, psi, temperature, notes };
        samples.place_on_faces(self.faces.0, self.faces.1.as_deref())?;
        samples.fields_mut().try_for_each(SampledField::sort)?;
        // ψ is compared with the velocity only on the same points.
        let shares_points = |psi: &SampledField| samples.velocity.iter().all(|component| component.axes == psi.axes);
        samples.psi = samples.psi.take().filter(shares_points);
        Ok(samples)
    }
}
