//! The best flows of every geometry, across Pe.

use crate::api::choices::{distinct, spread};
use crate::api::error::Error;
use crate::api::observer::{Observer, observed};
use crate::api::search::MAX_SEARCHES;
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
        Self { output: Output::default().at(folder.into()), ..Self::unset() }
    }

    /// Computes what the folder lacks, and returns all that it then holds.
    pub fn run(&self, observer: &dyn Observer) -> Result<Vec<AtlasEntry>, Error> {
        observed(("Atlas", self.threads), observer, |runner, conclude| self.launch(runner, conclude))
    }

    fn series(&self) -> Result<Vec<AtlasSeries>, Fault> {
        let bases = match (self.problem.constraint, self.problem.walls) {
            (None, None) => Problem::ALL.into(),
            (Some(Constraint::Enstrophy), None) => vec![Problem::STRESS_FREE, Problem::NO_SLIP],
            _ => vec![Problem::STRESS_FREE],
        };
        let problems = bases.into_iter().map(|base| self.problem.resolve(Some(base))).collect::<Result<Vec<_>, _>>()?;
        problems.iter().try_for_each(|problem| problem.refuse_convection())?;
        if problems.iter().any(|problem| problem.has_fixed_fluxes()) {
            let cause = "an atlas has free widths, which can grow without end between two fixed-flux walls";
            return Err(Fault::invalid(format!(
                "{cause}: give one wall a Biot number, or use `sweep()` with a given width"
            )));
        }
        let kinds = || Geometry::ALL.into_iter().filter(|kind| self.kinds.is_empty() || self.kinds.contains(kind));
        let series = |(problem, geometry)| {
            let usual = spread(&default_range(problem, geometry), self.per_decade).take(MAX_SEARCHES + 1);
            let usual = Vec::from_iter(usual.map(Strength::Pe));
            let strengths = distinct(if self.strengths.is_empty() { &usual } else { &self.strengths }, MAX_SEARCHES)?;
            Ok(AtlasSeries { problem, geometry, pes: strengths.into_iter().map(Strength::value).collect() })
        };
        problems.into_iter().flat_map(|problem| kinds().map(move |geometry| (problem, geometry))).map(series).collect()
    }

    pub(crate) fn launch(&self, runner: &Runner, conclude: Conclude<Vec<AtlasEntry>>) -> Result<u8, Fault> {
        let Self { output, tol, starts, time_limit, .. } = self;
        let path = output.out.clone().ok_or_else(|| Fault::invalid("an atlas needs a folder: add `out`"))?;
        let settings =
            AtlasSettings { tol: tol.unwrap_or(1e-2), starts: starts.random, seed: starts.seed.unwrap_or(1) };
        Request { tol: settings.tol, ..Request::of(Problem::Energy, Geometry::Steady3d) }.check()?;
        let run = runner.threaded(|| AtlasRun::new(runner, AtlasFolder { path }, self.series()?, settings, output))?;
        let work = (PlannedSearch::assignment(&run.searches, output.out.clone(), 1), *time_limit);
        runner.with_workers(conclude, work, &|part, task| run.work(part, task), |workers| {
            run.lead(workers, self.skips_continuation)
        })
    }
}
