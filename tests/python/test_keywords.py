"""Every keyword of every call changes what the call does."""

import os
import tempfile
from pathlib import Path

import h5py
import numpy as np
import pytest
import wall2wall
import xarray as xr
from layouts import staggered
from support import DATA
from test_series import simulation
from wall2wall import options

from flows import sampled

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

ROLL, CELLS, WAVES = (DATA / name for name in ("format-1/no-slip.h5", "format-2/cells.h5", "format-2/waves.h5"))
PROBLEM = {"constraint": "enstrophy", "walls": "no-slip"}
SPATIAL = {"dim": 3, "pe": 20, "tol": 1e-2}
PERIODIC = {"time_period": "optimal", "pe": 20, "tol": 1e-2}
SERIES = {"flow": simulation([0, 1, 2, 3], [1, 0.5, 1.5, 1]), "series": True}
FACES = staggered(nx=48, nz=40, points="uniform").squeeze(drop=True)
ON_FACES = {"x": FACES.xC.values, "z": FACES.zC.values, "velocity": np.stack([FACES.u, FACES.w[:-1]])}
LONG = {"pe": 1e5, "out": "result"}

# By call: its keywords, and the arguments that it is tried with.
CALLS = {
    "solve": (options.SolveOptions, PROBLEM | {"pe": 100}),
    "forecast": (options.SolveOptions, PROBLEM | {"pe": 1e4}),
    "search": (options.SearchOptions, PROBLEM | {"pe": 100, "starts": 0, "examine": 0}),
    "sweep": (options.SweepOptions, PROBLEM | {"pe": 100}),
    "atlas": (options.AtlasOptions, PROBLEM | {"pe": 20, "kinds": "2d", "starts": 0}),
    "ceiling": (options.CeilingOptions, PROBLEM | {"pe": 100}),
    "theory": (options.TheoryOptions, PROBLEM | {"pe": 100}),
    "evaluate": (options.EvaluateOptions, PROBLEM | {"flow": sampled()}),
    "verify": (options.VerifyOptions, {"flow": ROLL}),
    "expand": (options.Common, {"flow": "state.h5"}),
    "extract": (options.ExtractOptions, {"flow": CELLS}),
}

# By keyword, or by call and keyword: a value, and any other arguments that it needs in order to matter.
TRIALS = {
    "constraint": ("energy", {"walls": None}),
    "walls": ("stress-free", {}),
    "thermal": ("fixed-flux/isothermal", {}),
    "heating": ("internal", {}),
    "convection": (True, {"constraint": "energy", "walls": None, "pe": 30}),
    "prandtl": (0.1, {"convection": True, "prandtl": 1}),
    "pe": (50, {}),
    "ra": (5e3, {"pe": None}),
    "mu": (1e-4, {"pe": None}),
    "per_decade": (1, {"pe": "10:30"}),
    "gamma": (0.5, {}),
    "dim": (3, {"pe": 20, "tol": 1e-2}),
    "gamma_y": (2, SPATIAL),
    "time_period": (0.01, {"pe": 20, "tol": 1e-2}),
    "symmetry": ("mirrors", SPATIAL),
    "mode": (2, {}),
    "from_": (ROLL, {"constraint": None, "walls": None}),
    "start": ("square", SPATIAL),
    "ladders": ("1-3", {"pe": 1e3}),
    "starts": (1, {}),
    "seed": (5, {"starts": 1}),
    "examine": (1, {}),
    "keep": (True, {"out": "result"}),
    "kinds": ("3d", {}),
    "no_continuation": (True, {"kinds": "3d", "pe": [10, 20], "out": "result"}),
    "tol": (1e-3, {}),
    "nx": (96, {}),
    "ny": (20, SPATIAL),
    "nt": (1, PERIODIC | {"pe": 1e3}),
    "nz": (75, {}),
    "out": ("result", {}),
    "force": (True, {"out": "taken"}),
    "state_only": (True, {"out": "result"}),
    "config": ("job.toml", {"walls": None}),
    "time_limit": ("0.0001s", LONG),
    "checkpoint_every": ("1s", {}),
    "fields": ("weak", {"constraint": "energy", "walls": None, "out": "result"}),
    "names": ({"psi": "mine"}, {"flow": sampled()[["psi"]].rename(psi="mine")}),
    "axes": ("xz", {"flow": {name: own.values for name, own in sampled(nx=24).variables.items()}}),
    "select": ({"run": 1}, {"flow": sampled().expand_dims(run=2)}),
    "coordinates": ({"x": "periodic:0:2"}, {"flow": sampled()[["psi"]]}),
    "staggered": ("lower", {"flow": ON_FACES}),
    "halo": (1, {}),
    "snapshot": ("last", {"flow": SERIES["flow"]}),
    "layer": ((0, 2), {}),
    "diffusivity": (2, {}),
    "max_change": (1e-12, {"flow": sampled(points="uniform")}),
    "since": (1, SERIES),
    "temperature_difference": (1.001, SERIES),
    "second_order": (True, {}),
    "periods": (2, {"second_order": True}),
    "eigenvalues": (2, {"second_order": True}),
    "x": ((0, 0.1), {}),
    "y": (0.1, {}),
    "z": ((0, 0.1), {}),
    "t": (0, {"flow": WAVES}),
    "points": ((3, 4, 5), {}),
    "threads": (0, {}),
    ("atlas", "tol"): (1e-3, {"kinds": "3d"}),
    ("atlas", "starts"): (1, {"out": "result"}),
    ("atlas", "seed"): (5, {"out": "result"}),
    ("atlas", "force"): (True, {"out": "folder"}),
    ("sweep", "force"): (True, {"out": "folder"}),
    ("ceiling", "time_limit"): ("0.0001s", LONG | {"pe": "10:1e3"}),
    ("theory", "tol"): (1e-3, {"constraint": "energy", "walls": None, "out": "result"}),
    ("theory", "nx"): (96, {"out": "result"}),
    ("theory", "nz"): (75, {"out": "result"}),
    ("evaluate", "time_limit"): ("0.0001s", {"flow": CELLS, "pe": 2500}),
    ("verify", "nx"): (200, {"second_order": True}),
    ("verify", "out"): ("result", {"second_order": True}),
    ("verify", "force"): (True, {"second_order": True, "out": "taken"}),
    ("forecast", "ra"): (5e6, {"pe": None}),
    ("forecast", "nt"): (1, PERIODIC),
}

