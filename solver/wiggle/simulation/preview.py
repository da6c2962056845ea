"""Shows an edit quickly, by stepping only from where it begins to the frame on screen."""

from dataclasses import dataclass, field

import numpy as np

from ...arrays import Floats
from .shot import Shot

_UNCHANGED = 1e-5  # of an input's largest value


@dataclass
class Memory:
    """The inputs and deflections of each shot in the last whole run with the same settings."""

    shots: list[tuple[list[Floats], Floats]] = field(default_factory=list)

    def preview(self, number: int, shot: Shot, last: int) -> Floats:
        """Return a shot's deflections, which are right only up to step `last`."""
        result, first = np.zeros((shot.steps + 1, shot.bones, 3)), 0
        if number < len(self.shots) and self.shots[number][1].shape[1] == shot.bones:
            inputs, earlier = self.shots[number]
            result = earlier[np.minimum(np.arange(len(result)), len(earlier) - 1)]
            first = _first_change(inputs, shot.inputs) - 1
        if first < 1 and last >= 0:
            first, result[0] = 0, shot.settled()
        if first < min(last, shot.steps):
            steps = range(first, min(last, shot.steps))
            result[first : steps.stop + 1] = shot.run(
                result[first], result[max(first - 1, 0)], steps
            )
        return result


def _first_change(earlier: list[Floats], now: list[Floats]) -> int:
    """Return the first step on which any input differs, or on which the shorter run has ended."""
    if [old.shape[1:] for old in earlier] != [new.shape[1:] for new in now]:
        return 0
    first = min(len(earlier[0]), len(now[0]))
    for old, new in zip(earlier, now, strict=True):
        differs = np.abs(old[:first] - new[:first]) > _UNCHANGED * np.abs(old).max(initial=0)
        first = np.nonzero(differs)[0].min(initial=first)
    return int(first)
