//! A branch between two steps, stored so that it goes on exactly as it would have.

use crate::flows::planar::branch::Branch;
use crate::flows::planar::continuation::history::History;
use crate::flows::planar::continuation::solves::Refinement;
use crate::flows::planar::equations::point::Point;
use crate::flows::planar::newton::step_control::StepControl;
use crate::flows::planar::routes::route::{Route, RouteStage};
use crate::flows::summary::Progress;
use crate::problem::parameters::Mode;
use crate::problem::physics::Problem;
use crate::report::fault::Fault;
use crate::solver::arclength::{Arclength, ArclengthControl, Node};
use crate::solver::newton::Correction;
use crate::solver::tangent::Tangent;
use crate::store::h5::{self, Attributes, StoredFile};
use crate::store::layout::kind;
use crate::store::record::{self, FamilyAttribute, named};
use crate::store::state;
use hdf5::Group;
use serde::{Deserialize, Serialize};
use std::path::Path;

/// Which work a checkpoint belongs to, beside its request.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Identity {
    /// The fingerprint of the starting flow. It is empty for the weak flow.
    pub origin: String,
    /// The strength that a single solve is to reach. A sweep's checkpoint has none.
    pub target: Option<String>,
    /// See [`migration::former_origin`](crate::store::migration::former_origin).
    #[serde(skip)]
    pub former_origin: Option<String>,
}

impl Identity {
    /// Whether a stored checkpoint has this identity. Those of the first release have no target.
    pub fn accepts(&self, stored: &Self) -> bool {
        (stored.origin == self.origin || self.former_origin.as_ref() == Some(&stored.origin))
            && (stored.target.is_none() || stored.target == self.target)
    }
}

#[derive(Serialize, Deserialize)]
struct RouteAttributes {
    rows: usize,
    #[serde(rename = "care")]
    control: StepControl,
    stage: RouteStage,
    step: f64,
    optimal: u8,
    landed: Option<f64>,
}

#[derive(Serialize, Deserialize)]
struct PointAttributes {
    pe: f64,
    #[serde(rename = "excess")]
    nu_minus_one: f64,
    gain: f64,
    #[serde(rename = "tilt")]
    width_residual: f64,
    solved_exponent: Option<f64>,
}

#[derive(Serialize, Deserialize)]
struct Slopes {
    of_pe: f64,
    of_ra: f64,
    of_mu: f64,
    negative_determinant: u8,
    rising_directions: usize,
}

fn write_point(parent: &Group, name: &str, point: &Point) -> hdf5::Result<Group> {
    let &Point { ref flow, pe, nu_minus_one, gain, width_residual, solved_exponent } = point;
    let group = state::write(parent, name, flow)?;
    h5::set_all(&group, &named(&PointAttributes { pe, nu_minus_one, gain, width_residual, solved_exponent }))?;
    Ok(group)
}

fn read_point(group: &Group, problem: Problem) -> hdf5::Result<Point> {
    let PointAttributes { pe, nu_minus_one, gain, width_residual, solved_exponent } =
        h5::parse(&h5::attributes(group)?)?;
    Ok(Point { flow: state::read(group, problem)?, pe, nu_minus_one, gain, width_residual, solved_exponent })
}

/// An [`ArclengthControl`] as single numbers.
#[derive(Serialize, Deserialize)]
struct StoredControl {
    heading: f64,
    step: f64,
    furthest_pe: f64,
    furthest_gamma: f64,
    furthest_nu: f64,
    steps_back: usize,
    level_of_pe: f64,
    level_of_ra: f64,
    level_of_mu: f64,
}

fn write_arclength(group: &Group, arclength: &Arclength<Point>) -> hdf5::Result<()> {
    let ArclengthControl { heading, step, furthest, steps_back, levels } = arclength.control;
    let ((furthest_pe, [furthest_gamma, furthest_nu]), [level_of_pe, level_of_ra, level_of_mu]) = (furthest, levels);
    let control = StoredControl {
        heading,
        step,
        furthest_pe,
        furthest_gamma,
        furthest_nu,
        steps_back,
        level_of_pe,
        level_of_ra,
        level_of_mu,
    };
    h5::set_all(group, &named(&control))?;
    for (name, Node { tangent, passed }) in [("behind", &arclength.behind), ("ahead", &arclength.ahead)] {
        let group = write_point(group, name, &tangent.point)?;
        let [of_pe, of_ra, of_mu] = tangent.slopes;
        let negative_determinant = tangent.has_negative_determinant.into();
        let slopes = Slopes { of_pe, of_ra, of_mu, negative_determinant, rising_directions: tangent.rising_directions };
        h5::set_all(&group, &named(&slopes))?;
        h5::set_all(&group, &named(passed))?;
        h5::write_array(&group, "tangent", &[tangent.direction.len()], &tangent.direction)?;
    }
    Ok(())
}

