//! From a user's arrays to samples on named axes. Where the arrays leave the order of their axes or of their components
//! open, there is a [`Interpretation`] for each order.

use crate::flows::given::samples::{AXES, Samples, T, X, Y, Z};
use crate::flows::given::variables::{Dimension, Names, Variable, missing};
use crate::report::misfit::Misfit;
use crate::runtime::memory;
use ndarray::{Array4, ArrayD, Axis};

/// The bytes that reading takes for each value of one array.
const BYTES_PER_VALUE: f64 = 200.0;

/// What the user has said of the arrays.
#[derive(Clone, Debug, Default)]
pub struct Naming {
    pub names: Names,
    /// The labels of the arrays' axes, from the slowest to the fastest.
    pub order: Option<Vec<String>>,
    /// One time, counted from 0, or from the end if it is negative.
    pub snapshot: Option<i64>,
}

/// One way to read the arrays.
#[derive(Clone)]
pub struct Interpretation<'a> {
    source: &'a FlowArrays<'a>,
    /// For each of [`AXES`]: the dimension of the first array, and the points.
    axes: [Option<(usize, Vec<f64>)>; 4],
    /// The dimension that holds the components, and the places of u, v and w along it.
    components: Option<(usize, Vec<usize>)>,
}

/// The arrays of a flow.
pub struct FlowArrays<'a> {
    variables: &'a [Variable],
    naming: &'a Naming,
    /// u and w, or one array with all components, or none.
    velocity: Vec<&'a Variable>,
    v: Option<&'a Variable>,
    psi: Option<&'a Variable>,
}

/// The one dimension along which an array varies, and its values along that. It may be a mesh, or have idle dimensions.
fn as_coordinate(variable: &Variable) -> Option<(usize, Vec<f64>)> {
    let size = variable.shape.iter().map(|&count| count as f64).product::<f64>();
    let values = memory::fits(BYTES_PER_VALUE * size).then(|| variable.load(None).ok())??;
    let array = ArrayD::from_shape_vec(variable.shape.clone(), values).ok()?;
    (0..array.ndim()).filter(|&axis| variable.shape[axis] > 1).find_map(|axis| {
        let mut lanes = array.lanes(Axis(axis)).into_iter();
        let first = lanes.next()?;
        (first.iter().any(|value| *value != first[0]) && lanes.all(|lane| lane == first))
            .then(|| (axis, first.to_vec()))
    })
}

impl<'a> FlowArrays<'a> {
    pub fn find(variables: &'a [Variable], naming: &'a Naming) -> Result<Self, Misfit> {
        let names = &naming.names;
        let is_named = |roles: &[&str]| roles.iter().any(|role| names.given(role).is_some_and(|name| !name.is_empty()));
        let [has_psi, has_velocity] = [is_named(&["psi"]), is_named(&["u", "v", "w", "velocity"])];
        let find = |role: &str, is_wanted: bool| if is_wanted { names.find(role, variables) } else { Ok(None) };
        let psi = find("psi", has_psi || !has_velocity)?;
        let wanted = has_velocity || !has_psi;
        let velocity = match (find("u", wanted)?, find("w", wanted && !is_named(&["velocity"]))?) {
            (Some(u), Some(w)) => vec![u, w],
            (u, _) => {
                let is_vector =
                    |array: &&Variable| array.shape.len() > 2 && array.shape.iter().any(|&n| n == 2 || n == 3);
                find("velocity", wanted)?.or(u).filter(is_vector).into_iter().collect()
            }
        };
        if velocity.is_empty() && psi.is_none() {
            return Err(missing("psi, nor u and w", variables));
        }
        Ok(Self { variables, naming, v: find("v", velocity.len() != 1 && wanted)?, velocity, psi })
    }

