"""The time means of a simulation, on signals whose means and errors are known."""

import json
from pathlib import Path

import h5py
import numpy as np
import pytest
import wall2wall
import xarray as xr
from layouts import staggered, write, write_as_afid
from support import DATA, PROBLEMS, ROOT, answer, peak_mebibytes, run
from test_evaluate import NO_SLIP, ROLL, measured, netcdf, refusal
from wall2wall.plot import figures

from flows import collocated, heated, sampled, temperature

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def simulation(times, amplitudes, kind="2d", **sizes):
    """Each snapshot is a multiple of one flow with its steady temperature, so it balances and has a known Nu."""
    states = {amplitude: heated(kind, amplitude, **sizes) for amplitude in set(amplitudes)}
    first = states[amplitudes[0]]
    fields = {name: (("t", *first[name].dims), [states[each][name].values for each in amplitudes]) for name in first}
    return xr.Dataset(fields, {**first.coords, "t": np.asarray(times, float)})


def nusselt(amplitudes, kind="2d"):
    return np.array([collocated(kind, amplitude)[0] for amplitude in amplitudes])


def trapezoid(values, times):
    return np.trapezoid(values, times) / np.ptp(times)


@pytest.mark.parametrize("kind", ["2d", "3d"])
def test_the_means_are_those_of_the_trapezoidal_rule_in_any_units(kind):
    rng = np.random.default_rng(1)
    times, amplitudes = np.cumsum(rng.uniform(0.1, 2, 30)), np.r_[0, rng.choice([0.5, 1], 29)]
    data, depth, diffusivity = simulation(times, amplitudes, kind, count=12), 0.4, 3e-3
    data = (data.drop_vars("T") * diffusivity / depth).assign(buoyancy=7 + 2.5 * data["T"])
    netcdf(data.assign_coords({name: depth * data[name] for name in "xyz" if name in data.dims}))
    for first in (0, 10):
        result = measured(options=f"--series --diffusivity {diffusivity} --since {times[first]}")
        square, nu = (trapezoid(each[first:], times[first:]) for each in (amplitudes**2, nusselt(amplitudes, kind)))
        assert result["pe"] == pytest.approx(collocated(kind)[1] * np.sqrt(square), rel=1e-6)
        assert result["nu_simulated"] == pytest.approx(nu, rel=1e-7)
        assert (result["snapshots"], result["temperature_difference"]) == pytest.approx((30 - first, 2.5))
    assert result["ceiling"] == pytest.approx(answer("ceiling", PROBLEMS["no-slip"], "--pe", result["pe"])["ceiling"])
    assert result["ceiling_share"] == pytest.approx(result["nu_simulated"] / result["ceiling"]) and "nu" not in result


def test_a_steady_roll_from_dedalus_has_its_published_nu_by_both_measures():
    """Wen, Goluskin & Doering (2022), at Ra = 1e4. There the best flow is the optimal roll."""
    result = measured(ROLL, "--series")
    assert (result["nu_simulated"], result["nu_dissipation"]) == pytest.approx((2.648664, 2.648664), abs=1e-6)
    assert result["pe"] ** 2 == pytest.approx(1e4 * 1.648664, rel=1e-6) and result["nu_simulated_error"] < 1e-6
    best = answer("solve", PROBLEMS["no-slip"], "--pe", result["pe"])["nu"]
    assert result["best_known"] == pytest.approx(best, rel=0.01)
    assert result["best_known_share"] == pytest.approx(2.648664 / best, rel=0.01)
    assert "A diffusivity of 1 would fit" in refusal("--series --diffusivity 30", ROLL)


def test_the_best_known_flow_is_the_roll_when_weak_and_unknown_beyond_the_atlas():
    netcdf(simulation([0, 1], [1, 1]).drop_vars("T"))
    weak, strong = (measured(options=f"--series --diffusivity {value}") for value in (1e3, 3e-5))
    assert weak["best_known"] - 1 == pytest.approx(weak["pe"] ** 2 / 1707.76, rel=1e-3) and strong["best_known"] is None


