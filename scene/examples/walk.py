"""A walk cycle, blocked in four poses a step."""

from bpy.types import Context, Object

from .gait import build_cycle
from .human import Foot, Pose

LABEL = "Walk"

_FRAMES, _LENGTH = 16, 0.66  # of a step
_BEHIND = (-_LENGTH, 0.0)
_STEP = {  # contact, down, passing and up
    0: Pose((-0.27, 0.96), Foot(heel_lift=-18), Foot(_BEHIND, 28), lean=3, swing=20, elbows=18),
    3: Pose((-0.146, 0.958), Foot(), Foot(_BEHIND, 55), lean=4, swing=17, elbows=18),
    8: Pose((0.06, 0.985), Foot(), Foot((-0.1, 0.09), 25), lean=3, swing=0, elbows=15),
    12: Pose((0.225, 0.98), Foot(heel_lift=6), Foot((0.42, 0.06), -5), lean=3, swing=-14),
}


def build(context: Context) -> Object:
    return build_cycle(context, _STEP, _FRAMES, _LENGTH)
