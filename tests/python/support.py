"""Running the built program, and reading what it leaves."""

import csv
import json
import os
import subprocess
import sys
import time
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
PROGRAM = str(ROOT / "target/bin/wall2wall-mpi")
DATA = ROOT / "tests/data"
PROBLEMS = {
    "energy": "--constraint energy",
    "stress-free": "--constraint enstrophy",
    "no-slip": "--constraint enstrophy --walls no-slip",
}


def layer(walls, thermal="isothermal", heating="walls"):
    return f"--constraint {f'enstrophy --walls {walls}' if walls else 'energy'} --thermal {thermal} --heating {heating}"


def layer_rows(kind):
    """The reference flows of this kind in other layers than the standard ones."""
    lines = (line for line in (DATA / "layers.csv").read_text().splitlines() if line[0] != "#")
    return [row for row in csv.DictReader(lines) if row["kind"] == kind]


def words(*parts):
    """Text is split at blanks; a path or a list is taken as it is."""
    return [
        str(word)
        for part in parts
        for word in (part.split() if isinstance(part, str) else part if isinstance(part, list) else [part])
    ]


def mpirun(ranks):
    return ["mpirun", "--oversubscribe", "--mca", "btl", "self,vader", "-n", str(ranks), PROGRAM]


def ranks(*commands):
    """A launcher of one rank for each of these shell commands, which end by starting the program."""
    each = [["-n", "1", "sh", "-c", f'{command} "$@"', "sh", PROGRAM] for command in commands]
    return lambda *parts: [*mpirun(1)[:-3], *[word for rank in each for word in (*rank, *words(*parts), ":")][:-1]]


def run(*parts, code=0, launcher=(PROGRAM,), env=None, **options):
    done = subprocess.run(
        [*launcher, *words(*parts)],
        capture_output=True,
        text=True,
        timeout=240,
        env=os.environ | (env or {}),
        **options,
    )
    assert "panicked" not in done.stderr and "HDF5-DIAG" not in done.stderr, done.stderr
    assert done.returncode == code, done.stdout + done.stderr
    return done


def answer(*parts, **options):
    return json.loads(run(*parts, "--json", **options).stdout)


def numbers(result):
    return {key: value for key, value in result.items() if key != "seconds"}


def start(*parts, launcher=(PROGRAM,)):
    return subprocess.Popen([*launcher, *words(*parts)], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)


def peak_mebibytes(*parts, launcher=(PROGRAM,)):
    """Of the largest process. A direct child would inherit the peak of this one."""
    script = (
        "import resource, subprocess, sys; subprocess.run(sys.argv[1:], check=True, capture_output=True); "
        "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
    )
    return int(run(*parts, launcher=[sys.executable, "-c", script, *launcher]).stdout) / 1024


def wait_for(condition, seconds=60):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "the condition never came true"
        time.sleep(0.005)


def references(name):
    """The rows of a file of reference flows, by problem and Pe."""
    with open(DATA / name) as file:
        rows = csv.DictReader(line for line in file if line[0] != "#")
        return {(row["problem"], int(row["pe"])): row for row in rows}


def table(folder, name="summary.csv"):
    with open(Path(folder) / name, newline="") as file:
        return list(csv.DictReader(file))


def results(folder):
    """A sweep's table, digit for digit, without the counts of time and work."""
    spent = ("seconds", "newton_iterations", "gmres_iterations")
    return [{name: value for name, value in row.items() if name not in spent} for row in table(folder)]
