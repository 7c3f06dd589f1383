//! A flow beside the ceiling at its Pe.

use crate::flows::summary::Summary;
use crate::problem::parameters::{PE_LIMITS, Strength};
use crate::problem::physics::Problem;
use crate::report::fault::Fault;
use crate::run::runner::Runner;
use crate::store::content::Header;
use crate::theory::ceiling::bound::attains;
use serde::Serialize;
use std::path::Path;

/// The comparison is optional: a flow is a valid result even if the ceiling fails.
#[derive(Clone, Debug, Default, Serialize)]
pub struct CeilingComparison {
    pub ceiling: Option<f64>,
    pub ceiling_share: Option<f64>,
    pub attained: Option<bool>,
    #[serde(skip)]
    pub why_missing: String,
}

impl Runner<'_> {
    /// The ceiling on Nu, and that on Nu − 1.
    pub fn ceiling_at(&self, problem: Problem, pe: f64) -> Result<[f64; 2], Fault> {
        self.progress("the ceiling", 1.0);
        let found = self.ceiling_path(problem)?.at(Strength::Pe(pe.max(*PE_LIMITS.start())))?;
        Ok([found.ceiling, found.ceiling_minus_one])
    }

    /// The ceiling is read from the file `known` if that holds it, and is otherwise computed.
    pub fn compare_with_ceiling(
        &self,
        problem: Problem,
        flow: &Summary,
        known: Option<&Path>,
    ) -> Result<CeilingComparison, Fault> {
        let compute = || self.ceiling_at(problem, flow.pe);
        let stored = known.and_then(|path| Header::read(path).ok());
        let read = |header: Header| Ok(["ceiling", "ceiling_minus_one"].map(|name| header.number(name)));
        match stored.map_or_else(compute, read) {
            Ok([ceiling, minus_one]) => Ok(CeilingComparison {
                ceiling: Some(ceiling),
                ceiling_share: Some(flow.nu / ceiling),
                attained: Some(attains(flow.nu_minus_one, minus_one)),
                why_missing: String::new(),
            }),
            Err(Fault::Stopped) => Err(Fault::Stopped),
            Err(fault) => Ok(CeilingComparison { why_missing: fault.to_string(), ..CeilingComparison::default() }),
        }
    }
}
