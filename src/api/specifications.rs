//! The specification of each operation, and the settings that each accepts.

use crate::api::choices::{FlowChoice, ProblemChoice};
use crate::extract::region::Region;
use crate::import::conventions::Faces;
use crate::import::variables::Variable;
use crate::problem::geometry::Geometry;
use crate::problem::parameters::{Mode, Strength, Width};
use crate::problem::physics::Problem;
use crate::problem::symmetry::Symmetry;
use crate::run::output::Output;
use crate::search::starts::StartChoice;
use std::ops::RangeInclusive;
use std::path::PathBuf;
use std::time::Duration;

/// A closed form that has fields.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ClosedForm {
    /// The limit of small Pe.
    Weak,
    /// The matched tanh solution, at fixed energy.
    Composite,
    /// The elliptic-function solution, at fixed energy.
    Exact,
}

/// Defines public structs with private fields, and for each a constructor with nothing set.
macro_rules! specifications {
    ($($(#[$doc:meta])* $name:ident { $($field:ident: $type:ty),* })*) => { $(
        $(#[$doc])* #[derive(Clone)] #[must_use] pub struct $name { $(pub(crate) $field: $type),* }
        impl $name { pub(crate) fn unset() -> Self { Self { $($field: Default::default()),* } } }
    )* };
}

specifications! {
    /// One stationary flow: the roll, a three-dimensional or time-periodic flow, or a stored flow continued.
    Solve {
        problem: ProblemChoice, strength: Option<Strength>, flow: FlowChoice, from: Option<PathBuf>, start: Option<String>,
        output: Output, checkpoint_every: Option<Duration>, time_limit: Option<Duration>, threads: Option<usize>
    }
    /// The best flow from many starts.
    Search {
        problem: ProblemChoice, strengths: Vec<Strength>, flow: FlowChoice, from: Option<PathBuf>, starts: StartChoice,
        output: Output, keep: bool, time_limit: Option<Duration>, threads: Option<usize>
    }
    /// Many branches, with a file for each point in one folder.
    Sweep {
        problem: ProblemChoice, strengths: Vec<Strength>, flow: FlowChoice, from: Option<PathBuf>, widths: Vec<Width>,
        widths_y: Vec<Width>, periods: Vec<Width>, modes: Vec<Mode>, output: Output, time_limit: Option<Duration>,
        threads: Option<usize>
    }
    /// The best flows of every geometry beside the ceiling, across Pe, in one folder.
    Atlas {
        problem: ProblemChoice, strengths: Vec<Strength>, per_decade: Option<usize>, kinds: Vec<Geometry>, tol: Option<f64>,
        starts: StartChoice, skips_continuation: bool, output: Output, time_limit: Option<Duration>, threads: Option<usize>
    }
    /// The Nu that no flow exceeds, at one strength or several.
    Ceilings {
        problem: ProblemChoice, strengths: Vec<Strength>, output: Output, time_limit: Option<Duration>, threads: Option<usize>
    }
    /// The closed forms.
    Predict { problem: ProblemChoice, strength: Option<Strength>, flow: FlowChoice, fields: Option<ClosedForm>, output: Output }
    /// The Pe and the Nu of a flow of your own, or the time means of a simulation.
    Evaluate {
        problem: ProblemChoice, inputs: Vec<PathBuf>, arrays: Option<Vec<Variable>>, pe: Option<f64>, tol: Option<f64>,
        names: Vec<(String, String)>, axes: Option<String>, select: Vec<(String, i64)>, coordinates: Option<String>,
        staggered: Option<Faces>, halo: Option<usize>, snapshot: Option<i64>, since: Option<f64>,
        temperature_difference: Option<f64>, layer: Option<RangeInclusive<f64>>, diffusivity: Option<f64>,
        max_change: Option<f64>, output: Output, time_limit: Option<Duration>, threads: Option<usize>
    }
    /// Computes the numbers of a stored flow, or of a folder of them, again from the fields.
    Verify {
        input: PathBuf, second_order: bool, periods: Option<usize>, eigenvalues: Option<usize>, nx: Option<usize>,
        output: Output, threads: Option<usize>
    }
    /// The envelope, the local exponents, the prefactors, the fits and the crossings of a sweep or an atlas, as CSV files.
    Tabulate { input: PathBuf, fit: Option<RangeInclusive<f64>>, output: Output }
    /// Adds the gridded fields to a flow, or to the flows of a sweep, that hold only the solver's state.
    Expand { inputs: Vec<PathBuf>, threads: Option<usize> }
    /// A stored flow on a box of evenly spaced points.
    Extract { input: PathBuf, region: Region, output: Output, threads: Option<usize> }
}

/// Asks how far a sweep, a search or an atlas is.
#[derive(Clone)]
#[must_use]
pub struct Inspect {
    pub(crate) input: PathBuf,
}

/// Gives each listed specification the methods that follow the list. In their bodies `$it` is the specification.
macro_rules! setters {
    (@each [$($owner:ident)*] $methods:tt) => { $(impl $owner $methods)* };
    ($it:ident: $($owners:tt { $($(#[$doc:meta])* $name:ident($($argument:ident: $type:ty),*) $body:block)* })*) => { $(
        setters!(@each $owners { $($(#[$doc])* pub fn $name(mut self, $($argument: $type),*) -> Self { let $it = &mut self; $body; self })* });
    )* };
}

setters! { it:
    [Solve Search Sweep] {
        /// The kind of flow. The default is steady and two-dimensional.
        geometry(geometry: Geometry) { it.flow.geometry = Some(geometry) }
        /// The class that a three-dimensional or time-periodic flow keeps.
        symmetry(symmetry: Symmetry) { it.flow.symmetry = Some(symmetry) }
        /// Fixes the points over the period in y.
        ny(points: usize) { it.flow.ny = Some(points) }
        /// Fixes the points over the period in time.
        nt(points: usize) { it.flow.nt = Some(points) }
        /// Starts from a stored flow. The geometry, the widths and the tolerance that are not set are as in its file.
        from(path: impl Into<PathBuf>) { it.from = Some(path.into()) }
    }
    [Solve Search Predict] {
        /// The width of one cell, which is half the period in x. The default is the optimal one.
        gamma(width: Width) { it.flow.width = Some(width) }
    }
    [Solve Search] {
        /// Half the period in y of a three-dimensional flow. The default is the optimal one.
        gamma_y(width: Width) { it.flow.width_y = Some(width) }
        /// The period of a time-periodic flow. It implies that geometry.
        time_period(period: Width) { it.flow.period = Some(period) }
    }
    [Solve Predict] {
        /// The weak flow that a steady two-dimensional branch grows from.
        mode(mode: Mode) { it.flow.mode = Some(mode) }
    }
    [Solve] {
        /// Ascends from this start alone, by the name that results give it.
        start(name: &str) { it.start = Some(name.into()) }
        /// The longest time between two checkpoints of an ascent. The default is two minutes.
        checkpoint_every(interval: Duration) { it.checkpoint_every = Some(interval) }
    }
    [Sweep] {
        /// The cell widths, with a branch for each.
        gammas(widths: impl IntoIterator<Item = Width>) { it.widths = Vec::from_iter(widths) }
        /// The half periods in y, with a branch for each at each width.
        gammas_y(widths: impl IntoIterator<Item = Width>) { it.widths_y = Vec::from_iter(widths) }
        /// The periods in time, likewise. They imply that geometry.
        time_periods(periods: impl IntoIterator<Item = Width>) { it.periods = Vec::from_iter(periods) }
        /// The modes, likewise.
        modes(modes: impl IntoIterator<Item = Mode>) { it.modes = Vec::from_iter(modes) }
    }
    [Search Atlas] {
        /// The number of random starts, beside the others.
        starts(count: usize) { it.starts.random = Some(count) }
        /// The seed of the random starts. The default is 1.
        seed(seed: usize) { it.starts.seed = Some(seed) }
    }
    [Search] {
        /// The harmonics of each branching start of a steady two-dimensional search, as in `&[&[1, 3], &[1, 2, 4]]`.
        ladders(ladders: &[&[usize]]) { it.starts.ladders = Some(ladders.iter().map(|&levels| levels.into()).collect()) }
        /// How many of the highest flows get the second-order test, or in an ascent have their symmetries broken.
        examine(count: usize) { it.starts.tested = Some(count) }
        /// Whether every listed flow is kept, in a folder beside `out`.
        keep(keep: bool) { it.keep = keep }
    }
    [Atlas] {
        /// Only this problem, instead of all three.
        problem(problem: Problem) { it.problem = problem.into() }
        /// Only these geometries.
        kinds(kinds: impl IntoIterator<Item = Geometry>) { it.kinds = Vec::from_iter(kinds) }
        /// Whether each flow is continued to the neighbouring Pe, as it is by default.
        continuation(continues: bool) { it.skips_continuation = !continues }
        /// These Péclet numbers, instead of those from 10 to where one flow takes a minute.
        pes(pes: impl IntoIterator<Item = f64>) { it.strengths = pes.into_iter().map(Strength::Pe).collect() }
    }
    [Evaluate] {
        /// Scales the velocity to this Péclet number. A time-periodic flow keeps its period.
        pe(pe: f64) { it.pe = Some(pe) }
        /// The thermal diffusivity in the arrays' units. The default is 1.
        diffusivity(diffusivity: f64) { it.diffusivity = Some(diffusivity) }
        /// The arrays' names for any of x, y, z, zw, t, psi, u, v, w, velocity and temperature, as in `&[("z", "height")]`.
        names(names: &[(&str, &str)]) { it.names = names.iter().map(|&(role, name)| (role.into(), name.into())).collect() }
        /// The order of the arrays' axes, as in `"tzx"`, where they do not say. `c` stands for the components.
        axes(order: &str) { it.axes = Some(order.into()) }
        /// One index of each extra axis, which is given by its name or its number from 0, as in `&[("0", 2)]`.
        select(indices: &[(&str, usize)]) { it.select = indices.iter().map(|&(axis, index)| (axis.into(), index.try_into().unwrap_or(i64::MAX))).collect() }
        /// The true points of some axes, where the stored ones are wrong, as in `"x=periodic,z=chebyshev-gauss:0:1"`.
        coordinates(points: &str) { it.coordinates = Some(points.into()) }
        /// Says that x, y and z are the centres of cells, and that each component lies on these faces of them.
        staggered(faces: Faces) { it.staggered = Some(faces) }
        /// Leaves out this many cells at each end of each spatial axis. By default a halo is recognised from its values.
        halo(cells: usize) { it.halo = Some(cells) }
        /// For [`Evaluate::series`]: begins the means at this time, in the arrays' units, and not after the transient that is found.
        since(time: f64) { it.since = Some(time) }
        /// Likewise: the temperature of the lower wall less that of the upper one. By default it is read from the arrays.
        temperature_difference(difference: f64) { it.temperature_difference = Some(difference) }
        /// Takes one time as a steady flow: counted from 0, or from the end if it is negative.
        snapshot(index: i64) { it.snapshot = Some(index) }
        /// The z of the two walls.
        layer(walls: RangeInclusive<f64>) { it.layer = Some(walls) }
        /// The largest fraction by which the samples may miss an admissible flow. The default is 0.01.
        max_change(fraction: f64) { it.max_change = Some(fraction) }
    }
    [Verify] {
        /// Whether to test the second-order condition, which tells a local maximum from a saddle.
        second_order(tests: bool) { it.second_order = tests }
        /// For that test in steady 2D: the length of the disturbances, from 1 to 64 periods.
        periods(count: usize) { it.periods = Some(count) }
        /// Likewise, how many eigenvalues of the Hessian to find, from 1 to 24. The default is 4.
        eigenvalues(count: usize) { it.eigenvalues = Some(count) }
        /// Likewise, the points over the length of the disturbances.
        nx(points: usize) { it.nx = Some(points) }
    }
    [Predict] {
        /// Whose fields `out` stores. The default is the exact solution where there is one, and else the weak one.
        fields(form: ClosedForm) { it.fields = Some(form) }
    }
    [Extract] {
        /// The box's extent in x. Equal ends give a plane. The default is one period, with both ends.
        x(range: RangeInclusive<f64>) { it.region.ranges[0] = Some(range) }
        /// The same in y, for a three-dimensional flow.
        y(range: RangeInclusive<f64>) { it.region.ranges[1] = Some(range) }
        /// The same in z. The default is the whole layer.
        z(range: RangeInclusive<f64>) { it.region.ranges[2] = Some(range) }
        /// The same in time, for a time-periodic flow.
        t(range: RangeInclusive<f64>) { it.region.ranges[3] = Some(range) }
        /// The number of points along each of x, y, z and t that the flow has. By default they resolve the flow.
        points(counts: &[usize]) { it.region.counts = counts.into() }
    }
    [Tabulate] {
        /// The range of Pe to fit over. The default is the top two decades of each branch.
        fit(range: RangeInclusive<f64>) { it.fit = Some(range) }
    }
    [Solve Search Sweep Predict] {
        /// Fixes the points over the period in x.
        nx(points: usize) { it.flow.nx = Some(points) }
        /// Fixes the points across the layer.
        nz(points: usize) { it.flow.nz = Some(points) }
        /// The largest relative truncation error, and 100 times the widest bracket relative to Nu − 1.
        tol(tol: f64) { it.flow.tol = Some(tol) }
    }
    [Evaluate Atlas] {
        /// 100 times the widest bracket, relative to Nu − 1.
        tol(tol: f64) { it.tol = Some(tol) }
    }
    [Solve Search Ceilings Predict Evaluate Verify Tabulate] {
        /// The file for the result, or the folder for several. That of a verification is the first eigenvector.
        out(path: impl Into<PathBuf>) { it.output.out = Some(path.into()) }
    }
    [Solve Search Sweep Atlas Ceilings Predict Evaluate Verify Extract] {
        /// Whether an existing result is replaced.
        force(force: bool) { it.output.force = force }
    }
    [Solve Search Sweep Atlas] {
        /// Whether files hold only the solver's state, without the gridded fields.
        state_only(state_only: bool) { it.output.state_only = state_only }
    }
    [Solve Search Sweep Atlas Ceilings Evaluate] {
        /// Stops cleanly before this much time has passed.
        time_limit(limit: Duration) { it.time_limit = Some(limit) }
    }
    [Solve Search Sweep Atlas Ceilings Evaluate Verify Expand Extract] {
        /// The most threads to use. The default is this process's share of the cores.
        threads(count: usize) { it.threads = Some(count) }
    }
}
