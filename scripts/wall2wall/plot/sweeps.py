"""The figures of one or several sweeps. Published values are shown where they fall within the sweeps' own range."""

import re
from fractions import Fraction
from itertools import cycle
from pathlib import Path
from typing import Any

import matplotlib as mpl
import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .. import published
from ..ceilings import ceiling_curve, pe_on_ceiling
from ..flow import Array
from ..sweep import envelope, is_convection
from .curves import (
    MARKERS,
    MOST_NAMED,
    Sweeps,
    all_layers,
    all_walls,
    colour,
    curves,
    describe_across,
    finish,
    frame,
    has,
    hold_view,
    kind,
    labelled,
    only_walls,
)
from .style import KINDS, number, power_of_pe

# One for each problem.
CEILING_LINES = ("-", "--", ":")

NO_SLIP_ROLLS = "Souza et al. (2020),\noptimal 2D rolls"

# By walls: the limits of the local exponent at large Pe, and the flows that each belongs to.
EXPONENTS = {
    "": {"1": "ceiling", "2/3": r"2D rolls, fixed $\Gamma$"},
    "stress-free": {"2/3": "ceiling", "10/17": "2D rolls, conjectured", "1/2": r"2D rolls, fixed $\Gamma$"},
    "no-slip": {"2/3": "ceiling", "1/2": r"2D rolls, fixed $\Gamma$"},
}
CONVECTION_EXPONENTS = {
    "": {"1": "ceiling", "3/4": r"$Nu \propto Ra^{3/5}$", "1/2": r"$Nu \propto Ra^{1/3}$"},
    **{walls: {"2/3": "ceiling", "1/2": r"$Nu \propto Ra^{1/3}$"} for walls in ("stress-free", "no-slip")},
}


def _range_of_pe(sweeps: Sweeps) -> Array:
    pe = np.concatenate([sweep.pe.values for sweep in labelled(sweeps).values()])
    margin = 1.1 if pe.min() == pe.max() else 1.0
    return np.geomspace(pe.min() / margin, pe.max() * margin, 100)


def _is_planar(sweeps: Sweeps) -> bool:
    return all(kind(sweep) == KINDS["2d"] for sweep in labelled(sweeps).values())


def _is_close_view(sweeps: Sweeps) -> bool:
    """Whether they compare branches over less than a decade. Those differ by far less than they do from the ceiling."""
    pe, every = _range_of_pe(sweeps), curves(sweeps)
    return bool(pe[-1] < 10 * pe[0]) and len(every) > 1 and all(curve.branch.pe.size > 1 for curve in every)


def _ceilings(sweeps: Sweeps, ra: Array | None = None) -> list[tuple[Array, Array, dict[str, Any]]]:
    """For each problem: Pe, the ceiling less 1, and its look. They span the sweeps' Pe, and these Ra."""
    pe, problems = _range_of_pe(sweeps), all_walls(sweeps)
    spans = [pe if ra is None else np.append(pe, pe_on_ceiling(walls, ra)) for walls in problems]
    labels = ["ceiling" if len(all_layers(sweeps)) == 1 else f"ceiling, {walls or 'energy'}" for walls in problems]
    return [
        (
            *ceiling_curve(walls, span.min(), span.max()),
            {"color": "k", "linewidth": 1.2, "linestyle": line, "label": label},
        )
        for walls, span, line, label in zip(problems, spans, CEILING_LINES, labels, strict=False)
    ]


def _draw_transport(axes: Axes, sweeps: Sweeps, power: float) -> None:
    """(Nu - 1)/Pe^power of the branches, of the ceiling, and of the published rolls."""
    for curve in curves(sweeps):
        axes.plot(curve.branch.pe, curve.branch.nu_minus_one / curve.branch.pe**power, **curve.look)
    if _is_close_view(sweeps):
        hold_view(axes)
    for pe, ceiling, look in _ceilings(sweeps):
        axes.plot(pe, ceiling / pe**power, **look)
    hold_view(axes)
    if "no-slip" in all_walls(sweeps):
        at, excess, _ = np.transpose(published.NO_SLIP_ROLLS)
        axes.plot(at, excess / at**power, "ks", fillstyle="none", label=NO_SLIP_ROLLS)
    elif (walls := only_walls(sweeps)) is not None:
        prefactor, exponent = published.ENVELOPE[walls]
        label = rf"${prefactor}\,Pe" + ("$" if exponent == 1 else f"^{{{exponent}}}$") + ",\noptimal 2D rolls"
        axes.plot(pe, prefactor * pe ** (exponent - power), "k--", linewidth=0.8, label=label)


