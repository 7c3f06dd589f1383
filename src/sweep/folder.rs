//! A sweep's folder: what it was asked to hold, and what it holds.
//!
//! A point is finished exactly when its file exists. Everything else in the folder can be made again from those files.

use crate::problem::geometry::Method;
use crate::problem::parameters::Strength;
use crate::problem::physics::Problem;
use crate::problem::request::Request;
use crate::report::facts::{Conflict, Defect};
use crate::report::fault::Fault;
use crate::run::ascent_task::SNAPSHOT;
use crate::run::folder::{Claim, own_files, remove_flow, source_at_risk};
use crate::run::runner::Runner;
use crate::store::atomic;
use crate::store::checkpoint;
use crate::store::content::Header;
use crate::store::h5::{self, Attributes};
use crate::store::migration;
use crate::store::notes::{self, FAILURE};
use crate::store::record;
use crate::store::xdmf;
use crate::sweep::plan::{BranchOrigin, BranchSpec, SweepPlan};
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};
use std::path::PathBuf;

pub const MANIFEST: &str = "sweep.json";
pub const SUMMARY: &str = "summary.csv";
pub const SERIES: &str = "series.xmf";
pub const TABLES: [&str; 5] = ["envelope.csv", "exponents.csv", "prefactors.csv", "fits.csv", "crossings.csv"];
const CHECKPOINT: &str = "branch.checkpoint";
/// A branch from a stored flow is followed to both sides of it.
const WEAKER_CHECKPOINT: &str = "weaker.checkpoint";

/// The settings that all branches of a folder share.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
struct SweepSettings {
    constraint: String,
    walls: Option<String>,
    thermal: String,
    heating: String,
    dim: usize,
    strength: String,
    tol: f64,
    nx: Option<usize>,
    ny: Option<usize>,
    nt: Option<usize>,
    nz: Option<usize>,
    symmetry: Option<String>,
    flow: Option<Value>,
    prandtl: Option<Value>,
}

#[derive(Serialize, Deserialize)]
struct SweepManifest {
    format_version: u64,
    #[serde(flatten)]
    setting: SweepSettings,
    branches: Vec<BranchRecord>,
}

#[derive(Serialize, Deserialize)]
struct BranchRecord {
    mode: String,
    gamma: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    gamma_y: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    time_period: Option<String>,
    from: Option<PathBuf>,
    #[serde(skip_serializing_if = "Option::is_none")]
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

pub struct SweepFolder {
    pub path: PathBuf,
}

impl SweepSettings {
    fn of(spec: &BranchSpec) -> Self {
        let Request { problem, tol, nx, nz, geometry, span, .. } = spec.request;
        let [ny, nt] = geometry.in_y_or_time(span.points).map(Option::flatten);
        let (constraint, walls) = (problem.constraint_name().into(), problem.walls_name());
        let (thermal, heating) = (problem.thermal_name(), problem.heating_name().into());
        let strength = spec.points.first().map_or("pe", |point| point.name()).into();
        let symmetry = geometry.third_axis().map(|_| span.symmetry.to_string());
        let (dim, [flow, prandtl]) =
            (geometry.dim(), ["flow", "prandtl"].map(|name| record::of_problem(problem).remove(name)));
        Self { constraint, walls, thermal, heating, dim, strength, tol, nx, ny, nt, nz, symmetry, flow, prandtl }
    }

    fn spec(&self, problem: Problem, entry: &BranchRecord) -> Result<BranchSpec, Fault> {
        let kind = Strength::KINDS.into_iter().find(|kind| kind.name() == self.strength);
        let kind = kind.ok_or(Fault::Misspelt { text: self.strength.clone(), expected: "pe, ra or mu" })?;
        let extents = [entry.gamma_y.as_deref(), entry.time_period.as_deref()];
        let symmetry = self.symmetry.as_deref().unwrap_or_default();
        let mut request = record::parse_request(problem, [&entry.mode, &entry.gamma], extents, symmetry)?;
        (request.tol, request.nx, request.span.points, request.nz) = (self.tol, self.nx, self.ny.or(self.nt), self.nz);
        let origin = entry.from.clone().map(|path| BranchOrigin { path, fingerprint: entry.from_fingerprint.clone() });
        Ok(BranchSpec { request, points: entry.points.iter().map(|&value| kind.with(value)).collect(), origin })
    }
}

impl SweepFolder {
    /// The file `name` of a branch.
    pub fn file(&self, spec: &BranchSpec, name: &str) -> PathBuf {
        self.path.join(spec.name()).join(name)
    }

