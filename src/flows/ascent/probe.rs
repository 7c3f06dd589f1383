//! Times the parts of an outer iteration on any grid, for the benchmarks. It is no part of the promised interface.

use crate::flows::ascent::control::optimiser::{Optimiser, Stopping};
use crate::flows::ascent::discretisation::grid::Grid;
use crate::flows::ascent::discretisation::space::ModalSpace;
use crate::flows::ascent::functional::advection::Advection;
use crate::flows::ascent::functional::certificate::Certificate;
use crate::flows::ascent::preconditioner::balance::Scaling;
use crate::flows::ascent::starts::initial::CeilingRolls;
use crate::flows::ascent::starts::pattern::Pattern;
use crate::problem::geometry::Geometry;
use crate::problem::physics::Problem;
use crate::problem::request::Request;
use crate::report::fault::Fault;
use crate::runtime::team::Team;
use std::cell::RefCell;
use std::time::Instant;

/// The cost of an outer iteration in single precision, between no-slip walls.
pub struct RoundCost {
    /// The median time of a step, in seconds.
    pub step: f64,
    /// The time of the set-up and the estimated bracket, in seconds.
    pub once: f64,
    /// The bytes that one all-to-all moves.
    pub bytes: usize,
}

/// For these harmonics in x and y, with the degree, the shells and the reach that are forecast for `pe` at `tol`.
pub fn round_cost(harmonics: [usize; 2], pe: f64, tol: f64) -> Result<RoundCost, String> {
    const PE: f64 = 1e4;
    let measure = || -> Result<RoundCost, Fault> {
        let request = Request { tol, ..Request::of(Problem::NO_SLIP, Geometry::Steady3d) };
        let start = CeilingRolls::new(request.problem, PE)?.start(&request, Team::ALONE, Pattern::Crossed(0))?;
        let flow = start.on(Grid { harmonics, ..Grid::forecast(&request, pe) });

        let bytes = Advection::<f32>::new(&ModalSpace::new(flow.grid)?).bytes_in_transit();
        let began = Instant::now();
        let times = RefCell::new(Vec::new());
        Optimiser::<f32>::new(&flow, PE, [false; 2], Scaling::Modes)?.ascend(Stopping::after(1), &|_| {
            times.borrow_mut().push(Instant::now());
            Ok(())
        })?;
        Certificate::estimate::<f64>(&flow, PE)?;
        let mut steps: Vec<f64> = times.borrow().windows(2).map(|pair| (pair[1] - pair[0]).as_secs_f64()).collect();
        let once = began.elapsed().as_secs_f64() - steps.iter().sum::<f64>();
        steps.sort_by(f64::total_cmp);
        Ok(RoundCost { step: *steps.get(steps.len() / 2).ok_or(Fault::Lost("a step"))?, once, bytes })
    };
    measure().map_err(|fault| fault.to_string())
}
