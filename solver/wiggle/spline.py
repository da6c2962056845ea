"""The real wiggly spline.

With equilibrium `y` and offset `x`, it minimises `∫ J² dt`, where `J = ẍ + 2σ ẋ + ω² x + ÿ` is the
"jet engine" of Kass and Anderson. Between samples the spring is integrated exactly, so `J` shows
only as a jump in speed at each sample, `A x + f = M J`, with `J` linear between samples and `M` its
tridiagonal mass matrix. The minimum is at `Aᵀ J = 0`.

Both equations are solved together. The paper's normal equations square the condition number,
and lose all accuracy when keys are ten thousand samples apart.
"""

import numpy as np

from ..arrays import Floats
from .band import SymmetricBand, first_unknowns
from .keys import Keys, columns, result_shape, steps_of
from .spring import Spring, end_speeds

NO_KEYS = Keys()
# Below this, in rad/s, the start at rest fades to the free end of a natural cubic spline.
_SLACK = 2 * np.pi * 0.2
_MIN_WEIGHT = 1e-6


def solve(
    times: Floats,
    spring: Spring,
    keys: Keys = NO_KEYS,
    equilibrium: Floats | None = None,
    *,
    kicks: Floats | None = None,
    periodic: bool = False,
    entry_slope: Floats | float = 0.0,
) -> Floats:
    """Return the curve through `keys` that is closest to a spring around `equilibrium` (or 0).

    It starts on the equilibrium, unless a key is there, with speed `entry_slope`. `kicks` is the
    change in speed of the spring's support at each sample. If `periodic`, the last sample closes
    the loop; the equilibrium may end higher than it began, and the result then does too.
    """
    steps = steps_of(times)
    shape = result_shape(len(times), keys, equilibrium, kicks)
    flat = (len(times), int(np.prod(shape[1:])) if len(shape) > 1 else 1)
    keys = keys.checked(*flat)
    rest = np.zeros(flat) if equilibrium is None else columns(equilibrium, flat)
    chords = (rest[1:] - rest[:-1]) / steps[:, None]
    if keys.held is not None:
        chords[keys.held] = 0
    jumps = speed_changes(chords, chords, periodic)
    leaving, arriving = chords, chords
    if kicks is not None:
        kicks = columns(kicks, flat)
        jumps += kicks
        leaving, arriving = chords + kicks[:-1] / 2, chords - kicks[1:] / 2
        if not periodic:
            leaving[0] += kicks[0] / 2
    push = steady_acceleration(jumps, steps, periodic)
    result = _minimise(steps, spring, keys, rest, leaving, arriving, push, periodic, entry_slope)
    return result.reshape(shape)


def meet_keys(
    times: Floats, spring: Spring, keys: Keys, motion: Floats, *, periodic: bool = False
) -> Floats:
    """Return `motion`, plus the most spring-like correction that takes it through `keys`."""
    steps = steps_of(times)
    rest = columns(motion, (len(times), motion[0].size))
    keys = keys.checked(*rest.shape)
    if not len(keys.index):
        return motion
    slopes = sample_slopes(rest, steps, periodic)
    result = _minimise(
        steps, spring, keys, rest, slopes[:-1], slopes[1:], None, periodic, slopes[0]
    )
    return result.reshape(motion.shape)


def ring(times: Floats, spring: Spring, strike_times: Floats, speeds: Floats) -> Floats:
    """Return the motion of a spring at rest that gains `speeds` at `strike_times`.

    `speeds` is (strikes,) or (strikes, channels). Strikes may fall between samples or outside them.
    """
    steps_of(times)
    speeds = np.asarray(speeds, dtype=float)
    # A strike within rounding of a sample would make an interval too short to solve on.
    nearest = np.rint(np.interp(strike_times, times, np.arange(len(times)))).astype(int)
    near = np.asarray(times)[nearest]
    strikes = np.where(np.abs(near - strike_times) < 1e-6, near, np.round(strike_times, 6))
    step = float(np.max(np.diff(times)))
    lead = np.arange(times[0] - step, strikes.min(initial=times[0]) - step / 2, -step)
    grid = np.unique(np.concatenate([lead, times, strikes[strikes < times[-1]]]))
    if np.ndim(spring.frequency) or np.ndim(spring.damping):
        omega, damping = spring.per_interval(np.diff(times))
        source = np.clip(np.searchsorted(times, grid[:-1], side="right") - 1, 0, len(omega) - 1)
        spring = Spring(omega[source] / (2 * np.pi), damping[source])
    shape = (len(grid), int(np.prod(speeds.shape[1:])))
    kicks = np.zeros(shape)
    at = np.minimum(np.searchsorted(grid, strikes), len(grid) - 1)
    np.add.at(kicks, at, -columns(speeds, (len(at), shape[1])))
    still = np.zeros(shape)
    keys = NO_KEYS.checked(*shape)
    motion = _minimise(np.diff(grid), spring, keys, still, kicks[:-1], still[1:], None, False, 0.0)
    return motion[np.searchsorted(grid, times)].reshape(len(times), *speeds.shape[1:])


