"""A standing forward jump, blocked in seven poses."""

from bpy.types import Context, Object

from ..context import scene_of
from . import building
from .human import Foot, Pose, add_human, set_pose

LABEL = "Human Jump"

_LANDING = (1.58, 0.0)
# The centre of mass leaves the ground at about 1.7 m/s forward and 2 m/s up.
_KEYS = {
    1: Pose((0.04, 0.988), lean=2),
    17: Pose((0.175, 0.715), lean=48, curl=16, nod=28, arms=-48, spread=10, elbows=14),
    25: Pose(
        (0.52, 1.01), Foot(heel_lift=52), lean=28, curl=-6, nod=5, arms=145, spread=12, elbows=28
    ),
    32: Pose(
        (0.915, 1.205),
        Foot((0.80, 0.50), 28),
        lean=12,
        curl=20,
        nod=14,
        arms=112,
        spread=16,
        elbows=32,
    ),
    39: Pose(
        (1.31, 0.845), Foot(_LANDING, -16), lean=14, curl=20, nod=18, arms=62, spread=16, elbows=30
    ),
    46: Pose(
        (1.575, 0.64), Foot(_LANDING), lean=38, curl=22, nod=24, arms=92, spread=12, elbows=36
    ),
    64: Pose((1.62, 0.988), Foot(_LANDING), lean=2),
}


def build(context: Context) -> Object:
    building.set_timing(scene_of(context), min(_KEYS), max(_KEYS), fps=30)
    building.add_floor(context, (-1.0, -2.6), (1.0, 1.0))
    rig = add_human(context)
    for frame, pose in _KEYS.items():
        set_pose(context, rig, pose)
        building.key_pose(rig, frame)
    return rig
