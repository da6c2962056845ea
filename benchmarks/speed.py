"""Optimize Motion against its targets for time, memory and responsiveness.

Run with a Python that has bpy. What must start afresh is measured in a child process.
"""

import json
import os
import resource
import subprocess
import sys
import tempfile
import time
import tracemalloc
from collections.abc import Callable, Iterator
from typing import Any

import bpy
from support.measuring import run, seconds, step_seconds, unit

import spacetime_motion  # isort: skip

REPEATS = 5
LONGEST = 2500  # frames
FREEZES = (
    *(("Optimize Motion", "optimize", frames) for frames in (60, 600, LONGEST)),
    ("Check Physics", "check", LONGEST),
    ("Optimize a Baked Copy", "bake", LONGEST),
    ("Perform Score", "perform", LONGEST),
)
_bpy: Any = bpy


def optimize_seconds(build: Callable[[], Any], repeats: int = REPEATS) -> float:
    def once() -> float:
        build()
        return seconds(_bpy.ops.spacetime.optimize_motion)

    return min(once() for _ in range(repeats))


def peak_bytes(build: Callable[[], Any]) -> int:
    build()
    tracemalloc.start()
    _bpy.ops.spacetime.optimize_motion()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def enabling() -> dict[str, Any]:
    start = time.thread_time()
    spacetime_motion.register()
    return {"seconds": time.thread_time() - start}


def watched(work: str, frames: int) -> dict[str, Any]:
    """Measure the first use of a button in a process, stepped as the window steps it."""
    spacetime_motion.register()
    from spacetime_motion.operators.optimize.modal import SLICE_SECONDS
    from spacetime_motion.operators.optimize.preload import loading
    from support import scenes

    idle = [spent for spent, _ in step_seconds(loading())]
    slices = [0.0]
    for spent, _ in step_seconds(scenes.pressed(work, frames)):
        if slices[-1] >= SLICE_SECONDS[0]:
            slices.append(0.0)
        slices[-1] += spent
    kilobytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return {
        "seconds": sum(slices),
        "longest": max(idle + slices),
        "gigabytes": kilobytes / (1e9 if sys.platform == "darwin" else 1e6),
    }


def afresh(cache: str, *arguments: str) -> dict[str, Any]:
    """Run a measurement in a new process, with bytecode cached as it is after installing."""
    env = {**os.environ, "PYTHONPYCACHEPREFIX": cache, "PYTHONDONTWRITEBYTECODE": ""}
    command = [sys.executable, __file__, *arguments]
    output = subprocess.run(command, env=env, stdout=subprocess.PIPE, text=True, check=True).stdout
    return json.loads(output.splitlines()[-1])  # type: ignore[no-any-return]


def rows(cache: str) -> Iterator[tuple[str, float, float, str]]:
    """Yield what was measured, its figure, its target and their unit."""
    from support import scenes

    if scenes.HAS_CAPTURES:
        cold = optimize_seconds(scenes.captured_jump, 4 * REPEATS)
        yield f"`optimize_motion()` on `{scenes.JUMP}`", cold / unit(), 45, "units"
        yield f"`{scenes.CAPTURE}`, 617 frames", optimize_seconds(scenes.baked_capture, 2), 10, "s"
    else:
        print(f"The captured jump and {scenes.CAPTURE}: {scenes.NO_SHARED}")
    short, long = (lambda: scenes.jumps(60)), (lambda: scenes.jumps(600))
    yield (
        "600 frames against 60, time",
        optimize_seconds(long, 2) / optimize_seconds(short),
        12,
        "×",
    )
    yield "600 frames against 60, peak memory", peak_bytes(long) / peak_bytes(short), 12, "×"
    afresh(cache, "watch", "optimize", "60")
    yield "Enabling", 1e3 * min(afresh(cache, "enable")["seconds"] for _ in range(3)), 100, "ms"
    for label, work, frames in FREEZES:
        found = afresh(cache, "watch", work, str(frames))
        yield f"Longest freeze: {label}, {frames:,} frames", 1e3 * found["longest"], 100, "ms"
        if (work, frames) == ("optimize", LONGEST):
            whole = f"The same run, of {found['seconds']:.0f} s: peak memory of Blender"
            yield whole, found["gigabytes"], 2, "GB"


def main() -> int:
    match sys.argv[1:]:
        case ["enable"]:
            print(json.dumps(enabling()))
            return 0
        case ["watch", work, frames]:
            print(json.dumps(watched(work, int(frames))))
            return 0
    spacetime_motion.register()
    with tempfile.TemporaryDirectory() as cache:
        measured = list(rows(cache))
    print(f"\nBlender {bpy.app.version_string}, one unit is {unit() * 1e3:.1f} ms\n")
    print("| Work | Measured | Target |", "|---|---|---|", sep="\n")
    for label, figure, target, name in measured:
        missed = ", MISSED" if figure > target else ""
        print(f"| {label} | {figure:.3g} {name}{missed} | {target} {name} |")
    return int(any(figure > target for _, figure, target, _ in measured))


if __name__ == "__main__":
    run(main)
