"""Job files, as people save them."""

from pathlib import Path

import pytest
from support import ROOT, answer, run

JOB = """# Γ = width
constraint = "enstrophy"
walls = "no-slip"
gamma = [0.5, "optimal"]
pe = "1:1e2"
per-decade = 2
out = "run"
"""
PLAN = {f"mode1-gamma-{gamma}": pytest.approx([1, 10**0.5, 10, 10**1.5, 100]) for gamma in (0.5, "optimal")}


def plan(content, *options):
    Path("job.toml").write_bytes(content)
    return {
        branch["branch"]: branch["points"]
        for branch in answer("sweep --config job.toml --dry-run", *options)["branches"]
    }


@pytest.mark.parametrize(
    "content",
    [
        *(JOB.encode(encoding) for encoding in ("utf-8", "utf-8-sig", "utf-16", "cp1253")),
        ("\ufeff" + JOB).encode("utf-16-be"),
        *(JOB.replace("\n", end).encode() for end in ("\r\n", "\r")),
        JOB.upper().encode(),
        JOB.replace("per-decade", "per_decade").encode(),
        JOB.replace('"', "").replace("1e2", "1d2").encode(),
    ],
)
def test_job_files_read_alike(content):
    assert plan(content) == PLAN and not Path("run").exists()


def test_utf_16_needs_its_byte_order_mark():
    Path("job.toml").write_bytes(JOB.encode("utf-16-le"))
    assert "UTF-16 with a byte-order mark" in run("sweep --config job.toml", code=2).stderr


def test_the_command_line_wins():
    assert plan(JOB.encode(), "--constraint energy --ra 10,100 --gamma 1") == {"mode1-gamma-1": [100]}
    Path("one.toml").write_text('constraint = "energy"\npe = 5\ngamma = 1\njson = true\n')
    assert '"nu":2.361798726' in run("solve --config one.toml --pe 10").stdout


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("gamma", "gama", 'line 4: "gama" is not an option of sweep: did you mean "gamma"'),
        ("= 2", "= -2", "line 6: per-decade"),
        ('[0.5, "optimal"]', "1,5", "line 4"),
        ('"run"', '"run', "line 7"),
        ("out =", "ra = 5\nout =", "line 7: ra conflicts with pe on line 5"),
        ("out =", "PE = 5\nout =", "line 7: PE conflicts with pe on line 5"),
        ("# Γ = width", "[sweep]", "line 1: a job file has no sections"),
        ('"1:1e2"', "nan", "line 5"),
    ],
)
def test_a_fault_gets_its_line(old, new, cause):
    Path("job.toml").write_text(JOB.replace(old, new))
    assert cause in run("sweep --config job.toml", code=2).stderr


def test_what_is_no_job_file_is_refused(stored):
    for path in (stored, "/dev/zero", "nowhere.toml", "."):
        assert "cannot read the job file" in run("sweep --config", path, code=2).stderr


@pytest.mark.parametrize(
    "job",
    sorted(job for job in ROOT.glob("jobs/*.toml") if not job.stem.startswith(("search", "far-", "atlas"))),
    ids=lambda job: job.name,
)
def test_the_shipped_jobs_plan(job):
    assert "--mem-per-cpu=" in run("sweep --dry-run --config", job).stdout


def test_the_shipped_search_job_runs():
    options = "--pe 10 --starts 0 --ladders 1-3"
    assert answer("search --config", ROOT / "jobs/search.toml", options)["nu"] == pytest.approx(1.05626955458, rel=2e-9)
