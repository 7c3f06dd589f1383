//! The scheduling of an atlas: the ceilings, a search for each flow, and then continuation between neighbours.

use crate::atlas::continuation::{Continuer, SeriesState};
use crate::atlas::folder::AtlasFolder;
use crate::atlas::series::{AtlasSeries, AtlasSettings, default_range, name_of, problems_of, tidy};
use crate::atlas::table::{self, AtlasEntry};
use crate::flows::multistart::plan::{Breadth, highest_start};
use crate::problem::parameters::Strength;
use crate::problem::physics::Problem;
use crate::report::fault::Fault;
use crate::report::numbers::short;
use crate::run::folder::Failures;
use crate::run::output::Output;
use crate::run::runner::{Outcome, Runner};
use crate::runtime::cores;
use crate::runtime::task::{TaskOutcome, failures_among};
use crate::runtime::workers::{Threads, Workers};
use crate::search::planned::PlannedSearch;
use crate::search::starts::StartChoice;
use crate::store::content::Header;
use crate::store::profile;
use std::time::{Duration, Instant};

/// The table is made from all the files, so it is not written after each short search.
const TABLE_INTERVAL: Duration = Duration::from_secs(20);

pub struct AtlasRun<'a> {
    runner: &'a Runner<'a>,
    folder: AtlasFolder,
    settings: AtlasSettings,
    output: &'a Output,
    series: Vec<AtlasSeries>,
    /// A search for each flow, and the index of its series.
    pub searches: Vec<PlannedSearch>,
    owners: Vec<usize>,
}

impl<'a> AtlasRun<'a> {
    /// The series that are `asked` for, with all that the folder holds already unless that is to be replaced.
    pub fn new(
        runner: &'a Runner,
        folder: AtlasFolder,
        asked: Vec<AtlasSeries>,
        settings: AtlasSettings,
        output: &'a Output,
    ) -> Result<Self, Fault> {
        let series = if output.may_replace() { asked } else { folder.extended(&asked) };
        let choice = StartChoice { random: settings.starts, seed: Some(settings.seed), ..StartChoice::default() };
        let mut searches = Vec::new();
        let points = series.iter().enumerate().flat_map(|(index, own)| own.pes.iter().map(move |&pe| (index, own, pe)));
        for (index, own, pe) in points {
            let request = own.request(settings);
            // Stronger flows start there in any case, and the best of that search is continued up to them.
            let breadth = if pe > highest_start(&request) { Breadth::SOLVE } else { Breadth::SEARCH };
            let search = PlannedSearch::new(request, pe, None, (&choice, breadth), output.at(folder.flow(own, pe)));
            let mut search = search.map_err(|fault| fault.within("{}", own.place(pe)))?;
            search.ceiling_file = Some(folder.ceiling(own.problem, pe));
            searches.push((index, search));
        }
        // So that a run that is stopped early has every kind of flow, and the long searches come last.
        let cost = |(index, search): &(usize, PlannedSearch)| {
            let range = default_range(series[*index].problem, series[*index].geometry);
            (search.pe / range.start()).ln() / (range.end() / range.start()).ln()
        };
        searches.sort_by(|a, b| cost(a).total_cmp(&cost(b)));
        let (owners, searches) = searches.into_iter().unzip();
        Ok(Self { runner, folder, settings, output, series, searches, owners })
    }

    fn store_ceilings(&self, problem: Problem, failures: &mut Failures) -> Result<(), Fault> {
        let Self { runner, folder, .. } = self;
        let pes = self.series.iter().filter(|series| series.problem == problem).flat_map(|series| series.pes.clone());
        for pe in tidy(pes.collect()).into_iter().filter(|&pe| Header::read(&folder.ceiling(problem, pe)).is_err()) {
            runner.stop.check()?;
            let place = format!("{}/ceiling at Pe = {}", name_of(problem), short(pe));
            runner.progress(&place, 0.0);
            // Each on a path of its own, so that its last digits do not depend on what else was asked for.
            let found = runner.ceiling_path(problem)?.at(Strength::Pe(pe)).map_err(|fault| runner.reported(fault));
            let store =
                |ceiling| profile::write((&folder.ceiling(problem, pe)).into(), problem, &ceiling, &runner.command);
            failures.note(runner, &place, found)?.map_or(Ok(()), store)?;
            runner.stop.note_progress();
        }
        Ok(())
    }

