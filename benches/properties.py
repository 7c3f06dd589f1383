"""Seeded random questions to every command, and the laws that the answers must obey whatever their values.

Usage: properties.py [FIRST_SEED [COUNT]]. The tests ask a few cheap questions of the same kind.
"""

import csv
import json
import math
import random
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from measure import PROGRAM

Answer = dict[str, Any]
Width = float | None

PROBLEMS = {
    "energy": "--constraint energy",
    "stress-free": "--constraint enstrophy",
    "no-slip": "--constraint enstrophy --walls no-slip",
}
KINDS = ("2d", "3d", "periodic")
SYMMETRIES = {
    "3d": ("full", "midplane", "alternation", "mirrors"),
    "periodic": ("antiphase", "in-phase", "standing", "inversion", "none"),
}

# Two runs with different starts may end on different local maxima. They must agree to this share of Nu - 1, which is
# the accuracy of the grids on which the starts are first compared.
OTHER_MAXIMUM = 1e-3

# No question takes nearly this many seconds, so a run that does is taken to hang.
PATIENCE = 600

# The commands that are stopped and repeated. None takes nearly this many steps, or leaves such files once it has ended.
STOPPABLE = ("solve", "continuation", "search", "searches", "sweep", "atlas", "ceiling", "evaluate")
MAX_REPEATS = 2000
LEFTOVERS = ("work.*round", "work.checkpoint*", ".wall2wall-*", ".unfinished-*")


@dataclass(frozen=True)
class Budget:
    """The largest Pe in 3D or in time at fixed enstrophy and at fixed energy, and the widest cell."""

    enstrophy: float
    energy: float
    width: float


QUICK = Budget(enstrophy=500, energy=30, width=1.6)
LONG = Budget(enstrophy=1000, energy=40, width=2.2)


@dataclass(frozen=True)
class Question:
    """A width of None is optimised. `across` is the half period in y, or the period in time."""

    problem: str
    kind: str
    pe: float
    gamma: Width
    across: Width
    tol: float

    def options(self) -> str:
        gamma, across = (width or "optimal" for width in (self.gamma, self.across))
        cell = {"2d": "", "3d": f"--dim 3 --gamma-y {across}", "periodic": f"--time-period {across}"}[self.kind]
        return f"{self.problem} --pe {self.pe} --gamma {gamma} {cell} --tol {self.tol}"


@dataclass(frozen=True)
class Layer:
    """For each wall a slip length and a Biot number, which may be 0 or infinite. Fixed energy has no slip lengths."""

    slip: tuple[float, ...]
    biot: tuple[float, ...]
    heating: str

    def options(self) -> str:
        walls, thermal = ("/".join(f"{key}={own}" for own in getattr(self, key)) for key in ("slip", "biot"))
        constraint = f"enstrophy --walls {walls}" if walls else "energy"
        return f"--constraint {constraint} --thermal {thermal} --heating {self.heating}"


def spread(rng: random.Random, low: float, high: float) -> float:
    return float(f"{math.exp(rng.uniform(math.log(low), math.log(high))):.3g}")


def draw_layer(rng: random.Random) -> Layer:
    """Any that is well posed, from the whole of both ranges."""

    def pair(usual: tuple[float, float], whole: tuple[float, float]) -> tuple[float, ...]:
        bottom, top = (rng.choice([0, math.inf, spread(rng, *usual), spread(rng, *whole)]) for _ in range(2))
        return bottom, bottom if are_alike else top

    are_alike = rng.random() < 0.4
    slip, biot = pair((1e-3, 1), (1e-9, 1e6)), pair((0.1, 100), (1e-3, 1e9))
    return Layer(slip if rng.random() < 0.8 else (), biot, rng.choice(["walls", "internal"]) if any(biot) else "walls")


def draw_in_layer(rng: random.Random, layer: Layer, kind: str, budget: Budget) -> Question:
    highest = 2 * budget.enstrophy if layer.slip else budget.energy / 2
    pe = spread(rng, highest / 30, highest) if rng.random() < 0.8 else spread(rng, 1e-6, highest / 30)
    gamma = None if any(layer.biot) and rng.random() < 0.5 else spread(rng, 0.1, budget.width / 2)
    if kind == "2d":
        return Question(layer.options(), kind, pe, gamma, None, spread(rng, 1e-9, 1e-2))
    # The best cell between poor conductors is wide, and costly in 3D or in time.
    gamma = gamma or (None if max(layer.biot) > 1 else spread(rng, 0.3, budget.width / 2))
    across = spread(rng, 0.15, budget.width / 2) if kind == "3d" and gamma else None
    return Question(layer.options(), kind, pe, gamma, across, spread(rng, 1e-4, 1e-2))


