"""Between xarray's labelled arrays and what the library takes and gives."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

if TYPE_CHECKING:
    from ._native import _Array

# The names that xarray makes up for axes that have none.
UNNAMED = ("phony_dim_", "dim_")

# The attributes of a variable that xarray has not decoded.
PACKING = ("scale_factor", "add_offset", "_FillValue", "missing_value", "_Unsigned")


def _is_decoded_time(variable: xr.Variable) -> bool:
    return variable.dtype.kind in "mM" or (variable.dtype.kind == "O" and "units" in variable.encoding)


def _as_stored_times(variable: xr.Variable) -> xr.Variable:
    """Times that xarray has decoded, as numbers in the unit of their file. Without a file they are in seconds."""
    kind, units = variable.dtype.kind, variable.encoding.get("units")
    if units is not None:
        coder = xr.coders.CFTimedeltaCoder() if kind == "m" else xr.coders.CFDatetimeCoder()
        encoding = {key: value for key, value in variable.encoding.items() if key in ("units", "calendar")}
        return coder.encode(xr.Variable(variable.dims, variable.values, encoding=encoding | {"dtype": np.dtype(float)}))
    elapsed = variable.values - variable.values.min() if kind == "M" else variable.values
    return xr.Variable(variable.dims, elapsed / np.timedelta64(1, "s"))


def _valid_range(variable: xr.Variable) -> list[float]:
    """NetCDF's limits on the unpacked values, which xarray does not apply."""
    attrs, encoding = variable.attrs, variable.encoding
    limits = attrs.get("valid_range", [attrs.get("valid_min"), attrs.get("valid_max")])
    is_packed = np.dtype(encoding.get("dtype", float)).kind in "iu"
    factor, offset = encoding.get("scale_factor", 1), encoding.get("add_offset", 0)
    is_unpacked = is_packed and any(np.asarray(limit).dtype.kind == "f" for limit in limits)

    def unpacked(limit: Any, outward: int) -> float:
        if limit is None:
            return float(outward * np.inf * (1 if is_unpacked else np.sign(factor)))
        if is_unpacked:
            return float(limit)
        wrap = 256 ** np.dtype(encoding["dtype"]).itemsize if encoding.get("_Unsigned") == "true" and limit < 0 else 0
        # Half a step keeps the limit itself valid after rounding.
        return float((float(limit) + wrap + 0.5 * outward * is_packed) * factor + offset)

    return sorted(unpacked(limit, outward) for limit, outward in zip(limits, (-1, 1), strict=True))


def _load(variable: xr.Variable, slab: list[int] | None) -> bytes:
    if _is_decoded_time(variable):
        variable = _as_stored_times(variable)
    if variable.dtype.kind not in "fiu":
        raise TypeError(f"its values are {variable.dtype}, not real numbers on a grid")
    least, most = _valid_range(variable)
    if slab is not None:
        variable = variable[(slice(None),) * slab[0] + (slab[1],)]
    values = np.asarray(variable.values, dtype=float)
    if np.isfinite([least, most]).any():
        values = np.where((values < least) | (values > most), np.nan, values)
    return values.tobytes()


def _array(source: str, name: object, variable: xr.Variable) -> "_Array":
    labels = ["" if str(dim).startswith(UNNAMED) else str(dim) for dim in variable.dims]
    units = variable.encoding.get("units", "s") if _is_decoded_time(variable) else variable.attrs.get("units")
    axes = list(zip(labels, variable.shape, strict=True))
    return source, str(name), None if units is None else str(units), axes, partial(_load, variable)


def arrays_of(data: xr.Dataset | Mapping[Any, ArrayLike], source: str) -> "list[_Array]":
    """The arrays, each of which is read only if it is needed. Those that are still packed are unpacked.

    Each DataArray in a mapping keeps its own coordinates, as if it lay in a file of its own.
    """
    if isinstance(data, xr.Dataset):
        if any(key in variable.attrs for variable in data.variables.values() for key in PACKING):
            data = xr.decode_cf(data, decode_times=False, decode_timedelta=False)
        return [_array(source, name, variable) for name, variable in data.variables.items()]
    plain, labelled = [], []
    for name, array in data.items():
        if isinstance(array, xr.DataArray):
            own = array.drop_vars([name], errors="ignore").to_dataset(name=name)
            labelled += arrays_of(own, f"{source}, {name}")
        else:
            dims = [f"dim_{axis}" for axis in range(np.ndim(array))]
            plain.append(_array(source, name, xr.Variable(dims, np.asarray(array))))
    return plain + labelled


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
