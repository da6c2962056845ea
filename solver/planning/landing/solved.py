"""The falls of a rigid clip that has been solved: between its own keys, and after the last."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from ...arrays import Floats, Mask
from ...spacetime.motion import Motion
from ...spacetime.pauses import Pausing
from ..clip import Clip, Options, runs_of
from ..plan import Plan
from ..tags import Airborne, Contact, Grip, Reach, Velocity
from .falls import aimed, lands_early, launch_of, lies_on_the_set, world_of
from .simulation import Launch, Path, World

LIKE_AN_ARC = 0.35  # of its length; a source that is nearer than this to a free fall is one
ALOFT = 0.5  # sizes above the set; a lower key may be one that was meant to be on it


def last_bound(clip: Clip) -> int:
    """Return the last sample at which a key, a tag or a hand has a say in a prop's motion."""
    bound = clip.keyed_bodies[:, 0] | clip.frozen
    for kind in (Contact, Reach, Velocity):
        bound = bound | clip.covered_by(kind)
    for grip in clip.tagged(Grip):  # a hand lets go one sample after its force ends
        bound[grip.first : grip.last + 2] = True
    return int(np.flatnonzero(bound).max(initial=0))


def with_toss(clip: Clip, options: Options) -> Clip:
    """Return a clip that flies between its only two keys, if it is to bounce and both are aloft.

    Keys at one height would otherwise be taken to slide on a floor that is not there.
    """
    keys = np.flatnonzero(clip.keyed[:, clip.skeleton.slides].any(1))
    if not options.bounce or len(keys) != 2 or np.ptp(keys) < 2 or clip.tags:
        return clip
    (first, last), source = keys.tolist(), clip.to_world[:, 0]
    world = world_of(clip, options, clip.gravity, first)
    from_rest = launch_of(world, source, first, last, falls=False)._replace(velocity=np.zeros(3))
    if (
        not clip.scenery.pieces
        or any(lies_on_the_set(world, key, source[key], ALOFT) for key in (first, last))
        or np.allclose(source[first], source[last], atol=1e-3 * clip.size)
        or lands_early(world, from_rest, last, source[last])
    ):
        return clip
    return replace(clip, tags=(Airborne(first=first + 1, last=last - 1),))


def falls_of(
    plan: Plan, to_world: Floats
) -> Pausing[tuple[list[tuple[World, Path]], Launch | None]]:
    """Return the falls between the keys of a (K, 4, 4) solved motion, and the launch of the last.

    A held prop has had the former since it was planned.
    """
    falls = [] if plan.gripped.any() else (yield from _between_keys(plan))
    has_landed = bool(falls) and falls[-1][1].last == len(to_world) - 1
    return falls, None if has_landed else _last_launch(plan, to_world)


def _between_keys(plan: Plan) -> Pausing[list[tuple[World, Path]]]:
    """Return the falls that end before the next key."""
    clip = plan.clip
    falls: list[tuple[World, Path]] = []
    keys = np.flatnonzero(clip.keyed[:, clip.skeleton.slides].any(1))
    stated = clip.frozen.copy()
    for kind in (Airborne, Contact, Reach, Velocity):
        stated |= clip.covered_by(kind)
    for number, (first, last) in enumerate(pairwise(keys.tolist())):
        if last - first < 3 or stated[first + 1 : last].any():
            continue
        world = world_of(clip, plan.options, clip.gravity, last)
        ends = clip.to_world[[first, last], 0]
        if lies_on_the_set(world, last, ends[1]):
            stays = not plan.flights.flying[last + 1 : last + 2].any()
        else:
            stays = world.bounce > 0 and not np.allclose(ends[0], ends[1], atol=1e-3 * clip.size)
        if not stays:
            continue
        arrived = bool(falls) and falls[-1][1].last == first
        launch, arc = _launch(plan, world, first, first if arrived else keys[max(number - 1, 0)])
        if lands_early(world, launch, last, ends[1]):
            deflects = bool(launch.velocity.any()) and first > 0
            path = yield from aimed(world, launch, clip.to_world[first : last + 1, 0], deflects)
            falls += [(world, own) for own in (arc, path) if own and path]
    return falls


