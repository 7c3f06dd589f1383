//! A stored flow on a box of evenly spaced points.

use crate::api::error::Error;
use crate::api::observer::{Observer, observed};
use crate::api::specifications::Extract;
use crate::extract::run::extract;
use crate::report::facts::Points;
use crate::report::fault::Fault;
use crate::run::output::Output;
use crate::run::runner::Runner;
use crate::store::h5::{Attributes, StoredFile};
use std::path::PathBuf;

impl Extract {
    /// From the file of a flow to the new file `out`. Without further settings the box is the whole cell.
    pub fn new(flow: impl Into<PathBuf>, out: impl Into<PathBuf>) -> Self {
        Self { input: flow.into(), output: Output::default().at(out.into()), ..Self::unset() }
    }

    /// Writes the file, and returns its number of points along each axis, in the order of [`Extract::points`].
    pub fn run(&self, observer: &dyn Observer) -> Result<Vec<usize>, Error> {
        let compute = |runner: &Runner| {
            let (Points { nx, ny, nt, nz }, _) = self.compute(runner)?;
            Ok([Some(nx), ny, Some(nz), nt].into_iter().flatten().collect())
        };
        observed(("Extract", self.threads), observer, |runner, conclude| runner.alone(conclude, || compute(runner)))
    }

    pub(crate) fn compute(&self, runner: &Runner) -> Result<(Points, Attributes), Fault> {
        let Self { input, output, region, .. } = self;
        if output.is(input) {
            return Err(Fault::invalid("`out` names the file that is read: choose another"));
        }
        runner.stop.arm(runner.start, None, false);
        extract(runner, &StoredFile::open(input)?, region, output)
    }
}
