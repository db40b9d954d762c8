"""Arrays in memory follow the rules of files."""

import datetime

import h5py
import netCDF4
import numpy as np
import pandas as pd
import pytest
import weakkam as wk
import xarray as xr
from test_package import job, nodes

pytestmark = [
    pytest.mark.usefixtures("weakkam"),
    pytest.mark.filterwarnings("error::weakkam.AccuracyWarning"),
    pytest.mark.filterwarnings("ignore:.*(jump|rough|resolve):weakkam.AccuracyWarning"),
]
X = nodes(6)
U = np.random.default_rng(1).integers(0, 100, (6, 6))
LABELLED = xr.DataArray(U, {"y": X, "x": X}, name="u")


def simulation(initial):
    return wk.Simulation(job([6, 6], initial=initial) | {"method": {"subgrid": False, "scheme": "euler"}})


def assigned(array):
    made = simulation(0)
    made.u = array
    return made


@pytest.mark.parametrize("made", [simulation, assigned])
def test_labels_of_any_library_place_the_values(made):
    table = LABELLED.to_pandas()
    LABELLED.T[::-1].to_netcdf("u.nc")
    ways = [LABELLED.T, LABELLED[::-1], LABELLED.variable.T, table, table.T, table[::-1].T]
    ways += [pd.DataFrame(U), pd.DataFrame(U)[::-1], pd.DataFrame(U).add_prefix("c"), np.ma.array(U)]
    packed_x = ("x", np.arange(6), {"scale_factor": X[1]})
    ways += [LABELLED.assign_coords(x=packed_x)]
    for way in ways:
        assert np.array_equal(made(way).u, U)
    for library in (h5py.File, netCDF4.Dataset):
        with library("u.nc") as file:
            assert np.array_equal(made(file["u"]).u, U)
    with pytest.warns(wk.AccuracyWarning, match="grid's nodes") as heard:
        made(LABELLED.assign_coords(x=2 * X))
    assert heard[0].message.kind == "array_file"
    with pytest.raises(wk.JobError, match="not evenly spaced"):
        made(table.set_axis(X**2))


@pytest.mark.parametrize("made", [simulation, assigned])
@pytest.mark.parametrize("scale", [0.5, -0.5])
def test_attributes_unpack_and_mark_values_as_in_a_file(made, scale):
    bounds = np.array([U.min(), U.max()], "i2")
    packed = LABELLED.astype("i2").assign_attrs(scale_factor=scale, add_offset=500.0, valid_range=bounds)
    packed.to_netcdf("u.nc")
    expected = simulation({"file": "u.nc"}).u
    assert np.array_equal(expected, scale * U + 500)
    for way in [packed, packed.variable, xr.load_dataarray("u.nc")]:
        assert np.array_equal(made(way).u, expected)
    with pytest.raises(wk.JobError, match="valid range"):
        made(xr.load_dataarray("u.nc").assign_attrs(valid_range=bounds - np.int16(1)))
    with pytest.raises(wk.JobError, match="_FillValue"):
        made(LABELLED.assign_attrs(_FillValue=U[2, 3]))
    with pytest.raises(wk.JobError, match="missing_value"):
        made(LABELLED.where(U[2, 3] != U, 1e20).astype("f4").assign_attrs(missing_value=1e20))
    with pytest.raises(wk.JobError, match="scale_factor"):
        wk.drift(packed, 1)


def test_a_masked_cell_is_called_masked_if_it_is_read():
    masked = np.ma.array(U)
    masked[2, 3] = np.ma.masked
    for call in [simulation, assigned, lambda array: wk.drift(array, 1)]:
        with pytest.raises(wk.JobError, match=r"masked at the index \[2, 3\]") as refusal:
            call(masked)
        assert "NaN" not in str(refusal.value)
    frames = np.ma.stack([masked, np.ma.array(U)])
    assert np.array_equal(simulation({"file": frames, "frame": 1}).u, U)


