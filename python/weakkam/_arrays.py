"""A caller's array, with all that its type says of it. The engine decides what that means, as for a file."""

import datetime
import sys
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._errors import JobError

MOST_DIMENSIONS = 16
PACKING = ("scale_factor", "add_offset", "_Unsigned")
MARKS = ("_FillValue", "missing_value")
BOUNDS = ("valid_min", "valid_max", "valid_range")
# The attributes that the engine heeds.
CONVENTIONS = (*PACKING, *MARKS, *BOUNDS, "axis", "units")
# The units of the CF conventions for a duration, with NumPy's names for them.
DURATIONS = {
    "days": "D",
    "hours": "h",
    "minutes": "m",
    "seconds": "s",
    "milliseconds": "ms",
    "microseconds": "us",
    "nanoseconds": "ns",
}


@dataclass
class Given:
    """An array as a netCDF file would hold it. Types are named as `i2` or `f4`."""

    values: NDArray[np.float64]
    number: str
    # The places of the masked cells, in C's order. Their values are NaN.
    masked: NDArray[np.uintp]
    # The attributes that are text, and those that are numbers with their types.
    texts: list[tuple[str, str]] = field(default_factory=list)
    numbers: list[tuple[str, str, list[float]]] = field(default_factory=list)
    # The name and any coordinates of each dimension, if they are known.
    dimensions: list[tuple[str, "Given | None"]] = field(default_factory=list)
    # The dimensions whose labels are dates or durations, each with the refusal that says so.
    calendars: dict[str, str] = field(default_factory=dict)

    @property
    def is_plain(self) -> bool:
        """Whether the values are all that there is to it."""
        return not (self.masked.size or self.texts or self.numbers or self.dimensions)


def _is_instance(value: Any, module: str, *classes: str) -> bool:
    """`isinstance` for a module that need not be imported, or even installed."""
    loaded = sys.modules.get(module)
    return loaded is not None and isinstance(value, tuple(getattr(loaded, name) for name in classes))


def calendar_fault(value: Any) -> str | None:
    """What to say of `value` in the place of numbers, if it is or holds dates or durations."""
    # NumPy would turn dates with a time zone into objects, or even into whole numbers.
    kind = getattr(getattr(value, "dtype", None), "kind", "O")
    if kind == "O" and hasattr(value, "__array__"):
        value = next(np.asarray(value).flat, None)
    if kind == "M" or isinstance(value, datetime.date) or _is_instance(value, "cftime", "datetime"):
        return 'holds dates, but times are plain numbers, such as (t - t[0]) / np.timedelta64(1, "D")'
    if kind == "m" or isinstance(value, datetime.timedelta):
        return 'holds durations, but times are plain numbers, such as t / np.timedelta64(1, "s")'
    return None


def _type_name(values: NDArray[Any]) -> str:
    return f"{values.dtype.kind}{values.dtype.itemsize}"


def _bare(array: Any, name: str) -> Given:
    """The values in double precision, with a copy only if it takes one, and the mask."""
    values = np.asanyarray(array)
    if values.dtype.kind not in "biuf" or values.ndim > MOST_DIMENSIONS:
        raise JobError(f"{name} must be an array of real numbers, not {values.ndim}D of {values.dtype}")
    number = _type_name(values)
    masked = np.flatnonzero(np.ma.getmask(values)).astype(np.uintp)
    if masked.size:
        values = np.where(np.ma.getmask(values), np.nan, np.ma.getdata(values))
    return Given(np.require(np.asarray(values), np.float64, "A"), number, masked)


def _unpacked_bounds(attributes: dict[str, Any], encoding: Mapping[str, Any]) -> dict[str, Any]:
    """The valid range of an array that xarray has unpacked. It leaves that range in the stored units."""
    scale = float(encoding.get("scale_factor", 1))
    offset = float(encoding.get("add_offset", 0))
    stored = np.dtype(encoding.get("dtype", float))
    ends = [attributes.get("valid_min"), attributes.get("valid_max")]
    if np.size(attributes.get("valid_range", [])) == 2:
        ends = list(attributes["valid_range"])
    names = ["valid_min", "valid_max"][:: -1 if scale < 0 else 1]
    bounds = {}
    for end, own_name, unpacked_name, outwards in zip(ends, BOUNDS, names, [-1, 1], strict=False):
        kind = np.asarray(end).dtype.kind
        if kind not in "iuf":
            continue
        bound = float(np.ravel(np.asarray(end))[0])
        if bound < 0 and str(encoding.get("_Unsigned")).lower() == "true":
            bound += 256**stored.itemsize
        # Unpacking rounds. Half a stored unit is more than that, and lets no further integer in.
        slack = outwards * (0.5 if stored.kind in "iu" else abs(bound) * np.finfo(np.float32).eps)
        if kind == "f" and stored.kind in "iu":
            bounds[own_name] = bound + slack * abs(scale)
        else:
            bounds[unpacked_name] = (bound + slack) * scale + offset
    return bounds


