//! The description of an extract.

use crate::extract::region::AXIS_NAMES;
use crate::job::text::layout::{Described, number_in, table};
use crate::report::facts::Points;
use crate::report::numbers::gibibytes;
use crate::store::h5::Attributes;
use crate::store::layout::BYTES_PER_GRID_POINT;

pub fn of_box((points, values): (Points, Attributes)) -> Described {
    let row = |name: &&str| {
        let ends = ["min", "max"].map(|end| number_in(&values, &format!("{name}_{end}"), 6));
        let count = values.get(&format!("n{name}"))?;
        Some([name.to_string()].into_iter().chain(ends).chain([count.to_string()]).collect())
    };
    let text = table(&["axis", "from", "to", "points"], AXIS_NAMES.iter().filter_map(row));
    let size = gibibytes(BYTES_PER_GRID_POINT * points.count());
    (values, format!("{text}the fields take {size}\n"))
}
