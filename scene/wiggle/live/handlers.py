"""Keeps results up to date while the animator works.

Solving happens just before Blender evaluates, so an edit and its result appear together. Work
that would stall the interface waits for a timer instead.
"""

from contextlib import suppress
from typing import Any

import bpy
import numpy as np
from bpy.app.handlers import persistent

from ....solver.errors import InputError
from ..channels.curves import SAME_FRAME, cache
from ..channels.datablocks import registry
from ..channels.properties import Channel, Property
from ..nla import shown, tracks
from ..nla.source import Source
from . import edits
from .solving import Job
from .updates import look_at, quiet, refresh, run, scene_of, state

_DELAY = 0.1  # seconds
_SLOW = 0.1  # a solve that takes longer waits until the mouse is released


def _owners() -> list[Any]:
    if state.busy or state.rendering or bpy.app.is_job_running("RENDER"):
        return []
    owners = [o for o in registry.owners() if o.session_uid not in state.paused]
    # An object in edit mode has no pose to solve. Rigs go last, since they ride on the others.
    owners = [o for o in owners if getattr(o, "type", "") != "ARMATURE" or o.mode != "EDIT"]
    return sorted(owners, key=lambda owner: getattr(owner, "pose", None) is not None)


def _just_keyed(job: Job) -> bool:
    """Whether the only edit is a key, on this frame, of what is on screen."""
    if job.pose_keyed:
        return True
    source, seen = job.source, state.digests.get(job.owner.session_uid, set())
    changed = [curve for curve in job.curves if curve.digest not in seen]
    now = source.scene.frame_current_final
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
    owners = _owners()
    with quiet():
        for owner in owners:
            name = owner.session_uid
            if not bpy.app.background and name in state.sampled:
                _note_edits(owner)
                _later()
                continue
            job = look_at(owner)
            if job is None or job.is_current(thorough):
                if job and name not in state.digests:
                    state.digests[name] = {curve.digest for curve in job.curves}
                    if job.samples_scene:
                        state.sampled.add(name)
                continue
            slow = job.samples_scene or state.seconds.get(name, 0) > _SLOW
            if slow and not bpy.app.background and not job.pose_keyed:
                if tracks.action_of(owner):
                    edits.remember(job.source)
                _later()
                continue
            if keep_pose and _just_keyed(job):
                state.poses.append((owner, shown.unkeyed_pose(job.source)))
            run(job)


def _note_edits(owner: Any) -> None:
    """The part that cannot wait for the timer, because evaluation hides how a key was made."""
    animation = owner.animation_data
    if animation is None or animation.use_tweak_mode or tracks.action_of(owner) is None:
        return
    tracks.unshare(owner)
    source = Source(owner, scene_of(owner))
    if edits.catch_up(source):
        pose = shown.unkeyed_pose(source)
        state.poses.append((owner, pose))
    edits.remember(source)


def _later() -> None:
    if not bpy.app.timers.is_registered(_catch_up_later):
        bpy.app.timers.register(_catch_up_later, first_interval=_DELAY)


def _catch_up_later() -> float | None:
    context: Any = bpy.context
    windows = context.window_manager.windows
    dragging = any(
        op.bl_idname.startswith("TRANSFORM") for w in windows for op in w.modal_operators
    )
    again = None
    for owner in _owners():
        if dragging and state.seconds.get(owner.session_uid, 0) > _SLOW:
            again = _DELAY
            continue
        with quiet():
            job = look_at(owner)
            if job and not job.is_current(thorough=not dragging):
                pose = shown.unkeyed_pose(job.source)
                run(job)
                context.view_layer.update()
                _put_back(owner, pose)
                for area in (area for window in windows for area in window.screen.areas):
                    area.tag_redraw()
    return again


def _put_back(owner: Any, pose: dict[Channel, float]) -> None:
    for (path, index), value in pose.items():
        with suppress(InputError):
            Property(owner, path).set(index, value)


@persistent
def _before_update(*_: Any) -> None:
    _update(thorough=False, keep_pose=True)


@persistent
def _after_update(*_: Any) -> None:
    while state.poses and not state.busy:
        _put_back(*state.poses.pop())


@persistent
def _before_frame(*_: Any) -> None:
    if state.busy or state.rendering or bpy.app.is_job_running("RENDER"):
        return
    state.poses.clear()
    if not registry.owners() or bpy.context.view_layer is None:
        return
    # Playback and exports change frame and nothing else, and must not pay for reading every key.
    context: Any = bpy.context
    scene, depsgraph = context.scene, context.view_layer.depsgraph
    timing = (
        scene.name,
        scene.frame_start,
        scene.frame_end,
        scene.render.fps,
        scene.render.fps_base,
    )
    kinds = {"ACTION", "OBJECT", "ARMATURE", *(owner.id_type for owner in registry.owners())}
    if state.checked != timing or depsgraph is None or any(map(depsgraph.id_type_updated, kinds)):
        _update(thorough=True, keep_pose=False)
        state.checked = timing


@persistent
def _settle(*_: Any) -> None:
    for owner in _owners():
        refresh(owner)


@persistent
def _before_render(*_: Any) -> None:
    _settle()
    state.rendering = True


@persistent
def _after_render(*_: Any) -> None:
    state.rendering = False


@persistent
def _forget(*_: Any) -> None:
    registry.forget()
    state.poses.clear()
    state.digests.clear()
    state.checked = None


@persistent
def _after_undo(*_: Any) -> None:
    _forget()
    _update(thorough=False, keep_pose=False)


@persistent
def _after_load(*_: Any) -> None:
    _forget()
    cache.clear()
    state.seconds.clear()
    state.sampled.clear()
    state.rendering = False


_HANDLERS = {
    "depsgraph_update_pre": _before_update,
    "depsgraph_update_post": _after_update,
    "frame_change_pre": _before_frame,
    "save_pre": _settle,
    "render_init": _before_render,
    "render_complete": _after_render,
    "render_cancel": _after_render,
    "undo_pre": _forget,
    "redo_pre": _forget,
    "load_pre": _forget,
    "undo_post": _after_undo,
    "redo_post": _after_undo,
    "load_post": _after_load,
}


def start() -> None:
    for event, handler in _HANDLERS.items():
        getattr(bpy.app.handlers, event).append(handler)


def stop() -> None:
    for event, handler in _HANDLERS.items():
        with suppress(ValueError):
            getattr(bpy.app.handlers, event).remove(handler)
    if bpy.app.timers.is_registered(_catch_up_later):
        bpy.app.timers.unregister(_catch_up_later)
    _after_load()
