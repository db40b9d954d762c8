"""The peers' side of `make compare`, which calls this in a scratch folder.

The first argument is the number of tries, of which the least time counts. The rest are one of:

solve JOB POINTS                   hj_reachability on the problem of a job
erode DIMENSION POINTS H TAU TYPE  ITK's parabolic erosion of input.bin, into memory that it has already
burgers MEMBERS POINTS             exponax on the viscous Burgers equation, from u in input.bin
python                             weakkam.drift beside ITK and edt, with a line of figures for each contest
draw                               curves.csv as peers.png

The first three write result.bin and print their time in seconds, without any compiling.
"""

import csv
import os
import sys
import time
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np


def fastest(work: Callable[[], Any], tries: int) -> tuple[float, Any]:
    """The least time that `work` takes, and its result."""
    times = []
    for _ in range(tries):
        result = None
        began = time.perf_counter()
        result = work()
        times.append(time.perf_counter() - began)
    return min(times), result


def solve(job: str, points: int, tries: int) -> float:
    import jax

    jax.config.update("jax_enable_x64", True)
    import hj_reachability as hj
    import jax.numpy as jnp

    dimension = 3 if job.endswith("3d") else 2

    class Oblique:
        """What the solver asks of a system: H, and bounds on its slopes over a box of momenta."""

        def waves(self, state: Any, wave: Any, weights: tuple[float, float, float]) -> Any:
            x, y = state[..., 0], state[..., 1]
            plane = weights[0] * wave(x + y) + weights[1] * wave(x - y)
            return plane + weights[2] * wave(state[..., 2]) if dimension == 3 else plane

        def initial(self, state: Any) -> Any:
            return self.waves(state, jnp.sin, (0.5, 0.5, 0.5))

        def hamiltonian(self, state: Any, now: Any, value: Any, slope: Any) -> Any:
            return 0.5 * jnp.sum(slope**2) + self.waves(state, jnp.cos, (0.5, 0.3, 1.0))

        def partial_max_magnitudes(self, state: Any, now: Any, value: Any, slopes: Any) -> Any:
            return jnp.maximum(jnp.abs(slopes.lo), jnp.abs(slopes.hi))

    class Relativistic:
        """The same for K = √(1 + |p|²), with the tightest bounds that hold."""

        def phase(self, state: Any) -> Any:
            plane = state[..., 0] + 2 * state[..., 1]
            return plane + state[..., 2] if dimension == 3 else plane

        def initial(self, state: Any) -> Any:
            return 0.8 * jnp.sin(self.phase(state))

        def hamiltonian(self, state: Any, now: Any, value: Any, slope: Any) -> Any:
            return jnp.sqrt(1 + jnp.sum(slope**2)) + 0.5 * jnp.cos(self.phase(state))

        def partial_max_magnitudes(self, state: Any, now: Any, value: Any, slopes: Any) -> Any:
            greatest = jnp.maximum(jnp.abs(slopes.lo), jnp.abs(slopes.hi))
            least = jnp.clip(0.0, slopes.lo, slopes.hi)
            return greatest / jnp.sqrt(1 + greatest**2 + jnp.sum(least**2) - least**2)

    box = hj.sets.Box(np.zeros(dimension), np.full(dimension, 2 * np.pi))
    grid = hj.Grid.from_lattice_parameters_and_boundary_conditions(
        box, (points,) * dimension, periodic_dims=tuple(range(dimension))
    )
    flux = hj.artificial_dissipation.local_local_lax_friedrichs
    settings = hj.SolverSettings.with_accuracy("very_high", artificial_dissipation_scheme=flux)
    system = Oblique() if job.startswith("oblique") else Relativistic()
    initial = system.initial(grid.states)

    def until(end: float) -> Any:
        return hj.step(settings, system, grid, 0.0, initial, end, progress_bar=False).block_until_ready()

    until(1e-6)
    seconds, result = fastest(partial(until, 2.0), tries)
    assert result.dtype == np.float64
    np.asarray(result).T.tofile("result.bin")
    return seconds


def erosion_of(u: Any, spacing: float, tau: float) -> Any:
    import itk

    image = itk.image_view_from_array(u)
    image.SetSpacing([spacing] * u.ndim)
    erosion = itk.ParabolicErodeImageFilter.New(image)
    erosion.SetUseImageSpacing(True)
    erosion.SetScale(tau)
    erosion.ReleaseDataBeforeUpdateFlagOff()
    return erosion


def updated(erosion: Any) -> Any:
    import itk

    erosion.Modified()
    erosion.Update()
    return itk.array_view_from_image(erosion.GetOutput())


def eroded(u: Any, spacing: float, tau: float) -> Any:
    return updated(erosion_of(u, spacing, tau))


def erode(shape: tuple[int, ...], spacing: float, tau: float, dtype: str, tries: int) -> float:
    u = np.fromfile("input.bin").reshape(shape).astype(dtype)
    erosion = erosion_of(u, spacing, tau)
    address = updated(erosion).ctypes.data
    seconds, result = fastest(partial(updated, erosion), tries)
    assert result.dtype == dtype and result.ctypes.data == address
    result.astype(np.float64).tofile("result.bin")
    return seconds


