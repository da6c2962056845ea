"""Two passive rods, let go from rest."""

from math import pi
from typing import Any

from bpy.types import Object

from . import building, planar

LABEL = "Double Pendulum"


def build(context: Any) -> Object:
    building.set_timing(context.scene, 1, 61, 60)
    rig = planar.add_rods(
        context, "Pendulum", (0, 0, 2.5), {"upper": (1, 1), "lower": (1, 1)}, 0.006
    )
    planar.key_angles(rig, 1, (-pi / 4, -pi / 2))
    for bone in rig.pose.bones:
        bone.spacetime.passive = True
    return rig
