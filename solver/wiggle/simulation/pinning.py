"""Steers a chain through its pinned poses while it is stepped, so that it still collides."""

import numpy as np

from ...arrays import Floats, Mask
from .constraints import Rows, frames_of
from .linkage import Linkage
from .posing import dot, row_dots, swung

ROWS_A_JOINT = 4
_FIRM_FROM, _FIRMEST = 0.5, 0.02  # when in its approach a joint stiffens; its least softness
_LONGEST_APPROACH, _SHORTEST_APPROACH = 0.8, 0.25  # seconds; between them, one swing
# Between pins this many approaches apart the joint bears all the weight, or none of it.
_BORNE, _DROPPED = 1.25, 2.5


class Pinning:
    """Two things bring a joint to its pin: it bears the steady load, and it is steered.

    Bearing the load keeps a chain that is keyed often from dropping between every two keys.
    """

    def __init__(
        self, linkage: Linkage, pinned: Mask, step: float, period: float, periodic: bool
    ) -> None:
        """Take which joints are `pinned` on each step, and the seconds that one swing takes."""
        self._linkage, self.pinned = linkage, pinned
        approach = np.clip(period, _SHORTEST_APPROACH, _LONGEST_APPROACH) / step
        until, since = _steps_until(pinned, periodic), _steps_until(pinned[::-1], periodic)[::-1]
        nearing = _eased(1 - until / approach)
        between = _eased((_DROPPED - (until + since) / approach) / (_DROPPED - _BORNE))
        self._borne = np.maximum(_eased(2 * nearing), between)
        self._until = np.minimum(until, approach)
        # The share of the foreseen miss that the push of least effort takes out in this step.
        self.gain = nearing * 6 / ((self._until + 2) * (2 * self._until + 3))
        # A tree that is pinned whole is lifted clear by the steering, or else is blocked.
        same_tree = linkage.root[:, None] == linkage.root
        self._nearing = nearing * ((nearing <= _FIRM_FROM) @ same_tree.astype(float) > 0)
        self._steering = self.gain.any(axis=1).tolist()

    def bearing(self, loads: Floats, directions: Floats) -> Floats:
        """Return the forces with which the joints bear `loads`. All are (steps, bones, 3)."""
        across = loads - directions * dot(loads, directions)[..., None]
        torques = self._linkage.ancestors.T @ across
        return self._linkage.joints.T @ (torques * -self._borne[..., None])

    def steers(self, step: int) -> bool:
        """Return whether a joint is nearing a pin."""
        return self._steering[step]

    def steering(self, step: int, now: Floats, ahead: Floats, sprung_to: Floats) -> Floats:
        """Return what to add to the deflection `ahead`, which the bones would have on `step`."""
        bend = self._bends(ahead, sprung_to)
        miss = bend + (bend - self._bends(now, sprung_to)) * self._until[step][:, None]
        directions = sprung_to + ahead
        miss -= directions * (dot(miss, directions) / dot(directions, directions))[:, None]
        return self._linkage.ancestors @ (miss * -self.gain[step][:, None])

    def rows(self, step: int, free: Floats, directions: Floats, first_name: int) -> list[Rows]:
        """Return rows that keep contacts from undoing the steering, which is in the move `free`.

        Each joint has two, and their opposites. They are softer than a contact.
        """
        joints = (self._nearing[step] > _FIRM_FROM).nonzero()[0]
        if not len(joints):
            return []
        tangents = frames_of(directions[joints])[:, 1:]
        normals = np.concatenate([tangents, -tangents], axis=1).reshape(-1, 3)
        names = first_name + (ROWS_A_JOINT * joints[:, None] + np.arange(ROWS_A_JOINT)).ravel()
        joints = joints.repeat(ROWS_A_JOINT)
        weights, nearing = self._linkage.joints[joints], self._nearing[step][joints]
        softness = _FIRMEST + (1 - nearing) / (nearing - _FIRM_FROM)
        return [
            Rows(names, weights, normals, -row_dots(weights @ free, normals), softness, 0 * normals)
        ]

    def _bends(self, deflection: Floats, sprung_to: Floats) -> Floats:
        """Return each bone's direction, less the one that its parent carries it to."""
        parent, directions = self._linkage.parent, sprung_to + deflection
        carried = swung(sprung_to[parent], directions[parent], sprung_to)
        return np.where(parent[:, None] < 0, deflection, directions - carried)


def _steps_until(pinned: Mask, periodic: bool) -> Floats:
    """Return the steps from each step to the joint's next pin, or infinity."""
    laps = np.concatenate([pinned, pinned[1:]]) if periodic else pinned
    steps = np.arange(len(laps))[:, None]
    following = np.minimum.accumulate(np.where(laps, steps, np.inf)[::-1])[::-1]
    return (following - steps)[: len(pinned)]


def _eased(share: Floats) -> Floats:
    share = np.clip(share, 0, 1)
    return share * share * (3 - 2 * share)
