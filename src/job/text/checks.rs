//! What a verification has found.

use crate::api::audit::Verified;
use crate::api::specifications::Verify;
use crate::api::verify::FolderAudit;
use crate::flows::planar::optimality::hessian::Eigenvalue;
use crate::job::text::flows::numbers;
use crate::job::text::layout::{Described, number_in, row, table};
use crate::problem::geometry::ThirdAxis;
use crate::report::numbers::rounded;
use crate::store::record::named;
use serde_json::json;

fn verdict(is_maximum: bool) -> &'static str {
    if is_maximum { "a local maximum" } else { "a saddle" }
}

pub fn of_flow(verified: Verified, verify: &Verify) -> Described {
    let Verified { summary, local_maximum, description, checks, spectrum, values, .. } = verified;
    let (passed, residual) = (checks.iter().filter(|check| check.passed).count(), rounded(summary.residual, 2));
    let mut text =
        format!("{}{passed} of {} checks passed; the residual is {residual}\n", numbers(&description), checks.len());
    if let Some((eigenvalues, [nx, nz])) = spectrum {
        let line = |Eigenvalue { value, error, class }: Eigenvalue| {
            let digits = (value.abs() / error).log10().clamp(1.0, 9.0) as usize;
            row([&format!("{value:+.digits$e}"), &rounded(error, 1), &class.breaks()])
        };
        let rows = table(&["eigenvalue", "error", "its eigenvector breaks"], eigenvalues.into_iter().map(line));
        let verdict =
            local_maximum.map_or("undecided: no positive eigenvalue, but not every scale was tested,", verdict);
        let periods = verify.periods.filter(|&periods| periods > 1);
        let times = periods.map_or(String::new(), |periods| format!("{periods} times "));
        text += &format!("\n{rows}{verdict} among flows of this Pe and {times}its period, on {nx} × {nz} points\n");
        let out = verify.output.out.as_ref();
        text.extend(out.map(|out| format!("the first eigenvector is stored in {}\n", out.display())));
    } else if let Some(is_maximum) = local_maximum {
        let among = match description.request.axis() {
            ThirdAxis::Y => "the flows of this Pe and cell that keep the mirrors in x and y",
            ThirdAxis::Time if summary.time_period.is_some() => "all flows of this Pe, width and period",
            ThirdAxis::Time => "all steady flows of this Pe and width",
        };
        text += &format!("\n{} among {among}\n", verdict(is_maximum));
    }
    (values, text)
}

pub fn of_folder(FolderAudit { flows, skipped }: FolderAudit) -> Described {
    let (mut rows, mut files, count) = (Vec::new(), Vec::new(), flows.len());
    for (path, outcome) in flows {
        let checked = |flow: &Verified| if flow.contradictions().is_empty() { "ok" } else { "contradicted" };
        let status = outcome.as_ref().map_or("not verified", checked);
        let (mut values, is_maximum) = outcome.map(|flow| (flow.values, flow.local_maximum)).unwrap_or_default();
        let words = is_maximum.map_or(status.into(), |is_maximum| format!("{status}, {}", verdict(is_maximum)));
        rows.push(row([&path.display(), &number_in(&values, "pe", 7), &number_in(&values, "nu", 7), &words]));
        values.extend(named(&json!({ "file": path.to_string_lossy(), "status": status })));
        files.push(values);
    }
    let passed = files.iter().filter(|values| values["status"] == "ok").count();
    let others =
        if skipped.is_empty() { String::new() } else { format!("; {} other files contain no flow", skipped.len()) };
    let skipped: Vec<_> = skipped.iter().map(|path| path.to_string_lossy()).collect();
    let text = format!("{}{passed} of {count} flows passed{others}\n", table(&["file", "Pe", "Nu"], rows));
    (named(&json!({ "passed": passed, "files": files, "skipped": skipped })), text)
}
