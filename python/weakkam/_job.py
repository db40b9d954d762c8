"""From a path or a dict to the engine's job. Keys and values are checked there, as a file's are."""

import json
import numbers
import os
import re
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from . import _native
from ._arrays import calendar_fault, given, is_time
from ._errors import JobError

Job = str | os.PathLike[str] | Mapping[str, Any]
"""The path of a job file, or a dict of its tables."""

MOST_NESTING = 16
# No list in a job can be longer, so an array that is has been put in the wrong place.
LONGEST_LIST = 10_000_000


def file_name(path: str | os.PathLike[str]) -> str:
    """`path` as text. One that no file can have is refused."""
    return os.fsdecode(os.fsencode(path))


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
            raise JobError(f"{path} takes no array; only equation.initial, equation.potential and arrays do")
        if np.ma.is_masked(value):
            raise JobError(f"{path} has masked values")
    if fault := calendar_fault(value):
        raise JobError(f"{path} {fault}")
    if hasattr(value, "__array__"):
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


def _arrays(job: Mapping[str, Any]) -> Iterable[tuple[str, str, dict[str, Any]]]:
    """The table and the name of each key that has an array, with its keys. The array is that of `file`."""
    for table in ("equation", "arrays"):
        entries = job.get(table)
        for name, value in entries.items() if isinstance(entries, Mapping) else []:
            keys = dict(value) if isinstance(value, Mapping) else {"file": value}
            if (table == "arrays" or name in ("initial", "potential")) and _is_array(keys.get("file")):
                yield table, name, {key: value for key, value in keys.items() if value is not None}


def _set_array(job: _native.Job, path: str, keys: dict[str, Any]) -> None:
    array = given(keys.pop("file"), path)
    if "missing" in keys:
        # Masked cells are then missing cells like any others.
        array.masked = array.masked[:0]
    lengths = zip(array.dimensions, array.values.shape, strict=False)
    has_frames = any(is_time(name) and length != 1 for (name, _), length in lengths)
    if path == "equation.potential" and "frame" not in keys:
        if has_frames:
            keys.setdefault("interpolation", "linear")
        if array.calendars and "interpolation" in keys and "times" not in keys:
            raise JobError(f"{next(iter(array.calendars.values()))}; give those as its labels, or as `times`")
    job.set_array(path, array)
    for entry in _entries(keys, path, 2):
        job.set(f"{path}.{entry}")


def native(job: Job) -> _native.Job:
    """The engine's form of `job`."""
    if isinstance(job, str | os.PathLike):
        return _native.Job.load(file_name(job))
    if not isinstance(job, Mapping):
        raise TypeError(f"a job is a path or a dict, not {type(job).__name__}")
    arrays = list(_arrays(job))
    for section, name, _ in arrays:
        job = {**job, section: {**job[section], name: None}}
    tables = {name: table for name, table in job.items() if isinstance(table, Mapping)}
    lines = _entries({name: value for name, value in job.items() if name not in tables}, "", 0)
    for name, table in tables.items():
        lines += [f"[{_key(name)}]", *_entries(table, _key(name), 1)]
    made = _native.Job.from_toml("\n".join(lines) + "\n")
    for section, name, keys in arrays:
        _set_array(made, f"{section}.{name}", keys)
    return made