def _attributes(array: Any) -> dict[str, Any]:
    """Those of the array's attributes that the engine heeds."""
    own = getattr(array, "attrs", None)
    attributes = {key: own[key] for key in CONVENTIONS if key in own} if isinstance(own, Mapping) else {}
    encoding = array.encoding if _is_instance(array, "xarray", "DataArray", "Variable") else {}
    if any(key in encoding for key in PACKING):
        others = {key: value for key, value in attributes.items() if key not in BOUNDS}
        return others | _unpacked_bounds(attributes, encoding)
    return attributes


def _labels(array: Any) -> list[tuple[str, Any]]:
    """The name of each dimension with its labels, or with None if it has none."""
    if _is_instance(array, "xarray", "DataArray"):
        return [(str(name), array[name].variable if name in array.coords else None) for name in array.dims]
    if _is_instance(array, "xarray", "Variable"):
        return [(str(name), None) for name in array.dims]
    if _is_instance(array, "pandas", "DataFrame", "Series"):
        named = zip(array.axes, ["index", "columns"], strict=False)
        return [(role if axis.name is None else str(axis.name), axis) for axis, role in named]
    if _is_instance(array, "netCDF4", "Variable"):
        return [(name, array.group().variables.get(name)) for name in array.dimensions]
    if _is_instance(array, "h5py", "Dataset"):
        return [_scale(dimension) for dimension in array.dims]
    return []


def _scale(dimension: Any) -> tuple[str, Any]:
    """The name and the coordinates of a dimension of an h5py Dataset."""
    if len(dimension) == 0:
        return dimension.label, None
    scale = dimension[0]
    is_placeholder = "not a netCDF variable" in str(scale.attrs.get("NAME"))
    return dimension.label or scale.name.rsplit("/")[-1], None if is_placeholder else scale


def _counts(labels: NDArray[Any]) -> bool:
    """Whether `labels` only count from 0 or 1."""
    return any(np.array_equal(labels, np.arange(len(labels)) + first) for first in (0, 1))


def given(array: Any, name: str) -> Given:
    """`array` with its mask, attributes and labels. Messages call it `name`."""
    result = _unlabelled(array, name)
    is_table = _is_instance(array, "pandas", "DataFrame", "Series")
    for axis, (dimension, labels) in enumerate(_labels(array)):
        values = np.asarray(labels)
        coordinates = _unlabelled(labels, name) if values.dtype.kind in "iuf" else None
        unit = DURATIONS.get(getattr(labels, "encoding", {}).get("units", ""))
        if values.dtype.kind == "m" and unit:
            # xarray made these durations of a file's numbers, and a job takes those as they are stored.
            coordinates = _bare(values / np.array(1, f"timedelta64[{unit}]"), name)
        elif fault := calendar_fault(labels):
            result.calendars[dimension] = f"{name}: its dimension `{dimension}` {fault}"
        elif coordinates and is_table and not is_time(dimension):
            # Labels that only count the rows or the columns give their order, but not their places.
            if _counts(values):
                coordinates = None
            elif _counts(values[::-1]):
                coordinates = None
                result.values = np.flip(result.values, axis)
        result.dimensions.append((dimension, coordinates))
    return result


def _unlabelled(array: Any, name: str) -> Given:
    """`array` with its mask and attributes."""
    result = _bare(array, name)
    for key, value in _attributes(array).items():
        values = np.ravel(value)
        if values.dtype.kind in "biuf":
            result.numbers.append((key, _type_name(values), values.astype(float).tolist()))
        elif value is not None:
            words = (word.decode(errors="replace") if isinstance(word, bytes) else word for word in values)
            result.texts.append((key, " ".join(map(str, words))))
    return result


def is_time(dimension: str) -> bool:
    """Whether a potential with a dimension of this name changes in time without being told to."""
    return dimension in ("t", "time")


def doubles(array: Any, name: str) -> NDArray[np.float64]:
    """The values of an argument that is taken as it is, in double precision."""
    result = _unlabelled(array, name)
    if result.masked.size:
        index = [int(part) for part in np.unravel_index(result.masked[0], result.values.shape)]
        raise JobError(f"{name} is masked at the index {index}; give its masked cells a value with `filled`")
    packing = [key for key in _attributes(array) if key in PACKING]
    marks = [key for key, _, fills in result.numbers if key in MARKS and np.isin(result.values, fills).any()]
    if encoded := packing + marks:
        raise JobError(f"{name} is still encoded by its {encoded[0]}; use `xarray.decode_cf` first")
    return result.values
