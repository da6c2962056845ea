"""An animation as the solver sees it, free of Blender: metres, kilograms and seconds."""

from dataclasses import dataclass, field
from functools import cached_property
from itertools import pairwise
from typing import Literal, TypeVar

import numpy as np

from ..arrays import Floats, Ints, Mask
from ..scenery import shapes
from ..scenery.flesh import Part, spacing_of
from ..scenery.pieces import Piece, Scenery
from ..scenery.platforms import ground_motion
from ..spacetime.motion import Motion, carried, centre_of_mass, rigid_inverse, transformed
from ..spacetime.pauses import Pausing
from ..spacetime.skeleton import Skeleton
from ..wavelets.detail import Detail
from .tags import GuessKey, JointLimit, Load, Muscle, Obstacle, Placement, Tag

EARTH_GRAVITY = 9.81
WHOLE_POSE = 0.5  # a frame that keys more than this share of the joints is a pose of them all
RESTING_SPEED = 2e-3  # sizes a second
RESTING_RANGE = 0.01  # sizes
T = TypeVar("T", bound=Tag)


@dataclass(frozen=True)
class Probes:
    """The points of a figure that may touch something."""

    body: Ints  # (P,)
    local: Floats  # (K, P, 3) in the body; they move where a small bone rides along
    on_skin: bool  # False if they are joints, which stay a little above the floor


@dataclass(frozen=True)
class Options:
    """The animator's controls."""

    physics: float = 1.0
    closeness: float = 0.5
    smoothness: float = 0.5
    ends: Literal["AUTO", "REST", "OPEN", "LOOP"] = "AUTO"
    styles: tuple[tuple[str, float], ...] = (("NATURAL", 1.0),)  # names in `styles.py`, and weights
    impact_limit: float = 0.0  # body weights; zero for none
    guess_contacts: bool = True
    natural_hinges: bool = True
    friction: float = 1.0
    bounce: float = 0.0  # the share of its speed with which an object leaves an impact
    keeps_turn: bool = False  # its rotation is locked, so it lands without tumbling
    estimate_size: bool = True  # False takes `Clip.gravity` as it is
    real_size: float = 0.0  # metres; if above zero, gravity is scaled to suit it
    mass: float = 0.0  # kilograms; if zero, that of water filling the figure at its real size
    powered_root: bool = False  # the root has an engine of its own
    detail: Detail | None = None  # None for an unknown at every sample

    def style(self, name: str) -> float:
        return dict(self.styles).get(name, 0.0)


