"""The shipped job scripts on a real one-node SLURM."""

import os
import shlex
import signal
import subprocess
from pathlib import Path

import pytest
from support import PROGRAM, ROOT, answer, run, table, wait_for

LOCAL = str(Path(__file__).with_name("slurm-local.sh"))


@pytest.fixture(scope="module")
def slurm(tmp_path_factory):
    env = {"SLURM_LOCAL_DIR": str(tmp_path_factory.mktemp("slurm")), "SLURM_LOCAL_CPUS": "2", "WALL2WALL": PROGRAM}
    subprocess.run([LOCAL, "start"], check=True, env=os.environ | env)
    yield lambda *parts, **options: run(*parts, launcher=[LOCAL, "run"], env=env, **options)
    subprocess.run([LOCAL, "stop"], check=True, env=os.environ | env)


def submit(slurm, *parts):
    """Runs a job to its end through any requeues, and returns its record and its log."""
    job = slurm("sbatch --parsable", *parts).stdout.strip()
    wait_for(lambda: not slurm("squeue -h").stdout, seconds=1200)
    return slurm("scontrol show job", job).stdout, Path(f"slurm-{job}.out").read_text()


def is_rank_in(process, folder):
    try:
        return (process / "exe").samefile(PROGRAM) and (process / "cwd").samefile(folder)
    except OSError:
        return False


def test_the_sweep_script_meets_its_time_limit_requeues_and_finishes(slurm, tmp_path, monkeypatch):
    (folder := tmp_path / "a folder").mkdir()
    monkeypatch.chdir(folder)
    Path("my job.toml").write_text(
        'constraint = "enstrophy"\ngamma = [0.03, 0.04, 0.05, "optimal"]\n'
        'pe = "1e5:1e6"\nper-decade = 900\nstate-only = true\nout = "run"\n'
    )
    record, log = submit(slurm, "--ntasks=2 --time=1", ROOT / "jobs/sweep.sbatch", Path("my job.toml"))
    assert "JobState=COMPLETED" in record and "Restarts=0" not in record, record + log
    assert "running on 2 × 1" in log and "stopped before the end" in log and "TIME LIMIT" not in log
    assert len(table("run")) == 3604 == log.count(": stored Pe")
    assert float(table("run")[-1]["nu"]) == pytest.approx(712.137258485, rel=2e-9)