    pub fn point(&self, spec: &BranchSpec, point: Strength) -> PathBuf {
        self.file(spec, &BranchSpec::file_name(point))
    }

    pub fn checkpoint(&self, spec: &BranchSpec, is_weaker: bool) -> PathBuf {
        self.file(spec, if is_weaker { WEAKER_CHECKPOINT } else { CHECKPOINT })
    }

    pub fn has(&self, spec: &BranchSpec, point: Strength) -> bool {
        self.point(spec, point).exists()
    }

    pub fn pending(&self, spec: &BranchSpec) -> Vec<Strength> {
        spec.points.iter().copied().filter(|&point| !self.has(spec, point)).collect()
    }

    /// Every branch that the folder has been asked for.
    pub fn specs(&self) -> Result<Vec<BranchSpec>, Fault> {
        let path = self.path.join(MANIFEST);
        let text = std::fs::read(&path)
            .map_err(|error| Fault::NotASweep { path: self.path.clone(), reason: error.to_string() })?;
        let broken = |reason: String| Fault::Unreadable { path: path.clone(), defect: Defect::Damaged(reason) };
        let value: Attributes = serde_json::from_slice(&text).map_err(|error| broken(error.to_string()))?;
        let known = h5::version_for(&value, value.get("symmetry").is_some_and(Value::is_string));
        if let Some(found) = value.get("format_version").and_then(Value::as_u64).filter(|&found| found > known) {
            return Err(Fault::Unreadable { path, defect: Defect::Newer { found, known } });
        }
        let SweepManifest { setting, branches, .. } = h5::parse(&value).map_err(|error| broken(error.to_string()))?;
        let problem = record::problem(&record::named(&setting)).map_err(|error| broken(error.to_string()))?;
        branches.iter().map(|entry| setting.spec(problem, entry).map_err(|error| broken(error.to_string()))).collect()
    }

    /// The folder's existing branches. It is an error if they are incompatible with `plan`.
    pub fn admit(&self, plan: &SweepPlan) -> Result<Vec<BranchSpec>, Fault> {
        let refuse = |conflict| Err(Fault::Occupied { path: self.path.clone(), conflict });
        if self.path.exists() && !self.path.is_dir() {
            return refuse(Conflict::IsAFile);
        }
        if !self.path.join(MANIFEST).exists() {
            let is_used =
                self.path.join(SUMMARY).exists() || plan.specs.iter().any(|spec| self.path.join(spec.name()).exists());
            return if is_used { refuse(Conflict::UnknownResults) } else { Ok(Vec::new()) };
        }
        let known = self.specs()?;
        let old = known.first().map(|spec| record::named(&SweepSettings::of(spec)));
        let new = record::named(&SweepSettings::of(&plan.specs[0]));
        // The kind of flow sets the default of `tol`, and is the better reason to give.
        let mut old = Vec::from_iter(old.into_iter().flatten());
        old.sort_by_key(|(name, _)| name != "flow");
        if let Some((name, was)) = old.into_iter().find(|(name, was)| new[name] != *was) {
            let (asked, held) = (new[&name].to_string(), was.to_string());
            return refuse(Conflict::OtherProblem { asked, held, setting: name });
        }
        let fingerprint = |spec: &BranchSpec| spec.origin.as_ref().and_then(|origin| origin.fingerprint.clone());
        let clashes = |old: &&BranchSpec| {
            let differs = |new: &BranchSpec| fingerprint(old).is_some_and(|old| Some(old) != fingerprint(new));
            plan.specs.iter().any(|new| new.name() == old.name() && differs(new))
        };
        match known.iter().find(clashes) {
            Some(old) => refuse(Conflict::OtherOrigin { branch: old.name() }),
            None => Ok(known),
        }
    }

    /// Identifies `origin` by its fingerprint, so that a renamed starting flow still extends its branches.
    pub fn recognise(&self, origin: BranchOrigin) -> BranchOrigin {
        let known = self.specs().unwrap_or_default().into_iter().filter_map(|spec| spec.origin);
        let same: Vec<BranchOrigin> = known.filter(|known| known.fingerprint == origin.fingerprint).collect();
        let namesake = same.iter().find(|known| known.path.file_stem() == origin.path.file_stem());
        namesake.or(same.first()).cloned().unwrap_or(origin)
    }

