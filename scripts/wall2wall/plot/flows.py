"""The figures of one flow. Contours come from the series, on a grid that is fine next to the walls."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ..flow import Array, Flow
from .style import PAGE, new_figure, number, problem

SYMBOLS = {"psi": r"\psi", "theta": r"\theta", "phi": r"\phi", "xi": r"\xi", "eta": r"\eta", "temperature": "T"}

# Points in each direction of a panel: about two for each pixel of a printed one.
POINTS = 601

# A cell narrower than this also gets a view of its wall layer.
NARROW = 0.3


def title(flow: Flow) -> str:
    at = flow.attrs
    source = f"{at['theory']} theory, " if "theory" in at else ""
    pe, gamma, nu = number(at["pe"], 5), number(at["gamma"]), number(at["nu"], 6)
    if "gamma_y" in at:
        gamma += rf"\times {number(at['gamma_y'])}"
    if "time_period" in at:
        gamma += rf"$, $T = {number(at['time_period'])}"
    return rf"{source}{problem(at)}: $Pe = {pe}$, $\Gamma = {gamma}$, $Nu = {nu}$"


def heights(top: float) -> Array:
    """Heights from 0 to `top` that crowd toward the walls."""
    return np.sin(np.linspace(0, np.arcsin(np.sqrt(top)), POINTS)) ** 2


def contour(axes: Axes, flow: Flow, name: str, top: float = 1.0) -> None:
    """One field over one period, from the lower wall up to `top`."""
    x, z = np.linspace(0, 2 * flow.attrs["gamma"], POINTS), heights(top)
    values = flow.at(name, x, z[:, None])
    centre = 0.5 if name == "temperature" else 0.0
    reach = 0.5 if name == "temperature" else float(np.abs(values).max()) or 1.0
    levels = centre + 1.0001 * reach * np.linspace(-1, 1, 42)
    colours = "PuOr_r" if name == "psi" else "RdBu_r"
    filled = axes.contourf(x, z, values, levels=levels, cmap=colours, extend="neither", zorder=-1)
    axes.set_rasterization_zorder(0)
    if np.ptp(values) > 0:
        axes.contour(
            x,
            z,
            values,
            levels=centre + reach * np.linspace(-0.9, 0.9, 10),
            colors="k",
            linewidths=0.25,
            linestyles="solid",
        )
    axes.figure.colorbar(filled, ax=axes, ticks=MaxNLocator(4), pad=0.03, aspect=25)
    axes.set(title=f"${SYMBOLS[name]}$", xlabel="$x$", ylabel="$z$")
    axes.xaxis.set_major_locator(MaxNLocator(3))


def fields(flow: Flow, top: float = 1.0) -> Figure:
    figure = new_figure(PAGE, 4.6)
    for axes, name in zip(figure.subplots(2, 3, sharex=True, sharey=True).flat, SYMBOLS, strict=True):
        contour(axes, flow, name, top)
        axes.label_outer()
    figure.suptitle(title(flow))
    return figure


def profile(axes: Axes, flow: Flow, top: float = 1.0) -> None:
    """The stream function up the middle of a cell."""
    z = heights(top)
    middle, label = (0.5, r"\Gamma/2") if flow.spectra["psi"].attrs["wave"] == "sine" else (0.0, "0")
    axes.plot(flow.at("psi", middle * flow.attrs["gamma"], z), z, color="k")
    axes.set(xlabel=rf"$\psi$ at $x = {label}$", ylabel="$z$", ylim=(0, top))


def profiles(flow: Flow) -> Figure:
    figure = new_figure(PAGE * 0.7, 2.8)
    whole, near = figure.subplots(1, 2)
    profile(whole, flow)
    depth = 8 / flow.attrs["nu"] if flow.attrs["constraint"] == "energy" else 2 * flow.attrs["gamma"]
    profile(near, flow, min(0.5, depth))
    figure.suptitle(title(flow))
    return figure


def spectra(flow: Flow) -> Figure:
    figure = new_figure(PAGE, 2.7)
    for axes, (axis, other) in zip(
        figure.subplots(1, 2, sharey=True), [("harmonic", "degree"), ("degree", "harmonic")], strict=True
    ):
        for name, series in flow.spectra.items():
            largest = abs(series).max(other)
            if largest.max() > 0:
                axes.semilogy(
                    largest[axis],
                    largest / largest.max(),
                    ".-" if largest.size < 40 else "-",
                    label=f"${SYMBOLS[name]}$",
                )
        axes.axhline(flow.attrs["tol"], color="0.5", linestyle=":", label="tolerance")
        axes.set(
            xlabel="harmonic in $x$" if axis == "harmonic" else "Chebyshev degree in $z$",
            ylabel="largest relative coefficient",
        )
        axes.label_outer()
    axes.legend()
    figure.suptitle(title(flow))
    return figure


def figures(flow: Flow) -> dict[str, Figure]:
    gamma = flow.attrs["gamma"]
    wall = {"wall": fields(flow, 1.5 * gamma)} if gamma < NARROW else {}
    of_series = {"profile": profiles(flow), "spectra": spectra(flow)} if flow.spectra else {}
    return {"fields": fields(flow), **wall, **of_series}
