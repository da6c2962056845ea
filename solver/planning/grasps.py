"""Where a prop lies in each hand that a Hold tag gives it to."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import maximum_filter1d

from ..arrays import Floats, Mask
from ..spacetime.motion import rigid, rigid_inverse, transformed
from ..spacetime.timeline import Timeline
from . import keys
from .clip import Clip
from .loads import distance_to_box, interpolated
from .tags import Hold

NEAR = 0.08  # of the figure's size; a prop this near a hand is in it already
PALM = 0.06  # likewise; a prop whose origin is deeper inside it is taken by its surface
LEAST_PALM = 0.12  # metres
SAME_MOMENT = 0.25  # seconds
_AXES = np.r_[np.eye(3), -np.eye(3)]


@dataclass(frozen=True)
class Grasp:
    """One Hold tag, with the place of the prop in its hand."""

    figure: int  # which clip of those that are solved together
    clip: Clip
    hold: Hold
    taken: Floats  # (K, 4, 4) the prop in the hand's body, as it was taken
    meant: Floats  # the same, after the slip that the keys force
    turn_is_known: bool  # if not, the prop keeps whatever turn it arrives with

    @property
    def hand(self) -> Floats:
        """Return the hand's body in the source, (K, 4, 4)."""
        return self.clip.to_world[:, self.hold.body]

    @property
    def active(self) -> Mask:
        return np.isin(np.arange(len(self.clip.frames)), self.hold.samples)


def grasps_from(
    prop: Clip, holds: Sequence[tuple[int, Clip, Hold]], lies: Floats | None, earlier: list[Grasp]
) -> list[Grasp]:
    """Return the grasps of holds that start together. Each comes with its figure and its clip.

    The prop `lies` at that (4, 4) place then, or comes flying if that is None.
    """
    first = holds[0][2].first
    points = np.array([transformed(c.to_world[first, h.body], h.point[first]) for _, c, h in holds])
    near = [lies is not None and _is_near(prop, lies, c, h, points.mean(0)) for _, c, h in holds]
    if lies is None:
        lies = placed(earlier, [own.hand for own in earlier])[max(own.hold.last for own in earlier)]
    grasps = []
    for (figure, clip, hold), point, is_near in zip(holds, points, near, strict=True):
        place = lies.copy()
        before = [own for own in earlier if (own.figure, own.hold.body) == (figure, hold.body)]
        palm = clip.to_world[first, hold.body] @ hold.palm[first]
        if is_near:
            in_palm = rigid_inverse(palm) @ place
        elif before and len(holds) == 1 and not hold.stated and before[-1].turn_is_known:
            in_palm = rigid_inverse(hold.palm[first]) @ before[-1].taken[first]
        else:
            if hold.stated:
                place[:3, 3] = point
            elif len(holds) > 1 and not any(near):
                place[:3, 3] = points.mean(0)
            else:
                place[:3, 3] += point - _handle(prop, lies, point, clip.size)
            in_palm = rigid_inverse(palm) @ place
        taken = hold.palm @ in_palm
        if hold.stated:
            taken[:, :3, 3] = hold.point
        grasps.append(Grasp(figure, clip, hold, taken, taken, is_near))
    return grasps


def is_at_hand(prop: Clip, place: Floats, clip: Clip, hold: Hold) -> bool:
    """Tell whether a prop at this (4, 4) place is by the hand when a hold starts."""
    point = transformed(clip.to_world[hold.first, hold.body], hold.point[hold.first])
    return _is_near(prop, place, clip, replace(hold, stated=False), point)


def _is_near(prop: Clip, place: Floats, clip: Clip, hold: Hold, middle: Floats) -> bool:
    """Tell whether a prop is by a hand, or around the `middle` of the hands that take it."""
    hand = clip.to_world[hold.first, hold.body]
    skin = clip.points[hold.first, clip.probes.body == hold.body]
    points = np.vstack([skin, transformed(hand, hold.point[hold.first]), middle])
    apart = distance_to_box(transformed(rigid_inverse(place), points), prop.probes.local[0]).min()
    return not hold.stated and bool(apart < NEAR * clip.size)


def _handle(prop: Clip, place: Floats, hand: Floats, figure_size: float) -> Floats:
    """Return the point of the world by which a hand that is elsewhere would take a prop."""
    outline = prop.probes.local[0]
    low, high = outline.min(0), outline.max(0)
    if np.minimum(-low, high).min() <= max(PALM * figure_size, LEAST_PALM):
        return place[:3, 3]
    toward = transformed(rigid_inverse(place), hand)
    beyond = np.maximum(toward / low, toward / high).max()
    return transformed(place, toward / max(beyond, 1))


def placed(grasps: Sequence[Grasp], hands: Sequence[Floats], counted: Mask | None = None) -> Floats:
    """Return the prop's (K, 4, 4) place that suits the `counted` hands best, by default all active.

    Hands that are far apart turn it by where they are, more than by how they are turned.
    """
    weights = (np.array([own.active for own in grasps]) if counted is None else counted) + 1e-9
    weights = np.repeat(weights.T / weights.sum(0)[:, None], len(_AXES), axis=1) / len(_AXES)
    in_world, in_prop = [], []
    for grasp, hand in zip(grasps, hands, strict=True):
        around = grasp.hold.point[:, None] + PALM * grasp.clip.size * _AXES
        in_world.append(transformed(hand[:, None], around))
        in_prop.append(transformed(rigid_inverse(grasp.meant)[:, None], around))
    points = np.array([np.hstack(in_world), np.hstack(in_prop)])
    world_middle, prop_middle = middles = np.einsum("kp,skpi->ski", weights, points)
    covariance = np.einsum("kp,kpi,kpj->kij", weights, *(points - middles[:, :, None]))
    left, _, right = np.linalg.svd(covariance)
    left[..., 2] *= np.sign(np.linalg.det(left @ right))[:, None]
    turn = left @ right
    return rigid(turn, world_middle - (turn @ prop_middle[..., None])[..., 0])


def slipping(grasps: Sequence[Grasp]) -> list[Grasp]:
    """Return the grasps of one prop, eased to the keys at which its hands disagree on its place."""
    keyed = np.array([own.active & _is_keyed(own.clip, own.hold.body) for own in grasps])
    # A hand cannot make way for another's key just before or after its own.
    width = 2 * round(SAME_MOMENT / np.median(np.diff(grasps[0].clip.times))) + 1
    active = np.array([own.active for own in grasps])
    keyed = maximum_filter1d(keyed, width, axis=1) & active & keyed.any(0)
    keyed &= keyed.sum(0) > 1
    best = placed(grasps, [own.hand for own in grasps], keyed)
    eased = []
    for grasp, at_keys in zip(grasps, keyed, strict=True):
        slip = rigid_inverse(grasp.hand @ grasp.taken) @ best
        slip[~at_keys] = np.eye(4)
        samples = np.union1d(np.flatnonzero(at_keys), grasp.hold.first)
        meant = grasp.taken @ interpolated(grasp.clip.times, samples, slip[samples])
        eased.append(replace(grasp, meant=meant))
    return eased


def _is_keyed(clip: Clip, body: int) -> Mask:
    """Return the (K,) samples at which the keys say where a body is."""
    exact = keys.exact_bodies(clip, Timeline(clip.times))
    return (exact | keys.seen_with_keys(clip) | clip.baked)[:, body]
