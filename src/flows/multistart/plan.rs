//! The starts, and the stages that they go through.

use crate::flows::any::AnySolution;
use crate::flows::ascent::control::iteration::Ascent;
use crate::flows::ascent::control::state::COARSE_ACCURACY;
use crate::flows::ascent::discretisation::flow::Flow;
use crate::flows::ascent::discretisation::grid::Grid;
use crate::flows::ascent::starts::initial::CeilingRolls;
use crate::flows::ascent::starts::pattern::{Pattern, TiledPattern, tiled_name};
use crate::flows::ascent::starts::periodic::frequency;
use crate::flows::ascent::starts::tiling::Tiling;
use crate::flows::extrusion::extrude;
use crate::flows::multistart::subcells;
use crate::flows::planar::state::forecast::estimate;
use crate::problem::geometry::ThirdAxis;
use crate::problem::parameters::{Strength, Width};
use crate::problem::physics::Problem;
use crate::problem::request::Request;
use crate::report::fault::Fault;
use crate::runtime::team::Team;
use crate::theory::ceiling::scales::FlowScales;
use std::ops::Range;
use std::sync::OnceLock;

/// The index of the start that is the two-dimensional roll.
pub const ROLL: usize = 0;

/// A stored flow that varies by less than this fraction along an axis is a roll.
const UNIFORM_VARIATION: f64 = 1e-8;

/// The least Γ of a time-periodic flow, and of the wider side of a 3D cell. In a narrower cell all profiles in z carry the
/// same heat to within Γ², and between no-slip walls the degree grows as Γ^(−1/2).
const MIN_WIDTH: f64 = 1e-4;

/// Below this tolerance a 3D ascent would have to follow those differences, which takes a cell of the second width.
const FINE_TOL: f64 = 1e-5;
const MIN_WIDTH_AT_FINE_TOL: f64 = 1e-3;

/// Symmetries are broken at the last stage that is no finer than this.
const BREAKING_ACCURACY: f64 = 2e-5;

/// Waves first beat the roll as a separate maximum, and a start near that Pe falls back to the roll. So where the roll's
/// Nu − 1 is in this range, waves also start at this multiple of Pe.
const ONSET_OF_WAVES: Range<f64> = 3.0..7.0;
const WAVE_PE_RATIO: f64 = 1.15;

/// A free 3D cell has many maxima once the ceiling has three rolls, and the most once the finest has this many times the
/// wavenumber of the second. The best of them are more often reached by continuation than from a start at their own Pe. So the
/// random starts are then spread over the octave below this fraction of Pe.
const MANY_MAXIMA: f64 = 4.0;
const WEAKER_PE_RATIO: f64 = 0.8;

/// Above this Pe the starts begin here and are continued in Pe.
pub fn highest_start(request: &Request) -> f64 {
    let [in_space, in_time] = request.problem.laws().ascent.highest_starts;
    match request.axis() {
        ThirdAxis::Y => in_space,
        ThirdAxis::Time => in_time,
    }
}

/// From 0 to 1: how far the flows have come into the range where they have many maxima, in very different cells.
fn ruggedness(request: &Request, pe: f64) -> f64 {
    if !request.has_free_area() {
        return 0.0;
    }
    let FlowScales { second, finest, .. } = FlowScales::new(request.problem, pe.min(highest_start(request)));
    (finest / second).log(MANY_MAXIMA).clamp(0.0, 1.0)
}

/// How many starts a multistart tries and keeps.
#[derive(Clone, Copy, Debug)]
pub struct Breadth {
    /// Whether there are starts from the ceiling's rolls at all, how many of them are random, and their seed.
    pub patterns: bool,
    pub random: usize,
    pub seed: u64,
    /// The most further random starts, where there are many maxima.
    pub further: usize,
    /// One such start, instead of all of them.
    pub only: Option<TiledPattern>,
    /// The budget of evaluations for each start in the first stage, on a grid of the usual size.
    pub most_evaluations: usize,
    /// The most flows in the second stage. Each later one takes half as many, down to two.
    pub kept: usize,
    /// A flow that costs e times as much as another must carry this fraction more to be preferred.
    pub cost_penalty: f64,
    /// The number of flows whose symmetries are broken.
    pub broken: usize,
}

