"""Each shot's flight and bounces, strung together on as few balls as will do."""

import heapq
from typing import NamedTuple

import numpy as np

from ..arrays import Floats
from .curves import Curve

RADIUS = 0.05
_OFF_TARGET = np.array([0.6, 0.6, -0.55])  # share of the velocity that a bounce keeps
_OFF_FLOOR = np.array([0.5, 0.5, -0.3])
_RESET = 0.05  # seconds for each of: staying out of sight, and waiting in the next muzzle


class Ball(NamedTuple):
    location: Curve
    size: Curve  # 0 while it is not in use


def fly(
    fired: Floats, muzzles: Floats, times: Floats, strikes: Floats, floor: float, gravity: float
) -> list[Ball]:
    """A ball strikes, falls to `floor`, and shrinks away during one last hop."""
    down = np.array([0.0, 0.0, -gravity])
    flight = (times - fired)[:, None]
    launch = (strikes - muzzles) / flight - down * flight / 2
    impact = launch + down * flight
    rebound = impact * _OFF_TARGET
    drop = np.maximum(strikes[:, 2:] - floor - RADIUS, RADIUS)
    fall = (rebound[:, 2:] + np.sqrt(rebound[:, 2:] ** 2 + 2 * gravity * drop)) / gravity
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


def _share(starts: Floats, ends: Floats) -> list[list[int]]:
    """The shots of each ball."""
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
