"""The ceiling command, and the ceiling beside searches and sweeps."""

from pathlib import Path

import numpy as np
import pytest
import scipy.linalg
import xarray as xr
from numpy.polynomial import legendre
from support import answer, run, table
from wall2wall.ceilings import ceiling_minus_one

NO_SLIP = "--constraint enstrophy --walls no-slip"


def largest_lambda(z, weight, profile, k, size=60):
    """By dense Legendre-Galerkin over the whole layer, between no-slip walls, with the file's own quadrature."""

    def basis(power):
        wall = legendre.legpow(legendre.poly2leg([1, 0, -1]), power)
        series = [legendre.legmul(wall, np.eye(size)[n][: n + 1]) for n in range(size)]
        return [np.array([legendre.legval(2 * z - 1, legendre.legder(c, d, 2)) for c in series]) for d in range(3)]

    def gram(values):
        return (values * weight) @ values.T

    w, xi = basis(2), basis(1)
    cost = k**2 * gram(w[0]) + 2 * gram(w[1]) + gram(w[2]) / k**2
    coupling = (xi[0] * weight * profile) @ w[0].T
    response = coupling.T @ np.linalg.solve(k**2 * gram(xi[0]) + gram(xi[1]), coupling)
    return scipy.linalg.eigh(response, cost, eigvals_only=True)[-1]


def test_the_stored_profile_proves_the_ceiling_by_independent_code():
    found = answer("ceiling", NO_SLIP, "--pe 700 --out profile.h5")
    assert found["proved_by"] == "profile" and found["profile_lower"] <= found["ceiling"] == found["profile_upper"]
    with xr.open_dataset("profile.h5", engine="h5netcdf") as data:
        z, weight, profile = (data[name].values for name in ("z", "weight", "profile"))
        assert list(data.wavenumber) == found["wavenumbers"] and data.attrs["ceiling"] == found["ceiling"]
        flux = (data.w * data.xi).sum("wavenumber").values
    assert weight @ profile == pytest.approx(1, abs=1e-13)
    assert profile == pytest.approx(1 - (flux - weight @ flux) / 2, abs=1e-8)
    largest = max(largest_lambda(z, weight, profile, k, 40) for k in [*found["wavenumbers"], *np.geomspace(1, 60, 12)])
    assert weight @ profile**2 + 700**2 * largest == pytest.approx(found["ceiling"], rel=1e-7)
    assert "not as a solution" in run("verify profile.h5", code=2).stderr
    assert "--force" in run("ceiling", NO_SLIP, "--pe 700 --out profile.h5", code=2).stderr


def test_a_range_is_a_table_that_says_where_the_roll_is_the_best_flow():
    options = "ceiling --constraint energy --pe 100,10:30,1e4 --per-decade 2"
    done = run(options, "--out ceilings")
    assert "up to Pe = 10 the roll" in done.stdout and Path("ceilings/pe-30.h5").exists()
    rows = answer(options)["ceilings"]
    assert [row["ceiling"] for row in rows] == pytest.approx(
        [2.3701270096, 6.3295536284, 26.9152821933, 5001], rel=1e-8
    )
    assert [row["attained"] for row in rows] == [True, False, False, False] and rows[-1]["profile_upper"] is None
    assert [float(row["ceiling"]) for row in table("ceilings", "ceiling.csv")] == [row["ceiling"] for row in rows]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--constraint energy", "--pe or --ra"),
        ("--pe 10", "--constraint"),
        ("--constraint energy --pe -1", "out of range"),
        ("--constraint energy --pe 1:1e3 --per-decade 1e6", "at most"),
        ("--constraint energy --pe 10 --ra 100", "cannot be used with"),
    ],
)
def test_bad_input_is_refused(options, cause):
    assert cause in run("ceiling", options, code=2).stderr


def test_a_search_reports_its_share_and_knows_the_best_of_all_flows():
    found = answer("search", NO_SLIP, "--pe 1e3 --starts 0 --examine 0")
    assert found["ceiling"] == pytest.approx(9.5046158836, rel=1e-8) and found["attained"] is False
    assert found["ceiling_share"] == pytest.approx(8.41029578107 / 9.5046158836, rel=1e-8)
    assert "best of all flows" in run("search --constraint energy --pe 13 --starts 0 --examine 0").stdout
    assert "ceiling" not in answer("solve", NO_SLIP, "--pe 1e3")


def test_a_sweep_s_envelope_has_the_ceiling_also_where_its_points_are_close():
    run("sweep", NO_SLIP, "--pe 100,950,1000 --state-only --out run")
    ceilings = [row["ceiling"] for row in answer("tables run")["envelope"]]
    assert ceilings[0] == pytest.approx(2.5773422746, rel=1e-8) and 9.5046158833 < ceilings[2] < 1.003 * 9.5046158833
    assert all(0.85 < float(row["ceiling_share"]) < 1 for row in table("run", "envelope.csv"))


@pytest.mark.parametrize("walls", ["", "stress-free", "no-slip"])
def test_the_plots_table_is_the_ceiling(walls):
    problem = f"enstrophy --walls {walls}" if walls else "energy"
    rows = answer("ceiling --constraint", problem, "--pe 1e-4,7,43,105,400,421.5,424,450,1.5e4,2.3e4")["ceilings"]
    pe, expected = np.transpose([(row["pe"], row["ceiling_minus_one"]) for row in rows])
    assert ceiling_minus_one(walls, pe) == pytest.approx(expected, rel=5e-4)


@pytest.mark.parametrize("strength", ["--pe 10,1.1e11", "--ra 6e15"])
def test_a_no_slip_ceiling_past_its_limit_is_refused_before_any_work(strength):
    assert "1e11" in run("ceiling --constraint enstrophy --walls no-slip --out out", strength, code=2).stderr
    assert not any(Path().iterdir())
