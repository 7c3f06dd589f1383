"""The solver, called from Python."""

import gc
import multiprocessing
import os
import pickle
import re
import signal
import subprocess
import sys
import threading
import time
from pathlib import Path

import numpy as np
import pytest
import wall2wall
import xarray as xr
from support import DATA, PROBLEMS, ROOT, answer, run
from wall2wall import _native, options

NO_SLIP = {"constraint": "enstrophy", "walls": "no-slip"}


@pytest.mark.parametrize("more", [{}, {"dim": 3}, {"time_period": "optimal", "gamma": 0.75}])
def test_a_call_gives_the_digits_of_the_program_without_it(more, monkeypatch):
    words = [f"--{key.replace('_', '-')}={value}" for key, value in (NO_SLIP | more).items()]
    printed = answer("solve --pe 600", words)
    monkeypatch.setenv("PATH", "")
    # Under a launcher each copy of a script works alone.
    monkeypatch.setenv("OMPI_COMM_WORLD_SIZE", "4")
    flow = wall2wall.solve(pe=np.float32(600), **NO_SLIP, **more)
    assert flow.attrs["nu"] == printed["nu"] and flow.report.keys() == printed.keys() and "bracket" in str(flow)
    assert 1 + flow.mean(flow.fields.w * flow.fields.theta) == pytest.approx(printed["nu"], rel=1e-4)
    checked = wall2wall.verify(flow)
    assert checked.passed.all() and checked.attrs["status"] == "ok" and not os.listdir()


def test_a_result_is_saved_continued_pickled_and_cleaned_away(request):
    # A cycle of references would keep the folder until some later collection.
    gc.disable()
    request.addfinalizer(gc.enable)
    flow = wall2wall.solve(pe=100, **NO_SLIP)
    assert flow.attrs["nu"] == pytest.approx(2.527358401, abs=1e-8)
    assert answer("verify", flow.save("a & b.h5").path)["nu"] == pytest.approx(flow.attrs["nu"])
    assert ">a &amp; b.h5:/psi<" in Path("a & b.xmf").read_text()
    with pytest.raises(ValueError, match="already exists"):
        flow.save("a & b.h5")
    assert wall2wall.solve(from_=flow, pe=1e3, out="-next.h5").attrs["nu"] == pytest.approx(8.410296, abs=1e-6)
    assert wall2wall.verify("-next.h5", second_order=True).eigenvalues.max() < 0
    copy, path = pickle.loads(pickle.dumps(flow)), flow.path
    del flow
    assert not path.parent.exists() and wall2wall.evaluate(copy.fields).attrs["nu"] == pytest.approx(2.527358401)


def nu_at(pe):
    return wall2wall.solve(pe=pe, **NO_SLIP)


def test_calls_work_in_forked_processes():
    first = nu_at(100)
    with multiprocessing.get_context("fork").Pool(2) as pool:
        flows = pool.map_async(nu_at, [100, 1000]).get(60)
    assert flows[0].fields.w.equals(first.fields.w) and flows[1].attrs["nu"] == pytest.approx(8.410296, abs=1e-6)


def test_the_other_operations_give_labelled_arrays():
    table = wall2wall.sweep(constraint="energy", pe=np.array([10, 100]), gamma=[1, "optimal"], state_only=True)
    best = table.sel(branch="mode1-gamma-optimal")
    theory = wall2wall.theory(constraint="energy", pe=100)
    assert float(best.nu[-1]) == pytest.approx(float(theory.nu.sel(theory="exact")), rel=1e-9)
    folder = Path(best.file[0].item()).parents[1]
    assert wall2wall.status(folder)["status"] == "finished" and wall2wall.verify(folder).sizes["file"] == 4
    wall2wall.expand(folder)
    assert wall2wall.open_flow(best.file[0].item()).fields.psi.dims == ("z", "x")

    ceilings = wall2wall.ceiling(constraint="energy", pe="10:100", per_decade=1)
    assert float(ceilings.ceiling.sel(pe=10)) == pytest.approx(float(best.nu[0]), rel=1e-7)
    one = wall2wall.ceiling(pe=1e3, **NO_SLIP)
    assert float(one.ceiling) == one.attrs["ceiling"] == pytest.approx(9.5046159) and one.wavenumbers.size > 1
    for result in (ceilings, one, theory):
        result.to_netcdf("result.nc", engine="h5netcdf")

    found = wall2wall.search(constraint="enstrophy", pe=[30, 60], starts=0)
    assert isinstance(found, xr.Dataset) and list(found.pe) == [30, 60] and list(found.flow) == ["roll"] * 2
    Path("job.toml").write_text('constraint = "energy"\npe = 3\nout = "job.h5"')
    assert wall2wall.solve(config="job.toml", pe=10).path == Path("job.h5").absolute()
    assert wall2wall.forecast(pe=1e5, dim=3, **NO_SLIP) == answer(
        "solve --pe 1e5 --dim 3 --dry-run", PROBLEMS["no-slip"]
    )


@pytest.mark.parametrize(
    "keywords, cause",
    [
        ({"pe": -1}, "out of range"),
        ({"pe": float("nan")}, "finite"),
        ({"pe": [1, 2]}, "finite number"),
        ({"pe": 10, "ra": 1e4}, "`pe`.*`ra`"),
        ({}, "no strength"),
        ({"pe": 10, "gama": 1}, 'did you mean "gamma"'),
        ({"pe": 10, "gamma_y": 1}, "`gamma_y` is for"),
        ({"pe": 10, "force": "perhaps"}, "true or false"),
        ({"from_": "nothing.h5"}, "cannot read"),
        ({"pe": 10, "out": "a\0b.h5"}, "control|null"),
    ],
)
def test_bad_input_is_a_value_error(keywords, cause):
    with pytest.raises(ValueError, match=cause):
        wall2wall.solve(**NO_SLIP, **keywords)


