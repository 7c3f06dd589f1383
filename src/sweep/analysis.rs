//! What a sweep or an atlas shows, as tables: the envelope, the local exponents, the prefactors K(Γ), power-law fits,
//! and where one branch overtakes another.

use crate::problem::parameters::Width;
use crate::report::fault::Fault;
use crate::store::atomic;
use crate::store::content::Header;
use crate::store::migration;
use crate::sweep::folder::{SweepFolder, TABLES};
use crate::sweep::plan::BranchSpec;
use crate::sweep::summary::{SummaryTable, write_table};
use crate::theory::ceiling::path::ceilings_along;
use crate::theory::roots::bisect;
use serde::Serialize;
use serde_json::Value;
use std::collections::BTreeSet;
use std::ops::RangeInclusive;
use std::path::Path;

/// Unless the user says otherwise, a fit covers this factor in Pe at the top of its branch.
const FIT_SPAN: f64 = 100.0;

/// A branch whose exponent is this close to its limit has a K that no longer drifts by more than 5 % a decade.
const EXPONENT_TOL: f64 = 0.02;

/// A power law describes its points if it misses none by more than this fraction.
pub const MAX_MISFIT: f64 = 0.02;

/// A branch of a sweep, or a series of an atlas.
pub struct Curve {
    pub name: String,
    pub spec: BranchSpec,
    /// Whether it was continued from point to point. Otherwise each point may be a different local maximum.
    pub is_branch: bool,
}

/// One finished point.
#[derive(Clone, Copy)]
pub struct Sample<'a> {
    curve: &'a Curve,
    /// Whether it lies on one smooth family with its neighbours, so that Γ has a derivative.
    is_smooth: bool,
    /// The strength that was asked for.
    pub asked: f64,
    pe: f64,
    gamma: f64,
    /// None unless the flow varies in y.
    gamma_y: Option<f64>,
    time_period: Option<f64>,
    nu_minus_one: f64,
    exponent: f64,
}

impl<'a> Sample<'a> {
    pub fn read(curve: &'a Curve, asked: f64, header: &Header) -> Self {
        let [pe, gamma, nu_minus_one, exponent] =
            ["pe", "gamma", "nu_minus_one", "exponent"].map(|name| header.number(name));
        let is_uniform = migration::is_uniform_in_y(&header.attributes);
        let gamma_y = header.points().ny.filter(|_| !is_uniform).map(|_| header.number("gamma_y"));
        let time_period = header.points().nt.map(|_| header.number("time_period"));
        let is_smooth = curve.is_branch || header.attributes.get("flow").is_some_and(|flow| flow == "roll");
        Self { curve, is_smooth, asked, pe, gamma, gamma_y, time_period, nu_minus_one, exponent }
    }

    /// NaN under internal heating, which leaves its cells empty.
    fn ra(&self) -> f64 {
        if self.curve.spec.request.problem.is_heated_within() {
            return f64::NAN;
        }
        self.pe * self.pe / self.nu_minus_one
    }

    /// Whether it carries as much as `other`, to the accuracy of both.
    fn ties_with(&self, other: &Self) -> bool {
        let accuracy = self.curve.spec.request.widest_bracket().max(other.curve.spec.request.widest_bracket());
        (self.nu_minus_one / other.nu_minus_one - 1.0).abs() <= accuracy
    }
}

#[derive(Serialize, Default)]
struct Envelope {
    pe: f64,
    ra: f64,
    nu_max: f64,
    gamma_opt: f64,
    exponent: f64,
    branch: String,
    /// `optimised` in every width, `between` computed widths that carry less on each axis that was varied, or at their `edge`.
    position: &'static str,
    nu_interpolated: Option<f64>,
    gamma_interpolated: Option<f64>,
    /// What no flow of this Pe exceeds, and `nu_max` over that.
    ceiling: Option<f64>,
    ceiling_share: Option<f64>,
    gamma_y_opt: Option<f64>,
    time_period_opt: Option<f64>,
}

#[derive(Serialize, Default)]
struct Exponent {
    branch: String,
    pe: f64,
    ra: f64,
    nu_in_pe: f64,
    nu_in_ra: f64,
    gamma_in_pe: Option<f64>,
    gamma_in_ra: Option<f64>,
}

#[derive(Serialize, Default)]
struct Prefactor {
    branch: String,
    gamma: f64,
    pe: f64,
    limit_exponent: f64,
    local_exponent: f64,
    settled: bool,
    k: f64,
    k_in_ra: f64,
}

#[derive(Serialize, Default)]
struct Fit {
    branch: String,
    quantity: &'static str,
    variable: &'static str,
    prefactor: f64,
    exponent: f64,
    from: f64,
    to: f64,
    points: usize,
    largest_misfit: f64,
    /// Whether the law describes the points. Any law passes through two.
    is_power_law: bool,
}

