"""The complex wiggly spline (Kass and Anderson, section 5), which stretches to suit its keys.

Its poles are `−σ + i ω_d (1 ± bandwidth)`. Seen from a frame that turns at `ω_d` they are a
conjugate pair, so the envelope is a real wiggly spline and shares its equations. Keys fix only the
real part, which leaves these to be chosen: it starts real and at rest, it rings at the set
frequency after the last key, and the imaginary part at a key is kept small.
"""

import numpy as np

from ..arrays import Complexes, Floats, Ints
from .band import SymmetricBand, first_unknowns
from .keys import Keys, columns, result_shape, steps_of
from .spline import meet_keys, sample_slopes, solve
from .spring import Spring, end_speeds

# Cost of a key's imaginary part, in units of ω³. With none, four keys are met for free by two
# huge waves that nearly cancel.
_IMAGINARY_COST = 0.02
# Further cost per unit of bandwidth. It makes a key a crest, which is what carries the wave along.
_CREST_COST = 4.0


def solve_complex(
    times: Floats,
    spring: Spring,
    keys: Keys,
    equilibrium: Floats | None = None,
    *,
    bandwidth: float = 0.2,
    periodic: bool = False,
    entry_slope: Floats | float = 0.0,
) -> Floats:
    """Return a complex curve whose real part meets `keys`, and whose angle is its phase.

    The arguments are those of `solve`. The equilibrium drives a real spring, because one-sided
    poles would answer a real force too strongly and too late. The complex spline adds what it takes
    to meet the keys.
    """
    steps = steps_of(times)
    shape = result_shape(len(times), keys, equilibrium)
    flat = (len(times), int(np.prod(shape[1:])))
    keys = keys.checked(*flat)
    rest = np.zeros(flat) if equilibrium is None else columns(equilibrium, flat)
    omega, damping = spring.per_interval(steps, periodic)
    held = np.zeros(len(steps), dtype=bool) if keys.held is None else np.asarray(keys.held)
    stopped = np.flatnonzero(np.append(held, False) | np.append(False, held))
    holds = Keys(stopped, rest[stopped], held=held)
    forced = solve(times, spring, holds, rest, periodic=periodic, entry_slope=entry_slope)
    # A quarter cycle behind the forced swing, to the extent that the spring can swing.
    rate = np.append(np.sqrt(np.maximum(1 - damping**2, 0)) / np.maximum(omega, 1.0), 0.0)
    rate[-1] = rate[0 if periodic else -2]
    result = forced - 1j * rate[:, None] * sample_slopes(forced - rest, steps, periodic)

    missing = keys.value - forced[keys.index]
    closed = periodic and not held.any()
    edges = np.flatnonzero(np.diff(np.concatenate([[True], held, [True]]).astype(int)))
    for first, last in edges.reshape(-1, 2):
        inside, span = (keys.index >= first) & (keys.index <= last), slice(first, last)
        if inside.any():
            poles = (steps[span], omega[span], damping[span], bandwidth)
            swing = _swing(*poles, keys.index[inside] - first, missing[inside], closed)
            result[first : last + 1] += swing
    if keys.weight is None and keys.held is None:
        result.real[keys.index] = keys.value
    else:
        result.real = _with_tangents(times, spring, keys, result.real, periodic)
    return result.reshape(shape)


def phase_shifted(swing: Floats, amplitude: Floats | float, lag: Floats | float) -> Floats:
    """Return `amplitude · Re(exp(−i lag) swing)`, which is equation 27 of Kass and Anderson.

    A positive lag, in radians, is later.
    """
    return (amplitude * np.exp(-1j * np.asarray(lag)) * swing).real


def _with_tangents(
    times: Floats, spring: Spring, keys: Keys, curve: Floats, periodic: bool
) -> Floats:
    """Return the real curve, corrected to meet the keys' values and tangents."""
    curve = curve.copy()
    curve[keys.index] = keys.value
    if keys.weight is None:
        return curve
    return meet_keys(times, spring, keys, curve, periodic=periodic)


