//! The bases in z of the four kinds of field, in full and for each shell. They are cached, since an ascent revisits a
//! few degrees many times.

use crate::flows::ascent::discretisation::grid::{FieldKind, Grid, Sector};
use crate::problem::physics::Problem;
use crate::runtime::cores::{self, held};
use crate::runtime::gate::CACHES;
use crate::runtime::lanes::WIDTH;
use crate::spectral::legendre::{Basis, Conditions, derivative, means};
use faer::Mat;
use std::sync::{Arc, Mutex};

/// In the order of [`FieldKind`].
pub type Bases = [Arc<Basis>; 4];

/// The cache keeps this many bases in any case, and older ones up to this many entries of their series.
const KEPT_BASES: usize = 16;
const KEPT_ENTRIES: usize = 1 << 17;

/// The conditions, the degree, the parity and the order of a full basis.
type BasisKey = (Conditions, usize, usize, usize);

/// A full basis, or some of it: the polynomials nearest to the wall, or those whose slopes are.
#[derive(Clone, Copy, PartialEq)]
enum Subspace {
    Full(BasisKey),
    Nearest(BasisKey, usize),
    NearestSlopes(BasisKey, usize),
    /// The slopes of that many of the second basis, and the nearest polynomial if those all have no mean.
    Slopes(BasisKey, BasisKey, usize),
}

fn compute(subspace: Subspace) -> Option<Basis> {
    match subspace {
        Subspace::Full((conditions, degree, parity, order)) => Basis::new(conditions, degree, parity, order),
        Subspace::Nearest(key, rank) | Subspace::NearestSlopes(key, rank) => {
            let full = shared(Subspace::Full(key))?;
            let sorted = full.sorted_from_the_wall(subspace == Subspace::NearestSlopes(key, rank))?;
            full.reduced(sorted.subcols(0, rank), key.3)
        }
        Subspace::Slopes(key @ (_, _, parity, order), of_w, rank) => {
            let [full, vertical] = [shared(Subspace::Full(key))?, shared(Subspace::NearestSlopes(of_w, rank))?];
            let mut combinations = means(&full.series, &derivative(&vertical.series));
            if parity == 0 {
                let nearest = full.sorted_from_the_wall(false)?;
                let entry = |j: usize, i: usize| if i < rank { combinations[(j, i)] } else { nearest[(j, 0)] };
                combinations = Mat::from_fn(nearest.nrows(), rank + 1, entry);
            }
            full.reduced(combinations.as_ref(), order)
        }
    }
}

fn shared(subspace: Subspace) -> Option<Arc<Basis>> {
    static KEPT: Mutex<Vec<(Subspace, Arc<Basis>)>> = Mutex::new(Vec::new());
    let known = CACHES.pass(|| held(&KEPT).iter().find(|(own, _)| *own == subspace).map(|(_, basis)| basis.clone()));
    let basis = known.or_else(|| cores::alone(|| compute(subspace)).map(Arc::new))?;
    CACHES.pass(|| {
        let mut kept = held(&KEPT);
        kept.retain(|(own, _)| *own != subspace);
        kept.push((subspace, basis.clone()));
        let entries = |(_, basis): &(Subspace, Arc<Basis>)| basis.series.nrows() * basis.series.ncols();
        let mut total: usize = kept.iter().map(entries).sum();
        while kept.len() > KEPT_BASES && total > 2 * KEPT_ENTRIES {
            total -= entries(&kept.remove(0));
        }
    });
    Some(basis)
}

/// The order of the highest derivative in a field's norm.
pub fn order(problem: Problem, profile: FieldKind) -> usize {
    if profile == FieldKind::Vertical { problem.order() as usize } else { 1 }
}

/// The bases of a sector in the shell of this depth. None if rounding has spoilt one.
///
/// Stored brackets depend on the subspace of η, so that must not change.
pub fn of_shell(grid: &Grid, sector: Sector, depth: usize) -> Option<Bases> {
    let problem = grid.problem;
    let key = |profile: FieldKind| {
        let degree = profile.degree(problem, grid.degree);
        (profile.conditions(problem), degree, sector.parity_of(profile), order(problem, profile))
    };
    let kinds = [FieldKind::Vertical, FieldKind::Horizontal, FieldKind::Scalar, FieldKind::Response];
    let [vertical, horizontal, scalar, response] = kinds.map(key);
    let rank = WIDTH * depth;
    // u and v must hold W′, and where they are even they need one function more.
    let of_w = rank - sector.parity;
    // ξ reaches less far than η, which it could otherwise evade. ∂/∂t needs one basis for both.
    let of_xi = rank - usize::from(!grid.facts().has_rate);
    let subspaces = match depth == grid.depth() {
        true => [vertical, horizontal, scalar, response].map(Subspace::Full),
        false => [
            Subspace::NearestSlopes(vertical, of_w.min(grid.count(FieldKind::Vertical, sector))),
            Subspace::Slopes(horizontal, vertical, of_w.min(grid.count(FieldKind::Vertical, sector))),
            Subspace::Nearest(scalar, of_xi.min(grid.count(FieldKind::Scalar, sector))),
            Subspace::Nearest(response, rank.min(grid.count(FieldKind::Response, sector))),
        ],
    };
    let [vertical, horizontal, scalar, response] = subspaces.map(shared);
    Some([vertical?, horizontal?, scalar?, response?])
}