    fn first(&self) -> &'a Variable {
        self.velocity.first().copied().or(self.psi).unwrap_or(&self.variables[0])
    }

    /// The dimensions of an array, with the labels that the user has given.
    fn dimensions(&self, variable: &Variable) -> Vec<Dimension> {
        let labelled = |label: &String| Dimension { label: Some(label.clone()), scales: Vec::new() };
        match &self.naming.order {
            Some(order) if order.len() == variable.shape.len() => order.iter().map(labelled).collect(),
            _ => variable.dimensions.clone(),
        }
    }

    /// The points of an axis, if this dimension of the first array can be that axis.
    fn points(&self, axis: usize, dimension: usize) -> Result<Option<Vec<f64>>, Misfit> {
        let (names, role, field) = (&self.naming.names, AXES[axis], self.first());
        let dimensions = self.dimensions(field);
        let Dimension { label, scales } = &dimensions[dimension];
        let suits = |name: &String| names.fit(role, name).is_some() || (self.naming.order.is_some() && name == role);
        let is_labelled = label.as_ref().is_some_and(suits);
        let attached = scales.iter().find(|scale| suits(scale)).or(scales.first().filter(|_| is_labelled));
        let attached = attached.and_then(|path| self.variables.iter().find(|variable| variable.path == *path));
        // A temperature may be called T, so a name that fits is only a candidate.
        let is_candidate =
            |variable: &&Variable| suits(&variable.path) && variable.shape.contains(&field.shape[dimension]);
        let named = self.variables.iter().filter(is_candidate).filter(|_| attached.is_none());
        let mut found: Vec<(&Variable, Vec<f64>)> = Vec::new();
        for variable in attached.into_iter().chain(named) {
            let Some((own, points)) = as_coordinate(variable) else { continue };
            let is_this = match (label, &variable.dimensions[own].label) {
                _ if is_labelled || attached.is_some() => true,
                (Some(label), own) => own.as_ref() == Some(label),
                (None, _) => scales.is_empty() && (variable.shape.len() != field.shape.len() || own == dimension),
            };
            if is_this && points.len() == field.shape[dimension] {
                found.push((variable, points));
            }
        }
        found.sort_by_key(|(variable, _)| variable.path.matches('/').count());
        match found.iter().find(|(_, points)| *points != found[0].1) {
            Some((other, _)) => {
                Err(Misfit::TwoNames { role: role.into(), first: found[0].0.path.clone(), second: other.path.clone() })
            }
            None => Ok(found.into_iter().next().map(|(_, points)| points)),
        }
    }

    /// Every way to read the arrays.
    pub fn layouts(&'a self) -> Result<Vec<Interpretation<'a>>, Misfit> {
        let field = self.first();
        let mut layouts = vec![Interpretation { source: self, axes: Default::default(), components: None }];
        let mut known = Vec::new();
        for dimension in (0..field.shape.len()).filter(|&dimension| field.shape[dimension] != 1) {
            let mut longer = Vec::new();
            for (axis, name) in AXES.into_iter().enumerate() {
                let Some(points) = self.points(axis, dimension)? else { continue };
                known.push(format!("{name} fits axis {dimension}"));
                for mut layout in layouts.iter().filter(|layout| layout.axes[axis].is_none()).cloned() {
                    layout.axes[axis] = Some((dimension, points.clone()));
                    longer.push(layout);
                }
            }
            let is_named = !longer.is_empty() && self.dimensions(field)[dimension].label.is_some();
            let may_hold_components = self.velocity.len() == 1 && field.shape[dimension] <= 3 && !is_named;
            let free = layouts.iter().filter(|layout| may_hold_components && layout.components.is_none());
            longer.extend(
                free.map(|layout| Interpretation { components: Some((dimension, Vec::new())), ..layout.clone() }),
            );
            layouts = longer;
        }
        layouts.retain(|layout| layout.axes[X].is_some() && layout.axes[Z].is_some());
        let layouts: Vec<Interpretation> = layouts.into_iter().flat_map(Interpretation::with_components).collect();
        let fits_order = self.naming.order.as_ref().is_none_or(|order| order.len() == field.shape.len());
        if fits_order && !layouts.is_empty() {
            return Ok(layouts);
        }
        let label = |(count, Dimension { label, .. }): (&usize, Dimension)| {
            label.map_or(count.to_string(), |label| format!("{label}: {count}"))
        };
        let shape: Vec<String> = field.shape.iter().zip(self.dimensions(field)).map(label).collect();
        Err(Misfit::UnknownAxes {
            name: field.path.clone(),
            shape: format!("({})", shape.join(", ")),
            found: if known.is_empty() { "no coordinate fits".into() } else { known.join(", ") },
        })
    }
}

