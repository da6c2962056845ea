"""Finds where a rig pops instead of showing a motion, and eases back to the source there.

Blender's IK can flip between two frames that the solver sees as neighbours. The source is the one
motion that the rig is known to show as the animator saw it.
"""

import numpy as np
from scipy.ndimage import maximum_filter1d

from ...solver import rotations
from ...solver.arrays import Floats, Mask
from ...solver.spacetime.motion import Motion, transformed
from .figure import Figure

NOTICEABLE_POP = 0.02  # of the figure's height, in a second difference
TWIST_ARM = 0.04  # of the height; how far from its axis a body is watched
FLIP_ANGLE = np.pi / 3
FADE_SECONDS = 0.2


def pops(figure: Figure, shown: Floats, wanted: Floats, source: Floats) -> Mask:
    """Return where a body jolts more than in either the solution or the source, (K, B).

    The three motions are (K, B, 4, 4).
    """
    height = figure.anatomy.height
    points = TWIST_ARM * height * np.eye(3)[:, None, None]

    def jolts(to_world: Floats) -> Floats:
        second = np.diff(transformed(to_world, points), 2, axis=1)
        return np.pad(np.linalg.norm(second, axis=-1).max(0), ((1, 1), (0, 0)), "edge")

    if len(shown) < 3:
        return np.zeros(shown.shape[:2], dtype=bool)
    meant = maximum_filter1d(np.maximum(jolts(wanted), jolts(source)), 3, axis=0)
    return jolts(shown) > meant + NOTICEABLE_POP * height


def flips(shown: Floats, wanted: Floats) -> Mask:
    """Return where a body faces quite another way than it should, (K, B)."""
    cosine = (np.sum(shown[..., :3, :3] * wanted[..., :3, :3], axis=(-2, -1)) - 1) / 2
    return cosine < np.cos(FLIP_ANGLE)


def limbs_of(figure: Figure, bodies: Mask) -> Mask:
    """Return a (K, B) mask that covers all of each IK limb of which `bodies` covers any."""
    spread, anatomy = bodies.copy(), figure.anatomy
    for limb in figure.controls.limbs:
        own = anatomy.subtree[limb.chain[0], figure.parts]
        spread[:, own] = bodies[:, own].any(1, keepdims=True)
    return spread


def eased_to_source(
    figure: Figure, wanted: Floats, source: Floats, given_up: Mask, times: Floats, loops: bool
) -> Floats:
    """Return a motion whose joints are the source's where `given_up`, and ease out of that."""
    apart = np.full(given_up.shape, np.inf)  # seconds from the nearest sample that is given up
    for sample in np.flatnonzero(given_up.any(1)):
        gaps = np.abs(times - times[sample])
        gaps = np.minimum(gaps, np.ptp(times) - gaps) if loops else gaps
        apart[:, given_up[sample]] = np.minimum(apart[:, given_up[sample]], gaps[:, None])
    share = np.minimum(apart / FADE_SECONDS, 1)[..., None]
    share = share**2 * (3 - 2 * share)
    old, new = (Motion.from_world(own, figure.parents) for own in (source, wanted))
    turn = rotations.log(rotations.transposed(old.rotation) @ new.rotation)
    translation = old.translation + share * (new.translation - old.translation)
    return Motion(old.rotation @ rotations.exp(share * turn), translation).to_world(figure.parents)
