"""The solver's operations. Keywords are the program's options with underscores, and `from_` for `--from`.

Bad input raises ValueError, a file that cannot be written OSError, an answer that cannot be trusted NotTrusted, and the
end of `time_limit` Stopped. Those of the solver are each a Failure, which has the cause and the remedy apart.
"""

from __future__ import annotations

import os
import warnings
from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, overload

import xarray as xr
from numpy.typing import ArrayLike

from . import labelled, shutdown
from .atlas_table import open_atlas
from .flow import Flow, open_file, open_flow, root_attributes
from .options import (
    AtlasOptions,
    CeilingOptions,
    Common,
    EvaluateOptions,
    ExtractOptions,
    FilePath,
    Many,
    SearchOptions,
    SolveOptions,
    SweepOptions,
    TheoryOptions,
    VerifyOptions,
    spelt,
)
from .replacement import preserving
from .running import out_of, run
from .scratch import Scratch
from .sweep import open_sweep

if TYPE_CHECKING:
    from typing_extensions import Unpack

    from ._native import _Array

    Arrays = xr.Dataset | Mapping[str, ArrayLike]
    Velocity = Arrays | xr.DataArray | Flow | FilePath | Iterable[FilePath] | Iterable[Arrays]


def _stored(
    name: str, options: Mapping[str, Any], paths: list[str] | None = None, arrays: list[_Array] | None = None
) -> Flow | xr.Dataset:
    """Runs an operation that stores one flow or a folder of them, and opens that."""
    if options.get("dry_run"):
        raise ValueError("a dry run gives no flow: call wall2wall.forecast")
    with shutdown.delaying():
        scratch = None
        if (out := out_of(name, options)) is None:
            scratch = Scratch()
            out = scratch.path / "flow.h5"
        # The result must still be found after a change of the working folder.
        out = out.absolute()
        with preserving(out):
            report, text = run(name, {**options, "out": out}, paths, arrays, str(scratch.path) if scratch else None)
        if out.is_dir():
            if scratch:
                scratch.keep_until_exit()
            return open_atlas(out) if name == "atlas" else open_sweep(out)
        text = text.replace(f"stored in {out}\n", "")
        return replace(open_flow(out), report=report, text=text, scratch=scratch)


def _flow(result: Flow | xr.Dataset) -> Flow:
    assert isinstance(result, Flow)
    return result


def solve(**options: Unpack[SolveOptions]) -> Flow:
    """Computes one optimal flow, converged and resolved.

    By default that is the steady 2D roll of the optimal width. `dim=3` gives a steady 3D flow,
    `time_period="optimal"` a time-periodic 2D one, and `from_` continues a stored flow. `convection=True` gives
    the steady roll that buoyancy drives instead.

    Args:
        **options: Those of `wall2wall solve`. Without `from_`, give `constraint` and one of `pe`, `ra` and `mu`.

    Example::

        flow = wall2wall.solve(constraint="enstrophy", walls="no-slip", pe=1e4)
    """
    return _flow(_stored("solve", options))


@overload
def search(*, pe: float | None = None, **options: Unpack[SearchOptions]) -> Flow: ...
@overload
def search(*, pe: str | Iterable[float | str], **options: Unpack[SearchOptions]) -> Flow | xr.Dataset: ...
def search(*, pe: Many = None, **options: Unpack[SearchOptions]) -> Flow | xr.Dataset:
    """Optimises from many initial flows, and keeps the best.

    Args:
        pe: One Péclet number, or several as a list or as a range such as "1e3:1e5".
        **options: Those of `wall2wall search`. `from_` adds a stored or evaluated flow to the initial flows.

    Returns:
        The best flow, whose `report` lists the others. Several `pe` give a Dataset, as `open_sweep` does.
    """
    return _stored("search", {**options, "pe": pe})


