//! A branch of solutions, and how finely to compute it.

use crate::problem::geometry::{Geometry, Method, ThirdAxis};
use crate::problem::parameters::{Mode, Width, within};
use crate::problem::physics::Problem;
use crate::problem::symmetry::Symmetry;
use crate::report::fault::Fault;
use std::f64::consts::{PI, TAU};
use std::ops::RangeInclusive;

/// Below this, tails drown in rounding; above it, they say little about the error.
const TOL_LIMITS: RangeInclusive<f64> = 1e-12..=1e-2;

/// An ascent compares values of Nu, which rounding blurs sooner than the residual of Newton's method.
const ASCENT_TOL_LIMITS: RangeInclusive<f64> = 1e-8..=1e-2;

/// The error of a convection roll's Nu is of first order in that of Newton's method.
const CONVECTION_TOL_LIMITS: RangeInclusive<f64> = 1e-9..=1e-2;
const CONVECTION_TOL: f64 = 1e-5;

/// The limits on the points in each direction. The upper one is far beyond any memory, and keeps sizes from overflowing.
pub const MIN_POINTS: usize = 8;
pub const MAX_POINTS: usize = 1 << 26;

/// Which branch to follow, and how finely. Start from [`Request::new`] and set the fields that differ.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Request {
    /// What Pe measures.
    pub problem: Problem,
    /// The width of one cell.
    pub width: Width,
    /// The weak flow that the branch starts from.
    pub mode: Mode,
    /// The largest relative spectral tail. The bracket is then narrower than a hundredth of it.
    pub tol: f64,
    /// Points over the full period, instead of as many as `tol` needs.
    pub nx: Option<usize>,
    /// Points across the layer, instead of as many as `tol` needs.
    pub nz: Option<usize>,
    pub(crate) geometry: Geometry,
    pub(crate) span: Span,
}

/// What is asked of the third axis. A steady 2D request has the default, as a flow that is uniform in y.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Span {
    /// Half the period in y or the whole period in time, and the points over the period.
    pub width: Width,
    pub points: Option<usize>,
    pub symmetry: Symmetry,
    /// Whether a flow may keep more symmetries than those, which makes it cheaper.
    pub may_keep_more: bool,
    /// Whether the user chose the class. If not, the answer may be an even number of smaller cells that are in it.
    pub is_class_given: bool,
}

impl Request {
    pub(crate) const DEFAULT_TOL: f64 = 1e-7;

    /// One row of cells at the best Γ, with Nu good to 1e-9, or that of convection to 1e-7.
    pub fn new(problem: Problem) -> Self {
        Self::of(problem, Geometry::Steady2d)
    }

    /// The defaults of a geometry: the best cell, and from an ascent Nu − 1 good to 1e-6.
    pub(crate) fn of(problem: Problem, geometry: Geometry) -> Self {
        let (tol, symmetry, may_keep_more) = match geometry {
            Geometry::Steady2d if problem.is_buoyant() => (CONVECTION_TOL, Symmetry::Full, false),
            Geometry::Steady2d => (Self::DEFAULT_TOL, Symmetry::Full, false),
            Geometry::Periodic2d => (1e-4, Symmetry::Inversion.within(problem), true),
            // Both parities compete, and the best flow may mix them.
            Geometry::Steady3d if problem.cools_on_both_sides() => (1e-4, Symmetry::Alternation, true),
            Geometry::Steady3d => (1e-4, Symmetry::Full.within(problem), false),
        };
        let span = Span { width: Width::Optimal, points: None, symmetry, may_keep_more, is_class_given: false };
        Self { problem, width: Width::Optimal, mode: Mode::default(), tol, nx: None, nz: None, geometry, span }
    }

    pub(crate) fn axis(&self) -> ThirdAxis {
        self.geometry.third_axis().unwrap_or(ThirdAxis::Y)
    }

    /// The class in which a flow that has the symmetries `own` is computed.
    pub(crate) fn class_of(&self, own: Symmetry) -> Symmetry {
        let Span { symmetry, may_keep_more, .. } = self.span;
        if may_keep_more { own } else { own.shared(symmetry) }
    }

    /// With the grid free to adapt.
    pub(crate) fn unfixed(&self) -> Self {
        Self { nx: None, nz: None, span: Span { points: None, ..self.span }, ..self.clone() }
    }

    /// What is asked of x, and of y or the time.
    pub(crate) fn widths(&self) -> [Width; 2] {
        [self.width, self.span.width]
    }

