"""Steps a solid through time. Flights are exact, and each impact is found when it happens."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ... import rotations
from ...arrays import Floats, Mask
from ...scenery.pieces import Scenery, overlap, placed_bounds
from ...spacetime.pauses import Pausing
from .impulses import velocity_change
from .solid import Solid, Touches, few, surface_velocities

STEP = 0.04  # of the solid's unit of time, near the set
SHORTEST_STEP = 1 / 500  # seconds; a tiny solid takes no more steps than this allows
MOST_IMPACTS = 12  # within one such step
TOUCHING = 1e-3  # sizes
LONGEST_TURN = 0.2  # radians in a step
LEAST_HOP = 0.03  # seconds; a briefer bounce would not be seen
AT_REST = 2e-3  # sizes in the solid's unit of time
ROLLING_FRICTION = 0.06


@dataclass(frozen=True)
class World:
    """A solid, and all that acts on it."""

    solid: Solid
    scenery: Scenery
    times: Floats
    gravity: Floats
    bounce: float
    friction: float

    @property
    def can_land(self) -> bool:
        return bool(self.scenery) and bool(self.gravity.any())

    @cached_property
    def strength(self) -> float:
        return float(np.linalg.norm(self.gravity))

    @cached_property
    def up(self) -> Floats:
        return -self.gravity / self.strength

    @cached_property
    def time_unit(self) -> float:
        return float(np.sqrt(self.solid.size / self.strength))

    @cached_property
    def set_speeds(self) -> Floats:
        """Return the speed of the fastest piece of the set, in each step between samples."""
        moving = (own for own in self.scenery.pieces if own.moves)
        steps = [
            np.abs(placed_bounds(own.surface.bounds, np.diff(own.to_world, axis=0))).max(1)
            for own in moving
        ]
        longest = np.linalg.norm([np.zeros((len(self.times) - 1, 3)), *steps], axis=-1).max(0)
        return longest / np.diff(self.times)


class Launch(NamedTuple):
    """How a solid sets off from a sample. Vectors are in the world."""

    sample: int
    centre: Floats
    turn: Floats
    velocity: Floats
    spin: Floats


class Impact(NamedTuple):
    """Where a solid rebounds from a piece that stands still."""

    sample: int  # the one before
    centre: Floats
    normal: Floats


class Path(NamedTuple):
    """A solid's motion from its launch on. Each array has a row for each sample."""

    first: int
    centres: Floats
    turns: Floats
    touched: Mask  # it met the set since the sample before

    @property
    def last(self) -> int:
        return self.first + len(self.centres) - 1

    @property
    def samples(self) -> slice:
        return slice(self.first, self.last + 1)

    @property
    def supported(self) -> Mask:
        """Return the samples whose acceleration is not that of a free fall."""
        return self.touched | np.r_[self.touched[1:], False]


@dataclass(frozen=True)
class Steering:
    """What the keys ask of a fall, beyond physics."""

    turns: Floats | None = None  # (samples, 3, 3) in place of a free spin
    kick: Floats = field(default_factory=lambda: np.zeros(3))  # added at the first impact


def simulate(
    world: World, launch: Launch, last: int, steering: Steering | None = None
) -> Pausing[Path]:
    """Return the path of a solid from its launch to the sample `last`."""
    steering = steering or Steering()
    body = _Body(world, launch, steering)
    rows = [(launch.centre, launch.turn, False)]
    for sample in range(launch.sample, last):
        if steering.turns is not None:
            goal = steering.turns[sample + 1 - launch.sample]
            body.steer(goal, world.times[sample + 1] - world.times[sample])
        if not body.sleeps:
            body.advance(sample)
            yield None
        rows.append((body.centre, body.turn, body.touched))
    return _with_contact_frames(
        Path(launch.sample, *map(np.array, zip(*rows, strict=True))), body.impacts
    )


def _with_contact_frames(path: Path, impacts: list[Impact]) -> Path:
    """Put the nearer sample of each lone impact on the set, or the solid would turn in mid-air."""
    centres, touched = path.centres.copy(), path.touched.copy()
    for impact in impacts:
        before = impact.sample - path.first
        heights = (path.centres[before : before + 2] - impact.centre) @ impact.normal
        row = before + int(heights.argmin())
        is_lone = sum(abs(other.sample - impact.sample) < 2 for other in impacts) == 1
        if is_lone and heights.min() > 0 and 0 < row < len(centres) - 2:
            centres[row] -= heights.min() * impact.normal
            touched[row : row + 2] = True
    return path._replace(centres=centres, touched=touched)


