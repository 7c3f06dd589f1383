//! The task of following a steady two-dimensional branch to one strength.

use crate::flows::any::{AnySolution, Computed};
use crate::flows::planar::branch::{Branch, Monitor};
use crate::flows::planar::solution::Answer;
use crate::flows::summary::Progress;
use crate::problem::parameters::Strength;
use crate::report::fault::Fault;
use crate::report::numbers::rounded;
use crate::run::checkpointer::{Checkpointer, Task};
use crate::store::checkpoint::{self, Identity};
use crate::store::h5::StoredFile;
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;

pub struct BranchTask {
    pub branch: Branch,
    pub strength: Strength,
    pub identity: Identity,
}

impl BranchTask {
    /// For a branch that may go on to other strengths. `origin` is the fingerprint of the flow that it starts from.
    pub fn new(branch: Branch, strength: Strength, origin: String) -> Self {
        Self { branch, strength, identity: Identity { origin, ..Identity::default() } }
    }
}

/// Reports and checkpoints each step. The number is the expected size of the final grid.
struct BranchMonitor<'a>(&'a Checkpointer<'a>, &'a Identity, usize);

impl Monitor for BranchMonitor<'_> {
    fn stepped(&self, &Progress { pe, nu, nx, nz, work, .. }: &Progress, branch: &Branch) -> Result<(), Fault> {
        let Self(checkpointer @ Checkpointer { runner, label, .. }, identity, last_size) = *self;
        let [pe, nu] = [pe, nu].map(|value| rounded(value, 4));
        let [newton, gmres] = [work.newton_iterations, work.gmres_iterations];
        let text = format!("{label}Pe {pe}  Nu {nu}  grid {nx} × {nz}  Newton {newton}  GMRES {gmres}");
        runner.progress(text, ((nx * nz) as f64 / last_size as f64).sqrt());
        checkpointer.offer(false, |path| checkpoint::write(path, branch, identity)).map(drop)
    }

    fn should_stop(&self) -> bool {
        self.0.runner.stop.is_due()
    }

    fn interrupt(&self) -> Arc<AtomicBool> {
        self.0.runner.stop.raised.clone()
    }
}

impl Task for BranchTask {
    fn resume(&mut self, stored: &StoredFile) -> Result<bool, Fault> {
        let saved = (!stored.has_third_axis()).then(|| checkpoint::read(stored)).transpose()?;
        let is_own = |(saved, identity): &(Branch, Identity)| {
            self.identity.accepts(identity) && saved.request.is_same_branch(&self.branch.request)
        };
        Ok(saved.filter(is_own).map(|(saved, _)| self.branch = self.branch.clone().resumed(saved)).is_some())
    }

    fn advance(&mut self, checkpointer: &Checkpointer) -> Result<Computed, Fault> {
        let last = self.branch.request.forecast(self.strength);
        let monitor = BranchMonitor(checkpointer, &self.identity, last.nx() * last.nz());
        let (solution, underresolution) = match self.branch.advance(self.strength, &monitor)? {
            Answer::Resolved(solution) => (solution, None),
            Answer::Unresolved { underresolution, estimate } => (estimate, Some(*underresolution)),
        };
        Ok(Computed { solution: AnySolution::Planar(solution), underresolution, roll: None })
    }

    fn store(&self, path: &Path) -> Result<(), Fault> {
        checkpoint::write(path, &self.branch, &self.identity)
    }

    fn has_begun(&self) -> bool {
        self.branch.route.history.is_some()
    }

    /// A branch with further points needs that state to repeat the steps of an uninterrupted run.
    fn keeps_last_state(&self) -> bool {
        self.identity.target.is_none()
    }
}
