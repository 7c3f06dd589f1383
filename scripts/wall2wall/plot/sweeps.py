"""The figures of a sweep."""

import matplotlib as mpl
import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .. import published
from ..ceilings import ceiling_minus_one
from ..sweep import branches, envelope
from .style import PAGE, new_figure, number, problem


def _frame(sweep: xr.Dataset, xlabel: str, ylabel: str, yscale: str = "log") -> tuple[Figure, Axes]:
    figure = new_figure(0.8 * PAGE, 3.4)
    axes = figure.subplots()
    axes.set(xscale="log", yscale=yscale, xlabel=xlabel, ylabel=ylabel, title=problem(sweep.attrs))
    return figure, axes


def _is_spatial(sweep: xr.Dataset) -> bool:
    return "dim" in sweep and bool((sweep["dim"] == 3).any())


def _is_periodic(sweep: xr.Dataset) -> bool:
    return str(sweep.branch.values[0]).startswith("periodic-")


def _finish(figure: Figure) -> Figure:
    figure.legend(loc="outside right upper")
    return figure


def _draw_branches(axes: Axes, sweep: xr.Dataset, x: str, y: str) -> None:
    """Each branch in a colour of its own; higher modes are dashed."""
    every = branches(sweep)
    for (name, branch), colour in zip(
        every.items(), mpl.colormaps["viridis"](np.linspace(0, 0.9, len(every))), strict=True
    ):
        mode, is_optimal = str(branch["mode"].values[0]), "gamma-optimal" in name
        label = r"best $\Gamma$" if is_optimal else rf"$\Gamma = {number(float(branch.gamma[0]), 3)}$"
        if _is_spatial(sweep) and "-by-optimal" not in name:
            label, is_optimal = label + rf", $\Gamma_y = {number(float(branch.gamma_y[0]), 3)}$", False
        if _is_periodic(sweep) and "-period-optimal" not in name:
            period = float(name.partition("-period-")[2].partition("-from-")[0])
            label, is_optimal = label + rf", $T = {number(period, 3)}$", False
        label += ("" if mode == "1" else f", mode {mode}") + (", continued" if "-from-" in name else "")
        axes.plot(
            branch[x],
            branch[y],
            "-" if mode == "1" else "--",
            color="C3" if is_optimal and mode == "1" else colour,
            label=label,
            marker="." if branch.pe.size < 3 else "",
        )


def transport_map(sweep: xr.Dataset) -> Figure:
    """Nu against Pe, with the envelope, the ceiling, the a-priori bound and the asymptotes."""
    figure, axes = _frame(sweep, "$Pe$", "$Nu - 1$")
    walls, best = sweep.attrs["walls"], envelope(sweep)
    _draw_branches(axes, sweep, "pe", "nu_minus_one")
    axes.plot(best.pe, best.nu_minus_one, "o", color="k", markersize=2, label="envelope")
    pe = np.geomspace(float(sweep.pe.min()), float(sweep.pe.max()), 100)
    bound = pe / (2 * np.pi if walls else 2)
    axes.plot(pe, bound, "-", color="0.6", linewidth=1.6, label="a-priori bound")
    axes.plot(pe, ceiling_minus_one(walls, pe), "k-", linewidth=1.2, label="ceiling")
    axes.plot(pe, pe**2 / published.ONSET[walls], "k:", label="$Pe^2/Ra_c$")
    if walls in published.ENVELOPE:
        prefactor, exponent = published.ENVELOPE[walls]
        axes.plot(
            pe,
            prefactor * pe**exponent,
            "k--",
            linewidth=0.8,
            label=rf"${prefactor}\,Pe" + ("$" if exponent == 1 else f"^{{{exponent}}}$"),
        )
    else:
        rolls = np.array(published.NO_SLIP_ROLLS)
        axes.plot(rolls[:, 0], rolls[:, 1], "ks", fillstyle="none", label="Souza et al. (2020)")
    limit, text = (1 / 2, "1/2") if walls else (2 / 3, "2/3")
    if _is_spatial(sweep) or _is_periodic(sweep):
        limit, text = (2 / 3, "2/3") if walls else (1.0, "1")
    top = pe[pe >= pe[-1] / 30]
    lowest = min(float(branch.nu_minus_one[-1]) for branch in branches(sweep).values())
    axes.plot(top, 0.4 * lowest * (top / top[-1]) ** limit, "-.", color="0.5", label=f"slope {text}")
    axes.set_ylim(
        max(float(best.nu_minus_one.min()) / 3, min(1e-2, float(best.nu_minus_one.max()) / 100)), 2 * bound[-1]
    )
    return _finish(figure)


