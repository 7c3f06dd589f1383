//! `wall2wall expand`.

use crate::api::error::Error;
use crate::cli::context::Context;
use crate::store::lock::Lock;
use crate::store::solution::{self};
use crate::store::xdmf;
use crate::sweep::folder::Folder;
use crate::sweep::summary::SummaryTable;
use clap::Args;
use serde_json::json;
use std::path::{Path, PathBuf};

#[derive(Args)]
pub struct ExpandOptions {
    /// Solution files, or sweeps' folders
    #[arg(required = true)]
    pub paths: Vec<PathBuf>,
}

pub fn run(context: &Context, args: &ExpandOptions) -> Result<(), Error> {
    let mut expanded = 0;
    let mut expand = |file: &Path| -> Result<(), Error> {
        expanded += usize::from(solution::expand(file)?);
        let sidecar = xdmf::beside(file);
        if xdmf::is_foreign(&sidecar) {
            context.terminal.say(&format!("{} is your own file, and is left as it is", sidecar.display()));
        }
        Ok(())
    };
    for path in &args.paths {
        if !path.is_dir() {
            expand(path)?;
            continue;
        }
        let folder = Folder { path: path.clone() };
        let (lines, _lock) = (folder.lines()?, Lock::acquire(path, || {})?);
        let files = lines.iter().flat_map(|line| line.points.iter().map(|&point| folder.point(line, point)));
        for file in files.filter(|file| file.exists()) {
            expand(&file)?;
        }
        SummaryTable::default().write(&folder, &lines)?;
    }
    context.terminal.result(json!({ "expanded": expanded }), &format!("files expanded: {expanded}"))
}
