"""The figures of a three-dimensional flow: planes, mean profiles and spectra."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle
from matplotlib.ticker import MaxNLocator

from ..flow import Array, Flow
from ..terms import Series, chebyshev_coefficients, mean_products
from .flows import POINTS, heights, mean_temperature, temperature_range, title
from .style import PAGE, new_figure, number
from .walls import WallView

LABELS = {"temperature": "$T$", "w": "$w$"}

# A horizontal plane shows a part of the cell at most this many times as wide as it is high, or its rolls would blur.
WIDEST_PLANE = 150.0

# The views of the zoom, and the width of the last in units of 1/Nu.
VIEWS = 4
FINEST_VIEW = 16.0

# A weaker flow shows all of its rolls in the whole cell.
LEAST_NU_TO_ZOOM = 30.0


def _shade(
    axes: Axes, across: Array, up: Array, values: Array, name: str, label: str, middle: float | None = None
) -> None:
    """White stands for `middle`: by default the middle of the values for the temperature, and zero for a velocity."""
    if middle is None:
        middle = (values.max() + values.min()) / 2 if name == "temperature" else 0.0
    reach = float(np.abs(values - middle).max()) or 1.0
    levels = middle + 1.0001 * reach * np.linspace(-1, 1, 42)
    colours = "RdBu_r" if name == "temperature" else "PuOr_r"
    filled = axes.contourf(across, up, values, levels=levels, cmap=colours, zorder=-1)
    axes.set_rasterization_zorder(0)
    axes.figure.colorbar(filled, ax=axes, ticks=MaxNLocator(4), pad=0.03, aspect=25)
    axes.set_title(f"{LABELS[name]} at ${label}$")
    axes.xaxis.set_major_locator(MaxNLocator(3))


def _period(flow: Flow, width: str, most: float = np.inf) -> Array:
    return np.linspace(0, min(2 * flow.attrs[width], most), POINTS)


def planes(flow: Flow) -> Figure:
    """Planes along the walls: in the thermal layer, above it, and in the middle."""
    figure = new_figure(PAGE, 4.0)
    wall = WallView.of(flow)
    layer = min(0.5 / wall.nu, 0.15)
    is_whole = 2 * max(flow.attrs["gamma"], flow.attrs["gamma_y"]) <= WIDEST_PLANE * layer
    for row, name in zip(figure.subplots(2, 3, sharex="col", sharey=is_whole), LABELS, strict=True):
        for axes, z in zip(row, (layer, np.sqrt(0.5 * layer), 0.5), strict=True):
            x, y = (_period(flow, width, WIDEST_PLANE * z) for width in ("gamma", "gamma_y"))
            _shade(axes, x, y, flow.at(name, x, wall.z(z), y[:, None]), name, f"{wall.symbol} = {number(z, 2)}")
            axes.set(xlabel="$x$" if name == "w" else "", ylabel="$y$" if z == layer else "")
    figure.suptitle(title(flow))
    return figure


def sections(flow: Flow) -> Figure:
    """The planes x = 0 and y = 0, which are mirrors of the solver's flows."""
    figure = new_figure(PAGE, 5.0)
    x, y, z = _period(flow, "gamma"), _period(flow, "gamma_y"), heights(1.0)
    for (along_x, along_y), name in zip(figure.subplots(2, 2, sharex="col", sharey=True), LABELS, strict=True):
        _shade(along_x, x, z, flow.at(name, x, z[:, None], 0.0), name, "y = 0")
        _shade(along_y, y, z, flow.at(name, 0.0, z[:, None], y), name, "x = 0")
        for axes, axis in ((along_x, "x"), (along_y, "y")):
            axes.set(xlabel=f"${axis}$", ylabel="$z$")
            axes.label_outer()
    figure.suptitle(title(flow))
    return figure


def _largest_coefficients(series: Series) -> dict[str, Array]:
    """By the harmonic in x, that in y and the Chebyshev degree, relative to the largest of all."""
    in_x, in_z, in_y = np.zeros(series.length), np.zeros(series.length), dict[int, float]()
    for term in series.terms():
        sizes = np.abs(chebyshev_coefficients(term))
        np.maximum.at(in_x, term.m, sizes.max(1))
        np.maximum.at(in_z, term.basis.degrees, sizes.max(0))
        in_y[term.n] = max(in_y.get(term.n, 0.0), sizes.max())
    return {"x": in_x / in_x.max(), "y": np.array([*in_y.values()]) / in_x.max(), "z": in_z / in_x.max()}


def profiles(flow: Flow) -> Figure:
    """Means over x and y, from a wall to the middle."""
    figure = new_figure(PAGE, 2.6)
    wall = WallView.of(flow)
    z = np.geomspace(0.02 / wall.nu, 0.5, 150)
    means = flow.profiles(wall.z(z))
    # Under internal heating the whole flux is that of the source.
    whole = (1 if wall.is_upper else -1) if "bottom_fraction" in flow.attrs else flow.attrs["nu"]
    of_temperature, of_speed, of_flux = figure.subplots(1, 3, sharex=True)
    of_temperature.plot(z, means.temperature, "k")
    for name in "uvw":
        of_speed.plot(z, means[f"{name}_rms"], label=f"${name}$")
    for name in ("advective", "conductive"):
        of_flux.plot(z, means[f"{name}_flux"] / whole, label=name)
    labels = ("mean $T$", "root mean square", "fraction of the heat flux")
    for axes, label in zip((of_temperature, of_speed, of_flux), labels, strict=True):
        axes.set(xscale="log", xlabel=f"${wall.symbol}$", ylabel=label, xlim=z[[0, -1]])
    of_speed.legend()
    of_flux.legend()
    figure.suptitle(title(flow))
    return figure