def _launch(plan: Plan, world: World, sample: int, key_before: int) -> tuple[Launch, Path | None]:
    """Return how a keyed object sets off from a key, and the flight to that key if it is thrown.

    With no `key_before` this one, it sets off from rest, or as a tag says.
    """
    clip, source = plan.clip, plan.clip.to_world[:, 0]
    told = [tag for tag in clip.tagged(Velocity) if tag.first <= sample <= tag.last]
    if told or key_before == sample:
        spin = next((tag.angular for tag in told if tag.angular is not None), np.zeros(3))
        centre, place = world.solid.centres(source[sample]), source[sample, :3, 3]
        velocities = (
            tag.linear + np.cross(spin, centre - place) for tag in told if tag.linear is not None
        )
        velocity = next(velocities, np.zeros(3))
        return Launch(sample, centre, source[sample, :3, :3], velocity, spin), None
    thrown = launch_of(world, source, sample, key_before, falls=True)
    rows = slice(key_before, sample + 1)
    seconds = (clip.times[rows] - clip.times[sample])[:, None]
    arc = thrown.centre + thrown.velocity * seconds + world.gravity * seconds**2 / 2
    length = np.linalg.norm(arc[-1] - arc[0])
    if np.linalg.norm(arc - clip.centre[rows], axis=1).max() < LIKE_AN_ARC * length:
        return thrown, Path(key_before, arc, source[rows, :3, :3], np.zeros(len(arc), dtype=bool))
    return launch_of(world, source, sample, sample - 1, falls=False), None


def _last_launch(plan: Plan, to_world: Floats) -> Launch | None:
    """Return how a (K, 4, 4) solved motion goes on after all that binds it, unless it is over."""
    clip, sample = plan.clip, last_bound(plan.clip)
    world = world_of(clip, plan.options, clip.gravity, sample)
    lies = lies_on_the_set(world, sample, to_world[sample])
    if sample == len(clip.frames) - 1:
        # On the set or in a hand it is where the animator means it to stay, unless it is to bounce.
        flies, is_held = bool(plan.flights.flying[-2]), plan.gripped[-1]
        if not (flies or is_held) or ((lies or is_held) and not world.bounce):
            return None
        return launch_of(world, to_world, sample, sample - 1, falls=flies)
    if not plan.gripped.any() and clip.keyed_bodies[sample, 0]:
        keys = np.flatnonzero(clip.keyed_bodies[: sample + 1, 0])
        return _launch(plan, world, sample, keys[-2:][0])[0]
    launch = launch_of(world, to_world, sample, sample + 1, falls=True)
    sinking = -launch.velocity @ world.up
    if lies and 0 < sinking < world.strength * plan.timeline.steps[sample + 1]:
        return launch._replace(velocity=launch.velocity + sinking * world.up)  # it is set down
    return launch


def with_falls(
    plan: Plan, clip: Clip, to_world: Floats, falls: Sequence[tuple[World, Path]]
) -> Clip:
    """Return a clip whose source is a plan's solved motion with these falls in it.

    `clip` may go on for longer than the plan. Tags say where it flies, and where it is borne.
    """
    count, solved = len(clip.frames), len(to_world)
    motion = to_world[np.minimum(np.arange(count), solved - 1)]
    flying: Mask = np.pad(plan.flights.flying | plan.flights.mistimed, (0, count - solved))
    for world, path in falls:
        rows = slice(path.first, min(path.last + 1, count))
        motion[rows] = world.solid.to_world(path.centres, path.turns)[: count - path.first]
        flying[rows] = ~path.supported[: count - path.first]
        flying[path.first] = False
    origin = np.zeros((count, 3))
    tags = (
        *(tag for tag in clip.tags if not isinstance(tag, Airborne)),
        *(Airborne(first=a, last=b) for a, b in runs_of(flying)),
        *(Grip(first=a, last=b, body=0, point=origin, arm=clip.size) for a, b in runs_of(~flying)),
    )
    source = Motion(motion[:, None, :3, :3], motion[:, None, :3, 3])
    return replace(clip, source=source, keyed_ends=(False, False), tags=tags)
