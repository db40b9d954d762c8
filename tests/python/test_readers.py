"""The output as h5py, xarray and VTK read it."""

import csv
import subprocess
import sys
import time
from pathlib import Path
from xml.etree import ElementTree

import h5py
import numpy as np
import pytest
import xarray
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkCommonExecutionModel import vtkStreamingDemandDrivenPipeline
from vtkmodules.vtkIOXdmf2 import vtkXdmfReader

ENGINES = ["h5netcdf", "netcdf4"]


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("storage", [(), ("output.precision=single", "output.compression=deflate")])
def test_xarray_names_the_axes_of_a_cube(weakkam, engine, storage):
    cube = ("grid.points=[4, 4, 4]", "grid.upper=[1, 2, 4]", "grid.boundary=open", "output.frames=4")
    weakkam.run(*cube, "equation.initial=x + 10*y + 100*z", "output.fields=[gradient, origin]", *storage)
    with xarray.open_dataset("out.h5", engine=engine) as run:
        assert {field.dims for field in run.data_vars.values()} == {("t", "z", "y", "x")}
        np.testing.assert_allclose(run.t, np.linspace(0, 1, 4))
        assert abs(run.u.sel(t=0) - (run.x + 10 * run.y + 100 * run.z)).max() < 3e-5
        np.testing.assert_allclose(run.gradient_y[0], 10)
        assert run.attrs["format_version"] == 1
        assert "100*z" in run.attrs["job"]


@pytest.mark.parametrize("engine", ENGINES)
def test_xarray_opens_a_run_that_keeps_its_inputs(weakkam, engine):
    np.save("u.npy", values := np.arange(64.0).reshape(8, 8))
    weakkam.run("grid.points=[8, 8]", "equation.initial={file='u.npy'}")
    with xarray.open_dataset("out.h5", engine=engine) as run:
        np.testing.assert_array_equal(run.u.transpose("t", "y", "x")[0], values)


@pytest.mark.parametrize("engine", ENGINES)
def test_xarray_opens_a_thinned_and_rounded_run_with_its_whole_input(weakkam, engine):
    np.save("u.npy", values := np.sin(np.arange(90.0)).reshape(9, 10))
    stored = ("output.every=[2, 4]", "output.tolerance=1e-3")
    weakkam.run("grid.points=[10, 9]", "equation.initial={file='u.npy'}", *stored)
    with xarray.open_dataset("out.h5", engine=engine) as run:
        np.testing.assert_allclose(run.u.transpose("t", "y", "x")[0], values[::4, ::2], rtol=0, atol=1e-3)
        np.testing.assert_allclose(run.y, [0, 4 / 9, 8 / 9])
    with xarray.open_datatree("out.h5", engine=engine) as tree:
        np.testing.assert_array_equal(tree["inputs"].initial.transpose("grid_y", "grid_x"), values)


@pytest.mark.parametrize("engine", ENGINES)
def test_xarray_opens_an_effective_hamiltonian(weakkam, engine):
    Path("hbar.toml").write_text(
        'grid = { points = [16, 16], upper = 1 }\nequation.potential = "cos(2*pi*x)"\n'
        "effective.shifts = [[0, 0], [0.5, 0]]"
    )
    weakkam.call("effective", "hbar.toml")
    with xarray.open_dataset("hbar.h5", engine=engine) as result:
        assert result.corrector.dims == (*result.hbar.dims, "y", "x")
        np.testing.assert_allclose(result.hbar, 1, atol=1e-6)
        np.testing.assert_array_equal(result["shift"], [[0, 0], [0.5, 0]])
        assert result.corrector.std("y").max() < 1e-6 < result.corrector.std("x").min()


def test_single_deflate_and_checksums_need_no_plug_in(weakkam):
    job = ("grid.points=[700, 301]", "equation.initial=sin(2*pi*x)*cos(4*pi*y)")
    weakkam.run(*job, output="double.h5")
    weakkam.run(*job, "output.precision=single", "output.compression=deflate")
    with h5py.File("out.h5") as small, h5py.File("double.h5") as full:
        u = small["u"]
        assert (u.dtype, u.compression, u.shuffle, u.fletcher32) == ("f4", "gzip", True, True)
        np.testing.assert_array_equal(u, full["u"][:].astype("f4"))
        offset = full["u"].id.get_chunk_info(0).byte_offset
    damaged = bytearray(Path("double.h5").read_bytes())
    damaged[offset + 100] ^= 1
    Path("double.h5").write_bytes(damaged)
    with h5py.File("double.h5") as full, pytest.raises(OSError):
        full["u"][0]


def complete_frames(path):
    with h5py.File(path, "r", swmr=True) as run:
        return run["u"][: len(run["t"])]


def test_h5py_reads_during_a_run_after_a_kill_and_after_a_resume(weakkam):
    job = ("grid.points=[64, 64]", "equation.potential=cos(2*pi*(x + y - t))", "time.steps=4000")
    job += ("output.frames=201",)
    process = subprocess.Popen(weakkam.command(*job))
    try:
        during = []
        while len(during) < 3:
            assert process.poll() is None, "the run ended before it was read"
            time.sleep(0.005)
            try:
                during = complete_frames("out.h5")
            except OSError:
                # Only while the file is being made.
                assert len(during) == 0
    finally:
        process.kill()
        process.wait()
    killed = complete_frames("out.h5")
    assert len(during) <= len(killed) < 201
    weakkam.run(*job, flags=["--resume"])
    weakkam.run(*job, output="whole.h5")
    with h5py.File("out.h5") as resumed, h5py.File("whole.h5") as whole:
        for frames in (during, killed):
            np.testing.assert_array_equal(frames, whole["u"][: len(frames)])
        np.testing.assert_array_equal(resumed["u"], whole["u"])
    for engine in ENGINES:
        with xarray.open_dataset("out.h5", engine=engine) as run:
            assert run.u.sizes == {"t": 201, "y": 64, "x": 64}


