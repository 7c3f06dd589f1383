//! The list of commands. Each one has its options in its own file.

use crate::cli::atlas::{ATLAS_EXAMPLES, AtlasOptions};
use crate::cli::ceiling::{CEILING_EXAMPLES, CeilingOptions};
use crate::cli::evaluate::{EVALUATE_EXAMPLES, EvaluateOptions};
use crate::cli::expand::ExpandOptions;
use crate::cli::search::{SEARCH_EXAMPLES, SearchOptions};
use crate::cli::solve::{SOLVE_EXAMPLES, SolveOptions};
use crate::cli::status::StatusOptions;
use crate::cli::sweep::{SWEEP_EXAMPLES, SweepOptions};
use crate::cli::tables::TablesOptions;
use crate::cli::theory::{THEORY_EXAMPLES, TheoryOptions};
use crate::cli::values;
use crate::cli::verify::{VERIFY_EXAMPLES, VerifyOptions};
use clap::{Parser, Subcommand};

const EXAMPLES: &str = "Examples:
  wall2wall solve  --constraint enstrophy --pe 1e4 --out flow.h5
  wall2wall solve  --constraint enstrophy --walls no-slip --pe 1e4 --dim 3
  wall2wall verify flow.h5 --second-order
  wall2wall search --constraint enstrophy --walls no-slip --pe 1e6 --out best.h5
  wall2wall sweep  --constraint enstrophy --gamma 0.1,0.2,0.5,optimal --pe 1:1e5 --out run
  wall2wall ceiling --constraint enstrophy --walls no-slip --pe 1e6
  wall2wall atlas  --constraint energy --pe 10:100 --out atlas
  wall2wall evaluate mine.h5 --constraint enstrophy --walls no-slip
  wall2wall theory --constraint energy --pe 1e3 --gamma 1

Exit codes:
  0 done, converged and resolved     3 no trustworthy answer
  1 a file could not be written     75 stopped; the same command resumes
  2 bad input";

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
    /// Compute one stationary flow: the roll, a 3D flow, or a stored flow continued
    #[command(after_help = SOLVE_EXAMPLES)]
    Solve(SolveOptions),
    /// Trace many branches into a folder, on threads or MPI ranks; the same command resumes
    #[command(after_help = SWEEP_EXAMPLES)]
    Sweep(SweepOptions),
    /// Find the best flow at each Pe from many starts, on threads or MPI ranks; the same command resumes
    #[command(after_help = SEARCH_EXAMPLES)]
    Search(SearchOptions),
    /// Prove an upper limit on Nu for every flow, steady or not, in 2D or 3D
    #[command(after_help = CEILING_EXAMPLES)]
    Ceiling(CeilingOptions),
    /// Across Pe, the best steady, time-periodic and 3D flows beside the ceiling; the same command resumes
    #[command(after_help = ATLAS_EXAMPLES)]
    Atlas(AtlasOptions),
    /// Measure a flow of your own: its Pe, its Nu with a bracket, and its share of the ceiling
    #[command(after_help = EVALUATE_EXAMPLES)]
    Evaluate(EvaluateOptions),
    /// Print the closed-form predictions
    #[command(after_help = THEORY_EXAMPLES)]
    Theory(TheoryOptions),
    /// Recompute the numbers of a stored flow, or of a folder of them, from the fields, and compare
    #[command(after_help = VERIFY_EXAMPLES)]
    Verify(VerifyOptions),
    /// Show how far a running or stopped sweep, search or atlas is
    Status(StatusOptions),
    /// Write a sweep's envelope, local exponents, prefactors and fits as CSV
    Tables(TablesOptions),
    /// Print the words that start this build's MPI ranks inside a SLURM job
    Launcher,
    /// Add the gridded fields to files that were stored with --state-only
    Expand(ExpandOptions),
    /// Print a completion script for a shell
    #[command(after_help = "Example:\n  source <(wall2wall completions bash)")]
    Completions {
        /// The shell
        #[arg(ignore_case = true)]
        shell: clap_complete::Shell,
    },
}
