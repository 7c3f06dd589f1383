"""Boxes of a stored flow, and reading a flow from its state alone."""

import pickle
import shutil
import xml.etree.ElementTree as ET
from pathlib import Path

import h5py
import numpy as np
import pytest
import wall2wall
import xarray as xr
from manual import RECIPE
from support import DATA, PROBLEMS, answer, peak_mebibytes, run
from wall2wall import series, terms
from wall2wall.plot import figures, volumes

# Each problem in both geometries, and each symmetry class.
CLASSES = {
    "full": ("no-slip", "--pe 300 --dim 3 --start crossed"),
    "midplane": ("stress-free", "--pe 200 --dim 3 --start crossed"),
    "alternation": ("energy", "--pe 30 --dim 3 --start crossed"),
    "mirrors": ("stress-free", "--pe 200 --dim 3 --start square"),
    "antiphase": ("no-slip", "--pe 700 --time-period optimal --start antiphase"),
    "in-phase": ("stress-free", "--pe 700 --time-period optimal --start in-phase"),
    "inversion": ("energy", "--pe 35 --time-period optimal --start antiphase"),
    "none": ("no-slip", "--pe 700 --time-period optimal --start antiphase"),
}


def without(source, path, fields=True, eta=False):
    shutil.copy(source, path)
    with h5py.File(path, "r+") as file:
        for name in [name for name in file if name != "spectral"] * fields + ["spectral/eta"] * eta:
            del file[name]
    return path


def assert_close(found, expected, tolerance=1e-11):
    found, expected = np.asarray(found), np.asarray(expected)
    assert found.shape == expected.shape and abs(found - expected).max() <= tolerance * abs(expected).max()


@pytest.fixture(scope="module", params=CLASSES)
def perturbed(request, tmp_path_factory):
    """A file with gridded fields, whose state has been given something in every sector."""
    symmetry, (problem, options) = request.param, CLASSES[request.param]
    path = tmp_path_factory.mktemp(symmetry) / "flow.h5"
    run("solve --tol 1e-2 --state-only", PROBLEMS[problem], options, "--symmetry", symmetry, "--out", path)
    random = np.random.default_rng(1)
    with h5py.File(path, "r+") as file:
        state = file["spectral"]
        assert state.attrs["symmetry"] == symmetry and ("ny" in file.attrs or "nt" in file.attrs)
        del state["eta"], state.attrs["shell_radius"]
        for name, n in ((name, n) for name in state for n in range(3)):
            noise = 0.01 * abs(state[name][()]).max() * random.normal(size=(state[name].shape[1], 3, 3))
            for sector, (_, least_m, has_sine, _) in enumerate(RECIPE["sectors"](symmetry, n)):
                # w has no mean.
                noise[sector, 0] *= name != "w" or least_m or has_sine or (n > 0 and "zeta" in state)
            state[name][n, :, :3, :3] += noise
    pe = answer("verify", path, code=3)["pe"]
    with h5py.File(path, "r+") as file:
        file.attrs["pe"] = pe
    run("expand", path)
    return path


@pytest.fixture(scope="module")
def cells(tmp_path_factory):
    path = tmp_path_factory.mktemp("cells") / "cells.h5"
    run("solve", PROBLEMS["no-slip"], "--pe 2e3 --dim 3 --start crossed --state-only --out", path)
    return path


def of_grid(fields, name, box):
    """A field on a box, by interpolating its gridded values."""
    box = xr.broadcast(box.x, box.get("y", box.get("t", xr.DataArray(0.0))), box.z)
    return xr.DataArray(series.evaluate(fields, name, *(axis.values for axis in box)), dims=box[0].dims)


def assert_is_box_of(fields, box):
    assert set(box) == set(fields) - {"xi", "eta"}
    for name, values in box.items():
        assert_close(values, of_grid(fields, name, box).transpose(*values.dims), 1e-10)


def test_every_reader_of_the_state_gives_the_gridded_fields(perturbed):
    fields = wall2wall.open_flow(perturbed).fields
    across = "y" if "y" in fields.dims else "t"
    region = {"x": (-0.3, 0.2), across: (0.001, 2.3), "z": (0, 0.8), "points": (5, 4, 3)}
    files = [without(perturbed, "state.h5"), without(perturbed, "old.h5", eta=True)]
    for path in [*files, without(perturbed, "old-gridded.h5", fields=False, eta=True)]:
        box, flow = wall2wall.extract(path, **region), wall2wall.open_flow(path)
        assert_is_box_of(fields, box)
        points = {
            axis: values.values
            for axis, values in zip(box.u.dims, xr.broadcast(*map(box.get, box.u.dims)), strict=True)
        }
        for name in box:
            assert_close(flow.at(name, **points), box[name], 1e-10)
            assert_close(flow.fields[name], fields[name], 1e-10)
        assert_close(
            flow.at("w", 0.1, fields.z, **{across: 0.3}),
            of_grid(fields, "w", xr.Dataset({"x": 0.1, across: 0.3}, {"z": fields.z})),
        )
    point = fields.isel(x=3, z=5, **{across: 2})
    expected = [float(point.get(name, 0.0)) for name in ("u", "v", "w", "temperature")]
    found = RECIPE["at"]("state.h5", *(float(point[axis]) for axis in ("x", across, "z")))
    assert found == pytest.approx(expected, rel=1e-9)


