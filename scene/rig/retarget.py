"""Turns the bodies' motion into changes of the controls' channels.

Each control moves rigidly with the body that it controls. On a plain rig one pass is exact; on
one with constraints, each further pass corrects what Blender shows after the last.
"""

from dataclasses import dataclass

import numpy as np

from ...solver import rotations
from ...solver.arrays import Floats, Mask
from ...solver.planning.clip import runs_of
from ...solver.spacetime.motion import rigid, rigid_inverse, rotated, transformed
from . import channels
from .anatomy import steering
from .figure import Figure
from .nodes import Nodes, Sampled
from .placements import at_rest
from .rig import Rig


@dataclass(frozen=True)
class Link:
    """What of one node follows which body."""

    body: int
    turns: Mask  # (3,) the axes to write
    moves: Mask


@dataclass(frozen=True)
class Change:
    """How one node's channels differ from the source."""

    turn: Floats  # (K, 3, 3) after its own rotation
    shift: Floats  # (K, 3) of its location


@dataclass(frozen=True)
class Rest:
    """Where a control stays in the world, whatever the body does."""

    to_world: Floats  # (K, 4, 4)
    placed: Mask  # (K,) its location stays
    aimed: Mask  # (K,) its rotation stays too

    def __getitem__(self, samples: slice) -> "Rest":
        return Rest(self.to_world[samples], self.placed[samples], self.aimed[samples])

    def instead_of(self, move: Floats, shown: Floats) -> Floats:
        """Return `move`, changed so that it takes the control from `shown` to where it rests."""
        goal = move @ shown
        goal[self.placed, :3, 3] = self.to_world[self.placed, :3, 3]
        goal[self.aimed] = self.to_world[self.aimed]
        return goal @ rigid_inverse(shown)


def rests_of(
    figure: Figure, links: dict[int, Link], source: Sampled, busy: Mask
) -> dict[int, Rest]:
    """Return the rests of the controls that place a body, but for those with a `busy` sample."""
    rests, controls = {}, figure.controls
    for node, link in links.items():
        if link.moves.any() and node != controls.moving and node not in controls.poles:
            to_world = source.rigid[:, node]
            placed = at_rest(to_world[:, :3, 3] / figure.anatomy.size)
            for first, last in runs_of(placed):
                placed[first : last + 1] = not busy[first : last + 1].any()
            aimed = placed & at_rest(to_world[:, :3, :3].reshape(-1, 9))
            rests[node] = Rest(to_world, placed, aimed)
    return rests


def links_of(rig: Rig, travels: bool) -> dict[int, Link]:
    """Return the link of each node that is to be written, parents first."""
    figure, keying = rig.figure, rig.keying
    nodes, controls, none = figure.nodes, figure.controls, np.zeros(3, dtype=bool)
    links: dict[int, Link] = {}

    def link(node: int, part: int, turns: bool = False, moves: bool = False) -> None:
        turns, moves = turns and rig.editable.turns[node], moves and rig.editable.moves[node]
        if not (turns or moves):
            return
        old = links.get(node, Link(int(figure.body_of[part]), none, none))
        links[node] = Link(
            old.body,
            old.turns | turns & channels.free_rotation(nodes, keying, node),
            old.moves | moves & channels.free_location(nodes, node),
        )

    solved = set(figure.parts[figure.jointed].tolist())
    for part, node in controls.turning.items():
        if part in solved:
            link(node, part, turns=True)
    if travels and controls.moving is not None:
        link(controls.moving, 0, moves=True)
    for limb in (limb for limb in controls.limbs if limb.chain[0] in solved):
        link(limb.target, limb.end, moves=True, turns=controls.turning.get(limb.end) == limb.target)
    for node, part in controls.poles.items():
        if part in solved:
            link(node, part, moves=True)
    for node, part in controls.swivels.items():
        if part in solved:
            link(node, part, turns=True)
    # A part outside its limb's hierarchy has to be carried along by its own channels.
    anatomy, placed = figure.anatomy, {limb.end for limb in controls.limbs}
    for part, node in enumerate(anatomy.nodes.tolist()[1:], 1):
        parent = nodes.parents[node]
        detached = parent != anatomy.nodes[anatomy.parents[part]]
        on_a_carrier = nodes.subtree[parent, anatomy.nodes[0]] and not steering(nodes.owners[node])
        if detached and part not in placed and (on_a_carrier or controls.turning.get(part) == node):
            link(node, part, turns=True, moves=True)
    return dict(sorted(links.items()))


