"""The functions that do a whole piece of work."""

import json
import math
import os
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, overload

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _native
from ._arrays import doubles
from ._datasets import dataset, open
from ._errors import JobError
from ._job import Job, file_name, native
from ._listener import Listener
from ._tracing import ORIGIN, Origin

if TYPE_CHECKING:
    import xarray

Spacing = float | Sequence[float]
Boundary = str | Sequence[str]


def _single(values: NDArray[np.float64]) -> NDArray[np.float32]:
    """As a file stores them: what is finite stays so."""
    largest = np.finfo(np.float32).max
    return np.clip(values, -largest, largest, out=values, where=np.isfinite(values)).astype(np.float32)


def solve(job: Job, threads: int | None = None, *, estimate: bool = False) -> "xarray.Dataset":
    """Solves a job in memory, and returns what its file would hold. It writes nothing.

    With `estimate`, the attribute `error_estimate` is an estimate of the largest error of u at the end.
    A member of an ensemble that fails is named in a warning and left out, as it is from a file.
    """
    made = native(job)
    with Listener() as listener:
        text, is_single, ((times, *nodes), fields, columns) = made.solve(threads, estimate, listener)
    summary = json.loads(text)
    per_member = dict(columns)
    members = [("member", per_member.pop("member").astype(np.int64))] if per_member else []
    coordinates: dict[str, Any] = dict([*members, times, *reversed(nodes)])
    shape = tuple(map(len, coordinates.values()))
    # The room of members that failed is at the end.
    used = {name: values[: math.prod(shape)].reshape(shape) for name, values in fields}
    shaped = {name: _single(values) if is_single else values for name, values in used.items()}
    result = dataset(coordinates, shaped, per_member, {**summary, "job": made.to_toml()})
    result.encoding[ORIGIN] = Origin(made)
    return result


def run(
    job: Job,
    output: str | os.PathLike[str] | None = None,
    overwrite: bool = False,
    resume: bool = False,
    *,
    threads: int | None = None,
    estimate: bool = False,
    dry_run: bool = False,
    max_time: float | None = None,
) -> dict[str, Any]:
    """Solves a job into the HDF5 file `output`, and returns the summary that `weakkam run --json` prints.

    After `max_time` seconds, or Ctrl-C, it stops in a state from which `resume` goes on.
    """
    name = None if output is None else file_name(output)
    with Listener() as listener:
        text = native(job).run(name, [overwrite, resume, estimate, dry_run], threads, max_time, listener)
    summary: dict[str, Any] = json.loads(text)
    return summary


def effective(job: Job, threads: int | None = None) -> "xarray.Dataset":
    """The effective Hamiltonian `hbar`, with its bounds and correctors, at each P of the job."""
    with tempfile.TemporaryDirectory() as folder, Listener() as listener:
        path = Path(folder, "effective.h5")
        native(job).effective(path, threads, listener)
        result = open(path).load()
        result.encoding.clear()
        if not result["converged"].all():
            listener.warn("not converged at some P; the brackets still hold", "not_converged")
    return result


@overload
def drift(
    u: ArrayLike,
    time: float,
    spacing: Spacing = ...,
    boundary: Boundary = ...,
    *,
    return_indices: Literal[False] = ...,
    threads: int | None = ...,
) -> NDArray[np.float64]: ...
@overload
def drift(
    u: ArrayLike,
    time: float,
    spacing: Spacing = ...,
    boundary: Boundary = ...,
    *,
    return_indices: Literal[True],
    threads: int | None = ...,
) -> tuple[NDArray[np.float64], NDArray[np.intp]]: ...
def drift(
    u: ArrayLike,
    time: float,
    spacing: Spacing = 1.0,
    boundary: Boundary = "open",
    *,
    return_indices: bool = False,
    threads: int | None = None,
) -> NDArray[np.float64] | tuple[NDArray[np.float64], NDArray[np.intp]]:
    """The least of u(y) + |x − y|²/(2·time) over all nodes y: one exact drift, for K = |p|²/2.

    `spacing` and `boundary` have one value, or one for each axis in the array's own order. With u = 0 on a
    set and inf elsewhere, and time = 0.5, this is the squared distance to that set.

    `return_indices` adds the index of the y that wins, with the component along each axis as its first index.
    So `u[tuple(indices)]` is u at each minimiser. Where the result is inf, the indices are −1.
    """
    values = doubles(u, "u")
    spacings, boundaries = np.atleast_1d(doubles(spacing, "spacing")), np.atleast_1d(boundary)
    if any(part.shape not in [(1,), (values.ndim,)] for part in (spacings, boundaries)):
        raise JobError(f"spacing and boundary need one value, or one for each of the {values.ndim} axes")
    if not set(boundaries.tolist()) <= {"open", "periodic"}:
        raise JobError(f'boundary must be "open" or "periodic", not {boundary!r}')
    steps = np.resize(spacings, values.ndim).tolist()
    wraps = np.resize(boundaries == "periodic", values.ndim).tolist()
    axes = list(zip(values.shape, steps, wraps, strict=True))
    least, places = _native.drift(
        np.ascontiguousarray(values), axes[::-1], time, bool(return_indices), threads
    )
    least = least.reshape(values.shape)
    if places is None:
        return least
    indices = np.array(np.unravel_index(places.astype(np.intp), values.shape)).reshape(-1, *values.shape)
    indices[:, least == np.inf] = -1
    return least, indices
