"""Repairs to the working copy's curves, so that their in-betweens are a fair start."""

from collections.abc import Mapping

import numpy as np
from bpy.types import FCurve

from ...solver.arrays import Ints
from ..animation import keys
from ..animation.playback import Playback
from ..rig.keying import Curves, key_frames

LONG_WAY_ROUND = -0.5  # a dot product of quaternions: more than 240° between two keys is a slip
Properties = Mapping[tuple[int, str], Curves]


def mend_quaternions(properties: Properties, playback: Playback, frame_rate: float) -> None:
    """Flip the sign of keys that would make a bone whirl round on its way to a nearby pose."""
    for (_, name), curves in properties.items():
        if name != "rotation_quaternion" or len(curves) < 4:
            continue
        stored, places = keys.read_joined(curves.values(), "co")
        if len({stored[place, 0].tobytes() for place in places}) > 1:
            continue
        values = stored[:, 1].reshape(len(curves), -1).T.astype(float)
        if not np.isfinite(values).all():  # which is refused when the keys are read
            continue
        values /= np.maximum(np.linalg.norm(values, axis=1, keepdims=True), 1e-9)
        alike = np.sum(values[1:] * values[:-1], axis=1)
        if alike.min(initial=0) >= 0:
            continue
        baked = keys.is_baked(key_frames(curves, playback), frame_rate)
        flips = alike < (0 if baked else LONG_WAY_ROUND)
        signs = np.cumprod(np.r_[1, np.where(flips, -1, 1)])
        for curve in curves.values() if flips.any() else ():
            columns = keys.read(curve, keys.POINTS)
            for column in columns.values():
                column[:, 1] *= signs
            keys.overwrite(curve, **columns)
            curve.update()


def unstep(properties: Properties) -> dict[FCurve, Ints]:
    """Give blocked curves in-betweens, and return the old interpolation of each that changed."""
    stepped, smooth = (keys.enum("interpolation", name) for name in ("CONSTANT", "BEZIER"))
    changed = {}
    curves = [curve for own in properties.values() for curve in own.values()]
    joined, places = keys.read_joined(curves, "interpolation")
    for curve, place in zip(curves, places, strict=True) if stepped in joined else ():
        modes = joined[place].astype(int)
        if (modes == stepped).any():
            changed[curve] = modes
            keys.overwrite(curve, interpolation=np.where(modes == stepped, smooth, modes))
            curve.update()
    return changed
