"""The xarray backend `weakkam`, which gives output files as Datasets."""

import json
import os
from collections.abc import Iterable
from contextlib import closing
from typing import Any

import numpy as np
import xarray
from xarray.backends import BackendEntrypoint

from . import _lazy, _native
from ._datasets import dataset
from ._errors import RunError
from ._job import file_name
from ._source import Source

# The datasets of an effective Hamiltonian beside its correctors, with their types. The file has doubles.
PER_SHIFT = {
    "hbar": np.float64,
    "hbar_lower": np.float64,
    "hbar_upper": np.float64,
    "converged": np.bool_,
    "grid_error": np.float64,
    "step": np.float64,
    "cycle_period": np.float64,
    "cycle_length": np.int64,
}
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


def _dataset(source: Source, output: _native.Output) -> xarray.Dataset:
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

    source = source.sampled(output, info, members)
    shape = tuple(map(len, coordinates.values()))
    dtype = np.float32 if info["precision"] == "single" else np.float64
    fields = {name: _lazy.field(source, name, members, shape, dtype) for name in info["fields"]}
    result = dataset(coordinates, fields, {} if members is None else _columns(output, info), info)
    for name in fields:
        # Dask then takes whole members or frames, since a part of one costs as much to read.
        result[name].encoding["preferred_chunks"] = {next(iter(coordinates)): 1}
    if info["kind"] == "effective":
        result.update({name: ("n", output.dataset(name).astype(kind)) for name, kind in PER_SHIFT.items()})
        for name, along in VECTORS.items():
            result[name] = ((along, "axis"), output.dataset(name).reshape(-1, len(info["axes"])))
    return result


class Backend(BackendEntrypoint):
    """Opens an output lazily, also while it is being written or after a kill."""

    description = "Open the outputs of weakkam, also while they are being written"
    open_dataset_parameters = ("filename_or_obj", "drop_variables")

    def open_dataset(
        self, filename_or_obj: Any, *, drop_variables: str | Iterable[str] | None = None
    ) -> xarray.Dataset:
        """The frames, or the members, that are whole now."""
        path = os.path.expanduser(file_name(filename_or_obj))
        source = Source.at(path)
        with closing(_native.Output(path)) as output:
            result = _dataset(source, output)
        result = result.drop_vars(drop_variables or [], errors="ignore")
        result.encoding = {"source": source.path, "engine": "weakkam"}
        return result
