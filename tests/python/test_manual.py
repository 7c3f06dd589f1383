"""The manual: its examples, its generated page, and the keys, messages and numbers that it lists."""

import math
import re
import sys

import numpy as np
import pytest
import wall2wall
import xarray as xr
from manual import PAGES, assert_as_shown, examples, follow, name_of
from support import PROBLEMS, PROGRAM, ROOT, answer, run, table

DOCS = ROOT / "docs"


@pytest.mark.parametrize("page", list(filter(examples, PAGES)), ids=name_of)
def test_the_examples_run_and_print_what_is_shown(page):
    follow(page, with_slow=False)


@pytest.mark.parametrize("printed", ["Nu  8.4203 on 52", "Pe  8.4103 on 52", "Nu  8.4103 on 52 points"])
def test_other_output_than_is_shown_is_noticed(printed):
    assert_as_shown("Nu 8.41031 on 56", "Nu  8.4103 on 52")
    with pytest.raises(AssertionError):
        assert_as_shown(printed, "Nu  8.4103 on 52")


def test_the_page_of_options_is_that_of_the_help():
    generated = run([PROGRAM], launcher=[sys.executable, ROOT / "scripts/options_page.py"]).stdout
    # The layout of argparse's help depends on the version of Python.
    ours, theirs = (
        text.split("## wall2wall-plot") for text in (generated, (DOCS / "reference/options.md").read_text())
    )
    assert ours[0] == theirs[0], "run scripts/docs.sh"
    assert set(re.findall(r"--[a-z-]+", ours[1])) == set(re.findall(r"--[a-z-]+", theirs[1])), "run scripts/docs.sh"
    for command in ("solve", "evaluate", "verify"):
        assert all(f"`{option}" in ours[0] for option in re.findall(r"^ +(--[a-z-]+)", run(command, "-h").stdout, re.M))


def keys_of(value):
    if isinstance(value, dict):
        return set(value).union(*map(keys_of, value.values()))
    return set().union(*map(keys_of, value)) if isinstance(value, list) else set()


def test_every_key_of_the_json_is_in_the_reference():
    weak = f"{PROBLEMS['no-slip']} --pe 100"
    commands = [
        f"solve {PROBLEMS['no-slip']} --pe 2e5 --out flow.h5",
        f"solve {weak} --time-period optimal --tol 1e-2",
        f"solve {weak} --convection --prandtl 1",
        f"solve {weak} --dim 3 --dry-run",
        f"search {weak} --dim 3 --starts 0 --tol 1e-2",
        f"search {weak},200 --starts 0 --out best",
        "status best",
        "evaluate best/pe-100.h5 --out mine.h5",
        "evaluate mine.h5 --series",
        "extract mine.h5 --z 0.5 --out plane.h5",
        "search --from mine.h5 --starts 0",
        "verify best/pe-100.h5 --second-order",
        f"sweep {weak},200 --gamma 0.7,1 --out run --dry-run",
        f"sweep {weak},200 --gamma 0.7,1 --out run",
        "verify run",
        "tables run",
        "expand run",
        f"ceiling {weak},200",
        "theory --constraint energy --pe 100 --gamma 1",
        f"atlas {weak} --kinds 2d --out atlas",
        "status atlas",
    ]
    printed = keys_of([*map(answer, commands), answer(f"solve {weak} --nz 8", code=3)])
    listed = set(
        re.findall(r"`(\w+)`", "".join((DOCS / f"reference/{name}.md").read_text() for name in ("json", "tables")))
    )
    assert len(printed) > 150 and printed - listed == set()


def test_every_message_of_the_troubleshooting_guide_is_in_the_program():
    source = re.sub(r"\\\n\s*", "", "".join(path.read_text() for path in (ROOT / "src").rglob("*.rs")))
    guide = (DOCS / "how-to/troubleshooting.md").read_text()
    quoted = [text for cell in re.findall(r"^\| (`[^|]*`) \|", guide, re.M) for text in re.findall(r"`(.+?)`", cell)]
    assert len(quoted) > 30 and [text for text in quoted if text not in source] == []


