"""Pose bones as the solver's chain: who carries whom, and how far each bone reaches."""

import numpy as np
from bpy.types import PoseBone

from ....solver.arrays import Floats, Ints
from ....solver.errors import InputError
from ....solver.wiggle.chain import Chain


def chain_of(
    bones: list[PoseBone], to_world: Floats, rest: Floats, scale: Floats, locked: tuple[bool, ...]
) -> Chain:
    """Return a chain of bones, parents first. `scale` takes their `rest` matrices to the world."""
    if not np.isfinite(to_world).all():
        raise InputError("A bone's place is not finite. Fix or delete the bad key or value")
    parent = _parents(bones)
    return Chain(
        parent,
        _levers(bones, parent, rest),
        to_world,
        swings=~(np.array([bone.lock_rotation for bone in bones]) | locked),
        slides=~np.array([np.array(b.lock_location) | b.bone.use_connect for b in bones]),
        inherits=np.array([bone.bone.use_inherit_rotation for bone in bones]),
        rest=scale @ rest,
    )


def _parents(bones: list[PoseBone]) -> Ints:
    """Return the place in the list of each bone's nearest listed ancestor, or −1."""
    index = {bone.name: b for b, bone in enumerate(bones)}
    found = []
    for bone in bones:
        above = bone.parent
        while above is not None and above.name not in index:
            above = above.parent
        found.append(index[above.name] if above else -1)
    return np.array(found)


def _levers(bones: list[PoseBone], parent: Ints, rest: Floats) -> Floats:
    """Return each bone's reach to the next joint. An imported bone's own tail is only a guess."""
    levers = np.array([(0.0, bone.bone.length, 0.0) for bone in bones])
    for b in range(len(bones)):
        children = np.flatnonzero(parent == b)
        if len(children):
            reach = (rest[children, :3, 3].mean(axis=0) - rest[b, :3, 3]) @ rest[b, :3, :3]
            if np.linalg.norm(reach) > 0.05 * levers[b, 1]:
                levers[b] = reach
        elif parent[b] >= 0 and (parent == parent[b]).sum() == 1:
            before = levers[parent[b]]
            if before[1] < 0.5 * np.linalg.norm(before):
                levers[b] = rest[parent[b], :3, :3] @ before @ rest[b, :3, :3]
    return levers
