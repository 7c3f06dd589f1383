"""The atlas: its numbers against references and other commands, the carrying, and its folder."""

import json
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import h5py
import numpy as np
import pytest
import wall2wall
from support import DATA, PROBLEMS, PROGRAM, ROOT, answer, mpirun, references, run, start, table, wait_for
from wall2wall.plot import figures

SMALL = "atlas --walls no-slip --pe 10,600,1000 --starts 1 --state-only"

CELLS = "atlas --walls no-slip --kinds 3d --pe 700,1000,1400 --starts 0 --state-only"


@pytest.fixture(scope="module")
def small(tmp_path_factory):
    folder = tmp_path_factory.mktemp("small") / "atlas"
    return folder, answer(SMALL, "--out", folder)


@pytest.fixture(scope="module")
def uneven(tmp_path_factory):
    """An atlas whose search at Pe = 1000 has ended on a poor flow, in square cells; and the same once it is resumed."""
    before, after = (tmp_path_factory.mktemp("uneven") / "atlas" for _ in range(2))
    run(CELLS, "--out", before)
    square = "--dim 3 --pe 1000 --gamma 0.6 --gamma-y 0.6 --start square --tol 1e-2 --state-only --force --out"
    assert answer("solve", PROBLEMS["no-slip"], square, before / "no-slip/3d/pe-1000.h5")["nu"] < 9.1
    (before / "no-slip/3d/carried.csv").unlink()
    shutil.copytree(before, after)
    return before, after, answer(CELLS, "--out", after)["flows"]


def test_its_flows_and_its_ceiling_meet_the_references(small):
    folder, result = small
    flows = {(flow["kind"], flow["pe"]): flow for flow in result["flows"]}
    assert result["status"] == "ok" and len(flows) == 9
    for kind, name in (("3d", "three-dimensions.csv"), ("periodic", "periodic.csv")):
        assert flows[kind, 1000]["nu_upper"] > float(references(name)["no-slip", 1000]["lower"]) * (1 - 1e-4)
    assert flows["2d", 1000]["nu"] == pytest.approx(8.410295782, rel=1e-9)
    assert flows["2d", 1000]["nu_upper"] < flows["periodic", 1000]["nu_lower"] < flows["3d", 1000]["nu_lower"]
    assert flows["3d", 1000]["ceiling"] == pytest.approx(9.5046158835, rel=1e-7)
    assert all(flow["nu_upper"] < flow["ceiling"] * (1 + 1e-4) for flow in flows.values())
    # A weak flow gains nothing from time or from a third dimension.
    assert {flows[kind, 10]["flow"] for kind in ("2d", "periodic", "3d")} == {"roll"}
    assert [flow["settled"] for flow in flows.values()] == [None] * 3 + [True] * 6
    assert [float(row["nu"]) for row in table(folder, "atlas.csv")] == [flow["nu"] for flow in flows.values()]
    assert answer("verify", folder)["passed"] == 9
    assert answer("status", folder)["status"] == "finished"


def test_no_flow_stands_below_one_that_a_neighbour_leads_to(uneven):
    _, folder, flows = uneven
    assert flows[1]["carried_from"] and flows[1]["nu"] > 9.11
    for one, other in [*zip(flows, flows[1:], strict=False), *zip(flows[1:], flows, strict=False)]:
        led_to = answer("solve --from", folder / one["file"], "--pe", str(other["pe"]))
        assert led_to["nu_lower"] - other["nu_lower"] <= 1e-4 * other["nu_minus_one"]


def test_a_run_that_is_stopped_at_every_step_ends_on_the_same_table(uneven):
    before, folder, _ = uneven
    shutil.copytree(before, "atlas")
    assert answer("status atlas")["series"][0]["to_carry"] == 4
    command = [PROGRAM, *CELLS.split(), "--out", "atlas", "--time-limit", "0.01s"]
    unsettled = 0
    for _ in range(500):
        done = subprocess.run(command, capture_output=True, text=True)
        if done.returncode != 75:
            break
        assert "the same command resumes" in done.stderr
        unsettled += any(row["settled"] == "false" for row in table("atlas", "atlas.csv"))
    assert done.returncode == 0 and unsettled, done.stderr
    assert table("atlas", "atlas.csv") == table(folder, "atlas.csv")
    assert {path.suffix for path in Path("atlas/no-slip/3d").iterdir()} == {".h5", ".csv"}


def test_ranks_resume_a_killed_run_and_give_the_same_table(small):
    process = start(SMALL, "--out atlas")
    wait_for(Path("atlas/no-slip/2d/pe-600.h5").exists)
    assert "in use" in run(SMALL, "--out atlas", code=2).stderr
    process.send_signal(signal.SIGKILL)
    process.wait()
    assert answer("status atlas")["status"] == "stopped"
    run(SMALL, "--out atlas", launcher=mpirun(2))
    assert table("atlas", "atlas.csv") == table(small[0], "atlas.csv")


