"""A run cycle, blocked in four poses a step."""

from functools import partial

from bpy.types import Context, Object

from .gait import build_cycle
from .human import Foot, Pose

LABEL = "Run"

_FRAMES, _LENGTH = 11, 1.15  # of a step
_running = partial(Pose, lean=9, arms=-8, elbows=85, spread=10)
_STEP = {  # contact, down, push-off and flight
    0: _running((-0.27, 0.96), Foot(heel_lift=-10), Foot((-0.84, 0.28), 80), swing=32),
    3: _running((0.044, 0.915), Foot(), Foot((-0.35, 0.27), 75), swing=2),
    6: _running((0.357, 0.975), Foot(heel_lift=45), Foot((0.48, 0.22), 25), swing=-34),
    8: _running((0.566, 1.002), Foot((0.02, 0.1), 70), Foot((0.88, 0.14), 0), swing=-42),
}


def build(context: Context) -> Object:
    return build_cycle(context, _STEP, _FRAMES, _LENGTH)
