"""The program as it is built without MPI."""

import pytest
from support import ROOT, answer, mpirun, run, table

PLAIN = str(ROOT / "target/bin/wall2wall")


def test_it_sweeps_on_threads_and_refuses_a_launcher(tmp_path):
    sweep = ("sweep --constraint energy --gamma 1,optimal --pe 10 --out", tmp_path / "run")
    assert "--features mpi" in run(*sweep, code=2, launcher=[*mpirun(2)[:-1], PLAIN]).stderr
    assert not (tmp_path / "run").exists()
    assert answer(*sweep, launcher=[PLAIN])["status"] == "finished"
    assert [float(row["nu"]) for row in table(tmp_path / "run")] == pytest.approx(
        [2.36179872637, 2.37012700965], rel=2e-9
    )


def test_it_solves_in_three_dimensions_and_refuses_a_launcher():
    solve = "solve --constraint enstrophy --pe 300 --dim 3"
    assert "--features mpi" in run(solve, code=2, launcher=[*mpirun(2)[:-1], PLAIN]).stderr
    assert answer(solve, launcher=[PLAIN])["nu"] == answer(solve, launcher=mpirun(2))["nu"]
