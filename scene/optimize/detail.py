"""The detail of a result: what it is solved in, and few, editable keys in place of one a frame."""

from collections.abc import Generator
from typing import Any

import numpy as np

from ...solver.arrays import Floats
from ...solver.errors import InputError
from ...solver.findings import Finding
from ...solver.planning.tags import Grip, Hold, Reach
from ...solver.wavelets.detail import Detail
from ..settings.detail import FORMAT_VERSION
from .held_objects import linked

PLANTED_SHARE = 0.2  # of the tolerance, for a part that is planted, holds, is held or reaches
UNCHANGED = 2e-5  # of the figure's size, outside the window; single precision shows little less


def read_detail(obj: Any) -> Detail | None:
    settings = obj.spacetime_detail
    if settings.format_version > FORMAT_VERSION:
        raise InputError(
            f'The Detail settings of "{obj.name}" were saved by a newer Spacetime Motion. '
            "Update the add-on"
        )
    if settings.few_keys and not 0 < settings.tolerance < np.inf:
        raise InputError(f"The tolerance cannot be {settings.tolerance:g}. Retype it")
    if settings.basis == "FRAMES":
        return None
    return Detail(settings.basis, settings.locked_levels if settings.basis != "BSPLINE" else 0)


def thin(
    scene: Any, playback: Any, reading: Any, outcome: Any, curves: list[Any]
) -> Generator[None, None, list[Finding]]:
    """Of the written curves of the action that is playing."""
    stats = playback.action.spacetime_detail
    stats.keys_before = 0
    # A throw is thinned as a whole, if any of its objects asks for it.
    cast = [playback.obj, *linked(scene, playback.obj).objects]
    settings = next((obj.spacetime_detail for obj in cast if obj.spacetime_detail.few_keys), None)
    if settings is None or not curves:
        return []
    from .detail_curves import DenseCurve  # these load scipy's splines
    from .detail_thinning import Watch, thin_curves

    plan, figure = outcome.plan, reading.figure
    clip = plan.clip
    poses = np.isin(np.arange(len(clip.frames)), clip.poses) & (not clip.is_baked)
    channels = reading.keying.channels.values()
    baked = [curve for channel in channels if channel.baked for curve in channel.curves.values()]
    in_action = playback.to_action(clip.frames)
    dense = [DenseCurve(curve, in_action, clip.frozen, poses, curve in baked) for curve in curves]
    limits = _limits(plan, settings.tolerance)[:, figure.body_of] / reading.metres
    watch = Watch(scene, figure.nodes, figure.anatomy)
    distances = yield from thin_curves(watch, dense, clip.frames, limits, plan.timeline.loops)
    if distances is None:
        problem = "fewer keys would not stay within the tolerance, so every frame keeps its key"
        fix = "Raise Tolerance, or bake any simulation that moves the figure"
        return [Finding.of("DETAIL", clip.frames[0], clip.frames[-1], 0.0, problem, fix)]
    stats.keys_before = sum(map(len, dense))
    stats.keys_after = sum(len(curve.keyframe_points) for curve in curves)
    stats.distance = distances.max() * reading.metres
    return []


def _limits(plan: Any, tolerance: float) -> Floats:
    """(K, B) metres that each body may move."""
    clip = plan.clip
    planted = plan.footfalls.pinned @ (clip.probes.body[:, None] == np.arange(len(clip.names)))
    for tag in clip.tags:
        planted[tag.samples, tag.body] |= isinstance(tag, Reach | Hold | Grip)
    limits = np.where(planted, PLANTED_SHARE * tolerance, tolerance)
    limits[clip.frozen] = min(UNCHANGED * clip.size, PLANTED_SHARE * tolerance)
    return limits
