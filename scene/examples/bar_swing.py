"""A swing from a bar, keyed at its ends. The in-betweens pull the hands off the bar."""

import math

from bpy.types import Context, Object
from mathutils import Vector

from .. import shapes
from ..context import scene_of, view_layer_of
from ..selection import bone_named
from . import building
from .human import add_human

LABEL = "Bar Swing"
HEIGHT = 2.45
KEYS = {1: 38, 27: -36, 53: 33, 79: -30}  # degrees by which the body is behind the bar


def build(context: Context) -> Object:
    building.set_timing(scene_of(context), min(KEYS), max(KEYS), fps=24)
    building.add_floor(context, (-1.0, -1.8), (1.0, 1.8))
    bar = shapes.capsule((-0.8, 0, HEIGHT), (0.8, 0, HEIGHT), 0.018)
    building.add_mesh(context, "Bar", [bar], building.GREY)
    rig = add_human(context)
    for frame, angle in KEYS.items():
        _hang(context, rig, angle)
        building.key_pose(rig, frame)
    return rig


def _hang(context: Context, rig: Object, angle: float) -> None:
    """Pose the figure with its palms on the bar. It arches behind the bar, and pikes in front."""
    bone_named(rig, "hips").rotation_euler.x = math.radians(1.15 * angle)
    pitches = {"upper_arm": -170 - angle / 4, "thigh": angle / 2 - 8, "shin": 14 + angle / 4}
    for side in "LR":
        for name, pitch in (pitches | {"foot": 40}).items():
            bone_named(rig, f"{name}.{side}").rotation_euler.x = math.radians(pitch)
    view_layer_of(context).update()
    miss = Vector((0, 0, HEIGHT)) - bone_named(rig, "hand.L").center
    bone_named(rig, "hips").location += Vector((0, miss.z, -miss.y))
