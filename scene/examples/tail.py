"""A creature that hops and turns with a stiff tail, selected for Follow-Through."""

from math import radians

from bpy.types import Context, Object

from .. import selection, shapes
from ..context import scene_of
from ..selection import bone_named
from . import building

LABEL = "Tail"

_BONES = 8
_LENGTH = 0.13
_HEIGHT = 0.3
_KEYS = {  # location, then pitch and heading in degrees
    1: (0.0, 0.0, 0.0, 0, 0),
    8: (0.0, 0.0, -0.05, 0, 0),
    15: (0.0, -0.45, 0.45, 4, 0),
    22: (0.0, -0.9, 0.0, 10, 0),
    30: (0.0, -0.9, 0.0, 6, 0),
    52: (0.0, -0.9, 0.0, 6, 0),
    61: (0.0, -0.9, 0.0, 6, 70),
}


def build(context: Context) -> Object:
    building.set_timing(scene_of(context), 1, 110, fps=24)
    building.add_floor(context, (-1.6, -1.8), (1.0, 1.6))
    bones = [building.Bone("Body", (0, 0, _HEIGHT), (0, 0.22, _HEIGHT))]
    parts = [("Body", shapes.ball((0, 0, _HEIGHT), 0.24))]
    parts += [("Body", shapes.ball((0, -0.25, _HEIGHT + 0.16), 0.13))]
    for number in range(1, _BONES + 1):
        head = bones[-1].tail
        tail = (0, head[1] + _LENGTH, _HEIGHT)
        bones.append(building.Bone(f"Tail {number}", head, tail, bones[-1].name, "QUATERNION"))
        parts.append((bones[-1].name, shapes.capsule(head, tail, 0.065 - 0.005 * number)))
    rig = building.add_armature(context, "Creature", bones)
    building.add_skin(context, rig, parts)
    body = bone_named(rig, "Body")
    for frame, (*location, pitch, heading) in _KEYS.items():
        body.location, body.rotation_euler = location, (radians(pitch), 0, radians(heading))
        building.key_pose(rig, frame, ["Body"])
    selection.select_bones(rig, [bone.name for bone in bones[1:]])
    return rig
