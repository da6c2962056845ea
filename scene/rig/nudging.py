"""Moves one control a little, and sees what Blender does with the body."""

from dataclasses import dataclass

import numpy as np
from bpy.types import ViewLayer

from ...solver import rotations
from ...solver.arrays import Floats, Mask
from ...solver.spacetime.motion import Motion
from . import channels
from .anatomy import Anatomy
from .nodes import Nodes, rigid_part

NUDGE_ANGLE = 0.1
NUDGE_LENGTH = 0.015  # sizes


@dataclass(frozen=True)
class Response:
    """What a nudge of one control did to the parts."""

    follows: Mask  # (parts,) moved as the control did
    carries: Mask  # (parts,) took the joints that hang from it along
    bend: Floats  # (parts,) radians turned in its parent
    moved: Mask  # (parts,) moved or turned in the world


def respond(
    view_layer: ViewLayer, nodes: Nodes, anatomy: Anatomy, node: int, turn: bool
) -> Response:
    """Turn or move a node a little, put it back, and return what the parts did."""
    owner = nodes.owners[node]
    name = nodes.rotation_channel(node) if turn else "location"
    value = np.array(getattr(owner, name))
    view_layer.update()
    before = nodes.world()
    if turn:
        nudged = _turned(nodes, node, value)
    else:
        nudged = value + _step_inward(nodes, anatomy, node, before)
    try:
        setattr(owner, name, nudged)
        view_layer.update()
        after = nodes.world()
    finally:
        setattr(owner, name, value)
    return _compared(anatomy, node, turn, rigid_part(np.array([before, after])))


def _turned(nodes: Nodes, node: int, value: Floats) -> Floats:
    """Return a rotation nudged with hardly any twist, which rigs spread over several bones."""
    axis = np.array([0.7, 0.05, 0.7]) * ~np.array(nodes.owners[node].lock_rotation)
    step = rotations.exp(NUDGE_ANGLE * axis / np.linalg.norm(axis))
    return channels.turned(nodes, node, value[None], step[None])[0]


def _step_inward(nodes: Nodes, anatomy: Anatomy, node: int, world: Floats) -> Floats:
    """Return a nudge of a location toward the body, since a straight limb can only follow that."""
    off_centre = anatomy.size * np.array([0.03, 0.02, 0.01])
    inward = world[anatomy.nodes[0], :3, 3] - world[node, :3, 3] + off_centre
    basis = np.array([nodes.obj.matrix_basis])
    to_channel = np.linalg.pinv(channels.location_frame(nodes, node, world[None], basis)[0])
    return to_channel @ inward * NUDGE_LENGTH * anatomy.size / np.linalg.norm(inward)


def _compared(anatomy: Anatomy, node: int, turn: bool, both: Floats) -> Response:
    """Return the response in the poses before and after a nudge, (2, nodes, 4, 4)."""
    if turn:
        change = rotations.log(both[1, :, :3, :3] @ rotations.transposed(both[0, :, :3, :3]))
    else:
        change = both[1, :, :3, 3] - both[0, :, :3, 3]
    own = np.linalg.norm(change[node])
    follows = (np.linalg.norm(change[anatomy.nodes] - change[node], axis=1) < 0.25 * own) & (
        own > 1e-9
    )
    if turn:  # only the swing counts: a rig may share the twist with the next bone
        along = both[0, anatomy.nodes][:, :3, 1]
        lag = np.linalg.norm(np.cross(change[anatomy.nodes] - change[node], along), axis=1)
        follows |= lag < 0.15 * np.linalg.norm(np.cross(change[node], along), axis=1) - 1e-3 * own
    motion = Motion.from_world(both[:, anatomy.nodes], anatomy.parents)
    local, joints = motion.rotation, motion.translation[:, 1:]
    drift = np.linalg.norm(joints[1] - joints[0], axis=1)
    stays = drift <= 0.3 * NUDGE_ANGLE * np.linalg.norm(joints[0], axis=1)
    carries = np.bincount(anatomy.parents[1:], 2.0 * stays - 1, len(follows)) >= 0
    bend = rotations.log(rotations.transposed(local[0]) @ local[1])
    apart = np.abs(both[1, anatomy.nodes] - both[0, anatomy.nodes])
    moved = (apart / [1, 1, 1, anatomy.size]).max((1, 2)) > 0.05 * NUDGE_LENGTH
    return Response(follows, carries, np.linalg.norm(bend, axis=1), moved)
