"""Arrays as the real NumPy, h5py and writers of MATLAB's formats write them."""

import gzip
import lzma
import os
import shutil
import subprocess
import sys
from pathlib import Path

import h5py
import hdf5storage
import numpy as np
import pytest
import scipy.io
import scipy.sparse
import xarray

WHOLE = np.arange(15).reshape(3, 5) * 7 % 11
REAL = (WHOLE - 4) / 4
SQUARE = np.arange(8) / 8 + 10 * (np.arange(8)[:, None] / 8) ** 2
STACK = np.stack([REAL, REAL + 1, REAL + 2, REAL + 3])
DTYPES = ["?", "i1", "u1", "g"] + [
    order + kind for order in "<>" for kind in ("i2", "i4", "i8", "u2", "u4", "u8", "f2", "f4", "f8")
]


def sample(dtype):
    kind = np.dtype(dtype).kind
    values = {"f": np.where(WHOLE == 3, np.inf, REAL), "i": WHOLE - 4}.get(kind, WHOLE)
    return values.astype(dtype)


@pytest.mark.parametrize("dtype", DTYPES)
def test_every_real_dtype_is_read_from_npy_and_hdf5(arrays, dtype):
    values = sample(dtype)
    np.save("c.npy", values)
    np.save("fortran.npy", np.asfortranarray(values))
    with h5py.File("plain.h5", "w") as file:
        file["data"] = values
    with h5py.File("packed.h5", "w") as file:
        file.create_dataset("data", data=values, chunks=(2, 2), compression="gzip", shuffle=True)
    with h5py.File("lzf.h5", "w") as file:
        file.create_dataset("data", data=np.tile(values, 40), compression="lzf")
    for name in ("c.npy", "fortran.npy", "plain.h5", "packed.h5"):
        arrays.gives(name, values.astype(float))
    arrays.gives("lzf.h5", np.tile(values, 40).astype(float))


@pytest.mark.parametrize("version", [(1, 0), (2, 0), (3, 0)])
def test_every_npy_version_is_read(arrays, version):
    with open("u.npy", "wb") as file:
        np.lib.format.write_array(file, REAL, version)
    arrays.gives("u.npy", REAL)


@pytest.mark.parametrize("delimiter", [" ", ",", ", ", ";", "\t", ",\t"])
@pytest.mark.parametrize(("dtype", "form"), [("f8", "%.18e"), ("f4", "%10.4f"), ("i4", "%d")])
def test_savetxt_is_read(arrays, delimiter, dtype, form):
    np.savetxt("u.txt", sample(dtype), form, delimiter, header="u, at t = 0", footer="end")
    arrays.gives("u.txt", sample(dtype))


def test_what_is_not_a_real_array_is_refused_by_name(weakkam):
    np.save("complex.npy", np.zeros(8, complex))
    np.save("records.npy", np.zeros(8, "f8,f8"))
    np.savez("complex.npz", psi=np.zeros(8, complex), mask=np.zeros(8))
    scipy.io.savemat("complex.mat", {"u": np.full(8, 1j)})
    scipy.io.savemat("sparse.mat", {"u": scipy.sparse.eye(8, 1, format="csc")})
    scipy.io.savemat("level4.mat", {"u": np.ones(8)}, format="4")
    Path("u.csv.xz").write_bytes(lzma.compress(b"1"))
    shutil.make_archive("sheet", "zip", base_dir="job.toml")
    with h5py.File("complex.h5", "w") as file:
        file["u"] = np.zeros(8, complex)
    causes = {
        "complex.npy": "complex",
        "records.npy": "records",
        "complex.npz": "one of: psi, mask",
        "complex.mat": "complex",
        "sparse.mat": "sparse",
        "level4.mat": "MATLAB 5 or later",
        "u.csv.xz": "compressed with xz",
        "sheet.zip": "holds no NumPy array",
        "complex.h5": "real",
    }
    for name, cause in causes.items():
        assert cause in weakkam.run(f"equation.initial={{file='{name}'}}", status=2)


