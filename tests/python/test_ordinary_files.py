"""Files as people have them: each is read, or refused with its cause and with options that work."""

import os
import re
import resource
import shlex
from pathlib import Path

import h5py
import netCDF4
import numpy as np
import pytest
import wall2wall
import xarray as xr
from layouts import staggered, write, write_as_afid, write_as_matlab, write_as_the_well, write_trajectories
from support import PROBLEMS, answer, run
from test_evaluate import NO_SLIP, assert_is, measured, netcdf, plain, refusal

from flows import PERIOD, PERIOD_T, collocated, heated, sampled, velocity

FLOW = sampled(nx=32, nz=28)
X, Z, U, W = (FLOW[name].values for name in "xzuw")
GRID = {"x": X, "z": Z}


def everything():
    return ["evaluate", sorted(Path().glob("*.h5")), PROBLEMS["no-slip"]]


def a_file_for_each_component():
    for name in "uw":
        netcdf(FLOW[[name]])
        Path("mine.h5").rename(f"{name}.h5")


def components_with_coordinates_of_their_own():
    data = staggered().squeeze(drop=True)
    write("u.h5", {"x": data.xF, "z": data.zC, "u": data.u})
    write("w.h5", {"x": data.xC, "z": data.zF, "w": data.w})


def unsigned():
    attrs = {"_Unsigned": "true", "scale_factor": 1e-3, "add_offset": -32.0, "valid_range": np.array([1, -2], "i2")}
    packed = {
        name: (("z", "x"), np.round((FLOW[name].values + 32) * 1000).astype("u2").view("i2"), attrs) for name in "uw"
    }
    netcdf(xr.Dataset(packed, GRID))


def packed_to_the_full_range():
    """The least value is NetCDF's default fill."""
    data = FLOW[["u", "w"]]
    ends = {name: (float(data[name].min()), float(data[name].max())) for name in data}
    encoding = {
        name: {"dtype": "i2", "scale_factor": (b - a) / 65534, "add_offset": (a + b) / 2, "_FillValue": None}
        for name, (a, b) in ends.items()
    }
    netcdf(data, engine="netcdf4", encoding=encoding)


def an_interrupted_run(kind):
    with netCDF4.Dataset("mine.h5", "w") as file:
        for name, points in (GRID | {"time": [0, 1.0]}).items():
            file.createDimension(name, None if name == "time" else len(points))
            file.createVariable(name, "f8", name)[:] = points
        for name in "uw":
            array = file.createVariable(name, kind, ("time", "z", "x"))
            array.scale_factor = 1e-3
            array[0] = FLOW[name].values
        file["u"][2] = U


READ = {
    "components": (a_file_for_each_component, 1e-9),
    "own coordinates": (components_with_coordinates_of_their_own, 1e-5),
    "grid file": (lambda: (write("grid.h5", GRID), write("fields.h5", {"u": U, "w": W})), 1e-9),
    "zero v": (lambda: write("mine.h5", GRID | {"velocity": np.stack([U, 0 * U, W], -1)}), 1e-9),
    "zero w": (lambda: write("mine.h5", {"x": X, "y": Z, "z": [0], "u": np.stack([U, W, 0 * U])[:, None]}), 1e-9),
    "x and y": (lambda: write("mine.h5", {"x": X, "y": Z, "u": U, "v": W}), 1e-9),
    "y and z": (lambda: write("mine.h5", {"y": X, "z": Z, "u": 0 * U, "v": U, "w": W}), 1e-9),
    "matlab": (lambda: write_as_matlab("mine.h5"), 1e-9),
    "first order": (lambda: write("mine.h5", GRID | {"tasks/u": U.T, "tasks/w": W.T, "tasks/uz": -W.T}), 1e-9),
    "vorticity": (lambda: write("mine.h5", GRID | {"ux": U, "uz": W, "w": U}), 1e-9),
    "unsigned": (unsigned, 1e-4),
    "full range": (packed_to_the_full_range, 1e-4),
    "interrupted f4": (lambda: an_interrupted_run("f4"), 1e-6),
    "interrupted i2": (lambda: an_interrupted_run("i2"), 1e-4),
    "half values": (lambda: write("mine.h5", GRID | {"u": U.astype("f2"), "w": W.astype("f2")}), 1e-3),
    "half psi": (lambda: plain(sampled(nx=64, nz=48)[["psi"]], dtype="f2"), 1e-3),
}


