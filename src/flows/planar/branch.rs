//! A branch of solutions: follow it on coarse grids, and refine where an answer is asked for.

use crate::flows::planar::continuation::failure::SolveFailure;
use crate::flows::planar::continuation::history::History;
use crate::flows::planar::continuation::near_onset::NearOnset;
use crate::flows::planar::continuation::refine;
use crate::flows::planar::continuation::solves::{Refined, Refinement, Solves};
use crate::flows::planar::continuation::two_grids;
use crate::flows::planar::continuation::weak_flow::{count_rows, first_point};
use crate::flows::planar::equations::point::Point;
use crate::flows::planar::newton::corrector::Corrector;
use crate::flows::planar::newton::step_control::StepControl;
use crate::flows::planar::optimality::ascent::PseudoTransient;
use crate::flows::planar::routes::destination::Destination;
use crate::flows::planar::routes::route::{Journey, Route};
use crate::flows::planar::solution::{Answer, Solution};
use crate::flows::planar::state::footprint;
use crate::flows::planar::state::grid::Grid;
use crate::flows::summary::{Family, Progress, Summary};
use crate::problem::parameters::{PE_LIMITS, Strength, Width};
use crate::problem::physics::Problem;
use crate::problem::request::Request;
use crate::report::facts::{Breakdown, Obstacle, Place, Purpose};
use crate::report::fault::Fault;
use crate::solver::arclength::{Arclength, Passed};
use crate::solver::work::Work;
use crate::theory::ceiling::path::CeilingPath;
use crate::theory::onset::Onset;
use crate::theory::rescaling::Stack;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;

/// In a narrower cell all weak flows carry the same heat to within Γ², and the Jacobian may be singular to rounding. Such
/// a width is still tried, since the strongest flows need it.
const NARROWEST_WEAK: f64 = 1e-5;

/// Is told of each step of a branch, and may stop it.
pub trait Monitor: Sync {
    /// Called after each step, at which the branch can be stored and later resumed.
    fn stepped(&self, _progress: &Progress, _branch: &Branch) -> Result<(), Fault> {
        Ok(())
    }

    /// Asked in every GMRES iteration.
    fn should_stop(&self) -> bool {
        false
    }

    /// The flag that stops the search for a ceiling.
    fn interrupt(&self) -> Arc<AtomicBool> {
        Arc::default()
    }
}

impl Monitor for () {}

