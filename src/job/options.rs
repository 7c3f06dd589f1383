//! The operations and their options by name: the one table behind the command line, job files, `Job::set` and Python.

use crate::api::specifications::{self, ClosedForm};
use crate::flows::ascent::starts::pattern::TiledPattern;
use crate::import::conventions::{Faces, axis_order};
use crate::import::true_points::TruePoints;
use crate::job::values::{Given, choice, ladder, named_array, range, selected_index};
use crate::problem::geometry::Geometry;
use crate::problem::names::{HEATINGS, parse_prandtl, parse_thermal, parse_walls};
use crate::problem::parameters::{Mode, Strength, Width};
use crate::problem::physics::Constraint;
use crate::problem::symmetry::Symmetry;
use crate::report::fault::Fault;
use crate::report::parse::parse_number;
use Operation::{Atlas, Ceiling, Evaluate, Expand, Extract, Search, Solve, Status, Sweep, Tables, Theory, Verify};

/// The program's commands.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Operation {
    /// One stationary flow: steady in two dimensions or three, or periodic in time.
    Solve,
    /// The best flow from many starts, at one Pe or several.
    Search,
    /// Many branches, into the folder `out`.
    Sweep,
    /// The Nu that no flow exceeds.
    Ceiling,
    /// The Pe and the Nu of a flow of your own, from a file or from arrays.
    Evaluate,
    /// The closed forms.
    Theory,
    /// Checks a file or a folder.
    Verify,
    /// How far a sweep, a search or an atlas is.
    Status,
    /// Adds the gridded fields to a file that holds only the solver's state.
    Expand,
    /// The best flows of every kind beside the ceiling, across Pe, into the folder `out`.
    Atlas,
    /// The envelope, the exponents and the fits of a sweep or an atlas.
    Tables,
    /// A stored flow on a box of evenly spaced points, into the file `out`.
    Extract,
}

impl Operation {
    #[doc(hidden)]
    pub const ALL: [Self; 12] =
        [Solve, Sweep, Search, Ceiling, Atlas, Evaluate, Theory, Verify, Status, Tables, Expand, Extract];

    /// Its name on the command line.
    pub fn name(self) -> String {
        format!("{self:?}").to_lowercase()
    }

    /// Whether it works on a file or a folder that is named without an option.
    pub(crate) fn has_input(self) -> bool {
        matches!(self, Evaluate | Verify | Status | Tables | Expand | Extract)
    }

    pub(crate) fn has_several_inputs(self) -> bool {
        matches!(self, Evaluate | Expand)
    }

    pub(crate) fn options(self) -> impl Iterator<Item = &'static NamedOption> + Clone {
        OPTIONS.iter().filter(move |option| option.operations.is_empty() || option.operations.contains(&self))
    }
}

/// The typed specification of any operation.
pub enum Specification {
    Solve(specifications::Solve),
    Search(specifications::Search),
    Sweep(specifications::Sweep),
    Ceiling(specifications::Ceilings),
    Evaluate(specifications::Evaluate),
    Theory(specifications::Predict),
    Verify(specifications::Verify),
    Status(specifications::Inspect),
    Expand(specifications::Expand),
    Atlas(specifications::Atlas),
    Tables(specifications::Tabulate),
    Extract(specifications::Extract),
}

pub struct NamedOption {
    pub heading: &'static str,
    /// The operations that have it. None listed means all.
    pub operations: &'static [Operation],
    pub name: &'static str,
    /// The name of its value in the help. A flag has none.
    pub value: &'static str,
    /// A template of `report::spelling`. An option without one is not listed.
    pub help: &'static str,
    pub set: fn(&mut Specification, Given) -> Result<(), Fault>,
}

/// Options of which at most one may be given.
pub const EXCLUSIVE: [&[&str]; 2] = [&["pe", "ra", "mu"], &["start", "from"]];

/// In an operation, the options that need another.
pub const PREREQUISITES: [(Operation, &[&str], &str); 5] = [
    (Evaluate, &["since", "temperature-difference"], "series"),
    (Search, &["keep"], "out"),
    (Theory, &["fields"], "out"),
    (Verify, &["periods", "eigenvalues", "nx", "out"], "second-order"),
    (Verify, &["force"], "out"),
];