#[derive(Serialize, Default)]
struct Crossing {
    /// None between series of an atlas, whose flows may change from one local maximum to another in the interval.
    pe: Option<f64>,
    nu: Option<f64>,
    branch: String,
    overtakes: String,
    /// The computed points on either side.
    from: f64,
    to: f64,
}

/// ln(Nu − 1) between two points of a branch, by the cubic that has their exact exponents.
fn cubic([a, b]: [&Sample; 2], ln_pe: f64) -> f64 {
    let span = (b.pe / a.pe).ln();
    let rise = (b.nu_minus_one / a.nu_minus_one).ln();
    let t = (ln_pe - a.pe.ln()) / span;
    a.nu_minus_one.ln()
        + t * rise
        + t * (1.0 - t) * ((1.0 - t) * (span * a.exponent - rise) - t * (span * b.exponent - rise))
}

/// Where the branch that is best at `after` overtakes the one that is best at `before`, if both were computed at both.
fn crossing(before: &Sample, after: &Sample, all: &[Sample]) -> Option<Crossing> {
    let on = |curve: &Curve, at: &Sample| {
        let near = &all[all.partition_point(|sample| sample.asked < at.asked)..];
        near.iter().take_while(|sample| sample.asked == at.asked).find(|sample| std::ptr::eq(sample.curve, curve))
    };
    (!std::ptr::eq(before.curve, after.curve)).then_some(())?;
    let old = [before, on(before.curve, after)?];
    let new = [on(after.curve, before)?, after];
    let gain = |ln_pe| cubic(new, ln_pe) - cubic(old, ln_pe);
    let ln_pe = after.curve.is_branch.then(|| bisect(before.pe.ln(), after.pe.ln(), gain));
    let (branch, overtakes) = (after.curve.name.clone(), before.curve.name.clone());
    let (pe, nu) = (ln_pe.map(f64::exp), ln_pe.map(|ln_pe| 1.0 + cubic(old, ln_pe).exp()));
    Some(Crossing { pe, nu, branch, overtakes, from: before.pe, to: after.pe })
}

/// The slope and the curvature, at the middle one, of the parabola through three points.
fn parabola([a, b, c]: [(f64, f64); 3]) -> (f64, f64) {
    let left = (b.1 - a.1) / (b.0 - a.0);
    let right = (c.1 - b.1) / (c.0 - b.0);
    let curvature = 2.0 * (right - left) / (c.0 - a.0);
    (left + 0.5 * curvature * (b.0 - a.0), curvature)
}

/// The best of the samples at one strength.
fn best<'a>(rivals: &[Sample<'a>]) -> Option<(Sample<'a>, Envelope)> {
    let highest = rivals.iter().max_by(|a, b| a.nu_minus_one.total_cmp(&b.nu_minus_one))?;
    // A roll is the same at every Γy and every period. Rounding must not choose among those: the freest branch stands.
    // In an atlas the simplest kind of flow does, which is the first.
    let tied = rivals.iter().filter(|own| own.ties_with(highest));
    let free_widths = |own: &&Sample| {
        own.curve.spec.request.widths().iter().filter(|&&width| own.curve.is_branch && width == Width::Optimal).count()
    };
    let top = *tied.rev().max_by_key(free_widths)?;
    let kin = |spec: &'a BranchSpec| (&spec.request.mode, &spec.origin, spec.request.span);
    let family = |other: &&Sample<'a>| kin(&other.curve.spec) == kin(&top.curve.spec);
    let by_width = |a: &&Sample, b: &&Sample| a.gamma.total_cmp(&b.gamma);
    let narrower = rivals.iter().filter(family).filter(|other| other.gamma < top.gamma).max_by(by_width);
    let wider = rivals.iter().filter(family).filter(|other| other.gamma > top.gamma).min_by(by_width);
    let mut row = Envelope {
        pe: top.pe,
        ra: top.ra(),
        nu_max: 1.0 + top.nu_minus_one,
        gamma_opt: top.gamma,
        gamma_y_opt: top.gamma_y,
        time_period_opt: top.time_period,
        exponent: top.exponent,
        branch: top.curve.name.clone(),
        position: "edge",
        ..Envelope::default()
    };
    // Whether the widths in y or the periods that were computed lie on both sides of the best, if there are several.
    let widths = |sample: &Sample| sample.curve.spec.request.widths();
    let side_across = |other: &Sample| {
        let is_akin = widths(other)[0] == widths(&top)[0] && other.curve.spec.origin == top.curve.spec.origin;
        let (theirs, own) = widths(other)[1].fixed().zip(widths(&top)[1].fixed()).filter(|_| is_akin)?;
        (theirs != own).then(|| (!other.ties_with(&top)).then_some(theirs > own))
    };
    let sides: BTreeSet<Option<bool>> = rivals.iter().filter_map(side_across).collect();
    let is_between_across = (!sides.is_empty()).then(|| sides.contains(&Some(false)) && sides.contains(&Some(true)));
    let neighbours =
        narrower.zip(wider).filter(|(narrower, wider)| !narrower.ties_with(&top) || !wider.ties_with(&top));
    match (widths(&top), neighbours, is_between_across) {
        ([Width::Optimal, Width::Optimal], ..) => row.position = "optimised",
        ([Width::Optimal, _], _, Some(true)) => row.position = "between",
        ([Width::Fixed(_), _], Some((narrower, wider)), None | Some(true)) => {
            let (slope, curvature) =
                parabola([narrower, &top, wider].map(|sample| (sample.gamma.ln(), sample.nu_minus_one.ln())));
            row.position = "between";
            row.gamma_interpolated = Some(top.gamma * (-slope / curvature).exp());
            row.nu_interpolated = Some(1.0 + top.nu_minus_one * (-0.5 * slope * slope / curvature).exp());
        }
        _ => {}
    }
    Some((top, row))
}

