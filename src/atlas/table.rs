//! The tables of an atlas, which are made from its files.

use crate::atlas::continuation::SeriesState;
use crate::atlas::folder::{AtlasFolder, TABLE};
use crate::atlas::series::{AtlasSeries, file_name, name_of, problems_of, tidy};
use crate::flows::summary::Summary;
use crate::problem::geometry::Geometry;
use crate::problem::physics::Problem;
use crate::report::fault::Fault;
use crate::store::content::Header;
use crate::store::h5::Attributes;
use crate::store::record::{self, named};
use crate::sweep::analysis::{Curve, DerivedTables, Sample};
use crate::sweep::plan::BranchSpec;
use crate::sweep::summary::{self, write_csv};
use serde_json::{Value, json};
use std::ops::RangeInclusive;
use std::path::PathBuf;

/// Users' scripts rely on their order, so new ones go last.
const COLUMNS: &str = "problem,kind,pe,nu,nu_lower,nu_upper,nu_minus_one,ceiling,ceiling_minus_one,ceiling_share,\
     exponent,gamma,gamma_y,time_period,flow,local_maximum,carried_from,settled,file";

/// The best flow that an atlas has found for one problem, geometry and Pe.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct AtlasEntry {
    /// What Pe measures.
    pub problem: Problem,
    /// The kind of flow that was searched for.
    pub geometry: Geometry,
    /// Its numbers.
    pub summary: Summary,
    /// The Nu that no flow of this Pe exceeds.
    pub ceiling: Option<f64>,
    /// Its HDF5 file.
    pub file: PathBuf,
    /// Its row of the table.
    pub(crate) row: Attributes,
}

/// The finished flows of a series.
fn entries(folder: &AtlasFolder, series: &AtlasSeries, state: &SeriesState) -> Vec<AtlasEntry> {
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
            "settled": (series.is_continued()).then(|| state.is_settled(place)),
            "file": format!("{}/{}", series.name(), file_name(pe)),
        }));
        let cell = |name: &str| own.get(name).or(flow.attributes.get(name)).cloned().unwrap_or_default();
        let row = COLUMNS.split(',').map(|name| (name.into(), cell(name))).collect();
        let (summary, file) = (record::summary(&flow.attributes).ok()?, folder.flow(series, pe));
        let AtlasSeries { problem, geometry, .. } = *series;
        Some(AtlasEntry { problem, geometry, summary, ceiling: of_ceiling("ceiling"), file, row })
    };
    state.flows.iter().enumerate().filter_map(row).collect()
}

/// Brings the table of the atlas, and the summary of each series, up to date.
pub fn write(folder: &AtlasFolder, all: &[AtlasSeries]) -> Result<Vec<AtlasEntry>, Fault> {
    let mut table = Vec::new();
    for series in all {
        let state = SeriesState::read(folder, series)?;
        let flows = series.pes.iter().zip(&state.flows);
        let summary = flows.filter_map(|(&pe, flow)| Some(summary::row("search", &file_name(pe), flow.as_ref()?)));
        summary::write_rows(&folder.of(series), &summary.collect::<Vec<_>>())?;
        table.extend(entries(folder, series, &state));
    }
    let cells: Vec<Vec<Value>> = table.iter().map(|entry| entry.row.values().cloned().collect()).collect();
    write_csv(&folder.path.join(TABLE), COLUMNS.split(','), &cells).map(|()| table)
}

/// The envelope, the exponents and the fits of an atlas, with each series as a branch. None unless it is an atlas.
pub fn analyse(folder: &AtlasFolder, range: Option<&RangeInclusive<f64>>) -> Result<Option<DerivedTables>, Fault> {
    let Some((all, settings)) = folder.series().zip(folder.settings()) else { return Ok(None) };
    let mut tables = DerivedTables::default();
    for problem in problems_of(&all) {
        let own: Vec<&AtlasSeries> = all.iter().filter(|series| series.problem == problem).collect();
        let curve = |series: &&AtlasSeries| {
            let spec = BranchSpec { request: series.request(settings), points: Vec::new(), origin: None };
            Curve { name: series.name(), spec, is_branch: false }
        };
        let curves: Vec<Curve> = own.iter().map(curve).collect();
        // Two series may have come to one Pe by different roundings.
        let pes = tidy(own.iter().flat_map(|series| series.pes.clone()).collect());
        let mut samples = vec![Vec::new(); own.len()];
        for ((series, curve), samples) in own.iter().zip(&curves).zip(&mut samples) {
            for &pe in &pes {
                samples.extend(folder.header(series, pe)?.map(|header| Sample::read(curve, pe, &header)));
            }
        }
        let ceiling = |top: &Sample| Some(Header::read(&folder.ceiling(problem, top.asked)).ok()?.number("ceiling"));
        tables.add(&samples, range, |tops| tops.iter().map(ceiling).collect());
    }
    Ok(Some(tables))
}
