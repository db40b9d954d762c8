"""Minimising paths, from a file or from a Dataset."""

import json
import os
import tempfile
from collections.abc import Iterator
from contextlib import closing, contextmanager
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from . import _native
from ._arrays import doubles
from ._datasets import open
from ._errors import JobError
from ._job import file_name
from ._listener import Listener, QuietListener

if TYPE_CHECKING:
    import xarray

# The key of a Dataset's `encoding` that holds its `Origin`.
ORIGIN = "weakkam_origin"


class Origin:
    """The job of a result of `solve`, with the arrays that it was given. A pickle leaves it out."""

    def __init__(self, job: _native.Job | None = None) -> None:
        self.job = job

    def __deepcopy__(self, _: object) -> "Origin":
        return self

    def __reduce__(self) -> tuple[type["Origin"], tuple[()]]:
        return Origin, ()


def _job_of(result: "xarray.Dataset") -> _native.Job:
    job: _native.Job | None = result.encoding.get(ORIGIN, Origin()).job
    if job is not None:
        return job.copy()
    text = result.attrs.get("job")
    if not isinstance(text, str):
        raise JobError("this Dataset has no attribute `job`; give the result of `solve` or `open`")
    if '"<memory>"' in text:
        raise JobError("this Dataset has lost the arrays of its job; solve it again, or use `run` and a file")
    return _native.Job.from_toml(text)


def _member_of(result: "xarray.Dataset", member: int | None) -> int | None:
    """`member`, which `result` must have, or else its first."""
    members: list[int] = np.ravel(result["member"]).tolist() if "member" in result.coords else []
    if member is not None and member not in members:
        raise JobError(f"the Dataset has no member {member}")
    return members[0] if member is None and members else member


def _of_member(result: "xarray.Dataset", member: int | None) -> "xarray.Dataset":
    return result.sel(member=member) if "member" in result.dims else result


def _require_same_end(result: "xarray.Dataset", path: str, member: int | None) -> None:
    """Refuses a `result` whose last frame is not that of the file, since the paths would be another's."""
    stored = _of_member(open(path), member)
    own = _of_member(result, member)
    if "t" not in own.coords or not own["t"].size or not stored["t"].size:
        raise JobError("the Dataset has no frame to trace from")
    end, own_end = float(stored["t"][-1]), float(own["t"].max())
    if own_end != end:
        raise JobError(
            f"paths are traced from the last frame, at t = {end:g}, but the Dataset ends at {own_end:g}"
        )
    own = own.sel(t=end) if "t" in own.dims else own
    for name, field in stored.isel(t=-1).data_vars.items():
        if field.ndim and name in own:
            nodes = {axis: own[axis].values for axis in field.dims if axis in own.coords}
            expected = field.sel(nodes, method="nearest").transpose(
                *own[name].dims, ..., missing_dims="ignore"
            )
            if not np.array_equal(expected, own[name]):
                raise JobError(
                    f"the Dataset's {name} is not what its job gives; it or an input file has changed"
                )


@contextmanager
def _file_of(result: "xarray.Dataset", member: int | None, threads: int | None) -> Iterator[str]:
    """The file that `result` was opened from, or else a temporary one of its job."""
    if result.encoding.get("engine") == "weakkam":
        yield result.encoding["source"]
        return
    job = _job_of(result)
    if member is not None:
        job.set(f"ensemble.member={member}")
    with tempfile.TemporaryDirectory() as folder, QuietListener() as listener:
        path = os.path.join(folder, "traced.h5")
        job.run(path, [False] * 4, threads, None, listener)
        yield path


def trace(
    path: "str | os.PathLike[str] | xarray.Dataset",
    points: ArrayLike,
    *,
    member: int | None = None,
    threads: int | None = None,
) -> "xarray.Dataset":
    """The minimising path to each of `points`, at the last time of an output or of a result of `solve`.

    A point is [x, y, …], or on one axis a number. The result has x, y, … and u over `path` and `t`.
    """
    import xarray

    ends = doubles(points, "points")
    if ends.ndim > 2 or ends.size == 0:
        raise JobError("points must be a list of one or more points")
    with _opened(path, member, threads) as output, Listener() as listener:
        names = [axis["name"] for axis in json.loads(output.info())["axes"]]
        ends = ends.reshape(-1, 1) if ends.ndim < 2 and len(names) == 1 else np.atleast_2d(ends)
        paths = [np.array(rows) for rows in output.trace(ends.tolist(), threads, listener)]
    # Among walls a path can turn at times of its own, and the others go straight on there.
    times = np.unique(np.concatenate([rows[:, 0] for rows in paths]))
    variables = {
        name: (("path", "t"), [np.interp(times, rows[:, 0], rows[:, column]) for rows in paths])
        for column, name in enumerate([*names, "u"], 1)
    }
    return xarray.Dataset(variables, {"path": np.arange(len(paths)), "t": times})


@contextmanager
def _opened(result: Any, member: int | None, threads: int | None) -> Iterator[_native.Output]:
    """The output that a path names or that a Dataset stands for, with its `member` chosen."""
    import xarray

    if isinstance(result, xarray.DataArray):
        raise TypeError("trace takes a path or the whole Dataset, not one of its variables")
    if not isinstance(result, xarray.Dataset):
        with closing(_native.Output(file_name(result))) as output:
            if member is not None:
                output.choose_member(member)
            yield output
        return
    member = _member_of(result, member)
    with _file_of(result, member, threads) as path, closing(_native.Output(path)) as output:
        _require_same_end(result, path, member)
        if json.loads(output.info())["kind"] == "ensemble" and member is not None:
            output.choose_member(member)
        yield output
