"""A user's own flow: its Nu by other routes, the files that people have, and what must be refused."""

import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest
import wall2wall
import xarray as xr
from support import DATA, PROBLEMS, answer, run

from flows import PERIOD, PERIOD_T, PERIOD_Y, POINTS, collocated, sampled

NO_SLIP = {"constraint": "enstrophy", "walls": "no-slip"}
ROLL = DATA / "dedalus-roll.h5"


def measured(path="mine.h5", options="", **more):
    return answer("evaluate", [path], PROBLEMS["no-slip"], options, **more)


def refusal(options="", path="mine.h5"):
    return run("evaluate", [path], PROBLEMS["no-slip"], options, code=2).stderr


def plain(data, path="mine.h5", dtype=float):
    """As h5py leaves it: nothing says which axis is which."""
    with h5py.File(path, "w") as file:
        for name, variable in data.variables.items():
            file[name] = variable.values.astype(dtype)


def netcdf(data, **options):
    data.to_netcdf("mine.h5", **{"engine": "h5netcdf"} | options)


def assert_is(result, kind="2d", rel=1e-9):
    assert (result["nu"], result["pe"]) == pytest.approx(collocated(kind), rel=rel)
    assert result["gamma"] == pytest.approx(PERIOD / 2, rel=max(rel, 1e-12))


@pytest.mark.parametrize("kind", ["2d", "3d", "periodic"])
def test_a_flow_with_no_symmetry_has_the_nu_of_collocation(kind):
    netcdf(sampled(kind))
    result = measured(options="--tol 1e-7 --out stored.h5")
    assert_is(result, kind, 1e-9 if kind == "2d" else 1e-6)
    assert 1.1 < result["nu_lower"] <= result["nu"] <= result["nu_upper"] < result["nu_lower"] + 1e-9
    assert result["ceiling"] == pytest.approx(answer("ceiling", PROBLEMS["no-slip"], f"--pe {result['pe']}")["ceiling"])
    assert result["ceiling_share"] == pytest.approx(result["nu"] / result["ceiling"]) and result["moved"] < 1e-11
    assert result["gamma_y"] == (pytest.approx(PERIOD_Y / 2) if kind == "3d" else None)
    assert result["time_period"] == (pytest.approx(PERIOD_T) if kind == "periodic" else None)

    flow, given = wall2wall.open_flow("stored.h5"), sampled(kind, "uniform", 5, 7, 3)
    assert 1 + flow.mean(flow.fields.w * flow.fields.theta) == pytest.approx(result["nu"], rel=1e-6)
    across = {name: given[name].values[:, None, None] for name in "yt" if name in given.dims}
    for name in given.data_vars:
        assert flow.at(name, given.x, given.z.values[:, None], **across) == pytest.approx(given[name].values, abs=1e-9)
    assert answer("verify stored.h5")["nu"] == pytest.approx(result["nu"], rel=1e-11)
    with h5py.File("stored.h5", "r+") as file:
        file["theta"][...] *= 1.001
    assert "nu_lower is that of the fields" in run("verify stored.h5", code=3).stderr


@pytest.mark.parametrize("amplitude", [1e-3, 1, 40])
def test_a_periodic_flow_that_is_rescaled_keeps_its_period(amplitude):
    data, (_, pe) = amplitude * sampled("periodic"), collocated("periodic")
    netcdf(data)
    result = measured(options=f"--pe {pe}")
    assert_is(result, "periodic", 1e-6)
    assert result["time_period"] == pytest.approx(PERIOD_T)
    netcdf(data.assign_coords(t=data.t / 7))
    assert_is(measured(options=f"--pe {pe} --diffusivity 7"), "periodic", 1e-6)


@pytest.mark.parametrize(
    "options",
    [
        "--constraint energy --pe 59.4 --gamma 1",
        "--constraint enstrophy --pe 3e3 --mode 2",
        "--constraint enstrophy --walls no-slip --pe 3e4",
        "--constraint enstrophy --walls no-slip --pe 500 --dim 3",
        "--constraint energy --pe 30 --time-period optimal",
    ],
)
def test_our_own_flows_give_their_nu_from_the_velocity_alone(options):
    own = answer("solve --out own.h5", options)
    fields = wall2wall.open_flow("own.h5").fields
    netcdf(fields[[name for name in "uvw" if name in fields]].drop_attrs())
    found = answer("evaluate mine.h5", options.partition(" --pe")[0])
    assert found["nu_lower"] <= own["nu_upper"] * (1 + 1e-11) and own["nu_lower"] <= found["nu_upper"] * (1 + 1e-11)
    assert found["nu"] == pytest.approx(own["nu"], rel=own["tol"] / 100)
    for key in ("pe", "gamma", "gamma_y", "time_period"):
        assert (found[key] or 0) == pytest.approx(own[key] or 0, rel=1e-10)
    assert answer("evaluate own.h5")["nu"] == found["nu"]


