"""Chooses the bodies to solve for. Every other part rides on the nearest one above it."""

from collections.abc import Generator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...solver.arrays import Floats, Ints, Mask
from ...solver.planning.clip import Probes
from ...solver.rotations import transposed
from ...solver.scenery.flesh import Part, spacing_of
from ...solver.spacetime.motion import carried, rigid_inverse, times_own, transformed
from .anatomy import Anatomy, steering
from .channels import rotation_frame
from .controls import Controls
from .editable import Editable
from .keying import Keying
from .nodes import Nodes, Sampled

MOST_JOINTS = 40
SMALL_REACH, SMALL_MASS = 0.07, 0.004  # shares of the figure, of a part with all that it carries
SHORT_LINK = 0.12
# Toward the corners of a cube, then its edges, then its faces.
_AROUND = np.array(np.meshgrid(*[[-1, 0, 1]] * 3)).reshape(3, -1).T
_AROUND = _AROUND[np.argsort(-np.abs(_AROUND).sum(1), kind="stable")][:-1]


@dataclass(frozen=True)
class Figure:
    """The bodies that are solved for, as a tree with body 0 at its root."""

    nodes: Nodes
    anatomy: Anatomy
    controls: Controls
    parts: Ints  # (B,) the part at the top of each body
    jointed: Mask  # (B,) whether its rotation is solved for
    chosen_probes: tuple[Ints, Floats] | None = None  # for a part of a shot, those of the whole

    @cached_property
    def body_of(self) -> Ints:
        """The index of the body that each part moves with."""
        return len(self.parts) - 1 - self.anatomy.subtree[self.parts][::-1].argmax(0)

    @cached_property
    def body_nodes(self) -> Ints:
        """The node at the top of each body, (B,)."""
        return self.anatomy.nodes[self.parts]

    @cached_property
    def parents(self) -> Ints:
        """The parent of each body, (B,). The root's is -1."""
        return np.r_[-1, self.body_of[self.anatomy.parents[self.parts[1:]]]].astype(int)

    @property
    def has_legs(self) -> bool:
        """Whether the body forks, as a creature does and a crane or a tail does not."""
        return bool(np.bincount(self.parents[1:], minlength=1).max() > 1)

    def body_near(self, node: int) -> int:
        """Return the body that a node is part of, controls, or hangs from."""
        parts = self.controls.part_of() | self.anatomy.part_of
        while node >= 0 and node not in parts:
            node = int(self.nodes.parents[node])
        return int(self.body_of[parts.get(node, 0)])

    def control_of(self, body: int) -> int:
        """Return the node that the animator poses a body with: its own, if nothing else does."""
        controls, part = self.controls, int(self.parts[body])
        for limb in controls.limbs:
            if part == limb.end or part in limb.chain:
                return limb.target
        if not body and controls.moving is not None:
            return controls.turning.get(0, controls.moving)
        if part in controls.turning:
            return controls.turning[part]
        if part in controls.benders:
            return max(controls.benders[part])[0]  # the deepest is the most its own
        node = int(self.body_nodes[body])
        is_driven = body > 0 and bool(steering(self.nodes.owners[node]))
        return self.control_of(self.parents[body]) if is_driven else node

    def control_to_body(self, sampled: Sampled, body: int, node: int) -> Floats:
        """Return the rotation from a control's axes to those of a body, (K, 3, 3)."""
        to_body = transposed(sampled.rigid[:, self.body_nodes[body], :3, :3])
        return to_body @ rotation_frame(node, sampled)

    def _world_to_body(self, sampled: Sampled) -> Floats:
        return rigid_inverse(sampled.rigid[:, self.body_nodes])[:, self.body_of]

    def _part_to_body(self, sampled: Sampled) -> Floats:
        return self._world_to_body(sampled) @ sampled.rigid[:, self.anatomy.nodes]

    def inertia(self, sampled: Sampled) -> Floats:
        """Return each body's second moment at unit density, over the mean pose, (B, 4, 4)."""
        to_body = self._part_to_body(sampled)
        moments = (to_body @ self.anatomy.moments @ transposed(to_body)).mean(0)
        return np.array([moments[self.body_of == body].sum(0) for body in range(len(self.parts))])

    def flesh(self, sampled: Sampled, metres: float) -> Generator[None, None, tuple[Part, ...]]:
        """Return the skin of each part that counts, with its squash and stretch."""
        anatomy = self.anatomy
        if not anatomy.on_skin:
            return ()
        world = sampled.world[:, anatomy.nodes]
        first_scale = rigid_inverse(sampled.rigid[0, anatomy.nodes]) @ world[0]
        world_to_body = self._world_to_body(sampled)
        yield
        to_body = world_to_body @ times_own(world, np.linalg.pinv(first_scale))
        to_body[..., :3, 3] *= metres
        spacing = spacing_of(anatomy.size * metres, is_rigid=len(self.parts) == 1)
        return tuple(
            Part(int(self.body_of[part]), outline * metres, to_body[:, part], spacing)
            for part, outline in enumerate(anatomy.outlines)
            if len(outline) > 2 and not anatomy.left_out[part]
        )

    def probes(self, sampled: Sampled, up: Floats) -> Probes:
        """Return the contact candidates."""
        part, points = self.chosen_probes or self.choose_probes(sampled, up)
        local = carried(self._part_to_body(sampled), part, points)
        return Probes(self.body_of[part], local, self.anatomy.on_skin)

    def choose_probes(self, sampled: Sampled, up: Floats) -> tuple[Ints, Floats]:
        """Choose a few well-spaced low and outer points of each body, as parts and places."""
        anatomy = self.anatomy
        counted = ~anatomy.left_out | anatomy.left_out.all()
        counts = [len(outline) for outline in anatomy.outlines]
        part, points = np.repeat(np.arange(len(counts)), counts), np.concatenate(anatomy.outlines)
        some = probed_samples(len(sampled.rigid))
        world = transformed(sampled.rigid[some][:, anatomy.nodes[part]], points)
        # In the object's own axes, so that the choice does not depend on which way it faces.
        axes = sampled.rigid[0, 0, :3, :3]
        world, up = world @ axes, up @ axes
        chosen = []
        for body in range(len(self.parts)):
            own = np.flatnonzero((self.body_of[part] == body) & counted[part])
            if len(own):
                chosen += own[_outermost(world[:, own], up, anatomy)].tolist()
        return part[chosen], points[chosen]


