//! Where a search starts from.

use crate::flows::planar::optimality::branching_start::BranchingStart;
use crate::flows::planar::state::flow::Flow;
use crate::flows::planar::state::forecast::{Estimate, estimate, roll_counts};
use crate::flows::planar::state::grid::Axis;
use crate::problem::geometry::Geometry;
use crate::problem::parameters::{Strength, Width};
use crate::problem::physics::Problem;
use crate::problem::request::{MIN_POINTS, Request};
use crate::report::fault::Fault;
use crate::store::migration;
use crate::store::record;

/// The harmonics of the levels of each default start. Odd ones keep the roll's symmetry, and even ones do not. An ascent
/// from 1, 3, 9 often ends on 1, 3, 7, so that series, each term twice the last plus the one before, is tried too.
const DEFAULT_LEVELS: [&[usize]; 10] = [
    &[1, 3],
    &[1, 3, 9],
    &[1, 3, 7],
    &[1, 5],
    &[1, 3, 7, 17],
    &[1, 3, 9, 27],
    &[1, 3, 7, 17, 41],
    &[1, 3, 9, 27, 81],
    &[1, 2],
    &[1, 2, 4],
];

/// Harmonics up to this one are tried at any Pe.
const MIN_FINEST_HARMONIC: usize = 9;

/// The random starts, unless their number is given.
const RANDOM_STARTS: usize = 2;

/// A saddle is left along its improving direction, and the next one too, up to this many times.
const GENERATIONS: u32 = 3;

pub fn check_ladder(levels: &[usize]) -> Result<(), Fault> {
    if levels.first() == Some(&1) && levels.is_sorted_by(|a, b| a < b && *b <= 1000) {
        return Ok(());
    }
    let template = "{} is not a ladder: give harmonics that rise from 1 to at most 1000, such as 1, 3, 9";
    Err(Fault::invalid_about(format!("{levels:?}"), template))
}

/// Which starts a search has. None stands for the default of its geometry.
#[derive(Clone, Debug, Default)]
pub struct StartChoice {
    pub random: Option<usize>,
    pub seed: Option<usize>,
    pub tested: Option<usize>,
    /// For each branching start, the dominant harmonic of each of its levels.
    pub ladders: Option<Vec<Vec<usize>>>,
}

impl StartChoice {
    pub fn check(&self, geometry: Geometry) -> Result<(), Fault> {
        if self.ladders.is_some() && geometry.third_axis().is_some() {
            let template = "`ladders` is for steady two-dimensional flows, not {} ones: leave it out";
            return Err(Fault::invalid_about(geometry.names().1, template));
        }
        self.ladders.iter().flatten().try_for_each(|levels| check_ladder(levels))
    }

    pub fn seed(&self) -> u64 {
        self.seed.unwrap_or(1) as u64
    }
}

/// What an ascent starts from.
#[derive(Clone, Debug)]
pub enum InitialFlow {
    /// The roll, which is followed from the weak flow and needs no ascent.
    Roll,
    BranchingStart(BranchingStart),
    /// The stored flow, continued to this Pe.
    Stored,
    /// The saddle that another start ended on, pushed to one side.
    Saddle {
        parent: usize,
        side: f64,
    },
}

#[derive(Clone, Debug)]
pub struct PlanarStart {
    /// Also the stem of its files.
    pub name: String,
    pub seed: InitialFlow,
    /// At a fixed Γ, this many copies of the flow stand side by side, and one is computed.
    pub cells: usize,
}

/// A stored flow to ascend from, which need not be stationary.
pub struct StoredFlow {
    pub flow: Flow,
    pub pe: f64,
    pub nu: f64,
}

/// The request and the starts of a search. The roots are numbered first, and then the saddles that descend from them.
pub struct SearchPlan {
    pub request: Request,
    pub pe: f64,
    pub stored: Option<StoredFlow>,
    /// How many of each generation's highest stationary flows get the second-order test, instead of as many as are
    /// cheap.
    pub tested: Option<usize>,
    roots: Vec<PlanarStart>,
    /// The roots that the signature names. The others follow from the request.
    signed: usize,
}

