//! A branch of solutions: walk along it on coarse grids, and refine where an answer is asked for.

use crate::api::error::Error;
use crate::flows::planar::continuation::failure::SolveFailure;
use crate::flows::planar::continuation::history::{History, Passed};
use crate::flows::planar::continuation::near_onset::NearOnset;
use crate::flows::planar::continuation::refine::{self, Refined, Refinement};
use crate::flows::planar::continuation::route::{Destination, Route};
use crate::flows::planar::continuation::weak_flow::{count_rows, first_point};
use crate::flows::planar::equations::point::Point;
use crate::flows::planar::newton::corrector::Corrector;
use crate::flows::planar::newton::step_control::StepControl;
use crate::flows::planar::solution::Solution;
use crate::flows::planar::state::footprint::{self};
use crate::flows::planar::state::grid::Grid;
use crate::flows::summary::{Family, Progress, Summary};
use crate::problem::parameters::{PE_LIMITS, Strength, Width};
use crate::problem::physics::Problem;
use crate::problem::request::Request;
use crate::report::numbers::{rounded, short};
use crate::runtime::stop::Stop;
use crate::solver::outcome::{Failure, Work};
use crate::theory::onset::Onset;
use crate::theory::rescaling::Stack;

/// Watches a branch, and may stop it. `()` does neither.
pub trait Observer: Sync {
    /// Called after each step. `branch` can be saved here, to resume from.
    fn stepped(&self, _progress: &Progress, _branch: &Branch) -> Result<(), Error> {
        Ok(())
    }

    /// Asked in every GMRES iteration. True ends the call with [`Error::Stopped`].
    fn should_stop(&self) -> bool {
        false
    }
}

impl Observer for () {}

impl Observer for Stop {
    fn should_stop(&self) -> bool {
        self.is_due()
    }
}

/// A family of flows, followed from one strength to the next.
#[derive(Clone, Debug)]
pub struct Branch {
    pub(crate) request: Request,
    /// For a stack of rows, these two hold one row.
    pub(crate) route: Route,
    pub(crate) refinement: Option<Refinement>,
    /// The rows of cells. For a sum, they are known after the first step.
    pub(crate) rows: usize,
    pub(crate) work: Work,
    pub(crate) family: Family,
}

impl Branch {
    /// A branch that starts from the weak flow.
    pub fn new(request: Request) -> Result<Self, Error> {
        request.check()?;
        Ok(Self {
            rows: request.mode.terms()[0],
            request,
            route: Route::from_rest(),
            refinement: None,
            work: Work::default(),
            family: Family::Roll,
        })
    }

    /// A branch that goes on from `solution`. The request may change its width and its resolution.
    ///
    /// From a roll it reaches the same flows as [`Branch::new`] does, and sooner unless a cell is wide.
    pub fn from_solution(solution: &Solution, request: Request) -> Result<Self, Error> {
        let Solution { request: stored, summary, family, .. } = solution;
        let mut branch =
            Self { rows: summary.rows, family: *family, ..Self::new(stored.clone())? }.answering(request)?;
        let stack = branch.stack();
        let flow = if stack.copies > 1 { stack.first_row(&solution.flow) } else { solution.flow.clone() };
        let passed = Passed { folds: summary.folds, crossings: summary.crossings };
        let history = History { passed, ..History::starting_at(Point::measure(flow), stored.width == Width::Optimal) };
        branch.route = Route::from_flow(history, *family == Family::Roll);
        Ok(branch)
    }

    /// A branch that goes on from where this one stands, as it would from a stored flow.
    pub(crate) fn branching_off(self, request: Request) -> Result<Self, Error> {
        let is_roll = self.family == Family::Roll;
        let route = match self.route.history.clone() {
            Some(history) if request.width != self.request.width => Route::from_flow(history, is_roll),
            history => Route { origin: history.filter(|_| !is_roll), ..self.route.clone() },
        };
        Self { route, ..self }.answering(request)
    }

