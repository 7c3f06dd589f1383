"""A stored temperature checks the reading of its velocity."""

import re

import pytest
import wall2wall
import xarray as xr
from convection import steady_roll
from test_evaluate import NO_SLIP, assert_is, measured, netcdf, refusal

from flows import collocated, heated, sampled

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def in_units(data, diffusivity):
    return data.assign({name: diffusivity * data[name] for name in "uvw" if name in data})


@pytest.mark.parametrize("kind", ["2d", "3d"])
@pytest.mark.parametrize("diffusivity", [1e-5, 0.01, 0.95, 7])
@pytest.mark.parametrize("mode", ["", "--series"])
def test_a_wrong_diffusivity_is_refused_with_the_right_one(kind, diffusivity, mode):
    netcdf(in_units(heated(kind, count=12), diffusivity))
    message = refusal(mode)
    assert "with a diffusivity of 1," in message
    assert float(re.search(r"diffusivity of (\S+) would fit", message)[1]) == pytest.approx(diffusivity, rel=1e-4)
    result = measured(options=f"{mode} --diffusivity {diffusivity}")
    assert result.get("nu", result.get("nu_simulated")) == pytest.approx(collocated(kind)[0], rel=1e-6)
    assert result["diffusivity"] == diffusivity and result["imbalance"] < 1e-4


def test_a_diffusivity_that_is_slightly_wrong_shows_in_the_errors():
    netcdf(in_units(heated(), 0.995))
    result = measured(options="--series")
    assert result["imbalance"] == pytest.approx(0.005, rel=1e-2)
    assert "contradicts" in refusal("--max-change 0.001")


def test_the_diffusivity_is_always_stated():
    netcdf(heated().drop_vars("T"))
    for mode in ("", "--series"):
        result = measured(options=mode)
        assert "assumed a diffusivity of 1 " in result["reading"] and result["imbalance"] is None


def test_a_deviation_from_conduction_checks_a_single_flow_too():
    data = heated().pipe(lambda data: data.assign(T=3 * (data["T"] - 1 + data.z)))
    netcdf(data)
    assert_is(measured())
    netcdf(in_units(data, 0.01))
    assert "0.01 would fit" in refusal()


def test_a_temperature_that_cannot_check_a_single_flow_does_not_stop_it():
    data = heated()
    for other in (data["T"].mean("x"), data["T"] + (20 * data.z - 1) * (1 - data.z)):
        netcdf(data.assign(T=other).expand_dims(t=[0, 1]))
        assert_is(result := measured())
        assert "cannot check" in result["reading"]
    netcdf(in_units(data, 0.01))
    assert_is(measured(options=f"--pe {collocated('2d')[1]}"))
    assert_is(measured(options="--diffusivity 0.01 --names temperature="))


def test_the_profile_of_conduction_beside_a_flow_confirms_nothing():
    netcdf(heated().pipe(lambda data: data.assign(T=0 * data["T"] + 1 - data.z)))
    assert "cannot check" in measured()["reading"] and "temperature of conduction" in refusal("--series")


def test_a_periodic_flow_is_checked_by_its_means():
    netcdf(heated("periodic", count=12))
    assert_is(measured(), "periodic", 1e-6)
    assert "contradicts" in refusal("--diffusivity 3")


@pytest.mark.parametrize("mode", ["", "--series", "--snapshot last"])
def test_no_diffusivity_fits_a_temperature_of_another_flow(mode):
    data = heated()
    upside_down = data["T"].copy(data=1 - data["T"].values[::-1])
    for other in (data["T"].roll(x=3), upside_down, data["T"] + data.z * (1 - data.z)):
        netcdf(data.assign(T=other).expand_dims(t=[0, 1, 2]))
        assert "No diffusivity fits" in refusal(mode)


def test_an_unsteady_snapshot_passes_within_its_scatter_and_other_units_do_not():
    """Stopped in the overshoot of its transient, where the heat flux is far from the dissipation."""
    data = steady_roll(32, end=0.033)
    reading = wall2wall.evaluate(data, max_change=0.03, **NO_SLIP).attrs["reading"]
    assert float(re.search(r"agrees .* differ by (\S+),", reading)[1]) > 0.1
    with pytest.raises(ValueError, match="exceeds the ceiling"):
        wall2wall.evaluate(data, series=True, max_change=0.03, **NO_SLIP)
    with pytest.raises(ValueError, match="contradicts"):
        wall2wall.evaluate(in_units(data, 0.01), max_change=0.03, **NO_SLIP)


@pytest.fixture(scope="module")
def strong_flow():
    """Its Nu is about 7, so its thermal boundary layers are thin, while its velocity is smooth."""
    return wall2wall.evaluate(30 * sampled(), **NO_SLIP)


@pytest.mark.parametrize("walls", ["no-slip", "stress-free"])
@pytest.mark.parametrize("points", ["centres", "interior"])
@pytest.mark.parametrize("nz", [14, 20, 28, 36, 48, 96])
def test_the_error_of_the_walls_temperatures_is_counted(strong_flow, walls, points, nz):
    data = 30 * sampled(points=points, nx=96, nz=nz)[["u", "w"]]
    data["T"] = ("z", "x"), strong_flow.at("temperature", data.x.values, data.z.values[:, None])
    options = {"constraint": "enstrophy", "walls": walls, "series": True}
    for limit, enough in ((0.01, 96), (0.1, 36)):
        try:
            result = wall2wall.evaluate(data.expand_dims(t=[0, 1]), max_change=limit, **options).attrs
        except ValueError as error:
            assert nz < enough and re.search("under-resolved", str(error))
        else:
            stated = max(result["sampling"], result["imbalance"])
            assert result["nu_simulated"] == pytest.approx(strong_flow.attrs["nu"], rel=stated)


def test_a_weak_flow_in_single_precision_balances():
    for strength in (1e-5, 1e-3, 0.03):
        data = heated(strength=strength, points="gauss", nz=128).expand_dims(t=[0, 1])
        result = wall2wall.evaluate((data + xr.Dataset({"u": 0, "w": 0, "T": 20})).astype("f4"), series=True, **NO_SLIP)
        assert float(result.nu_simulated) == pytest.approx(collocated("2d", strength)[0], abs=1e-5)


def test_a_mean_above_the_ceiling_is_refused():
    """This temperature balances within the scatter of one snapshot, but carries more than any steady one could."""
    data = heated(strength=0.1)
    netcdf(data.assign(T=3 * data["T"] - 2 * (1 - data.z)))
    assert "exceeds the ceiling" in refusal("--series")
