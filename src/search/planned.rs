//! A search at one Pe, of any geometry: its plan, its tasks, and the storing of what it finds.

use crate::flows::any::{Computed, Description, Solution, roll_numbers};
use crate::flows::multistart::plan::{Breadth, Plan};
use crate::flows::planar::branch::Branch;
use crate::flows::summary::Summary;
use crate::problem::geometry::Method;
use crate::problem::parameters::{Strength, within};
use crate::problem::request::Request;
use crate::report::fault::Fault;
use crate::run::ascent_task::AscentTask;
use crate::run::output::Output;
use crate::run::runner::Runner;
use crate::runtime::cores;
use crate::runtime::task::Assignment;
use crate::runtime::team::Team;
use crate::runtime::workers::Workers;
use crate::search::findings::{Candidates, Findings};
use crate::search::folder::{SUFFIX, SearchFolder};
use crate::search::from::StartingFlow;
use crate::search::stages::StagedSearch;
use crate::search::starts::{SearchPlan, StartChoice};
use crate::search::store::{InMemory, SearchStore};
use crate::search::tasks::PlanarSearch;
use crate::store::any;
use crate::store::content::Header;
use crate::store::entries;
use crate::store::h5::Attributes;
use crate::store::record::named;
use serde_json::json;
use std::path::{Path, PathBuf};

/// The attribute that identifies the search that wrote a result, in a folder of searches.
const SIGNATURE: &str = "search";

/// A start for each rank of a large job, several times over.
const MAX_STARTS: f64 = 10_000.0;

enum Strategy {
    Generations(Box<(SearchPlan, InMemory)>),
    Stages(Box<AscentTask>),
}

pub struct PlannedSearch {
    strategy: Strategy,
    folder: SearchFolder,
    pub pe: f64,
    pub output: Output,
    /// Whether every listed flow is kept, and whether the result records the signature.
    pub keeps_all: bool,
    pub is_signed: bool,
    /// A file that may hold the ceiling at this Pe.
    pub ceiling_file: Option<PathBuf>,
    given: Option<(Summary, f64)>,
}

impl PlannedSearch {
    /// `breadth` is for an ascent, before the choice of starts is applied to it.
    pub fn new(
        request: Request,
        pe: f64,
        from: Option<&StartingFlow>,
        (choice, breadth): (&StartChoice, Breadth),
        output: Output,
    ) -> Result<Self, Fault> {
        within("starts", choice.random.unwrap_or(0) as f64, 0.0..=MAX_STARTS)?;

        let (signature, strategy, kept) = match request.geometry.method() {
            Method::Newton => {
                Branch::from_rest(request.clone())?.admit(Strength::Pe(pe))?;
                let (flow, kept) = from.map_or(Ok((None, 1.0)), StartingFlow::planar)?;
                let plan = SearchPlan::new(request, pe, flow, choice);
                (plan.signature(), Strategy::Generations((plan, InMemory::default()).into()), kept)
            }
            Method::Ascent => {
                Plan::admit(&request, Team::ALONE, Strength::Pe(pe))?;
                let (origin, kept) = from.map_or(Ok((None, 1.0)), |from| from.origin(&request))?;
                let (random, broken) =
                    (choice.random.unwrap_or(breadth.random), choice.tested.unwrap_or(breadth.broken));
                let breadth = Breadth { random, seed: choice.seed(), broken, ..breadth };
                let plan = Plan::new(request, Team::ALONE, Strength::Pe(pe), origin, breadth)?;
                (StagedSearch::signature(&plan), Strategy::Stages(AscentTask::new(plan).into()), kept)
            }
        };
        let given = from.filter(|from| matches!(from, StartingFlow::Given(_))).map(|from| (*from.summary(), kept));
        let folder = SearchFolder { path: output.beside(SUFFIX), signature };
        Ok(Self { strategy, folder, pe, output, keeps_all: false, is_signed: false, ceiling_file: None, given })
    }

    /// The assignment for these searches in turn, followed by `more` further parts.
    pub fn assignment(all: &[Self], out: Option<PathBuf>, more: usize) -> Assignment {
        let memory = all.iter().map(|search| match &search.strategy {
            Strategy::Generations(planar) => planar.0.memory(),
            Strategy::Stages(task) => task.plan.memory(),
        });
        let peak = |memory: &Vec<f64>| memory.iter().copied().fold(0.0, f64::max);
        let memory = memory.max_by(|a, b| peak(a).total_cmp(&peak(b))).unwrap_or_default();
        Assignment { out, signature: all.iter().map(Self::signature).collect(), memory, parts: all.len() + more }
    }