/// A start with an even harmonic is made symmetric about the centre of a cell. With a mirror at the edge instead, its
/// ascent drifts slowly toward a flow with odd harmonics.
fn fixed_start(levels: &[usize]) -> BranchingStart {
    let axis = if levels.iter().any(|n| n % 2 == 0) { Axis::Centre } else { Axis::Edge };
    BranchingStart { harmonics: levels.to_vec(), depth: 1.0, axis, has_two_rows: false }
}

/// A start with random odd harmonics up to about `finest`.
fn random_start(rng: &mut fastrand::Rng, finest: f64) -> BranchingStart {
    let mut harmonics = vec![1];
    let mut n = 1.0;
    let last = finest.powf(0.6 + 0.4 * rng.f64());
    while harmonics.len() < 2 || 2.0 * n < last {
        n *= 2.0 + 1.5 * rng.f64();
        harmonics.push(n as usize | 1);
    }
    BranchingStart { harmonics, depth: 2_f64.powf(2.0 * rng.f64() - 1.0), axis: Axis::Edge, has_two_rows: false }
}

impl SearchPlan {
    /// The roll, the stored flow, the chosen ladders or else those that suit this Pe, and some random ones.
    pub fn new(request: Request, pe: f64, stored: Option<StoredFlow>, choice: &StartChoice) -> Self {
        let best = estimate(request.problem, Width::Optimal, pe).gamma;
        let gamma = request.width.fixed();
        // Branching pays between no-slip walls, and there no level is finer than the boundary layer is thick.
        let Estimate { nu_minus_one, gamma: width } = estimate(Problem::NO_SLIP, Width::Optimal, pe);
        let finest = (1.3 * nu_minus_one * width * gamma.map_or(1.0, |gamma| (gamma / best).min(1.0)))
            .max(MIN_FINEST_HARMONIC as f64);
        let mut roots = vec![PlanarStart { name: "roll".into(), seed: InitialFlow::Roll, cells: 1 }];
        roots.extend(stored.as_ref().map(|_| PlanarStart { name: "from".into(), seed: InitialFlow::Stored, cells: 1 }));
        let mut add = |name: String, seed: InitialFlow, widening: f64| {
            let fitting = gamma.map_or(1.0, |gamma| gamma / (best * widening));
            // Where only a few cells fit, the counts on both sides of the best width are tried.
            let is_few = fitting < 4.0 || matches!(seed, InitialFlow::Roll);
            let [fewest, most] = if is_few { [fitting.floor(), fitting.ceil()] } else { [fitting.round(); 2] }
                .map(|n| n.max(1.0) as usize);
            for cells in fewest..=most {
                let name = if cells == 1 { name.clone() } else { format!("{cells}x{name}") };
                if roots.iter().all(|root| root.name != name) {
                    roots.push(PlanarStart { name, seed: seed.clone(), cells });
                }
            }
        };
        add("roll".into(), InitialFlow::Roll, 1.0);
        let mut rng = fastrand::Rng::with_seed(choice.seed());
        // Where there is room for many levels, the start 1-2 only drifts slowly toward a flow with more.
        let suits = |levels: &&&[usize]| {
            levels.iter().all(|&n| n as f64 <= finest)
                && (**levels != [1, 2] || finest < 2.0 * MIN_FINEST_HARMONIC as f64)
        };
        let all_levels: Vec<&[usize]> = choice.ladders.as_ref().map_or_else(
            || DEFAULT_LEVELS.iter().filter(suits).copied().collect(),
            |given| given.iter().map(|levels| &levels[..]).collect(),
        );
        // Where heat leaves through both walls, one row and two carry nearly the same.
        let has_two_sides = request.problem.cools_on_both_sides();
        let of_two_rows = [&[1][..]]
            .into_iter()
            .chain(all_levels.clone())
            .filter(|levels| has_two_sides && levels.iter().all(|n| n % 2 == 1));
        let of_two_rows = of_two_rows
            .map(|levels| ("two-rows-".to_string(), BranchingStart { has_two_rows: true, ..fixed_start(levels) }));
        let all_levels = all_levels.into_iter().map(|levels| (String::new(), fixed_start(levels)));
        let random = choice.random.unwrap_or(RANDOM_STARTS);
        let drawn = (1..=random).map(|index| (format!("random{index}-"), random_start(&mut rng, finest)));
        for (prefix, branching) in all_levels.chain(of_two_rows).chain(drawn) {
            let names: Vec<String> = branching.harmonics.iter().map(usize::to_string).collect();
            add(prefix + &names.join("-"), InitialFlow::BranchingStart(branching.clone()), branching.widening());
        }
        let signed = roots.len();
        let counts = gamma.into_iter().flat_map(|gamma| roll_counts(request.problem, pe, gamma));
        for cells in counts.filter(|&cells| cells > 1) {
            let name = format!("{cells}xroll");
            if roots.iter().all(|root| root.name != name) {
                roots.push(PlanarStart { name, seed: InitialFlow::Roll, cells });
            }
        }
        Self { request, pe, stored, tested: choice.tested, roots, signed }
    }