@pytest.mark.parametrize("order", "CF")
def test_a_frame_is_cut_from_a_stack_of_numpy(arrays, order):
    np.save("u.npy", np.asarray(STACK, order=order))
    np.savez_compressed("u.npz", np.asarray(STACK, order=order))
    Path("u.npy.gz").write_bytes(gzip.compress(Path("u.npy").read_bytes()))
    for name in ("u.npy", "u.npz", "u.npy.gz"):
        arrays.gives(name, REAL + 3, "frame=-1")
        arrays.gives(name, REAL.T + 1, "frame=1, axes='xy'")
        arrays.gives(name, STACK)
    arrays.refuses("u.npy", REAL.shape, "holds 4 frames")
    arrays.refuses("u.npy", REAL.shape, "no frame 4", "frame=4")
    arrays.refuses("u.npy", STACK.shape, "leave out `frame`", "frame=0")
    arrays.refuses("u.npy", STACK.shape, "leave out `dataset`", "dataset='u'")


@pytest.mark.parametrize("save", [np.savez, np.savez_compressed])
def test_npz_gives_the_array_that_is_not_a_coordinate_or_a_setting(arrays, save):
    x, y = np.arange(5) / 5, np.arange(3) / 3
    save("u.npz", x=x, y=y[::-1], phi=REAL[::-1], dt=0.1, title="run", settings={"a": 1})
    arrays.gives("u.npz", REAL)
    save("u.npz", X=np.meshgrid(x, y)[0], Y=np.meshgrid(x, y)[1], a=REAL, b=WHOLE)
    arrays.refuses("u.npz", REAL.shape, "one of: a, b")
    arrays.gives("u.npz", WHOLE, "dataset='b'")


