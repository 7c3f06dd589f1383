"""The look that all figures share, sized for a journal's columns."""

from collections.abc import Mapping, Sequence
from contextlib import AbstractContextManager
from fractions import Fraction
from math import isinf, isnan
from pathlib import Path
from string import ascii_lowercase
from typing import Any

import matplotlib as mpl
from matplotlib.figure import Figure

from ..layer import Layer

# Inches.
COLUMN = 3.4
PAGE = 7.0

FORMATS = ("png", "pdf")

KINDS = {"2d": "steady 2D", "periodic": "time-periodic 2D", "3d": "steady 3D"}

STYLE: Any = {
    "font.family": "STIXGeneral",
    "mathtext.fontset": "stix",
    "font.size": 9,
    "axes.titlesize": 9,
    "figure.titlesize": 9,
    "legend.fontsize": 7.5,
    "legend.frameon": False,
    "lines.linewidth": 1.1,
    "lines.markersize": 3.5,
    "axes.linewidth": 0.6,
    "savefig.dpi": 300,
    "pdf.fonttype": 42,
}


def journal() -> AbstractContextManager[None]:
    return mpl.rc_context(STYLE)


def new_figure(width: float, height: float) -> Figure:
    return Figure(figsize=(width, height), layout="constrained")


def number(value: float, digits: int = 4) -> str:
    """A number for mathtext."""
    mantissa, _, exponent = f"{value:.{digits}g}".partition("e")
    if not exponent:
        return mantissa
    return ("" if mantissa == "1" else rf"{mantissa}\times") + f"10^{{{int(exponent)}}}"


def power_of_pe(power: float) -> str:
    """Pe to a power, for mathtext."""
    fraction = Fraction(power).limit_denominator(19)
    return "Pe" if power == 1 else f"Pe^{{{fraction if abs(fraction - power) < 1e-12 else number(power)}}}"


def problem(attrs: Mapping[Any, Any]) -> str:
    return str(Layer.of(attrs))


def convection(prandtl: float | str | None) -> str:
    """The name of convection at this Prandtl number. A porous layer has none."""
    if prandtl is None or isnan(value := float(prandtl)):
        return "porous convection"
    return "convection at $Pr = " + (r"\infty" if isinf(value) else number(value)) + "$"


def add_letters(figure: Figure) -> None:
    """Marks the panels (a), (b) and so on, if there are several."""
    panels = [axes for axes in figure.axes if axes.get_label() != "<colorbar>"]
    for letter, axes in zip(ascii_lowercase, panels if len(panels) > 1 else [], strict=False):
        # A title would run into a letter beside it.
        title = axes.get_title()
        axes.set_title("")
        axes.set_title(f"({letter}) {title}".strip(), loc="left")


def resize(figure: Figure, width: float, height: float | None) -> None:
    """The text keeps its size. So in a narrow figure the legend goes below, and the title wraps."""
    own_width, own_height = figure.get_size_inches()
    is_narrow = width < 0.75 * own_width
    figure.set_size_inches(width, height or (own_height if is_narrow else own_height * width / own_width))
    if is_narrow and figure.legends:
        figure.legends.clear()
        figure.legend(loc="outside lower center", ncols=2)
    for text in figure.texts if is_narrow else []:
        text.set_text(text.get_text().replace(": $", ":\n$"))


def save(figure: Figure, stem: Path, formats: Sequence[str] = FORMATS, dpi: int | None = None) -> list[Path]:
    stem.parent.mkdir(parents=True, exist_ok=True)
    paths = [stem.with_name(f"{stem.name}.{suffix}") for suffix in formats]
    for path in paths:
        figure.savefig(path, dpi=dpi)
    return paths