def draw(rng: random.Random, kind: str, budget: Budget) -> Question:
    """Mostly from where flows compete, and otherwise from the weak and the narrow ends of the stated limits."""

    def width(usual: tuple[float, float], extreme: tuple[float, float]) -> Width:
        return rng.choices([None, spread(rng, *usual), spread(rng, *extreme)], [3, 6, 1])[0]

    problem = rng.choice(list(PROBLEMS.values()))
    highest = (budget.energy if "energy" in problem else budget.enstrophy) * (10 if kind == "2d" else 1)
    pe = spread(rng, highest / 30, highest) if rng.random() < 0.8 else spread(rng, 1e-6, highest / 30)
    gamma = width((0.2, budget.width), (1e-5 if kind == "2d" else 1e-4, 0.2))
    across = {
        "2d": None,
        "3d": width((0.15, budget.width), (1e-6, 0.15)),
        "periodic": width((2e-3, 5e-2), (1e-12, 1e3)),
    }[kind]
    is_narrow = kind == "3d" and max(gamma or 1, across or 1) < 1e-3
    return Question(
        problem, kind, pe, gamma, across, spread(rng, 1e-9 if kind == "2d" else 1e-5 if is_narrow else 1e-8, 1e-2)
    )


@dataclass
class Trial:
    """The runs for one question, in a folder of their own, and what was wrong with them."""

    program: str
    folder: Path
    faults: list[str] = field(default_factory=list)

    def attempt(self, command: str) -> subprocess.CompletedProcess[str]:
        words = [self.program, *command.split(), "--json", "--quiet"]
        return subprocess.run(words, capture_output=True, text=True, cwd=self.folder, timeout=PATIENCE)

    def run(self, command: str, repeats: int = 0) -> Answer | None:
        """While it is stopped, it is repeated up to this many times."""
        try:
            while (done := self.attempt(command)).returncode == 75 and repeats:
                repeats -= 1
        except subprocess.TimeoutExpired:
            self.faults.append(f"{command}: it did not end")
            return None
        if done.returncode:
            self.faults.append(f"{command}: exit {done.returncode}: {done.stderr.strip()}")
            return None
        return dict(json.loads(done.stdout), command=command)

    def ask(self, command: str, question: Question, more: str = "") -> Answer | None:
        return self.run(f"{command} {question.options()} {more}")

    def at_least(self, law: str, higher: Answer | None, lower: Answer | None, slack: float = 0.0) -> None:
        """Nu - 1 of the one is not below that of the other, but for the accuracy of both and this share."""
        if higher is None or lower is None:
            return
        room = slack + sum(max(answer.get("tol", 0) / 100, 1e-11) for answer in (higher, lower))
        shortfall = 1 - higher["nu_minus_one"] / lower["nu_minus_one"]
        if shortfall > room:
            self.faults.append(f"{law}: `{higher['command']}` is {shortfall:.1e} below `{lower['command']}`")

    def equal(self, law: str, first: Answer | None, second: Answer | None, slack: float = 0.0) -> None:
        self.at_least(law, first, second, slack)
        self.at_least(law, second, first, slack)


def compare_cells(trial: Trial, question: Question, command: str, own: Answer | None) -> None:
    """A larger set of flows holds a flow that is at least as good."""
    for axis, width in (("gamma", question.gamma), ("across", question.across)):
        if width is None:
            continue
        for law, other in (("a doubled width or period", min(2 * width, 1e3)), ("a free width or period", None)):
            changed = replace(question, gamma=other) if axis == "gamma" else replace(question, across=other)
            if other in (None, 2 * width):
                trial.at_least(law, trial.ask(command, changed), own, OTHER_MAXIMUM)
    if question.kind == "3d" and question.gamma != question.across:
        swapped = replace(question, gamma=question.across, across=question.gamma)
        trial.equal("swapped widths", trial.ask(command, swapped), own, OTHER_MAXIMUM)
    if question.kind != "2d":
        steady = trial.ask("search", replace(question, kind="2d", across=None))
        trial.at_least("3D or periodic against steady 2D", own, steady)


