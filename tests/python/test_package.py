"""The Python package, against the program and against closed forms."""

import fcntl
import json
import multiprocessing
import os
import pickle
import re
import signal
import struct
import subprocess
import sys
import termios
import threading
import time
import warnings
from pathlib import Path

import numpy as np
import pytest
import weakkam as wk
import xarray as xr

ROOT = Path(__file__).resolve().parents[2]
TAU = 2 * np.pi
pytestmark = [
    pytest.mark.usefixtures("weakkam"),
    pytest.mark.filterwarnings("error::weakkam.AccuracyWarning"),
]


def job(points=64, end=1, frames=3, **equation):
    return {
        "grid": {"points": points, "upper": "2*pi"},
        "equation": {"initial": 0, **equation},
        "time": {"end": end},
        "output": {"frames": frames},
    }


def pendulum(points=64, **more):
    return job(points, **{"potential": "1 - cos(x)", "initial": "cos(x)", **more})


def nodes(points):
    return np.arange(points) * (TAU / points)


def python(code, **options):
    path = {"PYTHONPATH": str(Path(wk.__file__).parents[1])}
    return subprocess.Popen([sys.executable, "-c", code], env=os.environ | path, **options)


RANDOM = {"random": {"g": {"spectrum": "exp(-k^2)"}, "a": {"uniform": [0.5, 1]}}, "ensemble": {"members": 5}}
WALL = {
    "grid": {"points": [41, 41], "lower": -2, "upper": 2, "boundary": "open"},
    "equation": {
        "potential": "where((abs(x) < 0.15) & (abs(y) < 1.05), -inf, 0)",
        "initial": "where(hypot(x + 1, y) < h/2, 0, inf)",
    },
    "time": {"end": 1},
    "output": {"frames": 2},
}
JOBS = {
    "pendulum": pendulum(),
    "coupled": job([32, 24], kinetic="sqrt(1 + px^2 + py^2)", initial="0.5*sin(x + y)"),
    "walls": WALL,
    "ensemble": job(initial="a*g", viscosity=0.1) | RANDOM,
    "fields": pendulum() | {"output": {"frames": 2, "fields": ["u", "gradient", "origin"]}},
    "single": pendulum() | {"output": {"frames": 2, "precision": "single"}},
    "less": job([30, 24], initial="sin(x + y)") | {"output": {"every": [4, 3], "tolerance": 1e-4}},
    "single members": job(initial="a*g")
    | RANDOM
    | {"method": {"precision": "single"}, "output": {"every": 2}},
    "tolerance": pendulum() | {"method": {"tolerance": 1e-7}},
    "tolerant members": job(initial="a*g") | RANDOM | {"method": {"tolerance": 1e-5}},
}


@pytest.mark.parametrize("name", JOBS)
def test_a_result_has_the_programs_bits_whichever_way_it_is_read(name, weakkam):
    solved = wk.solve(JOBS[name], estimate=True)
    assert os.listdir() == ["job.toml"]
    Path("job.toml").write_text(solved.attrs["job"])
    weakkam.run(flags=["--estimate"])
    with xr.open_dataset("out.h5", engine="h5netcdf") as stored, wk.open("out.h5") as opened:
        xr.testing.assert_equal(solved, opened)
        for field in stored.data_vars:
            xr.testing.assert_equal(solved[field], stored[field])
        assert solved.u.dtype == stored.u.dtype == opened.u.dtype
        assert solved.attrs["error_estimate"] == opened.attrs["error_estimate"] < np.inf
    xr.testing.assert_equal(wk.solve("job.toml", threads=1).u, solved.u)


def test_run_gives_the_programs_summary_and_keeps_files(weakkam):
    summary = wk.run("job.toml", "out.h5")
    command = weakkam.command(flags=["--json"], output="other.h5")
    assert summary.keys() == json.loads(subprocess.check_output(command)).keys()
    with pytest.raises(wk.JobError, match="exists"):
        wk.run("job.toml", "out.h5")
    assert wk.run("job.toml", Path("out.h5"), overwrite=True)["status"] == "finished"


