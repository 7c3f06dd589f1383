//! The parts that several specifications share: the problem, the flow and the strengths, as the user has chosen them.
//!
//! What is None takes its default, or with `from` the value in that file.

use crate::problem::geometry::{Geometry, ThirdAxis};
use crate::problem::parameters::{Mode, Strength, Width};
use crate::problem::physics::{Constraint, Convection, Heating, Problem, Thermal, Walls};
use crate::problem::request::{Request, Span};
use crate::problem::symmetry::Symmetry;
use crate::report::fault::Fault;
use crate::sweep::plan::BranchSpec;
use std::ops::RangeInclusive;

#[derive(Clone, Copy, Default)]
pub struct ProblemChoice {
    pub constraint: Option<Constraint>,
    pub walls: Option<[Walls; 2]>,
    pub thermal: Option<[Thermal; 2]>,
    pub heating: Option<Heating>,
    pub convection: bool,
    pub prandtl: Option<f64>,
}

impl From<Problem> for ProblemChoice {
    fn from(problem @ Problem { constraint, walls, thermal, heating, .. }: Problem) -> Self {
        let walls = problem.walls_name().map(|_| walls);
        let (convection, prandtl) = (problem.is_buoyant(), problem.prandtl());
        Self {
            constraint: Some(constraint),
            walls,
            thermal: Some(thermal),
            heating: Some(heating),
            convection,
            prandtl,
        }
    }
}

impl ProblemChoice {
    /// The chosen problem, completed from the `stored` one.
    pub fn resolve(self, stored: Option<Problem>) -> Result<Problem, Fault> {
        let missing = || Fault::invalid("no problem was given: add `constraint=energy` or `constraint=enstrophy`");
        let constraint = self.constraint.or(stored.map(|stored| stored.constraint)).ok_or_else(missing)?;
        let base = stored.unwrap_or(Problem::STRESS_FREE);
        let walls = match (constraint, self.walls) {
            (Constraint::Energy, Some(_)) => {
                return Err(Fault::invalid("`walls` applies to enstrophy only: leave it out for energy"));
            }
            (Constraint::Energy, None) => Problem::Energy.walls,
            (Constraint::Enstrophy, walls) => walls.unwrap_or(base.walls),
        };
        let (thermal, heating) = (self.thermal.unwrap_or(base.thermal), self.heating.unwrap_or(base.heating));
        let is_buoyant = self.convection || base.is_buoyant();
        if self.prandtl.is_some() && !is_buoyant {
            return Err(Fault::invalid("`prandtl` needs `convection`: add that, or leave it out"));
        }
        let prandtl = self.prandtl.or(base.prandtl().filter(|_| constraint == base.constraint));
        let convection = is_buoyant.then(|| prandtl.map_or(Convection::Darcy, Convection::RayleighBenard));
        let problem = Problem { constraint, walls, thermal, heating, convection };
        problem.check().map(|()| problem)
    }
}

/// The geometry, the cell and the resolution of one flow.
#[derive(Clone, Default)]
pub struct FlowChoice {
    pub geometry: Option<Geometry>,
    /// The dimension alone does not say whether a flow depends on time.
    pub dim: Option<usize>,
    pub width: Option<Width>,
    pub width_y: Option<Width>,
    pub period: Option<Width>,
    pub mode: Option<Mode>,
    pub symmetry: Option<Symmetry>,
    pub tol: Option<f64>,
    pub nx: Option<usize>,
    pub ny: Option<usize>,
    pub nt: Option<usize>,
    pub nz: Option<usize>,
}

