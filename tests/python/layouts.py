"""The flow of `flows` as simulation codes store it."""

import shutil
from pathlib import Path

import h5py
import numpy as np
import xarray as xr
from support import DATA

from flows import PERIOD, PERIOD_Y, POINTS, heated, psi, sampled, temperature, velocity


def _face_mean(kind, name, x, y, z):
    """Over each cell along two axes, which have their edges. The component's own axis has its points."""
    nodes, weights = np.polynomial.legendre.leggauss(5)

    def spread(edges, is_own):
        if is_own or len(edges) == 1:
            return edges[:, None], np.ones(1)
        return edges[:-1, None] + np.diff(edges)[:, None] * (nodes + 1) / 2, weights / 2

    (x, along), (y, across), (z, up) = (spread(edges, name == own) for edges, own in zip((x, y, z), "uvw", strict=True))
    values = velocity(kind, x, z[:, :, None, None, None, None], y[:, :, None, None])[name]
    return np.einsum("aibjck,i,j,k->abc", values, up, across, along)


def staggered(kind="2d", nx=32, nz=32, ny=16, points="tanh", values="means", halo=0):
    """As Oceananigans names it, on (z, y, x). `values` are the means over the faces, those at their midpoints, or those
    of a second-order scheme, whose stream function is off by the square of the step."""
    faces = POINTS[points](nz + 1)
    beyond = np.arange(1, halo + 1)
    faces = np.r_[-faces[1] * beyond[::-1], faces, 1 + (1 - faces[-2]) * beyond]
    x = PERIOD * np.arange(-halo, nx + halo + 1) / nx
    y = PERIOD_Y * np.arange(-halo, ny + halo + 1) / ny if kind == "3d" else np.zeros(1)

    def centres(edges):
        return (edges[1:] + edges[:-1]) / 2 if len(edges) > 1 else edges

    axes = {"xF": x[:-1], "xC": centres(x), "yF": y[: max(len(y) - 1, 1)], "yC": centres(y), "zF": faces}
    axes["zC"] = centres(faces)
    dims = {"u": ("zC", "yC", "xF"), "v": ("zC", "yF", "xC"), "w": ("zF", "yC", "xC")}
    fields = {}
    for name in "uvw" if kind == "3d" else "uw":
        at_z, at_y, at_x = (axes[dim] for dim in dims[name])
        if values == "points":
            fields[name] = velocity(kind, at_x, at_z[:, None, None], at_y[:, None])[name]
        else:
            fields[name] = _face_mean(kind, name, at_x if name == "u" else x, at_y if name == "v" else y, faces)
    if values == "scheme":
        corners = psi(x, faces[:, None])
        corners -= (psi(x + x[1] - x[0], faces[:, None]) + psi(x - x[1] + x[0], faces[:, None]) - 2 * corners) / 24
        fields["u"] = (np.diff(corners, axis=0) / np.diff(faces)[:, None])[:, None, :-1]
        fields["w"] = (-np.diff(corners) / np.diff(x))[:, None]
    return xr.Dataset({name: (dims[name], array) for name, array in fields.items()}, axes)


def write(path, arrays, **attributes):
    """As h5py leaves them: nothing says which axis is which."""
    with h5py.File(path, "w") as file:
        file.update({name: np.asarray(array) for name, array in arrays.items()})
        file.attrs.update(attributes)


def write_as_afid(data, step=""):
    """With x across the layer and fastest, a file for each component, and every array as long as that of the faces."""
    for name, own in {"w": "vx", "u": "vy", "v": "vz", "T": "temp"}.items():
        if name in data:
            array = data[name].values.transpose(1, 2, 0)
            write(
                f"continua_{own}{step}.h5", {"var": np.pad(array, ((0, 0), (0, 0), (0, data.zF.size - array.shape[2])))}
            )
    write("cordin_info.h5", {"xc": data.zF, "xm": data.zC, "ym": data.xC, "zm": data.yC})


def write_trajectories(path):
    """[trajectory, time, x, y, component]. Trajectory n is n times the flow."""
    flow = sampled(nx=32, nz=28)
    snapshots = np.stack([np.stack([flow.u.T, flow.w.T], -1)] * 7)
    arrays = {"dimensions/x": flow.x, "dimensions/y": flow.z, "dimensions/time": np.arange(7.0)}
    write(path, arrays | {"t1_fields/velocity": np.stack([snapshots * index for index in range(5)])})


def write_as_the_well(path, diffusivity=1e-3, trajectories=5):
    """In free-fall units and on Gauss points, with coordinates that are uniform and include both ends."""
    flow = heated(points="gauss", nx=96, nz=48).transpose("x", "z")
    fields = {
        "t1_fields/velocity": diffusivity * np.stack([flow.u, flow.w], -1),
        "t0_fields/buoyancy": flow["T"].values,
    }
    axes = {"x": np.linspace(0, PERIOD, 96), "y": np.linspace(0, 1, 48), "time": np.arange(7.0)}
    arrays = {name: np.broadcast_to(field, (trajectories, 7, *field.shape)) for name, field in fields.items()}
    arrays |= {f"dimensions/{name}": axis for name, axis in axes.items()}
    write(path, {name: array.astype("f4") for name, array in arrays.items()})


def write_as_matlab(path):
    """It has no vectors, only matrices, and a header before the HDF5 file."""
    flow = sampled()
    with h5py.File(path, "w", userblock_size=512) as file:
        file.update({name: np.atleast_2d(flow[name].values).T for name in "xzuw"})


def _dedalus():
    Path("snapshots").mkdir()
    shutil.copy(DATA / "dedalus-roll.h5", "snapshots/snapshots_s1.h5")


def _oceananigans():
    run = staggered(halo=3) * xr.DataArray([0, 0.5, 1], {"time": [0.0, 1.0, 2.0]})
    run.transpose("time", ...).to_netcdf("convection.nc", engine="netcdf4", unlimited_dims="time")


def _afid():
    data = staggered("3d", ny=24)
    values = temperature("3d", data.xC, data.zF, data.yC)
    write_as_afid(data.assign(T=(("yC", "zF", "xC"), values)).transpose("zF", "zC", "yF", "yC", ...))


# What writes each simulation that the manual reads, by the name of its file.
SIMULATIONS = {
    "snapshots": _dedalus,
    "convection.nc": _oceananigans,
    "cordin_info.h5": _afid,
    "trajectories.hdf5": lambda: write_as_the_well("trajectories.hdf5"),
    "flow.mat": lambda: write_as_matlab("flow.mat"),
}
