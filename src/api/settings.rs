//! Everything that can be set on an operation, and the request that it amounts to.
//!
//! What is None or empty takes its default, or with `from` the value in that file.

use crate::extract::region::Region;
use crate::import::conventions::Faces;
use crate::import::variables::Variable;
use crate::problem::geometry::{Geometry, ThirdAxis};
use crate::problem::parameters::{Mode, Strength, Width};
use crate::problem::physics::{Constraint, Problem, Walls};
use crate::problem::request::{Request, Span};
use crate::problem::symmetry::Symmetry;
use crate::report::fault::Fault;
use crate::run::output::Output;
use crate::search::starts::StartChoice;
use crate::sweep::plan::BranchSpec;
use std::ops::RangeInclusive;
use std::path::{Path, PathBuf};
use std::time::Duration;

/// A closed form that has fields.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ClosedForm {
    /// The limit of small Pe.
    Weak,
    /// The matched tanh solution, at fixed energy.
    Composite,
    /// The elliptic-function solution, at fixed energy.
    Exact,
}

#[derive(Clone, Default)]
pub struct Settings {
    pub constraint: Option<Constraint>,
    pub walls: Option<Walls>,
    pub geometry: Option<Geometry>,
    /// The dimension alone does not say whether a flow depends on time.
    pub dim: Option<usize>,
    /// Only a sweep has several of each of these, but for the strengths.
    pub strengths: Vec<Strength>,
    pub widths: Vec<Width>,
    pub widths_y: Vec<Width>,
    pub periods: Vec<Width>,
    pub modes: Vec<Mode>,
    pub per_decade: Option<usize>,
    pub symmetry: Option<Symmetry>,
    pub tol: Option<f64>,
    /// In x, y, the time and z.
    pub points: [Option<usize>; 4],
    pub from: Option<PathBuf>,
    pub start: Option<String>,
    pub starts: StartChoice,
    pub ladders: Option<String>,
    pub keep: bool,
    pub skips_continuation: bool,
    pub kinds: Vec<Geometry>,
    /// What is read.
    pub inputs: Vec<PathBuf>,
    pub arrays: Option<Vec<Variable>>,
    pub names: Option<String>,
    pub axes: Option<String>,
    pub select: Option<String>,
    pub coordinates: Option<String>,
    pub staggered: Option<Faces>,
    pub halo: Option<usize>,
    pub snapshot: Option<i64>,
    pub series: bool,
    pub since: Option<f64>,
    pub temperature_difference: Option<f64>,
    pub layer: Option<RangeInclusive<f64>>,
    pub diffusivity: Option<f64>,
    pub max_change: Option<f64>,
    pub second_order: bool,
    pub disturbance_periods: Option<usize>,
    pub eigenvalues: Option<usize>,
    pub fields: Option<ClosedForm>,
    pub fit: Option<RangeInclusive<f64>>,
    pub region: Region,
    pub output: Output,
    pub threads: Option<usize>,
    pub time_limit: Option<Duration>,
    pub checkpoint_every: Option<Duration>,
}

impl Settings {
    pub fn set_problem(&mut self, problem: Problem) {
        (self.constraint, self.walls) = (Some(problem.constraint), problem.walls());
    }

    pub fn of(problem: Problem, strengths: impl IntoIterator<Item = Strength>) -> Self {
        let mut settings = Self { strengths: strengths.into_iter().collect(), ..Self::default() };
        settings.set_problem(problem);
        settings
    }

    pub fn reading(path: impl Into<PathBuf>) -> Self {
        Self { inputs: vec![path.into()], ..Self::default() }
    }

    pub fn input(&self) -> &Path {
        self.inputs.first().map_or(Path::new(""), PathBuf::as_path)
    }

    /// The points of a range, counted from its low end, so that a longer range has the points of a shorter one.
    pub fn spread(&self, range: &RangeInclusive<f64>) -> impl Iterator<Item = f64> + use<> {
        let (low, high, per_decade) = (*range.start(), *range.end(), self.per_decade.unwrap_or(4));
        let at = move |i: usize| {
            let value = low * 10_f64.powf(i as f64 / per_decade as f64);
            // Rounding takes the last bit off 10⁵ and its like.
            if i == 0 { low } else { format!("{value:.14e}").parse().unwrap_or(value) }
        };
        (0..).map(at).take_while(move |&value| value < high * (1.0 - 1e-9)).chain([high])
    }

    pub fn strength(&self) -> Result<Strength, Fault> {
        let missing = || Fault::invalid("no strength was given: add one of `pe`, `ra` and `mu`");
        let first = self.strengths.first().ok_or_else(missing)?;
        if self.strengths.iter().any(|other| other.index() != first.index()) {
            return Err(Fault::invalid("the strengths are of different kinds: give all as Pe, all as Ra or all as mu"));
        }
        self.strengths.iter().try_for_each(|strength| strength.check()).map(|()| *first)
    }

