"""Runs that were killed, restarted or written in their own units give the right number, or name their damage."""

from dataclasses import dataclass, field
from pathlib import Path

import h5py
import netCDF4
import numpy as np
import pytest
import wall2wall
import xarray as xr
from layouts import write
from support import PROBLEMS, answer, run
from test_evaluate import NO_SLIP, assert_is, measured, netcdf, refusal

from flows import PERIOD_T, collocated, heated, sampled

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

# The strengths of the snapshots of a run, and that of the records that a restart abandons.
STRENGTHS, ABANDONED = (0.9, 1.0, 1.1), 2.0
STATES = {strength: heated(strength=strength) for strength in (*STRENGTHS, ABANDONED)}
FLOW = STATES[1.0]
GRID = {"x": FLOW.x.values, "z": FLOW.z.values}


@dataclass
class Run:
    """Each field has its own times and values. The flow travels in x, so fields of different times do not balance."""

    records: dict
    # The strength at each time that must count.
    truth: dict
    options: dict = field(default_factory=dict)
    refusal: str | None = None


def snapshot(name, strength, time):
    return np.roll(STATES[strength][name].values, round(7 * time), 1)


def healthy(rng):
    times = 5 + np.cumsum(rng.uniform(0.3, 0.7, rng.integers(12, 20)))
    truth = {time: rng.choice(STRENGTHS) for time in times}
    return Run({name: [(time, snapshot(name, own, time)) for time, own in truth.items()] for name in "uwT"}, truth)


def kill(run, rng):
    name, count = rng.choice(list("uwT")), rng.integers(1, 4)
    for time, _ in run.records[name][-count:]:
        run.truth.pop(time, None)
    del run.records[name][-count:]


def restart(run, rng):
    times, first, count = list(run.truth), rng.integers(3, 6), rng.integers(1, 4)
    rounding = rng.choice([0, 1e-12, -1e-12])
    for name, records in run.records.items():
        lost = [(time + 0.01 * at, snapshot(name, ABANDONED, time)) for at, time in enumerate(times[first:][:count])]
        records[first:first] = [(time + rounding, values) for time, values in lost]


def allocate(run, rng):
    """Some last records were never written, in one field or in all, with or without their times."""
    names, count, has_times = rng.choice(["u", "w", "T", "uwT"]), rng.integers(1, 4), rng.random() < 0.5
    fill = rng.choice([0, -9999, netCDF4.default_fillvals["f8"]])
    for time, _ in run.records["w"][-count:]:
        run.truth.pop(time, None)
    for name in names:
        last = run.records[name][-count:]
        run.records[name][-count:] = [(time * (has_times or len(names) == 1), 0 * own + fill) for time, own in last]


def leave_a_hole(run, rng):
    time = rng.choice(list(run.truth)[6:-4])
    del run.truth[time]
    for records in run.records.values():
        records[:] = [(own, values * (own != time)) for own, values in records]


def blow_up(run, rng):
    first = rng.integers(5, 9)
    run.refusal = f"blown up.* from t = {list(run.truth)[first]:.6g} on"
    for records in run.records.values():
        count = len(run.truth) - first
        records[-count:] = [(time, values * np.nan) for time, values in records[-count:]]


def rescale(run, rng):
    """In other units, whose diffusivity is given or forgotten."""
    diffusivity = rng.choice([1e-3, 0.9, 7])
    for name in "uw":
        run.records[name] = [
            (time, values * diffusivity ** (np.ptp(values) != 0)) for time, values in run.records[name]
        ]
    if rng.random() < 0.6:
        run.options["diffusivity"] = diffusivity
    else:
        run.refusal = run.refusal or f"diffusivity of {diffusivity:g} would fit"


def stacked(records):
    return np.array([time for time, _ in records]), np.stack([values for _, values in records])


def in_one_file(run, rng):
    times = max((stacked(records)[0] for records in run.records.values()), key=len)
    more = [times[-1] + 0.5] * int(rng.random() < 0.5 and times[-1] > 0)
    write("run.h5", GRID | {"t": [*times, *more]} | {name: stacked(own)[1] for name, own in run.records.items()})
    return ["run.h5"]


