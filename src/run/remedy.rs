//! What to do about a fault, as a template of `report::spelling`.

use crate::report::facts::{Conflict, Defect, GridNeeded, Obstacle, Points, Purpose};
use crate::report::fault::Fault;
use crate::report::misfit::{Aperiodicity, DiffusivityFit, Misfit, Suggestion};
use crate::report::spelling::{Spelling, settings_in};
use crate::store::layout::kind;

/// What to do about a grid that is too coarse.
fn finer_grid(grid: GridNeeded) -> String {
    let Points { nx, nz, .. } = grid.points;
    let across = grid.points.across();
    let sizes = [("nx", nx), across.unwrap_or_default(), ("nz", nz)].into_iter().zip(grid.fixed);
    let too_few = sizes.filter(|&((_, needed), fixed)| fixed.is_some_and(|fixed| fixed < needed));
    let raise: Vec<String> = too_few.map(|((option, needed), _)| format!("`{option}` to {needed} or more")).collect();
    let third = across.map_or(String::new(), |(name, _)| format!(", `{name}`"));
    match (raise.is_empty(), grid.fixed == [None; 3]) {
        (false, _) => format!("Raise {}, or leave the grid to the solver", raise.join(" and ")),
        (true, false) => format!("Raise `nx`{third} and `nz`, or leave the grid to the solver"),
        (true, true) => "Raise `tol`".into(),
    }
}

fn for_memory(purpose: Purpose) -> &'static str {
    match purpose {
        Purpose::SolveOnFixedVolume => "Lower `nx`, `ny`, `nt` or `nz`, or use more memory",
        Purpose::Solve => "Ask for a weaker flow or a larger `tol`, or use more memory",
        Purpose::SolveInFixedCell => "Ask for a weaker flow, a smaller cell or a larger `tol`, or use more memory",
        Purpose::SolveOnFixedGrid => "Lower `nx` or `nz`, or use more memory",
        Purpose::Evaluation => "Use more memory, or start it on the ranks of more nodes",
        Purpose::Hessian => "Lower `periods` or `nx`, or use more memory",
        Purpose::Extract => "Lower `points`, or use more memory",
        Purpose::GriddedFields => "Use more memory, or do without the fields on a grid",
    }
}

fn for_file(defect: &Defect) -> &'static str {
    match defect {
        Defect::Inaccessible(_) => "Check the path, its permissions and its file system",
        Defect::NotAFile | Defect::NotHdf5 | Defect::Foreign => "Give a file that wall2wall stored with `out`",
        Defect::Locked(_) => "Set the environment variable HDF5_USE_FILE_LOCKING to FALSE",
        Defect::BeingWritten => "Wait for that program to close it. If it has crashed, run `h5clear -s` on the file",
        Defect::Damaged(_) => "Restore it, or compute it again",
        Defect::Spatial => "Give a steady two-dimensional one",
        Defect::Newer { .. } => "Upgrade wall2wall",
        Defect::OtherKind(found) if found == kind::EVALUATED => "Start from it with `search()` and `from`",
        Defect::OtherKind(found) if found == kind::EXTRACT => "Give the flow that it was extracted from",
        Defect::OtherKind(_) => "Give a file that solve or sweep finished",
    }
}

