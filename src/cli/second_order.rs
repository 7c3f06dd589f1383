//! `wall2wall verify --second-order`.

use crate::cli::context::Context;
use crate::cli::error::CommandError;
use crate::cli::options::Output;
use crate::cli::terminal::{columns, row};
use crate::cli::values;
use crate::flows::ascent::optimiser::Verdict;
use crate::flows::ascent::solution::Solution as AscentSolution;
use crate::flows::planar::optimality::disturbance::Class;
use crate::flows::planar::optimality::hessian::Wanted;
use crate::flows::planar::optimality::second_order::{ClassMonitor, Curvature, Scope};
use crate::flows::planar::solution::Solution;
use crate::flows::planar::state::footprint;
use crate::report::numbers::rounded;
use crate::store::content::Content;
use crate::store::layout::kind;
use crate::store::record;
use clap::Args;
use serde_json::{Map, Value, json};
use std::path::{Path, PathBuf};

#[derive(Args)]
pub struct SecondOrderOptions {
    /// Also find the leading eigenvalues of the Hessian, which tell a local maximum from a saddle
    #[arg(long)]
    pub second_order: bool,
    /// Cover disturbances this many periods long [default: 1]
    #[arg(long, value_name = "N", requires = "second_order", value_parser = values::up_to::<64>, allow_negative_numbers = true)]
    pub periods: Option<usize>,
    /// How many eigenvalues to find [default: 4]
    #[arg(long, value_name = "N", requires = "second_order", value_parser = values::up_to::<24>, allow_negative_numbers = true)]
    pub eigenvalues: Option<usize>,
    /// Points over the length of the disturbances, if more than the flow's [default: as many as the flow calls for]
    #[arg(long, requires = "second_order", value_parser = values::up_to::<{ 1 << 26 }>, allow_negative_numbers = true)]
    pub nx: Option<usize>,
    /// Store the direction of the first eigenvalue, the most improving one, for plotting
    #[arg(long, value_name = "FILE", requires = "second_order", visible_alias = "direction")]
    pub out: Option<PathBuf>,
    /// Replace an existing file
    #[arg(long, requires = "out")]
    pub force: bool,
}

const EIGENVALUES: usize = 4;

/// The relative error aimed at, where the grid is small.
const ACCURACY: f64 = 1e-7;

impl SecondOrderOptions {
    /// Refuses the options that a three-dimensional or time-periodic flow does not have.
    pub fn check_spatial(&self) -> Result<(), CommandError> {
        if self.periods.unwrap_or(1) > 1 || self.eigenvalues.or(self.nx).is_some() || self.out.is_some() {
            let text = "--periods, --eigenvalues, --nx and --out are for steady two-dimensional flows: give --second-order alone";
            return Err(CommandError::input(text.into()));
        }
        Ok(())
    }

    /// The file for the direction, once it is known that it may and can be written.
    pub fn direction_file(&self, flow: &Path) -> Result<Option<&Path>, CommandError> {
        let out = self.out.as_deref();
        if out.is_some_and(|out| out.canonicalize().is_ok_and(|out| flow.canonicalize().is_ok_and(|file| file == out)))
        {
            return Err(CommandError::input(
                "--out names the flow itself: choose another file for the direction".into(),
            ));
        }
        Output { out: self.out.clone(), force: self.force, config: None }.file().map(|_| out)
    }
}

fn breaks(class: Class) -> String {
    if class == Class::OWN { "no symmetry".into() } else { class.broken().join(", ") }
}

impl ClassMonitor for Context {
    fn should_stop(&self) -> bool {
        self.go_on().is_err()
    }

    fn begun(&self, class: Class, share: f64) {
        self.terminal.activity(format!("disturbances that break {}", breaks(class)), share);
    }
}

