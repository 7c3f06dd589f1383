"""`evaluate` on convection from Dedalus, on our own flows, and on strong wide ones.

Usage: evaluate.py BASELINE-PROGRAM
"""

import json
import subprocess
import sys
import tempfile
import warnings
from collections.abc import Mapping
from pathlib import Path

import h5py
import numpy as np
import wall2wall
from measure import PROGRAM, ROOT, Run, header, measure, row, solve
from reach import PROBLEMS
from wall2wall import open_atlas, published
from wall2wall.plot import figures

OWN = ("--pe 1e4", "--pe 1e6", "--pe 1e7", "--pe 1e4 --time-period optimal", "--pe 1e4 --dim 3")
UNSTEADY_RA = 1e7

# Of the synthetic snapshot: its points in x and z, the thickness of its boundary layers, and about the Pe of Ra = 1e9.
POINTS = (1024, 512)
LAYER = 0.01
STRONG = "--pe 2.5e5"


def evaluate(paths: list[Path], problem: str, options: str = "", program: str = PROGRAM) -> Run:
    words = f"--json --quiet --constraint {PROBLEMS[problem]} {options}".split()
    return measure([program, "evaluate", *map(str, paths), *words], 2)


def dedalus(folder: Path, *arguments: object) -> str:
    script = [ROOT / "target/dedalus/bin/python", ROOT / "benches/peers/convection.py", folder, *arguments]
    return subprocess.run(list(map(str, script)), check=True, capture_output=True, text=True).stdout


def steady_convection(folder: Path) -> None:
    header("a convection roll at Ra = 1e4, from Dedalus", "published Nu", "`evaluate`")
    for walls, (source, rolls) in published.CONVECTION.items():
        dedalus(folder / walls, walls, 1e4, 48, 32)
        found = evaluate([folder / walls / f"{walls}_s1.h5"], walls).result
        row(f"{walls}, {source}", dict(rolls)[1e4], f"{found['nu']:.7f}")


def unsteady_convection(folder: Path) -> None:
    own = json.loads(dedalus(folder, "no-slip", UNSTEADY_RA, 128, 64).splitlines()[-1])
    files = sorted(folder.glob("*.h5"))
    run = evaluate(files, "no-slip", "--series")
    means, frozen = run.result, evaluate(files, "no-slip", "--snapshot last --tol 1e-3").result
    kept = f"{means['snapshots']} of {len(means['history']['t'])} snapshots"
    header(f"at Ra = {UNSTEADY_RA:g}, from {kept} in {run.seconds:.2g} s", "Nu")
    row("the run's own flux through the walls, over every step", f"{own['nu']:.2f}")
    row("`--series`", f"{means['nu_simulated']:.2f} ± {means['nu_simulated_error']:.2f}")
    from_pe, error = 1 + means["pe"] ** 2 / UNSTEADY_RA, 2 * means["pe"] * means["pe_error"] / UNSTEADY_RA
    row("1 + Pe²/Ra, with its Pe", f"{from_pe:.2f} ± {error:.2f}")
    row("its thermal dissipation", f"{means['nu_dissipation']:.2f}")
    row("the last snapshot, frozen", f"{frozen['nu']:.2f}")
    atlas = open_atlas(ROOT / "docs/atlas.csv").sel(problem=["no-slip"])
    figures(atlas, simulations={"Dedalus": means})["atlas"].savefig(ROOT / "docs/images/simulation.png", dpi=160)
    print()
    balance(files, means["first_time"])


def balance(files: list[Path], since: float) -> None:
    """How often the temperature refuses a wrong diffusivity, and the right one."""
    snapshots = []
    for path in files:
        with h5py.File(path) as file:
            u, temperature = file["tasks/u"], file["tasks/T"]
            grid = {axis.label: axis[0][:] for axis in temperature.dims if axis.label != "t"}
            times = enumerate(file["scales/sim_time"])
            snapshots += [grid | {"u": u[at], "T": temperature[at]} for at, time in times if time >= since]

    def refuses(flow: Mapping[str, np.ndarray] | list[Path], diffusivity: float) -> bool:
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                wall2wall.evaluate(flow, series=True, constraint="enstrophy", walls="no-slip", diffusivity=diffusivity)
        except ValueError:
            return True
        return False

    header("diffusivity over the true one", "the run", f"single snapshots refused, of {len(snapshots)}")
    for factor in (0.01, 0.5, 1, 2, 10, 100):
        count = sum(refuses(snapshot, factor) for snapshot in snapshots)
        row(f"{factor:g}", "refused" if refuses(files, factor) else "accepted", str(count))


def own_flows(path: Path) -> None:
    header("flow", "relative difference from the stored Nu", "time")
    for options in OWN:
        own = solve(f"--constraint {PROBLEMS['no-slip']} {options} --force --out {path}", 2).result
        found = evaluate([path], "no-slip").result
        row(f"no-slip, `{options}`", f"{abs(found['nu'] / own['nu'] - 1):.0e}", f"{found['seconds']:.2g} s")


def write_snapshot(path: Path) -> None:
    """A pair of rolls with random eddies of a Kolmogorov spectrum, cut off where the grid still resolves them."""
    nx, nz = POINTS
    x, z = 2 * np.arange(nx) / nx, np.sin(np.pi / 2 * (np.arange(nz) + 0.5) / nz) ** 2
    m, n = np.meshgrid(np.arange(1, nx // 2), np.arange(1, nz // 2))
    size = np.hypot(m, n)
    phases = np.exp(2j * np.pi * np.random.default_rng(1).random(size.shape))
    amplitudes = 0.3 * phases * size ** (-7 / 3) * np.exp(-((size / 80) ** 2))
    amplitudes[0, 0] = 1
    psi = (np.sin(np.pi * np.outer(z, n[:, 0])) @ amplitudes @ np.exp(1j * np.pi * np.outer(m[0], x))).real
    with h5py.File(path, "w") as file:
        file.update({"x": x, "z": z, "psi": psi * (np.tanh(z / LAYER) * np.tanh((1 - z) / LAYER))[:, None]})


def wide_flows(path: Path, baseline: str) -> None:
    header("flow", "grid", "time", "memory", "speed-up", "relative difference in Nu")

    def compare(name: str, problem: str, options: str, with_baseline: bool = True) -> None:
        new = evaluate([path], problem, options)
        old = evaluate([path], problem, options, baseline) if with_baseline else None
        gain = (
            (f"{old.seconds / new.seconds:.1f}", f"{abs(new.result['nu'] / old.result['nu'] - 1):.0e}")
            if old
            else ("", "")
        )
        row(
            f"{name}, `{options}`",
            f"{new.result['nx']} × {new.result['nz']}",
            f"{new.seconds:.2g} s",
            f"{new.mebibytes:.0f} MiB",
            *gain,
        )

    with h5py.File(path, "w") as file:
        file["x"], file["z"] = x, z = np.arange(8) / 4, np.linspace(0, 1, 65)
        file["psi"] = np.outer(np.sin(np.pi * z), np.sin(np.pi * x))
    for options in ("--pe 1e4", "--pe 1e5", "--pe 1e5 --tol 1e-3"):
        compare("the roll", "stress-free", options)
    write_snapshot(path)
    for options in (f"{STRONG} --tol 1e-3", STRONG):
        compare("the snapshot", "no-slip", options, with_baseline=False)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        steady_convection(Path(scratch))
        print()
        unsteady_convection(Path(scratch) / "unsteady")
        print()
        own_flows(Path(scratch) / "flow.h5")
        print()
        wide_flows(Path(scratch) / "flow.h5", sys.argv[1])