/// It never advises to loosen a check, and gives no option a value.
fn for_arrays(misfit: &Misfit) -> &'static str {
    match misfit {
        Misfit::InFile { misfit, .. } | Misfit::AtTime { misfit, .. } => for_arrays(misfit),
        Misfit::NotHdf5 => "Convert it, or open it in Python and call wall2wall.evaluate",
        Misfit::StateOnly => "Run `expand()` on it",
        Misfit::NoFlow { .. } | Misfit::NoThirdComponent { .. } => {
            "Give the files of all components, and with `names` which array is which"
        }
        Misfit::NoArray { .. } | Misfit::TwoNames { .. } => "Say which array is meant",
        Misfit::Unreadable { .. } => "Store real values, without a plugin's compression",
        Misfit::Coefficients { .. } => "Store the fields at the points of a grid",
        Misfit::NodeList { .. } => "Reshape or interpolate it to an array with an axis for each coordinate",
        Misfit::OtherUnit { .. } => "Correct its attribute units",
        Misfit::NotFinite { .. } => "Store a value at every point of the layer",
        Misfit::Incomplete { .. } => "Restore the missing part, and keep the parts where they were beside this file",
        Misfit::TooLarge { .. } => "Read fewer times at once, subsample the grid, or use more memory",
        Misfit::NoCoordinate { .. } => {
            "Give the coordinates too, and with `names` which array is which. The manual's \"Read a simulation's files\" covers staggered grids"
        }
        Misfit::NoComponents { .. } => "Store every component",
        Misfit::ExtraAxis { .. } => "Choose one index of it with `select`, or give its coordinate",
        Misfit::OtherAxes { .. } => "Give one letter for each axis",
        Misfit::NoAxis { .. } => "Name one that it has, or in `select` give its number from 0",
        Misfit::NoIndex { .. } | Misfit::NoSnapshot { .. } => "Choose one that it has, counted from 0",
        Misfit::OtherPoints { .. } => "Interpolate them to the same points, or give a stream function",
        Misfit::UnknownFaces => "Give those heights too",
        Misfit::OtherGrid => "Give the files of one run",
        Misfit::TwoOrders { .. } => "Say which order is meant",
        Misfit::ThirdComponent { .. } => "Give it an axis y of four points",
        Misfit::RepeatedPoint { axis: "t", .. } => "Give each snapshot once, with the whole domain in one array",
        Misfit::FewPoints { .. } | Misfit::RepeatedPoint { .. } | Misfit::Uneven { .. } => {
            "Sample it at distinct points, which are evenly spaced along the walls"
        }
        Misfit::NotPeriodic { .. } => {
            "Give a whole period on enough points, and one cell together with its mirror image"
        }
        Misfit::Kink { .. } => {
            "Give a whole period: a cell together with its mirror image, in which psi changes its sign"
        }
        Misfit::NotAPeriod { cause: Aperiodicity::Uneven(_), .. } => {
            "Interpolate a period to even times, or else take the time means with `series`, or `snapshot=last` as a frozen flow"
        }
        Misfit::NotAPeriod { .. } => {
            "Give one period of a 2D flow, or else take the time means with `series`, or `snapshot=last` as a frozen flow"
        }
        Misfit::NoCommonTime => "Give fields that were written at the same times, and store those times",
        Misfit::Unwritten { .. } => "Give the records that were written",
        Misfit::Diverged { .. } => {
            "Repeat it with a smaller time step or a finer grid. If those records were never written, remove them"
        }
        Misfit::Unsettled { .. } => "Run it for longer, or say with `since` where the means begin",
        Misfit::NoTimes => "Store the time of each snapshot, as t or time",
        Misfit::TooEarly { .. } => "Begin it earlier",
        Misfit::UnknownWalls { .. } | Misfit::OtherWalls { .. } => "Give the true heights of the walls with `layer`",
        Misfit::AtRest => "Give a flow that moves",
        Misfit::TwoFlows { .. } => "Say with `names` which is the flow",
        Misfit::Rough(_) | Misfit::RoughTemperature { .. } => "Store it on more points, or check its coordinates",
        Misfit::ThroughWalls(_) => "Check which axis is z, and the heights of the walls",
        Misfit::Slips(_) => "Check `walls`, and the heights of the walls",
        Misfit::Compressible { .. } => {
            "Check the signs and the points of the components, and the units of the axes. If the stored coordinates are not the true ones, state those with `coordinates`"
        }
        Misfit::NoTemperatureDifference { .. } => {
            "Give the difference between the lower wall and the upper one with `temperature-difference`, or state an internal source with `heating`"
        }
        Misfit::Conductive { .. } => "Give the temperature that the run has computed",
        Misfit::NotIsothermal { .. } => "State the conditions of the run with `thermal` and `heating`",
        Misfit::NotWhole { .. } => {
            "Give the temperature and not its deviation from conduction, and check `thermal` and `heating`"
        }
        Misfit::Unbalanced { fit: DiffusivityFit::Diffusivity { .. }, .. } => {
            "Give the run's own `diffusivity`. If that was right, `thermal` is wrong, or the run is too short, in a transient or under-resolved"
        }
        Misfit::Unbalanced { .. } | Misfit::AboveCeiling { .. } => {
            "Check `diffusivity`, `thermal`, `heating`, the names and the coordinates, and that the run is resolved and statistically steady"
        }
    }
}

/// The sentence that offers the options with which refused arrays were read in a trial.
fn offered(suggestions: &[Suggestion], spelling: Spelling) -> String {
    let separator = if spelling == Spelling::CommandLine { " " } else { ", " };
    let spelt = |options: &Suggestion| {
        Vec::from_iter(options.iter().map(|(name, value)| spelling.assignment(name, value))).join(separator)
    };
    let all = Vec::from_iter(suggestions.iter().map(spelt));
    if all.is_empty() { String::new() } else { format!(". It can be read with {}", all.join(" or with ")) }
}

fn for_folder(conflict: &Conflict) -> &'static str {
    match conflict {
        Conflict::InUse => "Wait for that run, stop it, or choose another `out`",
        Conflict::IsAFile => "Choose another `out`",
        Conflict::OtherOrigin { .. } => {
            "Give `from` the first flow to extend that branch, or this one under another name for a new branch"
        }
        Conflict::UnknownResults
        | Conflict::OtherProblem { .. }
        | Conflict::OtherSearch
        | Conflict::UnknownAtlas
        | Conflict::OtherAtlas { .. } => "Choose another `out`, or replace it with `force`",
    }
}

