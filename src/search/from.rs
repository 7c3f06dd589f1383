//! The flow that a search is given to start from: one of the solver's, or an evaluated one.

use crate::flows::any::AnySolution;
use crate::flows::given::evaluation::Evaluation;
use crate::flows::multistart::plan::Origin;
use crate::flows::summary::Summary;
use crate::problem::request::Request;
use crate::report::fault::Fault;
use crate::runtime::team::Team;
use crate::search::starts::StoredFlow;
use crate::store::any;
use crate::store::evaluated;
use crate::store::h5::StoredFile;
use crate::store::layout::kind;
use std::path::Path;

pub enum StartingFlow {
    Solution(Box<AnySolution>),
    Given(Box<Evaluation>),
}

impl StartingFlow {
    pub fn read(path: &Path) -> Result<Self, Fault> {
        let file = StoredFile::open(path)?;
        match file.kind() {
            kind::EVALUATED => Ok(Self::Given(evaluated::read(&file)?.into())),
            _ => Ok(Self::Solution(any::read(&file, &[kind::SOLUTION])?.into())),
        }
    }

    pub fn request(&self) -> Request {
        match self {
            Self::Solution(solution) => solution.request(),
            Self::Given(flow) => Request::of(flow.request.problem, flow.velocity.cell.geometry),
        }
    }

    pub fn summary(&self) -> &Summary {
        match self {
            Self::Solution(solution) => solution.summary(),
            Self::Given(flow) => &flow.summary,
        }
    }

    /// The start of a steady two-dimensional search, and the share of the flow that it has kept.
    pub fn planar(&self) -> Result<(Option<StoredFlow>, f64), Fault> {
        let Summary { pe, nu, .. } = *self.summary();
        let (flow, kept) = match self {
            Self::Solution(solution) => (solution.planar().map(|solution| solution.flow.clone()), 1.0),
            Self::Given(given) => given.planar_start().map(|start| (Some(start.flow), start.kept))?,
        };
        Ok((flow.map(|flow| StoredFlow { flow, pe, nu }), kept))
    }

    /// Likewise for a 3D or time-periodic search.
    pub fn origin(&self, request: &Request) -> Result<(Option<Origin>, f64), Fault> {
        match self {
            Self::Solution(solution) => Ok((Some(Origin::of(solution, request, Team::ALONE)?), 1.0)),
            Self::Given(given) => {
                let start = given.ascent_start(request)?;
                Ok((Some(Origin::new(start.flow, given.summary.pe, request, given.fingerprint())), start.kept))
            }
        }
    }
}
