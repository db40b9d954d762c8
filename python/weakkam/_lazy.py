"""A field of a file, read only where it is indexed."""

import itertools
import os
import threading
from typing import Any

import numpy as np
from numpy.typing import NDArray
from xarray.backends import BackendArray
from xarray.core import indexing

from . import _native


class Source:
    """An output file. Each process opens it for itself, so its arrays can be forked and pickled."""

    def __init__(self, path: str, output: _native.Output | None = None) -> None:
        self._path = path
        self._opened = {} if output is None else {os.getpid(): (output, threading.Lock())}

    def __reduce__(self) -> tuple[type["Source"], tuple[str]]:
        return Source, (self._path,)

    def close(self) -> None:
        """Lets go of the file, until it is read again."""
        self._opened.clear()

    def read(
        self, member: int | None, field: str, frame: int, nodes: list[int | None]
    ) -> NDArray[np.float64]:
        """One frame, at one of the `nodes` along each axis from x on, or at all of them."""
        if os.getpid() not in self._opened:
            self._opened[os.getpid()] = (_native.Output(self._path), threading.Lock())
        output, lock = self._opened[os.getpid()]
        with lock:
            if member is not None:
                output.choose_member(member)
            return output.read(field, frame, nodes)


class _Field(BackendArray):
    def __init__(
        self, source: Source, name: str, members: list[int] | None, shape: tuple[int, ...], dtype: Any
    ) -> None:
        self.source, self.name, self.members = source, name, members
        self.shape, self.dtype = shape, np.dtype(dtype)

    def __getitem__(self, key: indexing.ExplicitIndexer) -> Any:
        return indexing.explicit_indexing_adapter(key, self.shape, indexing.IndexingSupport.OUTER, self._read)

    def _read(self, key: tuple[Any, ...]) -> Any:
        chosen = [np.arange(size)[part] for size, part in zip(self.shape, key, strict=True)]
        indices = [np.atleast_1d(part) for part in chosen]
        leading = 1 if self.members is None else 2
        nodes = [int(part[0]) if part.size == 1 else None for part in indices[leading:]]
        read_shape = [
            size if node is None else 1 for size, node in zip(self.shape[leading:], nodes, strict=True)
        ]
        result = np.empty([part.size for part in indices], self.dtype)
        for place in itertools.product(*map(range, result.shape[:leading])):
            member = None if self.members is None else self.members[indices[0][place[0]]]
            frame = int(indices[leading - 1][place[-1]])
            values = self.source.read(member, self.name, frame, nodes[::-1]).reshape(read_shape)
            for axis, part in enumerate(indices[leading:]):
                if part.size != 1 and not np.array_equal(part, np.arange(read_shape[axis])):
                    values = values.take(part, axis)
            result[place] = values
        return result.reshape([part.size for part in chosen if part.ndim > 0])


def field(source: Source, name: str, members: list[int] | None, shape: tuple[int, ...], dtype: Any) -> Any:
    """What a Variable can hold in place of the values."""
    return indexing.LazilyIndexedArray(_Field(source, name, members, shape, dtype))
