//! Searches at several Pe in turn, into one folder. Each is the search that it would be alone.

use crate::problem::parameters::Strength;
use crate::report::fault::Fault;
use crate::report::numbers::short;
use crate::run::folder::{Claim, Failures, remove_flow};
use crate::run::runner::{Outcome, Runner};
use crate::runtime::workers::Workers;
use crate::search::planned::PlannedSearch;
use crate::store::atomic;
use crate::store::content::Header;
use crate::store::h5::Attributes;
use crate::store::notes;
use crate::sweep::folder::{SUMMARY, SweepFolder};
use crate::sweep::plan::BranchSpec;
use crate::sweep::summary;
use serde_json::json;
use std::path::Path;

/// The file that lists the searches last requested in a folder.
pub const LIST: &str = "searches.json";

fn file_name(search: &PlannedSearch) -> String {
    BranchSpec::file_name(Strength::Pe(search.pe))
}

/// Takes the folder, once it is known that every result may be written there.
fn claim(runner: &Runner, folder: &Path, searches: &[PlannedSearch]) -> Result<Claim, Fault> {
    let admit = || match (SweepFolder { path: folder.into() }).specs() {
        Ok(_) => Err(Fault::invalid_about(folder.display(), "{} holds a sweep: choose another `out`")),
        Err(_) => Ok(()),
    };
    admit()?;
    let files: Vec<String> = searches.iter().map(file_name).collect();
    let clear = || {
        files.iter().try_for_each(|name| remove_flow(&folder.join(name)))?;
        atomic::remove(&folder.join(SUMMARY))
    };
    let work = ("search", searches.iter().map(PlannedSearch::signature).collect());
    let (claim, ()) = runner.claim(folder, work, admit, searches[0].output.may_replace().then_some(&clear))?;
    for search in searches.iter().filter(|search| search.finished().is_none()) {
        search.output.file()?;
    }
    notes::write(&folder.join(LIST), &json!({ "files": files })).map(|()| claim)
}

/// On the leader: the record of each search that has an answer.
pub fn lead(
    runner: &Runner,
    workers: &Workers,
    folder: Option<&Path>,
    searches: &[PlannedSearch],
) -> Result<Outcome<Vec<Attributes>>, Fault> {
    let claim = folder.map(|folder| claim(runner, folder, searches)).transpose()?;
    let (mut records, mut rows, mut failures) = (Vec::new(), Vec::new(), Failures::default());
    for (part, search) in searches.iter().enumerate() {
        let place = format!("Pe = {}", short(search.pe));
        runner.note(format!("search {} of {}, at {place}", part + 1, searches.len()));
        workers.begin_part(part);
        let outcome = search.finished().map_or_else(|| search.lead(runner, workers).map(|found| found.values), Ok);
        let Some(record) = failures.note(runner, &place, outcome)? else { continue };
        records.push(record);
        if let Some(folder) = folder {
            rows.push(summary::row("search", &file_name(search), &Header::read(&folder.join(file_name(search)))?));
            summary::write_rows(folder, &rows)?;
        }
    }
    claim.filter(|_| failures.0.is_empty()).map_or(Ok(()), Claim::finish)?;
    Ok((records, failures.fault(format!("{} searches", searches.len()))))
}