def test_a_folder_is_extended_and_refuses_other_settings(small):
    shutil.copytree(small[0], "atlas")
    kept = Path("atlas/no-slip/3d/pe-1000.h5")
    before = kept.stat().st_mtime_ns
    flows = answer("atlas --walls no-slip --kinds 3D --pe 200 --starts 1 --state-only --out atlas")["flows"]
    assert len(flows) == 10 and kept.stat().st_mtime_ns == before
    steps = {(float(row["from_pe"]), float(row["pe"])) for row in table("atlas/no-slip/3d", "carried.csv")}
    assert {(10, 200), (200, 10), (200, 600), (600, 200)} <= steps

    other = "atlas --constraint energy --kinds 2d --pe 10 --tol 1e-3 --out atlas"
    assert "tol is 0.01, not 0.001" in run(other, code=2).stderr and kept.exists()
    Path("atlas/no-slip/3d/notes.txt").write_text("mine")
    (only,) = answer(other, "--force")["flows"]
    assert only["ceiling_share"] == pytest.approx(1, abs=1e-8)
    assert [path.name for path in kept.parent.iterdir()] == ["notes.txt"]


def test_a_damaged_flow_is_named_and_a_removed_one_is_computed_again(small):
    shutil.copytree(small[0], "atlas")
    flow = Path("atlas/no-slip/periodic/pe-600.h5")
    flow.write_bytes(flow.read_bytes()[:900])
    assert flow.name in run(SMALL, "--out atlas", code=2).stderr
    flow.unlink()
    run(SMALL, "--out atlas")
    assert table("atlas", "atlas.csv") == table(small[0], "atlas.csv")


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ("--pe 10", "add --out"),
        ("--kinds 4d --out a", "2d or periodic or 3d"),
        ("--constraint energy --walls no-slip --out a", "enstrophy only"),
        ("--kinds 2d --tol 1 --out a", "tol"),
        ("--starts 1e6 --out a", "starts"),
        ("--pe -3 --out a", "pe"),
        ("--pe 1:1e4 --per-decade 1000 --out a", "--per-decade"),
        ("--pe 10 --out file", "is a file"),
        ("--pe 10 --out mine", "no atlas.json"),
    ],
)
def test_bad_input_is_refused_before_any_work(options, said):
    Path("file").write_text("mine")
    Path("mine").mkdir()
    Path("mine/atlas.csv").write_text("mine")
    assert said in run("atlas", options, code=2).stderr
    assert not Path("a").exists() and Path("file").read_text() == Path("mine/atlas.csv").read_text() == "mine"


def test_a_flow_beyond_the_memory_is_named_before_any_work():
    error = run("atlas --walls no-slip --kinds 3d --pe 10,1e9 --out a", code=2).stderr
    assert "no-slip/3d at Pe = 1e9" in error and not Path("a").exists()


def test_a_stored_atlas_of_format_2_is_whole_and_is_extended():
    shutil.copytree(DATA / "format-2/atlas", "atlas")
    assert answer("status atlas")["status"] == "finished" and answer("verify atlas")["passed"] == 2
    run("atlas --constraint energy --kinds 2d --pe 10 --starts 0 --out atlas")
    assert table("atlas", "atlas.csv")[1:] == table(DATA / "format-2/atlas", "atlas.csv")


@pytest.mark.parametrize("job", sorted(ROOT.glob("jobs/*atlas*.toml")), ids=lambda job: job.name)
def test_the_shipped_jobs_run(job):
    (flow,) = answer("atlas --config", job, "--constraint enstrophy --walls no-slip --pe 10 --kinds 2d")["flows"]
    assert flow["nu"] == pytest.approx(1.05626955458, rel=2e-9)


def test_the_continuations_can_be_left_out_and_added_later():
    atlas = "atlas --walls no-slip --kinds 3d --pe 10,20 --starts 0 --state-only --out atlas"
    for flag, is_settled in (("--no-continuation", False), ("", True)):
        assert [flow["settled"] for flow in answer(atlas, flag)["flows"]] == [is_settled] * 2
        assert Path("atlas/no-slip/3d/carried.csv").exists() == is_settled
        assert answer("status atlas")["status"] == "finished"