impl Breadth {
    pub const SOLVE: Self = Self {
        patterns: true,
        random: 6,
        seed: 1,
        further: 18,
        only: None,
        most_evaluations: 600,
        kept: 3,
        cost_penalty: 5e-4,
        broken: 0,
    };
    pub const SEARCH: Self =
        Self { random: 24, further: 0, most_evaluations: 6000, kept: 10, cost_penalty: 0.0, broken: 1, ..Self::SOLVE };
    /// A stored flow alone.
    pub const CONTINUATION: Self = Self { patterns: false, ..Self::SOLVE };

    /// The further random starts that are made. They come last.
    pub fn further_at(&self, request: &Request, pe: f64) -> usize {
        let has_all = self.patterns && self.only.is_none();
        if has_all { (self.further as f64 * ruggedness(request, pe)) as usize } else { 0 }
    }
}

/// A stored flow to start from.
#[derive(Clone, Debug)]
pub struct Origin {
    pub ascent: Ascent,
    pub fingerprint: String,
}

impl Origin {
    pub fn of(stored: &AnySolution, request: &Request, team: Team) -> Result<Self, Fault> {
        check_problem(stored.request().problem, request)?;
        let pe = stored.summary().pe;
        let flow = match stored {
            AnySolution::Planar(solution) => extrude(Some(&solution.flow), request, team)?,
            AnySolution::Ascent(solution) => solution.flow.clone(),
        };
        let mut origin = Self::new(flow, pe, request, stored.fingerprint());
        if matches!(stored, AnySolution::Ascent(solution) if solution.resolved && solution.request.problem == request.problem)
        {
            origin.ascent.state.level = stored.request().widest_bracket();
        }
        Ok(origin)
    }

    /// From any flow of this Pe.
    pub fn new(flow: Flow, pe: f64, request: &Request, fingerprint: String) -> Self {
        let mut ascent = Ascent::new(flow, pe);
        // A steady flow is given room to vary in time, at about the best period.
        if request.axis().facts().has_rate && ascent.flow.uniform_axis(UNIFORM_VARIATION) == Some(1) {
            let grid = ascent.flow.grid;
            let temporal_harmonics = grid.resized([0.0; 3], request).harmonics[1];
            ascent.flow = ascent.flow.on(Grid { harmonics: [grid.harmonics[0], temporal_harmonics], ..grid });
            ascent.flow.k[1] = frequency(request.problem, pe);
        }
        Self { ascent, fingerprint }
    }
}

fn check_problem(stored: Problem, request: &Request) -> Result<(), Fault> {
    let other = || Fault::OtherBranch { stored: format!("at {stored}"), asked: format!("one at {}", request.problem) };
    if stored.differs_in_walls_at_most(request.problem) { Ok(()) } else { Err(other()) }
}

#[derive(Clone, Copy, Debug)]
pub enum Seed {
    Roll,
    /// The stored flow. If it is a roll, it is given this k_y/kₓ.
    Stored(Option<f64>),
    Pattern(Pattern),
    /// The pattern at a higher Pe, from which it is continued down.
    Stronger(Pattern),
    /// The flow of this start, with the fewest symmetries.
    Freed(usize),
}

#[derive(Clone, Debug)]
pub struct Start {
    pub name: String,
    pub seed: Seed,
    pub tiling: Tiling,
}

#[derive(Clone, Copy, Debug)]
pub struct Stage {
    pub pe: f64,
    /// Relative to Nu − 1.
    pub accuracy: f64,
    /// Whether each flow must pass the second-order test, and whether symmetries are broken here.
    pub tests_second_order: bool,
    pub breaks: bool,
}

pub struct Plan {
    pub request: Request,
    /// The ranks that share each flow.
    pub team: Team,
    pub pe: f64,
    pub breadth: Breadth,
    pub origin: Option<Origin>,
    pub starts: Vec<Start>,
    /// After the last stage the best flow is finished.
    pub stages: Vec<Stage>,
    ceiling_rolls: OnceLock<Result<CeilingRolls, Fault>>,
}

/// The patterns in one cell, with this many random ones.
fn patterns(request: &Request, seed: u64, random: usize) -> impl Iterator<Item = Pattern> {
    // With both widths free, this one is the first one turned.
    let is_repeat = |pattern: &Pattern| *pattern == Pattern::Crossed(1) && request.widths() == [Width::Optimal; 2];
    let has_two_rows = request.problem.cools_on_both_sides() && !request.span.symmetry.has_midplane();
    let named = Pattern::named(request.axis());
    let named = named.filter(move |pattern| !is_repeat(pattern) && (has_two_rows || *pattern != Pattern::TwoRows));
    named.chain(seeds(seed).take(random).map(Pattern::Random))
}

