//! The branches of a sweep and the points on each.

use crate::flows::any::AnySolution;
use crate::flows::ascent::discretisation::grid::Grid;
use crate::flows::multistart::plan::Plan;
use crate::flows::planar::branch::Branch;
use crate::problem::geometry::{Geometry, Method};
use crate::problem::parameters::{Mode, Strength, Width};
use crate::problem::request::{Request, Span};
use crate::report::facts::Points;
use crate::report::fault::Fault;
use crate::report::numbers::rounded;
use crate::runtime::team::Team;
use std::cmp::Ordering;

/// Strengths that agree to this many digits are one point, and its file is named by them.
const DIGITS: usize = 12;

/// What a convection roll costs more, for its unsymmetric factors and its two last grids.
const CONVECTION_COST: f64 = 8.0;

/// The stored flow that a branch starts from.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct BranchOrigin {
    /// Its path when the branch began. That only names the branch, and is never opened again.
    pub path: std::path::PathBuf,
    /// Identifies its content, if the manifest has that.
    pub fingerprint: Option<String>,
}

/// One branch and the strengths on it.
#[derive(Clone, Debug)]
pub struct BranchSpec {
    pub request: Request,
    /// From weak to strong, all of one kind.
    pub points: Vec<Strength>,
    /// The stored flow that the branch starts from, instead of the weak flow.
    pub origin: Option<BranchOrigin>,
}

impl BranchSpec {
    /// The name of the branch and of its subfolder.
    pub fn name(&self) -> String {
        let stem = self.origin.as_ref().and_then(|origin| origin.path.file_stem());
        let is_unsafe = |c: char| !c.is_ascii_alphanumeric() && !"-_.".contains(c);
        let origin =
            stem.map_or(String::new(), |stem| format!("-from-{}", stem.to_string_lossy().replace(is_unsafe, "_")));
        let Request { width, mode, span, .. } = &self.request;
        match self.request.geometry {
            Geometry::Steady2d => format!("mode{mode}-gamma-{width}{origin}"),
            Geometry::Periodic2d => format!("periodic-gamma-{width}-period-{}{origin}", span.width),
            Geometry::Steady3d => format!("dim3-gamma-{width}-by-{}{origin}", span.width),
        }
    }

    pub fn file_name(point: Strength) -> String {
        format!("{}-{}.h5", point.name(), rounded(point.value(), DIGITS))
    }

    /// Sorts the points from weak to strong, and removes duplicates.
    pub(super) fn tidy(&mut self) {
        let strength = |point: &Strength| if let Strength::Mu(mu) = point { -mu } else { point.value() };
        self.points.sort_by(|a, b| strength(a).total_cmp(&strength(b)));
        self.points.dedup_by_key(|point| Self::file_name(*point));
    }

    /// The order of the table: by mode, then by Γ, with the best Γ last.
    pub(super) fn order(&self, other: &Self) -> Ordering {
        let gamma = |spec: &Self, axis: usize| spec.request.widths()[axis].fixed().unwrap_or(f64::INFINITY);
        let by_mode = (&self.origin, self.request.mode.terms()).cmp(&(&other.origin, other.request.mode.terms()));
        (0..2).fold(by_mode, |order, axis| order.then(gamma(self, axis).total_cmp(&gamma(other, axis))))
    }

    /// About the unknowns of a point, and the grid that it is stored on.
    pub fn forecast(&self, point: Strength) -> (f64, Points) {
        match self.request.geometry.method() {
            Method::Ascent => {
                let grid = Grid::forecast(&self.request, point.value());
                (grid.unknowns(), grid.points())
            }
            Method::Newton => {
                let grid = self.request.forecast(point);
                let [nx, nz] = self.request.points(grid);
                (grid.size() as f64, Points::planar(nx, nz))
            }
        }
    }

    /// About the peak memory, in bytes.
    pub fn memory(&self) -> f64 {
        self.points.last().map_or(0.0, |&point| match self.request.geometry.method() {
            Method::Ascent => Grid::forecast(&self.request, point.value()).memory(),
            Method::Newton => self.request.memory(point),
        })
    }

    /// About the cost of one point, in the units of the grid's unknowns.
    pub fn cost(&self, point: Strength) -> f64 {
        // The measured growth of time with the unknowns.
        let unknowns = self.forecast(point).0;
        match self.request.problem.is_buoyant() {
            true => CONVECTION_COST * unknowns.powf(1.3),
            false => unknowns.powf(1.2),
        }
    }
}

/// A branch for each width and mode.
#[derive(Clone, Debug)]
pub struct SweepPlan {
    pub specs: Vec<BranchSpec>,
    /// The points that lie below the onset of their branch, where the fluid is at rest.
    pub at_rest: usize,
    /// The flow that the branches start from.
    pub stored: Option<AnySolution>,
}

impl SweepPlan {
    /// `template` gives the problem, the resolution, the origin and the points.
    pub fn new(
        template: &BranchSpec,
        [widths, widths_y]: [&[Width]; 2],
        modes: &[Mode],
        stored: Option<AnySolution>,
    ) -> Result<Self, Fault> {
        let mut specs = Vec::new();
        for (mode, &width) in modes.iter().flat_map(|mode| widths.iter().map(move |width| (mode, width))) {
            specs.extend(widths_y.iter().map(|&width_y| {
                let span = Span { width: width_y, ..template.request.span };
                let request = Request { width, mode: mode.clone(), span, ..template.request.clone() };
                BranchSpec { request, ..template.clone() }
            }));
        }
        specs.sort_by(BranchSpec::order);
        specs.dedup_by_key(|spec| spec.name());
        let mut at_rest = 0;
        let mut refusal = None;
        for spec in &mut specs {
            spec.tidy();
            if spec.request.geometry.third_axis().is_some() && !matches!(spec.points[..], [] | [Strength::Pe(_), ..]) {
                return Err(Fault::NeedsPe);
            }
            let branch = Branch::from_rest(spec.request.clone())?;
            spec.points.iter().try_for_each(|&point| spec.request.problem.check_strength(point))?;
            let count = spec.points.len();
            spec.points.retain(|&point| branch.check_onset(point).map_err(|error| refusal = Some(error)).is_ok());
            at_rest += count - spec.points.len();
        }
        specs.retain(|spec| !spec.points.is_empty());
        refusal.filter(|_| specs.is_empty()).map_or(Ok(Self { specs, at_rest, stored }), Err)
    }

    pub fn points(&self) -> usize {
        self.specs.iter().map(|spec| spec.points.len()).sum()
    }

    /// Refuses a plan whose strongest points this machine's memory cannot hold.
    pub fn check_memory(&self) -> Result<(), Fault> {
        self.specs.iter().try_for_each(|spec| {
            spec.points.last().map_or(Ok(()), |&point| match spec.request.geometry.method() {
                Method::Ascent => Plan::admit(&spec.request, Team::ALONE, point).map(drop),
                Method::Newton => Branch::from_rest(spec.request.clone())?.admit(point),
            })
        })
    }
}