def test_the_table_of_the_atlas_is_its_file_rounded_outward():
    atlas, problem, count = wall2wall.open_atlas(DOCS / "atlas.csv"), None, 0
    text = (DOCS / "results/atlas.md").read_text()
    for line in re.search(r"^\| problem \| Pe .*?\n\n", text, re.M | re.S)[0].splitlines()[2:-1]:
        name, pe, *flows, ceiling, _ = (cell.strip() for cell in line.split("|")[1:-1])
        problem = name or problem
        row = atlas.sel(problem=problem).sel(pe=float(pe), method="nearest")
        unit = 10.0 ** (math.floor(math.log10(float(ceiling))) - 4)
        assert 0 <= float(ceiling) - row.ceiling < unit
        for kind, nu in zip(("2d", "periodic", "3d"), flows, strict=True):
            own, count = row.sel(kind=kind), count + 1
            if nu in ("", "the roll"):
                assert own.flow == "roll" if nu else own.nu.isnull()
            else:
                assert 0 <= own.nu_lower - float(nu) < unit
    assert count == 45


def test_the_links_of_the_readme_lead_somewhere():
    """Sphinx checks those of the manual."""
    links = re.findall(r"\]\(([^)#]+)#?(.*?)\)", (ROOT / "README.md").read_text())
    assert links and all((ROOT / path).exists() for path, _ in links)
    for path, anchor in filter(all, links):
        headings = re.findall(r"^#+ (.+)", (ROOT / path).read_text(), re.M)
        assert anchor in [heading.lower().replace(" ", "-") for heading in headings]


def test_a_flow_opens_while_xarray_has_it_open(stored):
    with xr.open_dataset(stored, engine="h5netcdf") as data:
        assert (wall2wall.open_flow(stored).fields.psi == data.psi).all()


def test_the_page_of_other_layers_says_what_its_table_holds():
    rows = {(row["problem"], row["kind"], float(row["pe"])): row for row in table(DOCS, "layers.csv")}
    assert all(float(row["nu_upper"]) < float(row["ceiling"]) for row in rows.values())
    shown = re.findall(
        r"^\| `(\S+)` \| (\S+) \| (\S+) \| (\S+) \| (\S+) \|$", (DOCS / "results/layers.md").read_text(), re.M
    )
    for problem, pe, *stated in shown:
        roll, cells = (rows[problem, kind, float(pe)] for kind in ("2d", "3d"))
        outward = np.array([roll["nu_lower"], cells["nu_lower"], roll["ceiling"]], float) - np.array(stated, float)
        assert outward * [1, 1, -1] == pytest.approx([0.005] * 3, abs=0.005)
    slipping = [
        (float(problem[5:]), pe, row) for (problem, kind, pe), row in rows.items() if problem[:5] + kind == "slip=3d"
    ]
    for length, pe, row in slipping:
        rigid, free = (float(rows[problem, "3d", pe]["nu"]) for problem in ("no-slip", "stress-free"))
        assert (float(row["nu"]) - rigid) / (free - rigid) == pytest.approx(length / (length + 0.45 / rigid), abs=0.03)
    assert len(shown) > 10 and len(slipping) > 10


def test_the_page_of_convection_says_what_its_table_holds():
    rows = table(DOCS, "convection.csv")
    shown = re.findall(
        r"^\| (porous|stress-free|no-slip) \|(.*)\|$", (DOCS / "results/convection.md").read_text(), re.M
    )
    for walls, cells in shown:
        prandtl, width, ra, *stated = (cell.strip() for cell in cells.split("|"))
        key = walls.replace("porous", ""), prandtl, width, float(ra)
        [row] = [
            row
            for row in rows
            if (row["walls"], row["prandtl"].removesuffix(".0"), row["width"], float(row["ra"])) == key
        ]
        nu, in_pe = float(row["nu"]), float(row["exponent"])
        own = (
            nu,
            row["gamma"],
            in_pe / (2 - in_pe) * (1 - 1 / nu),
            row["roll_share"],
            row["width_share"],
            row["ceiling_share"],
        )
        for text, value in zip(stated, own, strict=True):
            assert text == value or abs(float(text) - float(value)) < 0.6 * 0.1 ** len(text.partition(".")[2])
    assert len(shown) == 20
