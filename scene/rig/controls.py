"""Which node's channels move which part of the body.

On a plain rig each part is its own control. Where constraints or drivers stand between, each
candidate is nudged and Blender shows what follows, so no rig has to be known by name.
"""

from collections.abc import Generator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ...solver import rotations
from ...solver.arrays import Floats, Mask
from ...solver.spacetime.motion import Motion
from . import channels
from .anatomy import Anatomy, steering
from .keying import Keying
from .nodes import Nodes, rigid_part

NUDGE_ANGLE = 0.1
NUDGE_LENGTH = 0.015  # sizes


@dataclass(frozen=True)
class Limb:
    """An IK chain."""

    target: int  # node
    end: int  # the part that the target places
    chain: tuple[int, ...]  # the parts that bend, from the top


@dataclass
class Controls:
    turning: dict[int, int] = field(default_factory=dict)  # part: the node whose rotation turns it
    moving: int | None = None  # the node whose location moves the root
    limbs: list[Limb] = field(default_factory=list)
    poles: dict[int, int] = field(default_factory=dict)  # node: the part that its location aims
    swivels: dict[int, int] = field(default_factory=dict)  # node: the part that its rotation aims


def find_controls(
    context: Any, nodes: Nodes, anatomy: Anatomy, keying: Keying
) -> Generator[None, None, Controls]:
    animation = nodes.obj.animation_data
    driven = any(curve.data_path.startswith("pose.bones") for curve in animation.drivers)
    if driven or any(steering(bone) for bone in nodes.owners[1:]):
        return (yield from _probed(context, nodes, anatomy, keying))
    root = int(anatomy.nodes[0])
    controls = Controls(
        {
            part: int(node)
            for part, node in enumerate(anatomy.nodes)
            if keying.rotation(node) or _passive(nodes, node)
        }
    )
    carriers = np.flatnonzero(nodes.subtree[:, root])[::-1].tolist()
    movable = [node for node in carriers if channels.free_location(nodes, node).any()]
    controls.moving = next(
        (node for node in movable if keying.location(node)), movable[0] if movable else None
    )
    if 0 not in controls.turning:
        turned = [node for node in carriers if keying.rotation(node)]
        controls.turning.update({0: turned[0]} if turned else {})
    return controls


def _passive(nodes: Nodes, node: int) -> bool:
    return bool(node) and nodes.owners[node].spacetime.passive


@dataclass(frozen=True)
class _Response:
    """What a nudge did to each part, as shares of the nudge."""

    follows: Mask  # moved as the control did
    bend: Floats  # radians turned in its parent


def _probed(
    context: Any, nodes: Nodes, anatomy: Anatomy, keying: Keying
) -> Generator[None, None, Controls]:
    controls = Controls()
    chained = _ik_chains(nodes)
    located = [
        node
        for node in range(len(nodes))
        if keying.location(node) and channels.free_location(nodes, node).any()
    ]
    for node in [*located[::-1], *_unkeyed_targets(nodes, located)]:
        response = _nudge(context, nodes, anatomy, node, turn=False)
        bent = response.bend > max(0.2 * response.bend.max(), 0.2 * NUDGE_LENGTH)
        if response.follows[0]:
            controls.moving = node if controls.moving is None else controls.moving
        elif bent.any():
            _add_limb_or_pole(controls, nodes, anatomy, node, response.follows, bent, chained)
        yield
    in_limb = np.isin(
        np.arange(len(anatomy.nodes)), [part for limb in controls.limbs for part in limb.chain]
    )
    placed = {limb.target for limb in controls.limbs} | {controls.moving}
    best: dict[int, tuple[bool, int, int]] = {}
    for node in range(len(nodes)):
        if (
            not (keying.rotation(node) or _passive(nodes, node))
            or not channels.free_rotation(nodes, keying, node).any()
        ):
            continue
        if node in chained:
            aimed = _nearest_part(nodes, anatomy, node, in_limb)
            controls.swivels.update(
                {node: aimed} if aimed is not None and not chained[node] else {}
            )
            continue
        response = _nudge(context, nodes, anatomy, node, turn=True)
        followers = np.flatnonzero(response.follows & ~in_limb)
        if len(followers):
            # The best control is the one that places the part too, then the one that bends least else.
            part = int(followers[0])
            rank = (
                node not in placed,
                int(((response.bend > 0.2 * NUDGE_ANGLE) & ~in_limb).sum()),
                -node,
            )
            if rank < best.get(part, (True, len(nodes), 0)):
                best[part], controls.turning[part] = rank, node
        yield
    aimed_by_pole = set(controls.poles.values())
    controls.swivels = {
        node: part for node, part in controls.swivels.items() if part not in aimed_by_pole
    }
    return controls