def reread(trial: Trial, stored: Answer) -> None:
    """A stored flow has its Nu by every route that reads it."""
    trial.run("expand flow.h5")
    trial.equal("verify", trial.run("verify flow.h5"), stored)
    trial.at_least("a flow continued in place", trial.run("solve --from flow.h5"), stored)
    trial.equal("evaluate", trial.run("evaluate flow.h5"), stored)


def use_folders(trial: Trial, question: Question, solved: Answer | None) -> None:
    """A sweep that ends at this Pe carries what a solve does, and an atlas what any flow of its kind does."""
    options = question.options().replace("--pe ", f"--pe {max(question.pe / 2, 1e-6)},")
    if trial.run(f"sweep {options} --state-only --out sweep") and (tables := trial.run("tables sweep")):
        point = Path(trial.folder, "sweep", tables["envelope"][-1]["branch"]).glob("*.h5")
        flows = [flow for path in point if (flow := trial.run(f"verify {path}"))]
        trial.at_least("a sweep", max(flows, key=lambda flow: flow["pe"], default=None), solved, OTHER_MAXIMUM)
    atlas = f"atlas {question.problem} --pe {question.pe} --kinds {question.kind} --state-only --out atlas"
    if table := trial.run(atlas):
        trial.at_least("an atlas", dict(table["flows"][0], command=atlas, tol=1e-2), solved, OTHER_MAXIMUM)
    for folder in ("sweep", "atlas"):
        if (status := trial.run(f"status {folder}")) and status["status"] != "finished":
            trial.faults.append(f"the {folder} of {question.options()} is {status['status']}")


def examine(program: str, seed: int, budget: Budget) -> list[str]:
    """Asks the question of this seed, and returns every law that the answers break."""
    rng = random.Random(seed)
    question = draw(rng, KINDS[seed % len(KINDS)], budget)
    problem = f"{question.problem} --pe {question.pe}"
    with tempfile.TemporaryDirectory() as folder:
        trial = Trial(program, Path(folder))
        searched = trial.ask("search", question, "--state-only --out flow.h5")
        solved = trial.ask("solve", question, f"--threads {rng.choice([1, 2])}")
        trial.at_least("search against solve", searched, solved, OTHER_MAXIMUM)
        # A steady 2D solve follows the single roll, which is not meant to be the best flow in its cell.
        command = "search" if question.kind == "2d" else rng.choice(["solve", "search"])
        compare_cells(trial, question, command, searched if command == "search" else solved)
        answers = [searched, solved]
        if question.kind == "2d":
            trial.run(f"theory {problem} --gamma {question.gamma or 'optimal'}")
        else:
            answers.append(trial.ask("solve", question, f"--symmetry {rng.choice(SYMMETRIES[question.kind])}"))
        if ceiling := trial.run(f"ceiling {problem}"):
            for answer in answers:
                trial.at_least("the ceiling", dict(ceiling, nu_minus_one=ceiling["ceiling_minus_one"]), answer)
        if searched:
            reread(trial, searched)
        if rng.random() < 0.3:
            use_folders(trial, question, solved)
        return trial.faults


def examine_layer(program: str, seed: int, budget: Budget) -> list[str]:
    """The laws of the flows of a random layer."""
    rng = random.Random(seed)
    layer = draw_layer(rng)
    question = draw_in_layer(rng, layer, KINDS[seed % len(KINDS)], budget)
    is_planar = question.kind == "2d"
    with tempfile.TemporaryDirectory() as folder:
        trial = Trial(program, Path(folder))

        def solve(other: Layer) -> Answer | None:
            return trial.ask("solve", replace(question, problem=other.options()))

        solved = trial.ask("solve", question, "--state-only --out flow.h5")
        searched = trial.ask("search", question, "--starts 0 --ladders 1-3" if is_planar else "--starts 6")
        trial.at_least("search against solve", searched, solved, OTHER_MAXIMUM)
        exchanged = solve(Layer(layer.slip[::-1], layer.biot[::-1], layer.heating))
        trial.equal("exchanged walls", exchanged, solved, 0 if is_planar else OTHER_MAXIMUM)
        if not is_planar:
            roll = trial.ask("solve", replace(question, kind="2d", across=None))
            trial.at_least("3D or periodic against the roll", solved, roll)
        if layer.slip:
            slippery = replace(layer, slip=(min(10 * layer.slip[0], 1e6) or 1e-2, layer.slip[1]))
            other = replace(question, problem=(slippery if layer.slip[0] < math.inf else layer).options())
            starts = f"--from flow.h5 --starts 0 {'--ladders 1' * is_planar}"
            trial.at_least("a more slippery wall", trial.ask("search", other, starts), solved)
        trial.run(f"theory {question.problem} --pe {question.pe} --gamma {question.gamma or 'optimal'}")
        if ceiling := trial.run(f"ceiling {question.problem} --pe {question.pe}"):
            trial.at_least("the ceiling", dict(ceiling, nu_minus_one=ceiling["ceiling_minus_one"]), searched)
        if solved:
            reread(trial, solved)
        return trial.faults