def a_file_for_each_field(run, rng):
    """The temperature has its times in single precision, and files of its own length."""
    for name, records in run.records.items():
        times, values = stacked(records)
        ends = [0, *([rng.integers(2, 4)] if name == "T" else []), len(times)]
        for first, last in zip(ends, ends[1:], strict=False):
            own = times[first:last].astype("f4" if name == "T" else "f8")
            write(f"{name}{first}.h5", GRID | {"time": own, name: values[first:last]})
    return sorted(Path().glob("*.h5"))


def a_folder_for_each_time(run, _):
    for name, records in run.records.items():
        for step, (time, values) in enumerate(records):
            Path(f"set-{step:02}").mkdir(exist_ok=True)
            write(f"set-{step:02}/{name}.h5", {name: values})
            write(f"set-{step:02}/master.h5", {"time": [time]})
    write("grid.h5", GRID)
    return sorted(Path().rglob("*.h5"))


def an_array_for_each_step(run, _):
    steps = [(f"step_{5 * at}", name, *own) for name, records in run.records.items() for at, own in enumerate(records)]
    fields = {f"{step}/{name}": values for step, name, _, values in steps}
    write("run.h5", GRID | fields | {f"{step}/time": time for step, _, time, _ in steps})
    return ["run.h5"]


def as_data_arrays(run, _):
    arrays = {name: stacked(records) for name, records in run.records.items()}
    return {name: xr.DataArray(values, {"t": t} | GRID, ("t", "z", "x")) for name, (t, values) in arrays.items()}


def in_parts(run, rng):
    """As Dedalus 3 writes: virtual datasets whose time has no limit. One rank lacks what the field lacks."""
    times = max((stacked(records)[0] for records in run.records.values()), key=len)
    with h5py.File("run.h5", "w") as whole:
        scales = [
            whole.create_dataset(f"scales/{name}", data=own) for name, own in ({"sim_time": times} | GRID).items()
        ]
        for name, records in run.records.items():
            values, short, every = stacked(records)[1], rng.integers(4), slice(h5py.h5s.UNLIMITED)
            layout = h5py.VirtualLayout((1, 24, 26), "f8", (50, 24, 26))
            for rank in range(4):
                rows = slice(6 * rank, 6 * rank + 6)
                with h5py.File(f"p{rank}.hdf", "a") as part:
                    own = values if rank == short else np.resize(values, (len(times), 24, 26))
                    part.create_dataset(name, data=own[:, rows], maxshape=(50, 6, 26))
                source = h5py.VirtualSource(f"p{rank}.hdf", name, (1, 6, 26), maxshape=(50, 6, 26))
                layout[every, rows, :] = source[every, :, :]
            dataset = whole.create_virtual_dataset(f"tasks/{name}", layout)
            for axis, place in enumerate([0, 2, 1]):
                scales[place].make_scale()
                dataset.dims[axis].attach_scale(scales[place])
    return ["run.h5"]


LAYOUTS = [in_one_file, a_file_for_each_field, a_folder_for_each_time, an_array_for_each_step, as_data_arrays, in_parts]


@pytest.mark.parametrize("seed", range(20))
@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_damaged_run_gives_the_means_of_its_sound_records_or_names_its_damage(layout, seed):
    rng = np.random.default_rng([seed, LAYOUTS.index(layout)])
    damaged = healthy(rng)
    for damage in (restart, rng.choice([kill, allocate, blow_up, leave_a_hole]), rescale):
        if rng.random() < 0.7:
            damage(damaged, rng)
    source, options = layout(damaged, rng), NO_SLIP | damaged.options
    if damaged.refusal:
        for mode in ({"series": True}, {"snapshot": "last"}):
            with pytest.raises(ValueError, match=damaged.refusal):
                wall2wall.evaluate(source, **mode, **options)
        return
    times, strengths = np.array(list(damaged.truth.items())).T
    nu = [collocated("2d", strength)[0] for strength in strengths]
    means = wall2wall.evaluate(source, series=True, since=0, **options)
    assert means.t.values == pytest.approx(times, rel=1e-6)
    assert float(means.nu_simulated) == pytest.approx(np.trapezoid(nu, times) / np.ptp(times), rel=1e-6)
    # A single flow does not need the temperature, so its last record may be a later one.
    last = wall2wall.evaluate(source, snapshot="last", tol=1e-3, **options).attrs
    assert min(abs(last["nu"] - collocated("2d", strength)[0]) for strength in STRENGTHS) < 1e-4


