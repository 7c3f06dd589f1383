//! The numbers, the fields and the file of a flow of any geometry.

use crate::api::error::Error;
use crate::flows::any::{AnySolution, Solution};
use crate::flows::gridded::Fields;
use crate::flows::planar::probe::Probe;
use crate::flows::planar::state::footprint;
use crate::flows::summary::Summary;
use crate::problem::physics::Problem;
use crate::problem::request::Request;
use crate::report::fault::Fault;
use crate::solver::work::Work;
use crate::store::any;
use crate::store::atomic;
use crate::store::xdmf;
use std::path::Path;

impl Solution {
    /// The layer, and what Pe measures.
    pub fn problem(&self) -> Problem {
        self.request().problem
    }

    /// Nu, its bracket and the other numbers.
    pub fn summary(&self) -> &Summary {
        self.0.summary()
    }

    /// The work of Newton's method up to this point of a branch. Only steady two-dimensional flows have any.
    pub fn work(&self) -> Work {
        self.0.planar().map(|solution| solution.work).unwrap_or_default()
    }

    /// The request that this answers, with the grid free to adapt again.
    pub fn request(&self) -> Request {
        self.0.request()
    }

    /// The fields over one period, on enough points to lose nothing.
    ///
    /// # Panics
    ///
    /// If they do not fit into memory, which [`Solution::try_fields`] reports as an error.
    pub fn fields(&self) -> Fields {
        let checked = || self.try_fields().unwrap_or_else(|error| panic!("{error}"));
        self.0.planar().map_or_else(checked, |solution| solution.fields())
    }

    /// The same fields, after a check of the memory that they need.
    pub fn try_fields(&self) -> Result<Fields, Error> {
        let Summary { nx, nz, .. } = *self.summary();
        let fields = match &self.0 {
            AnySolution::Planar(solution) => footprint::check_points(nx, nz).map(|()| solution.fields()),
            AnySolution::Ascent(solution) => solution.fields(),
        };
        fields.map_err(Error::of)
    }

    /// Stores the flow in HDF5, with an XDMF file for ParaView beside it. An existing HDF5 file is replaced,
    /// atomically. An XDMF file that this library did not write is left as it is.
    pub fn write(&self, path: impl AsRef<Path>) -> Result<(), Error> {
        let write = |path: &Path| -> Result<(), Fault> {
            xdmf::check_name(path).and_then(|()| atomic::clear_drafts(path))?;
            let mut content = any::content(&self.0, true, "wall2wall::Solution::write", 0.0)?;
            content.attributes.remove("seconds");
            content.write(path)
        };
        write(path.as_ref()).map_err(Error::of)
    }

    /// Reads a stored flow. Its numbers are taken as the file has them; [`Verify`](crate::Verify) checks them.
    pub fn read(path: impl AsRef<Path>) -> Result<Self, Error> {
        any::read_resolved(path.as_ref()).map(Self).map_err(Error::of)
    }
}

impl Probe {
    /// For the benchmarks. It panics unless the flow is steady and two-dimensional.
    pub fn new(solution: &Solution) -> Self {
        Self::of(solution.0.planar().expect("the kernels are those of steady 2D flows"))
    }
}
