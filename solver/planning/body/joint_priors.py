"""What the keys tell about each joint: how freely it turns, and which way it bends."""

from dataclasses import dataclass

import numpy as np

from ... import rotations
from ...arrays import Floats, Ints
from ..clip import Clip

LEAST_SWING = 0.1  # radians; keeps a joint that is keyed still from being rigid
LIMB_SEGMENT = 0.1  # sizes
DEEPEST_BEND = 2.6  # radians


@dataclass(frozen=True)
class Hinge:
    """A knee or an elbow."""

    body: int
    axis: Floats  # in the body; a positive turn bends it further
    middle: Floats  # (3, 3) its rotation in the parent, halfway through its range
    half_range: float


def swings(clip: Clip) -> Floats:
    """Return the (B, 3, 3) covariance of each joint's rotation over the poses, in its own axes."""
    clip = clip.whole or clip
    posed = clip.source.rotation[clip.poses]
    away = rotations.log(rotations.transposed(posed) @ rotations.nearest_rotation(posed.sum(0)))
    return np.einsum("kbi,kbj->bij", away, away) / len(posed) + LEAST_SWING**2 * np.eye(3)


def stiffness(covariance: Floats, power: float) -> Floats:
    """Return a (B, 3, 3) metric: 1 for a lively joint, and more along axes that hardly turn."""
    values, vectors = np.linalg.eigh(covariance)
    scales = np.minimum(values / values.max(), 1) ** (-power / 2)
    return (vectors * scales[:, None]) @ rotations.transposed(vectors)


def hinges(clip: Clip) -> list[Hinge]:
    """Return the joints between two long bones that the keys bend one way only."""
    clip = clip.whole or clip
    skeleton, found = clip.skeleton, []
    keys = np.union1d(clip.poses, np.flatnonzero(clip.keyed_bodies.any(1)))
    for body in np.unique(skeleton.body):
        parent = skeleton.parents[body]
        if clip.passive[body] or parent <= 0 or (skeleton.parents == parent).sum() > 1:
            continue
        rotation = clip.source.rotation[keys, body]
        upper = np.einsum("kji,kj->ki", rotation, clip.source.translation[keys, body])
        lower = _bone_vector(clip, body)
        shorter, longer = sorted(np.linalg.norm([upper[0], lower], axis=1))
        if shorter < max(LIMB_SEGMENT * clip.size, 0.5 * longer):
            continue
        normals = np.cross(upper, lower)
        axis = normals[np.linalg.norm(normals, axis=1).argmax()]
        if np.linalg.norm(axis) < 0.02 * np.linalg.norm(upper[0]) * np.linalg.norm(lower):
            continue
        axis = axis / np.linalg.norm(axis)
        bends = np.arctan2(normals @ axis, upper @ lower)
        if bends.min() < -0.1 - 0.1 * bends.max():
            continue
        middle = rotation[bends.argmin()] @ rotations.exp((DEEPEST_BEND / 2 - bends.min()) * axis)
        # Measured as the limit will measure them, so that every key is inside it.
        keyed = rotations.log(middle.T @ rotation) @ axis + DEEPEST_BEND / 2
        least = min(keyed.min() - 0.02, keyed.min() / 2)
        most = max(DEEPEST_BEND, keyed.max() + 0.1)
        middle = middle @ rotations.exp((least + most - DEEPEST_BEND) / 2 * axis)
        widest = np.abs(rotations.log(middle.T @ rotation) @ axis).max() + 0.01
        found.append(Hinge(body, axis, middle, max((most - least) / 2, widest)))
    return found


def _bone_vector(clip: Clip, body: int) -> Floats:
    """Return the vector to a body's only child, or through its mass at a tip. A fork has none."""
    children: Ints = np.flatnonzero(clip.skeleton.parents == body)
    if len(children) == 1:
        return clip.source.translation[0, children[0]]
    inertia = clip.skeleton.inertia[body]
    return np.zeros(3) if len(children) else 2 * inertia[:3, 3] / max(inertia[3, 3], 1e-300)


def strengths(clip: Clip, bearing: Ints, leg_strength: float) -> Floats:
    """Return the (B,) typical torque of each joint, over the figure's weight times its size.

    A joint is as strong as what hangs from it needs; one that stands on `bearing` bodies, as
    strong as the whole figure needs.
    """
    skeleton = clip.skeleton
    first = (clip.whole or clip).to_world[0]
    in_world = first @ skeleton.inertia @ rotations.transposed(first)
    below = np.einsum("ab,bij->aij", skeleton.subtree * 1.0, in_world)
    joints, mass = first[:, :3, 3], below[:, 3, 3]
    spread = np.trace(below[:, :3, :3], axis1=1, axis2=2) - 2 * np.sum(joints * below[:, :3, 3], 1)
    spread += mass * np.sum(joints**2, 1)
    own = np.sqrt(np.maximum(spread * mass, 0)) / (clip.mass * clip.size)
    stands = skeleton.subtree[:, bearing].any(1)
    return np.maximum(own, np.where(stands, leg_strength, 0.004))
