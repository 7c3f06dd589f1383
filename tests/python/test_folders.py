"""Ranges of widths, searches at several Pe, and `status` and `verify` on what they leave."""

import shutil
import signal
from pathlib import Path

import h5py
import pytest
from support import DATA, PROBLEMS, answer, mpirun, results, run, start, table, wait_for

SEARCH = f"search {PROBLEMS['no-slip']} --starts 1 --examine 0"


def test_a_range_of_widths_has_both_ends_and_even_ratios():
    run("sweep --constraint energy --pe 5 --gamma 0.1:1,4:1:3,optimal --per-decade 2 --state-only --out run")
    rows = table("run")
    assert [float(row["gamma"]) for row in rows[:-1]] == [0.1, 0.3162, 1, 2, 4] and rows[-1]["flow"] == "roll"
    for text in ("0:1", "1:2:1", "1:2:3:4", "1:optimal", "1e-6:1e3:100000 --mode 1,2"):
        run("sweep --constraint energy --pe 5 --out other --gamma", text, code=2)


@pytest.mark.parametrize("kind", ["", "--dim 3 --tol 1e-2"])
def test_each_of_several_searches_is_what_it_would_be_alone(kind):
    alone = [answer(SEARCH, kind, f"--pe {pe}")["nu"] for pe in (100, 300)]
    assert [search["nu"] for search in answer(SEARCH, kind, "--pe 300,100")["searches"]] == alone
    run(SEARCH, kind, "--pe 100,300 --out best", launcher=mpirun(2))
    assert [float(row["nu"]) for row in table("best")] == alone
    assert answer("status best")["finished"] == 2 and answer("verify best")["passed"] == 2
    assert answer("status best/pe-300.h5")["nu"] == alone[1]


def test_several_searches_resume_and_keep_what_is_finished():
    command = (SEARCH.replace("--examine 0", "--examine 2"), "--pe 100,5e5 --out best")
    process = start(*command)
    wait_for(Path("best/pe-5e5.h5.search/roll.climb").exists)
    assert answer("status best")["status"] == "running"
    process.send_signal(signal.SIGINT)
    assert process.wait(60) == 75 and len(table("best")) == 1
    for path in ("best/pe-5e5.h5", "best/pe-5e5.h5.search"):
        status = answer("status", path)
        roll = next(start for start in status["starts"] if start["start"] == "roll")
        assert status["status"] == "stopped" and roll["about_nu"] > 100 and len(status["starts"]) > 3
    first = Path("best/pe-100.h5").read_bytes()
    run(*command)
    assert Path("best/pe-100.h5").read_bytes() == first and [row["flow"] for row in results("best")] == [
        "roll",
        "found",
    ]
    assert "already exists" in run(*command, "--gamma 1", code=2).stderr
    assert "Give the --out" in run("status nothing.h5", code=2).stderr


def test_pe_overrides_the_strength_in_a_job_file():
    Path("job.toml").write_text("mu = 1e-4")
    assert answer("solve --constraint energy --config job.toml --pe 30")["pe"] == 30
    assert '"mu" is not an option of search' in run(SEARCH, "--config job.toml", code=2).stderr


def test_status_reads_a_search_of_the_first_release():
    status = answer("status", DATA / "format-1/stopped.h5")
    assert status["status"] == "stopped" and {"roll", "1-3"} <= {start["start"] for start in status["starts"]}


def test_verify_on_a_folder_finds_each_bad_file_and_a_changed_table():
    run("sweep --constraint energy --pe 3,10,30 --out all/run")
    shutil.copy(DATA / "dedalus-roll.h5", "all")
    result = answer("verify all")
    assert result["passed"] == 3 and result["skipped"] == ["all/dedalus-roll.h5"]
    summary = Path("all/run/summary.csv")
    summary.write_text(summary.read_text().replace(table("all/run")[1]["nu"], "2.5"))
    assert "line 3" in run("verify all", code=3).stderr
    first, second, _ = (f"all/run/{row['file']}" for row in table("all/run"))
    with h5py.File(first, "r+") as file:
        file["w"][3, 0] += 1e-6
    Path(second).write_bytes(Path(second).read_bytes()[:3000])
    result = answer("verify all", code=3)
    statuses = {entry["file"]: entry["status"] for entry in result["files"]}
    assert (statuses[first], statuses[second], result["passed"]) == ("contradicted", "not verified", 1)
    Path("empty").mkdir()
    assert "holds no flow" in run("verify empty", code=2).stderr
