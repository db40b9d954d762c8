"""Pictures, rasters, cells without data, and stacks, as other programs write them."""

import struct
import time
import zlib
from pathlib import Path

import h5py
import numpy as np
import pytest
import xarray as xr
from PIL import Image

GREY = np.arange(15, dtype=np.uint8).reshape(3, 5) * 17
COLOUR = np.stack([GREY, GREY[::-1], 255 - GREY], axis=-1)
LUMA = COLOUR @ [0.299, 0.587, 0.114] / 255
DEEP = GREY.astype(np.uint16) * 200 + 3
STACK = np.cos(np.arange(1, 6)[:, None] * np.arange(8) * np.pi / 4) / 4


def dataset(path, name):
    with h5py.File(path) as file:
        return file[name][...]


@pytest.mark.parametrize(
    ("pixels", "expected", "names"),
    [
        (GREY, GREY / 255, "a.png a.pgm a.tif"),
        (DEEP, DEEP / 65535, "a.png a.pgm a.tif"),
        (GREY > 100, GREY > 100, "a.png a.tif"),
        (COLOUR, LUMA, "a.png a.tif"),
        (np.dstack([COLOUR, np.full_like(GREY, 255)]), LUMA, "a.png a.tif"),
        (np.dstack([GREY, np.full_like(GREY, 255)]), GREY / 255, "a.png a.tif"),
        (GREY.astype(np.float32) - 40.5, GREY - 40.5, "a.tif"),
        (GREY.astype(np.int32) - 40, GREY - 40.0, "a.tif"),
    ],
)
def test_a_picture_gives_its_brightness_with_the_top_row_last(arrays, pixels, expected, names):
    for name in names.split():
        for compression in ["raw", "tiff_lzw", "tiff_adobe_deflate", "packbits"] if "tif" in name else [None]:
            Image.fromarray(pixels).save(name, compression=compression)
            values, warnings = arrays.read(name, (3, 5))
            np.testing.assert_allclose(values, expected[::-1], atol=1e-15, err_msg=f"{name} {compression}")
            assert not warnings


def test_a_palette_gives_the_brightness_of_its_colours(arrays):
    picture = Image.fromarray(np.arange(15, dtype=np.uint8).reshape(3, 5))
    picture.putpalette(COLOUR.tobytes())
    picture.save("a.png")
    np.testing.assert_allclose(arrays.read("a.png", (3, 5))[0], LUMA[::-1], atol=1e-15)
    picture.save("a.tif")
    arrays.refuses("a.tif", (3, 5), "save it as PNG")


def test_a_fax_and_the_pages_of_a_tiff_are_read(arrays):
    Image.fromarray(GREY > 100).save("fax.tif", compression="group4")
    np.testing.assert_array_equal(arrays.read("fax.tif", (3, 5))[0], GREY[::-1] > 100)
    Image.fromarray(GREY).save("pages.tif", save_all=True, append_images=[Image.fromarray(255 - GREY)])
    pages = np.stack([GREY, 255 - GREY])[:, ::-1] / 255
    np.testing.assert_allclose(arrays.read("pages.tif", (2, 3, 5))[0], pages, atol=1e-15)
    np.testing.assert_allclose(arrays.read("pages.tif", (3, 5), "member=1")[0], pages[1], atol=1e-15)


def test_transparent_pixels_are_white_or_missing(arrays):
    Image.fromarray(np.dstack([GREY, np.where(GREY == 17, 0, 255).astype(np.uint8)])).save("a.png")
    values, warnings = arrays.read("a.png", (3, 5))
    assert values[2, 1] == 1
    assert "transparent" in warnings[0]
    assert arrays.read("a.png", (3, 5), "missing=7")[0][2, 1] == 7


def test_a_geotiff_keeps_its_values_and_its_mark(arrays):
    tags = {33550: (0.2, 1 / 3, 0.0), 33922: (0.0, 0.0, 0.0, -0.1, 5 / 6, 0.0), 42113: "3"}
    Image.fromarray(DEEP).save("a.tif", tiffinfo=tags)
    values, warnings = arrays.read("a.tif", (3, 5), "missing=-1")
    np.testing.assert_array_equal(values, np.where(DEEP == 3, -1.0, DEEP)[::-1])
    assert not warnings


def test_too_many_pixels_are_refused_from_the_header(weakkam):
    header = b"IHDR" + struct.pack(">IIBBBBB", 100_000, 100_000, 8, 0, 0, 0, 0)
    Path("a.png").write_bytes(b"\x89PNG\r\n\x1a\n\0\0\0\r" + header + struct.pack(">I", zlib.crc32(header)))
    assert "past the limit" in weakkam.run("equation.initial.file=a.png", status=2)


def test_missing_replaces_marked_cells_after_unpacking(arrays):
    with h5py.File("a.h5", "w") as file:
        file["u"] = np.array([2, -9, 4, 6], np.int16)
        file["u"].attrs.update(_FillValue=-9, scale_factor="0.5")
    np.testing.assert_array_equal(arrays.read("a.h5", (4,), "missing=7")[0], [1, 7, 2, 3])


