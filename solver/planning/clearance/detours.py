"""The way around whatever a motion runs into.

The nearest way out differs from point to point and from frame to frame, and would tear a foot
around a corner. So each time that a limb is inside, one direction is chosen for all of it, across
its travel, and each point in the way is told how far to go along it.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.ndimage import binary_dilation

from ...arrays import Floats, Ints, Mask
from ...scenery.intrusions import Intrusions, Placed, deepest
from ...scenery.pieces import Scenery, between
from ...spacetime.motion import transformed
from ...spacetime.pauses import Pausing
from ...spacetime.state import State
from ..clip import Clip, runs_of
from .barriers import Barrier

# In sizes:
FURTHEST = 0.3  # a longer way round is another motion, which is the animator's to key
TAGGED_FURTHEST = 2.0
LEAST_DEPTH = 1e-3  # that is worth another solve
LEAST_STEP = 0.004
CLEARANCE = 0.004  # over an edge
ONE_FACE = 0.9  # the length of the mean normal, from which a limb has only dipped into one face
DIRECTIONS = 12
ROUGH_STRIDE = 5  # directions are compared on every so many points of the skin
ROUGH_HASTE = 0.25  # and in steps of at least this share of the way so far
SIDEWAYS, LEG_SIDEWAYS = 0.5, 3.0  # what a level way out costs more than one straight up


class Detours(NamedTuple):
    """Points of bodies, each of which has to stay in front of a plane."""

    samples: Ints
    bodies: Ints
    local: Floats
    through: Floats  # a point of the plane
    normal: Floats
    aside: Floats  # the direction in which the point keeps its place; zero for none


def find_detours(
    barrier: Barrier, state: State, free: Mask, limbs: Ints, legs: Mask, furthest: float
) -> Pausing[list[Detours]]:
    """Return what takes a motion clear of a barrier, where its (K, B) bodies are `free`.

    `limbs` (B,) has the top of each body's limb, and `legs` (B,) marks those that are stood on.
    """
    to_world, scenery, placed, found = yield from barrier.search(state)
    finder = _WayFinder(barrier, scenery, to_world, furthest * barrier.clip.size)
    movable = between(1.0 * free, placed.samples, barrier.body_of[placed.parts]) > 0
    found = found.chosen(movable[found.rows])
    if found.depth.max(initial=0) < LEAST_DEPTH * barrier.clip.size:
        return []
    halves = np.rint(2 * placed.samples[found.rows]).astype(int)
    bodies = barrier.body_of[placed.parts[found.rows]]
    detours: list[Detours] = []
    hopeless = np.zeros(len(halves), dtype=bool)
    for limb, stay in _stays(limbs[bodies], halves):
        if (stay := stay & ~hopeless).any():
            sideways = LEG_SIDEWAYS if legs[bodies[stay]].any() else SIDEWAYS
            way = list(finder.way_round(placed, found.chosen(stay), sideways))
            detours += [rows for rows in way if free[rows.samples[0], rows.bodies[0]]]
            if not way and barrier.clip.skeleton.parents[limb] < 0:
                # Where the trunk goes through, a limb that held back would only pop after it.
                passage = _passage(barrier.clip, halves[stay] // 2)
                hopeless |= passage[halves // 2] & np.isin(found.piece, found.piece[stay])
            yield None
    return detours


def _stays(limbs: Ints, halves: Ints) -> Iterator[tuple[int, Mask]]:
    """Group points that are inside, given the limb and the half sample of each. The root leads."""
    for limb in np.unique(limbs):
        inside = np.isin(np.arange(halves.max() + 1), halves[limbs == limb])
        inside[1:-1] |= inside[:-2] & inside[2:]
        for first, last in runs_of(inside):
            yield limb, (limbs == limb) & (halves >= first) & (halves <= last)


def _passage(clip: Clip, samples: Ints) -> Mask:
    """Return the (K,) samples as far as the second pose before and after these."""
    between_poses = clip.from_pose_to_pose(np.isin(np.arange(len(clip.frames)), samples))
    return clip.from_pose_to_pose(binary_dilation(between_poses))


class _Blocked(NamedTuple):
    """Points that were in the way of a march, and how far each has to go."""

    rows: Ints
    local: Floats
    shift: Floats


class _WayFinder:
    """Looks for the way round one obstacle."""

    def __init__(self, barrier: Barrier, scenery: Scenery, to_world: Floats, furthest: float):
        self._barrier, self._scenery, self._to_world = barrier, scenery, to_world
        self._clip, self._furthest = barrier.clip, furthest

    def way_round(self, placed: Placed, found: Intrusions, sideways: float) -> Iterator[Detours]:
        """Yield the detours for one stay of a limb inside, unless it is too far round."""
        inside = placed.chosen(np.unique(found.rows))
        travel = self._travel(inside, found)
        normal = found.depth @ found.normal / found.depth.sum()
        if np.linalg.norm(normal) > ONE_FACE:
            normal /= np.linalg.norm(normal)
            limit = min(2 * found.depth.max() + LEAST_STEP * self._clip.size, self._furthest)
            shift, blocked = self._march(inside, normal[None], np.array([limit]))
            if np.isfinite(shift[0]):
                yield from self._detours(inside, blocked, normal, travel, 0.0)
                return
        directions = self._across(travel, normal)
        costs = 1 + sideways * (1 - directions @ self._clip.up)
        worst = placed.samples[found.rows[found.depth.argmax()]]
        some = np.isin(
            inside.samples, [*np.quantile(inside.samples, [0.2, 0.8], method="nearest"), worst]
        )
        limits = np.full(len(directions), self._furthest)
        costs *= self._march(inside.chosen(some), directions, limits, costs)[0]
        if np.isfinite(costs.min()):
            direction = directions[costs.argmin()]
            shift, blocked = self._march(inside, direction[None], limits[:1])
            if np.isfinite(shift[0]):
                yield from self._detours(
                    inside, blocked, direction, travel, CLEARANCE * self._clip.size
                )

    def _travel(self, inside: Placed, found: Intrusions) -> Floats:
        """Return the way that a limb goes past a piece, or zero if it goes in and comes back."""
        clip, part = self._clip, inside.parts[:1]
        ends = np.clip([inside.samples.min() - 1, inside.samples.max() + 1], 0, len(clip.times) - 1)
        piece = self._scenery.pieces[found.piece[found.depth.argmax()]]
        placed = Placed.of(clip.skin, self._to_world, ends, np.repeat(part, 2))
        in_piece = between(piece.to_local, ends) @ placed.to_world
        path = transformed(between(piece.to_world, ends[:1]) @ in_piece, clip.skin[part[0]].centre)
        travel = path[1] - path[0]
        return _unit(travel) * (np.linalg.norm(travel) > found.depth.max())

    def _across(self, travel: Floats, normal: Floats) -> Floats:
        """Return directions across a limb's travel. Along it, the limb would wait and then pop."""
        up = self._clip.up
        if not travel.any():
            directions = np.r_[np.eye(3), -np.eye(3), [normal + 1e-9 * up, up]]
        else:
            side = np.cross(travel, up) + 1e-9 * np.cross(travel, [1.0, 0.3, 0])
            axes = np.array([np.cross(side, travel), side])
            angles = 2 * np.pi * np.arange(DIRECTIONS) / DIRECTIONS
            directions = np.c_[np.cos(angles), np.sin(angles)] @ _unit(axes)
        return _unit(directions)

    def _march(
        self, inside: Placed, directions: Floats, limits: Floats, costs: Floats | None = None
    ) -> tuple[Floats, _Blocked]:
        """Move the parts along each direction until they are clear, and return how far that is.

        It is infinite past a direction's limit, or once another has got clear at less cost.
        """
        stride, haste = (1, 0.0) if costs is None else (ROUGH_STRIDE, ROUGH_HASTE)
        costs = np.ones(len(directions)) if costs is None else costs
        way, rows = np.divmod(np.arange(len(directions) * len(inside.parts)), len(inside.parts))
        shift, furthest = np.zeros(len(rows)), np.zeros(len(directions))
        blocked = []
        while len(rows):
            moved = inside.chosen(rows)
            moved.to_world[:, :3, 3] += shift[:, None] * directions[way]
            found = self._barrier.intrusions(self._scenery, moved, stride)
            facing = np.sum(found.normal * directions[way[found.rows]], axis=1)
            least = np.maximum(LEAST_STEP * self._clip.size, haste * shift[found.rows])
            # Out through the nearest face the distance is known. Elsewhere it is at least that.
            steps = np.where(
                facing > 0.5,
                (found.depth + self._barrier.slack) / np.maximum(facing, 0.5),
                np.maximum(found.depth, least),
            )
            blocked.append(_Blocked(rows[found.rows], found.local, shift[found.rows] + steps))
            steps = deepest(found._replace(depth=steps), found.rows, len(rows))
            way, rows, shift = way[steps > 0], rows[steps > 0], (shift + steps)[steps > 0]
            np.maximum.at(furthest, way, shift)
            clear = ~np.isin(np.arange(len(directions)), way)
            best = (costs * furthest)[clear].min(initial=np.inf)
            furthest[(furthest > limits) | (costs * furthest > best)] = np.inf
            going = np.isfinite(furthest[way])
            way, rows, shift = way[going], rows[going], shift[going]
        return furthest, _Blocked(*map(np.concatenate, zip(*blocked, strict=True)))

    def _detours(
        self, inside: Placed, blocked: _Blocked, direction: Floats, travel: Floats, clearance: float
    ) -> Iterator[Detours]:
        """Yield the planes for the blocked points. One between two samples moves at both."""
        skin, aside = self._clip.skin, np.cross(travel, direction)
        for row in np.unique(blocked.rows):
            own = np.flatnonzero(blocked.rows == row)[::-1]
            own = own[np.unique(blocked.local[own], axis=0, return_index=True)[1]]
            part, shift = skin[inside.parts[row]], blocked.shift[own] + clearance
            for sample in {int(np.floor(inside.samples[row])), int(np.ceil(inside.samples[row]))}:
                local = transformed(part.to_body[sample], blocked.local[own])
                places = transformed(self._to_world[sample, part.body], local)
                yield Detours(
                    np.full(len(own), sample),
                    np.full(len(own), part.body),
                    local,
                    places + shift[:, None] * direction,
                    np.tile(direction, (len(own), 1)),
                    np.tile(aside, (len(own), 1)),
                )


def _unit(vectors: Floats) -> Floats:
    return vectors / np.maximum(np.linalg.norm(vectors, axis=-1, keepdims=True), 1e-300)
