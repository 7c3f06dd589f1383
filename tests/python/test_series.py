"""The time means of a simulation, on signals whose means and errors are known in closed form."""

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

from flows import collocated, sampled, velocity

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def simulation(times, amplitudes, kind="2d", **sizes):
    """The velocity a(t) u, with the temperature 1 - z + w/50. Then Nu - 1 is a(t) times `unit_flux`."""
    flow = sampled(kind, **sizes)
    flow = flow[[name for name in "uvw" if name in flow]]
    amplitude = xr.DataArray(np.asarray(amplitudes, float), {"t": times})
    return (amplitude * flow).assign(T=(0 * amplitude + 1 - flow.z + flow.w / 50))


def unit_flux(kind="2d"):
    """The mean of w squared, over 50."""
    z, weights = np.polynomial.legendre.leggauss(30)
    grid = sampled(kind)
    w = velocity(kind, grid.x.values, (z[:, None, None] + 1) / 2, grid.y.values[:, None] if kind == "3d" else 0)["w"]
    return weights @ (w**2).mean((1, 2)) / 100


@pytest.mark.parametrize("kind", ["2d", "3d"])
def test_the_means_are_those_of_the_trapezoidal_rule_in_any_units(kind):
    times = np.cumsum(np.random.default_rng(1).uniform(0.1, 2, 30))
    amplitudes = np.r_[0, 1 + 0.5 * np.sin(times[1:])]
    data, depth, diffusivity = simulation(times, amplitudes, kind), 0.4, 3e-3
    data = (data.drop_vars("T") * diffusivity / depth).assign(buoyancy=7 + 2.5 * data["T"])
    netcdf(data.assign_coords({name: depth * data[name] for name in "xyz" if name in data.dims}))
    for first, since in ((0, ""), (10, f"--since {times[10]}")):
        result = measured(options=f"--series --diffusivity {diffusivity} {since}")
        mean, square = (np.trapezoid(amplitudes[first:] ** n, times[first:]) / np.ptp(times[first:]) for n in (1, 2))
        assert result["pe"] == pytest.approx(collocated(kind)[1] * np.sqrt(square), rel=1e-6)
        assert result["nu_simulated"] == pytest.approx(1 + mean * unit_flux(kind), rel=1e-9)
        assert (result["snapshots"], result["temperature_difference"]) == pytest.approx((30 - first, 2.5))
    assert result["ceiling"] == pytest.approx(answer("ceiling", PROBLEMS["no-slip"], "--pe", result["pe"])["ceiling"])
    assert result["ceiling_share"] == pytest.approx(result["nu_simulated"] / result["ceiling"]) and "nu" not in result


def test_a_steady_roll_from_dedalus_has_its_published_nu_by_both_measures():
    """Wen, Goluskin & Doering (2022), at Ra = 1e4. There the best flow is the optimal roll."""
    result = measured(ROLL, "--series --since 0.5")
    assert (result["nu_simulated"], result["nu_dissipation"]) == pytest.approx((2.648664, 2.648664), abs=1e-6)
    assert result["pe"] ** 2 == pytest.approx(1e4 * 1.648664, rel=1e-6) and result["nu_simulated_error"] < 1e-6
    best = answer("solve", PROBLEMS["no-slip"], "--pe", result["pe"])["nu"]
    assert result["best_known"] == pytest.approx(best, rel=0.01)
    assert result["best_known_share"] == pytest.approx(2.648664 / best, rel=0.01)
    assert not any("--diffusivity" in warning for warning in result["warnings"])
    assert (
        "would agree with about 1\n"
        in run("evaluate", ROLL, PROBLEMS["no-slip"], "--series --since 0.5 --diffusivity 30").stdout
    )


def test_the_best_known_flow_is_the_roll_when_weak_and_unknown_beyond_the_atlas():
    netcdf(simulation([0, 1], [1, 1]))
    weak, strong = (measured(options=f"--series --diffusivity {value}") for value in (1e3, 3e-5))
    assert weak["best_known"] - 1 == pytest.approx(weak["pe"] ** 2 / 1707.76, rel=1e-3) and strong["best_known"] is None