def test_a_scale_factor_that_is_no_number_is_refused(weakkam):
    with h5py.File("a.h5", "w") as file:
        file["u"] = np.arange(8)
        file["u"].attrs["scale_factor"] = "half"
    assert "scale_factor" in weakkam.run("equation.initial.file=a.h5", status=2)


@pytest.mark.parametrize("size", [512, 8192, 1 << 20])
def test_hdf5_is_found_behind_a_user_block(arrays, size):
    with h5py.File("a.h5", "w", userblock_size=size) as file:
        file["u"] = np.arange(4.0)
    np.testing.assert_array_equal(arrays.read("a.h5", (4,))[0], np.arange(4))


def test_a_virtual_dataset_whose_source_lacks_the_dataset_is_refused(weakkam):
    with h5py.File("source.h5", "w") as file:
        file["other"] = np.ones(8)
    layout = h5py.VirtualLayout((8,), float)
    layout[:] = h5py.VirtualSource("source.h5", "data", (8,))
    with h5py.File("a.h5", "w") as file:
        file.create_virtual_dataset("u", layout)
    assert "data in source.h5 is not there" in weakkam.run("equation.initial.file=a.h5", status=2)


def test_only_a_boolean_potential_draws_the_hint(weakkam):
    mask = np.arange(8) == 3
    np.save("bool.npy", mask)
    np.save("float.npy", mask.astype(float))
    with h5py.File("bool.h5", "w") as file:
        file["u"] = mask
    for name in ["bool.npy", "bool.h5", "float.npy"]:
        said = weakkam.run(f"equation.potential.file={name}", flags=["--overwrite"])
        assert ("where(mask, -inf, 0)" in said) == name.startswith("bool")


@pytest.mark.parametrize("engine", ["h5netcdf", "netcdf4"])
def test_a_dimension_member_makes_an_ensemble_wherever_it_lies(weakkam, engine):
    kind = "NETCDF4" if engine == "h5netcdf" else "NETCDF3_CLASSIC"
    xr.DataArray(STACK.T, dims=["x", "member"], name="a").to_netcdf("a.nc", engine=engine, format=kind)
    assert "members are the same" not in weakkam.run("arrays.a.file=a.nc", "equation.initial=2*a")
    np.testing.assert_array_equal(dataset("out.h5", "u")[:, 0], 2 * STACK)
    np.testing.assert_array_equal(dataset("out.h5", "inputs/a"), STACK)


def test_a_stack_can_have_a_time_axis(weakkam):
    forcing = np.stack([STACK, -STACK, 2 * STACK], axis=1)
    xr.DataArray(forcing, dims=["member", "t", "x"], coords={"t": [0, 0.5, 1]}, name="v").to_netcdf("v.nc")
    potential = "equation.potential={file='v.nc', interpolation='linear'}"
    weakkam.run(potential)
    weakkam.run(potential, "equation.potential.member=3", output="one.h5")
    np.testing.assert_array_equal(dataset("out.h5", "inputs/potential"), forcing)
    np.testing.assert_array_equal(dataset("out.h5", "u")[3], dataset("one.h5", "u"))


def test_a_resume_needs_no_file_for_the_times(weakkam):
    xr.DataArray(STACK, dims=["t", "x"], coords={"t": np.arange(5.0)}, name="v").to_netcdf("v.nc")
    potential = "equation.potential={file='v.nc', interpolation='linear'}"
    weakkam.run(potential, "method.scheme=strang")
    Path("v.nc").unlink()
    weakkam.run(potential, "method.scheme=strang", "time.end=2", flags=["--resume"])
    assert dataset("out.h5", "t")[-1] == 2


@pytest.mark.parametrize(
    ("times", "words"),
    [(np.arange(5.0)[::-1], "descend"), (np.arange("2020-01-01", "2020-01-06", dtype="M8[D]"), None)],
)
def test_times_that_descend_or_are_dates_are_called_that(weakkam, times, words):
    array = xr.DataArray(STACK, dims=["t", "x"], coords={"t": times}, name="v")
    array.to_netcdf("v.nc", encoding={} if words else {"t": {"units": "days since 1970-01-01"}})
    said = weakkam.run("equation.potential={file='v.nc', interpolation='linear'}", status=2)
    assert (words or "dates, in days since 1970") in said


@pytest.mark.parametrize("order", ["C", "F"])
def test_compressed_frames_are_read_in_one_pass(weakkam, order):
    frames = np.random.default_rng(0).integers(0, 9, (400, 64, 64)) / 1000
    np.savez_compressed("v.npz", v=np.asarray(frames, order=order))
    potential = f"equation.potential={{file='v.npz', times={list(range(400))}}}"
    began = time.monotonic()
    weakkam.run("grid.points=[64, 64]", potential)
    # A pass for each frame would unpack 5 GB.
    assert time.monotonic() - began < 5
    np.testing.assert_array_equal(dataset("out.h5", "inputs/potential"), frames)
