"""The ceiling on Nu, from a table that `wall2wall ceiling` has computed."""

import csv
from importlib.resources import files

import numpy as np

from .flow import Array

# The points of a curve beside those of the table, for a range that holds few of those.
POINTS = 100


def _table(walls: str) -> Array:
    """ln Pe and ln(ceiling - 1). `walls` is empty for fixed energy."""
    rows = csv.DictReader((files(__package__) / "ceilings.csv").read_text().splitlines())
    own = [(float(row["pe"]), float(row["ceiling_minus_one"])) for row in rows if row["problem"] == (walls or "energy")]
    return np.log(own).T


def ceiling_minus_one(walls: str, pe: Array) -> Array:
    """The ceiling less 1 for a plot, good to 0.05 %, and NaN past the Pe up to which it is computed."""
    known, values = _table(walls)
    # Below the table the ceiling is the weak flow's, in proportion to Pe squared.
    ln_pe = np.log(pe)
    return np.exp(np.interp(ln_pe, known, values - 2 * known, right=np.nan) + 2 * ln_pe)


def ceiling_curve(walls: str, low: float, high: float) -> tuple[Array, Array]:
    """Pe from `low` to `high`, and the ceiling less 1. It has every point of the table, so no chord cuts a corner."""
    known = np.exp(_table(walls)[0])
    pe = np.union1d(np.geomspace(low, high, POINTS), known[(known > low) & (known < high)])
    return pe, ceiling_minus_one(walls, pe)


def pe_on_ceiling(walls: str, ra: Array) -> Array:
    """The Pe of a flow on the ceiling that has this Ra = Pe²/(Nu - 1), within the range of the table."""
    known, values = _table(walls)
    return np.exp(np.interp(np.log(ra), 2 * known - values, known))
