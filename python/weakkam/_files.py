"""Output files as Datasets."""

import json
import os
from typing import TYPE_CHECKING, Any

import numpy as np

from . import _native
from ._datasets import dataset
from ._errors import RunError
from ._job import file_name

if TYPE_CHECKING:
    import xarray

# The datasets of an effective Hamiltonian, beside its correctors.
PER_SHIFT = (
    "hbar",
    "hbar_lower",
    "hbar_upper",
    "converged",
    "grid_error",
    "step",
    "cycle_period",
    "cycle_length",
)
VECTORS = {"shift": "n", "rotation": "n", "cycle": "cycle_node"}


def _columns(output: _native.Output, info: dict[str, Any]) -> dict[str, Any]:
    """The datasets with a value for each member. A random field has none."""
    columns = {}
    of_tolerance = ["tolerance_met", "refinement"] if "solved_points" in info else []
    random = [f"random/{name}" for name in info.get("random", [])]
    for name in ["steps", "error_estimate", *of_tolerance, *random]:
        try:
            columns[name] = output.dataset(name)[: info["members_stored"]]
        except RunError:
            if not name.startswith("random/"):
                raise
    return columns


def open(path: str | os.PathLike[str]) -> "xarray.Dataset":
    """Opens an output lazily, also while it is being written or after a kill.

    The Dataset has the frames, or the members, that were whole when it was opened.
    """
    from . import _lazy

    output = _native.Output(file_name(path))
    info = json.loads(output.info())
    coordinates: dict[str, Any] = {}
    members = None
    if info["kind"] == "ensemble":
        coordinates["member"] = output.dataset("member")[: info["members_stored"]].astype(np.int64)
        members = coordinates["member"].tolist()
    if info["kind"] == "effective":
        coordinates["n"] = output.dataset("n")
    else:
        coordinates["t"] = np.array(info["times"], float)
    coordinates |= {axis["name"]: output.dataset(axis["name"]) for axis in reversed(info["axes"])}

    source = _lazy.Source(os.path.abspath(path), output)
    shape = tuple(map(len, coordinates.values()))
    dtype = np.float32 if info["precision"] == "single" else np.float64
    fields = {name: _lazy.field(source, name, members, shape, dtype) for name in info["fields"]}
    result = dataset(coordinates, fields, {} if members is None else _columns(output, info), info)
    if info["kind"] == "effective":
        result.update({name: ("n", output.dataset(name)) for name in PER_SHIFT})
        for name, along in VECTORS.items():
            result[name] = ((along, "axis"), output.dataset(name).reshape(-1, len(info["axes"])))
    result.set_close(source.close)
    return result