def test_profiles_and_spectra_are_the_means_over_the_grid(perturbed):
    fields, flow = wall2wall.open_flow(perturbed).fields, wall2wall.open_flow(without(perturbed, "state.h5"))
    means, temperature = flow.profiles(), flow.mean(fields.temperature, "xyt")
    assert_close(means.temperature, temperature)
    assert_close(means.temperature_rms**2, flow.mean((fields.temperature - temperature) ** 2, "xyt"))
    assert_close(means.u_rms**2, flow.mean(fields.u**2, "xyt"))
    assert_close(means.advective_flux, flow.mean(fields.w * fields.temperature, "xyt"))
    plane = fields.u.isel(z=5)
    spectrum, power = flow.spectrum("u", float(plane.z)), abs(np.fft.fft2(plane.values, norm="forward")) ** 2
    assert float(spectrum.sum()) == pytest.approx(power.sum())
    for m, n in ((1, 2), (2, 1), (0, 1)):
        expected = sum(power[each] for each in {(n, m), (-n, m), (n, -m), (-n, -m)})
        assert float(spectrum.sel(m=m, n=n)) == pytest.approx(expected, abs=1e-12 * power.sum())


def test_the_heat_flux_is_nu_at_every_height(cells, stored):
    for path in (cells, without(stored, "roll.h5"), DATA / "format-2/waves.h5", DATA / "format-2/evaluated.h5"):
        flow = wall2wall.open_flow(path)
        means, accuracy = flow.profiles([0.0, 0.01, 0.3, 0.5, 1.0]), 0.3 * flow.attrs["tol"] ** 0.5
        assert_close(means.advective_flux + means.conductive_flux, [flow.attrs["nu"]] * 5, accuracy)
        assert float(flow.spectrum("w", 0.3, "temperature").sum()) == pytest.approx(float(means.advective_flux[2]))


def test_every_figure_is_drawn_from_the_state_without_the_gridded_fields(cells, monkeypatch):
    monkeypatch.setattr(volumes, "LEAST_NU_TO_ZOOM", 10)
    flow = wall2wall.open_flow(cells)
    assert set(figures(flow)) == {"planes", "sections", "zoom", "temperature", "profiles", "spectra"}
    assert "fields" not in vars(flow)
    assert pickle.loads(pickle.dumps(flow)).at("w", 0.1, 0.2, 0.3) == flow.at("w", 0.1, 0.2, 0.3)
    assert "phases" in figures(wall2wall.open_flow(without(DATA / "format-2/waves.h5", "waves.h5")))


def test_points_in_batches_have_the_same_values(cells, monkeypatch):
    flow, (x, y, z) = wall2wall.open_flow(cells), np.random.default_rng(2).random((3, 7))
    whole = [flow.at("v", x, z, y), flow.at("v", x, z[:, None], y[:, None, None]), flow.profiles(z).w_rms]
    monkeypatch.setattr(terms, "BATCH", 200)
    parts = [flow.at("v", x, z, y), flow.at("v", x, z[:, None], y[:, None, None]), flow.profiles(z).w_rms]
    for found, expected in zip(parts, whole, strict=True):
        assert_close(found, expected)


def test_every_kind_of_stored_flow_has_extracts(stored):
    run("theory --constraint energy --pe 50 --out exact.h5")
    old = [DATA / f"format-2/{name}.h5" for name in ("cells", "waves", "evaluated")]
    for path in (stored, without(stored, "roll.h5"), "exact.h5", *old):
        assert_is_box_of(
            wall2wall.open_flow(path).fields, wall2wall.extract(path, x=(0.01, 0.011), z=(0.99, 1)).thin(8)
        )
    run("solve --constraint energy --pe 20 --out flow.h5")
    run("verify flow.h5 --second-order --out direction.h5")
    with xr.open_dataset("direction.h5", engine="h5netcdf") as direction:
        assert_is_box_of(direction, wall2wall.extract("direction.h5", points=(6, 5)))