def sweep(**options: Unpack[SweepOptions]) -> xr.Dataset:
    """Continues a branch in Pe for each cell width and each mode.

    Args:
        **options: Those of `wall2wall sweep`. Without `out` the files last until Python ends.

    Returns:
        Every point, as `open_sweep` gives them.

    Example::

        table = wall2wall.sweep(constraint="energy", pe="1:1e3", gamma=[0.5, "optimal"])
    """
    table = _stored("sweep", options)
    assert isinstance(table, xr.Dataset)
    return table


def atlas(**options: Unpack[AtlasOptions]) -> xr.Dataset:
    """Searches for steady 2D, time-periodic and 3D flows over a range of Pe, and computes the ceiling.

    Args:
        **options: Those of `wall2wall atlas`.

    Returns:
        The table, as `open_atlas` gives it.
    """
    table = _stored("atlas", options)
    assert isinstance(table, xr.Dataset)
    return table


@overload
def evaluate(flow: Velocity, *, series: Literal[False] = False, **options: Unpack[EvaluateOptions]) -> Flow: ...
@overload
def evaluate(flow: Velocity, *, series: Literal[True], **options: Unpack[EvaluateOptions]) -> xr.Dataset: ...
def evaluate(flow: Velocity, *, series: bool = False, **options: Unpack[EvaluateOptions]) -> Flow | xr.Dataset:
    """Computes the Pe and the Nu of a velocity field of your own, and compares them with the ceiling.

    Args:
        flow: The velocity or the stream function with its coordinates: an HDF5 or NetCDF-4 file, a Dataset, or arrays
            by name as `np.load` and Dedalus's `load_tasks_to_xarray` give them. A list of files, or of the others, is
            joined. A DataArray without a name is taken as the stream function.
        series: Whether to give the time means of a simulation instead. No heat equation is solved then.
        **options: Those of `wall2wall evaluate`. `constraint` is required unless the flow is one of wall2wall's own.

    Returns:
        The flow, projected onto divergence-free fields, with its temperature. Its `attrs` say how the arrays were read
        and how much the projection changed them. With `series`, a Dataset of the means, such as `pe` and
        `nu_simulated`, with `pe_history` and `nu_history` along `t`.
    """
    given: dict[str, Any] = {key: value for key, value in options.items() if value is not None}
    paths = arrays = None
    if isinstance(flow, xr.DataArray):
        flow = flow.to_dataset(name=flow.name or "psi")
    if isinstance(flow, xr.Dataset):
        # The fields of one of our own flows name their problem, and their temperature may be an approximation.
        constraint = flow.attrs.get("constraint")
        if flow.attrs.get("format") == "wall2wall" and given.get("constraint") in (None, constraint):
            given = {name: flow.attrs.get(name) for name in ("constraint", "walls", "thermal", "heating")} | given
            flow = flow if series else flow.drop_vars("temperature", errors="ignore")
    if not isinstance(flow, Mapping) and hasattr(flow, "__array__"):
        raise ValueError('an array alone is no flow: give it with its coordinates, as in {"x": x, "z": z, "psi": psi}')
    parts: list[Any] = [flow] if isinstance(flow, str | Mapping) or not isinstance(flow, Iterable) else list(flow)
    if parts and all(isinstance(part, Mapping) for part in parts):
        arrays = [array for place, part in enumerate(parts) for array in labelled.arrays_of(part, f"part {place}")]
    else:
        paths = [_path(part) for part in parts]
    if not series:
        return _flow(_stored("evaluate", given, paths, arrays))
    report, _ = run("evaluate", given | {"series": True}, paths, arrays)
    for doubt in report["warnings"]:
        warnings.warn(doubt, stacklevel=2)
    history = report["history"]
    snapshots = {f"{name}_history": ("t", values) for name, values in history.items() if name != "t"}
    return labelled.with_scalars(xr.Dataset(snapshots, {"t": history["t"]}), report)


