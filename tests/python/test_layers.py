"""Any walls and internal heating: reference values, limits, files, and an independent solution of the heat equation."""

import json
import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest
import wall2wall
import xarray as xr
from support import DATA, answer, layer, layer_rows, results, run
from wall2wall.plot import figures

ROWS = layer_rows("2d")


def to_last_digit_but_one(text):
    return pytest.approx(float(text), abs=10.0 ** (1 - len(text.partition(".")[2])))


@pytest.mark.parametrize("row", ROWS, ids=lambda row: "-".join(list(row.values())[:5]))
def test_the_roll_and_the_ceiling_are_those_of_an_independent_code(row):
    options = f"{layer(row['walls'], row['thermal'], row['heating'])} --pe {row['pe']}"
    roll = answer("solve", options, "--gamma", "optimal" if row["width"] == "optimal" else row["gamma"])
    assert (roll["nu"], roll["gamma"]) == (to_last_digit_but_one(row["nu"]), to_last_digit_but_one(row["gamma"]))
    assert [roll[name] or "" for name in ("walls", "thermal", "heating")] == [
        row[name] for name in ("walls", "thermal", "heating")
    ]
    assert (roll["ra"] is None) == ("mean_temperature" in roll) == (row["heating"] == "internal")
    ceiling = answer("ceiling", options)["ceiling"]
    assert ceiling > roll["nu"] and (not row["ceiling"] or ceiling == to_last_digit_but_one(row["ceiling"]))


# The classical values, by Sparrow, Goldstein & Jonsson (1964), Nield (1968) and Hurle, Jakeman & Pike (1967).
@pytest.mark.parametrize(
    ("walls", "thermal", "ra", "k"),
    [
        ("no-slip/stress-free", "isothermal", 1100.650, 2.682),
        ("", "isothermal/fixed-flux", 27.098, 2.326),
        ("stress-free", "isothermal/fixed-flux", 384.693, 1.758),
        ("no-slip/stress-free", "isothermal/fixed-flux", 668.998, 2.086),
        ("no-slip", "isothermal/fixed-flux", 1295.778, 2.552),
        ("", "fixed-flux", 12, 0),
        ("stress-free", "fixed-flux", 120, 0),
        ("no-slip/stress-free", "fixed-flux", 320, 0),
        ("no-slip", "fixed-flux", 720, 0),
    ],
)
def test_weak_flows_have_the_critical_rayleigh_numbers(walls, thermal, ra, k):
    options, gamma = f"{layer(walls, thermal)} --pe 1e-5", "optimal" if k else 1000
    roll, weak = answer("solve", options, "--gamma", gamma), answer("theory", options, "--gamma", gamma)["weak"]
    assert [roll["ra"], weak["ra_c"], answer("ceiling", options)["ra"]] == pytest.approx([ra] * 3, rel=1e-6, abs=6e-4)
    assert not k or np.pi / roll["gamma"] == pytest.approx(k, abs=6e-4)


def test_the_ends_of_both_ranges_approach_their_limits_at_first_order():
    def nu(*conditions):
        return answer("solve", layer(*conditions), "--pe 2000 --gamma 0.3 --tol 1e-9")["nu"]

    lengths = ("0", "1e-9", "1e-6", "1e-5", "1e-2", "1", "1e5", "1e6", "inf")
    slipping = np.array([nu(f"slip={length}") for length in lengths])
    assert np.all(np.diff(slipping) > 0) and slipping[[0, -1]].tolist() == [nu("no-slip"), nu("stress-free")]
    assert (slipping[1:4] - slipping[0]) / [1e-9, 1e-6, 1e-5] == pytest.approx(
        (slipping[2] - slipping[0]) / 1e-6, rel=0.01
    )
    assert (slipping[-1] - slipping[-3]) / (slipping[-1] - slipping[-2]) == pytest.approx(10, rel=0.01)
    for heating in ("walls", "internal"):
        limit, *others = (nu("no-slip", thermal, heating) for thermal in ("isothermal", "biot=1e6", "biot=1e9"))
        assert (others[0] - limit) / (others[1] - limit) == pytest.approx(1e3, rel=0.01)
    assert nu("no-slip", "biot=1e-3") == pytest.approx(nu("no-slip", "fixed-flux"), rel=1e-4)


