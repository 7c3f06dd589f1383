"""The ascent beside an earlier build, and a solve beside a search. Usage: ascent.py near|far|starts EARLIER"""

import math
import random
import sys

from measure import PROGRAM, Run, header, measure, row
from reach import PROBLEMS

VISCOUS = ("no-slip", "stress-free")
GEOMETRIES = ("--dim 3", "--time-period optimal")

# With the number of alternating pairs of runs, of which the one with the median speed-up is reported.
NEAR = [
    (name, pe, f"{geometry} --tol {tol}", repeats)
    for geometry in GEOMETRIES
    for name in VISCOUS
    for pe, tol, repeats in (("1e3", "1e-4", 7), ("3e3", "1e-4", 7), ("1e4", "1e-4", 3), ("3e4", "1e-2", 1))
] + [(name, "1e5", f"{geometry} --tol 1e-2", 1) for geometry in GEOMETRIES for name in VISCOUS]
FAR = [(name, pe, "--dim 3 --tol 1e-2", 1) for name, pe in (*((name, "3e5") for name in VISCOUS), ("energy", "800"))]

# The range of Pe for each problem, and how many are drawn from it.
DRAWS = [("no-slip", 2e3, 2e4, 7), ("stress-free", 2e3, 2e4, 7), ("energy", 50.0, 200.0, 6)]


def run(program: str, command: str, name: str, pe: str, options: str) -> Run:
    arguments = f"{command} --json --quiet --constraint {PROBLEMS[name]} --pe {pe} {options}"
    return measure([program, *arguments.split()], cores=2)


def change(new: Run, old: Run) -> str:
    return f"{100 * (new.result['nu'] / old.result['nu'] - 1):+.3f} %"


def side_by_side(earlier: str, cases: list[tuple[str, str, str, int]]) -> None:
    header("problem", "Pe", "options", "Nu", "time", "memory", "speed-up", "share of the memory", "change in Nu")
    for name, pe, options, repeats in cases:
        pairs = [[run(program, "solve", name, pe, options) for program in (earlier, PROGRAM)] for _ in range(repeats)]
        old, new = sorted(pairs, key=lambda pair: pair[0].seconds / pair[1].seconds)[repeats // 2]
        own = f"{new.result['nu']:.6g}", f"{new.seconds:.3g} s", f"{new.mebibytes:.0f} MiB"
        ratios = f"{old.seconds / new.seconds:.2f}", f"{new.mebibytes / old.mebibytes:.2f}"
        row(name, pe, f"`{options}`", *own, *ratios, change(new, old))


def starts(earlier: str) -> None:
    """The earlier build's search is a second reference, so that a weaker search cannot flatter the solve."""
    chance = random.Random(1)
    header("problem", "Pe", "Nu of solve", "its time", "over that of search", "its time", "over the earlier search")
    for name, low, high, count in DRAWS:
        for pe in sorted(math.exp(chance.uniform(math.log(low), math.log(high))) for _ in range(count)):
            commands = (PROGRAM, "solve"), (PROGRAM, "search"), (earlier, "search")
            solved, found, former = (run(*own, name, f"{pe:.4g}", "--dim 3 --tol 1e-2") for own in commands)
            times = [f"{each.seconds:.2g} s" for each in (solved, found)]
            nu = f"{solved.result['nu']:.4f}"
            row(name, f"{pe:.4g}", nu, times[0], change(solved, found), times[1], change(solved, former))


if __name__ == "__main__":
    part, earlier = sys.argv[1:]
    if part == "starts":
        starts(earlier)
    else:
        side_by_side(earlier, {"near": NEAR, "far": FAR}[part])
