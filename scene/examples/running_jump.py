"""The mannequin runs, jumps and stops, keyed on every frame as captured motion is."""

from collections.abc import Mapping, Sequence

import numpy as np
from bpy.types import Context, Object

from ...solver.arrays import Floats
from ..context import scene_of
from ..selection import pose_bones
from . import building, human
from .building import Bone

_FRAMES = np.arange(1, 121)
_RATE = 24
_SPEED = {10: 0.0, 24: 3.2, 72: 3.2, 84: 0.0}  # m/s
_TAKE_OFF, _LANDING = 57, 70
# The frames on which each foot lands and leaves.
_STANCES = {
    ".L": [(1, 12), (21, 25), (37, 41), (53, _TAKE_OFF), (77, 120)],
    ".R": [(1, 18), (29, 33), (45, 49), (_LANDING, 74), (83, 120)],
}
_HIP_HEIGHT = {
    1: 0.91, 10: 0.91, 15: 0.85, 19: 0.88, 23: 0.82, 27: 0.9, 31: 0.82, 35: 0.9, 39: 0.82, 43: 0.9,
    47: 0.82, 51: 0.89, 54: 0.79, _TAKE_OFF: 0.9, _LANDING: 0.88, 73: 0.75, 79: 0.8, 92: 0.91,
}  # fmt: skip
_LEAN = {8: 2, 17: 20, 30: 12, 55: 14, 63: 2, 73: 16, 80: -4, 94: 2}  # degrees
_HEAD_TURN = {92: 0, 99: 55, 108: 55, 115: 0}


def add_runner(context: Context, extra_bones: Sequence[Bone]) -> Object:
    """Add the mannequin with more bones, which are left unkeyed, and a floor. Return its rig."""
    building.set_timing(scene_of(context), 1, len(_FRAMES), _RATE)
    building.add_floor(context, (-1.0, -9.5), (1.0, 1.0))
    rig = human.add_human(context, "Runner", extra_bones=extra_bones)
    forward = np.cumsum(_eased(_SPEED)) / _RATE
    flight = np.maximum((_FRAMES - _TAKE_OFF) * (_LANDING - _FRAMES), 0) / _RATE**2
    hips = np.column_stack([forward, _eased(_HIP_HEIGHT) + 9.81 / 2 * flight])
    lean, look = _eased(_LEAN), _eased(_HEAD_TURN)
    ankles = {side: _ankle_path(stances, hips) for side, stances in _STANCES.items()}
    stride = np.tanh(1.5 * (ankles[".L"] - ankles[".R"])[:, 0])
    elbows = 25 + 20 * _eased(_SPEED)
    bones = {bone.name: bone for bone in pose_bones(rig)}
    for at, frame in enumerate(_FRAMES.tolist()):
        turns = {
            "hips": (lean[at] / 2, 6 * -stride[at], 2 * stride[at]),
            "chest": (lean[at] / 2, 18 * stride[at], 0),
            "head": (-lean[at] / 2, look[at] - 4 * stride[at], 0),
        }
        for side, sign in ((".L", 1), (".R", -1)):
            thigh, shin = human.leg_pitches(hips[at], ankles[side][at])
            lifted = min((ankles[side][at, 1] - human.ANKLE_HEIGHT) / 0.3, 1)
            turns[f"thigh{side}"] = (thigh - lean[at] / 2, 0, 0)
            turns[f"shin{side}"] = (shin - thigh, 0, 0)
            turns[f"foot{side}"] = (-shin * (1 - lifted) + 15 * lifted, 0, 0)
            turns[f"upper_arm{side}"] = (10 + 40 * sign * stride[at], 0, -24 * sign)
            turns[f"forearm{side}"] = (-elbows[at], 0, 0)
        for name, degrees in turns.items():
            bones[name].rotation_euler = np.radians(degrees).tolist()
        bones["hips"].location = (0.0, hips[at, 1] - human.HIP_HEIGHT, hips[at, 0])
        building.key_pose(rig, frame, turns)
    return rig


def _eased(keys: Mapping[int, float]) -> Floats:
    """Return a value on each frame, which eases from key to key."""
    place = np.interp(_FRAMES, list(keys), np.arange(len(keys)))
    share = place % 1
    return np.interp(
        place + share * (share * (3 - 2 * share) - 1), range(len(keys)), list(keys.values())
    )


def _ankle_path(stances: list[tuple[int, int]], hips: Floats) -> Floats:
    """Return an ankle's (forward, up) on each frame. In a stance it is planted under the hips."""
    planted = [hips[(first + last) // 2 - 1, 0] for first, last in stances]
    planted[0], planted[-1] = 0.0, hips[-1, 0]
    forward = _eased(
        {end: at for stance, at in zip(stances, planted, strict=True) for end in stance}
    )
    swing = np.interp(_FRAMES, np.ravel(stances), np.arange(2 * len(stances)))
    lift = np.maximum(-np.sin(np.pi * swing), 0)
    rise = np.maximum(hips[:, 1] - human.HIP_HEIGHT, 0)
    return np.column_stack([forward, human.ANKLE_HEIGHT + 0.3 * lift**1.5 + rise])
