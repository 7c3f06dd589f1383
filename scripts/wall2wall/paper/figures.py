"""The paper's computed figures, under its numbers. Figures 1 and 3 are sketches."""

import xarray as xr
from matplotlib.figure import Figure

from ..flow import Flow
from ..plot import flows, sweeps
from ..plot.style import PAGE, new_figure, number
from ..sweep import branches
from .runs import Caption, Runs


def evolution(shown: list[Flow], top: float = 1.0) -> Figure:
    """The stream function and the temperature of each flow, side by side."""
    figure = new_figure(PAGE, 0.2 + 1.9 * len(shown))
    for row, flow in zip(figure.subfigures(len(shown), squeeze=False).flat, shown, strict=True):
        for axes, name in zip(row.subplots(1, 2), ("psi", "theta"), strict=True):
            flows.contour(axes, flow, name, top)
        row.suptitle(flows.title(flow))
    return figure


def anatomy(flow: Flow, top: float = 1.0) -> Figure:
    figure = new_figure(PAGE, 4.6)
    for axes, name in zip(figure.subplots(2, 3).flat, ("psi", "", "theta", "phi", "xi", "eta"), strict=True):
        if name:
            flows.contour(axes, flow, name, top)
        else:
            flows.profile(axes, flow, top)
    figure.suptitle(flows.title(flow))
    return figure


def against_theory(runs: Runs, energy: xr.Dataset) -> Figure:
    figure = new_figure(PAGE, 2.9)
    for axes, gamma in zip(figure.subplots(1, 2, sharey=True), (1, 0.2), strict=True):
        branch = branches(energy)[f"mode1-gamma-{gamma}"]
        theories = [runs.call("theory", constraint="energy", gamma=gamma, pe=pe) for pe in branch.pe.values]
        axes.loglog(branch.pe, branch.nu_minus_one, "o", color="C3", fillstyle="none", label="solver")
        for name, style in (("composite", "C0-"), ("weak", "k--"), ("scaling", "k:")):
            axes.loglog(branch.pe, [theory[name]["nu_minus_one"] for theory in theories], style, label=name)
        axes.set(xlabel="$Pe$", ylabel="$Nu - 1$", ylim=(1e-4, 1e4), title=rf"$\Gamma = {number(gamma)}$")
        axes.label_outer()
    axes.legend()
    return figure


def draw(runs: Runs, shown: dict[Caption, Flow], energy: xr.Dataset, enstrophy: xr.Dataset) -> dict[int, Figure]:
    def of(figure: int) -> list[Flow]:
        return [flow for caption, flow in shown.items() if caption.figure == figure]

    return {
        2: evolution([runs.flow("weak", "theory", constraint="energy", pe=0.1, fields="weak")]),
        4: evolution(of(4)),
        5: sweeps.transport_map(energy),
        6: anatomy(of(6)[0]),
        7: against_theory(runs, energy),
        8: evolution(of(8), top=0.15),
        9: anatomy(of(9)[0], top=0.5),
        10: sweeps.transport_map(enstrophy),
    }
