"""The frames that follow-through is solved on, its loop and its cuts.

They come from the animation. The scene's range can only lengthen the end, which changes no frame.
"""

import numpy as np
from bpy.types import FModifierStepped, NlaStrip

from ....solver.arrays import Floats, Mask
from ....solver.wiggle.chain import Chain
from ....solver.wiggle.cuts import find_cuts
from ....solver.wiggle.spring import settling_time
from ...animation import keys, timing
from ...animation.timing import SAME_FRAME
from ...settings.wiggle import WiggleModifier
from ..channels.curves import CONSTANT, Curve
from ..channels.timeline import Loop, Timeline
from ..nla import tracks
from ..nla.source import Source
from ..splines import spans
from .inputs import Inputs, curves_in

_SETTLED, _STILL = 1e-3, 1e-6  # shares of the swing: always solved, and solved if the scene lasts
_LONGEST_RING_OUT = 10.0  # seconds
_RUN_IN = 4.0  # seconds
_SLOWEST_HANGING = 0.5  # Hz, that of a pendulum of 1 m
_SHOT_NUMBERING = 1000  # shots start on frame 1, or 1001, or 2001
_LOOK_AHEAD = 4  # frames that smooth the motion of the one before them
_ON_THREES = 2.5  # as a multiple of the frame rate, this counts steps on twos and threes as baked


