"""The branches of one or several sweeps as curves, each with a look of its own, and their frame."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import matplotlib as mpl
import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter, NullLocator

from ..layer import Layer
from ..sweep import branches, is_convection
from .style import KINDS, PAGE, convection, new_figure, number, problem

# One sweep, or several by their labels.
Sweeps = xr.Dataset | Mapping[str, xr.Dataset]

# For branches of the best width, and for whole sweeps. None is among those of the fixed widths.
COLOURS = ("C3", "C0", "C1", "C6", "C5", "C4", "C7")
MARKERS = "os^Dv<>"

# By the first word of a branch's name.
ACROSS = {"dim3": r"$\Gamma_y", "periodic": r"period $\tau"}

# Of more fixed widths than this, the legend names only some.
MOST_NAMED = 8


@dataclass(frozen=True)
class Curve:
    branch: xr.Dataset
    # Keywords of `Axes.plot`.
    look: dict[str, Any]


def kind(sweep: xr.Dataset) -> str:
    """The kind of flow that a sweep has optimised over, or its convection."""
    if is_convection(sweep):
        return convection(float(sweep.prandtl[0]))
    if has(sweep, "gamma_y"):
        return KINDS["3d"]
    is_periodic = has(sweep, "time_period") or any(name.startswith("periodic-") for name in sweep.branch.values)
    return KINDS["periodic" if is_periodic else "2d"]


def labelled(sweeps: Sweeps) -> dict[str, xr.Dataset]:
    """Each sweep by the start of its entries in a legend, which is empty for a single one."""
    if isinstance(sweeps, xr.Dataset):
        return {"": sweeps}
    kinds_differ = len({kind(sweep) for sweep in sweeps.values()}) > 1
    found = {}
    for label, sweep in sweeps.items():
        # A label is plain text. A legend would pass over one that begins with an underscore.
        plain = " " * label.startswith("_") + label.replace("$", r"\$") + f" ({kind(sweep)})" * kinds_differ
        found[f"{plain}: " if len(sweeps) > 1 else ""] = sweep
    return found


def all_layers(sweeps: Sweeps) -> list[Layer]:
    return list(dict.fromkeys(Layer.of(sweep.attrs) for sweep in labelled(sweeps).values()))


def all_walls(sweeps: Sweeps) -> list[str]:
    """The standard layers that occur, by their walls. Only they have published values and a table of ceilings."""
    return [layer.walls for layer in all_layers(sweeps) if layer.is_standard]


def only_walls(sweeps: Sweeps) -> str | None:
    """The same, if all the sweeps are of one standard layer."""
    layer, *others = all_layers(sweeps)
    return layer.walls if layer.is_standard and not others else None


def has(sweep: xr.Dataset, column: str) -> bool:
    return column in sweep and bool(sweep[column].notnull().any())


def describe_across(name: str) -> str:
    """What a legend adds for a branch whose half period in y, or whose period in time, is fixed."""
    found = re.match(r"(dim3|periodic)-gamma-.+?-(?:by|period)-(?!optimal)(.+?)(?:-from-|$)", name)
    if found is None:
        return ""
    return f", {ACROSS[found[1]]} = {number(float(found[2]), 3)}$"


def _describe(name: str, branch: xr.Dataset) -> tuple[str, bool]:
    """A branch's entry in a legend, and whether its cell is the best one."""
    if name == "search":
        return "best found", True
    is_free, across = "gamma-optimal" in name, describe_across(name)
    label = (r"best $\Gamma$" if is_free else rf"$\Gamma = {number(float(branch.gamma[0]), 3)}$") + across
    is_best = is_free and not across
    mode = str(branch["mode"].values[0])
    label += "" if mode == "1" else f", mode {mode}"
    if "-from-" in name:
        label += ", found flow" if branch.flow.values[0] == "found" else ", continued"
    return label, is_best and mode == "1"


def colour(index: int) -> dict[str, Any]:
    """The look of the `index`-th of some curves. Once the colours are used up, the lines change."""
    return {"color": COLOURS[index % len(COLOURS)], "linestyle": ("-", "-.", ":")[index // len(COLOURS) % 3]}


def curves(sweeps: Sweeps) -> list[Curve]:
    """Higher modes are dashed."""
    every = [
        (start + label, is_best, branch)
        for start, sweep in labelled(sweeps).items()
        for name, branch in branches(sweep).items()
        for label, is_best in [_describe(name, branch)]
    ]
    fixed = [index for index, (_, is_best, _) in enumerate(every) if not is_best]
    best = [index for index in range(len(every)) if index not in fixed]
    shades = mpl.colormaps["viridis"](np.linspace(0, 0.9, len(fixed)))
    named = np.linspace(0, len(fixed) - 1, MOST_NAMED).round()
    found = []
    for index, (label, is_best, branch) in enumerate(every):
        if is_best:
            look = colour(best.index(index)) | {"label": label, "zorder": 2.5}
        else:
            place = fixed.index(index)
            line = "-" if branch["mode"].values[0] == "1" else "--"
            look = {"color": shades[place], "linestyle": line, "label": label if place in named else None}
        # Between points that lie far apart, a chord could be taken for the curve.
        is_sparse = branch.pe.size < max(3, 3 * is_best * np.ptp(np.log10(branch.pe.values)))
        found.append(Curve(branch, look | {"marker": "." if is_sparse else ""}))
    return found


def frame(sweeps: Sweeps, xlabel: str, ylabel: str, yscale: str = "log") -> tuple[Figure, Axes]:
    figure = new_figure(0.8 * PAGE, 3.4)
    axes = figure.subplots()
    every = labelled(sweeps).values()
    is_buoyant = all(map(is_convection, every))
    problems = {Layer.of(sweep.attrs).conditions[2:] if is_buoyant else problem(sweep.attrs) for sweep in every}
    kinds = {kind(sweep) + " flows" * (not is_buoyant) for sweep in every}
    title = ", ".join(filter(None, (shared.pop() for shared in (kinds, problems) if len(shared) == 1)))
    axes.set(xscale="log", yscale=yscale, xlabel=xlabel, ylabel=ylabel, title=title)
    return figure, axes


def hold_view(axes: Axes) -> None:
    """Fits the view to what is drawn so far. What follows is for comparison, and must not squeeze that."""
    axes.autoscale_view()
    axes.set(xlim=axes.get_xlim(), ylim=axes.get_ylim())


def finish(axes: Axes) -> Figure:
    """Adds the legend of what is in view, and ticks that suit the range."""
    (left, right), (bottom, top) = axes.get_xlim(), axes.get_ylim()
    for line in list(axes.lines):
        x, y = np.asarray(line.get_xydata()).T
        is_across = line.get_transform() is not axes.transData
        if not ((((x >= left) & (x <= right)) | is_across) & (y >= bottom) & (y <= top)).any():
            line.remove()
    for axis, (low, high) in ((axes.xaxis, (left, right)), (axes.yaxis, (bottom, top))):
        if axis.get_scale() != "log":
            continue
        axis.set_minor_formatter(NullFormatter())
        if high < 100 * low:
            axis.set_major_formatter(FuncFormatter(lambda value, _: f"${number(value, 4)}$"))
            axis.set_major_locator(
                MaxNLocator(4) if high < 6 * low else LogLocator(subs=(1, 2, 5) if high < 30 * low else (1, 3))
            )
        if high < 6 * low:
            axis.set_minor_locator(NullLocator())
    figure = axes.figure
    assert isinstance(figure, Figure)
    figure.legend(loc="outside right upper")
    return figure