/// Returns None if the fault's own text includes the remedy.
fn remedy(fault: &Fault) -> Option<String> {
    let text = match fault {
        Fault::OtherBranch { .. } => "Leave those options out, or start from rest",
        Fault::Memory { purpose, .. } => for_memory(*purpose),
        Fault::NeedsPe | Fault::TooNearOnset { .. } => "Give `pe`, not `ra` or `mu`",
        Fault::Unfinished { what: "the ascent", obstacle: Obstacle::Memory(_) } => for_memory(Purpose::Solve),
        Fault::Unfinished { what: "the ascent", .. } => "Raise `tol`, or change Pe or the widths a little",
        Fault::Threads { .. } => "Lower `threads`",
        Fault::BuiltWithoutMpi { .. } => "Install it with --features mpi, or start one copy, which uses threads",
        #[cfg(feature = "mpi")]
        Fault::Unconnected { .. } if crate::runtime::launch::has_open_mpi() => {
            "Start it with mpirun, or with srun --mpi=pmix"
        }
        #[cfg(feature = "mpi")]
        Fault::Unconnected { .. } => "Start it with mpiexec, or with srun --mpi=pmi2",
        #[cfg(feature = "mpi")]
        Fault::RankWritesElsewhere { .. } => "Give `out` as an absolute path",
        Fault::RankReadsOther { .. } => {
            "Give `config`, `from` and `out` as absolute paths, on a file system that all ranks share"
        }
        #[cfg(feature = "mpi")]
        Fault::NodeMemory { .. } => "Start fewer ranks on a node, or use more memory",
        Fault::Unreadable { defect, .. } => for_file(defect),
        Fault::Unusable { misfit, .. } => for_arrays(misfit),
        Fault::NoSymmetricPart => "Search without `from`",
        Fault::Unfinished { what: "the temperature", .. } => "Raise `tol`, or check the units and `diffusivity`",
        Fault::Unwritable { .. } => "Check the folder, its permissions and the free space",
        Fault::Taken { .. } => "Rename it, and give each run an `out` of its own",
        Fault::Occupied { conflict, .. } => for_folder(conflict),
        Fault::NotASweep { .. } => "Give the `out` of a sweep or an atlas, or to status that of a search",
        Fault::EmptySweep { .. } => "Run the sweep or the atlas first",
        Fault::BadPoint(fault) => match **fault {
            Fault::Unreadable { defect: Defect::NotHdf5 | Defect::Damaged(_), .. } => {
                "Restore it, or move it out of the folder so that the sweep computes it again"
            }
            _ => return remedy(fault),
        },
        Fault::BranchEnds { obstacle, has_fixed_grid, .. } => match obstacle {
            Obstacle::Coarse(grid) => return Some(finer_grid(*grid)),
            Obstacle::Memory(_) => "Ask for a weaker flow, or use more memory",
            Obstacle::Solver(_) if *has_fixed_grid => "Raise `nx` and `nz`, or leave the grid to the solver",
            _ => "Ask for a strength that the branch reaches, or change `gamma`",
        },
        Fault::Unresolved(underresolution, _) if underresolution.shortage.is_some() => {
            "Raise `tol`, or use more memory"
        }
        Fault::Unresolved(underresolution, _) => return Some(finer_grid(underresolution.grid)),
        Fault::OtherFlowStored { .. } => "Choose another `out`, or move that branch's files out of the folder",
        _ => return None,
    };
    Some(text.into())
}

/// A fault in the words of one front end.
pub struct Explanation {
    /// The cause and the remedy together.
    pub message: String,
    pub cause: String,
    pub remedy: Option<String>,
    /// The settings that the message names.
    pub settings: Vec<String>,
}

impl Explanation {
    pub fn of(fault: &Fault, spelling: Spelling) -> Self {
        let (cause, separator, remedy, named) = match fault {
            Fault::Within { template, subject, fault } => {
                let Self { message, cause, remedy, settings } = Self::of(fault, spelling);
                let [message, cause] =
                    [message, cause].map(|text| format!("{}: {text}", spelling.render(template, subject)));
                return Self { message, cause, remedy, settings: settings_in(template).chain(settings).collect() };
            }
            Fault::Invalid { template, subject } => {
                let (cause, remedy) = template.split_once(": ").unzip();
                let cause = cause.unwrap_or(template);
                (spelling.render(cause, subject), ": ", remedy.map(Into::into), cause)
            }
            _ => (fault.to_string(), ". ", remedy(fault), ""),
        };
        let suggestions = if let Fault::Unusable { suggestions, .. } = fault { &suggestions[..] } else { &[] };
        let suggested = suggestions.iter().flatten().map(|(name, _)| name.replace('-', "_"));
        let settings =
            settings_in(named).chain(remedy.iter().flat_map(|remedy| settings_in(remedy))).chain(suggested).collect();
        let remedy = remedy.map(|remedy| spelling.render(&remedy, "") + &offered(suggestions, spelling));
        let message = remedy.iter().fold(cause.clone(), |cause, remedy| cause + separator + remedy);
        Self { message, cause, remedy, settings }
    }
}
