//! The file of a three-dimensional or time-periodic solution: its root attributes and the solver's state.

use crate::flows::ascent::discretisation::flow::Flow;
use crate::flows::ascent::discretisation::grid::{Grid, Shells};
use crate::flows::ascent::discretisation::sectors::{FIELDS, FieldKind, ZETA};
use crate::flows::ascent::functional::response::Response;
use crate::flows::ascent::solution::Solution;
use crate::flows::check::{Check, Deviation};
use crate::flows::summary::Summary;
use crate::problem::geometry::ThirdAxis;
use crate::problem::parameters::Strength;
use crate::problem::request::{MAX_POINTS, Request};
use crate::problem::symmetry::Symmetry;
use crate::report::fault::Fault;
use crate::runtime::lanes::numbers;
use crate::runtime::team::Team;
use crate::store::content::{Content, is_gridded};
use crate::store::h5::{self, Attributes, StoredFile};
use crate::store::layout::kind;
use crate::store::record::{self, named};
use crate::store::slabs;
use crate::store::volume;
use hdf5::{Dataset, File, Group};
use serde::{Deserialize, Serialize};

/// The datasets of a state.
const COEFFICIENTS: [&str; 3] = ["w", "zeta", "xi"];

/// The dataset of η. It follows from the others, and is stored with a resolved flow so that a reader need not solve for
/// it. Files of earlier releases lack it.
const RESPONSE: &str = "spectral/eta";

/// The datasets that are computed from η.
const WITH_RESPONSE: [&str; 4] = [RESPONSE, "theta", "phi", "temperature"];

#[derive(Serialize, Deserialize)]
struct GridAttributes {
    symmetry: String,
    harmonics_x: usize,
    harmonics_y: usize,
    degree: usize,
    reach: f64,
    /// Earlier releases had no shells.
    shell_radius: Option<f64>,
    shell_extent: Option<f64>,
    k_x: f64,
    k_y: f64,
}

/// By n, sector, half of m, and function of z.
fn shape(grid: &Grid) -> [usize; 4] {
    [grid.harmonics[1], grid.sectors().len(), grid.columns(), grid.functions()]
}

pub fn write_state(parent: &Group, name: &str, flow: &Flow) -> hdf5::Result<Group> {
    let group = parent.create_group(name)?;
    let Grid { symmetry, harmonics: [harmonics_x, harmonics_y], degree, reach, shells, .. } = flow.grid;
    let [shell_radius, shell_extent] = [shells.radius, shells.extent].map(Some);
    let [k_x, k_y] = flow.k;
    let symmetry = symmetry.to_string();
    h5::set_all(
        &group,
        &named(&GridAttributes {
            symmetry,
            harmonics_x,
            harmonics_y,
            degree,
            reach,
            shell_radius,
            shell_extent,
            k_x,
            k_y,
        }),
    )?;
    let shape = shape(&flow.grid);
    for (slot, &field) in flow.grid.fields().iter().enumerate() {
        let length = flow.grid.field_length();
        slabs::write_rows((&group, COEFFICIENTS[field]), flow.grid.rows(), &shape, |index, values| {
            let columns = flow.row(index)[slot * length..][..length].chunks(flow.grid.depth());
            values.extend(columns.flat_map(|column| numbers(column).chain(std::iter::repeat(0.0)).take(shape[3])));
        })?;
    }
    Ok(group)
}

/// The grid of a state, and its wavenumbers.
fn read_grid(group: &Group, request: &Request, team: Team) -> hdf5::Result<(Grid, [f64; 2])> {
    let GridAttributes { symmetry, harmonics_x, harmonics_y, degree, reach, shell_radius, shell_extent, k_x, k_y } =
        h5::parse(&h5::attributes(group)?)?;
    let symmetry = Symmetry::parse(&symmetry).map_err(|error| error.to_string())?;
    let shells = shell_radius.zip(shell_extent).map_or(Shells::FULL, |(radius, extent)| Shells { radius, extent });
    let grid =
        Grid { symmetry, harmonics: [harmonics_x, harmonics_y], degree, reach, shells, ..Grid::empty(request, team) };
    let least = [4, if grid.facts().is_length { 4 } else { 1 }, 7];
    let has_sizes = grid.sizes().into_iter().zip(least).all(|(size, least)| (least..=MAX_POINTS).contains(&size));
    let has_scales = reach > 0.0
        && shells.extent > 0.0
        && shells.radius >= 1.0
        && [k_x, k_y].iter().all(|k| (1e-6..1e20).contains(k));
    let has_class = grid.axis.classes_in(grid.problem).any(|allowed| allowed == symmetry);
    if !(has_sizes && has_class && has_scales && harmonics_x.is_multiple_of(2) && degree % 2 == 1) {
        return Err("its state has an impossible size or wavenumber".into());
    }
    Ok((grid, [k_x, k_y]))
}

