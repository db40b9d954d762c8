"""From a path or a dict to the engine's job. Keys and values are checked there, as a file's are."""

import json
import numbers
import os
import re
import sys
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import _native
from ._errors import JobError

Job = str | os.PathLike[str] | Mapping[str, Any]
"""The path of a job file, or a dict of its tables."""

MOST_DIMENSIONS = 16
MOST_NESTING = 16
# No list in a job can be longer, so an array that is has been put in the wrong place.
LONGEST_LIST = 10_000_000


def doubles(array: Any, name: str) -> NDArray[np.float64]:
    """`array` in double precision, with a copy only if it takes one. Masked values become NaN."""
    values = np.asanyarray(array)
    if values.dtype.kind not in "biuf" or values.ndim > MOST_DIMENSIONS:
        raise JobError(f"{name} must be an array of real numbers, not {values.ndim}D of {values.dtype}")
    if isinstance(values, np.ma.MaskedArray):
        values = np.where(np.ma.getmaskarray(values), np.nan, values.data)
    converted: NDArray[np.float64] = np.require(np.asarray(values), np.float64, "A")
    return converted


def file_name(path: str | os.PathLike[str]) -> str:
    """`path` as text. One that no file can have is refused."""
    return os.fsdecode(os.fsencode(path))


def _is_labelled(value: Any) -> bool:
    return "xarray" in sys.modules and isinstance(value, sys.modules["xarray"].DataArray)


def _labels(array: Any) -> list[tuple[str, list[float] | None]]:
    """The names of the dimensions of a DataArray, each with its coordinates if those are numbers."""
    if not _is_labelled(array):
        return []
    known = {name for name in array.dims if name in array.coords and array[name].dtype.kind in "iuf"}
    return [
        (str(name), array[name].values.astype(float).tolist() if name in known else None)
        for name in array.dims
    ]


def _is_array(value: Any) -> bool:
    return hasattr(value, "__array__") and np.ndim(value) > 0


def _quoted(text: str) -> str:
    return json.dumps(text, ensure_ascii=False).replace("\x7f", "\\u007f")


def _key(name: object) -> str:
    return str(name) if re.fullmatch(r"[A-Za-z0-9_-]+", str(name)) else _quoted(str(name))


def _entries(table: Mapping[Any, Any], path: str, depth: int) -> list[str]:
    """The keys of a table as TOML. One that is None counts as left out."""
    present = ((_key(name), value) for name, value in table.items() if value is not None)
    return [f"{name} = {_toml(value, f'{path}.{name}'.lstrip('.'), depth + 1)}" for name, value in present]


def _toml(value: Any, path: str, depth: int = 0) -> str:
    if depth > MOST_NESTING:
        raise JobError(f"{path} is nested too deeply")
    if hasattr(value, "__array__"):
        if np.size(value) > LONGEST_LIST:
            raise JobError(f"{path} takes no array; only equation.initial and equation.potential do")
        value = np.asarray(value)
        value = (value.astype(float) if value.dtype.kind == "f" else value).tolist()
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, numbers.Integral):
        return str(int(value))
    if isinstance(value, numbers.Real):
        return repr(float(value))
    if isinstance(value, str | os.PathLike):
        return _quoted(os.fsdecode(value))
    if isinstance(value, Mapping):
        return "{ " + ", ".join(_entries(value, path, depth)) + " }"
    if isinstance(value, list | tuple | range) and len(value) <= LONGEST_LIST:
        return "[" + ", ".join(_toml(item, path, depth + 1) for item in value) + "]"
    raise JobError(f"{path} must be a number, a formula, a list or a dict, not {type(value).__name__}")


def _arrays(equation: Mapping[str, Any]) -> Iterable[tuple[str, Any, dict[str, Any]]]:
    """Each key of [equation] that has an array, with that array and the keys beside it."""
    for name in ("initial", "potential"):
        given = equation.get(name)
        keys = dict(given) if isinstance(given, Mapping) else {"file": given}
        array: Any = keys.pop("file", None)
        if _is_array(array):
            has_time = _is_labelled(array) and {"t", "time"} & set(array.dims)
            if name == "potential" and has_time and "frame" not in keys:
                keys.setdefault("interpolation", "linear")
            yield name, array, keys


def native(job: Job) -> _native.Job:
    """The engine's form of `job`."""
    if isinstance(job, str | os.PathLike):
        return _native.Job.load(file_name(job))
    if not isinstance(job, Mapping):
        raise TypeError(f"a job is a path or a dict, not {type(job).__name__}")
    equation = job.get("equation")
    arrays = list(_arrays(equation)) if isinstance(equation, Mapping) else []
    if arrays:
        job = {**job, "equation": {**job["equation"], **{name: None for name, _, _ in arrays}}}
    tables = {name: table for name, table in job.items() if isinstance(table, Mapping)}
    lines = _entries({name: value for name, value in job.items() if name not in tables}, "", 0)
    for name, table in tables.items():
        lines += [f"[{_key(name)}]", *_entries(table, _key(name), 1)]
    made = _native.Job.from_toml("\n".join(lines) + "\n")
    for name, array, keys in arrays:
        path = f"equation.{name}"
        made.set_array(path, doubles(array, path), _labels(array))
        for entry in _entries(keys, path, 2):
            made.set(f"{path}.{entry}")
    return made
