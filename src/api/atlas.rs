//! The best flows of every geometry, across Pe.

use crate::api::error::Error;
use crate::api::observer::{Observer, observed};
use crate::api::search::MOST_SEARCHES;
use crate::api::settings::Settings;
use crate::api::specifications::Atlas;
use crate::atlas::folder::AtlasFolder;
use crate::atlas::run::AtlasRun;
use crate::atlas::series::{AtlasSeries, AtlasSettings, default_range};
use crate::atlas::table::AtlasEntry;
use crate::problem::geometry::Geometry;
use crate::problem::parameters::Strength;
use crate::problem::physics::{Constraint, Problem};
use crate::problem::request::Request;
use crate::report::fault::Fault;
use crate::run::output::Output;
use crate::run::runner::{Conclude, Runner};
use crate::search::planned::PlannedSearch;
use std::path::PathBuf;

impl Atlas {
    /// All three problems and all geometries, with a `tol` of 1e-2. The steady 2D flows always have their own default.
    pub fn new(folder: impl Into<PathBuf>) -> Self {
        Self(Settings { output: Output::default().at(folder.into()), ..Settings::default() })
    }

    /// Computes what the folder lacks, and returns all that it then holds.
    pub fn run(&self, observer: &dyn Observer) -> Result<Vec<AtlasEntry>, Error> {
        observed(("Atlas", &self.0), observer, |runner, conclude| self.launch(runner, conclude))
    }

    fn series(&self) -> Result<Vec<AtlasSeries>, Fault> {
        let Self(settings) = self;
        let problems = match (settings.constraint, settings.walls) {
            (None, None) => Problem::ALL.into(),
            (None, Some(walls)) => vec![Problem::Enstrophy(walls)],
            (Some(Constraint::Enstrophy), None) => vec![Problem::STRESS_FREE, Problem::NO_SLIP],
            _ => vec![settings.problem(None)?],
        };
        let kinds =
            || Geometry::ALL.into_iter().filter(|kind| settings.kinds.is_empty() || settings.kinds.contains(kind));
        let series = |(problem, geometry)| {
            let usual = settings.spread(&default_range(problem, geometry)).take(MOST_SEARCHES + 1).map(Strength::Pe);
            let usual = &Settings::of(problem, usual);
            let strengths =
                if settings.strengths.is_empty() { usual } else { settings }.distinct_strengths(MOST_SEARCHES)?;
            Ok(AtlasSeries { problem, geometry, pes: strengths.into_iter().map(Strength::value).collect() })
        };
        problems.into_iter().flat_map(|problem| kinds().map(move |geometry| (problem, geometry))).map(series).collect()
    }

    pub(crate) fn launch(&self, runner: &Runner, conclude: Conclude<Vec<AtlasEntry>>) -> Result<u8, Fault> {
        let Settings { output, tol, starts, time_limit, .. } = &self.0;
        let path = output.out.clone().ok_or_else(|| Fault::invalid("an atlas needs a folder: add `out`"))?;
        let settings =
            AtlasSettings { tol: tol.unwrap_or(1e-2), starts: starts.random, seed: starts.seed.unwrap_or(1) };
        Request { tol: settings.tol, ..Request::of(Problem::Energy, Geometry::Steady3d) }.check()?;
        let run = runner.threaded(|| AtlasRun::new(runner, AtlasFolder { path }, self.series()?, settings, output))?;
        let work = (PlannedSearch::assignment(&run.searches, output.out.clone(), 1), *time_limit);
        runner.with_workers(conclude, work, &|part, task| run.work(part, task), |workers| {
            run.lead(workers, self.0.skips_continuation)
        })
    }
}
