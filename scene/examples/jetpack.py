"""A ball that sinks from 10 m to 5 m in two seconds on the least thrust."""

from bpy.types import Context, Object

from ..animation import actions
from ..context import scene_of
from ..settings.access import object_settings
from . import building, planar

LABEL = "Jetpack"


def build(context: Context) -> Object:
    building.set_timing(scene_of(context), 1, 49, 24)
    ball = planar.add_ball(context, (0, 0, 10), 0.5, 1.0)
    for frame, height in ((1, 10), (49, 5)):
        ball.location.z = height
        ball.keyframe_insert("location", frame=frame)
    for curve in actions.active_fcurves(ball):
        curve.keyframe_points[0].interpolation = "LINEAR"
    settings = object_settings(ball)
    settings.root, settings.style, settings.ends = "POWERED", "EFFORT", "REST"
    return ball
