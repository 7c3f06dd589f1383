//! An answer: a three-dimensional or time-periodic flow with its numbers.

use crate::flows::ascent::control::iteration::Ascent;
use crate::flows::ascent::control::state::Phase;
use crate::flows::ascent::discretisation::flow::Flow;
use crate::flows::ascent::discretisation::grid::Grid;
use crate::flows::ascent::fields::{Fields, Plane};
use crate::flows::ascent::functional::certificate::Certificate;
use crate::flows::ascent::functional::response::Response;
use crate::flows::gridded;
use crate::flows::summary::{Family, Summary};
use crate::problem::parameters::{Strength, Width};
use crate::problem::request::{Request, Span};
use crate::report::facts::{GridNeeded, Points, Purpose, Truncation, Underresolution};
use crate::report::fault::Fault;
use crate::runtime::memory;
use serde::{Deserialize, Serialize};

/// How a flow was reached.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Provenance {
    /// The start that led to it.
    pub start: String,
    /// The relative gain in Nu − 1 that a Newton step predicts. None unless the flow has passed the second-order test.
    pub gain: Option<f64>,
    /// The work on all the starts together.
    pub evaluations: usize,
    pub hessian_products: usize,
    /// The saddles that this flow's own ascent has left.
    pub saddles_left: usize,
}

#[derive(Clone, Debug)]
pub struct Solution {
    /// With the symmetry that the flow has kept.
    pub request: Request,
    pub flow: Flow,
    pub summary: Summary,
    pub provenance: Provenance,
    /// False for an under-resolved flow, which can start another solve but is no result.
    pub resolved: bool,
    pub family: Family,
    /// None unless the flow consists of two-dimensional rolls.
    pub rolls: Option<RollRow>,
}

impl Summary {
    pub(crate) fn of_ascent(flow: &Flow, certificate: &Certificate, points: Points) -> Self {
        let Certificate { pe, sides, integrals, upward_flux, truncation_errors, squared_gradient, .. } = *certificate;
        let problem = flow.grid.problem;
        let summary =
            Self::of_bracket(problem, pe, sides, integrals.mu, flow.gamma(), points).in_layer(problem, || upward_flux);
        Self { residual: squared_gradient.sqrt(), tail: truncation_errors.iter().sum(), ..summary }
    }
}

/// A row of two-dimensional rolls.
#[derive(Clone, Copy, Debug)]
pub struct RollRow {
    /// The axis along which the flow varies, and the rolls in half a period along it.
    pub axis: usize,
    pub count: usize,
}

impl Solution {
    pub fn response(&self) -> Result<Response, Fault> {
        self.flow.grid.admit_evaluation(self.summary.points())?;
        Response::new(&self.flow, self.summary.pe)
    }

    /// The whole gridded fields, on one rank.
    pub fn fields(&self) -> Result<gridded::Fields, Fault> {
        let points @ Points { nx, ny, nt, nz } = self.summary.points();
        let count = points.count();
        if let Some(shortage) = memory::shortage(count * size_of::<[f64; 6]>() as f64, points) {
            return Err(Fault::Memory { shortage, purpose: Purpose::GriddedFields });
        }
        let eta = self.response()?;
        let sampler = Fields::new(&self.flow, &eta, points);
        let mut arrays: Plane = std::array::from_fn(|_| vec![0.0; count as usize]);
        sampler.for_planes(|height, plane| {
            for (array, values) in arrays.iter_mut().zip(plane.into_iter().flatten()) {
                for (line, values) in values.chunks(nx).enumerate() {
                    let row = ny.map_or(line * nz + height, |ny| height * ny + line);
                    array[row * nx..][..nx].copy_from_slice(values);
                }
            }
            Ok::<_, Fault>(())
        })?;
        let ([x, across, z], [u, second, w, theta, phi, temperature]) = (sampler.axes, arrays);
        let [y, t] = [ny, nt].map(|points| points.map_or(Vec::new(), |_| across.clone()));
        let (v, psi) = if ny.is_some() { (second, Vec::new()) } else { (Vec::new(), second) };
        Ok(gridded::Fields { x, y, t, z, psi, theta, phi, temperature, u, v, w })
    }