def test_arrays_of_any_type_order_and_labels_are_the_same_data():
    u = np.random.default_rng(1).integers(0, 100, (6, 6))
    x = nodes(6)
    labelled = xr.DataArray(u, {"y": x, "x": x})
    unaligned = np.frombuffer(b"\0" + u.astype(float).tobytes(), offset=1).reshape(u.shape)
    ways = [u.astype(kind) for kind in ("u1", "i2", ">i8", "f2", "f4", ">f8", "longdouble")]
    ways += [np.asfortranarray(u, float), np.repeat(1.0 * u, 2, 1)[:, ::2], (1.0 * u[::-1])[::-1], unaligned]
    ways += [labelled, labelled.T, labelled[::-1], {"file": u.T, "axes": "xy"}]
    ways += [{"file": np.stack([0 * u, u]), "frame": -1}, labelled.expand_dims("t")]
    for way in ways:
        given = job([6, 6], initial=way) | {"method": {"subgrid": False, "scheme": "euler"}}
        assert np.array_equal(wk.Simulation(given).u, u)


def test_a_refusal_has_the_programs_message_and_a_doubt_is_a_warning(weakkam):
    Path("job.toml").write_text("[grid]\npoint = 8\n")
    with pytest.raises(ValueError) as refusal:
        wk.solve("job.toml")
    assert str(refusal.value) in weakkam.run(status=2)
    with pytest.raises(wk.JobError, match="points"):
        wk.solve({"grid": {"point": 8}})
    with pytest.warns(wk.AccuracyWarning, match="jumps") as heard:
        wk.solve(job(initial="x"))
    assert heard[0].filename == __file__
    with pytest.warns(wk.AccuracyWarning):
        summary = wk.run(job(initial="x"), "out.h5")
    assert heard[0].message.kind == summary["warning_kinds"][0]


def test_a_member_that_fails_is_left_out_of_memory_as_it_is_of_a_file():
    a = wk.solve(job(initial="a*g") | RANDOM).a.values
    assert a[0] < a.max()
    failing = job(initial=f"a*g + sqrt({a.max() - 1e-9} - a)") | RANDOM
    with pytest.warns(wk.AccuracyWarning, match=f"member {a.argmax()} failed") as heard:
        solved = wk.solve(failing)
    assert heard[0].message.kind == "member_failed"
    assert solved.member.values.tolist() == [member for member in range(5) if member != a.argmax()]
    with pytest.warns(wk.AccuracyWarning), pytest.raises(wk.RunError, match="failed"):
        wk.run(failing, "out.h5")
    with wk.open("out.h5") as stored:
        xr.testing.assert_equal(solved, stored)


def test_a_simulation_in_single_precision_gives_and_takes_doubles():
    single = pendulum() | {"method": {"precision": "single"}, "output": {"frames": 2, "precision": "double"}}
    simulation = wk.Simulation(single)
    simulation.step()
    simulation.u = simulation.u + 1
    simulation.advance(1)
    assert simulation.u.dtype == np.float64
    assert np.abs(simulation.u - 1 - wk.solve(single).u.values[-1]).max() < 1e-6


ENDLESS = []
ENDLESS.append(ENDLESS)
BAD = [None, True, -1, 1e300, np.nan, 10**30, "", "\0", "\ud800", b"x", 1j, [], {}, [[]], ENDLESS, object()]
BAD += [np.zeros(0), np.zeros((1,) * 30), np.full(64, np.nan), np.zeros(64, complex), np.array(["a"])]
BAD += [
    np.ma.masked_all(64),
    np.broadcast_to(0.0, (10**6, 10**6)),
    xr.DataArray(np.zeros((0, 64)), dims=("t", "x")),
]


