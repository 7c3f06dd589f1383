//! The groups of options that several commands share.

use crate::cli::error::CommandError;
use crate::cli::values::{self, Constraint, List, TimePeriod};
use crate::problem::geometry::{Geometry, ThirdAxis};
use crate::problem::parameters::{Mode, Strength, Width};
use crate::problem::physics::{Problem, Walls};
use crate::problem::request::{Request, Span};
use crate::problem::symmetry::Symmetry;
use crate::report::parse::parse_number;
use crate::store::atomic;
use crate::store::xdmf;
use crate::sweep::plan::BranchSpec;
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

/// Two dimensions or three, or time.
#[derive(Args)]
pub struct Dimensions {
    /// 2 for flows that do not vary in y, or 3 [default: 2]
    #[arg(long, value_name = "2|3", help_heading = "Problem", value_parser = values::dim, allow_negative_numbers = true)]
    pub dim: Option<usize>,
    /// What the flow keeps: in 3D full, midplane, alternation or mirrors [default: full], and in time antiphase,
    /// in-phase, inversion or none [default: each start's own]
    #[arg(long, value_name = "CLASS", help_heading = "Problem", value_parser = Symmetry::parse)]
    pub symmetry: Option<Symmetry>,
    /// Points over the full period in y [default: as many as --tol needs]
    #[arg(long, help_heading = "Resolution", value_parser = values::count, allow_negative_numbers = true)]
    pub ny: Option<usize>,
    /// Points over the period in time; 1 gives steady flows [default: as many as --tol needs]
    #[arg(long, help_heading = "Resolution", value_parser = values::count, allow_negative_numbers = true)]
    pub nt: Option<usize>,
}

/// The same, for one cell.
#[derive(Args)]
pub struct Cell {
    #[command(flatten)]
    pub dimensions: Dimensions,
    /// Half the period in y of a 3D flow, or "optimal" [default: optimal]
    #[arg(long, help_heading = "Problem", allow_hyphen_values = true)]
    pub gamma_y: Option<Width>,
    /// Let a 2D flow repeat in time, with this period or the "optimal" one [default: a steady flow]
    #[arg(long, help_heading = "Problem", allow_hyphen_values = true)]
    pub time_period: Option<TimePeriod>,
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

/// The Pe of one search or of several.
#[derive(Args)]
pub struct Peclets {
    /// The Péclet number. With a list such as 1e3,1e4 or a range such as 1e5:1e7, --out is a folder
    #[arg(long, help_heading = "Problem", value_parser = values::ranges, allow_hyphen_values = true)]
    pe: Option<List<RangeInclusive<f64>>>,
    /// Points in each decade of a range
    #[arg(long, help_heading = "Problem", value_name = "N", default_value = "4", value_parser = values::positive, allow_negative_numbers = true)]
    per_decade: usize,
}

#[derive(Args)]
#[command(next_help_heading = "Resolution")]
pub struct Resolution {
    /// The largest relative spectral tail, and 100 times the widest bracket [default: 1e-7, and 1e-4 in 3D or in time]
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

impl Dimensions {
    /// `request` in these dimensions. `planar` names an option that was given and that only steady flows in two have.
    pub fn apply(
        &self,
        request: Request,
        (gamma_y, period): (Option<Width>, Option<TimePeriod>),
        planar: Option<&str>,
    ) -> Result<Request, CommandError> {
        const SPATIAL: &str = "three-dimensional flows: add --dim 3";
        const PERIODIC: &str = "time-periodic flows: add --time-period optimal";
        let is_spatial = self.dim.unwrap_or(request.geometry.dim()) == 3;
        let is_periodic = period.is_some() || request.geometry.has_time();
        let class = self.symmetry.map(|class| ThirdAxis::Time.has_class(class));
        let misplaced = |name: &str, kind: &str| format!("{name} is for {kind}, or leave it out");
        let refusals = [
            (
                request.geometry.dim() == 3 && !is_spatial,
                "the stored flow is three-dimensional: leave out --dim 2, or --from".into(),
            ),
            (
                request.geometry.has_time() && is_spatial,
                "the stored flow depends on time: leave out --dim 3, or --from".into(),
            ),
            (
                request.geometry.dim() == 3 && is_periodic,
                "the stored flow is three-dimensional: leave out --time-period, or --from".into(),
            ),
            (
                is_spatial && is_periodic,
                "time-periodic flows are two-dimensional: leave out --dim 3, or --time-period".into(),
            ),
            (
                class == Some(true) && is_spatial,
                "that symmetry is for time-periodic flows: give full, midplane, alternation or mirrors".into(),
            ),
            (
                class == Some(false) && is_periodic,
                "that symmetry is for three-dimensional flows: give antiphase, in-phase, inversion or none".into(),
            ),
            (gamma_y.is_some() && !is_spatial, misplaced("--gamma-y", SPATIAL)),
            (self.ny.is_some() && !is_spatial, misplaced("--ny", SPATIAL)),
            (class == Some(false) && !is_spatial, misplaced("--symmetry", SPATIAL)),
            (self.nt.is_some() && !is_periodic, misplaced("--nt", PERIODIC)),
            (class == Some(true) && !is_periodic, misplaced("that --symmetry", PERIODIC)),
            (
                planar.is_some() && (is_spatial || is_periodic),
                format!("{} is for two-dimensional steady flows: leave it out", planar.unwrap_or_default()),
            ),
        ];
        if let Some((_, text)) = refusals.into_iter().find(|(holds, _)| *holds) {
            return Err(CommandError::input(text));
        }
        let geometry = if is_spatial {
            Geometry::Steady3d
        } else if is_periodic {
            Geometry::Periodic2d
        } else {
            request.geometry
        };
        let request = if geometry == request.geometry {
            request
        } else {
            Request { width: request.width, ..Request::of(request.problem, geometry) }
        };
        let own = request.span;
        let span = Span {
            width: gamma_y.or(period.map(|period| period.0)).unwrap_or(own.width),
            points: self.ny.or(self.nt),
            symmetry: self.symmetry.unwrap_or(own.symmetry),
            is_class_given: self.symmetry.is_some(),
            may_keep_more: own.may_keep_more && self.symmetry.is_none(),
        };
        Ok(Request { span, ..request })
    }
}

impl Cell {
    pub fn apply(&self, request: Request, planar: Option<&str>) -> Result<Request, CommandError> {
        self.dimensions.apply(request, (self.gamma_y, self.time_period), planar)
    }
}

/// `--mode`, if it asks for more than the one row that three-dimensional and time-periodic flows have.
pub fn other_mode<'a>(modes: impl IntoIterator<Item = &'a Mode>) -> Option<&'static str> {
    modes.into_iter().any(|mode| *mode != Mode::default()).then_some("--mode")
}

