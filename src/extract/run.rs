//! From a stored file to the file of an extract.

use crate::extract::gridded::GriddedSource;
use crate::extract::planar;
use crate::extract::region::{AXIS_NAMES, Lattice, Region, StoredCell};
use crate::extract::rows;
use crate::extract::synthesis::{BATCH, SUMMED, Synthesis};
use crate::flows::ascent::discretisation::sectors::FieldKind;
use crate::flows::ascent::functional::response::Response;
use crate::flows::planar::state::flow::Flow as PlanarFlow;
use crate::problem::request::MAX_POINTS;
use crate::report::facts::{Defect, Points, Purpose};
use crate::report::fault::Fault;
use crate::report::numbers::gibibytes;
use crate::run::output::{LARGE_FIELDS, Output};
use crate::run::runner::Runner;
use crate::runtime::memory;
use crate::runtime::team::Team;
use crate::store::ascent::{self, StoredRows};
use crate::store::content::{Content, Header};
use crate::store::h5::{Attributes, Handle, StoredFile};
use crate::store::layout::{BYTES_PER_GRID_POINT, kind};
use crate::store::record;
use crate::store::state;
use crate::store::volume::Layout;
use hdf5::File;
use std::cell::Cell;

/// The heights are taken in groups, each in one pass over the file. A group has at most so many heights, and about so
/// many bytes unless one plane has more.
const MAX_HEIGHTS: usize = 256;
const BYTES_OF_A_GROUP: f64 = 2e8;

/// Where the flow is read from.
enum SeriesSource {
    Planar(PlanarFlow),
    /// With η, if the file is too old to have it.
    Rows(Handle<StoredRows>, Option<Box<Response>>),
    Gridded(Handle<GriddedSource>),
}

impl SeriesSource {
    fn open(stored: &StoredFile, header: &Header, cell: StoredCell) -> Result<Self, Fault> {
        let has_state = stored.has("spectral");
        if has_state && !stored.has_third_axis() {
            let read =
                |file: &File, record: &Attributes| state::read(&file.group("spectral")?, record::problem(record)?);
            return stored.read(read).map(Self::Planar);
        }
        let has_eta = has_state && ascent::has_response(stored);
        if !has_state || (header.gridded && !has_eta) {
            return stored.read(|file, _| GriddedSource::open(file, cell).map(Handle::new)).map(Self::Gridded);
        }
        let response = (!has_eta).then(|| ascent::read(stored, &[kind::SOLUTION])?.response()).transpose()?;
        let rows = stored.read(|file, record| StoredRows::open(file, record).map(Handle::new))?;
        Ok(Self::Rows(rows, response.map(Box::new)))
    }

    fn add_terms(&self, sum: &mut Synthesis) -> hdf5::Result<()> {
        match self {
            Self::Planar(flow) => planar::add_terms(flow, sum),
            Self::Gridded(source) => source.with(|source| source.add_terms(sum))?,
            Self::Rows(stored, response) => stored.with(|stored| {
                let row = |kind: FieldKind, n: usize| match response {
                    Some(response) if kind == FieldKind::Response => Ok(response.row(n)),
                    _ => stored.row(kind, n),
                };
                rows::add_terms((stored.grid, stored.k), row, sum)
            })?,
        }
        Ok(())
    }
}

fn cell_of(header: &Header) -> Option<StoredCell> {
    let points @ Points { nx, ny, nt, nz } = header.points();
    let across = ny.map(|_| 2.0 * header.number("gamma_y")).or(nt.map(|_| header.number("time_period")));
    let periods = [2.0 * header.number("gamma"), across.unwrap_or(1.0)];
    let has_sizes = [nx, ny.or(nt).unwrap_or(2), nz].iter().all(|count| (2..=MAX_POINTS).contains(count));
    let has_periods = periods.iter().all(|period| period.is_normal() && *period > 0.0);
    // A disturbance has no Nu, and may be as thin as its grid allows.
    let thinning = record::problem(&header.attributes).ok()?.thinning(header.number("nu") - 1.0);
    let nu = Some(thinning).filter(|&nu| nu >= 1.0).unwrap_or((nz as f64 / 10.0).powi(2).max(1.0));
    (has_sizes && has_periods).then_some(StoredCell { periods, points, nu })
}

