"""Which node's channels move which part of the body.

On a plain rig each part is its own control. Where constraints or drivers stand between, each
candidate is nudged and Blender shows what follows, so no rig has to be known by name.
"""

from collections import Counter
from collections.abc import Generator, Mapping
from dataclasses import dataclass, field

import numpy as np
from bpy.types import Object, ViewLayer

from ...solver.arrays import Mask
from ..settings.access import bone_settings
from . import channels
from .anatomy import Anatomy, ik_chains, steering
from .keying import Keying
from .nodes import Nodes
from .nudging import NUDGE_ANGLE, Response, respond

FEW_CONTROLS = 4
WHOLE_TRUNK, MUCH_OF_THE_TRUNK = 0.9, 0.4  # shares of its mass
NOTICED_BEND = 1e-3  # radians
Property = tuple[int, str]  # a node, and the name of its location or rotation


@dataclass(frozen=True)
class Limb:
    """An IK chain."""

    target: int  # node
    end: int  # the part that the target places
    chain: tuple[int, ...]  # the parts that bend, from the top


@dataclass(frozen=True)
class Controls:
    """The nodes whose channels the solve is written to."""

    turning: Mapping[int, int]  # part: the node whose rotation turns it
    moving: int | None  # the node whose location moves the root
    limbs: tuple[Limb, ...] = ()
    poles: Mapping[int, int] = field(default_factory=dict)  # node: the part that its location aims
    swivels: Mapping[int, int] = field(default_factory=dict)  # the same, for its rotation
    # part: every keyed property that bends its joint or, in an IK limb, moves it
    benders: Mapping[int, tuple[Property, ...]] = field(default_factory=dict)

    def part_of(self) -> dict[int, int]:
        """Return the part that each control moves."""
        return {
            **({} if self.moving is None else {self.moving: 0}),
            **{node: part for part, node in self.turning.items()},
            **self.poles,
            **self.swivels,
            **{limb.target: limb.end for limb in self.limbs},
        }


def find_controls(
    view_layer: ViewLayer, anatomy: Anatomy, keying: Keying
) -> Generator[None, None, Controls]:
    """Find the controls of a rig, in the pose that the scene is in."""
    nodes = keying.nodes
    drivers = nodes.obj.animation_data.drivers if nodes.obj.animation_data else ()
    driven = any(curve.data_path.startswith("pose.bones") for curve in drivers)
    if driven or any(steering(bone) for bone in nodes.owners[1:]):
        return (yield from _Search(view_layer, anatomy, keying).controls())
    return _plain_controls(anatomy, keying)


def _plain_controls(anatomy: Anatomy, keying: Keying) -> Controls:
    """Return each keyed part as its own control. The root may be moved by what carries it."""
    nodes = keying.nodes
    turning = {
        part: node
        for part, node in enumerate(anatomy.nodes.tolist())
        if keying.rotation(node) or _passive(nodes, node)
    }
    carriers = np.flatnonzero(nodes.subtree[:, anatomy.nodes[0]])[::-1].tolist()
    turned = [node for node in carriers if keying.rotation(node)]
    if turned:
        turning.setdefault(0, turned[0])
    movable = [node for node in carriers if channels.free_location(nodes, node).any()]
    keyed = [node for node in movable if keying.location(node)]
    return Controls(turning, next(iter(keyed + movable), None))


def _passive(nodes: Nodes, node: int) -> bool:
    return bool(node) and bone_settings(nodes.owners[node]).passive


@dataclass(frozen=True)
class _Chain:
    """One IK constraint."""

    links: list[int]  # the nodes that it bends, from the top
    parts: list[int]  # the parts that lie along them
    target: int  # nodes; -1 where there is none in this rig
    pole: int


