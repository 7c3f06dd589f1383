"""`evaluate` on published convection rolls from Dedalus, on our own flows, and on a wide roll."""

import subprocess
import tempfile
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from measure import PROGRAM, ROOT, header, measure, row, solve
from reach import PROBLEMS
from wall2wall import published

OWN = ("--pe 1e4", "--pe 1e6", "--pe 1e7", "--pe 1e4 --time-period optimal", "--pe 1e4 --dim 3")


def evaluate(path: Path, problem: str, options: str = "") -> dict[str, Any]:
    words = f"--json --quiet --constraint {PROBLEMS[problem]} {options}".split()
    return measure([PROGRAM, "evaluate", str(path), *words], 2).result


def convection(folder: Path) -> None:
    header("a convection roll at Ra = 1e4, from Dedalus", "published Nu", "`evaluate`")
    for walls, (source, rolls) in published.CONVECTION.items():
        script = [ROOT / "target/dedalus/bin/python", ROOT / "benches/peers/convection.py", folder / walls]
        subprocess.run([*map(str, script), walls, "1e4", "48", "32"], check=True, capture_output=True)
        row(f"{walls}, {source}", dict(rolls)[1e4], f"{evaluate(folder / walls / f'{walls}_s1.h5', walls)['nu']:.7f}")


def cost(path: Path) -> None:
    header("flow", "relative difference from the stored Nu", "time")
    for options in OWN:
        own = solve(f"--constraint {PROBLEMS['no-slip']} {options} --force --out {path}", 2).result
        found = evaluate(path, "no-slip")
        row(f"no-slip, `{options}`", f"{abs(found['nu'] / own['nu'] - 1):.0e}", f"{found['seconds']:.2g} s")
    with h5py.File(path, "w") as file:
        file["x"], file["z"] = x, z = np.arange(8) / 4, np.linspace(0, 1, 65)
        file["psi"] = np.outer(np.sin(np.pi * z), np.sin(np.pi * x))
    for options in ("--pe 1e4", "--pe 1e5", "--pe 1e5 --tol 1e-3"):
        row(f"ψ ∝ sin πx sin πz, `{options}`", "", f"{evaluate(path, 'stress-free', options)['seconds']:.2g} s")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        convection(Path(scratch))
        print()
        cost(Path(scratch) / "flow.h5")
