"""From a chain and its surroundings to the turn of each bone.

Under gravity the bones are sprung to their animation, and their own inertia swings them. With no
gravity they are sprung to the follow-through of `chain.py`, which they play exactly until wind, a
link or a collider disturbs it.
"""

from typing import NamedTuple

import numpy as np

from ... import rotations
from ...arrays import Floats, Ints
from ...errors import InputError
from ..chain import Chain, Follow, Schedule, follow_through, measure
from ..cuts import shots
from ..resampling import interpolated
from .batch import STEP_RATE, Batch, Surroundings
from .bounds import neighbour_links
from .contacts import Clock
from .posing import dot, posed_ends, turns_toward, unit
from .preview import Memory
from .shot import Shot

MAX_JOINED_BONES = 400
MAX_BONE_STEPS = 2_000_000
_BATCH = 50  # bones; separate trees are stepped together up to this, which shares Python's overhead
_LONGEST_RUN_IN = 5.0  # seconds of laps, for a loop to find its rhythm
_SAME_LAP = 2e-4  # radians


class Result(NamedTuple):
    """The simulated bones. Turns and shifts are as `follow_through` returns them."""

    turns: Floats
    shifts: Floats
    depths: Floats  # (samples,) how far a bone is left inside a collider, or pinned off its path


def simulate(
    schedule: Schedule,
    frame_rate: float,
    chain: Chain,
    follow: Follow,
    around: Surroundings,
    memory: Memory,
    until: float | None = None,
) -> Result:
    """Return the follow-through of a chain that hangs, blows or collides.

    A whole run is kept in `memory`. With `until`, the result is a preview: right up to that time,
    and taken from the memory as far as the motion is the same. A loop has no preview.
    """
    times, pins, cuts, periodic = schedule
    rate = frame_rate * max(round(STEP_RATE / frame_rate), 1)
    if (times[-1] - times[0]) * rate * len(chain.parent) > MAX_BONE_STEPS:
        raise InputError(
            f"{len(chain.parent)} bones over {times[-1] - times[0]:,.0f} s are too many to "
            "simulate. Shorten the animation, or split the bones among several modifiers"
        )
    hangs = bool(around.gravity.any())
    turns: Floats = np.zeros((len(times), len(chain.parent), 3))
    shifts = turns
    if not hangs or follow.jiggle:
        turns, shifts = follow_through(schedule, chain, follow)
        turns = 0 * turns if hangs else turns
    pinned = np.zeros(turns.shape[:2], dtype=bool)
    for bone, keys in enumerate(pins):
        pinned[np.asarray(keys.index, dtype=int), bone] = True
    held = np.array([np.zeros(len(cuts), bool) if k.held is None else k.held for k in pins]).T

    ends = posed_ends(chain, turns, shifts)
    links = np.zeros((0, 2), dtype=int)
    if around.link_stretch is not None:
        links = neighbour_links(chain.parent, chain.ends(chain.rest)[1])
    clocks = [_clock(samples, times[samples], rate) for samples in shots(cuts)]
    deflections, depths = np.zeros_like(turns), np.zeros(len(times))
    played: list[tuple[list[Floats], Floats]] = []
    for bones in _batches(chain, links):
        batch = Batch(chain, follow, around, bones, links, ends, np.diff(times))
        steps = [batch.shot(clocks[0], pinned, held, clocks[-1] if periodic else None)]
        steps += [batch.shot(clock, pinned, held, None) for clock in clocks[1:]]
        lap = chain.axes[0, bones] @ rotations.transposed(chain.axes[-1, bones])
        if until is None:
            results = _play(steps, lap if periodic else None, times[-1] - times[0])
        else:
            lasts = [np.searchsorted(clock.times, until, "right") for clock in clocks]
            numbered = enumerate(zip(steps, lasts, strict=True), len(played))
            results = [memory.preview(n, shot, int(last)) for n, (shot, last) in numbered]
        played += zip((shot.inputs for shot in steps), results, strict=True)
        for clock, shot, result in zip(clocks, steps, results, strict=True):
            at = clock.samples
            deflections[at[:, None], bones] = interpolated(clock.times, result, times[at])
            depths[at] = np.maximum(depths[at], np.interp(times[at], clock.times, shot.depths))
    if until is None:
        memory.shots = played
    if not np.isfinite(deflections).all():
        raise InputError("The chain is thrown about too hard to simulate. Check its scale and wind")

    if deflections.any():
        turns = turns_toward(chain, turns, unit(unit(ends[1] - ends[0]) + deflections))
        turns *= chain.swings
    if around.colliders:
        forced = np.sqrt(dot(turns, turns)) * pinned * chain.length
        depths = np.maximum(depths, np.where(depths != 0, forced.max(axis=1), 0))
    else:  # the limit is soft in a step, and here no collider can object to making it exact
        size = np.sqrt(dot(turns, turns))[..., None]
        turns *= np.minimum(follow.angle_limit / np.maximum(size, 1e-30), 1)
    turns[pinned] = 0
    if periodic:
        turns[-1] = turns[0]
    return Result(turns, shifts, depths)


def _clock(samples: Ints, times: Floats, rate: float) -> Clock:
    count = max(round((times[-1] - times[0]) * rate), len(times) > 1)
    return Clock(samples, times, np.linspace(times[0], times[-1], count + 1))


def _batches(chain: Chain, links: Ints) -> list[Ints]:
    """Return sets of bones that can be stepped apart from the others."""
    island = measure(chain.parent, chain.length)[0]
    for one, other in links:
        island[island == island[other]] = island[one]
    batches: list[list[int]] = [[]]
    for name in np.unique(island):
        bones = np.flatnonzero(island == name).tolist()
        if len(bones) > MAX_JOINED_BONES:
            raise InputError(
                f"{len(bones)} bones are joined or linked, and at most {MAX_JOINED_BONES} can be "
                "simulated together. Select fewer"
            )
        if batches[-1] and len(batches[-1]) + len(bones) > _BATCH:
            batches.append([])
        batches[-1] += bones
    return [np.sort(bones) for bones in batches]


def _play(steps: list[Shot], lap: Floats | None, seconds: float) -> list[Floats]:
    """Return the deflections of each shot. `lap` turns those at a loop's end to its start."""

    def from_rest(shot: Shot) -> Floats:
        start = shot.settled()
        return shot.run(start, start)

    if lap is None:
        return [from_rest(shot) for shot in steps]

    def carried_on(result: Floats) -> tuple[Floats, Floats]:
        start, before = np.einsum("bij,tbj->tbi", lap, result[[-1, max(len(result) - 2, 0)]])
        return start, before

    results = [from_rest(shot) for shot in steps[len(steps) > 1 :]]
    if len(steps) > 1:
        return [steps[0].run(*carried_on(results[-1])), *results]
    for _ in range(int(np.ceil(_LONGEST_RUN_IN / seconds))):
        earlier, results[0] = results[0], steps[0].run(*carried_on(results[0]))
        if np.abs(results[0][-2:] - earlier[-2:]).max() < _SAME_LAP:
            return results
    # No two laps are alike, so one is made to end as the lap before it did.
    return [steps[0].run(*carried_on(results[0]), toward=results[0])]
