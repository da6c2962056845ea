"""Speed, accuracy and effort of Perform Score. Run with a Python that has bpy, or with
`blender -b -P`, and give MIDI files or scores after `--`."""

import runpy
import sys
import time
import traceback
from pathlib import Path
from typing import Any

import bpy
import numpy as np

ROOT = Path(__file__).resolve().parents[1]
LAUNCH = runpy.run_path(str(ROOT / "tools" / "launch.py"))
LAUNCH["load_checkout"]()

import spacetime_motion  # noqa: E402
from spacetime_motion.scene.music import owned, perform, staging  # noqa: E402
from spacetime_motion.solver.music import performance, reading  # noqa: E402
from spacetime_motion.solver.music.launcher import Mechanics  # noqa: E402
from spacetime_motion.solver.music.notes import Note  # noqa: E402


def worst_miss(scene: Any, notes: list[Note], places: Any) -> float:
    """Return the most metres from a note's place to its target, or on to the nearest ball."""
    collections, worst = owned.collections(scene), 0.0
    for note, place in zip(notes, places, strict=True):
        frame = scene.frame_start + note.time * scene.render.fps
        scene.frame_set(int(frame), subframe=frame % 1)
        for role in (owned.TARGETS, owned.BALLS):
            shown = [o.matrix_world.translation[:] for o in collections[role].objects if o.scale.x]
            gaps = np.linalg.norm(shown - place, axis=1)
            worst, place = max(worst, gaps.min()), np.array(shown[gaps.argmin()])
    return worst


def measure(path: Path) -> str:
    """Perform a file, and return its row of the table."""
    bpy.ops.wm.read_homefile(use_empty=True)
    scene = bpy.context.scene
    start = time.process_time()
    result = perform.perform_score(scene, str(path))
    seconds = time.process_time() - start
    notes = reading.read_file(path).notes
    times, places = np.array([note.time for note in notes]), staging.built_targets(notes).strikes
    in_turn = performance.plan(times, places, Mechanics(), result.launchers, in_turn=True).effort()
    return (
        f"| `{path.name}` | {result.notes:,} | {result.launchers} ({result.launchers_needed}) "
        f"| {result.balls} | {seconds:.2f} | {worst_miss(scene, notes, places) * 1e3:.3f} "
        f"| {result.effort:,.1f} | {in_turn:,.1f} |"
    )


def main() -> None:
    spacetime_motion.register()
    given = sys.argv[sys.argv.index("--") + 1 :] if "--" in sys.argv else []
    data = ROOT.parent / "shared" / "data"
    given = given or sorted(map(str, [*data.glob("midi/*.mid"), *data.glob("scores/*.sco")]))
    if not given:
        raise FileNotFoundError("Give MIDI files or RTcmix scores after --")
    print(f"Blender {bpy.app.version_string}")
    print("| File | Notes | Launchers (fewest) | Balls | Seconds | Miss, mm | Effort | In turn |")
    for name in given:
        print(measure(Path(name)), flush=True)


if __name__ == "__main__":
    try:
        main()
    except Exception:
        traceback.print_exc()
        LAUNCH["leave"](1)
    LAUNCH["leave"](0)
