"""One example solved in each kind of unknown: `python benchmarks/bases.py [EXAMPLE]`.

Run with a Python that has bpy, or with `blender -b -P benchmarks/bases.py -- [EXAMPLE]`.
"""

import runpy
import sys
import time
import traceback
from pathlib import Path
from typing import Any

import bpy
import numpy as np

LAUNCH = runpy.run_path(str(Path(__file__).resolve().parents[1] / "tools" / "launch.py"))
LAUNCH["load_checkout"]()

import spacetime_motion  # noqa: E402
from spacetime_motion.scene.examples import catalogue  # noqa: E402
from spacetime_motion.scene.optimize.job import Job, run  # noqa: E402
from spacetime_motion.solver.planning.plan import make_plan  # noqa: E402
from spacetime_motion.solver.planning.recipe import make_problem  # noqa: E402
from spacetime_motion.solver.spacetime import newton  # noqa: E402
from spacetime_motion.solver.spacetime.problem import Problem  # noqa: E402
from spacetime_motion.solver.spacetime.unknowns import SampleUnknowns  # noqa: E402
from spacetime_motion.solver.wavelets.detail import Detail  # noqa: E402
from spacetime_motion.solver.wavelets.refinement import make_unknowns  # noqa: E402
from threadpoolctl import threadpool_limits  # noqa: E402

BASES = ("FRAMES", "BSPLINE", "WAVELET", "ADAPTIVE")
REPEATS = 3


def example(name: str) -> Any:
    bpy.ops.wm.read_homefile(use_empty=True)
    bpy.ops.spacetime.add_example(name=name)
    return bpy.context.object


def solve(problem: Problem, basis: Any) -> tuple[newton.Iterate, int, float]:
    """The result, the count of unknowns at the end, and the CPU time."""
    start, stopping = time.process_time(), newton.Stopping()
    unknowns: Any = (
        SampleUnknowns(problem.model.timeline, problem.fixed)
        if basis == "FRAMES"
        else make_unknowns(problem, stopping, Detail(basis))
    )
    for result in newton.iterate(problem, stopping, unknowns):  # noqa: B007
        pass
    return result, unknowns.count, time.process_time() - start


def keys(name: str, basis: str) -> tuple[int, int]:
    """As written with a key on every frame, and with Few Keys at its default tolerance."""
    obj = example(name)
    obj.spacetime_detail.basis, obj.spacetime_detail.few_keys = basis, True
    bpy.ops.spacetime.optimize_motion()
    made = obj.animation_data.action.spacetime_detail
    return made.keys_before, made.keys_after


def main(name: str) -> None:
    reading = run(Job(bpy.context, example(name)).read_source())
    problem = make_problem(make_plan(reading.clip, reading.options))
    rows, first = [], None
    for basis in BASES:
        runs = [solve(problem, basis) for _ in range(REPEATS)]
        (result, count, _), seconds = runs[0], min(seconds for *_, seconds in runs)
        joints = result.state.to_world[..., :3, 3]
        first = joints if first is None else first
        apart = 1e3 * np.linalg.norm(joints - first, axis=-1).max()
        dense, few = keys(name, basis)
        rows.append(
            f"| {basis} | {count:,} | {result.count}{'' if result.converged else ', unfinished'} "
            f"| {seconds:.2f} s | {result.cost:.4g} | {apart:.1f} mm | {dense:,} | {few:,} |"
        )
    print(f"\n{name}, Blender {bpy.app.version_string}\n")
    print("| Basis | Unknowns | Iterations | CPU | Cost | From FRAMES | Keys | Few Keys |")
    print("|---" * 8 + "|", *rows, sep="\n")


if __name__ == "__main__":
    status = 0
    try:
        spacetime_motion.register()
        with threadpool_limits(1):
            main(sys.argv[-1] if sys.argv[-1] in catalogue() else "THROW")
    except Exception:  # Blender as a module can hang if it is left to exit by itself
        traceback.print_exc()
        status = 1
    LAUNCH["leave"](status)
