//! The tables of an atlas, which are made from its files.

use crate::atlas::continuation::SeriesState;
use crate::atlas::folder::{AtlasFolder, TABLE};
use crate::atlas::series::{AtlasSeries, file_name, name_of};
use crate::report::fault::Fault;
use crate::store::content::Header;
use crate::store::h5::Attributes;
use crate::store::record::named;
use crate::sweep::summary::{self, write_csv};
use serde_json::{Value, json};

/// Users' scripts rely on their order, so new ones go last.
const COLUMNS: [&str; 19] = [
    "problem",
    "kind",
    "pe",
    "nu",
    "nu_lower",
    "nu_upper",
    "nu_minus_one",
    "ceiling",
    "ceiling_minus_one",
    "ceiling_share",
    "exponent",
    "gamma",
    "gamma_y",
    "time_period",
    "flow",
    "local_maximum",
    "carried_from",
    "settled",
    "file",
];

/// The rows of the finished flows of a series.
pub fn rows(folder: &AtlasFolder, series: &AtlasSeries, standing: &SeriesState) -> Vec<Attributes> {
    let row = |(place, flow): (usize, &Option<Header>)| {
        let flow = flow.as_ref()?;
        let pe = series.pes[place];
        let ceiling = Header::read(&folder.ceiling(series.problem, pe)).ok();
        let of_ceiling = |name: &str| ceiling.as_ref().map(|ceiling| ceiling.number(name));
        // A file holds a truth value as a number.
        let is_true = |value: &Value| value.as_bool().or(value.as_i64().map(|value| value != 0));
        let own = named(&json!({
            "problem": name_of(series.problem),
            "kind": series.geometry.names().0,
            "pe": pe,
            "ceiling": of_ceiling("ceiling"),
            "ceiling_minus_one": of_ceiling("ceiling_minus_one"),
            "ceiling_share": of_ceiling("ceiling").map(|ceiling| flow.number("nu") / ceiling),
            "local_maximum": flow.attributes.get("local_maximum").and_then(is_true),
            "settled": (series.is_continued()).then(|| standing.is_settled(place)),
            "file": format!("{}/{}", series.name(), file_name(pe)),
        }));
        let cell = |name: &str| own.get(name).or(flow.attributes.get(name)).cloned().unwrap_or_default();
        Some(COLUMNS.into_iter().map(|name| (name.into(), cell(name))).collect())
    };
    standing.flows.iter().enumerate().filter_map(row).collect()
}

/// Brings the table of the atlas, and the summary of each series, up to date. Returns the table's rows.
pub fn write(folder: &AtlasFolder, all: &[AtlasSeries]) -> Result<Vec<Attributes>, Fault> {
    let mut table = Vec::new();
    for series in all {
        let standing = SeriesState::read(folder, series)?;
        let flows = series.pes.iter().zip(&standing.flows);
        let summary = flows.filter_map(|(&pe, flow)| Some(summary::row("search", &file_name(pe), flow.as_ref()?)));
        summary::write_rows(&folder.of(series), &summary.collect::<Vec<_>>())?;
        table.extend(rows(folder, series, &standing));
    }
    let cells: Vec<Vec<Value>> = table.iter().map(|row| row.values().cloned().collect()).collect();
    write_csv(&folder.path.join(TABLE), &COLUMNS, &cells).map(|()| table)
}
