"""The figures of one flow. Contours come from the series, on a grid that is fine next to the walls."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ..flow import Array, Flow
from ..layer import Layer
from .style import PAGE, convection, new_figure, number, problem

SYMBOLS = {"psi": r"\psi", "theta": r"\theta", "phi": r"\phi", "xi": r"\xi", "eta": r"\eta", "temperature": "T"}

# Points in each direction of a panel: about two for each pixel of a printed one.
POINTS = 601

# A wall layer that is thinner than this gets a view of its own.
THIN = 0.45


def title(flow: Flow) -> str:
    at = flow.attrs
    source = f"{at['theory']} theory, " if "theory" in at else "given flow, " if at["kind"] == "evaluated" else ""
    pe, gamma, nu = number(at["pe"], 5), number(at["gamma"]), number(at["nu"], 6)
    if "gamma_y" in at:
        gamma += rf"\times {number(at['gamma_y'])}"
    if "time_period" in at:
        gamma += rf"$, period $\tau = {number(at['time_period'])}"
    if at.get("flow") == "convection":
        numbers = rf"$Ra = {number(at['ra'], 5)}$, $\Gamma = {gamma}$, $Nu = {nu}$"
        return f"{convection(at.get('prandtl'))}{Layer.of(at).conditions}: {numbers}"
    gap = " " if Layer.of(at).is_standard else "\n"
    return rf"{source}{problem(at)}:{gap}$Pe = {pe}$, $\Gamma = {gamma}$, $Nu = {nu}$"


def heights(top: float) -> Array:
    """Heights from 0 to `top` that crowd toward the walls."""
    return np.sin(np.linspace(0, np.arcsin(np.sqrt(top)), POINTS)) ** 2


def wall_depth(flow: Flow) -> float:
    """The depth that shows the wall layer. Viscosity makes that as deep as a narrow cell is wide."""
    layers = 4 if flow.attrs["constraint"] == "energy" else 30
    return min(1.5 * flow.attrs["gamma"], layers / flow.attrs["nu"])


def temperature_range(flow: Flow, values: Array) -> tuple[float, float]:
    """The ends of a colour scale: the walls' temperatures if none can lie beyond them, and else those of `values`."""
    return (0.0, 1.0) if Layer.of(flow.attrs).has_maximum_principle else (float(values.min()), float(values.max()))


def contour(axes: Axes, flow: Flow, name: str, top: float = 1.0) -> None:
    """One field over one period, from the lower wall up to `top`."""
    x, z = np.linspace(0, 2 * flow.attrs["gamma"], POINTS), heights(top)
    values = flow.at(name, x, z[:, None])
    centre, reach = 0.0, float(np.abs(values).max()) or 1.0
    if name == "temperature":
        low, high = temperature_range(flow, values)
        centre, reach = (low + high) / 2, (high - low) / 2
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
    profile(near, flow, min(0.5, 1.5 * wall_depth(flow)))
    figure.suptitle(title(flow))
    return figure


def mean_profile(flow: Flow) -> np.polynomial.Chebyshev:
    """The temperature, averaged along the walls and over time."""
    return flow._series("temperature").mean()


def mean_temperature(flow: Flow) -> Figure:
    """Across the layer, and next to the wall beside pure conduction of the same heat."""
    figure = new_figure(PAGE * 0.8, 2.8)
    whole, near = figure.subplots(1, 2)
    mean, nu = mean_profile(flow), flow.attrs["nu"]
    z = heights(1.0)
    whole.plot(mean(z), z, "k")
    whole.set(xlabel="mean $T$", ylabel="$z$")
    z = np.geomspace(0.02 / nu, 0.5, POINTS)
    near.plot(z, mean(z), "k")
    near.set(xscale="log", xlabel="$z$", ylabel="mean $T$", xlim=z[[0, -1]], ylim=near.get_ylim())
    label = "conduction" if Layer.of(flow.attrs).is_heated_within else r"$1 - Nu\,z$"
    near.plot(z, mean(0) + mean.deriv()(0) * z, ":", color="0.4", label=label)
    near.legend()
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
    wall = {"wall": fields(flow, wall_depth(flow))} if wall_depth(flow) < THIN else {}
    of_series = {"profile": profiles(flow), "spectra": spectra(flow)} if flow.spectra else {}
    return {"fields": fields(flow), **wall, "temperature": mean_temperature(flow), **of_series}
