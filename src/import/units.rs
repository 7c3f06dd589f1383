//! The attribute `units` of the CF conventions. Arrays that state theirs are brought to the units of z and of t.

use crate::import::names::{FLOW, Names};
use crate::import::variables::Variable;
use crate::report::misfit::Misfit;

/// The units of length in metres and of time in seconds, by their singular spellings. The year is the Julian one.
#[rustfmt::skip]
const UNITS: [&[(&str, f64)]; 2] = [
    &[("m meter metre", 1.0), ("km kilometer kilometre", 1e3), ("cm centimeter centimetre", 1e-2),
      ("mm millimeter millimetre", 1e-3), ("um µm μm micron micrometer micrometre", 1e-6), ("megameter", 1e6)],
    &[("s sec second", 1.0), ("ms millisecond", 1e-3), ("us microsecond", 1e-6), ("ns nanosecond", 1e-9),
      ("min minute", 60.0), ("h hr hour", 3600.0), ("d day", 86_400.0), ("a yr year", 31_557_600.0), ("myr ma", 31_557_600e6)],
];

/// The size and the power of the length and of the time in a unit such as `m s-1`, `m^2/s` or `hours since 2000-01-01`.
fn parse(text: &str) -> Option<[(f64, i32); 2]> {
    let text =
        text.split(" since ").next()?.replace("Mm", "megameter").to_lowercase().replace(" per ", "/").replace("**", "");
    let text = text.replace(['^', '{', '}'], "").replace('⁻', "-").replace('¹', "1").replace('²', "2");
    let mut found = [(1.0, 0); 2];
    for (place, product) in text.split('/').enumerate() {
        for factor in product.split([' ', '.', '*', '·']).filter(|factor| !factor.is_empty()) {
            let name = factor.trim_end_matches(|letter: char| !letter.is_alphabetic());
            let power = if name == factor { 1 } else { i32::from(factor[name.len()..].parse::<i8>().ok()?) };
            let is_named = |own: &str| own == name || (own.len() > 1 && name.strip_suffix('s') == Some(own));
            let size = |kind: usize| Some((kind, UNITS[kind].iter().find(|unit| unit.0.split(' ').any(is_named))?.1));
            let (kind, size) = size(0).or(size(1))?;
            found[kind] = (size, found[kind].1 + if place == 0 { power } else { -power });
        }
    }
    Some(found)
}

/// Whether a unit is that of a length, a time, a velocity or a stream function, and not of a derivative or a buoyancy.
fn is_converted([length, time]: &[(f64, i32); 2]) -> bool {
    [(1, 0), (0, 1), (1, -1), (2, -1)].contains(&(length.1, time.1))
}

/// Converts the arrays, and returns the unit of the diffusivity: its size in the units of z and t, and its name. It is that of
/// the flow if z has the same unit of length, and otherwise m²/s. A flow without a unit is taken in those of z and t.
pub fn convert(files: &mut [Vec<Variable>], names: &Names) -> Result<(f64, String), Misfit> {
    let names = names.clone().for_plane_of(&files.concat());
    let is_flow = |own: &Variable| FLOW.iter().any(|role| names.fit_variable(role, own).is_some());
    let is_height = |own: &Variable| names.fit_variable("z", own).is_some() || names.fits_axis("z", &own.path);
    let first = |is_wanted: &dyn Fn(&Variable) -> bool| {
        let mut wanted = files.iter().flatten().filter(|own| is_wanted(own));
        wanted.find_map(|own| Some(parse(own.units.as_ref()?).filter(is_converted)?.map(|(size, _)| size)))
    };
    let of_flow = first(&is_flow);
    let [length, time] =
        [first(&is_height), first(&|own| names.is_time(own))].map(|own| own.or(of_flow).unwrap_or([1.0; 2]));
    let ([length, time], mut epoch) = ([length[0], time[1]], None);
    for variable in files.iter_mut().flatten() {
        let Some(units) = variable.units.clone().filter(|own| !["", "1", "-"].contains(&own.trim())) else { continue };
        let (is_time, is_axis) = (names.is_time(variable), variable.rank() == 1 && is_height(variable));
        let since = units.split_once(" since ").filter(|_| is_time);
        let is_shifted = since.is_some_and(|(_, own)| epoch.get_or_insert(own.to_string()) != own);
        let (unit, must_be_known) = (parse(&units), of_flow.is_some() && (is_time || is_flow(variable) || is_axis));
        if is_shifted || (unit.is_none() && must_be_known) {
            return Err(Misfit::OtherUnit { name: variable.path.clone(), units });
        }
        if let Some([(own, a), (other, b)]) = unit.filter(is_converted) {
            variable.scale((own / length).powi(a) * (other / time).powi(b));
        }
    }
    let Some(own) = of_flow.map(|own| if own[0] == length { own } else { [1.0; 2] }) else {
        return Ok((1.0, "".into()));
    };
    let symbol = |kind: usize| UNITS[kind].iter().find(|unit| unit.1 == own[kind])?.0.split(' ').next();
    let [of_length, of_time] = [0, 1].map(|kind| symbol(kind).unwrap_or_default());
    Ok(((own[0] / length).powi(2) * time / own[1], format!(" {of_length}²/{of_time}")))
}
