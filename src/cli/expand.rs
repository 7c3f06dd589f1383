//! `wall2wall expand`.

use crate::cli::context::Context;
use crate::cli::error::CommandError;
use crate::cli::together::{Unconnected, is_spatial, together};
use crate::runtime::team::Team;
use crate::store::any;
use crate::store::lock::Lock;
use crate::store::xdmf;
use crate::sweep::folder::SweepFolder;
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

pub fn run(context: &Context, args: &ExpandOptions) -> u8 {
    let work = Box::new(|context: &Context, team| expand_all(context, args, team));
    match args.paths.iter().all(|path| is_spatial(path)) {
        true => together(context, args.paths.first().map(PathBuf::as_path), Unconnected::WorkAlone, work),
        false => context.alone(work),
    }
}

fn expand_all(context: &Context, args: &ExpandOptions, team: Team) -> Result<(), CommandError> {
    team.check_same(&args.paths)?;
    let mut expanded = 0;
    let mut expand = |file: &Path| -> Result<(), CommandError> {
        expanded += usize::from(any::expand(file, team)?);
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
        let folder = SweepFolder { path: path.clone() };
        let specs = folder.specs()?;
        let _lock = Lock::acquire(path, || {})?;
        let files = specs.iter().flat_map(|spec| spec.points.iter().map(|&point| folder.point(spec, point)));
        for file in files.filter(|file| file.exists()) {
            expand(&file)?;
        }
        SummaryTable::default().write(&folder, &specs)?;
    }
    context.terminal.result(json!({ "expanded": expanded }), &format!("files expanded: {expanded}"))
}