def probed_samples(count: int) -> Ints:
    """Return the few samples on which the contact candidates are chosen."""
    return np.unique(np.linspace(0, count - 1, 16).astype(int))


def _outermost(world: Floats, up: Floats, anatomy: Anatomy) -> list[int]:
    """Choose points of (samples, points, 3): first those that come lowest, then the outermost."""
    heights = world @ up
    lowest = world[heights.min(1).argmin()]
    low, outer = (lowest @ (0.15 * _AROUND - up).T).argmax(0), (lowest @ _AROUND.T).argmax(0)
    ranked = list(dict.fromkeys([*low.tolist(), *heights.argmin(1).tolist(), *outer.tolist()]))
    spacing = anatomy.size * (0.025 if anatomy.on_skin else 0.01)
    kept: list[int] = []
    crowds = np.linalg.norm(lowest[ranked] - lowest[ranked, None], axis=-1) <= spacing
    for rank, crowded in enumerate(crowds.tolist()):
        if not any(crowded[other] for other in kept):
            kept.append(rank)
    return [ranked[rank] for rank in kept]


def choose_figure(
    anatomy: Anatomy,
    controls: Controls,
    keying: Keying,
    sampled: Sampled,
    up: Floats,
    editable: Editable,
    wanted: set[int],
) -> Figure:
    """Choose the bodies and joints to solve for. The `wanted` parts are bodies, however small."""
    count = len(anatomy.nodes)
    rigid = sampled.rigid[:, anatomy.nodes]
    tips = transformed(rigid, np.array([_far_end(outline) for outline in anatomy.outlines]))
    # How far each part reaches and what it weighs, with all that it carries, as shares.
    joint_to_tip = np.linalg.norm(tips[0] - rigid[0, :, None, :3, 3], axis=-1)
    reach = (joint_to_tip * anatomy.subtree).max(1) / anatomy.size
    share = anatomy.subtree @ anatomy.moments[:, 3, 3] / anatomy.moments[:, 3, 3].sum()
    small = _small_parts(reach, share, tips @ up, anatomy.size)
    named = np.isin(np.arange(count), list(wanted))

    jointed = np.zeros(count, dtype=bool)
    for part, node in controls.turning.items():
        jointed[part] = editable.turns[node] and (not small[part] or named[part] or not part)
    jointed &= ~_idle_links(anatomy, controls, keying, rigid, jointed) | named
    largest_first = np.flatnonzero(jointed)[np.argsort(-(reach * share)[jointed], kind="stable")]
    surplus = largest_first[MOST_JOINTS:]
    jointed[surplus] = named[surplus]
    placed = np.zeros(count, dtype=bool)
    for limb in controls.limbs:
        jointed[list(limb.chain)], placed[limb.end] = editable.moves[limb.target], True

    chosen = jointed | named | placed
    chosen[0] = True
    for part in np.flatnonzero(~chosen & ~small):
        # A large part that moves by its own curves still swings its weight about.
        carrier = np.flatnonzero(chosen & anatomy.subtree[:, part])[-1]
        path = transformed(rigid_inverse(rigid[:, carrier]), tips[:, part])
        chosen[part] = np.ptp(path, axis=0).max() > 0.03 * anatomy.size
    return Figure(keying.nodes, anatomy, controls, np.flatnonzero(chosen), jointed[chosen])