    /// This branch as far on as `saved`, a checkpoint of the same one.
    pub(crate) fn resumed(self, saved: Self) -> Self {
        let route = Route { origin: self.route.origin, ..saved.route };
        Self { request: self.request, route, ..saved }
    }

    /// A branch that goes on from a flow that a search found, on its coarse grid.
    pub(crate) fn from_stationary(stationary: Point, request: Request) -> Result<Self, Error> {
        let route = Route::from_flow(History::starting_at(stationary, request.width == Width::Optimal), false);
        Ok(Self { route, family: Family::Found, ..Self::new(request)? })
    }

    /// The answer to `request` that holds `solution` this many times side by side.
    pub(crate) fn side_by_side(solution: &Solution, cells: usize, request: Request) -> Result<Solution, Error> {
        let (branch, strength) = (
            Self { work: solution.work, family: Family::Found, ..Self::new(request)? },
            Strength::Pe(solution.summary.pe),
        );
        let refined = refine::side_by_side(&branch.request, &solution.flow, cells, strength);
        branch.answer(refined.map_err(|failure| branch.explain(failure))?, strength)
    }

    /// This branch, turned to a request that may differ from its own in width and resolution.
    pub(crate) fn answering(self, request: Request) -> Result<Self, Error> {
        request.check()?;
        let stored = &self.request;
        if (stored.problem, &stored.mode) != (request.problem, &request.mode) {
            return Err(Error::Input(format!(
                "the stored flow is mode {} at {}, and cannot be continued as mode {} at {}: leave those options out, or start from rest",
                stored.mode, stored.problem, request.mode, request.problem
            )));
        }
        Ok(Self { request, ..self })
    }

    fn stack(&self) -> Stack {
        Stack::new(self.request.problem, if self.request.problem == Problem::NO_SLIP { 1 } else { self.rows })
    }

    /// Refuses a strength at which this branch has no flow.
    pub(crate) fn check_onset(&self, strength: Strength) -> Result<(), Error> {
        let Request { problem, width, .. } = self.request;
        let onset = Onset::new(problem, self.rows, width).ra;
        let limit = match strength {
            Strength::Ra(ra) if ra <= onset => Some(("above", onset)),
            Strength::Mu(mu) if mu >= 2.0 / onset => Some(("below", 2.0 / onset)),
            _ => None,
        };
        if let Some((side, limit)) = limit {
            return Err(Error::Input(format!(
                "at {strength} the fluid is at rest and Nu = 1: for mode {} and gamma = {width}, give {} {side} {}",
                self.rows,
                strength.name(),
                rounded(limit, 10)
            )));
        }
        Ok(())
    }

    /// Refuses, at once, a strength that is out of range, has no flow, or needs more memory than there is.
    pub(crate) fn admit(&self, strength: Strength) -> Result<(), Error> {
        strength.check()?;
        self.check_onset(strength)?;
        let remedy = if self.request.nx.or(self.request.nz).is_some() {
            "lower --nx or --nz"
        } else {
            "ask for a weaker flow or a larger --tol"
        };
        footprint::shortage(self.request.memory(strength), self.request.points(self.request.forecast(strength)))
            .map_or(Ok(()), |refusal| Err(Error::Input(format!("{refusal}: {remedy}, or use more memory"))))
    }

    /// The flow at `strength`, converged and resolved. The branch stays there, or at its last good point.
    pub fn reach(&mut self, strength: Strength, observer: &dyn Observer) -> Result<Solution, Error> {
        self.admit(strength)?;
        self.count_rows(strength)?;
        let onset = Onset::new(self.request.problem, self.rows, self.request.width).ra;
        let refined = match NearOnset::new(strength, onset).filter(|_| self.family == Family::Roll) {
            None => self.refined(strength, observer)?,
            Some(near) => {
                let request = Request { tol: self.request.tol.min(near.tol()), ..self.request.clone() };
                let mut weak = Self { request, route: Route::from_rest(), refinement: None, ..*self };
                let refined = near.find(|pe| {
                    weak.route.restart();
                    weak.refined(Strength::Pe(pe), &())
                })?;
                *self = Self { request: self.request.clone(), ..weak };
                refined
            }
        };
        self.answer(refined, strength)
    }