def test_a_convection_roll_from_dedalus_has_its_published_nu():
    """Wen, Goluskin & Doering (2022), at Ra = 1e4. In convection Pe squared is Ra (Nu - 1)."""
    result = measured(ROLL)
    assert result["nu"] == pytest.approx(2.648664, abs=5e-7) and "last of 3 times" in result["reading"]
    assert result["pe"] ** 2 == pytest.approx(1e4 * 1.648664, rel=1e-6)
    assert measured(ROLL, "--snapshot 1")["nu"] == pytest.approx(2.648664, abs=5e-7)
    assert "at rest" in refusal("--snapshot 0", ROLL) and "no snapshot 3" in refusal("--snapshot 3", ROLL)
    shutil.copy(ROLL, "mine.h5")
    with h5py.File("mine.h5", "r+") as file:
        file["tasks/u"][1] *= 0.9
    assert "--snapshot last" in refusal()
    with h5py.File("mine.h5", "r+") as file:
        file["tasks/u"].attrs["grid_space"] = [False, False]
    assert "coefficients" in refusal("--snapshot last")


@pytest.mark.parametrize("points", POINTS)
@pytest.mark.parametrize("fields", [["psi"], ["u", "w"]])
def test_any_points_across_the_layer(points, fields):
    result = wall2wall.evaluate(sampled(points=points, nz=40)[fields], **NO_SLIP).attrs
    assert_is(result, rel=1e-9 if points in list(POINTS)[:4] else 2e-7)


@pytest.mark.parametrize("points", ["uniform", "centres", "tanh"])
def test_the_rounding_of_single_precision_is_not_taken_for_enstrophy(points):
    plain(sampled(points=points, nx=256, nz=300)[["psi"]], dtype="f4")
    assert_is(measured(), rel=1e-5)


def test_seeded_ways_of_storing_a_flow_all_give_its_nu():
    rng = np.random.default_rng(16)
    for _ in range(40):
        kind = rng.choice(["2d", "3d", "periodic"])
        sizes = {"nx": rng.choice([9, 12, 16]), "nz": rng.choice([28, 33]), "count": rng.choice([6, 7, 10])}
        data = sampled(kind, rng.choice(list(POINTS)), **sizes, end=rng.random() < 0.5, shift=rng.choice([0, 0.5, -4]))
        data = data if kind == "3d" else data[[["psi"], ["u", "w"], ["u", "w", "psi"]][rng.integers(3)]]
        low, depth = [(0, 1), (-1, 2), (-0.5, 1), (-1, 1)][rng.integers(4)]
        data = data.assign({name: data[name] / depth for name in "uvw" if name in data})
        data = data.assign_coords({name: data[name] * depth ** (1 + (name == "t")) for name in data.dims})
        data = data.assign_coords(z=data.z + low).transpose(*rng.permutation(list(data.dims)))
        data = data.isel({name: slice(None, None, rng.choice([1, -1])) for name in data.dims})
        data = data.rename({name: name.upper() for name in data.variables if rng.random() < 0.3})
        dtype = rng.choice(["f4", "f8", ">f8"])
        if rng.random() < 0.5:
            plain(data, dtype=dtype)
        else:
            encoding = {name: {"dtype": dtype.strip(">")} for name in data.variables}
            netcdf(data, engine=rng.choice(["h5netcdf", "netcdf4"]), encoding=encoding)
        assert_is(wall2wall.evaluate("mine.h5", **NO_SLIP).attrs, kind, 1e-5)


def test_meshes_vectors_packed_numbers_and_other_names():
    data = sampled()
    with h5py.File("mine.h5", "w") as file:
        file["grid/X"], file["grid/Z"] = np.meshgrid(data.x, data.z, indexing="ij")
        file["fields/velocity"] = np.stack([data.u.T, data.w.T], -1)[None]
        file["fields/T"] = 1 - file["grid/Z"][()]
    assert_is(measured())
    netcdf(data[["u", "w"]], encoding={name: {"dtype": "i4", "scale_factor": 1e-7, "_FillValue": -1} for name in "uw"})
    assert_is(measured(), rel=1e-7)
    netcdf(data[["u", "w"]].rename(z="y", w="v"))
    assert_is(measured())
    assert_is(measured(options="--names z=y,w=V"))
    data = data.rename_dims(x="i", z="k").reset_index(["x", "z"]).reset_coords()
    assert_is(wall2wall.evaluate(data.rename(psi="sf").transpose(), names={"psi": "sf"}, **NO_SLIP).attrs)


