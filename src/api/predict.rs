//! The closed forms, and the file of their fields.

use crate::api::choices::checked;
use crate::api::error::Error;
use crate::api::observer::{Observer, observed};
use crate::api::specifications::{ClosedForm, Predict};
use crate::flows::planar::state::closed_form;
use crate::problem::parameters::Strength;
use crate::problem::physics::Problem;
use crate::report::fault::Fault;
use crate::run::runner::Runner;
use crate::store::content::Content;
use crate::store::layout::kind;
use crate::store::record::{self, named};
use crate::theory::catalogue::{self, Theory};
use crate::theory::prediction::Prediction;
use serde_json::json;

impl Predict {
    /// For one row of cells of the best width.
    pub fn new(problem: Problem, strength: Strength) -> Self {
        Self { problem: problem.into(), strength: Some(strength), ..Self::unset() }
    }

    /// Evaluates them.
    pub fn run(&self, observer: &dyn Observer) -> Result<Theory, Error> {
        observed(("Predict", None), observer, |runner, conclude| runner.alone(conclude, || self.compute(runner)))
    }

    /// The form whose fields are stored, with its name.
    pub(crate) fn stored_form<'a>(&self, theory: &'a Theory) -> (&'static str, Option<&'a Prediction>) {
        match (self.fields, &theory.exact) {
            (Some(ClosedForm::Weak), _) | (None, None) => ("weak", Some(&theory.weak)),
            (Some(ClosedForm::Composite), _) => ("composite", theory.composite.as_ref()),
            (Some(ClosedForm::Exact) | None, exact) => ("exact", exact.as_ref()),
        }
    }

    pub(crate) fn compute(&self, runner: &Runner) -> Result<Theory, Fault> {
        let request = self.flow.request(self.problem, None)?;
        let theory = catalogue::predict(&request, checked(self.strength.as_slice())?)?;
        let Some(out) = self.output.file()? else { return Ok(theory) };
        let (name, prediction) = self.stored_form(&theory);
        let absent = format!("there is no {name} solution at {{}}: give `fields=weak`");
        let prediction = prediction.ok_or_else(|| Fault::invalid_about(request.problem, absent))?;
        let at_rest = "below the onset the fluid is at rest, and there are no fields to store: ask for a stronger flow";
        let flow = closed_form::flow(&request, prediction)?.ok_or_else(|| Fault::invalid(at_rest))?;
        let [nx, nz] = request.points(flow.grid);
        let own = named(&json!({ "theory": name, "nx": nx, "nz": nz, "command": runner.command }));
        let attributes = record::of_request(&request).into_iter().chain(named(prediction)).chain(own).collect();
        let content = Content::planar(kind::THEORY, attributes, Some(flow.sample(nx, nz)), Some(&flow));
        content.store(out).map(|()| theory)
    }
}
