//! A branch of solutions, and how finely to compute it.

use crate::problem::parameters::{Mode, Width, within};
use crate::problem::physics::Problem;
use crate::problem::symmetry::Symmetry;
use crate::report::fault::Fault;
use crate::runtime::team::Team;
use std::f64::consts::{PI, TAU};
use std::ops::RangeInclusive;

/// Below this, tails drown in rounding; above it, they say little about the error.
const TOL_LIMITS: RangeInclusive<f64> = 1e-12..=1e-2;

/// An ascent compares values of Nu, which rounding blurs sooner than the residual of Newton's method.
const SPATIAL_TOL_LIMITS: RangeInclusive<f64> = 1e-8..=1e-2;

/// The limits on the points in each direction. The upper one is far beyond any memory, and keeps sizes from overflowing.
pub const LEAST_POINTS: usize = 8;
pub const MOST_POINTS: usize = 1 << 26;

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
    /// For a three-dimensional or a time-periodic flow.
    pub(crate) span: Option<Span>,
}

/// What a request for a flow with a third coordinate adds. Its symmetry says whether that is y or the time.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Span {
    /// Half the period in y or the whole one in time, and the points over the period.
    pub width: Width,
    pub ny: Option<usize>,
    pub symmetry: Symmetry,
    /// Whether a flow may keep more symmetries than those, which makes it cheaper.
    pub may_keep_more: bool,
    /// Whether the user chose the class. If not, the answer may be an even number of smaller cells that are in it.
    pub is_class_given: bool,
    /// The ranks that share the flow.
    pub team: Team,
}

impl Default for Span {
    fn default() -> Self {
        Self {
            width: Width::Optimal,
            ny: None,
            symmetry: Symmetry::FULL,
            may_keep_more: false,
            is_class_given: false,
            team: Team::ALONE,
        }
    }
}

impl Request {
    pub(crate) const DEFAULT_TOL: f64 = 1e-7;
    const DEFAULT_SPATIAL_TOL: f64 = 1e-4;

    /// One row of cells at the best Γ, with Nu good to 1e-9.
    pub fn new(problem: Problem) -> Self {
        Self {
            problem,
            width: Width::Optimal,
            mode: Mode::default(),
            tol: Self::DEFAULT_TOL,
            nx: None,
            nz: None,
            span: None,
        }
    }

    /// A three-dimensional flow in the best cell, with Nu − 1 good to 1e-6.
    pub(crate) fn spatial(problem: Problem) -> Self {
        Self { tol: Self::DEFAULT_SPATIAL_TOL, span: Some(Span::default()), ..Self::new(problem) }
    }

    /// The same for a two-dimensional flow of the best period in time.
    pub(crate) fn periodic(problem: Problem) -> Self {
        Self {
            span: Some(Span { symmetry: Symmetry::INVERSION, may_keep_more: true, ..Span::default() }),
            ..Self::spatial(problem)
        }
    }

    pub(crate) fn is_periodic(&self) -> bool {
        self.span.is_some_and(|span| span.symmetry.is_periodic())
    }

    /// The class in which a flow that has the symmetries `own` is computed.
    pub(crate) fn class_of(&self, own: Symmetry) -> Symmetry {
        let Span { symmetry, may_keep_more, .. } = self.span.unwrap_or_default();
        if may_keep_more { own } else { own.shared(symmetry) }
    }

    pub(crate) fn dim(&self) -> usize {
        2 + usize::from(self.span.is_some() && !self.is_periodic())
    }

    pub(crate) fn team(&self) -> Team {
        self.span.unwrap_or_default().team
    }

    /// For these ranks, if it is three-dimensional.
    pub(crate) fn shared_by(self, team: Team) -> Self {
        Self { span: self.span.map(|span| Span { team, ..span }), ..self }
    }

    /// With the grid free to adapt.
    pub(crate) fn unfixed(&self) -> Self {
        Self { nx: None, nz: None, span: self.span.map(|span| Span { ny: None, ..span }), ..self.clone() }
    }

    /// What is asked of x, and of y or the time.
    pub(crate) fn widths(&self) -> [Width; 2] {
        [self.width, self.span.unwrap_or_default().width]
    }

    /// The wavenumbers, or the wavenumber and the frequency, that are allowed and lie nearest to `k`. A flow that
    /// repeats itself several times in a given period has that period too.
    pub(crate) fn allowed(&self, k: [f64; 2]) -> [f64; 2] {
        [0, 1].map(|axis| match self.widths()[axis] {
            Width::Optimal => k[axis],
            Width::Fixed(period) if axis == 1 && self.is_periodic() => {
                (k[1] * period / TAU).round().max(1.0) * TAU / period
            }
            Width::Fixed(gamma) => PI / gamma,
        })
    }

    /// The points in x, in y or the time, and in z, where they are fixed.
    pub(crate) fn fixed_points(&self) -> [Option<usize>; 3] {
        [self.nx, self.span.and_then(|span| span.ny), self.nz]
    }

    pub(crate) fn check(&self) -> Result<(), Fault> {
        // A period is checked as it is read.
        self.widths().into_iter().take(if self.is_periodic() { 1 } else { 2 }).try_for_each(Width::check)?;
        within("tol", self.tol, if self.span.is_some() { SPATIAL_TOL_LIMITS } else { TOL_LIMITS })?;
        let across = if self.is_periodic() { ("nt", 1) } else { ("ny", LEAST_POINTS) };
        for ((name, least), points) in
            [("nx", LEAST_POINTS), across, ("nz", LEAST_POINTS)].into_iter().zip(self.fixed_points())
        {
            points.map_or(Ok(()), |points| within(name, points as f64, least as f64..=MOST_POINTS as f64))?;
        }
        Ok(())
    }

    /// Whether the two differ in their resolution at most.
    pub(crate) fn is_same_branch(&self, other: &Self) -> bool {
        let cell = |request: &Self| request.span.map(|span| (span.width, span.symmetry));
        self.problem == other.problem
            && self.mode == other.mode
            && self.width == other.width
            && cell(self) == cell(other)
    }

    pub(crate) fn has_fixed_grid(&self) -> bool {
        self.fixed_points() != [None; 3]
    }

    /// The widest bracket, relative to Nu − 1, that counts as resolved. Rounding sets the floor.
    pub(crate) fn widest_bracket(&self) -> f64 {
        (self.tol / 100.0).max(2e-12)
    }
}
