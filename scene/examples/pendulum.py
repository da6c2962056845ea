"""Two passive rods, let go from rest."""

from math import pi

from bpy.types import Context, Object

from ..context import scene_of
from ..selection import pose_bones
from ..settings.access import bone_settings
from . import building, planar

LABEL = "Double Pendulum"


def build(context: Context) -> Object:
    building.set_timing(scene_of(context), 1, 61, 60)
    rig = planar.add_rods(
        context, "Pendulum", (0, 0, 2.5), {"upper": (1, 1), "lower": (1, 1)}, 0.006
    )
    planar.key_angles(rig, 1, (-pi / 4, -pi / 2))
    for bone in pose_bones(rig):
        bone_settings(bone).passive = True
    return rig
