"""One three-dimensional solve on ranks: its speed and memory here, and a model of it on a cluster."""

import json
import math
import statistics
import subprocess
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from measure import PROGRAM, ROOT, header, measure, row

SPREAD = f"{PROGRAM}-mpi"
NO_SLIP = "--constraint enstrophy --walls no-slip --dim 3"
EMPTY, NEAR, FAR = "--pe 1", "--pe 1e4", "--pe 1e5 --tol 1e-2"

# The network is assumed, not measured: 64 ranks share a link of 100 Gbit/s, and each message takes a microsecond.
BYTES_PER_SECOND = 100e9 / 8 / 64
LATENCY = 1e-6

# A step has four transpositions and about this many sums. A round has about this many steps.
SUMS = 36
ROUND = 150

# The least bytes of a message, and of a rank's batch, as in src/flows/ascent/functional/advection.rs.
MESSAGE, BATCH = 2**14, 2**21

# The steps along flat ridges grow with about this power of Nu, as in src/flows/ascent/control/forecast.rs.
GROWTH_OF_STEPS = 1.0

# The harmonics on which a larger grid's costs are measured, at its own degree and in its own shells.
SAMPLE = (200, 98)


def on_ranks(ranks: int, options: str) -> tuple[dict[str, Any], float, float]:
    """The answer, the wall time with the launch, and the peak memory of the largest rank in MiB."""
    with tempfile.TemporaryDirectory() as folder:
        peaks = Path(folder, "peaks")
        solve = f"{SPREAD} solve --json --quiet --threads 1 --state-only --out {folder}/flow.h5 {NO_SLIP} {options}"
        launcher = f"mpirun --oversubscribe -n {ranks} time -a -o {peaks} -f %M"
        run = measure([*launcher.split(), *solve.split()], cores=2)
        return run.result, run.seconds, max(map(int, peaks.read_text().split())) / 1024


def spread(options: str, repeats: int) -> None:
    runs = [[on_ranks(ranks, options) for ranks in (1, 2)] for _ in range(repeats)]
    four = on_ranks(4, options)
    if len({run[0]["nu"] for pair in runs for run in pair} | {four[0]["nu"]}) != 1:
        raise SystemExit("the ranks have found different flows")
    one, two = (statistics.median(pair[side][1] for pair in runs) for side in (0, 1))
    alone, shared = runs[0][0][2] - on_ranks(1, EMPTY)[2], four[2] - on_ranks(4, EMPTY)[2]
    ratios = [pair[0][1] / pair[1][1] for pair in runs]
    speed = f"{statistics.median(ratios):.2f} ({min(ratios):.2f} to {max(ratios):.2f})"
    row(
        options, f"{one:.0f} s", f"{two:.0f} s", speed, f"{alone:.0f} MiB", f"{shared:.0f} MiB", f"{shared / alone:.0%}"
    )
    if options == FAR:
        (ROOT / "target/one-solve.json").write_text(json.dumps(runs[0][0][0] | {"seconds": one}))


def round_cost(harmonics: tuple[int, int], pe: float) -> dict[str, float]:
    command = f"cargo bench -q --locked --features mpi --bench steps -- {harmonics[0]} {harmonics[1]} {pe} 1e-2".split()
    cost: dict[str, float] = json.loads(subprocess.run(command, check=True, capture_output=True, cwd=ROOT).stdout)
    return cost


@dataclass(frozen=True)
class Step:
    """A step with its share of what a round does once: the seconds that ranks divide and repeat, and the bytes."""

    rows: int
    divided: float
    repeated: float
    transposed: float

    def parts(self, ranks: int) -> dict[str, float]:
        """The seconds on this many ranks."""
        busy = min(ranks, self.rows)
        batches = math.ceil(self.transposed / (ranks * max(BATCH, ranks * MESSAGE)))
        messages = 4 * batches * (ranks - 1) + SUMS * 2 * math.log2(ranks)
        return {
            "work": self.divided / ranks,
            "uneven rows": self.divided * (math.ceil(self.rows / ranks) / self.rows - 1 / ranks),
            "repeated work": self.repeated,
            "bandwidth": 4 * self.transposed * (ranks - 1) / ranks / busy / BYTES_PER_SECOND,
            "latency": messages * LATENCY,
        }


def step_on(grid: dict[str, Any], pe: float) -> Step:
    harmonics = grid["nx"] // 2, grid["ny"] // 2
    sample, least = (round_cost(own, pe) for own in (SAMPLE, (2, 2)))
    whole, repeated = (cost["step"] + cost["once"] / ROUND for cost in (sample, least))
    factor = math.prod(harmonics) / math.prod(SAMPLE)
    return Step(harmonics[1], factor * (whole - repeated), repeated, factor * sample["bytes"])


def model() -> None:
    found = json.loads((ROOT / "target/one-solve.json").read_text())
    steps = found["seconds"] / sum(step_on(found, found["pe"]).parts(1).values())
    print(f"\nThe whole solve at Pe = 1e5 costs as much as {steps:.0f} steps on its last grid.\n")
    header(
        "Pe",
        "grid",
        "a step on one core",
        "a transposition",
        "ranks",
        "memory of each",
        "time",
        "efficiency",
        "lost to",
    )
    for pe in (1e6, 1e7, 1e8):
        options = f"solve --dry-run --json {NO_SLIP} --tol 1e-2 --pe {pe}".split()
        grid = measure([SPREAD, *options]).result
        step = step_on(grid, pe)
        count = steps * (pe / found["pe"]) ** (2 / 3 * GROWTH_OF_STEPS)
        for ranks in (64, 1024):
            parts = step.parts(ranks)
            whole = sum(parts.values())
            losses = ", ".join(f"{name} {part / whole:.0%}" for name, part in parts.items() if name != "work")
            memory = measure(["env", f"SLURM_NTASKS={ranks}", SPREAD, *options]).result["memory_bytes"] / 2**30
            sizes = "{nx} × {ny} × {nz}".format(**grid), f"{step.divided:.2g} s", f"{step.transposed / 2**30:.2g} GiB"
            times = f"{count * whole / 3600:.2g} h", f"{parts['work'] / whole:.0%}"
            row(f"{pe:.0e}", *sizes, ranks, f"{memory:.2g} GiB", *times, losses)


if __name__ == "__main__":
    if sys.argv[1:] != ["model"]:
        header("solve", "one rank", "two", "ratio", "memory of one", "of each of four", "ratio")
        spread(NEAR, 5)
        spread(FAR, 1)
    model()
