"""Few Keys: thins the curves that Apply has written, and keeps the animator's own keys."""

import numpy as np
from bpy.types import ID, FCurve, Object, PoseBone

from ....solver.arrays import Floats
from ....solver.wiggle.thinning import needed_keys
from ...animation import actions, keys
from ...units import Units
from ..channels.curves import BEZIER, CONSTANT, GENERATED
from ..channels.datablocks import Owner, scene_of
from ..channels.properties import Property


def allowances(owner: ID, paths: set[str], tolerance: float) -> dict[str, float]:
    """Return how far each property's curves may be off, for a `tolerance` in metres.

    The errors of a chain's curves add up at its tip, as independent ones do. A property that is no
    place, turn or size takes the tolerance in its own units.
    """
    bones = set(filter(None, map(actions.bone_of, paths)))
    reach, depth = _measure(owner, bones) if bones else ({}, {})
    found, metres = {}, Units.of(scene_of(owner)).metres
    for path in paths:
        prop = Property(owner, path)
        holder, found[path] = prop.holder, tolerance
        if isinstance(holder, PoseBone) and isinstance(owner, Object):
            scale, lever = np.abs(owner.matrix_world.to_scale()[:]).max(), reach[holder.name]
            joints = depth[holder.name]
        elif isinstance(holder, Object):
            scale, lever, joints = 1.0, max(holder.dimensions[:]) or 1.0, 1
        else:
            continue
        moves = (
            metres * scale * (1.0 if prop.name == "location" else lever * (1 + prop.is_quaternion))
        )
        found[path] = tolerance / max(moves * 2.5 * np.sqrt(joints), 1e-12)
    return found


def thin(fcurve: FCurve, allowed: float, poses: Floats, loops: bool) -> None:
    """Take out the generated keys that the curve can do without, but none on the frames `poses`."""
    frames, values = keys.read_points(fcurve).T
    if len(frames) < 3:
        return
    types, stepped = (
        keys.read_enums(fcurve, "type"),
        keys.read_enums(fcurve, "interpolation") == CONSTANT,
    )
    chords = np.diff(values) / np.diff(frames) * ~stepped[:-1]
    slopes = (np.append(chords[0], chords) + np.append(chords, chords[-1])) / 2
    if loops:
        slopes[[0, -1]] = (chords[0] + chords[-1]) / 2
    kept = (types != GENERATED) | np.isin(frames, poses) | stepped | np.roll(stepped, 1)
    at = needed_keys(frames, values, slopes, allowed, kept)
    points, tangents = (
        np.column_stack([frames, values])[at],
        np.column_stack([np.ones(len(at)), slopes[at]]),
    )
    thirds = np.diff(frames[at], prepend=frames[0] - 1, append=frames[-1] + 1)[:, None] / 3
    keys.write(
        fcurve,
        points,
        handle_left=points - tangents * thirds[:-1],
        handle_right=points + tangents * thirds[1:],
        handle_left_type="ALIGNED",
        handle_right_type="ALIGNED",
        type=types[at],
        interpolation=np.where(stepped[at], CONSTANT, BEZIER),
    )


def _measure(owner: Owner, moved: set[str]) -> tuple[dict[str, float], dict[str, int]]:
    """Return each bone's longest path to a tip, and the most `moved` bones on a path through it."""
    bones = sorted(owner.data.bones, key=lambda bone: len(bone.parent_recursive))
    reach = {bone.name: bone.length for bone in bones}
    above: dict[str, int] = {}
    for bone in bones:
        above[bone.name] = (bone.name in moved) + (above[bone.parent.name] if bone.parent else 0)
    for bone in reversed(bones):
        if parent := bone.parent:
            onward = (bone.head_local - parent.head_local).length + reach[bone.name]
            reach[parent.name] = max(reach[parent.name], onward)
            above[parent.name] = max(above[parent.name], above[bone.name])
    return reach, above