def cleared(world: World, path: Path) -> Pausing[Path]:
    """Return a path with what is left of its overlap with the set taken out."""
    centres = path.centres.copy()
    last: Floats = np.zeros(3)
    is_still = np.r_[False, ~np.diff(path.centres, axis=0).any(1)]
    for row in range(1, len(centres)):
        if not is_still[row]:
            last = world.solid.way_out(
                world.scenery, path.first + row, centres[row], path.turns[row]
            )
            yield None
        centres[row] += last
    return path._replace(centres=centres)


class _Body:
    """The state of a solid as it moves."""

    def __init__(self, world: World, launch: Launch, steering: Steering) -> None:
        self._world, self._kick = world, steering.kick
        self.centre, self.turn = launch.centre, launch.turn
        self.touched = self.sleeps = False
        self.impacts: list[Impact] = []
        self._velocity, self._spin = launch.velocity, launch.spin
        self._is_steered = steering.turns is not None
        self._step = max(STEP * world.time_unit, SHORTEST_STEP)
        self._touching = TOUCHING * world.solid.size

    def steer(self, turn: Floats, seconds: float) -> None:
        """Have the solid come to a rotation in so many seconds."""
        self._spin = rotations.log(turn @ self.turn.T) / seconds
        self.sleeps &= bool(np.abs(self._spin).max() < 1e-6)

    def advance(self, sample: int) -> None:
        """Move on from one sample to the next."""
        world, solid = self._world, self._world.solid
        whole = left = float(world.times[sample + 1] - world.times[sample])
        self.touched, was_at, was_turned = False, self.centre, self.turn
        while left > 1e-9:
            now = sample + 1 - left / whole
            turning = float(np.linalg.norm(self._spin))
            speed = (
                np.linalg.norm(self._velocity) + world.strength * left + world.set_speeds[sample]
            )
            reach = solid.radius + speed * left
            room = world.scenery.nearest(np.array(now), self.centre[None], reach).distance[0]
            seconds = min(left, (room - solid.radius) / speed, LONGEST_TURN / (turning + 1e-12))
            if seconds >= min(self._step, left):
                self._fly(seconds)
            else:
                seconds = left / np.ceil(left / self._step - 1e-6)
                reach = 2 * self._touching + (speed + turning * solid.radius) * seconds
                near = solid.touches(world.scenery, now, self.centre, self.turn, float(reach))
                seconds = self._meet(near, now, whole, seconds)
            left -= seconds
        moved = (
            np.linalg.norm(self.centre - was_at) / solid.size + np.abs(self.turn - was_turned).max()
        )
        still = np.linalg.norm(self._velocity) * world.time_unit < AT_REST * solid.size
        if self.touched and still and moved < AT_REST * whole / world.time_unit:
            movers = (own.swept for own in world.scenery.pieces if own.moves)
            self.sleeps = not any(overlap(box, self.centre[None], solid.size) for box in movers)

    def _meet(self, near: Touches, now: float, whole: float, seconds: float) -> float:
        """Take a step near the set, as far as the next impact. Return how long that is."""
        world = self._world
        under = surface_velocities(world.scenery, now, whole, self.centre + near.arms, near.pieces)
        slow = world.strength * self._step
        touching = near.gaps < self._touching
        if np.any(touching & (self._parting(near, under) < -slow)):
            self._collide(near.chosen(touching), under[touching])
            if world.bounce and not under.any():
                self.impacts.append(Impact(int(now), self.centre, near.normals[near.gaps.argmin()]))

        # What comes fast is left for an impact of its own. What comes slowly is held back.
        parting = self._parting(near, under)
        comes_fast = ~touching & (parting < -slow)
        if comes_fast.any():
            gaps, rates = near.gaps[comes_fast] - self._touching / 4, -parting[comes_fast]
            pull = np.maximum(-near.normals[comes_fast] @ world.gravity, 0)
            soonest = np.min(2 * gaps / (rates + np.sqrt(rates**2 + 2 * pull * gaps)))
            seconds = min(seconds, max(float(soonest), self._step / MOST_IMPACTS**2))
        ahead = near.gaps + np.minimum(parting, 0) * seconds
        held = ~comes_fast & (ahead < self._touching + world.strength * seconds**2)
        held &= parting < slow
        if held.any():
            self._rest_on(near.chosen(held), under[held], seconds)
        else:
            self._fly(seconds)
        return seconds

    def _over_the_set(self, touches: Touches, under: Floats) -> Floats:
        """Return the velocity of each point, as the set that moves by `under` sees it."""
        spin = self._spin * (not self._is_steered)
        return self._velocity + np.cross(spin, touches.arms) - under

    def _parting(self, touches: Touches, under: Floats) -> Floats:
        return np.sum(self._over_the_set(touches, under) * touches.normals, axis=1)

    def _push(self, touches: Touches, under: Floats, least: Floats) -> float:
        """Apply the impulses that make each point part at its `least` speed. Return their sum."""
        rows = few(touches)
        touches, mobility = touches.chosen(rows), np.eye(6)
        mobility[3:, 3:] = np.linalg.inv(self._inertia(self.turn)) * (not self._is_steered)
        velocities = self._over_the_set(touches, under[rows])
        change, total = velocity_change(
            touches, velocities, least[rows], mobility, self._world.friction
        )
        self._velocity, self._spin = self._velocity + change[:3], self._spin + change[3:]
        self.touched |= total > 0
        return total

    def _collide(self, touches: Touches, under: Floats) -> None:
        world, before = self._world, self._energy(under[0])
        rebound = -world.bounce * self._parting(touches, under)
        self._push(touches, under, rebound * (rebound > world.strength * LEAST_HOP / 2))
        # With friction, Newton's law of impact can add energy.
        share = np.sqrt(min(before / (self._energy(under[0]) + 1e-300), 1))
        self._velocity = under[0] + share * (self._velocity - under[0]) + self._kick
        self._spin = self._spin * (1 if self._is_steered else share)
        self._kick = np.zeros(3)

    def _rest_on(self, touches: Touches, under: Floats, seconds: float) -> None:
        world, before = self._world, self._velocity
        self._velocity = before + world.gravity * seconds
        pressed = self._push(touches, under, -np.maximum(touches.gaps, 0) / seconds)
        if world.solid.can_roll and not self._is_steered:
            rolling = self._velocity - under[0]
            rim = np.linalg.norm(self._spin) * np.linalg.norm(touches.arms, axis=1).min()
            speed = max(np.linalg.norm(rolling), rim) + 1e-300
            rolls = 1 if world.solid.is_round else rim / speed
            share = max(1 - rolls * ROLLING_FRICTION * pressed / speed, 0)
            self._velocity, self._spin = under[0] + share * rolling, share * self._spin
        # Along the surface the mean speed gives the exact distance.
        normal = touches.normals[touches.gaps.argmin()]
        lag = (before - self._velocity) / 2
        lag -= normal * (lag @ normal) * (pressed > 0)
        self._move(self._velocity + lag, seconds)
        self.centre = self.centre - min(touches.gaps.min(), 0) * normal

    def _fly(self, seconds: float) -> None:
        gained = self._world.gravity * seconds
        self._move(self._velocity + gained / 2, seconds)
        self._velocity = self._velocity + gained

    def _move(self, velocity: Floats, seconds: float) -> None:
        """Move at a velocity, and turn so that the angular momentum stays."""
        self.centre = self.centre + velocity * seconds
        if self._is_steered or self._world.solid.is_round:
            self.turn = rotations.exp(self._spin * seconds) @ self.turn
            return
        momentum = self._inertia(self.turn) @ self._spin
        half_way = rotations.exp(self._spin * seconds / 2) @ self.turn
        spin = np.linalg.solve(self._inertia(half_way), momentum)
        self.turn = rotations.exp(spin * seconds) @ self.turn
        self._spin = np.linalg.solve(self._inertia(self.turn), momentum)

    def _inertia(self, turn: Floats) -> Floats:
        return turn @ self._world.solid.inertia @ turn.T

    def _energy(self, under: Floats) -> float:
        velocity, spin = self._velocity - under, self._spin * (not self._is_steered)
        return float(velocity @ velocity + spin @ self._inertia(self.turn) @ spin)
