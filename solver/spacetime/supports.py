"""Where something outside a figure can exert a wrench on a body."""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Ints, Mask

FRICTION_FACES = 8


class Support(NamedTuple):
    """A flat patch of contact at one sample."""

    sample: int
    body: int
    point: Floats  # the patch's centre, in the body
    frame: Floats  # (3, 3) columns in the world: two tangents, then the normal
    arms: Floats  # (3,) metres: the most moment about each column, for each newton of push
    friction: float = 1.0
    pulls: bool = False  # a grip, which can exert any wrench


class Supports:
    """Supports packed into (K, A) slots, A being the most at any one sample.

    A slot's six unknowns are newtons in its frame: the force, then the moment over `arms`.
    """

    def __init__(self, supports: list[Support], sample_count: int) -> None:
        counts, slots = [0] * sample_count, []
        for support in supports:
            slots.append(counts[support.sample])
            counts[support.sample] += 1
        shape = (sample_count, max(counts))
        self.active: Mask = np.zeros(shape, dtype=bool)
        self.pushes_only: Mask = np.zeros(shape, dtype=bool)
        self.body: Ints = np.zeros(shape, dtype=int)
        self.point: Floats = np.zeros((*shape, 3))
        self.frame: Floats = np.zeros((*shape, 3, 3))
        self.arms: Floats = np.zeros((*shape, 3))
        self.friction: Floats = np.ones(shape)
        if supports:
            where = np.array([support.sample for support in supports]), np.array(slots)
            self.active[where] = True
            self.pushes_only[where] = [not support.pulls for support in supports]
            self.body[where] = [support.body for support in supports]
            self.point[where] = [support.point for support in supports]
            self.frame[where] = [support.frame for support in supports]
            self.arms[where] = [support.arms for support in supports]
            self.friction[where] = [support.friction for support in supports]

    @classmethod
    def side_by_side(cls, parts: Sequence["Supports"], first_bodies: Sequence[int]) -> "Supports":
        """Join the slots of several figures, whose bodies are numbered from `first_bodies`."""
        whole = cls([], len(parts[0].active))
        whole.active = np.hstack([part.active for part in parts])
        whole.pushes_only = np.hstack([part.pushes_only for part in parts])
        whole.body = np.hstack(
            [part.body + first for part, first in zip(parts, first_bodies, strict=True)]
        )
        whole.point = np.hstack([part.point for part in parts])
        whole.frame = np.hstack([part.frame for part in parts])
        whole.arms = np.hstack([part.arms for part in parts])
        whole.friction = np.hstack([part.friction for part in parts])
        return whole

    @cached_property
    def faces(self) -> Floats:
        """Return the faces of each support's cone of wrenches, (K, A, faces, 6).

        A wrench with `faces @ wrench >= 0` keeps within friction and on the patch.
        """
        angles = 2 * np.pi * np.arange(FRICTION_FACES) / FRICTION_FACES
        faces = np.zeros((*self.active.shape, FRICTION_FACES + 6, 6))
        faces[..., 2] = 1
        inscribed = np.maximum(self.friction, 1e-3)[..., None] * np.cos(np.pi / FRICTION_FACES)
        faces[..., :FRICTION_FACES, 0] = np.cos(angles) / inscribed
        faces[..., :FRICTION_FACES, 1] = np.sin(angles) / inscribed
        faces[..., FRICTION_FACES:, 3:] = np.r_[np.eye(3), -np.eye(3)]
        return faces

    def margins(self, wrenches: Floats) -> Floats:
        """Return how far inside each face of its cone each wrench is, (K, A, faces) newtons."""
        return (self.faces @ wrenches[..., None])[..., 0]

    def sharing(self, weight: float) -> Floats:
        """Return wrenches strictly inside every cone that share `weight` newtons, (K, A, 6)."""
        wrenches = np.zeros((*self.active.shape, 6))
        wrenches[..., 2] = self.pushes_only * weight / np.maximum(self.active.sum(1), 1)[:, None]
        return wrenches

    def longest_step(self, wrenches: Floats, step: Floats) -> Floats:
        """Return how much of a step each sample can take before a wrench leaves its cone, (K,)."""
        margins = np.where(self.pushes_only[..., None], self.margins(wrenches), np.inf)
        fastest = (-self.margins(step) / margins).max(axis=(1, 2), initial=1e-12)
        return 1 / fastest
