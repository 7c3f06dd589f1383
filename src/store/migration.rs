//! How the files of earlier releases differ from today's. Nothing outside `store` needs to know.

use crate::flows::planar::solution::Solution;
use crate::store::layout::kind;
use serde_json::{Map, Value, json};

/// Adds the attributes that a record from before their introduction lacks, with the values that they then had.
pub fn completed(mut record: Map<String, Value>) -> Map<String, Value> {
    let defaults = json!({
        // Of an answer or a folder.
        "thermal": "isothermal", "heating": "walls",
        "dim": 2, "flow": "roll", "crossings": 0, "widening": 0.0, "skips_continuation": false,
        // Of a steady 2D state and its route.
        "axis": "edge", "stage": "given",
        // Of an ascent. One from before the test of grid convergence has yet to pass it.
        "frozen": 0, "failed_tests": 0, "wide_brackets": 0, "least_steps": 0, "resolved": 0, "exact_brackets": 0,
        "truncation_error_corners": 0.0, "truncation_error_omitted": 0.0, "truncation_error_missed": 0.0,
        "copies_x": 1, "copies_y": 1, "turned": 0,
    });
    for (name, value) in defaults.as_object().into_iter().flatten() {
        record.entry(name).or_insert(value.clone());
    }
    record
}

/// Removes the settings whose values are those of the first releases, whose signatures did not name them.
pub fn signed(mut record: Map<String, Value>) -> Map<String, Value> {
    if has_first_heating(&record) {
        record.retain(|name, _| name != "thermal" && name != "heating");
    }
    record.retain(|name, value| !value.is_null() || (name != "flow" && name != "prandtl"));
    record
}

fn has_first_heating(record: &Map<String, Value>) -> bool {
    [("thermal", "isothermal"), ("heating", "walls")]
        .iter()
        .all(|(name, first)| record.get(*name).is_none_or(|own| own == first))
}

pub fn is_convection(record: &Map<String, Value>) -> bool {
    record.get("flow").is_some_and(|flow| flow == "convection")
}

/// Whether a record has anything that format versions 1 and 2 cannot hold.
pub fn has_new_layer(record: &Map<String, Value>) -> bool {
    let has_other =
        |name: &str, known: &[&str]| record.get(name).and_then(Value::as_str).is_some_and(|own| !known.contains(&own));
    let is_standing = record.get("symmetry").is_some_and(|own| own == "standing");
    !has_first_heating(record)
        || is_standing
        || is_convection(record)
        || has_other("walls", &["stress-free", "no-slip"])
}

/// Completes the history of a start, whose stages had no cost and no wavenumbers.
pub fn complete_history(history: &mut Value) {
    let stages = history.get_mut("marks").and_then(Value::as_object_mut).into_iter().flat_map(Map::values_mut);
    for stage in stages.filter_map(Value::as_object_mut) {
        stage.entry("sectors").or_insert(0.into());
        stage.entry("wavenumbers").or_insert(json!([0.0, 0.0]));
    }
}

/// Whether the checkpoint of an ascent is from before a solve had further starts where there are many maxima.
pub fn lacks_further_starts(record: &Map<String, Value>) -> bool {
    !record.contains_key("starts")
}

/// The origin of a checkpoint in the first release, which had no fingerprints: for a stored flow, or else a checkpoint.
pub fn former_origin(solution: Option<&Solution>) -> String {
    let Some(Solution { resolved, summary, .. }) = solution else { return "checkpoint with pe = NaN, nu = NaN".into() };
    let kind = if *resolved { kind::SOLUTION } else { kind::UNRESOLVED };
    format!("{kind} with pe = {}, nu = {}", summary.pe, summary.nu)
}

/// Whether a stored signature is that of a search. The first release left out two keys.
pub fn is_same_search(stored: &Value, own: &Value) -> bool {
    let mut former = own.as_object().cloned().unwrap_or_default();
    former.retain(|key, _| key != "examine" && key != "from_fingerprint");
    stored == own || stored.as_object() == Some(&former)
}

/// Whether a roll may lie on another branch than today's continuation leads to. The first release could jump between
/// branches in a wide cell, and identified a sweep's starting flow by its name alone.
pub fn may_be_on_another_branch(record: &Map<String, Value>) -> bool {
    !record.contains_key("crossings")
}

/// Whether a 3D flow is a roll that is uniform in y. Before `uniform_in` was stored, only the roll's own start showed that.
pub fn is_uniform_in_y(record: &Map<String, Value>) -> bool {
    let is = |name: &str, value: &str| record.get(name).is_some_and(|own| own == value);
    is("uniform_in", "y") || (is("flow", "roll") && is("start", "roll"))
}