/// The seeds of the random starts, from that of the whole work.
fn seeds(seed: u64) -> impl Iterator<Item = u64> {
    (seed.wrapping_sub(1) % (1 << 40)) * 100_000 + 1..
}

/// Checkpoints identify the starts by index, so those in the whole cell must come first.
fn starts(request: &Request, pe: f64, breadth: Breadth, origin: Option<&Origin>) -> Vec<Start> {
    let whole = |name: &str, seed: Seed| Start { name: name.into(), seed, tiling: Tiling::WHOLE };
    let of_pattern =
        |tiled: TiledPattern| Start { name: tiled.name(), seed: Seed::Pattern(tiled.pattern), tiling: tiled.tiling };
    let mut starts = vec![whole("roll", Seed::Roll)];
    match origin.map(|origin| (origin.ascent.flow.uniform_axis(UNIFORM_VARIATION), origin.ascent.flow.k)) {
        Some((Some(1), _)) if request.widths()[1] == Width::Optimal && request.axis().facts().is_length => {
            starts.extend([whole("from", Seed::Stored(Some(1.0))), whole("from-narrow", Seed::Stored(Some(3.0)))]);
        }
        Some((axis, k)) => starts.push(whole("from", Seed::Stored(axis.map(|_| k[1] / k[0])))),
        None => {}
    }
    starts.extend(breadth.only.map(of_pattern));
    if breadth.patterns && breadth.only.is_none() {
        let subcells = subcells::for_patterns(request, pe);
        for &tiling in &subcells {
            let is_small = tiling.copies_x * tiling.copies_y > 2;
            // In a solve, a small subcell has one random start.
            let random = if is_small { breadth.random / Breadth::SOLVE.random } else { breadth.random };
            let patterns = patterns(request, breadth.seed, random);
            starts.extend(patterns.map(|pattern| of_pattern(TiledPattern { pattern, tiling })));
        }
        let is_near_onset = |tiling: &Tiling| {
            let roll = estimate(request.problem, tiling.cell(request).width, pe);
            request.axis().facts().has_rate
                && pe <= highest_start(request)
                && ONSET_OF_WAVES.contains(&roll.nu_minus_one)
        };
        for tiling in subcells.iter().copied().filter(is_near_onset) {
            starts.extend(Pattern::named(request.axis()).map(|pattern| Start {
                name: TiledPattern { pattern, tiling }.name() + ".continued",
                seed: Seed::Stronger(pattern),
                tiling,
            }));
        }
        let row = |tiling: Tiling| Start { name: tiled_name("roll", tiling), seed: Seed::Roll, tiling };
        starts.extend(subcells::for_rolls(request, pe).into_iter().map(row));
        let further = seeds(breadth.seed).skip(breadth.random).take(breadth.further_at(request, pe));
        starts.extend(
            further.map(|seed| of_pattern(TiledPattern { pattern: Pattern::Random(seed), tiling: subcells[0] })),
        );
    }
    if breadth.broken > 0 {
        let least = request.axis().least_symmetry();
        let freed =
            starts.iter().enumerate().map(|(parent, own)| whole(&format!("{}.{least}", own.name), Seed::Freed(parent)));
        starts.extend(freed.collect::<Vec<_>>());
    }
    starts
}

fn stages(request: &Request, pe: f64, breadth: Breadth) -> Vec<Stage> {
    let stage = |pe: f64, accuracy: f64| Stage { pe, accuracy, tests_second_order: false, breaks: false };
    let first = highest_start(request);
    let mut stages = if breadth.patterns && pe > first { vec![stage(first, COARSE_ACCURACY)] } else { Vec::new() };
    let accuracies = std::iter::successors(Some(COARSE_ACCURACY), |accuracy| Some(accuracy / 10.0));
    let accuracies = accuracies.take_while(|&accuracy| accuracy > 2.0 * request.widest_bracket());
    stages.extend(accuracies.map(|accuracy| stage(pe, accuracy)));
    if let Some(last) =
        stages.iter().rposition(|stage| stage.accuracy > BREAKING_ACCURACY).filter(|_| breadth.broken > 0)
    {
        // A flow first leaves the saddles of its own class, at a quarter of the cost.
        stages[last].tests_second_order = true;
        stages.insert(last + 1, Stage { breaks: true, ..stages[last] });
    }
    stages
}

