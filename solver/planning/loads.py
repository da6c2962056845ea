"""Objects that Blender attaches to a figure: which bodies bear each, and when."""

from itertools import pairwise, product

import numpy as np

from .. import rotations
from ..arrays import Floats, Ints, Mask
from ..spacetime.motion import rigid, rigid_inverse, transformed
from .clip import Clip
from .tags import Load

HEAVY = 0.05  # of the figure's own mass
# In sizes:
TOUCH = 0.06  # a hand this near an object is on it
STEADY = 0.04  # and keeps its hold if it moves no more on it from one pose to the next
SET_DOWN = 0.005  # an object this near the ground stands on it
SET_DOWN_SPEED = 0.1  # sizes a second
DIRECTIONS = np.array([own for own in product((-1.0, 0.0, 1.0), repeat=3) if any(own)])


def distance_to_box(points: Floats, outline: Floats) -> Floats:
    """Return how far points are outside the bounding box of an (N, 3) outline."""
    return np.linalg.norm(points - np.clip(points, outline.min(0), outline.max(0)), axis=-1)


def helping_hands(clip: Clip, load: Load) -> Mask:
    """Return the (K, B) ends of other limbs that the poses keep on a load while it is carried."""
    skeleton, attached = clip.skeleton, load.attached > 0
    helping = np.zeros_like(attached)
    to_load = rigid_inverse(load.to_world)
    for body in np.setdiff1d(clip.probes.body, skeleton.parents):
        points = transformed(to_load[:, None], clip.points[:, clip.probes.body == body])
        on_it = distance_to_box(points, load.outline).min(1) < TOUCH * clip.size
        limb = skeleton.subtree[:, body]
        on_it &= attached[:, ~limb].any(1) & ~attached[:, limb].any(1)
        # Between poses the source only interpolates, and a hand may stray there.
        edges = np.flatnonzero(np.diff(attached.any(1)))
        stops = np.union1d(clip.poses[:: _stride(clip)], np.r_[edges, edges + 1, len(on_it) - 1])
        for first, last in pairwise(stops):
            moved = np.linalg.norm(points[last].mean(0) - points[first].mean(0))
            if on_it[first] and on_it[last] and moved < STEADY * clip.size:
                helping[first : last + 1, body] = True
    return helping & attached.any(1, keepdims=True)


def _stride(clip: Clip) -> int:
    """Return how many poses apart a hold is judged. A baked hand never moves far in one frame."""
    return max(round(clip.frame_rate / 2), 1) if clip.is_baked else 1


def corners_of(load: Load) -> Floats:
    """Return the outermost points of a load in the world, (K, N, 3)."""
    outermost = np.unique((load.outline @ DIRECTIONS.T).argmax(0))
    return transformed(load.to_world[:, None], load.outline[outermost])


def set_down(clip: Clip, load: Load) -> Mask:
    """Return the (K,) samples at which the source has a load on the ground, or on the set."""
    corners, near = corners_of(load), SET_DOWN * clip.size
    on_ground = (corners @ clip.up).min(1) < (clip.points @ clip.up).min(1) + near
    # A load that brushes a table as it goes by is still carried.
    speeds = np.linalg.norm(np.gradient(corners, clip.times, axis=0), axis=-1)
    is_still = speeds.min(1) < SET_DOWN_SPEED * clip.size
    found = clip.scenery.nearest(np.arange(len(corners))[:, None], corners, 2 * near)
    on_set = np.any((found.distance < near) & (found.normal @ clip.up > 0.5), axis=1)
    return (on_set | on_ground & clip.travels & (not clip.scenery)) & is_still


def carried_inertia(clip: Clip) -> Floats | None:
    """Return the (K, B, 4, 4) second moments of all the loads, in the bodies that bear them."""
    heavy = [load for load in clip.loads if load.moment[3, 3] > 0]
    if not heavy:
        return None
    total = np.zeros((*clip.to_world.shape[:2], 4, 4))
    for load in heavy:
        borne = np.minimum(load.attached.sum(1, keepdims=True), 1) * ~set_down(clip, load)[:, None]
        shares = load.attached + helping_hands(clip, load)
        shares /= np.maximum(shares.sum(1, keepdims=True), 1e-9)
        parts = shared_out(load.moment, load.to_world, clip.to_world, shares)
        total += borne[..., None, None] * parts
    return total


def is_heavy(clip: Clip) -> Mask:
    """Return the (K,) samples at which the figure carries enough for that to show."""
    if clip.burden is None:
        return np.zeros(len(clip.frames), dtype=bool)
    return clip.burden[..., 3, 3].sum(1) > HEAVY * clip.mass


def shared_out(moment: Floats, to_world: Floats, hands: Floats, shares: Floats) -> Floats:
    """Return each hand's part of an object's second moment, in that hand, (K, hands, 4, 4).

    `shares` are (K, hands). Each part is moved toward its hand, which keeps the centre of mass and
    spares the wrists the leverage that the other hand cancels.
    """
    places = hands[..., :3, 3]
    aside = places - np.einsum("kh,khi->ki", shares, places)[:, None]
    parts = rigid(np.broadcast_to(np.eye(3), (*aside.shape, 3)), aside) @ to_world[:, None]
    to_hand = rigid_inverse(hands) @ parts
    return shares[..., None, None] * (to_hand @ moment @ rotations.transposed(to_hand))


def interpolated(times: Floats, samples: Ints, transforms: Floats) -> Floats:
    """Return (K, 4, 4) rigid transforms that ease from one to the next of those at `samples`."""
    position = np.interp(times, times[samples], np.arange(len(samples)))
    before = position.astype(int)
    start, end = transforms[before], transforms[np.minimum(before + 1, len(samples) - 1)]
    share = (position - before)[:, None]
    share = share**2 * (3 - 2 * share)
    turn = rotations.log(rotations.transposed(start[:, :3, :3]) @ end[:, :3, :3])
    place = start[:, :3, 3] + share * (end - start)[:, :3, 3]
    return rigid(start[:, :3, :3] @ rotations.exp(share * turn), place)
