"""A 40 kg crate is lifted off a step. It follows one hand by a Child Of constraint."""

from typing import Any

import numpy as np
from bpy.types import Context, Object

from .. import shapes
from ..context import scene_of
from ..selection import bone_named
from ..settings.access import object_settings
from . import building
from .human import Pose, add_human, set_pose

LABEL = "Crate"
TAKEN, MASS = 22, 40
_HALF_SIZE = np.array([0.178, 0.15, 0.15])
_RED = (0.7, 0.3, 0.15)

# The hands have the same pitch in every pose that holds the crate.
_STOOP = Pose((0.06, 0.8), lean=42, curl=16, nod=25, arms=93, spread=0, elbows=20)
_CARRY = Pose((0.04, 0.98), lean=0, arms=15, spread=0, elbows=36)
_KEYS = {1: Pose((0.04, 0.988), lean=2), 18: _STOOP, TAKEN: _STOOP, 52: _CARRY, 92: _CARRY}


def build(context: Context) -> Object:
    building.set_timing(scene_of(context), min(_KEYS), max(_KEYS), fps=24)
    building.add_floor(context, (-1.0, -1.4), (1.0, 0.8))
    rig = add_human(context)
    for frame, pose in _KEYS.items():
        set_pose(context, rig, pose)
        building.key_pose(rig, frame)

    set_pose(context, rig, _STOOP)
    hand = bone_named(rig, "hand.R")
    middle = np.array(hand.center) * (0, 1, 1)
    low, high = middle - _HALF_SIZE, middle + _HALF_SIZE
    step = shapes.box((-0.4, low[1] - 0.1, 0), (0.4, high[1], low[2]))
    building.add_mesh(context, "Step", [step], building.GREY)
    box = shapes.box((-_HALF_SIZE).tolist(), _HALF_SIZE.tolist())
    crate = building.add_mesh(context, "Crate", [box], _RED)
    crate.location, object_settings(crate).mass = middle.tolist(), MASS
    follows: Any = crate.constraints.new("CHILD_OF")
    follows.target, follows.subtarget = rig, hand.name
    follows.inverse_matrix, follows.set_inverse_pending = hand.matrix.inverted(), False
    for frame, influence in ((TAKEN - 1, 0), (TAKEN, 1)):
        follows.influence = influence
        follows.keyframe_insert("influence", frame=frame)
    return rig