    pub fn is_roll(&self, name: &str) -> bool {
        self.roots.iter().any(|root| root.name == name && matches!(root.seed, InitialFlow::Roll))
    }

    pub fn roots(&self) -> std::ops::Range<usize> {
        0..self.roots.len()
    }

    /// The two starts that leave the saddle of start `parent`, unless it is of the last generation.
    pub(super) fn children(&self, parent: usize) -> Option<[usize; 2]> {
        let root = parent % self.roots.len();
        let place = parent / self.roots.len();
        ((place + 1).ilog2() < GENERATIONS).then(|| [1, 2].map(|side| root + self.roots.len() * (2 * place + side)))
    }

    pub fn start(&self, index: usize) -> PlanarStart {
        let root = index % self.roots.len();
        let place = index / self.roots.len();
        let Some(before) = place.checked_sub(1) else { return self.roots[root].clone() };
        let parent = root + self.roots.len() * (before / 2);
        let (suffix, side) = [(".up", 1.0), (".down", -1.0)][before % 2];
        let PlanarStart { name, cells, .. } = self.start(parent);
        PlanarStart { name: name + suffix, seed: InitialFlow::Saddle { parent, side }, cells }
    }

    /// The request for a flow of which `cells` stand side by side, at the tolerance `tol`.
    pub(super) fn of_cell(&self, cells: usize, tol: f64) -> Request {
        let width = self.request.width.divided(cells);
        let (nx, nz) = if tol == self.request.tol { (self.request.nx, self.request.nz) } else { (None, None) };
        Request { width, tol, nx: nx.map(|nx| (nx / cells).max(MIN_POINTS)), nz, ..self.request.clone() }
    }

    /// About the peak memory of each first start, in bytes.
    pub fn memory(&self) -> Vec<f64> {
        let of_cell = |root: &PlanarStart| self.of_cell(root.cells, self.request.tol).memory(Strength::Pe(self.pe));
        self.roots.iter().map(of_cell).collect()
    }

    /// The identity of this search.
    pub fn signature(&self) -> serde_json::Value {
        let Request { nx, nz, .. } = self.request;
        let name = |root: &PlanarStart| match &root.seed {
            InitialFlow::BranchingStart(own) if own.depth != 1.0 => format!("{} at depth {:.6}", root.name, own.depth),
            _ => root.name.clone(),
        };
        let starts: Vec<_> = self.roots[..self.signed].iter().map(name).collect();
        let from = self.stored.as_ref().map(|stored| [stored.pe, stored.nu]);
        serde_json::json!({
            "request": migration::signed(record::of_request(&self.request)),
            "pe": self.pe,
            "nx": nx,
            "nz": nz,
            "from": from,
            "from_fingerprint": self.stored.as_ref().map(|stored| stored.flow.fingerprint()),
            "starts": starts,
            "examine": self.tested,
        })
    }
}
