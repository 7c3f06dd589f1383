//! The commands for clap, made from the table of options. clap only splits the words: their values are read elsewhere.

use crate::job::options::{NamedOption, Operation};
use crate::job::resolution::{Inputs, Resolved};
use crate::report::fault::Fault;
use crate::report::spelling::Spelling;
use clap::{Arg, ArgAction, ArgMatches, Command, value_parser};
use std::ffi::OsString;
use std::path::PathBuf;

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
  0 done, converged and resolved     3 not converged or not resolved
  1 a file could not be written     75 stopped; the same command resumes
  2 bad input";

/// What a command does, and below that its examples.
fn help(operation: Operation) -> &'static str {
    match operation {
        Operation::Solve => {
            "Compute one optimal flow: a steady 2D roll, a 3D or time-periodic flow, or the continuation of a stored flow
Examples:
  wall2wall solve --constraint enstrophy --pe 1e4
  wall2wall solve --constraint energy --pe 1320.5 --gamma 1 --out flow.h5
  wall2wall solve --constraint enstrophy --walls no-slip --ra 1e6 --json
  wall2wall solve --constraint enstrophy --walls no-slip --pe 1e4 --dim 3 --out cells.h5
  mpirun wall2wall solve --constraint enstrophy --pe 1e5 --dim 3 --tol 1e-2 --out cells.h5
  wall2wall solve --constraint enstrophy --pe 1e3 --time-period optimal --out waves.h5
  wall2wall solve --from flow.h5 --pe 1e5 --out stronger.h5"
        }
        Operation::Sweep => {
            "Continue several branches in Pe into a folder, on threads or MPI ranks; the same command resumes
Examples:
  wall2wall sweep --constraint enstrophy --gamma 0.1,0.2,0.5,optimal --pe 1:1e5 --per-decade 4 --out run
  wall2wall sweep --constraint enstrophy --pe 1e2:1e4 --dim 3 --out cells
  wall2wall sweep --config jobs/enstrophy.toml --dry-run
  mpirun wall2wall sweep --config jobs/enstrophy.toml --time-limit 3:50:00"
        }
        Operation::Search => {
            "Optimise from many initial flows and keep the best at each Pe, on threads or MPI ranks; the same command resumes
Examples:
  wall2wall search --constraint enstrophy --walls no-slip --pe 1e6 --out best.h5
  wall2wall search --constraint enstrophy --pe 1e3 --gamma 2 --json
  wall2wall search --constraint energy --pe 100 --dim 3
  wall2wall search --constraint enstrophy --walls no-slip --pe 1e5:1e6 --per-decade 2 --out best
  mpirun wall2wall search --from best.h5 --pe 3e6 --starts 30 --out stronger.h5"
        }
        Operation::Ceiling => {
            "Compute the ceiling: the background-method upper bound on Nu for all flows, steady or not, in 2D or 3D
Examples:
  wall2wall ceiling --constraint enstrophy --walls no-slip --pe 1e6
  wall2wall ceiling --constraint enstrophy --ra 1e8 --out profile.h5
  wall2wall ceiling --constraint energy --pe 1:1e3 --per-decade 2 --out ceilings"
        }
        Operation::Atlas => {
            "Search for steady 2D, time-periodic and 3D flows over a range of Pe, and compare them with the ceiling; the same command resumes
Examples:
  wall2wall atlas --state-only --out atlas
  wall2wall atlas --constraint enstrophy --walls no-slip --pe 100:3e3 --out atlas
  mpirun wall2wall atlas --constraint energy --kinds 3d --pe 10:500 --out atlas

Without --constraint it takes all three problems, and without --walls both kinds of wall."
        }
        Operation::Evaluate => {
            "Evaluate a velocity field of your own: its Pe, bounds on its Nu, and the fraction of the ceiling that it attains
Examples:
  wall2wall evaluate mine.h5 --constraint enstrophy --walls no-slip
  wall2wall evaluate snapshots_s1.h5 --constraint enstrophy --snapshot last --diffusivity 1e-3 --out mine.h5
  wall2wall evaluate snapshots_s*.h5 --constraint enstrophy --walls no-slip --series --since 50 --diffusivity 1e-3
  wall2wall evaluate model.nc --constraint energy --names z=height,psi=sf --pe 100"
        }
        Operation::Theory => {
            "Print the closed-form predictions
Examples:
  wall2wall theory --constraint energy --pe 1e3 --gamma 1
  wall2wall theory --constraint enstrophy --ra 1e8 --json
  wall2wall theory --constraint energy --pe 100 --fields composite --out tanh.h5"
        }
        Operation::Verify => {
            "Recompute the numbers of a stored flow, or of a folder of them, from the fields, and compare
Examples:
  wall2wall verify flow.h5
  wall2wall verify run
  wall2wall verify flow.h5 --second-order --periods 2 --out direction.h5"
        }
        Operation::Status => "Show the progress of a sweep, a search or an atlas",
        Operation::Tables => "Write the envelope, local exponents, prefactors and power-law fits of a sweep or an atlas as CSV",
        Operation::Expand => "Add the gridded fields to files that were stored with --state-only",
        Operation::Extract => {
            "Sample a stored flow on a box of evenly spaced points, for ParaView or h5py; the solver's state is enough
Examples:
  wall2wall extract cells.h5 --x 0:0.05 --y 0:0.05 --z 0:0.01 --points 200,200,60 --out corner.h5
  wall2wall extract cells.h5 --z 0.002 --out plane.h5
  wall2wall extract waves.h5 --z 0:0.1 --t 0 --out wall.h5"
        }
    }
}

