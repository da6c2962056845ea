"""One written F-curve, and the keys that can be taken out of it."""

import numpy as np
from bpy.types import FCurve
from scipy.interpolate import CubicHermiteSpline

from ...solver.arrays import Floats, Ints, Mask
from ...solver.key_reduction import fewest_keys
from ..animation import keys
from ..animation.timing import nearest
from ..rig.keying import ON_A_SAMPLE

ROUNDING = 4e-7  # of single precision


class DenseCurve:
    """A curve with a key on every sample, which can be thinned and restored many times."""

    def __init__(
        self, curve: FCurve, frames: Floats, frozen: Mask, poses: Mask, baked: bool
    ) -> None:
        """Read a curve whose samples are on `frames` of the action.

        A curve with no key of the animator's keeps one at each of the `poses`. A `baked` one has
        only samples, whatever their type.
        """
        self.curve = curve
        self._dense = keys.read(curve) | keys.read(curve, keys.SELECTION)
        self._frames, self._values = self._dense["co"].T
        rising = np.argsort(frames)
        self._samples = rising[nearest(frames[rising], self._frames)]
        spare = self._dense["type"] == keys.enum("type", "GENERATED")
        if spare.all():
            spare &= ~poses[self._samples]
        if baked:
            spare |= ~frozen[self._samples]
        spare &= np.abs(frames[self._samples] - self._frames) <= ON_A_SAMPLE
        spare[[0, -1]] = False
        self._spare = spare
        self._stretch = np.flatnonzero(np.convolve(spare, np.ones(3))[1:-1])
        if spare.any():
            self._stretch = np.arange(self._stretch[0], self._stretch[-1] + 1)
        self.rounding = ROUNDING * max(float(np.abs(self._values).max()), 1.0)
        self.range = float(np.ptp(self._values[self._stretch])) if spare.any() else 0.0
        self.misses = np.zeros(len(frames))  # at each sample, in the curve's own unit
        self._earlier: Ints | None = None  # the keys of the last try

    def __len__(self) -> int:
        return len(self._frames)

    def restore(self, shift: float = 0.0) -> None:
        """Put all the keys back, with `shift` added to their values."""
        self._put(self._dense | {name: self._dense[name] + [0, shift] for name in keys.POINTS})
        self.misses[:], self._earlier = 0, None

    def thin(self, allowed: Floats, loops: bool) -> None:
        """Keep the fewest keys that stay within `allowed` of the dense curve at each sample."""
        own = self._stretch
        if not len(own):
            return
        kept = ~self._spare
        if self._earlier is not None:  # leave alone what fits, or other frames would go wrong
            broken = own[1:-1][(self.misses > allowed)[self._samples[own[1:-1]]]]
            after = np.searchsorted(self._earlier, broken)
            kept[np.setdiff1d(self._earlier, self._earlier[np.r_[after - 1, after]])] = True
        chosen, slopes = fewest_keys(
            self._frames[own],
            self._values[own],
            allowed[self._samples[own]],
            kept[own],
            loops and len(own) == len(self),
        )
        chosen, thinned = own[chosen], {name: array.copy() for name, array in self._dense.items()}
        self._earlier = chosen
        thirds = np.diff(self._frames[chosen]) / 3
        along = np.c_[np.ones(len(chosen)), slopes]
        thinned["handle_left"][chosen] = (
            thinned["co"][chosen] - np.r_[thirds[0], thirds][:, None] * along
        )
        thinned["handle_right"][chosen] = (
            thinned["co"][chosen] + np.r_[thirds, thirds[-1]][:, None] * along
        )
        for name in ("handle_left_type", "handle_right_type"):
            thinned[name][chosen] = keys.enum(name, "ALIGNED")
        for edge, end, outer in (
            (own[0], 0, "handle_left"),
            (own[-1], len(self) - 1, "handle_right"),
        ):
            if edge != end:  # the segment beyond stays as it was
                thinned[outer][edge] = self._dense[outer][edge]
                for name in ("handle_left_type", "handle_right_type"):
                    thinned[name][edge] = keys.enum(name, "FREE")
        staying = np.r_[np.arange(own[0]), chosen, np.arange(own[-1] + 1, len(self))]
        self._put({name: array[staying] for name, array in thinned.items()})
        fitted = CubicHermiteSpline(self._frames[chosen], self._values[chosen], slopes)
        self.misses[self._samples[own]] = np.abs(fitted(self._frames[own]) - self._values[own])

    def _put(self, columns: keys.Columns) -> None:
        keys.write(self.curve, **columns)
        self.curve.update()
        if action := self.curve.id_data:
            action.update_tag()
