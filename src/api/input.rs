//! The user's arrays that an evaluation reads, with what the settings say of them.

use crate::api::settings::Settings;
use crate::flows::given::conventions::{Conventions, axis_order, selection};
use crate::flows::given::names::Names;
use crate::flows::given::suggestions::suggestions;
use crate::flows::given::variables::Variable;
use crate::problem::parameters::within;
use crate::report::fault::Fault;
use crate::report::misfit::Misfit;
use crate::run::runner::Runner;
use crate::store::evaluated;

pub struct GivenInput<'a> {
    settings: &'a Settings,
    /// The arrays of each file.
    pub files: Vec<Vec<Variable>>,
    pub conventions: Conventions,
    /// Whether wall2wall has written it.
    pub is_own: bool,
}

impl<'a> GivenInput<'a> {
    pub fn open(settings: &'a Settings) -> Result<Self, Fault> {
        let opened = match &settings.arrays {
            Some(arrays) => vec![(arrays.clone(), None)],
            None => settings.inputs.iter().map(|path| evaluated::open_any(path)).collect::<Result<_, _>>()?,
        };
        let known = opened.first().ok_or_else(|| Fault::invalid("no file was given: name at least one"))?.1;
        let pe = settings.strengths.first().map(|pe| pe.check().map(|()| pe.value())).transpose()?;
        let (diffusivity, limit) = (settings.diffusivity.unwrap_or(1.0), settings.max_change.unwrap_or(0.01));
        within("diffusivity", diffusivity, 1e-30..=1e30).and(within("max-change", limit, 1e-12..=1.0))?;
        let walls = settings.layer.clone().map(|layer| <[f64; 2]>::from(layer.into_inner()));
        if walls.is_some_and(|[low, high]| !(high - low).is_normal() || high < low) {
            return Err(Fault::invalid("`layer` needs both walls: give LOW:HIGH"));
        }
        if settings.temperature_difference.is_some_and(|difference| !(1e-30..=1e30).contains(&difference.abs())) {
            return Err(Fault::invalid("`temperature-difference` is out of range: give a size from 1e-30 to 1e30"));
        }
        let conventions = Conventions {
            problem: settings.problem(known)?,
            names: settings
                .names
                .as_deref()
                .map(|text| Names::parse(text, settings.series))
                .transpose()?
                .unwrap_or_default(),
            order: settings.axes.as_deref().map(axis_order).transpose()?,
            selection: settings.select.as_deref().map(selection).transpose()?.unwrap_or_default(),
            faces: settings.staggered,
            halo: settings.halo,
            walls,
            snapshot: settings.snapshot,
            is_series: settings.series,
            since: settings.since,
            temperature_difference: settings.temperature_difference,
            diffusivity,
            pe,
            limit,
        };
        Ok(Self {
            settings,
            files: opened.into_iter().map(|(arrays, _)| arrays).collect(),
            conventions,
            is_own: known.is_some(),
        })
    }

    /// The refusal of these arrays, with the options that would have them read.
    pub fn refusal(&self, misfit: Misfit, runner: &Runner) -> Fault {
        let Self { settings, files, conventions, .. } = self;

        let may_average = settings.output.out.is_none() && conventions.pe.is_none() && settings.tol.is_none();
        let suggestions = suggestions(files, conventions, &misfit, may_average, &|| runner.stop.is_raised());
        let source_name = match settings.inputs.len() {
            1 => settings.input().display().to_string(),
            count => format!("the {count} files from {} on", settings.input().display()),
        };
        Fault::Unusable { source_name, misfit: misfit.into(), suggestions }
    }
}
