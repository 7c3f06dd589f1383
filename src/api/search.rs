//! The best flow from many starts, at one Pe or at several.

use crate::api::choices::distinct;
use crate::api::error::Error;
use crate::api::observer::{Observer, observed};
use crate::api::specifications::Search;
use crate::flows::multistart::plan::Breadth;
use crate::flows::summary::Summary;
use crate::problem::parameters::{Mode, Strength};
use crate::problem::physics::Problem;
use crate::problem::request::Request;
use crate::report::fault::Fault;
use crate::run::folder::source_at_risk;
use crate::run::runner::{Conclude, Outcome, Runner};
use crate::runtime::launch::Launch;
use crate::runtime::workers::Workers;
use crate::search::across;
use crate::search::findings::Findings;
use crate::search::folder::SUFFIX;
use crate::search::from::StartingFlow;
use crate::search::planned::PlannedSearch;
use crate::store::h5::Attributes;
use crate::store::record;
use crate::sweep::plan::BranchSpec;
use std::path::PathBuf;

/// Each takes a second at the least.
pub const MAX_SEARCHES: usize = 1000;

impl Search {
    /// Among the steady two-dimensional flows of any width.
    pub fn new(problem: Problem, pe: f64) -> Self {
        Self { problem: problem.into(), strengths: vec![Strength::Pe(pe)], ..Self::unset() }
    }

    /// Runs the search. With `out`, one that was stopped resumes.
    pub fn run(&self, observer: &dyn Observer) -> Result<Findings, Error> {
        observed(("Search", self.threads), observer, |runner, conclude| self.launch(runner, conclude))
    }

    /// Runs the same search at each of these Pe instead, into the folder `out`. Returns the best flows by rising Pe.
    pub fn run_across(&self, pes: &[f64], observer: &dyn Observer) -> Result<Vec<Summary>, Error> {
        let all = Self { strengths: pes.iter().copied().map(Strength::Pe).collect(), ..self.clone() };
        let records =
            observed(("Search", self.threads), observer, |runner, conclude| all.launch_across(runner, conclude))?;
        records.iter().map(|values| record::summary(values).map_err(|error| Error::Input(error.to_string()))).collect()
    }

    fn plans(&self, is_across: bool) -> Result<Vec<PlannedSearch>, Fault> {
        let output = &self.output;
        let from = self.from.as_deref().map(StartingFlow::read).transpose()?;
        let strengths = match &from {
            _ if !self.strengths.is_empty() => distinct(&self.strengths, MAX_SEARCHES)?,
            from => from.iter().map(|from| Strength::Pe(from.summary().pe)).collect(),
        };
        if !matches!(strengths[..], [Strength::Pe(_), ..]) {
            return Err(Fault::invalid("a search compares flows of one Pe: give `pe`, not `ra` or `mu`"));
        }
        let known = from.as_ref().map(StartingFlow::request);
        let request = Request { mode: Mode::default(), ..self.flow.request(self.problem, known.clone())? };
        request.problem.refuse_convection()?;
        if let Some(known) = known.filter(|known| !known.problem.differs_in_walls_at_most(request.problem)) {
            let problems = format!("{}, not {}", known.problem, request.problem);
            return Err(Fault::invalid_about(problems, "the stored flow is at {}: leave out those options, or `from`"));
        }
        if output.out.is_none() && Launch::detect().has_others() {
            return Err(Fault::invalid("ranks share their work through files beside the result: add `out`"));
        }
        self.starts.check(request.geometry)?;
        let plan = |strength: Strength| {
            let folder = output.out.as_ref().filter(|_| is_across);
            let output = folder.map_or(output.clone(), |out| output.at(out.join(BranchSpec::file_name(strength))));
            // A search empties its own folder, and one of several stores its result before the others begin.
            let is_endangered = |from: &&PathBuf| {
                let own_folder = output.beside(SUFFIX).and_then(|folder| folder.canonicalize().ok());
                let is_inside =
                    own_folder.is_some_and(|own| from.canonicalize().is_ok_and(|from| from.starts_with(own)));
                is_inside || (is_across && output.is(from))
            };
            self.from.iter().find(is_endangered).map_or(Ok(()), |from| Err(source_at_risk(from)))?;
            let starts = (&self.starts, Breadth::SEARCH);
            let mut search = PlannedSearch::new(request.clone(), strength.value(), from.as_ref(), starts, output)?;
            (search.keeps_all, search.is_signed) = (self.keep, is_across);
            Ok(search)
        };
        strengths.into_iter().map(plan).collect()
    }

    fn with_workers<T>(
        &self,
        (runner, conclude): (&Runner, Conclude<T>),
        is_across: bool,
        lead: impl FnOnce(&Workers, &[PlannedSearch]) -> Result<Outcome<T>, Fault>,
    ) -> Result<u8, Fault> {
        let searches = runner.threaded(|| self.plans(is_across))?;
        let work = (PlannedSearch::assignment(&searches, self.output.out.clone(), 0), self.time_limit);
        runner.with_workers(conclude, work, &|part, task| searches[part].work(runner, task), |workers| {
            lead(workers, &searches)
        })
    }

    pub(crate) fn launch(&self, runner: &Runner, conclude: Conclude<Findings>) -> Result<u8, Fault> {
        self.with_workers((runner, conclude), false, |workers, searches| Ok((searches[0].lead(runner, workers)?, None)))
    }

    pub(crate) fn launch_across(&self, runner: &Runner, conclude: Conclude<Vec<Attributes>>) -> Result<u8, Fault> {
        self.with_workers((runner, conclude), true, |workers, all| {
            across::lead(runner, workers, self.output.out.as_deref(), all)
        })
    }
}