def _add_limb_or_pole(
    controls: Controls,
    nodes: Nodes,
    anatomy: Anatomy,
    node: int,
    follows: Mask,
    bent: Mask,
    chained: dict[int, bool],
) -> None:
    above = np.flatnonzero(bent & ~follows)
    if not len(above):
        return
    top = int(above[0])
    if any(
        c.type == "IK"
        and c.pole_target == nodes.obj
        and nodes.subtree[node, nodes.index.get(c.pole_subtarget, 0)]
        and not nodes.subtree[node, nodes.index.get(c.subtarget, 0)]
        for bone in nodes.owners[1:]
        for c in steering(bone)
    ):
        if top not in controls.poles.values():
            controls.poles[node] = top
        return
    targets = [
        nodes.index.get(c.subtarget, 0)
        for bone in nodes.owners[1:]
        for c in steering(bone)
        if c.type == "IK" and c.target == nodes.obj
    ]
    if not nodes.subtree[node, targets].any() or any(top in limb.chain for limb in controls.limbs):
        return
    ends = np.flatnonzero(follows & anatomy.subtree[top])
    end = int(ends[0]) if len(ends) else int(above[-1])
    chain = tuple(int(part) for part in above if anatomy.subtree[part, end])
    if len(chain) == len(above):  # not a control that carries several limbs
        controls.limbs.append(Limb(node, end, chain))


def _ik_chains(nodes: Nodes) -> dict[int, bool]:
    """The nodes that an IK constraint bends, and whether it has a pole."""
    chained = {}
    for node, bone in enumerate(nodes.owners):
        for constraint in (c for c in steering(bone) if c.type == "IK"):
            upward = (
                np.flatnonzero(nodes.subtree[1:, node])[::-1][0 if constraint.use_tail else 1 :] + 1
            )
            for link in upward[: constraint.chain_count or None].tolist():
                chained[link] = constraint.pole_target is not None
    return chained


def _unkeyed_targets(nodes: Nodes, keyed: list[int]) -> list[int]:
    """A foot that never moves has no keys, but its IK target still holds the leg. Topmost first."""
    found = np.zeros(len(nodes), dtype=bool)
    for bone in nodes.owners[1:]:
        for constraint in steering(bone):
            if constraint.type == "IK" and constraint.target == nodes.obj:
                found |= nodes.subtree[:, nodes.index.get(constraint.subtarget, 0)]
    return [
        node
        for node in np.flatnonzero(found).tolist()
        if node
        and node not in keyed
        and not steering(nodes.owners[node])
        and channels.free_location(nodes, node).all()
    ]


def _nearest_part(nodes: Nodes, anatomy: Anatomy, node: int, among: Mask) -> int | None:
    parts = np.flatnonzero(among)
    apart = np.linalg.norm(
        nodes.rest[anatomy.nodes[parts], :3, 3] - nodes.rest[node, :3, 3], axis=1
    )
    return (
        int(parts[apart.argmin()])
        if len(parts) and apart.min() < 0.1 * nodes.lengths[node]
        else None
    )


def _nudge(context: Any, nodes: Nodes, anatomy: Anatomy, node: int, turn: bool) -> _Response:
    owner = nodes.owners[node]
    name = nodes.rotation_channel(node) if turn else "location"
    value = np.array(getattr(owner, name))
    context.view_layer.update()
    before = nodes.world()
    if turn:
        axis = np.array([0.64, 0.48, 0.6]) * ~np.array(owner.lock_rotation)
        step = rotations.exp(NUDGE_ANGLE * axis / np.linalg.norm(axis))
        nudged = channels.turned(nodes, node, value[None], step[None])[0]
    else:
        # Toward the body, or a straight limb could not follow.
        inward = (
            before[anatomy.nodes[0], :3, 3]
            - before[node, :3, 3]
            + anatomy.size * np.array([0.03, 0.02, 0.01])
        )
        frame = channels.location_frame(
            nodes, node, before[None], np.array([nodes.obj.matrix_basis])
        )[0]
        nudged = value + np.linalg.pinv(
            frame
        ) @ inward * NUDGE_LENGTH * anatomy.size / np.linalg.norm(inward)
    try:
        setattr(owner, name, nudged)
        context.view_layer.update()
        after = nodes.world()
    finally:
        setattr(owner, name, value)
    both = rigid_part(np.array([before, after]))
    if turn:
        change = rotations.log(both[1, :, :3, :3] @ rotations.transposed(both[0, :, :3, :3]))
    else:
        change = both[1, :, :3, 3] - both[0, :, :3, 3]
    own = np.linalg.norm(change[node])
    follows = (np.linalg.norm(change[anatomy.nodes] - change[node], axis=1) < 0.25 * own) & (
        own > 1e-9
    )
    local = Motion.from_world(both[:, anatomy.nodes], anatomy.parents).rotation
    bend = rotations.log(rotations.transposed(local[0]) @ local[1])
    return _Response(follows, np.linalg.norm(bend if turn else bend[:, ::2], axis=1))
