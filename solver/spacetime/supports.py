"""Where something outside a figure can exert a wrench on a body."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..arrays import Floats, Ints, Mask

FRICTION_FACES = 8


@dataclass(frozen=True)
class Support:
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
            slots.append((support.sample, counts[support.sample]))
            counts[support.sample] += 1
        filled = np.array(counts)
        shape = (sample_count, int(filled.max()))
        where = tuple(np.array(slots, dtype=int).reshape(-1, 2).T)

        def packed(name: str, empty: Any) -> Floats:
            array = np.tile(empty, (*shape, *(1,) * np.ndim(empty)))
            if supports:
                array[where] = [getattr(support, name) for support in supports]
            return array

        self.active: Mask = np.arange(shape[1]) < filled[:, None]
        self.body: Ints = packed("body", 0)
        self.point = packed("point", np.zeros(3))
        self.frame = packed("frame", np.zeros((3, 3)))
        self.arms = packed("arms", np.zeros(3))
        self.friction = packed("friction", 1.0)
        self.pushes_only: Mask = self.active & ~packed("pulls", False)

    @cached_property
    def faces(self) -> Floats:
        """(K, A, faces, 6): `faces @ wrench >= 0` keeps within friction and on the patch."""
        angles = 2 * np.pi * np.arange(FRICTION_FACES) / FRICTION_FACES
        faces = np.zeros((*self.active.shape, FRICTION_FACES + 6, 6))
        faces[..., 2] = 1
        inscribed = np.maximum(self.friction, 1e-3)[..., None] * np.cos(np.pi / FRICTION_FACES)
        faces[..., :FRICTION_FACES, 0] = np.cos(angles) / inscribed
        faces[..., :FRICTION_FACES, 1] = np.sin(angles) / inscribed
        faces[..., FRICTION_FACES:, 3:] = np.r_[np.eye(3), -np.eye(3)]
        return faces

    def margins(self, wrenches: Floats) -> Floats:
        return (self.faces @ wrenches[..., None])[..., 0]

    def sharing(self, weight: float) -> Floats:
        """Wrenches strictly inside every cone, which share this many newtons."""
        wrenches = np.zeros((*self.active.shape, 6))
        wrenches[..., 2] = self.pushes_only * weight / np.maximum(self.active.sum(1), 1)[:, None]
        return wrenches

    def longest_step(self, wrenches: Floats, step: Floats) -> Floats:
        """(K,) how much of a step each sample can take before a wrench leaves its cone."""
        margins = np.where(self.pushes_only[..., None], self.margins(wrenches), np.inf)
        fastest = (-self.margins(step) / margins).max(axis=(1, 2), initial=1e-12)
        return 1 / fastest