def test_no_bad_value_is_more_than_an_exception():
    warnings.simplefilter("ignore")
    keys = [("grid", "points"), ("equation", "initial"), ("equation", "potential"), ("output", "frames")]
    calls = [lambda bad, t=t, k=k: wk.solve(job() | {t: job()[t] | {k: bad}}) for t, k in keys]
    calls += [wk.solve, wk.open, lambda bad: wk.solve(job(), bad), lambda bad: wk.drift(bad, 1)]
    calls += [lambda bad: wk.drift([0, 1], bad), lambda bad: wk.drift([0, 1], 1, bad)]
    calls += [
        lambda bad: wk.Simulation(job()).advance(bad),
        lambda bad: setattr(wk.Simulation(job()), "u", bad),
    ]
    refused = 0
    for call in calls:
        for bad in BAD:
            try:
                call(bad)
            except (ValueError, TypeError, OverflowError, MemoryError, wk.RunError):
                refused += 1
    assert refused > 0.85 * len(calls) * len(BAD)


def test_a_result_too_large_for_memory_is_refused_with_advice():
    with pytest.raises(wk.JobError, match="use `run`"):
        wk.solve(job([2048, 2048], frames=100_000))


@pytest.mark.parametrize("interpolation", ["linear", "hold"])
@pytest.mark.parametrize("times", [[0, 0.25, 0.5, 0.75, 1], [0, 0.1, 0.11, 0.12, 1]])
def test_a_potential_with_a_time_axis_is_integrated_as_it_is_interpolated(times, interpolation):
    # At x = 0 the least path stands still, so u is −∫V dt.
    heights = np.array([0.5, 0, 3, 0, 1])
    frames = heights[:, None] * np.cos(nodes(256))
    potential = {"file": frames, "times": times, "interpolation": interpolation}
    u = wk.solve(job(256, potential=potential)).u[-1]
    means = heights[:-1] if interpolation == "hold" else (heights[:-1] + heights[1:]) / 2
    assert abs(u[0] + means @ np.diff(times)) < 1e-6
    pieces = zip(times, times[1:], heights, heights[1:], strict=False)
    slope = int(interpolation == "linear")
    formula = " + ".join(
        f"({s} <= t < {e})*({a} + {slope * (b - a) / (e - s)}*(t - {s}))" for s, e, a, b in pieces
    )
    fine = wk.solve(job(2048, potential=f"({formula})*cos(x)")).u[-1]
    assert np.abs(u.values - fine.values[::8]).max() < 2e-4


def test_a_time_axis_comes_from_a_file_and_stays_in_the_output():
    t, x = np.linspace(0, 2, 9), nodes(64)
    forcing = xr.DataArray(np.cos(x[:, None] - t), {"x": x, "time": t}, name="forcing")
    forcing.to_netcdf("v.nc")
    expected = wk.solve(job(end=2, potential=forcing)).u
    assert wk.solve(job(end=2, potential=forcing), estimate=True).attrs["error_estimate"] < 0.1
    given = job(end=2, potential={"file": "v.nc", "interpolation": "linear"})
    assert wk.run(given, "out.h5", max_time=0)["status"] != "finished"
    wk.run(given, "out.h5", resume=True)
    os.remove("v.nc")
    xr.testing.assert_equal(wk.open("out.h5").u, expected)
    Path("again.toml").write_text(wk.open("out.h5").attrs["job"])
    xr.testing.assert_equal(wk.solve("again.toml").u, expected)
    assert wk.trace("out.h5", 1.0).x[0, -1] == pytest.approx(1, abs=0.05)
    with pytest.raises(wk.JobError, match="frames from t = 0 to 2"):
        wk.solve(job(end=3, potential=forcing))
    with pytest.raises(wk.JobError, match="9 frames, but 2 times"):
        wk.solve(job(potential={"file": forcing, "times": [0, 1]}))


