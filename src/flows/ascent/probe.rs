//! The parts of a round on a grid of any size, for the benchmarks. No part of the library's promised surface.

use crate::flows::ascent::advection::Advection;
use crate::flows::ascent::certificate::Certificate;
use crate::flows::ascent::grid::Grid;
use crate::flows::ascent::optimiser::Optimiser;
use crate::flows::ascent::pattern::Pattern;
use crate::flows::ascent::space::ModalSpace;
use crate::flows::ascent::starts::CeilingRolls;
use crate::problem::geometry::Geometry;
use crate::problem::physics::Problem;
use crate::problem::request::Request;
use crate::report::fault::Fault;
use crate::runtime::team::Team;
use std::cell::RefCell;
use std::time::Instant;

/// What a round costs in double precision, between no-slip walls.
pub struct RoundCost {
    /// In seconds: the middle one of the steps, and all that a round does once, with its bracket.
    pub step: f64,
    /// See `step`.
    pub once: f64,
    /// The bytes that one all-to-all moves.
    pub bytes: usize,
}

/// For these harmonics in x and y, this odd degree, and this reach of the exact products.
pub fn round_cost([in_x, in_y, degree]: [usize; 3], reach: f64) -> Result<RoundCost, String> {
    const PE: f64 = 1e4;
    let measure = || -> Result<RoundCost, Fault> {
        let start = CeilingRolls::new(Problem::NO_SLIP, PE)?.start(
            &Request::of(Problem::NO_SLIP, Geometry::Steady3d),
            Team::ALONE,
            Pattern::Crossed(0),
        )?;
        let flow = start.on(Grid { harmonics: [in_x, in_y], degree, reach, ..start.grid });
        // The bases are made once for many rounds.
        ModalSpace::new(flow.grid.doubled())?;
        let bytes = Advection::<f64>::new(&ModalSpace::new(flow.grid)?).bytes_in_transit();
        let began = Instant::now();
        let times = RefCell::new(Vec::new());
        Optimiser::<f64>::new(&flow, PE, [false; 2])?.ascend(1, [0.0; 2], &|_| {
            times.borrow_mut().push(Instant::now());
            Ok(())
        })?;
        Certificate::new::<f64>(&flow, PE)?;
        let mut steps: Vec<f64> = times.borrow().windows(2).map(|pair| (pair[1] - pair[0]).as_secs_f64()).collect();
        let once = began.elapsed().as_secs_f64() - steps.iter().sum::<f64>();
        // The later steps have all their secants.
        steps.drain(..steps.len() / 2);
        steps.sort_by(f64::total_cmp);
        Ok(RoundCost { step: *steps.get(steps.len() / 2).ok_or(Fault::Lost("a step"))?, once, bytes })
    };
    measure().map_err(|fault| fault.to_string())
}