def spectra(flow: Flow) -> Figure:
    figure = new_figure(PAGE, 4.8)
    panels = figure.subplot_mosaic([["x", "y", "z"], ["flux"] * 3])
    series = {name: flow._series(name) for name in ("w", "theta")}
    for name, label in (("w", "$w$"), ("theta", r"$\theta$")):
        for axis, largest in _largest_coefficients(series[name]).items():
            # What a symmetry leaves empty holds rounding alone.
            held = np.flatnonzero(largest > 1e-13)
            panels[axis].semilogy(held, largest[held], ".-" if len(held) < 40 else "-", label=label)
    for axis, label in (("x", "harmonic in $x$"), ("y", "harmonic in $y$"), ("z", "Chebyshev degree in $z$")):
        panels[axis].set(xlabel=label)
    panels["x"].set(ylabel="largest relative coefficient")
    panels["z"].legend()

    # Each harmonic's part of the mean of w theta, gathered by the size of its wavenumber.
    wall = WallView.of(flow)
    z = np.geomspace(0.1 / wall.nu, 0.5, 200)
    k = np.pi / flow.attrs["gamma"], np.pi / flow.attrs["gamma_y"]
    edges = np.geomspace(0.9 * min(k), 1.01 * np.hypot(k[0] * flow.attrs["nx"], k[1] * flow.attrs["ny"]) / 2, 25)
    shares = np.zeros((len(edges) + 1, len(z)))
    for n, flux in mean_products(series["w"], series["theta"], wall.z(z)):
        np.add.at(shares, np.searchsorted(edges, np.hypot(k[0] * np.arange(len(flux)), k[1] * n)), flux)
    shown = np.ma.masked_less(shares[1:-1].T / max(shares.sum(0), key=abs), 1e-3)
    mesh = panels["flux"].pcolormesh(np.sqrt(edges[1:] * edges[:-1]), z, shown, norm=LogNorm(1e-3, 1), cmap="magma_r")
    mesh.set_rasterized(True)
    figure.colorbar(mesh, ax=panels["flux"], pad=0.01, label="fraction of the advective flux")
    panels["flux"].set(xscale="log", yscale="log", xlabel="horizontal wavenumber", ylabel=f"${wall.symbol}$")
    panels["flux"].set(xlim=edges[[0, -1]], ylim=z[[0, -1]])
    figure.suptitle(title(flow))
    return figure


def zoom(flow: Flow) -> Figure:
    """From the whole cell down to the thermal layer: w along the wall, and below it the temperature across the layer.

    Each view is centred on the last, is outlined in it, and lies at the height of the rolls of its own size.
    """
    figure = new_figure(1.45 * PAGE, 4.5)
    at, wall = flow.attrs, WallView.of(flow)
    whole, finest = 2 * min(at["gamma"], at["gamma_y"]), min(FINEST_VIEW / wall.nu, at["gamma"], at["gamma_y"])
    widths = [2 * max(at["gamma"], at["gamma_y"]), *np.geomspace(whole, finest, VIEWS)[1:]]
    levels = np.geomspace(0.25, 0.7 / wall.nu, VIEWS).clip(max=0.5)
    depths = np.geomspace(0.5, min(0.5, 5 / wall.nu), VIEWS)
    centre = 0.5 * at["gamma"], 0.5 * at["gamma_y"]
    along, across = figure.subplots(2, VIEWS)
    for view, (width, level, depth) in enumerate(zip(widths, levels, depths, strict=True)):
        x, y = (middle + width * np.linspace(-0.5, 0.5, POINTS) for middle in centre)
        z = np.linspace(0, depth, POINTS)
        _shade(
            along[view], x, y, flow.at("w", x, wall.z(level), y[:, None]), "w", f"{wall.symbol} = {number(level, 2)}"
        )
        section = flow.at("temperature", x, wall.z(z[:, None]), centre[1])
        middle = sum(temperature_range(flow, section)) / 2
        _shade(across[view], x, z, section, "temperature", f"y = {number(centre[1], 2)}", middle=middle)
        along[view].set(xlabel="$x$", ylabel="" if view else "$y$", aspect="equal")
        across[view].set(xlabel="$x$", ylabel="" if view else f"${wall.symbol}$")
        along[view].yaxis.set_major_locator(MaxNLocator(3))
        if view:
            along[view - 1].add_patch(Rectangle((x[0], y[0]), width, width, fill=False, linewidth=0.8))
            across[view - 1].add_patch(Rectangle((x[0], 0), width, depth, fill=False, linewidth=0.8))
    figure.suptitle(title(flow))
    return figure


def figures(flow: Flow) -> dict[str, Figure]:
    return {
        "planes": planes(flow),
        "sections": sections(flow),
        **({"zoom": zoom(flow)} if WallView.of(flow).nu > LEAST_NU_TO_ZOOM else {}),
        "temperature": mean_temperature(flow),
        "profiles": profiles(flow),
        "spectra": spectra(flow),
    }