def test_the_error_allows_for_correlation():
    """An autoregressive signal of variance s² and correlation r has a mean of variance s² (1 + r)/(1 - r)/n."""
    rng, count, r = np.random.default_rng(2), 4000, 0.9
    signal = [rng.standard_normal()]
    for noise in rng.standard_normal(count - 1):
        signal.append(r * signal[-1] + np.sqrt(1 - r * r) * noise)
    amplitudes = np.round(1 + 0.1 * np.array(signal), 2)
    result = wall2wall.evaluate(simulation(np.arange(count), amplitudes, nx=14, nz=14), series=True, **NO_SLIP)
    slope = np.diff(nusselt([0.95, 1.05]))[0] / 0.1
    assert float(result.nu_simulated_error) == pytest.approx(0.1 * slope * np.sqrt(19 / count), rel=0.3)
    assert result.nu_history.values == pytest.approx(nusselt(amplitudes), rel=1e-5) and result.snapshots == count


@pytest.mark.parametrize("share", [0.1, 0.4, 0.8])
@pytest.mark.parametrize("shape", ["dormant", "weak", "overshoot"])
def test_the_initial_transient_is_left_out(shape, share):
    times, length = np.arange(100.0), round(100 * min(share, 1 if shape == "dormant" else 0.65))
    amplitudes = np.round(1 + 0.02 * np.random.default_rng(3).standard_normal(100), 2)
    amplitudes[:length] = {"dormant": 0.01, "weak": 0.7, "overshoot": 1.5}[shape]
    netcdf(simulation(times, amplitudes))
    result = measured(options="--series")
    assert length <= result["first_time"] <= length + 5 and f"before t = {result['first_time']:g}" in result["reading"]
    assert result["nu_simulated"] == pytest.approx(
        nusselt(amplitudes[length:]).mean(), abs=result["nu_simulated_error"]
    )
    assert result["history"]["t"] == list(times) and result["snapshots"] == 100 - result["first_time"]
    whole = measured(options="--series --since 0")
    assert whole["nu_simulated"] == pytest.approx(trapezoid(nusselt(amplitudes), times))


def test_a_run_that_has_not_settled_is_refused_and_a_single_snapshot_is_not_trusted():
    data = simulation(np.arange(21), np.round(np.linspace(1, 2, 21), 2))
    with pytest.raises(ValueError, match="transient has not ended"):
        wall2wall.evaluate(data, series=True, **NO_SLIP)
    with pytest.warns(UserWarning, match="too few independent samples"):
        wall2wall.evaluate(data, series=True, since=0, **NO_SLIP)
    netcdf(simulation([3], [1]))
    result = measured(options="--series")
    assert result["nu_simulated_error"] is None and "too few" in result["warnings"][0]
    netcdf(sampled("periodic"))
    assert "nu_simulated" not in measured(options="--series") and "ceiling_share" not in measured(options="--series")


def test_files_are_joined_by_their_times_across_a_change_of_resolution():
    times, amplitudes = np.arange(12.0), np.tile([1, 0.5, 1.5], 4)
    for name, part, nx in (("s10.h5", slice(7, None), 32), ("s9.h5", slice(None, 8), 26)):
        simulation(times[part], amplitudes[part], nx=nx).to_netcdf(name, engine="h5netcdf")
    joined = answer("evaluate s10.h5 s9.h5 --series", PROBLEMS["no-slip"])
    assert (joined["nu_simulated"], joined["snapshots"]) == pytest.approx((trapezoid(nusselt(amplitudes), times), 12))
    simulation([20], [1]).pipe(lambda data: data.assign_coords(x=2 * data.x, z=2 * data.z)).to_netcdf("s11.h5")
    assert (
        "differ from those at other times" in run("evaluate s10.h5 s11.h5 --series", PROBLEMS["no-slip"], code=2).stderr
    )


