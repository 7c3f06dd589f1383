//! A sweep's folder: what it was asked to hold, and what it holds.
//!
//! A point is finished exactly when its file exists. Everything else in the folder can be made again from those files.

use crate::api::error::Error;
use crate::problem::parameters::Strength;
use crate::problem::physics::Problem;
use crate::problem::request::Request;
use crate::runtime::stop::Stop;
use crate::store::atomic;
use crate::store::checkpoint;
use crate::store::lock::Lock;
use crate::store::record::{self};
use crate::store::xdmf;
use crate::sweep::plan::{BranchSpec, Origin, SweepPlan};
use serde::{Deserialize, Serialize};
use std::path::{Path, PathBuf};

pub const MANIFEST: &str = "sweep.json";
const MANIFEST_VERSION: u64 = 1;
pub const SUMMARY: &str = "summary.csv";
pub const SERIES: &str = "series.xmf";
pub const TABLES: [&str; 5] = ["envelope.csv", "exponents.csv", "prefactors.csv", "fits.csv", "crossings.csv"];
const CHECKPOINT: &str = "branch.checkpoint";
/// A branch from a stored flow is followed to both sides of it.
const WEAKER_CHECKPOINT: &str = "weaker.checkpoint";
const FAILURE: &str = "failure.json";

/// What all the branches of a folder share.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
struct Setting {
    constraint: String,
    walls: Option<String>,
    strength: String,
    tol: f64,
    nx: Option<usize>,
    nz: Option<usize>,
}

#[derive(Serialize, Deserialize)]
struct Manifest {
    format_version: u64,
    #[serde(flatten)]
    setting: Setting,
    branches: Vec<BranchRecord>,
}

#[derive(Serialize, Deserialize)]
struct BranchRecord {
    mode: String,
    gamma: String,
    from: Option<PathBuf>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    from_fingerprint: Option<String>,
    points: Vec<f64>,
}

/// Why a branch stopped short, and where.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct BranchFailure {
    pub reason: String,
    /// The strength that was not reached.
    pub target: f64,
    /// The last finished file, and the last Pe reached on a coarse grid.
    pub last_file: Option<String>,
    pub last_pe: Option<f64>,
}

/// How far a branch is.
#[derive(Clone, Debug, Serialize)]
pub struct BranchStatus {
    pub branch: String,
    pub finished: usize,
    pub points: usize,
    /// The Pe of the branch's checkpoint.
    pub at_pe: Option<f64>,
    pub failure: Option<BranchFailure>,
}

pub struct Folder {
    pub path: PathBuf,
}

impl Setting {
    fn of(line: &BranchSpec) -> Self {
        let Request { problem, tol, nx, nz, .. } = line.request;
        let strength = line.points.first().map_or("pe", |point| point.name()).into();
        Self { constraint: problem.constraint().into(), walls: problem.walls().map(Into::into), strength, tol, nx, nz }
    }

    fn line(&self, problem: Problem, entry: &BranchRecord) -> Result<BranchSpec, Error> {
        let kind = Strength::KINDS
            .into_iter()
            .find(|kind| kind.name() == self.strength)
            .ok_or(Error::Input("its strength is unknown".into()))?;
        let request = Request {
            problem,
            width: entry.gamma.parse()?,
            mode: entry.mode.parse()?,
            tol: self.tol,
            nx: self.nx,
            nz: self.nz,
        };
        Ok(BranchSpec {
            request,
            points: entry.points.iter().map(|&value| kind.with(value)).collect(),
            origin: entry.from.clone().map(|path| Origin { path, fingerprint: entry.from_fingerprint.clone() }),
        })
    }
}

impl Folder {
    /// The file `name` of a branch.
    pub fn file(&self, line: &BranchSpec, name: &str) -> PathBuf {
        self.path.join(line.name()).join(name)
    }

    pub fn point(&self, line: &BranchSpec, point: Strength) -> PathBuf {
        self.file(line, &BranchSpec::file_name(point))
    }