@pytest.mark.parametrize("viscosity", [0, 0.05])
def test_the_estimate_covers_frames_that_force_short_steps(viscosity):
    t = np.linspace(0, 2, 81)
    potential = {"file": np.cos(nodes(64) - t[:, None]), "times": t}
    framed = wk.solve(job(end=2, initial="sin(x)", potential=potential, viscosity=viscosity), estimate=True)
    fine = wk.solve(job(1024, end=2, initial="sin(x)", potential="cos(x - t)", viscosity=viscosity))
    assert np.abs(framed.u.values[-1] - fine.u.values[-1, ::16]).max() <= 3 * framed.attrs["error_estimate"]


def test_viscosity_on_rough_data_is_the_heat_kernels_sum():
    rough = {"random": {"g": {"spectrum": "1/k^3"}}, "ensemble": {"members": 8}}
    u = wk.solve(job(512, frames=2, initial="g", viscosity=0.02) | rough).u.values
    costs = (np.arange(-512, 1024) - np.arange(512)[:, None]) ** 2 * (TAU / 512) ** 2 / 2
    for start, end in u:
        weights = np.exp(-(np.tile(start - start.min(), 3) + costs) / 0.04)
        exact = start.min() - 0.04 * np.log(weights.sum(1) / np.exp(-costs[0] / 0.04).sum())
        assert np.abs(end - exact).max() < 1e-12


def test_a_door_lets_nothing_through_before_it_opens():
    x = np.linspace(-2, 2, 401)
    frames = np.stack([np.where(abs(x) < 0.005, -np.inf, 0), 0 * x, 0 * x])
    equation = {
        "initial": "where(abs(x + 1) < h/2, 0, inf)",
        "potential": {"file": frames, "times": [0, 0.8, 1]},
    }
    given = WALL | {"grid": WALL["grid"] | {"points": 401}, "equation": equation, "output": {"frames": 3}}
    u = wk.solve(given).u.sel(x=1, method="nearest")
    assert u[1] == np.inf
    assert float(u[2]) == pytest.approx(1 / 1.6 + 1 / 0.4, rel=0.03)


def test_a_simulation_steps_to_the_result_and_goes_on_from_a_new_u():
    simulation, raised = wk.Simulation(pendulum()), wk.Simulation(pendulum())
    raised.u = raised.u + 1
    raised.advance(1)
    while not simulation.finished:
        simulation.step()
    assert simulation.t == 1
    assert np.array_equal(simulation.u, wk.solve(pendulum()).u[-1])
    assert np.allclose(raised.u, simulation.u + 1, rtol=0, atol=1e-12)


def test_effective_and_trace_agree_with_closed_forms():
    hbar = wk.effective(
        {"grid": job(256)["grid"], "equation": {"potential": "cos(x)"}, "effective": {"shifts": [0, 1]}}
    )
    assert np.allclose(hbar.hbar, 1, atol=1e-3)
    assert (hbar.converged.dtype, hbar.cycle_length.dtype) == (bool, np.int64)
    free = WALL | {"equation": {"initial": "x - 0.5*y"}}
    wk.run(free, "out.h5")
    paths = wk.trace("out.h5", [[1.0, 0.0], [0.5, 0.5]])
    assert np.allclose([paths.x[:, 0], paths.y[:, 0]], [[0, -0.5], [0.5, 1]], atol=0.06)


@pytest.mark.parametrize("boundary", ["open", "periodic", ["open", "periodic", "open"]])
def test_drift_is_the_naive_convolution(boundary):
    u = np.random.default_rng(2).random((5, 7, 2)) * 9
    u[u < 3] = np.inf
    spacing, sizes = np.array([1, 0.5, 2]), np.array(u.shape)
    index = np.indices(u.shape).reshape(3, -1).T
    gaps = np.abs(index[:, None] - index)
    gaps = np.where(np.array(boundary) == "periodic", np.minimum(gaps, sizes - gaps), gaps)
    naive = (u.ravel() + ((gaps * spacing) ** 2).sum(2) / 1.4).min(1).reshape(u.shape)
    assert np.allclose(wk.drift(np.asfortranarray(u), 0.7, spacing, boundary), naive, rtol=1e-14)
    assert wk.drift([[3]], 1) == 3


