"""Runs the program named by WEAKKAM in a folder of each test's own."""

import os
import subprocess
from pathlib import Path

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
