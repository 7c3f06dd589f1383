//! Where a solve starts, and the task that takes it from there.

use crate::flows::any::AnySolution;
use crate::flows::ascent::control::iteration::Ascent;
use crate::flows::ascent::starts::pattern::TiledPattern;
use crate::flows::multistart::plan::{Breadth, Origin, Plan};
use crate::flows::planar::branch::Branch;
use crate::problem::parameters::Strength;
use crate::problem::request::Request;
use crate::report::fault::Fault;
use crate::run::branch_task::BranchTask;
use crate::runtime::team::Team;
use crate::store::any;
use crate::store::checkpoint::{self, Identity};
use crate::store::entries::Checkpoint;
use crate::store::h5::StoredFile;
use crate::store::layout::kind;
use crate::store::migration;
use std::path::Path;

pub enum Source {
    Rest,
    Flow(Box<AnySolution>),
    Checkpoint(Box<Branch>),
    /// The ascent that had come furthest in a checkpoint.
    Ascent(Box<Request>, Box<Ascent>),
}

impl Source {
    pub fn read(from: Option<&Path>, team: Team) -> Result<Self, Fault> {
        let Some(stored) = from.map(|path| StoredFile::open_on(path, team)).transpose()? else { return Ok(Self::Rest) };
        match (stored.kind() == kind::CHECKPOINT, stored.has_third_axis()) {
            (false, _) => Ok(Self::Flow(any::read(&stored, &[kind::SOLUTION, kind::UNRESOLVED])?.into())),
            (true, false) => Ok(Self::Checkpoint(checkpoint::read(&stored)?.0.into())),
            (true, true) => {
                let Checkpoint { request, entries, .. } = Checkpoint::read(&stored)?;
                let leader = entries.leader().ok_or_else(|| Self::empty(&stored))?;
                Ok(Self::Ascent(request.into(), Ascent::clone(&leader).assembled().into()))
            }
        }
    }

    pub fn empty(stored: &StoredFile) -> Fault {
        let template = "{} holds no flow yet: repeat the solve that left it, without `from`";
        Fault::invalid_about(stored.path.display(), template)
    }

    /// The stored request and Pe.
    pub fn stored(&self) -> Option<(Request, f64)> {
        match self {
            Self::Rest => None,
            Self::Flow(solution) => Some((solution.request(), solution.summary().pe)),
            Self::Checkpoint(branch) => Some((branch.request.clone(), branch.progress()?.pe)),
            Self::Ascent(request, ascent) => Some((Request::clone(request), ascent.state.pe)),
        }
    }

    pub fn branch_task(self, request: Request, strength: Strength) -> Result<BranchTask, Fault> {
        let planar = if let Self::Flow(solution) = &self { solution.planar() } else { None };
        let (branch, origin) = match (planar, &self) {
            (Some(solution), _) => (Branch::from_stored(solution, request)?, solution.flow.fingerprint()),
            (None, Self::Checkpoint(branch)) => {
                let origin = branch.route.history.iter().map(|history| history.current.flow.fingerprint()).collect();
                (branch.clone().branching_off(request)?, origin)
            }
            (None, _) => (Branch::from_rest(request)?, String::new()),
        };
        branch.admit(strength)?;
        let target = Some(format!("{} = {:e}", strength.name(), strength.value()));
        let former_origin = (!origin.is_empty()).then(|| migration::former_origin(planar));
        Ok(BranchTask { branch, strength, identity: Identity { origin, target, former_origin } })
    }

    pub fn plan(
        self,
        request: Request,
        team: Team,
        strength: Strength,
        only: Option<TiledPattern>,
    ) -> Result<Plan, Fault> {
        team.agree(Plan::admit(&request, team, strength))?;
        let origin = match self {
            Self::Rest => return Plan::new(request, team, strength, None, Breadth { only, ..Breadth::SOLVE }),
            Self::Flow(solution) => Origin::of(&solution, &request, team)?,
            Self::Ascent(_, ascent) => {
                Origin { fingerprint: ascent.flow.fingerprint(), ascent: Ascent::new(ascent.flow, ascent.state.pe) }
            }
            Self::Checkpoint(_) => {
                let cause = "the checkpoint of a steady two-dimensional solve cannot start this one";
                return Err(Fault::invalid(format!("{cause}: finish it first, without `dim=3` or `time-period`")));
            }
        };
        Plan::new(request, team, strength, Some(origin), Breadth::CONTINUATION)
    }
}
