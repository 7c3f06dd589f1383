//! What a search of any geometry has found.

use crate::flows::any::{Computed, Description, RollComparison, Solution, roll_numbers};
use crate::flows::summary::Summary;
use crate::report::numbers::rounded;
use crate::run::comparison::CeilingComparison;
use crate::store::h5::Attributes;
use crate::store::record::named;
use serde::Serialize;
use serde_json::{Value, json};

/// The result of a search at one Pe.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Findings {
    /// The numbers of the best flow, which is converged and resolved.
    pub best: Summary,
    /// That flow, with its fields.
    pub solution: Solution,
    /// The distinct flows from the highest down. The first is the best.
    pub flows: Vec<ListedFlow>,
    /// The Nu of the two-dimensional roll, unless that could not be followed to this Pe.
    pub roll_nu: Option<f64>,
    /// The Nu that no flow of this Pe exceeds, unless that could not be computed.
    pub ceiling: Option<f64>,
    pub(crate) roll: Option<RollComparison>,
    pub(crate) starts: Vec<StartOutcome>,
    pub(crate) breaking_gains: Option<bool>,
    pub(crate) comparison: CeilingComparison,
    /// The numbers of a user's flow that was among the starts, and the fraction of it that its start has kept.
    pub(crate) given: Option<(Summary, f64)>,
    /// The JSON of the search, including the best flow's attributes.
    pub(crate) values: Attributes,
}

/// One of the distinct flows of a search.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct ListedFlow {
    /// The name of the start that led to it.
    pub start: String,
    /// Its numbers. The bracket always holds, but only the best flow is resolved to the tolerance that was asked for.
    pub summary: Summary,
    /// The verdict of the second-order test. None if it was not tested, or the test was undecided.
    pub local_maximum: Option<bool>,
    /// For a steady 2D flow: the highest eigenvalue seen of the Hessian, and the copies that stand side by side.
    pub(crate) eigenvalue: Option<f64>,
    pub(crate) cells: Option<usize>,
    /// For a 3D or time-periodic flow.
    pub(crate) description: Option<Description>,
}

#[derive(Clone, Debug, Serialize)]
pub struct StartOutcome {
    pub start: String,
    pub stage: Value,
    pub at_pe: Option<f64>,
    pub about_nu: Option<f64>,
    pub reason: Option<String>,
}

impl StartOutcome {
    /// `nu_minus_one` is from a coarse grid, so Nu is rounded to the digits that it has.
    pub fn new(
        start: &str,
        stage: Value,
        at_pe: Option<f64>,
        nu_minus_one: Option<f64>,
        reason: Option<String>,
    ) -> Self {
        let about_nu = nu_minus_one.and_then(|value| rounded(1.0 + value, 4).parse().ok());
        Self { start: start.into(), stage, at_pe, about_nu, reason }
    }
}

/// The outcome of all the starts of a search.
pub struct Candidates {
    pub best: Computed,
    pub flows: Vec<ListedFlow>,
    pub starts: Vec<StartOutcome>,
    /// Whether a flow gained by giving up its symmetries. None if that was not tried, or failed.
    pub breaking_gains: Option<bool>,
}

impl Candidates {
    /// The keys of the JSON beside the best flow's own. Its file gets those that are single values.
    pub fn values(&self) -> Attributes {
        let flow = |ListedFlow { start, summary: at, local_maximum, eigenvalue, cells, description }: &ListedFlow| {
            json!({
                "start": start, "nu": at.nu, "nu_lower": at.nu_lower, "nu_upper": at.nu_upper, "gamma": at.gamma,
                "gamma_y": at.gamma_y, "time_period": at.time_period, "cells": cells,
                "symmetry": description.as_ref().map(|flow| flow.request.span.symmetry.to_string()),
                "local_maximum": local_maximum, "eigenvalue": eigenvalue,
            })
        };
        let [maxima, others]: [Vec<Value>; 2] = [true, false].map(|are_maxima| {
            self.flows.iter().filter(|listed| (listed.local_maximum == Some(true)) == are_maxima).map(flow).collect()
        });
        let (roll_nu, roll_gamma) = roll_numbers(&self.best.roll);
        named(&json!({
            "roll_nu": roll_nu, "roll_gamma": roll_gamma, "start": self.flows[0].start,
            "local_maximum": self.flows[0].local_maximum, "symmetry_breaking_gains": self.breaking_gains,
            "maxima": maxima, "other_flows": others, "starts": self.starts,
        }))
    }
}