def test_units_follow_the_stated_rule():
    data = sampled("periodic", "centres", nz=40)[["u", "w"]]
    depth, diffusivity = 0.37, 1.4e-7
    data = data.assign_coords(x=depth * data.x, z=depth * data.z + 5, t=depth**2 / diffusivity * data.t)
    netcdf(data * diffusivity / depth)
    assert "--layer" in refusal() and "does not fill" in refusal("--layer 0:1")
    assert "--diffusivity" in refusal("--layer 5:5.37 --diffusivity 1e9")
    assert_is(measured(options=f"--layer 5:5.37 --diffusivity {diffusivity}"), "periodic", 1e-6)
    assert_is(
        measured(options=f"--layer 5:5.37 --diffusivity {diffusivity} --pe {collocated('periodic')[1]}"),
        "periodic",
        1e-6,
    )


def test_equal_ends_at_the_centres_of_cells_are_no_repeated_point():
    x, z = (np.arange(16) + 0.5) / 8, POINTS["gauss"](16)
    psi = xr.DataArray(np.outer(np.sin(np.pi * z), np.cos(np.pi * x)), {"z": z, "x": x})
    result = wall2wall.evaluate(psi, constraint="energy", pe=1e-3).attrs
    assert (result["gamma"], result["nu_minus_one"]) == pytest.approx((1, 1e-6 / (4 * np.pi**2)), rel=1e-7)


def test_a_flow_that_dies_out_before_the_walls_does_not_move_them():
    def pe(points):
        x, z = np.arange(8) / 4, POINTS[points](200)
        psi = xr.DataArray(np.outer(np.sin(np.pi * z) ** 12, np.sin(np.pi * x)), {"z": z, "x": x})
        return wall2wall.evaluate(psi, **NO_SLIP).attrs["pe"]

    assert pe("centres") == pytest.approx(pe("lobatto"), rel=1e-8)


def test_square_arrays_are_read_the_one_way_that_gives_a_flow():
    data = sampled(points="uniform", nx=32, nz=32)[["psi"]]
    for order in ("xz", "zx"):
        plain(data.transpose(*order))
        assert_is(result := measured(), rel=1e-6)
        assert f"[{', '.join(order)}]" in result["reading"]
    # Either order of this one is a flow, and they differ.
    x = np.linspace(0, 1, 33)
    with h5py.File("mine.h5", "w") as file:
        file["x"], file["z"], file["psi"] = x, x, 9 * np.outer(np.sin(2 * np.pi * x), np.sin(4 * np.pi * x))
    assert "--axes" in run("evaluate mine.h5 --constraint energy", code=2).stderr
    first, second = (answer("evaluate mine.h5 --constraint energy --axes", order) for order in ("z,x", "XZ"))
    assert abs(first["nu"] - second["nu"]) > 0.1


def test_what_was_mended_is_measured():
    data = sampled()[["u", "w"]]
    k = 2 * np.pi / PERIOD
    # The gradient of this potential is all that is taken away.
    extra = {
        "u": -k * np.sin(k * data.x) * np.cos(np.pi * data.z),
        "w": -np.pi * np.cos(k * data.x) * np.sin(np.pi * data.z),
    }
    netcdf(data.assign({name: data[name] + 0.005 * extra[name] for name in extra}))
    result = measured()
    assert_is(result)
    speed = answer("evaluate mine.h5 --constraint energy")["pe"]
    assert result["moved"] == pytest.approx(0.005 * np.hypot(k, np.pi) / 2 / speed, rel=1e-4)
    assert result["slip"] == pytest.approx(0.005 * k / np.sqrt(2) / speed, rel=1e-4)
    assert result["divergence"] == pytest.approx(0.005 * (k**2 + np.pi**2) / 2 / result["pe"], rel=1e-3)
    # A slip that is incompressible must be taken away too.
    netcdf(sampled()[["psi"]] + 0.003 * np.sin(k * data.x) * data.z * (1 - data.z) ** 3)
    assert_is(measured(), rel=1e-3)
    assert measured(options="--out mended.h5")["slip"] > 1e-4 and answer("verify mended.h5")["status"] == "ok"


def noise(data, size):
    return data + size * np.random.default_rng(1).standard_normal(data.psi.shape)


