"""Hamilton–Jacobi equations ∂u/∂t + K(∇u + P) + V(t, x) = νΔu, by fast min-plus convolution.

A job is the path of a TOML file, or a dict of the same tables. In a dict, a NumPy or xarray array can stand
wherever an array file can.
"""

from ._calls import drift, effective, run, solve
from ._datasets import open
from ._errors import AccuracyWarning, JobError, RunError
from ._job import Job
from ._native import VERSION as __version__
from ._simulation import Simulation
from ._tracing import trace

__all__ = [
    "AccuracyWarning",
    "Job",
    "JobError",
    "RunError",
    "Simulation",
    "__version__",
    "drift",
    "effective",
    "open",
    "run",
    "solve",
    "trace",
]
