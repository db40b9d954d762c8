"""Runs the program named by WEAKKAM in a folder of each test's own."""

import json
import os
import subprocess
from pathlib import Path

import h5py
import pytest

ROOT = Path(__file__).resolve().parents[2]
PROGRAM = Path(os.environ.get("WEAKKAM", ROOT / "target/debug/weakkam")).resolve()
JOB = """
grid = { points = 8, upper = 1 }
equation = { initial = 0 }
time = { end = 1 }
output = { frames = 3 }
"""


class Weakkam:
    root = ROOT

    def command(self, *settings, output="out.h5", flags=()):
        sets = [word for setting in settings for word in ("--set", setting)]
        return [PROGRAM, "run", "job.toml", "--quiet", "-o", output, *sets, *flags]

    def run(self, *settings, status=0, **options):
        """Runs a small job with these settings, and returns its stderr."""
        return self.call(*self.command(*settings, **options)[1:], status=status)

    def call(self, *arguments, status=0):
        done = subprocess.run([PROGRAM, *arguments], capture_output=True, text=True, timeout=120)
        assert done.returncode == status, done.stderr
        return done.stderr


@pytest.fixture
def weakkam(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("job.toml").write_text(JOB)
    return Weakkam()


class Arrays:
    """Starts a run from an array in a file. `keys` are those beside `file`, as TOML."""

    def __init__(self, weakkam):
        self.weakkam = weakkam

    def settings(self, name, shape, keys, more):
        initial = f"equation.initial={{file='{name}', {keys}}}"
        return [f"grid.points={list(shape[::-1])}", initial, "time.end=1e-30", "method.scheme=euler", *more]

    def read(self, name, shape, keys="", *more):
        """The values that a grid of this shape, [z, y, x], gets, and the warnings about the array."""
        flags = ["--overwrite", "--json"]
        command = self.weakkam.command(*self.settings(name, shape, keys, more), flags=flags)
        done = subprocess.run(command, capture_output=True, text=True, timeout=120)
        assert done.returncode == 0, done.stderr
        warnings = [text for text in json.loads(done.stdout)["warnings"] if "equation.initial: " in text]
        assert all(done.stderr.count(warning) == 1 for warning in warnings), done.stderr
        with h5py.File("out.h5") as run:
            return run["inputs/initial"][...], warnings

    def gives(self, name, expected, keys="", *more, warning=None):
        values, warnings = self.read(name, expected.shape, keys, *more)
        assert values.tolist() == expected.tolist(), name
        assert [warning in text for text in warnings] == [True] if warning else warnings == [], warnings

    def refuses(self, name, shape, cause, keys=""):
        settings = self.settings(name, shape, keys, [])
        assert cause in self.weakkam.run(*settings, output="refused.h5", status=2)


@pytest.fixture
def arrays(weakkam):
    return Arrays(weakkam)