SPOILT = {
    "not incompressible": lambda data: data[["u", "w"]].assign(u=-data.u),
    "passes through the walls": lambda data: data[["psi"]] + 0.3 * np.sin(2 * np.pi / PERIOD * data.x),
    "slips along the walls": lambda data: data[["psi"]] + np.sin(np.pi * data.z) * np.sin(2 * np.pi / PERIOD * data.x),
    "is not periodic over the points in x": lambda data: data.isel(x=slice(None, 16)),
    "is not periodic": lambda data: data[["u", "w"]].isel(x=slice(None, -1)),
    "under-resolved or noisy": lambda data: noise(data[["psi"]], 3e-3),
    "psi and the velocity differ": lambda data: data.assign(psi=1.1 * data.psi),
    "missing or not finite": lambda data: data.where(data.z < 0.99),
    "not evenly spaced": lambda data: data.assign_coords(x=data.x**1.1),
    "the point 0 twice": lambda data: data.assign_coords(z=data.z.where(data.z > 0.005, 0)),
    "at least 4": lambda data: data.isel(x=[0, 10, 20]),
    "no axis y": lambda data: data.assign(v=data.u),
    "different points": lambda data: data[["u"]].assign(w=data.w[::2].rename(z="zw")),
    "do not match coordinates": lambda data: data.drop_vars("z"),
    "no psi, nor u and w": lambda data: data[["u"]],
    "at rest": lambda data: 0 * data,
    "not real numbers": lambda data: 1j * data,
}


@pytest.mark.parametrize("cause", SPOILT)
def test_what_is_no_flow_is_refused_with_its_cause(cause):
    data = SPOILT[cause](sampled(nx=32))
    netcdf(data, invalid_netcdf=True)
    assert cause in refusal("--out stored.h5") and not Path("stored.h5").exists()
    with pytest.raises(ValueError, match=cause):
        wall2wall.evaluate(data, **NO_SLIP)


def roll_between(low, high, count, at=0.5):
    x, z = low + (high - low) * (np.arange(count) + at) / count, POINTS["gauss"](32)
    return xr.DataArray(20 * np.outer(np.sin(np.pi * z), np.sin(np.pi * x)), {"z": z, "x": x})


@pytest.mark.parametrize("count", [16, 64, 256, 2048])
@pytest.mark.parametrize("at", [0, 0.5])
def test_a_single_cell_is_refused_however_finely_it_is_sampled(count, at):
    for cells in (1, 3):
        with pytest.raises(ValueError, match="mirror image"):
            wall2wall.evaluate(roll_between(0, cells, count * cells, at), constraint="energy")
    assert wall2wall.evaluate(roll_between(0, 2, count, at), constraint="energy").attrs["nu"] == pytest.approx(
        4.8102665
    )


def test_half_a_period_in_time_is_neither_a_period_nor_a_steady_flow():
    data = sampled(nx=8, nz=12)[["u", "w"]]
    t = xr.DataArray(t := (np.arange(2000) + 0.5) / 2000, {"t": t})
    for wave in (np.sin(np.pi * t), np.cos(np.pi * t)):
        with pytest.raises(ValueError, match="not one evenly sampled period"):
            wall2wall.evaluate(data * (2 + wave), **NO_SLIP)


def test_a_slight_mismatch_and_a_plume_at_the_ends_are_no_kink():
    assert wall2wall.evaluate(roll_between(0, 2.0001, 256), constraint="energy").attrs["nu"] == pytest.approx(
        4.8102665, rel=1e-3
    )
    roll = roll_between(0, 2, 96)
    plume = roll * np.exp(30 * (np.cos(np.pi * roll.x) - 1))
    at_ends, inside = (wall2wall.evaluate(plume.roll(x=shift), constraint="energy").attrs["nu"] for shift in (0, 40))
    assert at_ends == pytest.approx(inside, rel=1e-9)


def write_in_parts(path, mapped=4):
    """As a parallel run of Dedalus does: a virtual dataset over a file for each rank."""
    data, folder = sampled(nz=32), Path(path).parent
    (folder / "parts").mkdir(parents=True, exist_ok=True)
    layout = h5py.VirtualLayout(data.psi.shape, "f8")
    for rank in range(mapped):
        with h5py.File(folder / f"parts/{rank}.h5", "w") as part:
            part["psi"] = data.psi.values[8 * rank : 8 * rank + 8]
        layout[8 * rank : 8 * rank + 8] = h5py.VirtualSource(f"parts/{rank}.h5", "psi", (8, data.sizes["x"]))
    with h5py.File(path, "w") as file:
        file.update({"x": data.x.values, "z": data.z.values})
        file.create_virtual_dataset("psi", layout)