@pytest.mark.parametrize("heights", ["zC", "zF"])
def test_a_staggered_run_has_its_temperature_at_the_centres_or_on_the_faces(heights):
    data = staggered(nx=48, nz=48)
    for step in (1, 2):
        values = temperature("2d", data.xC, data[heights], strength=step).transpose(1, 0, 2)
        write_as_afid((step * data).assign(T=((heights, "yC", "xC"), values)), f"_{step}")
    options = "--series --staggered lower --names x=ym,z=xm,zw=xc,u=vy:var,w=vx:var,T=temp:var"
    result = answer("evaluate", sorted(Path().glob("*.h5")), PROBLEMS["no-slip"], options)
    assert result["history"]["nu"] == pytest.approx(nusselt([1, 2]), rel=1e-6)


def test_memory_does_not_grow_with_the_snapshots():
    one = simulation([0], [1], nx=256, nz=64)

    def peak(count):
        with h5py.File("mine.h5", "w") as file:
            file.update({"x": one.x.values, "z": one.z.values, "t": np.arange(count)})
            file.update({name: np.repeat(one[name].values, count, 0) for name in one.data_vars})
        return peak_mebibytes("evaluate mine.h5 --series", PROBLEMS["no-slip"])

    # 200 snapshots hold 75 MiB.
    assert peak(200) < peak(5) + 15


def test_what_cannot_be_averaged_is_refused():
    data = simulation(np.arange(4.0), np.ones(4))
    netcdf(data.assign(T=data["T"] - 1 + data.z))
    assert "same mean on both walls" in (message := refusal("--series")) and "--temperature-difference" in message
    assert "contradicts" in refusal("--series --temperature-difference 2")
    assert measured(options="--series --temperature-difference 1")["nu_simulated"] == pytest.approx(nusselt([1])[0])
    netcdf(data.assign(T=data["T"] + 0.3 * np.sin(2 * np.pi * data.x / 1.7)))
    assert "not isothermal" in (message := refusal("--series")) and "--thermal" in message
    assert "nu_simulated" not in measured(options="--series --names temperature=")
    netcdf(data.where((data.t != 1) | (data.z < 0.5)))
    assert "at t = 1" in refusal("--series") and measured(options="--series --since 2")["snapshots"] == 2
    netcdf(data.assign(u=data.u.where(data.t != 1, -data.u)))
    assert "not incompressible" in refusal("--series --since 0") and "its last time is 3" in refusal(
        "--series --since 4"
    )
    for options in ("--out a.h5", "--pe 3", "--snapshot 0", "--temperature-difference 0"):
        assert options.split()[0] in refusal(f"--series {options}")
    assert "needs --series" in refusal("--since 1")
    netcdf(0 * data)
    assert "at rest" in refusal("--series")
    write("mine.h5", {"x": data.x, "z": data.z, "u": data.u, "w": data.w})
    assert "--axes t,z,x" in refusal("--series") and measured(options="--series --axes t,z,x")["snapshots"] == 4


def test_the_atlas_shows_a_simulation():
    result = measured(DATA / "dedalus-roll.h5", "--series --since 0.5")
    atlas = wall2wall.open_atlas(ROOT / "docs/atlas.csv")
    panels = figures(atlas, simulations={"roll": result})["atlas"].axes
    (points,) = (panel.containers for panel in panels if panel.containers)
    assert points[0].lines[0].get_xydata()[0] == pytest.approx([128.4003, 1.648664 / 128.4003 ** (2 / 3)], rel=1e-5)
    Path("roll.json").write_text(json.dumps(result))
    plot = {
        "launcher": ["wall2wall-plot", str(ROOT / "docs/atlas.csv"), "--out", ".", "--format", "svg", "--simulations"]
    }
    assert run("roll.json", **plot).stdout == "atlas.svg\n"
    Path("frozen.json").write_text(json.dumps(measured(ROLL)))
    assert (
        "no nu_simulated" in run("frozen.json", code=2, **plot).stderr
        and "cannot read" in run(ROLL, code=2, **plot).stderr
    )
