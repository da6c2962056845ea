"""Apply: writing the live result into the animator's own F-curves."""

from typing import Any

import bpy
import numpy as np

from ...solver.arrays import Floats
from .. import actions
from . import playback
from .carrier import go_to, playhead_kept
from .curves import BEZIER, CONSTANT, GENERATED, LINEAR, SAME_FRAME, Curve, nearest
from .offsets import Offset
from .owners import everything
from .properties import bone_part
from .source import Source
from .timeline import merged, whole_frames

_FREE = actions.key_enum("handle_left_type", "FREE")


class Baked:
    """One F-curve's new keys. Its handles reproduce the live motion between frames too."""

    def __init__(self, path: str, index: int, frames: Floats, repeats: bool, old: Curve | None):
        self.path, self.index, self.frames, self.repeats = path, index, frames, repeats
        self.types = np.full(len(frames), GENERATED, dtype=np.int32)
        self.interpolation = np.full(len(frames), LINEAR if old is None else BEZIER, dtype=np.int32)
        if old is not None and len(old.frames):
            self.types[nearest(frames, old.frames)] = old.types
            segment = np.searchsorted(old.frames, frames + SAME_FRAME) - 1
            inside = (segment >= 0) & (segment < len(old.frames) - 1)
            self._stepped = inside & (old.interpolation[segment] == CONSTANT)
        else:
            self._stepped = np.zeros(len(frames), dtype=bool)
        self._steps = np.diff(frames, prepend=frames[0] - 1, append=frames[-1] + 1)

    def probes(self) -> Floats:
        """The keys, then a third and two thirds along each interval and one beyond each end."""
        starts = np.append(self.frames[0] - 1, self.frames)
        return np.concatenate([self.frames, starts + self._steps / 3, starts + 2 * self._steps / 3])

    def fit(self, samples: Floats) -> None:
        count = len(self.frames)
        self.values, early, late = np.split(samples, [count, 2 * count + 1])
        start = np.append(2 * early[0] - late[0], self.values)
        end = np.append(self.values, 2 * late[-1] - early[-1])
        # Under a step, the value just short of the next key is not that key's.
        stepped = np.append(False, self._stepped)
        end = np.where(stepped, 2 * late - early, end)
        self.right = ((-5 * start + 18 * early - 9 * late + 2 * end) / 6)[1:]
        self.left = ((2 * start - 9 * early + 18 * late - 5 * end) / 6)[:-1]
        self.left[0], self.right[-1] = late[0], early[-1]
        flat = np.abs(late - early)[1:] < 1e-7
        self.interpolation[self._stepped & flat] = CONSTANT
        held = self.interpolation == CONSTANT
        self.needed = ~(np.append(False, held[:-1]) & held & (np.diff(start) == 0))
        self.needed |= self.types != GENERATED

    def write(self, action: Any, slot: Any, group: str) -> None:
        fcurve = actions.ensure_fcurve(action, slot, self.path, self.index, group)
        fcurve.mute = False
        keep = [m for m in fcurve.modifiers if self.repeats and m.type == "CYCLES" and not m.mute]
        for modifier in list(fcurve.modifiers):
            if modifier not in keep and not modifier.mute:
                fcurve.modifiers.remove(modifier)
        if len(fcurve.sampled_points):
            fcurve.convert_to_keyframes(0, 1)
        points, needed = fcurve.keyframe_points, self.needed
        points.clear()
        points.add(int(needed.sum()))
        for name, frames, values in (
            ("co", self.frames, self.values),
            ("handle_left", self.frames - self._steps[:-1] / 3, self.left),
            ("handle_right", self.frames + self._steps[1:] / 3, self.right),
        ):
            points.foreach_set(name, np.column_stack([frames, values])[needed].astype("f").ravel())
        points.foreach_set("type", self.types[needed])
        points.foreach_set("interpolation", self.interpolation[needed])
        for name in ("handle_left_type", "handle_right_type"):
            points.foreach_set(name, np.full(len(points), _FREE, dtype=np.int32))
        for name in ("select_control_point", "select_left_handle", "select_right_handle"):
            points.foreach_set(name, np.zeros(len(points), dtype=bool))
        if self.repeats and not keep:
            fcurve.modifiers.new("CYCLES")


