"""wall2wall beside its peers: the same problem on the same core, with each one's Nu checked.

Every time is the program's own clock around its set-up and its solve, so Python's start costs a peer nothing. Both
are medians, of runs that take turns.
"""

import sys
import tempfile
from collections.abc import Callable
from functools import partial

from measure import PROGRAM, ROOT, Run, header, measure, median, row, solve
from wall2wall import open_sweep

PEERS = ROOT / "benches/peers"

# A step raises Pe by this factor.
STEP = 1.2

# The runs of a peer, and of wall2wall after each of them.
ROUNDS, EACH = 3, 7


def compare(
    work: str, command: list[str], run_ours: Callable[[], Run], nu: float, accuracy: float, count: int = ROUNDS
) -> None:
    rounds = [(measure(command), [run_ours() for _ in range(EACH)]) for _ in range(count)]
    peer, ours = median(peer for peer, _ in rounds), median(run for _, runs in rounds for run in runs)
    errors = [abs(run.result["nu"] / nu - 1) for run in (peer, ours)]
    if errors[0] > accuracy or errors[1] > max(errors[0], 2e-9):
        raise SystemExit(f"{work}: the errors in Nu are {errors}, so the times cannot be compared")
    cells = [
        f"{run.result['seconds']:.3g} s, {run.mebibytes:.0f} MiB, error {error:.0e}"
        for run, error in zip((peer, ours), errors, strict=True)
    ]
    ratios = [theirs.result["seconds"] / median(runs).result["seconds"] for theirs, runs in rounds]
    ratio = peer.result["seconds"] / ours.result["seconds"]
    row(work, *cells, f"{ratio:,.0f}", f"{min(ratios):,.0f} to {max(ratios):,.0f}")


def second_point(options: str) -> Run:
    """The second point of a sweep, whose time runs from the first."""
    with tempfile.TemporaryDirectory() as folder:
        run = measure([PROGRAM, "sweep", "--json", *options.split(), "--out", folder])
        sweep = open_sweep(folder)
    return Run({name: float(sweep[name][-1]) for name in ("nu", "seconds")}, run.seconds, run.mebibytes)


def step(name: str, python: str, pe: float, gamma: float, sizes: list[str], tol: float, accuracy: float) -> None:
    """One continuation step between stress-free walls. Ours also chooses its grid, and computes a bracket."""
    nu = measure([sys.executable, str(PEERS / "galerkin.py"), "stress-free", str(gamma), str(pe)]).result["nu"]
    peer = [python, str(PEERS / f"{name}.py"), str(pe / STEP), str(pe), str(gamma), *sizes]
    ours = partial(second_point, f"--constraint enstrophy --gamma {gamma} --pe {pe / STEP},{pe} --tol {tol}")
    compare(f"one step to Pe = {pe:g}, Γ = {gamma}", peer, ours, nu, accuracy)


def main(peer: str) -> None:
    header("work", peer, "wall2wall", "ratio", "in single rounds")
    if peer == "dedalus":
        step("dedalus_step", str(ROOT / "target/dedalus/bin/python"), 1e4, 0.24, ["48", "96"], 1e-5, 1e-5)
    elif peer == "collocation":
        step("collocation", sys.executable, 1e3, 0.5, ["61"], 1e-7, 1e-7)
    else:
        for walls, nu in (("stress-free", 712.137258485), ("no-slip", 347.56740661)):
            theirs = [sys.executable, str(PEERS / "galerkin.py"), walls, "optimal", "1e6"]
            ours = partial(solve, f"--constraint enstrophy --walls {walls} --pe 1e6")
            compare(f"{walls}, from rest to Pe = 1e6", theirs, ours, nu, 2e-9)


if __name__ == "__main__":
    main(sys.argv[1])