@pytest.mark.parametrize("name", READ)
def test_it_is_read_without_options(name):
    make, tolerance = READ[name]
    make()
    assert_is(answer(*everything()), rel=tolerance)


def unsteady(times):
    times = xr.DataArray(times, {"t": times})
    netcdf(FLOW[["u", "w"]] * np.cos(2 * np.pi * (times - times[-1].item())) ** 2)


def channel():
    plain(sampled("3d", count=9).rename(y="z", z="y", v="w", w="v"))


def ghosts():
    x, z = PERIOD * (np.arange(-2, 34) + 0.5) / 32, (np.arange(-2, 42) + 0.5) / 40
    fields = velocity("2d", x, z[:, None], 0)
    write(
        "mine.h5",
        {"x": x, "z": z} | {name: np.pad(each[2:-2, 2:-2], 2, constant_values=np.nan) for name, each in fields.items()},
    )


def sunken():
    data = sampled(points="centres", nz=40)
    netcdf(data.assign_coords(z=data.z - 7))


# What writes the files, the cause, and the kind of flow that the offered names must give.
MISNAMED = {
    "other names": (
        lambda: write("mine.h5", {"lon": X, "height": Z, "a b": U, "$c": W, "p": U * W}),
        "no psi, nor",
        "2d",
    ),
    "two groups": (lambda: write("mine.h5", GRID | {"a/psi": FLOW.psi, "b/psi": U}), "could be psi", "2d"),
    "height": (lambda: netcdf(sampled("3d").rename(z="height")), "extra axis height", "3d"),
    "sideways": (lambda: write("mine.h5", {"x": Z, "y": X, "u": W, "v": U}), "in x are not evenly spaced", "2d"),
    "channel": (channel, "in y are not evenly spaced", "3d"),
    "steps": (
        lambda: write("mine.h5", GRID | {f"{name}/2D/{step}": FLOW[name] for name in "uw" for step in (9, 10)}),
        "only x, z, u/2D, w/2D",
        "2d",
    ),
}


@pytest.mark.parametrize("name", MISNAMED)
def test_the_names_that_a_refusal_offers_give_the_flow(name):
    make, cause, kind = MISNAMED[name]
    make()
    explanation, _, offer = run(*everything(), code=2).stderr.splitlines()[-1].partition(". It can be read with ")
    assert cause in explanation and set(re.findall(r"--[a-z-]+", offer)) == {"--names"}
    for options in offer.split(" or with "):
        assert_is(answer(*everything(), shlex.split(options)), kind, 1e-5)


