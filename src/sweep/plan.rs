//! The branches of a sweep and the points on each.

use crate::flows::planar::branch::Branch;
use crate::flows::planar::solution::Solution;
use crate::problem::parameters::{Mode, Strength, Width};
use crate::problem::request::Request;
use crate::report::fault::Fault;
use crate::report::numbers::rounded;
use std::cmp::Ordering;

/// Strengths that agree to this many digits are one point, and its file is named by them.
const DIGITS: usize = 12;

/// The stored flow that a branch starts from.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Origin {
    /// Where it was when the branch began. This names the branch, and is never read again.
    pub path: std::path::PathBuf,
    /// What it held. The first release did not store that.
    pub fingerprint: Option<String>,
}

/// One branch and the strengths on it.
#[derive(Clone, Debug)]
pub struct BranchSpec {
    pub request: Request,
    /// From weak to strong, all of one kind.
    pub points: Vec<Strength>,
    /// The stored flow that the branch starts from, instead of the weak flow.
    pub origin: Option<Origin>,
}

impl BranchSpec {
    /// The name of the branch and of its subfolder.
    pub fn name(&self) -> String {
        let origin = self.origin.as_ref().and_then(|origin| origin.path.file_stem()).map_or(String::new(), |stem| {
            format!(
                "-from-{}",
                stem.to_string_lossy().replace(|c: char| !c.is_ascii_alphanumeric() && !"-_.".contains(c), "_")
            )
        });
        format!("mode{}-gamma-{}{origin}", self.request.mode, self.request.width)
    }

    pub fn file_name(point: Strength) -> String {
        format!("{}-{}.h5", point.name(), rounded(point.value(), DIGITS))
    }

    /// Puts the points in order, once each.
    pub(super) fn tidy(&mut self) {
        let strength = |point: &Strength| if let Strength::Mu(mu) = point { -mu } else { point.value() };
        self.points.sort_by(|a, b| strength(a).total_cmp(&strength(b)));
        self.points.dedup_by_key(|point| Self::file_name(*point));
    }

    /// The order of the table: by mode, then by Γ, with the best Γ last.
    pub(super) fn order(&self, other: &Self) -> Ordering {
        let gamma = |spec: &Self| if let Width::Fixed(gamma) = spec.request.width { gamma } else { f64::INFINITY };
        let by_mode = (&self.origin, self.request.mode.terms()).cmp(&(&other.origin, other.request.mode.terms()));
        by_mode.then(gamma(self).total_cmp(&gamma(other)))
    }

    /// About the peak memory, in bytes.
    pub fn memory(&self) -> f64 {
        self.points.last().map_or(0.0, |&point| self.request.memory(point))
    }

    /// About the cost of one point, in the units of the grid's unknowns.
    pub fn cost(&self, point: Strength) -> f64 {
        // The measured growth of time with the unknowns.
        (self.request.forecast(point).size() as f64).powf(1.2)
    }
}

/// A branch for each width and mode.
#[derive(Clone, Debug)]
pub struct SweepPlan {
    pub specs: Vec<BranchSpec>,
    /// The points that lie below the onset of their branch, where the fluid is at rest.
    pub at_rest: usize,
    /// The flow that the branches start from.
    pub stored: Option<Solution>,
}

impl SweepPlan {
    /// `template` gives the problem, the resolution, the origin and the points.
    pub fn new(
        template: &BranchSpec,
        widths: &[Width],
        modes: &[Mode],
        stored: Option<Solution>,
    ) -> Result<Self, Fault> {
        let mut specs = Vec::new();
        for (mode, &width) in modes.iter().flat_map(|mode| widths.iter().map(move |width| (mode, width))) {
            specs.push(BranchSpec {
                request: Request { width, mode: mode.clone(), ..template.request.clone() },
                ..template.clone()
            });
        }
        specs.sort_by(BranchSpec::order);
        specs.dedup_by_key(|spec| spec.name());
        let mut at_rest = 0;
        let mut refusal = None;
        for spec in &mut specs {
            spec.tidy();
            let branch = Branch::from_rest(spec.request.clone())?;
            let count = spec.points.len();
            spec.points.retain(|&point| branch.check_onset(point).map_err(|error| refusal = Some(error)).is_ok());
            at_rest += count - spec.points.len();
        }
        specs.retain(|spec| !spec.points.is_empty());
        refusal.filter(|_| specs.is_empty()).map_or(Ok(Self { specs, at_rest, stored }), Err)
    }

    /// Refuses a plan whose strongest points this machine's memory cannot hold.
    pub fn check_memory(&self) -> Result<(), Fault> {
        self.specs.iter().try_for_each(|spec| {
            spec.points.last().map_or(Ok(()), |&point| Branch::from_rest(spec.request.clone())?.admit(point))
        })
    }
}
