"""A soft-body jelly that wobbles after a nudge, ready for Learn Oscillation."""

import numpy as np
from bpy.types import Context, Object, SoftBodyModifier

from .. import shapes
from ..context import scene_of
from . import building

LABEL = "Soft-Body Jelly"

_HEIGHT = 1.0
_RINGS = ((0.0, 0.46), (0.25, 0.44), (0.5, 0.38), (0.75, 0.33), (0.88, 0.28))  # height, radius


def build(context: Context) -> Object:
    scene = scene_of(context)
    building.set_timing(scene, 1, 96, fps=24)
    building.add_floor(context, (-1.2, -1.2), (1.2, 1.2))
    shape = shapes.loft([(0, 0, z, r, r) for z, r in _RINGS], (0, 0, 1), (0.0, 0.12))
    jelly = building.add_mesh(context, "Jelly", [shape], (0.75, 0.12, 0.2))

    # The base is held, and each ring is looser than the one below, so a wave runs up it.
    group = jelly.vertex_groups.new(name="Goal")
    for index, height in enumerate(np.clip(shape.vertices[:, 2] / _HEIGHT, 0, 1)):
        group.add([index], 1.0 if height < 0.01 else 0.95 - 0.35 * height, "REPLACE")
    modifier = jelly.modifiers.new("Softbody", "SOFT_BODY")
    assert isinstance(modifier, SoftBodyModifier)
    modifier.point_cache.frame_end = scene.frame_end
    body = modifier.settings
    body.vertex_group_goal, body.goal_default = group.name, 1.0
    body.goal_spring, body.goal_friction, body.mass, body.friction = 0.5, 0.0, 3.0, 3.0
    body.pull = body.push = 0.8
    body.bend, body.use_stiff_quads = 0.8, True
    assert body.effector_weights is not None
    body.effector_weights.gravity = 0.0

    for frame, x in ((1, -0.16), (6, 0.0)):
        jelly.location.x = x
        jelly.keyframe_insert("location", index=0, frame=frame)
    return jelly
