"""Three rods that swing from hanging to level in half a second, with the least effort."""

from math import pi
from typing import Any

from bpy.types import Object

from . import building, planar

LABEL = "Chain"


def build(context: Any) -> Object:
    building.set_timing(context.scene, 1, 61, 120)
    rods = dict.fromkeys(("upper", "middle", "lower"), (2 / 3, 1.0))
    rig = planar.add_rods(context, "Chain", (0, 0, 2.5), rods, 0.006)
    planar.key_angles(rig, 1, (-pi / 2, 0, 0))
    planar.key_angles(rig, 61, (0, 0, 0))
    for bone in rig.pose.bones:
        planar.limit(bone, -pi, pi)
    rig.spacetime.style, rig.spacetime.ends = "EFFORT", "REST"
    return rig
