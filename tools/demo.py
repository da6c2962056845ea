"""Optimizes the example jump, and writes a .blend and a picture. Runs inside Blender."""

import sys
from pathlib import Path
from typing import Any

import bpy

from .. import register
from ..scene.animation import actions
from . import pictures


def main(folder: Path) -> None:
    """Write jump.blend and jump.png to the folder."""
    context: Any = bpy.context
    operators: Any = bpy.ops
    register()
    operators.wm.read_homefile(use_empty=True)
    operators.spacetime.add_example(name="HUMAN_JUMP")
    frames = range(context.scene.frame_start, context.scene.frame_end + 1)
    curves = actions.active_fcurves(context.object)
    keys = sorted({key.co.x for curve in curves for key in curve.keyframe_points})

    def strip(title: str, caption: str, colour: pictures.Colour) -> pictures.Strip:
        motion = pictures.capture(frames)
        return pictures.Strip(title, motion, frames[::2], keys, caption, colour, [motion.centres()])

    caption = f"{len(keys)} keys and Blender's default curves. Dots: centre of mass on each frame."
    before = strip("Before", f"{caption} Red: through the floor.", pictures.ORANGE)
    if operators.spacetime.optimize_motion() != {"FINISHED"}:
        sys.exit("Optimize Motion did not finish. Its message is above.")
    after = strip("After", "The same keys, and one click on Optimize Motion.", pictures.BLUE)

    blend, picture = folder / "jump.blend", folder / "jump.png"
    pictures.draw([before, after], picture, spread=0.075, floor=0.0)
    operators.wm.save_as_mainfile(filepath=str(blend))
    print(f"Wrote {blend}\nWrote {picture}")


if __name__ == "__main__":
    main(Path(sys.argv[-1]))
