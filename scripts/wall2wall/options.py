"""The keywords of each call. They are the program's options, which docs/reference/options.md lists."""

from collections.abc import Callable, Iterable, Mapping
from datetime import timedelta
from os import PathLike, fspath
from typing import Literal, TypedDict

import numpy as np

from .flow import Flow

FilePath = str | PathLike[str]

# A number, or text such as "optimal". Many may also be a range such as "1e2:1e4".
One = float | str | None
Many = One | Iterable[float | str]

# One value, or the two ends of a range.
Extent = One | tuple[float, float]


class Common(TypedDict, total=False):
    threads: int | None
    quiet: bool
    # Hears what is being done and about the share that is done, in place of the lines on standard error.
    progress: Callable[[str, float], object] | None


class Poses(Common, total=False):
    constraint: Literal["energy", "enstrophy"] | str | None
    walls: Literal["stress-free", "no-slip"] | str | None
    thermal: Literal["isothermal", "fixed-flux"] | str | None
    heating: Literal["walls", "internal"] | str | None
    out: FilePath | None
    force: bool
    config: FilePath | None


class Resolves(Poses, total=False):
    tol: float | None
    nx: int | None
    nz: int | None


class Computes(Resolves, total=False):
    dim: int | None
    symmetry: str | None
    ny: int | None
    nt: int | None
    from_: Flow | FilePath | None
    state_only: bool
    time_limit: timedelta | One


class Continues(Computes, total=False):
    convection: bool
    prandtl: One


class SolveOptions(Continues, total=False):
    pe: One
    ra: One
    mu: One
    gamma: One
    gamma_y: One
    time_period: One
    mode: int | str | None
    start: str | None
    checkpoint_every: timedelta | One


class SearchOptions(Computes, total=False):
    per_decade: int | None
    gamma: One
    gamma_y: One
    time_period: One
    ladders: str | Iterable[str] | None
    starts: int | None
    seed: int | None
    examine: int | None
    keep: bool


class SweepOptions(Continues, total=False):
    pe: Many
    ra: Many
    mu: Many
    per_decade: int | None
    gamma: Many
    gamma_y: Many
    time_period: Many
    mode: Many


class CeilingOptions(Poses, total=False):
    pe: Many
    ra: Many
    per_decade: int | None
    time_limit: timedelta | One


class AtlasOptions(Poses, total=False):
    pe: Many
    per_decade: int | None
    kinds: str | Iterable[Literal["2d", "periodic", "3d"] | str] | None
    starts: int | None
    seed: int | None
    no_continuation: bool
    tol: float | None
    state_only: bool
    time_limit: timedelta | One


class TheoryOptions(Resolves, total=False):
    pe: One
    ra: One
    mu: One
    gamma: One
    mode: int | None
    fields: Literal["weak", "composite", "exact"] | None


class EvaluateOptions(Poses, total=False):
    pe: One
    names: Mapping[str, str] | str | None
    axes: Iterable[str] | None
    select: Mapping[str, int] | Mapping[int, int] | str | None
    coordinates: Mapping[str, str] | str | None
    staggered: Literal["lower", "upper"] | None
    halo: int | None
    snapshot: int | Literal["first", "last"] | None
    layer: tuple[float, float] | str | None
    diffusivity: float | None
    max_change: float | None
    since: float | None
    temperature_difference: float | None
    tol: float | None
    time_limit: timedelta | One


class VerifyOptions(Common, total=False):
    second_order: bool
    periods: int | None
    eigenvalues: int | None
    nx: int | None
    out: FilePath | None
    force: bool


class ExtractOptions(Common, total=False):
    x: Extent
    y: Extent
    z: Extent
    t: Extent
    points: Iterable[int] | str | None
    out: FilePath | None
    force: bool


def spelt(name: str, value: object) -> str:
    """A keyword's value as the command line has it."""
    if isinstance(value, Flow):
        value = value._checked_path()
    if isinstance(value, str | PathLike):
        return str(fspath(value))
    if isinstance(value, timedelta):
        return f"{value.total_seconds():f}s"
    if isinstance(value, Mapping):
        return ",".join(f"{role}={'' if own is None or own is False else own}" for role, own in value.items())
    if hasattr(value, "__array__"):
        value = np.asarray(value).tolist()
    if isinstance(value, Iterable) and not isinstance(value, str | bytes):
        return (":" if name in ("layer", "x", "y", "z", "t") else ",").join(spelt("", each) for each in value)
    return str(value)
