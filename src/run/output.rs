//! Where a result goes, and what is kept in its place when it is not resolved: point 1 of the policy.

use crate::flows::any::Computed;
use crate::report::facts::Points;
use crate::report::fault::Fault;
use crate::report::numbers::gibibytes;
use crate::run::runner::Runner;
use crate::runtime::team::Team;
use crate::store::any;
use crate::store::atomic::{self, FileTarget};
use crate::store::h5::Attributes;
use crate::store::layout::BYTES_PER_GRID_POINT;
use crate::store::xdmf;
use std::path::{Path, PathBuf};

/// Gridded fields of more bytes than this are announced before they are written.
pub const LARGE_FIELDS: f64 = 2.0 * (1 << 30) as f64;

#[derive(Clone, Debug, Default)]
pub struct Output {
    pub out: Option<PathBuf>,
    pub force: bool,
    pub state_only: bool,
}

impl Output {
    pub fn at(&self, path: PathBuf) -> Self {
        Self { out: Some(path), ..*self }
    }

    pub fn beside(&self, suffix: &str) -> Option<PathBuf> {
        self.out.as_ref().map(|out| atomic::suffixed(out, suffix))
    }

    /// Whether `force` applies to the finished parts of a larger run. It does not in a requeued SLURM job.
    pub fn may_replace(&self) -> bool {
        self.force && !std::env::var("SLURM_RESTART_COUNT").is_ok_and(|count| count != "0")
    }

    /// Whether `out` is this input file.
    pub fn is(&self, input: &Path) -> bool {
        self.out.as_ref().is_some_and(|out| atomic::is_same_file(out, input))
    }

    /// Without `force`, a result does not replace a file that another run has stored since [`Output::check`].
    pub fn target<'a>(&self, path: &'a Path) -> FileTarget<'a> {
        FileTarget { path, may_replace: self.force }
    }

    fn refuse_if(&self, is_taken: bool, path: &Path) -> Result<(), Fault> {
        if is_taken && !self.force {
            let template = "{} already exists: choose another `out`, or replace it with `force`";
            return Err(Fault::invalid_about(path.display(), template));
        }
        atomic::probe(path)
    }

    /// Checks, before the work begins, that a file is allowed and possible to write.
    pub fn check(&self, path: &Path) -> Result<(), Fault> {
        self.refuse_if(path.is_file(), path)
    }

    /// The target for a flow, after that check of its HDF5 and XDMF files.
    pub fn file(&self) -> Result<Option<FileTarget<'_>>, Fault> {
        let Some(path) = &self.out else { return Ok(None) };
        xdmf::check_name(path)?;
        self.check(path)?;
        let sidecar = xdmf::beside(path);
        self.refuse_if(xdmf::is_foreign(&sidecar), &sidecar).map(|()| Some(self.target(path)))
    }

    pub fn has_fields(&self) -> bool {
        self.out.is_some() && !self.state_only
    }

    /// Warns if the gridded fields on these points are to be written, and are large.
    pub fn announce_fields(&self, runner: &Runner, points: Points) {
        let bytes = BYTES_PER_GRID_POINT * points.count();
        if self.has_fields() && bytes > LARGE_FIELDS {
            let template = "the gridded fields will take about {}. `state-only` leaves them out, and `extract()` then samples any part";
            runner.warn(template, gibibytes(bytes));
        }
    }

    /// Stores a flow with `more` attributes, if there is an `out`. An under-resolved flow is stored beside that file.
    pub fn store(&self, runner: &Runner, team: Team, flow: &Computed, more: Attributes) -> Result<(), Fault> {
        let content = |gridded: bool| any::content(&flow.solution, gridded, &runner.command, runner.seconds());
        let Some((out, unresolved)) = self.out.as_ref().zip(self.beside(".unresolved")) else { return Ok(()) };
        if flow.underresolution.is_some() {
            content(false)?.write(&unresolved)?;
            runner.warn("the unresolved flow is kept in {}, for `from`", unresolved.display());
            return Ok(());
        }
        self.announce_fields(runner, flow.solution.summary().points());
        let mut content = content(!self.state_only)?;
        content.attributes.extend(more);
        content.store(self.target(out))?;
        team.on_leader(|| atomic::remove(&unresolved))
    }
}
