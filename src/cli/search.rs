//! The options of `wall2wall search`, and the plan of a search at one Pe.

use crate::cli::context::Context;
use crate::cli::error::CommandError;
use crate::cli::options::{Cell, Output, Peclets, Physics, Resolution, Running};
use crate::cli::remedy::explain;
use crate::cli::search_from::Stored;
use crate::cli::values::{self, List};
use crate::flows::multistart::plan::{Breadth, Plan};
use crate::flows::multistart::records::Position;
use crate::flows::planar::branch::Branch;
use crate::flows::summary::Summary;
use crate::problem::parameters::{Mode, Strength, Width, within};
use crate::problem::request::Request;
use crate::report::fault::Fault;
use crate::report::numbers::rounded;
use crate::runtime::stop::Stop;
use crate::runtime::team::Team;
use crate::search::folder::SearchFolder;
use crate::search::stages::StagedSearch;
use crate::search::starts::{HarmonicLevels, SearchPlan};
use crate::search::store::SearchStore;
use crate::search::tasks::{Search, SearchObserver};
use crate::store::h5::Attributes;
use clap::Args;
use std::path::PathBuf;

pub const SEARCH_EXAMPLES: &str = "Examples:
  wall2wall search --constraint enstrophy --walls no-slip --pe 1e6 --out best.h5
  wall2wall search --constraint enstrophy --pe 1e3 --gamma 2 --json
  wall2wall search --constraint energy --pe 100 --dim 3
  wall2wall search --constraint enstrophy --walls no-slip --pe 1e5:1e6 --per-decade 2 --out best
  mpirun wall2wall search --from best.h5 --pe 3e6 --starts 30 --out stronger.h5";

#[derive(Args)]
pub struct SearchOptions {
    #[command(flatten)]
    pub physics: Physics,
    #[command(flatten)]
    pub peclets: Peclets,
    // A job file that solve shares may have these, for --pe to override. Otherwise they are refused with the reason.
    #[arg(long, hide = true, allow_hyphen_values = true)]
    pub ra: Option<String>,
    #[arg(long, hide = true, allow_hyphen_values = true)]
    pub mu: Option<String>,
    /// The width of one cell, which is half the period, or "optimal" [default: optimal]
    #[arg(long, help_heading = "Problem", allow_hyphen_values = true)]
    pub gamma: Option<Width>,
    #[command(flatten)]
    pub cell: Cell,
    /// Also climb from this stored or evaluated flow; what is not given is as in the file
    #[arg(long, value_name = "FILE")]
    pub from: Option<PathBuf>,
    /// The harmonics of each branching start, such as 1-3,1-2-4 [default: those that suit the Pe]
    #[arg(long, value_parser = values::list::<HarmonicLevels>)]
    pub ladders: Option<List<HarmonicLevels>>,
    /// Random starts, beside the others [default: 2, and 24 in 3D]
    #[arg(long, value_name = "N", value_parser = values::count, allow_negative_numbers = true)]
    pub starts: Option<usize>,
    /// The seed of the random starts
    #[arg(long, value_name = "N", default_value = "1", value_parser = values::count, allow_negative_numbers = true)]
    pub seed: usize,
    /// How many of the highest flows get their Hessian examined, or in 3D their symmetries broken [default: the highest,
    /// and in 2D more where that is quick]
    #[arg(long, value_name = "N", value_parser = values::count, allow_negative_numbers = true)]
    pub examine: Option<usize>,
    #[command(flatten)]
    pub resolution: Resolution,
    #[command(flatten)]
    pub output: Output,
    /// Keep every listed flow, in the folder PATH.search
    #[arg(long, requires = "out")]
    pub keep: bool,
    #[command(flatten)]
    pub running: Running,
}

pub const RANDOM_STARTS: usize = 2;

pub fn check_starts(count: usize) -> Result<(), Fault> {
    // A start for each rank of a large job, several times over.
    const MOST_STARTS: f64 = 10_000.0;
    within("starts", count as f64, 0.0..=MOST_STARTS)
}

impl SearchObserver for Context {
    fn explain(&self, fault: &Fault) -> String {
        explain(fault)
    }

    fn tell(&self, start: &str, text: String, is_news: bool) {
        let line = format!("{start}: {text}");
        if is_news { self.terminal.note(&line) } else { self.terminal.activity(line, 0.0) }
    }
}

enum AnyPlan {
    Planar(Box<SearchPlan>),
    Spatial(Box<Plan>),
}

/// The search at one Pe, planned.
pub struct Planned {
    plan: AnyPlan,
    pub pe: f64,
    pub output: Output,
    /// The numbers of a user's flow that it starts from, and the share of that flow that the start has kept.
    given: Option<(Summary, f64)>,
}

