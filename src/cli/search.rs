//! `wall2wall search`.

use crate::cli::advice;
use crate::cli::context::Context;
use crate::cli::error::CommandError;
use crate::cli::findings;
use crate::cli::options::{Case, Cell, Output, Physics, Resolution, Running};
use crate::cli::outcome::Outcome;
use crate::cli::parallel::{refuse, with_workers};
use crate::cli::remedy::explain;
use crate::cli::values::{self, List};
use crate::flows::any::AnySolution;
use crate::flows::multistart::plan::{Breadth, Origin, Plan};
use crate::flows::multistart::records::Position;
use crate::flows::planar::branch::Branch;
use crate::problem::parameters::{Mode, Strength, within};
use crate::problem::request::Request;
use crate::report::fault::Fault;
use crate::runtime::launch::Launch;
use crate::runtime::stop::Stop;
use crate::runtime::task::Assignment;
use crate::runtime::team::Team;
use crate::runtime::workers::Workers;
use crate::search::folder::{SOLUTION, SearchFolder};
use crate::search::spatial::SpatialSearch;
use crate::search::starts::{HarmonicLevels, SearchPlan};
use crate::search::store::SearchStore;
use crate::search::tasks::{Search, SearchObserver};
use crate::store::any::read_resolved;
use crate::store::content::Content;
use crate::store::h5::Attributes;
use crate::store::lock::Lock;
use crate::store::record;
use clap::Args;
use std::path::PathBuf;

pub const SEARCH_EXAMPLES: &str = "Examples:
  wall2wall search --constraint enstrophy --walls no-slip --pe 1e6 --out best.h5
  wall2wall search --constraint enstrophy --pe 1e3 --gamma 2 --json
  wall2wall search --constraint energy --pe 100 --dim 3
  mpirun wall2wall search --from best.h5 --pe 3e6 --starts 30 --out stronger.h5";

#[derive(Args)]
pub struct SearchOptions {
    #[command(flatten)]
    pub physics: Physics,
    #[command(flatten)]
    pub case: Case,
    #[command(flatten)]
    pub cell: Cell,
    /// Also climb from this stored flow; what is not given is as in the file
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

const RANDOM_STARTS: usize = 2;

/// A start for each rank of a large job, several times over.
const MOST_STARTS: f64 = 10_000.0;

impl SearchObserver for Context {
    fn explain(&self, fault: &Fault) -> String {
        explain(fault)
    }

    fn tell(&self, start: &str, text: String, is_news: bool) {
        let line = format!("{start}: {text}");
        if is_news { self.terminal.note(&line) } else { self.terminal.activity(line, 0.0) }
    }
}

/// The search of either kind.
enum AnyPlan {
    Planar(Box<SearchPlan>),
    Spatial(Box<Plan>),
}

fn plan(args: &SearchOptions) -> Result<AnyPlan, CommandError> {
    let stored = args.from.as_deref().map(read_resolved).transpose()?;
    let known = stored.as_ref().map(AnySolution::request);
    let request = args.cell.apply(args.physics.request(known.clone())?, args.ladders.as_ref().map(|_| "--ladders"))?;
    let request = Request { mode: Mode::default(), ..args.resolution.apply(args.case.shape(None, request)) };
    if let Some(known) = known.filter(|known| known.problem != request.problem) {
        return Err(CommandError::input(format!(
            "the stored flow is at {}, not {}: leave out those options, or --from",
            known.problem, request.problem
        )));
    }
    let Some(Strength::Pe(pe)) =
        args.case.strength().or(stored.as_ref().map(|stored| Strength::Pe(stored.summary().pe)))
    else {
        return Err(CommandError::input("a search compares flows of one Pe: give --pe, not --ra or --mu".into()));
    };
    let random = args.starts.unwrap_or(if request.span.is_some() { Breadth::SEARCH.random } else { RANDOM_STARTS });
    within("starts", random as f64, 0.0..=MOST_STARTS)?;
    match request.span {
        Some(_) => Plan::admit(&request, Strength::Pe(pe)).map(drop)?,
        None => Branch::from_rest(request.clone())?.admit(Strength::Pe(pe))?,
    }
    if args.output.out.is_none() && Launch::detect().has_others() {
        return Err(CommandError::input("ranks share their work through files beside the result: add --out".into()));
    }
    let seed = args.seed as u64;
    if request.span.is_some() {
        let origin = stored.map(|stored| Origin::of(&stored, &request)).transpose()?;
        let breadth =
            Breadth { random, seed, broken: args.examine.unwrap_or(Breadth::SEARCH.broken), ..Breadth::SEARCH };
        return Ok(AnyPlan::Spatial(Plan::new(request, Strength::Pe(pe), origin, breadth)?.into()));
    }
    let levels = args.ladders.as_ref().map(|list| &list.0[..]);
    let stored = stored.and_then(|stored| stored.planar().cloned());
    Ok(AnyPlan::Planar(SearchPlan::new(request, pe, stored, levels, random, seed, args.examine).into()))
}

/// What the leader needs for a search of either kind.
struct Leader<'a> {
    context: &'a Context,
    args: &'a SearchOptions,
    folder: &'a SearchFolder,
    stop: &'a Stop,
    workers: &'a Workers,
}

