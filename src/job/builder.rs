//! The builder of a job.

use crate::api::array::Array;
use crate::job::options::Operation;
use crate::job::report::{Failure, Report};
use crate::job::resolution::{Inputs, Resolved};
use crate::job::running::Running;
use crate::problem::physics::Problem;
use crate::report::spelling::Spelling;
use std::ffi::OsString;
use std::fmt::Display;
use std::path::PathBuf;

/// An operation with its options.
#[derive(Clone)]
#[must_use]
pub struct Job {
    operation: Operation,
    named: Vec<(String, OsString)>,
    inputs: Inputs,
    spelling: Spelling,
}

impl Job {
    /// With every option at its default.
    pub fn new(operation: Operation) -> Self {
        Self { operation, named: Vec::new(), inputs: Inputs::default(), spelling: Spelling::CommandLine }
    }

    /// Sets an option, as in `set("time_period", "optimal")`, `set("pe", "1e2:1e4")` or `set("force", true)`. A later
    /// value replaces an earlier one. Names and values are checked when the job starts.
    pub fn set(mut self, name: &str, value: impl Display) -> Self {
        let name = name.to_lowercase().replace('-', "_");
        self.named.retain(|(own, _)| *own != name);
        self.named.push((name, value.to_string().into()));
        self
    }

    /// Sets `constraint`, `walls`, `thermal` and `heating`, and for convection `convection` and `prandtl`.
    pub fn problem(mut self, problem: Problem) -> Self {
        self.named
            .retain(|(name, _)| !["walls", "thermal", "heating", "convection", "prandtl"].contains(&name.as_str()));
        let heat = [("thermal", problem.thermal_name()), ("heating", problem.heating_name().into())];
        let named = problem.walls_name().map(|walls| ("walls", walls)).into_iter().chain(heat);
        let convection = problem.is_buoyant().then(|| ("convection", true.to_string()));
        let named = named.chain(convection).chain(problem.prandtl().map(|prandtl| ("prandtl", prandtl.to_string())));
        named.fold(self.set("constraint", problem.constraint_name()), |job, (name, value)| job.set(name, value))
    }

    /// The file or the folder that the operation reads.
    pub fn input(self, path: impl Into<PathBuf>) -> Self {
        self.inputs([path])
    }

    /// Several files or folders, for [`Operation::Evaluate`] and [`Operation::Expand`].
    pub fn inputs(self, paths: impl IntoIterator<Item: Into<PathBuf>>) -> Self {
        Self { inputs: Inputs { paths: paths.into_iter().map(Into::into).collect(), arrays: None }, ..self }
    }

    /// What [`Operation::Evaluate`] reads instead of a file.
    pub fn arrays(self, arrays: impl IntoIterator<Item = Array>) -> Self {
        let arrays = Some(arrays.into_iter().map(|Array(variable)| variable).collect());
        Self { inputs: Inputs { paths: Vec::new(), arrays }, ..self }
    }

    /// Spells the options in its messages as the Python package does.
    #[doc(hidden)]
    pub fn for_python(self) -> Self {
        Self { spelling: Spelling::Python, ..self }
    }

    fn resolve(&self) -> Result<Resolved, Failure> {
        Resolved::new(self.operation, &self.named, self.inputs.clone())
            .map_err(|fault| Failure::of(&fault, self.spelling, None))
    }

    /// Where it would store its result: `out`, as it is set here or in the job file `config`.
    pub fn out(&self) -> Result<Option<PathBuf>, Failure> {
        // What it reads has no bearing on that, and need not be set yet.
        Ok(self.clone().inputs(self.operation.has_input().then_some("")).resolve()?.out())
    }

    /// Starts it, and returns at once.
    pub fn start(self) -> Result<Running, Failure> {
        let resolved = self.resolve()?;
        // Files record the command line that does the same.
        let mut words = vec!["wall2wall".into(), self.operation.name().into()];
        words.extend(
            self.inputs.paths.into_iter().map(OsString::from).chain(self.inputs.arrays.map(|_| "the arrays".into())),
        );
        words.extend(self.named.iter().filter_map(|(name, value)| {
            let (keyword, value) = (Spelling::CommandLine.keyword(name), value.to_string_lossy());
            match self.operation.options().find(|option| option.value.is_empty() && keyword[2..] == *option.name) {
                Some(flag) => resolved.has(flag.name).then(|| keyword.into()),
                None => Some(format!("{keyword}={value}").into()),
            }
        }));
        Running::start(resolved, self.spelling, quoted(&words))
    }

    /// Runs it to its end.
    pub fn run(self) -> Result<Report, Failure> {
        self.start()?.wait()
    }
}

/// The words as a shell would take them.
pub fn quoted(words: &[OsString]) -> String {
    let words: Vec<_> = words.iter().map(|word| word.to_string_lossy()).collect();
    shlex::try_join(words.iter().map(AsRef::as_ref)).unwrap_or_default()
}