/// The exponents of Nu − 1 are exact. Those of Γ are differences, and exist inside an optimised branch.
fn exponents(branch: &[Sample]) -> Vec<Exponent> {
    let row = |(i, sample): (usize, &Sample)| {
        let near = branch.get(i.saturating_sub(1)..i + 2).and_then(|near| <[Sample; 3]>::try_from(near).ok());
        let near =
            near.filter(|near| sample.curve.spec.request.width == Width::Optimal && near.iter().all(|at| at.is_smooth));
        let gamma_in_pe = near.map(|near| parabola(near.map(|sample| (sample.pe.ln(), sample.gamma.ln()))).0);
        let in_ra = |exponent: f64| if sample.ra().is_nan() { f64::NAN } else { exponent / (2.0 - sample.exponent) };
        let (nu_in_pe, nu_in_ra, gamma_in_ra) = (sample.exponent, in_ra(sample.exponent), gamma_in_pe.map(in_ra));
        let (branch, pe, ra) = (sample.curve.name.clone(), sample.pe, sample.ra());
        Exponent { branch, pe, ra, nu_in_pe, nu_in_ra, gamma_in_pe, gamma_in_ra }
    };
    branch.iter().enumerate().map(row).collect()
}

/// K in Nu − 1 = K Pe^limit, at the top of a branch of fixed Γ.
fn prefactor(branch: &[Sample]) -> Option<Prefactor> {
    let top = branch.last().filter(|top| top.curve.spec.request.width != Width::Optimal)?;
    top.curve.spec.request.problem.is_standard().then_some(())?;
    // In three dimensions or in time a fixed width does not lower the exponent, and the limit is the ceiling's.
    let limits =
        if top.curve.spec.request.geometry.third_axis().is_some() { [1.0, 2.0 / 3.0] } else { [2.0 / 3.0, 0.5] };
    let limit = limits[usize::from(top.curve.spec.request.problem.is_viscous())];
    let k = top.nu_minus_one / top.pe.powf(limit);
    Some(Prefactor {
        branch: top.curve.name.clone(),
        gamma: top.gamma,
        pe: top.pe,
        limit_exponent: limit,
        local_exponent: top.exponent,
        settled: (top.exponent - limit).abs() < EXPONENT_TOL,
        k,
        k_in_ra: k.powf(2.0 / (2.0 - limit)),
    })
}

/// Least-squares lines through the logarithms.
fn fits(name: &str, samples: &[Sample], range: Option<&RangeInclusive<f64>>) -> Vec<Fit> {
    const RANGE_TOL: f64 = 1e-9;
    let top = samples.iter().map(|sample| sample.pe).fold(0.0, f64::max);
    let (low, high) = range.map_or((top / FIT_SPAN, top), |range| (*range.start(), *range.end()));
    let inside: Vec<&Sample> = samples
        .iter()
        .filter(|sample| (low * (1.0 - RANGE_TOL)..=high * (1.0 + RANGE_TOL)).contains(&sample.pe))
        .collect();
    let column = |value: fn(&Sample) -> f64| inside.iter().map(|sample| value(sample).ln()).collect::<Vec<f64>>();
    let quantities = [("nu - 1", column(|sample| sample.nu_minus_one)), ("gamma", column(|sample| sample.gamma))];
    let is_optimised = |sample: &&Sample| sample.is_smooth && sample.curve.spec.request.width == Width::Optimal;
    let (points, with_gamma) = (inside.len(), inside.iter().all(is_optimised));
    let mut rows = Vec::new();
    for (quantity, y) in quantities.iter().take(1 + usize::from(with_gamma)).filter(|_| points > 1) {
        let variables = [("pe", column(|sample| sample.pe)), ("ra", column(|sample| sample.ra()))];
        for (variable, x) in variables.into_iter().filter(|(_, x)| !x[0].is_nan()) {
            let [x_mean, y_mean] = [&x, y].map(|values| values.iter().sum::<f64>() / points as f64);
            let moment = |other: &[f64]| x.iter().zip(other).map(|(x, other)| (x - x_mean) * other).sum::<f64>();
            let exponent = moment(y) / moment(&x);
            let offset = y_mean - exponent * x_mean;
            let largest_misfit =
                x.iter().zip(y).map(|(x, y)| (offset + exponent * x - y).exp_m1().abs()).fold(0.0, f64::max);
            let [prefactor, from, to] = [offset, x[0], x[points - 1]].map(f64::exp);
            let (branch, is_power_law) = (name.into(), points > 2 && largest_misfit <= MAX_MISFIT);
            rows.push(Fit {
                branch,
                quantity,
                variable,
                prefactor,
                exponent,
                from,
                to,
                points,
                largest_misfit,
                is_power_law,
            });
        }
    }
    rows
}

