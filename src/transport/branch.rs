//! A branch of solutions: walk along it on coarse grids, and refine where an answer is asked for.

use super::care::Care;
use super::corrector::Corrector;
use super::refine::{self, Refined};
use super::start::{count_rows, first_point};
use super::walk::{Goal, Halt, Walk};
use super::{Family, Point, Request, Solution, Summary, Trail, memory};
use crate::problem::{PE_LIMITS, short};
use crate::solver::{Failure, Work};
use crate::theory::onset::Onset;
use crate::theory::rescaling::Stack;
use crate::{Error, Strength, Width};
use std::f64::consts::PI;

/// Where a branch has got to.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Progress {
    /// The Péclet number.
    pub pe: f64,
    /// The width of one cell.
    pub gamma: f64,
    /// Nu, to about four digits while the grid is coarse.
    pub nu: f64,
    /// Points over the full period.
    pub nx: usize,
    /// Points across the layer.
    pub nz: usize,
    /// The work so far.
    pub work: Work,
}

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

/// A family of flows, followed from one strength to the next.
#[derive(Clone, Debug)]
pub struct Branch {
    pub(crate) request: Request,
    /// None until the first step. For a stack of rows it holds one row.
    pub(crate) trail: Option<Trail>,
    /// The rows of cells. For a sum, they are known after the first step.
    pub(crate) rows: usize,
    pub(crate) work: Work,
    pub(crate) care: Care,
    /// Whether it grew from the weak flow, and so can be traced again from there.
    pub(crate) from_rest: bool,
    pub(crate) family: Family,
}

impl Branch {
    /// A branch that starts from the weak flow.
    pub fn new(request: Request) -> Result<Self, Error> {
        request.check()?;
        Ok(Self {
            rows: request.mode.terms()[0],
            request,
            trail: None,
            work: Work::default(),
            care: Care::Brisk,
            from_rest: true,
            family: Family::Roll,
        })
    }

    /// A branch that goes on from `solution`. The request may change its width and its resolution.
    pub fn from_solution(solution: &Solution, request: Request) -> Result<Self, Error> {
        let stored = &solution.request;
        let mut branch = Self {
            rows: solution.summary.rows,
            from_rest: false,
            family: solution.family,
            ..Self::new(stored.clone())?
        }
        .answering(request)?;
        let stack = branch.stack();
        let flow = if stack.copies > 1 { stack.first_row(&solution.flow) } else { solution.flow.clone() };
        let trail = Trail::starting_at(Point::measure(flow), stored.width == Width::Optimal);
        branch.trail = Some(Trail { folds: solution.summary.folds, ..trail });
        Ok(branch)
    }

    /// A branch that goes on from a flow that a search found, on its coarse grid.
    pub(crate) fn from_summit(summit: Point, request: Request) -> Result<Self, Error> {
        let trail = Some(Trail::starting_at(summit, request.width == Width::Optimal));
        Ok(Self { trail, from_rest: false, family: Family::Found, ..Self::new(request)? })
    }

    /// The answer to `request` that holds `solution` this many times side by side.
    pub(crate) fn side_by_side(solution: &Solution, cells: usize, request: Request) -> Result<Solution, Error> {
        let (branch, strength) = (
            Self { work: solution.work, family: Family::Found, ..Self::new(request)? },
            Strength::Pe(solution.summary.pe),
        );
        let refined = refine::side_by_side(&branch.request, &solution.flow, cells, strength);
        branch.answer(refined.map_err(|halt| branch.explain(halt))?, strength)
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
        Stack::new(self.request.problem, if self.request.problem == crate::Problem::NO_SLIP { 1 } else { self.rows })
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
                crate::problem::rounded(limit, 10)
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
        memory::shortage(self.request.memory(strength), self.request.points(self.request.forecast(strength)))
            .map_or(Ok(()), |refusal| Err(Error::Input(format!("{refusal}: {remedy}, or use more memory"))))
    }

    /// The flow at `strength`, converged and resolved. The branch stays there, or at its last good point.
    pub fn reach(&mut self, strength: Strength, observer: &dyn Observer) -> Result<Solution, Error> {
        self.admit(strength)?;
        let interrupted = || observer.should_stop();
        let origin = self.trail.clone().filter(|_| !self.from_rest);
        let refined = loop {
            let mut corrector = Corrector::new(self.care, self.work, &interrupted);
            let outcome = self
                .travel(strength, &mut corrector, observer)
                .and_then(|()| self.refine(strength, &mut corrector, observer));
            self.work = corrector.work;
            match outcome {
                Err(Halt::Newton(failure)) if failure != Failure::Interrupted && self.care == Care::Brisk => {
                    (self.care, self.trail) = (Care::Careful, origin.clone());
                }
                outcome => break outcome.map_err(|halt| self.explain(halt))?,
            }
        };
        self.answer(refined, strength)
    }

    fn answer(
        &self,
        Refined { flow, certificate, shortcoming }: Refined,
        strength: Strength,
    ) -> Result<Solution, Error> {
        let mut summary = Summary::new(&flow, &certificate, &self.request, self.rows);
        summary.folds = self.trail.as_ref().map_or(0, |trail| trail.folds);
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
        self.trail.as_ref().map(|trail| self.progress_at(&trail.current, self.work))
    }

