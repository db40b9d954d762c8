"""A field of a file, read only where it is indexed."""

import itertools
from typing import Any

import numpy as np
from xarray.backends import BackendArray
from xarray.core import indexing

from ._source import Source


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
        with self.source.opened() as output:
            for place in itertools.product(*map(range, result.shape[:leading])):
                if self.members is not None:
                    output.choose_member(self.members[indices[0][place[0]]])
                frame = int(indices[leading - 1][place[-1]])
                values = output.read(self.name, frame, nodes[::-1]).reshape(read_shape)
                for axis, part in enumerate(indices[leading:]):
                    if part.size != 1 and not np.array_equal(part, np.arange(read_shape[axis])):
                        values = values.take(part, axis)
                result[place] = values
        return result.reshape([part.size for part in chosen if part.ndim > 0])


def field(source: Source, name: str, members: list[int] | None, shape: tuple[int, ...], dtype: Any) -> Any:
    """What a Variable can hold in place of the values."""
    return indexing.LazilyIndexedArray(_Field(source, name, members, shape, dtype))
