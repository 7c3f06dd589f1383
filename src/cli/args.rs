//! The commands and their options.

use super::values::{self, Constraint, List};
use crate::problem::parse_number;
use crate::search::Ladder;
use crate::{Error, Mode, Problem, Request, Strength, Walls, Width};
use clap::{Args, Parser, Subcommand};
use std::ops::RangeInclusive;
use std::path::PathBuf;
use std::time::Duration;

const EXAMPLES: &str = "Examples:
  wall2wall solve  --constraint enstrophy --pe 1e4 --out flow.h5
  wall2wall verify flow.h5 --second-order
  wall2wall search --constraint enstrophy --walls no-slip --pe 1e6 --out best.h5
  wall2wall sweep  --constraint enstrophy --gamma 0.1,0.2,0.5,optimal --pe 1:1e5 --out run
  wall2wall theory --constraint energy --pe 1e3 --gamma 1

Exit codes:
  0 done, converged and resolved     3 no trustworthy answer
  1 a file could not be written     75 stopped; the same command resumes
  2 bad input";

const SOLVE_EXAMPLES: &str = "Examples:
  wall2wall solve --constraint enstrophy --pe 1e4
  wall2wall solve --constraint energy --pe 1320.5 --gamma 1 --out flow.h5
  wall2wall solve --constraint enstrophy --walls no-slip --ra 1e6 --json
  wall2wall solve --from flow.h5 --pe 1e5 --out stronger.h5";

const SWEEP_EXAMPLES: &str = "Examples:
  wall2wall sweep --constraint enstrophy --gamma 0.1,0.2,0.5,optimal --pe 1:1e5 --per-decade 4 --out run
  wall2wall sweep --config jobs/enstrophy.toml --dry-run
  mpirun wall2wall sweep --config jobs/enstrophy.toml --time-limit 3:50:00";

const SEARCH_EXAMPLES: &str = "Examples:
  wall2wall search --constraint enstrophy --walls no-slip --pe 1e6 --out best.h5
  wall2wall search --constraint enstrophy --pe 1e3 --gamma 2 --json
  mpirun wall2wall search --from best.h5 --pe 3e6 --starts 30 --out stronger.h5";

const THEORY_EXAMPLES: &str = "Examples:
  wall2wall theory --constraint energy --pe 1e3 --gamma 1
  wall2wall theory --constraint enstrophy --ra 1e8 --json
  wall2wall theory --constraint energy --pe 100 --fields composite --out tanh.h5";

/// Finds the incompressible flow that carries the most heat between two walls, with an error bar.
#[derive(Parser)]
#[command(name = "wall2wall", version, after_help = EXAMPLES, propagate_version = true)]
pub struct Cli {
    #[command(subcommand)]
    pub command: Command,
    /// Print one JSON object on standard output
    #[arg(long, global = true)]
    pub json: bool,
    /// Print no progress
    #[arg(long, short, global = true)]
    pub quiet: bool,
    /// Threads to use, at most this process's share of the cores [default: that share]
    #[arg(long, global = true, value_name = "N", value_parser = values::positive)]
    pub threads: Option<usize>,
}

#[derive(Subcommand)]
pub enum Command {
    /// Compute one stationary flow: the roll, or a stored flow continued
    #[command(after_help = SOLVE_EXAMPLES)]
    Solve(Solve),
    /// Trace many branches into a folder, on threads or MPI ranks; the same command resumes
    #[command(after_help = SWEEP_EXAMPLES)]
    Sweep(Sweep),
    /// Find the best flow at one Pe from many starts, on threads or MPI ranks; the same command resumes
    #[command(after_help = SEARCH_EXAMPLES)]
    Search(Search),
    /// Print the closed-form predictions
    #[command(after_help = THEORY_EXAMPLES)]
    Theory(Theory),
    /// Recompute a stored flow's numbers from its fields, and compare
    #[command(
        after_help = "Examples:\n  wall2wall verify flow.h5\n  wall2wall verify flow.h5 --second-order --periods 2 --out direction.h5"
    )]
    Verify(Verify),
    /// Show how far a running or stopped sweep is
    Status {
        /// The sweep's folder
        dir: PathBuf,
    },
    /// Write a sweep's envelope, local exponents, prefactors and fits as CSV
    Tables {
        /// The sweep's folder
        dir: PathBuf,
        /// The range of Pe to fit over [default: the top two decades of each branch]
        #[arg(long, value_name = "LOW:HIGH", value_parser = values::range)]
        fit: Option<RangeInclusive<f64>>,
        /// The folder to write the tables into [default: the sweep's]
        #[arg(long, value_name = "DIR")]
        out: Option<PathBuf>,
    },
    /// Print the words that start this build's MPI ranks inside a SLURM job
    Launcher,
    /// Add the gridded fields to files that were stored with --state-only
    Expand {
        /// Solution files, or sweeps' folders
        #[arg(required = true)]
        paths: Vec<PathBuf>,
    },
    /// Print a completion script for a shell
    #[command(after_help = "Example:\n  source <(wall2wall completions bash)")]
    Completions {
        /// The shell
        #[arg(ignore_case = true)]
        shell: clap_complete::Shell,
    },
}

