"""What the figures show, and the options of wall2wall-plot."""

import itertools
import json
from pathlib import Path

import matplotlib.image
import numpy as np
import pytest
import wall2wall
from matplotlib.colors import to_hex
from support import DATA, ROOT, answer, run
from wall2wall.plot import figures, flows


def plot(*parts, **options):
    return run(*parts, launcher=["wall2wall-plot"], **options)


def lines(figure):
    return {line.get_label(): line for line in figure.axes[0].lines}


def test_the_compensated_plot_and_that_of_the_widths_show_the_exact_solution():
    table = wall2wall.sweep(constraint="energy", pe=[10, 1e3], gamma="0.05:1:3,optimal", state_only=True)
    drawn = figures({"rolls": table})
    assert lines(drawn["compensated"])[r"best $\Gamma$"].get_ydata()[-1] == pytest.approx(3 / 16 - 9 / 16e3, rel=1e-4)
    gamma, excess = lines(drawn["widths"])["$Pe = 10$"].get_data()
    exact = [float(wall2wall.theory(constraint="energy", pe=10, gamma=each).nu.sel(theory="exact")) for each in gamma]
    assert len(gamma) == 4 and 1 + excess == pytest.approx(exact)
    assert "0.58" in figures(table, exponent=0.58)["compensated"].axes[0].get_ylabel()


def test_the_atlas_draws_the_ceiling_between_its_points_and_as_far_as_a_simulation():
    atlas = wall2wall.open_atlas(ROOT / "docs/atlas.csv").sel(problem=["energy"])
    simulated = {"run": {"pe": 9e3, "nu_simulated": 100.0}}
    pe, drawn = lines(figures(atlas, simulations=simulated)["atlas"])["ceiling (proved)"].get_data()
    proved = wall2wall.ceiling(constraint="energy", pe=[25, 130, 250, 420, 500, 9e3])
    assert np.interp(np.log(proved.pe), np.log(pe), drawn, right=0) == pytest.approx(
        (proved.ceiling_minus_one / proved.pe).values, rel=1e-3
    )


def test_the_ceiling_reaches_the_largest_ra_of_a_sweep():
    table = wall2wall.sweep(constraint="energy", pe="10:1e4", per_decade=1, state_only=True)
    ra, nu = lines(figures(table)["rayleigh"])["ceiling"].get_data()
    assert ra[-1] == pytest.approx(float(table.ra.max())) and nu[-1] == pytest.approx(1 + ra[-1] / 4)


def test_each_half_period_in_y_has_its_own_curve_and_a_best_one_at_the_edge_is_called_so():
    sweep = "sweep --constraint enstrophy --walls no-slip --dim 3 --pe 300 --tol 1e-2 --state-only --out run"
    run(sweep, "--symmetry full --gamma 0.4,0.75,1.3 --gamma-y 0.3,0.4")
    drawn = lines(figures(wall2wall.open_sweep("run"))["widths"])
    assert {label: list(line.get_xdata()) for label, line in drawn.items()} == {
        rf"$Pe = 300$, $\Gamma_y = {across}$": [0.4, 0.75, 1.3] for across in (0.3, 0.4)
    }
    (best,) = answer("tables run")["envelope"]
    assert (best["gamma_opt"], best["gamma_y_opt"], best["position"], best["nu_interpolated"]) == (
        0.75,
        0.4,
        "edge",
        None,
    )
    run(sweep, "--symmetry full --gamma 0.4,0.75,1.3 --gamma-y 0.5,0.75")
    (best,) = answer("tables run")["envelope"]
    assert (best["gamma_opt"], best["gamma_y_opt"], best["position"]) == (0.75, 0.5, "between")


def test_a_fit_that_is_no_power_law_says_so():
    run("sweep --constraint energy --gamma 1,optimal --pe 1:1e5 --state-only --out run")
    done = run("tables run --fit 1:100 --json")
    assert "no power laws" in done.stderr and not any(row["is_power_law"] for row in json.loads(done.stdout)["fits"])
    done = run("tables run --fit 1e4:1e5 --json")
    assert not done.stderr and all(row["is_power_law"] for row in json.loads(done.stdout)["fits"])


def test_two_branches_that_cross_fill_the_view_in_two_colours():
    found = wall2wall.open_flow(DATA / "format-1/branching.h5").attrs["pe"]
    common = {"pe": f"{0.9 * found}:{found}", "state_only": True, "out": "run", "tol": 1e-3}
    wall2wall.sweep(from_=DATA / "format-1/branching.h5", **common)
    table = wall2wall.sweep(constraint="enstrophy", walls="no-slip", **common)
    for name, figure in figures(table).items():
        axes = figure.axes[0]
        figure.draw_without_rendering()
        low, high = axes.get_xlim()
        shown = [label for label in axes.get_xticklabels(which="both") if low <= label.get_position()[0] <= high]
        boxes = [label.get_window_extent() for label in shown if label.get_text()]
        assert len(boxes) > 1 and not any(a.overlaps(b) for a, b in itertools.combinations(boxes, 2)), name
        assert high < 1.3 * low, name
    colours = {to_hex(line.get_color()) for label, line in lines(figures(table)["map"]).items() if "best" in label}
    assert len(colours) == 2