def collocated(flow, biot):
    """The temperature of a stored velocity, by dense collocation with the physical conditions on the walls."""
    nx, nz, is_internal = 64, 33, flow.attrs["heating"] == "internal"
    x, z = 2 * flow.attrs["gamma"] * np.arange(nx) / nx, np.sin(np.linspace(0, np.pi / 2, nz)) ** 2
    values = np.polynomial.chebyshev.chebvander(2 * z - 1, nz - 1)
    in_z = values[:, :-1] @ np.polynomial.chebyshev.chebder(np.linalg.inv(values), scl=2)
    waves = np.pi / flow.attrs["gamma"] * np.fft.fftfreq(nx, 1 / nx)[:, None]
    first, second = (np.fft.ifft((1j * waves) ** n * np.fft.fft(np.eye(nx), axis=0), axis=0).real for n in (1, 2))
    dx, dz = np.kron(np.eye(nz), first), np.kron(in_z, np.eye(nx))
    u, w = (flow.at(name, x, z[:, None]).reshape(-1, 1) for name in "uw")
    matrix, load = u * dx + w * dz - np.kron(np.eye(nz), second) - dz @ dz, np.full(nx * nz, float(is_internal))
    for rows, sign, number, outside in zip(
        (slice(0, nx), slice(-nx, None)), (1, -1), biot, (not is_internal, 0), strict=True
    ):
        own = np.eye(nx * nz)[rows]
        matrix[rows] = own if number == np.inf else number * own - sign * dz[rows]
        load[rows] = outside if number in (0, np.inf) else number * outside
    temperature = np.linalg.solve(matrix, load).reshape(nz, nx)
    mean = np.polynomial.Chebyshev.fit(z, temperature.mean(1), nz - 1)
    return x, z, temperature, mean


@pytest.mark.parametrize(
    ("walls", "thermal", "biot", "heating"),
    [
        ("slip=0.2/no-slip", "fixed-flux/biot=4", (0, 4), "walls"),
        ("stress-free", "biot=2", (2, 2), "walls"),
        ("no-slip/slip=0.03", "biot=7/isothermal", (7, np.inf), "internal"),
        ("no-slip", "isothermal", (np.inf, np.inf), "internal"),
        ("stress-free", "biot=3/fixed-flux", (3, 0), "internal"),
    ],
)
def test_a_stored_flow_carries_its_nu_by_every_route(walls, thermal, biot, heating):
    flow = wall2wall.solve(
        constraint="enstrophy", walls=walls, thermal=thermal, heating=heating, pe=60, tol=1e-9, out="flow.h5"
    )
    at, (x, z, temperature, mean) = flow.attrs, collocated(flow, biot)
    if heating == "internal":
        assert [mean.integ()(1) - mean.integ()(0), mean.deriv()(0)] == pytest.approx(
            [at["mean_temperature"], at["bottom_fraction"]], abs=1e-8
        )
        rest = wall2wall.solve(from_=flow, pe=1e-6).attrs["mean_temperature"]
        assert rest / at["mean_temperature"] == pytest.approx(at["nu"], rel=1e-12)
    else:
        assert -mean.deriv()(0) / (mean(0) - mean(1)) == pytest.approx(at["nu"], rel=1e-8)
        temperature = (temperature - mean(1)) / (mean(0) - mean(1))
    assert flow.at("temperature", x, z[:, None]) == pytest.approx(temperature, abs=1e-6)
    for name in ("temperature", "theta", "eta"):
        assert flow.at(name, flow.fields.x, flow.fields.z.values[:, None]) == pytest.approx(
            flow.fields[name].values, abs=1e-12
        )
    run("extract flow.h5 --z 0:0.3 --points 5,4 --out part.h5")
    with h5py.File("part.h5") as part:
        assert part["temperature"][()] == pytest.approx(
            flow.at("temperature", part["x"], part["z"][()][:, None]), abs=1e-6
        )
        assert part.attrs["format_version"] == at["format_version"] == 3
    given = wall2wall.evaluate(flow.fields)
    names = ["pe", "nu", "exponent", *["mean_temperature", "bottom_fraction"] * (heating == "internal")]
    assert [given.attrs[name] for name in names] == pytest.approx([at[name] for name in names], rel=1e-5, abs=1e-12)
    assert answer("verify", given.path)["nu"] == pytest.approx(at["nu"], rel=1e-9)
    assert answer("verify flow.h5 --second-order")["local_maximum"] is not None

    # A steady run in other units: a depth of 1, a diffusivity of 0.02, and temperatures of 290 + 40 T.
    state = xr.Dataset(
        {"u": 0.02 * flow.fields.u, "w": 0.02 * flow.fields.w, "temperature": 290 + 40 * flow.fields.temperature}
    )
    steady = xr.concat([state] * 3, xr.DataArray([0.0, 1, 2], dims="t", name="t")).drop_attrs()
    options = {"series": True, "constraint": "enstrophy", "walls": walls, "thermal": thermal, "heating": heating}
    means = wall2wall.evaluate(steady, diffusivity=0.02, **options)
    assert [means.pe, means.nu_simulated, means.nu_dissipation, means.temperature_difference] == pytest.approx(
        [60, at["nu"], at["nu"], 40], rel=1e-5
    )
    assert heating == "walls" or means.bottom_fraction == pytest.approx(at["bottom_fraction"], abs=1e-5)
    with pytest.raises(ValueError, match="contradicts its velocity"):
        wall2wall.evaluate(steady, diffusivity=0.03, **options)
    with pytest.raises(ValueError, match="heating"):
        wall2wall.evaluate(steady, diffusivity=0.02, **options | {"thermal": "isothermal", "heating": "walls"})
    with pytest.raises(ValueError, match="whole temperature|same mean"):
        wall2wall.evaluate(steady.assign(temperature=0 * steady.u + flow.fields.theta), diffusivity=0.02, **options)


