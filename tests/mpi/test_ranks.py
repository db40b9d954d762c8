"""Real MPI ranks on loopback against one process. WEAKKAM is a build with MPI; MPIRUN launches it."""

import json
import os
import re
import shutil
import signal
import subprocess
import time
from pathlib import Path

import h5py
import numpy as np
import pytest

JOBS = Path(__file__).parents[2] / "jobs"


def launcher(ranks):
    return [*os.environ["MPIRUN"].split(), "-n", str(ranks)] if ranks > 1 else []


def command(ranks, job, output, settings, *flags):
    sets = [word for setting in settings.split() for word in ("--set", setting)]
    return [*launcher(ranks), os.environ["WEAKKAM"], "run", JOBS / f"{job}.toml", "-o", output, *sets, *flags]


def run(*arguments, status=0):
    done = subprocess.run(command(*arguments), capture_output=True, text=True, timeout=120, check=False)
    assert done.returncode == status, done.stderr
    return done


def assert_same(path, expected):
    with h5py.File(path) as found, h5py.File(expected) as wanted:
        np.testing.assert_array_equal(found["t"], wanted["t"])
        np.testing.assert_allclose(found["u"], wanted["u"], rtol=0, atol=1e-12)


@pytest.mark.parametrize(
    ("job", "settings"),
    [
        ("oblique3d", "grid.points=[40,35,101]"),
        ("oblique3d", "grid.points=[20,17,23] grid.boundary=open method.scheme=strang"),
        ("oblique2d", "grid.points=[50,403] grid.boundary=open equation.shift=[0,-1] output.frames=4"),
        ("oblique2d", "grid.points=[300,501] method.scheme=fourth output.compression=deflate"),
        ("oblique2d", "grid.points=[64,67] equation.shift=[0,40] method.scheme=euler"),
        ("oblique2d", "grid.points=[3,5] equation.kinetic=cosh(p)"),
        ("oblique3d", "grid.points=[20,17,41] grid.boundary=open equation.kinetic=sqrt(1+p^2)"),
        ("oblique2d", "grid.points=[31,33] method.scheme=euler method.convolution=blocks method.eta=h"),
        ("sources", "output.fields=[u,gradient]"),
        ("oblique3d", "grid.points=[9,8,7] output.fields=[gradient]"),
        ("oblique2d", "grid.points=[30,41] output.fields=[potential] output.every=[1,2]"),
        ("turbulence", "grid.points=200 time.end=2 ensemble.member=3 output.fields=[potential]"),
        ("adhesion", "grid.points=[40,50]"),
        ("turbulence", "grid.points=200 time.end=2 ensemble.member=3"),
        ("turbulence", "grid.points=100 time.end=2 ensemble.members=23"),
        ("turbulence", "grid.points=64 time.end=1 ensemble.members=5 method.tolerance=1e-4"),
        ("adhesion", "grid.points=[600,500] output.frames=9 equation.viscosity=0 ensemble.members=3"),
        ("forced", "grid.points=1001 output.frames=3"),
        ("oblique3d", "grid.points=[130,128,131] output.every=[1,2,3] output.tolerance=1e-5 output.frames=2"),
        ("oblique3d", "grid.points=[20,17,23] output.every=16 output.fields=[gradient]"),
        ("oblique2d", "grid.points=[700,1501] time.end=0.2 output.tolerance=1e-4 output.frames=2"),
        ("forced", "grid.points=300001 time.end=0.1 output.frames=2 output.every=2"),
    ],
)
def test_ranks_match_one_process(tmp_path, job, settings):
    run(1, job, tmp_path / "one.h5", settings)
    for ranks in (2, 3, 4):
        assert run(ranks, job, tmp_path / f"{ranks}.h5", settings, "--json").stdout.count("status") == 1
        assert_same(tmp_path / f"{ranks}.h5", tmp_path / "one.h5")


@pytest.mark.parametrize(
    "settings",
    [
        "grid.points=[41,35,101] output.fields=[gradient] equation.initial=1e6+sin(x+z)",
        "grid.points=[21,17,23] grid.boundary=open equation.kinetic=sqrt(1+p^2)",
        "grid.points=[15,17,9] equation.shift=[0,0,40]",
    ],
)
def test_ranks_in_single_precision_match_one_process_but_for_rounding(tmp_path, settings):
    settings += " method.precision=single output.precision=double"
    run(1, "oblique3d", tmp_path / "one.h5", settings)
    run(3, "oblique3d", tmp_path / "whole.h5", settings)
    stopped = ("oblique3d", tmp_path / "resumed.h5", settings, "--resume")
    run(3, *stopped, "--max-time", "0", status=3)
    run(3, *stopped)
    with h5py.File(tmp_path / "one.h5") as one, h5py.File(tmp_path / "whole.h5") as whole:
        np.testing.assert_allclose(whole["u"], one["u"], rtol=0, atol=1e-5)
        with h5py.File(tmp_path / "resumed.h5") as resumed:
            np.testing.assert_array_equal(resumed["u"], whole["u"])


