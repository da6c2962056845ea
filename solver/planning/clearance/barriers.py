"""What each part of a figure keeps out of: the set, and for the arms the figure's own body."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...arrays import Floats, Ints, Mask
from ...scenery.intrusions import Intrusions, Placed, deepest, find_intrusions
from ...scenery.pieces import Piece, Scenery, between
from ...spacetime.motion import Motion, transformed
from ...spacetime.pauses import Pausing, finished
from ...spacetime.state import State
from ..clip import Clip
from ..contacts.track import limb_ends

# In sizes, beyond what the keys have:
SET_SLACK = 1e-3
OWN_SLACK = 4e-3  # flesh gives, and a hull is fuller than the skin
STOOD_ON = 0.04  # sizes above the lowest point
PARTS_AT_ONCE = 600  # between two pauses


class Search(NamedTuple):
    """A motion, and what it runs into."""

    to_world: Floats  # (K, B, 4, 4)
    scenery: Scenery
    placed: Placed
    found: Intrusions


class KeysInside(NamedTuple):
    """The deepest point of each body at each of its keys."""

    depth: Floats  # (K, B) metres
    piece: Ints
    normal: Floats  # (K, B, 3) the way out


@dataclass(frozen=True)
class Barrier:
    """Some bodies of a figure, and what they may go no deeper into than they do at their keys."""

    clip: Clip
    keyed: Mask  # (K, B) the animator has put the body there
    bodies: Mask  # (B,)
    own: Mask | None = None  # (B,) the bodies that are in the way, or None for the set
    _at_keys: list[KeysInside] = field(default_factory=list)
    _last: list[tuple[Motion, Search]] = field(default_factory=list)

    @property
    def slack(self) -> float:
        """Return the metres of depth that are overlooked."""
        return self.clip.size * (SET_SLACK if self.own is None else OWN_SLACK)

    @cached_property
    def body_of(self) -> Ints:
        """Return the body of each part of the skin."""
        return np.array([part.body for part in self.clip.skin])

    def scenery(self, to_world: Floats) -> Scenery:
        """Return what is in the way during a (K, B, 4, 4) motion."""
        clip = self.clip
        if self.own is None:
            return clip.solids
        always = np.ones(len(to_world), dtype=bool)
        return Scenery(
            tuple(
                Piece(clip.names[part.body], solid, to_world[:, part.body] @ part.to_body, always)
                for part in clip.skin
                if self.own[part.body] and (solid := part.solid)
            )
        )

    @property
    def at_keys(self) -> KeysInside:
        return finished(self.searching_keys())

    def searching_keys(self) -> Pausing[KeysInside]:
        """Find how deep the keys are, once."""
        if self._at_keys:
            return self._at_keys[0]
        clip, shape = self.clip, self.keyed.shape
        samples, parts = np.nonzero((self.keyed & self.bodies)[:, self.body_of])
        placed = Placed.of(clip.skin, clip.to_world, samples, parts)
        scenery, least = self.scenery(clip.to_world), np.full(len(parts), self.slack / 2)
        found = yield from self._in_batches(scenery, placed, least)
        cells = np.ravel_multi_index((samples[found.rows], self.body_of[parts[found.rows]]), shape)
        depth, pieces = deepest(found, cells, self.keyed.size), np.zeros(self.keyed.size, dtype=int)
        worst, normal = found.depth == depth[cells], np.zeros((self.keyed.size, 3))
        pieces[cells[worst]], normal[cells[worst]] = found.piece[worst], found.normal[worst]
        depth += (depth > 0) * self.slack / 2
        inside = KeysInside(depth.reshape(shape), pieces.reshape(shape), normal.reshape(*shape, 3))
        self._at_keys[:] = [inside]
        return inside

    def _in_batches(self, scenery: Scenery, placed: Placed, allowed: Floats) -> Pausing[Intrusions]:
        """Find the points that are deeper than `allowed`, which has a row for each placed part."""
        clip, batches = self.clip, []
        for first in range(0, max(len(placed.parts), 1), PARTS_AT_ONCE):
            rows = slice(first, first + PARTS_AT_ONCE)
            some = placed.chosen(rows)
            found = find_intrusions(clip.skin, scenery, some, allowed[rows], clip.size)
            batches.append(found._replace(rows=first + found.rows))
            yield None
        return Intrusions(*map(np.concatenate, zip(*batches, strict=True)))

    @cached_property
    def allowed(self) -> Floats:
        """Return the (K, B) metres by which a body may be inside: as at the deeper key nearby."""
        depth, samples = self.at_keys.depth, np.arange(len(self.keyed))
        allowed = np.zeros_like(depth)
        for body in np.flatnonzero(depth.any(0)):
            keys = np.flatnonzero(self.keyed[:, body])
            around = np.searchsorted(keys, samples, "right") - 1, np.searchsorted(keys, samples)
            allowed[:, body] = depth[keys.take(around, mode="clip"), body].max(0)
        return allowed

    def _in_betweens(self, to_world: Floats) -> Placed:
        """Return the parts at each sample that is solved, and half way wherever they move fast."""
        skin, keyed = self.clip.skin, self.keyed[:, self.body_of]
        centres = np.array([transformed(part.to_body[0], part.centre) for part in skin])
        paths = transformed(to_world[:, self.body_of], centres)
        wanted = np.zeros((2 * len(keyed) - 1, len(skin)), dtype=bool)
        wanted[::2] = ~self.clip.frozen[:, None]
        wanted[1::2] = np.linalg.norm(np.diff(paths, axis=0), axis=-1) > 2 * skin[0].spacing
        wanted[1::2] &= ~(keyed[:-1] & keyed[1:]) & (not self.clip.is_rigid)
        halves, parts = np.nonzero(wanted & self.bodies[self.body_of])
        return Placed.of(skin, to_world, halves / 2, parts)

    def intrusions(self, scenery: Scenery, placed: Placed, stride: int = 1) -> Intrusions:
        """Return the points of these parts that are deeper than their keys allow."""
        allowed = self._allowed_for(placed)
        return find_intrusions(self.clip.skin, scenery, placed, allowed, self.clip.size, stride)

    def _allowed_for(self, placed: Placed) -> Floats:
        return between(self.allowed, placed.samples, self.body_of[placed.parts]) + self.slack

    def search(self, state: State) -> Pausing[Search]:
        """Find all that a motion runs into. The last answer is kept, as the report asks again."""
        if self._last and self._last[0][0] is state.guarded:
            return self._last[0][1]
        to_world = state.to_world[1:-1]
        yield (scenery := self.scenery(to_world))
        yield (placed := self._in_betweens(to_world))
        yield from self.searching_keys()
        found = yield from self._in_batches(scenery, placed, self._allowed_for(placed))
        self._last[:] = [(state.guarded, Search(to_world, scenery, placed, found))]
        return self._last[0][1]


def barriers_of(clip: Clip, keyed: Mask, passing: Mask, limbs: Ints) -> Iterator[Barrier]:
    """Yield a figure's barriers, given its (K, B) keys and the (B,) top of each body's limb.

    The (K, B) `passing` bodies have no key of their own, and make way for the set.
    """
    if clip.solids:
        yield Barrier(clip, keyed & ~passing, np.ones(len(limbs), dtype=bool))
    forearms = _forearms(clip, limbs)
    if clip.flesh and forearms.any() and not clip.is_baked:
        yield Barrier(clip, keyed, forearms, ~np.isin(limbs, limbs[forearms]))


def _forearms(clip: Clip, limbs: Ints) -> Mask:
    """Return the (B,) bodies from the elbow down, of each pair of limbs that is not stood on."""
    heights = clip.points[clip.poses] @ clip.up
    low = np.any(heights < heights.min(1, keepdims=True) + STOOD_ON * clip.size, axis=0)
    far = limb_ends(clip, limbs) & ~np.isin(limbs, limbs[clip.probes.body[low]])
    raised = np.unique(limbs[far])
    # A tail or a neck has no twin.
    _, shoulders, twins = np.unique(
        clip.skeleton.parents[raised], return_inverse=True, return_counts=True
    )
    return far & np.isin(limbs, raised[twins[shoulders] > 1])
