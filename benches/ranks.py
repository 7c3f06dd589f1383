"""A sweep on one rank and on two, the memory along a long branch, and what the measured costs imply for many ranks."""

import heapq
import tempfile

import numpy as np
from measure import PROGRAM, header, measure, row
from wall2wall.sweep import branches, open_sweep

SWEEP = "sweep --json --quiet --threads 1 --state-only --constraint enstrophy"
WIDTHS = [0.015, 0.02, 0.025, 0.03, 0.04, 0.05, 0.06, 0.07]


def timed(ranks: int, options: str) -> tuple[float, list[float]]:
    """The wall time of a sweep, and the time of each branch."""
    with tempfile.TemporaryDirectory() as folder:
        run = measure(
            ["mpirun", "-n", str(ranks), f"{PROGRAM}-mpi", *SWEEP.split(), *options.split(), "--out", folder], cores=2
        )
        return run.seconds, [float(branch.seconds.sum()) for branch in branches(open_sweep(folder)).values()]


def efficiency(costs: list[float], ranks: int) -> float:
    """The busy share of the ranks, when each that becomes free takes the costliest branch left."""
    ends = [0.0] * ranks
    for cost in sorted(costs, reverse=True):
        heapq.heapreplace(ends, ends[0] + cost)
    return sum(costs) / (ranks * max(ends))


def main() -> None:
    options, work = f"--gamma {','.join(map(str, WIDTHS))} --pe 1:1e6", []
    header("ranks", "launch", "eight branches, less the launch")
    for ranks in (1, 2):
        launch = sorted(timed(ranks, "--pe 1")[0] for _ in range(3))[1]
        seconds, costs = sorted(timed(ranks, options) for _ in range(3))[1]
        work.append(seconds - launch)
        row(ranks, f"{launch:.2f} s", f"{work[-1]:.2f} s")
    print(f"\nTwo ranks are {work[0] / work[1]:.2f} times one. The branches cost {np.round(costs, 1)} s.\n")

    header("ranks", "1 branch a rank", "2", "4")
    for ranks in (64, 1024):
        spread = (np.interp(np.geomspace(WIDTHS[0], WIDTHS[-1], each * ranks), WIDTHS, costs) for each in (1, 2, 4))
        row(ranks, *(f"{100 * efficiency(list(costs), ranks):.0f} %" for costs in spread))

    print()
    header("points from Pe = 1e4 to 1e5", "peak memory")
    for points in (5, 50, 500):
        with tempfile.TemporaryDirectory() as folder:
            run = measure(
                [PROGRAM, *SWEEP.split(), "--pe", "1e4:1e5", "--per-decade", str(points - 1), "--out", folder]
            )
        row(points, f"{run.mebibytes:.1f} MiB")


if __name__ == "__main__":
    main()