@pytest.mark.parametrize(
    ("conditions", "pe", "other"),
    [
        (("no-slip", "biot=1"), 5e4, 0.25),
        (("slip=0.021", "biot=2.5"), 23800, 0.19),
        (("stress-free", "biot=1e-3/biot=3e-3", "internal"), 1000, 0.48),
    ],
)
def test_the_optimal_width_is_the_higher_of_two_maxima(conditions, pe, other):
    options = f"solve {layer(*conditions)} --tol 1e-4"
    best, rival = answer(options, "--pe", pe), answer(options, "--pe", pe, "--gamma", other)
    assert best["nu_minus_one"] > 1.005 * rival["nu_minus_one"] and not 0.6 < best["gamma"] / other < 1.6
    assert not best["ra"] or answer(options, "--ra", best["ra"])["gamma"] == pytest.approx(best["gamma"], rel=1e-3)


@pytest.mark.parametrize(
    ("like", "unlike", "cell"),
    [
        (layer("no-slip"), layer("no-slip/slip=1e-8"), "--pe 1e5 --gamma 0.1"),
        (layer("no-slip"), layer("no-slip", "isothermal/biot=1e9"), "--pe 3830"),
        (layer(""), layer("", "biot=1e9/isothermal"), "--pe 0.4"),
        (layer("stress-free", "biot=1e-3"), layer("stress-free", "biot=1e-3/biot=1.000001e-3"), "--pe 2e4"),
    ],
)
def test_nearly_like_walls_cool_a_layer_as_like_ones_do(like, unlike, cell):
    first, second = (answer("solve", own.replace("heating walls", "heating internal"), cell) for own in (like, unlike))
    assert second["nu_minus_one"] == pytest.approx(first["nu_minus_one"], rel=2e-6)


def test_a_coarse_flow_between_walls_that_hardly_slip_is_evaluated():
    stored = answer("solve", layer("slip=4e-9"), "--pe 400 --tol 1e-2 --out flow.h5")
    assert answer("evaluate flow.h5")["nu"] == pytest.approx(stored["nu"], rel=1e-5)


def test_a_roll_and_a_found_flow_are_continued_to_other_walls():
    run("solve", layer("no-slip"), "--pe 2000 --out roll.h5")
    direct = answer("solve", layer("no-slip/slip=0.1", "biot=8/isothermal"), "--pe 2000")
    assert answer("solve --from roll.h5 --walls no-slip/slip=0.1 --thermal biot=8/isothermal")["nu"] == direct["nu"]
    found = answer(
        "search", layer("no-slip"), "--pe 3e3 --gamma 0.8 --ladders 1-3 --starts 0 --tol 1e-4 --out found.h5"
    )
    slipping = answer("solve --from found.h5 --walls slip=1e-5 --thermal biot=1e5 --out slipping.h5")
    assert found["flow"] == slipping["flow"] == "found" and 0 < slipping["nu"] / found["nu"] - 1 < 5e-3
    assert answer("solve --from slipping.h5 --walls no-slip --thermal isothermal")["nu"] == pytest.approx(
        found["nu"], rel=1e-6
    )