def transport_map(sweeps: Sweeps) -> Figure:
    """Nu against Pe, with the ceiling, and for one sweep the envelope, the a priori bound and the asymptotes."""
    _, axes = frame(sweeps, "$Pe$", "$Nu - 1$")
    _draw_transport(axes, sweeps, 0)
    sweep, *others = labelled(sweeps).values()
    if others:
        return finish(axes)
    walls, best, pe = only_walls(sweep), envelope(sweep), _range_of_pe(sweeps)
    axes.plot(best.pe, best.nu_minus_one, "o", color="k", markersize=2, label="envelope", zorder=3)
    if walls is None:
        return finish(axes)
    bound = pe / (2 * np.pi if walls else 2)
    axes.plot(pe, bound, "-", color="0.6", linewidth=1.6, label="a priori bound")
    axes.plot(pe, pe**2 / published.ONSET[walls], "k:", label="$Pe^2/Ra_c$")
    if pe[-1] > 100 * pe[0] and not is_convection(sweep):
        slope = {(True, True): "1/2", (False, False): "1"}.get((bool(walls), _is_planar(sweep)), "2/3")
        top = pe[pe >= pe[-1] / 30]
        lowest = min(float(curve.branch.nu_minus_one[-1]) for curve in curves(sweep))
        guide = 0.4 * lowest * (top / top[-1]) ** float(Fraction(slope))
        axes.plot(top, guide, "-.", color="0.5", label=f"slope {slope}")
        least, most = float(best.nu_minus_one.min()), float(best.nu_minus_one.max())
        axes.set_ylim(max(least / 3, min(1e-2, most / 100)), 4 * most)
    return finish(axes)


def compensated(sweeps: Sweeps, exponent: float | None = None) -> Figure:
    """(Nu - 1)/Pe^exponent. By default that is the ceiling's: 2/3, or 1 at fixed energy."""
    is_viscous = any(layer.walls for layer in all_layers(sweeps))
    power = exponent if exponent is not None else 2 / 3 if is_viscous else 1.0
    _, axes = frame(sweeps, "$Pe$", rf"$(Nu - 1)\,/\,{power_of_pe(power)}$", "linear")
    _draw_transport(axes, sweeps, power)
    return finish(axes)


