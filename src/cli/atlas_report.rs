//! An atlas as text, and how far it is.

use crate::atlas::continuation::SeriesState;
use crate::atlas::folder::AtlasFolder;
use crate::atlas::series::{AtlasSeries, file_name, name_of, tidy};
use crate::cli::context::Context;
use crate::cli::error::CommandError;
use crate::cli::terminal::{columns, outward, row};
use crate::problem::geometry::Geometry;
use crate::problem::physics::Problem;
use crate::report::numbers::{rounded, short};
use crate::store::failure;
use crate::store::h5::Attributes;
use crate::store::lock::Lock;
use serde_json::json;

/// A table for each problem, with a line for each Pe.
pub fn describe(rows: &[Attributes]) -> String {
    let number = |row: &Attributes, name: &str| row[name].as_f64();
    let of_problem = |problem: Problem| {
        let own: Vec<&Attributes> = rows.iter().filter(|row| row["problem"] == name_of(problem)).collect();
        let line = |pe: f64| {
            let here: Vec<&Attributes> =
                own.iter().copied().filter(|row| number(row, "pe").map(file_name) == Some(file_name(pe))).collect();
            let [steady, periodic, spatial] = Geometry::ALL.map(|geometry| {
                let Some(flow) = here.iter().find(|row| row["kind"] == geometry.names().0) else {
                    return String::new();
                };
                let mark = if flow["settled"] == false { "?" } else { "" };
                format!("{}{mark}", rounded(number(flow, "nu").unwrap_or(f64::NAN), 5))
            });
            let ceiling = number(here[0], "ceiling").map_or(String::new(), |ceiling| outward(ceiling, f64::ceil));
            let share = here.iter().filter_map(|row| number(row, "ceiling_share")).reduce(f64::max);
            let share = share.map_or(String::new(), |share| format!("{:.1} %", 100.0 * share));
            row([&short(pe), &steady, &periodic, &spatial, &ceiling, &share])
        };
        let header = row([&"Pe", &"steady 2D", &"periodic 2D", &"steady 3D", &"ceiling", &"the best, of that"]);
        let pes = tidy(own.iter().filter_map(|row| number(row, "pe")).collect());
        let lines: Vec<_> = std::iter::once(header).chain(pes.into_iter().map(line)).collect();
        (!own.is_empty()).then(|| format!("{problem}: Nu\n{}\n", columns(&lines)))
    };
    let mut text: String = Problem::ALL.into_iter().filter_map(of_problem).collect();
    if rows.iter().any(|row| row["settled"] == false) {
        text += "? marks a flow to which a neighbour has not been carried\n";
    }
    text + "each flow is the best that was found, and a better one may exist; no flow exceeds the ceiling\n"
}

pub fn status(context: &Context, folder: &AtlasFolder, all: &[AtlasSeries]) -> Result<(), CommandError> {
    let mut lines = vec![row([&"series", &"flows", &"steps left to carry"])];
    let mut listed = Vec::new();
    let mut totals = [0; 3];
    for series in all {
        let SeriesState { flows, untaken, .. } = SeriesState::read(folder, series)?;
        let counts @ [finished, points, steps] = [flows.iter().flatten().count(), flows.len(), untaken.len()];
        totals = std::array::from_fn(|i| totals[i] + counts[i]);
        lines.push(row([&series.name(), &format!("{finished}/{points}"), &steps]));
        listed.push(json!({ "series": series.name(), "finished": finished, "points": points, "to_carry": steps }));
    }
    let [finished, points, steps] = totals;
    let reason = failure::read(&folder.path);
    let (state, advice) = match &reason {
        _ if Lock::is_held(&folder.path) => ("running", String::new()),
        Some(reason) => ("failed", format!("; {reason}")),
        None if finished == points && steps == 0 => ("finished", String::new()),
        None => ("stopped", "; the same command resumes".into()),
    };
    let text = format!("{}{state}: {finished} of {points} flows in {}{advice}", columns(&lines), folder.path.display());
    let values = json!({ "status": state, "finished": finished, "points": points, "series": listed, "reason": reason });
    context.terminal.result(values, &text)
}
