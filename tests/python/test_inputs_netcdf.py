"""Names, coordinates and missing values, as xarray, netCDF4 and SciPy write them."""

import h5py
import netCDF4
import numpy as np
import pytest
import scipy.io
import xarray

NODES = np.arange(8) / 8
U = NODES + 10 * NODES[:, None] ** 2
FIELD = xarray.DataArray(U, {"y": NODES, "x": NODES}, name="phi")
WRITERS = {
    "h5netcdf": {"engine": "h5netcdf"},
    "netcdf4": {"engine": "netcdf4"},
    "classic": {"engine": "netcdf4", "format": "NETCDF3_CLASSIC"},
    "scipy": {"engine": "scipy"},
}
FORMATS = ["NETCDF4", "NETCDF4_CLASSIC", "NETCDF3_CLASSIC", "NETCDF3_64BIT_OFFSET", "NETCDF3_64BIT_DATA"]


@pytest.fixture(params=WRITERS)
def save(request):
    def save(data, **options):
        data.to_netcdf("u.nc", **WRITERS[request.param], **options)
        return "u.nc"

    return save


def test_dimensions_go_to_the_axes_of_their_names(arrays, save):
    swapped = FIELD.transpose("x", "y")
    for data in (
        FIELD,
        swapped,
        swapped.rename(None),
        swapped.drop_vars(["x", "y"]),
        swapped.rename(x="lon", y="lat"),
        swapped.rename(y="v"),
        swapped.rename(y="z"),
        swapped.assign_coords(x=swapped.x.assign_attrs(axis="X")).rename(x="east", y="north"),
        xarray.DataArray(U),
    ):
        arrays.gives(save(data), U)
    cube = np.arange(24.0).reshape(2, 3, 4)
    arrays.gives(save(xarray.DataArray(cube, dims=("z", "y", "x")).transpose("y", "x", "z")), cube)
    arrays.gives(save(FIELD.rename(x="z")), U.T, warning="dimension y of `phi` is laid along the grid's x")


def test_explicit_axes_overrule_the_names(arrays, save):
    arrays.gives(save(FIELD.transpose("x", "y")), U.T, "axes='yx'")
    name = save(xarray.DataArray(U[:3], dims=("x", "y")))
    arrays.refuses(name, (3, 8), 'to overrule its names, add axes = "yx"')
    arrays.gives(name, U[:3], "axes='yx'")


def test_descending_coordinates_are_turned_round(arrays, save):
    for data in (FIELD[::-1], FIELD[:, ::-1], FIELD[::-1, ::-1].T):
        arrays.gives(save(data), U)
    arrays.gives(save(FIELD[::-1]), U, "axes='yx'")
    arrays.gives(save(FIELD[2, ::-1]), U[2])


@pytest.mark.parametrize("time", ["t", "time", "member"])
def test_frames_lie_along_time_wherever_it_is(arrays, save, time):
    stack = xarray.concat([FIELD + index for index in range(8)], time).assign_coords({time: NODES**2})
    for order in ((time, "y", "x"), ("y", "x", time), ("x", time, "y")):
        arrays.gives(save(stack.transpose(*order)), U + 7, "frame=-1")
    if time != "member":
        arrays.refuses("u.nc", U.shape, "holds 8 frames")
    arrays.gives(save(stack, unlimited_dims=[time]), U + 2, "frame=2")


def test_coordinates_are_checked_against_the_grid(arrays, save):
    arrays.refuses(save(FIELD.assign_coords(y=NODES**2)), U.shape, "`y` along y are not evenly spaced")
    arrays.refuses(save(FIELD.roll(x=3, roll_coords=True)), U.shape, "not evenly spaced")
    centres = FIELD.assign_coords(x=NODES + 1 / 16)
    arrays.gives(save(centres), U, warning="from 0.0625 to 0.9375, but the grid's nodes from 0 to 0.875")
    arrays.gives(save(FIELD.assign_coords(x=np.linspace(0, 1, 8))), U, warning="leaves out its end point")
    arrays.gives("u.nc", U, "", "grid.boundary=['open', 'periodic']")
    x = 100 + np.arange(5000) * 2 * np.pi / 5000
    single = xarray.DataArray(x**2, {"x": x.astype("f4")})
    arrays.gives(save(single), x**2, "", "grid.lower=100", "grid.upper=100 + 2*pi")


def test_the_one_data_variable_is_found_among_coordinates_and_bounds(arrays, save):
    data = FIELD.to_dataset().assign(x_bounds=(("x", "side"), np.stack([NODES, NODES + 1 / 8], 1)), crs=0)
    data = data.assign_coords(radius=(FIELD.dims, 2 * U), x=("x", NODES, {"bounds": "x_bounds"}))
    arrays.gives(save(data), U)
    arrays.refuses(save(data.assign(psi=data.phi)), U.shape, "one of: phi, psi")


