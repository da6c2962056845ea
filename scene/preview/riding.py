"""Where every bone is in a solved motion, if each rides rigidly on its body."""

from dataclasses import dataclass, replace

import numpy as np

from ...solver.arrays import Floats, Ints, Mask
from ...solver.spacetime.motion import rigid_inverse, transformed
from ..optimize.reading import Reading
from ..rig.figure import Figure

STAYS = -1  # in place of a body, for a node that the solve leaves where it is


@dataclass(frozen=True)
class Riding:
    """Which body each node moves with. On a plain rig, that tells exactly where it goes."""

    bodies: Ints  # (nodes,)
    body_nodes: Ints  # (B,)
    shifted: Mask  # (nodes,) those that carry the root, and move with it but do not turn
    pivot: int  # the node that turns the root
    is_exact: bool

    @classmethod
    def of(cls, reading: Reading) -> "Riding":
        """Read it from the rig."""
        figure = reading.rig.figure
        nodes, controls, anatomy = figure.nodes, figure.controls, figure.anatomy
        pivot = controls.turning.get(0, int(anatomy.nodes[0]))
        parts = replace(controls, moving=None).part_of() | {pivot: 0} | anatomy.part_of
        shifted = np.zeros(len(nodes), dtype=bool)
        moving = controls.moving if reading.clip.travels else None
        bodies = np.full(len(nodes), STAYS)
        for node, parent in enumerate(nodes.parents.tolist()):
            if node in parts:
                bodies[node] = figure.body_of[parts[node]]
            elif parent >= 0:
                bodies[node] = bodies[parent]
        if moving is not None:
            shifted = nodes.subtree[moving] & (bodies == STAYS)
        is_exact = _is_plain(figure) and (moving is None or nodes.subtree[moving, pivot])
        return cls(bodies, figure.body_nodes, shifted, pivot, bool(is_exact))

    def moved(self, reading: Reading, solved: Floats) -> Floats:
        """Return the nodes in the world, given the bodies in metres."""
        sampled, wanted = reading.sampled, solved.copy()
        wanted[..., :3, 3] /= reading.rig.units.metres
        moves = wanted @ rigid_inverse(sampled.rigid[:, self.body_nodes])
        world, rides = sampled.world.copy(), self.bodies != STAYS
        world[:, rides] = moves[:, self.bodies[rides]] @ world[:, rides]
        if self.shifted.any():
            pivot = sampled.world[:, self.pivot, :3, 3]
            world[:, self.shifted, :3, 3] += (transformed(moves[:, 0], pivot) - pivot)[:, None]
        return world


def _is_plain(figure: Figure) -> bool:
    """Return whether each bone simply hangs from its parent, and each part from the one above."""
    nodes, anatomy = figure.nodes, figure.anatomy
    animation = nodes.obj.animation_data
    return (
        not (animation and animation.drivers)
        and not any(owner.constraints for owner in nodes.owners)
        and all(owner.bone.use_inherit_rotation for owner in nodes.owners[1:])
        and np.array_equal(nodes.parents[anatomy.nodes[1:]], anatomy.nodes[anatomy.parents[1:]])
    )