    pub fn signature(&self) -> String {
        self.folder.signature.to_string()
    }

    /// The attributes of this search's result, if an earlier run has finished it.
    pub fn finished(&self) -> Option<Attributes> {
        let mut values = Header::read(self.output.out.as_deref()?).ok()?.attributes;
        (values.shift_remove(SIGNATURE)? == self.signature()).then_some(values)
    }

    fn planar<'a>(&'a self, runner: &'a Runner, (plan, memory): &'a (SearchPlan, InMemory)) -> PlanarSearch<'a> {
        let store = SearchStore { runner, folder: &self.folder, memory, problem: plan.request.problem };
        PlanarSearch { runner, plan, store }
    }

    /// Does one task for the leader.
    pub fn work(&self, runner: &Runner, number: usize) -> Result<(), Fault> {
        self.folder.wait_for_claim(runner)?;
        match &self.strategy {
            Strategy::Generations(planar) => self.planar(runner, planar).work(number),
            Strategy::Stages(task) => StagedSearch { runner, task, folder: &self.folder }.work(number),
        }
    }

    /// On the leader: the whole search.
    pub fn lead(&self, runner: &Runner, workers: &Workers) -> Result<Findings, Fault> {
        self.find(runner, workers).or_else(|fault| {
            match (&self.folder.path, &fault) {
                (Some(folder), _) => runner.note_ending(folder, &fault)?,
                (None, Fault::Stopped) => {
                    runner.warn("nothing is kept: with `out`, a stopped search can be resumed", "")
                }
                (None, _) => {}
            }
            Err(fault)
        })
    }

    fn find(&self, runner: &Runner, workers: &Workers) -> Result<Findings, Fault> {
        let Self { folder, output, given, .. } = self;
        output.file()?;
        let (lock, candidates) = match &self.strategy {
            Strategy::Generations(planar) => {
                let search = self.planar(runner, planar);
                let is_roll = |path: &Path| planar.0.is_roll(&path.file_stem().unwrap_or_default().to_string_lossy());
                let recover = |path: &Path| search.store.recover(path, is_roll(path));
                (folder.claim(runner, output.force, recover)?, search.lead(workers))
            }
            Strategy::Stages(task) => {
                let recover = |path: &Path| runner.recover(path, Team::ALONE, entries::read_one).map(drop);
                let lock = folder.claim(runner, output.force, recover)?;
                (lock, StagedSearch { runner, task, folder }.lead(workers, self.keeps_all))
            }
        };
        let candidates = candidates.inspect_err(|fault| {
            let kept = folder.path.iter().filter(|_| fault.kind().is_untrusted());
            kept.for_each(|path| runner.warn("what did converge is kept in {}", path.display()));
        })?;
        let mut found = candidates.values();
        let Candidates { best, flows, starts, breaking_gains } = candidates;
        let description @ Description { summary, .. } = best.solution.description();
        let compare =
            || runner.compare_with_ceiling(description.request.problem, &summary, self.ceiling_file.as_deref());
        let comparison = cores::pool(workers.threads)?.install(compare)?;
        found.extend(named(&comparison));
        found.extend(named(&given.map(|(given, kept)| json!({ "from_nu": given.nu, "from_kept": kept }))));
        let signature = self.is_signed.then(|| (SIGNATURE.into(), self.signature().into()));
        output.store(runner, Team::ALONE, &best, found.clone().into_iter().chain(signature).collect())?;
        folder.close(lock, self.keeps_all && best.underresolution.is_none())?;
        let Computed { solution, roll, .. } = best.resolved()?;
        let values = any::values(&solution).into_iter().chain(found).collect();
        let (best, roll_nu, ceiling, given) = (summary, roll_numbers(&roll).0, comparison.ceiling, *given);
        let solution = Solution(solution);
        Ok(Findings {
            best,
            solution,
            flows,
            roll_nu,
            ceiling,
            roll,
            starts,
            breaking_gains,
            comparison,
            given,
            values,
        })
    }
}