def _small_parts(reach: Floats, share: Floats, heights: Floats, size: float) -> Mask:
    """Return the parts that are too short and light to matter, except toes that are stood on."""
    short = (reach < SMALL_REACH) & (share < 5 * SMALL_MASS)
    light = (share < SMALL_MASS / 10) & (reach < 2 * SMALL_REACH)
    treads = (heights < heights.min(1, keepdims=True) + 0.03 * size).mean(0) > 0.2
    return (short | light) & ~(treads & (reach > 0.02))


def _far_end(outline: Floats) -> Floats:
    return outline[np.linalg.norm(outline, axis=1).argmax()] if len(outline) else np.zeros(3)


def _idle_links(
    anatomy: Anatomy, controls: Controls, keying: Keying, rigid: Floats, jointed: Mask
) -> Mask:
    """Return the short bones that never turn while most others do, such as half a pelvis."""
    idle = np.zeros(len(jointed), dtype=bool)
    for part in np.flatnonzero(jointed):
        keyed = keying.rotation(controls.turning[part])
        idle[part] = part > 0 and keyed is not None and not keyed.varies
    if idle.sum() > 0.5 * jointed.sum():
        return np.zeros_like(idle)
    lengths = np.zeros(len(idle))
    joined = np.flatnonzero(anatomy.parents >= 0)
    gaps = np.linalg.norm(
        rigid[0, joined, :3, 3] - rigid[0, anatomy.parents[joined], :3, 3], axis=1
    )
    np.maximum.at(lengths, anatomy.parents[joined], gaps)
    feet = [limb.end for limb in controls.limbs]
    is_link = np.isin(np.arange(len(idle)), anatomy.parents) & ~np.isin(np.arange(len(idle)), feet)
    holds_more = anatomy.subtree.sum(1) > 2
    return idle & is_link & holds_more & (lengths < SHORT_LINK * anatomy.size)
