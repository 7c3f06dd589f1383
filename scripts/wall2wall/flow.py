"""One stored flow: its fields on the grid, their values anywhere, and their means."""

import io
import os
import re
import weakref
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Any
from xml.sax.saxutils import escape

import h5py
import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, NDArray

from . import series as gridded
from . import shutdown, state
from .layer import Layer
from .replacement import preserving, register, store
from .scratch import Scratch
from .terms import Basis, Series, mean_products, of_spectrum

Array = NDArray[np.float64]

# That of steady two-dimensional flows, that of the other kinds, and that of any layer but the standard ones.
FORMAT_VERSIONS = (1, 2, 3)
FIELDS = ("psi", "theta", "phi", "xi", "eta", "temperature", "u", "w")

# Of those that are stored on the grid.
LONG_NAMES = {
    "psi": "stream function",
    "theta": "temperature less the conduction profile",
    "phi": "adjoint temperature",
    "temperature": "temperature",
    "u": "horizontal velocity",
    "w": "vertical velocity",
}
SPATIAL_LONG_NAMES = {"u": "velocity along x", "v": "velocity along y"}

# By the flow's axis of reflection: each field's dataset, and its waves in x.
SERIES = {
    "edge": {"psi": ("psi", "sine"), "xi": ("xi", "cosine"), "eta": ("eta", "cosine")},
    "centre": {"psi": ("psi_cosines", "cosine"), "xi": ("xi_sines", "sine"), "eta": ("eta", "cosine")},
}

# The attributes that tell one stored flow from another. `expand` changes none of them.
IDENTITY = ("kind", "constraint", "walls", "pe", "gamma", "nu_minus_one", "residual", "nx", "ny", "nt", "nz", "command")

# The peak memory of `fields` for each point of the grid.
BYTES_PER_POINT = 100

# Gridded fields of fewer bytes are loaded once, and then serve every evaluation.
SMALL_FIELDS = 1e8


@contextmanager
def open_file(path: str | PathLike[str]) -> Iterator[h5py.File]:
    """Through Python's own file, so that HDF5 takes no lock and does not meet another reader's handle."""
    with shutdown.delaying(), open(path, "rb") as stream, h5py.File(stream) as file:
        yield file


def root_attributes(file: h5py.File) -> dict[str, Any]:
    return {name: value.item() if isinstance(value, np.generic) else value for name, value in file.attrs.items()}


def _has_third_axis(attrs: dict[str, Any]) -> bool:
    return attrs.get("dim") == 3 or ("period" in attrs and "symmetry" in attrs)