/// For work that is never stored: it stops once the function is true.
impl<F: Fn() -> bool + Sync> Monitor for F {
    fn should_stop(&self) -> bool {
        self()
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
    pub(crate) fn from_rest(request: Request) -> Result<Self, Fault> {
        request.check_optimisable()?;
        let (rows, route) = (request.mode.fewest_rows(), Route::from_rest());
        let family = if request.problem.is_buoyant() { Family::Convection } else { Family::Roll };
        Ok(Self { request, route, refinement: None, rows, work: Work::default(), family })
    }

    /// A branch that goes on from `solution`. The request may change its width and its resolution.
    pub(crate) fn from_stored(solution: &Solution, request: Request) -> Result<Self, Fault> {
        let Solution { request: stored, summary, family, .. } = solution;
        let mut branch =
            Self { rows: summary.rows, family: *family, ..Self::from_rest(stored.clone())? }.answering(request)?;
        // The roll between new walls is the one that grows from their own weak flow. A convection roll does not store the slope
        // that a change of its width would need.
        let has_new_width = *family == Family::Convection && stored.width != branch.request.width;
        if family.grows_from_onset() && (stored.problem != branch.request.problem || has_new_width) {
            return Ok(branch);
        }
        let stack = branch.stack();
        let flow = if stack.copies > 1 { stack.first_row(&solution.flow) } else { solution.flow.clone() };
        let passed = Passed { folds: summary.folds, crossings: summary.crossings };
        let point = match family {
            Family::Convection => Point::measure(flow.without_adjoint()).with_slopes(summary.exponent, 0.0),
            Family::Roll | Family::Found => Point::measure(flow),
        };
        let history = History { passed, ..History::starting_at(point, stored.width == Width::Optimal) };
        branch.route = Route::from_flow(history, family.grows_from_onset());
        Ok(branch)
    }

    /// A branch that goes on from where this one stands, as it would from a stored flow.
    pub(crate) fn branching_off(self, request: Request) -> Result<Self, Fault> {
        let is_roll = self.family.grows_from_onset();
        let route = match self.route.history.clone() {
            Some(history) if request.width != self.request.width => Route::from_flow(history, is_roll),
            history => Route { origin: history.filter(|_| !is_roll), ..self.route.clone() },
        };
        Self { route, ..self }.answering(request)
    }

    /// This branch, advanced to the state of `saved`, which is a checkpoint of it.
    pub(crate) fn resumed(self, saved: Self) -> Self {
        let route = Route { origin: self.route.origin, ..saved.route };
        Self { request: self.request, route, ..saved }
    }

    /// A branch that goes on from a flow that a search found, on its coarse grid.
    pub(crate) fn from_stationary(stationary: Point, request: Request) -> Result<Self, Fault> {
        let route = Route::from_flow(History::starting_at(stationary, request.width == Width::Optimal), false);
        Ok(Self { route, family: Family::Found, ..Self::from_rest(request)? })
    }

    /// The solution of `request` that consists of this many copies of `solution` side by side.
    pub(crate) fn side_by_side(solution: &Solution, cells: usize, request: Request) -> Result<Solution, Fault> {
        let branch = Self { work: solution.work, family: Family::Found, ..Self::from_rest(request)? };
        let strength = Strength::Pe(solution.summary.pe);
        let refined = refine::side_by_side(&branch.request, &solution.flow, cells, strength);
        branch.answer(refined.map_err(|failure| branch.explain(failure))?, strength).resolved()
    }

    /// This branch, turned to a request that may differ from its own in the walls, the width and the resolution.
    pub(crate) fn answering(self, request: Request) -> Result<Self, Fault> {
        request.check_optimisable()?;
        let stored = &self.request;
        if !stored.problem.differs_in_walls_at_most(request.problem) || stored.mode != request.mode {
            let name = |request: &Request| format!("mode {} at {}", request.mode, request.problem);
            return Err(Fault::OtherBranch { stored: name(stored), asked: name(&request) });
        }
        match (stored.problem == request.problem, self.family.grows_from_onset()) {
            (false, true) => Self::from_rest(request),
            _ => Ok(Self { request, ..self }),
        }
    }

    /// Takes a found flow from other walls to those of the request, by an ascent at its own Pe.
    fn change_walls(&mut self, monitor: &dyn Monitor) -> Result<(), Fault> {
        let problem = self.request.problem;
        let is_foreign = |history: &History| history.current.flow.problem != problem;
        let Some(History { current, optimal, .. }) = self.route.origin.clone().filter(is_foreign) else {
            return Ok(());
        };
        let interrupted = || monitor.should_stop();
        let mut corrector = Corrector::new(StepControl::Fast, self.work, &interrupted);
        let free_k = optimal && self.request.width == Width::Optimal;
        let mut ascent = PseudoTransient::new(current.flow.between(problem, current.pe));
        let point = ascent.finish(&mut corrector, free_k, current.pe, &|_, _, _| Ok(()));
        let origin =
            History::starting_at(point.map_err(|failure| failure.of("the ascent between the new walls"))?, free_k);
        match self.route.history.as_ref().is_some_and(is_foreign) {
            true => (self.route, self.work) = (Route::from_flow(origin, false), corrector.work),
            false => self.route.origin = Some(origin),
        }
        Ok(())
    }

    fn stack(&self) -> Stack {
        Stack::new(self.request.problem, if self.request.problem.has_mirror_walls() { self.rows } else { 1 })
    }

    /// The Ra below which this branch has no flow.
    fn onset(&self) -> f64 {
        Onset::new(self.request.problem, self.rows, self.request.width).ra
    }

    /// Refuses a strength at which this branch has no flow.
    pub(crate) fn check_onset(&self, strength: Strength) -> Result<(), Fault> {
        let onset = match strength {
            Strength::Ra(ra) if ra <= self.onset() => self.onset(),
            Strength::Mu(mu) if mu >= 2.0 / self.onset() => 2.0 / self.onset(),
            _ => return Ok(()),
        };
        let gamma = self.request.width.to_string();
        Err(Fault::AtRest { name: strength.name(), value: strength.value(), onset, rows: self.rows, gamma })
    }

    /// Refuses, at once, a strength that is out of range, has no flow, or needs more memory than there is.
    pub(crate) fn admit(&self, strength: Strength) -> Result<(), Fault> {
        self.request.problem.check_strength(strength)?;
        self.check_onset(strength)?;
        let request = &self.request;
        let purpose = if request.has_fixed_grid() { Purpose::SolveOnFixedGrid } else { Purpose::Solve };
        match footprint::shortage(request.memory(strength), request.points(request.forecast(strength))) {
            Some(shortage) => Err(Fault::Memory { shortage, purpose }),
            None => Ok(()),
        }
    }

    /// The converged flow at `strength`. The branch stays there, or at its last good point.
    pub(crate) fn advance(&mut self, strength: Strength, monitor: &dyn Monitor) -> Result<Answer, Fault> {
        self.admit(strength)?;
        self.change_walls(monitor)?;
        self.count_rows(strength)?;
        let refined = match NearOnset::new(strength, self.onset()).filter(|_| self.family.grows_from_onset()) {
            None => self.refined(strength, monitor)?,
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
        let mut answer = self.answer(refined, strength);
        if let (Answer::Resolved(Solution { summary, .. }), Family::Convection) = (&mut answer, self.family) {
            summary.place(self.request.problem, monitor)?;
        }
        self.refinement = None;
        Ok(answer)
    }

    /// Finds out which pure mode a sum of modes leads to.
    fn count_rows(&mut self, strength: Strength) -> Result<(), Fault> {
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

    /// The flow at `strength` on its last grid. If the fast steps fail, the careful ones start again.
    fn refined(&mut self, strength: Strength, monitor: &dyn Monitor) -> Result<Refined, Fault> {
        let interrupted = || monitor.should_stop();
        loop {
            let mut corrector = Corrector::new(self.route.control, self.work, &interrupted);
            let outcome = self
                .travel(strength, &mut corrector, monitor)
                .and_then(|()| self.refine(strength, &mut corrector, monitor));
            self.work = corrector.work;
            if !matches!(outcome, Ok(_) | Err(SolveFailure::Newton(Breakdown::Interrupted) | SolveFailure::Caller(_))) {
                self.refinement = None;
            }
            match outcome {
                Err(SolveFailure::Newton(failure))
                    if failure != Breakdown::Interrupted && corrector.control == StepControl::Fast =>
                {
                    self.route.control = StepControl::Careful;
                    // The same steps are then taken with more care, and the determinant has guarded those before.
                    if self.family != Family::Convection || self.request.width != Width::Optimal {
                        self.route.restart();
                    }
                }
                outcome => return outcome.map_err(|failure| self.explain(failure)),
            }
        }
    }

    fn answer(&self, Refined { flow, certificate, underresolution, widening }: Refined, strength: Strength) -> Answer {
        let mut summary = Summary::new(&flow, &certificate, &self.request, self.rows, widening);
        let passed = self.route.history.as_ref().map(|history| history.passed).unwrap_or_default();
        summary.folds = passed.folds;
        summary.crossings = passed.crossings;
        summary.echo(strength, self.request.width);
        let (request, resolved) = (self.request.clone(), underresolution.is_none());
        let solution = Solution { request, flow, summary, work: self.work, resolved, family: self.family };
        match underresolution {
            None => Answer::Resolved(solution),
            Some(underresolution) => Answer::Unresolved { underresolution: underresolution.into(), estimate: solution },
        }
    }

    /// Where the branch stands, once it has started.
    pub(crate) fn progress(&self) -> Option<Progress> {
        let point = &self.route.history.as_ref()?.current;
        Some(self.progress_at(point, point.flow.grid))
    }

    fn progress_at(&self, point: &Point, grid: Grid) -> Progress {
        let stack = self.stack();
        let (pe, gamma) = (point.pe * stack.pe_ratio(), point.flow.gamma() / stack.copies as f64);
        Progress { pe, gamma, nu: 1.0 + point.nu_minus_one, nx: grid.nx(), nz: grid.nz(), work: self.work }
    }

    /// Moves the route to `goal`, on coarse grids.
    fn travel(&mut self, goal: Strength, corrector: &mut Corrector, monitor: &dyn Monitor) -> Result<(), SolveFailure> {
        let Request { problem, width, .. } = self.request;
        let stack = self.stack();
        let to = Destination {
            problem,
            rows: self.rows / stack.copies,
            width: stack.row_width(width),
            strength: stack.row_strength(goal),
            pe: self.request.pe_at(self.rows, goal) / stack.pe_ratio(),
        };
        let mut route = self.route.clone();
        let record = &mut |route: &Route, work| {
            self.route.clone_from(route);
            self.work = work;
            self.progress().map_or(Ok(()), |progress| monitor.stepped(&progress, self))
        };
        Journey { route: &mut route, to, corrector, record }.travel()?;
        self.route = route;
        Ok(())
    }

    /// The resolved flow where the route ends.
    fn refine(
        &mut self,
        strength: Strength,
        corrector: &mut Corrector,
        monitor: &dyn Monitor,
    ) -> Result<Refined, SolveFailure> {
        let stack = self.stack();
        let history = self.route.history.clone().ok_or(Breakdown::Diverged)?;
        let request = match stack.copies {
            1 => self.request.clone(),
            // A row is computed more finely than its stack needs, since sampling it adds to its error.
            _ => Request { nz: None, tol: (self.request.tol / 100.0).max(1e-12), ..self.request.clone() },
        };
        let (resumed, family) = (self.refinement.clone(), self.family);
        let record = &mut |refinement: &Refinement, point: &Point, grid, work| {
            self.refinement = Some(refinement.clone());
            self.work = work;
            monitor.stepped(&self.progress_at(point, grid), self)
        };
        let solves = Solves::new(corrector, &request, (&history, stack.row_strength(strength)), resumed, record);
        let refined = match family {
            Family::Convection => two_grids::refine(solves, &request, &history.current),
            Family::Roll | Family::Found => refine::refine(solves, &request, family, &history.current),
        }?;
        if stack.copies == 1 {
            return Ok(refined);
        }
        let stacked = refine::stack(&self.request, stack, &refined.flow, strength, corrector.interrupted)?;
        let Strength::Mu(_) = strength else { return Ok(stacked) };
        let sampling_error = (stacked.certificate.nu_minus_one - refined.certificate.nu_minus_one).abs();
        Ok(Refined { widening: refined.widening + sampling_error, ..stacked })
    }

    /// The fault for a failure, with the last good point. After a fold, that is its tip.
    fn explain(&self, failure: SolveFailure) -> Fault {
        failure.into_fault(|obstacle| {
            if let (Obstacle::Solver(_) | Obstacle::Singular, Width::Fixed(gamma)) = (obstacle, self.request.width)
                && gamma < NARROWEST_WEAK
            {
                return Fault::TooNarrow { gamma, least: NARROWEST_WEAK };
            }
            let last = match (obstacle, &self.route.arclength) {
                (Obstacle::Fold, Some(Arclength { control, .. })) => {
                    let (pe, [gamma, nu]) = control.furthest;
                    Some((pe * self.stack().pe_ratio(), gamma / self.stack().copies as f64, nu))
                }
                _ => self.progress().map(|Progress { pe, gamma, nu, .. }| (pe, gamma, nu)),
            };
            let last = last.map(|(pe, gamma, nu)| {
                let strength =
                    if self.family == Family::Convection { ("ra", pe * pe / (nu - 1.0)) } else { ("pe", pe) };
                Box::new(Place { strength, gamma, nu })
            });
            Fault::BranchEnds { obstacle, last, has_fixed_grid: self.request.has_fixed_grid() }
        })
    }
}

impl Summary {
    /// Adds the shares of a convection roll. One that cannot be computed is left out, since the roll is a result without it.
    pub(crate) fn place(&mut self, problem: Problem, monitor: &dyn Monitor) -> Result<(), Fault> {
        // The optimal roll's Nu is then good to six digits.
        const ROLL_TOL: f64 = 1e-4;
        let (problem, pe) = (problem.layer(), Strength::Pe(self.pe.max(*PE_LIMITS.start())));
        let ceiling = || Ok(CeilingPath::new(problem)?.stopping_on(monitor.interrupt()).at(pe)?.ceiling);
        let roll = || {
            let mut branch = Branch::from_rest(Request { tol: ROLL_TOL, ..Request::new(problem) })?;
            Ok(branch.advance(pe, &|| monitor.should_stop())?.resolved()?.summary.nu)
        };
        let share = |nu: Result<f64, Fault>| match nu {
            Err(Fault::Stopped) => Err(Fault::Stopped),
            nu => Ok(nu.ok().map(|nu| self.nu / nu)),
        };
        let (ceiling, roll) = rayon::join(ceiling, roll);
        (self.ceiling_share, self.roll_share) = (share(ceiling)?, share(roll)?);
        Ok(())
    }
}
