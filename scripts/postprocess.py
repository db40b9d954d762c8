#!/usr/bin/env python3
"""Prints, as CSV, the range of u in each frame of a run and the rate at which its mean falls.

On a periodic grid with a steady potential, that rate tends to the effective Hamiltonian.
It needs h5py, and also reads a run that is still going or was killed:

    python scripts/postprocess.py pendulum.h5
"""

import argparse
import math

import h5py
import numpy as np


def summarise(path: str) -> None:
    """Prints a row for each complete frame, over the points where u is finite."""
    print("t,min,max,mean,rate")
    last_time = last_mean = math.nan
    with h5py.File(path, "r", swmr=True) as run:
        # /t counts the complete frames. Reading one at a time keeps a large run out of memory.
        for index, time in enumerate(run["t"][:]):
            u = run["u"][index].astype(float)
            finite = u[np.isfinite(u)]
            low, high, mean = (finite.min(), finite.max(), finite.mean()) if finite.size else (math.nan,) * 3
            print(time, low, high, mean, (last_mean - mean) / (time - last_time), sep=",")
            last_time, last_mean = time, mean


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("file", help="the output of `weakkam run`")
    summarise(parser.parse_args().file)