def speed_changes(leaving: Floats, arriving: Floats, periodic: bool) -> Floats:
    """Return the change of speed at each sample, from the speeds on the intervals.

    It is zero at open ends.
    """
    changes = np.zeros((len(leaving) + 1, *leaving.shape[1:]))
    changes[1:-1] = leaving[1:] - arriving[:-1]
    if periodic:
        changes[0] = changes[-1] = leaving[0] - arriving[-1]
    return changes


def sample_slopes(values: Floats, steps: Floats, periodic: bool) -> Floats:
    """Return the central differences along the first axis."""
    chords = np.diff(values, axis=0) / steps.reshape(-1, *[1] * (values.ndim - 1))
    before, after = (chords[-1:], chords[:1]) if periodic else (chords[:1], chords[-1:])
    return (np.concatenate([before, chords]) + np.concatenate([chords, after])) / 2


def steady_acceleration(jumps: Floats, steps: Floats, periodic: bool) -> Floats:
    """Return each interval's acceleration, from its smoothest neighbours (a WENO estimate).

    So a lone jump in speed, as at a linear key, stays an impulse, and an ease starts on its key.
    """
    if len(steps) < 5:
        return np.zeros_like(jumps[1:])
    known = np.empty((len(jumps) + 2, jumps.shape[1]))  # one sample more at each end
    known[2:-2] = jumps[1:-1] * (2 / (steps[1:] + steps[:-1]))[:, None]
    if periodic:
        known[1] = known[-2] = jumps[0] * 2 / (steps[0] + steps[-1])
        known[0], known[-1] = known[-3], known[2]
    else:
        known[:2], known[-2:] = known[2], known[-3]
    change = known[1:] - known[:-1]
    roughness = np.einsum("ij,ij->i", change, change)[:, None]
    trust = 1 / (roughness / (roughness.max() + 1e-300) + 1e-12)
    if not periodic:
        trust[:2] = trust[-2:] = 0
    change *= trust / 2
    early, middle, late = trust[:-2], trust[1:-1], trust[2:]
    total = (early + middle) * known[1:-2] + change[:-2] + change[1:-1] + late * known[2:-1]
    return (total - change[2:]) / (early + middle + late)