def test_packed_values_are_unpacked_and_a_gap_is_refused(arrays, save):
    packing = {"phi": {"dtype": "i2", "scale_factor": 1 / 32, "add_offset": 8.0, "_FillValue": -999}}
    arrays.gives(save(FIELD, encoding=packing), U)
    arrays.gives(save(FIELD.assign_attrs(valid_range=[0.0, U.max()]), encoding=packing), U)
    gap = FIELD.where((FIELD.x != 0.25) | (FIELD.y != 0.5))[::-1].T
    arrays.refuses(save(gap, encoding=packing), U.shape, "NaN at x = 0.25, y = 0.5: its _FillValue")
    arrays.refuses(save(gap), U.shape, "NaN at x = 0.25, y = 0.5")


def write(form, dtype, values, **attributes):
    with netCDF4.Dataset("u.nc", "w", format=form) as file:
        file.createDimension("x", len(values))
        variable = file.createVariable("u", dtype, "x")
        variable[:] = values
        variable.setncatts(attributes)
    return "u.nc"


@pytest.mark.parametrize("form", FORMATS)
def test_every_mark_of_a_missing_value_is_honoured(arrays, form):
    values = np.array([1, 2, 3, 5])
    wide = ["u2", "u4", "i8", "u8"] if form in ("NETCDF4", "NETCDF3_64BIT_DATA") else []
    for dtype in ["i2", "i4", "f4", "f8", *wide]:
        name = write(form, dtype, np.ma.masked_equal(values, 3))
        arrays.refuses(name, (4,), "NaN at x = 0.5: netCDF's default fill value")
    for marks in ({"missing_value": [5.0, 7.0]}, {"valid_max": 4.0}, {"valid_range": [0.0, 4.0]}):
        arrays.refuses(write(form, "f4", values, **marks), (4,), "NaN at x = 0.75")
    arrays.refuses(write(form, "f4", values, valid_min=2.0), (4,), "NaN at x = 0:")
    arrays.refuses(write(form, "f4", [1, 1e20], missing_value=1e20), (2,), "its missing_value")
    arrays.gives(write(form, "f4", values, valid_range=[1.0, 5.0]), values)
    unsigned = {"_Unsigned": "true", "valid_range": np.array([0, -2], "i1"), "scale_factor": 2.0}
    arrays.gives(write(form, "i1", [1, -127, -2], **unsigned), np.array([2, 258, 508]))
    arrays.refuses(write(form, "i1", [1, -1], **unsigned), (2,), "its valid range")


def test_the_default_fill_is_a_value_outside_netcdf_and_in_bytes(arrays):
    with h5py.File("u.h5", "w") as file:
        file["u"] = np.array([0, 65535], "u2")
    arrays.gives("u.h5", np.array([0, 65535]))
    arrays.gives(write("NETCDF4", "u1", [0, 255]), np.array([0, 255]))


@pytest.mark.parametrize("form", FORMATS)
@pytest.mark.parametrize("others", [[], ["i1", "f8"]])
def test_records_of_odd_sizes_are_read(arrays, form, others):
    stack = np.arange(60).reshape(4, 3, 5)
    with netCDF4.Dataset("u.nc", "w", format=form) as file:
        for name, length in (("z", None), ("y", 3), ("x", 5)):
            file.createDimension(name, length)
        for dtype in others:
            file.createVariable(dtype, dtype, "z")[:] = np.ones(4)
        file.createVariable("height", "i2", ("z", "y", "x"))[:] = stack
    arrays.gives("u.nc", stack)
    arrays.gives("u.nc", stack[2], "frame=2")


@pytest.mark.parametrize("version", [1, 2])
def test_the_netcdf_of_scipy_is_read(arrays, version):
    with scipy.io.netcdf_file("u.nc", "w", version=version) as file:
        file.createDimension("x", 8)
        file.createDimension("y", 8)
        file.createVariable("y", "f", ("y",))[:] = NODES[::-1]
        file.createVariable("phi", "d", ("x", "y"))[:] = U[::-1].T
    arrays.gives("u.nc", U)


def test_a_netcdf_file_that_is_still_open_is_refused(arrays):
    with netCDF4.Dataset("u.nc", "w") as file:
        file.createDimension("x", 8)
        file.createVariable("u", "f8", "x")[:] = NODES
        arrays.refuses("u.nc", (8,), "its writer has not closed it")


def test_an_array_of_many_tiles_is_whole_in_any_order_and_chunks(arrays):
    values = np.random.default_rng(1).integers(0, 99, (30, 70, 130)).astype("f4")
    coordinates = {name: np.arange(n) / n for name, n in zip("zyx", values.shape, strict=True)}
    data = xarray.DataArray(values, coordinates, name="u")[::-1, :, ::-1].transpose("x", "z", "y")
    for options in (WRITERS["scipy"], {"encoding": {"u": {"zlib": True, "chunksizes": (100, 17, 33)}}}):
        data.to_netcdf("u.nc", **options)
        arrays.gives("u.nc", values)