    fn progress_at(&self, point: &Point, work: Work) -> Progress {
        let (stack, grid) = (self.stack(), point.flow.grid);
        let (pe, gamma) = (point.pe * stack.pe_ratio(), point.flow.gamma() / stack.copies as f64);
        Progress { pe, gamma, nu: 1.0 + point.excess, nx: grid.nx(), nz: grid.nz(), work }
    }

    /// Moves the trail to `strength`, on coarse grids.
    fn travel(&mut self, strength: Strength, corrector: &mut Corrector, observer: &dyn Observer) -> Result<(), Halt> {
        let mut trail = match self.trail.clone() {
            Some(trail) => trail,
            None => self.start(strength, corrector)?,
        };
        let (width, strength) = (self.stack().row_width(self.request.width), self.stack().row_strength(strength));
        let record = &mut |trail: &Trail, corrector: &Corrector| {
            (self.trail, self.work) = (Some(trail.clone()), corrector.work);
            observer.stepped(&self.progress_at(&trail.current, self.work), self)
        };
        record(&trail, corrector).map_err(Halt::Caller)?;
        let mut walk = Walk { corrector, record };
        let there = match width {
            Width::Fixed(gamma) => (trail.current.flow.k * gamma / PI - 1.0).abs() < 1e-14,
            Width::Optimal => trail.optimal,
        };
        if !there {
            // The width changes at the lower Pe, where that is cheaper and meets fewer resonances.
            if matches!(strength, Strength::Pe(pe) if pe < trail.current.pe) {
                walk.leg(&mut trail, Goal::Strength(strength))?;
            }
            trail = Trail { folds: trail.folds, ..Trail::starting_at(trail.current, false) };
            walk.leg(&mut trail, Goal::Width(width))?;
            trail = Trail { folds: trail.folds, ..Trail::starting_at(trail.current, false) };
        }
        trail.optimal = width == Width::Optimal;
        walk.leg(&mut trail, Goal::Strength(strength))?;
        self.trail = Some(trail);
        Ok(())
    }

    fn start(&mut self, strength: Strength, corrector: &mut Corrector) -> Result<Trail, Halt> {
        let Request { problem, width, mode, .. } = self.request.clone();
        if mode.terms().len() > 1 {
            self.rows = count_rows(&first_point(corrector, problem, mode.terms(), width, f64::INFINITY)?.flow);
            self.admit(strength).map_err(Halt::Caller)?;
        }
        let stack = self.stack();
        let highest = if let Strength::Pe(pe) = stack.row_strength(strength) { pe } else { f64::INFINITY };
        let point = first_point(corrector, problem, &[self.rows / stack.copies], stack.row_width(width), highest)?;
        Ok(Trail::starting_at(point, width == Width::Optimal))
    }

    /// The resolved flow where the trail stands.
    fn refine(&self, strength: Strength, corrector: &mut Corrector, observer: &dyn Observer) -> Result<Refined, Halt> {
        let (stack, Some(trail)) = (self.stack(), &self.trail) else { return Err(Failure::Diverged.into()) };
        // A row is computed more finely than its stack needs, since sampling it adds to its error.
        let for_row = Request { nz: None, tol: (self.request.tol / 100.0).max(1e-12), ..self.request.clone() };
        let request = if stack.copies > 1 { &for_row } else { &self.request };
        let report = |point: &Point, work| observer.stepped(&self.progress_at(point, work), self);
        let refined = refine::refine(corrector, request, trail, stack.row_strength(strength), &report)?;
        if stack.copies == 1 {
            Ok(refined)
        } else {
            refine::stack(&self.request, stack, &refined.flow, strength, observer)
        }
    }

    /// The error for a halt, with the last good point and the remedy.
    fn explain(&self, halt: Halt) -> Error {
        let last = self.progress().map_or("the weak flow".to_string(), |at| {
            format!("pe = {}, gamma = {}, Nu ≈ {}", short(at.pe), short(at.gamma), crate::problem::rounded(at.nu, 4))
        });
        Error::NotConverged(match halt {
            Halt::Caller(error) => return error,
            Halt::Newton(Failure::Interrupted) => return Error::Stopped,
            Halt::OutOfRange => {
                let (low, high) = (PE_LIMITS.start(), PE_LIMITS.end());
                return Error::Input(format!(
                    "that strength lies outside pe = {low:e} to {high:e}: ask for one inside"
                ));
            }
            Halt::Coarse(remedy) => {
                format!("not resolved: the grid is too coarse to hold the flow at {last}. {remedy}")
            }
            Halt::Memory(refusal) => {
                format!("not resolved: past {last}, {refusal}. Ask for a weaker flow, or use more memory")
            }
            Halt::Fold => format!(
                "not converged: the branch folds back at {last}, and was not seen to return. Stay short of that, or change --gamma"
            ),
            Halt::Newton(failure) if self.request.nx.or(self.request.nz).is_some() => {
                format!("not converged: {failure} near {last}. Raise --nx and --nz, or leave the grid to the solver")
            }
            Halt::Newton(failure) => {
                format!("not converged: {failure} near {last}. Stay short of that, or change --gamma")
            }
        })
    }
}