    /// Finds out which pure mode a sum of modes leads to.
    fn count_rows(&mut self, strength: Strength) -> Result<(), Error> {
        let Request { problem, width, mode, .. } = &self.request;
        if mode.terms().len() == 1 || self.route.history.is_some() {
            return Ok(());
        }
        let mut corrector = Corrector::new(StepControl::Fast, self.work, &|| false);
        let weak = first_point(&mut corrector, *problem, mode.terms(), *width, f64::INFINITY).or_else(|_| {
            corrector.set_control(StepControl::Careful);
            first_point(&mut corrector, *problem, mode.terms(), *width, f64::INFINITY)
        });
        self.work = corrector.work;
        self.rows = count_rows(&weak.map_err(|failure| self.explain(failure.into()))?.flow);
        self.admit(strength)
    }

    /// The flow at `strength` on its last grid. What fails when done briskly is done again with care.
    fn refined(&mut self, strength: Strength, observer: &dyn Observer) -> Result<Refined, Error> {
        let interrupted = || observer.should_stop();
        loop {
            let mut corrector = Corrector::new(self.route.control, self.work, &interrupted);
            let outcome = self
                .travel(strength, &mut corrector, observer)
                .and_then(|()| self.refine(strength, &mut corrector, observer));
            self.work = corrector.work;
            if !matches!(outcome, Err(SolveFailure::Newton(Failure::Interrupted) | SolveFailure::Caller(_))) {
                self.refinement = None;
            }
            match outcome {
                Err(SolveFailure::Newton(failure))
                    if failure != Failure::Interrupted && corrector.control == StepControl::Fast =>
                {
                    self.route.control = StepControl::Careful;
                    self.route.restart();
                }
                outcome => return outcome.map_err(|failure| self.explain(failure)),
            }
        }
    }

    fn answer(
        &self,
        Refined { flow, certificate, shortcoming, widening }: Refined,
        strength: Strength,
    ) -> Result<Solution, Error> {
        let mut summary = Summary::new(&flow, &certificate, &self.request, self.rows, widening);
        let passed = self.route.history.as_ref().map(|history| history.passed).unwrap_or_default();
        summary.folds = passed.folds;
        summary.crossings = passed.crossings;
        summary.echo(strength, self.request.width);
        let solution = Solution {
            request: self.request.clone(),
            flow,
            summary,
            work: self.work,
            resolved: shortcoming.is_none(),
            family: self.family,
        };
        match shortcoming {
            None => Ok(solution),
            Some(reason) => Err(Error::Unresolved { reason, estimate: Box::new(solution) }),
        }
    }

    /// Where the branch stands, once it has started.
    pub(crate) fn progress(&self) -> Option<Progress> {
        let point = &self.route.history.as_ref()?.current;
        Some(self.progress_at(point, point.flow.grid))
    }

    fn progress_at(&self, point: &Point, grid: Grid) -> Progress {
        let stack = self.stack();
        Progress {
            pe: point.pe * stack.pe_ratio(),
            gamma: point.flow.gamma() / stack.copies as f64,
            nu: 1.0 + point.nu_minus_one,
            nx: grid.nx(),
            nz: grid.nz(),
            work: self.work,
        }
    }

