"""Apply: writing the live result into the animator's own F-curves."""

from collections.abc import Hashable

import numpy as np
from bpy.types import Action, Scene

from ....solver.arrays import Floats
from ...animation import actions, sampling, timing
from ...animation.timing import SAME_FRAME
from ..channels.curves import GENERATED, Curve
from ..channels.datablocks import Owner, everything, objects_of
from ..channels.properties import Channel
from ..channels.timeline import merged, whole_frames
from ..nla import shown
from ..nla.offsets import Offset
from ..nla.source import Source
from . import dense_keys, few_keys
from .dense_keys import Grid

Baked = dict[Channel, tuple[Grid, Floats]]  # with the samples at the grid's probes


def read(source: Source, keep_length: bool = False) -> Baked:
    """Return the live result, which has to be read while the layer is still there."""
    strips = shown.read_strip(source)
    span = _keyed_or_played(source) if keep_length else (-np.inf, np.inf)
    grids: dict[Hashable, Grid] = {}
    found: Baked = {}
    from_scene: dict[Channel, Grid] = {}
    for path, offsets in strips.items():
        results: dict[Grid, Floats] = {}
        for index, offset in offsets.items():
            old = source.curves(path).get(index)
            alike = (old.frames, old.types, old.interpolation) if old else ()
            endless = source.needs_scene(path) or bool(old and old.modifiers)
            name = (offset.repeats, endless, *(a.tobytes() for a in (offset.frames, *alike)))
            if name not in grids:
                grids[name] = _grid(source.scene, offset, old, endless, span)
            grid = grids[name]
            if source.needs_scene(path) and not source.is_layered:
                from_scene[path, index] = grid
                continue
            if grid not in results:
                results[grid] = shown.shown(source, path, grid.probes, strips)
            found[path, index] = grid, results[grid][:, index]
    return found | _sample(source, from_scene)


def write(owner: Owner, baked: Baked, tolerance: float = 0.0) -> None:
    """Write a result into the owner's active action, which is copied first if others use it."""
    if not baked:
        return
    action = owner.animation_data and owner.animation_data.action
    if action and (action.library or is_shared(owner)):
        make_single_user(owner)
    action, slot = writable_action(owner)
    allowed = (
        few_keys.allowances(owner, {path for path, _ in baked}, tolerance) if tolerance else {}
    )
    poses: dict[str, list[float]] = {}  # a key on one component pins the whole property
    for (path, _), (grid, _) in baked.items() if tolerance else ():
        poses.setdefault(path, []).extend(grid.frames[grid.types != GENERATED])
    for (path, index), (grid, samples) in baked.items():
        fcurve = actions.ensure_fcurve(action, slot, path, index, actions.bone_of(path))
        dense_keys.write(fcurve, grid, samples)
        if tolerance:
            few_keys.thin(fcurve, allowed[path], np.array(poses[path], np.float32), grid.repeats)
    action.update_tag()


def is_shared(owner: Owner) -> bool:
    """Return whether another data-block plays the same F-curves."""
    mine = owner.animation_data
    if mine.action.users <= 1 + mine.action.use_fake_user:
        return False
    others = (getattr(block, "animation_data", None) for block in everything() if block != owner)
    same = (mine.action, actions.slot_of(mine))
    return any(other and (other.action, actions.slot_of(other)) == same for other in others)


def make_single_user(owner: Owner) -> None:
    """Give the owner a copy of its active action."""
    animation = owner.animation_data
    slot, copy = actions.slot_of(animation), animation.action.copy()
    actions.assign(animation, copy, copy.slots[slot.identifier] if slot else None)


def writable_action(owner: Owner) -> tuple[Action, actions.Slot]:
    """Return the active action and slot, made or completed so that they can take F-curves."""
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


def _keyed_or_played(source: Source) -> tuple[float, float]:
    """Return the range of the scene, widened to that of the active action."""
    action = source.owner.animation_data.action
    first, last = action.curve_frame_range if action else (np.inf, -np.inf)
    return min(first, source.scene_start), max(last, source.scene_end)


def _grid(
    scene: Scene, offset: Offset, old: Curve | None, endless: bool, span: tuple[float, float]
) -> Grid:
    """Return where a curve's new keys go. An `endless` source goes on moving beyond its keys."""
    keyed = old.frames if old is not None else np.zeros(0)
    frames = offset.frames
    if offset.repeats and len(keyed):
        laps = max(np.ceil((keyed[-1] - keyed[0] - SAME_FRAME) / offset.period), 1)
        frames = offset.unrolled(keyed[0], keyed[0] + laps * offset.period)
    elif not offset.repeats:
        ends = [frames[0], frames[-1], *keyed[:1], *keyed[-1:]]
        ends += timing.scene_range(scene) if endless else ()
        frames = merged(whole_frames(min(ends), max(ends)), frames)
        first = min(span[0], frames[-2])
        frames = frames[(frames > first - 1) & (frames < max(span[1], frames[1]) + 1)]
    return Grid(merged(frames, keyed), offset.repeats, old)


def _sample(source: Source, grids: dict[Channel, Grid]) -> Baked:
    """Return channels that the animator's strips move, which only playing the scene can tell."""
    if not grids:
        return {}
    frames = np.unique(np.concatenate([grid.frames for grid in grids.values()]))

    def read_values(_: int) -> list[float]:
        return [source.prop(path).get()[index] for path, index in grids]

    rows = sampling.sample(source.scene, frames, read_values, objects_of(source.owner))
    columns = zip(grids.items(), np.array(rows).T, strict=True)
    return {c: (grid, np.interp(grid.probes, frames, column)) for (c, grid), column in columns}