impl Interpretation<'_> {
    /// With the components in the order of the array's axes, as Dedalus has them, and in that of x, y and z.
    fn with_components(self) -> Vec<Self> {
        let spatial: Vec<usize> = [X, Y, Z].iter().filter_map(|&axis| Some(self.axes[axis].as_ref()?.0)).collect();
        let dimension = match self.components {
            Some((dimension, _)) if self.source.first().shape[dimension] == spatial.len() => dimension,
            None if self.source.velocity.len() != 1 => return vec![self],
            _ => return Vec::new(),
        };
        let as_stored = spatial.iter().map(|own| spatial.iter().filter(|other| *other < own).count()).collect();
        let mut orders: Vec<Vec<usize>> = vec![as_stored, (0..spatial.len()).collect()];
        orders.dedup();
        orders.into_iter().map(|order| Self { components: Some((dimension, order)), ..self.clone() }).collect()
    }

    /// For each dimension of the first array, that of `variable`. The components' dimension may be missing.
    fn matched(&self, variable: &Variable) -> Option<Vec<Option<usize>>> {
        let first = self.source.first();
        let [own, other] = [first, variable].map(|variable| self.source.dimensions(variable));
        let skipped = self.components.as_ref().filter(|_| variable.path != first.path).map(|(dimension, _)| *dimension);
        let mut free: Vec<usize> = (0..other.len()).filter(|&at| variable.shape[at] != 1).collect();
        let mut matched = Vec::new();
        for (at, dimension) in own.iter().enumerate() {
            let fits = |&index: &usize| other[index] == *dimension && variable.shape[index] == first.shape[at];
            let is_idle = first.shape[at] == 1 || skipped == Some(at);
            matched.push(if is_idle { None } else { Some(free.remove(free.iter().position(fits)?)) });
        }
        free.is_empty().then_some(matched)
    }

    /// One array as `[z, x, y, t]`, or its components so.
    fn load(&self, variable: &Variable, snapshot: Option<usize>) -> Result<Vec<Array4<f64>>, Misfit> {
        let other = || Misfit::OtherPoints { first: self.source.first().path.clone(), second: variable.path.clone() };
        let matched = self.matched(variable).ok_or_else(other)?;
        let place = |axis: usize| matched[self.axes[axis].as_ref()?.0];
        let slab = place(T).zip(snapshot).map(<[usize; 2]>::from);
        let mut shape = variable.shape.clone();
        slab.inspect(|&[axis, _]| shape[axis] = 1);
        let needed = BYTES_PER_VALUE * shape.iter().map(|&count| count as f64).product::<f64>();
        if !memory::fits(needed) {
            return Err(Misfit::TooLarge { needed, available: memory::available() });
        }
        let components = self.components.as_ref().and_then(|(dimension, order)| Some((matched[*dimension]?, order)));
        let mut order: Vec<usize> =
            components.iter().map(|(dimension, _)| *dimension).chain((0..4).filter_map(place)).collect();
        order.extend((0..shape.len()).filter(|dimension| !order.contains(dimension)).collect::<Vec<_>>());
        let sizes = [Z, X, Y, T].map(|axis| place(axis).map_or(1, |dimension| shape[dimension]));
        let array = ArrayD::from_shape_vec(shape, variable.load(slab)?).map_err(|_| other())?.permuted_axes(order);
        let parts = match components {
            Some((_, order)) => order.iter().map(|&index| array.index_axis(Axis(0), index)).collect(),
            None => vec![array.view()],
        };
        parts
            .iter()
            .map(|part| Array4::from_shape_vec(sizes, part.iter().copied().collect()).map_err(|_| other()))
            .collect()
    }

    fn snapshot(&self) -> Result<Option<usize>, Misfit> {
        let count = self.axes[T].as_ref().map_or(1, |(_, times)| times.len());
        let index = |asked: i64| {
            let index = usize::try_from(if asked < 0 { asked + count as i64 } else { asked }).ok();
            index.filter(|&index| index < count).ok_or(Misfit::NoSnapshot { asked, count })
        };
        self.source.naming.snapshot.map(index).transpose()
    }

    pub fn samples(&self) -> Result<Samples, Misfit> {
        let FlowArrays { variables, velocity: arrays, v, psi, .. } = self.source;
        let snapshot = self.snapshot()?;
        let load = |variable: &Variable| self.load(variable, snapshot);
        let mut velocity = Vec::new();
        arrays.iter().try_for_each(|array| load(array).map(|parts| velocity.extend(parts)))?;
        let mut used = arrays.clone();
        match (self.axes[Y].is_some(), v) {
            (true, Some(v)) if arrays.len() == 2 => {
                velocity.splice(1..1, load(v)?);
                used.insert(1, v);
            }
            (true, _) if arrays.len() != 1 => {
                return Err(missing("u, v and w, which a flow with an axis y needs", variables));
            }
            (false, Some(v)) if self.matched(v).is_some() && load(v)?[0].iter().any(|&value| value != 0.0) => {
                return Err(Misfit::ThirdComponent { name: v.path.clone() });
            }
            _ => {}
        }
        let psi = psi.filter(|psi| self.axes[Y].is_none() && (arrays.is_empty() || self.matched(psi).is_some()));
        used.extend(psi.filter(|_| arrays.is_empty()));
        let psi = psi.map(|psi| Ok((psi.path.clone(), load(psi)?.remove(0)))).transpose()?;

        let mut stored: Vec<_> = (0..4).filter_map(|axis| Some((self.axes[axis].as_ref()?.0, AXES[axis]))).collect();
        stored.extend(self.components.iter().map(|(dimension, _)| (*dimension, "component")));
        stored.sort_unstable();
        let names: Vec<&str> = used.iter().map(|variable| variable.path.as_str()).collect();
        let stored: Vec<&str> = stored.into_iter().map(|(_, name)| name).collect();
        let mut notes = vec![format!("read {} as [{}]", names.join(", "), stored.join(", "))];
        let mut axes = self.axes.clone().map(|axis| axis.map_or(vec![0.0], |(_, points)| points));
        if let Some(index) = snapshot.filter(|_| axes[T].len() > 1) {
            notes.push(format!("took snapshot {index}, at t = {}, as a steady flow", axes[T][index]));
            axes[T] = vec![0.0];
        }
        let mut samples = Samples { axes, velocity, psi, notes };
        for (axis, name) in AXES.into_iter().enumerate() {
            let points = &samples.axes[axis];
            let mut order: Vec<usize> = (0..points.len()).collect();
            order.sort_by(|&a, &b| points[a].total_cmp(&points[b]));
            if let Some(pair) = order.windows(2).find(|pair| points[pair[0]] == points[pair[1]]) {
                return Err(Misfit::RepeatedPoint { axis: name, point: points[pair[0]] });
            }
            samples.select(axis, &order);
        }
        Ok(samples)
    }
}