class _Search:
    """Finds the controls of a rig with constraints or drivers, by nudging each candidate."""

    def __init__(self, view_layer: ViewLayer, anatomy: Anatomy, keying: Keying) -> None:
        self._view_layer, self._anatomy, self._keying = view_layer, anatomy, keying
        self._nodes = keying.nodes
        self._responses: dict[tuple[int, bool], Response] = {}

    def controls(self) -> Generator[None, None, Controls]:
        limbs: list[Limb] = []
        aims: list[tuple[int, int]] = []
        swivels: dict[int, int] = {}
        for chain in _limb_chains(self._nodes, self._anatomy):
            if any(set(chain.parts) & set(limb.chain) for limb in limbs):
                continue
            if limb := (yield from self._limb(chain)):
                limbs.append(limb)
                aims += self._pole(chain).items()
                swivels |= self._swivels(chain)
        # A pole that several limbs share cannot follow any one of them.
        users = Counter(node for node, _ in aims)
        poles = {node: part for node, part in aims if users[node] == 1}
        moving = yield from self._root_control(limbs)
        turning = yield from self._turning(moving, limbs, swivels)
        benders = yield from self._benders(limbs, poles | swivels)
        return Controls(turning, moving, tuple(limbs), poles, swivels, benders)

    def _nudge(self, node: int, turn: bool) -> Response:
        if (node, turn) not in self._responses:
            response = respond(self._view_layer, self._nodes, self._anatomy, node, turn)
            self._responses[node, turn] = response
        return self._responses[node, turn]

    def _varies(self, node: int) -> bool:
        keyed = self._keying.location(node), self._keying.rotation(node)
        return any(own and own.varies for own in keyed)

    def _movers(self, below: int) -> list[int]:
        """Return what can move a node: first those that the animator moves, nearest first.

        A foot that never moves may have no keys, but its target still holds the leg.
        """
        nodes = self._nodes
        above = np.flatnonzero(nodes.subtree[:, below]).tolist() if below >= 0 else []
        free = [node for node in above if channels.free_location(nodes, node).any()]
        used = [node for node in free[::-1] if self._keying.location(node) and self._varies(node)]
        idle = [node for node in free if node not in used and not steering(nodes.owners[node])]
        return used + idle

    def _root_control(self, limbs: list[Limb]) -> Generator[None, None, int | None]:
        """Return the node whose location moves the trunk as one piece.

        The trunk is the mass outside the IK limbs, which stay with their targets. Nodes that the
        animator moves come first, then those that are keyed, and the deepest of each.
        """
        nodes, anatomy = self._nodes, self._anatomy
        in_limbs = anatomy.subtree[[limb.chain[0] for limb in limbs]].any(0)
        trunk = anatomy.moments[:, 3, 3] * ~in_limbs
        located = [node for node in reversed(range(len(nodes))) if self._keying.location(node)]
        located.sort(key=lambda node: not self._varies(node))
        best = None
        for node in dict.fromkeys([*located, *self._movers(anatomy.nodes[0])]):
            if channels.free_location(nodes, node).any() and (best is None or node in located):
                follows = self._nudge(node, turn=False).follows
                share = follows[0] * (trunk @ follows) / trunk.sum()
                if share > WHOLE_TRUNK and (best is None or self._varies(node)):
                    return node
                if share > MUCH_OF_THE_TRUNK and best is None:
                    best = node
                yield
        return best

    def _limb(self, chain: _Chain) -> Generator[None, None, Limb | None]:
        """Return the limb of an IK chain, if moving its target bends the body."""
        for node in self._movers(chain.target):
            response = self._nudge(node, turn=False)
            if not response.follows[0] and response.bend[chain.parts].max() > NOTICED_BEND:
                beyond = self._anatomy.subtree[chain.parts[-1]] & response.follows
                beyond[chain.parts] = False
                beyond &= ~_segments_of(self._nodes, self._anatomy, chain.links[-1])
                end = int(beyond.argmax()) if beyond.any() else chain.parts[-1]
                return Limb(node, end, tuple(chain.parts))
            yield
        return None

    def _pole(self, chain: _Chain) -> dict[int, int]:
        """Return the keyed control of a chain's pole, if it has one, with the part that it aims."""
        subtree = self._nodes.subtree
        shared = subtree[:, chain.target] | subtree[:, chain.links[0]]
        for node in self._movers(chain.pole):
            if self._keying.location(node) and not shared[node]:
                return {node: chain.parts[0]}
        return {}

    def _swivels(self, chain: _Chain) -> dict[int, int]:
        """Return the keyed links of a chain with no pole: the pose that IK starts from aims it."""
        pairs = zip(chain.links, chain.parts, strict=True) if chain.pole < 0 else ()
        return {node: part for node, part in pairs if self._keying.rotation(node)}

    def _turning(
        self, moving: int | None, limbs: list[Limb], swivels: dict[int, int]
    ) -> Generator[None, None, dict[int, int]]:
        """Return the node that best turns each part outside the IK chains."""
        nodes, keying = self._nodes, self._keying
        # Keying the whole character keys hundreds of tweaks that were never touched.
        turned = [node for node in range(len(nodes)) if keying.rotation(node)]
        if len(used := list(filter(self._varies, turned))) >= FEW_CONTROLS:
            turned = used
        in_limb = np.zeros(len(self._anatomy.nodes), dtype=bool)
        in_limb[[part for limb in limbs for part in limb.chain]] = True
        placed = {limb.target for limb in limbs} | {moving}
        turning: dict[int, int] = {}
        best: dict[int, tuple[bool, int, int]] = {}
        for node in range(len(nodes)):
            keyed = node in turned or (node in placed and keying.rotation(node))
            if not (keyed or _passive(nodes, node)) or node in swivels:
                continue
            if not channels.free_rotation(nodes, keying, node).any():
                continue
            response = self._nudge(node, turn=True)
            followers = np.flatnonzero(response.follows & response.carries & ~in_limb)
            if len(followers):
                # The best control places the part too, or else bends the fewest others.
                others = int(((response.bend > 0.2 * NUDGE_ANGLE) & ~in_limb).sum())
                part, rank = int(followers[0]), (node not in placed, others, -node)
                if rank < best.get(part, (True, len(nodes), 0)):
                    best[part], turning[part] = rank, node
            yield
        return turning

    def _benders(
        self, limbs: list[Limb], aims: dict[int, int]
    ) -> Generator[None, None, dict[int, tuple[Property, ...]]]:
        """Return the animated properties that bend each part's joint, such as a foot roll.

        What carries an IK limb bends it too, but does not pose it.
        """
        nodes, anatomy = self._nodes, self._anatomy
        benders: dict[int, tuple[Property, ...]] = {}
        for (node, name), keyed in self._keying.properties.items():
            turn = name != "location"
            free = (
                ~np.array(nodes.owners[node].lock_rotation)
                if turn
                else channels.free_location(nodes, node)
            )
            if name == "scale" or keyed.baked or not keyed.varies or not free.any():
                continue
            response = self._nudge(node, turn)
            bent = response.moved & (response.bend > 0.1 * NUDGE_ANGLE)
            if node in aims:  # a nudge toward the body need not swivel the limb
                bent[aims[node]] = True
            for limb in limbs:
                if response.moved[anatomy.parents[limb.chain[0]]]:
                    bent[[*limb.chain, limb.end]] = False
            for part in np.flatnonzero(bent).tolist():
                benders[part] = (*benders.get(part, ()), (node, name))
            yield
        return benders


