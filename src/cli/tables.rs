//! `wall2wall tables`.

use crate::cli::context::Context;
use crate::cli::error::CommandError;
use crate::cli::terminal::columns;
use crate::cli::values;
use crate::report::fault::Fault;
use crate::report::numbers::rounded;
use crate::sweep::analysis;
use crate::sweep::folder::{SweepFolder, TABLES};
use clap::Args;
use serde_json::{Map, Value};
use std::ops::RangeInclusive;
use std::path::PathBuf;

#[derive(Args)]
pub struct TablesOptions {
    /// The sweep's folder
    pub dir: PathBuf,
    /// The range of Pe to fit over [default: the top two decades of each branch]
    #[arg(long, value_name = "LOW:HIGH", value_parser = values::range)]
    pub fit: Option<RangeInclusive<f64>>,
    /// The folder to write the tables into [default: the sweep's]
    #[arg(long, value_name = "DIR")]
    pub out: Option<PathBuf>,
}

pub fn run(context: &Context, args: &TablesOptions) -> Result<(), CommandError> {
    let path = &args.dir;
    let out = args.out.as_ref();
    let fit = args.fit.as_ref();
    let mut all = Map::new();
    let mut text = String::new();
    let cell = |value: &Value| {
        value
            .as_f64()
            .map(|number| rounded(number, 6))
            .or(value.as_bool().map(|flag| flag.to_string()))
            .or(value.as_str().map(Into::into))
    };
    let derived =
        analysis::derive(&SweepFolder { path: path.into() }, out.unwrap_or(path), fit).map_err(
            |error| match error {
                Fault::Unwritable { path, reason } if out.is_none() => {
                    Fault::write(path, format!("{reason}. --out takes another folder"))
                }
                error => error,
            },
        )?;
    for (name, table) in TABLES.into_iter().zip(derived) {
        let rows: Vec<&Map<String, Value>> =
            table.as_array().into_iter().flatten().filter_map(Value::as_object).collect();
        text += &format!("{}: {} rows\n", out.unwrap_or(path).join(name).display(), rows.len());
        // The exponents have a row for every point, which is too long to show.
        if let Some(first) = rows.first().filter(|_| name != "exponents.csv") {
            let cells = rows.iter().map(|row| row.values().map(|value| cell(value).unwrap_or_default()).collect());
            text += &columns(&[first.keys().cloned().collect()].into_iter().chain(cells).collect::<Vec<_>>());
        }
        text += "\n";
        all.insert(name.trim_end_matches(".csv").into(), table);
    }
    context.terminal.result(all, &text)
}
