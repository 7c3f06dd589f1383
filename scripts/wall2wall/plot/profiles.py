"""The figure of a ceiling: its background temperature, its profile, and the heat that each marginal roll carries."""

import matplotlib as mpl
import numpy as np
import xarray as xr
from matplotlib.figure import Figure
from matplotlib.ticker import NullFormatter

from ..layer import Layer
from .style import PAGE, new_figure, number, problem


def background(ceiling: xr.Dataset) -> Figure:
    figure = new_figure(1.15 * PAGE, 2.8)
    of_temperature, of_profile, of_flux = figure.subplots(1, 3)
    at = ceiling.attrs
    of_temperature.plot(ceiling.background, ceiling.z, "k")
    of_temperature.set(xlabel="background temperature $T_b$", ylabel="$z$")
    layer = Layer.of(at)
    # Between unlike walls the whole layer is shown, with both walls magnified.
    shown = ceiling.sel(z=slice(0, 0.5 if layer.is_symmetric else 1))
    of_profile.plot(shown.z, shown.profile, "k")
    of_profile.set(ylabel=r"profile $V = -\mathrm{d}T_b/\mathrm{d}z$")
    if not layer.is_heated_within:
        of_profile.set_ylim(0, 1.05 * float(shown.profile.max()))
    flux = ceiling.w * ceiling.xi
    fractions = (flux / (abs(flux.sum("wavenumber")) * ceiling.weight).sum()).sel(z=shown.z)
    shades = mpl.colormaps["viridis"](np.linspace(0, 0.9, ceiling.wavenumber.size))
    for fraction, shade in zip(fractions.sortby("wavenumber"), shades, strict=True):
        of_flux.plot(shown.z, fraction, color=shade, label=f"$k = {number(float(fraction.wavenumber), 3)}$")
    of_flux.set(ylabel=r"flux $w\xi$ of each roll / mean flux")
    nearest = min(0.005 / at["ceiling"], 2 * float(ceiling.z[0]) if layer.is_heated_within else 1)
    for axes in (of_profile, of_flux):
        axes.set(xscale="log" if layer.is_symmetric else "logit", xlabel="$z$")
        axes.set_xlim(nearest, 0.5 if layer.is_symmetric else 1 - nearest)
        if not layer.is_symmetric:
            axes.set_xticks([0.001, 0.5, 0.999], ["0.001", "0.5", "0.999"])
        axes.xaxis.set_minor_formatter(NullFormatter())
    figure.legend(loc="outside right center")
    # A bound is rounded up. At fixed energy the maximum principle may give a lower ceiling than this profile does.
    unit = 10 ** (np.floor(np.log10(at["profile_upper"])) - 5)
    bound = number(np.ceil(at["profile_upper"] / unit) * unit, 6)
    figure.suptitle(rf"background method, {problem(at)}: $Pe = {number(at['pe'], 5)}$, $Nu \leq {bound}$")
    return figure