def _limb_chains(nodes: Nodes, anatomy: Anatomy) -> list[_Chain]:
    """Return the rig's IK constraints that bend some part of the body."""

    def node_of(target: Object | None, bone: str) -> int:
        return nodes.index.get(bone, -1) if target == nodes.obj else -1

    chains = []
    for ik, bent in ik_chains(nodes):
        along = {link: part for link in bent if (part := _part_along(nodes, anatomy, link))}
        if along:
            target = node_of(ik.target, ik.subtarget)
            pole = node_of(ik.pole_target, ik.pole_subtarget)
            chains.append(_Chain(list(along), list(along.values()), target, pole))
    return chains


def _segments_of(nodes: Nodes, anatomy: Anatomy, link: int) -> Mask:
    """Return the parts that start part of the way along a bone, as a forearm's twist bone does."""
    in_link = np.linalg.solve(nodes.rest[link], nodes.rest[anatomy.nodes, :, 3].T)
    x, along, z, _ = in_link / nodes.lengths[link]
    return (np.hypot(x, z) < 0.1) & (along > 0.1) & (along < 0.9)


def _part_along(nodes: Nodes, anatomy: Anatomy, node: int) -> int | None:
    """Return the part that starts where a node does, and points the same way, at rest."""
    if node in anatomy.part_of:
        return anatomy.part_of[node]
    rest = nodes.rest[anatomy.nodes] - nodes.rest[node]
    apart = np.linalg.norm(rest[:, :3, 3], axis=1) / nodes.lengths[node]
    apart += np.linalg.norm(rest[:, :3, 1], axis=1)
    return int(apart.argmin()) if apart.min() < 0.3 else None
