"""Datasets whose files are resumed or replaced, the xarray backend, and paths from Datasets."""

import multiprocessing
import os
import pickle
import re
import shutil
from pathlib import Path

import dask.base
import numpy as np
import pytest
import weakkam as wk
import xarray as xr
from test_package import RANDOM, ROOT, job, nodes, pendulum, python

pytestmark = [pytest.mark.usefixtures("weakkam"), pytest.mark.filterwarnings("ignore::DeprecationWarning")]


def test_the_entry_point_gives_xarray_the_engine():
    section = re.search(r'entry-points."xarray.backends"]\n(.*)', (ROOT / "pyproject.toml").read_text())
    Path("entry-1.dist-info").mkdir()
    Path("entry-1.dist-info/METADATA").write_text("Name: entry\nVersion: 1\n")
    Path("entry-1.dist-info/entry_points.txt").write_text("[xarray.backends]\n" + section[1].replace('"', ""))
    wk.run("job.toml", "out.h5")
    code = """import xarray, weakkam
assert xarray.open_dataset("out.h5", engine="weakkam").identical(weakkam.open("out.h5"))"""
    assert python(code).wait() == 0


def test_a_dataset_caches_takes_assignments_and_chunks():
    wk.run(pendulum(), "out.h5")
    expected = wk.solve(pendulum()).u
    assert "u" not in wk.open("out.h5", drop_variables="u")
    chunked = wk.open("out.h5", chunks={})
    assert chunked.u.chunks == ((1, 1, 1), (64,))
    xr.testing.assert_equal(chunked.u.compute(), expected)
    changed, cached = wk.open("out.h5"), wk.open("out.h5")
    changed.u[0, 0] = 7
    assert changed.u[0, 0] == 7
    changed.to_netcdf("copy.nc")
    assert cached.u.values[0, 0] == 1
    os.remove("out.h5")
    xr.testing.assert_equal(cached.u, expected)


@pytest.mark.parametrize("step", [-1, -2, -3, -5])
def test_a_negative_stride_gives_its_own_nodes(step):
    wk.run(pendulum(), "out.h5")
    for part in [slice(None, None, step), slice(40, 3, step)]:
        assert np.array_equal(wk.open("out.h5").u[-1, part], wk.solve(pendulum()).u.values[-1, part])


@pytest.mark.parametrize("by_program", [False, True])
def test_an_open_dataset_hides_no_frame_and_blocks_no_resume(by_program):
    wk.run(pendulum(), "out.h5")
    early = wk.open("out.h5")
    first = early.u[0].values
    longer = pendulum(end=2)
    if by_program:
        assert python(f"import weakkam; weakkam.run({longer}, 'out.h5', resume=True)").wait() == 0
    else:
        wk.run(longer, "out.h5", resume=True)
    late = wk.open("out.h5")
    assert late.t[-1] == wk.trace("out.h5", 1.0).t[-1] == 2
    assert np.array_equal(wk.Simulation(job(initial={"file": "out.h5", "frame": -1})).u, late.u[-1])
    assert np.array_equal(early.u[0], first)
    xr.testing.assert_equal(early.u, late.u[:3])
    with pytest.raises(wk.JobError, match="the Dataset ends at 1"):
        wk.trace(early, 1.0)


def overwrite(given):
    # The second file can get the inode that the first one freed.
    for _ in range(2):
        wk.run(given, "out.h5", overwrite=True)


def copy_over(given):
    wk.run(given, "new.h5")
    shutil.copyfile("new.h5", "out.h5")


@pytest.mark.parametrize("replace", [overwrite, copy_over])
def test_a_dataset_never_reads_the_run_that_replaced_its_own(replace):
    wk.run(job(initial=np.zeros(64)), "out.h5")
    old, closed, chunked = wk.open("out.h5"), wk.open("out.h5"), wk.open("out.h5", chunks={})
    closed.close()
    pickled = pickle.dumps(old)
    assert old.chunk().u.data.name == wk.open("out.h5").chunk().u.data.name
    replace(job(initial=np.ones(64)))

    def refuses(dataset):
        with pytest.raises(wk.RunError, match="replaced"):
            dataset.u[0].load()

    for dataset in [old, closed, chunked, pickle.loads(pickled)]:
        refuses(dataset)
    child = multiprocessing.get_context("fork").Process(target=refuses, args=[old])
    child.start()
    child.join(60)
    assert child.exitcode == 0
    assert dask.base.tokenize(old.chunk()) != dask.base.tokenize(wk.open("out.h5").chunk())
    assert dask.base.tokenize(chunked) != dask.base.tokenize(wk.open("out.h5", chunks={}))


TRACED = {
    "formulas": pendulum(),
    "arrays": job(initial=np.cos(nodes(64)), potential=np.sin(nodes(64))),
    "members": job(initial="a*g") | RANDOM,
    "refined": pendulum() | {"method": {"tolerance": 1e-7}},
    "thinned": pendulum() | {"output": {"frames": 2, "every": 4, "precision": "single"}},
}


@pytest.mark.parametrize("name", TRACED)
def test_a_dataset_has_the_paths_of_its_file(name):
    member = 3 if name == "members" else None
    wk.run(TRACED[name], "out.h5")
    expected = wk.trace("out.h5", [1.0, 2.0], member=member)
    solved = wk.solve(TRACED[name])
    solved.to_netcdf("copy.nc")
    for result in [solved, solved.copy(deep=True).isel(t=-1, x=slice(5)), wk.open("out.h5")]:
        xr.testing.assert_equal(wk.trace(result, [1.0, 2.0], member=member), expected)
    if member:
        xr.testing.assert_equal(wk.trace(solved.sel(member=3), [1.0, 2.0]), expected)


def test_a_result_is_not_traced_with_other_data_than_its_own():
    u = np.cos(nodes(64))
    np.save("u.npy", u)
    from_file, from_memory = wk.solve(job(initial={"file": "u.npy"})), wk.solve(job(initial=u))
    expected = wk.trace(from_file, 1.0)
    u *= 2
    np.save("u.npy", u)
    xr.testing.assert_equal(wk.trace(from_memory, 1.0), expected)
    with pytest.raises(wk.JobError, match="has changed"):
        wk.trace(from_file, 1.0)
    with pytest.raises(wk.JobError, match="lost the arrays"):
        wk.trace(pickle.loads(pickle.dumps(from_memory)), 1.0)
    with pytest.raises(wk.JobError, match="no member 2"):
        wk.trace(from_memory, 1.0, member=2)
