//! Ceilings and closed forms.

use crate::api::ceilings::ceiling_values;
use crate::api::specifications::Predict;
use crate::job::text::layout::{Described, outward, row, table};
use crate::problem::physics::Problem;
use crate::problem::request::Request;
use crate::report::fault::Fault;
use crate::report::numbers::{rounded, short};
use crate::store::h5::Attributes;
use crate::store::record::{self, named};
use crate::theory::catalogue::Theory;
use crate::theory::ceiling::bound::Ceiling;
use crate::theory::prediction::Prediction;
use serde_json::json;

pub fn of_ceilings(problem: Problem, ceilings: &[Ceiling]) -> Described {
    let records: Vec<Attributes> = ceilings.iter().map(|ceiling| ceiling_values(problem, ceiling)).collect();
    let all = || ceilings.iter().zip(&records);
    let line = |(ceiling, values): (&Ceiling, &Attributes)| {
        let bounds = ceiling.profile_lower.zip(ceiling.profile_upper);
        let bounds = bounds.map_or(String::new(), |(lower, upper)| {
            format!("[{}, {}]", outward(lower, f64::floor), outward(upper, f64::ceil))
        });
        let wavenumbers = Vec::from_iter(ceiling.wavenumbers.iter().map(|&k| rounded(k, 4))).join(" ");
        let proof = values["proved_by"].as_str().unwrap_or_default();
        let nu = outward(ceiling.ceiling, f64::ceil);
        row([
            &short(ceiling.pe),
            &if ceiling.ra.is_nan() { String::new() } else { short(ceiling.ra) },
            &nu,
            &proof,
            &bounds,
            &wavenumbers,
        ])
    };
    let rows =
        table(&["Pe", "Ra", "Nu is at most", "proved by", "background-method optimum", "wavenumbers"], all().map(line));
    let mut text = format!("{problem}: for every flow, steady or not, in 2D or 3D\n{rows}");
    if let Some((last, _)) = all().rfind(|(_, values)| values["attained"] == true) {
        let place =
            if ceilings.len() == 1 { "here".into() } else { format!("in the rows up to Pe = {}", short(last.pe)) };
        text += &format!("{place} the roll of the best width reaches the ceiling: it is the best of all flows\n");
    }
    let own = if let [only] = &records[..] { only.clone() } else { named(&json!({ "ceilings": records })) };
    (record::of_problem(problem).into_iter().chain(own).collect(), text)
}

pub fn of_theory(predict: &Predict, theory: &Theory) -> Result<Described, Fault> {
    let Theory { weak, exact, composite, scaling, bound } = theory;
    let all = [Some(weak), exact.as_ref(), composite.as_ref(), scaling.as_ref(), bound.as_ref()];
    let names = ["weak", "exact", "composite", "scaling", "bound"];
    let all = names.into_iter().zip(all).filter_map(|(name, prediction)| Some((name, prediction?)));
    let line = |(name, at): (&str, &Prediction)| {
        let [gamma, mu] = [at.gamma, at.mu].map(|value| value.map(short).unwrap_or_default());
        let holds = if at.valid { "yes" } else { "no" };
        row([&name, &rounded(at.nu, 12), &short(at.pe), &gamma, &mu, &holds, &at.validity])
    };
    let Request { problem, mode, .. } = predict.flow.request(predict.problem, None)?;
    let rows = table(&["", "Nu", "Pe", "Γ", "μ", "valid here", "range of validity"], all.clone().map(line));
    let mut text = format!("{problem}, mode {mode}\n{rows}");
    for (name, law) in all.flat_map(|(name, prediction)| prediction.laws.iter().map(move |law| (name, law))) {
        let factor = law.prefactor.map_or("∝".into(), |prefactor| format!("= {}", short(prefactor)));
        text += &format!("{name}: {} {factor} {}^{}\n", law.quantity, law.variable, rounded(law.exponent, 4));
    }
    let (name, _) = predict.stored_form(theory);
    text.extend(predict.output.out.iter().map(|path| format!("the {name} fields are stored in {}\n", path.display())));
    Ok((named(theory), text))
}
