"""The figure of an atlas: the best flows found, the ceiling, and the room between them."""

from collections.abc import Mapping
from itertools import cycle
from textwrap import fill
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..ceilings import ceiling_curve
from ..layer import Layer
from ..sweep import is_convection
from .curves import curves, kind
from .style import COLUMN, KINDS, PAGE, new_figure, power_of_pe

LOOKS = {"3d": ("C3", "o"), "periodic": ("C1", "^"), "2d": ("C0", "s")}
SIMULATION_MARKERS = "*DPXv"
CONVECTION_COLOURS = ("C4", "C5", "C6", "C8", "C9")

# A flow can be told from the ceiling once it lies this fraction below it.
DISTINCT = 0.02

# The time means of each simulation by its label, with the keys of the JSON of `evaluate --series`.
Simulations = Mapping[str, Mapping[str, Any]]


def _from_where_curves_part(table: xr.Dataset, least_pe: float) -> xr.Dataset:
    """Without the weak flows, whose curves all coincide, as far as they lie below `least_pe`."""
    is_apart = table.nu_minus_one.min("kind") < (1 - DISTINCT) * table.ceiling_minus_one
    shown = (is_apart | (table.pe >= least_pe)).values
    return table.isel(pe=slice(max(0, int(shown.argmax()) - 1), None))


def _panel(axes: Axes, table: xr.Dataset, power: float, simulated: list[float]) -> None:
    """`simulated` has the Pe of the other points in it."""
    table = _from_where_curves_part(table.dropna("pe", how="all", subset=["nu"]), min(simulated, default=np.inf))
    flows, layer = table.nu_minus_one / table.pe**power, Layer.named(str(table.problem.values))
    shown = [*table.pe.values, *simulated]
    pe, ceiling = table.pe.values, table.ceiling_minus_one.values
    if layer.is_standard:
        pe, ceiling = ceiling_curve(layer.walls, min(shown), max(shown))
    axes.plot(pe, ceiling / pe**power, "k-" if pe[-1] > 1.001 * pe[0] else "k_", label="ceiling (proved)")
    # Where only some kinds were computed, the gap to the ceiling would overstate the room.
    has_3d = flows.sel(kind="3d").notnull() if "3d" in table.kind else xr.zeros_like(table.pe, bool)
    if has_3d.any():
        best = flows.max("kind")[has_3d.values]
        along = np.union1d(pe[(pe > best.pe.values[0]) & (pe < best.pe.values[-1])], best.pe)
        lower, upper = (np.interp(np.log(along), np.log(x), y) for x, y in ((best.pe, best), (pe, ceiling / pe**power)))
        axes.fill_between(along, lower, upper, color="0.85", linewidth=0, label="room left")
    for name, (colour, marker) in LOOKS.items():
        if name in table.kind and (series := flows.sel(kind=name).dropna("pe")).size:
            axes.plot(series.pe, series, color=colour, marker=marker, markersize=2.5, label=f"{KINDS[name]} (found)")
    axes.set(xscale="log", xlabel="$Pe$", ylabel=rf"$(Nu - 1)\,/\,{power_of_pe(power)}$")
    axes.set_title(fill(str(layer).replace(" walls", ""), 36, break_on_hyphens=False))


def _problem_of(label: str, attrs: Mapping[str, Any], atlas: xr.Dataset) -> str:
    problem = Layer.of(attrs).name
    if problem not in atlas.problem:
        raise ValueError(f"{label} is of the problem {problem}, which the atlas lacks: give an atlas that has it")
    return problem


def _simulation(axes: Axes, label: str, means: Mapping[str, Any], power: float, marker: str) -> None:
    if "nu_simulated" not in means:
        raise ValueError(
            f"{label} has no nu_simulated: give the result of `evaluate --series` on a run with a temperature"
        )
    scale = means["pe"] ** power
    error = (means.get("nu_simulated_error") or 0) / scale
    text = label.replace("$", r"\$").lstrip("_")
    axes.errorbar(
        means["pe"],
        (means["nu_simulated"] - 1) / scale,
        error,
        fmt=marker,
        color="C2",
        markersize=5,
        label=f"{text} (simulated)",
    )


def _convection(axes: Axes, label: str, sweep: xr.Dataset, power: float, colour: str) -> None:
    """The branch of the best width is solid."""
    if not is_convection(sweep):
        raise ValueError(f"{label} holds optimal flows: give a sweep that was run with `convection`")
    for curve, line in zip(curves(sweep), cycle(("--", ":", "-."))):
        look = {"color": colour, "linestyle": "-" if "zorder" in curve.look else line, "marker": curve.look["marker"]}
        name = curve.look["label"] and f"{kind(sweep)}, {curve.look['label']}"
        axes.plot(curve.branch.pe, curve.branch.nu_minus_one / curve.branch.pe**power, label=name, **look)


def compensated(
    atlas: xr.Dataset,
    exponent: float | None = None,
    simulations: Simulations | None = None,
    convection: Mapping[str, xr.Dataset] | None = None,
) -> Figure:
    """A panel of (Nu - 1)/Pe^exponent for each problem. By default that is the ceiling's: 2/3, or 1 at fixed energy."""
    points = [(label, means, _problem_of(label, means, atlas)) for label, means in (simulations or {}).items()]
    rolls = [(label, sweep, _problem_of(label, sweep.attrs, atlas)) for label, sweep in (convection or {}).items()]
    colours = dict(zip(dict.fromkeys(kind(sweep) for _, sweep, _ in rolls), cycle(CONVECTION_COLOURS)))
    count = atlas.problem.size
    figure = new_figure(min(count * 1.2 * COLUMN, 1.25 * PAGE), 3.0)
    entries: dict[str, Artist] = {}
    for axes, problem in zip(figure.subplots(1, count, squeeze=False)[0], atlas.problem.values, strict=True):
        power = (2 / 3 if Layer.named(problem).walls else 1.0) if exponent is None else exponent
        for (label, means, own), marker in zip(points, cycle(SIMULATION_MARKERS)):
            if own == problem:
                _simulation(axes, label, means, power, marker)
        others = [means["pe"] for _, means, own in points if own == problem]
        for label, sweep, _ in filter(lambda roll: roll[2] == problem, rolls):
            _convection(axes, label, sweep, power, colours[kind(sweep)])
            others += list(sweep.pe.values)
        _panel(axes, atlas.sel(problem=problem), power, others)
        entries |= {label: handle for handle, label in zip(*axes.get_legend_handles_labels(), strict=True)}
    figure.legend(entries.values(), entries, loc="outside lower center", ncols=(4 if rolls else 5) if count > 1 else 2)
    return figure