def test_an_exception_has_its_cause_its_remedy_and_the_keywords_that_it_names():
    with pytest.raises(wall2wall.Failure) as caught:
        wall2wall.solve(pe=10, gamma_y=1, **NO_SLIP)
    error = pickle.loads(pickle.dumps(caught.value))
    assert isinstance(error, ValueError) and error.options == ("gamma_y", "dim")
    assert str(error) == f"{error.cause}: {error.remedy}" and "dim=3" in error.remedy


def test_a_name_of_the_users_that_looks_like_an_option_stays_as_it_is():
    name = "--dim 3 `tol` {}.h5"
    wall2wall.solve(pe=10, out=name, **NO_SLIP)
    with pytest.raises(ValueError) as caught:
        wall2wall.solve(pe=10, out=name, **NO_SLIP)
    assert caught.value.cause == f"{Path.cwd() / name} already exists" and caught.value.options == ("out", "force")


def test_no_answer_is_an_exception():
    with pytest.raises(wall2wall.NotTrusted, match="Raise `n"):
        wall2wall.solve(pe=1e3, nx=24, nz=24, **NO_SLIP)
    with pytest.raises(OSError, match="cannot write"):
        wall2wall.solve(pe=10, out="absent/flow.h5", **NO_SLIP)
    with pytest.raises(wall2wall.Stopped):
        wall2wall.solve(pe=1e4, dim=3, time_limit="0.1s", **NO_SLIP)


@pytest.mark.parametrize(
    "name, keywords",
    [
        ("solve", options.SolveOptions),
        ("search", options.SearchOptions),
        ("sweep", options.SweepOptions),
        ("ceiling", options.CeilingOptions),
        ("theory", options.TheoryOptions),
        ("evaluate", options.EvaluateOptions),
        ("verify", options.VerifyOptions),
        ("atlas", options.AtlasOptions),
    ],
)
def test_the_typed_keywords_are_the_options(name, keywords):
    listed = set(re.findall(r"^ +(?:-\w, )?--([a-z-]+)(?: <.*>)?(?:$|  )", run(name, "-h").stdout, re.MULTILINE))
    # These choose an overload, and so stand in the signature.
    apart = {"search": {"pe"}, "evaluate": {"series"}}.get(name, set())
    typed = {key.rstrip("_").replace("_", "-") for key in keywords.__annotations__} | apart
    assert listed - {"help", "version", "json", "dry-run"} == typed - {"progress"}


def caught_signals():
    return re.search(r"SigCgt:\s*(\w+)", Path("/proc/self/status").read_text())[1][-8:]


def test_a_long_call_shows_progress_lets_threads_run_and_stops_at_ctrl_c():
    before, heard = caught_signals(), []
    main = threading.main_thread().ident

    def interrupt():
        while len(heard) < 3:
            time.sleep(0.01)
        heard.append(caught_signals())
        signal.pthread_kill(main, signal.SIGINT)

    threading.Thread(target=interrupt, daemon=True).start()
    call = {"pe": 1e4, "dim": 3, "out": "cells.h5", **NO_SLIP}
    with pytest.raises(KeyboardInterrupt):
        wall2wall.solve(progress=lambda text, share: heard.append((text, share)), **call)
    assert before in heard and caught_signals() == before and "Pe" in heard[2][0] and 0 <= heard[2][1] <= 1
    assert Path("cells.h5.checkpoint").exists() and not Path("cells.h5").exists()
    with pytest.raises(wall2wall.Stopped):
        wall2wall.solve(progress=lambda text, _: heard.append(text), time_limit="0.1s", **call)
    assert any("resuming" in str(text) for text in heard)


def test_the_ceiling_stops_when_it_is_told_to():
    job = _native.Job("ceiling", [("constraint", "enstrophy"), ("pe", "1e9")], None, None)
    assert job.update(60_000)[0] == "progress"
    job.stop()
    assert job.update(60_000)[0] == "stopped"


def test_the_stubs_are_those_of_the_extension():
    stubtest = [sys.executable, "-m", "mypy.stubtest", "--mypy-config-file", ROOT / "scripts/pyproject.toml"]
    subprocess.run([*stubtest, "wall2wall._native"], check=True, env=os.environ | {"MYPYPATH": str(ROOT / "scripts")})


def test_without_the_solver_files_are_still_read():
    script = (
        "import sys; sys.modules['wall2wall._native'] = None; import wall2wall; from wall2wall.sweep import envelope;"
        f"print(wall2wall.open_flow({str(DATA / 'format-1/no-slip.h5')!r}).attrs['walls']); wall2wall.solve(pe=1)"
    )
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.stdout == "no-slip\n" and "ImportError: wall2wall.solve needs the solver" in done.stderr


@pytest.mark.parametrize(
    ("disguise", "named"),
    [
        ("sysconfig.get_config_vars()['Py_GIL_DISABLED'] = 1", "free-threaded Python"),
        ("sys.implementation.name = 'pypy'; platform.python_implementation = lambda: 'PyPy'", "PyPy"),
    ],
)
def test_a_python_that_the_solver_cannot_be_built_for_is_named_at_the_first_call(disguise, named):
    script = "import platform, sys, sysconfig; sys.modules['wall2wall._native'] = None; import wall2wall"
    done = subprocess.run([sys.executable, "-c", f"{script}; {disguise}; wall2wall.solve(pe=1)"], capture_output=True)
    assert f"for {named}: install this package in standard CPython".encode() in done.stderr