def corrections(
    figure: Figure, links: dict[int, Link], rests: dict[int, Rest], shown: Sampled, wanted: Floats
) -> dict[int, Change]:
    """Return the changes that take the bodies from `shown` to `wanted`, (K, B, 4, 4)."""
    nodes = figure.nodes
    at_bodies = shown.rigid[:, figure.body_nodes]
    body_moves: Floats = wanted @ rigid_inverse(at_bodies)
    still = np.tile(np.eye(4), (len(wanted), 1, 1))
    moved: dict[int, Floats] = {}
    changes = {}
    for node, link in links.items():
        above = [other for other in moved if nodes.subtree[other, node]]
        carried = moved[above[-1]] if above else still
        place, move = shown.rigid[:, node, :3, 3], body_moves[:, link.body]
        if node in rests:
            move = rests[node].instead_of(move, shown.rigid[:, node])
        elif node in figure.controls.poles:
            move = _with_the_limb(figure, link.body, at_bodies, wanted) @ move
        # A bone that does not inherit rotation still turns with the object.
        inherits = inherits_rotation(nodes, above[-1] if above else 0, node)
        spin = (carried if inherits else moved.get(0, still))[:, :3, :3]
        turn = still[:, :3, :3]
        if link.turns.any():
            frame = channels.rotation_frame(node, shown)
            turn = rotations.transposed(spin @ frame) @ move[:, :3, :3] @ frame
            spin = move[:, :3, :3]
        goal = position = transformed(carried, place)
        if link.moves.any() and node == figure.controls.moving:
            # The root may sit far from what moves it, and swing about that.
            arm = at_bodies[:, 0, :3, 3] - place
            goal = wanted[:, 0, :3, 3] - rotated(spin, arm)
        elif link.moves.any():
            goal = transformed(move, place)
        frame = carried[:, :3, :3] @ channels.location_frame(
            nodes, node, shown.world, shown.object_basis
        )
        shift = np.zeros_like(place)
        if link.moves.any():
            shift = rotated(np.linalg.pinv(frame), goal - position) * link.moves
        moved[node] = rigid(spin, position + rotated(frame, shift) - rotated(spin, place))
        changes[node] = Change(turn, shift)
    return changes


def _with_the_limb(figure: Figure, top: int, shown: Floats, wanted: Floats) -> Floats:
    """Return the swing that keeps a pole, carried by a limb's `top`, beside the whole limb.

    A knee that bends further swings the line from hip to foot. If that crossed the pole, the knee
    would flip.
    """
    limb = next(own for own in figure.controls.limbs if figure.body_of[own.chain[0]] == top)
    end, hip = figure.body_of[limb.end], wanted[:, top, :3, 3]
    carried = wanted[:, top] @ rigid_inverse(shown[:, top]) @ shown[:, end]
    old, new = carried[:, :3, 3] - hip, wanted[:, end, :3, 3] - hip
    axis = np.cross(old, new)
    sine = np.linalg.norm(axis, axis=1, keepdims=True)
    angle = np.arctan2(sine, np.sum(old * new, axis=1, keepdims=True))
    swing = rotations.exp(axis * angle / np.maximum(sine, 1e-300))
    return rigid(swing, hip - rotated(swing, hip))


def inherits_rotation(nodes: Nodes, top: int, node: int) -> bool:
    """Return whether a node turns with the node `top`, which it hangs from."""
    between = np.flatnonzero(nodes.subtree[top] & nodes.subtree[:, node])[1:]
    return not top or all(nodes.owners[link].bone.use_inherit_rotation for link in between)
