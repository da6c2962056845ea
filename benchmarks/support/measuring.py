"""Clocks. All are CPU time, which other work on the machine disturbs least."""

import time
import traceback
from collections.abc import Callable, Iterator
from typing import Any, NoReturn

from . import LAUNCH


def seconds(work: Callable[[], Any]) -> float:
    start = time.process_time()
    work()
    return time.process_time() - start


def unit() -> float:
    """Time a band Cholesky of 3,294 unknowns and 162 bands, on one thread, in seconds."""
    import numpy as np
    from scipy.linalg import cholesky_banded
    from threadpoolctl import threadpool_limits

    band = np.random.default_rng(0).uniform(size=(162, 3294))
    band[0] += 400
    with threadpool_limits(1):
        return min(seconds(lambda: cholesky_banded(band, lower=True)) for _ in range(30))


def step_seconds(steps: Iterator[Any]) -> list[tuple[float, str]]:
    """Return how long each step of a generator takes, and the place where it pauses."""
    taken, paused = [], True
    while paused:
        start = time.thread_time()  # idle BLAS threads spin, but do not hold up a window
        paused = next(steps, StopIteration) is not StopIteration
        spent, inner, place = time.thread_time() - start, steps, "the end"
        while frame := getattr(inner, "gi_frame", None):
            place = f"{frame.f_code.co_name}:{frame.f_lineno}"
            inner = getattr(inner, "gi_yieldfrom", None)  # type: ignore[assignment]
        taken.append((spent, place))
    return taken


def run(main: Callable[[], int | None]) -> NoReturn:
    """Run `main` and end the process: Blender as a module can hang if left to exit by itself."""
    try:
        status = main() or 0
    except Exception:
        traceback.print_exc()
        status = 2
    LAUNCH["leave"](status)
    raise AssertionError