fn read_arclength(group: &Group, problem: Problem, free_k: bool) -> hdf5::Result<Arclength<Point>> {
    let node = |name: &str| -> hdf5::Result<Node<Point>> {
        let group = group.group(name)?;
        let attributes = h5::attributes(&group)?;
        let Slopes { of_pe, of_ra, of_mu, negative_determinant, rising_directions } = h5::parse(&attributes)?;
        let point = read_point(&group, problem)?;
        let tangent = Tangent {
            direction: h5::read_array(&group, "tangent", &[point.flow.grid.size() + 1 + usize::from(free_k)])?,
            point,
            slopes: [of_pe, of_ra, of_mu],
            has_negative_determinant: negative_determinant != 0,
            rising_directions,
        };
        Ok(Node { tangent, passed: h5::parse(&attributes)? })
    };
    let stored: StoredControl = h5::parse(&h5::attributes(group)?)?;
    let StoredControl { heading, step, steps_back, .. } = stored;
    let furthest = (stored.furthest_pe, [stored.furthest_gamma, stored.furthest_nu]);
    let levels = [stored.level_of_pe, stored.level_of_ra, stored.level_of_mu];
    let control = ArclengthControl { heading, step, furthest, steps_back, levels };
    let arclength = Arclength { behind: node("behind")?, ahead: node("ahead")?, control };
    let is_on_one_grid = arclength.behind.tangent.point.flow.grid == arclength.ahead.tangent.point.flow.grid;
    if is_on_one_grid { Ok(arclength) } else { Err("the ends of its last step have different grids".into()) }
}

fn write_refinement(group: &Group, Refinement { purpose, finished, unfinished }: &Refinement) -> hdf5::Result<()> {
    h5::set(group, "purpose", &purpose.as_str().into())?;
    for (index, point) in finished.iter().enumerate() {
        write_point(group, &index.to_string(), point)?;
    }
    let Some(Correction { state, factored_at, iteration }) = unfinished else { return Ok(()) };
    h5::set_all(group, &named(iteration))?;
    for (name, values) in ["state", "factored_at"].into_iter().zip([state].into_iter().chain(factored_at)) {
        h5::write_array(group, name, &[values.len()], values)?;
    }
    Ok(())
}

fn read_refinement(group: &Group, problem: Problem) -> hdf5::Result<Refinement> {
    let attributes = h5::attributes(group)?;
    let points = (0_usize..).map_while(|index| group.group(&index.to_string()).ok());
    let correction = |state: hdf5::Dataset| -> hdf5::Result<Correction> {
        let factored_at =
            group.link_exists("factored_at").then(|| h5::read_array(group, "factored_at", &state.shape()));
        let iteration = h5::parse(&attributes)?;
        Ok(Correction { state: state.read_raw()?, factored_at: factored_at.transpose()?, iteration })
    };
    Ok(Refinement {
        purpose: attributes.get("purpose").and_then(|text| text.as_str()).unwrap_or_default().into(),
        finished: points.map(|point| read_point(&point, problem)).collect::<hdf5::Result<_>>()?,
        unfinished: group.dataset("state").ok().map(correction).transpose()?,
    })
}

/// Stores a branch that has started.
pub fn write(path: &Path, branch: &Branch, identity: &Identity) -> Result<(), Fault> {
    let Route { history: Some(history), stage, arclength, best, control, .. } = &branch.route else { return Ok(()) };
    let header = RouteAttributes {
        rows: branch.rows,
        control: *control,
        stage: *stage,
        step: history.step,
        optimal: history.optimal.into(),
        landed: history.landed,
    };
    let attributes: [Attributes; 6] = [
        record::of_request(&branch.request),
        named(&branch.work),
        named(&header),
        named(identity),
        named(&history.passed),
        named(&FamilyAttribute { flow: branch.family }),
    ];
    h5::create(path, kind::CHECKPOINT, |file| {
        h5::set_all(file, &attributes.iter().flat_map(Clone::clone).collect())?;
        write_point(file, "current", &history.current)?;
        for (name, point) in [("previous", &history.previous), ("best", best)] {
            point.iter().try_for_each(|point| write_point(file, name, point).map(drop))?;
        }
        if let Some(arclength) = arclength {
            write_arclength(&file.create_group("arclength")?, arclength)?;
        }
        if let Some(refinement) = &branch.refinement {
            write_refinement(&file.create_group("refinement")?, refinement)?;
        }
        Ok(())
    })
}

/// A stored branch, with its grid free and without the flow that it started from: [`Branch::resumed`] adds those.
pub fn read(stored: &StoredFile) -> Result<(Branch, Identity), Fault> {
    let branch = read_coarse(stored)?;
    stored.read(|file, attributes| {
        let refinement = file.group("refinement").ok().map(|group| read_refinement(&group, branch.request.problem));
        Ok((Branch { refinement: refinement.transpose()?, ..branch }, h5::parse(attributes)?))
    })
}

/// Where a stored branch stands.
pub fn progress(path: &Path) -> Option<Progress> {
    read_coarse(&StoredFile::open(path).ok()?).ok()?.progress()
}

/// A stored branch without its refinement, which is most of the file.
fn read_coarse(stored: &StoredFile) -> Result<Branch, Fault> {
    stored.read(|file, attributes| {
        let request = record::request(attributes)?;
        let problem = request.problem;
        let RouteAttributes { rows, control, stage, step, optimal, landed } = h5::parse(attributes)?;
        Mode::with_rows(rows).map_err(|error| error.to_string())?;
        let optimal = optimal != 0;
        let part = |name: &str| file.group(name).ok();
        let point = |name: &str| part(name).map(|group| read_point(&group, problem)).transpose();
        let history = History {
            current: read_point(&file.group("current")?, problem)?,
            previous: point("previous")?,
            step,
            optimal,
            passed: h5::parse(attributes)?,
            landed,
        };
        let arclength = part("arclength").map(|group| read_arclength(&group, problem, optimal)).transpose()?;
        Ok(Branch {
            request,
            route: Route { origin: None, history: Some(history), stage, arclength, best: point("best")?, control },
            refinement: None,
            rows,
            work: h5::parse(attributes)?,
            family: h5::parse::<FamilyAttribute>(attributes)?.flow,
        })
    })
}