def _swing(
    steps: Floats,
    omega: Floats,
    damping: Floats,
    bandwidth: float,
    index: Ints,
    value: Floats,
    periodic: bool,
) -> Floats:
    """Return the complex oscillation whose real part is `value` on the samples `index`."""
    decay = omega * damping
    turning = omega * np.sqrt(np.maximum(1 - damping**2, 0))
    settling = omega * np.sqrt(np.maximum(damping**2 - 1, 0)) - decay
    last = len(steps) if periodic else int(index[-1])
    swing = np.zeros((len(steps) + 1, value.shape[1]), dtype=complex)
    swing[index] = value
    if last:
        keyed = slice(last)
        stiffness = np.minimum(decay**2, omega**2) + (bandwidth * turning) ** 2
        envelope = (steps[keyed], decay[keyed], stiffness[keyed], turning[keyed])
        ending = None if periodic else settling[min(last, len(steps) - 1)]
        cost = np.zeros(last + 1)
        cost[index] = _IMAGINARY_COST + _CREST_COST * bandwidth * _crest_likeness(value)
        swing[: last + 1] = _minimise(*envelope, index, swing[: last + 1].real, cost, ending)
    ring_out = np.exp(np.cumsum(((settling + 1j * turning) * steps)[last:]))
    swing[last + 1 :] = ring_out[:, None] * swing[last]
    return swing


def _crest_likeness(value: Floats) -> Floats:
    """Return 1 for a key as far out as its neighbours, and 0 for one on the equilibrium."""
    size = np.pad((value**2).sum(axis=1), 1)
    return size[1:-1] / (np.maximum.reduce([size[:-2], size[1:-1], size[2:]]) + 1e-300)


def _minimise(
    steps: Floats,
    decay: Floats,
    stiffness: Floats,
    turning: Floats,
    index: Ints,
    known: Floats,
    imaginary_cost: Floats,
    ending: float | None,
) -> Floats:
    """Return the complex curve of least force whose real part is `known` on the samples `index`.

    `ending` is the envelope's rate of growth at the last sample; None closes the loop.
    """
    periodic, count = ending is None, len(known)
    unit = steps.mean()
    ends = end_speeds(steps / unit, decay * unit, stiffness * unit**2)
    turn = np.exp(1j * turning * steps)
    free = np.ones((2, count))  # real and imaginary part
    free[0, index] = 0
    known = known.copy()
    if periodic:
        seam = -1 if free[0, 0] else 0
        known[[0, -1]], free[0, [0, -1]] = known[seam], free[0, seam]
        imaginary_cost[0] = imaginary_cost[seam]
    else:
        free[:, 0] = 0
    arrive = -ends.arrive_1 + 0j
    if ending is not None:
        arrive[-1] += ending * unit

    row = first_unknowns(np.full(count, 4), periodic)
    place = row + 2
    size = int(place.max()) + 2
    band = SymmetricBand(size, int(np.abs(np.diff(row)).max()) + 3)
    right = np.zeros((size, known.shape[1]))
    start, end = slice(None, -1), slice(1, None)

    def add(rows: Ints, places: Ints, factor: Complexes, used: Floats) -> None:
        band.add_pair(rows, places, factor.real * used[0])
        band.add_pair(rows + 1, places, factor.imag * used[0])
        band.add_pair(rows, places + 1, -factor.imag * used[1])
        band.add_pair(rows + 1, places + 1, factor.real * used[1])

    for equation, sample, factor in (
        (start, start, ends.leave_0 + 0j),
        (start, end, ends.leave_1 / turn),
        (end, start, -ends.arrive_0 * turn),
        (end, end, arrive),
    ):
        add(row[equation], place[sample], factor, free[:, sample])
        right[row[equation]] -= factor.real[:, None] * known[sample]
        right[row[equation] + 1] -= factor.imag[:, None] * known[sample]
    mass = steps / (-3 * unit)
    add(row[start], row[end], mass / 2 / turn, np.ones(2))
    distinct = slice(count - 1 if periodic else count)
    cost = imaginary_cost * (np.append(turning, turning[-1]) * unit) ** 3 + 1e-12
    for part in (0, 1):
        band.add_diagonal(row[start] + part, mass)
        band.add_diagonal(row[end] + part, mass)
        band.add_diagonal(place[distinct] + part, 1 - free[part, distinct])
    band.add_diagonal(place[distinct] + 1, (cost * (1 - free[0]))[distinct])
    solution = band.solve(right)
    return known + solution[place] * free[0, :, None] + 1j * solution[place + 1] * free[1, :, None]
