"""Keeps results up to date while the animator works.

Solving happens just before Blender evaluates, so an edit and its result appear together. Work
that would stall the interface waits for a timer instead.
"""

import bpy
import numpy as np
from bpy.types import ID, Scene

from ....solver.errors import InputError
from ...animation import events, pose, timing, versions
from ...animation.timing import SAME_FRAME
from ..chains import scenery
from ..channels.curves import cache
from ..channels.datablocks import Owner, modifiers_of, note_scene, registry, scene_of, stack_of
from ..nla import shown, tracks
from ..nla.source import Source
from . import edits
from .solving import Job
from .updates import look_at, quiet, refresh, run, solving_order, state

_WATCHED = ("ACTION", "OBJECT", "ARMATURE", "MESH", "KEY", "COLLECTION")
_SLOW = 0.1  # seconds; a solve that takes longer waits until the mouse is released
_SLOW_FOR_PREVIEWS = 1.0  # the same for a solve of which a preview takes only a part


def _owners() -> list[ID]:
    """Return the data-blocks that may be solved now, in the order to solve them."""
    if state.busy or events.is_rendering():
        return []
    return solving_order(registry.owners())


def _just_keyed(job: Job) -> bool:
    """Return whether the only edit is a key, on this frame, of what is on screen."""
    if job.pose_keyed:
        return True
    source, seen = job.source, state.digests.get(job.owner.session_uid, set())
    changed = [curve for curve in job.curves if curve.digest not in seen]
    now = timing.current_frame(source.scene)
    for curve in changed:
        at = np.flatnonzero(np.abs(curve.frames - now) < SAME_FRAME)
        try:
            screen = source.prop(curve.fcurve.data_path).get()[curve.fcurve.array_index]
        except (InputError, IndexError):
            return False
        if not len(at) or abs(screen - curve.values[at[0]]) > 1e-3 * max(abs(screen), 1.0):
            return False
    return bool(changed)


def _update(thorough: bool, keep_pose: bool) -> None:
    """Solve whatever is out of date, or leave it to the timer if that would stall the window."""
    owners = _owners()
    with quiet():
        for owner in owners:
            name = owner.session_uid
            if not bpy.app.background and name in state.sampled:
                _note_edits(owner)
                events.call_later(_catch_up_later)
                continue
            job = look_at(owner)
            if job is None or job.is_current(thorough):
                if job and name not in state.digests:
                    state.digests[name] = {curve.digest for curve in job.curves}
                    if job.samples_scene:
                        state.sampled.add(name)
                continue
            previews = not thorough and any(chain.is_stepped for chain in job.chains)
            patience = _SLOW_FOR_PREVIEWS if previews else _SLOW
            slow = job.samples_scene or state.seconds.get(name, 0) > patience
            if slow and not bpy.app.background and not job.pose_keyed:
                if tracks.action_of(owner):
                    edits.remember(job.source)
                events.call_later(_catch_up_later)
                continue
            if keep_pose and _just_keyed(job):
                state.poses.append((owner, shown.unkeyed_pose(job.source)))
            if not run(job, preview=previews):
                events.call_later(_catch_up_later, restart=True)


def _note_edits(owner: Owner) -> None:
    """Catch up with new keys at once, because evaluation hides how a key was made."""
    animation = owner.animation_data
    if animation is None or animation.use_tweak_mode or tracks.action_of(owner) is None:
        return
    tracks.unshare(owner)
    source = Source(owner, scene_of(owner))
    if edits.catch_up(source):
        state.poses.append((owner, shown.unkeyed_pose(source)))
    edits.remember(source)


def _catch_up_later() -> float | None:
    """Run the solves that were put off. Return the seconds until another try, during a drag."""
    dragging = events.is_dragging()
    for owner in _owners():
        if dragging and state.seconds.get(owner.session_uid, 0) > _SLOW:
            continue
        with quiet():
            job = look_at(owner)
            if job and not job.is_current(thorough=not dragging):
                with pose.unkeyed_pose_kept(job.source.scene):
                    run(job)
                events.redraw()
    return events.QUIET_SECONDS if dragging else None


def _before_update(*_: object) -> None:
    _update(thorough=False, keep_pose=True)


def _after_update(*_: object) -> None:
    while state.poses and not state.busy:
        pose.write(*state.poses.pop())


def _before_frame(*_: object) -> None:
    if state.busy or events.is_rendering():
        return
    state.poses.clear()
    if not registry.owners() or bpy.context.view_layer is None:
        return
    # Playback and exports change frame and nothing else, and must not pay for reading every key.
    depsgraph = bpy.context.view_layer.depsgraph
    clock = [_timing_of(each) for each in bpy.data.scenes]
    kinds = {*_WATCHED, *(owner.id_type for owner in registry.owners())}
    if state.checked != clock or depsgraph is None or any(map(depsgraph.id_type_updated, kinds)):  # type: ignore[arg-type]
        _update(thorough=True, keep_pose=False)
        state.checked = clock


def _timing_of(scene: Scene) -> list[object]:
    """Return the settings of a scene that a result may depend on."""
    ranges = timing.scene_range(scene), timing.scene_range(scene, preview=True)
    cuts = [(marker.frame, marker.camera is None) for marker in scene.timeline_markers]
    return [scene.name, ranges, timing.frame_rate(scene), scene.use_gravity, scene.gravity[:], cuts]


def _settle(*_: object) -> None:
    """Bring every result up to date, before a save or a render."""
    for owner in _owners():
        refresh(owner)


def _forget(*_: object) -> None:
    registry.forget()
    state.poses.clear()
    state.digests.clear()
    state.checked = None


def _after_undo(*_: object) -> None:
    _forget()
    _update(thorough=False, keep_pose=False)


def _clear(*_: object) -> None:
    _forget()
    cache.clear()
    state.seconds.clear()
    state.sampled.clear()
    scenery.shapes.clear()


def _after_load(*_: object) -> None:
    """Tie the modifiers of an older file to the scene and the range that it was saved with."""
    _clear()
    for owner in registry.owners():
        if versions.is_known(stack_of(owner).version):
            for modifier in (m for m in modifiers_of(owner) if m.kind == "FOLLOW"):
                if not any(modifier.shot):
                    modifier.opens_with_shot = True
            note_scene(owner)


_HANDLERS = {
    "depsgraph_update_pre": _before_update,
    "depsgraph_update_post": _after_update,
    "frame_change_pre": _before_frame,
    "save_pre": _settle,
    "render_init": _settle,
    "undo_pre": _forget,
    "redo_pre": _forget,
    "load_pre": _forget,
    "undo_post": _after_undo,
    "redo_post": _after_undo,
    "load_post": _after_load,
}


def start() -> None:
    """Start keeping the results up to date."""
    events.listen(_HANDLERS)


def stop() -> None:
    """Stop every handler and timer, and forget what they knew."""
    events.stop_listening(_HANDLERS)
    events.cancel(_catch_up_later)
    _clear()
