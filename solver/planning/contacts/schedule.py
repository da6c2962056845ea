"""The contact schedule: what touches what at each sample, and how sure that is."""

from dataclasses import dataclass, fields

import numpy as np

from ...arrays import Floats, Mask
from .evidence import CERTAIN, SURE
from .track import Track


@dataclass
class ContactSchedule:
    """Each array is (K, P), or (K, P, 3) for vectors, unless it says otherwise."""

    score: Floats  # log-odds that a point is planted
    pinned: Mask  # held at its target, as firmly as its score warrants
    target: Floats
    supporting: Mask  # may bear load: the pinned points, and the rest of a rolling foot
    floor: Floats  # the least height of each point
    normal: Floats
    friction: Floats
    grips: Mask
    tagged: Mask
    flying: Mask  # (K,) a flight that a tag or the keys show
    clearance: Floats  # (K,) metres from the ground up to the lowest point

    @classmethod
    def none(cls, track: Track, friction: float) -> "ContactSchedule":
        """Return a schedule in which nothing touches, and there is no ground."""
        shape = track.heights.shape
        return cls(
            score=np.full(shape, -CERTAIN),
            pinned=np.zeros(shape, dtype=bool),
            target=track.points.copy(),
            supporting=np.zeros(shape, dtype=bool),
            floor=np.full(shape, -np.inf),
            normal=np.tile(track.up, (*shape, 1)),
            friction=np.full(shape, friction),
            grips=np.zeros(shape, dtype=bool),
            tagged=np.zeros(shape, dtype=bool),
            flying=np.zeros(shape[0], dtype=bool),
            clearance=np.full(shape[0], np.inf),
        )

    @property
    def planted(self) -> Mask:
        """Return the (K, P) points that are more likely planted than not."""
        return self.score > 0

    @property
    def confidence(self) -> Floats:
        """Return the (K,) probability that something in the schedule bears the figure."""
        return 1 / (1 + np.exp(-self.score.max(1)))

    @property
    def sure(self) -> Mask:
        """Return the (K,) samples at which there is little doubt that something is planted."""
        return np.any(self.score > SURE, 1)

    def stance(self, points: Mask) -> Mask:
        """Return the (K,) samples at which any of these points is planted, and held there."""
        return np.any((self.planted & self.pinned)[:, points], 1)

    def release(self, samples: np.ndarray, points: Mask) -> None:
        """Take these points off whatever they touch at these samples."""
        area = np.ix_(samples, points)
        self.pinned[area] = self.supporting[area] = False
        self.score[area] = -CERTAIN

    def __getitem__(self, samples: slice) -> "ContactSchedule":
        return ContactSchedule(*(getattr(self, field.name)[samples] for field in fields(self)))
