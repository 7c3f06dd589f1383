//! The bases in z of the four kinds of field, in full and for each shell. They are cached, since an ascent revisits a
//! few degrees many times.

use crate::flows::ascent::discretisation::grid::Grid;
use crate::flows::ascent::discretisation::layout::{Shell, ShellRole};
use crate::flows::ascent::discretisation::sectors::{FieldKind, Sector};
use crate::runtime::cores::{self, held};
use crate::runtime::gate::CACHES;
use crate::runtime::lanes::WIDTH;
use crate::spectral::basis::Basis;
use crate::spectral::legendre::{derivative, means};
use crate::spectral::polynomials::Polynomials;
use faer::Mat;
use std::sync::{Arc, Mutex};

/// In the order of [`FieldKind`].
pub type Bases = [Arc<Basis>; 4];

/// The cache keeps this many bases in any case, and older ones up to this many entries of their series.
const KEPT_BASES: usize = 16;
const KEPT_ENTRIES: usize = 1 << 17;

/// A full basis, or some of it: the polynomials nearest to the wall, or those whose slopes are.
#[derive(Clone, Copy, PartialEq)]
enum Subspace {
    Full(Polynomials),
    Nearest(Polynomials, usize),
    NearestSlopes(Polynomials, usize),
    /// The slopes of that many of the second basis, and a polynomial at the walls if those all have no mean.
    Slopes(Polynomials, Polynomials, usize),
    /// All but the first mode, which is the constant.
    Varying(Polynomials),
}

fn compute(subspace: Subspace) -> Option<Basis> {
    match subspace {
        Subspace::Full(polynomials) => Basis::new(polynomials),
        Subspace::Nearest(polynomials, rank) | Subspace::NearestSlopes(polynomials, rank) => {
            let full = shared(Subspace::Full(polynomials))?;
            let sorted = full.sorted_from_the_wall(subspace == Subspace::NearestSlopes(polynomials, rank))?;
            full.reduced(sorted.subcols(0, rank))
        }
        Subspace::Slopes(polynomials, of_w, rank) => {
            let [full, vertical] = [shared(Subspace::Full(polynomials))?, shared(Subspace::NearestSlopes(of_w, rank))?];
            let mut combinations = means(&full.series, &derivative(&vertical.series));
            if polynomials.parity != Some(1) {
                let sorted = full.sorted_from_the_wall(false)?;
                // Without a parity the nearest two are a pair, of which either may have no mean.
                let nearest = sorted.subcols(0, 2 / polynomials.step());
                let means = full.series.row(0) * nearest;
                let at_walls = nearest * faer::Col::from_fn(means.ncols(), |i| means[i] / means.norm_max());
                let entry = |j: usize, i: usize| if i < rank { combinations[(j, i)] } else { at_walls[j] };
                combinations = Mat::from_fn(sorted.nrows(), rank + 1, entry);
            }
            full.reduced(combinations.as_ref())
        }
        Subspace::Varying(polynomials) => {
            let count = polynomials.count();
            shared(Subspace::Full(polynomials))?.reduced(Mat::identity(count, count).subcols(1, count - 1))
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

/// The bases of a sector of row 0 in a shell. None if rounding has spoilt one.
///
/// Stored brackets depend on the subspace of η, so that must not change.
pub fn of_shell(grid: &Grid, sector: Sector, Shell { role, depth }: Shell) -> Option<Bases> {
    let polynomials = |kind: FieldKind| match role {
        ShellRole::Mean => grid.polynomials_at(kind, sector, [sector.first(kind, 0), 0]),
        ShellRole::Waves | ShellRole::Uniform => grid.polynomials(kind, sector),
    };
    let kinds = [FieldKind::Vertical, FieldKind::Horizontal, FieldKind::Scalar, FieldKind::Response];
    let [vertical, horizontal, scalar, response] = kinds.map(polynomials);
    let rank = WIDTH * depth;
    // u and v must hold W′, and unless they are odd they need one function more.
    let of_w = (rank - usize::from(horizontal.parity != Some(1))).min(vertical.count());
    // ξ reaches less far than η, which it could otherwise evade. ∂/∂t needs one basis for both.
    let of_xi = rank - if grid.facts().has_rate { 0 } else { grid.parities() };
    let thermal = |own: Polynomials| match role == ShellRole::Uniform && own.parity != Some(1) {
        true => Subspace::Varying(own),
        false => Subspace::Full(own),
    };
    let subspaces = match depth == grid.depth() {
        true => [Subspace::Full(vertical), Subspace::Full(horizontal), thermal(scalar), thermal(response)],
        false => [
            Subspace::NearestSlopes(vertical, of_w),
            Subspace::Slopes(horizontal, vertical, of_w),
            Subspace::Nearest(scalar, of_xi.min(scalar.count())),
            Subspace::Nearest(response, rank.min(response.count())),
        ],
    };
    let [vertical, horizontal, scalar, response] = subspaces.map(shared);
    Some([vertical?, horizontal?, scalar?, response?])
}