impl Plan {
    /// Refuses, at once, a strength that is not a Pe in range, a cell that is too narrow, or one that needs more memory
    /// than there is.
    pub fn admit(request: &Request, team: Team, strength: Strength) -> Result<f64, Fault> {
        request.check_optimisable()?;
        let Strength::Pe(pe) = strength else { return Err(Fault::NeedsPe) };

        request.check().and_then(|()| strength.check())?;
        let least = if request.geometry.has_y() && request.tol < FINE_TOL { MIN_WIDTH_AT_FINE_TOL } else { MIN_WIDTH };
        let widths = request.spatial_widths();
        let gamma = widths.map(|width| width.fixed().unwrap_or(f64::INFINITY)).fold(0.0, f64::max);
        if gamma < least {
            return Err(Fault::TooNarrow { gamma, least });
        }
        Grid { team, ..Grid::forecast(request, pe) }.admit(request).map(|()| pe)
    }

    pub fn new(
        request: Request,
        team: Team,
        strength: Strength,
        mut origin: Option<Origin>,
        breadth: Breadth,
    ) -> Result<Self, Fault> {
        let pe = Self::admit(&request, team, strength)?;
        if let Some(Origin { ascent, .. }) = &mut origin {
            check_problem(ascent.flow.grid.problem, &request)?;
            ascent.flow = ascent.flow.between_walls_of(request.problem);
        }
        Ok(Self {
            starts: starts(&request, pe, breadth, origin.as_ref()),
            stages: stages(&request, pe, breadth),
            request,
            team,
            pe,
            breadth,
            origin,
            ceiling_rolls: Default::default(),
        })
    }

    /// The ceiling's rolls at the Pe where a start of this kind begins. Collective.
    pub fn ceiling_rolls(&self, seed: Seed) -> Result<CeilingRolls, Fault> {
        let at = |ratio: f64| CeilingRolls::new(self.request.problem, ratio * self.stages[0].pe);
        match seed {
            Seed::Stronger(_) => at(WAVE_PE_RATIO),
            Seed::Pattern(Pattern::Random(seed)) if ruggedness(&self.request, self.pe) > 0.0 => {
                // Multiples of the golden ratio spread any number of starts evenly.
                let share = seed.wrapping_mul(0x9e37_79b9_7f4a_7c15) as f64 / u64::MAX as f64;
                at(self.team.leader_value(WEAKER_PE_RATIO * 0.5_f64.powf(share)))
            }
            _ => self.ceiling_rolls.get_or_init(|| at(1.0)).clone(),
        }
    }

    /// The accuracy to which the best flow is taken. Time-periodic maxima differ by as little as a part in a million,
    /// so a search for them exceeds the requested accuracy while that is cheap.
    pub fn last_accuracy(&self) -> f64 {
        const CHEAP_UNKNOWNS: f64 = 5e4;
        const FINEST_ACCURACY: f64 = 1e-7;
        let Self { request, breadth, pe, .. } = self;
        let is_cheap = !request.has_fixed_grid() && Grid::forecast(request, *pe).unknowns() < CHEAP_UNKNOWNS;
        let widest = request.widest_bracket();
        if request.axis().facts().has_rate && breadth.broken > 0 && is_cheap {
            widest.min(FINEST_ACCURACY.max(0.1 * widest))
        } else {
            widest
        }
    }

    /// Whether a start is one or several two-dimensional rolls.
    pub fn is_roll(&self, start: usize) -> bool {
        matches!(self.starts[start].seed, Seed::Roll)
    }

    /// The first stage at the Pe that was asked for.
    pub fn arrival(&self) -> usize {
        usize::from(self.stages[0].pe != self.pe)
    }

    /// About the peak memory of each start that may run beside others, in bytes.
    pub fn memory(&self) -> Vec<f64> {
        let at = |stage: &Stage| {
            Grid::forecast(&Request { tol: 100.0 * stage.accuracy, ..self.request.unfixed() }, stage.pe).memory()
        };
        let last = self.stages.last().map_or(0.0, at);
        (0..self.starts.len()).map(|rank| if rank < self.breadth.kept { last } else { at(&self.stages[0]) }).collect()
    }

    /// The identity of this work, apart from its resolution.
    pub fn signature(&self) -> serde_json::Value {
        let random = self.breadth.patterns.then_some([self.breadth.random as u64, self.breadth.seed]);
        serde_json::json!({
            "problem": self.request.problem.to_string(),
            "widths": self.request.widths().map(|width| width.to_string()),
            "symmetry": self.request.span.symmetry.to_string(),
            "pe": self.pe,
            "random": self.breadth.only.map_or(serde_json::json!(random), |only| only.name().into()),
            "broken": self.breadth.broken,
            "from": self.origin.as_ref().map(|origin| &origin.fingerprint),
        })
    }
}
