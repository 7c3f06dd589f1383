//! The leader's part in a search at one Pe: taking its folder, and storing and describing what it finds.

use crate::cli::advice;
use crate::cli::context::Context;
use crate::cli::error::CommandError;
use crate::cli::findings;
use crate::cli::outcome::Outcome;
use crate::cli::search::{AnySearch, Planned, planar};
use crate::report::fault::{Fault, FaultKind};
use crate::runtime::stop::Stop;
use crate::runtime::team::Team;
use crate::runtime::workers::Workers;
use crate::search::folder::SOLUTION;
use crate::search::stages::StagedSearch;
use crate::search::tasks::Search;
use crate::store::content::Content;
use crate::store::failure;
use crate::store::h5::Attributes;
use crate::store::lock::Lock;
use crate::store::record;

/// What the leader needs for a search of either kind.
pub struct Leader<'a> {
    pub context: &'a Context,
    /// Whether the result gets its gridded fields, and whether every listed flow is kept.
    pub gridded: bool,
    pub keep: bool,
    pub planned: &'a Planned,
    pub search: &'a AnySearch<'a>,
    pub stop: &'a Stop,
    pub workers: &'a Workers,
    /// More attributes for the result's file.
    pub results: Attributes,
}

impl Leader<'_> {
    /// The whole search, with the values and the text of its answer.
    pub fn lead(&self) -> Result<(Attributes, String), CommandError> {
        let outcome = match self.search {
            AnySearch::Planar(plan, store) => self.planar(&planar(self.context, plan, store)),
            AnySearch::Spatial(search) => self.spatial(search),
        };
        if let (Err(error), Some(folder)) = (&outcome, &self.search.folder().path)
            && matches!(error.kind, FaultKind::NotConverged | FaultKind::Unresolved)
        {
            failure::record(folder, &error.message)?;
        }
        outcome
    }

    /// Takes the folder and runs `search`. If that fails, it says what is kept.
    fn find<T>(&self, search: impl FnOnce() -> Result<T, Fault>) -> Result<(Option<Lock>, T), CommandError> {
        let terminal = &self.context.terminal;
        self.planned.output.file()?;
        let (lock, resumes) = self.search.folder().claim(self.planned.output.force, self.stop)?;
        let folder = self.search.folder().path.as_ref().map(|folder| folder.display());
        if let (Some(folder), true) = (&folder, resumes) {
            terminal.note(&format!("resuming from {folder}"));
        }
        let findings = search().inspect_err(|error| match (error, &folder) {
            (Fault::Stopped, Some(folder)) => {
                terminal.say(&format!("the work so far is kept in {folder}: the same command resumes"))
            }
            (Fault::Stopped, None) => terminal.say("nothing is kept: with --out, a stopped search can be resumed"),
            (_, Some(folder)) => terminal.say(&format!("what did converge is kept in {folder}")),
            (_, None) => {}
        })?;
        Ok((lock, findings))
    }

    /// Stores the best flow with the values that were `found`, and gives up the folder. Returns the line that says so.
    fn store<'c>(
        &self,
        lock: Option<Lock>,
        found: &Attributes,
        content: impl FnOnce(bool, f64) -> Result<Content<'c>, Fault>,
    ) -> Result<String, CommandError> {
        // Again, in case another run has taken the name meanwhile.
        let Some(out) = self.planned.output.file()? else { return Ok(String::new()) };
        let mut content = content(self.gridded, self.context.start.elapsed().as_secs_f64())?;
        content.attributes.extend(found.clone().into_iter().chain(self.results.clone()));
        content.overwrite(out)?;
        self.search.folder().close(lock, self.keep)?;
        Ok(format!("stored in {}\n", out.display()))
    }

    fn planar(&self, search: &Search) -> Result<(Attributes, String), CommandError> {
        let context = self.context;
        let (lock, findings) = self.find(|| search.lead(self.workers, self.stop))?;
        let best = &findings.best;
        let (of_ceiling, ceiling) =
            findings::beside_ceiling(context, best.problem(), &best.summary, self.workers.threads)?;
        let mut text = findings::describe(&findings) + &ceiling;
        let mut found: Attributes = findings::values(&findings).into_iter().chain(of_ceiling).collect();
        self.planned.compare(&best.summary, &mut found, &mut text);
        let stored =
            self.store(lock, &found, |gridded, seconds| Ok(Content::of(best, gridded, &context.command, seconds)))?;
        let mut values = record::of_solution(best);
        values.extend(found);
        advice::add(advice::third_dimension(best.problem(), best.summary.pe), "advice_3d", &mut values, &mut text);
        Ok((values, text + &stored))
    }

    fn spatial(&self, search: &StagedSearch) -> Result<(Attributes, String), CommandError> {
        let context = self.context;
        let (lock, findings) = self.find(|| search.lead(self.workers, self.stop))?;
        let best = &findings.best.solution;
        if let Some(underresolution) = findings.best.underresolution {
            self.search.folder().close(lock, false)?;
            let content = Content::of_ascent(best, false, &context.command, context.start.elapsed().as_secs_f64())?;
            return Err(Outcome::new(context, &self.planned.output, Team::ALONE)?.unresolved(content, underresolution)?);
        }
        let (mut found, mut text) = findings::of_ascent(&findings);
        let (of_ceiling, ceiling) =
            findings::beside_ceiling(context, best.request.problem, &best.summary, self.workers.threads)?;
        found.extend(of_ceiling);
        text += &ceiling;
        self.planned.compare(&best.summary, &mut found, &mut text);
        let stored = self.store(lock, &found, |gridded, seconds| {
            for flow in [best].into_iter().chain(&findings.others).filter(|_| self.keep) {
                let content = Content::of_ascent(flow, false, &context.command, seconds)?;
                self.search
                    .folder()
                    .file(&flow.provenance.start, SOLUTION)
                    .map_or(Ok(()), |path| content.write(&path))?;
            }
            Content::of_ascent(best, gridded, &context.command, seconds)
        })?;
        Ok((record::of_ascent(best).into_iter().chain(found).collect(), text + &stored))
    }
}