    pub fn checkpoint(&self, line: &BranchSpec, is_weaker: bool) -> PathBuf {
        self.file(line, if is_weaker { WEAKER_CHECKPOINT } else { CHECKPOINT })
    }

    pub fn pending(&self, line: &BranchSpec) -> Vec<Strength> {
        line.points.iter().copied().filter(|&point| !self.point(line, point).exists()).collect()
    }

    /// Every branch that the folder has been asked for.
    pub fn lines(&self) -> Result<Vec<BranchSpec>, Error> {
        let path = self.path.join(MANIFEST);
        let text = std::fs::read(&path).map_err(|error| {
            Error::Input(format!(
                "{} is not a sweep's folder ({MANIFEST}: {error}): give the --out of a sweep",
                self.path.display()
            ))
        })?;
        let damaged = |reason: String| Error::Input(format!("cannot read {}: {reason}", path.display()));
        let broken = |reason: String| damaged(format!("{reason}. Restore it, or choose another folder"));
        let value: serde_json::Value = serde_json::from_slice(&text).map_err(|error| broken(error.to_string()))?;
        if value["format_version"].as_u64() > Some(MANIFEST_VERSION) {
            return Err(damaged("it is from a newer version. Upgrade wall2wall".into()));
        }
        let Manifest { setting, branches, .. } =
            serde_json::from_value(value).map_err(|error| broken(error.to_string()))?;
        let problem = record::problem(&record::named(&setting)).map_err(|error| broken(error.to_string()))?;
        branches.iter().map(|entry| setting.line(problem, entry).map_err(|error| broken(error.to_string()))).collect()
    }

    /// The branches that the folder holds already, unless it holds something that `plan` cannot be added to.
    pub fn admit(&self, plan: &SweepPlan) -> Result<Vec<BranchSpec>, Error> {
        let refuse = |what: String| {
            Err(Error::Input(format!(
                "{} {what}: choose another --out, or replace it with --force",
                self.path.display()
            )))
        };
        if self.path.exists() && !self.path.is_dir() {
            return Err(Error::Input(format!(
                "{} is a file, and a sweep needs a folder: choose another --out",
                self.path.display()
            )));
        }
        if !self.path.join(MANIFEST).exists() {
            let is_used =
                self.path.join(SUMMARY).exists() || plan.lines.iter().any(|line| self.path.join(line.name()).exists());
            return if is_used { refuse(format!("holds results but no {MANIFEST}")) } else { Ok(Vec::new()) };
        }
        let known = self.lines()?;
        let (old, new) =
            (known.first().map(|line| record::named(&Setting::of(line))), record::named(&Setting::of(&plan.lines[0])));
        if let Some((name, was)) = old.into_iter().flatten().find(|(name, was)| new[name] != *was) {
            return refuse(format!("holds another problem, whose {name} is {was}, not {}", new[&name]));
        }
        let fingerprint = |line: &BranchSpec| line.origin.as_ref().and_then(|origin| origin.fingerprint.clone());
        let clashes = |old: &&BranchSpec| {
            let differs = |new: &BranchSpec| fingerprint(old).is_some_and(|old| Some(old) != fingerprint(new));
            plan.lines.iter().any(|new| new.name() == old.name() && differs(new))
        };
        match known.iter().find(clashes) {
            Some(old) => Err(Error::Input(format!(
                "{} holds a branch {} that started from another flow of that name: give --from the first flow to extend it, or this one under another name for a new branch",
                self.path.display(),
                old.name()
            ))),
            None => Ok(known),
        }
    }

    /// `origin` as the folder knows it: a flow that has been renamed still goes on with its branches.
    pub fn recognise(&self, origin: Origin) -> Origin {
        let known = self.lines().unwrap_or_default().into_iter().filter_map(|line| line.origin);
        let same: Vec<Origin> = known.filter(|known| known.fingerprint == origin.fingerprint).collect();
        let namesake = same.iter().find(|known| known.path.file_stem() == origin.path.file_stem());
        namesake.or(same.first()).cloned().unwrap_or(origin)
    }

