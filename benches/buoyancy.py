"""Steady convection: beside other solvers, and across Ra. `results` rewrites docs/convection.csv and its picture.

Each answer is kept in target/convection, so that a stopped run goes on. Remove that folder to compute all again.
"""

import json
import sys
import tempfile
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import wall2wall
from compare import PEERS, STEP, compare, second_point
from measure import ROOT, header, row, solve, write_csv
from wall2wall.plot.style import PAGE, add_letters, journal, new_figure

Row = dict[str, Any]

FOLDER = ROOT / "target/convection"
COLUMNS = ["walls", "prandtl", "width", "ra", "nu", "nu_error", "gamma", "pe", "reynolds", "exponent"]
SHARES = ["roll_share", "ceiling_share", "width_share"]
RIGID = "--convection --constraint enstrophy --walls no-slip --prandtl 1"

# Wen, Goluskin & Doering (2022), at Ra = 1e9.
PUBLISHED = {"1": 48.94284, "optimal": 84.40976}

# At fixed enstrophy, the optimal roll of a wide cell is computed up to this Pe.
WIDEST_PE = 2e4


@dataclass(frozen=True)
class Series:
    walls: str
    prandtl: str
    width: str
    ras: list[float]

    @property
    def layer(self) -> str:
        return f"--constraint enstrophy --walls {self.walls}" if self.walls else "--constraint energy"

    @property
    def label(self) -> str:
        fluid = rf"{self.walls}, $Pr = {self.prandtl}$".replace("inf", r"\infty") if self.walls else "porous"
        return fluid + (r", best $\Gamma$" if self.width == "optimal" else rf", $\Gamma = {self.width}$")


def decades(first: int, last: int) -> list[float]:
    return [10.0**power for power in range(first, last + 1)]


ALL = [
    Series("", "", "optimal", [50, 100, 200, 500, 1e3, 2e3, 5e3, 1e4, 2e4, 5e4, 1e5, 3e5, 1e6]),
    Series("", "", "1", [50, 100, 200, 500, 1e3, 2e3]),
    Series("stress-free", "1", "optimal", [2e3, *decades(4, 8)]),
    Series("stress-free", "1", "1", [2e3, *decades(4, 9)]),
    Series("no-slip", "inf", "optimal", [2e3, *decades(4, 14)]),
    Series("no-slip", "1", "1", [2e3, *decades(4, 9)]),
    Series("no-slip", "1", "optimal", [2e3, *decades(4, 14)]),
]


def beside_peers() -> None:
    header("work", "peer", "wall2wall", "ratio", "in single rounds")
    ra, gamma, nx, nz = 1e5, 1.0, 64, 40
    exact = solve(f"{RIGID} --ra {ra} --gamma {gamma} --tol 1e-8").result["nu"]
    before = wall2wall.solve(
        convection=True, constraint="enstrophy", walls="no-slip", prandtl=1, ra=ra / STEP, gamma=gamma
    )
    x, z = np.arange(nx) * 2 * gamma / nx, np.sin(np.pi * (np.arange(nz) + 0.5) / (2 * nz)) ** 2
    with tempfile.NamedTemporaryFile(suffix=".npy") as start:
        np.save(start.name, [before.at(name, x[:, None], z) for name in ("psi", "theta")])
        peer = [
            str(ROOT / "target/dedalus/bin/python"),
            str(PEERS / "dedalus_roll.py"),
            start.name,
            str(ra),
            str(gamma),
        ]
        ours = partial(second_point, f"{RIGID} --gamma {gamma} --ra {ra / STEP},{ra}")
        compare(f"Dedalus, one step to Ra = {ra:g}, Γ = {gamma}", peer, ours, exact, 1e-5)
    peer = [sys.executable, str(PEERS / "rolls.py"), *["no-slip", "1", "1e9", "0.12", "80", "193", "free"]]
    exact = solve(f"{RIGID} --ra 1e9 --tol 1e-7").result["nu"]
    compare("NumPy, the best roll at Ra = 1e9", peer, partial(solve, f"{RIGID} --ra 1e9"), exact, 1e-6, count=1)


def answer(series: Series, ra: float) -> Row:
    """One roll from rest on two cores, with its cost, and its share of the optimal roll of the same width."""
    path = FOLDER / f"{series.walls or 'porous'}-{series.prandtl}-{series.width}-{ra:g}.json"
    if not path.exists():
        fluid = f"--prandtl {series.prandtl}" if series.walls else ""
        run = solve(f"--convection {series.layer} {fluid} --gamma {series.width} --ra {ra}", cores=2)
        found = run.result | {"mebibytes": run.mebibytes, "width_share": None}
        if series.width != "optimal" and (found["pe"] < WIDEST_PE or not series.walls):
            optimal = solve(f"{series.layer} --gamma {series.width} --pe {found['pe']}", cores=2)
            found["width_share"] = found["nu"] / optimal.result["nu"]
        path.write_text(json.dumps(found))
    return dict(json.loads(path.read_text()))


def draw(found: list[list[Row]]) -> None:
    with journal():
        figure = new_figure(1.25 * PAGE, 3.3)
        transport, width, share = figure.subplots(1, 3)
        colours = list(dict.fromkeys((series.walls, series.prandtl) for series in ALL))
        for series, rows in zip(ALL, found, strict=True):
            ra, nu, gamma, of_roll = np.array(
                [[at[name] for at in rows] for name in ("ra", "nu", "gamma", "roll_share")]
            )
            line = "o-" if series.width == "optimal" else "o--"
            look: Row = {"color": f"C{colours.index((series.walls, series.prandtl))}", "markersize": 2}
            transport.loglog(ra, nu / ra ** (1 / 3), line, label=series.label, **look)
            share.semilogx(ra, of_roll, line, **look)
            if series.width == "optimal":
                width.loglog(ra, gamma, line, **look)
        transport.set(xlabel="$Ra$", ylabel=r"$Nu\,/\,Ra^{1/3}$")
        width.set(xlabel="$Ra$", ylabel=r"best $\Gamma$")
        share.set(xlabel="$Ra$", ylabel="share of the optimal roll", ylim=(0, 1.03))
        figure.legend(loc="outside lower center", ncols=4)
        add_letters(figure)
        figure.savefig(ROOT / "docs/images/convection.png", dpi=130)


def results() -> None:
    FOLDER.mkdir(parents=True, exist_ok=True)
    found = [[answer(series, ra) for ra in series.ras] for series in ALL]
    header("roll", "Ra", "Nu", "grid", "time", "memory")
    for series, rows in zip(ALL, found, strict=True):
        for at in rows:
            is_published = (series.walls, series.prandtl, at["ra"]) == ("no-slip", "1", 1e9)
            if is_published and abs(at["nu"] - PUBLISHED[series.width]) > 1e-5:
                raise SystemExit(f"{series.label} has Nu = {at['nu']}, which is not the published value")
            if at["seconds"] > 5 or at is rows[-1]:
                cost = f"{at['nx']} × {at['nz']}", f"{at['seconds']:.1f} s", f"{at['mebibytes']:.0f} MiB"
                row(series.label, f"{at['ra']:g}", f"{at['nu']:.7g}", *cost)
    table = [[at[name] for name in COLUMNS + SHARES] for rows in found for at in rows]
    write_csv(ROOT / "docs/convection.csv", COLUMNS + SHARES, table)
    draw(found)


if __name__ == "__main__":
    {"peers": beside_peers, "results": results}[sys.argv[1]]()