    /// Takes the folder for `plan`, and returns all its branches. With `replace`, any other or finished sweep is removed.
    pub fn claim(&self, runner: &Runner, plan: &SweepPlan, replace: bool) -> Result<(Claim, Vec<BranchSpec>), Fault> {
        let clear = || {
            let all = [self.specs().unwrap_or_default(), plan.specs.clone()].concat();
            let mut points = all.iter().flat_map(|spec| spec.points.iter().map(move |&point| self.point(spec, point)));
            if let Some(BranchOrigin { path: from, .. }) = &plan.specs[0].origin
                && points.any(|point| atomic::is_same_file(&point, from))
            {
                return Err(source_at_risk(from));
            }
            all.iter().try_for_each(|spec| self.clear(spec))?;
            [SUMMARY, MANIFEST].into_iter().chain(TABLES).try_for_each(|name| atomic::remove(&self.path.join(name)))
        };
        let branch = |spec: &BranchSpec| {
            let points = Vec::from_iter(spec.points.iter().map(|point| point.value()));
            json!([spec.name(), points, spec.origin.as_ref().map(|origin| &origin.fingerprint)])
        };
        let settings = migration::signed(record::named(&SweepSettings::of(&plan.specs[0])));
        let work = ("sweep", json!([settings, Vec::from_iter(plan.specs.iter().map(branch))]));
        let (claim, mut specs) = runner.claim(&self.path, work, || self.admit(plan), replace.then_some(&clear))?;
        for new in &plan.specs {
            match specs.iter_mut().find(|spec| spec.name() == new.name()) {
                Some(spec) => spec.points.extend(&new.points),
                None => specs.push(new.clone()),
            }
        }
        specs.iter_mut().for_each(BranchSpec::tidy);
        specs.sort_by(BranchSpec::order);

        specs.iter().try_for_each(|spec| atomic::clear_temporaries(&self.path.join(spec.name())))?;
        let entry = |BranchSpec { request, points, origin }: &BranchSpec| {
            let [gamma_y, time_period] = request.geometry.in_y_or_time(request.span.width.to_string());
            let (from, fingerprint) = origin.clone().map(|origin| (origin.path, origin.fingerprint)).unzip();
            let (mode, gamma) = (request.mode.to_string(), request.width.to_string());
            let points = points.iter().map(|point| point.value()).collect();
            BranchRecord { mode, gamma, gamma_y, time_period, from, from_fingerprint: fingerprint.flatten(), points }
        };
        let manifest = SweepManifest {
            format_version: h5::version_for(&settings, plan.specs[0].request.geometry.third_axis().is_some()),
            setting: SweepSettings::of(&plan.specs[0]),
            branches: specs.iter().map(entry).collect(),
        };
        notes::write(&self.path.join(MANIFEST), &manifest).map(|()| (claim, specs))
    }

    /// Removes the files that a sweep wrote for a branch, and no others.
    fn clear(&self, spec: &BranchSpec) -> Result<(), Fault> {
        spec.points.iter().try_for_each(|&point| remove_flow(&self.point(spec, point)))?;
        xdmf::remove_own(&self.file(spec, SERIES))?;
        let notes = [CHECKPOINT, WEAKER_CHECKPOINT, FAILURE];
        notes.into_iter().try_for_each(|name| atomic::remove(&self.file(spec, name)))?;
        own_files(&self.path.join(spec.name()), &[SNAPSHOT]).iter().try_for_each(|path| atomic::remove(path))?;
        // It stays if the user keeps files of their own in it.
        std::fs::remove_dir(self.path.join(spec.name())).ok();
        Ok(())
    }

    pub fn status(&self, spec: &BranchSpec) -> BranchStatus {
        let finished = spec.points.len() - self.pending(spec).len();
        let failure = notes::read(&self.file(spec, FAILURE));
        let path = self.checkpoint(spec, false);
        let at_pe = match spec.request.geometry.method() {
            // Between two points there is no checkpoint.
            Method::Ascent => {
                let last_point = || spec.points.iter().rfind(|&&point| self.has(spec, point));
                let stored = Header::read(&path).ok().map(|header| header.number("pe"));
                stored.filter(|pe| pe.is_finite()).or_else(|| last_point().map(|point| point.value()))
            }
            Method::Newton => checkpoint::progress(&path).map(|at| at.pe),
        };
        BranchStatus { branch: spec.name(), finished, points: spec.points.len(), at_pe, failure }
    }
}
