//! The names of a layer's conditions, as users type them and as files record them.

use crate::problem::physics::{Convection, Heating, Problem, Thermal, Walls};
use crate::report::fault::Fault;
use crate::report::parse::{letters, parse_number};
use std::fmt;

/// `key=number`, with every digit.
fn assigned(key: &str, number: f64) -> String {
    if (1e-4..1e6).contains(&number) { format!("{key}={number}") } else { format!("{key}={number:e}") }
}

/// One name for like walls, and otherwise BOTTOM/TOP.
fn pair_name([bottom, top]: [String; 2]) -> String {
    if bottom == top { bottom } else { format!("{bottom}/{top}") }
}

fn number_or_infinity(text: &str) -> Option<f64> {
    let is_infinite = ["inf", "infinity", "infinite", "∞"].contains(&text.trim().to_lowercase().as_str());
    if is_infinite { Some(f64::INFINITY) } else { parse_number(text).ok() }
}

pub fn parse_prandtl(text: &str) -> Result<f64, Fault> {
    let expected = "a Prandtl number: give a number such as 0.7, or inf";
    number_or_infinity(text).ok_or(Fault::Misspelt { text: text.into(), expected })
}

/// The weight of a condition that is one of `names`, or `key=NUMBER`. The number may be 0 or infinite.
fn parse_pair(text: &str, key: &str, names: &[(&str, f64)], expected: &'static str) -> Result<[f64; 2], Fault> {
    let one = |text: &str| match text.split_once('=') {
        None => names.iter().find(|(name, _)| letters(name) == letters(text)).map(|&(_, number)| number),
        Some((own, _)) if letters(own) != key => None,
        Some((_, number)) => number_or_infinity(number),
    };
    let (bottom, top) = text.split_once('/').unwrap_or((text, text));
    one(bottom).zip(one(top)).map(Into::into).ok_or(Fault::Misspelt { text: text.into(), expected })
}

pub fn parse_walls(text: &str) -> Result<[Walls; 2], Fault> {
    let names = [("stress-free", f64::INFINITY), ("free-slip", f64::INFINITY), ("no-slip", 0.0)];
    let expected = "a condition on the velocity: give stress-free, no-slip or slip=LENGTH, or two as BOTTOM/TOP";
    let walls = parse_pair(text, "slip", &names, expected)?.map(|length| match length {
        0.0 => Walls::NoSlip,
        f64::INFINITY => Walls::StressFree,
        _ => Walls::Slip(length),
    });
    walls.iter().try_for_each(|wall| wall.check()).map(|()| walls)
}

pub fn parse_thermal(text: &str) -> Result<[Thermal; 2], Fault> {
    let names = [("isothermal", f64::INFINITY), ("fixed-flux", 0.0), ("insulating", 0.0)];
    let expected = "a thermal condition: give isothermal, fixed-flux or biot=NUMBER, or two as BOTTOM/TOP";
    let thermal = parse_pair(text, "biot", &names, expected)?.map(|number| match number {
        0.0 => Thermal::FixedFlux,
        f64::INFINITY => Thermal::Isothermal,
        _ => Thermal::Biot(number),
    });
    thermal.iter().try_for_each(|wall| wall.check()).map(|()| thermal)
}

pub const HEATINGS: [(&str, Heating); 2] = [("walls", Heating::Walls), ("internal", Heating::Internal)];

impl Problem {
    pub(crate) fn constraint_name(self) -> &'static str {
        if self.is_viscous() { "enstrophy" } else { "energy" }
    }

    pub(crate) fn walls_name(self) -> Option<String> {
        let name = |wall| match wall {
            Walls::StressFree => "stress-free".into(),
            Walls::NoSlip => "no-slip".into(),
            Walls::Slip(length) => assigned("slip", length),
        };
        (self.is_viscous() || self.friction() != [0.0; 2]).then(|| pair_name(self.walls.map(name)))
    }

    pub(crate) fn thermal_name(self) -> String {
        pair_name(self.thermal.map(|wall| match wall {
            Thermal::Isothermal => "isothermal".into(),
            Thermal::FixedFlux => "fixed-flux".into(),
            Thermal::Biot(number) => assigned("biot", number),
        }))
    }

    pub(crate) fn heating_name(self) -> &'static str {
        HEATINGS[usize::from(self.is_heated_within())].0
    }
}

/// Stored signatures contain this text, so that of a standard layer must not change.
impl fmt::Display for Problem {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let parts = [
            Some(match self.convection {
                None => format!("fixed {}", self.constraint_name()),
                Some(Convection::Darcy) => "porous convection".into(),
                Some(Convection::RayleighBenard(prandtl)) => format!("Rayleigh–Bénard convection, Pr = {prandtl}"),
            }),
            self.walls_name().map(|walls| walls + " walls"),
            (!self.has_maximum_principle()).then(|| self.thermal_name()),
            self.is_heated_within().then(|| "internal heating".into()),
        ];
        f.write_str(&Vec::from_iter(parts.into_iter().flatten()).join(", "))
    }
}