    /// The horizontal widths, without a period in time.
    pub(crate) fn spatial_widths(&self) -> impl Iterator<Item = Width> + use<> {
        self.widths().into_iter().take(self.geometry.dim() - 1)
    }

    /// Whether the flow is three-dimensional, and may choose the area of its cell.
    pub(crate) fn has_free_area(&self) -> bool {
        self.geometry.has_y() && self.widths().contains(&Width::Optimal)
    }

    /// The wavenumbers, or the wavenumber and the frequency, that are allowed and lie nearest to `k`. A flow that
    /// repeats itself several times in a given period has that period too.
    pub(crate) fn allowed(&self, k: [f64; 2]) -> [f64; 2] {
        [0, 1].map(|axis| match self.widths()[axis] {
            Width::Optimal => k[axis],
            Width::Fixed(period) if axis == 1 && !self.axis().facts().is_length => {
                (k[1] * period / TAU).round().max(1.0) * TAU / period
            }
            Width::Fixed(gamma) => PI / gamma,
        })
    }

    /// The points in x, in y or the time, and in z, where they are fixed.
    pub(crate) fn fixed_points(&self) -> [Option<usize>; 3] {
        [self.nx, self.span.points, self.nz]
    }

    pub(crate) fn check(&self) -> Result<(), Fault> {
        self.problem.check().and(self.width.check())?;
        let least_across = match self.axis() {
            ThirdAxis::Y => self.span.width.check().map(|()| MIN_POINTS)?,
            ThirdAxis::Time => self.span.width.check_period().map(|()| 1)?,
        };
        match self.geometry.method() {
            Method::Newton if self.problem.is_buoyant() && self.mode != Mode::default() => {
                return Err(Fault::invalid("`convection` is the roll with one row of cells: leave out `mode`"));
            }
            Method::Newton if self.problem.is_buoyant() => within("tol", self.tol, CONVECTION_TOL_LIMITS)?,
            Method::Newton => within("tol", self.tol, TOL_LIMITS)?,
            Method::Ascent if self.problem.is_buoyant() => {
                return Err(Fault::invalid(
                    "`convection` is steady and two-dimensional: leave out `dim` and `time-period`",
                ));
            }
            Method::Ascent => within("tol", self.tol, ASCENT_TOL_LIMITS)?,
        }
        let symmetry = self.span.symmetry;
        if self.geometry.third_axis().is_some() && symmetry.within(self.problem) != symmetry {
            let allowed =
                Vec::from_iter(self.axis().classes_in(self.problem).map(|class| class.to_string())).join(" or ");
            let cause = format!("the class {symmetry} reflects the flow in the midplane, but the two walls differ");
            return Err(Fault::invalid(format!("{cause}: give `symmetry` as {allowed}, or leave it out")));
        }
        let across = (self.axis().facts().points, least_across);
        for ((name, least), points) in
            [("nx", MIN_POINTS), across, ("nz", MIN_POINTS)].into_iter().zip(self.fixed_points())
        {
            points.map_or(Ok(()), |points| within(name, points as f64, least as f64..=MAX_POINTS as f64))?;
        }
        Ok(())
    }

    /// Checks, beyond [`Request::check`], that the solvers can optimise such a flow.
    pub(crate) fn check_optimisable(&self) -> Result<(), Fault> {
        self.check()?;
        if self.problem.has_fixed_fluxes() && self.spatial_widths().any(|width| width == Width::Optimal) {
            let cause = "between two fixed-flux walls a free width can grow without end";
            let widths = if self.geometry.has_y() { "`gamma` and `gamma-y` numbers" } else { "`gamma` a number" };
            return Err(Fault::invalid(format!("{cause}: give {widths}, or give one wall a Biot number")));
        }
        Ok(())
    }

    /// Whether the two differ in their resolution at most.
    pub(crate) fn is_same_branch(&self, other: &Self) -> bool {
        let branch = |request: &Self| (request.problem, request.geometry, request.widths(), request.span.symmetry);
        branch(self) == branch(other) && self.mode == other.mode
    }

    pub(crate) fn has_fixed_grid(&self) -> bool {
        self.fixed_points() != [None; 3]
    }

    /// The widest bracket, relative to Nu − 1, that counts as resolved. Rounding sets the floor.
    pub(crate) fn widest_bracket(&self) -> f64 {
        (self.tol / 100.0).max(2e-12)
    }
}