def test_python_computes_reads_and_draws_one(small):
    energy = wall2wall.atlas(constraint="energy", pe=[10, 30], kinds=["2d", "3d"], starts=0, state_only=True)
    assert energy.nu.sel(problem="energy", kind="3d", pe=30) == pytest.approx(6.21371, rel=2e-4)
    assert energy.ceiling.values.tolist() == [pytest.approx([2.3701270096, 6.3295536283], rel=1e-7)]
    assert wall2wall.open_flow(energy.file.values[0, 1, 1]).attrs["dim"] == 3

    (axes,) = figures(wall2wall.open_atlas(small[0]))["atlas"].axes
    heights = {line.get_label(): line.get_ydata()[-1] for line in axes.lines}
    assert heights["ceiling (proved)"] == pytest.approx(8.5046158835 / 100) and len(heights) == 4
    plot = Path(sys.executable).with_name("wall2wall-plot")
    subprocess.run([plot, small[0], "--out", "figures", "--format", "png"], check=True)
    assert Path("figures/atlas.png").exists()


def test_the_tables_of_an_atlas_have_each_series_as_a_branch(small):
    shutil.copytree(small[0], "copy")
    tables, atlas = answer("tables copy"), wall2wall.open_atlas("copy").sel(problem="no-slip")
    best = tables["envelope"]
    assert [row["branch"] for row in best] == ["no-slip/2d", "no-slip/3d", "no-slip/3d"]
    assert [row["nu_max"] for row in best] == pytest.approx(atlas.nu.max("kind").values, rel=1e-6)
    assert [row["ceiling"] for row in best] == list(atlas.ceiling.values)
    assert tables["crossings"] == [
        {"pe": None, "nu": None, "branch": "no-slip/3d", "overtakes": "no-slip/2d"}
        | {"from": pytest.approx(10), "to": pytest.approx(600)}
    ]
    fits = {(row["branch"], row["quantity"], row["variable"]): row["exponent"] for row in tables["fits"]}
    slope = np.polyfit(np.log(atlas.pe), np.log(atlas.nu_minus_one.sel(kind="3d")), 1)[0]
    assert fits["no-slip/3d", "nu - 1", "pe"] == pytest.approx(slope)
    assert ("no-slip/2d", "gamma", "pe") in fits and ("no-slip/3d", "gamma", "pe") not in fits
    assert len(table("copy", "exponents.csv")) == 9
    assert answer("expand copy")["expanded"] == 9 and wall2wall.open_flow("copy/no-slip/3d/pe-600.h5").fields.v.any()
    run("atlas --walls no-slip --kinds 2d --pe 10 --out copy --force")
    assert not Path("copy/envelope.csv").exists()
    run("tables", DATA / "format-2/atlas", "--out old")
    assert [row["branch"] for row in table("old", "envelope.csv")] == ["energy/3d"] * 2


def test_the_shipped_atlas_is_in_order():
    atlas = wall2wall.open_atlas(ROOT / "docs/atlas.csv")
    assert dict(atlas.sizes).items() >= {"problem": 3, "kind": 3}.items()
    assert not (atlas.nu_lower > atlas.ceiling).any()
    # The far points, and the last ones before them, have a neighbour that was not continued.
    for problem, last in (("energy", 150), ("stress-free", 3e4), ("no-slip", 3e4)):
        assert not (atlas.settled.sel(problem=problem, pe=slice(last)) == 0).any()
    assert not (atlas.nu_upper * (1 + 1e-4) < atlas.nu.sel(kind="2d")).any()
    for problem, kind in ((problem, kind) for problem in atlas.problem for kind in atlas.kind):
        assert (np.diff(atlas.nu.sel(problem=problem, kind=kind).dropna("pe")) > 0).all()
    for kind, name in (("3d", "three-dimensions.csv"), ("periodic", "periodic.csv")):
        for (problem, pe), known in references(name).items():
            if pe in atlas.pe:
                assert atlas.nu_upper.sel(problem=problem, kind=kind, pe=pe) > float(known["lower"]) * (1 - 1e-4)


def test_status_tells_a_failed_atlas_from_a_stopped_one():
    atlas = "atlas --walls no-slip --kinds 3d --pe 10 --starts 0 --state-only --out small"
    # Every start of this search is on record as failed.
    run(atlas, "--time-limit 0.001s", code=75)
    assert answer("status small")["status"] == "stopped"
    while not (starts := list(Path("small").rglob("*.climb"))):
        run(atlas, "--time-limit 0.001s", code=75)
    with h5py.File(starts[0], "r+") as file:
        file.attrs["status"] = json.dumps({"marks": {}, "failure": "spoilt", "evaluations": 0, "hessian_products": 0})
    spoilt = starts[0].read_bytes()
    for name in ("crossed", "square"):
        starts[0].with_stem(name).write_bytes(spoilt)
    run(atlas, code=3)
    status = answer("status small")
    assert status["status"] == "failed" and "spoilt" in status["reason"]
    shutil.rmtree(starts[0].parent)
    run(atlas)
    assert answer("status small")["status"] == "finished"