/// Each entry is: the operations, the name, the value's name, the help, and what `$given` does to their specification `$it`.
macro_rules! options {
    (@set $any:ident $it:ident [] $set:expr) => { let _ = ($any, $set); };
    (@set $any:ident $it:ident [$($operation:ident)+] $set:expr) => {
        match $any { $(Specification::$operation($it) => { let _ = &$it; $set; })+ _ => {} }
    };
    ($it:ident, $given:ident; $($heading:literal { $([$($operation:ident)*] $name:literal $value:literal $help:literal => $set:expr;)* })*) => {
        &[$($(NamedOption {
            heading: $heading, operations: &[$($operation),*], name: $name, value: $value, help: $help,
            set: |any, $given| { options!(@set any $it [$($operation)*] $set); Ok(()) },
        },)*)*]
    };
}

static OPTIONS: &[NamedOption] = options! { it, given;
    "Problem" {
        [Solve Search Sweep Ceiling Evaluate Theory Atlas] "constraint" "energy|enstrophy" "The norm of the velocity that Pe measures: its root \
            mean square (energy), or that of its gradient (enstrophy)"
            => it.problem.constraint = given.choice(&[("energy", Constraint::Energy), ("enstrophy", Constraint::Enstrophy)])?;
        [Solve Search Sweep Ceiling Evaluate Theory] "walls" "CONDITION" "The velocity boundary condition, for enstrophy: stress-free, no-slip \
            or slip=LENGTH, or two of them as BOTTOM/TOP [default: stress-free]" => it.problem.walls = given.parsed(parse_walls)?;
        [Atlas] "walls" "CONDITION" "The velocity boundary condition, for enstrophy: stress-free, no-slip or slip=LENGTH, or two of them \
            as BOTTOM/TOP [default: both of the first two]"
            => it.problem.walls = given.parsed(parse_walls)?;
        [Solve Search Sweep Ceiling Evaluate Theory Atlas] "thermal" "CONDITION" "The thermal boundary condition: isothermal, fixed-flux (or \
            insulating) or biot=NUMBER, or two of them as BOTTOM/TOP [default: isothermal]" => it.problem.thermal = given.parsed(parse_thermal)?;
        [Solve Search Sweep Ceiling Evaluate Theory Atlas] "heating" "walls|internal" "Where the heat comes from: a hot lower wall, or a uniform \
            source [default: walls]" => it.problem.heating = given.choice(&HEATINGS)?;
        [Solve Sweep] "convection" "" "Compute the steady roll that buoyancy drives, instead of an optimal flow: in a porous layer at fixed \
            energy, and in a pure fluid at fixed enstrophy" => it.problem.convection = given.flag()?;
        [Solve Sweep] "prandtl" "PR" "The Prandtl number of that pure fluid, or inf" => it.problem.prandtl = given.parsed(parse_prandtl)?;
        [Solve Theory] "pe" "PE" "The Péclet number, which is the strength of the flow" => it.strength = given.parsed(parse_number)?.map(Strength::Pe);
        [Solve Theory] "ra" "RA" "The Rayleigh number, Pe²/(Nu − 1), instead of Pe" => it.strength = given.parsed(parse_number)?.map(Strength::Ra);
        [Solve Theory] "mu" "MU" "The Lagrange multiplier μ = (dNu/dPe)/Pe, instead of Pe" => it.strength = given.parsed(parse_number)?.map(Strength::Mu);
        [Evaluate] "pe" "PE" "Rescale the velocity to this Péclet number; a time-periodic flow keeps its period [default: its own]" => it.pe = given.parsed(parse_number)?;
        [Sweep Ceiling] "pe" "PE" "Péclet numbers: a list such as 10,59.4, or a range such as 1:1e5 with both ends included"
            => it.strengths = given.strengths(Strength::Pe)?;
        [Search] "pe" "PE" "The Péclet number. With a list such as 1e3,1e4 or a range such as 1e5:1e7, `out` is a folder"
            => it.strengths = given.strengths(Strength::Pe)?;
        [Atlas] "pe" "PE" "Péclet numbers: a list or a range [default: from 10 to where one flow takes about a minute on two cores]"
            => it.strengths = given.strengths(Strength::Pe)?;
        [Sweep Ceiling] "ra" "RA" "Rayleigh numbers, Pe²/(Nu − 1), instead of Pe; a sweep leaves out those below a branch's onset"
            => it.strengths = given.strengths(Strength::Ra)?;
        [Sweep] "mu" "MU" "Lagrange multipliers μ, instead of Pe" => it.strengths = given.strengths(Strength::Mu)?;
        [Search Sweep Ceiling Atlas] "per-decade" "N" "Points in each decade of a range [default: 4]" => given.count(1)?;
        [Solve Search Theory] "gamma" "GAMMA" "The cell width Γ, which is half the period in x, or \"optimal\" [default: optimal]"
            => it.flow.width = given.parsed(Width::parse)?;
        [Sweep] "gamma" "GAMMA" "Cell widths, a branch for each: numbers, \"optimal\", and ranges such as 0.1:2, or 0.1:2:20 for 20 widths \
            [default: optimal]"
            => it.widths = given.widths()?;
        [Solve Search Sweep] "dim" "2|3" "The number of space dimensions [default: 2]" => it.flow.dim = given.dim()?;
        [Solve Search] "gamma-y" "GAMMA_Y" "Half the period in y of a 3D flow, or \"optimal\" [default: optimal]"
            => it.flow.width_y = given.parsed(Width::parse)?;
        [Sweep] "gamma-y" "GAMMA_Y" "Half periods in y of 3D flows, a branch for each with each width [default: optimal]"
            => it.widths_y = given.widths()?;
        [Solve Search] "time-period" "TIME_PERIOD" "Optimise over time-periodic 2D flows of this period, in diffusion times, or of the \
            \"optimal\" one [default: a steady flow]"
            => it.flow.period = given.parsed(Width::parse_period)?;
        [Sweep] "time-period" "TIME_PERIOD" "Periods in time, a branch for each with each width; \"optimal\" may be one [default: steady flows]"
            => it.periods = given.list(Width::parse_period)?;
        [Solve Search Sweep] "symmetry" "CLASS" "The symmetry class: for 3D flows full, midplane, alternation or mirrors [default: the most symmetric \
            that the layer allows], and for time-periodic ones antiphase, in-phase, standing, inversion or none [default: that of each start]"
            => it.flow.symmetry = given.parsed(Symmetry::parse)?;
        [Solve Theory] "mode" "MODE" "The number of rows of cells in the weak flow that the branch starts from, or for a solve a sum such as 1+2 \
            [default: 1]"
            => it.flow.mode = given.parsed(Mode::parse)?;
        [Sweep] "mode" "MODE" "Modes, a branch for each with each width [default: 1]" => it.modes = given.list(Mode::parse)?;
        [Atlas] "kinds" "LIST" "The kinds of flow: steady in 2D, time-periodic in 2D, and steady in 3D [default: 2d,periodic,3d]"
            => it.kinds = given.list(|word| choice(word, &Geometry::ALL.map(|kind| (kind.names().0, kind))))?;
    }
    "Starts" {
        [Solve Sweep] "from" "FILE" "Continue this stored flow; options that are not given are taken from the file" => it.from = given.path()?;
        [Search] "from" "FILE" "Also start from this stored or evaluated flow; options that are not given are taken from the file"
            => it.from = given.path()?;
        [Solve] "start" "NAME" "Optimise from this initial flow alone: crossed, crossed-y, square or two-rows in 3D, antiphase or in-phase for a \
            time-periodic flow, randomN, or copies in a cell of fixed width, such as 2x1-crossed [default: the best of several]"
            => it.start = given.checked(TiledPattern::parse)?;
        [Search] "ladders" "LADDERS" "The branching initial flows, each as the dominant harmonic of its levels, such as 1-3,1-2-4 [default: those \
            that suit the Pe]"
            => it.starts.ladders = Some(given.list(ladder)?);
        [Search Atlas] "starts" "N" "The number of random initial flows in each search, in addition to the structured ones [default: 2 for steady \
            2D flows, and otherwise 24, or 6 for the strong flows of an atlas]" => it.starts.random = given.count(0)?;
        [Search Atlas] "seed" "N" "The seed of the random starts [default: 1]" => it.starts.seed = given.count(0)?;
        [Atlas] "no-continuation" "" "Do not continue each flow to the neighbouring Pe, which takes longer than the searches at large Pe"
            => it.skips_continuation = given.flag()?;
        [Search] "examine" "N" "How many of the best flows get the second-order test, or if 3D or time-periodic are optimised again without their \
            symmetries [default: the best, and in steady 2D more where that is cheap]"
            => it.starts.tested = given.count(0)?;
    }
    "Input" {
        [Evaluate] "names" "ROLE=NAME,..." "The file's names for any of x, y, z, zw (the heights of w), t, psi, u, v, w, velocity and \
            temperature, as in z=height,psi=sf. The name PART:NAME is NAME in the files whose own names contain PART"
            => it.names = given.list(named_array)?;
        [Evaluate] "axes" "ORDER" "The order of the arrays' axes, such as t,z,x, where the file does not say; c stands for the components"
            => it.axes = given.checked(axis_order)?;
        [Evaluate] "select" "AXIS=INDEX,..." "Take one index of an extra axis, which is named or numbered from 0, as in trajectory=2 or 0=2"
            => it.select = given.list(selected_index)?;
        [Evaluate] "coordinates" "AXIS=POINTS,..." "The true points of x, y or z, where the stored ones are wrong: periodic, uniform, centres, \
            chebyshev-gauss, chebyshev-lobatto, legendre-gauss or legendre-lobatto, then perhaps :FIRST:LAST for the ends of the domain \
            [default: the ends of the stored coordinate]" => it.coordinates = given.checked(TruePoints::parse)?;
        [Evaluate] "staggered" "lower|upper" "Where the file does not say so: x, y and z are the centres of cells, and each component lies on \
            their lower or upper faces" => it.staggered = given.choice(&Faces::NAMED)?;
        [Evaluate] "halo" "N" "Leave out this many cells at each end of each spatial axis [default: those that are recognised as a halo]"
            => it.halo = given.count(0)?;
        [Evaluate] "snapshot" "N" "Evaluate one snapshot as a frozen flow: \"last\", or its index from 0" => it.snapshot = given.snapshot()?;
        [Evaluate] "layer" "LOW:HIGH" "The heights of the two walls [default: inferred from the grid]" => it.layer = given.parsed(range)?;
        [Evaluate] "diffusivity" "KAPPA" "The thermal diffusivity in the file's units [default: 1]" => it.diffusivity = given.parsed(parse_number)?;
        [Evaluate] "max-change" "SHARE" "The largest relative departure of the samples from a resolved, periodic, divergence-free field that \
            satisfies the wall conditions [default: 0.01]" => it.max_change = given.parsed(parse_number)?;
        [Tables] "fit" "LOW:HIGH" "The range of Pe to fit over [default: the top two decades of each branch]" => it.fit = given.parsed(range)?;
    }
    "Box" {
        [Extract] "x" "LOW:HIGH" "The box's extent in x, or one value for a plane [default: one period]" => it.region.ranges[0] = given.parsed(range)?;
        [Extract] "y" "LOW:HIGH" "The same in y, for a 3D flow [default: one period]" => it.region.ranges[1] = given.parsed(range)?;
        [Extract] "z" "LOW:HIGH" "The same in z [default: 0:1]" => it.region.ranges[2] = given.parsed(range)?;
        [Extract] "t" "LOW:HIGH" "The same in time, for a time-periodic flow [default: one period]" => it.region.ranges[3] = given.parsed(range)?;
        [Extract] "points" "COUNTS" "The number of evenly spaced points along each axis, with both ends: for x,y,z in 3D, x,z,t if \
            time-periodic, and otherwise x,z [default: enough to resolve the flow]" => it.region.counts = given.counts()?;
    }
    "Time means" {
        [Evaluate] "series" "" "Give the time means of a simulation: its Pe, and its own Nu if it has a temperature. No heat equation is solved"
            => given.flag()?;
        [Evaluate] "since" "T" "Begin the means at this time, in the file's units [default: after the initial transient]" => it.since = given.parsed(parse_number)?;
        [Evaluate] "temperature-difference" "DT" "The temperature of the lower wall less that of the upper one, or with \
            internal heating the source times the depth squared over the diffusivity [default: as in the file]"
            => it.temperature_difference = given.parsed(parse_number)?;
    }
    "Second-order test" {
        [Verify] "second-order" "" "Also find the leading eigenvalues of the Hessian, which distinguish a local maximum from a saddle"
            => it.second_order = given.flag()?;
        [Verify] "periods" "N" "Test disturbances that are this many spatial periods long [default: 1]" => it.periods = given.count(0)?;
        [Verify] "eigenvalues" "N" "How many eigenvalues to find [default: 4]" => it.eigenvalues = given.count(0)?;
        [Verify] "nx" "NX" "Grid points in x for the disturbances, if more than the flow has [default: enough to resolve its boundary layer]"
            => it.nx = given.count(1)?;
        [Verify] "out" "FILE" "Store the eigenvector of the largest eigenvalue, for plotting" => it.output.out = given.path()?;
    }
    "Resolution" {
        [Solve Search Sweep Theory] "tol" "TOL" "The tolerance: the bracket is narrower than TOL/100 of Nu − 1, and a steady 2D flow's \
            spectra decay to TOL [default: 1e-7, 1e-5 for convection, and 1e-4 for 3D and time-periodic flows]"
            => it.flow.tol = given.parsed(parse_number)?;
        [Evaluate] "tol" "TOL" "The bracket is narrower than TOL/100 of Nu − 1 [default: 1e-7, and 1e-4 for 3D and time-periodic flows]"
            => it.tol = given.parsed(parse_number)?;
        [Atlas] "tol" "TOL" "The tolerance of the 3D and time-periodic flows, whose brackets are narrower than TOL/100 of Nu − 1 [default: 1e-2]. \
            Steady 2D flows always have 1e-7"
            => it.tol = given.parsed(parse_number)?;
        [Solve Search Sweep Theory] "nx" "NX" "Grid points over the period in x [default: as many as `tol` needs]" => it.flow.nx = given.count(0)?;
        [Solve Search Sweep] "ny" "NY" "Grid points over the period in y [default: as many as `tol` needs]" => it.flow.ny = given.count(0)?;
        [Solve Search Sweep] "nt" "NT" "Grid points over the period in time; 1 gives steady flows [default: as many as `tol` needs]"
            => it.flow.nt = given.count(0)?;
        [Solve Search Sweep Theory] "nz" "NZ" "Grid points across the layer [default: as many as `tol` needs]" => it.flow.nz = given.count(0)?;
    }
    "Files" {
        [Solve Search Sweep Ceiling Evaluate Theory Atlas Extract] "out" "PATH" "Where to store the result" => it.output.out = given.path()?;
        [Tables] "out" "DIR" "The folder to write the tables into [default: the input folder]" => it.output.out = given.path()?;
        [Solve Search Sweep Ceiling Evaluate Theory Atlas Verify Extract] "force" "" "Replace an existing result, or other unfinished work; the same unfinished work is resumed" => it.output.force = given.flag()?;
        [Solve Search Sweep Atlas] "state-only" "" "Store only the spectral coefficients, a fortieth of the size or less; `extract()` samples them on a \
            box, and `expand()` adds the gridded fields later"
            => it.output.state_only = given.flag()?;
        [Search] "keep" "" "Keep every listed flow, in the folder PATH.search" => it.keep = given.flag()?;
        [Theory] "fields" "weak|composite|exact" "The closed form whose fields `out` stores [default: exact for energy, weak for enstrophy]"
            => it.fields = given.choice(&[("weak", ClosedForm::Weak), ("composite", ClosedForm::Composite), ("exact", ClosedForm::Exact)])?;
        [Solve Search Sweep Ceiling Evaluate Theory Atlas] "config" "FILE" "A TOML job file with the options' names as keys; options on the \
            command line take precedence"
            => given.path()?;
    }
    "Running" {
        [Solve Search Sweep Atlas Ceiling Evaluate] "time-limit" "TIME" "Stop cleanly before this much wall time has passed: 90s, 20m, 4h, \
            or as SLURM writes it"
            => it.time_limit = given.duration()?;
        [Solve] "checkpoint-every" "TIME" "For a 3D or time-periodic flow, write a checkpoint at least this often, even within an outer iteration \
            [default: 2m]"
            => it.checkpoint_every = given.duration()?;
        [Solve Sweep] "dry-run" "" "Estimate the grids, the memory, the disk space and the useful number of MPI ranks, and compute nothing"
            => given.flag()?;
        [] "threads" "N" "Threads to use, at most this process's share of the cores [default: that share]" => given.count(1)?;
        [] "json" "" "Print one JSON object on standard output" => given.flag()?;
        [] "quiet" "" "Print no progress" => given.flag()?;
    }
};