    fn search_each(&self, workers: &Workers, failures: &mut Failures) -> Result<(), Fault> {
        let mut written = Instant::now();
        for (part, (search, &owner)) in self.searches.iter().zip(&self.owners).enumerate() {
            if self.folder.flow(&self.series[owner], search.pe).exists() {
                continue;
            }
            let place = self.series[owner].place(search.pe);
            self.runner.note(format!("search {} of {}: {place}", part + 1, self.searches.len()));
            workers.begin_part(part);
            failures.note(self.runner, &place, search.lead(self.runner, workers))?;
            if written.elapsed() > TABLE_INTERVAL {
                written = table::write(&self.folder, &self.series).map(|_| Instant::now())?;
            }
        }
        Ok(())
    }

    fn continue_series(&self, series: &AtlasSeries) -> Result<(), Fault> {
        let continuer =
            Continuer { runner: self.runner, folder: &self.folder, series, gridded: !self.output.state_only };
        continuer.take_all().map_err(|fault| self.runner.reported(fault))
    }

    /// Does one task of a part: of a search, or after the last of those the continuation of a whole series.
    pub fn work(&self, part: usize, task: usize) -> Result<(), Fault> {
        if let Some(search) = self.searches.get(part) {
            return search.work(self.runner, task);
        }
        // Another rank must not take a flow that it does not see yet for a missing one.
        let mut files = self.series[task].pes.iter().map(|&pe| self.folder.flow(&self.series[task], pe));
        files.try_for_each(|path| self.runner.wait_for(&path, || path.exists()))?;
        self.continue_series(&self.series[task])
    }

    fn continue_each(&self, workers: &Workers, failures: &mut Failures) -> Result<(), Fault> {
        let Self { runner, folder, series: all, .. } = self;
        let is_whole = |&index: &usize| all[index].pes.iter().all(|&pe| folder.flow(&all[index], pe).exists());
        // The series with the costliest flow comes first.
        let mut order: Vec<usize> = (0..all.len()).filter(|&index| all[index].is_continued()).collect();
        order.sort_by_key(|&index| self.owners.iter().rev().position(|&owner| owner == index));
        let (whole, broken): (Vec<usize>, Vec<usize>) = order.into_iter().partition(is_whole);
        let part = self.searches.len();
        workers.begin_part(part);
        let mut outcomes =
            workers.lead(&whole, Threads::Divided, &runner.stop, &|index| self.work(part, index), &mut || {})?;
        for &(index, _) in outcomes.iter().filter(|(_, outcome)| matches!(outcome, TaskOutcome::Done)) {
            let is_seen = || SeriesState::read(folder, &all[index]).is_ok_and(|state| state.untaken.is_empty());
            runner.wait_for(&folder.of(&all[index]), is_seen)?;
        }
        for index in broken {
            let work = || cores::pool(workers.threads)?.install(|| self.continue_series(&all[index]));
            outcomes.push((index, TaskOutcome::of(work)));
        }
        failures_among(outcomes)
            .map(|failed| failures.0.extend(failed.into_iter().map(|(index, reason)| (all[index].name(), reason))))
    }

    /// On the leader: the whole atlas.
    pub fn lead(&self, workers: &Workers, skips_continuation: bool) -> Result<Outcome<Vec<AtlasEntry>>, Fault> {
        let Self { runner, folder, series, .. } = self;
        let claim = folder.claim(runner, series, (self.settings, skips_continuation), self.output.may_replace())?;
        // A file that cannot be read is met now, not after the work.
        table::write(folder, series)?;
        let mut failures = Failures::default();
        let ceilings =
            || problems_of(series).into_iter().try_for_each(|problem| self.store_ceilings(problem, &mut failures));
        let outcome = cores::pool(workers.threads)?.install(ceilings);
        let outcome = outcome
            .and_then(|()| self.search_each(workers, &mut failures))
            .and_then(|()| if skips_continuation { Ok(()) } else { self.continue_each(workers, &mut failures) });
        let entries = table::write(folder, series);
        let fault = outcome.clone().map(|()| failures.fault("the parts of the atlas")).unwrap_or_else(Some);
        fault.iter().try_for_each(|fault| runner.note_ending(&folder.path, fault))?;
        let entries = outcome.and(entries)?;
        fault.is_none().then(|| claim.finish()).transpose().map(|_| (entries, fault))
    }
}