def ceiling(**options: Unpack[CeilingOptions]) -> xr.Dataset:
    """Computes the ceiling: the background-method upper bound on the Nu of all flows of a given strength.

    Args:
        **options: Those of `wall2wall ceiling`. With `out`, `open_ceiling` reads the background profile.

    Returns:
        The values of the JSON, with the bound as `ceiling`. Several strengths lie along `pe` or `ra`.
    """
    report, _ = run("ceiling", options)
    if "ceilings" not in report:
        return labelled.with_scalars(xr.Dataset({"wavenumbers": ("roll", report["wavenumbers"])}), report)
    strength = "pe" if options.get("ra") is None else "ra"
    return labelled.with_scalars(labelled.table(report["ceilings"], strength, strength), report)


def theory(**options: Unpack[TheoryOptions]) -> xr.Dataset:
    """Evaluates the closed-form predictions for a problem.

    Args:
        **options: Those of `wall2wall theory`.

    Returns:
        A Dataset along `theory`, with those of "weak", "exact", "composite", "scaling" and "bound" that exist.
    """
    report, _ = run("theory", options)
    return labelled.table([{"theory": name, **row} for name, row in report.items() if row], "theory", "theory")


def verify(flow: Flow | FilePath, **options: Unpack[VerifyOptions]) -> xr.Dataset:
    """Recomputes the numbers of a stored flow from its fields, and compares them with the stored ones.

    Args:
        flow: A flow, its file, or a folder of flows.
        **options: Those of `wall2wall verify`. `second_order=True` adds the test for a local maximum.

    Returns:
        Each comparison along `check`, or for a folder each flow along `file`.

    Raises:
        NotTrusted: A comparison has failed.
    """
    report, _ = run("verify", options, [_path(flow)])
    if "files" in report:
        return labelled.table(report["files"], "file", "file").assign_attrs(status="ok")
    found = labelled.table(report["checks"], "check", "name")
    spectrum = {name: ("eigenvalue", report[name]) for name in ("eigenvalues", "eigenvalue_errors") if name in report}
    return labelled.with_scalars(found.assign(spectrum), report)


def forecast(**options: Unpack[SolveOptions]) -> dict[str, Any]:
    """Estimates the grid, the memory and the disk space that `solve` would need, and computes nothing.

    Args:
        **options: Those of `solve`.

    Returns:
        The JSON of `wall2wall solve --dry-run`.
    """
    return run("solve", {**options, "dry_run": True})[0]


def status(path: FilePath) -> dict[str, Any]:
    """Reports the progress of the sweep, the search or the atlas whose `out` is `path`, as the program's JSON."""
    return run("status", {}, [_path(path)])[0]


def expand(flow: Flow | FilePath, **options: Unpack[Common]) -> None:
    """Adds the gridded fields to a flow, a sweep or an atlas that was stored with `state_only`."""
    run("expand", options, [_path(flow)])


def extract(flow: Flow | FilePath, **options: Unpack[ExtractOptions]) -> xr.Dataset:
    """Samples a stored flow on a box of evenly spaced points, in memory proportional to the box.

    Args:
        flow: A flow or its file, which may have been stored with `state_only`.
        **options: Those of `wall2wall extract`. With `out` the result is also kept there, with an XDMF file.

    Example::

        corner = wall2wall.extract(flow, x=(0, 0.05), y=(0, 0.05), z=(0, 0.01), points=(200, 200, 60))
    """
    with shutdown.delaying():
        scratch = Scratch()
        out = Path(options.get("out") or scratch.path / "extract.h5")
        with preserving(out.absolute()):
            run("extract", {**options, "out": out}, [_path(flow)])
        with open_file(out) as file:
            axes = {axis: file[axis][()] for axis in "tzyx" if axis in file}
            arrays = {name: file[name] for name in file if name not in (*axes, "paraview")}
            fields = {
                name: (list(axes), own[()], {"long_name": own.attrs["long_name"]}) for name, own in arrays.items()
            }
            return xr.Dataset(fields, axes, root_attributes(file))


def _path(flow: object) -> str:
    if not isinstance(flow, Flow | str | os.PathLike):
        raise ValueError(f"a {type(flow).__name__} is no flow: give a Flow, a path, or to evaluate an xarray Dataset")
    return spelt("", flow)
