"""From a chain and its surroundings to the turn of each bone.

Under gravity the bones are sprung to their animation, and their own inertia swings them. With no
gravity they are sprung to the follow-through of `chain.py`, which they play exactly until wind, a
link or a collider disturbs it.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from ... import rotations
from ...arrays import Floats, Ints, Mask
from ...errors import InputError
from ..chain import Chain, Follow, follow_through, measure
from ..cuts import shots
from ..keys import Keys
from ..resampling import interpolated
from .bounds import Bounds, Locks, neighbour_links
from .contacts import Clock, Collider, Probes
from .linkage import Linkage
from .pinning import Pinning
from .posing import dot, posed_ends, turns_toward, unit
from .shot import Drive, Restraints, Shot

STEP_RATE = 96.0  # steps a second, or the nearest rate that has a step on every frame
MAX_JOINED_BONES = 400
MAX_BONE_STEPS = 2_000_000
_BATCH = 50  # bones; separate trees are stepped together up to this, which shares Python's overhead
_LONGEST_RUN_IN = 5.0  # seconds of laps, for a loop to find its rhythm
_SAME_LAP = 2e-4  # radians


@dataclass(frozen=True)
class Surroundings:
    """What acts on a chain besides the motion that carries it."""

    gravity: Floats  # (samples, 3) in m/s²
    wind: Floats | None  # (samples, bones, 3) in m/s², at each tip
    colliders: Sequence[Collider]
    radius: float
    friction: float
    link_stretch: float | None  # how far linked neighbours may part, as a share; None for no links


@dataclass(frozen=True)
class Result:
    """The simulated bones. Turns and shifts are as `follow_through` returns them."""

    turns: Floats
    shifts: Floats
    depths: Floats  # (samples,) how far a bone is left inside a collider, or pinned off its path


def simulate(
    times: Floats,
    frame_rate: float,
    chain: Chain,
    follow: Follow,
    around: Surroundings,
    pins: list[Keys],
    cuts: Mask,
    periodic: bool,
) -> Result:
    """Return the follow-through of a chain that hangs, blows or collides."""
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
        turns, shifts = follow_through(times, chain, follow, pins, cuts, periodic)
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
    for bones in _batches(chain, links):
        batch = _Batch(chain, follow, around, bones, links, ends, np.diff(times))
        steps = [batch.shot(clocks[0], pinned, held, clocks[-1] if periodic else None)]
        steps += [batch.shot(clock, pinned, held, None) for clock in clocks[1:]]
        lap = chain.axes[0, bones] @ rotations.transposed(chain.axes[-1, bones])
        results = _play(steps, lap if periodic else None, times[-1] - times[0])
        for clock, shot, result in zip(clocks, steps, results, strict=True):
            at = clock.samples
            deflections[at[:, None], bones] = interpolated(clock.times, result, times[at])
            depths[at] = np.maximum(depths[at], np.interp(times[at], clock.times, shot.depths))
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


class _Batch:
    """Some whole trees of a chain, numbered among themselves."""

    def __init__(
        self,
        chain: Chain,
        follow: Follow,
        around: Surroundings,
        bones: Ints,
        links: Ints,
        ends: tuple[Floats, Floats],
        intervals: Floats,
    ) -> None:
        self._chain, self._follow, self._bones = chain, follow, bones
        self._around = replace(around, wind=None if around.wind is None else around.wind[:, bones])
        self._links = np.searchsorted(bones, links[np.isin(links[:, 0], bones)])
        parent = np.where(chain.parent[bones] < 0, -1, np.searchsorted(bones, chain.parent[bones]))
        heads, tips = (points[:, bones] for points in ends)
        self._nodes = np.concatenate([heads, tips], axis=1)
        self._linkage = Linkage(parent, heads, tips, follow.lag)
        rest = np.concatenate([points[bones] for points in chain.ends(chain.rest)])
        self._probes = Probes(self._linkage, self._links, rest, around.radius)
        self._springs = np.column_stack(follow.spring.per_interval(intervals))
        self._gravity = float(np.linalg.norm(around.gravity, axis=1).mean())
        self._integrator = cache(self._linkage.integrator)

    def shot(self, clock: Clock, pinned: Mask, held: Mask, before: Clock | None) -> Shot:
        """Return the steps of a clock. `pinned` is by sample and bone, and `held` by interval.

        In a loop, the shot `before` runs on into this one.
        """
        linkage, around = self._linkage, self._around
        step = float(np.diff(clock.times[:2]).sum()) or 1 / STEP_RATE
        nodes = clock.on_steps(self._nodes)
        directions = unit(nodes[:, linkage.count :] - nodes[:, : linkage.count])
        within = np.searchsorted(clock.sample_times, clock.times + step / 2) - 1
        intervals = np.minimum(clock.samples[within], len(self._springs) - 1)
        omega = float(self._springs[intervals[0], 0])

        on_steps = held[intervals][:, self._bones]
        samples, joints = np.nonzero(pinned[clock.samples][:, self._bones])
        on_steps[
            np.rint((clock.sample_times[samples] - clock.times[0]) / step).astype(int), joints
        ] = 1
        period = 2 * np.pi / np.sqrt(omega**2 + self._gravity / linkage.reach + 1e-9)
        pinning = Pinning(linkage, on_steps, step, period, before is clock)

        pull = clock.on_steps(around.gravity)[:, None] + np.zeros_like(directions)
        if around.wind is not None:
            pull += clock.on_steps(around.wind)
        forces = linkage.loads @ pull
        if on_steps.any() and pull.any():
            forces += pinning.bearing(forces, directions)
        steady, load = forces[0].copy(), float(np.linalg.norm(pull[0], axis=1).max())
        axes: Floats = np.zeros((*directions.shape, 3))
        if not self._chain.swings[self._bones].all() or (self._follow.strength != 1).any():
            axes = clock.on_steps(self._chain.axes[:, self._bones])
        if self._gravity and len(nodes) > 2:
            forces += self._inertia(nodes, directions, axes, step, before)
        # An animated spring is rounded, so that few matrices have to be made.
        springs = np.exp(np.round(np.log(self._springs[intervals] + 1e-9), 2))
        if np.ptp(self._springs, axis=0).max() == 0:
            springs = self._springs[intervals]
        integrators = [self._integrator(step, *s, self._gravity) for s in springs.tolist()]
        drive = Drive(
            nodes, directions, forces, integrators, linkage.settler(step, omega, load), steady
        )

        bounds = self._bounds(clock, nodes)
        locks = Locks(linkage, self._chain.swings[self._bones], axes, directions, bounds.count)
        sensors = [collider.sensor(clock, self._probes, nodes) for collider in around.colliders]
        near = [sensor for sensor in sensors if sensor is not None]
        return Shot(
            linkage, drive, Restraints(bounds, locks, pinning, self._probes, near, around.friction)
        )

    def _inertia(
        self, nodes: Floats, directions: Floats, axes: Floats, step: float, before: Clock | None
    ) -> Floats:
        """Return the force on each bone of the animation's own acceleration."""
        speeds = np.diff(nodes[:, self._linkage.count :], axis=0) / step
        # A shot that opens in mid-run starts with no jolt.
        entry = speeds[:1]
        if before is not None and len(before.times) > 1:
            tips = before.on_steps(self._nodes[:, self._linkage.count :])
            leaving = np.diff(tips[-2:], axis=0) / np.diff(before.times[-2:])
            own = self._chain.axes[[0, -1]][:, self._bones]
            entry = np.einsum("bij,bkj,tbk->tbi", own[0], own[1], leaving)
        changes = np.diff(np.concatenate([entry, speeds, speeds[-1:]]), axis=0)
        forces = self._linkage.loads @ (changes / -step)
        if (self._follow.strength != 1).any():
            torques = np.einsum("tbji,tbj->tbi", axes, rotations.cross(directions, forces))
            extra = np.einsum("tbij,tbj->tbi", axes, torques * (self._follow.strength - 1))
            forces += rotations.cross(extra, directions)
        return forces

    def _bounds(self, clock: Clock, nodes: Floats) -> Bounds:
        """Return the angle limits, and links as long as in the animation plus their stretch."""
        ends = self._linkage.count + self._links
        longest: Floats = np.zeros((len(nodes), 0))
        if len(ends):
            tips = self._chain.ends(self._chain.to_world)[1][:, self._bones]
            animated = np.linalg.norm(np.diff(tips[:, self._links], axis=2)[:, :, 0], axis=-1)
            longest = clock.on_steps(animated) * (1 + (self._around.link_stretch or 0.0))
        spans = nodes[:, ends[:, 1]] - nodes[:, ends[:, 0]]
        return Bounds(self._linkage, self._follow.angle_limit, self._links, spans, longest)
