//! The rule that spares a large runner-up its bracket. Flows that are large by nature take minutes, so small ones are
//! padded with zeros.

use crate::flows::planar::branch::Branch;
use crate::flows::planar::optimality::ascent::PseudoTransient;
use crate::flows::planar::state::flow::Flow;
use crate::problem::parameters::Strength;
use crate::problem::physics::Problem;
use crate::problem::request::Request;
use crate::report::spelling::Spelling;
use crate::run::runner::Runner;
use crate::runtime::task::Assignment;
use crate::runtime::workers::Workers;
use crate::search::findings::Candidates;
use crate::search::folder::SearchFolder;
use crate::search::starts::{SearchPlan, StartChoice};
use crate::search::store::SearchStore;
use crate::search::tasks::{LARGE_UNKNOWNS, PlanarSearch};
use crate::store::start::{StartRecord, StartStage, StartStatus};

const PE: f64 = 400.0;

/// Two rows at Pe = 400 carry what one does at Pe = 100, which tests/data/reference-values.csv has.
const NU_OF_TWO_ROWS: f64 = 3.75084426821;

/// A search whose ascents have ended: the leader `1-3` on a large grid, changed by `spoil`, and `1-5` on two rows of
/// cells.
fn search_after_ascents(spoil: impl FnOnce(&mut Flow)) -> Candidates {
    let request = Request::new(Problem::STRESS_FREE);
    let [one_row, two_rows] = ["1", "2"].map(|mode| {
        let mut branch = Branch::from_rest(Request { mode: mode.parse().unwrap(), ..request.clone() }).unwrap();
        branch.advance(Strength::Pe(PE), &()).unwrap().resolved().unwrap()
    });
    let mut leader = one_row.flow.on(one_row.flow.grid.holding([200.0, 500.0]));
    assert!(leader.grid.size() > LARGE_UNKNOWNS);
    spoil(&mut leader);
    let levels = [vec![1, 3], vec![1, 5]];
    let choice = StartChoice { ladders: Some(levels.into()), random: Some(0), ..StartChoice::default() };
    let plan = SearchPlan::new(request, PE, None, &choice);
    let runner = &Runner::new(&drop, Spelling::Rust, String::new(), None, Default::default());
    let folder = &SearchFolder { path: None, signature: Default::default() };
    let store = SearchStore { runner, folder, memory: &Default::default(), problem: Problem::STRESS_FREE };
    // Their coarse grids put both above the roll, and 1 % apart.
    for (name, flow, height) in [("1-3", leader, 1.02), ("1-5", two_rows.flow, 1.01)] {
        let nu_minus_one = height * one_row.summary.nu_minus_one;
        let status = StartStatus { stage: StartStage::Stationary, nu_minus_one, cells: 1, ..StartStatus::default() };
        store
            .enter(name, &StartRecord { status, ascent: Some(PseudoTransient::new(flow)), ..StartRecord::default() })
            .unwrap();
    }
    let assignment = Assignment { out: None, signature: String::new(), memory: Vec::new(), parts: 1 };
    let workers = Workers::assemble(None, &assignment).unwrap();
    PlanarSearch { runner, plan: &plan, store }.lead(&workers).unwrap()
}

fn stage(findings: &Candidates, start: &str) -> StartStage {
    serde_json::from_value(findings.starts.iter().find(|own| own.start == start).unwrap().stage.clone()).unwrap()
}

#[test]
fn a_runner_up_gets_no_bracket_while_a_large_leader_has_one() {
    let findings = search_after_ascents(|_| {});
    assert_eq!(["1-3", "1-5"].map(|start| stage(&findings, start)), [StartStage::Measured, StartStage::Stationary]);
}

#[test]
fn a_runner_up_gets_its_bracket_when_a_large_leader_fails() {
    let findings = search_after_ascents(|leader| leader.mu = f64::NAN);
    assert_eq!(stage(&findings, "1-3"), StartStage::Failed);
    let runner_up = findings.flows.iter().find(|flow| flow.start == "1-5").unwrap().summary;
    assert!((runner_up.nu_lower - 1e-9..runner_up.nu_upper + 1e-9).contains(&NU_OF_TWO_ROWS), "{runner_up:?}");
}
