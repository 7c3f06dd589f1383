//! A user's arrays, which are read only when and where they are needed.

use crate::report::misfit::Misfit;
use crate::runtime::memory;
use ndarray::ArrayD;
use std::collections::BTreeSet;
use std::sync::Arc;

/// The bytes that reading takes for each value of one array.
const BYTES_PER_VALUE: f64 = 200.0;

/// NetCDF's default fill value, which a file need not declare. A loader gives it in the place of any other fill value.
pub const FILL: f64 = 9.969_209_968_386_869e36;

/// Reads, in row-major order, the part of an array that has each given `[axis, index]`.
pub type Loader = Arc<dyn Fn(&[[usize; 2]]) -> Result<Vec<f64>, Misfit> + Send + Sync>;

/// What is known of one axis of an array.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Dimension {
    pub label: Option<String>,
    /// The paths of the arrays that are attached to it as coordinates.
    pub scales: Vec<String>,
}

#[derive(Clone)]
pub struct Variable {
    /// Empty for an array in memory.
    pub file: Arc<str>,
    /// Without a leading slash.
    pub path: String,
    pub shape: Vec<usize>,
    pub dimensions: Vec<Dimension>,
    pub units: Option<String>,
    pub loader: Loader,
}

/// Refuses to read this many values of one array, if memory would not hold what is made of them.
pub fn admit(values: f64) -> Result<(), Misfit> {
    let needed = BYTES_PER_VALUE * values;
    if memory::fits(needed) { Ok(()) } else { Err(Misfit::TooLarge { needed, available: memory::available() }) }
}

impl Variable {
    /// The axes that count. One of length 1 does not.
    pub fn long_axes(&self) -> impl Iterator<Item = usize> + Clone {
        (0..self.shape.len()).filter(|&axis| self.shape[axis] != 1)
    }

    pub fn rank(&self) -> usize {
        self.long_axes().count()
    }

    /// The part that has each given `[axis, index]`, with those axes kept at the length 1. A missing value is NaN.
    pub fn load(&self, indices: &[[usize; 2]]) -> Result<ArrayD<f64>, Misfit> {
        let mut shape = self.shape.clone();
        indices.iter().for_each(|&[axis, _]| shape[axis] = 1);
        admit(shape.iter().map(|&count| count as f64).product())?;
        let mut values = (self.loader)(indices)?;
        if !values.is_empty() && values.iter().all(|&value| value == FILL) {
            return Err(Misfit::Unwritten { name: self.path.clone() });
        }
        values.iter_mut().filter(|value| value.abs() >= FILL).for_each(|value| *value = f64::NAN);
        ArrayD::from_shape_vec(shape, values).map_err(|_| Misfit::Unreadable {
            name: self.path.clone(),
            reason: "its values do not fill its shape".into(),
        })
    }

    /// The array at one index of an axis, which keeps the length 1.
    pub fn at(&self, [axis, index]: [usize; 2]) -> Self {
        let mut part = self.clone();
        part.shape[axis] = 1;
        let whole = self.loader.clone();
        part.loader = Arc::new(move |indices| {
            whole(&Vec::from_iter(indices.iter().copied().filter(|&[own, _]| own != axis).chain([[axis, index]])))
        });
        part
    }

    pub fn scale(&mut self, factor: f64) {
        let stored = self.clone();
        self.loader = Arc::new(move |indices| Ok(stored.load(indices)?.iter().map(|value| value * factor).collect()));
    }

    /// Its shape, with the labels that its axes have.
    pub fn described_shape(&self) -> String {
        let axis = |(count, Dimension { label, .. }): (&usize, &Dimension)| {
            label.as_ref().map_or(count.to_string(), |label| format!("{label}: {count}"))
        };
        format!("({})", Vec::from_iter(self.shape.iter().zip(&self.dimensions).map(axis)).join(", "))
    }
}

/// The names of some arrays, for a message.
pub fn listed(variables: &[Variable]) -> String {
    const MAX_LISTED: usize = 24;
    let arrays = variables.iter().filter(|variable| !variable.shape.is_empty());
    let mut seen = BTreeSet::new();
    let mut distinct = arrays.map(|variable| variable.path.as_str()).filter(|path| seen.insert(*path));
    let mut names: Vec<&str> = distinct.by_ref().take(MAX_LISTED).collect();
    names.extend(distinct.next().map(|_| "more"));
    if names.is_empty() { "groups or nothing".into() } else { names.join(", ") }
}
