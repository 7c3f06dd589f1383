//! The state of an evaluation that was stopped, stored so that it goes on exactly as it would have.

use crate::flows::given::evaluation::EvaluationState;
use crate::flows::given::heat::HeatIteration;
use crate::report::fault::Fault;
use crate::runtime::team::Team;
use crate::spectral::general::series::{Harmonics, Series};
use crate::store::h5::{self, StoredFile};
use crate::store::layout::kind;
use crate::store::slabs;
use pulp::bytemuck::cast_slice;
use std::path::Path;

/// `stamp` identifies the flow and the tolerance.
pub fn write(path: &Path, stamp: &str, state: &EvaluationState) -> Result<(), Fault> {
    let EvaluationState { grids, accuracy, iteration: HeatIteration { vectors, numbers, count } } = state;
    let [in_x, across] = vectors[0].harmonics.0;
    slabs::create(path, kind::SNAPSHOT, Team::ALONE, |file| {
        h5::set(file, "stamp", &stamp.into())?;
        h5::write_array(file, "counts", &[4], &[in_x, across, *grids, *count].map(|count| count as f64))?;
        h5::write_array(file, "numbers", &[4], &[&numbers[..], &[*accuracy]].concat())?;
        vectors.iter().enumerate().try_for_each(|(index, vector)| {
            h5::write_array(file, &index.to_string(), &[2 * vector.values.len()], cast_slice(&vector.values)).map(drop)
        })
    })
}

/// None if it is the state of another evaluation.
pub fn read(stored: &StoredFile, stamp: &str) -> Result<Option<EvaluationState>, Fault> {
    if stored.attributes.get("stamp").is_none_or(|own| own != stamp) {
        return Ok(None);
    }
    stored.read(|file, _| {
        let four = |name: &str| h5::read_array(file, name, &[4]).map(|values| [0, 1, 2, 3].map(|at| values[at]));
        let [in_x, across, grids, count] = four("counts")?.map(|count| count as usize);
        let [numbers @ .., accuracy] = four("numbers")?;
        let (harmonics, length) = (Harmonics([in_x, across]), file.dataset("0")?.size());
        if !(1..=length).contains(&in_x.saturating_mul(across)) || !length.is_multiple_of(2 * harmonics.count()) {
            return Err("its vectors have an impossible size".into());
        }
        let mut vectors = std::array::from_fn(|_| Series::zero(harmonics, 0));
        for (index, vector) in vectors.iter_mut().enumerate() {
            vector.values = cast_slice(&h5::read_array(file, &index.to_string(), &[length])?).to_vec();
        }
        Ok(Some(EvaluationState { grids, accuracy, iteration: HeatIteration { vectors, numbers, count } }))
    })
}