/// Reads this rank's rows. [`check_state`] must follow.
pub fn read_state(group: &Group, request: &Request, team: Team) -> hdf5::Result<Flow> {
    let (grid, k) = read_grid(group, request, team)?;
    let shape = shape(&grid);
    let datasets = grid.fields().iter().map(|&field| h5::dataset(group, COEFFICIENTS[field], &shape));
    let datasets = datasets.collect::<hdf5::Result<Vec<_>>>()?;
    let mut flow = Flow::at_rest(grid, k);
    for (&field, dataset) in grid.fields().iter().zip(&datasets) {
        for n in grid.rows().own() {
            let values = slabs::read_slab::<f64>(dataset, 0, n)?;
            let columns = grid.columns_of(n).filter(|(own, ..)| *own == field).zip(values.chunks(shape[3]));
            columns
                .for_each(|((_, sector, harmonic), column)| flow.add(field, sector, harmonic, column.iter().copied()));
            if !values.iter().all(|value| value.is_finite()) {
                return Err(format!("the coefficients of {} are zero or not finite", COEFFICIENTS[field]).into());
            }
        }
    }
    Ok(flow)
}

/// Checks that the coefficients are finite, and not all zero. Collective.
pub fn check_state(flow: &Flow) -> hdf5::Result<()> {
    COEFFICIENTS.into_iter().enumerate().try_for_each(|(field, name)| {
        let size = flow.squares(|(own, ..)| own == field);
        let is_sound = size.is_finite() && (size > 0.0 || field == ZETA);
        if is_sound { Ok(()) } else { Err(format!("the coefficients of {name} are zero or not finite").into()) }
    })
}

impl<'a> Content<'a> {
    /// As [`Content::of`], for a three-dimensional or time-periodic solution.
    pub fn of_ascent(solution: &'a Solution, gridded: bool, command: &str, seconds: f64) -> Result<Self, Fault> {
        let eta = (gridded || solution.resolved).then(|| solution.response()).transpose()?;
        let fill = move |file: &File| {
            write_state(file, "spectral", &solution.flow)?;
            let Some(eta) = eta else { return Ok(()) };
            write_response(file, &eta)?;
            if gridded { volume::write(file, solution, &eta) } else { Ok(()) }
        };
        let content = Self {
            kind: if solution.resolved { kind::SOLUTION } else { kind::UNRESOLVED },
            attributes: record::of_ascent(solution),
            points: gridded.then(|| solution.summary.points()),
            fill: Box::new(fill),
            team: Some(solution.flow.grid.team),
        };
        Ok(content.made_by(command, seconds))
    }
}

/// The flow in a file of one of these kinds.
pub fn read(stored: &StoredFile, kinds: &[&str]) -> Result<Solution, Fault> {
    stored.check_kind(kinds)?;

    let solution = stored.read(|file, attributes| {
        let request = record::request(attributes)?;
        let flow = read_state(&file.group("spectral").map_err(|_| "/spectral is missing")?, &request, stored.team)?;
        let summary: Summary = h5::parse(attributes)?;
        Strength::Pe(summary.pe).check().map_err(|error| error.to_string())?;
        let [in_x, in_y, degree] = flow.grid.sizes();
        let (across, other) = match flow.grid.axis {
            ThirdAxis::Y => ((summary.ny.unwrap_or(0), 2 * in_y), summary.nt),
            ThirdAxis::Time => ((summary.nt.unwrap_or(1), 2 * in_y - 1), summary.ny),
        };
        let sizes = [(summary.nx, 2 * in_x), across, (summary.nz, degree + 1)];
        if other.is_some() || !sizes.into_iter().all(|(points, least)| (least..=MAX_POINTS).contains(&points)) {
            return Err("its nx, ny, nt or nz do not fit its state".into());
        }
        Ok(Solution {
            request,
            flow,
            summary,
            provenance: h5::parse(attributes)?,
            resolved: stored.kind() == kind::SOLUTION,
            family: h5::parse::<record::FamilyAttribute>(attributes)?.flow,
            rolls: None,
        })
    })?;
    stored.read(|_, _| check_state(&solution.flow)).map(|()| solution.with_rolls_counted())
}