/// The number of heights in a group. Refuses a box of which the memory cannot hold even one plane.
fn group_size(stored: Points, points: Points) -> Result<usize, Fault> {
    let [nx, stored_nx, stored_nz] = [points.nx, stored.nx, stored.nz].map(|count| count as f64);
    let [ny, stored_ny] = [points, stored].map(|points| points.across().map_or(1.0, |(_, count)| count as f64));
    let of_height = 8.0 * (SUMMED as f64 * nx * (ny + stored_ny.min(BATCH as f64)) + 4.0 * (stored_nx + stored_nz));
    let size = ((BYTES_OF_A_GROUP / of_height) as usize).clamp(1, MAX_HEIGHTS.min(points.nz));
    let of_tables = 8.0 * (nx * stored_nx + ny * stored_ny + stored_nx * stored_nz);
    let shortage = memory::shortage(size as f64 * of_height + of_tables + 2.0 * BYTES_PER_GRID_POINT * nx * ny, points);
    shortage.map_or(Ok(size), |shortage| Err(Fault::Memory { shortage, purpose: Purpose::Extract }))
}

/// The flow's own attributes, with the box in place of its grid.
fn attributes(stored: &StoredFile, Lattice { axes, points }: &Lattice) -> Attributes {
    let mut attributes = stored.attributes.clone();
    attributes.retain(|name, _| {
        !["format", "format_version", "program_version", "kind", "command", "seconds"].contains(&name.as_str())
    });
    attributes.insert("source".into(), stored.path.to_string_lossy().into());
    attributes.insert("source_kind".into(), stored.kind().into());
    let counts = [Some(points.nx), points.ny, Some(points.nz), points.nt];
    for ((name, count), axis) in AXIS_NAMES.into_iter().zip(counts).zip([0, 1, 2, 1].map(|axis| &axes[axis])) {
        let Some(count) = count else { continue };
        attributes.insert(format!("n{name}"), count.into());
        attributes.extend(
            [("min", axis[0]), ("max", axis[count - 1])].map(|(end, value)| (format!("{name}_{end}"), value.into())),
        );
    }
    attributes
}

/// Stores the extract, and returns its points and its attributes.
pub fn extract(
    runner: &Runner,
    stored: &StoredFile,
    region: &Region,
    output: &Output,
) -> Result<(Points, Attributes), Fault> {
    stored.check_kind(&[kind::SOLUTION, kind::EVALUATED, kind::THEORY, kind::DISTURBANCE])?;
    let damaged = |reason: String| Fault::Unreadable { path: stored.path.clone(), defect: Defect::Damaged(reason) };
    let header = Header::of(stored);
    let cell = cell_of(&header).ok_or_else(|| damaged("it has an impossible size or period".into()))?;
    let lattice @ Lattice { points, .. } = &region.lattice(&cell)?;
    let size = group_size(cell.points, *points)?;
    let out = output.file()?.ok_or_else(|| Fault::invalid("the extract needs a file: add `out`"))?;
    let bytes = BYTES_PER_GRID_POINT * points.count();
    if bytes > LARGE_FIELDS {
        runner.warn("the extract will take {}: fewer `points` make it smaller", gibibytes(bytes));
    }
    let source = SeriesSource::open(stored, &header, cell)?;
    let layer = Some(stored.read(|_, record| record::problem(record))?).filter(|_| stored.kind() != kind::DISTURBANCE);

    // What has ended the writing, if it was not the new file's fault.
    let interruption = Cell::new(None);
    let interrupt = |fault: Fault| -> hdf5::Error {
        interruption.set(Some(fault));
        "interrupted".into()
    };
    let fill = |file: &File| {
        let [x, across, z] = &lattice.axes;
        let layout = Layout::of(&lattice.axes, *points);
        let datasets = layout.create(file)?;
        for (first, heights) in (0..).step_by(size).zip(z.chunks(size)) {
            runner.progress(format!("grid {points}: height {}", first + 1), first as f64 / z.len() as f64);
            runner.stop.check().map_err(interrupt)?;
            let mut sum = Synthesis::new([x, across, heights]);
            source.add_terms(&mut sum).map_err(|error| interrupt(damaged(error.to_string())))?;
            for (height, plane) in (first..).zip(sum.planes(layer)) {
                if !plane.iter().flatten().all(|value| value.is_finite()) {
                    return Err(interrupt(damaged("its fields are not finite".into())));
                }
                layout.write(&datasets, height, Some(plane))?;
            }
        }
        Ok(())
    };
    let attributes = attributes(stored, lattice);
    let content = Content {
        kind: kind::EXTRACT,
        attributes: attributes.clone(),
        points: Some(*points),
        fill: Box::new(fill),
        team: Some(Team::ALONE),
    };
    let written = content.made_by(&runner.command, runner.seconds()).store(out);
    written.map_err(|fault| interruption.take().unwrap_or(fault)).map(|()| (*points, attributes))
}
