"""Two figures pass a ball, return it, and shoot."""

from math import pi

from bpy.types import Context, Object

from ..context import scene_of
from ..selection import bone_named
from ..settings.access import object_settings
from . import building, planar

LABEL = "Give and Go"
END = 132


def build(context: Context) -> Object:
    building.set_timing(scene_of(context), 1, END, 24)
    building.add_floor(context, (-1, -0.6), (4.2, 0.6))
    ball = planar.add_ball(context, (0, 0, 0.69), 0.07, 0.4)
    shooter = planar.add_thrower(context, "Shooter", 0)
    partner = planar.add_thrower(context, "Partner", 2.4, -1, planar.BLUE)
    for rig, side, holds in ((shooter, 1, ((1, 18), (72, 108))), (partner, -1, ((32, 58),))):
        # Underhand, and no idle swinging between catches.
        planar.limit(
            bone_named(rig, "upper_arm"), *sorted((-pi / 2 - 0.9 * side, -pi / 2 + 1.6 * side))
        )
        object_settings(rig).style_mix.kinetic = 0.3
        for frame in (1, END):
            planar.key_angles(rig, frame, (-pi / 2, 0, 0))
        for first, last in holds:
            planar.tag(rig, "HOLD", first, last, "hand", target=ball)
            for frame in {first, last} - {1}:
                planar.key_angles(rig, frame, (-pi / 2 + 0.6 * side, 0.4 * side, 0))
        planar.tag(rig, "GUESS", 2, END - 1)
    planar.tag(ball, "REACH", END, END, target=planar.add_basket(context, (3.5, 0, 1.9)))
    return shooter