# What writes the files, the cause, and the options that only the user can know to be right.
REFUSED = {
    "afid": (
        lambda: write_as_afid(staggered()),
        "no psi, nor u and w",
        "--staggered lower --names x=ym,z=xm,zw=xc,u=vy:var,w=vx:var",
    ),
    "trajectories": (lambda: write_trajectories("mine.h5"), "extra axis 0", "--select 0=1"),
    "members": (lambda: netcdf(FLOW[["u", "w"]].expand_dims(member=[4, 5, 6])), "axis member", "--select member=2"),
    "one array": (lambda: write("mine.h5", GRID | {"sf": FLOW.psi}), "no psi, nor u and w", "--names psi=sf"),
    "third": (lambda: write("mine.h5", GRID | {"u": np.stack([U, U, W])}), "third component of u", "--names v="),
    "v": (lambda: netcdf(FLOW.assign(v=FLOW.u)), "v is not zero", "--names v="),
    "two flows": (lambda: netcdf(FLOW.assign(psi=2 * FLOW.psi)), "psi and the velocity differ", "--names u=u"),
    "ghosts": (ghosts, "missing or not finite", "--halo 2"),
    "no period": (lambda: unsteady(np.linspace(0, 0.2, 9)), "not one evenly sampled period", "--snapshot last"),
    "uneven writes": (
        lambda: unsteady(np.arange(16) / 32 + 0.002 * np.sin(np.arange(16))),
        "not evenly spaced",
        "--snapshot last",
    ),
    "no times": (
        lambda: [write(f"{at}.h5", GRID | {"u": at / 3 * U, "w": at / 3 * W}) for at in range(4)],
        "not stated",
        "--snapshot last",
    ),
    "coarse": (lambda: netcdf(staggered(nx=12, nz=16)), "under-resolved", "--max-change 0.05"),
    "walls": (sunken, "walls are unknown", "--layer -7:-6"),
    "indices": (
        lambda: write("mine.h5", {"x": np.arange(32), "z": np.arange(28), "u": U, "w": W}),
        "not incompressible",
        f"--coordinates X=periodic:0:{PERIOD},z=chebyshev-lobatto:0:1",
    ),
    "the well": (
        lambda: write_as_the_well("mine.h5", 1, trajectories=1),
        "--coordinates",
        "--coordinates x=periodic,y=chebyshev_gauss",
    ),
}


@pytest.mark.parametrize("name", REFUSED)
def test_no_refusal_offers_to_loosen_a_check_or_to_drop_data(name):
    make, cause, options = REFUSED[name]
    make()
    message = run(*everything(), code=2).stderr
    assert cause in message and not re.search("can be read with|max-change|--staggered|--halo|temperature=", message)
    assert_is(answer(*everything(), options), rel=1e-3 if name == "coarse" else 1e-5)


@pytest.mark.parametrize("limit", [{"valid_min": np.int16(-32000)}, {"valid_max": np.int16(32000)}])
def test_a_one_sided_valid_range_holds_for_the_packed_values_whatever_the_sign_of_their_scale(limit):
    attrs = {"scale_factor": -1e-3, **limit}
    netcdf(
        xr.Dataset({name: (("z", "x"), np.round(-1000 * FLOW[name].values).astype("i2"), attrs) for name in "uw"}, GRID)
    )
    with xr.open_dataset("mine.h5") as opened:
        found = [wall2wall.evaluate(source, **NO_SLIP).attrs["nu"] for source in (opened, "mine.h5")]
    assert found == pytest.approx([wall2wall.evaluate(FLOW, **NO_SLIP).attrs["nu"]] * 2, rel=1e-3)


def test_no_option_is_suggested_where_none_can_help():
    holed = FLOW.u.where((FLOW.z < 0.4) | (FLOW.z > 0.6), 99.0).assign_attrs(valid_range=[-50.0, 50.0])
    for data, cause in [
        (FLOW[["u", "w"]].assign(u=-FLOW.u), "not incompressible"),
        (FLOW[["u"]].assign(T=1 - FLOW.z + FLOW.psi), "no psi, nor u and w"),
        (FLOW[["w"]].assign(u=holed), "outside its valid range"),
    ]:
        netcdf(data)
        assert cause in (message := refusal()) and "can be read" not in message
        with pytest.raises(ValueError, match=cause), xr.open_dataset("mine.h5") as opened:
            wall2wall.evaluate(opened, **NO_SLIP)


def test_any_trajectory_can_be_selected():
    write_trajectories("mine.h5")
    assert measured(options="--select 0=3")["pe"] == pytest.approx(3 * collocated("2d")[1])
    assert "no index 5, but 5 in all" in refusal("--select 0=5") and "has no axis run" in refusal("--select run=3")
    ensemble = FLOW[["u", "w"]] * xr.DataArray([[0, 2], [1, 3]], dims=["run", "case"])
    assert_is(wall2wall.evaluate(ensemble, select={"run": 1, "case": 0}, **NO_SLIP).attrs)