@pytest.mark.parametrize("points", [[5], [5, 4], [5, 4, 3], [4, 4, 4]])
@pytest.mark.parametrize(
    ("name", "precision"),
    [("out", "double"), ("R&D run 2", "single"), (" é <1> 'a'", "double"), ("a\\b", "double")],
)
def test_vtk_has_the_times_and_the_axes_the_right_way_round(weakkam, points, name, precision):
    axes = len(points)
    weakkam.run(
        f"grid.points={points}",
        f"grid.lower={[-1, 2, 5][:axes]}",
        f"grid.upper={[1, 3, 9][:axes]}",
        "grid.boundary=open",
        "equation.initial=" + "+".join(["x", "10*y", "100*z"][:axes]),
        f"output.precision={precision}",
        "output.fields=[gradient]",
        output=f"results/{name}.h5",
    )
    reader = vtkXdmfReader()
    reader.SetFileName(f"results/{name}.xdmf".replace("\\", "%5C"))
    reader.UpdateInformation()
    times = reader.GetOutputInformation(0).Get(vtkStreamingDemandDrivenPipeline.TIME_STEPS())
    assert times == (0, 0.5, 1)
    for index, t in enumerate(times):
        reader.UpdateTimeStep(t)
        mesh = reader.GetOutputDataObject(0)
        if mesh.IsA("vtkMultiBlockDataSet"):
            mesh = mesh.GetBlock(0)
        assert list(mesh.GetDimensions()) == (points + [1, 1])[:3]
        u = vtk_to_numpy(mesh.GetPointData().GetArray("u"))
        with h5py.File(f"results/{name}.h5") as run:
            np.testing.assert_array_equal(u, run["u"][index].ravel())
        if t == 0:
            nodes = np.array([mesh.GetPoint(point) for point in range(len(u))])
            np.testing.assert_allclose(u, nodes @ [1, 10, 100], rtol=1e-6)
            np.testing.assert_allclose(vtk_to_numpy(mesh.GetPointData().GetArray("gradient_x")), 1)


def test_the_selections_for_xdmf3_pick_each_frame(weakkam):
    """PyPI's VTK lacks that reader; `make test-paraview` tries the real one."""
    weakkam.run("grid.points=[5, 4]", "equation.initial=sin(2*pi*x) + cos(2*pi*y)")
    items = ElementTree.parse("out.xdmf").findall(".//Attribute/DataItem")
    assert len(items) == 3
    for frame, item in enumerate(items):
        assert "ItemType" not in item.attrib
        source, selection = item.text.split("|")
        name, dataset = source.split(":")
        start, stride, count, shape = (tuple(map(int, part.split())) for part in selection.split(":"))
        with h5py.File(name) as run:
            assert run[dataset].shape == shape
            picked = run[dataset][tuple(map(h5py.MultiBlockSlice, start, stride, count))]
            np.testing.assert_array_equal(picked[0], run["u"][frame])


@pytest.mark.parametrize("name", ["12:30.h5", "a|b.h5"])
def test_a_name_that_xdmf_cannot_hold_gets_a_warning_and_no_broken_file(weakkam, name):
    assert "no XDMF file was written" in weakkam.run(output=name)
    assert not list(Path().glob("*.xdmf"))


def test_the_example_finds_the_effective_hamiltonian_of_the_pendulum(weakkam):
    weakkam.call("run", weakkam.root / "jobs/pendulum.toml")
    command = [sys.executable, weakkam.root / "scripts/postprocess.py", "pendulum.h5"]
    *_, last = csv.DictReader(subprocess.check_output(command, text=True).splitlines())
    assert [float(last[key]) for key in ("t", "min", "rate")] == pytest.approx([8, -17, 2], abs=1e-3)


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("points", ["16", "[300, 200]"])
def test_xarray_names_the_members_of_an_ensemble(weakkam, engine, points):
    random = ("random.a={uniform=[1, 2]}", "random.g.spectrum=k < 20", "equation.initial=a + g/100")
    weakkam.run(f"grid.points={points}", "ensemble.members=5", *random)
    with xarray.open_dataset("out.h5", engine=engine) as run, h5py.File("out.h5") as file:
        assert run.u.dims == (("member", "t", "x") if points == "16" else ("member", "t", "y", "x"))
        np.testing.assert_array_equal(run.member, np.arange(5))
        np.testing.assert_allclose(run.u.sel(t=0).mean(run.u.dims[2:]), file["random/a"][:])
        assert run.attrs["format_version"] == 2
    with xarray.open_dataset("out.h5", engine=engine, group="random") as drawn:
        assert drawn.a.dims == ("member",)


def test_the_page_on_data_sets_gives_arrays_for_training(weakkam):
    weakkam.call("run", weakkam.root / "jobs/burgers.toml", "--set", "ensemble.members=200")
    names = {}
    exec((weakkam.root / "docs/guides/data-sets.md").read_text().split("```python")[1].split("```")[0], names)
    assert names["inputs"].shape == names["targets"].shape == (200, 1024)
    power = np.mean(abs(np.fft.rfft(names["inputs"])[:, 1:30] / 1024) ** 2, axis=0)
    np.testing.assert_allclose(power, 625 / ((2 * np.pi * np.arange(1, 30)) ** 2 + 25) ** 2, rtol=0.3)
