"""Motion between its samples."""

import numpy as np

from ..arrays import Floats
from .spline import speed_changes, steady_acceleration


def resampled(times: Floats, values: Floats, wanted: Floats) -> Floats:
    """Return `values`, (samples, ...), at the times `wanted`.

    Each interval is a parabola, bent like its smoothest neighbours. So a hold stays still, and a
    linear key stays a corner.
    """
    if len(times) == 1:
        return np.repeat(values, len(wanted), axis=0)
    flat, steps = values.reshape(len(times), -1), np.diff(times)
    chords = np.diff(flat, axis=0) / steps[:, None]
    bend = steady_acceleration(speed_changes(chords, chords, False), steps, False)
    left = np.clip(np.searchsorted(times, wanted, side="right") - 1, 0, len(steps) - 1)
    since, until = (wanted - times[left])[:, None], (times[left + 1] - wanted)[:, None]
    result = flat[left] + since * (chords[left] - bend[left] * (until / 2))
    return result.reshape(len(wanted), *values.shape[1:])


def interpolated(times: Floats, values: Floats, wanted: Floats) -> Floats:
    """Return `values`, (samples, ...), at the times `wanted`, along straight lines."""
    place = np.interp(wanted, times, np.arange(len(times)))
    left = place.astype(int)
    share = (place - left).reshape(-1, *[1] * (values.ndim - 1))
    return values[left] * (1 - share) + values[np.minimum(left + 1, len(times) - 1)] * share