impl Planned {
    pub fn new(args: &SearchOptions, stored: Option<&Stored>, pe: f64, output: Output) -> Result<Self, CommandError> {
        let known = stored.map(Stored::request);
        let request = args.physics.request(known.clone())?;
        let request = args.resolution.apply(args.cell.apply(request, args.ladders.as_ref().map(|_| "--ladders"))?);
        let request = Request { mode: Mode::default(), width: args.gamma.unwrap_or(request.width), ..request };
        if let Some(known) = known.filter(|known| known.problem != request.problem) {
            return Err(CommandError::input(format!(
                "the stored flow is at {}, not {}: leave out those options, or --from",
                known.problem, request.problem
            )));
        }
        let random = args.starts.unwrap_or(if request.geometry.third_axis().is_some() {
            Breadth::SEARCH.random
        } else {
            RANDOM_STARTS
        });
        check_starts(random)?;
        let seed = args.seed as u64;
        let (planned, kept) = if request.geometry.third_axis().is_some() {
            Plan::admit(&request, Team::ALONE, Strength::Pe(pe))?;
            let (origin, kept) = stored.map_or(Ok((None, 1.0)), |stored| stored.origin(&request))?;
            let breadth =
                Breadth { random, seed, broken: args.examine.unwrap_or(Breadth::SEARCH.broken), ..Breadth::SEARCH };
            (Self::spatial(Plan::new(request, Team::ALONE, Strength::Pe(pe), origin, breadth)?, output), kept)
        } else {
            Branch::from_rest(request.clone())?.admit(Strength::Pe(pe))?;
            let (flow, kept) = stored.map_or(Ok((None, 1.0)), Stored::planar)?;
            let levels = args.ladders.as_ref().map(|list| &list.0[..]);
            (Self::planar(SearchPlan::new(request, pe, flow, levels, random, seed, args.examine), output), kept)
        };
        let given = stored.filter(|stored| matches!(stored, Stored::Given(_))).map(|stored| (*stored.summary(), kept));
        Ok(Self { given, ..planned })
    }

    pub fn planar(plan: SearchPlan, output: Output) -> Self {
        Self { pe: plan.pe, plan: AnyPlan::Planar(plan.into()), output, given: None }
    }

    pub fn spatial(plan: Plan, output: Output) -> Self {
        Self { pe: plan.pe, plan: AnyPlan::Spatial(plan.into()), output, given: None }
    }

    /// What tells it from any other search.
    pub fn signature(&self) -> String {
        match &self.plan {
            AnyPlan::Planar(plan) => plan.signature(),
            AnyPlan::Spatial(plan) => StagedSearch::signature(plan),
        }
        .to_string()
    }

    pub fn memory(&self) -> Vec<f64> {
        match &self.plan {
            AnyPlan::Planar(plan) => plan.memory(),
            AnyPlan::Spatial(plan) => plan.memory(),
        }
    }

    pub fn open<'a>(&'a self, show: &'a (dyn Fn(&Position) + Sync)) -> AnySearch<'a> {
        let out = self.output.out.as_deref();
        match &self.plan {
            AnyPlan::Planar(plan) => AnySearch::Planar(plan, SearchStore::new(plan, out)),
            AnyPlan::Spatial(plan) => AnySearch::Spatial(StagedSearch::new(plan, out, show)),
        }
    }

    /// Sets the best flow beside the user's.
    pub fn compare(&self, best: &Summary, values: &mut Attributes, text: &mut String) {
        let Some((given, kept)) = self.given else { return };
        values.extend([("from_nu".into(), given.nu.into()), ("from_kept".into(), kept.into())]);
        if kept < 0.9999 {
            *text += &format!(
                "the start from your flow kept {} % of it, for the solver's symmetries\n",
                rounded(100.0 * kept, 4)
            );
        }
        let is_same_pe = (best.pe / given.pe - 1.0).abs() < 1e-6;
        if is_same_pe && best.nu_lower <= given.nu_upper && given.nu_lower <= best.nu_upper {
            *text += "it carries as much as your flow, within the two brackets\n";
        } else if is_same_pe {
            let gain = 100.0 * (best.nu / given.nu - 1.0);
            let side = if gain < 0.0 { "less" } else { "more" };
            *text += &format!(
                "it carries {} % {side} than your flow, which has Nu = {}\n",
                rounded(gain.abs(), 3),
                rounded(given.nu, 6)
            );
        }
    }
}

/// A search of either kind, with the place for its work.
pub enum AnySearch<'a> {
    Planar(&'a SearchPlan, SearchStore),
    Spatial(StagedSearch<'a>),
}

pub fn planar<'a>(context: &'a Context, plan: &'a SearchPlan, store: &'a SearchStore) -> Search<'a> {
    Search { plan, store, command: &context.command, observer: context }
}

impl AnySearch<'_> {
    pub fn work(&self, context: &Context, stop: &Stop, task: usize) -> Result<(), Fault> {
        match self {
            Self::Planar(plan, store) => planar(context, plan, store).work(stop, task),
            Self::Spatial(search) => search.work(stop, task),
        }
    }

    pub fn folder(&self) -> &SearchFolder {
        match self {
            Self::Planar(_, store) => &store.folder,
            Self::Spatial(search) => &search.folder,
        }
    }
}