def best_width(sweep: xr.Dataset) -> Figure:
    figure, axes = _frame(sweep, "$Pe$", r"$\Gamma_\mathrm{opt}$")
    best, walls = envelope(sweep), sweep.attrs["walls"]
    is_exact = all("gamma-optimal" in name for name in best.branch.values)
    axes.plot(best.pe, best.gamma, "o-", color="C3", label="optimised" if is_exact else "best computed")
    pe = best.pe.values[best.pe.values >= float(best.pe.max()) / 1e3]
    if _is_spatial(sweep):
        axes.plot(best.pe, best.gamma_y, "s--", color="C0", label="in $y$")
    elif _is_periodic(sweep):
        axes.plot(best.pe, best.time_period, "s--", color="C0", label="period in time")
        axes.set_ylabel(r"$\Gamma_\mathrm{opt}$, $T$")
    elif not walls:
        axes.plot(pe, 3.8476 / np.sqrt(pe), "k--", label=r"$3.8476\,Pe^{-1/2}$")
    elif walls == "stress-free":
        axes.plot(pe, 1.3 * float(best.gamma[-1]) * (pe / pe[-1]) ** (-6 / 17), "k--", label="slope $-6/17$")
    else:
        rolls = np.array(published.NO_SLIP_ROLLS)
        axes.plot(rolls[:, 0], rolls[:, 2] / 2, "ks", fillstyle="none", label="Souza et al. (2020)")
    return _finish(figure)


def local_exponent(sweep: xr.Dataset) -> Figure:
    figure, axes = _frame(sweep, "$Pe$", r"$\mathrm{d}\ln(Nu - 1)\,/\,\mathrm{d}\ln Pe$", "linear")
    _draw_branches(axes, sweep, "pe", "exponent")
    limits = {
        "": {"1": 1.0, "2/3": 2 / 3},
        "stress-free": {"10/17": 10 / 17, "1/2": 0.5},
        "no-slip": {"2/3": 2 / 3, "1/2": 0.5},
    }
    if _is_spatial(sweep) or _is_periodic(sweep):
        limits["stress-free"] = {"2/3": 2 / 3, "10/17": 10 / 17}
    for (label, value), style in zip(limits[sweep.attrs["walls"]].items(), ("--", ":"), strict=True):
        axes.axhline(value, color="k", linestyle=style, linewidth=0.7, label=label)
    return _finish(figure)


def against_rayleigh(sweep: xr.Dataset) -> Figure:
    figure, axes = _frame(sweep, "$Ra$", "$Nu$")
    best, walls = envelope(sweep), sweep.attrs["walls"]
    axes.plot(best.ra, best.nu, "o-", color="C3", markersize=2, label="optimal transport")
    pe = np.geomspace(float(best.pe.min()), float(best.pe.max()), 100)
    ceiling = ceiling_minus_one(walls, pe)
    axes.plot(pe**2 / ceiling, 1 + ceiling, "k-", linewidth=1.2, label="ceiling")
    ra = np.geomspace(
        max(10 * published.ONSET[walls], float(best.ra.min())),
        max(100 * published.ONSET[walls], float(best.ra.max())),
        20,
    )
    for shade, (source, kind, prefactor, exponent) in enumerate(published.RAYLEIGH_LAWS[walls]):
        axes.plot(
            ra,
            prefactor * ra**exponent,
            "--" if kind == "upper bound" else ":",
            color=f"C{shade + 4}",
            label=f"{source},\n{kind}",
        )
    if walls in published.CONVECTION:
        source, rolls = published.CONVECTION[walls]
        axes.plot(*np.transpose(rolls), "ks", fillstyle="none", label=f"{source},\nconvection rolls")
    return _finish(figure)


def figures(sweep: xr.Dataset) -> dict[str, Figure]:
    return {
        "map": transport_map(sweep),
        "gamma": best_width(sweep),
        "exponent": local_exponent(sweep),
        "rayleigh": against_rayleigh(sweep),
    }