@pytest.mark.parametrize("time", ["scalar", "array", "attribute"])
def test_a_file_for_each_time_and_component_makes_one_period(time):
    data = sampled("periodic", count=12)
    for index, t in enumerate(data.t.values):
        for name in "uw":
            arrays = {
                "x": data.x,
                "z": data.z,
                name: data[name][index : index + 1] if time == "array" else data[name][index],
            }
            stamp = {"time": [t] if time == "array" else t}
            write(
                f"{name}{index}.h5",
                arrays | (stamp if time != "attribute" else {}),
                **(stamp if time == "attribute" else {}),
            )
    few_handles = {"preexec_fn": lambda: resource.setrlimit(resource.RLIMIT_NOFILE, (16, 16))}
    assert_is(answer(*everything(), **few_handles), "periodic", 1e-6)
    assert_is(wall2wall.evaluate(os.listdir(), **NO_SLIP).attrs, "periodic", 1e-6)


def test_the_same_times_twice_are_refused_and_an_overlap_is_not():
    data = sampled("periodic", count=12)[["u", "w"]]
    data.isel(t=slice(None, 7)).pipe(lambda part: part.where(part.t < part.t[-1], 0)).to_netcdf(
        "s1.h5", engine="h5netcdf"
    )
    data.isel(t=slice(6, None)).to_netcdf("s2.h5", engine="h5netcdf")
    assert_is(answer(*everything()), "periodic", 1e-6)
    assert "twice" in run("evaluate s2.h5 s2.h5", PROBLEMS["no-slip"], code=2).stderr


@pytest.mark.parametrize("units", ["seconds", "hours since 2001-02-03", "days since 0001-01-01"])
@pytest.mark.filterwarnings("ignore")
def test_decoded_times_keep_the_unit_of_their_file(units):
    data = sampled("periodic")[["u", "w"]]
    netcdf(data.assign_coords(t=data.t.assign_attrs(units=units)))
    with xr.open_dataset("mine.h5", decode_timedelta=True) as decoded:
        assert decoded.t.dtype.kind in "mMO"
        assert_is(result := wall2wall.evaluate(decoded, **NO_SLIP).attrs, "periodic", 1e-6)
    assert result["time_period"] == pytest.approx(PERIOD_T)


def test_what_numpy_loads_and_what_xarray_has_not_unpacked():
    np.savez("mine.npz", x=X, z=Z, u=U, w=W, ra=1e6, name="a run")
    with np.load("mine.npz") as arrays:
        assert_is(wall2wall.evaluate(arrays, **NO_SLIP).attrs)
    with pytest.raises(ValueError, match="with its coordinates"):
        wall2wall.evaluate(U, **NO_SLIP)
    unsigned()
    for unpacks in (True, False):
        with xr.open_dataset("mine.h5", mask_and_scale=unpacks) as data:
            assert_is(wall2wall.evaluate(data, **NO_SLIP).attrs, rel=1e-4)


def test_python_is_offered_keywords():
    with pytest.raises(ValueError, match='It can be read with `names="z=height"`') as caught:
        wall2wall.evaluate(FLOW.rename(z="height"), **NO_SLIP)
    assert set(caught.value.options) == {"names"}


def test_a_snapshot_is_said_to_be_frozen_and_a_steady_flow_is_not():
    unsteady(np.linspace(0, 0.2, 9))
    text = run(*everything(), "--snapshot last").stdout
    assert "frozen flow" in text and "--series" in text
    netcdf(heated())
    assert (
        "frozen flow" in measured(options="--out own.h5")["reading"] and "frozen" not in measured("own.h5")["reading"]
    )
    for data in (FLOW, FLOW.expand_dims(t=[0, 1, 2])):
        netcdf(data)
        assert "frozen" not in measured()["reading"]
    with h5py.File("mine.h5", "w") as file:
        file.update({"x": X, "z": Z, "t": np.zeros(0), "psi": np.zeros((0, 28, 32))})
    refusal()


def test_points_for_an_axis_that_the_arrays_lack_are_refused():
    netcdf(sampled())
    assert "has no axis y" in refusal("--coordinates y=uniform")