    /// The strengths in ascending order, once each. There may be no more than `most`.
    pub fn distinct_strengths(&self, most: usize) -> Result<Vec<Strength>, Fault> {
        self.strength()?;
        if self.strengths.len() > most {
            return Err(Fault::invalid_about(most, "a table holds at most {} strengths: lower `per-decade`"));
        }
        let mut strengths = self.strengths.clone();
        strengths.sort_by(|a, b| a.value().total_cmp(&b.value()));
        strengths.dedup_by_key(|strength| BranchSpec::file_name(*strength));
        Ok(strengths)
    }

    /// The problem that is set, with what is missing as in the `known` one.
    pub fn problem(&self, known: Option<Problem>) -> Result<Problem, Fault> {
        let known = known.map(|known| Self::of(known, [])).unwrap_or_default();
        match (self.constraint.or(known.constraint), self.walls) {
            (None, _) => Err(Fault::invalid("no problem was given: add `constraint=energy` or `constraint=enstrophy`")),
            (Some(Constraint::Energy), Some(_)) => {
                Err(Fault::invalid("`walls` applies to enstrophy only: leave it out for energy"))
            }
            (Some(Constraint::Energy), None) => Ok(Problem::Energy),
            (Some(Constraint::Enstrophy), walls) => {
                Ok(Problem::Enstrophy(walls.or(known.walls).unwrap_or(Walls::StressFree)))
            }
        }
    }

    /// The geometry that is set, or else that of the stored flow. A steady 2D flow can start one of any geometry.
    fn geometry(&self, stored: Geometry) -> Result<Geometry, Fault> {
        let implied = [(self.dim == Some(3), Geometry::Steady3d), (!self.periods.is_empty(), Geometry::Periodic2d)];
        let implied = implied.into_iter().find_map(|(holds, geometry)| holds.then_some(geometry));
        let geometry = self.geometry.or(implied).unwrap_or(stored);
        if stored.third_axis().is_some() && (geometry != stored || self.dim.is_some_and(|dim| dim != stored.dim())) {
            let setting =
                self.dim.filter(|&dim| dim != stored.dim()).map_or("time-period".into(), |dim| format!("dim={dim}"));
            let setting = if self.geometry.is_some() { "geometry".into() } else { setting };
            return Err(Fault::invalid(format!(
                "the stored flow is {}: leave out `{setting}`, or `from`",
                stored.names().1
            )));
        }
        let has_class = |axis: ThirdAxis| self.symmetry.is_some_and(|class| axis.has_class(class));
        // The settings that belong to one geometry, and whether each is set.
        let particular = [
            (Geometry::Steady2d, "mode", self.modes.iter().any(|mode| *mode != Mode::default())),
            (Geometry::Steady2d, "ladders", self.ladders.is_some()),
            (Geometry::Periodic2d, "time-period", !self.periods.is_empty()),
            (Geometry::Periodic2d, "nt", self.points[2].is_some()),
            (Geometry::Periodic2d, "symmetry", has_class(ThirdAxis::Time)),
            (Geometry::Steady3d, "gamma-y", !self.widths_y.is_empty()),
            (Geometry::Steady3d, "ny", self.points[1].is_some()),
            (Geometry::Steady3d, "symmetry", has_class(ThirdAxis::Y)),
        ];
        let misplaced = particular.into_iter().find(|&(owner, _, is_set)| is_set && owner != geometry);
        let Some((owner, name, _)) = misplaced else { return Ok(geometry) };
        let remedy = match (geometry, owner, name) {
            (Geometry::Steady2d, Geometry::Steady3d, _) => "add `dim=3`, or leave it out",
            (Geometry::Steady2d, Geometry::Periodic2d, _) => "add `time-period=optimal`, or leave it out",
            (Geometry::Periodic2d, _, "symmetry") => "give antiphase, in-phase, inversion or none",
            (Geometry::Steady3d, _, "symmetry") => "give full, midplane, alternation or mirrors",
            _ => "leave it out",
        };
        let (that, [owner, own]) =
            (if name == "symmetry" { "that " } else { "" }, [owner, geometry].map(|kind| kind.names().1));
        Err(Fault::invalid(format!("{that}`{name}` is for {owner} flows, not {own} ones: {remedy}")))
    }

    /// The request with the first of each list, starting from that of a stored flow.
    pub fn request(&self, stored: Option<Request>) -> Result<Request, Fault> {
        let problem = self.problem(stored.as_ref().map(|stored| stored.problem))?;
        let stored = stored.unwrap_or(Request::new(problem));
        let geometry = self.geometry(stored.geometry)?;
        let extruded = Request { width: stored.width, ..Request::of(problem, geometry) };
        let base = if geometry == stored.geometry { stored } else { extruded };
        let [nx, ny, nt, nz] = self.points;
        let span = Span {
            width: *self.widths_y.first().or(self.periods.first()).unwrap_or(&base.span.width),
            points: ny.or(nt),
            symmetry: self.symmetry.unwrap_or(base.span.symmetry),
            is_class_given: self.symmetry.is_some(),
            may_keep_more: base.span.may_keep_more && self.symmetry.is_none(),
        };
        let (width, mode) =
            (*self.widths.first().unwrap_or(&base.width), self.modes.first().unwrap_or(&base.mode).clone());
        Ok(Request { problem, width, mode, tol: self.tol.unwrap_or(base.tol), nx, nz, geometry, span })
    }
}