def brackets(trial: Trial, answer: Answer | None, out: str) -> list[Any]:
    """Every digit of the answer to a command, from its table if it has one."""
    names = ("pe", "nu", "nu_lower", "nu_upper", "gamma", "ceiling")
    tables = sorted(Path(trial.folder, out).glob("*.csv"))
    rows = list(csv.DictReader(tables[0].read_text().splitlines())) if tables else [answer or {}]
    return [[row.get(name) for name in names] for row in rows]


def stoppable(trial: Trial, question: Question, command: str) -> str:
    """A command of this kind that can be stopped, without its `--out`. Its input is made first."""
    problem, cell = question.problem, question.options()
    strengths = f"--pe {question.pe},{1.5 * question.pe}"
    if command == "evaluate":
        trial.ask("solve", question, "--out given.h5")
    several = cell.replace(f"--pe {question.pe}", strengths)
    return {
        "solve": f"solve {cell}",
        "continuation": f"solve {cell}",
        "search": f"search {cell} --starts 0",
        "searches": f"search {several} --starts 0",
        "sweep": f"sweep {several}",
        "atlas": f"atlas {problem} {strengths} --kinds {question.kind} --starts 0",
        "ceiling": f"ceiling {problem} {strengths},{4 * question.pe}",
        "evaluate": "evaluate given.h5",
    }[command]


def examine_stops(program: str, seed: int, budget: Budget, of_any_layer: bool = False) -> list[str]:
    """A command that is stopped by its time limit, and repeated unchanged, ends with the digits of an unbroken run."""
    rng = random.Random(seed)
    flows = KINDS[seed % len(KINDS)]
    question = draw_in_layer(rng, draw_layer(rng), flows, budget) if of_any_layer else draw(rng, flows, budget)
    kind, limit = STOPPABLE[seed % len(STOPPABLE)], rng.choice([0.001, 0.03, 0.1])
    # An atlas has free widths.
    kind = "sweep" if of_any_layer and kind == "atlas" and question.gamma else kind
    with tempfile.TemporaryDirectory() as folder:
        trial = Trial(program, Path(folder))
        command = stoppable(trial, question, kind)
        if kind == "continuation":
            # A checkpoint of the first step may hold no flow yet.
            for _ in range(3):
                trial.attempt(f"{command} --out work --time-limit 0.001s")
            if Path(folder, "work.checkpoint").exists():
                command = f"solve --from work.checkpoint --pe {1.2 * question.pe}"
            Path(folder, "work").unlink(missing_ok=True)
        unbroken = brackets(trial, trial.run(f"{command} --out unbroken"), "unbroken")
        is_forced = kind != "continuation" and rng.random() < 0.6
        if is_forced and rng.random() < 0.5:
            trial.run(f"{command} --out work")
        repeated = f"{command} --out work --time-limit {limit}s {'--force' * is_forced}"
        if brackets(trial, trial.run(repeated, repeats=MAX_REPEATS), "work") != unbroken:
            trial.faults.append(f"{repeated}: its digits are not those of an unbroken run")
        left = [path.name for pattern in LEFTOVERS for path in Path(folder).rglob(pattern)]
        return trial.faults + [f"{repeated}: it has left {name}" for name in left]


def main(first: int = 1000, count: int = 150) -> None:
    failed = 0
    for seed in range(first, first + count):
        start = time.perf_counter()
        faults = examine(PROGRAM, seed, LONG) + examine_stops(PROGRAM, seed, LONG)
        faults += examine_layer(PROGRAM, seed, LONG) + examine_stops(PROGRAM, seed, LONG, of_any_layer=True)
        failed += bool(faults)
        print(f"seed {seed}: {time.perf_counter() - start:.1f} s", *faults, sep="\n  ", flush=True)
    print(f"{count - failed} of {count} questions obey every law")
    sys.exit(failed > 0)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
