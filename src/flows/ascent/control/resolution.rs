//! Adaptation of the grid to the estimated truncation errors.

use crate::flows::ascent::discretisation::grid::{Grid, Shells};
use crate::flows::ascent::functional::certificate::{CORNERS, OMITTED, TruncationErrors};
use crate::problem::request::Request;
use crate::runtime::lanes::WIDTH;
use crate::runtime::team::Team;

/// A size changes by a factor within these, in one step.
const MIN_GROWTH: f64 = 1.12;
const MAX_GROWTH: f64 = 1.5;
const MIN_SHRINKING: f64 = 0.7;
const MAX_SHRINKING: f64 = 0.45;

/// The fractions of the accuracy allowed to each truncation error. Most go to those that cost most to reduce.
const SHARES: TruncationErrors = [0.27, 0.23, 0.08, 0.05, 0.07];

/// The factors by which the radius of the disc and the extent of the shells grow.
const RADIUS_GROWTH: f64 = 1.1;
const EXTENT_GROWTH: f64 = 1.5;

/// A start takes exact products up to this many times 1/Nu from a wall, which is about one thermal layer.
const EXACT_PRODUCT_DEPTH: f64 = 0.6;

/// The shells of a start keep the polynomials within this many times 1/Nu from a wall at the edge of the disc.
const EXTENT: f64 = 1.25;

impl Shells {
    pub fn for_start(nu: f64) -> Self {
        Self { radius: 1.0, extent: (EXTENT / nu).min(Self::FULL.extent) }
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

    /// With these sizes, rounded up to fill the vector lanes, and capped by those that `request` has fixed.
    pub fn resized(&self, sizes: [f64; 3], request: &Request) -> Self {
        let [in_x, in_y, degree] = std::array::from_fn(|axis| (sizes[axis].ceil() as usize).max(self.least()[axis]));
        let sizes = [in_x.next_multiple_of(2), in_y, (degree - 1).next_multiple_of(2 * WIDTH) + 1];
        let [in_x, in_y, degree] =
            std::array::from_fn(|axis| fixed_sizes(request)[axis].map_or(sizes[axis], |fixed| fixed.min(sizes[axis])));
        Self { harmonics: [in_x, in_y], degree, ..*self }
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
        std::array::from_fn(|kind| match kind {
            CORNERS if next.shells.radius > self.shells.radius => 0.0,
            OMITTED if next.shells.extent > self.shells.extent => 0.0,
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
                factor if factor > 1.0 => size * (1.03 * factor).clamp(MIN_GROWTH, MAX_GROWTH),
                factor if may_shrink && factor < MIN_SHRINKING => size * (1.2 * factor).max(MAX_SHRINKING),
                _ => size,
            }
        };
        let grown = |kind: usize, size: f64, factor: f64, most: f64| {
            if truncation_errors[kind] > SHARES[kind] * accuracy { (size * factor).min(most) } else { size }
        };
        let shells = Shells {
            radius: grown(CORNERS, self.shells.radius, RADIUS_GROWTH, Shells::FULL.radius),
            extent: grown(OMITTED, self.shells.extent, EXTENT_GROWTH, Shells::FULL.extent),
        };
        Self { shells, ..self.resized(std::array::from_fn(size), request) }
    }

    /// For a flow this many times as strong. Its finest scales shrink like 1/Nu.
    pub fn strengthened(&self, ratio: f64, request: &Request) -> Self {
        let growth = self.problem.laws().ascent.growth;
        let finer = ratio.powf(growth[0]);
        let [in_x, in_y, degree] = self.sizes().map(|size| size as f64);
        let along = finer.powf(growth[1]);
        // The degree is rounded up in large steps, so it usually suffices.
        let across = if self.facts().is_length { in_y * along } else { in_y };
        let grid = self.resized([in_x * along, across, degree * finer.sqrt().min(1.0)], request);
        let shells = Shells { extent: (self.shells.extent / finer).min(Shells::FULL.extent), ..self.shells };
        Self { reach: (self.reach / finer).min(Self::EXACT), shells, ..grid }
    }

    /// For a start whose wavenumbers are `k`, whose finest rolls have the wavenumbers `finest`, and whose Nu is about `nu`.
    pub fn for_start(&self, request: &Request, k: [f64; 2], finest: [f64; 2], nu: f64) -> Self {
        let shells = Shells::for_start(nu);
        let grid = Self { reach: (EXACT_PRODUCT_DEPTH / nu).min(Self::EXACT), shells, ..*self };
        grid.resized([2.5 * finest[0] / k[0] + 2.0, 2.5 * finest[1] / k[1] + 2.0, 7.0 * nu.sqrt()], request)
    }
}

/// The harmonics and the degree that the fixed points of `request` hold.
fn fixed_sizes(request: &Request) -> [Option<usize>; 3] {
    let [nx, ny, nz] = request.fixed_points();
    let across = ny.map(|ny| if request.axis().facts().has_mirrors { ny / 2 } else { ny.div_ceil(2) });
    [nx.map(|nx| nx / 4 * 2), across, nz.map(|nz| nz / 2 * 2 - 1)]
}
