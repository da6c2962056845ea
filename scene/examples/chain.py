"""Three rods that swing from hanging to level in half a second, with the least effort."""

from math import pi

from bpy.types import Context, Object

from ..context import scene_of
from ..selection import pose_bones
from ..settings.access import object_settings
from . import building, planar

LABEL = "Chain"


def build(context: Context) -> Object:
    building.set_timing(scene_of(context), 1, 61, 120)
    rods = dict.fromkeys(("upper", "middle", "lower"), (2 / 3, 1.0))
    rig = planar.add_rods(context, "Chain", (0, 0, 2.5), rods, 0.006)
    planar.key_angles(rig, 1, (-pi / 2, 0, 0))
    planar.key_angles(rig, 61, (0, 0, 0))
    for bone in pose_bones(rig):
        planar.limit(bone, -pi, pi)
    settings = object_settings(rig)
    settings.style, settings.ends = "EFFORT", "REST"
    return rig
