"""The ceiling on Nu, from a table that `wall2wall ceiling` has computed."""

import csv
from importlib.resources import files

import numpy as np

from .flow import Array


def ceiling_minus_one(walls: str, pe: Array) -> Array:
    """The ceiling less 1 for a plot, good to 1 %, and NaN past the table. `walls` is empty for fixed energy."""
    rows = csv.DictReader((files(__package__) / "ceilings.csv").read_text().splitlines())
    table = np.log(
        [(float(r["pe"]), float(r["ceiling_minus_one"])) for r in rows if r["problem"] == (walls or "energy")]
    )
    # Below the table the ceiling is the weak flow's, in proportion to Pe squared.
    ln_pe = np.log(pe)
    return np.exp(np.interp(ln_pe, table[:, 0], table[:, 1] - 2 * table[:, 0], right=np.nan) + 2 * ln_pe)