def test_arrays_are_read_by_slab_and_the_result_can_be_moved(tmp_path):
    y, x = np.meshgrid(*(np.arange(n) * 2 * np.pi / n for n in (700, 400)), indexing="ij")
    np.save(tmp_path / "v.npy", np.cos(x + y))
    np.save(tmp_path / "u.npy", np.asfortranarray(np.sin(x - 2 * y)))
    settings = f"grid.points=[400,700] output.frames=2 equation.potential.file={tmp_path}/v.npy"
    settings += f" equation.initial.file={tmp_path}/u.npy"
    run(1, "oblique2d", tmp_path / "one.h5", settings)
    run(3, "oblique2d", tmp_path / "here" / "three.h5", settings)
    shutil.move(tmp_path / "here", tmp_path / "there")
    assert_same(tmp_path / "there" / "three.h5", tmp_path / "one.h5")
    with h5py.File(tmp_path / "there" / "three.h5") as file:
        np.testing.assert_array_equal(file["inputs/potential"], np.cos(x + y))


@pytest.mark.parametrize(
    ("settings", "status", "cause"),
    [
        ("equation.potential=where((y>6)&(t>1),sqrt(-1),cos(x))", 1, "NaN at x = 0, y = 6"),
        ("equation.initial=sqrt(6-y)", 2, "NaN at x = 0, y = 6"),
        ("grid.pionts=3", 2, "unknown key"),
        ("method.scheme=weno5", 2, "weno5"),
        ("output.fields=[origin]", 2, "origin"),
        ("method.tolerance=1e-6", 2, "tolerance"),
        ("grid.points=[8,2]", 2, "more ranks"),
    ],
)
def test_an_error_stops_every_rank_with_one_message(tmp_path, settings, status, cause):
    stderr = run(3, "oblique2d", tmp_path / "out.h5", f"grid.points=64 {settings}", status=status).stderr
    assert stderr.count("error:") == 1 and cause in stderr


def test_ranks_refuse_an_estimate(tmp_path):
    stderr = run(2, "oblique2d", tmp_path / "out.h5", "grid.points=64", "--estimate", status=2).stderr
    assert stderr.count("error:") == 1 and "estimate" in stderr


@pytest.mark.parametrize("stored", ["output.frames=all", "output.frames=7"])
def test_a_killed_run_resumes_on_other_ranks(tmp_path, stored):
    settings, output = f"grid.points=[64,64,64] time.end=12 {stored}", tmp_path / "out.h5"
    run(1, "oblique3d", tmp_path / "one.h5", settings)
    launched = subprocess.Popen(command(2, "oblique3d", output, settings, "--checkpoint", "20ms"))
    while launched.poll() is None and not (output.exists() and output.stat().st_size > 7e6):
        time.sleep(0.002)
    # The ranks are the launcher's descendants; kill them as a failing node would.
    family = [launched.pid]
    for process in family:
        family += [
            int(child)
            for f in Path(f"/proc/{process}/task").glob("*/children")
            for child in f.read_text().split()
        ]
    for process in reversed(family):
        os.kill(process, signal.SIGKILL)
    assert launched.wait() != 0
    time.sleep(0.5)
    run(3, "oblique3d", output, settings, "--resume", "--max-time", "1ms", status=3)
    run(4, "oblique3d", output, settings, "--resume")
    assert_same(output, tmp_path / "one.h5")


def launch_apart(*ranks, status):
    """Starts each rank with its own command, and in its own folder."""
    words = os.environ["MPIRUN"].split()
    for folder, arguments in ranks:
        words += ["-n", "1", "-wdir", folder, *arguments, ":"]
    done = subprocess.run(words[:-1], capture_output=True, text=True, timeout=120, check=False)
    assert done.returncode == status, done.stderr
    return done


@pytest.mark.parametrize(
    ("settings", "flags", "key"),
    [
        ("equation.potential=cos(x)", [], "equation.potential"),
        ("grid.points=32", [], "grid.points"),
        ("time.end=3", [], "time.end"),
        ("output.frames=5", [], "output.frames"),
        ("", ["--dry-run"], "--dry-run"),
    ],
)
def test_ranks_with_different_jobs_are_refused(tmp_path, settings, flags, key):
    first = command(1, "oblique2d", "out.h5", "grid.points=64")
    second = command(1, "oblique2d", "out.h5", f"grid.points=64 {settings}", *flags)
    stderr = launch_apart((tmp_path, first), (tmp_path, first), (tmp_path, second), status=2).stderr
    assert stderr.count("error:") == 1 and f"ranks 0 and 2 were given different jobs: {key}" in stderr
    assert not (tmp_path / "out.h5").exists()