def test_an_output_is_indexed_lazily_and_can_be_pickled():
    given = job([8, 6], initial="a*g", viscosity=0.1) | RANDOM
    wk.run(given, "out.h5")
    lazy, whole = pickle.loads(pickle.dumps(wk.open("out.h5"))), wk.solve(given)
    for chosen in [
        {"member": 3, "t": -1},
        {"x": 2, "y": slice(None, None, -2)},
        {"member": [4, 0], "x": [1, 1, 7]},
    ]:
        xr.testing.assert_equal(lazy.u.isel(chosen), whole.u.isel(chosen))


LONG = pendulum([256, 256], end=1e4, frames=10_001)


def test_an_output_opens_while_it_is_written_and_after_a_kill():
    with python(f"import weakkam; weakkam.run({LONG}, 'out.h5')") as writer:
        try:
            while not (os.path.exists("out.h5") and wk.open("out.h5").t.size > 1):
                assert writer.poll() is None
                time.sleep(0.05)
        finally:
            writer.kill()
    simulation = wk.Simulation(LONG)
    simulation.advance(1)
    assert np.array_equal(wk.open("out.h5").u[1], simulation.u)


@pytest.mark.parametrize("call", [lambda: wk.run(LONG, "out.h5"), lambda: wk.Simulation(LONG).advance(1e4)])
def test_other_threads_run_meanwhile_and_ctrl_c_stops_a_call(call):
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    threading.Timer(0.5, signal.raise_signal, [signal.SIGINT]).start()
    with pytest.raises(KeyboardInterrupt):
        call()
    signal.signal(signal.SIGINT, before)
    assert not os.path.exists("out.h5") or wk.open("out.h5").t.size < 10_001


def test_a_long_call_shows_a_bar_in_a_terminal():
    ours, theirs = os.openpty()
    fcntl.ioctl(theirs, termios.TIOCSWINSZ, struct.pack("4H", 24, 80, 0, 0))
    with python(f"import weakkam; weakkam.Simulation({LONG}).advance(1e4)", stderr=theirs) as process:
        os.close(theirs)
        shown = os.read(ours, 4096)
        process.kill()
    assert re.search(rb"weakkam: +\d+%", shown)


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_it_works_after_a_fork():
    given = pendulum([128, 128])
    wk.run(given, "out.h5")
    expected, opened, simulation = wk.solve(given).u[-1].values, wk.open("out.h5"), wk.Simulation(given)
    drifted = wk.drift(expected, 1)
    simulation.step()

    def child():
        simulation.advance(1)
        found = [wk.solve(given).u[-1], opened.u[-1], simulation.u]
        assert all(np.array_equal(u, expected) for u in found)
        assert np.array_equal(wk.drift(expected, 1), drifted)

    process = multiprocessing.get_context("fork").Process(target=child, daemon=True)
    process.start()
    process.join(120)
    assert process.exitcode == 0


@pytest.mark.parametrize("order", ["weakkam, h5py, netCDF4", "netCDF4, h5py, weakkam"])
def test_it_shares_a_process_with_other_copies_of_hdf5(order):
    code = f"""import {order}
weakkam.run("job.toml", "out.h5")
ours = weakkam.open("out.h5").u.values
assert (ours == h5py.File("out.h5")["u"][:]).all() and (ours == netCDF4.Dataset("out.h5")["u"][:]).all()"""
    assert python(code).wait() == 0


def test_the_package_has_the_program():
    code = "import sys, weakkam.__main__ as program; sys.argv[1:] = ['run', '{}']; sys.exit(program.main())"
    assert python(code.format("job.toml")).wait() == 0
    assert wk.open("job.h5").t.size == 3
    assert python(code.format("absent.toml")).wait() == 2


@pytest.mark.parametrize("page", ["README.md", "docs/reference/python.md"])
def test_the_examples_in_the_manual_run(page):
    examples = re.findall(r"```python\n(.*?)```", (ROOT / page).read_text(), re.DOTALL)
    assert examples
    exec("\n".join(examples), {})