@dataclass(frozen=True)
class Clip:
    names: tuple[str, ...]  # of the bodies
    skeleton: Skeleton  # at unit density; planning turns volumes into masses
    probes: Probes
    size: float  # the length that tolerances are shares of; for a human, the height
    frames: Floats  # (K,) rising, not always whole
    frame_rate: float
    source: Motion
    keyed: Mask  # (K, n) the coordinates that the animator keyed
    gravity: Floats
    baked: Mask  # (B,) joints with a key on every frame: a reference, not poses
    frozen: Mask  # (K,) samples outside the window to solve
    keyed_ends: tuple[bool, bool] = (True, True)  # an end with no key is the solver's to choose
    cyclic: bool = False  # the action is marked as a loop
    tags: tuple[Tag, ...] = ()
    limits: tuple[JointLimit, ...] = ()
    placements: tuple[Placement, ...] = ()
    muscles: dict[int, Muscle] = field(default_factory=dict)
    masses: dict[int, float] = field(default_factory=dict)  # kilograms, where the animator set them
    loads: tuple[Load, ...] = ()
    # Planning fills in these two. Each is (K, B, 4, 4) second moments, in the bearing bodies.
    carried: Floats | None = None  # of the loads
    held: Floats | None = None  # of props, whose force reaches the figure through a `Grip`
    scenery: Scenery = field(default_factory=Scenery)
    flesh: tuple[Part, ...] = ()  # none for bare bones
    whole: "Clip | None" = None  # the shot that this is a part of, whose habits it shares

    def tagged(self, kind: type[T]) -> list[T]:
        return [tag for tag in self.tags if isinstance(tag, kind)]

    def covered_by(self, kind: type[Tag], but: tuple[type[Tag], ...] = ()) -> Mask:
        """Return the (K,) samples in the range of a tag of this kind."""
        covered = np.zeros(len(self.frames), dtype=bool)
        for tag in self.tagged(kind):
            covered[tag.samples] |= not isinstance(tag, but)
        return covered

    @property
    def times(self) -> Floats:
        return (self.frames - self.frames[0]) / self.frame_rate

    @property
    def mass(self) -> float:
        return float(self.skeleton.masses.sum())

    @property
    def is_baked(self) -> bool:
        """Tell whether most of the figure has a key on every frame."""
        solved = np.unique(self.skeleton.body)
        return bool(len(solved)) and (self.baked[solved].mean() >= 0.5)

    @property
    def passive(self) -> Mask:
        """Return the (B,) joints that have no muscle."""
        passive = [body for body, muscle in self.muscles.items() if muscle.passive]
        return np.isin(np.arange(len(self.names)), passive)

    @cached_property
    def held_ends(self) -> Mask:
        """Return the (2, B) joints that stay as in the source at each end, keyed there or not."""
        held = np.repeat(np.array(self.keyed_ends)[:, None], len(self.names), axis=1)
        held[1] &= ~self.passive
        return held | self.keyed_bodies[[0, -1]]

    @property
    def is_rigid(self) -> bool:
        """Tell whether the figure is one body, such as a ball."""
        return len(self.names) == 1

    @property
    def travels(self) -> bool:
        return bool(self.skeleton.floating.any())

    @cached_property
    def up(self) -> Floats:
        strength = np.linalg.norm(self.gravity)
        return -self.gravity / strength if strength else np.array([0.0, 0.0, 1.0])

    @cached_property
    def to_world(self) -> Floats:
        return self.source.to_world(self.skeleton.parents)

    @cached_property
    def points(self) -> Floats:
        """Return the (K, P, 3) probes, in the world."""
        return carried(self.to_world, self.probes.body, self.probes.local)

    @cached_property
    def bounds(self) -> Floats:
        """Return the lowest and the highest corner of a box around the probes, (K, 2, 3)."""
        by_axis = self.points.swapaxes(1, 2).copy()  # numpy reduces a last axis much faster
        return np.stack([by_axis.min(2), by_axis.max(2)], axis=1)

    def placing(self) -> Pausing[None]:
        """Cache what is slow on a long clip, and pause after each."""
        yield self.to_world
        yield self.points
        yield self.poses

    @cached_property
    def centre(self) -> Floats:
        return self.centre_path(self.to_world)

    def centre_path(self, to_world: Floats) -> Floats:
        """Return the (K, 3) centre of mass with the loads, less its jumps as they come and go."""
        if self.carried is None:
            return centre_of_mass(self.skeleton.inertia, to_world)
        laden = self.skeleton.inertia + self.carried
        centre = centre_of_mass(laden, to_world)
        steps = centre[1:] - centre_of_mass(laden[1:], to_world[:-1])
        return np.cumsum(np.r_[centre[:1], steps], axis=0)

    def laden_centre(self, to_world: Floats) -> Floats:
        """Return the (K, 3) centre of mass of the figure with all that it carries or holds."""
        burden = self.burden
        return centre_of_mass(self.skeleton.inertia + (0 if burden is None else burden), to_world)

    @cached_property
    def burden(self) -> Floats | None:
        """Return the (K, B, 4, 4) second moments of all that each body carries or holds."""
        parts = [own for own in (self.carried, self.held) if own is not None]
        return sum(parts[1:], parts[0]) if parts else None

    @cached_property
    def solids(self) -> Scenery:
        """Return the set, with the shapes of the Obstacle tags."""
        samples = np.arange(len(self.frames))
        tagged = (
            Piece(
                tag.name,
                shapes.of_tag(tag.shape, tag.half_size),
                tag.to_world,
                np.isin(samples, tag.samples),
            )
            for tag in self.tagged(Obstacle)
        )
        return Scenery((*self.scenery.pieces, *tagged))

    @cached_property
    def ground_to_world(self) -> Floats | None:
        """Return the (K, 4, 4) motion of the ground, or None if the figure rides on nothing."""
        return ground_motion(self.scenery, self.points, self.poses, self.up, self.size)

    @cached_property
    def to_ground(self) -> Floats:
        """Return the (K, 4, 4) transforms that undo the motion of the ground."""
        if self.ground_to_world is None:
            return np.broadcast_to(np.eye(4), (len(self.frames), 4, 4))
        return rigid_inverse(self.ground_to_world)

    def on_ground(self, points: Floats) -> Floats:
        """Return (K, 3) or (K, P, 3) points as they are seen from the ground."""
        if self.ground_to_world is None:
            return points
        return transformed(self.to_ground[:, None] if points.ndim > 2 else self.to_ground, points)

    @cached_property
    def skin(self) -> tuple[Part, ...]:
        """Return the flesh, or else lines from each joint to its probes and the joints below."""
        if self.flesh:
            return self.flesh
        still = np.broadcast_to(np.eye(4), (len(self.frames), 4, 4))
        spacing, parts = spacing_of(self.size, self.is_rigid), []
        for body in range(len(self.names)):
            probes = self.probes.local[0, self.probes.body == body]
            joints = self.source.translation[0, self.skeleton.parents == body]
            parts.append(Part(body, np.r_[np.zeros((1, 3)), probes, joints], still, spacing, True))
        return tuple(parts)

    @cached_property
    def keyed_bodies(self) -> Mask:
        """Return the (K, B) joints that have a key, of their own or through an IK control."""
        owner = self.skeleton.body[:, None] == np.arange(len(self.names))
        keyed = self.keyed @ owner
        for placement in self.placements:
            keyed[np.ix_(placement.samples, np.array([placement.body, *placement.chain]))] = True
        return keyed

    @cached_property
    def keyed_share(self) -> Floats:
        """Return the (K,) share of the unbaked joints that have a key."""
        sparse = np.setdiff1d(self.skeleton.body, np.flatnonzero(self.baked))
        return self.keyed_bodies[:, sparse].sum(1) / max(len(sparse), 1)

    @cached_property
    def whole_poses(self) -> Mask:
        """Return the (K,) samples that key most of the joints, and so show a pose of them all."""
        return (self.keyed_share > WHOLE_POSE) & (not self.is_baked)

    def from_pose_to_pose(self, samples: Mask) -> Mask:
        """Return these (K,) samples, with each in-between widened to the poses on either side."""
        spans = samples.copy()
        for first, last in pairwise(self.poses):
            spans[first : last + 1] |= samples[first + 1 : last].any()
        return spans

    def joints_above(self, points: Mask) -> Mask:
        """Return the (..., B) joints between the root and these (..., P) points."""
        above = points @ self.skeleton.subtree[:, self.probes.body].T
        return above & (self.skeleton.parents >= 0)

    def resting(self, placement: Placement) -> Mask:
        """Return the (K,) samples at either end of a step in which an IK limb's end stays put."""
        place = self.on_ground(self.to_world[:, placement.body, :3, 3])
        speed = np.linalg.norm(np.diff(place, axis=0), axis=1) / np.diff(self.times)
        still = speed < RESTING_SPEED * self.size
        # An eased curve all but stops at each of its keys, so a rest lasts from key to key.
        edges = np.unique(np.r_[0, placement.samples, len(still)])
        resting = np.zeros(len(place), dtype=bool)
        for first, last in pairwise(edges):
            near = np.ptp(place[first : last + 1], axis=0).max() < RESTING_RANGE * self.size
            resting[first : last + 1] |= near and still[first:last].mean() > 0.5
        return resting

    @cached_property
    def poses(self) -> Ints:
        """Return the samples at which the source shows what the animator meant."""
        if self.is_baked:
            return np.arange(len(self.frames))
        whole, any_key = self.keyed_share > WHOLE_POSE, self.keyed_share > 0
        for placement in self.placements:
            whole[placement.samples] = True
        if 3 * whole.sum() < any_key.sum() or not whole[1:-1].any():  # no timing is shared
            whole = any_key
        for tag in self.tagged(GuessKey):
            whole[tag.samples] = False
        whole[[0, -1]] = True
        # A key on a few bones is a pose only if it lifts the figure off the floor.
        lowest = (self.points @ self.up).min(1)
        floor = np.interp(self.times, self.times[whole], lowest[whole])
        lifts = self.keyed[:, self.skeleton.slides].any(1) & (lowest > floor + 0.06 * self.size)
        return np.flatnonzero(whole | lifts)


def runs_of(mask: Mask) -> list[tuple[int, int]]:
    """Return the first and last index of each run of True."""
    edges = np.flatnonzero(np.diff(np.r_[False, mask, False]))
    return list(zip(edges[::2].tolist(), (edges[1::2] - 1).tolist(), strict=True))
