//! The groups of options that several commands share.

use crate::cli::error::CommandError;
use crate::cli::values::{self, Constraint, List};
use crate::problem::parameters::{Mode, Strength, Width};
use crate::problem::physics::{Problem, Walls};
use crate::problem::request::Request;
use crate::report::parse::parse_number;
use crate::store::atomic;
use crate::store::xdmf;
use clap::Args;
use std::ops::RangeInclusive;
use std::path::{Path, PathBuf};
use std::time::Duration;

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

/// Many strengths.
#[derive(Args)]
#[command(next_help_heading = "Problem")]
pub struct Ranges {
    /// Péclet numbers: a list such as 10,59.4, or a range such as 1:1e5 with both ends included
    #[arg(long, group = "strength", value_parser = values::ranges, allow_hyphen_values = true)]
    pub pe: Option<List<RangeInclusive<f64>>>,
    /// Rayleigh numbers, Pe²/(Nu − 1), instead of Pe; a sweep leaves out those below a branch's onset
    #[arg(long, group = "strength", value_parser = values::ranges, allow_hyphen_values = true)]
    pub ra: Option<List<RangeInclusive<f64>>>,
    /// Points in each decade of a range
    #[arg(long, value_name = "N", default_value = "4", value_parser = values::positive, allow_negative_numbers = true)]
    pub per_decade: usize,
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

impl Physics {
    /// The request for this problem, or else `stored`, which the options must then agree with.
    pub fn request(&self, stored: Option<Request>) -> Result<Request, CommandError> {
        let known = stored.as_ref().map(|stored| stored.problem);
        let walls = self.walls.or(if let Some(Problem::Enstrophy(walls)) = known { Some(walls) } else { None });
        let constraint = self
            .constraint
            .or(known.map(|known| if known == Problem::Energy { Constraint::Energy } else { Constraint::Enstrophy }));
        let problem = match (constraint, self.walls) {
            (None, _) => {
                return Err(CommandError::input(
                    "no problem was given: add --constraint energy or --constraint enstrophy".into(),
                ));
            }
            (Some(Constraint::Energy), Some(_)) => {
                return Err(CommandError::input("--walls applies to enstrophy only: leave it out for energy".into()));
            }
            (Some(Constraint::Energy), None) => Problem::Energy,
            (Some(Constraint::Enstrophy), _) => Problem::Enstrophy(walls.unwrap_or(Walls::StressFree)),
        };
        Ok(Request { problem, ..stored.unwrap_or(Request::new(problem)) })
    }
}

/// The error for a command without a strength.
pub fn no_strength() -> CommandError {
    CommandError::input("no strength was given: add one of --pe, --ra and --mu".into())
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

impl Ranges {
    /// The ranges of Pe or of Ra, with a strength of their kind.
    pub fn given(&self) -> Option<(&List<RangeInclusive<f64>>, Strength)> {
        self.pe.as_ref().zip(Some(Strength::Pe(0.0))).or(self.ra.as_ref().zip(Some(Strength::Ra(0.0))))
    }
}

impl Resolution {
    pub fn apply(&self, request: Request) -> Request {
        Request { tol: self.tol.unwrap_or(request.tol), nx: self.nx, nz: self.nz, ..request }
    }
}

impl Output {
    fn refuse_if(&self, is_taken: bool, path: &Path) -> Result<(), CommandError> {
        if is_taken && !self.force {
            let advice = "choose another --out, or replace it with --force";
            return Err(CommandError::input(format!("{} already exists: {advice}", path.display())));
        }
        Ok(atomic::probe(path)?)
    }

    /// Finds out now whether a file may and can be written.
    pub fn check(&self, path: &Path) -> Result<(), CommandError> {
        self.refuse_if(path.is_file(), path)
    }

    /// The file for a flow, once it is known that it and its XDMF file may and can be written.
    pub fn file(&self) -> Result<Option<&Path>, CommandError> {
        let Some(path) = &self.out else { return Ok(None) };
        xdmf::check_name(path)?;
        self.check(path)?;
        let sidecar = xdmf::beside(path);
        self.refuse_if(xdmf::is_foreign(&sidecar), &sidecar)?;
        Ok(Some(path))
    }
}
