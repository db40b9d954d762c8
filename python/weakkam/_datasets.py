"""Datasets, with the same names and attributes whether they come from memory or from a file."""

import os
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from . import _native
from ._job import file_name

if TYPE_CHECKING:
    import xarray


def dataset(
    coordinates: Mapping[str, Any],
    fields: Mapping[str, Any],
    columns: Mapping[str, Any],
    description: Mapping[str, Any],
) -> "xarray.Dataset":
    """`fields` lie on all the `coordinates`, in their order, and `columns` on the members."""
    # It takes a good part of a second to import, which the program and `drift` need not wait for.
    import xarray

    variables = {name: xarray.Variable(tuple(coordinates), values) for name, values in fields.items()}
    for name, values in columns.items():
        # A random number keeps its group's name only if it would take another variable's.
        short = name.removeprefix("random/")
        is_taken = short in variables or short in coordinates
        values = values.astype(np.int64) if name in ("steps", "tolerance_met", "refinement") else values
        variables[name.replace("/", "_") if is_taken else short] = xarray.Variable("member", values)
    attributes = {
        "format_version": description.get("format_version", 2 if "member" in coordinates else 1),
        "weakkam_version": description.get("weakkam_version", _native.VERSION),
        "subgrid": int(description["subgrid"]),
        "error_estimate": description.get("error_estimate", np.inf),
        **{name: description[name] for name in ("job", "scheme", "step", "steps")},
        **{name: int(description[name]) for name in ["tolerance_met"] if name in description},
    }
    return xarray.Dataset(variables, coordinates, attributes)


def open(path: str | os.PathLike[str], **options: Any) -> "xarray.Dataset":
    """Opens an output lazily, also while it is being written or after a kill.

    The Dataset has the frames, or the members, that were whole when it was opened. The `options` are those
    of `xarray.open_dataset`, such as `chunks`, `cache` and `drop_variables`.
    """
    import xarray

    from ._backend import Backend

    # The engine's name is known only where the package is installed, and its class everywhere.
    return xarray.open_dataset(file_name(path), engine=Backend, **options)
