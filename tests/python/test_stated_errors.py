"""The stated error of each kind of flow against its true one, which a far finer grid shows."""

import pytest
from support import PROBLEMS, answer, run

KINDS = {"2d": "", "3d": "--dim 3", "periodic": "--time-period optimal"}


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(("problem", "pe"), [("energy", 47), ("energy", 64), ("stress-free", 1700), ("no-slip", 2300)])
def test_the_stated_error_covers_what_a_finer_grid_adds(problem, pe, kind):
    coarse = answer("solve", PROBLEMS[problem], KINDS[kind], f"--pe {pe} --tol 1e-2 --state-only --out flow.h5")
    fine = answer("solve --from flow.h5 --tol 1e-5")
    assert fine["nx"] * fine["nz"] > coarse["nx"] * coarse["nz"]
    if kind == "2d":
        assert coarse["nu_lower"] <= fine["nu"] <= coarse["nu_upper"]
    else:
        true = (fine["nu_lower"] - coarse["nu_lower"]) / coarse["nu_minus_one"]
        assert 0 < true <= coarse["tail"] + coarse["gain"] < 1e-4
        assert answer("verify flow.h5")["tail"] == pytest.approx(coarse["tail"])


@pytest.mark.parametrize(
    ("case", "converged"),
    [
        # Continued to --tol 1e-4, on 280 × 52 × 99 points.
        ("--pe 150 --dim 3 --start crossed", 36.089746),
        # Continued to --tol 3e-4, on 152 × 82 × 83 points. Without its fast waves it has 17.00035.
        ("--pe 80 --time-period optimal", 17.00677),
    ],
)
def test_a_generation_of_rolls_beyond_the_first_grid_is_found(case, converged):
    found = answer("solve --constraint energy --tol 1e-2", case)
    assert abs(converged - found["nu"]) / found["nu_minus_one"] <= found["tail"] < 1e-4


def test_a_fixed_grid_whose_estimate_is_too_low_is_not_resolved():
    solve = "solve --constraint energy --pe 150 --dim 3 --start crossed --tol 1e-2 --nx 104 --ny 32 --nz 67"
    assert "Raise --nx" in run(solve, code=3).stderr


@pytest.mark.parametrize(
    "case",
    [
        f"{PROBLEMS['no-slip']} --pe 1e5 --dim 3 --gamma 1e-3 --gamma-y 1e-3",
        f"{PROBLEMS['stress-free']} --pe 1e6 --dim 3 --gamma 2e-4 --gamma-y 1e-6",
        f"{PROBLEMS['energy']} --pe 100 --dim 3 --gamma 1e-4 --gamma-y 1e-4",
        f"{PROBLEMS['energy']} --pe 100 --time-period 1e-3 --gamma 1e-4",
    ],
)
def test_a_flow_in_a_narrow_cell_is_verified_on_any_processor(case):
    found = answer("solve", case, "--out flow.h5")
    assert answer("verify flow.h5", env={"WALL2WALL_VECTORS": "plain"})["status"] == "ok"
    if "energy" in case:
        exact = answer("theory --constraint energy --pe 100 --gamma 1e-4")["exact"]
        assert found["nu_minus_one"] == pytest.approx(exact["nu_minus_one"], rel=1e-6)


def test_the_widest_cell_has_the_nu_of_the_weak_roll():
    found = answer("solve --constraint energy --pe 1e-6 --dim 3 --gamma 1000 --gamma-y 1")
    assert found["ra"] == pytest.approx(39.47841760435743, rel=1e-6)
