"""Between xarray's labelled arrays and what the library takes and gives."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

if TYPE_CHECKING:
    from ._native import _Array

# The names that xarray makes up for axes that have none.
UNNAMED = ("phony_dim_", "dim_")


def _load(variable: xr.Variable, slab: list[int] | None) -> bytes:
    if variable.dtype.kind not in "fiu":
        raise TypeError(f"its values are {variable.dtype}, not real numbers")
    if slab is not None:
        variable = variable[(slice(None),) * slab[0] + (slab[1],)]
    return np.asarray(variable.values, dtype=float).tobytes()


def arrays_of(data: xr.Dataset) -> "list[_Array]":
    """A Dataset's variables, each of which is read only if it is needed."""

    def axes(variable: xr.Variable) -> list[tuple[str, int]]:
        labels = ["" if str(dim).startswith(UNNAMED) else str(dim) for dim in variable.dims]
        return list(zip(labels, variable.shape, strict=True))

    return [(str(name), axes(variable), partial(_load, variable)) for name, variable in data.variables.items()]


def _is_scalar(value: object) -> bool:
    return not isinstance(value, list | dict)


def table(rows: Sequence[Mapping[str, Any]], dim: str, index: str) -> xr.Dataset:
    """The single values of some rows, along `dim`, which the values under `index` label. A null becomes NaN."""
    names = dict.fromkeys(name for row in rows for name, value in row.items() if _is_scalar(value))

    def column(name: str) -> tuple[str, list[Any]]:
        values = [row.get(name) for row in rows]
        absent = "" if any(isinstance(value, str) for value in values) else np.nan
        return dim, [absent if value is None else value for value in values]

    return xr.Dataset({name: column(name) for name in names if name != index}, coords={dim: column(index)})


def with_scalars(data: xr.Dataset, report: Mapping[str, Any]) -> xr.Dataset:
    """Adds a report's single values, as variables and as attributes. Attributes hold no null and no truth value."""
    scalars = {name: value for name, value in report.items() if _is_scalar(value) and name not in data.variables}
    attrs = {
        name: int(value) if isinstance(value, bool) else value for name, value in scalars.items() if value is not None
    }
    return data.assign({name: np.nan if value is None else value for name, value in scalars.items()}).assign_attrs(
        attrs
    )