impl FlowChoice {
    /// The geometry that is set, or else that of the stored flow. A steady 2D flow can start one of any geometry.
    fn geometry(&self, stored: Geometry) -> Result<Geometry, Fault> {
        let implied = [(self.dim == Some(3), Geometry::Steady3d), (self.period.is_some(), Geometry::Periodic2d)];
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
            (Geometry::Steady2d, "mode", self.mode.iter().any(|mode| *mode != Mode::default())),
            (Geometry::Periodic2d, "time-period", self.period.is_some()),
            (Geometry::Periodic2d, "nt", self.nt.is_some()),
            (Geometry::Periodic2d, "symmetry", has_class(ThirdAxis::Time)),
            (Geometry::Steady3d, "gamma-y", self.width_y.is_some()),
            (Geometry::Steady3d, "ny", self.ny.is_some()),
            (Geometry::Steady3d, "symmetry", has_class(ThirdAxis::Y)),
        ];
        let misplaced = particular.into_iter().find(|&(owner, _, is_set)| is_set && owner != geometry);
        let Some((owner, name, _)) = misplaced else { return Ok(geometry) };
        let remedy = match (geometry, owner, name) {
            (Geometry::Steady2d, Geometry::Steady3d, _) => "add `dim=3`, or leave it out",
            (Geometry::Steady2d, Geometry::Periodic2d, _) => "add `time-period=optimal`, or leave it out",
            (Geometry::Periodic2d, _, "symmetry") => "give antiphase, in-phase, standing, inversion or none",
            (Geometry::Steady3d, _, "symmetry") => "give full, midplane, alternation or mirrors",
            _ => "leave it out",
        };
        let (that, [owner, own]) =
            (if name == "symmetry" { "that " } else { "" }, [owner, geometry].map(|kind| kind.names().1));
        Err(Fault::invalid(format!("{that}`{name}` is for {owner} flows, not {own} ones: {remedy}")))
    }

    /// The chosen request, completed from that of a stored flow.
    pub fn request(&self, problem: ProblemChoice, stored: Option<Request>) -> Result<Request, Fault> {
        let problem = problem.resolve(stored.as_ref().map(|stored| stored.problem))?;
        let stored = stored.unwrap_or(Request::new(problem));
        let geometry = self.geometry(stored.geometry)?;
        let extruded = Request { width: stored.width, ..Request::of(problem, geometry) };
        let base = if geometry == stored.geometry { stored } else { extruded };
        // A flow from other walls keeps the symmetries that these allow. A steady 2D request has no class.
        let class = geometry.third_axis().map_or(base.span.symmetry, |_| base.span.symmetry.within(problem));
        let span = Span {
            width: self.width_y.or(self.period).unwrap_or(base.span.width),
            points: self.ny.or(self.nt),
            symmetry: self.symmetry.unwrap_or(class),
            is_class_given: self.symmetry.is_some(),
            may_keep_more: base.span.may_keep_more && self.symmetry.is_none(),
        };
        let (width, mode) = (self.width.unwrap_or(base.width), self.mode.clone().unwrap_or(base.mode));
        Ok(Request {
            problem,
            width,
            mode,
            tol: self.tol.unwrap_or(base.tol),
            nx: self.nx,
            nz: self.nz,
            geometry,
            span,
        })
    }
}

/// Logarithmically spaced points, counted from the low end, so that a longer range has the points of a shorter one.
pub fn spread(range: &RangeInclusive<f64>, per_decade: Option<usize>) -> impl Iterator<Item = f64> + use<> {
    let (low, high, per_decade) = (*range.start(), *range.end(), per_decade.unwrap_or(4));
    let at = move |i: usize| {
        let value = low * 10_f64.powf(i as f64 / per_decade as f64);
        // Rounding takes the last bit off 10⁵ and its like.
        if i == 0 { low } else { format!("{value:.14e}").parse().unwrap_or(value) }
    };
    (0..).map(at).take_while(move |&value| value < high * (1.0 - 1e-9)).chain([high])
}

/// Checks that there are strengths, all in range and of one kind. Returns the first.
pub fn checked(strengths: &[Strength]) -> Result<Strength, Fault> {
    let missing = || Fault::invalid("no strength was given: add one of `pe`, `ra` and `mu`");
    let first = strengths.first().ok_or_else(missing)?;
    if strengths.iter().any(|other| other.index() != first.index()) {
        return Err(Fault::invalid("the strengths are of different kinds: give all as Pe, all as Ra or all as mu"));
    }
    strengths.iter().try_for_each(|strength| strength.check()).map(|()| *first)
}

/// At most `limit` strengths, checked, sorted and without duplicates.
pub fn distinct(strengths: &[Strength], limit: usize) -> Result<Vec<Strength>, Fault> {
    checked(strengths)?;
    if strengths.len() > limit {
        return Err(Fault::invalid_about(limit, "a table holds at most {} strengths: lower `per-decade`"));
    }
    let mut strengths = strengths.to_vec();
    strengths.sort_by(|a, b| a.value().total_cmp(&b.value()));
    strengths.dedup_by_key(|strength| BranchSpec::file_name(*strength));
    Ok(strengths)
}
