"""The impulses at a solid's contacts, with Coulomb friction, by projected Gauss-Seidel."""

import math

import numpy as np

from ...arrays import Floats
from .solid import Touches, tangents

MOST_SWEEPS = 80
SETTLED = 1e-5  # of the largest impulse


def velocity_change(
    touches: Touches, velocities: Floats, least: Floats, mobility: Floats, friction: float
) -> tuple[Floats, float]:
    """Return the change of the velocity and the spin, (6,), and the sum of the normal impulses.

    `velocities` are those of the points over the set, and `least` the speed at which each has to
    leave it. `mobility` is the inverse of the (6, 6) inertia. All is for one kilogram.
    """
    axes = np.array([[normal, *tangents(normal)] for normal in touches.normals])
    rows = np.concatenate([axes, np.cross(touches.arms[:, None], axes)], axis=-1).reshape(-1, 6)
    response = rows @ mobility @ rows.T
    surplus = np.einsum("cij,cj->ci", axes, velocities).ravel()
    surplus[::3] -= least
    impulses, own = [0.0] * len(rows), np.diag(response).tolist()
    for _ in range(MOST_SWEEPS):
        before = impulses.copy()
        for push in range(0, len(rows), 3):
            pushed = max(impulses[push] - surplus[push] / own[push], 0.0)
            surplus += response[push] * (pushed - impulses[push])
            impulses[push] = pushed
        for push in range(0, len(rows), 3):
            first, second = push + 1, push + 2
            ease = max(own[first], own[second])
            x, y = (
                impulses[first] - surplus[first] / ease,
                impulses[second] - surplus[second] / ease,
            )
            share = min(friction * impulses[push] / (math.hypot(x, y) + 1e-300), 1.0)
            for row, rubbed in ((first, share * x), (second, share * y)):
                surplus += response[row] * (rubbed - impulses[row])
                impulses[row] = rubbed
        change = max(abs(new - old) for new, old in zip(impulses, before, strict=True))
        if change <= SETTLED * max(impulses):
            break
    return mobility @ (np.array(impulses) @ rows), sum(impulses[::3])
