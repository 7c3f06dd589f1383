//! The user's arrays that an evaluation reads, with what the settings say of them.

use crate::api::specifications::Evaluate;
use crate::flows::given::reading::Reading;
use crate::flows::given::time_means::{SimulationMeans, chosen};
use crate::import::conventions::{Conventions, axis_order};
use crate::import::names::Names;
use crate::import::recording::Recording;
use crate::import::segments::split_by_step;
use crate::import::suggestions::suggestions;
use crate::import::true_points::TruePoints;
use crate::import::units::convert;
use crate::import::variables::Variable;
use crate::problem::parameters::{Strength, within};
use crate::problem::physics::Problem;
use crate::report::fault::Fault;
use crate::report::misfit::{Misfit, Suggestion};
use crate::report::numbers::short;
use crate::run::runner::Runner;
use crate::store::evaluated;

/// A trial of time means reads no more snapshots than this.
const TRIAL_SNAPSHOTS: usize = 8;

pub struct GivenInput<'a> {
    settings: &'a Evaluate,
    /// The arrays of each file.
    pub files: Vec<Vec<Variable>>,
    pub conventions: Conventions,
    /// Whether wall2wall has written it.
    pub is_own: bool,
}

impl<'a> GivenInput<'a> {
    pub fn open(settings: &'a Evaluate, is_series: bool) -> Result<Self, Fault> {
        let opened: Vec<_> = match &settings.arrays {
            Some(arrays) => arrays.chunk_by(|a, b| a.file == b.file).map(|source| (source.to_vec(), None)).collect(),
            None => settings.inputs.iter().map(|path| evaluated::open_any(path)).collect::<Result<_, _>>()?,
        };
        let known = opened.first().ok_or_else(|| Fault::invalid("no file or array was given: name at least one"))?.1;
        settings.pe.map(Strength::Pe).map_or(Ok(()), Strength::check)?;
        let (diffusivity, limit) = (settings.diffusivity.unwrap_or(1.0), settings.max_change.unwrap_or(0.01));
        within("diffusivity", diffusivity, 1e-30..=1e30).and(within("max-change", limit, 1e-12..=1.0))?;
        let walls = settings.layer.clone().map(|layer| <[f64; 2]>::from(layer.into_inner()));
        if walls.is_some_and(|[low, high]| !(high - low).is_normal() || high < low) {
            return Err(Fault::invalid("`layer` needs both walls: give the lower height and the upper one"));
        }
        if settings.temperature_difference.is_some_and(|difference| !(1e-30..=1e30).contains(&difference.abs())) {
            return Err(Fault::invalid("`temperature-difference` is out of range: give a size from 1e-30 to 1e30"));
        }
        let names = Names::of(&settings.names, is_series)?;
        let mut files = Vec::from_iter(opened.into_iter().flat_map(|(arrays, _)| split_by_step(arrays, &names)));
        let (unit, symbol) = convert(&mut files, &names).map_err(|misfit| unusable(settings, misfit, Vec::new()))?;
        let conventions = Conventions {
            problem: settings.problem.resolve(known.map(Problem::layer))?.layer(),
            names,
            order: settings.axes.as_deref().map(axis_order).transpose()?,
            selection: settings.select.clone(),
            true_points: settings.coordinates.as_deref().map(TruePoints::parse).transpose()?.unwrap_or_default(),
            faces: settings.staggered,
            halo: settings.halo,
            walls,
            snapshot: settings.snapshot,
            is_series,
            since: settings.since,
            temperature_difference: settings.temperature_difference,
            diffusivity,
            kappa: diffusivity * unit,
            described_diffusivity: short(diffusivity) + &symbol,
            limit,
        };
        Ok(Self { settings, files, conventions, is_own: known.is_some() })
    }

    /// The refusal of these arrays, with the names and the axes that would have them read.
    pub fn refusal(&self, misfit: Misfit, runner: &Runner) -> Fault {
        let read = |conventions: &Conventions| match conventions.is_series {
            _ if runner.stop.is_raised() => Err(misfit.clone()),
            false => Reading::new(&self.files, conventions).map(drop),
            true => {
                let recording = &Recording::new(&self.files, conventions)?;
                let places = chosen(recording, conventions.since, TRIAL_SNAPSHOTS)?;
                SimulationMeans::new(recording, &places, conventions, |_, _| Ok(())).map(drop)
            }
        };
        let suggestions = suggestions(&self.files, &self.conventions, &misfit, read);
        unusable(self.settings, misfit, suggestions)
    }
}

fn unusable(settings: &Evaluate, misfit: Misfit, suggestions: Vec<Suggestion>) -> Fault {
    let source_name = match &settings.inputs[..] {
        [] => "the arrays".into(),
        [only] => only.display().to_string(),
        all => format!("the {} files from {} on", all.len(), all[0].display()),
    };
    Fault::Unusable { source_name, misfit: misfit.into(), suggestions }
}
