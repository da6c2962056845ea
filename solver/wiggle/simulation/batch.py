"""Sets up some whole trees of a chain to be stepped together."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from ... import rotations
from ...arrays import Floats, Ints, Mask
from ..chain import Chain, Follow
from .bounds import Bounds, Locks
from .contacts import Clock, Collider, Probes
from .linkage import Linkage
from .pinning import Pinning
from .posing import unit
from .shot import Drive, Restraints, Shot

STEP_RATE = 96.0  # steps a second, or the nearest rate that has a step on every frame


@dataclass(frozen=True)
class Surroundings:
    """What acts on a chain besides the motion that carries it."""

    gravity: Floats  # (samples, 3) in m/s²
    wind: Floats | None  # (samples, bones, 3) in m/s², at each tip
    colliders: Sequence[Collider]
    radius: float
    friction: float
    link_stretch: float | None  # how far linked neighbours may part, as a share; None for no links


class Batch:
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
            nodes,
            directions,
            forces,
            springs,
            integrators,
            linkage.settler(step, omega, load),
            steady,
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
