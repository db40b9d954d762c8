"""An output file that is opened anew for each read, and is known to hold the same run each time.

No handle is kept between reads. HDF5 would serve every later open in the process from that handle's cache,
and would refuse to open the file for a resume.
"""

import hashlib
import os
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass, replace
from typing import Any

from . import _native
from ._errors import JobError, RunError

# A frame with more values than the largest chunk is sampled along one line, so that opening stays lazy.
LARGEST_SAMPLE = 1 << 17


@dataclass(frozen=True)
class Stamp:
    """What the file system says of a file."""

    # A new file can get the inode of one that is gone, but not its time of birth.
    identity: tuple[int, int | None]
    # The size and the time of the last change.
    state: tuple[int, int]

    @staticmethod
    def of(path: str) -> "Stamp | None":
        """None if there is no such file."""
        try:
            status = os.stat(path)
        except (OSError, ValueError):
            return None
        return Stamp((status.st_ino, _native.birth_time(path)), (status.st_size, status.st_mtime_ns))


@dataclass(frozen=True)
class Sample:
    """A part of a frame that a resume leaves as it is, and that another run is unlikely to share."""

    member: int | None
    field: str
    frame: int
    nodes: tuple[int | None, ...]

    def digest(self, output: _native.Output) -> bytes | None:
        """None if it cannot be read."""
        try:
            if self.member is not None:
                output.choose_member(self.member)
            values = output.read(self.field, self.frame, list(self.nodes))
        except (JobError, RunError):
            return None
        return hashlib.sha256(values.tobytes()).digest()


def _last_sample(info: dict[str, Any], members: list[int] | None) -> Sample | None:
    if not info["frames"] or not info["fields"]:
        return None
    nodes: list[int | None] = []
    size = 1
    for axis in info["axes"]:
        size *= axis["points"]
        nodes.append(None if size <= LARGEST_SAMPLE else axis["points"] // 2)
    return Sample(members[-1] if members else None, info["fields"][0], info["frames"] - 1, tuple(nodes))


@dataclass(frozen=True)
class Source:
    """The file of a Dataset. It is plain data, so it can be forked, pickled and tokenised."""

    path: str
    stamp: Stamp | None
    sample: Sample | None = None
    digest: bytes | None = None

    @staticmethod
    def at(path: str) -> "Source":
        """The file that is at `path` now. Make it before opening that file, and then call `sampled`."""
        return Source(os.path.abspath(path), Stamp.of(path))

    def sampled(self, output: _native.Output, info: dict[str, Any], members: list[int] | None) -> "Source":
        """Notes some of the values, which tell a resume from another run that is copied over the file."""
        sample = _last_sample(info, members)
        return replace(self, sample=sample, digest=sample.digest(output) if sample else None)

    def _replaced(self) -> RunError:
        return RunError(f"{self.path} has been replaced or removed since it was opened; open it again")

    def _has_changed(self) -> bool:
        """Whether the file was written to. Raises if it is no longer the same file."""
        stamp = Stamp.of(self.path)
        if stamp is None or self.stamp is None or stamp.identity != self.stamp.identity:
            raise self._replaced()
        return stamp.state != self.stamp.state

    @contextmanager
    def opened(self) -> Iterator[_native.Output]:
        """The file, for the length of a `with` block."""
        self._has_changed()
        with closing(_native.Output(self.path)) as output:
            # Asking again covers a run that replaced the file while it was being opened.
            if self._has_changed() and self.sample and self.sample.digest(output) != self.digest:
                raise self._replaced()
            yield output
