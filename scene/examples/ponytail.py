"""A runner with a stiff ponytail, selected for Follow-Through with Gravity and Body."""

from itertools import pairwise

from bpy.types import Context, Object

from .. import selection, shapes
from . import building
from .running_jump import add_runner

LABEL = "Ponytail"

_HAIR = (0.25, 0.09, 0.04)
_JOINTS = [  # behind the head, and up
    (0.095, 1.695), (0.155, 1.705), (0.215, 1.7), (0.27, 1.68),
    (0.32, 1.645), (0.365, 1.6), (0.4, 1.55), (0.43, 1.495),
]  # fmt: skip
_RADII = (0.016, 0.024, 0.026, 0.024, 0.021, 0.017, 0.011)


def build(context: Context) -> Object:
    """Build the runner, and select the ponytail."""
    bones: list[building.Bone] = []
    for number, (head, tail) in enumerate(pairwise(_JOINTS), 1):
        parent = bones[-1].name if bones else "head"
        bones.append(building.Bone(f"Hair {number}", (0, *head), (0, *tail), parent, "QUATERNION"))
    rig = add_runner(context, bones)
    parts = [
        (b.name, shapes.capsule(b.head, b.tail, r)) for b, r in zip(bones, _RADII, strict=True)
    ]
    building.add_skin(context, rig, parts, _HAIR).name = "Ponytail"
    selection.select_bones(rig, [bone.name for bone in bones])
    return rig