    /// Moves the route to `strength`, on coarse grids.
    fn travel(
        &mut self,
        strength: Strength,
        corrector: &mut Corrector,
        observer: &dyn Observer,
    ) -> Result<(), SolveFailure> {
        let Request { problem, width, .. } = self.request;
        let stack = self.stack();
        let destination = Destination {
            problem,
            rows: self.rows / stack.copies,
            width: stack.row_width(width),
            strength: stack.row_strength(strength),
            pe: self.request.pe_at(self.rows, strength) / stack.pe_ratio(),
        };
        let mut route = self.route.clone();
        route.travel(destination, corrector, &mut |route, work| {
            self.route.clone_from(route);
            self.work = work;
            self.progress().map_or(Ok(()), |progress| observer.stepped(&progress, self))
        })?;
        self.route = route;
        Ok(())
    }

    /// The resolved flow where the route ends.
    fn refine(
        &mut self,
        strength: Strength,
        corrector: &mut Corrector,
        observer: &dyn Observer,
    ) -> Result<Refined, SolveFailure> {
        let stack = self.stack();
        let history = self.route.history.clone().ok_or(Failure::Diverged)?;
        let request = match stack.copies {
            1 => self.request.clone(),
            // A row is computed more finely than its stack needs, since sampling it adds to its error.
            _ => Request { nz: None, tol: (self.request.tol / 100.0).max(1e-12), ..self.request.clone() },
        };
        let resumed = self.refinement.clone();
        let record = &mut |refinement: &Refinement, point: &Point, grid, work| {
            self.refinement = Some(refinement.clone());
            self.work = work;
            observer.stepped(&self.progress_at(point, grid), self)
        };
        let refined = refine::refine(corrector, &request, &history, stack.row_strength(strength), resumed, record)?;
        if stack.copies == 1 {
            return Ok(refined);
        }
        let stacked = refine::stack(&self.request, stack, &refined.flow, strength, corrector.interrupted)?;
        let Strength::Mu(_) = strength else { return Ok(stacked) };
        let sampling_error = (stacked.certificate.nu_minus_one - refined.certificate.nu_minus_one).abs();
        Ok(Refined { widening: refined.widening + sampling_error, ..stacked })
    }

    /// The error for a halt, with the last good point and the remedy.
    fn explain(&self, failure: SolveFailure) -> Error {
        let mut last = self.progress();
        if let (SolveFailure::Fold, Some(at), Some(arclength)) = (&failure, &mut last, &self.route.arclength) {
            at.pe = arclength.control.furthest_pe * self.stack().pe_ratio();
            at.gamma = arclength.control.furthest_gamma / self.stack().copies as f64;
            at.nu = arclength.control.furthest_nu;
        }
        let last = last.map_or("the weak flow".to_string(), |at| {
            format!("pe = {}, gamma = {}, Nu ≈ {}", short(at.pe), short(at.gamma), rounded(at.nu, 4))
        });
        Error::NotConverged(match failure {
            SolveFailure::Caller(error) => return error,
            SolveFailure::Newton(Failure::Interrupted) => return Error::Stopped,
            SolveFailure::OutOfRange => {
                let (low, high) = (PE_LIMITS.start(), PE_LIMITS.end());
                return Error::Input(format!(
                    "that strength lies outside pe = {low:e} to {high:e}: ask for one inside"
                ));
            }
            SolveFailure::Coarse(remedy) => {
                format!("not resolved: the grid is too coarse to hold the flow at {last}. {remedy}")
            }
            SolveFailure::Memory(refusal) => {
                format!("not resolved: past {last}, {refusal}. Ask for a weaker flow, or use more memory")
            }
            SolveFailure::Fold => format!(
                "not converged: the branch folds back at {last}, and was not seen to return. Stay short of that, or change --gamma"
            ),
            SolveFailure::Singular => format!(
                "not converged: at {last} another branch comes too close to tell the two apart. Stay short of that, or change --gamma"
            ),
            SolveFailure::Newton(failure) if self.request.nx.or(self.request.nz).is_some() => {
                format!("not converged: {failure} near {last}. Raise --nx and --nz, or leave the grid to the solver")
            }
            SolveFailure::Newton(failure) => {
                format!("not converged: {failure} near {last}. Stay short of that, or change --gamma")
            }
        })
    }
}
