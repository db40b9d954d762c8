"""A job that the caller steps."""

import json
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _native
from ._arrays import given
from ._job import Job, native
from ._listener import Listener


class Simulation:
    """A job in memory that can be stepped, read, and changed between steps. It starts at `time.start`."""

    def __init__(self, job: Job, threads: int | None = None) -> None:
        with Listener() as listener:
            self._own = _native.Simulation(native(job), threads, listener)

    def __repr__(self) -> str:
        return f"<weakkam.Simulation on {self.summary['points']} points at t = {self.t:g}>"

    def step(self) -> None:
        """Takes the next step of the plan. At `time.end` that is an error."""
        with Listener() as listener:
            self._own.step(listener)

    def advance(self, t: float) -> None:
        """Steps on to the time `t`. Stopping there changes no later u."""
        with Listener() as listener:
            self._own.advance(t, listener)

    @property
    def t(self) -> float:
        """The time that u has reached."""
        return self._own.time()

    @property
    def finished(self) -> bool:
        """Whether that is `time.end`."""
        return self._own.is_finished()

    @property
    def summary(self) -> dict[str, Any]:
        """The plan, its warnings, and how far it has got."""
        summary: dict[str, Any] = json.loads(self._own.summary())
        return summary

    @property
    def u(self) -> NDArray[np.float64]:
        """A read-only copy of the solution, indexed [z, y, x]. Assign a whole array to go on from that.

        Its labels and attributes are heeded, as those of `equation.initial` are.
        """
        values = self._own.u()
        values.flags.writeable = False
        return values

    @u.setter
    def u(self, values: ArrayLike) -> None:
        array = given(values, "u")
        if array.is_plain:
            self._own.set_u(array.values)
            return
        with Listener() as listener:
            for doubt in self._own.assign(array):
                listener.warn(doubt, "array_file")
