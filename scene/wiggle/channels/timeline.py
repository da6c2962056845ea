"""The frames that a modifier is solved on, and whether they close in a loop."""

from dataclasses import dataclass

import numpy as np

from ....solver.arrays import Floats
from ....solver.errors import InputError
from ....solver.wiggle import Spring
from ...animation.timing import SAME_FRAME, nearest

MAX_FRAMES = 100_000


@dataclass(frozen=True)
class Loop:
    """The frames of one cycle. The last shows the same pose as the first."""

    first: float
    last: float
    repeats: bool  # the source goes on cycling outside these frames

    def wrapped(self, frames: Floats) -> Floats:
        """Return the frames of the cycle that play on these frames."""
        if not self.repeats:
            return frames
        outside = (frames < self.first) | (frames > self.last)
        return np.where(
            outside, self.first + (frames - self.first) % (self.last - self.first), frames
        )


@dataclass(frozen=True)
class Timeline:
    """The samples that a modifier is solved on, with its settings on each."""

    frames: Floats
    times: Floats  # seconds
    spring: Spring
    influence: Floats
    loop: Loop | None

    @property
    def repeats(self) -> bool:
        return self.loop is not None and self.loop.repeats


def merged(frames: Floats, preferred: Floats) -> Floats:
    """Return both sets of frames, sorted. One that all but meets a preferred frame gives way."""
    if not len(preferred):
        return frames
    preferred = np.sort(preferred)
    preferred = preferred[np.append(True, preferred[1:] - preferred[:-1] > SAME_FRAME)]
    apart = np.abs(preferred[nearest(preferred, frames)] - frames) > SAME_FRAME
    return np.sort(np.concatenate([frames[apart], preferred]))


def whole_frames(first: float, last: float, parts: int = 1) -> Floats:
    """Return the frames from `first` to `last`, each divided into `parts`. Too many are refused."""
    if not (last - first) * parts <= MAX_FRAMES:
        raise InputError(
            f"Frames {first:,.0f} to {last:,.0f} need more than {MAX_FRAMES:,} samples. "
            "Shorten the scene's range or delete the stray key"
        )
    return np.arange(np.ceil(first * parts), np.floor(last * parts) + 1) / parts