fn write_response(file: &File, eta: &Response) -> hdf5::Result<()> {
    let grid = eta.space.grid;
    slabs::write_rows((file, RESPONSE), grid.rows(), &shape(&grid), |index, values| values.extend(eta.row(index)))
}

/// Adds the gridded fields to the file of `solution`, and η if it lacks that.
pub fn add_derived(stored: &StoredFile, solution: &Solution) -> Result<(), Fault> {
    let (eta, has_eta) = (solution.response()?, has_response(stored));
    slabs::amend(stored, |file| {
        (!has_eta).then(|| write_response(file, &eta)).transpose()?;
        volume::write(file, solution, &eta)
    })
}

pub fn has_response(stored: &StoredFile) -> bool {
    stored.has(RESPONSE)
}

/// Recomputes η and the gridded fields from the coefficients, and compares them with the stored ones.
pub fn check_derived(stored: &StoredFile, solution: &Solution) -> Result<Vec<Check>, Fault> {
    if !has_response(stored) && !is_gridded(stored) {
        return Ok(Vec::new());
    }
    let (eta, grid) = (solution.response()?, solution.flow.grid);
    let mut checks = if is_gridded(stored) { volume::check(stored, solution, &eta)? } else { Vec::new() };
    if has_response(stored) {
        let mut deviation = Deviation::default();
        stored.read(|file, _| {
            let dataset = h5::dataset(file, RESPONSE, &shape(&grid))?;
            let mut rows = grid.rows().own().enumerate();
            rows.try_for_each(|(index, n)| {
                slabs::read_slab(&dataset, 0, n).map(|found| deviation.add(&found, &eta.row(index)))
            })
        })?;
        // Some reductions would drop a NaN.
        let largest = |value: f64| grid.team.largest(if value.is_nan() { f64::INFINITY } else { value });
        checks.push(
            Deviation { difference: largest(deviation.difference), size: largest(deviation.size) }.check(RESPONSE),
        );
    }
    // The stored η may come from a processor that rounds differently.
    let rounding = 4.0 * Response::rounding_error(&solution.flow);
    let has_eta = |check: &Check| WITH_RESPONSE.iter().any(|name| check.name.starts_with(&format!("/{name} ")));
    let allowing = |check: Check| match has_eta(&check) {
        true => Check::new(check.name, check.difference, check.allowed.max(rounding)),
        false => check,
    };
    Ok(checks.into_iter().map(allowing).collect())
}

/// A state that is read a row at a time.
pub struct StoredRows {
    pub grid: Grid,
    pub k: [f64; 2],
    datasets: Vec<(FieldKind, Dataset)>,
}

impl StoredRows {
    pub fn open(file: &File, record: &Attributes) -> hdf5::Result<Self> {
        let group = file.group("spectral")?;
        let (grid, k) = read_grid(&group, &record::request(record)?, Team::ALONE)?;
        let of_flow = grid.fields().iter().map(|&field| (FIELDS[field], &group, COEFFICIENTS[field]));
        let all = of_flow.chain(file.link_exists(RESPONSE).then_some((FieldKind::Response, &**file, RESPONSE)));
        let datasets = all.map(|(kind, group, name)| Ok((kind, h5::dataset(group, name, &shape(&grid))?)));
        Ok(Self { grid, k, datasets: datasets.collect::<hdf5::Result<_>>()? })
    }

    /// The coefficients of a kind of field with the harmonic n, as `[sector, m/2, function of z]`.
    pub fn row(&self, kind: FieldKind, n: usize) -> hdf5::Result<Vec<f64>> {
        let (_, dataset) = self.datasets.iter().find(|(own, _)| *own == kind).ok_or("a field is missing")?;
        slabs::read_slab(dataset, 0, n)
    }
}