def test_the_solve_script_runs_on_threads(slurm, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    record, log = submit(
        slurm, "--cpus-per-task=2", ROOT / "jobs/solve.sbatch", "--constraint enstrophy --pe 1e5 --out flow.h5"
    )
    assert "JobState=COMPLETED" in record, log
    assert answer("verify flow.h5")["nu"] == pytest.approx(187.69278881, rel=2e-9)


def test_the_solve_script_spreads_a_solve_meets_its_time_limit_requeues_and_finishes(slurm, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    options = ["--config", ROOT / "jobs/far-cells.toml", "--pe", "1e5"]
    record, log = submit(slurm, "--ntasks=2 --cpus-per-task=1 --mem=4G --time=1", ROOT / "jobs/solve.sbatch", options)
    assert "JobState=COMPLETED" in record and "Restarts=0" not in record, record + log
    assert "running on 2 × 1" in log and "resuming from" in log and "TIME LIMIT" not in log
    # The upper end is the published limit of the ceiling.
    assert 0.078 < (answer("verify far-cells.h5")["nu"] - 1) / 1e5 ** (2 / 3) < 0.0885


def test_a_dead_rank_ends_the_solve_script(slurm, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    options = ["--config", ROOT / "jobs/far-cells.toml", "--pe", "1e5"]
    job = slurm("sbatch --parsable --ntasks=2 --cpus-per-task=1", ROOT / "jobs/solve.sbatch", options).stdout.strip()
    wait_for(Path("far-cells.h5.checkpoint").exists)
    own = [path for path in Path("/proc").glob("[0-9]*") if is_rank_in(path, tmp_path)]
    assert len(own) == 2
    os.kill(int(own[1].name), signal.SIGKILL)
    wait_for(lambda: not slurm("squeue -h").stdout, seconds=45)
    assert "JobState=FAILED" in slurm("scontrol show job", job).stdout


def test_the_solve_script_gives_a_planar_solve_one_task(slurm, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    options = "--constraint energy --pe 10 --out flow.h5"
    record, log = submit(slurm, "--ntasks=2 --cpus-per-task=1", ROOT / "jobs/solve.sbatch", options)
    assert "JobState=COMPLETED" in record and log.count("stored in") == 1, log


def test_the_search_script_is_stopped_requeues_and_finishes(slurm, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    options = "--pe 3e5 --starts 2 --examine 2 --out best.h5 --time-limit 1.5s"
    record, log = submit(
        slurm, "--ntasks=2 --mem-per-cpu=500M", ROOT / "jobs/search.sbatch", ROOT / "jobs/search.toml", options
    )
    assert "JobState=COMPLETED" in record and "Restarts=0" not in record, record + log
    assert "running on 2 × 1" in log and "resuming from" in log
    roll = answer("solve --constraint enstrophy --walls no-slip --pe 3e5")
    assert answer("verify best.h5")["nu_lower"] > 1.01 * roll["nu_upper"]


def test_the_search_script_runs_an_atlas_too(slurm, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    options = "--pe 300,1000 --starts 2 --time-limit 2s"
    asked = "--ntasks=2 --mem-per-cpu=500M --export=ALL,WALL2WALL_COMMAND=atlas"
    record, log = submit(slurm, asked, ROOT / "jobs/search.sbatch", ROOT / "jobs/atlas.toml", options)
    assert "JobState=COMPLETED" in record and "Restarts=0" not in record, record + log
    assert answer("status atlas")["status"] == "finished" and answer("verify atlas")["passed"] == 6


def test_each_task_of_an_array_requeues_itself_alone(slurm, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    # The last task has the array's own number. It is stopped at once, while the other is still at work.
    Path("program").write_text(
        f"""#!/bin/sh
echo "$SLURM_ARRAY_TASK_ID" >>started
case $SLURM_ARRAY_TASK_ID${{SLURM_RESTART_COUNT:-}} in 1*) sleep 8 ;; 2) limit=--time-limit=0.001s ;; esac
exec {PROGRAM} "$@" --out "flow-$SLURM_ARRAY_TASK_ID.h5" $limit
"""
    )
    Path("program").chmod(0o755)
    options = f"--array=1-2 --cpus-per-task=1 --mem=1G --export=ALL,WALL2WALL={tmp_path}/program"
    slurm("sbatch", options, ROOT / "jobs/solve.sbatch", "--constraint enstrophy --pe 1e5")
    wait_for(lambda: not slurm("squeue -h").stdout, seconds=600)
    assert sorted(Path("started").read_text().split()) == ["1", "2", "2"]
    assert all(answer(f"verify flow-{task}.h5")["pe"] == pytest.approx(1e5) for task in (1, 2))


def test_a_task_of_an_array_heeds_its_own_time_left(slurm, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("squeue").write_text('#!/bin/sh\n/usr/bin/squeue "$@" | tee -a "left-$SLURM_ARRAY_TASK_ID"\n')
    Path("squeue").chmod(0o755)
    solve = f"PATH={tmp_path}:$PATH {PROGRAM} solve --constraint energy --pe 10; sleep 5"
    slurm("sbatch --array=1-2 --time=10 --wait --wrap", [solve])
    assert [len(Path(f"left-{task}").read_text().split()) for task in (1, 2)] == [1, 1]


def test_an_interactive_shell_runs_one_copy_or_starts_ranks(slurm, tmp_path):
    sweep = f"{PROGRAM} sweep --constraint energy --gamma 1,2 --pe 10 --out {tmp_path}"
    typed = f'[ "$SLURM_PROCID" = 0 ] || exit 0; {sweep}/alone; srun --overlap --mpi=pmix -n 2 {sweep}/ranks; exit'
    shell = f"srun -n 2 --pty bash -c {shlex.quote(typed)}"
    output = slurm("script -qec", [shell], "/dev/null", stdin=subprocess.DEVNULL).stdout
    assert "running on 1 ×" in output and "running on 2 ×" in output, output
    assert len(table(tmp_path / "alone")) == len(table(tmp_path / "ranks")) == 2


@pytest.mark.parametrize("wiring", ["none", "pmi2"])
def test_a_launch_that_connects_no_ranks_is_refused(slurm, tmp_path, wiring):
    done = slurm(
        f"srun -n 2 --mpi={wiring}", [PROGRAM], "sweep --constraint energy --pe 10 --out", tmp_path / "run", code=2
    )
    assert "--mpi=pmix" in done.stderr and not (tmp_path / "run").exists()
