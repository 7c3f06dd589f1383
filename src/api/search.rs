//! The best flow from many starts, at one Pe or at several.

use crate::api::error::Error;
use crate::api::observer::{Observer, observed};
use crate::api::settings::Settings;
use crate::api::specifications::Search;
use crate::flows::multistart::plan::Breadth;
use crate::flows::summary::Summary;
use crate::problem::parameters::{Mode, Strength};
use crate::problem::physics::Problem;
use crate::problem::request::Request;
use crate::report::fault::Fault;
use crate::run::folder::endangers;
use crate::run::runner::{Conclude, Ending, Runner};
use crate::runtime::launch::Launch;
use crate::runtime::workers::Workers;
use crate::search::across;
use crate::search::findings::Findings;
use crate::search::folder::SUFFIX;
use crate::search::from::StartingFlow;
use crate::search::planned::PlannedSearch;
use crate::search::starts::StartChoice;
use crate::store::h5::Attributes;
use crate::store::record;
use crate::sweep::plan::BranchSpec;
use std::path::PathBuf;

/// Each takes a second at the least.
pub const MOST_SEARCHES: usize = 1000;

impl Search {
    /// Among the steady two-dimensional flows of any width.
    pub fn new(problem: Problem, pe: f64) -> Self {
        Self(Settings::of(problem, [Strength::Pe(pe)]))
    }

    /// Runs the search. With `out`, one that was stopped resumes.
    pub fn run(&self, observer: &dyn Observer) -> Result<Findings, Error> {
        observed(("Search", &self.0), observer, |runner, conclude| self.launch(runner, conclude))
    }

    /// Runs the same search at each of these Pe instead, into the folder `out`. Returns the best flows by rising Pe.
    pub fn run_across(&self, pes: &[f64], observer: &dyn Observer) -> Result<Vec<Summary>, Error> {
        let all = Self(Settings { strengths: pes.iter().copied().map(Strength::Pe).collect(), ..self.0.clone() });
        let records = observed(("Search", &all.0), observer, |runner, conclude| all.launch_across(runner, conclude))?;
        records.iter().map(|values| record::summary(values).map_err(|error| Error::Input(error.to_string()))).collect()
    }

    fn plans(&self, is_across: bool) -> Result<Vec<PlannedSearch>, Fault> {
        let Self(settings @ Settings { output, .. }) = self;
        let from = settings.from.as_deref().map(StartingFlow::read).transpose()?;
        let strengths = match &from {
            _ if !settings.strengths.is_empty() => settings.distinct_strengths(MOST_SEARCHES)?,
            from => from.iter().map(|from| Strength::Pe(from.summary().pe)).collect(),
        };
        if !matches!(strengths[..], [Strength::Pe(_), ..]) {
            return Err(Fault::invalid("a search compares flows of one Pe: give `pe`, not `ra` or `mu`"));
        }
        let known = from.as_ref().map(StartingFlow::request);
        let request = Request { mode: Mode::default(), ..settings.request(known.clone())? };
        if let Some(known) = known.filter(|known| known.problem != request.problem) {
            let problems = format!("{}, not {}", known.problem, request.problem);
            return Err(Fault::invalid_about(problems, "the stored flow is at {}: leave out those options, or `from`"));
        }
        if output.out.is_none() && Launch::detect().has_others() {
            return Err(Fault::invalid("ranks share their work through files beside the result: add `out`"));
        }
        let ladders = settings.ladders.as_ref().map(|text| text.split(',').map(str::parse).collect()).transpose()?;
        let choice = StartChoice { ladders, ..settings.starts.clone() };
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
            settings.from.iter().find(is_endangered).map_or(Ok(()), |from| Err(endangers(from)))?;
            let starts = (&choice, Breadth::SEARCH);
            let mut search = PlannedSearch::new(request.clone(), strength.value(), from.as_ref(), starts, output)?;
            (search.keeps_all, search.is_signed) = (settings.keep, is_across);
            Ok(search)
        };
        strengths.into_iter().map(plan).collect()
    }

    fn with_workers<T>(
        &self,
        (runner, conclude): (&Runner, Conclude<T>),
        is_across: bool,
        lead: impl FnOnce(&Workers, &[PlannedSearch]) -> Result<Ending<T>, Fault>,
    ) -> Result<u8, Fault> {
        let searches = runner.threaded(|| self.plans(is_across))?;
        let work = (PlannedSearch::assignment(&searches, self.0.output.out.clone(), 0), self.0.time_limit);
        runner.with_workers(conclude, work, &|part, task| searches[part].work(runner, task), |workers| {
            lead(workers, &searches)
        })
    }

    pub(crate) fn launch(&self, runner: &Runner, conclude: Conclude<Findings>) -> Result<u8, Fault> {
        self.with_workers((runner, conclude), false, |workers, searches| Ok((searches[0].lead(runner, workers)?, None)))
    }

    pub(crate) fn launch_across(&self, runner: &Runner, conclude: Conclude<Vec<Attributes>>) -> Result<u8, Fault> {
        self.with_workers((runner, conclude), true, |workers, all| {
            across::lead(runner, workers, self.0.output.out.as_deref(), all)
        })
    }
}
