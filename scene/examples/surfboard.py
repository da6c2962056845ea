"""Three ellipsoids that turn once between two equal keys, in the All Points style."""

from math import pi

from bpy.types import Context, Object

from .. import shapes
from ..context import scene_of
from ..selection import pose_bones
from ..settings.access import object_settings
from . import building, planar
from .building import Bone

LABEL = "Surfboard Man"
END = 49


def build(context: Context) -> Object:
    building.set_timing(scene_of(context), 1, END, 24)
    bones = [Bone("body", (0, 0, 1), (0, 0, 1.8), rotation_mode="QUATERNION")]
    bones += [
        Bone(f"arm.{side}", (0.3 * x, 0, 1.3), (1.1 * x, 0, 1.3), "body")
        for side, x in (("L", 1), ("R", -1))
    ]
    rig = building.add_armature(context, "Surfboard Man", bones)
    arm = shapes.loft([(0.7, 0, 1.3, 0.07, 0.12)], (1, 0, 0), (0.4, 0.4))
    body = shapes.loft([(0, 0, 1, 0.32, 0.14)], (0, 0, 1), (0.9, 0.9))
    building.add_skin(context, rig, [("body", body), ("arm.L", arm), ("arm.R", arm.mirrored())])
    for arm_bone in pose_bones(rig)[1:]:
        arm_bone.lock_rotation = (True, True, False)  # type: ignore[assignment]
    for frame in (1, END):
        building.key_pose(rig, frame)
    # Faster at the keys than in between; the arms' weight evens that out.
    for frame in (1, END):
        planar.tag(
            rig,
            "VELOCITY",
            frame,
            frame,
            "body",
            use_velocity=False,
            use_spin=True,
            spin=(0, 0, 1.4 * pi),
        )
    settings = object_settings(rig)
    settings.style, settings.physics, settings.root = "POINTS", 0, "FIXED"
    settings.natural_hinges = False
    return rig