#[derive(Args)]
#[command(next_help_heading = "Problem")]
pub struct Physics {
    /// What Pe measures
    #[arg(long, value_name = "energy|enstrophy", value_parser = values::constraint)]
    pub constraint: Option<Constraint>,
    /// The walls, for enstrophy [default: stress-free]
    #[arg(long, value_name = "stress-free|no-slip", value_parser = values::walls)]
    pub walls: Option<Walls>,
}

/// One flow.
#[derive(Args)]
#[command(next_help_heading = "Problem")]
pub struct Case {
    /// The Péclet number
    #[arg(long, group = "strength", value_parser = parse_number, allow_hyphen_values = true)]
    pub pe: Option<f64>,
    /// The Rayleigh number, Pe²/(Nu − 1), instead of Pe
    #[arg(long, group = "strength", value_parser = parse_number, allow_hyphen_values = true)]
    pub ra: Option<f64>,
    /// The multiplier, (dNu/dPe)/Pe, instead of Pe
    #[arg(long, group = "strength", value_parser = parse_number, allow_hyphen_values = true)]
    pub mu: Option<f64>,
    /// The width of one cell, which is half the period, or "optimal" [default: optimal]
    #[arg(long, allow_hyphen_values = true)]
    pub gamma: Option<Width>,
}

#[derive(Args)]
#[command(next_help_heading = "Resolution")]
pub struct Resolution {
    /// The largest relative spectral tail [default: 1e-7, for Nu to 1e-9]
    #[arg(long, value_parser = parse_number, allow_hyphen_values = true)]
    pub tol: Option<f64>,
    /// Points over the full period [default: as many as --tol needs]
    #[arg(long, value_parser = values::count, allow_negative_numbers = true)]
    pub nx: Option<usize>,
    /// Points across the layer [default: as many as --tol needs]
    #[arg(long, value_parser = values::count, allow_negative_numbers = true)]
    pub nz: Option<usize>,
}

#[derive(Args)]
#[command(next_help_heading = "Files")]
pub struct Output {
    /// Where to store the result
    #[arg(long, value_name = "PATH")]
    pub out: Option<PathBuf>,
    /// Replace an existing result
    #[arg(long)]
    pub force: bool,
    /// A TOML job file with the options' names as keys; the command line wins
    #[arg(long, value_name = "FILE")]
    pub config: Option<PathBuf>,
}

#[derive(Args)]
#[command(next_help_heading = "Running")]
pub struct Running {
    /// Store only the solver's state, a thirtieth of the size; `wall2wall expand` adds the fields later
    #[arg(long)]
    pub state_only: bool,
    /// Stop cleanly before this much time: 90s, 20m, 4h, or as SLURM writes it
    #[arg(long, value_name = "TIME", value_parser = values::duration, allow_negative_numbers = true)]
    pub time_limit: Option<Duration>,
}

#[derive(Args)]
pub struct Solve {
    #[command(flatten)]
    pub physics: Physics,
    #[command(flatten)]
    pub case: Case,
    /// The weak flow to start from: its rows of cells, or a sum such as 1+2 [default: 1]
    #[arg(long, allow_negative_numbers = true)]
    pub mode: Option<Mode>,
    /// Continue this stored flow; what is not given is as in the file
    #[arg(long, value_name = "FILE")]
    pub from: Option<PathBuf>,
    #[command(flatten)]
    pub resolution: Resolution,
    #[command(flatten)]
    pub output: Output,
    #[command(flatten)]
    pub running: Running,
}

#[derive(Args)]
pub struct Sweep {
    #[command(flatten)]
    pub physics: Physics,
    /// Péclet numbers: a list such as 10,59.4, or a range such as 1:1e5 with both ends included
    #[arg(long, group = "strength", value_parser = values::ranges, allow_hyphen_values = true)]
    pub pe: Option<List<RangeInclusive<f64>>>,
    /// Rayleigh numbers, instead of Pe; those below a branch's onset are left out
    #[arg(long, group = "strength", value_parser = values::ranges, allow_hyphen_values = true)]
    pub ra: Option<List<RangeInclusive<f64>>>,
    /// Multipliers, instead of Pe
    #[arg(long, group = "strength", value_parser = values::ranges, allow_hyphen_values = true)]
    pub mu: Option<List<RangeInclusive<f64>>>,
    /// Points in each decade of a range
    #[arg(long, value_name = "N", default_value = "4", value_parser = values::positive, allow_negative_numbers = true)]
    pub per_decade: usize,
    /// Cell widths, a branch for each; "optimal" may be one [default: optimal]
    #[arg(long, value_parser = values::list::<Width>, allow_hyphen_values = true)]
    pub gamma: Option<List<Width>>,
    /// Modes, a branch for each with each width [default: 1]
    #[arg(long, value_parser = values::list::<Mode>, allow_negative_numbers = true)]
    pub mode: Option<List<Mode>>,
    /// Start the branches from this stored flow; what is not given is as in the file
    #[arg(long, value_name = "FILE")]
    pub from: Option<PathBuf>,
    #[command(flatten)]
    pub resolution: Resolution,
    #[command(flatten)]
    pub output: Output,
    #[command(flatten)]
    pub running: Running,
    /// Print the branches with their grids, memory and disk, and compute nothing
    #[arg(long)]
    pub dry_run: bool,
}