def _families(sweep: xr.Dataset) -> list[list[xr.Dataset]]:
    """By strength, each family of one-row flows that differ in Γ alone, from the narrowest on.

    Of many strengths only a few are kept.
    """
    rows = sweep.isel(point=np.flatnonzero(sweep["mode"].values == "1"))
    strengths = np.array([Path(file).name for file in rows.file.values])
    families = np.array(
        [re.sub(r"-gamma-.+?(?=-by-|-period-|-from-|$)", "", name, count=1) for name in rows.branch.values]
    )
    found = []
    for strength in dict.fromkeys(strengths[np.argsort(rows.pe.values)]):
        places = (np.flatnonzero((strengths == strength) & (families == family)) for family in dict.fromkeys(families))
        found.append([rows.isel(point=own).sortby("gamma") for own in places if own.size > 1])
    found = [groups for groups in found if groups]
    shown = max(1, MOST_NAMED // max(map(len, found), default=1))
    return found[:: -max(1, -(-len(found) // shown))]


def against_width(sweeps: Sweeps) -> Figure:
    """Nu against the cell's width, at each strength and each fixed half period in y or period in time."""
    _, axes = frame(sweeps, r"$\Gamma$", "$Nu - 1$")
    stars = []
    for index, (start, sweep) in enumerate(labelled(sweeps).items()):
        groups = [group for of_strength in _families(sweep) for group in of_strength]
        for group, shade in zip(groups, mpl.colormaps["viridis"](np.linspace(0, 0.9, len(groups))), strict=True):
            name, branch = Path(group.file.values[0]).name.partition("-")[0], str(group.branch.values[0])
            symbol = {"pe": "Pe", "ra": "Ra", "mu": r"\mu"}[name]
            label = f"{start}${symbol} = {number(float(group[name][0]), 3)}${describe_across(branch)}"
            label += ", continued" if "-from-" in branch else ""
            marker = MARKERS[index % len(MARKERS)]
            axes.plot(group.gamma, group.nu_minus_one, marker=marker, markersize=2.5, color=shade, label=label)
            points = zip(group.branch.values, group.gamma.values, group.nu_minus_one.values, strict=True)
            stars += [point for branch, *point in points if "gamma-optimal" in branch]
    if stars:
        axes.plot(*np.transpose(stars), "*", color="C3", markersize=6, label=r"best $\Gamma$")
    return finish(axes)


def best_width(sweeps: Sweeps) -> Figure:
    _, axes = frame(sweeps, "$Pe$", r"$\Gamma_\mathrm{opt}$")
    for index, (start, sweep) in enumerate(labelled(sweeps).items()):
        best, own = envelope(sweep), colour(index)["color"]
        is_exact = all("gamma-optimal" in name for name in best.branch.values)
        # Where another family of flows takes over, the width jumps.
        jumps = 1 + np.flatnonzero(best.flow.values[1:] != best.flow.values[:-1])
        pe, gamma = (np.insert(values, jumps, np.nan) for values in (best.pe.values, best.gamma.values))
        axes.plot(pe, gamma, "o-", color=own, label=start + ("optimised" if is_exact else "best computed"))
        if has(sweep, "gamma_y"):
            axes.plot(best.pe, best.gamma_y, "s--", color=own, fillstyle="none", label=rf"{start}$\Gamma_y$")
        if has(sweep, "time_period"):
            axes.plot(best.pe, best.time_period, "^:", color=own, fillstyle="none", label=rf"{start}period $\tau$")
            axes.set_ylabel(r"$\Gamma_\mathrm{opt}$, $\tau$")
    hold_view(axes)
    pe, walls = _range_of_pe(sweeps), only_walls(sweeps) if _is_planar(sweeps) else None
    pe = pe[pe >= pe[-1] / 1e3]
    if walls == "":
        axes.plot(pe, 3.8476 / np.sqrt(pe), "k--", label=r"$3.8476\,Pe^{-1/2}$")
    elif walls == "stress-free":
        axes.plot(pe, 1.3 * float(best.gamma[-1]) * (pe / pe[-1]) ** (-6 / 17), "k--", label="slope $-6/17$")
    elif walls == "no-slip":
        at, _, period = np.transpose(published.NO_SLIP_ROLLS)
        axes.plot(at, period / 2, "ks", fillstyle="none", label=NO_SLIP_ROLLS)
    return finish(axes)


def local_exponent(sweeps: Sweeps) -> Figure:
    _, axes = frame(sweeps, "$Pe$", r"$\mathrm{d}\ln(Nu - 1)\,/\,\mathrm{d}\ln Pe$", "linear")
    for curve in curves(sweeps):
        axes.plot(curve.branch.pe, curve.branch.exponent, **curve.look)
    known = CONVECTION_EXPONENTS if all(map(is_convection, labelled(sweeps).values())) else EXPONENTS
    limits = dict.fromkeys(limit for walls in all_walls(sweeps) for limit in known[walls].items())
    for (value, flows), style in zip(limits, cycle(("--", ":", "-.", "-"))):
        axes.axhline(float(Fraction(value)), color="k", linestyle=style, linewidth=0.7, label=f"{value}: {flows}")
    return finish(axes)


def against_rayleigh(sweeps: Sweeps) -> Figure:
    _, axes = frame(sweeps, "$Ra$", "$Nu$")
    for index, (start, sweep) in enumerate(labelled(sweeps).items()):
        best, name = envelope(sweep), "steady convection" if is_convection(sweep) else "optimal transport"
        axes.plot(best.ra, best.nu, marker="o", markersize=2, label=start + name, **colour(index))
    if _is_close_view(sweeps):
        hold_view(axes)
    reached = np.concatenate([envelope(sweep).ra.values for sweep in labelled(sweeps).values()])
    for pe, ceiling, look in _ceilings(sweeps, reached):
        axes.plot(pe**2 / ceiling, 1 + ceiling, **look)
    hold_view(axes)
    if (walls := only_walls(sweeps)) is None:
        return finish(axes)
    left, right = axes.get_xlim()
    ra = np.geomspace(max(10 * published.ONSET[walls], left), max(10 * published.ONSET[walls], right), 20)
    for shade, (source, method, prefactor, exponent) in enumerate(published.RAYLEIGH_LAWS[walls]):
        line = "--" if "bound" in method else ":"
        axes.plot(ra, prefactor * ra**exponent, line, color=f"C{(4, 2, 8, 9)[shade]}", label=f"{source},\n{method}")
    if walls in published.CONVECTION:
        source, rolls = published.CONVECTION[walls]
        axes.plot(*np.transpose(rolls), "ks", fillstyle="none", label=f"{source},\n2D convection rolls")
    return finish(axes)


def shares(sweeps: Sweeps) -> Figure:
    """The Nu of convection over that of the optimal roll of the same Pe, and over the ceiling."""
    _, axes = frame(sweeps, "$Ra$", "share of $Nu$ at the same $Pe$", "linear")
    for curve in curves(sweeps):
        axes.plot(curve.branch.ra, curve.branch.roll_share, **curve.look)
        axes.plot(curve.branch.ra, curve.branch.ceiling_share, **curve.look | {"linestyle": ":", "label": None})
    for line, label in (("-", "of the optimal roll"), (":", "of the ceiling")):
        axes.axhline(1, color="0.5", linestyle=line, linewidth=0.7, label=label)
    return finish(axes)


def figures(sweeps: Sweeps, exponent: float | None = None) -> dict[str, Figure]:
    has_widths = any(_families(sweep) for sweep in labelled(sweeps).values())
    has_ra = not any(layer.is_heated_within for layer in all_layers(sweeps))
    return {
        "map": transport_map(sweeps),
        "compensated": compensated(sweeps, exponent),
        **({"widths": against_width(sweeps)} if has_widths else {}),
        "gamma": best_width(sweeps),
        "exponent": local_exponent(sweeps),
        **({"rayleigh": against_rayleigh(sweeps)} if has_ra else {}),
        **({"shares": shares(sweeps)} if all(map(is_convection, labelled(sweeps).values())) else {}),
    }