@pytest.mark.parametrize(
    "path", ["format-1/no-slip.h5", "format-1/evaluated.h5", "format-2/cells.h5", "format-2/evaluated.h5"]
)
def test_the_mean_temperature_conducts_nu_at_the_walls(path):
    flow = wall2wall.open_flow(DATA / path)
    mean = flows.mean_profile(flow)
    assert mean(flow.fields.z.values) == pytest.approx(flow.mean(flow.fields.temperature, "txy").values, abs=1e-12)
    assert -mean.deriv()(np.array([0, 1])) == pytest.approx(flow.attrs["nu"], rel=1e-2)


def test_the_wall_view_of_an_energy_flow_is_a_few_layers_deep():
    flow = wall2wall.solve(constraint="energy", pe=1e3, gamma=1)
    drawn = figures(flow)
    assert 2 < drawn["wall"].axes[0].get_ylim()[1] * flow.attrs["nu"] < 10
    assert [axes.get_title("left")[:3] for axes in drawn["temperature"].axes] == ["(a)", "(b)"]


def test_several_sweeps_share_a_figure_of_the_given_size_and_format():
    run("sweep --constraint energy --pe 10:100 --state-only --out a")
    run("sweep --constraint enstrophy --pe 10:100 --state-only --out b")
    plot("a b --only compensated --format svg,PNG --size 12.7x7.62cm --dpi 100 --labels", [r"cost $\x,_<b>"])
    assert sorted(path.name for path in Path("figures").iterdir()) == ["compensated.png", "compensated.svg"]
    assert matplotlib.image.imread("figures/compensated.png").shape[:2] == pytest.approx((300, 500), abs=1)
    assert all(
        text in Path("figures/compensated.svg").read_text() for text in ("cost", "_&lt;b&gt;", "ceiling, energy")
    )
    for options in ("--only none", "--size 0", "--format doc", "--dpi 1e9", "--exponent 1/0", "--labels one"):
        assert "Traceback" not in plot("a b", options, code=2).stderr


def texts(figure):
    return [figure.axes[0].get_title(), *(text.get_text() for text in figure.legends[0].texts)]


def test_sweep_figures_name_their_kind_of_flow_and_mark_two_dimensional_references():
    common = {"constraint": "enstrophy", "walls": "no-slip", "pe": [100, 700], "state_only": True}
    rolls, cells = wall2wall.sweep(**common), wall2wall.sweep(dim=3, tol=1e-2, **common)
    waves = wall2wall.sweep(time_period=0.01, tol=1e-2, **common)
    for table, kind in ((rolls, "steady 2D"), (cells, "steady 3D"), (waves, "time-periodic 2D")):
        for figure in figures(table).values():
            title, *legend = texts(figure)
            assert title == f"{kind} flows, fixed enstrophy, no-slip walls"
            assert all("2D" in entry for entry in legend if "Souza" in entry or "Wen" in entry or "1/2" in entry)
            assert "T" not in figure.axes[0].get_ylabel() + "".join(legend)
    assert any("Souza" in entry for entry in texts(figures(cells)["map"]))
    title, first, second, *_ = texts(figures({"a": rolls, "b": cells})["map"])
    assert "flows" not in title and first.startswith("a (steady 2D)") and second.startswith("b (steady 3D)")


def test_the_period_of_a_flow_is_not_called_t():
    strip = figures(wall2wall.solve(from_=DATA / "format-2/waves.h5"))["phases"]
    titles = [strip.get_suptitle(), *(axes.get_title("left") for axes in strip.axes[:4])]
    assert all(r"\tau" in title and "T" not in title for title in titles)


def test_the_background_of_a_weak_ceiling_is_the_mean_temperature_of_the_weak_flow():
    run("ceiling --constraint energy --pe 0.01 --out weak.h5")
    ceiling = wall2wall.open_ceiling("weak.h5")
    # The flux of the weak flow is 2 (Nu - 1) sin(pi z)^2, and conduction carries the rest.
    excess = -(0.01**2) / (4 * np.pi**2) * np.sin(2 * np.pi * ceiling.z.values) / (2 * np.pi)
    assert (ceiling.background - (1 - ceiling.z)).values == pytest.approx(excess, abs=1e-10)


def test_a_ceiling_is_plotted_with_its_rolls_and_one_without_a_profile_is_refused():
    run("ceiling --constraint energy --pe 100,1e4 --out all")
    assert plot("all/pe-100.h5 --format png").stdout == "all/pe-100-profile.png\n"
    ceiling = wall2wall.open_ceiling("all/pe-100.h5")
    of_temperature, _, of_flux = figures(ceiling)["profile"].axes
    temperature = of_temperature.lines[0].get_xdata()
    assert temperature + temperature[::-1] == pytest.approx(1) and len(of_flux.lines) == ceiling.wavenumber.size > 1
    fluxes = sum(line.get_ydata() for line in of_flux.lines)
    assert 2 * fluxes @ ceiling.weight.values[: len(fluxes)] == pytest.approx(1)
    assert "maximum principle" in plot("all/pe-10000.h5", code=2).stderr and ".h5 files" in plot("all", code=2).stderr
