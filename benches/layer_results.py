"""The best flows of other layers beside their ceilings: rewrites docs/layers.csv and its picture.

Each answer is kept in target/layer-results, so that a stopped run goes on. Remove that folder to compute all again.
"""

import json
from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from measure import PROGRAM, ROOT, measure, write_csv
from wall2wall.layer import Layer
from wall2wall.plot.style import PAGE, add_letters, journal, new_figure

Row = dict[str, Any]

FOLDER = ROOT / "target/layer-results"
COLUMNS = [
    "problem",
    "kind",
    "pe",
    "nu",
    "nu_lower",
    "nu_upper",
    "ceiling",
    "mean_temperature",
    "gamma",
    "gamma_y",
    "flow",
    "symmetry",
]
COMMANDS = {"2d": "solve", "3d": "solve --dim 3 --tol 1e-2", "ceiling": "ceiling"}

# The Pe of the 3D flows, and the further ones of the rolls.
VISCOUS = [1e2, 3e2, 1e3, 3e3, 1e4, 3e4, 1e5], [1e6, 1e7]
POROUS = [3.0, 10.0, 20.0, 30.0, 50.0, 100.0], [300.0, 1000.0]
SLIPPING = [1e3, 1e4, 1e5]

INSULATED = "fixed-flux+isothermal_internal"
HEATED = {"no-slip_internal": "isothermal walls", f"no-slip_{INSULATED}": "insulating floor"}
HEATED_POROUS = {"energy_internal": "isothermal walls", f"energy_{INSULATED}": "insulating floor"}
WALLS = {
    "no-slip+stress-free": "no-slip/stress-free",
    "no-slip_fixed-flux+isothermal": "fixed flux below",
    "no-slip_biot=100": "Bi = 100",
    "no-slip_biot=10": "Bi = 10",
}
LENGTHS = [1e-3, 3e-3, 1e-2, 3e-2, 0.1, 0.3]


def answer(problem: str, kind: str, pe: float) -> Row:
    path, layer = FOLDER / f"{problem}-{kind}-{pe:g}.json", Layer.named(problem)
    if not path.exists():
        constraint = f"enstrophy --walls {layer.walls}" if layer.walls else "energy"
        options = f"--constraint {constraint} --thermal {layer.thermal} --heating {layer.heating} --pe {pe}"
        run = measure([PROGRAM, *f"{COMMANDS[kind]} {options} --json --quiet".split()], cores=2)
        print(f"{path.stem}: {run.seconds:.1f} s, {run.mebibytes:.0f} MiB", flush=True)
        path.write_text(json.dumps(run.result))
    return dict(json.loads(path.read_text()))


def flows() -> Iterator[Row]:
    ranges = dict.fromkeys(["no-slip", "stress-free", *WALLS, *HEATED], VISCOUS) | dict.fromkeys(HEATED_POROUS, POROUS)
    for problem, (both, further) in (ranges | {f"slip={length}": (SLIPPING, []) for length in LENGTHS}).items():
        for kind, pe in [*(("2d", pe) for pe in both + further), *(("3d", pe) for pe in both)]:
            ceiling = answer(problem, "ceiling", pe)["ceiling"]
            yield answer(problem, kind, pe) | {"problem": problem, "kind": kind, "pe": pe, "ceiling": ceiling}


def curve(rows: list[Row], problem: str, kind: str) -> dict[float, float]:
    """Nu by Pe. The ceiling stands beside the rolls."""
    own, column = ("2d", "ceiling") if kind == "ceiling" else (kind, "nu")
    return {row["pe"]: row[column] for row in rows if (row["problem"], row["kind"]) == (problem, own)}


STYLES: dict[str, Any] = {
    "ceiling": {"linestyle": "-"},
    "3d": {"linestyle": "none", "marker": "o"},
    "2d": {"linestyle": ":", "marker": "s", "markerfacecolor": "none"},
}


def draw(axes: Axes, index: int, label: str, kind: str, points: dict[float, float]) -> None:
    axes.plot(list(points), list(points.values()), color=f"C{index}", label=label * (kind == "ceiling"), **STYLES[kind])


def picture(rows: list[Row]) -> None:
    figure = new_figure(1.1 * PAGE, 5.6)
    (viscous, porous), (slip, walls) = figure.subplots(2, 2)
    for kind in STYLES:
        for axes, problems, power in ((viscous, HEATED, 2 / 3), (porous, HEATED_POROUS, 1.0)):
            for index, (problem, label) in enumerate(problems.items()):
                at_rest = 1 / 3 if INSULATED in problem else 1 / 12
                points = {pe: at_rest / nu * pe**power for pe, nu in curve(rows, problem, kind).items()}
                draw(axes, index, label, kind, points)
        rigid, free = (curve(rows, problem, kind) for problem in ("no-slip", "stress-free"))
        for index, pe in enumerate(SLIPPING):
            nu = np.array([curve(rows, f"slip={length}", kind)[pe] for length in LENGTHS])
            shares = (nu - rigid[pe]) / (free[pe] - rigid[pe])
            label = f"$Pe = 10^{np.log10(pe):.0f}$"
            draw(slip, index, label, kind, dict(zip(2 * rigid[pe] * np.array(LENGTHS), shares, strict=True)))
        for index, (problem, label) in enumerate(WALLS.items()):
            draw(walls, index, label, kind, {pe: nu / rigid[pe] for pe, nu in curve(rows, problem, kind).items()})
    viscous.set(title="internal heating, no-slip", ylabel=r"$\langle T \rangle \, Pe^{2/3}$", xlabel="$Pe$")
    porous.set(title="internal heating, fixed energy", ylabel=r"$\langle T \rangle \, Pe$", xlabel="$Pe$")
    slip.set(title="slip length", xlabel=r"$\ell / \delta$", ylabel="share of the gain of stress-free walls")
    walls.set(title="other walls", xlabel="$Pe$", ylabel="$Nu$ over that of isothermal no-slip")
    for axes in figure.axes:
        axes.set_xscale("log")
        axes.legend()
    names = {"ceiling": "ceiling (proved)", "3d": "steady 3D (found)", "2d": "the 2D roll"}
    figure.legend(
        [walls.plot([], [], color="k", **STYLES[kind])[0] for kind in names],
        names.values(),
        ncols=3,
        loc="outside lower center",
    )
    add_letters(figure)
    figure.savefig(ROOT / "docs/images/layers.png", dpi=150)


def main() -> None:
    FOLDER.mkdir(exist_ok=True)
    rows = list(flows())
    write_csv(ROOT / "docs/layers.csv", COLUMNS, [[row.get(name) for name in COLUMNS] for row in rows])
    with journal():
        picture(rows)


if __name__ == "__main__":
    main()