/// The JSON's values and the text.
pub fn examine(
    context: &Context,
    args: &SecondOrderOptions,
    file: &Path,
    solution: &Solution,
) -> Result<(Map<String, Value>, String), CommandError> {
    let wanted = Wanted {
        count: args.eigenvalues.unwrap_or(EIGENVALUES),
        floor: f64::NEG_INFINITY,
        accuracy: ACCURACY,
        takes_any_rising: false,
    };
    let scope =
        Scope { periods: args.periods.unwrap_or(1), nx: args.nx, wanted, is_partial: false, stops_at_saddle: false };
    let found = Curvature::of(&solution.flow, scope, context)?;
    let first = found.eigenvalues[0];
    let [nx, nz] = [found.direction.grid.nx().max(32), found.direction.grid.nz()];
    if found.rises().is_none() {
        return Err(CommandError::not_converged(format!(
            "the flow is neither clearly a maximum nor a saddle: its first eigenvalue is {:.1e} ± {:.1e}. Try a neighbouring Pe or Γ",
            first.value, first.error
        )));
    }
    let values = record::named(&json!({
        "local_maximum": found.is_maximum(),
        "eigenvalues": found.eigenvalues.iter().map(|each| each.value).collect::<Vec<_>>(),
        "eigenvalue_errors": found.eigenvalues.iter().map(|each| each.error).collect::<Vec<_>>(),
        "eigenvalue_breaks": found.eigenvalues.iter().map(|each| each.class.broken()).collect::<Vec<_>>(),
        "periods": scope.periods,
        "disturbance_nx": found.direction.grid.nx(),
        "disturbance_nz": nz,
        "disturbances_resolved": found.is_complete,
    }));
    let mut rows = vec![row([&"eigenvalue", &"error", &"its direction breaks"])];
    rows.extend(found.eigenvalues.iter().map(|each| {
        let digits = (each.value.abs() / each.error).log10().clamp(1.0, 9.0) as usize;
        row([&format!("{:+.digits$e}", each.value), &rounded(each.error, 1), &breaks(each.class)])
    }));
    let length = if scope.periods == 1 { "its period".into() } else { format!("{} times its period", scope.periods) };
    let mut text = format!(
        "\n{}{} among flows of this Pe and {length}, on {} × {nz} points\n",
        columns(&rows),
        match found.is_maximum() {
            Some(true) => "a local maximum",
            Some(false) => "a saddle",
            None => "undecided: no rising direction, but not every scale was examined,",
        },
        found.direction.grid.nx()
    );
    if !found.is_complete {
        context.terminal.say("finer disturbances than these were left out, to save time: --nx includes them");
    }
    if let Some(out) = args.direction_file(file)? {
        footprint::check_points(nx, nz)?;
        let gamma = solution.summary.gamma * scope.periods as f64;
        let own = json!({
            "pe": solution.summary.pe, "gamma": gamma, "nx": nx, "nz": nz,
            "eigenvalue": first.value, "periods": scope.periods, "command": context.command,
        });
        let attributes = record::of_problem(solution.problem()).into_iter().chain(record::named(&own)).collect();
        Content::planar(kind::DISTURBANCE, attributes, Some(found.direction.sample(found.k, [nx, nz])), None)
            .overwrite(out)?;
        text += &format!("the first direction is stored in {}\n", out.display());
    }

    Ok((values, text))
}

/// The same for a three-dimensional or time-periodic flow, among the flows of its cell with the fewest symmetries.
pub fn examine_spatial(
    context: &Context,
    solution: &AscentSolution,
) -> Result<(Map<String, Value>, String), CommandError> {
    let least = solution.flow.grid.axis.least_symmetry();
    let verdict = solution.test_second_order(&|activity| {
        context.terminal.activity(format!("{activity}"), 0.5);
        context.go_on()
    })?;
    let (is_maximum, words) = match verdict {
        Verdict::Maximum(_) => (true, "a local maximum"),
        Verdict::Saddle => (false, "a saddle"),
        Verdict::NotStationary | Verdict::Undecided => {
            let text = format!(
                "the flow is neither clearly a maximum nor a saddle. Go on from it with --from and --symmetry {least}"
            );
            return Err(CommandError::not_converged(text));
        }
    };
    let among = match (solution.request.geometry.has_time(), solution.summary.time_period) {
        (false, _) => "the flows of this Pe and cell that keep the mirrors in x and y",
        (true, Some(_)) => "all flows of this Pe, width and period",
        (true, None) => "all steady flows of this Pe and width",
    };
    let text = format!("\n{words} among {among}\n");
    Ok((record::named(&json!({ "local_maximum": is_maximum, "periods": 1 })), text))
}