def test_fields_of_other_times_are_paired_by_their_times():
    for name, times in (("uw", np.arange(16.0)), ("T", 2 * np.arange(16.0) + 1e-13)):
        write(f"{name}.h5", GRID | {"t": times} | {own: [snapshot(own, 1.0, time) for time in times] for own in name})
    result = answer("evaluate uw.h5 T.h5 --series", PROBLEMS["no-slip"])
    assert result["history"]["t"] == list(range(0, 16, 2)) and "left out 8 snapshots" in result["reading"]
    assert result["nu_simulated"] == pytest.approx(collocated("2d")[0])
    for times in (np.arange(16.0) + 0.5, np.arange(16.0) + 100):
        write("T.h5", GRID | {"t": times, "T": [FLOW["T"]] * 16})
        assert "no time in common" in run("evaluate uw.h5 T.h5 --series", PROBLEMS["no-slip"], code=2).stderr


def test_sets_that_are_concatenated_out_of_order_are_no_restart():
    times = np.r_[9:12, 0:3, 3:9].astype(float)
    assert wall2wall.evaluate(FLOW.expand_dims(t=times), series=True, **NO_SLIP).t.values == pytest.approx(range(12))


def test_a_list_of_what_the_loader_of_dedalus_gives_is_joined():
    """A dict for each set, whose DataArrays have the components along an axis with an empty name."""

    def load(times):
        coords = {"t": times, "sim_time": ("t", times)} | GRID
        fields = {"velocity": (("t", "", "x", "z"), [FLOW.u.T, FLOW.w.T]), "buoyancy": (("t", "x", "z"), FLOW["T"].T)}
        return {name: xr.DataArray([own] * len(times), coords, dims) for name, (dims, own) in fields.items()}

    means = wall2wall.evaluate([load([2.0, 3]), load([0.0, 1])], series=True, **NO_SLIP)
    assert (float(means.nu_simulated), means.snapshots) == pytest.approx((collocated("2d")[0], 4))


def test_a_prescribed_flow_may_pass_through_rest():
    t = xr.DataArray(t := np.arange(1, 17) / 16, {"t": t})
    for phase in (0, np.pi):
        flow = sampled()[["psi"]] * (1 - np.cos(2 * np.pi * t + phase))
        assert (flow.psi == 0).all(["x", "z"]).sum() == 1
        assert wall2wall.evaluate(flow, tol=1e-2, **NO_SLIP).attrs["time_period"] == pytest.approx(1)
        assert wall2wall.evaluate(flow, series=True, since=0, **NO_SLIP).snapshots == 16


def test_a_snapshot_from_before_a_blow_up_can_be_evaluated():
    netcdf(FLOW.expand_dims(t=[0, 1, 2, 3]).pipe(lambda data: data.where(data.t < 2)))
    assert "blown up" in refusal()
    assert_is(measured(options="--snapshot 1"))
    netcdf(FLOW.expand_dims(t=[0, 1, 2, 3]).pipe(lambda data: data.assign(T=data["T"].where(data.t < 2))))
    assert "from t = 2 on" in refusal()


def test_a_mean_stream_function_beside_a_run_costs_no_record():
    netcdf(FLOW.expand_dims(t=[0, 1, 2, 3]).assign(psi=sampled(nx=26).psi))
    assert measured(options="--series")["snapshots"] == 4


