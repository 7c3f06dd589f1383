//! The ceiling at one strength or several, with its files.

use crate::api::error::Error;
use crate::api::observer::{Observer, observed};
use crate::api::settings::Settings;
use crate::api::specifications::Ceilings;
use crate::problem::parameters::{Strength, Width};
use crate::problem::physics::Problem;
use crate::report::fault::Fault;
use crate::run::runner::Runner;
use crate::store::atomic;
use crate::store::h5::Attributes;
use crate::store::profile;
use crate::store::record::named;
use crate::sweep::plan::BranchSpec;
use crate::sweep::summary::write_csv;
use crate::theory::ceiling::bound::{Ceiling, attains};
use crate::theory::exact;

/// Each takes about a second.
const MOST_STRENGTHS: usize = 10_000;

const TABLE: &str = "ceiling.csv";
const COLUMNS: &str = "pe,ra,ceiling,ceiling_minus_one,proved_by,profile_lower,profile_upper,attained";

/// A ceiling's numbers by name. It is `attained` where the exact energy roll reaches it, and so is the best of all flows.
pub fn ceiling_values(problem: Problem, ceiling: &Ceiling) -> Attributes {
    let roll = || exact::predict(1, Width::Optimal, Strength::Pe(ceiling.pe)).nu_minus_one;
    let is_attained =
        problem == Problem::Energy && ceiling.wavenumbers.len() == 1 && attains(roll(), ceiling.ceiling_minus_one);
    named(ceiling).into_iter().chain([("attained".into(), is_attained.into())]).collect()
}

impl Ceilings {
    /// At these values of Pe, or of Ra.
    pub fn new(problem: Problem, strengths: impl IntoIterator<Item = Strength>) -> Self {
        Self(Settings::of(problem, strengths))
    }

    /// Computes them, in ascending order.
    pub fn run(&self, observer: &dyn Observer) -> Result<Vec<Ceiling>, Error> {
        observed(("Ceilings", &self.0), observer, |runner, conclude| runner.alone(conclude, || self.compute(runner)))
    }

    pub(crate) fn compute(&self, runner: &Runner) -> Result<Vec<Ceiling>, Fault> {
        let (problem, output) = (self.0.problem(None)?, &self.0.output);
        if self.0.strengths.is_empty() {
            return Err(Fault::invalid("no strength was given: add `pe` or `ra`"));
        }
        let strengths = self.0.distinct_strengths(MOST_STRENGTHS)?;
        let mut path = runner.ceiling_path(problem)?;
        strengths.iter().try_for_each(|&strength| path.admit(strength))?;
        let folder = output.out.as_ref().filter(|_| strengths.len() > 1);
        folder
            .map_or(Ok(()), |folder| atomic::create_folder(folder).and_then(|()| output.check(&folder.join(TABLE))))?;
        let file = |strength| folder.map(|folder| folder.join(BranchSpec::file_name(strength))).or(output.out.clone());
        strengths.iter().filter_map(|&strength| file(strength)).try_for_each(|file| output.check(&file))?;
        let mut ceilings = Vec::new();
        for &strength in &strengths {
            runner.progress(format!("the ceiling at {strength}"), ceilings.len() as f64 / strengths.len() as f64);
            let ceiling = path.at(strength)?;
            file(strength).map_or(Ok(()), |file| profile::write(&file, problem, &ceiling, &runner.command))?;
            ceilings.push(ceiling);
        }
        let cells = |values: Attributes| COLUMNS.split(',').map(|column| values[column].clone()).collect();
        let rows: Vec<_> = ceilings.iter().map(|ceiling| cells(ceiling_values(problem, ceiling))).collect();
        folder.map_or(Ok(()), |folder| write_csv(&folder.join(TABLE), COLUMNS.split(','), &rows)).map(|()| ceilings)
    }
}