@dataclass(frozen=True)
class Flow:
    """One stored flow. `solve`, `search`, `evaluate` and `open_flow` return it, and it prints as the program's text.

    Attributes:
        path: Its HDF5 file.
        attrs: The root attributes of that file, such as `nu`, `nu_lower`, `nu_upper`, `pe` and `gamma`.
        spectra: For a steady 2D solution, the coefficients of `psi`, `xi` and `eta` by harmonic and Chebyshev degree.
        report: The whole JSON of the call that computed it. Empty for a flow from `open_flow`.
    """

    path: Path
    attrs: dict[str, Any]
    spectra: dict[str, xr.DataArray] = field(repr=False)
    # Of a flow that a call has just computed: its whole answer as the JSON and as the text, and its temporary folder.
    report: dict[str, Any] = field(default_factory=dict, repr=False, compare=False)
    text: str = field(default="", repr=False, compare=False)
    scratch: Scratch | None = field(default=None, repr=False, compare=False)

    def __post_init__(self) -> None:
        register(self)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_state"}

    def __setstate__(self, saved: dict[str, Any]) -> None:
        register(self)
        vars(self).update(saved)
        if self.scratch:
            vars(self)["path"] = self.scratch.path / self.path.name

    def _is_in(self, file: h5py.File) -> bool:
        return all(file.attrs.get(name) == self.attrs[name] for name in IDENTITY if name in self.attrs)

    def _is_current(self) -> bool:
        with open_file(self.path) as file:
            return self._is_in(file)

    def _replaced(self) -> ValueError:
        return ValueError(
            f"{self.path} has been replaced by another flow since this one was read from it: "
            "call open_flow for the new one, and give each result its own `out` to keep both"
        )

    def _checked_path(self) -> Path:
        """Its path, unless that now holds another flow. A file that cannot be read is left for its reader to report."""
        with suppress(OSError):
            if not self._is_current():
                raise self._replaced()
        return self.path

    def __str__(self) -> str:
        return self.text.rstrip() or repr(self)

    def _repr_pretty_(self, printer: Any, _: bool) -> None:
        printer.text(str(self))

    def save(self, path: str | PathLike[str], force: bool = False) -> "Flow":
        """Copies the flow's file, with the XDMF file for ParaView beside it, and opens the copy.

        Args:
            path: The new file, whose name ends in `.h5`.
            force: Whether an existing file is replaced.
        """
        path = Path(path)
        if path.suffix != ".h5" or ":" in path.name:
            raise ValueError(f"{path} must end in .h5, and have no colon in its name")
        own, sidecar = self.path.with_suffix(".xmf"), path.with_suffix(".xmf")
        refusal = f"{path} or {sidecar.name} already exists: choose another name, or give force=True"
        if not force and (path.exists() or sidecar.exists()):
            raise ValueError(refusal)
        with preserving(path):
            with self._checked_path().open("rb") as source:
                if not store(source, path, may_replace=force):
                    raise ValueError(refusal)
            if own.exists():
                # VTK's legacy reader trims a leading character that is not ASCII, as all readers trim a blank.
                prefix = "" if "!" <= path.name[0] <= "~" else "./"
                old, new = rf">(\./)?{re.escape(escape(self.path.name))}:/", f">{prefix}{escape(path.name)}:/"
                text = re.sub(old, lambda _: new, own.read_text("utf-8"))
                store(io.BytesIO(text.encode()), sidecar, may_replace=True)
        return open_flow(path)

    @contextmanager
    def _open(self) -> Iterator[h5py.File]:
        with open_file(self.path) as file:
            if not self._is_in(file):
                raise self._replaced()
            yield file

    def _long_names(self) -> dict[str, str]:
        if self.attrs.get("dim") != 3:
            return LONG_NAMES
        return {name: text for name, text in (LONG_NAMES | SPATIAL_LONG_NAMES).items() if name != "psi"}

    def _axes(self) -> dict[str, Array]:
        """The points of its grid, from the slowest axis to the fastest."""
        periods = {
            "t": self.attrs.get("time_period"),
            "y": 2 * self.attrs.get("gamma_y", 0),
            "x": 2 * self.attrs["gamma"],
        }
        even = {
            axis: period * np.arange(self.attrs[f"n{axis}"]) / self.attrs[f"n{axis}"]
            for axis, period in periods.items()
            if period
        }
        axes = even | {"z": np.sin(np.linspace(0, np.pi / 2, self.attrs["nz"])) ** 2}
        return {axis: axes[axis] for axis in "tzyx" if axis in axes}

    def _bytes_of_fields(self) -> float:
        return BYTES_PER_POINT * float(np.prod([float(len(points)) for points in self._axes().values()]))

    @cached_property
    def fields(self) -> xr.Dataset:
        """Every field on the grid over one period, along those of `t`, `z`, `y` and `x` that the flow depends on.

        They are `u`, `w`, `temperature`, `theta`, `phi`, `xi` and `eta`, with `psi` in 2D and `v` in 3D. For a file
        that was stored with `state_only` they are computed.

        Raises:
            ValueError: They would not fit into the memory. `at`, `profiles` and `spectrum` need little of it.
        """
        axes, names = self._axes(), self._long_names()
        needed = self._bytes_of_fields()
        if needed > os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"):
            raise ValueError(
                f"the fields of {self.path} need {needed / 2**30:.3g} GiB of memory, which is more than there is: "
                "take a part with `at` or wall2wall.extract"
            )
        with self._open() as file:
            stored = {name: file[name][()] for name in names if name in file}
            axes |= {axis: file[axis][()] for axis in axes if axis in file}
        arrays = {name: stored[name] if stored else self._on_grid(name, axes) for name in names}
        variables = {name: (list(axes), arrays[name], {"long_name": text}) for name, text in names.items()}
        fields = xr.Dataset(variables, coords=axes, attrs=self.attrs)
        return fields.assign(xi=fields.theta + fields.phi, eta=fields.theta - fields.phi)

    def _on_grid(self, name: str, axes: dict[str, Array]) -> Array:
        series, across = self._series(name), len(axes.get("y", axes.get("t", [0])))
        values = np.concatenate([series.on_grid(len(axes["x"]), across, z) for z in series.batches(axes["z"])])
        return values.swapaxes(0, 1) if "t" in axes else values if "y" in axes else values[:, 0]

    @cached_property
    def _state(self) -> state.State | None:
        """That of a 3D or time-periodic flow, unless it has gridded fields that are small or alone have η."""
        is_small = self._bytes_of_fields() < SMALL_FIELDS
        if is_small and "fields" in vars(self):
            return None
        with self._open() as file:
            is_used = "spectral" in file and ("w" not in file or ("eta" in file["spectral"] and not is_small))
        # A reference cycle would delay the removal of a temporary file.
        flow = weakref.proxy(self)
        return state.State(self.attrs, lambda: flow._open()) if is_used else None

    def _series(self, name: str) -> Series:
        if name not in (names := ("v", *FIELDS[1:]) if self.attrs.get("dim") == 3 else FIELDS):
            raise ValueError(f"{name!r} is not a field: choose one of {', '.join(names)}")
        if self.spectra:
            return state.planar(self.spectra, Layer.of(self.attrs), np.pi / self.attrs["gamma"], name)
        if self._state:
            return self._state.series(name)
        return of_spectrum(gridded.coefficients(self.fields, name), Basis(range(self.attrs["nz"])))

    def at(
        self, name: str, x: ArrayLike, z: ArrayLike, y: ArrayLike | None = None, t: ArrayLike | None = None
    ) -> Array:
        """Evaluates a field at any points, from its spectral series. The coordinates broadcast against each other.

        Args:
            name: One of the variables of `fields`.
            x: The coordinate along the walls.
            z: The height, from 0 to 1.
            y: The second horizontal coordinate, which a 3D flow requires.
            t: The time, which a time-periodic flow requires.
        """
        at, x, z = self.attrs, np.asarray(x, dtype=float), _heights(z)
        if at.get("dim") == 3 and y is None:
            raise ValueError(f"{self.path} holds a three-dimensional flow: give y too")
        if "time_period" in at and t is None:
            raise ValueError(f"{self.path} holds a time-periodic flow: give t too")
        across, period = (y, 2 * at["gamma_y"]) if at.get("dim") == 3 else (t, at.get("time_period", np.inf))
        across = np.asarray(0 if across is None or period == np.inf else across, dtype=float)
        if not (self.spectra or self._state):
            return gridded.evaluate(self.fields, name, x, across, z)
        return self._series(name).at(np.pi / at["gamma"] * x, 2 * np.pi / period * across, z)[()]

    def profiles(self, z: ArrayLike | None = None) -> xr.Dataset:
        """Exact means along the walls and over time, as functions of the height.

        Args:
            z: The heights. The default is those of the flow's grid.

        Returns:
            The mean `temperature`; `u_rms`, `w_rms` and in 3D `v_rms`; `temperature_rms`, about its mean; and the heat
            fluxes `advective_flux` and `conductive_flux`, whose sum is Nu where the walls do the heating.
        """
        heights = self._axes()["z"] if z is None else _heights(z).ravel()
        series = {name: self._series(name) for name in "uvw" if name in self._long_names()}
        temperature = self._series("temperature")

        def varying(first: Series, second: Series, skips_mean: bool = False) -> Array:
            def total(batch: Array) -> Array:
                rows = mean_products(first, second, batch)
                return np.sum([row[skips_mean and n == 0 :].sum(0) for n, row in rows], axis=0)

            return np.concatenate([total(batch) for batch in first.batches(heights)])

        mean = temperature.mean()
        profiles = {
            "temperature": mean(heights),
            **{f"{name}_rms": np.sqrt(varying(own, own)) for name, own in series.items()},
            "temperature_rms": np.sqrt(varying(temperature, temperature, skips_mean=True)),
            "advective_flux": varying(series["w"], temperature),
            "conductive_flux": -mean.deriv()(heights),
        }
        return xr.Dataset({name: ("z", values) for name, values in profiles.items()}, {"z": heights}, self.attrs)

    def spectrum(self, name: str, z: float, other: str | None = None) -> xr.DataArray:
        """The contribution of each harmonic to the mean square of a field at one height.

        Args:
            name: One of the variables of `fields`.
            z: The height.
            other: A second field, for the mean product of the two. With `w` and `temperature` that is the heat flux.

        Returns:
            An array along `n`, the harmonic in y or in time, and `m`, that in x, with the horizontal `wavenumber`.
        """
        first = self._series(name)
        rows = [row[:, 0] for _, row in mean_products(first, self._series(other) if other else first, _heights([z]))]
        m, n = np.arange(max(map(len, rows))), np.arange(len(rows))
        values = np.array([np.pad(row, (0, len(m) - len(row))) for row in rows])
        wavenumber = np.pi * np.hypot(m / self.attrs["gamma"], n[:, None] / self.attrs.get("gamma_y", np.inf))
        return xr.DataArray(values, {"n": n, "m": m, "wavenumber": (("n", "m"), wavenumber)}, ("n", "m"))

    def mean(self, values: xr.DataArray, dim: str | None = None) -> xr.DataArray:
        """Averages values on the flow's grid, with Clenshaw–Curtis weights in z.

        A plain mean over the grid would be wrong, since the points in z cluster at the walls.

        Args:
            values: An expression in `fields`, such as `flow.fields.w * flow.fields.theta`.
            dim: The axes to average over, such as "x" or "xy". The default is all of them.
        """
        dim = dim or "txyz"
        values = values.mean([axis for axis in "txy" if axis in dim and axis in values.dims])
        if "z" in dim and "z" in values.dims:
            if values.sizes["z"] != self.attrs["nz"]:
                raise ValueError("a mean over z needs every z of the flow's grid")
            values = (values * xr.DataArray(clenshaw_curtis(values.sizes["z"]), dims="z")).sum("z")
        return values