# These show their effect by a value that does not suit the other arguments.
REFUSED = ("threads", "checkpoint_every", "axes", "halo", "layer", "max_change")

# A forecast takes all the keywords of a solve, also those that bear on no size.
MOOT = {
    ("forecast", name)
    for name in ("out", "force", "time_limit", "checkpoint_every", "start", "from_", "progress", "quiet")
}

# These have no progress to tell.
MOOT |= {(call, name) for call in ("theory", "expand") for name in ("progress", "quiet")}


def content(path):
    """Enough of a file to tell whether a keyword has changed it."""
    if not h5py.is_hdf5(path):
        return path.read_text() if path.suffix == ".json" else ""
    with h5py.File(path) as file:
        return [*file, *(file.attrs.get(name) for name in ("nx", "nz", "theory"))]


def observe(call, arguments):
    """The result or the failure of a call in a new folder, the files that it leaves there, and whether it spoke."""
    os.chdir(tempfile.mkdtemp(dir="."))
    Path("job.toml").write_text('walls = "no-slip"')
    Path("taken").write_text("mine")
    Path("folder").mkdir()
    for name in ("summary.csv", "atlas.csv"):
        Path("folder", name).touch()
    if call == "expand":
        wall2wall.solve(pe=10, state_only=True, out="state.h5", **PROBLEM)
    heard = []
    arguments = {"progress": lambda text, _: heard.append(text)} | arguments
    try:
        result = getattr(wall2wall, call)(**arguments)
    except wall2wall.Failure as failure:
        result = type(failure)
    if isinstance(result, wall2wall.Flow):
        result = {name: value for name, value in result.report.items() if name != "seconds"}
    elif isinstance(result, xr.Dataset):
        result = result.drop_vars(["seconds", "file"], errors="ignore").to_dict()
        result["attrs"] = {name: own for name, own in result["attrs"].items() if name not in ("seconds", "command")}
    files = {str(path): content(path) for path in sorted(Path().rglob("*")) if path.is_file()}
    os.chdir("..")
    return result, files, bool(heard)


@pytest.mark.parametrize(
    ("call", "keyword"),
    [
        (call, name)
        for call, (keywords, _) in CALLS.items()
        for name in keywords.__annotations__
        if (call, name) not in MOOT
    ],
)
def test_a_keyword_has_its_effect(call, keyword):
    usual = CALLS[call][1] | (
        {"flow": CELLS, "second_order": True} if call == "verify" and keyword in ("quiet", "progress") else {}
    )
    if keyword in ("progress", "quiet"):
        assert observe(call, usual | {"quiet": keyword == "quiet"})[2] == (keyword == "progress")
        return
    value, needed = TRIALS.get((call, keyword)) or TRIALS[keyword]
    *without, _ = observe(call, usual | needed)
    *found, _ = observe(call, usual | needed | {keyword: value})
    assert repr(found) != repr(without)
    assert (found[0] is wall2wall.running.BadInput) == (keyword in REFUSED)


def test_an_evaluated_flow_is_stored_where_it_is_asked_to_be():
    for index, flow in enumerate([sampled(), ROLL]):
        found = wall2wall.evaluate(flow, out=f"e{index}.h5", **PROBLEM)
        assert wall2wall.open_flow(f"e{index}.h5").attrs["nu"] == found.attrs["nu"] > 1
