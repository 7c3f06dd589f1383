//! The ceiling at one strength or several, with its files.

use crate::api::choices::distinct;
use crate::api::error::Error;
use crate::api::observer::{Observer, observed};
use crate::api::specifications::Ceilings;
use crate::problem::parameters::{Strength, Width};
use crate::problem::physics::Problem;
use crate::report::fault::Fault;
use crate::run::folder::remove_flow;
use crate::run::output::Output;
use crate::run::runner::Runner;
use crate::store::h5::Attributes;
use crate::store::migration;
use crate::store::profile;
use crate::store::record::{self, named};
use crate::sweep::plan::BranchSpec;
use crate::sweep::summary::write_csv;
use crate::theory::ceiling::bound::{Ceiling, attains};
use crate::theory::ceiling::path::CeilingPath;
use crate::theory::exact;
use serde_json::json;
use std::path::{Path, PathBuf};

/// Each takes about a second.
const MAX_STRENGTHS: usize = 10_000;

const TABLE: &str = "ceiling.csv";
const COLUMNS: &str = "pe,ra,ceiling,ceiling_minus_one,proved_by,profile_lower,profile_upper,attained";

/// A ceiling's numbers by name. It is `attained` where the exact energy roll reaches it, and so is the best of all flows.
pub fn ceiling_values(problem: Problem, ceiling: &Ceiling) -> Attributes {
    let roll = || exact::predict(1, Width::Optimal, Strength::Pe(ceiling.pe)).nu_minus_one;
    let is_attained =
        problem.has_exact_roll() && ceiling.wavenumbers.len() == 1 && attains(roll(), ceiling.ceiling_minus_one);
    let coolest = problem
        .is_heated_within()
        .then(|| ("mean_temperature".into(), (problem.mean_at_rest() / ceiling.ceiling).into()));
    named(ceiling).into_iter().chain([("attained".into(), is_attained.into())]).chain(coolest).collect()
}

impl Ceilings {
    /// At these values of Pe, or of Ra.
    pub fn new(problem: Problem, strengths: impl IntoIterator<Item = Strength>) -> Self {
        Self { problem: problem.into(), strengths: Vec::from_iter(strengths), ..Self::unset() }
    }

    /// Computes them, in ascending order. With `out`, a range that was stopped resumes.
    pub fn run(&self, observer: &dyn Observer) -> Result<Vec<Ceiling>, Error> {
        observed(("Ceilings", self.threads), observer, |runner, conclude| {
            runner.alone(conclude, || self.compute(runner))
        })
    }

    pub(crate) fn compute(&self, runner: &Runner) -> Result<Vec<Ceiling>, Fault> {
        let (problem, output) = (self.problem.resolve(None)?.layer(), &self.output);
        if self.strengths.is_empty() {
            return Err(Fault::invalid("no strength was given: add `pe` or `ra`"));
        }
        let strengths = distinct(&self.strengths, MAX_STRENGTHS)?;
        let mut path = runner.ceiling_path(problem)?;
        strengths.iter().try_for_each(|&strength| path.admit(strength))?;
        runner.stop.arm(runner.start, self.time_limit, output.out.is_some());
        runner.stop.watch_slurm_limit();
        if let Some(folder) = output.out.as_ref().filter(|_| strengths.len() > 1) {
            let all = CeilingFolder { path: folder, problem, strengths: &strengths, output };
            return all.fill(runner, path).or_else(|fault| runner.note_ending(folder, &fault).and(Err(fault)));
        }
        output.out.iter().try_for_each(|file| output.check(file))?;
        let at = |(index, &strength): (usize, &Strength)| {
            runner.progress(format!("the ceiling at {strength}"), index as f64 / strengths.len() as f64);
            runner.stop.check()?;
            let ceiling = path.at(strength)?;
            let store = |file: &PathBuf| profile::write(output.target(file), problem, &ceiling, &runner.command);
            output.out.iter().try_for_each(store).map(|()| ceiling)
        };
        strengths.iter().enumerate().map(at).collect()
    }
}

/// The folder of the ceilings at several strengths: a file for each, and at the end their table.
struct CeilingFolder<'a> {
    path: &'a Path,
    problem: Problem,
    strengths: &'a [Strength],
    output: &'a Output,
}

impl CeilingFolder<'_> {
    fn file(&self, strength: Strength) -> PathBuf {
        self.path.join(BranchSpec::file_name(strength))
    }

    /// The ceiling that a stopped run has stored at each strength. Refuses any other file in their place.
    fn admit(&self) -> Result<Vec<Option<Ceiling>>, Fault> {
        let read = |&strength: &Strength| match profile::read(&self.file(strength), self.problem) {
            None if self.file(strength).exists() => self.output.check(&self.file(strength)).map(|()| None),
            ceiling => Ok(ceiling),
        };
        let table = self.path.join(TABLE);
        table.exists().then(|| self.output.check(&table)).transpose()?;
        self.strengths.iter().map(read).collect()
    }

    fn fill(&self, runner: &Runner, mut path: CeilingPath) -> Result<Vec<Ceiling>, Fault> {
        let Self { problem, strengths, output, .. } = *self;
        let (table, files) = (self.path.join(TABLE), Vec::from_iter(strengths.iter().map(|&own| self.file(own))));
        let clear = || files.iter().chain([&table]).try_for_each(|file| remove_flow(file));
        let names = Vec::from_iter(strengths.iter().copied().map(BranchSpec::file_name));
        let work = ("ceiling", json!([migration::signed(record::of_problem(problem)), names]));
        let (claim, known) = runner.claim(self.path, work, || self.admit(), output.may_replace().then_some(&clear))?;
        let (mut known, mut ceilings) = (known.into_iter(), Vec::new());
        for (&strength, file) in strengths.iter().zip(&files) {
            runner.progress(format!("the ceiling at {strength}"), ceilings.len() as f64 / strengths.len() as f64);
            if let Some(ceiling) = known.next().flatten() {
                ceilings.push(path.pass(strength).map(|()| ceiling)?);
                continue;
            }
            runner.stop.check()?;
            let ceiling = path.at(strength)?;
            profile::write(output.target(file), problem, &ceiling, &runner.command)?;
            runner.stop.note_progress();
            ceilings.push(ceiling);
        }
        let cells = |values: Attributes| COLUMNS.split(',').map(|column| values[column].clone()).collect();
        let rows: Vec<_> = ceilings.iter().map(|ceiling| cells(ceiling_values(problem, ceiling))).collect();
        write_csv(&table, COLUMNS.split(','), &rows)?;
        claim.finish().map(|()| ceilings)
    }
}