#[derive(Args)]
pub struct Search {
    #[command(flatten)]
    pub physics: Physics,
    #[command(flatten)]
    pub case: Case,
    /// Also climb from this stored flow; what is not given is as in the file
    #[arg(long, value_name = "FILE")]
    pub from: Option<PathBuf>,
    /// The harmonics of each branching start, such as 1-3,1-2-4 [default: those that suit the Pe]
    #[arg(long, value_parser = values::list::<Ladder>)]
    pub ladders: Option<List<Ladder>>,
    /// Random starts, beside the ladders
    #[arg(long, value_name = "N", default_value = "2", value_parser = values::count, allow_negative_numbers = true)]
    pub starts: usize,
    /// The seed of the random starts
    #[arg(long, value_name = "N", default_value = "1", value_parser = values::count, allow_negative_numbers = true)]
    pub seed: usize,
    /// How many of the highest flows get their Hessian examined [default: the highest, and more where that is quick]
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

#[derive(Args)]
pub struct Theory {
    #[command(flatten)]
    pub physics: Physics,
    #[command(flatten)]
    pub case: Case,
    /// The rows of cells [default: 1]
    #[arg(long, allow_negative_numbers = true)]
    pub mode: Option<Mode>,
    #[command(flatten)]
    pub resolution: Resolution,
    #[command(flatten)]
    pub output: Output,
    /// Whose fields --out stores [default: exact for energy, weak for enstrophy]
    #[arg(long, value_name = "weak|composite|exact", requires = "out",
        value_parser = |text: &str| values::choice(text, &["weak", "composite", "exact"].map(|name| (name, name))))]
    pub fields: Option<&'static str>,
}

#[derive(Args)]
pub struct Verify {
    /// A solution file
    pub file: PathBuf,
    /// Also find the leading eigenvalues of the Hessian, which tell a local maximum from a saddle
    #[arg(long)]
    pub second_order: bool,
    /// Cover disturbances this many periods long [default: 1]
    #[arg(long, value_name = "N", requires = "second_order", value_parser = values::up_to::<64>, allow_negative_numbers = true)]
    pub periods: Option<usize>,
    /// How many eigenvalues to find [default: 4]
    #[arg(long, value_name = "N", requires = "second_order", value_parser = values::up_to::<24>, allow_negative_numbers = true)]
    pub eigenvalues: Option<usize>,
    /// Points over the length of the disturbances, if more than the flow's [default: as many as the flow calls for]
    #[arg(long, requires = "second_order", value_parser = values::up_to::<{ 1 << 26 }>, allow_negative_numbers = true)]
    pub nx: Option<usize>,
    /// Store the direction of the first eigenvalue, the most improving one, for plotting
    #[arg(long, value_name = "FILE", requires = "second_order", visible_alias = "direction")]
    pub out: Option<PathBuf>,
    /// Replace an existing file
    #[arg(long, requires = "out")]
    pub force: bool,
}

impl Physics {
    /// The request for this problem, or else `stored`, which the options must then agree with.
    pub fn request(&self, stored: Option<Request>) -> Result<Request, Error> {
        let known = stored.as_ref().map(|stored| stored.problem);
        let walls = self.walls.or(if let Some(Problem::Enstrophy(walls)) = known { Some(walls) } else { None });
        let constraint = self
            .constraint
            .or(known.map(|known| if known == Problem::Energy { Constraint::Energy } else { Constraint::Enstrophy }));
        let problem = match (constraint, self.walls) {
            (None, _) => {
                return Err(Error::Input(
                    "no problem was given: add --constraint energy or --constraint enstrophy".into(),
                ));
            }
            (Some(Constraint::Energy), Some(_)) => {
                return Err(Error::Input("--walls applies to enstrophy only: leave it out for energy".into()));
            }
            (Some(Constraint::Energy), None) => Problem::Energy,
            (Some(Constraint::Enstrophy), _) => Problem::Enstrophy(walls.unwrap_or(Walls::StressFree)),
        };
        Ok(Request { problem, ..stored.unwrap_or(Request::new(problem)) })
    }
}

/// The error for a command without a strength.
pub fn no_strength() -> Error {
    Error::Input("no strength was given: add one of --pe, --ra and --mu".into())
}

impl Case {
    pub fn strength(&self) -> Option<Strength> {
        self.pe.map(Strength::Pe).or(self.ra.map(Strength::Ra)).or(self.mu.map(Strength::Mu))
    }

    /// `request` with this width and that mode, where they are given.
    pub fn shape(&self, mode: Option<&Mode>, request: Request) -> Request {
        Request { width: self.gamma.unwrap_or(request.width), mode: mode.unwrap_or(&request.mode).clone(), ..request }
    }
}

impl Resolution {
    pub fn apply(&self, request: Request) -> Request {
        Request { tol: self.tol.unwrap_or(request.tol), nx: self.nx, nz: self.nz, ..request }
    }
}
