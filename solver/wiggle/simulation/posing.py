"""Between the bones' directions in the world and the turns of their joints."""

import numpy as np

from ... import rotations
from ...arrays import Floats, Ints
from ..chain import Chain

_ONES, _SUMS = np.ones(3), np.ones((3, 3))


def dot(left: Floats, right: Floats) -> Floats:
    """Return the dot products along the last axis."""
    return np.einsum("...i,...i->...", left, right)


def row_dots(left: Floats, right: Floats) -> Floats:
    """Return `dot` for (rows, 3) arrays, in half the time where there are few rows."""
    return (left * right).dot(_ONES)


def unit_rows(vectors: Floats) -> Floats:
    """Return `unit` for a (rows, 3) array with no row of length 0."""
    return vectors / np.sqrt((vectors * vectors).dot(_SUMS))


def unit(vectors: Floats) -> Floats:
    """Return vectors at length 1. One of length 0 stays as it is."""
    return vectors / np.sqrt(dot(vectors, vectors) + 1e-300)[..., None]


def swung(start: Floats, end: Floats, vectors: Floats) -> Floats:
    """Return vectors turned by the least rotation that takes the direction `start` to `end`."""
    middle = start + end
    along = dot(middle, vectors) / np.maximum(dot(middle, start), 1e-6)
    return vectors - middle * along[..., None] + 2 * end * dot(start, vectors)[..., None]


def generations(parent: Ints) -> list[Ints]:
    """Return the roots, then their children, and so on."""
    depth = np.zeros(len(parent), dtype=int)
    for bone, above in enumerate(parent):
        depth[bone] = depth[above] + 1 if above >= 0 else 0
    return [np.flatnonzero(depth == level) for level in range(depth.max() + 1)]


def posed_ends(chain: Chain, turns: Floats, shifts: Floats) -> tuple[Floats, Floats]:
    """Return the heads and tips in the world, (samples, bones, 3), with turns and shifts added."""
    heads, tips = chain.ends(chain.to_world)
    if not (turns.any() or shifts.any()):
        return heads, tips
    turned = chain.axes @ rotations.exp(turns) @ rotations.transposed(chain.axes)
    moved = heads + _applied(chain.axes, shifts)
    for bones in generations(chain.parent)[1:]:
        above = chain.parent[bones]
        offsets = moved[:, bones] - heads[:, above]
        moved[:, bones] = moved[:, above] + _applied(turned[:, above], offsets)
        turned[:, bones] = _inherited(chain, turned, bones) @ turned[:, bones]
    return moved, moved + _applied(turned, tips - heads)


def turns_toward(chain: Chain, turns: Floats, directions: Floats) -> Floats:
    """Return `turns`, each with the least swing added that points its bone along `directions`."""
    levers = unit(chain.scaled_lever)
    local: Floats
    result, turned = np.empty_like(turns), np.empty_like(chain.axes)
    for level, bones in enumerate(generations(chain.parent)):
        axes = chain.axes[:, bones]
        carried = _inherited(chain, turned, bones) @ axes if level else axes
        wanted = _applied(rotations.transposed(carried), directions[:, bones])
        if turns.any():
            own = rotations.exp(turns[:, bones])
            local = rotations.exp(_swing_between(_applied(own, levers[bones]), wanted)) @ own
            result[:, bones] = rotations.log(local)
        else:
            result[:, bones] = _swing_between(levers[bones], wanted)
            local = rotations.exp(result[:, bones])
        turned[:, bones] = carried @ local @ rotations.transposed(axes)
    return result


def _inherited(chain: Chain, turned: Floats, bones: Ints) -> Floats:
    """Return the rotations in the world that these bones take over from their parents."""
    rotation = turned[:, chain.parent[bones]]
    rotation[:, ~chain.inherits[bones]] = np.eye(3)
    return rotation


def _swing_between(start: Floats, end: Floats) -> Floats:
    axis = rotations.cross(start, end)
    sine = np.sqrt(dot(axis, axis)) + 1e-300
    return axis * (np.arctan2(sine, dot(start, end)) / sine)[..., None]


def _applied(matrices: Floats, vectors: Floats) -> Floats:
    return np.einsum("...ij,...j->...i", matrices, vectors)
