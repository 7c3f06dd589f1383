//! A two-dimensional flow as one that does not vary in y, or in time.

use crate::flows::ascent::discretisation::flow::Flow;
use crate::flows::ascent::discretisation::grid::Grid;
use crate::flows::ascent::discretisation::sectors::{FIELDS, Sector, W, XI};
use crate::flows::ascent::starts::initial::fit;
use crate::flows::planar::state::flow::Flow as PlanarFlow;
use crate::flows::planar::state::grid::{self, Axis, Midplane};
use crate::problem::geometry::ThirdAxis;
use crate::problem::request::Request;
use crate::problem::symmetry::Symmetry;
use crate::report::fault::Fault;
use crate::runtime::team::Team;
use crate::spectral::sample::evaluate;
use faer::Mat;

/// With those symmetries of `request` that it has, and with k_y = kₓ. In three dimensions a flow without a mirror
/// plane is shifted by half a cell, and keeps its odd harmonics, which have one there.
///
/// The flow lies in the first row, so only the leader needs `planar`.
pub fn extrude(planar: Option<&PlanarFlow>, request: &Request, team: Team) -> Result<Flow, Fault> {
    let outline = |planar: &PlanarFlow| {
        let own = planar.grid;
        let alternation = own.symmetry.alternating || own.symmetry.axis == Axis::Centre;
        let midplane = alternation && own.symmetry.midplane == Midplane::Even;
        let is_roll = own.symmetry.alternating
            && own.symmetry.axis == Axis::Edge
            && (midplane || !request.problem.is_symmetric());
        ([own.harmonics as f64, 0.0, own.degree as f64], [alternation, midplane, is_roll], planar.k)
    };
    let outline = team.shared(|| planar.map(outline))?;
    let (sizes, [alternation, midplane, is_roll], k) = outline.ok_or(Fault::Lost("the two-dimensional flow"))?;
    let empty = Grid::empty(request, team);
    let symmetry = match empty.axis {
        ThirdAxis::Y => Symmetry::in_3d(midplane, alternation).shared(empty.symmetry),
        ThirdAxis::Time if is_roll => empty.symmetry,
        ThirdAxis::Time => Symmetry::None,
    };
    let grid = Grid { symmetry, ..empty }.resized(sizes, request);
    grid.admit(request)?;
    let mut flow = Flow::at_rest(grid, [k; 2]);
    let Some(planar) = planar.filter(|_| grid.team.leads()) else { return Ok(flow) };
    let own = planar.grid;
    let is_centred = own.symmetry.axis == Axis::Centre;
    for (field, source) in [(W, grid::PSI), (XI, grid::XI)] {
        let space = own.spaces()[source];
        let columns: Vec<&[f64]> = planar.fields()[source].chunks(space.z.count).collect();
        for &parity in if grid.problem.is_symmetric() { &[Some(0), Some(1)][..] } else { &[None] } {
            let [of_mean, of_waves] = [(0, &columns[..1]), (1, &columns[..])].map(|(m, columns)| {
                fit(grid.polynomials_at(FIELDS[field], Sector::spatial(0, parity), [m, 0]), |heights| {
                    Mat::from_fn(heights.len(), columns.len(), |z, column| {
                        evaluate(space.z, columns[column], heights[z])
                    })
                })
            });
            for (column, m) in space.x.iter().enumerate() {
                let profile = if m == 0 { &of_mean } else { &of_waves }.col(column);
                // w = −ψₓ.
                let mut factor = if field == W { -(m as f64) * planar.k } else { 1.0 };
                let sines = (!grid.facts().has_mirrors).then_some([is_centred, false]);
                if is_centred && sines.is_some() {
                    // ψ is in cosines, and its mean is kept as kₓψ.
                    factor = if field == W { m.max(1) as f64 * planar.k } else { 1.0 };
                } else if is_centred {
                    factor *= [0.0, 1.0, 0.0, -1.0][m % 4] * if field == W { 1.0 } else { -1.0 };
                }
                let amplitudes = profile.iter().map(|amplitude| factor * amplitude);
                flow.add(field, Sector { class: m % 2, parity, sines }, [m, 0], amplitudes);
            }
        }
    }
    Ok(flow)
}
