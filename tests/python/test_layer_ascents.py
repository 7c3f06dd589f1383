"""3D and time-periodic flows between any walls: reference values, the heat equation, readers, ranks and atlases."""

import shutil
from pathlib import Path

import numpy as np
import pytest
import wall2wall
from manual import RECIPE
from support import DATA, answer, layer, layer_rows, mpirun, numbers, run, table
from wall2wall.plot import figures

IN_3D, IN_TIME = "--dim 3 --start crossed", "--time-period optimal --start antiphase"
MIXED = layer("no-slip/stress-free")
UNLIKE = layer("slip=0.2/no-slip", "biot=7/isothermal", "internal")


@pytest.mark.parametrize("row", layer_rows("3d"), ids=lambda row: "-".join(list(row.values())[:5]))
def test_a_solve_carries_what_an_independent_code_found_and_the_heat_equation_confirms_it(row):
    options = layer(row["walls"], row["thermal"], row["heating"])
    found = answer("solve --dim 3 --tol 1e-2 --out flow.h5", options, "--pe", row["pe"])
    assert 0.999 * float(row["nu"]) < found["nu_lower"] and found["nu_upper"] < float(row["ceiling"] or "inf")
    assert found["nu_lower"] <= answer("evaluate flow.h5 --tol 1e-4")["nu"] <= found["nu_upper"]


@pytest.mark.parametrize(
    ("options", "symmetry"),
    [
        (f"{layer('slip=0.1', 'biot=3')} --pe 300 {IN_3D} --symmetry mirrors", "mirrors"),
        (f"{layer('no-slip', 'isothermal', 'internal')} --pe 900 {IN_3D}", "full"),
        (f"{layer('', 'fixed-flux/isothermal')} --pe 20 {IN_3D}", "alternation"),
        (f"{UNLIKE} --pe 900 {IN_3D} --symmetry mirrors", "mirrors"),
        (f"{layer('no-slip', 'fixed-flux')} --pe 700 --gamma 0.9 {IN_TIME}", "antiphase"),
        (f"{layer('stress-free', 'isothermal', 'internal')} --pe 3000 {IN_TIME}", "antiphase"),
        (f"{layer('no-slip', 'fixed-flux/isothermal', 'internal')} --pe 1000 {IN_TIME}", "standing"),
        (f"{layer('no-slip')} --pe 700 {IN_TIME} --symmetry standing", "standing"),
        (f"{layer('no-slip/slip=0.1', 'biot=30')} --pe 700 {IN_TIME} --symmetry none", "none"),
    ],
)
def test_a_stored_flow_is_the_same_by_every_route(options, symmetry):
    found = answer("solve --tol 1e-3 --state-only --out state.h5", options)
    assert (found["symmetry"], found["flow"]) == (symmetry, "found")
    assert answer("verify state.h5")["nu"] == pytest.approx(found["nu"], rel=1e-12)
    run("expand", shutil.copy("state.h5", "fields.h5"))
    given = answer("evaluate fields.h5 --tol 1e-5")
    assert found["nu_lower"] <= given["nu"] <= found["nu_upper"] and given["pe"] == pytest.approx(found["pe"], rel=1e-9)
    assert given.get("bottom_fraction") == pytest.approx(found.get("bottom_fraction"), abs=1e-4)

    flow, fields = wall2wall.open_flow("state.h5"), wall2wall.open_flow("fields.h5").fields
    across = "y" if "y" in fields.dims else "t"
    point = fields.isel(x=3, z=5, **{across: 2})
    place = {axis: float(point[axis]) for axis in ("x", across, "z")}
    box = wall2wall.extract(flow.path, **place)
    for name, by_recipe in zip(("u", "v", "w", "temperature"), RECIPE["at"]("state.h5", *place.values()), strict=True):
        if name in fields:
            assert [by_recipe, box[name].item()] == pytest.approx([float(point[name])] * 2, rel=1e-8)
            assert flow.fields[name].values == pytest.approx(
                fields[name].values, abs=1e-10 * abs(fields[name].values).max()
            )

    # The heat that crosses each height is that of the walls, or that which the source has made.
    z = np.array([0, 0.3, 1])
    means = flow.profiles(z)
    expected = z - found["bottom_fraction"] if "bottom_fraction" in found else found["nu"] + 0 * z
    assert (means.advective_flux + means.conductive_flux).values == pytest.approx(
        expected, abs=5e-3 * max(abs(expected))
    )


@pytest.mark.parametrize("kind", [IN_3D, IN_TIME])
def test_nearly_like_walls_give_the_flow_of_like_ones(kind):
    like, unlike = (
        answer("solve --pe 700 --gamma 0.75", own, kind)
        for own in (layer("no-slip"), layer("slip=1e-9/no-slip", "isothermal/biot=1e9"))
    )
    assert unlike["nu"] == pytest.approx(like["nu"], rel=3e-6) and unlike["symmetry"] != like["symmetry"]


