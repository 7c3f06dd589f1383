//! Adaptation of the grid to the estimated truncation errors.

use crate::flows::ascent::discretisation::grid::{Grid, Shells};
use crate::flows::ascent::functional::certificate::{CORNERS, DEGREE, OMITTED, TruncationErrors};
use crate::problem::request::Request;
use crate::runtime::lanes::WIDTH;
use crate::runtime::team::Team;

/// The least and the largest factor by which a size changes in one step. The radius of the disc grows by the first, and the
/// extent of the shells and the reach of the exact products by the second.
pub const MIN_GROWTH: f64 = 1.12;
pub const MAX_GROWTH: f64 = 1.5;

/// The fractions of the accuracy allowed to each truncation error. Most go to those that cost most to reduce.
const SHARES: TruncationErrors = [0.27, 0.23, 0.08, 0.05, 0.07];

/// A grid is refined if its truncation error exceeds this fraction of the accuracy.
pub const REFINEMENT_THRESHOLD: f64 = SHARES[0] + SHARES[1] + SHARES[2] + SHARES[3] + SHARES[4];

/// A start takes exact products up to this many times 1/Nu from a wall, which is about one thermal layer.
const EXACT_PRODUCT_DEPTH: f64 = 0.6;

impl Shells {
    /// At the edge of the disc they keep the polynomials within a thermal layer.
    pub fn for_start(nu: f64) -> Self {
        Self { radius: 1.0, extent: nu.recip().min(Self::FULL.extent) }
    }
}

impl Grid {
    /// The grid of a request on these ranks, with no sizes yet.
    pub fn empty(request: &Request, team: Team) -> Self {
        let (problem, axis, symmetry) = (request.problem, request.axis(), request.span.symmetry);
        Self { problem, axis, symmetry, harmonics: [0; 2], degree: 0, reach: Self::EXACT, shells: Shells::FULL, team }
    }

    pub fn sizes(&self) -> [usize; 3] {
        [self.harmonics[0], self.harmonics[1], self.degree]
    }

    /// The larger of its own sizes and these.
    pub fn at_least(&self, sizes: [f64; 3]) -> [f64; 3] {
        std::array::from_fn(|axis| sizes[axis].max(self.sizes()[axis] as f64))
    }

    /// With these sizes, rounded up to fill the vector lanes, and capped by those that `request` has fixed.
    pub fn resized(&self, sizes: [f64; 3], request: &Request) -> Self {
        let [in_x, in_y, degree] = std::array::from_fn(|axis| (sizes[axis].ceil() as usize).max(self.least()[axis]));
        let sizes = [in_x.next_multiple_of(2), in_y, (degree - 1).next_multiple_of(2 * WIDTH) + 1];
        let [in_x, in_y, degree] =
            std::array::from_fn(|axis| fixed_sizes(request)[axis].map_or(sizes[axis], |fixed| fixed.min(sizes[axis])));
        Self { harmonics: [in_x, in_y], degree, ..*self }
    }

    /// The lesser of the factors by which `next` has more harmonics, and at least 1.
    fn growth_to(&self, next: &Self) -> f64 {
        let [in_x, across] = [0, 1].map(|axis| next.harmonics[axis] as f64 / self.harmonics[axis] as f64);
        in_x.min(across).max(1.0)
    }

    /// [`Grid::resized`], where new harmonics lie nearer to the walls. Each old one keeps its polynomials, and its products
    /// become a little more exact.
    pub fn refined(&self, sizes: [f64; 3], request: &Request) -> Self {
        let next = self.resized(sizes, request);
        let growth = self.growth_to(&next);
        next.thinned(growth, growth * growth)
    }

    /// With the reach and the extent divided by these factors. One that spans the whole layer stays so.
    pub fn thinned(&self, of_reach: f64, of_extent: f64) -> Self {
        let thinned = |own: f64, factor: f64| if own < Self::EXACT { (own / factor).min(Self::EXACT) } else { own };
        let shells = Shells { extent: thinned(self.shells.extent, of_extent), ..self.shells };
        Self { reach: thinned(self.reach, of_reach), shells, ..*self }
    }

    /// With the sizes that `request` has fixed.
    pub fn fixed(&self, request: &Request) -> Self {
        let [in_x, in_y, degree] = std::array::from_fn(|axis| fixed_sizes(request)[axis].unwrap_or(self.sizes()[axis]));
        Self { harmonics: [in_x, in_y], degree, ..*self }
    }

    /// The sizes at which exponentially decaying truncation errors would fall to their shares of `accuracy`.
    pub fn wanted(&self, truncation_errors: TruncationErrors, accuracy: f64) -> [f64; 3] {
        std::array::from_fn(|axis| {
            self.sizes()[axis] as f64 * (SHARES[axis] * accuracy).ln() / truncation_errors[axis].clamp(1e-30, 0.1).ln()
        })
    }

    /// The truncation errors that `next` would have, if they decay exponentially and larger shells remove theirs.
    pub fn errors_expected_on(&self, next: &Self, errors: TruncationErrors) -> TruncationErrors {
        let growth = self.growth_to(next);
        let kept = self.thinned(growth, growth * growth).shells;
        std::array::from_fn(|kind| match kind {
            CORNERS if next.shells.radius > kept.radius => 0.0,
            OMITTED if next.shells.extent > kept.extent => 0.0,
            CORNERS | OMITTED => errors[kind],
            axis => errors[axis].powf(next.sizes()[axis] as f64 / self.sizes()[axis] as f64),
        })
    }

