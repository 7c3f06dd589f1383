//! Many branches.

use crate::api::advice;
use crate::api::choices::{FlowChoice, checked};
use crate::api::error::Error;
use crate::api::forecast::Forecast;
use crate::api::observer::{Observer, observed};
use crate::api::specifications::Sweep;
use crate::api::status::Status;
use crate::flows::any::AnySolution;
use crate::flows::multistart::plan::Origin;
use crate::flows::planar::branch::Branch;
use crate::flows::summary::Summary;
use crate::problem::geometry::Method;
use crate::problem::parameters::{Mode, Strength, Width};
use crate::problem::physics::Problem;
use crate::report::fault::Fault;
use crate::run::output::Output;
use crate::run::runner::{Conclude, Outcome, Runner};
use crate::runtime::task::Assignment;
use crate::runtime::team::Team;
use crate::runtime::workers::Workers;
use crate::store::any;
use crate::store::record;
use crate::sweep::folder::SweepFolder;
use crate::sweep::plan::{BranchOrigin, BranchSpec, SweepPlan};
use crate::sweep::run::SweepRun;
use crate::sweep::summary::SummaryTable;
use std::path::PathBuf;

/// Far more than any study needs, and few enough to plan at once.
pub const MAX_SWEEP_POINTS: usize = 100_000;

/// One flow of a [`Sweep`].
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct SweepPoint {
    /// The name of its branch, and of that branch's folder.
    pub branch: String,
    /// Its numbers.
    pub summary: Summary,
    /// Its HDF5 file.
    pub file: PathBuf,
}

impl Sweep {
    /// The steady roll of the best width at these strengths, which are all of one kind.
    pub fn new(problem: Problem, strengths: impl IntoIterator<Item = Strength>, folder: impl Into<PathBuf>) -> Self {
        let output = Output::default().at(folder.into());
        Self { problem: problem.into(), strengths: Vec::from_iter(strengths), output, ..Self::unset() }
    }

    /// Computes the points that the folder lacks, and returns all that were asked for, by branch and rising strength.
    pub fn run(&self, observer: &dyn Observer) -> Result<Vec<SweepPoint>, Error> {
        observed(("Sweep", self.threads), observer, |runner, conclude| self.launch(runner, conclude))
            .map(|(_, points)| points)
    }

    /// What each branch would need, without computing it.
    pub fn forecast(&self) -> Result<Vec<Forecast>, Error> {
        self.estimate().map_err(Error::of)
    }

    pub(crate) fn estimate(&self) -> Result<Vec<Forecast>, Fault> {
        Ok(self.plan()?.specs.into_iter().map(|spec| Forecast::of_branch(spec, &self.output)).collect())
    }

    fn plan(&self) -> Result<SweepPlan, Fault> {
        let Self { from, output, strengths, .. } = self;
        let stored = from.as_deref().map(any::read_resolved).transpose()?;
        // The lists bear on the geometry as one of their values would.
        let [width_y, period] = [&self.widths_y, &self.periods].map(|list| list.first().copied());
        let mode = self.modes.iter().find(|mode| **mode != Mode::default()).cloned();
        let flow = FlowChoice { width_y, period, mode, ..self.flow.clone() };
        let request = flow.request(self.problem, stored.as_ref().map(AnySolution::request))?;
        checked(strengths)?;
        let or = |given: Vec<Width>, default: Width| if given.is_empty() { vec![default] } else { given };
        let widths = or(self.widths.clone(), request.width);
        let widths_y = or([&self.widths_y[..], &self.periods].concat(), request.span.width);
        let modes = if self.modes.is_empty() { vec![request.mode.clone()] } else { self.modes.clone() };
        let counts = [strengths.len(), widths.len(), widths_y.len(), modes.len()];
        if counts.into_iter().fold(1, usize::saturating_mul) > MAX_SWEEP_POINTS {
            let template = "a sweep holds at most {} points: lower `per-decade`, or split it";
            return Err(Fault::invalid_about(MAX_SWEEP_POINTS, template));
        }
        let origin = from.as_ref().zip(stored.as_ref()).map(|(path, stored)| {
            let path = path.canonicalize().unwrap_or(path.clone());
            let origin = BranchOrigin { path, fingerprint: Some(stored.fingerprint()) };
            let folder = output.out.clone().filter(|_| !output.force).map(|path| SweepFolder { path });
            folder.map_or(origin.clone(), |folder| folder.recognise(origin))
        });
        let template = BranchSpec { request, points: strengths.clone(), origin };
        let plan = SweepPlan::new(&template, [&widths, &widths_y], &modes, stored)?;
        let Some(stored) = &plan.stored else { return Ok(plan) };
        for BranchSpec { request, .. } in &plan.specs {
            match request.geometry.method() {
                Method::Newton => drop(Branch::from_rest(stored.request())?.answering(request.clone())?),
                Method::Ascent => drop(Origin::of(stored, request, Team::ALONE)?),
            }
        }
        Ok(plan)
    }

    fn lead(&self, run: &SweepRun, workers: &Workers) -> Result<Outcome<(Status, Vec<SweepPoint>)>, Fault> {
        let SweepRun { runner, plan, folder, .. } = *run;
        if plan.at_rest > 0 {
            runner.warn("{} points lie below the onset of their branch, where Nu = 1, and are left out", plan.at_rest);
        }
        let advice = |BranchSpec { request, points, .. }: &BranchSpec| {
            advice::third_dimension(request, request.pe_at(1, *points.last()?))
        };
        plan.specs.iter().find_map(advice).inspect(|advice| runner.note(runner.spelling.render(advice, "")));
        let mut table = SummaryTable::default();
        let fault = match run.lead(workers, &mut table) {
            Ok(failures) => failures.fault(format!("{} branches", plan.specs.len())),
            Err(Fault::Stopped) => Some(Fault::Stopped),
            Err(fault) => return Err(fault),
        };
        let mut points = Vec::new();
        for spec in &plan.specs {
            for (point, header) in table.finished(folder, spec)? {
                let (branch, file) = (spec.name(), folder.point(spec, point));
                points.extend(record::summary(&header.attributes).map(|summary| SweepPoint { branch, summary, file }));
            }
        }
        Ok(((Status::of_sweep(folder, &plan.specs, false), points), fault))
    }

    pub(crate) fn launch(&self, runner: &Runner, conclude: Conclude<(Status, Vec<SweepPoint>)>) -> Result<u8, Fault> {
        let (plan, output) = (&self.plan()?, &self.output);
        let path = output.out.clone().ok_or_else(|| Fault::invalid("a sweep needs a folder: add `out`"))?;
        plan.check_memory()?;
        let describe = |spec: &BranchSpec| {
            let fingerprint = spec.origin.as_ref().map(|origin| &origin.fingerprint);
            format!("{} {:?} {:?} {fingerprint:?}", spec.name(), spec.request, spec.points)
        };
        let (signature, memory) =
            (plan.specs.iter().map(describe).collect(), plan.specs.iter().map(BranchSpec::memory).collect());
        let work = (Assignment { out: output.out.clone(), signature, memory, parts: 1 }, self.time_limit);
        let run = SweepRun { runner, plan, folder: &SweepFolder { path }, output };
        runner.with_workers(conclude, work, &|_, index| run.work(index), |workers| self.lead(&run, workers))
    }
}