FORCING = np.outer([0, 1, 0], np.cos(nodes(64)))
HOURS = np.arange(3).astype("timedelta64[h]").astype("timedelta64[ns]")
DATES = np.datetime64("2020-01-01", "ns") + HOURS


@pytest.mark.parametrize(
    ("times", "cause"),
    [
        (HOURS, "durations"),
        (list(HOURS), "durations"),
        (DATES, "dates"),
        (pd.DatetimeIndex(DATES, tz="UTC"), "dates"),
        ([datetime.date(2020, 1, day) for day in (1, 2, 3)], "dates"),
    ],
)
def test_dates_and_durations_are_refused_by_name(times, cause):
    labelled = xr.DataArray(FORCING, {"time": times, "x": nodes(64)})
    for potential in [{"file": FORCING, "times": times}, labelled, labelled.to_pandas()]:
        with pytest.raises(wk.JobError, match=f"holds {cause}"):
            wk.solve(job(potential=potential))
    wk.solve(job(potential={"file": labelled, "frame": 1}))
    wk.solve(job(potential={"file": labelled, "times": HOURS / np.timedelta64(1, "h")}))


def test_durations_from_a_file_count_in_its_units():
    xr.DataArray(FORCING, {"t": ("t", [0, 1, 2], {"units": "hours"})}, ["t", "x"]).to_netcdf("v.nc")
    decoded = xr.load_dataarray("v.nc", decode_timedelta=True)
    assert decoded.t.dtype.kind == "m"
    expected = wk.solve(job(potential={"file": "v.nc", "interpolation": "linear"})).u
    xr.testing.assert_equal(wk.solve(job(potential=decoded)).u, expected)


@pytest.mark.parametrize("shape", [(5, 7, 2), (1, 9), (3000,), (70, 90)])
@pytest.mark.parametrize("boundary", ["open", "periodic"])
def test_the_indices_of_a_drift_attain_its_values(shape, boundary):
    u = np.random.default_rng(2).random(shape) * 9
    u[u < 6] = np.inf
    least, indices = wk.drift(u, 0.7, 0.5, boundary, return_indices=True)
    assert np.array_equal(least, wk.drift(u, 0.7, 0.5, boundary))
    gaps = np.abs(indices - np.indices(shape)).T
    gaps = np.minimum(gaps, shape - gaps) if boundary == "periodic" else gaps
    assert np.allclose(u[tuple(indices)] + ((0.5 * gaps.T) ** 2).sum(0) / 1.4, least, rtol=1e-14)
    assert (wk.drift(u + np.inf, 1, return_indices=True)[1] == -1).all()


def test_named_arrays_and_their_missing_cells_reach_the_engine():
    marked = LABELLED.T.assign_attrs(_FillValue=U[2, 3])
    expected = np.where(np.equal(U, U[2, 3]), 5, U)
    for array in [marked, np.ma.masked_equal(U, U[2, 3])]:
        given = job([6, 6], initial="a + b") | {"method": {"subgrid": False, "scheme": "euler"}}
        given["arrays"] = {"a": {"file": array, "missing": 5}, "b": LABELLED.T}
        assert np.array_equal(wk.Simulation(given).u, expected + U)


def test_a_dimension_of_members_makes_an_ensemble():
    rows = np.outer([1, 2, 3], np.cos(nodes(64)))
    stack = xr.DataArray(rows, dims=["member", "x"]).T
    alone = wk.solve(job(initial=rows[2]))
    ways = [job(initial=stack), job(initial={"file": rows, "member": "all"})]
    for given in [*ways, job(initial="a") | {"arrays": {"a": stack}}]:
        solved = wk.solve(given)
        assert np.array_equal(solved.u[:, 0], rows)
        assert np.allclose(wk.trace(solved, 1.0, member=2).x, wk.trace(alone, 1.0).x)
    xr.testing.assert_equal(wk.solve(job(initial={"file": stack, "member": 2})).u, alone.u)