def _heights(z: ArrayLike) -> Array:
    z = np.asarray(z, dtype=float)
    if not np.all((z >= 0) & (z <= 1)):
        raise ValueError("z must lie between the walls, from 0 to 1")
    return z


def clenshaw_curtis(count: int) -> Array:
    """The weights of the mean over `count` Chebyshev-Lobatto points."""
    means = np.zeros(count)
    means[::2] = 1 / (1 - np.arange(0.0, count, 2) ** 2)
    weights = 2 * np.fft.irfft(means)[:count]
    weights[[0, -1]] /= 2
    return weights


def open_flow(path: str | PathLike[str]) -> Flow:
    """Opens the file of a solution, of an evaluated flow, or of a closed form from `theory`.

    Raises:
        ValueError: The file holds no finished flow, or has a newer format than this package reads.
    """
    with open_file(path) as file:
        attrs = root_attributes(file)
        if attrs.get("kind") == "extract":
            raise ValueError(f"{path} is an extract, not a whole flow: read it with xarray, or open its source")
        if attrs.get("format") != "wall2wall" or not ("spectral" in file or attrs.get("kind") == "evaluated"):
            raise ValueError(f"{path} is not a flow that wall2wall finished: give the --out of a solve")
        layer, is_convection = Layer.of(attrs), attrs.get("flow") == "convection"
        is_of_first_formats = layer.is_standard and attrs.get("symmetry") != "standing" and not is_convection
        if attrs["format_version"] > FORMAT_VERSIONS[_has_third_axis(attrs) if is_of_first_formats else -1]:
            raise ValueError(f"{path} has a newer format than this package reads: upgrade it")
        if attrs["kind"] == "unresolved":
            raise ValueError(f"{path} is not resolved: continue it with `wall2wall solve --from`")
        spectra: dict[str, xr.DataArray] = {}
        if _has_third_axis(attrs) or attrs["kind"] == "evaluated":
            return Flow(Path(path), attrs, spectra)
        for name, (stored, wave) in SERIES[file["spectral"].attrs.get("axis", "edge")].items():
            data = file["spectral"]["h" if name == "eta" and layer.is_heated_within else stored]
            axes = zip(("harmonic", "degree"), data.shape, strict=True)
            coords = [
                (axis, data.attrs[f"first_{axis}"] + data.attrs[f"{axis}_step"] * np.arange(n)) for axis, n in axes
            ]
            spectra[name] = xr.DataArray(data[()], coords=coords, name=name, attrs={"wave": wave})
    if layer.is_heated_within:
        # The file holds H = η + 2(T − T∞), with T the temperature at rest.
        rest = 2 * (layer.at_rest - layer.mixed_temperature).coef
        degrees = spectra["eta"].degree.values
        spectra["eta"].values[0, degrees < len(rest)] -= rest[degrees[degrees < len(rest)]]
    return Flow(Path(path), attrs, spectra)
