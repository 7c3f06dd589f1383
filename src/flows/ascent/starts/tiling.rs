//! A flow in a given cell that consists of copies of a flow in a smaller cell, which alone is computed.
//!
//! An even number of copies has none of the symmetries that include a shift by half the given period, so an ascent in
//! the full symmetry class of the given cell cannot reach it. The smaller cell may also be turned by a right angle. A cell
//! and its transpose are then computed in one orientation, and have one answer.

use crate::flows::ascent::discretisation::flow::Flow;
use crate::problem::request::{MIN_POINTS, Request, Span};
use serde::{Deserialize, Serialize};

/// More copies along one axis than the widest cell that fits into any memory holds.
pub const MAX_COPIES: usize = 100_000;

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Tiling {
    /// Along the given cell's x, and its y or the time.
    pub copies_x: usize,
    pub copies_y: usize,
    /// 1 if the computed cell has x and y exchanged.
    pub turned: u8,
}

impl Default for Tiling {
    fn default() -> Self {
        Self::WHOLE
    }
}

impl Tiling {
    /// The given cell itself.
    pub const WHOLE: Self = Self::new([1, 1], false);

    pub const fn new([copies_x, copies_y]: [usize; 2], is_turned: bool) -> Self {
        Self { copies_x, copies_y, turned: is_turned as u8 }
    }

    pub fn copies(self) -> [usize; 2] {
        [self.copies_x, self.copies_y]
    }

    pub fn is_turned(self) -> bool {
        self.turned > 0
    }

    /// Exchanges the values for the two axes if the computed cell is turned.
    pub fn oriented<T>(self, [first, second]: [T; 2]) -> [T; 2] {
        if self.is_turned() { [second, first] } else { [first, second] }
    }

    /// The request for the computed cell. Fixed points are shared among the copies.
    pub fn cell(self, request: &Request) -> Request {
        let [width, across] = self.oriented([0, 1].map(|axis| request.widths()[axis].divided(self.copies()[axis])));
        let [nx, points] = self.oriented([0, 1].map(|axis| {
            request.fixed_points()[axis].map(|points| (points / self.copies()[axis]).max(MIN_POINTS.min(points)))
        }));
        Request { width, nx, span: Span { width: across, points, ..request.span }, ..request.clone() }
    }

    /// The flow in the given cell. A flow that has a fraction of a period has that period too, and is not repeated.
    pub fn assemble(self, flow: &Flow) -> Flow {
        let flow = if self.is_turned() { flow.turned() } else { flow.clone() };
        let axes = 0..flow.grid.facts().geometry.dim() - 1;
        axes.filter(|&axis| self.copies()[axis] > 1).fold(flow, |flow, axis| flow.repeated(axis, self.copies()[axis]))
    }
}