    /// One step toward [`Grid::wanted`]. Sizes that are ample are kept, unless `may_shrink`.
    pub fn adapted(
        &self,
        truncation_errors: TruncationErrors,
        accuracy: f64,
        may_shrink: bool,
        request: &Request,
    ) -> Self {
        let wanted = self.wanted(truncation_errors, accuracy);
        let size = |axis: usize| {
            let size = self.sizes()[axis] as f64;
            match wanted[axis] / size {
                // Polynomials crowd toward the walls, so the degree goes as the root of what it resolves.
                factor if factor > 1.0 && axis == DEGREE => size * factor.sqrt().clamp(MIN_GROWTH, MAX_GROWTH),
                factor if factor > 1.0 => size * (1.03 * factor).clamp(MIN_GROWTH, MAX_GROWTH),
                factor if may_shrink && factor < MIN_GROWTH.powi(-2) => {
                    size * (MIN_GROWTH * factor).max(MAX_GROWTH.powi(-2))
                }
                _ => size,
            }
        };
        let next = self.refined(std::array::from_fn(size), request);
        let mut errors = truncation_errors;
        // The corners move outward with the harmonics.
        errors[CORNERS] = errors[CORNERS].powf(self.growth_to(&next));
        let grown = |kind: usize, size: f64, factor: f64| {
            if errors[kind] > SHARES[kind] * accuracy { size * factor } else { size }
        };
        let shells = Shells {
            radius: grown(CORNERS, next.shells.radius, MIN_GROWTH).min(Shells::FULL.radius),
            extent: grown(OMITTED, next.shells.extent, MAX_GROWTH).min(Shells::FULL.extent),
        };
        Self { shells, ..next }
    }

    /// For a flow whose finest rolls and whose thermal layers are smaller by these factors.
    pub fn strengthened(&self, [finer, thinner]: [f64; 2], request: &Request) -> Self {
        let [in_x, in_y, degree] = self.sizes().map(|size| size as f64);
        let across = if self.facts().is_length { in_y * finer } else { in_y };
        // The degree is rounded up by half of its step on average.
        let degree = degree * finer.sqrt() - WIDTH as f64;
        let grid = self.resized([in_x * finer, across, degree], request);
        let shells = Shells { extent: (self.shells.extent / thinner).min(Shells::FULL.extent), ..self.shells };
        Self { reach: (self.reach / finer).min(Self::EXACT), shells, ..grid }
    }

    /// With the shells and the reach of a start whose thermal layers have the thickness 1/`nu`.
    pub fn with_layers(&self, nu: f64) -> Self {
        Self { reach: (EXACT_PRODUCT_DEPTH / nu).min(Self::EXACT), shells: Shells::for_start(nu), ..*self }
    }

    /// With the radius and the reach grown as they are in a typical answer.
    pub fn widened(&self) -> Self {
        let shells = Shells { radius: self.shells.radius * MIN_GROWTH.powi(2), ..self.shells };
        Self { reach: (self.reach * MAX_GROWTH).min(Self::EXACT), shells, ..*self }
    }

    /// For a start whose wavenumbers are `k`, whose finest rolls have the wavenumbers `finest`, and whose Nu is about `nu`.
    pub fn for_start(&self, request: &Request, k: [f64; 2], finest: [f64; 2], nu: f64) -> Self {
        let grid = self.with_layers(nu);
        grid.resized([2.5 * finest[0] / k[0] + 2.0, 2.5 * finest[1] / k[1] + 2.0, 7.0 * nu.sqrt()], request)
    }
}

/// The harmonics and the degree that the fixed points of `request` hold.
fn fixed_sizes(request: &Request) -> [Option<usize>; 3] {
    let [nx, ny, nz] = request.fixed_points();
    let across = ny.map(|ny| if request.axis().facts().has_mirrors { ny / 2 } else { ny.div_ceil(2) });
    [nx.map(|nx| nx / 4 * 2), across, nz.map(|nz| nz / 2 * 2 - 1)]
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::problem::{geometry::Geometry, physics::Problem};

    #[test]
    fn a_refined_grid_keeps_every_unknown_and_every_product_of_the_old_one() {
        let mut random = fastrand::Rng::with_seed(1);
        for geometry in [Geometry::Steady3d, Geometry::Periodic2d].repeat(50) {
            let request = Request::of(Problem::NO_SLIP, geometry);
            let sizes = [0; 3].map(|_| 20.0 + 200.0 * random.f64());
            let old = Grid::empty(&request, Team::ALONE).with_layers(1.0 + 500.0 * random.f64().powi(3));
            let old = old.resized(sizes, &request);
            let errors = [0; 5].map(|_| 1e-8_f64.powf(random.f64()));
            let new = old.adapted(errors, 1e-4, false, &request);
            let depths = |grid: &Grid, n: usize| -> Vec<usize> {
                let runs = grid.runs(n, grid.depth());
                runs.into_iter().flat_map(|(shell, columns)| columns.map(move |_| shell.depth)).collect()
            };
            for n in 0..old.harmonics[1] {
                let [before, after] = [&old, &new].map(|grid| depths(grid, n));
                assert!(
                    before.len() <= after.len() && before.iter().zip(&after).all(|(a, b)| a <= b),
                    "{old:?} {new:?}"
                );
            }
            let [before, after] = [old, new].map(|grid| grid.harmonics_at(0.3));
            assert!(before[0] <= after[0] && before[1] <= after[1], "{old:?} {new:?}");
        }
    }
}