/// The path that a command reads.
fn input(operation: Operation) -> Option<Arg> {
    let (name, help) = match operation {
        Operation::Evaluate => (
            "FILE",
            "HDF5 or NetCDF-4 files with x and z, perhaps y or t, and the velocity or psi. The arrays of several are pooled, or joined along time",
        ),
        Operation::Verify => ("FILE", "A stored flow, or a folder of them"),
        Operation::Status => ("PATH", "The --out of a sweep, a search or an atlas"),
        Operation::Tables => ("DIR", "The folder of a sweep or an atlas"),
        Operation::Expand => ("PATHS", "Solution files, or the folders of sweeps or atlases"),
        Operation::Extract => ("FILE", "A stored flow, with or without its gridded fields"),
        _ => return None,
    };
    let input = Arg::new("input").value_name(name).help(help).required(true).value_parser(value_parser!(PathBuf));
    Some(if operation.has_several_inputs() { input.num_args(1..) } else { input })
}

fn argument(option: &NamedOption) -> Arg {
    let help = Spelling::CommandLine.render(option.help, "");
    let arg = Arg::new(option.name).long(option.name).help(help).help_heading(option.heading);
    let arg = arg.global(option.operations.is_empty()).short((option.name == "quiet").then_some('q'));
    let is_path = ["FILE", "PATH", "DIR"].contains(&option.value);
    match option.value {
        "" => arg.action(ArgAction::SetTrue),
        // The pairs of a list may be given one by one.
        name if name.ends_with(",...") => {
            arg.value_name(name).value_parser(value_parser!(OsString)).action(ArgAction::Append)
        }
        name => arg.value_name(name).value_parser(value_parser!(OsString)).allow_hyphen_values(!is_path),
    }
}

pub fn program() -> Command {
    let command = |operation: Operation| {
        let (about, examples) = help(operation).split_once('\n').unwrap_or((help(operation), ""));
        let options = operation.options().filter(|option| !option.operations.is_empty()).map(argument);
        let command =
            Command::new(operation.name()).about(about).after_help(examples).args(input(operation)).args(options);
        // So that the options which a refusal suggests can be appended.
        command.args_override_self(operation == Operation::Evaluate)
    };
    let shells = value_parser!(clap_complete::Shell);
    let shell = Arg::new("SHELL").help("The shell").required(true).ignore_case(true).value_parser(shells);
    let launcher =
        Command::new("launcher").about("Print the command that starts this build's MPI ranks inside a SLURM job");
    let completions = Command::new("completions").about("Print a completion script for a shell").arg(shell);
    Command::new("wall2wall")
        .about(
            "Finds the incompressible flow that carries the most heat between two walls.\n\n\
             The Péclet number Pe is the strength of the flow, and the Nusselt number Nu is its heat flux over that of \
             conduction. Every Nu comes with a bracket: a lower and an upper bound on the Nu of that flow.",
        )
        .version(env!("CARGO_PKG_VERSION"))
        .propagate_version(true)
        .subcommand_required(true)
        .arg_required_else_help(true)
        .after_help(EXAMPLES)
        .args(Operation::Status.options().map(argument))
        .subcommands(Operation::ALL.map(command))
        .subcommand(launcher)
        .subcommand(completions.after_help("Example:\n  source <(wall2wall completions bash)"))
}

/// Reads the options and the paths of a parsed command line.
pub fn resolve(operation: Operation, matches: &ArgMatches) -> Result<Resolved, Fault> {
    let value = |option: &NamedOption| match option.value {
        "" => matches.get_flag(option.name).then(|| "true".into()),
        _ => matches.get_many::<OsString>(option.name).map(|all| Vec::from_iter(all.cloned()).join(",".as_ref())),
    };
    let named: Vec<_> = operation.options().filter_map(|option| Some((option.name.into(), value(option)?))).collect();
    let paths = matches.try_get_many::<PathBuf>("input").ok().flatten().into_iter().flatten().cloned().collect();
    Resolved::new(operation, &named, Inputs { paths, arrays: None })
}