def test_a_search_finds_two_rows_where_they_beat_one():
    options = f"{layer('no-slip', 'isothermal', 'internal')} --pe 1000 --gamma 0.38"
    one, two = (answer("solve", options, "--mode", mode) for mode in (1, 2))
    assert "two rows" in one["advice"] and "advice_3d" not in one
    assert one["nu_upper"] < two["nu_lower"] <= answer("search", options, "--starts 0")["nu_upper"]


def test_a_sweep_has_its_tables_and_no_line_of_another_layer():
    Path("job.toml").write_text(
        'constraint = "enstrophy"\nwalls = "No-Slip / slip = 0.1"\n'
        'thermal = "insulating/biot=20"\nheating = "internal"\n'
    )
    run("sweep --config job.toml --pe 10:1e3 --gamma 0.4,optimal --out sweep")
    tables, sweep = answer("tables sweep"), wall2wall.open_sweep("sweep")
    assert all(row["nu_max"] < row["ceiling"] for row in tables["envelope"]) and not tables["prefactors"]
    assert (sweep.attrs["walls"], sweep.attrs["thermal"]) == ("no-slip/slip=0.1", "fixed-flux/biot=20")
    assert (sweep.nu * sweep.mean_temperature).values == pytest.approx(1 / 3 + 1 / 20)
    drawn = figures(sweep)
    labels = {line.get_label() for figure in drawn.values() for line in figure.axes[0].lines}
    assert "rayleigh" not in drawn and not any(
        word in label for label in labels for word in ("20", "bound", "slope", "ceiling")
    )
    assert set(answer("theory --config job.toml --pe 100")) & {"weak", "exact", "scaling", "bound"} == {"weak"}


@pytest.mark.parametrize("thermal", ["biot=2/biot=9", "fixed-flux/isothermal", "biot=4"])
def test_the_background_of_a_weak_internally_heated_layer_is_conduction(thermal):
    options = {"constraint": "energy", "thermal": thermal, "heating": "internal", "pe": 1e-4}
    wall2wall.ceiling(out="ceiling.h5", **options)
    ceiling = wall2wall.open_ceiling("ceiling.h5")
    assert ceiling.background.values == pytest.approx(
        wall2wall.solve(**options).profiles(ceiling.z).temperature.values, abs=1e-9
    )
    assert "profile" in figures(ceiling)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (f"solve {layer('no-slip', 'fixed-flux', 'internal')} --pe 9", "heat cannot leave"),
        (f"ceiling {layer('', 'biot=0/insulating', 'internal')} --pe 9", "heat cannot leave"),
        (f"solve {layer('no-slip', 'fixed-flux')} --pe 9", "give --gamma a number"),
        (f"sweep {layer('no-slip', 'fixed-flux')} --pe 9 --gamma 1,optimal --out sweep", "give --gamma a number"),
        ("solve --constraint energy --walls slip=0.1 --pe 9", "enstrophy only"),
        (f"solve {layer('slip=-0.1')} --pe 9", "1e-9"),
        (f"solve {layer('no-slip', 'biot=-2')} --pe 9", "1e9"),
        (f"solve {layer('no-slip', 'biot=nan')} --pe 9", "biot=NUMBER"),
        (f"solve {layer('no-slip/no-slip/no-slip')} --pe 9", "BOTTOM/TOP"),
        (f"solve {layer('no-slip', 'isothermal', 'internal')} --ra 1e6", "give --pe"),
        (f"solve --from {DATA}/format-1/no-slip.h5 --heating internal", "start from rest"),
    ],
)
def test_what_is_ill_posed_is_refused(options, cause):
    assert cause in run(options, code=2).stderr and not list(Path().iterdir())


def test_files_of_format_3_open_and_resume():
    shutil.copytree(DATA / "format-3", "old")
    [row] = [row for row in ROWS if row["thermal"] == "biot=5/isothermal"]
    for command in (
        "verify old/heated.h5",
        "verify old/evaluated.h5",
        "solve --from old/stopped.h5.checkpoint --pe 300",
    ):
        assert answer(command)["nu"] == pytest.approx(float(row["nu"]), rel=1e-6)
    assert wall2wall.open_flow("old/heated.h5").profiles([1]).temperature == pytest.approx(0, abs=1e-12)
    [before] = results("old/sweep")
    run("sweep", layer("no-slip", "fixed-flux/isothermal"), "--pe 10,1000 --gamma optimal --state-only --out old/sweep")
    kept, added = results("old/sweep")
    assert kept.items() >= before.items() and float(added["nu"]) == pytest.approx(9.1264992955)
    assert json.loads(Path("old/sweep/sweep.json").read_text())["format_version"] == 3
