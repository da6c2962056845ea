"""An arm, at rest before and after, that throws a ball into a basket."""

from math import pi

from bpy.types import Context, Object

from ..context import scene_of
from . import building, planar

LABEL = "Throw"
RELEASE, IN_BASKET = 24, 46


def build(context: Context) -> Object:
    building.set_timing(scene_of(context), 1, IN_BASKET, 30)
    building.add_floor(context, (-1, -0.6), (3.2, 0.6))
    rig = planar.add_thrower(context, "Thrower", 0)
    hanging = (-pi / 2, 0, 0)
    for frame, pose in (
        (1, hanging),
        (15, (-2.3, 0, 0)),
        (RELEASE, (-1.0, 0.3, 0.1)),
        (IN_BASKET, hanging),
    ):
        planar.key_angles(rig, frame, pose)
    planar.tag(rig, "GUESS", 2, IN_BASKET - 1)
    ball = planar.add_ball(context, (0, 0, 0.69), 0.07, 0.4)
    planar.tag(rig, "HOLD", 1, RELEASE, "hand", target=ball)
    planar.tag(
        ball, "REACH", IN_BASKET, IN_BASKET, target=planar.add_basket(context, (2.6, 0, 1.0))
    )
    return rig