impl Ranges {
    /// The ranges of Pe or of Ra, with a strength of their kind.
    pub fn given(&self) -> Option<(&List<RangeInclusive<f64>>, Strength)> {
        self.pe.as_ref().zip(Some(Strength::Pe(0.0))).or(self.ra.as_ref().zip(Some(Strength::Ra(0.0))))
    }

    /// The strengths, if any were given: ascending, once each, and no more than `most`.
    pub fn distinct(&self, most: usize) -> Result<Option<Vec<Strength>>, CommandError> {
        let Some((List(ranges), kind)) = self.given() else { return Ok(None) };
        let mut strengths = values::strengths(ranges, kind, self.per_decade, most + 1)?;
        if strengths.len() > most {
            return Err(CommandError::input(format!("a table holds at most {most} strengths: lower --per-decade")));
        }
        strengths.sort_by(|a, b| a.value().total_cmp(&b.value()));
        strengths.dedup_by_key(|strength| BranchSpec::file_name(*strength));
        Ok(Some(strengths))
    }
}

impl Peclets {
    /// Those that were given, or else those of `default`: ascending, and once each.
    pub fn or(&self, default: Option<RangeInclusive<f64>>) -> Result<Option<Vec<Strength>>, CommandError> {
        // Each takes a second at the least.
        const MOST_SEARCHES: usize = 1000;
        let pe = self.pe.clone().or(default.map(|range| List(vec![range])));
        Ranges { pe, ra: None, per_decade: self.per_decade }.distinct(MOST_SEARCHES)
    }
}

impl Resolution {
    pub fn apply(&self, request: Request) -> Request {
        Request { tol: self.tol.unwrap_or(request.tol), nx: self.nx, nz: self.nz, ..request }
    }
}

impl Output {
    /// Whether finished parts of a larger work are to be done again. A requeued job must not throw away its own.
    pub fn may_replace(&self) -> bool {
        self.force && !std::env::var("SLURM_RESTART_COUNT").is_ok_and(|count| count != "0")
    }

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
