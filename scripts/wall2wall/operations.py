"""The solver's operations. Keywords are the program's options with underscores, and `from_` for `--from`.

Bad input raises ValueError, a file that cannot be written OSError, an answer that cannot be trusted NotTrusted, and the
end of `time_limit` Stopped. Those of the solver are each a Failure, which has the cause and the remedy apart.
"""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any, overload

import xarray as xr

from . import labelled, shutdown
from .atlas_table import open_atlas
from .flow import Flow, open_flow
from .options import (
    AtlasOptions,
    CeilingOptions,
    Common,
    EvaluateOptions,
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


def _stored(
    name: str, options: Mapping[str, Any], path: str | None = None, arrays: list[_Array] | None = None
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
            report, text = run(name, {**options, "out": out}, path, arrays, str(scratch.path) if scratch else None)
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
    """One stationary flow, converged and resolved: `solve(constraint="enstrophy", walls="no-slip", pe=1e4)`.

    `dim=3` or `time_period="optimal"` give the other kinds of flow, and `from_` continues one.
    """
    return _flow(_stored("solve", options))


@overload
def search(*, pe: float | None = None, **options: Unpack[SearchOptions]) -> Flow: ...
@overload
def search(*, pe: str | Iterable[float | str], **options: Unpack[SearchOptions]) -> Flow | xr.Dataset: ...
def search(*, pe: Many = None, **options: Unpack[SearchOptions]) -> Flow | xr.Dataset:
    """The best flow that many starts lead to. `from_` adds a flow, such as an evaluated one, to the starts.

    Its `report` lists the other flows. Several `pe` give a table, as `open_sweep` does.
    """
    return _stored("search", {**options, "pe": pe})


def sweep(**options: Unpack[SweepOptions]) -> xr.Dataset:
    """Many branches, as `open_sweep` gives them: `sweep(constraint="energy", pe="1:1e3", gamma=[0.5, "optimal"])`."""
    table = _stored("sweep", options)
    assert isinstance(table, xr.Dataset)
    return table


def atlas(**options: Unpack[AtlasOptions]) -> xr.Dataset:
    """The best flows and the ceiling, as `open_atlas` gives them: `atlas(walls="no-slip", pe="1e2:1e3")`."""
    table = _stored("atlas", options)
    assert isinstance(table, xr.Dataset)
    return table


def evaluate(flow: xr.Dataset | xr.DataArray | Flow | FilePath, **options: Unpack[EvaluateOptions]) -> Flow:
    """The Pe, the Nu and the share of the ceiling of your own velocity or stream function, in memory or in a file.

    The result has the temperature too. Its `attrs` say how the arrays were read, and how far they had to be moved.
    """
    if isinstance(flow, xr.DataArray):
        flow = flow.to_dataset(name=flow.name or "psi")
    if not isinstance(flow, xr.Dataset):
        return _flow(_stored("evaluate", options, _path(flow)))
    given = {key: value for key, value in options.items() if value is not None}
    # The fields of one of our own flows name their problem.
    is_own = flow.attrs.get("format") == "wall2wall" and given.get("constraint") in (None, flow.attrs.get("constraint"))
    problem = {key: flow.attrs.get(key) for key in ("constraint", "walls") if is_own}
    return _flow(_stored("evaluate", problem | given, arrays=labelled.arrays_of(flow)))


def ceiling(**options: Unpack[CeilingOptions]) -> xr.Dataset:
    """The Nu that no flow exceeds, as the variable `ceiling`. Several strengths lie along `pe` or `ra`."""
    report, _ = run("ceiling", options)
    if "ceilings" not in report:
        return labelled.with_scalars(xr.Dataset({"wavenumbers": ("roll", report["wavenumbers"])}), report)
    strength = "pe" if options.get("ra") is None else "ra"
    return labelled.with_scalars(labelled.table(report["ceilings"], strength, strength), report)


def theory(**options: Unpack[TheoryOptions]) -> xr.Dataset:
    """The closed forms that exist, along the axis `theory`: "weak", "exact", "composite", "scaling" and "bound"."""
    report, _ = run("theory", options)
    return labelled.table([{"theory": name, **row} for name, row in report.items() if row], "theory", "theory")


def verify(flow: Flow | FilePath, **options: Unpack[VerifyOptions]) -> xr.Dataset:
    """Computes a stored flow's numbers again, with each comparison along `check`; or those of a folder, along `file`.

    Raises NotTrusted if one fails.
    """
    report, _ = run("verify", options, _path(flow))
    if "files" in report:
        return labelled.table(report["files"], "file", "file").assign_attrs(status="ok")
    found = labelled.table(report["checks"], "check", "name")
    spectrum = {name: ("eigenvalue", report[name]) for name in ("eigenvalues", "eigenvalue_errors") if name in report}
    return labelled.with_scalars(found.assign(spectrum), report)


def forecast(**options: Unpack[SolveOptions]) -> dict[str, Any]:
    """The grid, the memory and the disk that `solve` would need, as its `--dry-run` gives them."""
    return run("solve", {**options, "dry_run": True})[0]


def status(path: FilePath) -> dict[str, Any]:
    """How far the sweep, the search or the atlas with this `out` is."""
    return run("status", {}, _path(path))[0]


def expand(flow: Flow | FilePath, **options: Unpack[Common]) -> None:
    """Adds the gridded fields to a flow or a sweep that was stored with `state_only`."""
    run("expand", options, _path(flow))


def _path(flow: object) -> str:
    if not isinstance(flow, Flow | str | os.PathLike):
        raise ValueError(f"a {type(flow).__name__} is no flow: give a Flow, a path, or to evaluate an xarray Dataset")
    return spelt("", flow)