def test_the_error_allows_for_correlation():
    """An autoregressive signal of variance s² and correlation r has a mean of variance s² (1 + r)/(1 - r)/n."""
    rng, count, r = np.random.default_rng(2), 4000, 0.9
    signal = [rng.standard_normal()]
    for noise in rng.standard_normal(count - 1):
        signal.append(r * signal[-1] + np.sqrt(1 - r * r) * noise)
    data = simulation(np.arange(count), 1 + 0.1 * np.array(signal), nx=8, nz=14)
    result = wall2wall.evaluate(data, series=True, **NO_SLIP)
    assert float(result.nu_simulated_error) == pytest.approx(0.1 * unit_flux() * np.sqrt(19 / count), rel=0.3)
    assert result.nu_history.values == pytest.approx(1 + unit_flux() * (1 + 0.1 * np.array(signal)), rel=1e-6)


def test_a_transient_and_a_single_snapshot_are_not_trusted():
    with pytest.warns(UserWarning, match="too few independent samples"):
        wall2wall.evaluate(simulation(np.arange(200), np.linspace(1, 2, 200)), series=True, **NO_SLIP)
    netcdf(simulation([3], [1]))
    result = measured(options="--series")
    assert result["nu_simulated_error"] is None and "too few" in result["warnings"][0]
    netcdf(sampled("periodic"))
    assert "nu_simulated" not in measured(options="--series") and "ceiling_share" not in measured(options="--series")


def test_files_are_joined_by_their_times_across_a_change_of_resolution():
    times = np.arange(12.0)
    whole = wall2wall.evaluate(simulation(times, 1 + times), series=True, **NO_SLIP)
    for name, part, nx in (("s10.h5", slice(7, None), 16), ("s9.h5", slice(None, 8), 12)):
        simulation(times[part], 1 + times[part], nx=nx).to_netcdf(name, engine="h5netcdf")
    joined = answer("evaluate s10.h5 s9.h5 --series", PROBLEMS["no-slip"])
    assert (joined["nu_simulated"], joined["snapshots"]) == pytest.approx((float(whole.nu_simulated), 12), rel=1e-10)
    simulation([20], [1]).pipe(lambda data: data.assign_coords(x=2 * data.x, z=2 * data.z)).to_netcdf("s11.h5")
    assert (
        "differ from those at other times" in run("evaluate s10.h5 s11.h5 --series", PROBLEMS["no-slip"], code=2).stderr
    )


@pytest.mark.parametrize("heights", ["zC", "zF"])
def test_a_staggered_run_has_its_temperature_at_the_centres_or_on_the_faces(heights):
    data = staggered(nx=48, nz=48)
    z = data[heights].values[:, None, None]
    data["T"] = (heights, "yC", "xC"), 1 - z + velocity("2d", data.xC.values, z, 0)["w"] / 50
    for step in (1, 2):
        write_as_afid(data.assign(u=step * data.u, w=step * data.w), f"_{step}")
    options = "--series --staggered lower --names x=ym,z=xm,zw=xc,u=vy:var,w=vx:var,T=temp:var"
    result = answer("evaluate", sorted(Path().glob("*.h5")), PROBLEMS["no-slip"], options)
    assert result["nu_simulated"] == pytest.approx(1 + 1.5 * unit_flux(), rel=1e-6)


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
    assert "same mean on both walls" in (message := refusal("--series")) and "--temperature-difference 1" in message
    assert measured(options="--series --temperature-difference 1")["nu_simulated"] == pytest.approx(1 + unit_flux())
    netcdf(data.assign(T=data["T"] + 0.3 * np.sin(2 * np.pi * data.x / 1.7)))
    assert "not isothermal" in (message := refusal("--series")) and "--names temperature=" in message
    assert "nu_simulated" not in measured(options="--series --names temperature=")
    netcdf(data.where((data.t != 1) | (data.z < 0.5)))
    assert "at t = 1" in refusal("--series") and measured(options="--series --since 2")["snapshots"] == 2
    netcdf(data.assign(u=data.u.where(data.t != 1, -data.u)))
    assert "not incompressible" in refusal("--series") and "its last time is 3" in refusal("--series --since 4")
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