def timeline(
    source: Source,
    modifier: WiggleModifier,
    inputs: Inputs,
    pinned: Floats,
    loop: Loop | None,
    runs_in: bool,
) -> Timeline:
    """Return the samples from the opening of the shot until the swing has died away.

    If it `runs_in`, the motion is a cycle that is solved lap by lap, from some laps earlier.
    """
    moving = [c for c in inputs.curves + source.setting_curves(modifier) if not c.is_flat]
    moving += [
        Curve(f) for owner in inputs.offsets for f in tracks.fcurves(owner) if f.keyframe_points
    ]
    in_strips = [(strip, curve) for strip in inputs.strips for curve in curves_in(strip)]
    ends = [*pinned.tolist(), *(spans.key_range(moving) if moving else ())]
    ends += [end for strip in inputs.strips for end in (strip.frame_start, strip.frame_end)]
    first_key, last_key = min(ends, default=1.0), max(ends, default=1.0)
    endless = inputs.unkeyed_motion or not all(curve.stops for curve in moving)

    first = min(np.floor(first_key), max(first_key, 0) // _SHOT_NUMBERING * _SHOT_NUMBERING + 1)
    opening = [curve for curve in moving if len(curve.frames) and curve.frames[0] < first_key + 1]
    opening += [curve for strip, curve in in_strips if strip.frame_start < first_key + 1]
    keyed = {curve.frames.tobytes(): curve.frames for curve in opening}.values()
    if not endless and any(keys.is_baked(frames, source.rate) for frames in keyed):
        first = np.floor(first_key)  # captured motion opens in mid-stride, and not with a jolt

    if modifier.opens_with_shot and modifier.shot[0] <= first_key:
        first = modifier.shot[0]
    if runs_in:
        first -= np.ceil(_RUN_IN * source.rate)

    frequency, damping = (
        source.setting(modifier, name, np.array([last_key]))[0] for name in ("frequency", "damping")
    )
    frequency = max(frequency, _SLOWEST_HANGING * bool(modifier.gravity))
    settled, still = (
        last_key
        + source.rate
        * (settling_time(frequency, damping, share) + modifier.lag / max(frequency, 0.5))
        for share in (_SETTLED, _STILL)
    )
    played = played_until(source)
    last = max(min(settled, last_key + _LONGEST_RING_OUT * source.rate), min(played, still))
    if endless:
        last = max(last, max(played, shot_of(source, modifier)[1]) + _LOOK_AHEAD)
    return spans.build(source, modifier, first, np.ceil(last), pinned, loop)


def played_until(source: Source) -> float:
    """Return the last frame of the scene's range or of its preview range."""
    return max(source.scene_end, timing.scene_range(source.scene, preview=True)[1])


def shot_of(source: Source, modifier: WiggleModifier) -> tuple[float, float]:
    """Return the scene's range as it was when the modifier was added."""
    first, last = modifier.shot
    return (first, last) if first or last else (source.scene_start, source.scene_end)


def find_loop(source: Source, modifier: WiggleModifier, curves: list[Curve]) -> Loop | None:
    """Return the cycle of the curves. One that fills its shot and ends as it began is one too."""
    loop = spans.find_loop(source, modifier, curves)
    if loop is not None or modifier.loop == "OFF":
        return loop
    start, end = shot_of(source, modifier)
    moving = [curve for curve in curves if len(curve.frames) > 1 and not curve.is_flat]
    if not moving:
        return Loop(start, end, False) if modifier.loop == "ON" and end > start else None
    first, last = spans.key_range(moving)
    if abs(first - start) > 1 or abs(last - end) > 1 or last - first < 4:
        return None
    probes = first + (last - first) * np.array([0.0, 0.1, 0.9, 1.0])
    samples = np.array([curve.sample(probes) for curve in moving])
    swing = np.array([np.ptp(curve.values) for curve in moving])
    tolerance = 0.02 * swing + 1e-3
    closes = np.abs(samples[:, 3] - samples[:, 0]) <= tolerance
    busy = np.abs(samples[:, [1, 2]] - samples[:, [0, 3]]) > swing[:, None] * 0.01 + 1e-5
    return Loop(first, last, False) if closes.all() and busy.any(axis=0).all() else None


def plays_in_place(strip: NlaStrip) -> bool:
    """Return whether a strip plays its action once, on the frames of its keys."""
    return strip.frame_start == strip.action_frame_start and strip.scale == strip.repeat == 1


def camera_cuts(source: Source, modifier: WiggleModifier) -> Floats:
    """Return the frames on which a marker switches the camera, if the modifier resets there."""
    markers = source.scene.timeline_markers if modifier.reset == "CAMERAS" else ()
    return np.array([m.frame for m in markers if m.camera], float) / timing.stretch(source.scene)


def cuts(
    source: Source, modifier: WiggleModifier, chain: Chain, line: Timeline, steps: Mask
) -> Mask:
    """Return the intervals after which the chain starts afresh. `steps` are those of `stepped`."""
    if modifier.reset == "NEVER":
        return np.zeros_like(steps)
    roots = chain.to_world[:, chain.parent < 0]
    arms = np.einsum("tbij,bj->tbi", roots[..., :3, :3], chain.lever[chain.parent < 0])
    points = np.concatenate([roots[..., :3, 3], roots[..., :3, 3] + arms], axis=1)
    jumps = find_cuts(line.times, points, chain.reach, steps)
    return jumps | _intervals_ending_on(line.frames, camera_cuts(source, modifier))


def stepped(inputs: Inputs, frames: Floats, rate: float) -> Mask:
    """Return the intervals between `frames` in which a stepped key or a strip may make a jump."""
    jumps = [_steps(curve, frames, rate) for curve in inputs.curves]
    for strip in inputs.strips:
        own = np.array([strip.action_frame_start, strip.action_frame_end])
        steps = np.concatenate([own, *(_steps(curve, own, rate) for curve in curves_in(strip))])
        jumps.append(_played_on(strip, np.unique(steps)))
    return _intervals_ending_on(frames, np.concatenate([np.zeros(0), *jumps]))


def _intervals_ending_on(frames: Floats, events: Floats) -> Mask:
    """Return the intervals between `frames` at whose end an event has just happened."""
    return np.diff(np.searchsorted(np.sort(events), frames + SAME_FRAME / 2)) > 0


def sign_flips(inputs: Inputs) -> Floats:
    """Return the frames on which a baked quaternion has changed sign, and not its rotation."""
    rotations: dict[tuple[object, str], list[Curve]] = {}
    for curve in inputs.curves:
        if curve.fcurve.data_path.endswith("quaternion") and len(curve.frames) > 1:
            name = curve.fcurve.id_data, curve.fcurve.data_path
            rotations.setdefault(name, []).append(curve)
    found: list[Floats] = [np.zeros(0)]
    for curves in rotations.values():
        frames = curves[0].frames
        agreement = sum(values[1:] * values[:-1] for values in (c.sample(frames) for c in curves))
        found.append(frames[1:][(agreement < 0) & (np.diff(frames) < 1 + SAME_FRAME)])
    return np.concatenate(found)


def _steps(curve: Curve, span: Floats, rate: float) -> Floats:
    """Return the frames on which a curve jumps. Animation on twos or threes does not."""
    found: Floats = np.zeros(0)
    for modifier in (m for m in curve.modifiers if isinstance(m, FModifierStepped)):
        if modifier.frame_step > _ON_THREES * rate / keys.BAKED_RATE:
            start = span[0] - (span[0] - modifier.frame_offset) % modifier.frame_step
            found = np.arange(start, span[-1] + 1, modifier.frame_step)
    if len(curve.frames) < 2 or CONSTANT not in curve.interpolation:
        return found
    frames = curve.frames[1:][(curve.interpolation[:-1] == CONSTANT) & (np.diff(curve.values) != 0)]
    frames = frames[~keys.baked(frames, _ON_THREES * rate)]
    if curve.period:
        laps = np.arange(*((span[[0, -1]] - curve.frames[0]) // curve.period + (0, 1)))
        frames = (frames + curve.period * laps[:, None]).ravel()
    return np.concatenate([found, frames])


def _played_on(strip: NlaStrip, frames: Floats) -> Floats:
    """Return the frames of the scene on which a strip, in any lap, plays these of its action."""
    start, end = strip.action_frame_start, strip.action_frame_end
    into = end - frames if strip.use_reverse else frames - start
    laps = np.arange(np.ceil(strip.repeat))[:, None] * (end - start)
    played = strip.frame_start + strip.scale * (laps + into).ravel()
    return np.concatenate([played, played + 1])  # a strip shows its last pose on the frame it ends