@pytest.mark.parametrize(
    ("units", "sizes", "diffusivity"),
    [
        (("m", "m", "seconds since 2000-01-01", "m s-1"), (1, 1, 1, 1), "2e-5 m²/s"),
        (("m", "m", "hours since 2000-01-01", "m/s"), (1, 1, 3600, 1), "2e-5 m²/s"),
        (("km", "meters", "days", "cm s**-1"), (1e3, 1, 86400, 1e-2), "2e-5 m²/s"),
        (("Mm", "Mm", "s", "km/s"), (1e6, 1e6, 1, 1e3), "2e-5 m²/s"),
        (("cm", "cm", "min", "cm s^-1"), (1e-2, 1e-2, 60, 1e-2), "0.2 cm²/s"),
        (("mm", "mm", "h", "mm/h"), (1e-3, 1e-3, 3600, 1e-3 / 3600), "72000 mm²/h"),
    ],
)
def test_cf_units_give_one_nu(units, sizes, diffusivity):
    data, depth, kappa = sampled("periodic")[["u", "w"]], 0.3, 2e-5
    scales = (depth, depth, depth**2 / kappa, kappa / depth)
    for names, unit, size, scale in zip(("x", "z", "t", "uw"), units, sizes, scales, strict=True):
        for name in names:
            data[name] = (data[name] * scale / size).assign_attrs(units=unit).variable
    netcdf(data)
    given = float(diffusivity.split()[0])
    assert_is(result := measured(options=f"--diffusivity {given}"), "periodic", 1e-6)
    assert result["time_period"] == pytest.approx(PERIOD_T) and f"diffusivity of {diffusivity}" in result["reading"]
    with xr.open_dataset("mine.h5", decode_timedelta=True) as decoded:
        assert_is(wall2wall.evaluate(decoded, diffusivity=given, **NO_SLIP).attrs, "periodic", 1e-6)
    means = measured(options=f"--series --diffusivity {given} --since {data.t.values[2]}")
    assert (means["snapshots"], means["depth"]) == pytest.approx((6, depth / sizes[1]))


def test_units_that_cannot_be_converted_are_refused():
    data = sampled()[["u", "w"]]
    netcdf(data.assign(u=data.u.assign_attrs(units="knots"), w=data.w.assign_attrs(units="m/s")))
    assert 'u has the unit "knots"' in refusal()
    netcdf(data.assign(w=data.w.assign_attrs(units="m/s")).assign_coords(z=("z", data.z.values, {"units": "ft"})))
    assert 'z has the unit "ft"' in refusal()
    netcdf(data.assign({name: data[name].assign_attrs(units="free-fall") for name in "uw"}))
    assert_is(measured())
    netcdf(data.assign(uz=data.u.assign_attrs(units="s-1"), w=data.w.assign_attrs(units="m/s")))
    assert_is(measured())
    for year in (2000, 2001):
        t = xr.DataArray([0.0, 1], dims="t", attrs={"units": f"days since {year}-01-01"})
        data.expand_dims(t=2).assign_coords(t=t).to_netcdf(f"{year}.h5", engine="h5netcdf")
    assert "another date" in run("evaluate 2000.h5 2001.h5 --series", PROBLEMS["no-slip"], code=2).stderr


def test_the_cells_of_matlab_are_no_fields():
    write("mine.h5", GRID | {"u": FLOW.u, "w": FLOW.w} | {f"#refs#/{name}": FLOW["T"] for name in "bv"})
    assert_is(measured())
    assert "nu_simulated" not in measured(options="--series")


@pytest.mark.parametrize("scale", ["1", "1.0"])
def test_dedalus_2_may_have_y_across_the_layer(scale):
    with h5py.File("mine.h5", "w") as file:
        axes = {"t": ("sim_time", [0.0, 1]), "x": (f"x/{scale}", FLOW.x), "y": (f"y/{scale}", FLOW.z)}
        for name, own in zip("uvT", "uwT", strict=True):
            task = file.create_dataset(f"tasks/{name}", data=[FLOW[own].T] * 2)
            for axis, (label, (path, points)) in zip(task.dims, axes.items(), strict=True):
                points = file.require_dataset(f"scales/{path}", (len(points),), "f8", data=points)
                points.make_scale()
                axis.label = label
                axis.attach_scale(points)
    assert measured(options="--series")["nu_simulated"] == pytest.approx(collocated("2d")[0])


def test_coefficients_and_nodes_are_refused_as_such():
    with h5py.File("mine.h5", "w") as file:
        file.create_dataset("tasks/u", data=np.ones((3, 2, 16, 12))).attrs["grid_space"] = [False, False]
    assert "spectral coefficients" in refusal()
    write("mine.h5", GRID | {name: np.fft.rfft(FLOW[name]) for name in "uw"})
    assert "spectral coefficients" in refusal()
    nodes = {
        name: own.values.ravel() for name, own in zip("uwxz", xr.broadcast(*(FLOW[n] for n in "uwxz")), strict=True)
    }
    in_time = {name: np.tile(nodes[name], (5, 1)) for name in "uw"} | {"t": np.arange(5)}
    for arrays in ({"velocity": np.c_[nodes["u"], nodes["w"]]}, nodes, nodes | in_time):
        write("mine.h5", arrays)
        assert "list of nodes" in refusal()
