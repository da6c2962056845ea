"""What the animator states about a clip. Ranges are samples, both ends included."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from .. import rotations
from ..arrays import Floats, Ints, Mask


@dataclass(frozen=True, kw_only=True)
class Tag:
    first: int
    last: int
    body: int = -1

    @property
    def samples(self) -> Ints:
        return np.arange(self.first, self.last + 1)


@dataclass(frozen=True, kw_only=True)
class Airborne(Tag):
    """Nothing touches; with a body, nothing of that body or below it."""


@dataclass(frozen=True, kw_only=True)
class Contact(Tag):
    """The body is planted on a surface."""

    surface: Floats | None = None  # (K, 4, 4) a moving surface's place in the world
    normal: Floats | None = None  # (K, 3) in the world; straight up if None
    friction: float | None = None
    grip: bool = False


@dataclass(frozen=True, kw_only=True)
class Reach(Tag):
    """A point of the body is on a target."""

    point: Floats  # (K, 3) in the body
    target: Floats  # (K, 3) in the world


@dataclass(frozen=True, kw_only=True)
class Obstacle(Tag):
    """A shape that no body enters. A plane is solid below its local XY."""

    shape: Literal["PLANE", "SPHERE", "BOX"]
    to_world: Floats  # (K, 4, 4) rigid
    half_size: Floats  # (3,)
    name: str = ""


@dataclass(frozen=True, kw_only=True)
class LockedKey(Tag):
    """These keys keep the root's placement even in mid-air."""


@dataclass(frozen=True, kw_only=True)
class ApproximateKey(Tag):
    """These keys, of one body or of all, only attract the motion."""


@dataclass(frozen=True, kw_only=True)
class GuessKey(Tag):
    """These keys only say where the search starts."""


@dataclass(frozen=True, kw_only=True)
class FreeTime(Tag):
    """The keys and contact changes here may move in time."""

    slack: int  # frames, either way


@dataclass(frozen=True, kw_only=True)
class Hold(Tag):
    """The body holds a prop, as it lies in the hand or else by `point`."""

    point: Floats  # (K, 3) in the body
    palm: Floats  # (K, 4, 4) the tag's bone in the body, on which it may ride with its own curves
    stated: bool  # the animator has moved the point, so the prop's origin goes there
    prop: int  # which clip of those that are solved together


@dataclass(frozen=True, kw_only=True)
class Grip(Tag):
    """Any wrench may act at a point of the body: one side of a `Hold`."""

    point: Floats  # (K, 3) in the body
    arm: float  # metres


@dataclass(frozen=True, kw_only=True)
class Velocity(Tag):
    """A body's origin has this velocity, or the body this spin, in the world."""

    linear: Floats | None = None
    angular: Floats | None = None


@dataclass(frozen=True)
class Load:
    """An object that Blender takes along with the figure, by a parent or a constraint."""

    name: str
    moment: Floats  # (4, 4) second moment of its mass, in its own axes; zero if it has no Mass
    outline: Floats  # (N, 3) in its own axes
    to_world: Floats  # (K, 4, 4) rigid, in the source
    attached: Floats  # (K, B) the influence of each body on it


@dataclass(frozen=True)
class JointLimit:
    """Bounds on a joint's Euler angles, infinite where there is none."""

    body: int
    rest: Floats  # (K, 3, 3) the body in its parent when all angles are zero
    order: str
    lower: Floats
    upper: Floats

    @property
    def bounded(self) -> Mask:
        return np.isfinite(self.lower) & np.isfinite(self.upper)

    def angles(self, rotation: Floats) -> Floats:
        """Return the (K, 3) angles, given a motion's (K, B, 3, 3) rotations."""
        middle = np.where(self.bounded, [self.lower, self.upper], 0).mean(0)
        turned = rotations.transposed(self.rest) @ rotation[:, self.body]
        return rotations.matrix_to_euler(turned, self.order, np.tile(middle, (len(turned), 1)))


@dataclass(frozen=True)
class Muscle:
    strength: float = 1.0
    torque_limit: float = np.inf  # newton metres
    passive: bool = False


@dataclass(frozen=True)
class Placement:
    """Keys that place a body in the world, as those of an IK target do."""

    body: int
    samples: Ints
    chain: tuple[int, ...] = ()  # the bodies that bend to put it there
    taut: Mask | None = None  # (K,) where the target is beyond reach, so the limb stays straight
