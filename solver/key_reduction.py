"""The fewest smooth Bézier keys that keep a curve near its samples, as a shortest path.

A key lies on the curve, and has one of a few likely slopes. With handles a third of the way to
its neighbours, a segment is a cubic in time that depends on its two keys alone.
"""

from collections.abc import Iterator

import numpy as np

from .arrays import Floats, Ints, Mask

EVERY_LENGTH = 32  # samples; longer segments are tried only at powers of two
# The samples, counted from a key, and the degree of the polynomials that suggest its slope.
_FITS = ((-1, 1, 2), (-2, 2, 2), (-1, 0, 1), (0, 1, 1), (-3, 0, 3), (0, 3, 3))


def fewest_keys(
    frames: Floats, values: Floats, allowed: Floats, kept: Mask, loops: bool = False
) -> tuple[Ints, Floats]:
    """Return the samples that become keys, and their slopes.

    No sample is missed by more than `allowed`. Both ends and those `kept` are keys. In a loop the
    two ends have the same slope.
    """
    slopes = np.stack([_slopes(frames, values, *fit) for fit in _FITS], axis=1)
    if loops:
        slopes[[0, -1]] = (values[1] - values[0] + values[-1] - values[-2]) / (
            frames[1] - frames[0] + frames[-1] - frames[-2]
        )
    found = [
        _segments(frames, values, np.maximum(allowed, 1e-300), slopes, starts, length)
        for starts, length in _candidates(np.r_[True, kept[1:-1], True])
    ]
    starts, ends, costs = (np.concatenate(parts) for parts in zip(*found, strict=True))
    order = np.argsort(ends, kind="stable")
    edges = np.searchsorted(ends[order], np.arange(len(frames) + 1))

    # Among equally few keys: the closer fit, and the slope that follows the curve both ways.
    odd = np.abs(slopes - slopes[:, :1])
    odd = 1e-4 * odd / np.maximum(odd.max(1, keepdims=True), 1e-300)
    best, came_from = odd.copy(), np.zeros((*slopes.shape, 2), dtype=int)
    for end in range(1, len(frames)):
        own = order[edges[end] : edges[end + 1]]
        totals = (best[starts[own], :, None] + costs[own]).reshape(-1, len(_FITS))
        segment, slope = np.divmod(totals.argmin(0), len(_FITS))
        best[end] += totals.min(0)
        came_from[end, :, 0], came_from[end, :, 1] = starts[own[segment]], slope
    path = [(len(frames) - 1, int(best[-1].argmin()))]
    while path[-1][0]:
        path.append(tuple(came_from[path[-1]]))
    keys, choices = np.array(path[::-1]).T
    return keys, slopes[keys, choices]


def _slopes(frames: Floats, values: Floats, before: int, after: int, degree: int) -> Floats:
    """Return the slope at each sample of a polynomial fitted to its neighbours."""
    width = min(after - before + 1, len(frames))
    first = np.clip(np.arange(len(frames)) + before, 0, len(frames) - width)
    near = first[:, None] + np.arange(width)
    reach = np.ptp(frames[near], axis=1)[:, None]
    offsets = (frames[near] - frames[:, None]) / reach
    powers = offsets[..., None] ** np.arange(min(degree + 1, width))
    sides = np.einsum("kwp,kw->kp", powers, values[near] - values[:, None])
    return np.linalg.solve(powers.swapaxes(1, 2) @ powers, sides[..., None])[:, 1, 0] / reach[:, 0]


def _candidates(kept: Mask) -> Iterator[tuple[Ints, int]]:
    """Yield the first samples and the length of segments to try. None passes over a kept key."""
    samples, anchors = np.arange(len(kept) - 1), np.flatnonzero(kept)
    room = anchors[np.searchsorted(anchors, samples, side="right")] - samples
    for length in range(1, min(EVERY_LENGTH, room.max()) + 1):
        yield samples[room >= length], length
    length = 2 * EVERY_LENGTH
    while length < room.max():
        yield samples[(room >= length) & (samples % (length // 2) == 0)], length
        length *= 2
    for length in np.unique(room[kept[:-1] & (room > EVERY_LENGTH)]).tolist():
        yield samples[kept[:-1] & (room == length)], length


def _segments(
    frames: Floats, values: Floats, allowed: Floats, slopes: Floats, starts: Ints, length: int
) -> tuple[Ints, Ints, Floats]:
    """Return the starts, ends and costs of the segments that can fit.

    The costs are (segments, slope at the start, slope at the end), infinite where it misses.
    """
    ends, inside = starts + length, starts[:, None] + np.arange(1, length)
    span = (frames[ends] - frames[starts])[:, None]
    u = (frames[inside] - frames[starts, None]) / span
    rise = (values[ends] - values[starts])[:, None]
    flat = values[starts, None] + rise * u**2 * (3 - 2 * u) - values[inside]
    leaving = flat[:, None] + slopes[starts, :, None] * (span * u * (1 - u) ** 2)[:, None]
    arriving = slopes[ends, :, None] * (span * u**2 * (u - 1))[:, None]
    misses = np.abs(leaving[:, :, None] + arriving[:, None])
    with np.errstate(over="ignore"):
        worst = (misses / allowed[inside][:, None, None]).max(-1, initial=0)
    fits = (worst <= 1).any((1, 2))
    return starts[fits], ends[fits], np.where(worst <= 1, 1 + 1e-3 * worst, np.inf)[fits]
