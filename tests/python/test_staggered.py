"""Staggered grids, against the Nu that dense collocation gives for the flow that they sample."""

from pathlib import Path

import numpy as np
import pytest
import wall2wall
from convection import steady_roll
from layouts import staggered, write, write_as_afid
from support import PROBLEMS, answer, run
from test_evaluate import NO_SLIP, assert_is, measured, netcdf

from flows import collocated


def errors(result, kind="2d"):
    nu, pe = collocated(kind)
    return abs((result["nu"] - 1) / (nu - 1) - 1), abs(result["pe"] / pe - 1)


@pytest.mark.parametrize("kind", ["2d", "3d"])
@pytest.mark.parametrize("points", ["uniform", "tanh", "lobatto"])
@pytest.mark.parametrize("values", ["means", "points"])
def test_exact_face_means_and_exact_point_values_both_give_the_flow(kind, points, values):
    result = wall2wall.evaluate(staggered(kind, 48, 48, 32, points, values), **NO_SLIP).attrs
    assert_is(result, kind, 2e-6)
    assert result["divergence"] < (1e-10 if values == "means" else 1e-5)
    assert ("the means over the faces" in result["reading"]) == (values == "means")


def test_a_second_order_scheme_converges_at_second_order_within_the_stated_error():
    results = [wall2wall.evaluate(staggered(nx=n, nz=n, values="scheme"), **NO_SLIP).attrs for n in (32, 64, 128)]
    found, stated = (
        np.array([errors(result) for result in results]),
        np.array([result["sampling"] for result in results]),
    )
    assert np.log2(found[:-1] / found[1:]) == pytest.approx(2, abs=0.05)
    assert np.log2(stated[:-1] / stated[1:]) == pytest.approx(2, abs=0.2)
    assert (found.max(1) < stated).all() and (stated < 10 * found.max(1)).all()


def test_a_finite_difference_simulation_converges_to_the_published_roll():
    """Wen, Goluskin & Doering (2022), at Ra = 1e4."""
    runs = [steady_roll(cells) for cells in (16, 32)]
    frozen = [
        wall2wall.evaluate(run, max_change=limit, **NO_SLIP).attrs
        for run, limit in zip(runs, (0.05, 0.01), strict=True)
    ]
    found = np.array([[result["nu"] / 2.648664, result["pe"] / np.sqrt(1.648664e4)] for result in frozen]) - 1
    assert np.log2(abs(found[0]).max() / abs(found[1]).max()) == pytest.approx(2, abs=0.1)
    assert (abs(found).max(1) < [result["sampling"] for result in frozen]).all()
    means = wall2wall.evaluate(runs[1].expand_dims(t=2), series=True, **NO_SLIP).attrs
    assert means["nu_simulated"] == pytest.approx(2.648664, rel=means["sampling"])
    with pytest.raises(ValueError, match="under-resolved"):
        wall2wall.evaluate(runs[0], **NO_SLIP)


@pytest.mark.parametrize("kind", ["2d", "3d"])
@pytest.mark.parametrize("filling", ["continued", "zero", "nan"])
def test_halo_cells_are_left_out(kind, filling):
    data = staggered(kind, ny=24, halo=3)
    if filling != "continued":
        for name, field in data.data_vars.items():
            inner = field.isel({dim: slice(3, -3) for dim, size in field.sizes.items() if size > 1})
            data[name] = inner.reindex_like(field, fill_value=0 if filling == "zero" else np.nan)
    netcdf(data.assign_coords(zC=data.zC - 1, zF=data.zF - 1).expand_dims(time=[7.0]))
    for options in ("", "--halo 3", "--layer -1:0"):
        assert_is(result := measured(options=options), kind, 1e-5)
        assert "left out 6 halo points in x" in result["reading"] and "walls at -1 and 0" in result["reading"]


def test_several_periods_and_rows_of_cells_are_no_halo():
    x, z = np.arange(22) / 7, np.linspace(0, 3, 25)
    flow = {"x": x, "z": z, "psi": np.outer(np.sin(2 * np.pi * z), np.sin(2 * np.pi * x))}
    result = wall2wall.evaluate(flow, constraint="energy", max_change=0.1).attrs
    assert (result["gamma"], result["depth"]) == pytest.approx((0.5, 3))


@pytest.mark.parametrize("faces", [slice(None, -1), slice(1, None), slice(1, -1)])
def test_the_faces_on_the_walls_may_be_left_out(faces):
    data = staggered().isel(zF=faces).rename(xF="x_faa", xC="x_caa", zF="zh", zC="z")
    assert_is(wall2wall.evaluate(data.isel(z=slice(None, None, -1)), **NO_SLIP).attrs, rel=1e-5)


def test_a_grid_may_be_staggered_across_the_layer_alone():
    data = staggered(values="points").squeeze(drop=True)
    turn = np.exp(1j * np.pi * np.arange(17) / 32)
    flow = {"x": data.xC.values, "z": data.zC.values, "faces": data.zF.values, "w": data.w.values}
    flow["u"] = np.fft.irfft(np.fft.rfft(data.u.values) * turn)
    assert_is(wall2wall.evaluate(flow, names={"zw": "faces"}, **NO_SLIP).attrs, rel=1e-5)


@pytest.mark.parametrize("side", ["lower", "upper"])
def test_arrays_of_one_shape_need_only_the_side_of_their_faces(side):
    data = staggered(nx=48, nz=40, points="uniform").squeeze(drop=True)
    u, w = (data.u, data.w[:-1]) if side == "lower" else (data.u.roll(xF=-1), data.w[1:])
    write("mine.h5", {"x": data.xC, "z": data.zC, "velocity": np.stack([u, w])})
    assert_is(measured(options=f"--staggered {side}"), rel=1e-6)
    assert "not incompressible" in run("evaluate mine.h5", PROBLEMS["no-slip"], code=2).stderr


@pytest.mark.parametrize("kind", ["2d", "3d"])
def test_the_recipe_for_afid(kind):
    write_as_afid(staggered(kind, ny=24))
    names = "x=ym,z=xm,zw=xc,u=vy:var,w=vx:var" + ",y=zm,v=vz:var" * (kind == "3d")
    files = sorted(Path().glob("*.h5"))
    assert_is(answer("evaluate", files, PROBLEMS["no-slip"], "--staggered lower --names", names), kind, 1e-5)
