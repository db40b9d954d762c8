"""Arrays as the real NumPy, h5py, pandas and xarray write them."""

import h5py
import numpy as np
import pandas as pd
import pytest
import xarray

WHOLE = np.arange(15).reshape(3, 5) * 7 % 11
REAL = (WHOLE - 4) / 4
DTYPES = ["?", "i1", "u1", "g"] + [
    order + kind for order in "<>" for kind in ("i2", "i4", "i8", "u2", "u4", "u8", "f2", "f4", "f8")
]


def sample(dtype):
    kind = np.dtype(dtype).kind
    values = {"f": np.where(WHOLE == 3, np.inf, REAL), "i": WHOLE - 4}.get(kind, WHOLE)
    return values.astype(dtype)


def read(weakkam, name, points="[5, 3]"):
    weakkam.run(f"grid.points={points}", f"equation.initial={{file='{name}'}}", flags=["--overwrite"])
    with h5py.File("out.h5") as run:
        return run["u"][0]


@pytest.mark.parametrize("dtype", DTYPES)
def test_every_real_dtype_is_read_from_npy_and_hdf5(weakkam, dtype):
    values = sample(dtype)
    np.save("c.npy", values)
    np.save("fortran.npy", np.asfortranarray(values))
    with h5py.File("plain.h5", "w") as file:
        file["data"] = values
    with h5py.File("packed.h5", "w") as file:
        file.create_dataset("data", data=values, chunks=(2, 2), compression="gzip", shuffle=True)
    for name in ("c.npy", "fortran.npy", "plain.h5", "packed.h5"):
        np.testing.assert_array_equal(read(weakkam, name), values.astype(float), name)


@pytest.mark.parametrize("version", [(1, 0), (2, 0), (3, 0)])
def test_every_npy_version_is_read(weakkam, version):
    with open("u.npy", "wb") as file:
        np.lib.format.write_array(file, REAL, version)
    np.testing.assert_array_equal(read(weakkam, "u.npy"), REAL)


@pytest.mark.parametrize("delimiter", [" ", ",", ", ", ";", "\t", ",\t"])
@pytest.mark.parametrize(("dtype", "form"), [("f8", "%.18e"), ("f4", "%10.4f"), ("i4", "%d")])
def test_savetxt_is_read(weakkam, delimiter, dtype, form):
    np.savetxt("u.txt", sample(dtype), form, delimiter, header="u, at t = 0", footer="end")
    np.testing.assert_array_equal(read(weakkam, "u.txt"), sample(dtype))


@pytest.mark.parametrize(
    "options", [{}, {"index": False}, {"index_label": "y"}, {"sep": ";", "decimal": ","}]
)
def test_pandas_tables_are_read(weakkam, options):
    pd.DataFrame(REAL).to_csv("u.csv", **options)
    np.testing.assert_array_equal(read(weakkam, "u.csv"), REAL)
    pd.Series(REAL.ravel(), name=None if options.get("index", True) else "u").to_csv("u.csv", **options)
    np.testing.assert_array_equal(read(weakkam, "u.csv", "15"), REAL.ravel())


@pytest.mark.parametrize("engine", ["h5netcdf", "netcdf4"])
def test_packed_netcdf_is_unpacked_and_its_gaps_are_refused(weakkam, engine):
    packing = {"u": {"dtype": "i2", "scale_factor": 0.25, "add_offset": 8.0, "_FillValue": -999}}
    xarray.Dataset({"u": (("y", "x"), REAL)}).to_netcdf("u.nc", engine=engine, encoding=packing)
    np.testing.assert_array_equal(read(weakkam, "u.nc"), REAL)
    gaps = np.where(WHOLE == 3, np.nan, REAL)
    xarray.Dataset({"u": (("y", "x"), gaps)}).to_netcdf("gaps.nc", engine=engine, encoding=packing)
    settings = ("grid.points=[5, 3]", "equation.initial={file='gaps.nc'}")
    assert "NaN at x = 0.4, y = 0" in weakkam.run(*settings, output="gaps.h5", status=2)


def test_what_is_not_a_real_array_is_refused_by_name(weakkam):
    np.save("complex.npy", np.zeros(8, complex))
    np.save("records.npy", np.zeros(8, "f8,f8"))
    np.savez("many.npz", u=np.zeros(8))
    with h5py.File("complex.h5", "w") as file:
        file["u"] = np.zeros(8, complex)
    causes = {
        "complex.npy": "complex",
        "records.npy": "records",
        "many.npz": "numpy.save",
        "complex.h5": "real",
    }
    for name, cause in causes.items():
        assert cause in weakkam.run(f"equation.initial={{file='{name}'}}", status=2)
