//! The options of `wall2wall atlas`, and the work that they ask for.

use crate::atlas::folder::AtlasFolder;
use crate::atlas::series::{AtlasSeries, AtlasSettings, default_range};
use crate::cli::error::CommandError;
use crate::cli::options::{Output, Peclets, Physics, Running};
use crate::cli::search::{Planned, RANDOM_STARTS, check_starts};
use crate::cli::values::{self, Constraint, List};
use crate::flows::multistart::plan::{Breadth, Plan, highest_start};
use crate::flows::planar::branch::Branch;
use crate::problem::geometry::Geometry;
use crate::problem::parameters::Strength;
use crate::problem::physics::Problem;
use crate::problem::request::Request;
use crate::report::numbers::short;
use crate::report::parse::parse_number;
use crate::runtime::team::Team;
use crate::search::starts::SearchPlan;
use clap::Args;

pub const ATLAS_EXAMPLES: &str = "Examples:
  wall2wall atlas --state-only --out atlas
  wall2wall atlas --constraint enstrophy --walls no-slip --pe 100:3e3 --out atlas
  mpirun wall2wall atlas --constraint energy --kinds 3d --pe 10:500 --out atlas

Without --constraint it takes all three problems, and without --walls both kinds of wall.";

#[derive(Args)]
#[command(mut_arg("walls", |walls| walls.help("The walls, for enstrophy [default: both]")))]
#[command(mut_arg("pe", |pe| pe.help("Péclet numbers: a list or a range [default: from 10 to where one flow takes up to a minute]")))]
pub struct AtlasOptions {
    #[command(flatten)]
    pub physics: Physics,
    #[command(flatten)]
    pub peclets: Peclets,
    /// The kinds of flow: steady in 2D, time-periodic in 2D, and steady in 3D
    #[arg(long, help_heading = "Problem", value_name = "LIST", default_value = "2d,periodic,3d", value_parser = kinds)]
    pub kinds: List<Geometry>,
    /// Random starts of each search [default: 2 for steady 2D flows; for the others 24, and 6 where they are strong]
    #[arg(long, help_heading = "Problem", value_name = "N", value_parser = values::count, allow_negative_numbers = true)]
    pub starts: Option<usize>,
    /// The seed of the random starts
    #[arg(long, help_heading = "Problem", value_name = "N", default_value = "1", value_parser = values::count, allow_negative_numbers = true)]
    pub seed: usize,
    /// 100 times the widest bracket of the 3D and time-periodic flows. The steady 2D ones always have 1e-7
    #[arg(long, help_heading = "Resolution", default_value = "1e-2", value_parser = parse_number, allow_hyphen_values = true)]
    pub tol: f64,
    #[command(flatten)]
    pub output: Output,
    #[command(flatten)]
    pub running: Running,
}

fn kinds(text: &str) -> Result<List<Geometry>, CommandError> {
    let names = Geometry::ALL.map(|geometry| (geometry.names().0, geometry));
    text.split(',').map(|word| values::choice(word, &names)).collect::<Result<_, _>>().map(List)
}

/// An atlas, planned.
pub struct Atlas {
    pub folder: AtlasFolder,
    pub settings: AtlasSettings,
    pub series: Vec<AtlasSeries>,
    /// A search for each flow, with the index of its series.
    pub searches: Vec<(usize, Planned)>,
}

impl AtlasOptions {
    fn problems(&self) -> Result<Vec<Problem>, CommandError> {
        Ok(match (self.physics.constraint, self.physics.walls) {
            (None, None) => Problem::ALL.into(),
            (None, Some(walls)) => vec![Problem::Enstrophy(walls)],
            (Some(Constraint::Enstrophy), None) => vec![Problem::STRESS_FREE, Problem::NO_SLIP],
            _ => vec![self.physics.request(None)?.problem],
        })
    }

    fn series(&self, problem: Problem, geometry: Geometry) -> Result<AtlasSeries, CommandError> {
        let strengths = self.peclets.or(Some(default_range(problem, geometry)))?;
        Ok(AtlasSeries { problem, geometry, pes: strengths.into_iter().flatten().map(Strength::value).collect() })
    }

    fn search(&self, request: Request, pe: f64, output: Output) -> Result<Planned, CommandError> {
        let seed = self.seed as u64;
        if request.geometry.third_axis().is_none() {
            Branch::from_rest(request.clone())?.admit(Strength::Pe(pe))?;
            let random = self.starts.unwrap_or(RANDOM_STARTS);
            return Ok(Planned::planar(SearchPlan::new(request, pe, None, None, random, seed, None), output));
        }
        // Stronger flows start there in any case, and the best of that search is carried up to them.
        let breadth = if pe > highest_start(&request) { Breadth::SOLVE } else { Breadth::SEARCH };
        let breadth = Breadth { random: self.starts.unwrap_or(breadth.random), seed, ..breadth };
        Ok(Planned::spatial(Plan::new(request, Team::ALONE, Strength::Pe(pe), None, breadth)?, output))
    }

    pub fn plan(&self) -> Result<Atlas, CommandError> {
        let no_folder = || CommandError::input("an atlas needs a folder: add --out".into());
        let folder = AtlasFolder { path: self.output.out.clone().ok_or_else(no_folder)? };
        let settings = AtlasSettings { tol: self.tol, starts: self.starts, seed: self.seed };
        self.starts.map(check_starts).transpose()?;
        Request { tol: self.tol, ..Request::of(Problem::Energy, Geometry::Steady3d) }.check()?;
        let mut series = Vec::new();
        for problem in self.problems()? {
            for geometry in Geometry::ALL.into_iter().filter(|geometry| self.kinds.0.contains(geometry)) {
                series.push(self.series(problem, geometry)?);
            }
        }
        if !self.output.may_replace() {
            series = folder.extended(&series);
        }
        let mut searches = Vec::new();
        for (index, series) in series.iter().enumerate() {
            for &pe in &series.pes {
                let output = Output { out: Some(folder.flow(series, pe)), force: self.output.force, config: None };
                let planned = self.search(series.request(settings), pe, output).map_err(|error| {
                    let place = format!("{} at Pe = {}", series.name(), short(pe));
                    CommandError { message: format!("{place}: {error}"), ..error }
                })?;
                searches.push((index, planned));
            }
        }
        // So that a run that is stopped early has every kind of flow, and the long searches come last.
        let cost = |(index, planned): &(usize, Planned)| {
            let AtlasSeries { problem, geometry, .. } = series[*index];
            let range = default_range(problem, geometry);
            (planned.pe / range.start()).ln() / (range.end() / range.start()).ln()
        };
        searches.sort_by(|a, b| cost(a).total_cmp(&cost(b)));
        Ok(Atlas { folder, settings, series, searches })
    }
}
