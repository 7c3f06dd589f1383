//! The solver's kernels, one at a time, for the benchmarks. No part of the library's promised surface.

use crate::flows::planar::newton::step_control::StepControl;
use crate::flows::planar::newton::system::Equations;
use crate::flows::planar::solution::Solution;
use crate::problem::parameters::{Strength, Width};
use crate::solver::entries::Triplets;
use crate::solver::krylov::Operator;
use crate::solver::newton::System;
use crate::spectral::advection::Dealiasing;

/// The equations, linearised at a solution.
pub struct Probe {
    equations: Equations,
    state: Vec<f64>,
    out: Vec<f64>,
}

impl Probe {
    /// Sets up the Jacobian and its preconditioner.
    pub(crate) fn of(solution: &Solution) -> Self {
        let free_k = solution.request.width == Width::Optimal;
        let condition = Strength::Pe(solution.summary.pe).into();
        let equations = Equations::new(&solution.flow, free_k, condition, StepControl::Fast, Dealiasing::OfResolved);
        let state = equations.pack(&solution.flow);
        let mut probe = Self { out: state.clone(), state, equations };
        probe.linearise();
        probe.factor();
        probe
    }

    /// The number of unknowns.
    pub fn unknowns(&self) -> usize {
        self.state.len()
    }

    /// One residual, with the border.
    pub fn linearise(&mut self) {
        self.equations.linearise(&self.state, &mut self.out);
    }

    /// One Jacobian product.
    pub fn product(&mut self) {
        self.equations.apply(&self.state, &mut self.out);
    }

    /// The FFTs of one Jacobian product, and nothing else.
    pub fn bare_transforms(&mut self) {
        self.equations.response.advection.bare_transforms();
    }

    /// One assembly and factorisation of the preconditioner.
    pub fn factor(&mut self) {
        self.equations.prepare(&self.state);
    }

    /// The matrix of the preconditioner: the place of each unknown, and the entries.
    pub fn sparse_matrix(&mut self) -> (Vec<[u32; 2]>, Vec<Triplets>) {
        let matrix = self.equations.sparse_matrix(&self.state);
        (matrix.places, matrix.parts)
    }

    /// One application of the preconditioner.
    pub fn precondition(&mut self) {
        self.out.copy_from_slice(&self.state);
        self.equations.precondition(&mut self.out);
    }
}
