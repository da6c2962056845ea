"""Takes keys out of written curves until Blender shows the figure just within a tolerance.

Nudging each curve shows how far it moves each part, whatever the rig. That shares the tolerance
out among the curves. Their errors add up, so the poses are measured, and the curves most to blame
get less room at the frames that are still too far off.
"""

from collections.abc import Generator
from dataclasses import dataclass
from itertools import product

import numpy as np
from bpy.types import Scene

from ...solver.arrays import Floats
from ..rig.anatomy import Anatomy
from ..rig.nodes import Nodes, rigid_part, sample
from .detail_curves import DenseCurve

FIRST_SHARE = 0.7  # of a part's tolerance, for each curve that moves it
NUDGE = 0.05  # of a curve's range
MOST_PASSES = 14
PATIENT_PASSES = 9  # after these, a frame that is still off gets its keys back


@dataclass(frozen=True)
class Watch:
    """The parts of a figure, each as the box around its joint and its skin."""

    scene: Scene
    nodes: Nodes
    anatomy: Anatomy

    def poses(self, frames: Floats) -> Generator[None, None, Floats]:
        """Return the parts as Blender evaluates them, (frames, parts, 4, 4)."""
        self.nodes.obj.update_tag(refresh={"TIME"})
        shown = yield from sample(self.scene, self.nodes, frames)
        return rigid_part(shown.world[:, self.anatomy.nodes])

    def distances(self, poses: Floats, others: Floats) -> Floats:
        """Return the most that any point of each part has moved, (frames, parts)."""
        apart, distances = (poses - others)[..., :3, :], np.empty(poses.shape[:2])
        for part, outline in enumerate(self.anatomy.outlines):
            points = np.r_[np.zeros((1, 3)), outline]
            corners = np.array([*product(*zip(points.min(0), points.max(0), strict=True), [1])])
            distances[:, part] = np.linalg.norm(apart[:, part] @ corners.T, axis=1).max(1)
        return distances


def thin_curves(
    watch: Watch, curves: list[DenseCurve], frames: Floats, limits: Floats, loops: bool
) -> Generator[None, None, Floats | None]:
    """Thin the curves, and return how far each part has moved, within (frames, parts) `limits`.

    If that cannot be reached, the curves are put back and the result is None.
    """
    dense = yield from watch.poses(frames)
    levers = yield from _levers(watch, curves, frames, dense)
    allowed = np.array(
        [FIRST_SHARE * (limits / np.maximum(lever, 1e-30)).min(1) for lever in levers]
    ).reshape(len(curves), len(frames))
    changed = np.ones(len(curves), dtype=bool)
    for number in range(MOST_PASSES):
        for index in np.flatnonzero(changed):
            curves[index].thin(allowed[index], loops)
            yield
        distances = watch.distances((yield from watch.poses(frames)), dense)
        if (distances <= limits).all():
            return distances
        misses, before = np.array([curve.misses for curve in curves]), allowed.copy()
        for at in np.flatnonzero((distances > limits).any(1)):
            excess = distances[at] / limits[at]
            blame = misses[:, at, None] * levers[:, excess > 1]
            guilty = (blame >= 0.5 * blame.max(0)).any(1) & (misses[:, at] > 0)
            share = min(0.7, 0.9 / excess.max())
            if number >= PATIENT_PASSES:
                guilty, share = misses[:, at] > [curve.rounding for curve in curves], 0.0
            # The neighbours too, or the error would only move over by a frame.
            near = slice(max(at - 1, 0), at + 2)
            allowed[guilty, near] = np.minimum(
                allowed[guilty, near], share * misses[guilty, at, None]
            )
        changed = (allowed != before).any(1)
    for curve in curves:
        curve.restore()
    return None


def _levers(
    watch: Watch, curves: list[DenseCurve], frames: Floats, dense: Floats
) -> Generator[None, None, Floats]:
    """Return how far a unit of each curve moves each part in the worse of two poses."""
    some = np.array([len(frames) // 4, 3 * len(frames) // 5])
    levers = np.zeros((len(curves), dense.shape[1]))
    for lever, curve in zip(levers, curves, strict=True):
        if curve.range > 10 * curve.rounding:
            nudge = max(NUDGE * curve.range, 1e3 * curve.rounding)
            curve.restore(nudge)
            nudged = yield from watch.poses(frames[some])
            curve.restore()
            lever[:] = watch.distances(nudged, dense[some]).max(0) / nudge
    return levers
