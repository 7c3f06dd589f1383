//! `wall2wall evaluate`.

use crate::cli::context::Context;
use crate::cli::error::CommandError;
use crate::cli::findings::beside_ceiling;
use crate::cli::options::{Output, Physics};
use crate::cli::terminal::{bracket, columns, row};
use crate::cli::values::{self, List};
use crate::flows::given::assembly::Naming;
use crate::flows::given::evaluation::Evaluation;
use crate::flows::given::reading::{Changes, Conventions, Reading};
use crate::flows::given::variables::Names;
use crate::problem::parameters::{Strength, Width, within};
use crate::problem::physics::Problem;
use crate::problem::request::Request;
use crate::report::fault::Fault;
use crate::report::numbers::rounded;
use crate::report::parse::parse_number;
use crate::store::content::Content;
use crate::store::evaluated;
use crate::store::record::named;
use clap::Args;
use std::ops::RangeInclusive;
use std::path::PathBuf;
use std::time::Duration;

pub const EVALUATE_EXAMPLES: &str = "Examples:
  wall2wall evaluate mine.h5 --constraint enstrophy --walls no-slip
  wall2wall evaluate snapshots_s1.h5 --constraint enstrophy --snapshot last --diffusivity 1e-3 --out mine.h5
  wall2wall evaluate model.nc --constraint energy --names z=height,psi=sf --pe 100";

#[derive(Args)]
pub struct EvaluateOptions {
    /// An HDF5 or NetCDF-4 file with x and z, perhaps y or t, and the velocity or psi
    pub file: PathBuf,
    #[command(flatten)]
    pub physics: Physics,
    /// Run the flow faster or slower, to this Péclet number [default: its own]
    #[arg(long, help_heading = "Problem", value_parser = parse_number, allow_hyphen_values = true)]
    pub pe: Option<f64>,
    /// The file's names for any of x, y, z, t, psi, u, v, w and velocity, as in z=height,psi=sf
    #[arg(long, help_heading = "Reading", value_name = "ROLE=NAME,...")]
    pub names: Option<Names>,
    /// The order of the arrays' axes, such as t,z,x, where the file does not say; c stands for the components
    #[arg(long, help_heading = "Reading", value_name = "ORDER", value_parser = axes)]
    pub axes: Option<List<String>>,
    /// Take one time as a steady flow: "last", or its number from 0
    #[arg(long, help_heading = "Reading", value_name = "N", value_parser = snapshot, allow_negative_numbers = true)]
    pub snapshot: Option<i64>,
    /// The z of the two walls [default: from the points]
    #[arg(long, help_heading = "Reading", value_name = "LOW:HIGH", value_parser = values::range, allow_hyphen_values = true)]
    pub layer: Option<RangeInclusive<f64>>,
    /// The thermal diffusivity in the file's units
    #[arg(long, help_heading = "Reading", value_name = "KAPPA", default_value = "1", conflicts_with = "pe", value_parser = parse_number, allow_hyphen_values = true)]
    pub diffusivity: f64,
    /// The largest share by which the samples may miss an incompressible, periodic flow that meets the walls
    #[arg(long, help_heading = "Reading", value_name = "SHARE", default_value = "0.01", value_parser = parse_number, allow_hyphen_values = true)]
    pub max_change: f64,
    /// 100 times the widest bracket, over Nu − 1 [default: 1e-7, and 1e-4 in 3D or in time]
    #[arg(long, help_heading = "Resolution", value_parser = parse_number, allow_hyphen_values = true)]
    pub tol: Option<f64>,
    #[command(flatten)]
    pub output: Output,
    /// Give up before this much time: 90s, 20m, 4h
    #[arg(long, help_heading = "Running", value_name = "TIME", value_parser = values::duration, allow_negative_numbers = true)]
    pub time_limit: Option<Duration>,
}

fn axes(text: &str) -> Result<List<String>, CommandError> {
    let letters = text.to_lowercase().replace([',', ' '], "");
    let is_order = letters.chars().all(|letter| "xyztc".contains(letter) && letters.matches(letter).count() == 1);
    let order = is_order.then(|| List(letters.chars().map(String::from).collect()));
    order.ok_or_else(|| CommandError::input("give x, z and any of y, t and c, once each".into()))
}

fn snapshot(text: &str) -> Result<i64, CommandError> {
    let named = values::choice(text, &[("first", 0), ("last", -1)]).ok();
    named.or(text.trim().parse().ok()).ok_or_else(|| CommandError::input("give last, or a whole number".into()))
}

impl EvaluateOptions {
    fn conventions(&self, known: Option<Problem>) -> Result<Conventions, CommandError> {
        self.pe.map_or(Ok(()), |pe| Strength::Pe(pe).check())?;
        within("diffusivity", self.diffusivity, 1e-30..=1e30)?;
        within("max-change", self.max_change, 1e-12..=1.0)?;
        if self.layer.as_ref().is_some_and(|layer| layer.start() == layer.end()) {
            return Err(CommandError::input("--layer needs both walls: give LOW:HIGH".into()));
        }
        Ok(Conventions {
            problem: self.physics.request(known.map(Request::new))?.problem,
            naming: Naming {
                names: self.names.clone().unwrap_or_default(),
                order: self.axes.clone().map(|List(order)| order),
                snapshot: self.snapshot,
            },
            walls: self.layer.as_ref().map(|layer| [*layer.start(), *layer.end()]),
            diffusivity: self.diffusivity,
            pe: self.pe,
            limit: self.max_change,
        })
    }

