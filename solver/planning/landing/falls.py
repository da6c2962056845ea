"""When a prop is taken to land, and how its fall is aimed at the key that follows."""

from dataclasses import replace

import numpy as np

from ... import rotations
from ...arrays import Floats
from ...spacetime.pauses import Pausing
from ..clip import Clip, Options
from .simulation import Launch, Path, Steering, World, cleared, simulate
from .solid import Solid, tangents

ON_THE_SET, LEAST_ON_THE_SET = 0.05, 0.01  # sizes, and metres
FACING_UP = 0.3  # the cosine beyond which a surface can be lain on
# A throw that would rise by more than these is a drop that comes to rest before its key.
STEEP, LOFTY = 0.5, 0.25  # shares of the way that it goes, and of the height that it falls
MOST_SHOTS = 10
ON_TARGET = 0.02  # sizes
WIDEST_MISS = 0.35  # of the height that it falls


def world_of(clip: Clip, options: Options, gravity: Floats, sample: int) -> World:
    """Return what acts on a rigid clip that falls from a sample on."""
    solid = Solid.of(clip, sample)
    return World(solid, clip.solids, clip.times, gravity, options.bounce, options.friction)


def lies_on_the_set(world: World, sample: int, to_world: Floats, gap: float = ON_THE_SET) -> bool:
    """Tell whether the set is within `gap` sizes under a solid that is at this (4, 4) place."""
    solid = world.solid
    within = max(gap * solid.size, LEAST_ON_THE_SET)
    near = solid.touches(world.scenery, sample, solid.centres(to_world), to_world[:3, :3], within)
    return bool(np.any((near.normals @ world.up > FACING_UP) & (near.gaps < within)))


def launch_of(world: World, to_world: Floats, sample: int, other: int, falls: bool) -> Launch:
    """Return how a (K, 4, 4) motion leaves a sample, judged by an `other` one before or after it.

    It `falls` freely between the two, or else moves evenly.
    """
    seconds = world.times[other] - world.times[sample]
    centre, there = world.solid.centres(to_world[[sample, other]])
    turn = to_world[sample, :3, :3]
    velocity = (there - centre) / seconds - falls * world.gravity * seconds / 2
    next_to_it = sample + int(np.sign(other - sample))
    spin = rotations.log(to_world[next_to_it, :3, :3] @ turn.T)
    spin /= world.times[next_to_it] - world.times[sample]
    return Launch(sample, centre, turn, velocity, spin)


def lands_early(world: World, launch: Launch, last: int, goal: Floats) -> bool:
    """Tell whether one flight to a (4, 4) goal would be a steeper throw than anyone meant."""
    seconds = world.times[last] - world.times[launch.sample]
    way = world.solid.centres(goal) - launch.centre
    climb = way @ world.up / seconds + world.strength * seconds / 2
    rise = max(climb, 0) ** 2 / (2 * world.strength)
    own_rise = (launch.velocity @ world.up) ** 2 / (2 * world.strength)
    if lies_on_the_set(world, launch.sample, world.solid.to_world(launch.centre, launch.turn)):
        comes_down = launch.velocity @ world.up < 0 and own_rise > world.solid.size / 2
        return bool(world.bounce and comes_down and rise > own_rise)
    across = np.linalg.norm(np.cross(way, world.up))
    return bool(rise > max(STEEP * across, -LOFTY * way @ world.up, (1 + STEEP) * own_rise))


def aimed(world: World, launch: Launch, keyed: Floats, deflects: bool) -> Pausing[Path | None]:
    """Return a fall that ends where the (samples, 4, 4) `keyed` motion does, if there is one.

    The level part of the launch is chosen to suit, unless the first impact `deflects` the solid.
    """
    solid, last = world.solid, launch.sample + len(keyed) - 1
    goal = solid.centres(keyed[-1])
    steering = Steering()
    if not solid.is_round:
        # It would tumble to rest on any face, so it turns as keyed, in time for the landing.
        steering = Steering(np.broadcast_to(keyed[-1, :3, :3], (len(keyed), 3, 3)))
        trial = yield from simulate(world, launch._replace(turn=keyed[-1, :3, :3]), last, steering)
        steering = Steering(_hurried(keyed[:, :3, :3], max(int(trial.touched.argmax()) - 1, 1)))
    axes = tangents(world.up)

    def shot(change: Floats) -> Pausing[Path]:
        if deflects:
            return simulate(world, launch, last, replace(steering, kick=change @ axes))
        thrown = launch._replace(velocity=launch.velocity + change @ axes)
        return simulate(world, thrown, last, steering)

    # Broyden's method, on the launch.
    change = np.zeros(len(axes))
    best = path = yield from shot(change)
    moving = max(int(path.touched.argmax()), 2) * np.diff(world.times).mean()
    slope, miss = np.eye(len(axes)) * 1.5 * moving, axes @ (goal - path.centres[-1])
    least = np.linalg.norm(miss)
    for _ in range(MOST_SHOTS):
        if least < ON_TARGET * solid.size:
            break
        step = np.linalg.lstsq(slope, miss, rcond=None)[0]
        step *= min(
            1, (np.linalg.norm(change) + np.linalg.norm(miss) / moving) / np.linalg.norm(step)
        )
        change = change + step
        path = yield from shot(change)
        earlier, miss = miss, axes @ (goal - path.centres[-1])
        slope += np.outer(earlier - miss - slope @ step, step) / (step @ step)
        if np.linalg.norm(miss) < least:
            best, least = path, np.linalg.norm(miss)
    height = np.ptp(best.centres @ world.up)
    too_far = abs((goal - best.centres[-1]) @ world.up) > WIDEST_MISS * (height + solid.size)
    if too_far or not best.touched[:-1].any():
        return None
    return bent_to(world, (yield from cleared(world, best)), keyed[-1])


def bent_to(world: World, path: Path, goal: Floats) -> Path:
    """Return a path that ends exactly at a (4, 4) goal. Where it is at rest, it still is."""
    travelled = np.cumsum(np.linalg.norm(np.diff(path.centres, axis=0), axis=1) + 1e-12)
    along = np.r_[0, travelled / travelled[-1]][:, None]
    share = along
    if not path.touched[-1]:  # an even drift keeps its last flight a free fall
        times = world.times[path.samples]
        share = np.interp(times, times[[np.flatnonzero(path.touched)[-1], -1]], [0, 1])[:, None]
    centres = path.centres + share * (world.solid.centres(goal) - path.centres[-1])
    turns = rotations.exp(along * rotations.log(goal[:3, :3] @ path.turns[-1].T)) @ path.turns
    return path._replace(centres=centres, turns=turns)


def _hurried(turns: Floats, rows: int) -> Floats:
    """Return the same (samples, 3, 3) turning, done evenly within so many rows."""
    steps = rotations.log(turns[1:] @ rotations.transposed(turns[:-1]))
    turned = np.r_[0, np.cumsum(np.linalg.norm(steps, axis=1) + 1e-12)]
    wanted = turned[-1] * np.minimum(np.arange(len(turns)) / rows, 1)
    position = np.interp(wanted, turned, np.arange(len(turns)))
    before = np.minimum(position.astype(int), len(steps) - 1)
    return rotations.exp((position - before)[:, None] * steps[before]) @ turns[before]