@pytest.mark.parametrize("name", ["plain.npz", "deflated.npz", "deflated.mat", "u.npy.gz"])
def test_a_checksum_finds_a_damaged_value(arrays, name):
    noise = np.random.default_rng(1).random((60, 50))
    np.savez("plain.npz", u=noise)
    np.savez_compressed("deflated.npz", u=noise)
    scipy.io.savemat("deflated.mat", {"u": noise}, do_compression=True)
    with gzip.open("u.npy.gz", "wb") as file:
        np.save(file, noise)
    damaged = bytearray(Path(name).read_bytes())
    damaged[len(damaged) // 2] ^= 1
    Path(name).write_bytes(damaged)
    arrays.refuses(name, noise.shape, "damaged")


def save_v73(name, variables):
    Path(name).unlink(missing_ok=True)
    hdf5storage.savemat(name, variables, store_python_metadata=False)


def save_compressed(name, variables):
    scipy.io.savemat(name, variables, do_compression=True)


@pytest.mark.parametrize("save", [scipy.io.savemat, save_compressed, save_v73])
def test_a_matlab_matrix_has_its_rows_along_y(arrays, save):
    for values in (SQUARE, REAL, REAL.astype("f4"), WHOLE.astype("i2"), WHOLE > 4, REAL.ravel(), STACK):
        save("u.mat", {"title": "run", "dt": 0.1, "phi": values, "notes": np.array(["a", 1], object)})
        arrays.gives("u.mat", values)
    save("u.mat", {"U": np.moveaxis(STACK, 0, 2), "V": REAL})
    arrays.refuses("u.mat", REAL.shape, "one of: U, V")
    arrays.gives("u.mat", REAL + 1, "dataset='U', frame=1")
    cube = np.arange(27.0).reshape(3, 3, 3)
    save("u.mat", {"u": cube})
    arrays.gives("u.mat", cube, warning="indexed (z, y, x) in MATLAB")


def test_axes_name_the_indices_of_matlab_but_those_of_hdf5_in_version_7_3(arrays):
    scipy.io.savemat("u.mat", {"u": SQUARE.T})
    arrays.gives("u.mat", SQUARE, "axes='xy'")
    save_v73("u.mat", {"u": SQUARE})
    arrays.gives("u.mat", SQUARE, "axes='xy'")
    save_v73("u.mat", {"u": REAL.T})
    arrays.gives("u.mat", REAL)


def test_the_only_dataset_is_found_in_its_group(arrays):
    with h5py.File("u.h5", "w") as file:
        file["run/fields/phi"] = REAL
        file["run/title"] = "text"
        file["run/fields/circle"] = file["run"]
    arrays.gives("u.h5", REAL)
    arrays.refuses("u.h5", REAL.shape, "one of: run/fields/phi", "dataset='run'")


def test_the_labels_and_scales_of_h5py_are_believed(arrays):
    with h5py.File("u.h5", "w") as file:
        file["phi"] = SQUARE[::-1].T
        file["phi"].dims[0].label = "x"
        file["heights"] = np.arange(8)[::-1] / 8
        file["heights"].make_scale()
        file["phi"].dims[1].attach_scale(file["heights"])
    arrays.gives("u.h5", SQUARE)


def test_a_dataset_that_hdf5_cannot_read_gives_the_reason(arrays):
    with h5py.File("u.h5", "w") as file:
        file["u"] = h5py.ExternalLink("gone.h5", "/u")
        filtered = file.create_dataset("v", (8,), "f8", compression=32999, allow_unknown_filter=True)
        filtered.id.write_direct_chunk((0,), bytes(64))
        layout = h5py.VirtualLayout((8,), "f8")
        layout[:] = h5py.VirtualSource("part.h5", "u", (8,))
        file.create_virtual_dataset("w", layout)
    arrays.refuses("u.h5", (8,), "HDF5 cannot open it")
    arrays.refuses("u.h5", (8,), "gone.h5")
    arrays.refuses("u.h5", (8,), "lacks its filter, number 32999", "dataset='v'")
    arrays.refuses("u.h5", (8,), "part.h5", "dataset='w'")
    with h5py.File("part.h5", "w") as file:
        file["u"] = SQUARE[0]
    arrays.gives("u.h5", SQUARE[0], "dataset='w'")


@pytest.mark.parametrize("libver", ["earliest", "v108", "v110"])
def test_a_file_that_its_writer_holds_is_refused_until_it_is_closed(arrays, libver):
    for mode in ("w", "r+"):
        with h5py.File("u.h5", mode, libver=(libver, "v110")) as file:
            file.require_dataset("u", REAL.shape, "f8")[...] = REAL
            arrays.refuses("u.h5", REAL.shape, "its writer has not closed it")
        with h5py.File("u.h5"):
            arrays.gives("u.h5", REAL)


def test_a_file_whose_writer_died_is_read_with_a_warning(arrays):
    script = "import h5py, os; f = h5py.File('u.h5', 'w'); f['u'] = [1, 2, 4]; f.flush(); os._exit(0)"
    subprocess.run([sys.executable, "-c", script], check=True)
    arrays.gives("u.h5", np.array([1, 2, 4]), warning="its writer has not closed it")


@pytest.mark.parametrize("name", ["plain.mat", "deflated.mat", "u.npz", "u.nc"])
def test_a_damaged_header_never_breaks_the_program(arrays, name):
    scipy.io.savemat("plain.mat", {"title": "run", "u": REAL})
    save_compressed("deflated.mat", {"title": "run", "u": REAL})
    np.savez_compressed("u.npz", x=np.arange(5), u=REAL)
    field = xarray.DataArray(REAL, {"y": [0, 1, 2], "x": range(5)}, name="u")
    field.to_netcdf("u.nc", engine="scipy", unlimited_dims="y")
    whole = Path(name).read_bytes()
    command = arrays.weakkam.command(*arrays.settings(name, REAL.shape, "", []), flags=["--dry-run"])
    random = np.random.default_rng(1)
    for case in range(int(os.environ.get("WEAKKAM_FUZZ", 60))):
        damaged = np.frombuffer(whole, "u1").copy()
        damaged[random.integers(len(whole), size=2)] = random.choice([0, 1, 4, 127, 255], 2)
        Path(name).write_bytes(damaged[: random.integers(4 * len(whole))])
        done = subprocess.run(command, capture_output=True, timeout=30)
        assert done.returncode in (0, 2), (case, done.stderr)
