"""How large a figure is. That is read from its shape at rest, so that no pose changes it."""

import numpy as np

from ...solver.arrays import Floats, Ints
from ...solver.spacetime.motion import transformed
from .nodes import Nodes, Sampled

ARMS_OUT = 1.25  # heights; a figure that is no wider than this is measured by its height
NOT_STANDING = 0.75  # of its usual height in the clip; a rest pose that is lower may be lying down
SOME_POSES = 24


def measure(
    nodes: Nodes, order: Ints, outlines: list[Floats], sampled: Sampled, up: Floats, on_skin: bool
) -> tuple[float, float]:
    """Return the size and the height of the parts `order`, whose outlines are of the first sample.

    The size is the length that tolerances are shares of. A long tail must not make them coarse.
    """
    owners, local = np.repeat(order, list(map(len, outlines))), np.concatenate(outlines)
    some = sampled[:: max(1, len(sampled.world) // SOME_POSES)]
    at_rest = _rest_shape(nodes, owners, local, some)
    # A rig is built with Z up, or imported with Y up, however its object has been turned since.
    rest_up = np.eye(3)[1 if up @ sampled.rigid[0, 0, :3, 1] > 0.99 else 2]
    longest, height = np.ptp(at_rest, axis=0).max(), np.ptp(at_rest @ rest_up)
    if len(nodes) == 1:
        return float(longest), float(longest)
    posed = transformed(some.rigid[:, owners], local)
    usual_height = np.median(np.ptp(posed @ up, axis=1))
    root_up = up @ some.rigid[:, order[0], :3, :3] @ (rest_up @ nodes.rest[order[0], :3, :3])
    lies = height < NOT_STANDING * usual_height and root_up.max() < np.cos(np.pi / 4)
    # A skin is bound in a real pose, but the rest pose of a bare capture may be folded up.
    if lies or not on_skin:
        longest = max(longest, np.median(np.ptp(posed, axis=1).max(1)))
        height = max(height, usual_height)
    size = height if longest < ARMS_OUT * height else np.clip(1.5 * height, longest / 2, longest)
    return float(size), float(max(height, size / 10))


def _rest_shape(nodes: Nodes, owners: Ints, local: Floats, sampled: Sampled) -> Floats:
    """Return the points in the object with its bones at rest, at their usual scale."""
    scales = np.linalg.norm(sampled.world[..., :3, :3], axis=2)
    points = transformed(nodes.rest[owners], local / np.maximum(scales[0, owners], 1e-30))
    usual = np.median(scales[:, 0], axis=0)
    if len(nodes) == 1:
        return points * usual
    volumes = np.prod(scales[:, np.unique(owners)], axis=-1)
    of_bones = np.cbrt(np.median(volumes) / max(np.prod(usual), 1e-90))
    return points * usual * of_bones
