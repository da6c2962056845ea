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
from spacetime_motion.scene.animation import actions  # noqa: E402
from spacetime_motion.scene.examples import catalogue  # noqa: E402
from spacetime_motion.scene.optimize import reports  # noqa: E402
from spacetime_motion.tools import pictures  # noqa: E402

BASES = ("FRAMES", "BSPLINE", "WAVELET", "ADAPTIVE")
REPEATS = 3


def optimize(name: str, basis: str, few_keys: bool = False) -> float:
    """Solve an example, and return the CPU time, which other work disturbs least."""
    bpy.ops.wm.read_homefile(use_empty=True)
    bpy.ops.spacetime.add_example(name=name)
    detail = bpy.context.object.spacetime_detail
    detail.basis, detail.few_keys = basis, few_keys
    start = time.process_time()
    bpy.ops.spacetime.optimize_motion()
    return time.process_time() - start


def key_count() -> int:
    curves = [curve for obj in bpy.data.objects for curve in actions.active_fcurves(obj)]
    return sum(len(curve.keyframe_points) for curve in curves)


def skin() -> Any:
    scene = bpy.context.scene
    shown = pictures.capture(range(scene.frame_start, scene.frame_end + 1))
    return np.array(list(shown.moving.values()))


def main(name: str) -> None:
    rows, first = [], None
    for basis in BASES:
        seconds = min(optimize(name, basis) for _ in range(REPEATS))
        report, dense, shown = reports.report_of(bpy.context.object), key_count(), skin()
        first = shown if first is None else first
        apart = 1e3 * np.linalg.norm(shown - first, axis=-1).max()
        thinning = optimize(name, basis, few_keys=True)
        rows.append(
            f"| {basis} | {report['iterations']}{'' if report['converged'] else ', unfinished'} "
            f"| {seconds:.2f} s | {apart:.1f} mm | {dense:,} | {key_count():,} | {thinning:.2f} s |"
        )
    print(f"\n{name}, Blender {bpy.app.version_string}\n")
    print("| Solve In | Iterations | CPU | From FRAMES | Keys | Few Keys | CPU with Few Keys |")
    print("|---" * 7 + "|", *rows, sep="\n")


if __name__ == "__main__":
    status = 0
    try:
        spacetime_motion.register()
        main(sys.argv[-1] if sys.argv[-1] in catalogue() else "THROW")
    except Exception:  # Blender as a module can hang if it is left to exit by itself
        traceback.print_exc()
        status = 1
    LAUNCH["leave"](status)
