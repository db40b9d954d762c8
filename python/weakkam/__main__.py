"""The `weakkam` program."""

import signal
import sys

from . import _native


def main() -> int:
    """Does what the command line says, and returns the exit status."""
    # The program heeds Ctrl-C by itself.
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    return _native.main(["weakkam", *sys.argv[1:]])


if __name__ == "__main__":
    sys.exit(main())
