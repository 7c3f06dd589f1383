//! A branch between two steps, stored so that it goes on exactly as it would have.

use super::record::{self, Lineage, named};
use super::solution::kind;
use super::{h5, state};
use crate::transport::{Care, Point, Trail};
use crate::{Branch, Error, Mode};
use hdf5::Group;
use serde::{Deserialize, Serialize};
use std::path::Path;
use std::sync::Mutex;
use std::time::{Duration, Instant};

/// Steps quicker than this are not each stored: the writing would cost more than doing them again.
pub const INTERVAL: Duration = Duration::from_millis(200);

#[derive(Serialize, Deserialize)]
struct Header {
    rows: usize,
    care: Care,
    /// The stored flow that the branch started from, or nothing for the weak flow.
    origin: String,
    step: f64,
    optimal: u8,
    folds: usize,
    landed: Option<f64>,
}

#[derive(Serialize, Deserialize)]
struct Integrals {
    pe: f64,
    excess: f64,
    gain: f64,
    tilt: f64,
}

/// Stores a branch that has started. `origin` names the flow that it started from.
pub fn write(path: &Path, branch: &Branch, origin: &str) -> Result<(), Error> {
    let Some(Trail { current, previous, step, optimal, folds, landed }) = &branch.trail else { return Ok(()) };
    let header = Header {
        rows: branch.rows,
        care: branch.care,
        origin: origin.into(),
        step: *step,
        optimal: (*optimal).into(),
        folds: *folds,
        landed: *landed,
    };
    h5::create(path, kind::CHECKPOINT, |file| {
        [
            record::of_request(&branch.request),
            named(&branch.work),
            named(&header),
            named(&Lineage { flow: branch.family }),
        ]
        .iter()
        .try_for_each(|part| h5::set_all(file, part))?;
        for (name, &Point { ref flow, pe, excess, gain, tilt }) in
            ["current", "previous"].into_iter().zip([current].into_iter().chain(previous))
        {
            let group = state::write(file, name, flow)?;
            h5::set_all(&group, &named(&Integrals { pe, excess, gain, tilt }))?;
        }
        Ok(())
    })
}

/// A stored branch with its grid free, and its origin.
pub fn read(path: &Path) -> Result<(Branch, String), Error> {
    h5::open(path, |file, attributes| {
        let (request, header) = (record::request(&attributes)?, h5::parse::<Header>(&attributes)?);
        Mode::new(header.rows).map_err(|error| error.to_string())?;
        let point = |group: Group| -> hdf5::Result<Point> {
            let Integrals { pe, excess, gain, tilt } = h5::parse(&h5::attributes(&group)?)?;
            Ok(Point { flow: state::read(&group, request.problem)?, pe, excess, gain, tilt })
        };
        let (current, previous) = (point(file.group("current")?)?, file.group("previous").ok().map(point).transpose()?);
        let Header { rows, care, origin, step, optimal, folds, landed } = header;
        let family = h5::parse::<Lineage>(&attributes)?.flow;
        let trail = Some(Trail { current, previous, step, optimal: optimal != 0, folds, landed });
        Ok((
            Branch { request, trail, rows, work: h5::parse(&attributes)?, care, from_rest: origin.is_empty(), family },
            origin,
        ))
    })
}

/// Names a stored flow by what it holds, so that a checkpoint is not resumed after the file has been replaced.
pub fn fingerprint(path: &Path) -> Result<String, Error> {
    let header = super::solution::Header::read(path)?;
    Ok(format!("{} with pe = {}, nu = {}", header.text("kind"), header.number("pe"), header.number("nu")))
}

/// Stores a branch as it steps.
pub struct Keeper<'a> {
    path: &'a Path,
    origin: &'a str,
    last: Mutex<Instant>,
}

impl<'a> Keeper<'a> {
    pub fn new(path: &'a Path, origin: &'a str) -> Self {
        Self { path, origin, last: Instant::now().into() }
    }

    pub fn store(&self, branch: &Branch) -> Result<(), Error> {
        write(self.path, branch, self.origin)?;
        self.last.lock().map(|mut last| *last = Instant::now()).ok();
        Ok(())
    }

    /// Stores the branch, unless that was done a moment ago.
    pub fn stepped(&self, branch: &Branch) -> Result<(), Error> {
        if self.last.lock().is_ok_and(|last| last.elapsed() < INTERVAL) { Ok(()) } else { self.store(branch) }
    }
}
