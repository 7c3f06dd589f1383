//! The attribute `units` of the CF conventions. Arrays that state theirs are brought to the units of z and of t.

use crate::flows::given::names::{Names, base};
use crate::flows::given::variables::Variable;
use crate::report::misfit::Misfit;

/// Spellings, without the s of a plural, and their sizes in metres and in seconds. The year is the Julian one.
const LENGTHS: [(&str, f64); 5] = [
    ("m meter metre", 1.0),
    ("km kilometer kilometre", 1e3),
    ("cm centimeter centimetre", 1e-2),
    ("mm millimeter millimetre", 1e-3),
    ("um µm μm micron micrometer micrometre", 1e-6),
];
const TIMES: [(&str, f64); 9] = [
    ("s sec second", 1.0),
    ("ms millisecond", 1e-3),
    ("us microsecond", 1e-6),
    ("ns nanosecond", 1e-9),
    ("min minute", 60.0),
    ("h hr hour", 3600.0),
    ("d day", 86_400.0),
    ("a yr year", 31_557_600.0),
    ("myr ma", 31_557_600e6),
];

/// Each role, with the powers of length and time that it must have.
const DIMENSIONS: [(&str, [i32; 2]); 9] = [
    ("z", [1, 0]),
    ("x", [1, 0]),
    ("y", [1, 0]),
    ("t", [0, 1]),
    ("psi", [2, -1]),
    ("u", [1, -1]),
    ("v", [1, -1]),
    ("w", [1, -1]),
    ("velocity", [1, -1]),
];

/// The sizes of the length and of the time in a unit such as `m s-1`, `m^2/s` or `hours since 2000-01-01`, which must have
/// these `powers`. One that it lacks is NaN.
fn sizes(text: &str, powers: [i32; 2]) -> Option<[f64; 2]> {
    let text = text.split(" since ").next()?.to_lowercase().replace(" per ", "/").replace("**", "");
    let text = text.replace(['^', '{', '}', '[', ']'], "").replace('⁻', "-").replace('¹', "1").replace('²', "2");
    let (mut sizes, mut found) = ([f64::NAN; 2], [0; 2]);
    for (place, product) in text.split('/').enumerate() {
        for factor in product.split([' ', '.', '*', '·']).filter(|factor| !factor.is_empty()) {
            let name = factor.trim_end_matches(|letter: char| !letter.is_alphabetic());
            let power: i32 = if name == factor { 1 } else { factor[name.len()..].parse::<i8>().ok()?.into() };
            let is_named = |(names, _): &&(&str, f64)| {
                names.split(' ').any(|own| own == name || (own.len() > 1 && name.strip_suffix('s') == Some(own)))
            };
            let (kind, unit) = [&LENGTHS[..], &TIMES]
                .iter()
                .enumerate()
                .find_map(|(kind, all)| Some((kind, all.iter().find(is_named)?)))?;
            (sizes[kind], found[kind]) = (unit.1, found[kind] + if place == 0 { power } else { -power });
        }
    }
    (found == powers).then_some(sizes)
}

/// The unit in which the diffusivity is given: that of the flow if z has the same length, and otherwise m²/s.
#[derive(Clone, Debug)]
pub struct UnitSystem {
    /// Its size in the units of z and t.
    pub factor: f64,
    /// Empty unless the flow states its unit.
    pub name: String,
}

impl UnitSystem {
    /// Converts the arrays. Units are ignored if none is known, as in a dimensionless run.
    pub fn adopt(files: &mut [Vec<Variable>], names: &Names) -> Result<Self, Misfit> {
        let names = names.clone().for_plane_of(&files.concat());
        let mut stated = Vec::new();
        for variable in files.iter_mut().flatten().filter(|own| base(&own.path) != "T") {
            let has_role = |(role, powers): &(&str, [i32; 2])| match powers {
                [1, 0] => {
                    variable.rank() > 0
                        && names.fits_axis(role, &variable.path)
                        && (variable.rank() == 1 || names.fit(role, &variable.path).is_some())
                }
                _ => names.fit_variable(role, variable).is_some(),
            };
            if let Some(((role, powers), text)) = DIMENSIONS.into_iter().find(has_role).zip(variable.units.clone()) {
                stated.push((role, powers, sizes(&text, powers), text, variable));
            }
        }
        let first = |is_wanted: &dyn Fn(&str, [i32; 2]) -> bool| {
            stated.iter().filter(|own| is_wanted(own.0, own.1)).find_map(|own| own.2)
        };
        let of_flow = first(&|_, powers| powers[1] < 0);
        let length = first(&|role, _| role == "z").or(first(&|_, powers| powers[0] > 0)).map_or(1.0, |own| own[0]);
        let time = first(&|role, _| role == "t").or(of_flow).map_or(1.0, |own| own[1]);
        let epochs = Vec::from_iter(stated.iter().filter_map(|own| Some(own.3.split_once(" since ")?.1.trim())));
        if let Some(other) = epochs.iter().find(|own| **own != epochs[0]) {
            return Err(Misfit::TwoEpochs { first: epochs[0].into(), second: other.to_string() });
        }
        for (_, powers, own, units, variable) in stated {
            match own {
                Some(own) if own[0] != length && powers[0] != 0 || own[1] != time && powers[1] != 0 => {
                    variable.scale((own[0] / length).powi(powers[0]) * (own[1] / time).powi(powers[1]));
                }
                None if of_flow.is_some() && !["", "1", "-"].contains(&units.trim()) => {
                    return Err(Misfit::UnknownUnit { name: variable.path.clone(), units });
                }
                _ => {}
            }
        }
        let Some(of_flow) = of_flow else { return Ok(Self { factor: 1.0, name: String::new() }) };
        let [own_length, own_time] = if of_flow[0] == length { of_flow } else { [1.0; 2] };
        let symbol = |all: &[(&'static str, f64)], size| all.iter().find(|own| own.1 == size)?.0.split(' ').next();
        let [of_length, of_time] =
            [symbol(&LENGTHS, own_length), symbol(&TIMES, own_time)].map(Option::unwrap_or_default);
        Ok(Self { factor: (own_length / length).powi(2) * time / own_time, name: format!(" {of_length}²/{of_time}") })
    }
}