def test_ranks_compare_their_copies_of_an_array(tmp_path):
    values = np.zeros((16, 16))
    ranks = []
    for node in ("a", "b"):
        (tmp_path / node).mkdir()
        np.save(tmp_path / node / "v.npy", values)
        settings = "grid.points=16 equation.potential.file=v.npy"
        ranks.append((tmp_path / node, command(1, "oblique2d", tmp_path / "out.h5", settings, "--overwrite")))
    launch_apart(*ranks, status=0)
    values[12, 3] = 1
    np.save(tmp_path / "b" / "v.npy", values)
    assert "equation.potential differs" in launch_apart(*ranks, status=2).stderr


def test_each_rank_can_run_a_job_of_its_own(tmp_path):
    jobs = [command(1, "forced", f"{points}.h5", f"grid.points={points}", "--alone") for points in (32, 48)]
    launch_apart(*((tmp_path, job) for job in jobs), status=0)
    for points in (32, 48):
        with h5py.File(tmp_path / f"{points}.h5") as file:
            assert file["u"].shape[1] == points


def test_ranks_on_one_machine_divide_its_memory(tmp_path):
    available = 1024 * int(re.search(r"MemAvailable: *(\d+)", Path("/proc/meminfo").read_text())[1])
    # Each of four slabs takes 0.4 of the memory.
    side = int((4 * 0.4 * available / 8) ** (1 / 3))
    settings = f"grid.points={side} output.frames=1"
    planned = json.loads(run(4, "oblique3d", tmp_path / "out.h5", settings, "--dry-run", "--json").stdout)
    assert any("for each of its 4 ranks" in warning for warning in planned["warnings"])


def test_ranks_divide_their_cpuset_and_not_the_machine(tmp_path):
    cpus = sorted(os.sched_getaffinity(0))[:4]
    confined = ["taskset", "--cpu-list", ",".join(map(str, cpus))]
    job = [*confined, *command(1, "forced", "out.h5", "", "--dry-run", "--json")]
    planned = json.loads(launch_apart((tmp_path, job), (tmp_path, job), status=0).stdout)
    assert 1 <= planned["threads"] <= max(1, len(cpus) // 2)


def start_endless(tmp_path, ranks, prefix=()):
    """A run of hours, once it has made its file. Each rank is started through `prefix`."""
    settings = "grid.points=32 time.end=2^20 time.step=0.25 output.frames=2"
    words = [*launcher(ranks), *prefix, *command(1, "oblique2d", tmp_path / "out.h5", settings)]
    launched = subprocess.Popen(words, stdout=subprocess.DEVNULL, cwd=tmp_path)
    while launched.poll() is None and not (tmp_path / "out.h5").exists():
        time.sleep(0.01)
    return launched


def test_a_warning_to_the_launcher_stops_all_ranks_cleanly(tmp_path):
    # Once it has passed on a signal, MPICH's launcher often exits with 0 whatever its ranks do.
    recording = ["sh", "-c", 'trap : USR1; "$@"; echo $? >> statuses', "sh"]
    launched = start_endless(tmp_path, 2, recording)
    launched.send_signal(signal.SIGUSR1)
    launched.wait(60)
    with h5py.File(tmp_path / "out.h5") as file:
        assert len(file["t"]) == 1
    assert (tmp_path / "statuses").read_text().split() == ["3", "3"]


def test_nohup_holds_although_the_mpi_library_takes_the_signal(tmp_path):
    launched = start_endless(tmp_path, 1, ["nohup"])
    launched.send_signal(signal.SIGHUP)
    with pytest.raises(subprocess.TimeoutExpired):
        launched.wait(1)
    launched.terminate()
    assert launched.wait(60) == 3


@pytest.mark.parametrize(
    ("keys", "potential"),
    [
        ("member=1", "m*cos(y)"),
        ("member=1", "m*sin(3*t)"),
        ("member='all'", "m"),
    ],
)
def test_ranks_read_named_arrays_and_stacks_as_one_process_does(tmp_path, keys, potential):
    y, x = np.meshgrid(*(np.arange(n) * 2 * np.pi / n for n in (41, 30)), indexing="ij")
    np.save(tmp_path / "a.npy", [np.cos(x) * np.sin(k * y) for k in (1, 2, 3)])
    array = f"arrays.m={{file='{tmp_path}/a.npy',{keys}}}"
    settings = f"grid.points=[30,41] {array} equation.potential={potential}"
    run(1, "oblique2d", tmp_path / "one.h5", settings)
    run(3, "oblique2d", tmp_path / "three.h5", settings)
    assert_same(tmp_path / "three.h5", tmp_path / "one.h5")
