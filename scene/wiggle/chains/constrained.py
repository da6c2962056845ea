"""Springs on top of bones that a constraint or IK would hold still.

Their solved pose is sampled and added to the offset, which also mutes those constraints.
"""

import numpy as np
from bpy.types import Constraint, PoseBone

from ....solver import rotations
from ....solver.arrays import Floats
from ....solver.wiggle.rotation import unwound
from ..channels.properties import transform_paths
from ..channels.timeline import Timeline
from ..nla.offsets import Offsets
from ..nla.source import Source

_ROUNDING = 1e-5
_SOLVERS = ("IK", "SPLINE_IK")
_OVERRIDING = {
    "COPY_ROTATION", "COPY_TRANSFORMS", "DAMPED_TRACK", "LOCKED_TRACK", "TRACK_TO", "STRETCH_TO",
}  # fmt: skip


def constraints_of(source: Source, bone: PoseBone) -> list[Constraint]:
    """Return the bone's constraints that the animator has not muted."""
    return [c for c in bone.constraints if not c.mute or _was_muted_by_us(source, c)]


def ik_chains(source: Source) -> list[list[PoseBone]]:
    """Return the bones that each IK constraint of the rig moves, starting with its owner."""
    return [
        [bone, *bone.parent_recursive][: _chain_count(constraint)]
        for bone in source.owner.pose.bones
        for constraint in constraints_of(source, bone)
        if constraint.type in _SOLVERS
    ]


def held_bones(source: Source, bones: list[PoseBone]) -> list[PoseBone]:
    """Return those of the bones whose rotation is overridden, with the rest of their IK chains."""
    held = {b: None for b in bones if any(_overrides(source, c) for c in constraints_of(source, b))}
    waiting = ik_chains(source)
    while reached := [c for c in waiting if any(b in held or b in bones for b in c)]:
        held |= dict.fromkeys(bone for chain in reached for bone in chain)
        waiting = [chain for chain in waiting if chain not in reached]
    return list(held)


def take_over(
    offsets: Offsets, line: Timeline, bone: PoseBone, solved: Floats, values: dict[str, Floats]
) -> dict[str, Floats]:
    """Add what takes a bone from its `values` to its `solved` basis, and return its new values."""
    location, rotation, scale = transform_paths(bone)
    prop = offsets.source.prop(rotation)
    sizes = np.linalg.norm(solved[:, :3, :3], axis=-2)
    sizes *= np.sign(np.linalg.det(solved[:, :3, :3]))[:, None]
    posed = rotations.matrix_to_quaternion(
        rotations.nearest_rotation(solved[:, :3, :3] * np.sign(sizes)[:, None])
    )
    keyed = rotations.quaternion_conjugate(prop.to_quaternions(values[rotation]))
    offsets.add_turn(
        rotation, line, unwound(rotations.quaternion_product(keyed, posed)), values[rotation]
    )
    for path, wanted in ((location, solved[:, :3, 3]), (scale, sizes)):
        change = wanted - values[path]
        offsets.add_change(path, line, change * (np.abs(change).max(axis=0) > _ROUNDING))
    for constraint in constraints_of(offsets.source, bone):
        path = _mute_path(constraint)
        offsets.add_change(path, line, 1 - offsets.shown(path, line.frames))
    if not prop.is_quaternion:
        posed = values[rotation] + prop.change_to(posed, values[rotation])
    return {location: solved[:, :3, 3], rotation: posed, scale: sizes}


def _mute_path(constraint: Constraint) -> str:
    return f"{constraint.path_from_id()}.mute"


def _was_muted_by_us(source: Source, constraint: Constraint) -> bool:
    return (_mute_path(constraint), 0) in source.kept_pose


def _chain_count(constraint: Constraint) -> int | None:
    count = getattr(constraint, "chain_count", 0)
    return count + (not getattr(constraint, "use_tail", True)) if count else None


def _overrides(source: Source, constraint: Constraint) -> bool:
    replaces = getattr(constraint, "mix_mode", "REPLACE") == "REPLACE"
    if constraint.type not in _OVERRIDING or not replaces:
        return False
    return constraint.influence == 1 or source.is_animated(constraint.path_from_id("influence"))