def test_the_starts_of_a_heated_layer_have_both_parities_and_may_mix_them():
    options = f"solve {layer('', 'isothermal', 'internal')} --pe 50 --dim 3 --tol 1e-2"
    one, two, best = (answer(options, start) for start in ("--start crossed", "--start two-rows", ""))
    assert (one["symmetry"], two["symmetry"]) == ("full", "alternation")
    assert best["nu"] > 0.999 * max(one["nu"], two["nu"])


@pytest.mark.parametrize("kind", [IN_3D, IN_TIME])
def test_ranks_and_stops_change_no_digit(kind):
    solve = f"solve {UNLIKE} --pe 2000 --tol 1e-2 {kind} --state-only --out"
    run(solve, "stopped.h5 --time-limit 0.001s", code=75)
    assert numbers(answer(solve, "stopped.h5", launcher=mpirun(3))) == numbers(answer(solve, "whole.h5"))


def test_a_wide_cell_holds_as_many_rolls_as_suit_its_own_layer():
    options = f"solve {layer('no-slip', 'isothermal', 'internal')} --pe 30"
    best = answer(options)
    wide = answer(options, "--dim 3 --gamma-y 0.1 --tol 1e-2 --gamma", 19 * best["gamma"])
    assert wide["nu_minus_one"] == pytest.approx(best["nu_minus_one"], rel=2e-4)


def test_a_flow_is_continued_to_other_walls_and_back():
    first = answer("solve --pe 700 --out first.h5", layer("no-slip"), IN_3D)
    mixed = answer("solve --from first.h5 --walls no-slip/slip=0.01 --thermal biot=50 --out mixed.h5")
    direct = answer("solve --pe 700", layer("no-slip/slip=0.01", "biot=50"), IN_3D)
    back = answer("solve --from mixed.h5 --walls no-slip --thermal isothermal")
    assert [mixed["nu"], back["nu"]] == pytest.approx([direct["nu"], first["nu"]], rel=3e-6)


def test_an_atlas_takes_any_layer_beside_the_standard_ones():
    atlas = "atlas --pe 300,600 --kinds 2d,3d --starts 0 --state-only --out atlas"
    run(atlas, "--walls no-slip/stress-free --thermal fixed-flux/isothermal --heating internal")
    run(atlas, "--walls no-slip")
    name = "no-slip+stress-free_fixed-flux+isothermal_internal"
    rows = table("atlas", "atlas.csv")
    assert [row["problem"] for row in rows] == ["no-slip"] * 4 + [name] * 4
    assert all(0.8 < float(row["ceiling_share"]) < 1 for row in rows) and answer("status atlas")["status"] == "finished"
    assert len(answer("tables atlas")["envelope"]) == 4
    [figure] = figures(wall2wall.open_atlas("atlas")).values()
    assert "internal" in figure.axes[1].get_title("left")
    assert "profiles" in figures(wall2wall.open_flow(f"atlas/{name}/3d/pe-600.h5"))


@pytest.mark.parametrize(
    ("options", "said"),
    [
        (f"solve {MIXED} --pe 9 --dim 3 --symmetry full", "walls differ: give --symmetry as alternation or mirrors"),
        (f"search {MIXED} --pe 9 --time-period 1 --symmetry inversion", "standing or none"),
        (f"sweep {UNLIKE} --pe 9 --dim 3 --symmetry midplane --out sweep", "midplane"),
        (f"solve {layer('no-slip', 'fixed-flux')} --pe 9 --dim 3 --gamma 1", "--gamma and --gamma-y"),
        (f"solve {layer('no-slip')} --pe 9 --dim 3 --start two-rows", "add --symmetry alternation"),
        ("atlas --thermal fixed-flux --out atlas", "Biot number"),
        (f"solve --from {DATA}/format-2/cells.h5 --heating internal", "start from rest"),
    ],
)
def test_what_a_layer_forbids_is_refused_with_the_reason(options, said):
    assert said in run(options, code=2).stderr and not list(Path().iterdir())


@pytest.mark.parametrize("name", ["cells.h5", "waves.h5"])
def test_flows_of_format_3_open(name):
    flow = wall2wall.open_flow(DATA / "format-3" / name)
    at = flow.attrs
    assert answer("verify", flow.path)["nu"] == pytest.approx(at["nu"], rel=1e-10) and at["format_version"] == 3
    assert at["nu_lower"] <= wall2wall.evaluate(flow.fields, tol=1e-4).attrs["nu"] <= at["nu_upper"]
