//! Where a flow is known that carries more than the one that was computed. Each text is a template of `report::spelling`.

use crate::flows::planar::solution::Solution;
use crate::flows::planar::state::forecast::estimate;
use crate::flows::summary::Family;
use crate::problem::parameters::Width;
use crate::problem::request::Request;

/// Two cells carry more than one that is this much wider than the best.
const SPLIT_WIDTH_RATIO: f64 = 1.6;

/// Points to `search`, where a better flow than this roll is known.
pub fn better_flow(solution: &Solution) -> Option<String> {
    let problem = solution.request.problem;
    let at = solution.summary;
    let branches = at.pe >= problem.laws().roll.branching_from;
    let better = match solution.family {
        Family::Found | Family::Convection => return None,
        _ if problem.cools_on_both_sides() && at.rows == 1 => "two rows of cells may carry",
        _ if !problem.is_standard() => return None,
        _ if at.gamma > SPLIT_WIDTH_RATIO * estimate(problem, Width::Optimal, at.pe).gamma => {
            "several narrower cells in this width carry"
        }
        _ if at.rows > 1 && solution.request.width == Width::Optimal => "one row of cells carries",
        _ if branches && solution.request.width == Width::Optimal => "flows that branch near the walls carry",
        _ if branches => "at their best width, flows that branch near the walls carry",
        _ => return None,
    };
    Some(format!("solve follows the roll, but {better} more heat: use `search()` to find them"))
}

/// Points to three dimensions, from the Pe at which they first beat the best roll.
pub fn third_dimension(request: &Request, pe: f64) -> Option<String> {
    let from = request.problem.laws().roll.spatial_from;
    (pe >= from && request.geometry.third_axis().is_none())
        .then(|| format!("from Pe = {from} on, three-dimensional (3D) flows carry more heat: use `dim=3` to find them"))
}