/// The rows of the five tables.
#[derive(Default)]
pub struct DerivedTables {
    envelope: Vec<Envelope>,
    exponents: Vec<Exponent>,
    prefactors: Vec<Prefactor>,
    fits: Vec<Fit>,
    crossings: Vec<Crossing>,
}

impl DerivedTables {
    /// Adds the curves of one problem. The fits cover `range` in Pe, and `ceilings` gives the ceiling along the envelope.
    pub fn add(
        &mut self,
        curves: &[Vec<Sample>],
        range: Option<&RangeInclusive<f64>>,
        ceilings: impl FnOnce(&[Sample]) -> Vec<Option<f64>>,
    ) {
        let mut all = curves.concat();
        all.sort_by(|a, b| a.asked.total_cmp(&b.asked));
        let mut envelope: Vec<(Sample, Envelope)> =
            all.chunk_by(|a, b| b.asked / a.asked < 1.0 + 1e-11).filter_map(best).collect();
        envelope.sort_by(|a, b| a.0.pe.total_cmp(&b.0.pe));
        let (tops, envelope): (Vec<_>, Vec<_>) = envelope.into_iter().unzip();
        let ceilings = ceilings(&tops);
        for (row, ceiling) in envelope.into_iter().zip(ceilings) {
            self.envelope.push(Envelope { ceiling, ceiling_share: ceiling.map(|ceiling| row.nu_max / ceiling), ..row });
        }
        // The envelope of an atlas drops where a kind of flow ends, so no power law describes it.
        if tops.iter().all(|top| top.curve.is_branch) {
            self.fits.extend(fits("envelope", &tops, range));
        }
        for (samples, Sample { curve, .. }) in curves.iter().filter_map(|samples| Some((samples, samples.first()?))) {
            self.exponents.extend(exponents(samples));
            self.prefactors.extend(prefactor(samples));
            self.fits.extend(fits(&curve.name, samples, range));
        }
        self.crossings.extend(tops.windows(2).filter_map(|pair| crossing(&pair[0], &pair[1], &all)));
    }

    pub fn of_sweep(folder: &SweepFolder, range: Option<&RangeInclusive<f64>>) -> Result<Self, Fault> {
        let branch = |spec: BranchSpec| Curve { name: spec.name(), spec, is_branch: true };
        let curves: Vec<Curve> = folder.specs()?.into_iter().map(branch).collect();
        let (mut tables, mut samples) = (Self::default(), Vec::new());
        for curve in &curves {
            let mut summary = SummaryTable::default();
            let finished = summary.finished(folder, &curve.spec)?.into_iter();
            samples.push(finished.map(|(point, header)| Sample::read(curve, point.value(), header)).collect());
        }
        if let Some(first) = curves.first() {
            let pes = |tops: &[Sample]| tops.iter().map(|top| top.pe).collect::<Vec<_>>();
            tables.add(&samples, range, |tops| ceilings_along(first.spec.request.problem.layer(), &pes(tops)));
        }
        Ok(tables)
    }

    pub fn is_empty(&self) -> bool {
        self.envelope.is_empty()
    }

    /// Writes them into the folder `out`, and returns their rows in the order of [`TABLES`].
    pub fn write(self, out: &Path) -> Result<[Value; 5], Fault> {
        atomic::create_folder(out)?;
        let paths = TABLES.map(|name| out.join(name));
        Ok([
            write_table(&paths[0], self.envelope)?,
            write_table(&paths[1], self.exponents)?,
            write_table(&paths[2], self.prefactors)?,
            write_table(&paths[3], self.fits)?,
            write_table(&paths[4], self.crossings)?,
        ])
    }
}