impl Leader<'_> {
    /// Takes the folder and runs `search`. If that fails, it says what is kept.
    fn find<T>(&self, search: impl FnOnce() -> Result<T, Fault>) -> Result<(Option<Lock>, T), CommandError> {
        let terminal = &self.context.terminal;
        self.args.output.file()?;
        let (lock, resumes) = self.folder.claim(self.args.output.force, self.stop)?;
        let folder = self.folder.path.as_ref().map(|folder| folder.display());
        if let (Some(folder), true) = (&folder, resumes) {
            terminal.note(&format!("resuming from {folder}"));
        }
        let findings = search().inspect_err(|error| match (error, &folder) {
            (Fault::Stopped, Some(folder)) => {
                terminal.say(&format!("the work so far is kept in {folder}: the same command resumes"))
            }
            (Fault::Stopped, None) => terminal.say("nothing is kept: with --out, a stopped search can be resumed"),
            (_, Some(folder)) => terminal.say(&format!("what did converge is kept in {folder}")),
            (_, None) => {}
        })?;
        Ok((lock, findings))
    }

    /// Stores the best flow with the values that were `found`, and gives up the folder. Returns the line that says so.
    fn store<'c>(
        &self,
        lock: Option<Lock>,
        found: &Attributes,
        content: impl FnOnce(bool, f64) -> Result<Content<'c>, Fault>,
    ) -> Result<String, CommandError> {
        // Again, in case another run has taken the name meanwhile.
        let Some(out) = self.args.output.file()? else { return Ok(String::new()) };
        let mut content = content(!self.args.running.state_only, self.context.start.elapsed().as_secs_f64())?;
        content.attributes.extend(found.clone());
        content.overwrite(out)?;
        self.folder.close(lock, self.args.keep)?;
        Ok(format!("stored in {}\n", out.display()))
    }

    fn planar(&self, search: &Search) -> Result<(), CommandError> {
        let context = self.context;
        let (lock, findings) = self.find(|| search.lead(self.workers, self.stop))?;
        let best = &findings.best;
        let (of_ceiling, ceiling) =
            findings::beside_ceiling(context, best.problem(), &best.summary, self.workers.threads);
        let mut text = findings::describe(&findings) + &ceiling;
        let found: Attributes = findings::values(&findings).into_iter().chain(of_ceiling).collect();
        let stored =
            self.store(lock, &found, |gridded, seconds| Ok(Content::of(best, gridded, &context.command, seconds)))?;
        let mut values = record::of_solution(best);
        values.extend(found);
        advice::add(advice::third_dimension(best.problem(), best.summary.pe), "advice_3d", &mut values, &mut text);
        context.answer(values, "ok", &(text + &stored))
    }

    fn spatial(&self, search: &SpatialSearch) -> Result<(), CommandError> {
        let context = self.context;
        let (lock, findings) = self.find(|| search.lead(self.workers, self.stop))?;
        let best = &findings.best.solution;
        if let Some(shortcoming) = findings.best.shortcoming {
            self.folder.close(lock, false)?;
            let content = Content::of_spatial(best, false, &context.command, context.start.elapsed().as_secs_f64())?;
            return Outcome::new(context, &self.args.output, Team::ALONE)?.unresolved(content, shortcoming);
        }
        let (mut found, text) = findings::of_spatial(&findings);
        let (of_ceiling, ceiling) =
            findings::beside_ceiling(context, best.request.problem, &best.summary, self.workers.threads);
        found.extend(of_ceiling);
        let stored = self.store(lock, &found, |gridded, seconds| {
            for flow in [best].into_iter().chain(&findings.others).filter(|_| self.args.keep) {
                let content = Content::of_spatial(flow, false, &context.command, seconds)?;
                self.folder.file(&flow.provenance.start, SOLUTION).map_or(Ok(()), |path| content.write(&path))?;
            }
            Content::of_spatial(best, gridded, &context.command, seconds)
        })?;
        context.answer(record::of_spatial(best).into_iter().chain(found).collect(), "ok", &(text + &ceiling + &stored))
    }
}

pub fn run(context: &Context, args: &SearchOptions) -> u8 {
    let out = args.output.out.clone();
    let limit = args.running.time_limit;
    match plan(args) {
        Err(error) => refuse(context, error),
        Ok(AnyPlan::Planar(plan)) => {
            let store = SearchStore::new(&plan, out.as_deref());
            let search = Search { plan: &plan, store: &store, command: &context.command, observer: context };
            let assignment = Assignment { out, signature: plan.signature().to_string(), memory: plan.memory() };
            with_workers(context, &assignment, limit, &|stop, task| search.work(stop, task), &|stop, workers| {
                Leader { context, args, folder: &store.folder, stop, workers }.planar(&search)
            })
        }
        Ok(AnyPlan::Spatial(plan)) => {
            let show = |position: &Position| context.terminal.position("", position, position.share);
            let search = SpatialSearch::new(&plan, out.as_deref(), &show);
            let assignment =
                Assignment { out, signature: SpatialSearch::signature(&plan).to_string(), memory: plan.memory() };
            with_workers(context, &assignment, limit, &|stop, task| search.work(stop, task), &|stop, workers| {
                Leader { context, args, folder: &search.folder, stop, workers }.spatial(&search)
            })
        }
    }
}
