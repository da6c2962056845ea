"""Which curves a run may change."""

from dataclasses import dataclass

import numpy as np

from ...solver.arrays import Mask
from ...solver.errors import InputError
from ..selection import selected_bones
from ..settings.access import bone_settings
from .keying import SHORTEST_STEP, KeyedProperty, Keying
from .nodes import Nodes


@dataclass(frozen=True)
class Editable:
    """For each node, whether its rotation and its location may change."""

    turns: Mask
    moves: Mask

    def without(self, nodes: list[int]) -> "Editable":
        """Return a copy in which nothing of these nodes may change."""
        others = ~np.isin(np.arange(len(self.turns)), nodes)
        return Editable(self.turns & others, self.moves & others)


def unprotected_nodes(nodes: Nodes, only_selected: bool) -> Mask:
    """Return the nodes that neither Leave Out nor Only Selected Bones protects."""
    free = np.array([True, *(not bone_settings(bone).left_out for bone in nodes.owners[1:])])
    if only_selected and len(nodes) > 1:
        selected = [bone.name for bone in selected_bones(nodes.obj)]
        if not selected:
            raise InputError("No bone is selected. Select some, or turn off Only Selected Bones")
        free &= np.isin(nodes.names, selected)
    return free


def breaks_cycle(keyed: KeyedProperty | None, window: tuple[float, float]) -> bool:
    """Return whether new keys over the window would change how a Cycles modifier repeats.

    The modifier repeats the span from a curve's first key to its last. The window has to lie
    inside that span, or be exactly one period long.
    """
    start, end = window
    return keyed is not None and not all(
        (first - SHORTEST_STEP <= start and end <= last + SHORTEST_STEP)
        or abs((last - first) - (end - start)) < SHORTEST_STEP
        for first, last in keyed.cycles
    )


def find_editable(keying: Keying, unprotected: Mask, window: tuple[float, float]) -> Editable:
    """Return what may be rewritten between the frames of `window`."""
    nodes = range(len(keying.nodes))
    turns = [not breaks_cycle(keying.rotation(node), window) for node in nodes]
    moves = [not breaks_cycle(keying.location(node), window) for node in nodes]
    return Editable(unprotected & turns, unprotected & moves)
