//! `wall2wall ceiling`.

use crate::cli::context::Context;
use crate::cli::error::CommandError;
use crate::cli::options::{Output, Physics, Ranges};
use crate::cli::terminal::{columns, outward, row};
use crate::problem::parameters::{Strength, Width};
use crate::problem::physics::Problem;
use crate::report::fault::Fault;
use crate::report::numbers::{rounded, short};
use crate::store::h5::Attributes;
use crate::store::profile;
use crate::store::record::{self, named};
use crate::sweep::plan::BranchSpec;
use crate::sweep::summary::write_csv;
use crate::theory::ceiling::bound::Ceiling;
use crate::theory::ceiling::path::CeilingPath;
use crate::theory::exact;
use clap::Args;
use serde_json::{Value, json};
use std::path::{Path, PathBuf};

pub const CEILING_EXAMPLES: &str = "Examples:
  wall2wall ceiling --constraint enstrophy --walls no-slip --pe 1e6
  wall2wall ceiling --constraint enstrophy --ra 1e8 --out profile.h5
  wall2wall ceiling --constraint energy --pe 1:1e3 --per-decade 2 --out ceilings";

/// Each takes about a second.
const MOST_STRENGTHS: usize = 10_000;

const TABLE: &str = "ceiling.csv";
const TABLE_COLUMNS: [&str; 8] =
    ["pe", "ra", "ceiling", "ceiling_minus_one", "proved_by", "profile_lower", "profile_upper", "attained"];

#[derive(Args)]
pub struct CeilingOptions {
    #[command(flatten)]
    pub physics: Physics,
    #[command(flatten)]
    pub ranges: Ranges,
    #[command(flatten)]
    pub output: Output,
}

impl CeilingOptions {
    /// The file for each strength, once it is known that they may and can be written. Several go into a folder.
    fn files(&self, strengths: &[Strength]) -> Result<Vec<PathBuf>, CommandError> {
        let Some(out) = &self.output.out else { return Ok(Vec::new()) };
        if strengths.len() == 1 {
            return self.output.check(out).map(|()| vec![out.clone()]);
        }
        std::fs::create_dir_all(out).map_err(|error| Fault::write(out, error))?;
        self.output.check(&out.join(TABLE))?;
        let files: Vec<PathBuf> = strengths.iter().map(|&strength| out.join(BranchSpec::file_name(strength))).collect();
        files.iter().try_for_each(|file| self.output.check(file))?;
        Ok(files)
    }
}

/// Whether the exact energy roll reaches the ceiling, and so is the best of all flows.
fn is_attained(problem: Problem, ceiling: &Ceiling) -> bool {
    let roll = || exact::predict(1, Width::Optimal, Strength::Pe(ceiling.pe));
    problem == Problem::Energy && ceiling.wavenumbers.len() == 1 && ceiling.is_met_by(roll().nu_minus_one)
}

fn describe(problem: Problem, ceilings: &[(Ceiling, Attributes)]) -> String {
    let mut rows = vec![row([&"Pe", &"Ra", &"Nu is at most", &"proved by", &"the best profile gives", &"wavenumbers"])];
    for (ceiling, values) in ceilings {
        let sides = ceiling.profile_lower.zip(ceiling.profile_upper);
        let sides =
            sides.map(|(lower, upper)| format!("[{}, {}]", outward(lower, f64::floor), outward(upper, f64::ceil)));
        let wavenumbers: Vec<String> = ceiling.wavenumbers.iter().map(|&k| rounded(k, 4)).collect();
        rows.push(row([
            &short(ceiling.pe),
            &short(ceiling.ra),
            &outward(ceiling.ceiling, f64::ceil),
            &values["proved_by"].as_str().unwrap_or_default(),
            &sides.unwrap_or_default(),
            &wavenumbers.join(" "),
        ]));
    }
    let mut text = format!("{problem}: for every flow, steady or not, in 2D or 3D\n{}", columns(&rows));
    if let Some((last, _)) = ceilings.iter().rfind(|(_, values)| values["attained"] == true) {
        let place =
            if ceilings.len() == 1 { "here".into() } else { format!("in the rows up to Pe = {}", short(last.pe)) };
        text += &format!("{place} the roll of the best width reaches the ceiling: it is the best of all flows\n");
    }
    text
}

fn write_table(path: &Path, ceilings: &[(Ceiling, Attributes)]) -> Result<(), Fault> {
    let cells = |(_, values): &(Ceiling, Attributes)| TABLE_COLUMNS.map(|column| values[column].clone()).to_vec();
    write_csv(path, &TABLE_COLUMNS, &ceilings.iter().map(cells).collect::<Vec<_>>())
}

pub fn run(context: &Context, args: &CeilingOptions) -> Result<(), CommandError> {
    let problem = args.physics.request(None)?.problem;
    let strengths = args.ranges.distinct(MOST_STRENGTHS)?;
    let strengths = strengths.ok_or_else(|| CommandError::input("no strength was given: add --pe or --ra".into()))?;
    let mut path = CeilingPath::new(problem)?.heeding(context.interrupt.clone());
    strengths.iter().try_for_each(|&strength| path.admit(strength))?;
    let files = args.files(&strengths)?;
    let mut ceilings = Vec::new();
    for (index, &strength) in strengths.iter().enumerate() {
        context.terminal.activity(format!("the ceiling at {strength}"), index as f64 / strengths.len() as f64);
        let ceiling = path.at(strength)?;
        if let Some(file) = files.get(index) {
            profile::write(file, problem, &ceiling, &context.command)?;
        }
        let mut values = named(&ceiling);
        values.insert("attained".into(), is_attained(problem, &ceiling).into());
        ceilings.push((ceiling, values));
    }
    let mut text = describe(problem, &ceilings);
    let mut values = record::of_problem(problem);
    match &ceilings[..] {
        [(_, only)] => values.extend(only.clone()),
        all => {
            args.output.out.iter().try_for_each(|out| write_table(&out.join(TABLE), all))?;
            values.insert(
                "ceilings".into(),
                json!(all.iter().map(|(_, row)| Value::from(row.clone())).collect::<Vec<_>>()),
            );
        }
    }
    text.extend(args.output.out.iter().map(|out| format!("stored in {}\n", out.display())));
    context.answer(values, "ok", &text)
}