    /// Takes the folder for `plan`, and returns all its branches. With `replace`, what it held is removed first.
    pub fn claim(&self, plan: &SweepPlan, replace: bool, stop: &Stop) -> Result<(Lock, Vec<BranchSpec>), Error> {
        if !(replace && self.path.is_dir()) {
            self.admit(plan)?;
        }
        std::fs::create_dir_all(&self.path).map_err(|error| Error::write(&self.path, error))?;
        let lock = Lock::acquire(&self.path, stop.raiser())?;
        if replace {
            self.lines().unwrap_or_default().iter().chain(&plan.lines).try_for_each(|line| self.clear(line))?;
            [SUMMARY, MANIFEST].into_iter().chain(TABLES).try_for_each(|name| atomic::remove(&self.path.join(name)))?;
        }
        let mut lines = self.admit(plan)?;
        for new in &plan.lines {
            match lines.iter_mut().find(|line| line.name() == new.name()) {
                Some(line) => line.points.extend(&new.points),
                None => lines.push(new.clone()),
            }
        }
        lines.iter_mut().for_each(BranchSpec::tidy);
        lines.sort_by(BranchSpec::order);
        atomic::clear_temporaries(&self.path)?;
        lines.iter().try_for_each(|line| atomic::clear_temporaries(&self.path.join(line.name())))?;
        let entry = |line: &BranchSpec| BranchRecord {
            mode: line.request.mode.to_string(),
            gamma: line.request.width.to_string(),
            from: line.origin.as_ref().map(|origin| origin.path.clone()),
            from_fingerprint: line.origin.as_ref().and_then(|origin| origin.fingerprint.clone()),
            points: line.points.iter().map(|point| point.value()).collect(),
        };
        let manifest = Manifest {
            format_version: MANIFEST_VERSION,
            setting: Setting::of(&plan.lines[0]),
            branches: lines.iter().map(entry).collect(),
        };
        write_json(&self.path.join(MANIFEST), &manifest)?;
        Ok((lock, lines))
    }

    /// Removes the files that a sweep wrote for a branch, and no others.
    fn clear(&self, line: &BranchSpec) -> Result<(), Error> {
        for point in line.points.iter().map(|&point| self.point(line, point)) {
            xdmf::remove_own(&xdmf::beside(&point)).and_then(|()| atomic::remove(&point))?;
        }
        xdmf::remove_own(&self.file(line, SERIES))?;
        [CHECKPOINT, WEAKER_CHECKPOINT, FAILURE]
            .into_iter()
            .try_for_each(|name| atomic::remove(&self.file(line, name)))?;
        // It stays if the user keeps files of their own in it.
        std::fs::remove_dir(self.path.join(line.name())).ok();
        Ok(())
    }

    pub(super) fn record_failure(&self, line: &BranchSpec, failure: Option<&BranchFailure>) -> Result<(), Error> {
        let path = self.file(line, FAILURE);
        failure.map_or_else(|| atomic::remove(&path), |failure| write_json(&path, failure))
    }

    pub fn status(&self, line: &BranchSpec) -> BranchStatus {
        let finished = line.points.len() - self.pending(line).len();
        let failure = std::fs::read(self.file(line, FAILURE)).ok().and_then(|text| serde_json::from_slice(&text).ok());
        let at_pe = checkpoint::read(&self.checkpoint(line, false))
            .ok()
            .and_then(|(branch, _)| branch.progress())
            .map(|at| at.pe);
        BranchStatus { branch: line.name(), finished, points: line.points.len(), at_pe, failure }
    }
}

fn write_json(path: &Path, value: &impl Serialize) -> Result<(), Error> {
    atomic::update(path, &serde_json::to_vec_pretty(value).map_err(|error| Error::write(path, error))?)
}