    /// Fills in `rolls`. Collective.
    pub fn with_rolls_counted(self) -> Self {
        let uniform = self.flow.uniform_axis(self.request.widest_bracket()).filter(|_| self.family == Family::Roll);
        let row = |axis: usize| RollRow { axis, count: self.flow.strongest_harmonic(axis) };
        Self { rolls: uniform.map(|uniform| row(1 - uniform)), ..self }
    }

    /// The present flow of an ascent with its bracket, and the reason if it is under-resolved.
    pub fn measure(
        ascent: Ascent,
        request: &Request,
        (start, is_roll): (&str, bool),
    ) -> Result<(Self, Option<Underresolution>), Fault> {
        let Ascent { mut flow, state } = ascent;
        let widest = request.widest_bracket();
        let (uniform_axis, is_length) = (flow.uniform_axis(widest), flow.grid.facts().is_length);
        let is_steady = !is_length && uniform_axis == Some(1);
        let is_fixed = flow.grid.fixed(request) == flow.grid;
        if is_steady {
            flow = flow.on(Grid { harmonics: [flow.grid.harmonics[0], 1], ..flow.grid });
        } else if let Some(copy) = (!is_length).then(|| flow.one_copy(1, widest)).flatten() {
            flow = copy;
        }
        let grid = flow.grid;
        grid.release_memory();

        let mut certificate = Certificate::new(&flow, state.pe)?;
        certificate.truncation_errors = state.corrected(certificate.truncation_errors);
        flow.scale(state.pe / certificate.pe, 1.0);

        let [nx, across, nz] = if is_fixed { request.fixed_points() } else { [None; 3] };
        let own = grid.points();
        let [ny, nt] = [own.ny, own.nt].map(|own| own.map(|own| across.unwrap_or(own)));
        let points = Points { nx: nx.unwrap_or(own.nx), ny, nt: nt.filter(|_| !is_steady), nz: nz.unwrap_or(own.nz) };
        let mut summary = Summary::of_ascent(&flow, &Certificate { pe: state.pe, ..certificate }, points);
        summary.echo(Strength::Pe(state.pe), request.width);
        if let Width::Fixed(asked) = request.widths()[1] {
            summary.gamma_y = summary.gamma_y.map(|_| asked);
            summary.time_period = summary.time_period.map(|period| asked / (asked / period).round().max(1.0));
        }

        let is_maximum = state.phase == Phase::LocalMaximum && state.level <= widest;
        let resolved = is_maximum && certificate.lower > 0.0 && certificate.width().max(summary.tail) <= widest;
        let needed = Grid::resized(&grid, grid.wanted(certificate.truncation_errors, widest), &request.unfixed());
        let underresolution = Underresolution {
            truncation: Truncation::Gain(summary.tail),
            tol: widest,
            width: certificate.width(),
            widest,
            grid: GridNeeded { points: needed.points(), fixed: request.fixed_points() },
            shortage: None,
        };
        let provenance = Provenance {
            start: start.into(),
            gain: is_maximum.then_some(state.gain),
            evaluations: state.evaluations,
            hessian_products: state.hessian_products,
            saddles_left: state.saddles_left,
        };
        let span = Span { symmetry: grid.symmetry, ..request.span };
        // A steady flow that another start has led to need not be a roll.
        let family = if uniform_axis.is_some() && (is_roll || is_length) { Family::Roll } else { Family::Found };
        let request = Request { span, ..request.clone() };
        let solution = Self { request, flow, summary, provenance, resolved, family, rolls: None }.with_rolls_counted();
        Ok((solution, (!resolved).then_some(underresolution)))
    }
}
