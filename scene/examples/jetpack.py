"""A ball that sinks from 10 m to 5 m in two seconds on the least thrust."""

from typing import Any

from bpy.types import Object

from ..animation import actions
from . import building, planar

LABEL = "Jetpack"


def build(context: Any) -> Object:
    building.set_timing(context.scene, 1, 49, 24)
    ball = planar.add_ball(context, (0, 0, 10), 0.5, 1.0)
    for frame, height in ((1, 10), (49, 5)):
        ball.location.z = height
        ball.keyframe_insert("location", frame=frame)
    for curve in actions.active_fcurves(ball):
        curve.keyframe_points[0].interpolation = "LINEAR"
    settings = ball.spacetime
    settings.root, settings.style, settings.ends = "POWERED", "EFFORT", "REST"
    return ball
