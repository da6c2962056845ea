"""Detail: a result with few, editable keys in place of one a frame, and the limit of wavelets."""

from collections.abc import Generator

import numpy as np
from bpy.types import FCurve

from ...solver.arrays import Floats
from ...solver.errors import InputError
from ...solver.findings import Finding
from ...solver.planning.plan import Plan
from ...solver.planning.tags import Grip, Hold, Reach
from ..settings.access import detail_settings, thinning_record
from .inputs import Inputs
from .ranges import Range
from .reading import Reading, read

GLANCED_SAMPLES = 200
PLANTED_SHARE = 0.2  # of the tolerance, for a part that is planted, holds, is held or reaches
UNCHANGED = 2e-5  # of the figure's size, outside the window; single precision shows little less


def require_room(inputs: Inputs, span: Range) -> Generator[None, None, None]:
    """Refuse a range that is too long for wavelets from a glance, before all of it is sampled."""
    stride = len(span.frames) // GLANCED_SAMPLES
    if stride < 5 or detail_settings(inputs.obj).basis != "WAVELET":
        return
    try:
        few = Range(span.frames[::stride], span.frozen[::stride], span.keyed_end)
        glance = yield from read(inputs, few, to_rewrite=True)
    except InputError:  # which the full reading raises, if it is not for the lack of samples
        return
    clip, detail = glance.clip, glance.options.detail
    moves = np.abs(np.diff(clip.to_world, axis=0)).max(axis=(1, 2, 3)) > 1e-6 * clip.size
    steps = np.diff(clip.times)[moves & ~clip.frozen[1:]] / stride
    assert detail
    detail.require_room(np.repeat(steps, stride), len(clip.skeleton.coordinates))


def thin(
    reading: Reading, plan: Plan, curves: list[FCurve]
) -> Generator[None, None, list[Finding]]:
    """Remove keys from `curves` while every body stays within the tolerance, or say why not."""
    inputs, metres = reading.inputs, reading.rig.units.metres
    scene, playback = inputs.scene, inputs.playback
    stats = thinning_record(playback.action)
    stats.keys_before = 0
    # A throw is thinned as a whole, if any of its objects asks for it.
    cast = [inputs.obj, *(inputs.cast.objects if inputs.cast else ())]
    settings = next((own for own in map(detail_settings, cast) if own.few_keys), None)
    if settings is None or not curves:
        return []
    from .detail_curves import DenseCurve  # these load scipy's splines
    from .detail_thinning import Watch, thin_curves

    figure, clip = reading.rig.figure, plan.clip
    poses = np.isin(np.arange(len(clip.frames)), clip.poses) & (not clip.is_baked)
    channels = reading.rig.keying.properties.values()
    baked = [curve for channel in channels if channel.baked for curve in channel.curves.values()]
    in_action = playback.to_action(clip.frames)
    dense = [DenseCurve(curve, in_action, clip.frozen, poses, curve in baked) for curve in curves]
    limits = _limits(plan, settings.tolerance)[:, figure.body_of] / metres
    watch = Watch(scene, figure.nodes, figure.anatomy)
    distances = yield from thin_curves(watch, dense, clip.frames, limits, plan.timeline.loops)
    if distances is None:
        problem = "fewer keys would not stay within the tolerance, so every frame keeps its key"
        fix = "Raise Tolerance, or bake any simulation that moves the figure"
        return [Finding.of("DETAIL", clip.frames[0], clip.frames[-1], 0.0, problem, fix)]
    stats.keys_before = sum(map(len, dense))
    stats.keys_after = sum(len(curve.keyframe_points) for curve in curves)
    stats.distance = distances.max() * metres
    return []


def _limits(plan: Plan, tolerance: float) -> Floats:
    """Return the metres that each body may move, (K, B)."""
    clip = plan.clip
    planted = plan.schedule.pinned @ (clip.probes.body[:, None] == np.arange(len(clip.names)))
    for tag in clip.tags:
        planted[tag.samples, tag.body] |= isinstance(tag, Reach | Hold | Grip)
    limits = np.where(planted, PLANTED_SHARE * tolerance, tolerance)
    limits[clip.frozen] = min(UNCHANGED * clip.size, PLANTED_SHARE * tolerance)
    return limits
