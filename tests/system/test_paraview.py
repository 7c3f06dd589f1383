"""The stored files in a real ParaView."""

import json
from pathlib import Path

import h5py
import matplotlib.image
import pytest
import wall2wall
from support import DATA, ROOT, run

# Debian's ParaView belongs to Debian's Python. It connects more than once, so the X server must not reset in between.
PVPYTHON = ["env", "PATH=/usr/bin:/bin", "xvfb-run", "-a", "-s", "-noreset -screen 0 1280x1024x24", "pvpython"]

PROBE = """
import json, sys
from paraview import simple
reader = simple.Xdmf3ReaderS(FileName=[sys.argv[1]])
times = list(reader.TimestepValues)
reader.UpdatePipeline(*times[-1:])
data = reader.PointData
print(json.dumps({"times": times, "w": data["velocity"].GetRange(1), "psi": data["psi"].GetRange()}))
"""


def test_paraview_reads_a_flow_and_plays_a_branch(tmp_path):
    run("sweep --constraint enstrophy --pe 10:1e3 --per-decade 1 --out", tmp_path)
    run("solve --constraint enstrophy --pe 1e3 --out", odd := tmp_path / "a & <b>.h5")
    (probe := tmp_path / "probe.py").write_text(PROBE)
    with h5py.File(odd) as file:
        ranges = {name: pytest.approx([file[name][()].min(), file[name][()].max()], rel=1e-2) for name in ("w", "psi")}
    for path, times in ((odd.with_suffix(".xmf"), []), (tmp_path / "mode1-gamma-optimal/series.xmf", [10, 100, 1000])):
        assert json.loads(run(probe, path, launcher=PVPYTHON).stdout) == {"times": times, **ranges}


@pytest.mark.parametrize("name", ["Γ0.5", " blank", "né"])
def test_the_legacy_reader_opens_a_file_of_any_name(name):
    run("solve --constraint energy --pe 10 --out", [f"{name}.h5"])
    copy = wall2wall.open_flow(f"{name}.h5").save(f"Ω{name}.h5")
    Path("probe.py").write_text(PROBE.replace("Xdmf3ReaderS(FileName=", "XDMFReader(FileNames="))
    psi = pytest.approx([float(copy.fields.psi.min()), float(copy.fields.psi.max())])
    for path in (f"{name}.xmf", f"Ω{name}.xmf"):
        assert json.loads(run("probe.py", Path(path).absolute(), launcher=PVPYTHON).stdout)["psi"] == psi


def test_paraview_reads_an_evaluated_flow(tmp_path):
    roll = ROOT / "tests/data/dedalus-roll.h5"
    run("evaluate --constraint enstrophy --walls no-slip", roll, "--out", flow := tmp_path / "mine.h5")
    (probe := tmp_path / "probe.py").write_text(PROBE)
    with h5py.File(flow) as file:
        ranges = {name: pytest.approx([file[name][()].min(), file[name][()].max()]) for name in ("w", "psi")}
    assert json.loads(run(probe, flow.with_suffix(".xmf"), launcher=PVPYTHON).stdout) == {"times": [], **ranges}


def test_paraview_plays_the_period_of_a_flow(tmp_path):
    run(
        "solve --constraint enstrophy --walls no-slip --pe 1e3 --time-period optimal --out",
        flow := tmp_path / "waves.h5",
    )
    (probe := tmp_path / "probe.py").write_text(PROBE)
    with h5py.File(flow) as file:
        last = {name: pytest.approx([file[name][-1].min(), file[name][-1].max()]) for name in ("w", "psi")}
        expected = {"times": pytest.approx(file["t"][()]), **last}
    assert json.loads(run(probe, flow.with_suffix(".xmf"), launcher=PVPYTHON).stdout) == expected
    run(ROOT / "scripts/wall2wall/view.py", flow, tmp_path / "waves.png", launcher=PVPYTHON)
    assert matplotlib.image.imread(tmp_path / "waves.png").std() > 0.1


def test_the_view_script_shows_hot_fluid_below_and_cold_above(tmp_path):
    run("solve --constraint enstrophy --pe 1e3 --out", tmp_path / "flow.h5")
    run(ROOT / "scripts/wall2wall/view.py", tmp_path / "flow.h5", tmp_path / "flow.png", launcher=PVPYTHON)
    picture = matplotlib.image.imread(tmp_path / "flow.png")[:, 400:800]
    redness = (picture[..., 0] - picture[..., 2]).mean(axis=1)
    assert redness[450:].max() > 0.3 and redness[:450].min() < -0.3


def test_the_view_script_shows_a_volume_upright_with_its_vortices(tmp_path):
    run("solve --constraint enstrophy --walls no-slip --pe 1e3 --dim 3 --out", tmp_path / "cells.h5")
    run(ROOT / "scripts/wall2wall/view.py", tmp_path / "cells.h5", tmp_path / "cells.png", launcher=PVPYTHON)
    red, green, blue = matplotlib.image.imread(tmp_path / "cells.png")[..., :3].transpose(2, 0, 1)
    hot, cold, vortices = (red > 2 * blue).nonzero()[0], (blue > 3 * red).nonzero()[0], ((green > 0.6) & (red > blue))
    assert min(len(hot), len(cold), vortices.sum()) > 2000 and hot.mean() > cold.mean() + 50


def test_paraview_reads_extracts_of_a_box_a_plane_and_some_times():
    run("extract", DATA / "format-2/waves.h5", "--z 0:0.2 --t 0.001:0.002 --points 40,20,3 --out waves.h5")
    Path("probe.py").write_text(PROBE)
    with h5py.File("waves.h5") as file:
        last = {name: pytest.approx([file[name][-1].min(), file[name][-1].max()]) for name in ("w", "psi")}
    found = json.loads(run("probe.py ./waves.xmf", launcher=PVPYTHON).stdout)
    assert found == {"times": pytest.approx([0.001, 0.0015, 0.002]), **last}
    run("solve --constraint enstrophy --walls no-slip --pe 1e3 --dim 3 --state-only --out cells.h5")
    for box in ("--x 0:0.7 --z 0:0.3", "--z 0.1", "--y 0"):
        run("extract cells.h5 --force --out part.h5", box)
        run(ROOT / "scripts/wall2wall/view.py", "part.h5 part.png", launcher=PVPYTHON)
        red, _, blue = matplotlib.image.imread("part.png")[..., :3].transpose(2, 0, 1)
        assert (red > 2 * blue).mean() > 0.02, box