def test_the_default_box_is_the_whole_cell_and_resolves_the_flow(cells):
    result = answer("extract", cells, "--out whole.h5")
    with xr.open_dataset("whole.h5", engine="h5netcdf") as box:
        assert (box.attrs["kind"], box.attrs["source_kind"], box.w.dims) == ("extract", "solution", ("z", "y", "x"))
        assert [box.x[-1], box.y[-1], box.z[-1]] == [2 * result["gamma"], 2 * result["gamma_y"], 1]
        assert box.w.shape == (result["nz"], result["ny"], result["nx"]) and np.ptp(np.diff(box.z)) < 1e-15
        heat = (box.w * box.temperature).integrate(["x", "y", "z"]) / (4 * result["gamma"] * result["gamma_y"])
        assert 1 + float(heat) == pytest.approx(result["nu"], rel=1e-5)
    assert answer("evaluate whole.h5 --tol 1e-2")["nu"] == pytest.approx(result["nu"], rel=1e-4)


def test_one_value_gives_a_plane_and_the_xdmf_file_has_the_times(cells):
    for counts in ("7,5", "7,5,1"):
        assert wall2wall.extract(cells, z=0.02, points=counts).w.shape == (1, 5, 7)
    assert wall2wall.extract(cells, x=0.1, y=0.2, z=0.3).w.size == 1
    run("extract", DATA / "format-2/waves.h5", "--t 0.001:0.002 --points 4,5,3 --out waves.h5")
    grids = ET.parse("waves.xmf").findall(".//Grid[@GridType='Uniform']")
    assert [float(grid.find("Time").get("Value")) for grid in grids] == pytest.approx([0.001, 0.0015, 0.002])
    with h5py.File("waves.h5") as file:
        for item in grids[-1].iterfind("Attribute/DataItem"):
            assert file[item.text.split(":")[1]].shape == tuple(map(int, item.get("Dimensions").split()))


def test_the_memory_is_that_of_the_box_and_not_of_the_flow(cells):
    """The flow is padded with zeros to a state of 200 MiB, whose gridded fields would take 6 GiB."""
    with h5py.File(without(cells, "large.h5"), "r+") as file:
        state = file["spectral"]
        for name in list(state):
            small = state.pop(name)[()]
            state[name] = np.pad(
                small, [(0, size - own) for size, own in zip((256, 1, 256, 100), small.shape, strict=True)]
            )
        state.attrs.update(harmonics_x=512, harmonics_y=256, degree=199)
        file.attrs.update(nx=1024, ny=512, nz=201)
    options = "--x 0:0.05 --y 0:0.05 --z 0:0.01 --points 20,20,10 --out"
    small, large = (
        peak_mebibytes("extract", path, options, out) for path, out in ((cells, "a.h5"), ("large.h5", "b.h5"))
    )
    assert large < small + 40
    with h5py.File("a.h5") as first, h5py.File("b.h5") as second:
        assert_close(second["temperature"], first["temperature"])
    assert "--points" in run("extract large.h5 --out whole.h5", code=2).stderr


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--z 0:1.1", "between 0 and 1"),
        ("--x 0:1e300", "out of range"),
        ("--x nan", "finite number"),
        ("--t 0", "does not depend on t"),
        ("--points 5,5", "each of x, y, z"),
        ("--points 5,1,5", "from 2 to"),
        ("--points 5,0,5", "whole number"),
        ("--z 0.5 --points 5,5,5", "single value"),
        ("--points 1e6,1e6,2", "Lower --points"),
    ],
)
def test_a_bad_box_is_refused_with_its_cause(cells, options, cause):
    assert cause in run("extract", cells, options, "--out box.h5", code=2).stderr and not list(Path().iterdir())


def test_an_extract_replaces_nothing_unasked_and_passes_for_no_solution(cells):
    assert "--out" in run("extract", cells, code=2).stderr
    assert "the file that is read" in run("extract", cells, "--force --out", cells, code=2).stderr
    run("extract", cells, "--z 0.1 --out box.h5")
    assert "--force" in run("extract", cells, "--z 0.2 --out box.h5", code=2).stderr
    for command in ("verify", "solve --from", "extract --out again.h5"):
        assert "extracted from" in run(command, "box.h5", code=2).stderr
    with pytest.raises(ValueError, match="an extract"):
        wall2wall.open_flow("box.h5")


def test_a_changed_eta_is_found(cells):
    for value in (1e-6, np.nan):
        with h5py.File(without(cells, "changed.h5"), "r+") as file:
            file["spectral/eta"][2, 0, 1, 1] += value
        assert "/spectral/eta" in run("verify changed.h5", code=3).stderr
    assert "not finite" in run("extract changed.h5 --z 0.1 --out box.h5", code=2).stderr
    assert [path.name for path in Path().iterdir()] == ["changed.h5"]


def test_a_solve_announces_large_fields_before_it_begins():
    solve = f"solve {PROBLEMS['no-slip']} --pe 4e5 --dim 3 --tol 1e-2 --time-limit 0.01s"
    assert "--state-only" in run(solve, "--out large.h5", code=75).stderr
    assert "--state-only" not in run(solve, "--state-only --out small.h5", code=75).stderr