    fn read(&self, context: &Context) -> Result<(Problem, Reading), CommandError> {
        let (variables, known) = match &context.arrays {
            Some(arrays) => (arrays.clone(), None),
            None => evaluated::open_any(&self.file)?,
        };
        let conventions = self.conventions(known)?;
        let unusable = |misfit| Fault::Unusable { source_name: self.file.display().to_string(), misfit };
        Ok((conventions.problem, Reading::new(&variables, &conventions).map_err(unusable)?))
    }
}

/// A flow's numbers.
pub fn describe(Evaluation { request, summary, .. }: &Evaluation) -> String {
    let (nu, sides) = bracket(summary);
    let kind = match (summary.gamma_y, summary.time_period) {
        (Some(_), _) => "3D",
        (_, Some(_)) => "2D in time",
        _ => "2D",
    };
    let mut rows = vec![
        row([&"problem", &format!("{}, {kind}", request.problem)]),
        row([&"Nu", &nu]),
        row([&"bracket", &sides]),
        row([&"Γ", &rounded(summary.gamma, 6)]),
    ];
    rows.extend(summary.gamma_y.map(|gamma_y| row([&"Γy", &rounded(gamma_y, 6)])));
    rows.extend(summary.time_period.map(|period| row([&"period", &rounded(period, 6)])));
    rows.extend([row([&"Pe", &rounded(summary.pe, 10)]), row([&"grid", &summary.points()])]);
    rows.extend((summary.nu_minus_one < 1e-3).then(|| row([&"Nu − 1", &rounded(summary.nu_minus_one, 9)])));
    columns(&rows)
}

fn describe_changes(problem: Problem, changes: &Changes) -> String {
    let Changes { moved, pe_change, divergence, wall_flux, slip, sampling, .. } = *changes;
    let [moved, pe_change, divergence, wall_flux, slip, sampling] =
        [moved, pe_change, divergence, wall_flux, slip, sampling].map(|share| rounded(share, 2));
    let slip = if problem == Problem::NO_SLIP { format!(", and slipped by {slip}") } else { String::new() };
    format!(
        "the flow was moved by {moved} of itself to be incompressible and to meet the walls, which changed Pe by {pe_change}\n\
         its divergence was {divergence} of its gradient; it crossed the walls by {wall_flux} of its speed{slip}\n\
         the finest scales of the samples make up {sampling} of it or of Pe²\n\
         the bracket is that of the mended flow; the flow that was sampled may differ by about the largest of these shares\n"
    )
}

pub fn run(context: &Context, args: &EvaluateOptions) -> Result<(), CommandError> {
    let is_input =
        |out: &PathBuf| out.canonicalize().is_ok_and(|out| args.file.canonicalize().is_ok_and(|file| file == out));
    if context.arrays.is_none() && args.output.out.as_ref().is_some_and(is_input) {
        return Err(CommandError::input("--out names the file that is read: choose another".into()));
    }
    args.output.file()?;
    let (problem, Reading { velocity, changes, notes }) = args.read(context)?;
    let request = Request::of(problem, velocity.cell.geometry);
    let request = Request { tol: args.tol.unwrap_or(request.tol), ..request };
    request.check()?;
    let in_range =
        Strength::Pe(velocity.pe(problem)).check().and(Width::Fixed(std::f64::consts::PI / velocity.cell.k[0]).check());
    in_range.map_err(|fault| {
        CommandError::input(format!("for this flow {fault}. Check its units, or give --diffusivity or --pe"))
    })?;

    let stop = context.stop(args.time_limit, false);
    let widest = request.widest_bracket();
    let mut evaluation = Evaluation::new(request, velocity, &mut |points, error| {
        context.terminal.activity(
            format!("the temperature: grid {points}  error {}", rounded(error.min(1.0), 1)),
            error.ln() / widest.ln(),
        );
        if stop.is_due() { Err(Fault::Stopped) } else { Ok(()) }
    })?;
    args.pe.inspect(|&pe| evaluation.summary.echo(Strength::Pe(pe), Width::Optimal));
    let (of_ceiling, ceiling) = beside_ceiling(context, problem, &evaluation.summary, rayon::current_num_threads())?;
    let mut values = evaluated::values(&evaluation);
    values.extend(of_ceiling.into_iter().chain(named(&changes)));
    values.insert("reading".into(), notes.join("; ").into());
    let mut text =
        format!("{}{ceiling}\n{}\n{}", describe(&evaluation), notes.join("\n"), describe_changes(problem, &changes));
    if let Some(out) = args.output.file()? {
        let seconds = context.start.elapsed().as_secs_f64();
        Content::of_evaluation(&evaluation, values.clone()).made_by(&context.command, seconds).overwrite(out)?;
        text += &format!("stored in {}\n", out.display());
    }
    context.answer(values, "ok", &text)
}
