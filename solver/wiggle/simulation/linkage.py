"""The mass, stiffness and damping of trees of bones.

Each bone has a mass at its tip, in proportion to its length, so a lone bone is a mass on a rod.
Each joint is a spring. Together they are as stiff as makes the tree's first mode ring at the set
frequency when nothing pulls on it.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...arrays import Floats, Ints
from ..chain import measure
from .posing import dot, swung, unit

# At this Lag the first mode bends evenly. With more, the tip is softer still and whips later.
_EVEN_LAG = 0.3
_SOFTEST_TIP = 1.3
# Joints get enough inertia of their own that a pull of this many m/s² cannot make them zigzag.
_HARDEST_PULL = 300.0
_EXTRA_DAMPING = 0.5  # of the fastest modes, which would only look like jitter
_SETTLING_DRAG = 6.0  # a settling bone turns at most one part in this of a radian in a step


@dataclass(frozen=True)
class Integrator:
    """One step: `next = of_now @ now + of_before @ before + response @ force`."""

    of_now: Floats
    of_before: Floats
    response: Floats


class Linkage:
    """Trees of bones, parents first. Their *nodes* are all the heads, then all the tips."""

    def __init__(self, parent: Ints, heads: Floats, tips: Floats, lag: float) -> None:
        """Measure the bones on their `heads` and `tips`, (samples, bones, 3)."""
        count = len(parent)
        self.parent, self.count, self._lag = parent, count, lag
        levers = tips - heads
        self.length = np.maximum(np.median(np.sqrt(dot(levers, levers)), axis=0), 1e-9)
        self.root, self.before, total = measure(parent, self.length)
        self.reach = float(total.max())
        offsets = heads - heads[:, parent]
        self.along_parent = np.median(dot(offsets, unit(levers)[:, parent]), axis=0) * (parent >= 0)
        self.ancestors = np.eye(count)  # each bone's deflection, from those of the joints
        self.joints = np.eye(count)  # its inverse
        to_heads = np.zeros((count, count))
        for bone in np.flatnonzero(parent >= 0):
            above = parent[bone]
            self.ancestors[bone] += self.ancestors[above]
            self.joints[bone, above] = -1
            to_heads[bone] = to_heads[above]
            to_heads[bone, above] = self.along_parent[bone]
        to_tips = to_heads + np.diag(self.length)
        self.to_nodes = np.vstack([to_heads, to_tips])  # how far a deflection moves each node
        self.loads = to_tips.T * self.length  # the force on each bone, from the tips' acceleration
        self._inertia = self.loads @ to_tips
        self._hanging = np.abs(self.loads).sum(axis=1)  # the stiffness that a unit of gravity adds

    def leftovers(self, nodes: Floats) -> Floats | None:
        """Return the part of each head's and tip's lever that `to_nodes` leaves out, if any.

        That is where a bone branches off to the side, or is scaled. Both are (samples, nodes, 3).
        """
        heads, tips = np.split(nodes, 2, axis=1)
        directions = unit(tips - heads)
        beside = heads - heads[:, self.parent]
        beside -= directions[:, self.parent] * self.along_parent[:, None]
        beside[:, self.parent < 0] = 0
        found = np.concatenate([beside, tips - heads - directions * self.length[:, None]], axis=1)
        return found if np.abs(found).max() > 2e-3 * self.reach else None

    def leftover_moves(self, leftovers: Floats, sprung_to: Floats, directions: Floats) -> Floats:
        """Return how far one sample's `leftovers` move the nodes when the bones turn."""
        turning = np.concatenate([self.parent, np.arange(self.count)])
        moves = swung(sprung_to[turning], directions[turning], leftovers) - leftovers
        heads = self.ancestors @ moves[: self.count]
        return np.vstack([heads, heads + moves[self.count :]])

    def integrator(self, step: float, omega: float, damping: float, gravity: float) -> Integrator:
        """Return the exact step of the springs. `damping` is the ratio of the hanging tree."""
        of_now, of_before, response = np.zeros((3, self.count, self.count))
        for block, mass, ratios, shapes in self._modes(step):
            stiffness = omega**2 * ratios
            hanging = gravity * (self._hanging[block[0]] * shapes**2).sum(axis=0)
            ringing = np.sqrt(np.maximum(stiffness + hanging, ratios))  # at least 1 rad/s
            extra = _EXTRA_DAMPING * max(1 - damping, 0) * (1 - ringing.min() / ringing)
            decay = (damping + extra) * ringing
            # Beyond two radians a step, a mode is not resolved, and just follows its force.
            decay = np.where(stiffness * step**2 > 4, np.maximum(decay, np.sqrt(stiffness)), decay)
            spread = np.sqrt(decay**2 - np.maximum(stiffness, 1e-6) + 0j)
            slow, fast = (np.expm1((sign * spread - decay) * step) for sign in (1, -1))
            of_now[block] = shapes * (2 + slow + fast).real @ shapes.T @ mass
            of_before[block] = shapes * -((1 + slow) * (1 + fast)).real @ shapes.T @ mass
            response[block] = shapes * ((slow * fast).real / np.maximum(stiffness, 1e-6)) @ shapes.T
        return Integrator(of_now, of_before, response)

    def settler(self, step: float, omega: float, load: float) -> Integrator:
        """Return a step with no inertia, which creeps to rest under a `load` in m/s²."""
        stiffness = np.zeros((self.count, self.count))
        for block, mass, ratios, shapes in self._modes(step):
            stiffness[block] = mass @ shapes * (omega**2 * ratios) @ shapes.T @ mass
        drag = np.diag(_SETTLING_DRAG * (load + 1e-3 * self.reach) * self._hanging) + stiffness
        response = np.linalg.inv(stiffness + drag)
        return Integrator(response @ drag, np.zeros_like(drag), response)

    @cached_property
    def _found_modes(self) -> dict[float, list[tuple[tuple[Ints, ...], Floats, Floats, Floats]]]:
        return {}

    def _modes(self, step: float) -> list[tuple[tuple[Ints, ...], Floats, Floats, Floats]]:
        """Return each tree's block, mass matrix, ω² as multiples of the first, and mode shapes."""
        if step in self._found_modes:
            return self._found_modes[step]
        from scipy.linalg import eigh

        own = _HARDEST_PULL * step**2 / 2 * self._hanging * (self.parent >= 0)
        mass = self._inertia + self.joints.T * own @ self.joints
        torques = np.abs(self.ancestors.T @ self._inertia @ (self.before + self.length))
        springs = torques ** min(self._lag / _EVEN_LAG, _SOFTEST_TIP) / self.length
        stiffness = self.joints.T * springs @ self.joints
        found = self._found_modes[step] = []
        for root in np.unique(self.root):
            bones = np.flatnonzero(self.root == root)
            block = np.ix_(bones, bones)
            # The slowest modes matter most, and are the most accurate of the inverse problem.
            compliances, shapes = eigh(mass[block], stiffness[block])
            compliances = np.maximum(compliances, 1e-14 * compliances[-1])
            shapes = shapes / np.sqrt(compliances)
            found.append((block, mass[block], compliances[-1] / compliances, shapes))
        return found