def test_a_virtual_dataset_is_read_through_links():
    write_in_parts("run/whole.h5")
    Path("linked.h5").symlink_to("run/whole.h5")
    assert_is(measured("run/whole.h5"))
    assert_is(measured("linked.h5"))
    # Here the parts lie beside the link.
    Path("run/whole.h5").rename("content.h5")
    Path("run/whole.h5").symlink_to("../content.h5")
    assert_is(measured("run/whole.h5"))


def test_a_virtual_dataset_that_lacks_a_part_is_refused_with_its_name():
    write_in_parts("mine.h5")
    with h5py.File("parts/3.h5", "w") as part:
        part["psi"] = np.ones((4, 12))
    assert "parts/3.h5 holds 48 of the 96 values" in refusal()
    h5py.File("parts/3.h5", "w").close()
    assert "parts/3.h5 has no dataset psi" in refusal()
    Path("parts/3.h5").write_text("cut off")
    assert "parts/3.h5: it is not an HDF5 file" in refusal()
    Path("parts/3.h5").unlink()
    assert "parts/3.h5 is missing" in refusal()
    write_in_parts("mine.h5", 3)
    assert "cover 288 of its 384 values" in refusal()


def test_other_files_and_options_are_refused():
    netcdf(sampled("periodic", count=32).isel(t=slice(None, 24)))
    assert "not one evenly sampled period" in refusal() and "names the file" in refusal("--out mine.h5 --force")
    for options in ("--names q=u", "--axes xx", "--layer 1", "--diffusivity 0", "--max-change 2", "--pe -1"):
        refusal(options)
    assert "--constraint" in run("evaluate mine.h5", code=2).stderr
    netcdf(sampled("3d").drop_vars("v"))
    assert "u, v and w" in refusal()
    sampled().to_netcdf("old.nc", format="NETCDF3_CLASSIC")
    assert "NetCDF-4" in refusal(path="old.nc")
    run("solve --constraint energy --pe 5 --state-only --out state.h5")
    assert "expand" in run("evaluate state.h5", code=2).stderr


def test_a_flow_along_the_walls_carries_nothing():
    data = sampled()
    netcdf(xr.Dataset({"u": 0 * data.u + data.z * (1 - data.z), "w": 0 * data.w}))
    result = measured(options="--out shear.h5")
    assert (result["nu"], result["pe"]) == pytest.approx((1, 3**-0.5), rel=1e-12)
    assert answer("verify shear.h5")["nu"] == pytest.approx(1, rel=1e-12)
    assert "without --from" in run("search --from shear.h5", code=2).stderr


@pytest.mark.parametrize("options", ["--pe 300", "--pe 700 --dim 3", "--pe 700 --time-period optimal"])
def test_a_search_climbs_from_a_summit_that_was_moved_and_weakened(options):
    best = answer("solve --out best.h5", PROBLEMS["no-slip"], options)
    fields = wall2wall.open_flow("best.h5").fields.drop_attrs()
    fields = fields[[name for name in "uvw" if name in fields]]
    netcdf(
        0.9 * fields.assign_coords({name: fields[name] + 0.3 * fields[name].max() for name in "xyt" if name in fields})
    )
    mine = measured(options="--out start.h5")
    found = answer(f"search --from start.h5 --starts 0 --examine 0 --pe {best['pe']}")
    assert found["from_nu"] == mine["nu"] < best["nu"] and found["from_kept"] == pytest.approx(1, abs=1e-6)
    climbed = next(start for start in found["starts"] if start["start"] == "from")
    assert climbed["about_nu"] == pytest.approx(best["nu"], rel=2e-3) and found["nu"] > best["nu"] * (1 - 1e-6)
    assert "`wall2wall search` and --from" in run("solve --from start.h5", code=2).stderr


@pytest.mark.parametrize("kind", ["2d", "3d", "periodic"])
def test_a_search_improves_on_a_flow_with_no_symmetry(kind):
    mine = wall2wall.evaluate(sampled(kind), pe=150, **NO_SLIP)
    best = wall2wall.search(from_=mine, starts=0, examine=0)
    climbed = next(start for start in best.report["starts"] if start["start"] == "from")
    assert mine.attrs["nu"] * 1.02 < climbed["about_nu"] < best.attrs["ceiling"] and "more than your flow" in str(best)


@pytest.mark.parametrize("name", ["format-1/evaluated.h5", "format-2/evaluated.h5"])
def test_released_files_of_evaluated_flows_open(name):
    kind = "2d" if "-1" in name else "periodic"
    assert_is(answer("verify", DATA / name), kind, 1e-4)
    assert wall2wall.open_flow(DATA / name).fields.temperature.max() == pytest.approx(1)
