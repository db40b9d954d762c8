"""The warnings and the progress bar of one call."""

import sys
import time
import warnings
from typing import Any

from ._errors import AccuracyWarning

# A call that is shorter than this many seconds shows no bar.
DELAY = 1.0


class Listener:
    """Hears from the engine, in a `with` block directly within a public function."""

    def __init__(self) -> None:
        self._began = time.monotonic()
        self._bar: Any = None
        self._warned: set[str] = set()

    def __enter__(self) -> "Listener":
        return self

    def __exit__(self, *_: object) -> None:
        if self._bar is not None:
            self._bar.close()

    def warn(self, text: str, kind: str) -> None:
        """Warns once, at the line that called the public function."""
        if text not in self._warned:
            self._warned.add(text)
            warning = AccuracyWarning(text)
            warning.kind = kind
            warnings.warn(warning, stacklevel=3)

    def progress(self, done: int, total: int) -> None:
        """Moves the bar, in a terminal or a notebook."""
        if self._bar is None:
            if time.monotonic() - self._began < DELAY:
                return
            from tqdm.auto import tqdm

            is_watched = "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
            self._bar = tqdm(desc="weakkam", total=total, initial=done, leave=False, disable=not is_watched)
        if total != self._bar.total or done < self._bar.n:
            self._bar.reset(total)
        self._bar.update(done - self._bar.n)


class QuietListener(Listener):
    """For work that repeats a call whose warnings were already given."""

    def warn(self, text: str, kind: str) -> None:
        """Says nothing."""
