"""The figures of a time-periodic flow: a strip of its phases, and its period as an animation."""

from pathlib import Path

import numpy as np
from matplotlib.animation import PillowWriter
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ..flow import Flow
from .flows import heights, temperature_range, title
from .style import PAGE, new_figure
from .walls import WallView

PHASES = 4
FRAMES = 24
FRAMES_PER_SECOND = 12
POINTS = 301

# The view of the wall is this many times 1/Nu deep, which holds its vortices.
DEPTH = 5.0


def colour_scale(flow: Flow) -> ScalarMappable:
    return ScalarMappable(Normalize(*temperature_range(flow, flow.fields.temperature.values)), "RdBu_r")


def tops(flow: Flow) -> tuple[float, float]:
    return 1.0, min(0.4, DEPTH / WallView.of(flow).nu)


def draw(axes: Axes, flow: Flow, phase: float, top: float) -> None:
    """The temperature and the streamlines at a share of the period, from a wall up to the distance `top`."""
    wall = WallView.of(flow)
    x, z = np.linspace(0, 2 * flow.attrs["gamma"], POINTS), heights(top)[::2]
    t = phase * flow.attrs["time_period"]
    z = wall.z(z)
    temperature, psi = (flow.at(name, x, z[:, None], t=t) for name in ("temperature", "psi"))
    scale = colour_scale(flow)
    axes.contourf(
        x,
        z,
        np.asarray(scale.norm(temperature)).clip(0, 1),
        np.linspace(-1e-9, 1 + 1e-9, 42),
        cmap=scale.cmap,
        zorder=-1,
    )
    axes.set_rasterization_zorder(0)
    # The same streamlines at every phase. Near the wall they crowd toward zero, where the small vortices are.
    reach, steps = float(abs(flow.fields.psi.sel(z=slice(z.min(), z.max()))).max()), np.linspace(-0.95, 0.95, 16)
    levels = reach * steps * (1 if top == 1 else np.abs(steps))
    axes.contour(x, z, psi, levels, colors="k", linewidths=0.3, linestyles="solid")
    axes.set(xlabel="$x$", ylabel="$z$")
    axes.xaxis.set_major_locator(MaxNLocator(3))


def strip(flow: Flow) -> Figure:
    figure = new_figure(PAGE * 1.25, 3.9)
    rows = figure.subplots(2, PHASES, sharex=True, sharey="row", height_ratios=[1.6, 1])
    for row, top in zip(rows, tops(flow), strict=True):
        for index, axes in enumerate(row):
            draw(axes, flow, index / PHASES, top)
            axes.set_title(rf"$t/\tau = {index / PHASES:g}$" if top == 1 else "")
            axes.label_outer()
    figure.colorbar(colour_scale(flow), ax=rows, label="temperature", pad=0.01, aspect=35)
    figure.suptitle(title(flow))
    return figure


def animate(flow: Flow, path: Path) -> Path:
    """Writes one period as a GIF that loops."""
    figure = new_figure(0.75 * PAGE, 5.2)
    views = figure.subplots(2, 1, sharex=True, height_ratios=[1.8, 1])
    figure.colorbar(colour_scale(flow), ax=views, label="temperature", pad=0.02, aspect=35)
    figure.suptitle(title(flow), fontsize=8)
    writer = PillowWriter(FRAMES_PER_SECOND)
    with writer.saving(figure, str(path), dpi=110):
        for frame in range(FRAMES):
            for axes, top in zip(views, tops(flow), strict=True):
                axes.clear()
                draw(axes, flow, frame / FRAMES, top)
                axes.label_outer()
            views[0].set_title(rf"$t/\tau = {frame / FRAMES:.2f}$")
            writer.grab_frame()
            # The frames must not move.
            figure.set_layout_engine("none")
    return path
