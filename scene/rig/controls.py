"""Which node's channels move which part of the body.

On a plain rig each part is its own control. Where constraints or drivers stand between, each
candidate is nudged and Blender shows what follows, so no rig has to be known by name.
"""

from collections.abc import Generator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from . import channels
from .anatomy import Anatomy, steering
from .keying import Keying
from .nodes import Nodes
from .nudging import NUDGE_ANGLE, Response, respond

FEW_CONTROLS = 4
NOTICED_BEND = 1e-3  # radians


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
class _Chain:
    """One IK constraint."""

    links: list[int]  # the nodes that it bends, from the top
    parts: list[int]  # the parts that lie along them
    target: int  # nodes; -1 where there is none in this rig
    pole: int


def _probed(
    context: Any, nodes: Nodes, anatomy: Anatomy, keying: Keying
) -> Generator[None, None, Controls]:
    controls, chains = Controls(), _ik_chains(nodes, anatomy)

    def nudge(node: int, turn: bool) -> Response:
        return respond(context, nodes, anatomy, node, turn)

    def varies(node: int) -> bool:
        return any(own and own.varies for own in (keying.location(node), keying.rotation(node)))

    def movable(below: int) -> list[int]:
        """What can move a node: the nearest that the animator does move, or else the topmost.

        A foot that never moves may have no keys, but its target still holds the leg.
        """
        above = np.flatnonzero(nodes.subtree[:, below]).tolist() if below >= 0 else []
        free = [node for node in above if channels.free_location(nodes, node).any()]
        used = [node for node in free[::-1] if keying.location(node) and varies(node)]
        return used + [n for n in free if n not in used and not steering(nodes.owners[n])]

    # Keying the whole character keys hundreds of tweaks that were never touched.
    turned = [node for node in range(len(nodes)) if keying.rotation(node)]
    if len(used := list(filter(varies, turned))) >= FEW_CONTROLS:
        turned = used
    located = [node for node in reversed(range(len(nodes))) if keying.location(node)]
    for node in sorted(located, key=lambda node: not varies(node)):
        if channels.free_location(nodes, node).any():
            response = nudge(node, turn=False)
            if response.follows[0] and response.follows.mean() > 0.4:
                controls.moving = node
                break
            yield
    for chain in chains:
        if any(set(chain.parts) & set(limb.chain) for limb in controls.limbs):
            continue
        for node in movable(chain.target):
            response = nudge(node, turn=False)
            if not response.follows[0] and response.bend[chain.parts].max() > NOTICED_BEND:
                beyond = anatomy.subtree[chain.parts[-1]] & response.follows
                beyond[chain.parts] = False
                end = int(beyond.argmax()) if beyond.any() else chain.parts[-1]
                controls.limbs.append(Limb(node, end, tuple(chain.parts)))
                _aim(controls, nodes, keying, chain, movable(chain.pole))
                break
            yield

    in_limb = np.zeros(len(anatomy.nodes), dtype=bool)
    in_limb[[part for limb in controls.limbs for part in limb.chain]] = True
    placed = {limb.target for limb in controls.limbs} | {controls.moving}
    best: dict[int, tuple[bool, int, int]] = {}
    for node in range(len(nodes)):
        wanted = (
            node in turned or (node in placed and keying.rotation(node)) or _passive(nodes, node)
        )
        if wanted and channels.free_rotation(nodes, keying, node).any():
            response = nudge(node, turn=True)
            for part in np.flatnonzero(response.follows & response.carries & ~in_limb)[:1].tolist():
                # The best control places the part too, or else bends the fewest others.
                others = int(((response.bend > 0.2 * NUDGE_ANGLE) & ~in_limb).sum())
                rank = (node not in placed, others, -node)
                if node not in controls.swivels and rank < best.get(part, (True, len(nodes), 0)):
                    best[part], controls.turning[part] = rank, node
            yield
    return controls


def _aim(controls: Controls, nodes: Nodes, keying: Keying, chain: _Chain, poles: list[int]) -> None:
    """A limb's plane is set by its pole, or else by the pose that its IK starts from."""
    if chain.pole < 0:
        pairs = zip(chain.links, chain.parts, strict=True)
        controls.swivels |= {node: part for node, part in pairs if keying.rotation(node)}
        return
    shared = nodes.subtree[:, chain.target] | nodes.subtree[:, chain.links[0]]
    for node in [node for node in poles if keying.location(node) and not shared[node]][:1]:
        controls.poles[node] = chain.parts[0]


def _ik_chains(nodes: Nodes, anatomy: Anatomy) -> list[_Chain]:
    def own(target: Any, bone: str) -> int:
        return nodes.index.get(bone, -1) if target == nodes.obj else -1

    chains = []
    for node, bone in enumerate(nodes.owners):
        for ik in (constraint for constraint in steering(bone) if constraint.type == "IK"):
            upward = (np.flatnonzero(nodes.subtree[1:, node])[::-1] + 1)[0 if ik.use_tail else 1 :]
            links = upward[: ik.chain_count or None][::-1].tolist()
            pairs = [(link, _part_along(nodes, anatomy, link)) for link in links]
            links, parts = [n for n, part in pairs if part], [part for _, part in pairs if part]
            if parts:
                pole = own(ik.pole_target, ik.pole_subtarget) if ik.pole_target else -1
                chains.append(_Chain(links, parts, own(ik.target, ik.subtarget), pole))
    return chains


def _part_along(nodes: Nodes, anatomy: Anatomy, node: int) -> int | None:
    """The part that starts where a node does, and points the same way, at rest."""
    if node in anatomy.part_of:
        return anatomy.part_of[node]
    rest = nodes.rest[anatomy.nodes] - nodes.rest[node]
    apart = np.linalg.norm(rest[:, :3, 3], axis=1) / nodes.lengths[node]
    apart += np.linalg.norm(rest[:, :3, 1], axis=1)
    return int(apart.argmin()) if apart.min() < 0.3 else None
