"""Each shot's flight and bounces, strung together on as few balls as will do."""

import heapq
from typing import NamedTuple

import numpy as np

from ..arrays import Floats
from ..spacetime.pauses import Pausing
from .curves import Curve

RADIUS = 0.05
# The share of its velocity that a bounce keeps. Off a target there is a choice, softest first.
_OFF_TARGET = np.linspace((0.6, 0.6, -0.55), (1.0, 1.0, -0.95), 6)
_OFF_FLOOR = np.array([0.5, 0.5, -0.3])
_TARGET_REACH, _TARGET_DEPTH = 0.33, 0.22  # the space that a falling ball should keep out of
_MOST_OBSTACLES = 200
_RESET = 0.05  # seconds for each of: staying out of sight, and waiting in the next muzzle


class Ball(NamedTuple):
    """The curves of one ball, which serves many shots."""

    location: Curve
    size: Curve  # 0 while it is not in use


def fly(
    fired: Floats, muzzles: Floats, times: Floats, strikes: Floats, floor: float, gravity: float
) -> Pausing[list[Ball]]:
    """Return the balls that make all the shots.

    Each strikes, falls to `floor`, and shrinks away during one last hop. `fired` and `times` are
    (shots,) seconds; `muzzles` and `strikes` are (shots, 3).
    """
    down = np.array([0.0, 0.0, -gravity])
    flight = (times - fired)[:, None]
    launch = (strikes - muzzles) / flight - down * flight / 2
    impact = launch + down * flight
    rebound = yield from _rebounds(strikes, impact, gravity)
    drop = np.maximum(strikes[:, 2:] - floor - RADIUS, RADIUS)
    fall = _time_to_fall(drop, rebound[:, 2:], gravity)
    landing, landed = strikes + rebound * fall + down * fall**2 / 2, rebound + down * fall
    hop = landed * _OFF_FLOOR
    last = 2 * hop[:, 2:] / gravity
    end = landing + hop * last + down * last**2 / 2
    still = np.zeros_like(strikes)

    landed_at = times + fall[:, 0]
    gone = landed_at + last[:, 0]
    keys = np.stack([fired - _RESET, fired, times, landed_at, gone], axis=1)
    places = np.stack([muzzles, muzzles, strikes, landing, end], axis=1)
    arriving = np.stack([still, still, impact, landed, hop + down * last], axis=1)
    leaving = np.stack([still, launch, rebound, hop, still], axis=1)
    balls = []
    for shots in _share(keys[:, 0], gone + _RESET):
        count, when = len(shots), keys[shots].ravel()
        where, into, out = (part[shots].reshape(-1, 3) for part in (places, arriving, leaving))
        location = Curve(when, where, into, out, np.tile([True, False, False, False, True], count))
        sizes = np.tile([0.0, 1.0, 1.0, 0.0], count)[:, None]
        when = keys[shots][:, [0, 1, 3, 4]].ravel()
        held = np.tile([True, True, False, True], count)
        balls.append(Ball(location, Curve(when, sizes, 0 * sizes, 0 * sizes, held)))
    return balls


def _time_to_fall(drop: Floats, rising: Floats, gravity: float) -> Floats:
    """Return the time to get `drop` below the start, or to the top of an arc that never does."""
    return (rising + np.sqrt(np.maximum(rising**2 + 2 * gravity * drop, 0))) / gravity


def _rebounds(strikes: Floats, impact: Floats, gravity: float) -> Pausing[Floats]:
    """Return the velocity of the softest bounce that clears the targets, where there is one."""
    targets = np.unique(strikes, axis=0)
    targets = targets[:: -(-len(targets) // _MOST_OBSTACLES)]
    rebound, unsettled = impact * _OFF_TARGET[0], np.arange(len(strikes))
    for kept in _OFF_TARGET:
        velocity, offset = impact[unsettled] * kept, targets - strikes[unsettled, None]
        blocked = np.zeros(len(unsettled), dtype=bool)
        for depth in (0.0, _TARGET_DEPTH):
            yield None
            time = _time_to_fall(depth - offset[..., 2], velocity[:, 2:], gravity)
            miss = offset[..., :2] - velocity[:, None, :2] * time[..., None]
            blocked |= ((miss**2).sum(-1) < _TARGET_REACH**2).any(axis=1)
        rebound[unsettled[~blocked]] = velocity[~blocked]
        unsettled = unsettled[blocked]
    return rebound


def _share(starts: Floats, ends: Floats) -> list[list[int]]:
    """Return the shots of each ball, with as few balls as the shots' spans of time allow."""
    balls: list[list[int]] = []
    free: list[tuple[float, int]] = []
    for shot in np.argsort(starts).tolist():
        if free and free[0][0] <= starts[shot]:
            ball = heapq.heappop(free)[1]
        else:
            ball = len(balls)
            balls.append([])
        balls[ball].append(shot)
        heapq.heappush(free, (ends[shot], ball))
    return balls