def _minimise(
    steps: Floats,
    spring: Spring,
    keys: Keys,
    rest: Floats,
    leaving: Floats,
    arriving: Floats,
    push: Floats | None,
    periodic: bool,
    entry_slope: Floats | float,
) -> Floats:
    """Return the curve of least force through the keys, from one band system.

    `leaving` and `arriving` are the support's speed at the two ends of each interval, and `push` is
    its steady acceleration there.
    """
    count = len(rest)
    omega, damping = spring.per_interval(steps, periodic)
    ends = end_speeds(steps, omega * damping, omega * omega)
    if push is not None:
        leaving = leaving + push * (ends.leave_push - steps / 2)[:, None]
        arriving = arriving + push * (ends.arrive_push + steps / 2)[:, None]

    known, free = np.zeros(rest.shape), np.ones(count)
    known[keys.index], free[keys.index] = keys.value - rest[keys.index], 0
    if periodic:
        seam = -1 if free[0] else 0
        known[0] = known[-1] = known[seam]
        free[0] = free[-1] = free[seam]
    if not periodic:
        free[0] = 0
    elif not len(keys.index) and omega.max() * steps.sum() < 1e-3:
        free[0] = free[-1] = 0  # nothing else says where a loop with no spring lies
    leaving = leaving + ends.leave_0[:, None] * known[:-1] + ends.leave_1[:, None] * known[1:]
    arriving = arriving + ends.arrive_0[:, None] * known[:-1] + ends.arrive_1[:, None] * known[1:]

    # A sample has one equation for its jump in speed, or one for each side if it has a tangent.
    moving = np.ones(count - 1, dtype=bool) if keys.held is None else ~np.asarray(keys.held)
    has_in, has_out = np.empty(count, dtype=bool), np.empty(count, dtype=bool)
    has_in[1:], has_in[0] = moving, periodic and moving[-1]
    has_out[:-1], has_out[-1] = moving, periodic and moving[0]
    slack = np.zeros(count)  # how cheaply the speed at a sample may differ from its target
    if not periodic and len(keys.index) > 1 and omega[0] < _SLACK:
        span = steps[: keys.index[1]].sum()
        slack[0] = span * (_SLACK / max(omega[0], 1e-5) - 1) ** 2
    if not periodic:
        entry = entry_slope
        if keys.weight is not None and keys.index[0] == 0:
            entry = (1 - keys.weight[0]) * np.asarray(entry_slope)
        leaving[0] -= entry
    split, solved = np.zeros(count, dtype=np.intp), has_out
    if keys.weight is not None:
        weight, give, slope_in, slope_out = _tangents(keys, steps, periodic)
        guided, through = weight > _MIN_WEIGHT, has_in & has_out
        split = (guided & through).astype(np.intp)
        solved = has_out | (guided & has_in)
        slack = np.where(guided, np.where(has_in, give, np.minimum(give, slack)), slack)
        # A corner between broken handles fades in with the weight, and so does a moving start.
        corner = (weight * through)[:, None] * (slope_out - slope_in) / 2
        middle = np.where(through[:, None], (slope_in + slope_out) / 2, slope_in)
        start = np.where(slack > 0, 1.0, weight)[:, None] * slope_out
        leaving -= (guided[:, None] * np.where(has_in[:, None], middle + corner, start))[:-1]
        arriving -= (guided[:, None] * (middle - corner))[1:]

    row_in = first_unknowns(2 + split, periodic)
    row_out = row_in + split
    place = row_out + 1
    distinct = slice(count - 1 if periodic else count)
    out, into, here, there = row_out[:-1], row_in[1:], place[:-1], place[1:]
    width = int(max(np.abs(there - out).max(), np.abs(into - here).max(), 2))
    size = int(place.max()) + 1
    band = SymmetricBand(size, width)
    # Time is counted in mean steps, so that pivots compare like with like at any rate.
    unit = steps.sum() / len(steps)
    use_out, use_in = moving * unit, (moving & solved[1:]) * unit
    band.add_pair(out, here, ends.leave_0 * use_out * free[:-1])
    band.add_pair(out, there, ends.leave_1 * use_out * free[1:])
    band.add_pair(into, here, -ends.arrive_0 * use_in * free[:-1])
    band.add_pair(into, there, -ends.arrive_1 * use_in * free[1:])
    mass = steps / (-3 * unit * unit)
    band.add_diagonal(out, mass * use_out)
    band.add_diagonal(into, mass * use_in)
    band.add_pair(out, into, mass * use_in / 2)
    band.add_diagonal(row_out[distinct], (~solved - slack / unit * solved)[distinct])
    band.add_diagonal(place[distinct], 1 - free[distinct])
    if keys.weight is not None:
        both = np.flatnonzero(split[distinct])
        band.add_diagonal(row_in[both], -slack[both] / unit)
        band.add_pair(row_in[both], row_out[both], slack[both] / unit)
    right = np.zeros((size, rest.shape[1]))
    right[out] = -leaving * use_out[:, None]
    right[into] += arriving * use_in[:, None]
    result = rest + known + band.solve(right)[place] * free[:, None]
    result[keys.index] = keys.value
    return result


def _tangents(keys: Keys, steps: Floats, periodic: bool) -> tuple[Floats, Floats, Floats, Floats]:
    """Return each sample's tangent weight, its compliance in seconds, and its two slopes."""
    count = len(steps) + 1
    weight, span = np.zeros(count), np.zeros(count)
    slope_in, slope_out = np.zeros((2, count, keys.value.shape[1]))
    weight[keys.index] = keys.weight
    slope_in[keys.index], slope_out[keys.index] = keys.slope_in, keys.slope_out
    times = np.concatenate([[0.0], np.cumsum(steps)])
    span[keys.index] = np.gradient(times[keys.index]) if len(keys.index) > 1 else times[-1]
    if periodic:
        first, last = (0 if weight[0] else -1), (-1 if weight[-1] else 0)
        slope_in[[0, -1]], slope_out[[0, -1]] = slope_in[last], slope_out[first]
        weight[[0, -1]], span[[0, -1]] = weight[first], span[first]
    # A cubic spline's own slope gives by span / 7, so a weight of one half lands half way.
    give = span / 7 * (1 - weight) / np.maximum(weight, _MIN_WEIGHT)
    return weight, give, slope_in, slope_out
