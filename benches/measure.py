"""Runs a command on chosen cores, and measures it."""

import csv
import json
import os
import subprocess
import time
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parents[1]
PROGRAM = str(ROOT / "target/bin/wall2wall")

# These would make OpenBLAS use kernels for an older processor, which is unfair to the peers.
HANDICAPS = ("OPENBLAS_CORETYPE", "OPENBLAS_L2_SIZE")


@dataclass(frozen=True)
class Run:
    """The last line of a command's output as JSON, its wall time, and its peak memory in MiB."""

    result: dict[str, Any]
    seconds: float
    mebibytes: float


def measure(command: list[str], cores: int = 1) -> Run:
    allowed = sorted(os.sched_getaffinity(0))[:cores]
    env = {name: value for name, value in os.environ.items() if name not in HANDICAPS} | {"OMP_NUM_THREADS": str(cores)}
    start = time.perf_counter()
    # GNU time is far smaller than this process, whose own peak a direct child would inherit.
    done = subprocess.run(
        ["taskset", "-c", ",".join(map(str, allowed)), "time", "-f", "%M", *command],
        capture_output=True,
        text=True,
        env=env,
    )
    seconds = time.perf_counter() - start
    if done.returncode:
        raise SystemExit(f"{' '.join(command)} failed:\n{done.stderr}")
    return Run(json.loads(done.stdout.splitlines()[-1]), seconds, int(done.stderr.split()[-1]) / 1024)


def median(runs: Iterable[Run]) -> Run:
    """The middle one of an odd number of runs, by the program's own clock."""
    ordered = sorted(runs, key=lambda run: run.result["seconds"])
    return ordered[len(ordered) // 2]


def solve(options: str, cores: int = 1, repeats: int = 1) -> Run:
    """The median of some runs of wall2wall solve."""
    return median(measure([PROGRAM, "solve", "--json", "--quiet", *options.split()], cores) for _ in range(repeats))


def row(*cells: object) -> None:
    print(f"| {' | '.join(map(str, cells))} |", flush=True)


def header(*names: str) -> None:
    row(*names)
    row(*["---"] * len(names))


def write_csv(path: Path, names: list[str], rows: list[list[Any]]) -> None:
    with open(path, "w", newline="") as file:
        csv.writer(file, lineterminator="\n").writerows([names, *rows])