def from_python(tries: int) -> None:
    """Prints the contest, its target, their time, ours, and the largest difference ÷ the largest value."""
    import edt
    import weakkam

    def contest(what: str, target: float, theirs: list[Callable[[], Any]], ours: Callable[[], Any]) -> None:
        their_time, expected = min((fastest(way, tries) for way in theirs), key=lambda timed: timed[0])
        our_time, found = fastest(ours, tries * len(theirs))
        difference = np.abs(found - expected).max() / np.abs(expected).max()
        print(what, target, their_time, our_time, difference, sep=";")

    for shape in [(4096,) * 2, (256,) * 3]:
        spacing = 2 * np.pi / shape[0]
        u = sum(np.sin(spacing * index) for index in np.indices(shape, sparse=True))
        tau = spacing**0.5
        ours = partial(weakkam.drift, u, tau, spacing)
        contest(f"ITK ÷ weakkam.drift, {shape}", 5, [partial(eroded, u, spacing, tau)], ours)

        is_far = np.random.default_rng(1).random(shape) > 1e-4
        threads = {1, len(os.sched_getaffinity(0))}
        ours = partial(weakkam.drift, np.where(is_far, np.inf, 0.0), 0.5)
        contest(
            f"edt ÷ weakkam.drift, {shape}",
            1,
            [partial(edt.edtsq, is_far, parallel=n) for n in threads],
            ours,
        )


def burgers(members: int, points: int, tries: int, viscosity: float = 0.01, tolerance: float = 1e-6) -> float:
    """Its time at the best of its settings, with the fewest steps that reach the tolerance.

    The result is not its own, but the exact velocity at t = 1 by Cole and Hopf's transform.
    """
    import jax

    jax.config.update("jax_enable_x64", True)
    import exponax as ex

    u = np.fromfile("input.bin").reshape(members, points)
    k = 2 * np.pi * np.arange(points // 2 + 1)
    start = np.fft.irfft(1j * k * np.fft.rfft(u))[:, None]
    heat = np.fft.rfft(np.exp(-(u - u.min(1, keepdims=True)) / (2 * viscosity))) * np.exp(-viscosity * k**2)
    exact = -2 * viscosity * np.fft.irfft(1j * k * heat) / np.fft.irfft(heat)
    exact.tofile("result.bin")

    def solver(order: int, steps: int) -> Any:
        stepper = ex.stepper.Burgers(
            1, 1.0, points, 1 / steps, diffusivity=viscosity, order=order, conservative=True
        )
        # It stays in Fourier space from step to step.
        return jax.jit(jax.vmap(ex.RepeatedStepper(stepper, steps)))

    def errors(order: int, steps: int, chosen: Any) -> Any:
        found = np.asarray(solver(order, steps)(start[chosen]))[:, 0]
        return np.nan_to_num(np.abs(found - exact[chosen]).max(1), nan=np.inf)

    hardest = np.argsort(errors(4, 100, slice(None)))[-16:]

    def fewest_steps(order: int) -> int:
        low, high = 16, 8192
        while high > 1.03 * low + 1:
            middle = round((low * high) ** 0.5)
            low, high = (low, middle) if errors(order, middle, hardest).max() <= tolerance else (middle, high)
        return high

    # A step costs as many evaluations as its order.
    order, steps = min(((order, fewest_steps(order)) for order in (2, 3, 4)), key=lambda way: way[0] * way[1])
    solve_batch = solver(order, steps)

    def solve_all(batch: int) -> None:
        for first in range(0, members, batch):
            solve_batch(start[first : first + batch]).block_until_ready()

    times = []
    for batch in (50, 250, members):
        solve_batch(start[:batch]).block_until_ready()
        times.append(fastest(partial(solve_all, batch), tries)[0])
    print(f"order {order}, {steps} steps, {times}", file=sys.stderr)
    return min(times)


def draw() -> None:
    from matplotlib.figure import Figure

    curves: dict[tuple[str, str], list[tuple[float, float]]] = {}
    with open("curves.csv", newline="") as file:
        for name, dimension, seconds, error in csv.reader(file):
            curves.setdefault((name, dimension), []).append((float(seconds), float(error)))
    figure = Figure(figsize=(7, 4.5), dpi=130, layout="constrained")
    axes = figure.subplots()
    for (name, dimension), curve in curves.items():
        colour = "#0072b2" if name == "weakkam" else "#d55e00"
        style = "o-" if dimension == "2" else "s--"
        axes.loglog(*zip(*curve, strict=True), style, color=colour, label=f"{name}, {dimension}D")
    axes.set(xlabel="wall time (s)", ylabel="largest error", title="The oblique problem, as the grid doubles")
    axes.grid(alpha=0.3)
    axes.legend()
    figure.savefig("peers.png")


def main(tries: int, command: str, *words: str) -> None:
    if command == "solve":
        print(solve(words[0], int(words[1]), tries))
    elif command == "burgers":
        print(burgers(int(words[0]), int(words[1]), tries))
    elif command == "erode":
        print(erode((int(words[1]),) * int(words[0]), float(words[2]), float(words[3]), words[4], tries))
    elif command == "python":
        from_python(tries)
    else:
        draw()


if __name__ == "__main__":
    main(int(sys.argv[1]), *sys.argv[2:])
