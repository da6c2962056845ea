"""Chooses the bodies to solve for. Every other part rides on the nearest one above it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...solver.arrays import Floats, Ints, Mask
from ...solver.planning.clip import Probes
from ...solver.rotations import transposed
from ...solver.spacetime.motion import rigid_inverse, transformed
from .anatomy import Anatomy
from .controls import Controls
from .keying import Keying
from .nodes import Nodes, Sampled

MOST_JOINTS = 40
SMALL_REACH, SMALL_MASS = 0.07, 0.004  # shares of the figure, of a part with all that it carries
SHORT_LINK = 0.12


@dataclass(frozen=True)
class Figure:
    nodes: Nodes
    anatomy: Anatomy
    controls: Controls
    parts: Ints  # (B,) the part at the top of each body
    jointed: Mask  # (B,) whether its rotation is solved for

    @cached_property
    def body_of(self) -> Ints:
        """(parts,)."""
        return len(self.parts) - 1 - self.anatomy.subtree[self.parts][::-1].argmax(0)

    @cached_property
    def body_nodes(self) -> Ints:
        return self.anatomy.nodes[self.parts]

    @cached_property
    def parents(self) -> Ints:
        return np.r_[-1, self.body_of[self.anatomy.parents[self.parts[1:]]]].astype(int)

    @property
    def has_legs(self) -> bool:
        """Whether the body forks, as a creature does and a crane or a tail does not."""
        return bool(np.bincount(self.parents[1:], minlength=1).max() > 1)

    def body_near(self, node: int) -> int:
        """The body that a node is part of, controls, or hangs from."""
        controls = self.controls
        parts: dict[int, int] = {
            controls.moving or 0: 0,
            **{control: part for part, control in controls.turning.items()},
            **controls.poles,
            **controls.swivels,
            **{limb.target: limb.end for limb in controls.limbs},
            **self.anatomy.part_of,
        }
        while node >= 0 and node not in parts:
            node = int(self.nodes.parents[node])
        return int(self.body_of[parts.get(node, 0)])

    def _part_to_body(self, sampled: Sampled) -> Floats:
        to_body = rigid_inverse(sampled.rigid[:, self.body_nodes])[:, self.body_of]
        return to_body @ sampled.rigid[:, self.anatomy.nodes]

    def inertia(self, sampled: Sampled) -> Floats:
        to_body = self._part_to_body(sampled)
        moments = (to_body @ self.anatomy.moments @ transposed(to_body)).mean(0)
        return np.array([moments[self.body_of == body].sum(0) for body in range(len(self.parts))])

    def probes(self, sampled: Sampled, up: Floats) -> Probes:
        """A few well-spaced points of each body: those that come lowest, then the outermost."""
        anatomy, to_body = self.anatomy, self._part_to_body(sampled)
        counted = [
            not node or not self.nodes.owners[node].spacetime.left_out for node in anatomy.nodes
        ]
        counts = [len(outline) for outline in anatomy.outlines]
        part, points = np.repeat(np.arange(len(counts)), counts), np.concatenate(anatomy.outlines)
        some = np.unique(np.linspace(0, len(to_body) - 1, 16).astype(int))
        world = transformed(sampled.rigid[some][:, anatomy.nodes[part]], points)
        chosen = []
        for body in range(len(self.parts)):
            own = np.flatnonzero(
                (self.body_of[part] == body) & (np.array(counted)[part] | (not any(counted)))
            )
            if len(own):
                chosen += own[_outermost(world[:, own], up, anatomy)].tolist()
        return Probes(
            self.body_of[part[chosen]],
            transformed(to_body[:, part[chosen]], points[chosen]),
            anatomy.on_skin,
        )


def _outermost(world: Floats, up: Floats, anatomy: Anatomy) -> list[int]:
    """Indices into (samples, points, 3)."""
    heights = world @ up
    lowest = world[heights.min(1).argmin()]
    around = np.array(np.meshgrid(*[[-1, 0, 1]] * 3)).reshape(3, -1).T
    around = around[np.argsort(-np.abs(around).sum(1), kind="stable")][:-1]
    ranked = np.r_[
        (lowest @ (0.15 * around - up).T).argmax(0),
        heights.argmin(1),
        (lowest @ around.T).argmax(0),
    ]
    spacing = anatomy.size * (0.025 if anatomy.on_skin else 0.01)
    kept: list[int] = []
    for point in dict.fromkeys(ranked.tolist()):
        if not kept or np.linalg.norm(lowest[kept] - lowest[point], axis=1).min() > spacing:
            kept.append(point)
    return kept


def choose_figure(
    nodes: Nodes,
    anatomy: Anatomy,
    controls: Controls,
    keying: Keying,
    sampled: Sampled,
    up: Floats,
    allowed: Mask,
    wanted: set[int],
) -> Figure:
    """`allowed` marks the nodes whose curves may change; `wanted` are nodes that tags name."""
    count = len(anatomy.nodes)
    rigid = sampled.rigid[:, anatomy.nodes]
    ends = np.array([_far_end(outline) for outline in anatomy.outlines])
    tips = transformed(rigid, ends)
    reach = (np.linalg.norm(tips[0] - rigid[0, :, None, :3, 3], axis=-1) * anatomy.subtree).max(
        1
    ) / anatomy.size
    share = anatomy.subtree @ anatomy.moments[:, 3, 3] / anatomy.moments[:, 3, 3].sum()
    heights = tips @ up
    treads = (heights < heights.min(1, keepdims=True) + 0.03 * anatomy.size).mean(0) > 0.2
    small = (reach < SMALL_REACH) & (share < 5 * SMALL_MASS) | (share < SMALL_MASS / 10) & (
        reach < 2 * SMALL_REACH
    )
    small &= ~(treads & (reach > 0.02))
    named = np.array(
        [node in wanted or _has_settings(nodes, node) for node in anatomy.nodes.tolist()]
    )

    jointed = np.zeros(count, dtype=bool)
    for part, node in controls.turning.items():
        jointed[part] = allowed[node] and (not small[part] or named[part] or not part)
    jointed &= ~_idle_links(anatomy, controls, keying, rigid, jointed) | named
    for part in np.flatnonzero(jointed)[np.argsort(-(reach * share)[jointed], kind="stable")][
        MOST_JOINTS:
    ]:
        jointed[part] = named[part]
    placed = np.zeros(count, dtype=bool)
    for limb in controls.limbs:
        jointed[list(limb.chain)], placed[limb.end] = allowed[limb.target], True

    chosen = jointed | named | placed
    chosen[0] = True
    for part in np.flatnonzero(~chosen & ~small):
        # A large part that moves by its own curves still swings its weight about.
        carrier = np.flatnonzero(chosen & anatomy.subtree[:, part])[-1]
        path = transformed(rigid_inverse(rigid[:, carrier]), tips[:, part])
        chosen[part] = np.ptp(path, axis=0).max() > 0.03 * anatomy.size
    return Figure(nodes, anatomy, controls, np.flatnonzero(chosen), jointed[chosen])


def _far_end(outline: Floats) -> Floats:
    return outline[np.linalg.norm(outline, axis=1).argmax()] if len(outline) else np.zeros(3)


def _has_settings(nodes: Nodes, node: int) -> bool:
    settings = nodes.owners[node].spacetime
    return bool(node) and bool(
        settings.mass or settings.passive or settings.torque_limit or settings.use_limits
    )


def _idle_links(
    anatomy: Anatomy, controls: Controls, keying: Keying, rigid: Floats, jointed: Mask
) -> Mask:
    """Short bones that never turn while most others do, such as the halves of a pelvis."""
    idle = np.zeros(len(jointed), dtype=bool)
    for part in np.flatnonzero(jointed):
        channel = keying.rotation(controls.turning[part])
        idle[part] = part > 0 and channel is not None and not channel.varies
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