def read(source: Source) -> list[Baked]:
    """The live result, while the layer is still there."""
    strips, found = playback.strips_by_path(source.owner), []
    from_scene = []
    for path, fcurves in strips.items():
        plans = [_plan(source, Curve(fcurve)) for fcurve in fcurves]
        found += plans
        if source.needs_scene(path) and not source.is_layered:
            from_scene += plans
            continue
        results: dict[bytes, Floats] = {}
        for plan in plans:
            probes = plan.probes()
            if probes.tobytes() not in results:
                results[probes.tobytes()] = playback.shown(source, path, probes, strips)
            plan.fit(results[probes.tobytes()][:, plan.index])
    if from_scene:
        _sample(source, from_scene)
    return found


def write(owner: Any, baked: list[Baked]) -> None:
    if not baked:
        return
    action = owner.animation_data and owner.animation_data.action
    if action and (action.library or is_shared(owner)):
        make_single_user(owner)
    action, slot = writable_action(owner)
    for curve in baked:
        bone = bone_part(curve.path)
        group = bpy.utils.unescape_identifier(bone[len('pose.bones["') : -2]) if bone else ""
        curve.write(action, slot, group)
    action.update_tag()


def is_shared(owner: Any) -> bool:
    """Whether another data-block plays the same F-curves."""
    mine = owner.animation_data
    if mine.action.users <= 1 + mine.action.use_fake_user:
        return False
    others = (getattr(block, "animation_data", None) for block in everything() if block != owner)
    same = (mine.action, actions.slot_of(mine))
    return any(other and (other.action, actions.slot_of(other)) == same for other in others)


def make_single_user(owner: Any) -> None:
    animation = owner.animation_data
    slot, copy = actions.slot_of(animation), animation.action.copy()
    actions.assign(animation, copy, copy.slots[slot.identifier] if slot else None)


def writable_action(owner: Any) -> tuple[Any, Any]:
    """The active action and slot, made or completed so that they can take F-curves."""
    animation = owner.animation_data or owner.animation_data_create()
    if animation.action is None:
        actions.assign(animation, *actions.new_action(f"{owner.name}Action", owner))
    action = animation.action
    if actions.channels(action, actions.slot_of(animation)) is None:
        animation.action_slot = animation.action_slot or action.slots.new(owner.id_type, owner.name)
        strips = (action.layers[0] if action.layers else action.layers.new("Layer")).strips
        strip = strips[0] if strips else strips.new(type="KEYFRAME")
        strip.channelbag(animation.action_slot, ensure=True)
    return action, actions.slot_of(animation)


def _plan(source: Source, strip_curve: Curve) -> Baked:
    path, index = strip_curve.fcurve.data_path, strip_curve.fcurve.array_index
    offset = Offset(strip_curve.frames, strip_curve.values, bool(strip_curve.period))
    old = source.curves(path).get(index)
    keys = old.frames if old is not None else np.zeros(0)
    frames, repeats = offset.frames, offset.repeats
    if repeats and len(keys):
        if keys[-1] - keys[0] < offset.period + SAME_FRAME:
            frames = offset.unrolled(keys[0], keys[0] + offset.period)
        else:  # a still curve whose keys span more than one cycle
            laps = np.ceil((keys[-1] - keys[0]) / offset.period)
            frames = offset.unrolled(keys[0], keys[0] + laps * offset.period)
    else:
        ends = [frames[0], frames[-1], *keys[:1], *keys[-1:]]
        endless = old is not None and old.modifiers
        if not repeats and (endless or source.needs_scene(path)):
            ends += [source.scene.frame_start, source.scene.frame_end]
        frames = merged(whole_frames(min(ends), max(ends)), frames)
    return Baked(path, index, merged(frames, keys), repeats, old)


def _sample(source: Source, plans: list[Baked]) -> None:
    """Channels that the animator's strips move can only be read by playing the scene."""
    frames = np.unique(np.concatenate([plan.frames for plan in plans]))
    rows = []
    with playhead_kept(source.scene):
        for frame in frames:
            go_to(source.scene, frame)
            rows.append([source.prop(plan.path).get()[plan.index] for plan in plans])
    for plan, column in zip(plans, np.array(rows).T, strict=True):
        plan.fit(np.interp(plan.probes(), frames, column))
